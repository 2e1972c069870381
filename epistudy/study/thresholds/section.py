"""This module defines the section that tabulates R0 and the vaccination threshold over the sweep, for a spreadsheet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from epistudy.evaluation.cost import seconds_per_point
from epistudy.evaluation.evaluate import evaluate
from epistudy.model.blocks import block_slices
from epistudy.model.outcome_table import OUTCOME_KINDS, TABULATED
from epistudy.model.outcomes import Outcome, default_outcomes, reserved_names, stored_setting_name
from epistudy.model.points import Points
from epistudy.storage.csv_tables import cell
from epistudy.storage.format import THRESHOLD_TABLE
from epistudy.storage.streams import StreamedTable
from epistudy.study.section import BLOCK_BYTES, BLOCK_WORKING_BYTES, Cost, Section
from epistudy.study.sweep.grid import Sweep
from epistudy.study.sweep.section import hash_apart_from_swept

_ROW_BYTES_IN_MEMORY = 2000
"""A row takes about this many bytes while it is held as Python's strings."""
_CELL_BYTES = 14
"""A cell takes about this many bytes in the file. It serves only to estimate the cost."""
_SECONDS_PER_CELL = 1e-6
"""Writing a cell takes about this long. It serves only to estimate the cost."""


class ThresholdsSection(Section):
    """A row for each combination of the swept parameters, vaccination aside, since no threshold depends on it."""

    name = "thresholds"
    file = THRESHOLD_TABLE
    reads = ("sweep",)

    def is_wanted(self) -> bool:
        return bool(self.study.model.infected)

    def compute(self, threads: int = 1) -> StreamedTable:
        swept = [stored_setting_name(self.study.model, name) for name in self._sweep.names]
        return StreamedTable((*swept, *self._columns), self._rows())

    def identity(self) -> Any:
        return [hash_apart_from_swept(self.study.model, self._sweep), self._sweep.to_document()]

    def cost(self) -> Cost:
        cells = len(self._sweep.axes) + len(TABULATED)
        row_seconds = seconds_per_point(self.study.model, self._outcomes, simulated=False) + cells * _SECONDS_PER_CELL
        rows = self._sweep.size
        return Cost(rows * row_seconds, BLOCK_WORKING_BYTES, rows * cells * _CELL_BYTES, "take fewer points in 'sweep'")

    @cached_property
    def _sweep(self) -> Sweep:
        axes = tuple(axis for axis in self.study.sweep.axes if axis.name != self.study.model.vaccination)
        return Sweep(axes, rows=self.study.sweep.rows and bool(axes))

    @cached_property
    def _columns(self) -> list[str]:
        """The outcomes that have a column. One whose name the model uses itself has none."""
        return [name for name in TABULATED if name in reserved_names(self.study.model)]

    @cached_property
    def _outcomes(self) -> list[Outcome]:
        return [outcome for outcome in default_outcomes(self.study.model, simulated=False) if outcome.kind.tabulated]

    def _rows(self) -> Iterator[tuple[str, ...]]:
        for rows in block_slices(self._sweep.size, BLOCK_BYTES // _ROW_BYTES_IN_MEMORY):
            swept, count = self._sweep.values(rows.start, rows.stop), rows.stop - rows.start
            results = evaluate(Points(self.study.canonical_model, swept, count), self._outcomes)
            # Swept values keep every digit, so that a row can be matched with the sweep's coordinates.
            columns: list[Iterable[str]] = [map(repr, values.tolist()) for values in swept.values()]
            # A model with no vaccination has no threshold, and leaves those columns empty.
            columns += [_cells(name, results[name]) if name in results else [""] * count for name in self._columns]
            yield from zip(*columns, strict=True)


def _cells(name: str, values: NDArray[Any]) -> Iterable[str]:
    category = OUTCOME_KINDS[name].category
    if category is None:
        return map(cell, values.tolist())
    words = {member.value: member.word for member in category}
    return (words[code] for code in values.tolist())
