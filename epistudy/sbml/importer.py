"""This module imports an SBML file as a Model.

The result is first written as the data of a model file, and then built from that. So it passes every check that a model
file does, and their messages point to lines of the SBML file.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from epistudy.model.algebra import TIME, symbols_in
from epistudy.model.build import build_model
from epistudy.model.document import to_document
from epistudy.model.model import Model, event_formulas
from epistudy.problems import Place, Problems, mistake, suggestion
from epistudy.reading.document import Keys, document_from_data
from epistudy.sbml.annotation import MODEL_KEYS, Annotation, read_annotation
from epistudy.sbml.assemble import assemble_model, without_surpluses_as_infections
from epistudy.sbml.file import SbmlFile, open_sbml
from epistudy.sbml.network import ReactionNetwork
from epistudy.sbml.quantities import Quantities
from epistudy.sbml.read_events import read_events
from epistudy.sbml.translate_events import EventTranslator


def read_sbml(path: Path, infected: Sequence[str] = (), new_infections: Mapping[str, str] | None = None) -> Model:
    """Return the model in an SBML file, or raise an InputError that lists its problems.

    SBML does not say which species are infected. `infected` gives their ids, and `new_infections` the rate of new
    infections into each, where reactions do not tell it. Both replace what the annotation of our own export says.
    """
    problems = Problems()
    file = open_sbml(path, problems)
    annotation = read_annotation(file)
    quantities = Quantities(file, annotation.names, problems)
    stated = _stated_keys(annotation, quantities, infected, new_infections)
    sbml_events = read_events(quantities)
    with problems.at(Place(file.name)):
        try:
            network = ReactionNetwork(quantities, stated.get("infected", ()), annotation.definitions)
        except RecursionError:
            raise mistake("the initial assignments nest too deeply", "shorten their chain") from None
        events = EventTranslator(sbml_events, network).events()
        _check_infected(network, stated, given=bool(infected))
    problems.stop_on_errors()
    model = assemble_model(network, events, stated.get("infected", ()), path.stem)
    _check_values(model, network)
    _warn_of_differences(file, quantities)
    problems.stop_on_errors()
    data = _model_file_data(model, stated, annotation, file)
    places = _places(model, quantities, infections_given=bool(new_infections))
    model = build_model(replace(document_from_data(data, file.name), places=places), path.stem, problems)
    return without_surpluses_as_infections(model, network)


def _model_file_data(model: Model, stated: Mapping[str, Any], annotation: Annotation, file: SbmlFile) -> dict[str, Any]:
    """Return the model as the data of a model file, together with what the annotation and the user have added."""
    try:
        data = to_document(model) | dict(stated)
    except OverflowError:
        raise mistake("a constant is beyond the range of numbers", "keep them below 1e308", Place(file.name)) from None
    for section in ("compartments", "parameters"):
        for name in data.get(section, {}).keys() & annotation.details.keys():
            entry = data[section][name]
            value = entry["value"] if isinstance(entry, dict) else entry
            data[section][name] = annotation.details[name] | {"value": value}
    return data


def _stated_keys(
    annotation: Annotation, quantities: Quantities, infected: Sequence[str], new_infections: Mapping[str, str] | None
) -> dict[str, Any]:
    """Return the keys of a model file that SBML cannot express, from the user or else from the annotation."""
    stated = {key: value for key, value in annotation.model.items() if key in MODEL_KEYS}
    annotated = stated.get("infected", [])
    if not isinstance(annotated, list) or not all(isinstance(name, str) for name in annotated):
        raise mistake("epistudy's annotation is damaged", "export the model again", Place(quantities.file.name))
    names = [quantities.renamed.get(name, name) for name in infected]
    if names and set(names) != set(annotated):
        # These keys were written for the other infected compartments.
        outdated = ("new_infections", "reservoirs", "disease_free")
        stated = {key: value for key, value in stated.items() if key not in outdated}
        stated["infected"] = names
    if new_infections:
        stated["new_infections"] = {quantities.renamed.get(name, name): rate for name, rate in new_infections.items()}
    return stated


def _check_infected(network: ReactionNetwork, stated: Mapping[str, Any], given: bool) -> None:
    """Note the mistakes in the infected compartments. `given` tells whether the user has named them."""
    quantities, infected = network.quantities, stated.get("infected", ())
    place = Place("--infected" if given else quantities.file.name)
    for name in infected:
        if name in network.states:
            continue
        # A user may have given the readable name of a species in place of its id.
        same_name = [
            state for state in network.states if quantities.elements[state].getName().casefold() == name.casefold()
        ]
        remedy = f"its id is '{same_name[0]}'" if same_name else suggestion(name, network.states)
        what = "neither a reaction nor a rate rule changes it" if name in quantities.elements else "there is no such id"
        quantities.problems.error(f"'{name}' cannot be infected: {what}", remedy, place)
    with_rate_rule = [name for name in infected if name in network.rates]
    if with_rate_rule and "new_infections" not in stated:
        first = with_rate_rule[0]
        cause = f"{first} follows a rate rule, which does not tell new infections from its other terms"
        remedy = f"give their rate, like --new-infections '{first}=beta * S * I', for each compartment that they enter"
        quantities.problems.error(cause, remedy, quantities.place(first))
    if "new_infections" in stated and not infected:
        quantities.problems.error(
            "new infections need infected compartments", "add --infected A,B", Place("--new-infections")
        )


def _check_values(model: Model, network: ReactionNetwork) -> None:
    """Note each name that the model uses but that has no value, and a model in which nothing changes."""
    quantities = network.quantities
    formulas = [*model.derivatives.values(), *model.definitions.values(), *network.initial.values()]
    formulas += [network.parameters[name] for name in model.parameters]
    formulas += event_formulas(model.events)
    used = symbols_in(formulas) | {target for event in model.events for target in event.set}
    for name in sorted(used - {TIME.name, *model.compartments, *model.parameters, *model.definitions}):
        identifier = quantities.elements[name].getId()
        remedy = "give it a finite value or an initial assignment"
        quantities.problems.error(f"'{identifier}' has no value at the start", remedy, quantities.place(name))
    for name in network.without_size:
        if name in used:
            cause = f"compartment '{name}' has no size, and is taken to have size 1"
            quantities.problems.warn(cause, "give it a size", quantities.place(name))
    if not model.compartments:
        cause = "nothing in this model changes: it has no species that is free to, and no rate rule"
        quantities.problems.error(cause, "is it the right file?", Place(quantities.file.name))


def _warn_of_differences(file: SbmlFile, quantities: Quantities) -> None:
    """Warn if the id t was renamed, and if the file has constraints, which are ignored."""
    name = quantities.renamed.get(TIME.name)
    if name is not None and quantities.expression_of(TIME.name) != TIME:
        quantities.problems.warn(f"the id 't' is called {name} here, as t is time", "", quantities.place(name))
    if file.model.getNumConstraints() > 0:
        remedy = "they do not change the dynamics; look at the trajectories to see that they hold"
        quantities.problems.warn("SBML constraints are not checked", remedy, file.place(file.model.getConstraint(0)))


def _places(model: Model, quantities: Quantities, infections_given: bool) -> dict[Keys, Place]:
    """Return a dict from the keys of the model file's data to the places in the SBML file that they come from."""
    sections = {"compartments": model.compartments, "parameters": model.parameters, "definitions": model.definitions}
    places: dict[Keys, Place] = {
        (key, name): quantities.place(name) for key, names in sections.items() for name in names
    }
    places |= {(key,): Place(quantities.file.name) for key in sections}
    if infections_given:
        places[("new_infections",)] = Place("--new-infections")
    return places
