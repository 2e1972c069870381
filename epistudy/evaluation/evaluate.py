"""This module computes outcomes and trajectories at parameter points, with the analysis and the solver."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from epistudy.evaluation.dataset import Arrays
from epistudy.evaluation.pooled import with_pooled_totals
from epistudy.evaluation.variables import describe_variables
from epistudy.model.outcomes import Outcome, stored_name
from epistudy.model.points import Points
from epistudy.solver.block_size import blocks
from epistudy.solver.tolerances import DEFAULT_RTOL


def evaluate(
    points: Points,
    outcomes: Sequence[Outcome],
    times: ArrayLike | None = None,
    *,
    trajectories: bool = True,
    curves: Sequence[str] = (),
    burn_in: float = 0.0,
    rtol: float | None = None,
    atol: float | None = None,
    threads: int = 1,
    on_progress: Callable[[int], object] | None = None,
) -> Arrays:
    """Compute outcomes, and values over time, at each point. No point's results depend on the other points.

    `times` are the output times, and without them nothing is simulated. `trajectories` asks for the compartments at
    those times, and `curves` names entries of the model's `definitions` to return at them too. Peaks and cumulative
    outcomes are measured from the time `burn_in`. `rtol` and `atol` are the solver's tolerances, with None for its
    defaults. It uses `threads` cores, and tells `on_progress` from time to time how many more runs have ended.

    Return the variables that `describe_variables` lists. Each is shaped (points,), (points, strata), (points, times)
    or (points, times, strata).
    """
    model = points.model
    specs = describe_variables(model, outcomes, times, trajectories, curves)
    # An outcome by stratum is computed as one outcome for each stratum.
    scalars: list[Outcome] = []
    for outcome in outcomes:
        scalars += outcome.stratum_outcomes or [outcome]
    points, scalars = with_pooled_totals(points, scalars)
    analysed = [outcome for outcome in scalars if not outcome.kind.simulated]
    simulated = [outcome for outcome in scalars if outcome.kind.simulated]
    needs_run = "status" in specs
    if times is None and (simulated or curves):
        raise ValueError("an outcome that comes from a run, or a curve, needs times")

    results: Arrays = {}
    states = None
    if times is not None and trajectories:
        # The solver writes straight into this array, in its own order of axes. The results are views of it.
        states = np.empty((len(model.compartments), len(points), model.n_strata, np.size(times)))
        for name, values in zip(model.compartments, states, strict=True):
            results[stored_name(model, name)] = values.transpose(0, 2, 1) if model.strata else values[:, 0]
    copied_names = [name for name in specs if name not in results]
    for name in copied_names:
        shape = [np.size(np.asarray(times)) if dim == "time" else model.n_strata for dim in specs[name].dims]
        results[name] = np.empty((len(points), *shape), specs[name].dtype)

    # The analysis and the solver are imported only when needed, since each job of a workflow pays for its imports.
    for rows, block in blocks(points):
        found: Arrays = {}
        if analysed:
            from epistudy.analysis.pointwise import compute_outcomes

            found |= compute_outcomes(block, analysed)
        if needs_run:
            from epistudy.evaluation.simulated import simulate_block
            from epistudy.solver.solve import SolverOptions

            options = SolverOptions(rtol or DEFAULT_RTOL, atol, threads, on_progress, burn_in)
            block_states = None if states is None else states[:, rows]
            found |= simulate_block(block, simulated, curves, np.asarray(times, float), options, block_states)
        for outcome in outcomes:
            if outcome.stratum_outcomes:
                found[outcome.name] = np.stack([found[part.name] for part in outcome.stratum_outcomes], axis=1)
        for name in copied_names:
            results[name][rows] = found[name]
    return {name: results[name] for name in specs}
