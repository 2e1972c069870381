"""This module gives the uncertainty of each output, and the chance that R0 exceeds 1.

Both come from the draws, which are those runs of a sensitivity analysis that are a plain random sample of its inputs.
"""

from __future__ import annotations

import numpy as np
from scipy import stats

from epistudy.analysis.reproduction.status import AT_THRESHOLD
from epistudy.evaluation.evaluate import evaluate
from epistudy.formatting.prose import MOST_DIGITS, listed, plain
from epistudy.model.outcome_table import Method
from epistudy.model.outcomes import find_outcome
from epistudy.study.sensitivity.design import RunRole
from epistudy.study.sensitivity.run_table import RunTable
from epistudy.study.sensitivity.variables import SummaryBuilder
from epistudy.study.sensitivity.variation import standard_deviation

QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
"""These are the median and the ends of the central 50%, 90% and 95% intervals."""
_NOISE_MARGIN = 4
"""A baseline counts as outside an interval if it is so by this many standard deviations of the numerical noise."""
_TRIED_DRAWS = 256
"""The safe side of a critical value is looked for in this many draws."""
_JUST_ABOVE = 1e-3
"""R0 is read this share above a critical value, which is clear of the search's error and short of another crossing."""


def add_quantiles(summary: SummaryBuilder, table: RunTable) -> None:
    """Add the quantiles, the mean and the standard deviation of each output over the draws."""
    summary.add_dimension("quantile", QUANTILES, "share of the draws at or below the value")
    summary.declare("quantiles", "mean", "sd")
    for i, name in enumerate(table.design.plan.outputs):
        drawn = table.ranked_output(i)[table.design.draws]
        values = drawn[~np.isnan(drawn)]
        if not len(values):
            continue
        # A value that was drawn, with no interpolation: there is none to be had between a number and infinity.
        summary["quantiles"][i] = np.quantile(values, QUANTILES, method="inverted_cdf")
        summary.add_notice("baseline_outside", _baseline_outside(summary, table, i), "uncertainty", name, warning=True)
        unattainable = np.isinf(values).sum()
        if unattainable:
            text = (
                f"In {unattainable:,} of the {len(drawn):,} draws no value of {table.design.model.vaccination} "
                f"suffices. They count as infinite in the quantiles of {name}, which has no mean."
            )
            summary.add_notice("ranked_highest", text, "uncertainty", name, warning=True)
        else:
            summary["mean"][i], summary["sd"][i] = values.mean(), standard_deviation(values[:, None])[0]
        if len(values) < len(drawn):
            text = (
                f"The quantiles of {name} leave out {len(drawn) - len(values):,} of {len(drawn):,} draws with no value."
            )
            summary.add_notice("left_out", text, "uncertainty", name, warning=True)


def _baseline_outside(summary: SummaryBuilder, table: RunTable, i: int) -> str:
    """Return sentences if the baseline of output `i` lies outside the central 95% of its draws, and otherwise ""."""
    plan = table.design.plan
    (baseline,) = table.rows_of_role(table.ranked_output(i), RunRole.BASELINE)
    low, *_, high = summary["quantiles"][i]
    margin = _NOISE_MARGIN * np.nan_to_num(table.variations[i].noise)
    if not (baseline < low - margin or baseline > high + margin):
        return ""
    kind, nearest = table.design.outcomes[i].kind, low if baseline < low else high
    if kind.is_vaccination_threshold or kind.method is Method.CRITICAL_SEARCH:
        # The tables give thresholds rounded to their safe side, and other digits here would compete with those.
        where = f"{'below' if baseline < low else 'above'} the 95% interval of the draws"
    else:
        digits = next((n for n in range(4, MOST_DIGITS) if plain(baseline, n) != plain(nearest, n)), MOST_DIGITS)
        interval = f"{plain(low, digits)} to {plain(high, digits)}"
        where = f"{plain(baseline, digits)}, outside the 95% interval of the draws, {interval}"
    text = f"At the baseline {plan.outputs[i]} is {where}. That interval is thus not the uncertainty of this value."
    ends = [each.distribution.quantile([QUANTILES[0], QUANTILES[-1]]) for each in plan.inputs]
    apart = [each.name for each, end in zip(plan.inputs, ends, strict=True) if not end[0] <= each.baseline <= end[1]]
    if apart:
        text += f" The baseline lies outside the central 95% of the draws of {listed(apart)}."
    return text


def add_safe_sides(summary: SummaryBuilder, table: RunTable) -> None:
    """Add the side of each critical value on which R0 is below 1, where the draws agree. Tables round to that side."""
    design = table.design
    for i, outcome in enumerate(design.outcomes):
        if outcome.kind.method is not Method.CRITICAL_SEARCH:
            continue
        rows = design.draws[np.isfinite(table.outputs[design.draws, i])][:_TRIED_DRAWS]
        if not len(rows):
            continue
        critical = table.outputs[rows, i]
        points = design.points(table.inputs[rows]).replace(
            outcome.subject or "", critical + _JUST_ABOVE * abs(critical)
        )
        R0 = evaluate(points, [find_outcome(design.model, "R0")], trajectories=False)["R0"]
        summary["safe_side"][i] = int((R0 < 1).any()) - int((R0 > 1).any())


def add_chance_of_spread(summary: SummaryBuilder, table: RunTable) -> None:
    """Add the share of draws in which R0 exceeds 1, with Wilson's (1927) score interval.

    A draw without an R0 may lie on either side of 1, so it widens the interval both ways.
    """
    R0 = table.thresholds[:, 0]
    above, unknown = int((R0 > 1 + AT_THRESHOLD).sum()), int(np.isnan(R0).sum())
    summary.declare("R0_above_1", "R0_above_1_low", "R0_above_1_high")
    if unknown < len(R0):
        summary.put("R0_above_1", above / (len(R0) - unknown))
        summary.put("R0_above_1_low", stats.binomtest(above, len(R0)).proportion_ci(method="wilson").low)
        summary.put("R0_above_1_high", stats.binomtest(above + unknown, len(R0)).proportion_ci(method="wilson").high)
    if unknown:
        text = f"R0 is undefined in {unknown:,} of the {len(R0):,} draws, so "
        if unknown < len(R0):
            text += "the chance that it exceeds 1 is that among the rest."
        else:
            text += "nothing is said of it."
        summary.add_notice("left_out", text, "uncertainty", "R0", warning=True)
