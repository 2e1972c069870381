"""This module computes the outcomes that need no simulation, at any number of parameter points.

Each row of the table of outcomes (`model/outcome_table.py`) names its method, and outcomes with the same method share
its work. `compute_outcomes` groups the wanted outcomes by method. It cuts the points into blocks, and works only once
on points that differ in nothing that the method depends on.

A block is as many points as are worked on at once. `partition` is the model with its compartments sorted for the
analysis, and a sink is a compartment that no rate depends on.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epistudy.analysis.equilibria.elimination_threshold import elimination_threshold
from epistudy.analysis.equilibria.finder import EquilibriumFinder
from epistudy.analysis.equilibria.long_run import long_run
from epistudy.analysis.partition import PartitionedModel, partition_of
from epistudy.analysis.reproduction.effective import RatesPerCase, rates_per_case
from epistudy.analysis.reproduction.next_generation import NextGeneration, next_generation
from epistudy.analysis.reproduction.thresholds import (
    above_one_at_full_vaccination,
    critical_value,
    passes_again,
    vaccination_needed,
)
from epistudy.model.algebra import symbols_in
from epistudy.model.initial_events import after_initial_events
from epistudy.model.model import Model, elements, event_formulas
from epistudy.model.names import whole_name
from epistudy.model.numeric import Array
from epistudy.model.outcome_table import Method
from epistudy.model.outcomes import Outcome
from epistudy.model.points import Points
from epistudy.model.settings import find_setting
from epistudy.numerics.blas_threads import one_blas_thread
from epistudy.numerics.matrices import IndexArray, ordered_sum

Results = dict[str, NDArray[Any]]
"""This holds outcomes and diagnostics by name, each with one value for each point."""

NEXT_GENERATION_OUTCOMES: dict[str, Callable[[PartitionedModel, Points, NextGeneration], Array]] = {
    "R0": lambda partition, points, generation: generation.R0,
}
"""This gives the function for each kind of outcome with the method NEXT_GENERATION. A new kind needs one entry here."""
INITIAL_STATE_OUTCOMES: dict[str, Callable[[RatesPerCase], Array]] = {
    "Rt_start": RatesPerCase.reproduction_number,
    "growth_rate": RatesPerCase.growth_rate,
}
"""This gives the function for each kind of outcome with the method INITIAL_STATE."""

_LARGE_ARRAY = 2**22 - 2**10
"""This many floats take just under 32 MB, the largest size of block that glibc can learn to keep."""


def compute_outcomes(points: Points, outcomes: Sequence[Outcome]) -> Results:
    """Return each outcome, with the diagnostics `R0_status` if one needs R0, and `passes_again` if one is a threshold.

    `passes_again` is true where R0 passes 1 a second time. No value depends on the other points.
    """
    points = after_initial_events(points)
    partition = partition_of(points.baseline)
    wanted: dict[Method, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        wanted[outcome.kind.method].append(outcome)
    needs_R0 = any(outcome.kind.needs_R0 for outcome in outcomes)
    results: Results = {}
    # Once glibc has seen a block this large freed, it keeps such blocks instead of having their pages cleared anew.
    np.empty(_LARGE_ARRAY)

    with np.errstate(all="ignore"), one_blas_thread():
        if needs_R0:
            work = partial(_at_given_values, wanted[Method.NEXT_GENERATION], wanted[Method.EQUILIBRIA])
            results |= _for_distinct_points(partition, points, work)
        if wanted[Method.INITIAL_STATE]:
            work = partial(_at_initial_state, wanted[Method.INITIAL_STATE])
            results |= _for_distinct_points(partition, points, work)
        searches = []
        vaccination = partition.model.vaccination
        if vaccination and (wanted[Method.VACCINATION_SEARCH] or wanted[Method.ELIMINATION_SEARCH]):
            work = partial(_search_vaccination, vaccination, bool(wanted[Method.ELIMINATION_SEARCH]))
            searches.append(_for_distinct_points(partition, points, work, solved_for=vaccination))
        for outcome in wanted[Method.CRITICAL_SEARCH]:
            work = partial(_search_critical, outcome)
            searches.append(_for_distinct_points(partition, points, work, solved_for=outcome.subject))

    for search in searches:
        results |= search
    names = [outcome.name for outcome in outcomes]
    if needs_R0:
        names.append("R0_status")
    if any(outcome.kind.is_threshold for outcome in outcomes):
        results["passes_again"] = np.any([search["passes_again"] for search in searches], axis=0)
        names.append("passes_again")
    return {name: results[name] for name in names}


def _at_given_values(
    of_next_generation: Sequence[Outcome], of_equilibria: Sequence[Outcome], partition: PartitionedModel, points: Points
) -> Results:
    """Return the outcomes that vary no parameter. They all start from the next-generation matrix."""
    generation = next_generation(partition, points)
    results: Results = {"R0_status": generation.status}
    for outcome in of_next_generation:
        results[outcome.name] = NEXT_GENERATION_OUTCOMES[outcome.kind.name](partition, points, generation)
    if of_equilibria:
        # The subject of equilibrium_I is I. The regime has none.
        levels = [outcome for outcome in of_equilibria if outcome.subject]
        finder = EquilibriumFinder(partition, points, generation)
        needs_sinks = any(outcome.subject not in partition.core for outcome in levels)
        behaviour = long_run(finder, finder.find_for_sweep(), simulate_sinks=needs_sinks)
        results["regime"] = behaviour.regime
        results |= _equilibrium_levels(partition, points, behaviour.state, levels)
    return results


def _at_initial_state(outcomes: Sequence[Outcome], partition: PartitionedModel, points: Points) -> Results:
    """Return the outcomes that tell how the infection grows at the start."""
    rates = rates_per_case(partition, points, partition.initial_state(points))
    return {outcome.name: INITIAL_STATE_OUTCOMES[outcome.kind.name](rates) for outcome in outcomes}


def _equilibrium_levels(
    partition: PartitionedModel, points: Points, state: Array, outcomes: Sequence[Outcome]
) -> Results:
    """Return each outcome's compartment or definition at the equilibrium `state`, shaped (rows, points)."""
    values = partition.by_name(state, partition.compartments)
    definitions = {outcome.subject or "" for outcome in outcomes} - values.keys()
    if definitions:
        scope = points.scope(partition.in_model_order(state))
        for name in definitions:
            values[name] = np.where(np.isnan(state[0]), np.nan, np.atleast_2d(scope[name].T))
    results = {}
    for outcome in outcomes:
        by_stratum = values[outcome.subject or ""]
        results[outcome.name] = ordered_sum(by_stratum) if outcome.stratum is None else by_stratum[outcome.stratum]
    return results


def _search_vaccination(name: str, with_elimination: bool, partition: PartitionedModel, points: Points) -> Results:
    """Return the outcomes that vary the vaccination parameter `name`. The search for elimination starts at p_min."""
    needed = vaccination_needed(partition, points, name)
    results: Results = {
        "R0_unvaccinated": needed.R0_unvaccinated,
        "p_min": needed.p_min,
        "p_min_status": needed.status,
        "passes_again": above_one_at_full_vaccination(partition, points, name, needed.p_min),
    }
    if with_elimination:
        results["p_elimination"] = elimination_threshold(partition, points, name, needed.p_min)
    return results


def _search_critical(outcome: Outcome, partition: PartitionedModel, points: Points) -> Results:
    """Return the value of the outcome's parameter at which R0 passes 1."""
    name = outcome.subject or ""
    root = critical_value(partition, points, name)
    return {outcome.name: root, "passes_again": passes_again(partition, points, name, root)}


def _for_distinct_points(
    partition: PartitionedModel,
    points: Points,
    work: Callable[[PartitionedModel, Points], Results],
    solved_for: str | None = None,
) -> Results:
    """Do the work block by block, once for each distinct point, and return its results for all points.

    Points that differ only in the parameter that is `solved_for` are not distinct, as along p for p_min.
    """
    distinct, position = _distinct_points(partition.model, points, solved_for)
    if len(distinct):
        # Blocks of nearly equal length avoid a very short last one, whose time would all be spent in Python.
        n_blocks = math.ceil(len(distinct) / partition.block_size)
        parts = [work(partition, block) for _, block in distinct.blocks(math.ceil(len(distinct) / n_blocks))]
    else:
        parts = [work(partition, distinct)]
    return {name: np.concatenate([part[name] for part in parts])[position] for name in parts[0]}


def _distinct_points(model: Model, points: Points, solved_for: str | None) -> tuple[Points, IndexArray | slice]:
    """Return the points that differ in a value that matters, and the position of each given point among them."""
    used = _names_used(model)
    overridden = find_setting(model, solved_for).name if solved_for else None
    varying = {name: values for name, values in points.varied.items() if len(values) > 1}
    relevant = [
        values
        for name, values in varying.items()
        if whole_name(name) in used and overridden not in (name, whole_name(name))
    ]
    if relevant and len(relevant) == len(varying):
        return points, slice(None)
    position = np.zeros(len(points), dtype=np.intp)
    representatives = np.arange(min(len(points), 1))
    for values in relevant:
        # Each pass splits the groups so far by one more parameter.
        levels, level = np.unique(values, return_inverse=True)
        _, representatives, position = np.unique(position * len(levels) + level, return_index=True, return_inverse=True)
    return points.take(representatives), position


def _names_used(model: Model) -> set[str]:
    """Return the compartments, and all names that a rate, a definition, an initial value or an event uses."""
    states = (*model.compartments.values(), *model.stated_disease_free.values())
    expressions = [
        *model.derivatives.values(),
        *model.new_infections.values(),
        *model.definitions.values(),
        model.population,
        *event_formulas((*model.initial_events, *model.events)),
        *(element for value in states for element in elements(value)),
    ]
    return {*model.compartments, *model.dependencies_of(symbols_in(map(model.inline, expressions)))}
