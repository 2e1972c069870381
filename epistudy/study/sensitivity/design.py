"""This module lays out the design of a sensitivity analysis: the runs of all its methods, as the rows of one sequence.

Any range of rows can be made by itself, from the seed alone. So jobs share the work without passing samples around, and
the results do not depend on where the sequence is cut.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from epistudy.model.categories import Category
from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.model.outcomes import find_outcome
from epistudy.model.points import Points
from epistudy.study.sensitivity.methods import sampling
from epistudy.study.sensitivity.methods.sobol import RESAMPLES
from epistudy.study.sensitivity.plan import SensitivityPlan, sampled_model

MONOTONICITY_CENTRES = 256
"""At this many points each input is changed alone, to check that the response is monotone."""
NOISE_PAIRS = 256
"""This many runs are done twice, to measure numerical noise."""
_NUDGE = 2.0**-40
"""This moves a point by enough to change every rounding error, and by too little to change anything else."""
_MOST_CHEAP_STATES = 24
"""In a model with more states than this, a search for a threshold takes milliseconds."""
_MOST_COSTLY_DRAWS = 2048
"""Such a model gets its thresholds at only so many draws, which gives a chance to about ±2 points."""
_SUMMARY_BYTES = 450 * 2**20
"""Summarising any sample takes this much memory, for libraries, the runs kept for bands, and buffers."""
_DIAGNOSTIC_COLUMNS = 6
"""A row has about this many numbers besides its inputs and outputs."""


class RunRole(Category):
    """What a run is for. It is stored as `sample_role`."""

    SOBOL_BASE = 0
    """The run is at one of the two independent points, A and B, of a base sample of Sobol's method."""
    SOBOL_CROSS = 1
    """The run takes some inputs from A and the others from B."""
    LATIN_HYPERCUBE = 2
    MONOTONICITY_CHECK = 3
    MORRIS = 4
    NOISE_CHECK = 5
    BASELINE = 6


class Design:
    """The sequence of runs for one plan and one model."""

    def __init__(self, plan: SensitivityPlan, model: Model, burn_in: float = 0.0) -> None:
        self.plan, self.burn_in = plan, burn_in
        self.model, self._names = sampled_model(model, plan.inputs)
        self.outcomes = tuple(find_outcome(model, name) for name in plan.outputs)
        self.thresholds = tuple(find_outcome(model, name) for name in _threshold_names(plan, model))
        """The chances of spread and of elimination come from these outcomes. Only `threshold_draws` have them."""
        self.times = np.array(plan.times) if plan.times else None
        self.simulates = self.times is not None
        self.rows: dict[RunRole, range] = {}
        """Each role has a range of rows. That of SOBOL_BASE holds all of Sobol's runs, with the crossed ones
        between."""
        self.size = 0
        for role, length in self._lengths():
            self.rows[role] = range(self.size, self.size + length)
            self.size += length

    def _lengths(self) -> Iterator[tuple[RunRole, int]]:
        """Yield each role that the plan needs with its number of rows, in the order of the sequence."""
        plan = self.plan
        # A point, and then one more for each input that is changed.
        per_centre = len(plan.inputs) + 1
        if "sobol" in plan.methods:
            yield RunRole.SOBOL_BASE, plan.samples * plan.runs_per_base_sample
        if "prcc" in plan.methods:
            yield RunRole.LATIN_HYPERCUBE, plan.samples
            yield RunRole.MONOTONICITY_CHECK, MONOTONICITY_CENTRES * per_centre
        if "morris" in plan.methods:
            yield RunRole.MORRIS, plan.morris_centres * per_centre
        yield RunRole.NOISE_CHECK, 2 * NOISE_PAIRS
        yield RunRole.BASELINE, 1

    @property
    def row_bytes(self) -> int:
        """About the size of one evaluated row, with its curves."""
        return self._table_row_bytes + 8 * len(self.plan.over_time) * len(self.plan.times)

    @property
    def memory_bytes(self) -> int:
        """About the memory that summing up needs. It holds all rows but their curves, and the bootstrap's sums."""
        curve_values = len(self.plan.over_time) * len(self.plan.times)
        bootstrap_bytes = 8 * RESAMPLES * 2 * self.plan.runs_per_base_sample * curve_values
        return _SUMMARY_BYTES + self.size * self._table_row_bytes + bootstrap_bytes

    @property
    def _table_row_bytes(self) -> int:
        return 8 * (len(self.plan.inputs) + len(self.outcomes) + _DIAGNOSTIC_COLUMNS)

    @property
    def repeated(self) -> range:
        """The rows of the second half of the noise check, which repeats the first with tighter tolerances."""
        return self.rows[RunRole.NOISE_CHECK][NOISE_PAIRS:]

    @cached_property
    def draws(self) -> NDArray[np.intp]:
        """The rows that are a plain sample of the inputs: those of A and B, or else the Latin hypercube."""
        if RunRole.SOBOL_BASE in self.rows:
            runs = self.plan.runs_per_base_sample
            # A is the first run of each base sample, and B the last.
            return np.add.outer(runs * np.arange(self.plan.samples), [0, runs - 1]).ravel()
        return np.array(self.rows.get(RunRole.LATIN_HYPERCUBE, ()), dtype=np.intp)

    @property
    def threshold_draws(self) -> NDArray[np.intp]:
        """The draws at which `thresholds` are computed."""
        return self.draws[:_MOST_COSTLY_DRAWS] if len(self.model.states) > _MOST_CHEAP_STATES else self.draws

    def threshold_draws_in(self, start: int, stop: int) -> NDArray[np.intp]:
        """Return the threshold draws that lie among these rows, counted from `start`."""
        first, last = np.searchsorted(self.threshold_draws, [start, stop])
        return self.threshold_draws[first:last] - start

    @cached_property
    def morris_design(self) -> Array:
        """The points of Morris's method in the unit cube, shaped (centres, 1 + inputs, inputs)."""
        plan, inputs = self.plan, len(self.plan.inputs)
        points = sampling.radial_design(plan.morris_centres, inputs, sampling.generator(plan.seed, "morris"))
        return points.reshape(-1, inputs + 1, inputs)

    @property
    def baseline(self) -> Array:
        """The value of each input at the baseline."""
        return np.array([each.baseline for each in self.plan.inputs])

    def roles(self) -> NDArray[np.int8]:
        """Return the role of every row."""
        roles = np.empty(self.size, dtype=np.int8)
        for role, rows in self.rows.items():
            roles[rows.start : rows.stop] = role
        if RunRole.SOBOL_BASE in self.rows:
            roles[: self.rows[RunRole.SOBOL_BASE].stop] = RunRole.SOBOL_CROSS
            roles[self.draws] = RunRole.SOBOL_BASE
        return roles

    def inputs(self, start: int, stop: int) -> Array:
        """Return the inputs' values in these rows, shaped (rows, inputs)."""
        parts = [np.empty((0, len(self.plan.inputs)))]
        for role, rows in self.rows.items():
            first, last = max(start, rows.start) - rows.start, min(stop, rows.stop) - rows.start
            if first < last:
                parts.append(self._inputs_of(role, first, last))
        return np.concatenate(parts)

    def points(self, inputs: Array) -> Points:
        """Return the model's parameter points for input values shaped (runs, inputs)."""
        return Points(self.model, dict(zip(self._names, np.ascontiguousarray(inputs.T), strict=True)), len(inputs))

    def _inputs_of(self, role: RunRole, start: int, stop: int) -> Array:
        """Return the inputs' values in some rows of one role, which are counted from that role's first."""
        if role is RunRole.BASELINE:
            return self.baseline[None]
        if role is not RunRole.SOBOL_BASE:
            return self._from_quantiles(self._quantiles(role)[start:stop])
        # Whole base samples are made, and then cut to the rows asked for.
        plan, runs = self.plan, self.plan.runs_per_base_sample
        first = start // runs
        base = self._from_quantiles(sampling.sobol_base(len(plan.inputs), plan.seed, first, math.ceil(stop / runs)))
        from_b = sampling.taken_from_b([each.name for each in plan.inputs], plan.groups.values(), plan.second_order)
        crossed = np.where(from_b, base[:, 1:], base[:, :1]).reshape(-1, len(plan.inputs))
        return crossed[start - first * runs : stop - first * runs]

    def _quantiles(self, role: RunRole) -> Array:
        """Return all the points of a role other than Sobol's, in the unit cube, shaped (rows, inputs)."""
        inputs = len(self.plan.inputs)
        if role is RunRole.MORRIS:
            return self.morris_design.reshape(-1, inputs)
        random = sampling.generator(self.plan.seed, role.word)
        if role is RunRole.LATIN_HYPERCUBE:
            return sampling.latin_hypercube(self.plan.samples, inputs, random)
        if role is RunRole.MONOTONICITY_CHECK:
            return sampling.one_at_a_time(MONOTONICITY_CENTRES, inputs, random)
        first_half = sampling.latin_hypercube(NOISE_PAIRS, inputs, random)
        return np.concatenate([first_half, first_half * (1 - _NUDGE)])

    def _from_quantiles(self, quantiles: Array) -> Array:
        """Return the inputs' values at points of the unit cube. The inputs are on the last axis of both."""
        columns = [each.distribution.quantile(quantiles[..., i]) for i, each in enumerate(self.plan.inputs)]
        return np.stack(columns, axis=-1)


def _threshold_names(plan: SensitivityPlan, model: Model) -> tuple[str, ...]:
    # Morris's runs are not a plain sample of the inputs, and so give no chances.
    if not model.infected or plan.methods == ("morris",):
        return ()
    return ("R0", "p_min", "p_min_status", "p_elimination") if model.vaccination else ("R0",)
