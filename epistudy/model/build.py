"""This module builds a checked Model from the parsed content of a model file, in a sequence of passes.

A section is a top-level key of the file, such as `parameters` or `flows`.

Each pass reports all the mistakes that it finds. The next one runs only if there were none, since it relies on that.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from sympy import Expr, Symbol

from epistudy.model import read_sections
from epistudy.model.algebra import AcrossStrata, symbols_in
from epistudy.model.consistency import check_consistency, check_expansion
from epistudy.model.model import Model, Parameter, StratifiedValue, is_list
from epistudy.model.names import whole_name
from epistudy.model.parser import substitute
from epistudy.model.points import Points
from epistudy.model.reader import ModelReader
from epistudy.model.schema import ModelFile
from epistudy.model.settings import dependency_order, find_setting, with_elements, with_ranks
from epistudy.model.shapes import check_shapes
from epistudy.problems import Problems, mistake
from epistudy.reading.document import Document
from epistudy.reading.schema import validate
from epistudy.reading.spelling import name_suggestion

T = TypeVar("T")


def build_model(document: Document, name: str, problems: Problems) -> Model:
    """Return the model that the document describes, with its warnings, or raise all of its mistakes.

    `problems` may already hold those that were found while the document was read.
    """
    file = validate(ModelFile, document, problems)
    model = _read_all_sections(ModelReader(file, document, problems), name)

    check_expansion(model, problems)
    problems.stop_on_errors()

    check_shapes(model, problems)
    problems.stop_on_errors()

    model = _inline_matrix_definitions(model)
    model = _resolve_vaccination(model, problems)
    check_consistency(model, problems)
    problems.stop_on_errors()
    return model.with_warnings(problems.warnings)


def _read_all_sections(reader: ModelReader, name: str) -> Model:
    """Read each section on its own, and return them as one model if none has a mistake."""
    parameters = read_sections.read_parameters(reader)
    definitions = read_sections.read_definitions(reader)
    infected = read_sections.read_compartment_list(reader, "infected")
    read_sections.check_flows_or_equations(reader, infected)
    initial_values = read_sections.read_initial_values(reader)
    flows = read_sections.read_flows(reader)
    equations = read_sections.read_equations(reader)
    tallies = read_sections.read_compartment_list(reader, "tallies")
    disease_free = read_sections.read_disease_free(reader)
    events = read_sections.read_events(reader)
    new_infections = read_sections.read_new_infections(reader, infected)
    reservoirs = read_sections.read_reservoirs(reader, infected)
    population = read_sections.read_population(reader)
    ageing = read_sections.read_ageing(reader)

    parameters |= reader.implicit_parameters
    parameter_values = {key: parameter.value for key, parameter in parameters.items()}
    parameters = _in_dependency_order(reader, "parameters", parameters, parameter_values)
    definitions = _in_dependency_order(reader, "definitions", definitions, definitions)

    if reader.problems.errors:
        # The later passes will not run. Two of their checks are possible even now, and may save the author a round.
        _check_vaccination_name(reader)
        _check_readable_values(reader, name, parameters, initial_values)
    reader.problems.stop_on_errors()

    file = reader.file
    return Model(
        name=name,
        compartments=initial_values,
        parameters=with_ranks(parameters, len(reader.strata) if reader.strata else 1),
        definitions=definitions,
        flows=flows,
        equations=equations,
        infected=infected,
        stated_infections=new_infections,
        stated_reservoirs=reservoirs,
        stated_disease_free=disease_free,
        tallies=tallies,
        stated_population=population,
        vaccination=file.vaccination,
        events=events,
        strata=reader.strata,
        ageing=ageing,
        title=file.title,
        source=file.source,
        notes=file.notes,
        time_unit=file.time_unit,
        unit=file.unit,
        descriptions={key: entry.description for key, entry in reader.compartments.items() if entry.description},
        places=reader.places,
    )


def _in_dependency_order(
    reader: ModelReader, section: str, entries: Mapping[str, T], values: Mapping[str, StratifiedValue]
) -> dict[str, T]:
    """Return the entries, each after those that its value uses. If they form a cycle, record that and return none."""
    places = {name: reader.places[section, name] for name in values}
    with reader.problems.at(None):
        return {name: entries[name] for name in dependency_order(values, places)}
    return {}


def _check_vaccination_name(reader: ModelReader) -> None:
    """Check only that the name under `vaccination` exists, for a file that will not become a model."""
    name = whole_name(reader.file.vaccination or "")
    if name and name not in reader.names:
        remedy = name_suggestion(name, list(reader.parameters))
        reader.problems.error(f"unknown parameter '{name}' in 'vaccination'", remedy, reader.places[("vaccination",)])


def _check_readable_values(
    reader: ModelReader, name: str, parameters: Mapping[str, Parameter], initial_values: Mapping[str, StratifiedValue]
) -> None:
    """Check the ranges of the single numbers that can be computed although other parts of the file have mistakes."""
    computable: dict[str, Parameter] = {}

    def is_computable(value: StratifiedValue) -> bool:
        if is_list(value) or value.has(AcrossStrata):
            return False
        return symbols_in([value]) <= computable.keys()

    for key, parameter in parameters.items():
        if is_computable(parameter.value):
            computable[key] = parameter
    compartments = {key: value for key, value in initial_values.items() if is_computable(value)}
    partial_model = Model(name, compartments, computable, definitions={}, flows=(), equations={}, places=reader.places)
    with reader.problems.at(None):
        Points(partial_model).check()


def _inline_matrix_definitions(model: Model) -> Model:
    """Return the model with each definition that is a matrix substituted, so that the solver need not store one."""
    matrices: dict[Symbol, Expr] = {}
    for name, expression in model.definitions.items():
        if model.ranks[name] == 2:
            matrices[Symbol(name)] = substitute(expression, matrices)
    if not matrices:
        return model
    kept = {name: expression for name, expression in model.definitions.items() if Symbol(name) not in matrices}
    return replace(model, definitions=kept).map_expressions(lambda rate: substitute(rate, matrices))


def _resolve_vaccination(model: Model, problems: Problems) -> Model:
    """Check that `vaccination` names a parameter or an element, and return the model with its standard spelling."""
    name = model.vaccination
    if not name:
        return model
    with problems.at(model.place("vaccination")):
        setting = find_setting(model, name)
        if setting.is_initial_value:
            remedy = f"name the parameter that sets the rate or the share vaccinated, or the initial value of {name}"
            raise mistake(f"'vaccination' must name a parameter, and {name} is a compartment", remedy)
        return replace(with_elements(model, [setting]), vaccination=setting.name)
    return model
