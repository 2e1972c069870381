"""This module searches by simulation for what the list of equilibria leaves out: cycles, and missed stable states.

An attractor is a stable equilibrium or a lasting oscillation. Runs start where they are likeliest to find a new one:

- At the initial values, so that nothing is reported which the model's own run contradicts.
- Next to each equilibrium that is not stable, with a few cases of each absent strain. This is invasion analysis carried
  through: the run shows whether the invader replaces the resident or coexists with it. From an unstable focus it
  spirals out to the cycle around it, and from the disease-free state it meets a cycle from the outside.
- In a thorough search, also at each stable endemic state with its infected multiplied by several factors. A cycle that
  surrounds the state crosses that line.

States are shaped (rows, count). They have the infected rows first, and leave out the sinks, which are the compartments
that no rate depends on. `indices` gives the parameter point of each state, as a position in `finder`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epistudy.analysis.equilibria.equilibrium_set import STABLE, EquilibriumSet
from epistudy.analysis.equilibria.faces import reachable_rows
from epistudy.analysis.equilibria.finder import EquilibriumFinder
from epistudy.analysis.equilibria.run_ends import End, follow_runs
from epistudy.analysis.equilibria.standard_form import Form, form_of
from epistudy.model.numeric import Array
from epistudy.numerics.matrices import IndexArray, Mask, arbitrary_vector, eigenvalues

_INVADERS = 1e-6
"""An absent strain starts with this share of those at risk: few enough to invade, and enough to do so soon."""
_NUDGE = 0.05
"""Next to an equilibrium each infected row is raised by up to this share, unevenly so as to break any symmetry."""
_FACTORS = (1e-8, 1e-5, 1e-3, 0.03, 0.3, 3.0)
"""A thorough search multiplies the infected by these. The troughs of epidemic cycles span many powers of ten."""
_STRONG_DAMPING = 0.3
"""With this damping ratio an oscillation loses 86% in each cycle, so the state is far from any Hopf bifurcation."""
_MOST_ROWS_IF_THOROUGH = 64
"""A larger model is searched as in a sweep, since the cost of a stiff run grows with the cube of the rows."""


@dataclass(frozen=True)
class Attractors:
    """This is what the runs show at each parameter point."""

    stable: EquilibriumSet
    """These are the stable equilibria at the points that had runs, with those that only the runs found."""
    cycle_state: Array
    """This is a state on a lasting oscillation, or NaN. It is that of the run from the initial values, if any."""
    cycle_window: Array
    """This is a time in which that oscillation goes through one cycle or more."""
    initial_run_end: IndexArray
    """This is the `End` of the run from the initial values. It is NO_EVIDENCE where none was needed."""
    initial_run_state: Array
    """This is the stable equilibrium at which that run ends, or NaN."""
    seeded: Mask
    """This tells whether that run had cases added, since the initial values lack a strain or all infection."""

    @property
    def oscillates(self) -> Mask:
        """Whether any run keeps oscillating."""
        return ~np.isnan(self.cycle_window)


def search_by_runs(finder: EquilibriumFinder, found: EquilibriumSet, *, thorough: bool) -> Attractors:
    """Return what runs add to the equilibria `found`. Unless `thorough`, they are made only where there is doubt."""
    partition, n_points = finder.partition, finder.n_points
    thorough = thorough and partition.n_core <= _MOST_ROWS_IF_THOROUGH
    doubtful = _in_doubt(finder, found)
    chosen = doubtful | (thorough & found.endemic(partition.n_infected).exists_at_each_point(n_points))
    # On a continuum of equilibria the limit of the model's own run decides by itself.
    chosen &= finder.continuum_dimension == 0
    initial_run_end, seeded = np.full(n_points, End.NO_EVIDENCE), np.zeros(n_points, dtype=bool)
    initial_run_state = np.full((partition.n_core, n_points), np.nan)
    cycle_state, cycle_window = initial_run_state.copy(), np.full(n_points, np.nan)
    found, own = found.take(chosen[found.indices]).distinct(finder.scale), np.flatnonzero(chosen)
    if not len(own):
        return Attractors(found, cycle_state, cycle_window, initial_run_end, initial_run_state, seeded)

    stable, others = found.take(found.stability == STABLE), found.take(found.stability != STABLE)
    others = others.take(~finder.is_extinct(others.indices, others.states))
    nudge = 1 + _NUDGE * arbitrary_vector(partition.n_infected)
    own_start = _initial_with_every_strain(finder, own)
    seeded[own] = (own_start != finder.initial[: partition.n_core, own]).any(axis=0)
    starts = [(own, own_start), _displaced(finder, others, nudge)]
    if thorough:
        starts += [_displaced(finder, stable.endemic(partition.n_infected), factor) for factor in _FACTORS]
    indices = np.concatenate([at for at, _ in starts])
    runs = follow_runs(finder, indices, np.hstack([states for _, states in starts]), stable)

    initial_run_end[own] = runs.ends[: len(own)]
    initial_run_state[:, own] = np.where(initial_run_end[own] == End.EQUILIBRIUM, runs.states[:, : len(own)], np.nan)
    # Where there was no doubt, a run that is merely too slow to tell raises none.
    initial_run_end[~doubtful & (initial_run_end == End.UNKNOWN)] = End.NO_EVIDENCE
    oscillating = np.flatnonzero(runs.ends == End.OSCILLATION)
    at, first = np.unique(indices[oscillating], return_index=True)
    cycle_state[:, at], cycle_window[at] = runs.states[:, oscillating[first]], runs.windows[oscillating[first]]
    return Attractors(runs.stable, cycle_state, cycle_window, initial_run_end, initial_run_state, seeded)


def _in_doubt(finder: EquilibriumFinder, found: EquilibriumSet) -> Mask:
    """Tell at which points the equilibria alone may not describe the long run."""
    n_infected, n_points, form = finder.partition.n_infected, finder.n_points, form_of(finder.partition)
    if form is Form.OTHER:
        return np.ones(n_points, dtype=bool)
    endemic = found.endemic(n_infected)
    stable = endemic.take(endemic.stability == STABLE).distinct(finder.scale)
    # An empty infected row may be a strain that is written as a stratum.
    suspect = (stable.states[:n_infected] == 0).any(axis=0)
    doubtful = np.bincount(stable.indices, minlength=n_points) != 1
    if form is Form.QUADRATIC:
        spectra = eigenvalues(finder.dynamics.take(stable.indices).jacobian(stable.states))
        suspect |= ~(-spectra.real >= _STRONG_DAMPING * np.abs(spectra)).all(axis=0)
        doubtful |= endemic.take(endemic.stability != STABLE).exists_at_each_point(n_points)
    doubtful |= stable.take(suspect).exists_at_each_point(n_points)
    # A cycle surrounds an endemic equilibrium.
    return doubtful & endemic.exists_at_each_point(n_points)


def _initial_with_every_strain(finder: EquilibriumFinder, indices: IndexArray) -> Array:
    """Return the initial state with a few cases in each row that it cannot reach. An attractor resists them all."""
    n_infected, start = finder.partition.n_infected, finder.initial[: finder.partition.n_core, indices]
    absent = ~reachable_rows(finder.dynamics.rates.take(indices), start > 0, finder.scale[indices])[:n_infected]
    i = np.flatnonzero(absent.any(axis=0))
    if len(i):
        seeded = start[:, i]
        seeded[:n_infected] += np.where(absent[:, i], _INVADERS * finder.at_risk(indices[i]), 0.0)
        start[:, i] = finder.dynamics.totals.take(indices[i]).restored(seeded)
    return start


def _displaced(
    finder: EquilibriumFinder, equilibria: EquilibriumSet, factor: Array | float
) -> tuple[IndexArray, Array]:
    """Return the points and the states of the equilibria with their infected multiplied, and each absent strain added.

    The conserved totals keep their values. A state for which that takes a negative row is left out.
    """
    indices, states = equilibria.indices, equilibria.states.copy()
    infected = states[: finder.partition.n_infected]
    infected[...] = factor * np.where(infected > 0, infected, _INVADERS * finder.at_risk(indices))
    states = finder.dynamics.totals.take(indices).restored(states)
    valid = (states >= 0).all(axis=0)
    return indices[valid], states[:, valid]
