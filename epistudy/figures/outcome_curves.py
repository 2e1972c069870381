"""This module draws an outcome as a curve along one swept parameter, or as dots for points that do not form a grid.

The outcome's row in the table of outcomes decides what else is drawn: a line at its critical level, or a hatched band
where a vaccination threshold is out of range. `held` gives the position on the grid of each swept parameter that a
panel does not show. A family is a set of curves, one for each of a few values of a second parameter.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epistudy.figures.colour_scales import COLOUR_BAR_WIDTH, add_colour_bar, category_colours, colour_scale
from epistudy.figures.labels import number_label
from epistudy.figures.slices import At, Grid, NothingToDraw, evenly_spaced, read_positions
from epistudy.figures.style import (
    GREY,
    MOST_MARKED_POINTS,
    NEAR_BLACK,
    UNATTAINABLE_HATCH,
    neutral_colour,
    shades,
    tint,
)
from epistudy.figures.swept_axis import SweptAxis
from epistudy.figures.text_placement import LegendEntry, add_heading, finish_panel, label_axes, set_few_ticks
from epistudy.figures.trajectories import family_positions
from epistudy.model.categories import ThresholdStatus
from epistudy.model.numeric import Array
from epistudy.model.vaccination import vaccination_range
from epistudy.results import category_words, outcome_named
from epistudy.text.terms import NO_VALUE_SUFFICES, spelled

MOST_DOTS = 2000
"""More dots would only hide one another."""
_MOST_VECTOR_DOTS = 500
"""More dots are stored in a PDF as an image, to keep it small."""
_MOST_CROSSES = 30
"""This many crosses fit along a panel without touching."""
_WIDE_RANGE = 100
"""A ratio such as R0 gets a logarithmic axis if it spans more than this factor."""
_CONSTANT = 1e-6
"""Values whose range is this small beside their size differ only by the error of their search."""
_SHADING_REACH = 0.025
"""A category's shading reaches at most this share of the axis beyond its last point."""


def draw_curve(ax: Axes, grid: Grid, outcome: str, x: str, by: str | None = None, at: At | None = None) -> Axes:
    """Draw an outcome along `x`, and with `by` for each of a few values of a second parameter.

    Other swept names are held where `at` says, or else near the baseline. A category is drawn as shading.
    """
    axis, held = SweptAxis(grid, x), grid.hold_others([x, by] if by else [x], at)
    words = category_words(grid.variable(outcome))
    ax.set_xscale("log" if axis.is_log else "linear")
    title, x_label = grid.describe(held, outcome), grid.labels.setting_axis(axis.name)
    if not words:
        curve = outcome
        legend = _draw_lines(ax, grid, curve, axis, held, by, _outcome_colour(grid, outcome))
    else:
        legend = _shade_categories(ax, grid, outcome, axis, held)
        curve = grid.drawn_with(outcome) or ""
        if not curve or not np.isfinite(_read_along(grid, curve, axis, held)).any():
            ax.set_yticks([])
            set_few_ticks(ax.xaxis)
            label_axes(ax, x_label, grid.labels.outcome_axis(outcome))
            add_heading(ax, title, legend)
            return ax
        legend += _draw_lines(ax, grid, curve, axis, held, None, NEAR_BLACK)
    if len(axis.values) > MOST_MARKED_POINTS or words:
        ax.margins(x=0)
    legend += _scale_y_axis(ax, grid, curve)
    return finish_panel(ax, x_label, grid.labels.outcome_axis(curve), title, legend)


def draw_scatter(ax: Axes, grid: Grid, outcome: str, x: str, y: str | None = None, at: At | None = None) -> Axes:
    """Draw a dot for each of a list of points: the outcome against `x`, or with `y` as the colour of the dot."""
    total, labels = grid.dataset.sizes["run"], grid.labels
    runs, held = evenly_spaced(total, MOST_DOTS), grid.hold_others([x, y] if y else [x], at)
    values, x_values = read_positions(grid.variable(outcome), {**held, "run": runs}).values, grid.values(x)[runs]
    words, known = category_words(grid.variable(outcome)), np.isfinite(values)
    if values.ndim > 1 or not known.any():
        raise NothingToDraw(f"{outcome} is not a single number at any point")
    # The more dots there are, the smaller each is.
    size = float(np.clip(1500 / len(runs), 3, 16))
    dots: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": len(runs) > _MOST_VECTOR_DOTS}
    title = f"{number_label(known.sum(), 12)} of {number_label(total, 12)} points" if known.sum() < total else ""
    ax.set_xscale("log" if grid.is_log(x) else "linear")
    if y is None:
        if words:
            remedy = "name a second parameter as y"
            raise NothingToDraw(f"{outcome} is a category, which has no place on an axis", remedy)
        ax.scatter(x_values, values, color=_outcome_colour(grid, outcome), alpha=0.7, **dots)
        legend = _scale_y_axis(ax, grid, outcome)
        return finish_panel(ax, labels.setting_axis(x), labels.outcome_axis(outcome), title, legend)
    y_values = grid.values(y)[runs]
    ax.set_yscale("log" if grid.is_log(y) else "linear")
    if words:
        colours = category_colours(grid.kind(outcome), words)
        ax.scatter(x_values, y_values, color=[colours[int(code)] for code in values], **dots)
        legend = [
            (Line2D([], [], linestyle="", marker="o", color=colours[code]), spelled(word))
            for code, word in words.items()
            if (values == code).any()
        ]
        return finish_panel(ax, labels.setting_axis(x), labels.setting_axis(y), title, legend)
    colour_map, norm = colour_scale(values[known], grid.critical_level(outcome))
    dots |= {"linewidths": 0.2, "edgecolors": GREY, "cmap": colour_map, "norm": norm}
    coloured = ax.scatter(x_values[known], y_values[known], c=values[known], **dots)
    finish_panel(ax, labels.setting_axis(x), labels.setting_axis(y), title, beside=COLOUR_BAR_WIDTH)
    add_colour_bar(ax, coloured, labels.outcome_axis(outcome))
    return ax


def _read_along(grid: Grid, outcome: str, axis: SweptAxis, held: dict[str, int]) -> Array:
    """Load an outcome at each value of the axis."""
    values = read_positions(grid.variable(outcome), {**held, axis.dim: axis.positions})
    if values.ndim > 1:
        raise NothingToDraw(f"{outcome} has a value for each {grid.strata_dim}", f"add by='{grid.strata_dim}'")
    return values.values[axis.order]


def _draw_lines(
    ax: Axes, grid: Grid, outcome: str, axis: SweptAxis, held: dict[str, int], by: str | None, colour: str
) -> list[LegendEntry]:
    """Draw one curve or a family, and return the legend's entries.

    Crosses along the top mark where a threshold does not exist.
    """
    members = [{grid.dim(by): int(position)} for position in family_positions(grid, by)] if by else [{}]
    status = grid.status_of(outcome)
    legend: list[LegendEntry] = []
    has_values, no_value_suffices = False, np.zeros(len(axis.values), dtype=bool)
    for member, shade in zip(members, shades(colour, len(members)), strict=True):
        values = _read_along(grid, outcome, axis, held | member)
        known = np.isfinite(values)
        # A value between two gaps has no line to show it.
        isolated = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
        marked = known if len(values) <= MOST_MARKED_POINTS else isolated
        (line,) = ax.plot(axis.values, values, color=shade, marker="o" if marked.any() else "", markevery=marked)
        has_values |= bool(known.any())
        if by:
            legend.append((line, grid.describe(member)))
        if status:
            no_value_suffices |= ~known & (
                _read_along(grid, status, axis, held | member) == ThresholdStatus.UNATTAINABLE
            )
    if not has_values:
        reason = "no amount of vaccination is enough" if no_value_suffices.all() else f"{outcome} has no value"
        raise NothingToDraw(f"{reason} at any point that it would show")
    # The axis spans the whole sweep, so that a stretch without values shows as a gap.
    ax.update_datalim([(axis.values.min(), 1), (axis.values.max(), 1)], updatey=False)
    if no_value_suffices.any():
        x = axis.values[no_value_suffices][evenly_spaced(int(no_value_suffices.sum()), _MOST_CROSSES)]
        (crosses,) = ax.plot(x, [0.97] * len(x), "x", color=NEAR_BLACK, transform=ax.get_xaxis_transform())
        crosses.set(clip_on=False, in_layout=False)
        legend.append((crosses, NO_VALUE_SUFFICES))
    return legend


def _outcome_colour(grid: Grid, name: str) -> str:
    """Return the colour of the compartment that an outcome is about, or else the neutral one."""
    outcome = outcome_named(grid.model, name)
    subject = outcome.subject if outcome else None
    return grid.labels.colour(subject) if subject and subject in grid.model.compartments else neutral_colour()


def _scale_y_axis(ax: Axes, grid: Grid, outcome: str) -> list[LegendEntry]:
    """Fit the y axis to the data that are drawn, and mark a critical level or the end of vaccination's range.

    Return the legend's entry for that mark, if there is one.
    """
    low, high = ax.dataLim.intervaly
    kind = grid.kind(outcome)
    if kind and kind.critical_level is not None:
        line = _mark_critical_level(ax, kind.critical_level, low, high)
        return [(line, grid.labels.outcome_at(outcome, kind.critical_level))]
    if kind and kind.is_vaccination_threshold:
        _, limit = vaccination_range(grid.model)
        if high > limit:
            return [(_hatch_beyond_limit(ax, limit, low, high), spelled(ThresholdStatus.UNATTAINABLE.word))]
    # The axis starts at 0, except for a threshold that stays high: there a few per cent matter.
    stays_high = kind and kind.needs_vaccination and high / 2 < low < high * (1 - _CONSTANT)
    if low >= 0 and not stays_high:
        ax.set_ylim(-0.02 * (high or 1), 1.08 * (high or 1))
    return []


def _mark_critical_level(ax: Axes, level: float, low: float, high: float) -> Line2D:
    """Draw and return a line at the critical level, on an axis that also shows the data from `low` to `high`."""
    is_ratio = level > 0 and low >= 0
    if not is_ratio:
        bottom, top = min(low, level), max(high, level)
        margin = 0.06 * (top - bottom) or 1
        ax.set_ylim(bottom - margin, top + margin)
    elif low > 0 and high > _WIDE_RANGE * min(low, level):
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.06 * max(high, level))
    return ax.axhline(level, color=NEAR_BLACK, linewidth=0.7, linestyle=(0, (4, 2)))


def _hatch_beyond_limit(ax: Axes, limit: float, low: float, high: float) -> Patch:
    """Hatch all above the end of vaccination's range, and return that band.

    Where some of the curve is within range, the axis shows mainly that.
    """
    bottom = low if limit / 2 < low < limit else 0
    top = high if low >= limit else min(high, 1.6 * limit)
    ax.set_ylim(bottom - 0.04 * (top - bottom), max(top + 0.05 * (top - bottom), limit + 0.1 * (limit - bottom)))
    _, end_of_axis = ax.get_ylim()
    return ax.axhspan(limit, end_of_axis, zorder=0.5, alpha=0.55, **UNATTAINABLE_HATCH)


def _shade_categories(ax: Axes, grid: Grid, outcome: str, axis: SweptAxis, held: dict[str, int]) -> list[LegendEntry]:
    """Shade each stretch of the axis in the colour of its category, and return the legend's entries."""
    words, codes = category_words(grid.variable(outcome)), _read_along(grid, outcome, axis, held)
    colours = {code: tint(colour, 0.45) for code, colour in category_colours(grid.kind(outcome), words).items()}
    x = np.log(axis.values) if axis.is_log else axis.values
    # Between two distant points it is not known where one category ends, so most of that gap stays blank.
    reach = np.minimum(np.diff(x, prepend=-np.inf, append=np.inf) / 2, _SHADING_REACH * np.ptp(x))
    starts = np.r_[0, np.flatnonzero(np.diff(codes)) + 1]
    for start, stop in zip(starts, [*starts[1:], len(codes)], strict=True):
        ends = np.array([x[start] - reach[start], x[stop - 1] + reach[stop]])
        ax.axvspan(*(np.exp(ends) if axis.is_log else ends), color=colours[int(codes[start])], linewidth=0, zorder=0.5)
    ax.margins(x=0)
    return [(Patch(facecolor=colours[code]), spelled(word)) for code, word in words.items() if (codes == code).any()]
