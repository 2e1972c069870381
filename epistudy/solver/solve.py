"""This module solves a model's differential equations at one block of parameter points. Each point is one run.

The work is done by kernels: machine code that is generated for the model, and compiled on first use. All runs start
with the explicit Taylor method. A run that turns out to be stiff starts again with the implicit Rosenbrock method.
A run that is caught on a threshold, as with where(I > 0.05, low, high), starts again with that method and with a steep
ramp in place of the jump. A run that fails or crawls goes through all this once more, if the model's rates have forms
that are safer from rounding and overflow.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from epistudy.kernels.native import Kernel
from epistudy.model.categories import RunStatus
from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.solver.kernel_arguments import empty_results, input_arguments, output_arguments
from epistudy.solver.lanes import NEEDS_SAFEGUARDS, SLIDING, STARTING, STIFF
from epistudy.solver.main_loop import kernel_for
from epistudy.solver.ode_system import OdeSystem, Request
from epistudy.solver.taylor import order_for
from epistudy.solver.tolerances import DEFAULT_RTOL
from epistudy.solver.workers import run_rows


@dataclass(frozen=True)
class SolverOptions:
    """How accurately and with how many threads to solve, and from when to measure."""

    rtol: float = DEFAULT_RTOL
    atol: float | None = None
    """By default it is scaled to each run's initial state."""
    threads: int = 1
    on_progress: Callable[[int], object] | None = None
    """It is called from time to time with the number of runs that have ended since the last call."""
    burn_in: float = 0.0
    """Peaks and the integrals of new infections are measured from this time, which lies before the last."""


@dataclass(frozen=True)
class Solution:
    """The results of a block of runs. A failed run has NaN for its state, definitions, peaks and curves.

    Along the first of two axes, the names follow the order of the request, and each name has a row for each of its
    strata.
    """

    status: NDArray[np.int8]
    """This is the `RunStatus`, shaped (run,)."""
    end_time: Array
    """This is the time that the run reached, shaped (run,)."""
    negative_entry: Array
    """If a run went negative, this is the position in the state of the compartment that did. It is shaped (run,)."""
    steps: Array
    """This is the number of attempted steps and events with the method that ended the run, shaped (run,)."""
    state: Array
    """These are the compartments at the last time and then the integrals of `Request.infections`.

    They are shaped ((compartments + integrals) × strata, run).
    """
    final_definitions: Array
    """These are the values of `Request.final_definitions` at the last time, shaped (element of a definition, run)."""
    peak: Array
    """These are the highest values of `Request.peaks`, shaped (peak, run), with a peak for each stratum if asked."""
    peak_time: Array
    """These are the times of those values, shaped (peak, run)."""
    still_rising: Array
    """This is 1 where an infected compartment still grows at the last time.

    It is shaped (run,), and set only along with peaks.
    """
    curves: dict[str, Array]
    """Each definition of `Request.curves` maps to its values at the output times, shaped (run, element, time)."""


def solve(
    points: Points,
    times: Array,
    request: Request,
    options: SolverOptions,
    trajectories: Array | None = None,
    initial: Array | None = None,
) -> Solution:
    """Solve from t = 0 to the last of the output `times`, which must be ascending, and return the results.

    If `trajectories` is given, it is filled in. It is shaped (compartment, run, stratum, time), and may be a slice
    along the runs of a larger contiguous array. `initial`, shaped (run, state) or (1, state), replaces the initial
    state of the points. An output at the time of an event has the value after the event.
    """
    model = points.model
    request = _completed_request(request, points, options)
    system = _system(model, request, ramps=False, all_safeguards=False)
    results = empty_results(system, len(points))
    curves = [np.empty((len(points), system.n_strata**node.rank, len(times))) for node in system.curves]
    if initial is None:
        initial = points.initial
    arguments = input_arguments(system, points, initial, options.rtol, options.atol)
    arguments |= results | output_arguments(times, trajectories, curves) | {"burn_in": options.burn_in}

    results["status"][:] = STARTING
    for first, all_safeguards in ((STARTING, False), (NEEDS_SAFEGUARDS, True)):
        # In this order, since a stiff run may then turn out to slide.
        for reason, order in ((first, order_for(options.rtol)), (STIFF, None), (SLIDING, None)):
            rows = np.flatnonzero(results["status"] == reason)
            if len(rows) > 0:
                kernel = _kernel(model, request, order, ramps=reason == SLIDING, all_safeguards=all_safeguards)
                run_rows(kernel, arguments, rows, options.threads, options.on_progress)

    status = results.pop("status").astype(np.int8)
    solution = Solution(status, **results, curves=dict(zip(request.curves, curves, strict=True)))
    _fill_missing_with_nan(solution, trajectories)
    return solution


def _completed_request(request: Request, points: Points, options: SolverOptions) -> Request:
    """Return the request with the fields filled in that follow from the points and the options."""
    model = points.model
    relative = model.infected
    if not relative and options.atol is None:
        # Where no compartment is known to be infected, any may be the one that comes back from a deep trough.
        relative = tuple(model.compartments)
    shared_matrices = tuple(name for name, value in points.parameters.items() if value.ndim == 3 and len(value) == 1)
    return replace(request, relative=relative, shared=shared_matrices, has_burn_in=options.burn_in > 0)


@lru_cache(maxsize=128)
def _system(model: Model, request: Request, *, ramps: bool, all_safeguards: bool) -> OdeSystem:
    return OdeSystem(model, request, ramps=ramps, all_safeguards=all_safeguards)


@lru_cache(maxsize=128)
def _kernel(model: Model, request: Request, order: int | None, *, ramps: bool, all_safeguards: bool) -> Kernel:
    return kernel_for(_system(model, request, ramps=ramps, all_safeguards=all_safeguards), order)


def _fill_missing_with_nan(solution: Solution, trajectories: Array | None) -> None:
    """Overwrite the results of failed runs, and the peaks of definitions that never had a value."""
    never_defined = solution.peak == -np.inf
    if never_defined.any():
        solution.peak[never_defined] = np.nan
        solution.peak_time[never_defined] = np.nan
    failed = np.flatnonzero(solution.status > RunStatus.UNDERFLOW)
    if len(failed) == 0:
        return
    for result in (solution.state, solution.final_definitions, solution.peak, solution.peak_time):
        result[:, failed] = np.nan
    for curve in solution.curves.values():
        curve[failed] = np.nan
    if trajectories is not None:
        trajectories[:, failed] = np.nan
