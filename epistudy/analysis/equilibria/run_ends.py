"""This module follows runs until it is clear where each ends: at a stable equilibrium, or in a lasting oscillation.

Eigenvalues tell only what happens next to an equilibrium. A limit cycle may lie beside a stable one, as after a
subcritical Hopf bifurcation, and a stable equilibrium may have been missed. A run shows both.

Each run goes on over windows of time that double in length. After each window:

- It has arrived if it is close to a stable equilibrium. If it has calmed down elsewhere or cycles, Newton's method
  looks for one from there, which is then added to those known.
- It is on a limit cycle if an infected row has risen again to the same peak in three windows in a row. The solver gives
  the peaks from its continuous solution, so a damped oscillation is told from a lasting one by very little damping.
- If it has used up its steps, as in chaos, it oscillates unless its peaks keep falling.

The method is our own. States are shaped (rows, runs). They have the infected rows first, and leave out the sinks, which
are the compartments that no rate depends on. `indices` gives the parameter point of each run, by its position.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from epistudy.analysis.equilibria.equilibrium_set import STABLE, EquilibriumSet
from epistudy.analysis.equilibria.finder import EquilibriumFinder
from epistudy.analysis.equilibria.limit_by_simulation import EMPTY_CORE, MAX_DOUBLINGS, advance, first_duration
from epistudy.analysis.equilibria.multistart import newton_on_face
from epistudy.model.numeric import Array
from epistudy.numerics.matrices import ROUNDING, IndexArray, Mask, max_abs, ordered_sum, take_points, zero_unless
from epistudy.numerics.newton import UNBOUNDED

_RTOL = 1e-6
"""A run has only to show where it goes. Newton's method gives the digits of an equilibrium."""
_NEAR = 0.01
"""A run within this share of a stable equilibrium in every row has arrived.

Another attractor is that close only right next to a bifurcation.
"""
_FEW = 1e-6
"""A falling row has as good as arrived once it is within this share of the population above its equilibrium."""
_AT_REST = 1e-6
"""A run that changes by less than this share in a whole window is at rest. That is the accuracy of the solver."""
_SAME_PEAK = 1e-4
"""Peaks are the same if they differ by this share of the swing. Less damping is found only next to a Hopf point."""
_LEAST_SWING = 0.01
"""A row oscillates only if it rises by this share of its peak, which is far above the error of the solver."""
_MOST_STEPS = 20_000
"""A run is not followed further after a window with more steps than this, which holds some hundreds of cycles."""
_FALLS = 3
"""Peaks keep falling if they fell in this many windows in a row. By chance, those of chaos seldom do."""
_CLEAR_DAMPING = 0.1
"""Such a run is taken to settle if its last window lost this share of the swing. With less, its end is unknown."""


class End(IntEnum):
    """This tells where a run ends."""

    NO_EVIDENCE = 0
    """Nothing speaks against the known equilibria: the run failed, lost its infection by underflow, or is settling."""
    EQUILIBRIUM = 1
    OSCILLATION = 2
    EXTINCTION = 3
    UNKNOWN = 4
    """The run grows without bound, or is still far from any equilibrium when its steps are used up."""


@dataclass(frozen=True)
class RunEnds:
    """This tells where each of some runs ends."""

    ends: IndexArray
    """This holds an `End` for each run."""
    states: Array
    """This is the stable equilibrium at which each run has arrived, its last state if it oscillates, or else NaN."""
    windows: Array
    """This is the duration of each run's last window."""
    stable: EquilibriumSet
    """These are the stable equilibria that were known, and those that the runs have found."""


@dataclass(frozen=True)
class _Window:
    """This is the latest window of each run that goes on. The runs lie along the last axis of every field."""

    runs: IndexArray
    indices: IndexArray
    scale: Array
    start: Array
    state: Array
    """This is the state at the end of the window, or NaN if the solver failed."""
    peaks: Array
    """These are the peaks of this window and of those before it, shaped (_FALLS + 1, infected rows, runs)."""
    steps: Array

    def take(self, which: Mask) -> _Window:
        """Return the windows of these runs only."""
        return _Window(*take_points(np.flatnonzero(which), *(getattr(self, field.name) for field in fields(self))))

    @property
    def faded(self) -> Mask:
        """Which rows are nearly empty, and have lost at least half in this window."""
        return (self.state <= _FEW * self.scale) & (self.state <= self.start / 2)

    def changed_less_than(self, share: float) -> Mask:
        """Tell which runs have moved by less than this share in each row that has not faded, peaks included."""
        furthest = self.start.copy()
        furthest[: self.peaks.shape[1]] = self.peaks[0]
        change = np.maximum(np.abs(self.state - self.start), np.abs(furthest - self.state))
        return np.all((change <= share * self.state) | (self.faded & (furthest <= _FEW * self.scale)), axis=0)


def follow_runs(finder: EquilibriumFinder, indices: IndexArray, starts: Array, stable: EquilibriumSet) -> RunEnds:
    """Return where the run from each start ends. `stable` holds the distinct stable equilibria that are known."""
    partition, n_runs = finder.partition, len(indices)
    ends, states = np.full(n_runs, End.NO_EVIDENCE), np.full_like(starts, np.nan)
    durations = first_duration(partition, finder.dynamics.rates.take(indices), finder.scale[indices])
    no_peaks = np.full((_FALLS + 1, partition.n_infected, n_runs), np.nan)
    window = _Window(np.arange(n_runs), indices, finder.scale[indices], starts, starts, no_peaks, np.zeros(n_runs))
    for doubling in range(MAX_DOUBLINGS):
        # The windows last 1, 1, 2, 4 ... first durations, so that each doubles the time simulated.
        durations[window.runs] *= 2 if doubling > 1 else 1
        window = _next_window(finder, window, durations[window.runs])
        states[:, window.runs] = arrived = _arrival(window, stable)
        ends[window.runs[~np.isnan(arrived[0])]] = End.EQUILIBRIUM
        window = window.take(np.isnan(arrived[0]) & ~np.isnan(window.state[0]))

        out_of_steps = (window.steps > _MOST_STEPS) & (doubling >= _FALLS)
        at_rest, on_cycle = window.changed_less_than(_AT_REST), _on_cycle(window)
        found = _equilibria_near(finder, window.take(window.changed_less_than(_NEAR) | out_of_steps | on_cycle))
        found += _held_on_threshold(finder, window.take(at_rest))
        if len(found.indices):
            stable = (stable + found).distinct(finder.scale)
            states[:, window.runs] = _arrival(window, stable)

        size = max_abs(window.state) / window.scale
        cases: list[tuple[Mask, End | IndexArray]] = [
            (~np.isnan(states[0, window.runs]), End.EQUILIBRIUM),
            (_has_died_out(finder, window), End.EXTINCTION),
            (on_cycle, End.OSCILLATION),
            (size > UNBOUNDED, End.UNKNOWN),
            (out_of_steps, _end_by_trend(window, partition.infected_host_rows)),
            (at_rest, End.NO_EVIDENCE),
        ]
        ended = [condition for condition, _ in cases]
        ends[window.runs] = np.select(ended, [end for _, end in cases], End.NO_EVIDENCE)
        oscillating = window.take(ends[window.runs] == End.OSCILLATION)
        states[:, oscillating.runs] = oscillating.state
        window = window.take(~np.any(ended, axis=0))
        if not len(window.runs):
            break
    return RunEnds(ends, states, durations, stable)


def _next_window(finder: EquilibriumFinder, last: _Window, duration: Array) -> _Window:
    """Continue each run for its duration."""
    partition = finder.partition
    # No rate depends on the sinks, so any value of theirs will do.
    start = np.vstack([last.state, finder.initial[partition.n_core :, last.indices]])
    run = advance(partition, finder.points.take(last.indices), start, duration, _RTOL, with_peaks=True)
    peaks = np.concatenate([run.peaks[None], last.peaks[:-1]])
    return _Window(last.runs, last.indices, last.scale, last.state, run.state[: partition.n_core], peaks, run.steps)


def _arrival(window: _Window, stable: EquilibriumSet) -> Array:
    """Return the stable equilibrium that each run is close to, or NaN."""
    runs, which = stable.pairs_with(window.indices)
    state, equilibrium = window.state[:, runs], stable.states[:, which]
    excess = state - equilibrium
    # A row that started empty has risen, though it may be falling by now. Within rounding it is empty again.
    start = window.start[:, runs]
    falls = state <= np.where(start > 0, start, ROUNDING * window.scale[runs])
    falls_to_it = (excess >= 0) & (excess <= _FEW * window.scale[runs]) & falls
    close = ((np.abs(excess) <= _NEAR * equilibrium) | falls_to_it).all(axis=0)
    result = np.full_like(window.state, np.nan)
    result[:, runs[close]] = equilibrium[:, close]
    return result


def _equilibria_near(finder: EquilibriumFinder, window: _Window) -> EquilibriumSet:
    """Return the stable equilibria that Newton's method reaches from the runs, without the strains that have faded."""
    if not len(window.runs):
        return EquilibriumSet.known_stable(window.indices, window.state)
    guess = zero_unless(~window.faded, window.state)
    roots = newton_on_face(finder.partition, finder.dynamics.take(window.indices), guess, window.scale)
    found = finder.classify_stability_cautiously(window.indices, roots)
    return found.take(found.stability == STABLE)


def _held_on_threshold(finder: EquilibriumFinder, at_rest: _Window) -> EquilibriumSet:
    """Return the states at which a switch holds these runs at rest, with infection that neither side would leave."""
    states = zero_unless(~at_rest.faded, at_rest.state)
    return EquilibriumSet.known_stable(at_rest.indices, states).take(finder.is_on_threshold(at_rest.indices, states))


def _has_died_out(finder: EquilibriumFinder, window: _Window) -> Mask:
    """Tell in which runs the population has died out."""
    died_out = np.zeros(len(window.runs), dtype=bool)
    # In a model in shares only the row of the population's size runs out, so one empty row is reason to look.
    i = np.flatnonzero((window.faded & (window.state <= EMPTY_CORE * window.scale)).any(axis=0))
    if len(i):
        at, core = window.indices[i], window.state[:, i]
        died_out[i] = finder.partition.is_extinct(finder.points.take(at), finder.append_sinks(at, core), EMPTY_CORE)
        i = np.flatnonzero(died_out)
        died_out[i] = ~finder.repels(window.indices[i], zero_unless(~window.faded, window.state)[:, i])
    return died_out


def _on_cycle(window: _Window) -> Mask:
    """Tell in which runs an infected row keeps returning to the same peak, while no other is still invading."""
    peak, *earlier = window.peaks[:3]
    swing = peak - window.start[: len(peak)]
    repeats = (swing > _LEAST_SWING * peak) & (np.abs(peak - earlier) <= _SAME_PEAK * swing).all(axis=0)
    return repeats.any(axis=0) & (peak <= (1 + _LEAST_SWING) * earlier[0]).all(axis=0)


def _end_by_trend(window: _Window, hosts: IndexArray) -> IndexArray:
    """Return the `End` that the last peaks of each run point to. `hosts` are the infected rows that count people."""
    peaks = ordered_sum(window.peaks[:, hosts].swapaxes(0, 1))
    swing = peaks[0] - ordered_sum(np.minimum(window.start, window.state)[hosts])
    keeps_falling = (peaks[:-1] < peaks[1:]).all(axis=0)
    settles = keeps_falling & (peaks[1] - peaks[0] >= _CLEAR_DAMPING * swing)
    # A run that only drifts has its peak at an end of the window.
    hump = peaks[0] - ordered_sum(np.maximum(window.start, window.state)[hosts])
    oscillates = ~keeps_falling & (hump > _LEAST_SWING * peaks[0]) & (peaks[0] > _FEW * window.scale)
    return np.select([settles, oscillates], [End.NO_EVIDENCE, End.OSCILLATION], End.UNKNOWN)
