"""This module draws R0 and the vaccination threshold of several studies side by side, with a row for each study.

The threshold, p_min, is the value of a model's vaccination parameter at which R0 falls to 1.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from epistudy.analysis.record import AnalysisRecord
from epistudy.figures.analysis_panels import as_array
from epistudy.figures.bars import BAR_HEIGHT, finish_rows, name_rows
from epistudy.figures.labels import NO_BREAK, R0, as_typed
from epistudy.figures.slices import NothingToDraw
from epistudy.figures.style import DASHED, GREY, NEAR_BLACK, UNATTAINABLE_HATCH, neutral_colour, tint
from epistudy.figures.text_placement import LegendEntry
from epistudy.formatting.prose import THIN_SPACE
from epistudy.model.categories import ThresholdStatus
from epistudy.model.model import Model
from epistudy.model.outcome_table import OUTCOME_KINDS
from epistudy.text.amounts import VaccinationWording
from epistudy.text.terms import NO_VALUE_SUFFICES, spelled

AnalysedStudies = Mapping[str, tuple[AnalysisRecord, Model]]
"""This maps the name of each row to its study's analysis and model."""
_LONGEST_STUDY_NAME = 26
"""A study's name is shortened to this many characters, so that two panels fit side by side."""
_WIDE_RANGE = 10
"""R0 gets a logarithmic axis if the studies span more than this factor."""


def draw_reproduction_numbers(ax: Axes, studies: AnalysedStudies) -> Axes:
    """Draw a dot at each study's R0, joined to a ring at its R0 without vaccination."""
    baseline = as_array([analysis.R0 for analysis, _ in studies.values()])
    unvaccinated = as_array([analysis.R0_unvaccinated for analysis, _ in studies.values()])
    at_start = as_array([analysis.Rt_start for analysis, _ in studies.values()])
    if not np.isfinite(baseline).any():
        raise NothingToDraw("no study has an R0")
    rows = np.arange(len(studies))
    ax.hlines(rows, baseline, unvaccinated, color=GREY, linewidth=0.8)
    (dots,) = ax.plot(baseline, rows, "o", color=neutral_colour(), zorder=3)
    legend: list[LegendEntry] = [(dots, f"{R0} at the baseline")]
    if np.isfinite(unvaccinated).any():
        (rings,) = ax.plot(unvaccinated, rows, "o", color="white", markeredgecolor=NEAR_BLACK, markersize=6.5)
        legend.append((rings, f"{R0} without vaccination"))
    if np.isfinite(at_start).any():
        (crosses,) = ax.plot(at_start, rows, "x", color=NEAR_BLACK, markersize=4, markeredgewidth=0.8, zorder=4)
        legend.append((crosses, OUTCOME_KINDS["Rt_start"].label))
    ax.axvline(1, color=NEAR_BLACK, linewidth=0.7, linestyle=DASHED)
    shown = np.r_[baseline, unvaccinated, at_start, 1]
    low, high = np.nanmin(shown), np.nanmax(shown)
    if low > 0 and high > _WIDE_RANGE * low:
        ax.set(xscale="log", xlim=(low / 1.4, high * 1.4))
    else:
        ax.set_xlim(-0.03 * high, 1.08 * high)
    for row in rows[np.isnan(baseline)]:
        _write_in_row(ax, row, "undefined", 0.98, "right")
    name_rows(ax, [as_typed(name, _LONGEST_STUDY_NAME) for name in studies])
    return finish_rows(ax, "Reproduction number", "", legend)


def draw_vaccination_thresholds(ax: Axes, studies: AnalysedStudies) -> Axes:
    """Draw a bar for each threshold that is a share. A rate is in other units, so its threshold is only written."""
    if not any(model.vaccination for _, model in studies.values()):
        raise NothingToDraw("no study's model names a vaccination parameter")
    patches: dict[ThresholdStatus, Patch] = {}
    for row, (analysis, model) in enumerate(studies.values()):
        if analysis.p_min_status is None:
            _write_in_row(ax, row, "no vaccination in the model")
            continue
        patch = _draw_threshold(ax, row, analysis.p_min, analysis.p_min_status, VaccinationWording(model))
        if patch:
            patches[analysis.p_min_status] = patch
    name_rows(ax, [as_typed(name, _LONGEST_STUDY_NAME) for name in studies])
    ax.set_xlim(0, 100)
    legend = [(patches[status], spelled(status.word)) for status in sorted(patches)]
    finish_rows(ax, r"Vaccination threshold, $p_\mathrm{min}$ (%)", "", legend)
    ax.set_xticks([0, 25, 50, 75, 100])
    return ax


def _draw_threshold(
    ax: Axes, row: int, p_min: float | None, status: ThresholdStatus, vaccination: VaccinationWording
) -> Patch | None:
    """Fill one row, and return the legend's patch for its bar if it has one."""
    if status not in (ThresholdStatus.ATTAINABLE, ThresholdStatus.UNATTAINABLE):
        _write_in_row(ax, row, spelled(status.word))
        return None
    amount = "" if p_min is None else as_typed(vaccination.enough(p_min).replace(THIN_SPACE, NO_BREAK))
    if p_min is None or status is ThresholdStatus.UNATTAINABLE:
        ax.barh(row, 100, BAR_HEIGHT, **UNATTAINABLE_HATCH)
        background = {"facecolor": "white", "linewidth": 0, "boxstyle": "square,pad=0.15"}
        _write_in_row(ax, row, f"would take {amount}" if amount else NO_VALUE_SUFFICES, 0.5, "center", background)
        return Patch(**UNATTAINABLE_HATCH)
    if not vaccination.is_share:
        _write_in_row(ax, row, f"{amount} (other units)")
        return None
    colour = tint(neutral_colour(), 0.6)
    ax.barh(row, 100 * p_min, BAR_HEIGHT, color=colour)
    fits_inside_bar = p_min > 0.4
    if fits_inside_bar:
        _write_in_row(ax, row, amount, p_min - 0.02, "right")
    else:
        _write_in_row(ax, row, amount, p_min + 0.02, "left")
    return Patch(facecolor=colour)


def _write_in_row(
    ax: Axes, row: int, text: str, x: float = 0.02, alignment: str = "left", background: dict[str, Any] | None = None
) -> None:
    """Write a text in a row, at `x` as a share of the panel's width."""
    size, transform = matplotlib.rcParams["ytick.labelsize"], ax.get_yaxis_transform()
    ax.text(x, row, text, transform=transform, ha=alignment, va="center_baseline", size=size, bbox=background)
