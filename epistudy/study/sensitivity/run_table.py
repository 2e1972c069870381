"""This module holds all runs of a sensitivity analysis in one table, with a row for each run.

The curves over time are left out, since they may not fit in memory.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epistudy.analysis.reproduction.status import R0Status
from epistudy.evaluation.dataset import Arrays
from epistudy.model.categories import ThresholdStatus
from epistudy.model.numeric import Array
from epistudy.model.outcome_table import Method
from epistudy.study.sensitivity.design import Design, RunRole
from epistudy.study.sensitivity.variation import Variation, measure_variation

_EQUILIBRIUM_ACCURACY = 1e-8
"""An equilibrium in a continuum comes from a run of this accuracy, whose tolerance the noise check does not tighten."""


class RunTable:
    """The arrays that `evaluate_rows` gives, for every row of a design."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.columns: Arrays = {}
        self.thresholds = np.empty((0, 0))
        """This is shaped (threshold draws, thresholds), and has rows for `Design.threshold_draws` alone."""

    def fill_and_yield_curves(self, blocks: Iterable[Arrays]) -> Iterator[Array]:
        """Fill the table from all blocks, and yield the curves of each, so that one reading serves both."""
        start, thresholds = 0, []
        for block in blocks:
            stop = start + len(block["inputs"])
            for key in block.keys() - {"curves", "thresholds"}:
                if key not in self.columns:
                    self.columns[key] = np.empty((self.design.size, *block[key].shape[1:]), block[key].dtype)
                self.columns[key][start:stop] = block[key]
            thresholds.append(block["thresholds"][self.design.threshold_draws_in(start, stop)])
            yield block["curves"]
            start = stop
        if start != self.design.size:
            raise ValueError(f"the design has {self.design.size} rows, but {start} were evaluated")
        self.thresholds = np.concatenate(thresholds)

    @property
    def inputs(self) -> Array:
        """The inputs, shaped (rows, inputs)."""
        return self.columns["inputs"]

    @property
    def outputs(self) -> Array:
        """The outputs, shaped (rows, outputs)."""
        return self.columns["outputs"]

    def rows_of_role(self, values: NDArray[Any], role: RunRole) -> NDArray[Any]:
        """Return the rows of one role, such as the runs of Morris's method, from an array that has all rows."""
        rows = self.design.rows[role]
        return values[rows.start : rows.stop]

    def ranked_output(self, column: int) -> Array:
        """Return an output for methods that need only its order. A vaccination threshold that no value meets is inf."""
        values, kind = self.outputs[:, column], self.design.outcomes[column].kind
        if kind.is_vaccination_threshold and not self._lacks_threshold:
            return np.where(np.isnan(values) & self.has_R0, np.inf, values)
        return values

    @cached_property
    def _lacks_threshold(self) -> bool:
        """Whether a missing vaccination threshold may mean that R0 gives none, and not that no value is enough."""
        names = [outcome.name for outcome in self.design.thresholds]
        if "p_min_status" not in names:
            return False
        status, has_R0 = self.thresholds[:, names.index("p_min_status")], ~np.isnan(self.thresholds[:, 0])
        return bool((np.isin(status, [ThresholdStatus.NOT_APPLICABLE, ThresholdStatus.UNDEFINED]) & has_R0).any())

    @cached_property
    def has_R0(self) -> NDArray[np.bool_]:
        """The rows in which R0 is defined."""
        # The statuses are ordered, and R0 has a value with all up to NOT_STEADY.
        return self.columns["in_range"] & (self.columns["R0_status"] <= R0Status.NOT_STEADY)

    @cached_property
    def variations(self) -> list[Variation]:
        """How much each output varies, beside its numerical noise."""
        # The baseline, in the last row, need not lie within the inputs' distributions.
        sampled = self.design.rows[RunRole.BASELINE].start
        variations = []
        for values, outcome in zip(self.outputs.T, self.design.outcomes, strict=True):
            accuracy = _EQUILIBRIUM_ACCURACY if outcome.kind.method is Method.EQUILIBRIA else 0.0
            variations.append(
                measure_variation(values[:sampled], self.rows_of_role(values, RunRole.NOISE_CHECK), accuracy)
            )
        return variations
