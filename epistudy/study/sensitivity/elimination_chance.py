"""This module computes the chance of elimination at each coverage, and the coverage needed for a given certainty.

Coverage here is the value of the model's vaccination parameter. Each draw of the inputs has two thresholds. The control
threshold, p_min, brings R0 down to 1. The elimination threshold also leaves no endemic state, and is higher where the
bifurcation is backward. The chance at a coverage is the share of draws whose threshold it meets, so a draw with no
threshold counts against every coverage.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from epistudy.evaluation.evaluate import evaluate
from epistudy.formatting.prose import round_up
from epistudy.model.categories import ThresholdStatus
from epistudy.model.numeric import Array
from epistudy.model.outcomes import find_outcome, setting_units
from epistudy.model.vaccination import vaccination_range
from epistudy.study.sensitivity.run_table import RunTable
from epistudy.study.sensitivity.variables import SummaryBuilder

CERTAINTIES = (0.5, 0.9, 0.95)
"""The coverage needed is stored for each of these chances of elimination."""
_INTERVAL = [0.025, 0.975]
"""These quantiles are the ends of a 95% interval."""
_COVERAGE_STEPS = 200
"""For a share, these are steps of half a percentage point."""
_TRIED_DRAWS = 256
"""R0 is computed for this many draws, to see whether it rises above 1 again beyond the threshold."""
_TRIED_EVERY = 20
"""That test uses only one coverage in this many, to keep it cheap."""
_MOST_DIRECT_DRAWS = 2048
"""If R0 rises above 1 again, it is needed at every coverage of a draw. That is slow, so only so many are used."""
_CROWDED_SHARE = 0.1
"""If the thresholds fill no more than this share of the range, steps over the whole range would be too coarse."""
_ROOT_ERROR = 1e-6
"""Two thresholds, or R0 and 1, that are relatively this close differ only by the error of the search."""


def add_elimination(summary: SummaryBuilder, table: RunTable) -> None:
    """Add the chances at each coverage, and the coverage needed for each certainty with its interval and verdict."""
    model = table.design.model
    name, (low, limit) = model.vaccination or "", vaccination_range(model)
    # The columns are the outcomes of `Design.thresholds`, of which the first is R0.
    _, p_min, status, p_elimination = table.thresholds.T
    undefined = np.isnan(status) | np.isin(status, [ThresholdStatus.UNDEFINED, ThresholdStatus.NOT_APPLICABLE])
    if undefined.all():
        return
    to_control = np.where(np.isnan(p_min), np.inf, p_min)
    to_eliminate = np.maximum(to_control, np.where(np.isnan(p_elimination), np.inf, p_elimination))
    coverages, units = _coverages(to_eliminate, max(low, 0.0), limit), setting_units(model, name)
    summary.add_dimension("coverage", coverages, f"vaccination, {name}", units, parameter=name, limit=limit)
    summary.add_dimension("certainty", CERTAINTIES, "chance of elimination")
    summary.declare("coverage_needed", "coverage_needed_low", "coverage_needed_high", units=units)
    if _R0_rises_again(table, to_control[:_TRIED_DRAWS], coverages[::_TRIED_EVERY]):
        _add_from_R0(summary, table, to_eliminate, coverages)
        best_chance = float(summary["elimination_chance"].max())
    else:
        _add_from_thresholds(summary, np.sort(to_control), np.sort(to_eliminate), coverages)
        best_chance = float(np.mean(np.isfinite(to_eliminate) & (to_eliminate <= limit)))
    for i, certainty in enumerate(CERTAINTIES):
        needed = float(summary["coverage_needed"][i])
        verdict = _verdict(name, needed, certainty, limit, best_chance)
        # A threshold of 0 is attainable, and not needless, where R0 jumps below 1 with the least vaccination.
        if needed <= 0 and np.mean((status == ThresholdStatus.NOT_NEEDED) & (to_eliminate <= 0)) < certainty:
            text = f"Any {name} above 0 gives elimination in the long run with {certainty:.0%} certainty."
            verdict = ThresholdStatus.ATTAINABLE, text
        summary["coverage_status"][i], summary["coverage_verdict"][i] = verdict
    _add_notices(summary, name, to_control, to_eliminate, undefined)


def _coverages(thresholds: Array, low: float, limit: float) -> Array:
    """Return the coverages at which to give the chance.

    They span the whole range, unless the thresholds fill less than a tenth of it, as those of a rate do. They then end
    at a round number a little above 99% of the thresholds.
    """
    finite = thresholds[np.isfinite(thresholds) & (thresholds > low)]
    above_most = 1.1 * float(np.quantile(finite, 0.99)) if len(finite) else low + 1
    power_of_ten = 10.0 ** math.floor(math.log10(above_most))
    top = next(step * power_of_ten for step in (1, 2, 4, 5, 10) if step * power_of_ten >= above_most)
    if top - low > _CROWDED_SHARE * (limit - low):
        top = limit
    # Rounded, so that `.sel(coverage=0.35)` finds its value.
    return np.array([float(f"{value:.12g}") for value in np.linspace(low, top, _COVERAGE_STEPS + 1)])


def _add_from_thresholds(summary: SummaryBuilder, to_control: Array, to_eliminate: Array, coverages: Array) -> None:
    """Take the chances from the sorted thresholds of the draws, and the coverage needed from their quantiles.

    The interval of a quantile lies between two order statistics. It holds for any distribution, since the number of
    draws below a quantile is binomial.
    """
    draws = len(to_eliminate)
    summary.put("control_chance", np.searchsorted(to_control, coverages, "right") / draws)
    summary.put("elimination_chance", np.searchsorted(to_eliminate, coverages, "right") / draws)
    for i, certainty in enumerate(CERTAINTIES):
        below, above = stats.binom.ppf(_INTERVAL, draws, certainty).astype(int)
        summary["coverage_needed"][i] = np.quantile(to_eliminate, certainty, method="inverted_cdf")
        summary["coverage_needed_low"][i] = to_eliminate[below - 1]
        summary["coverage_needed_high"][i] = to_eliminate[above] if above < draws else np.inf


def _add_from_R0(summary: SummaryBuilder, table: RunTable, to_eliminate: Array, coverages: Array) -> None:
    """Take the chances from R0 at every coverage, for a model in which more vaccination is not always better."""
    draws = min(len(to_eliminate), _MOST_DIRECT_DRAWS)
    has_R0 = ~np.isnan(table.thresholds[:draws, :1])
    controlled = _is_controlled(table, draws, coverages) & has_R0
    chance = (controlled & (to_eliminate[:draws, None] <= coverages)).mean(axis=0)
    summary.put("control_chance", controlled.mean(axis=0))
    summary.put("elimination_chance", chance)
    for i, certainty in enumerate(CERTAINTIES):
        below, above = stats.binom.ppf(_INTERVAL, draws, certainty) / draws
        for suffix, least_chance in (("", certainty), ("_low", below), ("_high", above)):
            summary[f"coverage_needed{suffix}"][i] = coverages[chance >= least_chance].min(initial=np.inf)
    text = (
        "In some draws R0 rises above 1 again as vaccination increases, so more is not always better. The vaccination "
        "needed is the least that gives each certainty; read the whole curve of the chance of elimination."
    )
    summary.add_notice("not_monotone", text, "elimination", warning=True)


def _R0_rises_again(table: RunTable, to_control: Array, coverages: Array) -> bool:
    """Tell whether R0 climbs back above 1 beyond the threshold of any draw, as when the vaccinated take more risks."""
    beyond_threshold = to_control[:, None] < coverages
    return bool((beyond_threshold & ~_is_controlled(table, len(to_control), coverages)).any())


def _is_controlled(table: RunTable, draws: int, coverages: Array) -> NDArray[np.bool_]:
    """Return a mask of where R0 is not above 1, for the first `draws` draws. It is shaped (draws, coverages)."""
    design, rows = table.design, table.design.draws[:draws]
    inputs = np.where(table.columns["in_range"][rows, None], table.inputs[rows], design.baseline)
    points = design.points(np.repeat(inputs, len(coverages), axis=0))
    points = points.replace(design.model.vaccination or "", np.tile(coverages, len(rows)))
    R0 = evaluate(points, [find_outcome(design.model, "R0")], trajectories=False)["R0"]
    return ~(R0.reshape(len(rows), -1) > 1 + _ROOT_ERROR)


def _verdict(
    name: str, needed: float, certainty: float, limit: float, best_chance: float
) -> tuple[ThresholdStatus, str]:
    """Return a status and a sentence that judge the coverage `needed` against the `limit` of its range."""
    sure = f"with {certainty:.0%} certainty"
    if needed <= 0:
        return ThresholdStatus.NOT_NEEDED, f"Even without vaccination the disease cannot persist, {sure}."
    if needed <= limit and math.isfinite(needed):
        # Rounded up, since a figure that is said to be enough must be.
        enough = min(round_up(needed), limit)
        return ThresholdStatus.ATTAINABLE, f"{name} = {enough:g} is enough for elimination {sure}."
    within = f" up to {limit:g}" if math.isfinite(limit) else ""
    # Rounded down, so that it never seems to reach the certainty. Rounding error is removed first.
    percent = int(round(100 * best_chance, 6))
    text = f"No value of {name}{within} gives elimination {sure}: at best the chance is {percent}%."
    return ThresholdStatus.UNATTAINABLE, text


def _add_notices(
    summary: SummaryBuilder, name: str, to_control: Array, to_eliminate: Array, undefined: NDArray[np.bool_]
) -> None:
    """Warn of draws with a backward bifurcation, or with no threshold. Each array is shaped (draws,)."""

    def in_draws(marked: NDArray[np.bool_]) -> str:
        return f"In {marked.sum():,} of the {len(marked):,} draws"

    backward = to_eliminate > to_control * (1 + _ROOT_ERROR)
    if backward.any():
        text = (
            f"{in_draws(backward)} the bifurcation is backward: an endemic disease stays although R0 is below 1. The "
            f"chance of elimination asks that no endemic state is left, which takes a higher {name} than p_min."
        )
        summary.add_notice("backward", text, "elimination", warning=True)
    unattainable = np.isinf(to_eliminate) & ~undefined
    if unattainable.any():
        text = f"{in_draws(unattainable)} no value of {name} eliminates the disease. They count against every coverage."
        summary.add_notice("no_threshold", text, "elimination", warning=True)
    if undefined.any():
        text = f"{in_draws(undefined)} the threshold is undefined. To be safe, they count against every coverage."
        summary.add_notice("undefined", text, "elimination", warning=True)
