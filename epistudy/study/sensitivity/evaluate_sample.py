"""This module runs the model for a range of rows of a sensitivity analysis's design, in which each row is one run."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from epistudy.evaluation.dataset import Arrays
from epistudy.evaluation.evaluate import evaluate
from epistudy.evaluation.variables import describe_variables
from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.model.outcomes import stored_name
from epistudy.model.settings import find_setting
from epistudy.solver.tolerances import DEFAULT_RTOL, RTOL_RANGE
from epistudy.study.sensitivity.design import Design
from epistudy.study.sensitivity.joint_ranges import within_range

_TIGHTER = 0.1
"""The noise check repeats some runs to measure numerical error, with the tolerances multiplied by this."""


def evaluate_rows(
    design: Design, start: int, stop: int, *, rtol: float | None = None, atol: float | None = None, threads: int = 1
) -> Arrays:
    """Evaluate the rows from `start` up to `stop`. No row's results depend on the range that it was asked for in.

    Returns the diagnostics of the evaluation by their names, and:

        inputs       shaped (rows, inputs)
        outputs      shaped (rows, outputs); NaN where an output is not finite
        curves       shaped (rows, curves, times)
        thresholds   shaped (rows, thresholds), for `Design.thresholds`; NaN but in `Design.threshold_draws`
        in_range     false where the draw makes a derived value invalid; all its results are then NaN
    """
    inputs = design.inputs(start, stop)
    in_range = within_range(design.points(inputs))
    # An invalid draw is run at the baseline, so that the arrays keep their shape, and its results are dropped below.
    usable = np.where(in_range[:, None], inputs, design.baseline)
    first, last = np.clip([design.repeated.start - start, design.repeated.stop - start], 0, len(inputs))
    tighter_rtol = max(_TIGHTER * (rtol or DEFAULT_RTOL), RTOL_RANGE[0])
    tighter_atol = None if atol is None else _TIGHTER * atol
    spans = [
        (usable[:first], rtol, atol),
        (usable[first:last], tighter_rtol, tighter_atol),
        (usable[last:], rtol, atol),
    ]
    by_span = [
        _evaluate(design, span, span_rtol, span_atol, threads) for span, span_rtol, span_atol in spans if len(span)
    ]
    rows = by_span[0]
    if len(by_span) > 1:
        rows = {key: np.concatenate([each[key] for each in by_span]) for key in rows}
    rows["thresholds"] = _thresholds(design, usable, design.threshold_draws_in(start, stop))
    for values in rows.values():
        values[~in_range] = np.nan if values.dtype.kind == "f" else 0
    return rows | {"inputs": inputs, "in_range": in_range}


def _evaluate(design: Design, inputs: Array, rtol: float | None, atol: float | None, threads: int) -> Arrays:
    """Return the outputs, the curves and the diagnostics at these inputs."""
    plan, points, has_curves = design.plan, design.points(inputs), bool(design.plan.over_time)
    results = evaluate(
        points,
        design.outcomes,
        design.times,
        trajectories=has_curves,
        burn_in=design.burn_in,
        rtol=rtol,
        atol=atol,
        threads=threads,
    )
    curves = np.empty((len(inputs), len(plan.over_time), len(plan.times)))
    for i, name in enumerate(plan.over_time):
        curves[:, i] = _curve(design.model, results, name)
    outputs = np.stack([results[outcome.name] for outcome in design.outcomes], axis=1)
    specs = describe_variables(design.model, design.outcomes, design.times, has_curves)
    diagnostics = {name: results[name] for name, spec in specs.items() if spec.diagnostic}
    return diagnostics | {"outputs": np.where(np.isfinite(outputs), outputs, np.nan), "curves": curves}


def _curve(model: Model, results: Arrays, name: str) -> Array:
    """Return a compartment's total over strata, or one stratum of it, shaped (rows, times)."""
    setting = find_setting(model, name)
    values = results[stored_name(model, setting.whole)]
    if model.strata is None:
        return values
    if setting.index is not None:
        return values[..., setting.index]
    # One stratum after another, since the order in which `np.sum` adds depends on the number of rows.
    return functools.reduce(np.add, np.moveaxis(values, -1, 0))


def _thresholds(design: Design, inputs: Array, drawn: NDArray[np.intp]) -> Array:
    """Return the thresholds, shaped (rows, thresholds). They are computed in the rows `drawn`, and NaN elsewhere."""
    outcomes = design.thresholds
    table = np.full((len(inputs), len(outcomes)), np.nan)
    if outcomes and len(drawn):
        results = evaluate(design.points(inputs[drawn]), outcomes, trajectories=False)
        table[drawn] = np.stack([results[outcome.name] for outcome in outcomes], axis=1)
    return table
