"""A setting is anything in a model to which a study, `--set` or a caller may give a value.

That is a parameter, the initial value of a compartment, or one element of either. This module finds the setting
that a name means, and makes a model with new values for some settings.

The "rank" of a value is 0 for a number, 1 for a vector over the strata and 2 for a matrix.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

from epistudy.model.algebra import symbols_in
from epistudy.model.model import Model, Parameter, StratifiedValue, elements, is_list, rank_of
from epistudy.model.names import ElementName, parse_name
from epistudy.model.shapes import check_shapes
from epistudy.problems import Place, Problems, mistake, suggestion
from epistudy.reading.spelling import name_suggestion, normalized_name

UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Setting:
    """A parameter, an initial value, or one element of either."""

    name: str
    """The name has its standard spelling: beta, p[child], contacts[child,adult], I or I[child]."""
    whole: str
    """This is the parameter or the compartment to which it belongs."""
    index: int | None
    """This is the position of the element, counted row by row. None means the whole, with all elements set alike."""
    is_initial_value: bool
    """This tells whether it is an initial value rather than a parameter."""
    range: tuple[float, float]
    """These are the lowest and the highest allowed value, which may be infinite."""


def find_setting(model: Model, name: str) -> Setting:
    """Return the setting that a name means, or raise an error that says why there is none."""
    name = normalized_name(name)
    parsed = _split_name(model, name)
    whole = parsed.whole
    _check_can_be_set(model, whole)
    is_initial = whole in model.compartments
    allowed = (0.0, math.inf) if is_initial else (model.parameters[whole].range or UNBOUNDED)
    if not parsed.labels:
        return Setting(whole, whole, None, is_initial, allowed)
    index = _element_index(model, parsed, name)
    value = model.compartments[whole] if is_initial else model.parameters[whole].value
    if not is_list(value) and rank_of(value, model.ranks) > 0:
        sources = ", ".join(sorted(symbols_in([value])))
        raise mistake(f"'{name}' is computed from {sources}", "set an element of one of those instead")
    return Setting(str(parsed), whole, index, is_initial, allowed)


def _split_name(model: Model, name: str) -> ElementName:
    # In a model that `without_strata` has made, a name such as p[child] is that of a whole parameter.
    if name in model.parameters or name in model.compartments:
        return ElementName(name)
    return parse_name(name)


def _check_can_be_set(model: Model, whole: str) -> None:
    """Raise an error unless the name is that of a parameter or a compartment."""
    if whole in model.definitions:
        raise mistake(f"'{whole}' is a definition, which cannot be set", "set a parameter that it is made from")
    if whole in model.parameters or whole in model.compartments:
        return
    # The user may have taken the name from the model's source paper.
    with_this_symbol = [name for name, parameter in model.parameters.items() if parameter.symbol == whole]
    if with_this_symbol:
        remedy = f"the model calls it '{with_this_symbol[0]}'"
    else:
        remedy = name_suggestion(whole, list(model.parameters))
    raise mistake(f"model '{model.name}' has no parameter '{whole}'", remedy)


def _element_index(model: Model, element: ElementName, written: str) -> int:
    """Return the position of an element, counted row by row, or raise an error if its labels do not fit."""
    strata = model.strata
    if strata is None:
        raise mistake(f"'{written}' names an element, but the model has no strata", f"write {element.whole}")
    # A single number stands for every stratum, so it has elements too.
    rank = max(model.ranks[element.whole], 1)
    if len(element.labels) != rank or not written.endswith("]"):
        example = ElementName(element.whole, strata.labels[:1] * rank)
        raise mistake(f"'{written}' does not name one element of {element.whole}", f"write it like {example}")
    index = 0
    for label in element.labels:
        if label not in strata.labels:
            raise mistake(f"unknown {strata.name} '{label}' in '{written}'", suggestion(label, strata.labels))
        index = index * model.n_strata + strata.labels.index(label)
    return index


def with_values(model: Model, values: Mapping[str, StratifiedValue]) -> Model:
    """Return the model with new values for these settings. What is defined from them follows them.

    Shapes and circular definitions are checked here. Ranges are not: `Points.check` does that.
    """
    parameters, compartments = dict(model.parameters), dict(model.compartments)
    changes = [(find_setting(model, name), value) for name, value in values.items()]
    # Wholes are set before elements, so that p[child] wins over p in whichever order they were given.
    wholes = [(setting, value) for setting, value in changes if setting.index is None]
    single_elements = [(setting, value) for setting, value in changes if setting.index is not None]
    for setting, value in wholes + single_elements:
        name = setting.whole
        if setting.index is not None:
            old = compartments[name] if setting.is_initial_value else parameters[name].value
            if not is_list(old):
                old = (old,) * model.n_strata ** max(model.ranks[name], 1)
            value = (*old[: setting.index], value, *old[setting.index + 1 :])
        if setting.is_initial_value:
            compartments[name] = value
        else:
            parameters[name] = replace(parameters[name], value=value)
    order = dependency_order({name: parameter.value for name, parameter in parameters.items()})
    parameters = with_ranks({name: parameters[name] for name in order}, model.n_strata)
    changed = replace(model, parameters=parameters, compartments=compartments)
    problems = Problems()
    check_shapes(changed, problems)
    problems.stop_on_errors()
    return changed


def with_elements(model: Model, settings: Iterable[Setting]) -> Model:
    """Return the model with a vector in place of each single number of which one of the settings is an element."""
    names = {
        setting.whole
        for setting in settings
        if setting.index is not None and not setting.is_initial_value and model.ranks[setting.whole] == 0
    }
    if not names:
        return model
    return with_values(model, {name: (model.parameters[name].value,) * model.n_strata for name in names})


def with_ranks(parameters: Mapping[str, Parameter], n_strata: int) -> dict[str, Parameter]:
    """Return the parameters, each with the rank of its value. They must be in the order of `dependency_order`."""
    ranks: dict[str, int] = {}
    for name, parameter in parameters.items():
        if is_list(parameter.value):
            rank = 1 if len(parameter.value) == n_strata else 2
        else:
            rank = rank_of(parameter.value, ranks)
        # A vector or a matrix that is set to one number keeps its rank. So does a matrix over a single stratum.
        if rank == 0 or n_strata == 1:
            rank = max(rank, parameter.rank)
        ranks[name] = rank
    return {name: replace(parameter, rank=ranks[name]) for name, parameter in parameters.items()}


def dependency_order(values: Mapping[str, StratifiedValue], places: Mapping[str, Place] | None = None) -> list[str]:
    """Return the names in their given order, except that each comes after those that its value uses.

    A circular definition raises an error, at the place of one of its names if `places` are given.
    """
    position = {name: i for i, name in enumerate(values)}
    uses = {
        name: sorted(symbols_in(elements(value)) & position.keys(), key=position.__getitem__)
        for name, value in values.items()
    }
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        _, reversed_cycle = error.args
        cycle = reversed_cycle[::-1]
        place = places.get(cycle[0]) if places else None
        remedy = "give one of them a value that does not use the others"
        raise mistake(f"circular definition: {' uses '.join(cycle)}", remedy, place) from None
    # TopologicalSorter would not keep the given order, so a depth-first search sorts the names. It has its own stack,
    # since a chain of definitions can be longer than Python's limit on recursion.
    ordered: dict[str, None] = {}
    stack = list(reversed(uses))
    while stack:
        needed_first = [name for name in uses[stack[-1]] if name not in ordered]
        if needed_first:
            stack += reversed(needed_first)
        else:
            ordered[stack.pop()] = None
    return list(ordered)
