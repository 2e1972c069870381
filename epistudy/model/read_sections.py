"""This module turns the entries of a model file into SymPy expressions, with one function for each section.

A section is a top-level key of the file, such as `flows`. A `raw` value is one that is still the file's text.

Each function records its mistakes with the reader and goes on. Its result can be trusted only if there were none.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr

from epistudy.model.model import Event, Flow, Parameter, StratifiedValue
from epistudy.model.names import is_element, whole_name
from epistudy.model.reader import UNREADABLE, ModelReader
from epistudy.model.schema import CompartmentEntry, EventEntry, ParameterEntry
from epistudy.problems import Place, mistake
from epistudy.reading.spelling import name_suggestion, normalized_name
from epistudy.reading.text import plain_spaces

# ->, -->, => and typeset arrows. U+F0E0 is the arrow into which Word turns -->.
_ARROW = re.compile(r"[-−–—=]{1,2}>|[→⟶⇒➔➝➞\uf0e0]")
# The signs of a chemical reaction, as in S + I -> 2 I, S <-> I or I -> ∅.
_REACTION_SIGN = re.compile("[+<∅]")
# The left side of an equation: S' in the first group, or dS/dt or dS(t)/dt in the second.
_DERIVATIVE = re.compile(r"(\w+) ?['′’]|d ?(\w+?)(?:\(t\))? ?/ ?dt")


def read_parameters(reader: ModelReader) -> dict[str, Parameter]:
    """Return the parameters, in the order of the file."""
    return {name: _read_parameter(reader, name, entry) for name, entry in reader.parameters.items()}


def _read_parameter(reader: ModelReader, name: str, entry: ParameterEntry) -> Parameter:
    """Return the parameter that one entry under `parameters` describes."""
    place = reader.places["parameters", name]
    stated_range = _read_range(reader, name, entry.range, place)
    # With one stratum a matrix and a vector both have one element, so only the brackets tell them apart.
    # All other ranks are filled in later, from the values.
    is_matrix = isinstance(entry.value, list) and any(isinstance(row, list) for row in entry.value)
    return Parameter(
        value=_read_value_or_file(reader, name, entry, f"parameter {name}", place),
        rank=2 if is_matrix else 0,
        range=stated_range,
        description=entry.description,
        symbol=entry.symbol,
        unit=entry.unit,
        assumed=entry.assumed,
    )


def _read_range(reader: ModelReader, name: str, bounds: list[float] | None, place: Place) -> tuple[float, float] | None:
    """Return a parameter's range as (low, high), or None if it has none or the range has a mistake."""
    if bounds is None:
        return None
    if len(bounds) != 2:
        cause = f"the range of {name} needs two numbers"
    elif bounds[0] > bounds[1]:
        cause = f"the range of {name} is reversed"
    else:
        return bounds[0], bounds[1]
    reader.problems.error(cause, "write [low, high], such as [0, 1] or [0, .inf]", place)
    return None


def read_initial_values(reader: ModelReader) -> dict[str, StratifiedValue]:
    """Return the value of each compartment at t = 0."""
    values = {}
    for name, entry in reader.compartments.items():
        place = reader.places["compartments", name]
        values[name] = _read_value_or_file(reader, name, entry, f"the initial value of {name}", place)
    return values


def _read_value_or_file(
    reader: ModelReader, name: str, entry: CompartmentEntry | ParameterEntry, where: str, place: Place
) -> StratifiedValue:
    """Return the value that an entry gives under `value` or under `file`, or UNREADABLE if it has a mistake."""
    if entry.file and entry.value is not None:
        reader.problems.error(f"{where} has both 'value' and 'file'", "keep one of them", place)
        return UNREADABLE
    if entry.file:
        return reader.value({"file": entry.file}, where, place)
    if entry.value is None:
        reader.problems.error(f"{where} is missing", f"write it like {name}: 0.1", place)
        return UNREADABLE
    # A scalar knows its own line, which may be below that of the name.
    return reader.value(entry.value, where, getattr(entry.value, "place", None) or place)


def read_definitions(reader: ModelReader) -> dict[str, Expr]:
    """Return the definitions, in the order of the file."""
    return {
        name: reader.expression(raw, f"definition {name}", reader.places["definitions", name])
        for name, raw in reader.definitions.items()
    }


def read_compartment_list(reader: ModelReader, key: str) -> tuple[str, ...]:
    """Return the names under a key that lists compartments, such as `infected` or `tallies`."""
    names: list[str] = []
    for position, written in enumerate(getattr(reader.file, key)):
        with reader.problems.at(reader.document.place(key, position)):
            if reader.compartment_name(written, f"'{key}'") in names:
                raise mistake(f"'{written}' is listed twice under '{key}'", "is another compartment meant?")
            names.append(written)
    return tuple(names)


def read_reservoirs(reader: ModelReader, infected: tuple[str, ...]) -> tuple[str, ...] | None:
    """Return the infected compartments that do not count hosts, or None if the file leaves them to the default."""
    if reader.file.reservoirs is None:
        return None
    names, place = read_compartment_list(reader, "reservoirs"), reader.document.place("reservoirs")
    for name in names:
        if name not in infected:
            remedy = "take it out here or, if it holds virus or bacteria, list it under 'infected' too"
            reader.problems.error(f"{name} is a reservoir, but is not infected", remedy, place)
    if infected and set(infected) <= set(names):
        reader.problems.error("every infected compartment is a reservoir", "leave out those that count hosts", place)
    return names


def check_flows_or_equations(reader: ModelReader, infected: tuple[str, ...]) -> None:
    """Check that the file has either flows or equations, and that equations come with their new infections."""
    file, place = reader.file, reader.document.place("equations")
    if file.flows and file.equations:
        reader.problems.error("the model has both 'flows' and 'equations'", "give one of the two", place)
    elif not file.flows and not file.equations:
        reader.problems.error("the model has no 'flows' or 'equations'", "give one of the two", place)
    elif file.equations and infected and not file.new_infections:
        remedy = f"add the term that makes new cases, like new_infections: {{{infected[0]}: beta * S * I}}"
        reader.problems.error("with 'equations', R0 needs 'new_infections'", remedy, place)


def read_flows(reader: ModelReader) -> tuple[Flow, ...]:
    """Return the flows, whose keys are `A -> B`, `-> A` or `A ->`."""
    flows = []
    for written, raw in reader.file.flows.items():
        place = reader.document.place("flows", written)
        ends = [end.strip() for end in _ARROW.split(plain_spaces(written))]
        has_one_arrow = len(ends) == 2
        flow = Flow(normalized_name(ends[0]) or None, normalized_name(ends[-1]) or None, rate=sympy.S.Zero)
        # The rate is read even if the key is wrong, so that the mistakes in both are reported.
        rate = reader.expression(raw, f"flow {flow if has_one_arrow else written}", place)
        with reader.problems.at(place):
            if not has_one_arrow or flow.source == flow.target or _REACTION_SIGN.search(written):
                remedy = "write 'A -> B', '-> A' for an inflow, or 'A ->' for an outflow"
                raise mistake(f"'{written}' is not a flow", remedy)
            for end in ends:
                if end:
                    reader.compartment_name(end, f"flow {flow}")
            if earlier := reader.places.get(("flows", str(flow))):
                cause = f"repeated flow {flow}: it is already on line {earlier.line}"
                raise mistake(cause, "add the rates in one flow")
            reader.places["flows", str(flow)] = place
            flows.append(replace(flow, rate=rate))
    return tuple(flows)


def read_equations(reader: ModelReader) -> dict[str, Expr]:
    """Return the derivative of each compartment. The result is empty for a model of flows."""
    errors_before = len(reader.problems.errors)
    equations = {
        name: reader.expression(raw, f"the equation of {name}", place)
        for name, raw, place in _entries_by_compartment(reader, "equations")
    }
    # After another mistake, an equation that seems to be missing may only have a misspelled key.
    if equations and len(reader.problems.errors) == errors_before:
        for name in reader.compartments:
            if name not in equations:
                remedy = f"add it; if {name} never changes, write {name}: 0"
                reader.problems.error(f"compartment {name} has no equation", remedy, reader.places[("equations",)])
    return equations


def read_new_infections(reader: ModelReader, infected: tuple[str, ...]) -> dict[str, Expr] | None:
    """Return the rates of new infections, or None if the file leaves them to the default."""
    if reader.file.new_infections is None:
        return None
    rates = {}
    for name, raw, place in _entries_by_compartment(reader, "new_infections"):
        rates[name] = reader.expression(raw, f"the new infections of {name}", place)
        if name not in infected:
            reader.problems.error(f"{name} has new infections, but is not infected", "list it under 'infected'", place)
    return rates


def read_disease_free(reader: ModelReader) -> dict[str, StratifiedValue]:
    """Return what the file states of the disease-free state."""
    return {
        name: reader.value(raw, f"the disease-free value of {name}", place)
        for name, raw, place in _entries_by_compartment(reader, "disease_free")
    }


def _entries_by_compartment(reader: ModelReader, section: str) -> Iterator[tuple[str, Any, Place]]:
    """Yield the compartment, the unread value and the place of each entry whose key is a compartment."""
    for written, raw in getattr(reader.file, section).items():
        place = reader.document.place(section, written)
        name = _compartment_of_key(reader, section, written, place)
        if name is not None:
            yield name, raw, place


def _compartment_of_key(reader: ModelReader, section: str, written: str, place: Place) -> str | None:
    """Return the compartment that a key names, or record a mistake and return None."""
    if section == "equations":
        derivative = _DERIVATIVE.fullmatch(normalized_name(written))
        if derivative:
            written = derivative[1] or derivative[2]
    with reader.problems.at(place):
        name = reader.compartment_name(written, f"'{section}'")
        if (section, name) in reader.places:
            raise mistake(f"repeated key '{name}' under '{section}'", "keep one of them")
        reader.places[section, name] = place
        return name
    return None


def read_events(reader: ModelReader) -> tuple[Event, ...]:
    """Return the events, in the order of the file."""
    return tuple(_read_event(reader, position, entry) for position, entry in enumerate(reader.file.events))


def _read_event(reader: ModelReader, position: int, entry: EventEntry) -> Event:
    """Return the event that the entry at this position under `events` describes."""
    place = reader.document.place("events", position)
    reader.places["events", position] = place
    changes = _read_changes(reader, position, entry)
    if not entry.set:
        reader.problems.error("an event sets nothing", "write it like set: {beta: 0.1}", place)
    every = None
    if entry.every is not None:
        every = reader.expression(entry.every, "'every'", place, only_parameters=True)
    at = reader.expression(entry.at, "'at'", place, only_parameters=True)
    return Event(at, every, changes)


def _read_changes(reader: ModelReader, position: int, entry: EventEntry) -> dict[str, Expr]:
    """Return the new values under an event's `set`."""
    changes = {}
    for written, raw in entry.set.items():
        name, place = normalized_name(written), reader.document.place("events", position, "set", written)
        if name in changes:
            reader.problems.error(f"repeated key '{name}' under 'set'", "keep one of them", place)
        elif name in reader.compartments or name in reader.parameters:
            changes[name] = reader.expression_or_list(raw, f"new_{name}", place)
            reader.places["events", position, name] = place
        else:
            if is_element(name):
                remedy = f"set all of {whole_name(name)}, from a list with a value for each stratum"
            else:
                remedy = name_suggestion(name, [*reader.compartments, *reader.parameters])
            reader.problems.error(f"an event sets '{name}', which is not a compartment or a parameter", remedy, place)
    return changes


def read_population(reader: ModelReader) -> Expr | None:
    """Return the expression for the size of the population, if the file has one."""
    if reader.file.population is None:
        return None
    return reader.expression(reader.file.population, "'population'", reader.places[("population",)])


def read_ageing(reader: ModelReader) -> Expr | None:
    """Return the rates of ageing, if the file has them."""
    if reader.file.ageing is None:
        return None
    return reader.expression_or_list(reader.file.ageing, "ageing", reader.places[("ageing",)], only_parameters=True)
