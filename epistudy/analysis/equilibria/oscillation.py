"""This module measures a lasting oscillation: the range of each compartment, and the period if there is one.

A run that is already on the oscillation is continued, and sampled densely. The period is read from a Poincaré section,
which here is the passage of one infected row upwards through the middle of its range. It is the time after which the
whole state at that passage repeats. That may take several passages, as after a doubling of the period.

A row of a state is one compartment in one stratum. The core is the rows without the sinks, which are the compartments
that no rate depends on. A sampled run is shaped (rows, times).
"""

from __future__ import annotations

import math

import numpy as np

from epistudy.analysis.equilibria.finder import EquilibriumFinder
from epistudy.analysis.equilibria.limit_by_simulation import sample_run
from epistudy.analysis.point_results import Oscillation
from epistudy.model.numeric import Array
from epistudy.numerics.matrices import IndexArray

_PASSAGES = 64
"""The run that is measured has about this many passages."""
_MOST_SAMPLES = 100_000
"""A run is sampled at this many times. Over that many cycles, the peaks are then good to about five digits."""
_MOST_VALUES = 4_000_000
"""A large model is sampled less often, so that the run fits in 32 MB."""
_SAME_PASSAGE = 0.01
"""Two passages have the same state if each row agrees to this share of its range."""
_LEAST_RANGE = 1e-6
"""A row that varies by less than this share of the population is not compared, since that may be the solver's error."""
_MOST_PASSAGES = 16
"""An oscillation that does not repeat within this many passages is called irregular."""


def measure_oscillation(finder: EquilibriumFinder, core: Array, window: float) -> Oscillation | None:
    """Return the oscillation through the state `core` (rows, 1), or None if the solver cannot follow it further.

    `finder` holds one parameter point, and `window` is a time that holds at least one cycle.
    """
    partition = finder.partition
    start = np.vstack([core, finder.initial[partition.n_core :]])
    fractions = np.linspace(0, 1, min(_MOST_SAMPLES, _MOST_VALUES // len(start)))
    # A first run only counts the passages, so that the second has many samples in each cycle.
    first = sample_run(partition, finder.points, start, window * fractions)
    if not np.isfinite(first).all():
        return None
    times = window * fractions * _PASSAGES / max(len(_passages(first, partition.n_infected)[0]), 1)
    run = sample_run(partition, finder.points, first[:, -1:], times)[: partition.n_core]
    if not np.isfinite(run).all():
        return None
    curves = {name: rows.sum(axis=0) for name, rows in partition.by_name(run, partition.core).items()}
    curves |= dict(zip(partition.row_names[: partition.n_core], run, strict=True))
    return Oscillation(
        period=_period(times, run, partition.n_infected, float(finder.scale[0])),
        lowest={name: float(curve.min()) for name, curve in curves.items()},
        highest={name: float(curve.max()) for name, curve in curves.items()},
    )


def _passages(run: Array, n_infected: int) -> tuple[IndexArray, Array]:
    """Return the sample before each passage, and the fraction of the way to the next sample at which it happens."""
    curve = run[np.argmax(np.ptp(run[:n_infected], axis=1))]
    height = curve - (curve.min() + curve.max()) / 2
    before = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
    return before, height[before] / (height[before] - height[before + 1])


def _period(times: Array, run: Array, n_infected: int, scale: float) -> float:
    """Return the time after which the run repeats, or NaN if it does not."""
    before, fraction = _passages(run, n_infected)
    passage_times = times[before] + fraction * (times[before + 1] - times[before])
    states = run[:, before] + fraction * (run[:, before + 1] - run[:, before])
    allowed = (_SAME_PASSAGE * np.ptp(run, axis=1) + _LEAST_RANGE * scale)[:, None]
    for passages in range(1, min(_MOST_PASSAGES, (len(before) - 1) // 2) + 1):
        if (np.abs(states[:, ::passages] - states[:, :1]) <= allowed).all():
            return float(np.diff(passage_times[::passages]).mean())
    return math.nan
