"""This module evaluates the points of a sweep, and describes the datasets that their results make."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from epistudy.evaluation.cost import seconds_per_point
from epistudy.evaluation.dataset import (
    Arrays,
    Coordinate,
    DatasetSpec,
    VariableSpec,
    coordinate,
    describe_dataset,
    setting_attributes,
)
from epistudy.evaluation.diagnostics import DiagnosticCounts
from epistudy.evaluation.evaluate import evaluate
from epistudy.evaluation.variables import describe_variables
from epistudy.model.outcomes import stored_setting_name
from epistudy.model.points import Points
from epistudy.notices import run_attributes
from epistudy.storage.streams import StreamedDataset
from epistudy.study.section import PointSet
from epistudy.study.study import Study
from epistudy.study.sweep.grid import ROW_DIMENSION


class SweepPoints(PointSet):
    """The points of a study's sweep, with the last swept parameter running fastest."""

    name = "sweep"

    def __init__(self, study: Study) -> None:
        self.study, self.model = study, study.canonical_model
        variables = describe_variables(
            self.model, study.outputs, study.times, study.trajectories, burn_in=study.burn_in
        )
        self.outcome_variables = {name: spec for name, spec in variables.items() if not spec.trajectory}
        """These are the outcomes and their diagnostics."""
        self.trajectory_variables = {
            name: spec for name, spec in variables.items() if spec.trajectory or name == "status"
        }
        """These are the trajectories, and the status that explains any gap in them."""
        self.size = study.sweep.size
        self.point_bytes = self.describe(variables).point_bytes
        # Only a simulated run has a status.
        self.point_seconds = seconds_per_point(
            self.model, study.outputs, simulated="status" in variables, point_bytes=self.point_bytes
        )

    def evaluate(self, start: int, stop: int, threads: int = 1) -> Arrays:
        """Return the results of the points from `start` up to `stop`, after checking that those points are valid."""
        study = self.study
        points = Points(self.model, study.sweep.values(start, stop), stop - start)
        # Reading a very large sweep checks only a sample of its points.
        points.check()
        return evaluate(
            points,
            study.outputs,
            study.times,
            trajectories=study.trajectories,
            burn_in=study.burn_in,
            rtol=study.rtol,
            atol=study.atol,
            threads=threads,
        )

    def order(self) -> Any:
        return self.study.sweep.names

    def describe(self, variables: Mapping[str, VariableSpec]) -> DatasetSpec:
        """Describe a dataset of these variables. A grid has a dimension for each swept name, and a table has one."""
        sweep = self.study.sweep
        dims, coordinates = {}, {}
        if sweep.rows:
            dims[ROW_DIMENSION] = sweep.size
            long_name = "row of the table of points, from 0"
            coordinates[ROW_DIMENSION] = coordinate(ROW_DIMENSION, np.arange(sweep.size), long_name)
        for axis in sweep.axes:
            name = stored_setting_name(self.model, axis.name)
            dim = ROW_DIMENSION if sweep.rows else name
            attrs = setting_attributes(self.model, axis.name) | {"scale": "log" if axis.log else "linear"}
            dims[dim] = len(axis)
            coordinates[name] = Coordinate((dim,), axis.values, attrs)
        over_time = any("time" in spec.dims for spec in variables.values())
        return describe_dataset(self.model, variables, dims, coordinates, self.study.times if over_time else None)

    def with_notices(self, spec: DatasetSpec, blocks: Iterable[Arrays], attrs: dict[str, Any]) -> StreamedDataset:
        """Return a dataset of these blocks, which counts their diagnostics as they pass and adds the notices."""
        counts = DiagnosticCounts(self.model, self.study.outputs)

        def counted_blocks() -> Iterator[Arrays]:
            for block in blocks:
                counts.add(block)
                yield block

        return StreamedDataset(spec, counted_blocks(), lambda: attrs | run_attributes(counts.notices()))
