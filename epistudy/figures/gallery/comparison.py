"""This module describes the figure that compares R0 and the vaccination threshold across all studies of a run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from epistudy.figures.bars import AXIS_HEIGHT
from epistudy.figures.figure_spec import FigureSpec, Panel
from epistudy.figures.thresholds import draw_reproduction_numbers, draw_vaccination_thresholds
from epistudy.formatting.prose import listed
from epistudy.results import StudyResults
from epistudy.text.terms import PERSISTS_BELOW_ONE

MOST_STUDIES = 40
"""This many rows fit on a page. Further studies go into another figure."""
_ROW_HEIGHT = 0.085
"""A row takes this share of a panel's usual height."""


def comparison_figures(studies: Sequence[StudyResults]) -> Iterator[FigureSpec]:
    """Yield the comparison of the studies that have an analysis."""
    analysed = [(results.name, (results.analysis, results.model)) for results in studies if results.analysis]
    for start in range(0, len(analysed), MOST_STUDIES):
        rows = dict(analysed[start : start + MOST_STUDIES])
        panels: list[Panel] = [partial(draw_reproduction_numbers, studies=rows)]
        caption = "R0, and Rt at the start, of each study at its baseline."
        if any(model.vaccination for _, model in rows.values()):
            panels.append(partial(draw_vaccination_thresholds, studies=rows))
            caption += " Beside them is the vaccination at which R0 falls to 1, rounded up."
        backward = [name for name, (analysis, _) in rows.items() if analysis.bifurcation.backward]
        warnings = [f"In {listed(backward)} {PERSISTS_BELOW_ONE}."] if backward else []
        height = AXIS_HEIGHT + _ROW_HEIGHT * max(len(rows), 2)
        yield FigureSpec("thresholds", "comparison", caption, panels, warnings, height)
