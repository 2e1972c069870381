"""This module describes the figures of the model itself, and of its analysis at the baseline.

The baseline is the study's model with nothing varied. In captions and in the names of figures, a stratum is called a
group.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from matplotlib.axes import Axes

from epistudy.figures.analysis_panels import (
    MOST_GROUPS,
    draw_bifurcation,
    draw_elasticities,
    draw_groups,
    nonzero_elasticities,
)
from epistudy.figures.bars import AXIS_HEIGHT, height_for_rows
from epistudy.figures.figure_spec import FigureSpec, blank_figure
from epistudy.figures.flow_layout import lay_out_flows, page_width
from epistudy.figures.flows import draw_flows, drawn_size
from epistudy.figures.labels import Labels
from epistudy.figures.slices import NothingToDraw
from epistudy.figures.style import POINTS_PER_INCH
from epistudy.formatting.prose import listed
from epistudy.model.infections import transfers_into
from epistudy.model.model import Model
from epistudy.results import StudyResults
from epistudy.text import relevant_notices
from epistudy.text.prominence import leading_compartments

_WIDEST_DIAGRAM = 1.5
"""A wider flow diagram is scaled down to this many page widths, which is about a page turned sideways."""
_GROUP_ROW_HEIGHT = 0.09
"""A stratum's row takes this share of a panel's usual height."""


def model_figures(results: StudyResults) -> Iterator[FigureSpec]:
    """Yield the flow diagram."""
    yield flow_figure(results.model)


def analysis_figures(results: StudyResults) -> Iterator[FigureSpec]:
    """Yield the bifurcation diagram, the elasticities and, with strata, each stratum's contribution to R0."""
    analysis, model = results.analysis, results.model
    if analysis is None:
        return
    labels, compartment = Labels(model), leading_compartments(model)[0]
    warnings = relevant_notices.about_baseline_analysis(results) + relevant_notices.about_assumed_values(model)

    caption = f"The equilibria of {compartment} as all new infections are scaled by one factor, which moves R0."
    panel = partial(draw_bifurcation, analysis=analysis, labels=labels, compartment=compartment)
    backward = relevant_notices.about_backward_bifurcation(results)
    yield FigureSpec("bifurcation", "equilibria", caption, [panel], warnings + backward)

    candidates = list(analysis.elasticities.by_outcome([compartment]))
    rows = {name: len(nonzero_elasticities(analysis, model, name)) for name in candidates}
    # If none has any, the first panel is kept so that it can say why the figure is left out.
    outcomes = [name for name in candidates if rows[name]] or candidates[:1]
    panels = [partial(draw_elasticities, analysis=analysis, labels=labels, outcome=name) for name in outcomes]
    caption = (
        "Elasticities at the baseline: the change in per cent that a rise of 1% in a parameter brings. Parameters with "
        "no effect are left out, and so are those that are zero, since 1% of zero is no change."
    )
    yield FigureSpec("elasticities", "sensitivity", caption, panels, warnings, height_for_rows(max(rows.values())))

    if model.strata:
        caption = (
            f"Where transmission happens, by {model.strata.name}: each group's share of new infections early in an "
            "outbreak, and its contribution to R0, which also weighs how many others its cases go on to infect."
        )
        height = AXIS_HEIGHT + _GROUP_ROW_HEIGHT * min(max(len(model.strata), 3), MOST_GROUPS)
        yield FigureSpec("groups", "groups", caption, [partial(draw_groups, analysis=analysis)], warnings, height)


def flow_figure(model: Model) -> FigureSpec:
    """Return the flow diagram. It is laid out here, because the layout sets the size of the figure."""
    try:
        diagram = lay_out_flows(blank_figure(1, 1).add_subplot(), model)
    except NothingToDraw as nothing:
        return FigureSpec("flows", "model", "", [partial(_raise, nothing)])
    scale = min(1, _WIDEST_DIAGRAM * page_width() / diagram.width)
    width, height = (round(scale * length / POINTS_PER_INCH, 2) for length in drawn_size(diagram))
    panel = partial(draw_flows, model=model, diagram=diagram, scale=scale)
    return FigureSpec("flows", "model", _flow_caption(model), [panel], inches=(width, height))


def _flow_caption(model: Model) -> str:
    """Return a caption that explains the outlines of the boxes. A tally only accumulates a count."""
    inferred = ", inferred from the equations by pairing terms" if model.equations else ""
    sentences = [f"The flows between compartments{inferred}."]
    if model.infected:
        sentences.append("Infected compartments have a heavy outline.")
    if model.tallies:
        sentences.append("Tallies have a dashed one.")
    if model.strata:
        ageing = "" if model.ageing is None else "; ageing is not drawn"
        sentences.append(f"Each compartment is divided by {model.strata.name}{ageing}.")
        travelling = [name for name in model.infected if any(g.source == name for g in transfers_into(model, name))]
        if travelling:
            sentences.append(f"Moves between groups are drawn as leaving {listed(travelling)} and coming back.")
    return " ".join(sentences)


def _raise(reason: NothingToDraw, ax: Axes) -> None:
    """Stand in for a panel that cannot be drawn, so that the index of figures gets the reason."""
    raise reason
