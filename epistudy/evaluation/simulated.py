"""This module asks the solver for the outcomes that come from a run, and reads them from its solution."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epistudy.evaluation.dataset import Arrays
from epistudy.evaluation.variables import NO_COMPARTMENT, PEAK_KINDS
from epistudy.model.blocks import block_slices
from epistudy.model.categories import RunStatus
from epistudy.model.infections import case_compartments
from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.model.outcomes import Outcome, stored_name
from epistudy.model.points import Points
from epistudy.solver.ode_system import Request
from epistudy.solver.solve import Solution, SolverOptions, solve

_TRACE = 1e-100
"""Every rate is linear in so small a number of infected, and its square is still a float."""
_NO_GROWTH = 1e-12
"""A growth rate below this share of the Jacobian's largest entry is rounding error."""
_JACOBIAN_NUMBERS = 2**22
"""This many entries of Jacobians are held at once, which is 32 MiB."""


def simulate_block(
    points: Points,
    outcomes: Sequence[Outcome],
    curves: Sequence[str],
    times: Array,
    options: SolverOptions,
    trajectories: Array | None,
) -> Arrays:
    """Solve the model at each point, and return the outcomes, the curves and every diagnostic of a run.

    `trajectories`, shaped (compartment, point, stratum, time), is filled in if it is given.
    """
    model = points.model
    request = _request(model, outcomes, curves)
    solution = solve(points, times, request, options, trajectories)
    failed = solution.status > RunStatus.UNDERFLOW
    results = {
        "status": solution.status,
        "failure_time": np.where(failed, solution.end_time, np.nan),
        "failure_compartment": np.where(solution.status == RunStatus.NEGATIVE, solution.negative_entry, NO_COMPARTMENT),
        "may_return": _may_return(points, solution),
    }
    if request.peaks:
        results["still_rising"] = (solution.still_rising > 0) & ~failed
    for outcome in outcomes:
        if outcome.kind.name != "status":
            results[outcome.name] = _read_outcome(model, request, solution, outcome)
    for name in curves:
        values = solution.curves[name]
        results[stored_name(model, name)] = values.transpose(0, 2, 1) if model.ranks[name] else values[:, 0]
    return results


def _request(model: Model, outcomes: Sequence[Outcome], curves: Sequence[str]) -> Request:
    """List what the solver must record, in the model's own order, so that outcomes in any order share a kernel."""
    peaks = {(each.subject, each.stratum is not None) for each in outcomes if each.kind.name in PEAK_KINDS}
    finals = {each.subject for each in outcomes if each.kind.name == "final"}
    infections = {each.subject for each in outcomes if each.kind.name == "cumulative_infections"}
    # The subject None is the total, which needs the infections into every compartment of hosts.
    infections.update(case_compartments(model) if None in infections else ())
    possible_peaks = [
        (name, by_stratum) for name in (*model.compartments, *model.definitions) for by_stratum in (False, True)
    ]
    return Request(
        peaks=tuple(peak for peak in possible_peaks if peak in peaks),
        final_definitions=tuple(name for name in model.definitions if name in finals),
        infections=tuple(name for name in model.new_infections if name in infections),
        curves=tuple(name for name in model.definitions if name in curves),
    )


def _read_outcome(model: Model, request: Request, solution: Solution, outcome: Outcome) -> Array:
    """Pick one outcome from the solution, whose arrays stack what was requested as rows, shaped (rows, points)."""
    subject, stratum = outcome.subject or "", outcome.stratum
    if outcome.kind.name in PEAK_KINDS:
        peak_heights = {(name, by_stratum): model.n_strata if by_stratum else 1 for name, by_stratum in request.peaks}
        stacked = solution.peak if outcome.kind.name == "peak" else solution.peak_time
        return _rows_of((subject, stratum is not None), stacked, peak_heights)[stratum or 0]
    if outcome.kind.name == "cumulative_infections":
        integrals = solution.state[len(model.states) :]
        heights = dict.fromkeys(request.infections, model.n_strata)
        terms = [_rows_of(name, integrals, heights) for name in ([subject] if subject else case_compartments(model))]
    elif outcome.kind.name != "final":
        raise NotImplementedError(f"nothing reads the outcome {outcome.name} from the solver's solution")
    elif subject in model.compartments:
        terms = [solution.state[model.state_slice(subject)]]
    else:
        heights = {name: model.n_strata ** model.ranks[name] for name in request.final_definitions}
        terms = [_rows_of(subject, solution.final_definitions, heights)]
    if stratum is None:
        return _sum_in_order(_sum_in_order(rows) for rows in terms)
    # A definition that is one number has a single row, which stands for every stratum.
    return _sum_in_order(rows[min(stratum, len(rows) - 1)] for rows in terms)


def _rows_of(key: object, stacked: Array, heights: Mapping[Any, int]) -> Array:
    """Return the rows of one quantity, where `heights` gives the order and the number of rows of all."""
    first = sum(list(heights.values())[: list(heights).index(key)])
    return stacked[first : first + heights[key]]


def _sum_in_order(rows: Iterable[Array]) -> Array:
    """Add one row after another. `np.sum` chooses its order by the array's shape, which would change the last bit."""
    return reduce(np.add, rows)


def _may_return(points: Points, solution: Solution) -> NDArray[np.bool_]:
    """Tell for each run whether infection fell below the range of floats, though a trace of it would grow at the end.

    For a model that depends on time the last time tells too little, so every run that underflowed counts.
    """
    model = points.model
    may_return = solution.status == RunStatus.UNDERFLOW
    if not may_return.any() or model.depends_on_time:
        return may_return
    infected = np.concatenate([np.arange(len(model.states))[model.state_slice(name)] for name in model.infected])
    underflowed = np.flatnonzero(may_return)
    for block in block_slices(len(underflowed), math.ceil(_JACOBIAN_NUMBERS / len(infected) ** 2)):
        rows = underflowed[block]
        may_return[rows] = _trace_would_grow(points.take(rows), solution.state[: len(model.states), rows].T, infected)
    return may_return


def _trace_would_grow(points: Points, state: Array, infected: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Tell whether the infected compartments that are empty are unstable, by the eigenvalues of their Jacobian.

    `state` is shaped (points, states), and `infected` lists positions in it. The Jacobian comes from forward
    differences. Where it is not finite the answer is yes, so that the user is warned.
    """
    empty = state[:, infected] < _TRACE**2
    state = state.copy()
    state[:, infected] = np.where(empty, 0.0, state[:, infected])
    jacobian = np.empty((len(state), len(infected), len(infected)))
    for column, position in enumerate(infected):
        seeded = state.copy()
        seeded[:, position] += _TRACE
        jacobian[:, :, column] = points.derivatives(seeded)[:, infected] / _TRACE
    jacobian = np.where(empty[:, :, None] & empty[:, None, :], jacobian, 0.0)
    unknown = ~np.isfinite(jacobian).all(axis=(1, 2))
    jacobian[unknown] = 0.0
    growth_rate = np.linalg.eigvals(jacobian).real.max(axis=1)
    return unknown | (growth_rate > _NO_GROWTH * np.abs(jacobian).max(axis=(1, 2)))
