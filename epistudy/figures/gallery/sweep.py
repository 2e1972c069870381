"""This module describes the figures of a sweep's outcomes.

No outcome is known here by name. One whose row in the table of outcomes has `has_maps` gets a map over each pair of
swept parameters, in one of three forms: for a category, for a vaccination threshold, or for any other number. The most
prominent of the remaining outcomes get curves. A table of points has no grid, so its outcomes are drawn as dots.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import combinations

from epistudy.evaluation.times import with_burn_in
from epistudy.figures.figure_spec import FigureSpec
from epistudy.figures.maps import draw_map
from epistudy.figures.outcome_curves import MOST_DOTS, draw_curve, draw_scatter
from epistudy.figures.slices import Grid
from epistudy.formatting.prose import listed, plain, sentence_start
from epistudy.model.names import whole_name
from epistudy.model.outcomes import Outcome
from epistudy.results import StudyResults
from epistudy.text import relevant_notices
from epistudy.text.prominence import leading_outcomes, mapped_outcomes, numeric_outcomes
from epistudy.text.terms import outcome_phrase

MOST_PAIRED = 6
"""This many parameters are drawn in pairs. Fifteen maps of one outcome are already more than anyone reads."""
MOST_PAIRED_IN_LIST = 4
"""For a table of points this many parameters are drawn in pairs, since its six pairs share one figure."""
MOST_PANELS = 9
"""This many parameters get a panel in a figure of curves or dots."""
FEW_OUTCOMES = 5
"""A study with up to this many outcomes without maps chose them, and gets a figure of each. The defaults are many
more."""
LEADING_OUTCOMES = 2
"""If a study has more outcomes without maps, only this many of the most prominent are drawn."""


def sweep_figures(results: StudyResults) -> Iterator[FigureSpec]:
    """Yield the figures of the outcomes across the sweep."""
    if results.sweep is None:
        return
    grid = Grid(results.sweep, results.model)
    names = varied_names(results, grid)
    if not names:
        return
    if grid.is_list:
        yield from _scatter_figures(results, grid, names[:MOST_PANELS])
        return
    for outcome in mapped_outcomes(grid.outcomes.values()):
        warnings = _warnings(results, outcome)
        if outcome.kind.category:
            yield _category_figure(grid, outcome, names, warnings)
            continue
        if outcome.kind.needs_R0:
            warnings += relevant_notices.about_backward_bifurcation(results)
        figures = _threshold_figures if outcome.kind.is_vaccination_threshold else _number_figures
        yield from figures(grid, outcome, names, warnings)
    for outcome in _further_outcomes(results):
        shown = names[:MOST_PANELS]
        panels = [partial(draw_curve, grid=grid, outcome=outcome.name, x=x) for x in shown]
        caption = f"{outcome.name} ({_long_name(grid, outcome)}) against {listed(shown)}.{remark_on_held(names, 1)}"
        yield FigureSpec(outcome.name, "outcomes", caption, panels, _warnings(results, outcome))


def varied_names(results: StudyResults, grid: Grid) -> list[str]:
    """Return the swept names that take more than one value, in the order of the study file."""
    return [name for name in results.study.sweep.names if name in grid.varying]


def remark_on_held(varied: list[str], shown: int) -> str:
    """Return the end of a caption for a panel that shows this many of the varied names, and holds any others."""
    if len(varied) <= shown:
        return ""
    return " Other swept parameters are at the grid values nearest the baseline, as the heading states."


def _long_name(grid: Grid, outcome: Outcome) -> str:
    return with_burn_in(outcome.long_name, outcome.kind, grid.labels.burn_in)


def _warnings(results: StudyResults, outcome: Outcome) -> list[str]:
    stored = relevant_notices.about_outcome(results.sweep, outcome.kind)
    if outcome.kind.needs_R0:
        stored += relevant_notices.about_first_outbreak(results)
    return stored + relevant_notices.about_assumed_values(results.model)


def _further_outcomes(results: StudyResults) -> list[Outcome]:
    """Choose which of the numeric outcomes that have no maps get a figure."""
    further = {
        outcome.name: outcome for outcome in numeric_outcomes(results.study.outputs) if not outcome.kind.has_maps
    }
    most = FEW_OUTCOMES if len(further) <= FEW_OUTCOMES else LEADING_OUTCOMES
    return [further[name] for name in leading_outcomes(results.model, further, most)]


def _pairs(grid: Grid, names: list[str]) -> list[tuple[str, str]]:
    """Return the x and y of each map. They keep the study's order, unless y would be much the finer axis."""
    pairs = combinations(names[:MOST_PAIRED], 2)
    return [(y, x) if len(grid.values(y)) > 2 * len(grid.values(x)) else (x, y) for x, y in pairs]


def _map_figure(
    grid: Grid, outcome: Outcome, names: list[str], axes: tuple[str, str], caption: str, warnings: list[str]
) -> FigureSpec:
    """Return the figure of one map, which is named after its two parameters in the study's order."""
    first, second = sorted(axes, key=names.index)
    panel = partial(draw_map, grid=grid, outcome=outcome.name, x=axes[0], y=axes[1])
    caption += remark_on_held(names, 2)
    return FigureSpec(f"{outcome.name}_{first}_{second}", "thresholds", caption, [panel], warnings)


def _number_figures(grid: Grid, outcome: Outcome, names: list[str], warnings: list[str]) -> Iterator[FigureSpec]:
    """Yield a map for each pair of parameters, and a curve for each parameter that is in no pair."""
    subject, level = _caption_subject(grid, outcome), outcome.kind.critical_level
    for x, y in _pairs(grid, names):
        if level is None:
            caption = f"{subject} over {x} and {y}."
        else:
            caption = (
                f"{subject} over {x} and {y}: blue below {plain(level)}, red above. "
                "Lines and bands are interpolated between grid points."
            )
        yield _map_figure(grid, outcome, names, (x, y), caption, warnings)
    unpaired = names if len(names) == 1 else names[MOST_PAIRED:]
    for x in unpaired:
        panel = partial(draw_curve, grid=grid, outcome=outcome.name, x=x)
        caption = f"{subject} against {x}.{remark_on_held(names, 1)}"
        yield FigureSpec(f"{outcome.name}_{x}", "thresholds", caption, [panel], warnings)


def _threshold_figures(grid: Grid, outcome: Outcome, names: list[str], warnings: list[str]) -> Iterator[FigureSpec]:
    """Yield a vaccination threshold as families of curves along each parameter, and as a map for each pair."""
    vaccination = grid.model.vaccination or ""
    # The threshold does not vary with the vaccination parameter itself, nor with any element of it.
    names = [name for name in names if vaccination not in (name, whole_name(name))]
    if not names:
        return
    subject = _caption_subject(grid, outcome)
    if outcome.kind.definition:
        subject += f", {outcome.kind.definition.format(vaccination)},"
    shown, panels = names[:MOST_PANELS], []
    for x in shown:
        by = next((other for other in names if other != x), None)
        panels.append(partial(draw_curve, grid=grid, outcome=outcome.name, x=x, by=by))
    caption = f"{subject} against {listed(shown)}.{remark_on_held(names, 2)}"
    yield FigureSpec(outcome.name, "thresholds", caption, panels, warnings)
    for x, y in _pairs(grid, names):
        caption = f"{subject} over {x} and {y}."
        if grid.status_of(outcome.name):
            caption += " Where hatched, no value within its range is enough."
        yield _map_figure(grid, outcome, names, (x, y), caption, warnings)


def _category_figure(grid: Grid, outcome: Outcome, names: list[str], warnings: list[str]) -> FigureSpec:
    """Return one figure with a map for each pair of parameters, or with shading along the only parameter."""
    panels = [partial(draw_map, grid=grid, outcome=outcome.name, x=x, y=y) for x, y in _pairs(grid, names)]
    if not panels:
        panels = [partial(draw_curve, grid=grid, outcome=outcome.name, x=names[0])]
    caption = f"{_category_subject(grid, outcome)}. Each patch has the colour of the grid point within it."
    return FigureSpec(outcome.name, "thresholds", caption + remark_on_held(names, 2), panels, warnings, one_legend=True)


def _scatter_figures(results: StudyResults, grid: Grid, names: list[str]) -> Iterator[FigureSpec]:
    """Yield each number against each parameter, and each category as colours over pairs of parameters."""
    thinned = " Evenly spaced rows stand for the rest." if grid.dataset.sizes["run"] > MOST_DOTS else ""
    mapped = mapped_outcomes(grid.outcomes.values())
    for outcome in numeric_outcomes(mapped) + _further_outcomes(results):
        panels = [partial(draw_scatter, grid=grid, outcome=outcome.name, x=x) for x in names]
        caption = (
            f"{outcome.name} ({_long_name(grid, outcome)}) against {listed(names)}, "
            f"a dot for each row of the table of points.{thinned}"
        )
        section = "thresholds" if outcome.kind.has_maps else "outcomes"
        yield FigureSpec(outcome.name, section, caption, panels, _warnings(results, outcome), one_legend=True)
    pairs = list(combinations(names[:MOST_PAIRED_IN_LIST], 2))
    for outcome in mapped:
        if outcome.kind.category and pairs:
            panels = [partial(draw_scatter, grid=grid, outcome=outcome.name, x=x, y=y) for x, y in pairs]
            caption = f"{_category_subject(grid, outcome)} at each row of the table of points.{thinned}"
            yield FigureSpec(outcome.name, "thresholds", caption, panels, _warnings(results, outcome), one_legend=True)


def _caption_subject(grid: Grid, outcome: Outcome) -> str:
    """Return an outcome's name after any phrase, to open a caption: "The vaccination threshold p_min"."""
    phrase = outcome_phrase(grid.model, outcome.name)
    return f"{sentence_start(phrase)} {outcome.name}" if outcome.kind.phrase else outcome.name


def _category_subject(grid: Grid, outcome: Outcome) -> str:
    """Return a category's phrase, or else its name, to open a caption."""
    return sentence_start(outcome_phrase(grid.model, outcome.name)) if outcome.kind.phrase else outcome.name
