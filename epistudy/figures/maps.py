"""This module draws an outcome over two swept parameters as a map, with a cell for each grid point.

What the map shows beyond its colours comes from the outcome's row in the table of outcomes: a contour at its critical
level, hatching where a threshold cannot be attained, or the contour of another outcome over a category.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from numpy.typing import NDArray

from epistudy.figures.colour_scales import COLOUR_BAR_WIDTH, add_colour_bar, category_colours, colour_scale
from epistudy.figures.labels import number_label
from epistudy.figures.slices import At, Grid, NothingToDraw, Positions, read_positions
from epistudy.figures.style import GREY, LIGHT_GREY, NEAR_BLACK, UNATTAINABLE_HATCH, UNDEFINED_HATCH
from epistudy.figures.swept_axis import SweptAxis
from epistudy.figures.text_placement import LegendEntry, add_heading, label_axes
from epistudy.formatting.prose import plain
from epistudy.model.categories import ThresholdStatus
from epistudy.model.numeric import Array
from epistudy.model.vaccination import vaccination_range
from epistudy.results import category_words
from epistudy.text.amounts import ROUNDING_ERROR
from epistudy.text.terms import spelled


def draw_map(ax: Axes, grid: Grid, outcome: str, x: str, y: str, at: At | None = None) -> Axes:
    """Draw an outcome over `x` and `y`. Other swept names are held where `at` says, or else near the baseline."""
    panel = _MapPanel(ax, grid, x, y, at)
    words, status = category_words(grid.variable(outcome)), grid.status_of(outcome)
    ax.set_xscale(panel.x.map_scale)
    ax.set_yscale(panel.y.map_scale)
    colours = None
    if words:
        panel.paint_category(outcome, words)
    elif status:
        colours = panel.paint_threshold(outcome, status)
    else:
        colours = panel.paint_numbers(outcome)
    panel.add_critical_contour(grid.drawn_with(outcome) or outcome)
    panel.mark_baseline()
    panel.finish(outcome, colours)
    return ax


class _MapPanel:
    """A map while it is drawn. Each step adds its own entries to the legend. Arrays have the shape (y, x)."""

    def __init__(self, ax: Axes, grid: Grid, x: str, y: str, at: At | None) -> None:
        self.ax, self.grid = ax, grid
        self.x, self.y = SweptAxis(grid, x), SweptAxis(grid, y)
        self.held = grid.hold_others([x, y], at)
        self.legend: list[LegendEntry] = []

    def paint_category(self, outcome: str, words: dict[int, str]) -> None:
        """Give each cell the colour of its word."""
        codes, colours = self._read(outcome), category_colours(self.grid.kind(outcome), words)
        colour_map = ListedColormap([colours.get(code, LIGHT_GREY) for code in range(max(words) + 1)])
        self._paint(codes.astype(float), colour_map, Normalize(-0.5, max(words) + 0.5))
        present = [code for code in words if (codes == code).any()]
        self.legend += [(Patch(facecolor=colours[code]), spelled(words[code])) for code in present]

    def paint_numbers(self, outcome: str) -> ScalarMappable:
        """Colour the cells by their values, and return the colours for the colour bar."""
        values = self._read(outcome).astype(float)
        known = np.isfinite(values)
        if not known.any():
            raise NothingToDraw(f"{outcome} is undefined at every point that it would show")
        self._refuse_constant(outcome, values)
        if not known.all():
            self._hatch_unpainted(UNDEFINED_HATCH, "undefined")
        colour_map, norm = colour_scale(values[known], self.grid.critical_level(outcome))
        can_interpolate = known.all() and not (self.x.equal_cells or self.y.equal_cells)
        if not (colour_map and isinstance(norm, BoundaryNorm) and can_interpolate):
            return self._paint(values, colour_map, norm)
        # Filled contours meet the critical contour exactly, whereas cells would lie across it.
        # The lowest level is moved down, so that a value exactly on it is filled too.
        levels = np.r_[norm.boundaries[0] - 1, norm.boundaries[1:]]
        self.ax.contourf(self.x.centres, self.y.centres, values, levels, colors=colour_map(range(norm.N - 1)))
        return ScalarMappable(norm, colour_map)

    def paint_threshold(self, outcome: str, status_outcome: str) -> ScalarMappable | None:
        """Colour the cells where a vaccination threshold is attainable, and show the status of all others.

        Return the colours for the colour bar, or None if it is attainable nowhere.
        """
        values, status = self._read(outcome), self._read(status_outcome)
        if (status == ThresholdStatus.UNDEFINED).all():
            raise NothingToDraw("R0 is undefined at every point that it would show")
        if (status == ThresholdStatus.NOT_APPLICABLE).all():
            raise NothingToDraw("R0 does not depend on the vaccination parameter at any point that it would show")
        self._fill(status == ThresholdStatus.NOT_APPLICABLE, LIGHT_GREY, spelled(ThresholdStatus.NOT_APPLICABLE.word))
        self._fill(status == ThresholdStatus.NOT_NEEDED, "white", spelled(ThresholdStatus.NOT_NEEDED.word))
        if (status == ThresholdStatus.UNATTAINABLE).any():
            self._hatch_unpainted(UNATTAINABLE_HATCH, spelled(ThresholdStatus.UNATTAINABLE.word))
        self._fill(status == ThresholdStatus.UNDEFINED, GREY, spelled(ThresholdStatus.UNDEFINED.word))
        attainable = np.where(status == ThresholdStatus.ATTAINABLE, values, np.nan)
        if not np.isfinite(attainable).any():
            return None
        self._refuse_constant(outcome, attainable)
        # The colours span the parameter's whole range, unless the values would then use only a small part of them.
        _, limit = vaccination_range(self.grid.model)
        least, largest = np.nanmin(attainable), np.nanmax(attainable)
        top = limit if limit - largest < largest - least else largest
        bottom = least if top / 3 < least < top else 0
        return self._paint(attainable, None, Normalize(bottom, top))

    def add_critical_contour(self, outcome: str) -> None:
        """Draw the line at which an outcome passes its critical level, if it has one and passes it on this map."""
        level = self.grid.critical_level(outcome)
        if level is None:
            return
        values = self._read(outcome)
        finite = values[np.isfinite(values)]
        if min(values.shape) < 2 or not (finite.size and finite.min() < level < finite.max()):
            return
        cells = np.ma.masked_invalid(values)
        self.ax.contour(self.x.centres, self.y.centres, cells, levels=[level], colors=NEAR_BLACK, linewidths=1.1)
        line = Line2D([], [], color=NEAR_BLACK, linewidth=1.1)
        self.legend.append((line, self.grid.labels.outcome_at(outcome, level)))

    def mark_baseline(self) -> None:
        """Put a dot at the baseline, if that lies on the map."""
        x, y = (axis.locate(self.grid.baseline(axis.name)) for axis in (self.x, self.y))
        if np.isnan([x, y]).any():
            return
        (dot,) = self.ax.plot(x, y, "o", color="white", markeredgecolor=NEAR_BLACK, clip_on=False, zorder=5)
        dot.set_in_layout(False)
        self.legend.append((dot, "baseline"))

    def finish(self, outcome: str, colours: ScalarMappable | None) -> None:
        """Add the frame, ticks, labels, heading and any colour bar."""
        ax, labels = self.ax, self.grid.labels
        ax.set(xlim=self.x.edges[[0, -1]], ylim=self.y.edges[[0, -1]])
        ax.spines[:].set_visible(True)
        beside = 0 if colours is None else COLOUR_BAR_WIDTH
        self.y.set_ticks(ax.yaxis, 5)
        label_axes(ax, y=labels.setting_axis(self.y.name))
        has_short_ticks = len(number_label(self.x.values[-1], 2)) < 5
        self.x.set_ticks(ax.xaxis, 5 if has_short_ticks else 3)
        label_axes(ax, x=labels.setting_axis(self.x.name), beside=beside)
        add_heading(ax, self.grid.describe(self.held, outcome), self.legend, beside=beside)
        if colours is not None:
            add_colour_bar(ax, colours, labels.outcome_axis(outcome))

    def _read(self, name: str) -> Array:
        positions: Positions = {**self.held, self.x.dim: self.x.positions, self.y.dim: self.y.positions}
        values = read_positions(self.grid.variable(name), positions)
        if values.ndim > 2:
            raise NothingToDraw(f"{name} has a value for each {self.grid.strata_dim}", "choose one with at=")
        return values.transpose(self.y.dim, self.x.dim).values[np.ix_(self.y.order, self.x.order)]

    def _paint(self, values: Array, colour_map: Colormap | None, norm: Normalize) -> ScalarMappable:
        """Colour each cell that has a finite value, leave the others transparent, and return the mesh of cells."""
        cells = np.ma.masked_invalid(values)
        return self.ax.pcolormesh(self.x.edges, self.y.edges, cells, cmap=colour_map, norm=norm, rasterized=True)

    def _fill(self, cells: NDArray[np.bool_], colour: str, label: str) -> None:
        if cells.any():
            self._paint(np.where(cells, 0.0, np.nan), ListedColormap([colour]), Normalize(0, 1))
            self.legend.append((Patch(facecolor=colour, edgecolor=GREY, linewidth=0.4), label))

    def _hatch_unpainted(self, hatch: dict[str, Any], label: str) -> None:
        """Hatch the whole panel behind the cells, so that it shows wherever no cell is painted."""
        self.ax.add_artist(Rectangle((0, 0), 1, 1, transform=self.ax.transAxes, zorder=0.5, **hatch))
        self.legend.append((Patch(**hatch), label))

    def _refuse_constant(self, outcome: str, values: Array) -> None:
        """Refuse a map of one colour. One with gaps passes, since its range is NaN and its gaps tell something."""
        if np.ptp(values) <= ROUNDING_ERROR * abs(values.max()):
            raise NothingToDraw(f"{outcome} is {plain(values.max())} whatever {self.x.name} and {self.y.name} are")
