"""This module defines the section that runs a sensitivity analysis: it evaluates a sample, and then summarises it."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

from epistudy.evaluation.cost import seconds_per_point
from epistudy.evaluation.dataset import Arrays
from epistudy.model.canonical import equations_hash
from epistudy.storage.format import SENSITIVITY
from epistudy.study.section import ANALYSIS_CODE, BlockReader, Cost, LargeSection, PointSet
from epistudy.study.sensitivity.design import Design
from epistudy.study.sensitivity.evaluate_sample import evaluate_rows
from epistudy.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

_SUMMARY_SECONDS_PER_BYTE = 1e-7
"""The estimators and their bootstrap take about this long for each byte of the evaluated sample."""


class SamplePoints(PointSet):
    """The runs of all the study's methods, one after another."""

    name = "sample"

    def __init__(self, study: Study) -> None:
        assert study.sensitivity is not None, "only a study with a sensitivity analysis has a sample"
        self.study = study
        self.design = design = Design(study.sensitivity, study.canonical_model, study.burn_in)
        self.size, self.point_bytes = design.size, design.row_bytes
        self.point_seconds = seconds_per_point(
            study.model, design.outcomes, simulated=design.simulates, point_bytes=design.row_bytes
        )

    def evaluate(self, start: int, stop: int, threads: int = 1) -> Arrays:
        return evaluate_rows(self.design, start, stop, rtol=self.study.rtol, atol=self.study.atol, threads=threads)


class SensitivitySection(LargeSection):
    """Sensitivity indices with their intervals and verdicts, the uncertainty of the outputs, and the sample itself."""

    name = "sensitivity"
    file = SENSITIVITY
    reads = ("burn_in", "rtol", "atol", "sensitivity")

    def is_wanted(self) -> bool:
        return self.study.sensitivity is not None

    @cached_property
    def points(self) -> SamplePoints:
        return SamplePoints(self.study)

    def gather(self, read_blocks: BlockReader) -> xr.Dataset:
        # Imported here, since SciPy's statistics take a second to load and no other job needs them.
        from epistudy.study.sensitivity.summary import summarise

        return summarise(self.points.design, read_blocks).assign_attrs(self.attributes())

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | {"seed": self.points.design.plan.seed}

    def identity(self) -> Any:
        return self.inputs | {"model": equations_hash(self.study.model)}

    def code(self) -> tuple[str, ...]:
        return (*ANALYSIS_CODE, "study/sensitivity", "SALib")

    def cost(self) -> Cost:
        design = self.points.design
        # Nearly all of the result is the sample: each run's inputs, its outputs and its status.
        numbers = design.size * (len(design.plan.inputs) + len(design.plan.outputs) + 1)
        return Cost(
            seconds=design.size * design.row_bytes * _SUMMARY_SECONDS_PER_BYTE,
            working_bytes=design.memory_bytes,
            result_bytes=8 * numbers,
            remedy="take fewer 'samples', or set 'over_time: []' under 'sensitivity'",
        )
