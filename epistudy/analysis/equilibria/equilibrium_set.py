"""This module holds the equilibria that were found at many parameter points, with any number at each point.

They are kept in flat arrays with one entry for each equilibrium, so that NumPy can work on all of them together. A row
of a state is one compartment in one stratum (such as an age group). The infected rows come first. Compartments that no
rate depends on, such as a count of deaths, are left out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epistudy.model.numeric import Array
from epistudy.numerics.matrices import ROUNDING, IndexArray, Mask

STABLE = -1.0
"""All eigenvalues of the Jacobian have a negative real part. Each of these three values is the sign of the largest."""
UNDECIDED = 0.0
"""The largest real part of an eigenvalue is zero, as far as rounding lets us tell."""
UNSTABLE = 1.0
"""An eigenvalue has a positive real part."""
ONLY_POINT = np.zeros(1, dtype=int)
"""These are the `indices` to use when there is only one parameter point."""
_SAME_STATE = 1e-5
"""States that agree to this share are the same. A limit from a simulation is good to only about six digits."""


@dataclass(frozen=True)
class EquilibriumSet:
    """This is a list of equilibria in any order, which may hold the same one more than once. `+` joins two lists."""

    indices: IndexArray
    """This gives for each equilibrium the position of its parameter point."""
    states: Array
    """The states are shaped (rows, equilibria)."""
    stability: Array
    """Each is STABLE, UNDECIDED or UNSTABLE, or NaN where the Jacobian is not known."""

    @staticmethod
    def known_stable(indices: IndexArray, states: Array) -> EquilibriumSet:
        """Return a set of states whose stability is known without their eigenvalues."""
        return EquilibriumSet(indices, states, np.full(len(indices), STABLE))

    def __add__(self, other: EquilibriumSet) -> EquilibriumSet:
        return EquilibriumSet(
            np.concatenate([self.indices, other.indices]),
            np.concatenate([self.states, other.states], axis=-1),
            np.concatenate([self.stability, other.stability]),
        )

    def take(self, which: Mask | IndexArray) -> EquilibriumSet:
        """Return only these equilibria."""
        return EquilibriumSet(self.indices[which], self.states[:, which], self.stability[which])

    def endemic(self, n_infected: int) -> EquilibriumSet:
        """Return the equilibria at which any of the first `n_infected` rows is above zero."""
        return self.take(np.any(self.states[:n_infected] > 0, axis=0))

    def exists_at_each_point(self, n_points: int) -> Mask:
        """Tell for each parameter point whether the set has an equilibrium there."""
        return np.bincount(self.indices, minlength=n_points) > 0

    def distinct(self, scale: Array, tolerance: float = _SAME_STATE) -> EquilibriumSet:
        """Return only the first copy of each equilibrium. `scale` is the size of the population at each point."""
        kept = np.bincount(self.indices)[self.indices] == 1
        left = np.flatnonzero(~kept)
        while len(left):
            # Keep the first that is left at each point, and strike out its copies.
            _, first, point = np.unique(self.indices[left], return_index=True, return_inverse=True)
            kept[left[first]] = True
            is_copy = same_state(
                self.states[:, left], self.states[:, left[first][point]], scale[self.indices[left]], tolerance
            )
            left = left[~is_copy & ~kept[left]]
        return self.take(kept)

    def pairs_with(self, indices: IndexArray) -> tuple[IndexArray, IndexArray]:
        """Return each pair of an entry of `indices` and an equilibrium at that point, as the positions of the two."""
        order = np.argsort(self.indices, kind="stable")
        first, last = (np.searchsorted(self.indices[order], indices, side) for side in ("left", "right"))
        entries = np.repeat(np.arange(len(indices)), last - first)
        place_within_point = np.arange(len(entries)) - np.searchsorted(entries, entries)
        return entries, order[first[entries] + place_within_point]


def same_state(a: Array, b: Array, scale: Array | float, tolerance: float = _SAME_STATE) -> Mask:
    """Tell for each pair of states in `a` and `b`, both shaped (rows, pairs), whether the two are the same.

    Each row must agree to the relative `tolerance`, or to the rounding error of a population of the size `scale`.
    """
    allowed = tolerance * np.maximum(np.abs(a), np.abs(b)) + ROUNDING * scale
    return np.all(np.abs(a - b) <= allowed, axis=0)
