"""This module computes the effective reproduction number Rt and the growth rate, at any state and at many points.

The infected compartments x follow x' = (F - V) x, where F holds the new infections per case at that state, and V all
other transfers per case (see `per_case`). Rt is the spectral radius of F V⁻¹, and the growth rate is the dominant
eigenvalue of F - V (Diekmann, Heesterbeek and Roberts 2010, Journal of the Royal Society Interface 7). So Rt is R0 at
the disease-free state, R0 S / N in an SEIR model, and 1 at an endemic equilibrium.

A row of a state is one compartment in one stratum. Only the infected rows that the present infection can reach count,
so a strain or a region that nothing seeds does not. All rows count if nobody is infected. The points lie along the
last axis of every array.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy

from epistudy.analysis.equations import Equations
from epistudy.analysis.partition import PartitionedModel
from epistudy.analysis.reproduction.next_generation import NOISE, inflow_without_infection, reproduction_matrix
from epistudy.analysis.reproduction.per_case import PerCase, cases_name
from epistudy.analysis.reproduction.unlisted import rates_from_unlisted
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.numerics.matrices import (
    ROUNDING,
    Mask,
    arbitrary_vector,
    diagonal,
    matvec,
    spectral_abscissa,
    without_negative_zero,
)

_SAME_RATE = 1e-6
"""The rates per case must add up to the model's own rates to this share. Their slopes are good to about 1e-8."""


@dataclass(frozen=True)
class RatesPerCase:
    """These are the matrices F and V at a state, each shaped (infected rows, infected rows, points)."""

    partition: PartitionedModel
    F: Array
    V: Array
    counted: Mask
    """This marks the rows that count, shaped (infected rows, points)."""
    valid: Mask
    """This tells at which points the matrices describe all spread of the infection."""

    def reproduction_number(self) -> Array:
        """Return the spectral radius of F V⁻¹, or NaN where an infection never ends or a sign is wrong."""
        found = reproduction_matrix(self.partition, *self._within_counted_rows())
        defined = self.valid & found.infection_ends & ~found.negative_transfers & ~found.negative_infections
        return np.where(defined, without_negative_zero(np.maximum(found.radius, 0.0)), np.nan)

    def growth_rate(self) -> Array:
        """Return the dominant eigenvalue of F - V."""
        F, V = self._within_counted_rows()
        return np.where(self.valid, without_negative_zero(spectral_abscissa(F - V)), np.nan)

    def _within_counted_rows(self) -> tuple[Array, Array]:
        """Return F and V with every other row cut off, and emptied too fast to have the dominant eigenvalue."""
        if self.counted.all():
            return self.F, self.V
        both = self.counted[:, None] & self.counted[None, :]
        F, V = np.where(both, self.F, 0.0), np.where(both, self.V, 0.0)
        fastest = np.abs(V).sum(axis=0).max(axis=0)
        diagonal(V)[...] += np.where(self.counted, 0.0, np.where(fastest > 0, fastest, 1.0))
        return F, V


def rates_per_case(partition: PartitionedModel, points: Points, state: Array) -> RatesPerCase:
    """Return F and V at a state, which is shaped (rows, points), with the parameters and the time of the start."""
    n_infected = partition.n_infected
    infected = state[:n_infected]
    jacobian = _linear_forms(partition).at(points, partition.by_name(state, partition.core)).jacobian(infected)
    F, V = jacobian[:n_infected], jacobian[n_infected:]

    counted = _reachable(infected > 0, ~(np.abs(F - V) <= NOISE * (np.abs(F) + np.abs(V))))
    counted |= ~counted.any(axis=0)
    both = counted[:, None] & counted[None, :]
    valid = (np.isfinite(F - V) | ~both).all(axis=(0, 1)) & (len(partition.entry_rows) > 0)
    scale = partition.population_scale(state)
    has_inflow = np.any(inflow_without_infection(partition, points, scale), axis=0)
    valid &= has_inflow | _adds_up(partition, points, state, np.where(both, F - V, 0.0))
    if has_inflow.any():
        # Imported cases leave the rates per case as they are, but cases from an unlisted compartment do not.
        uninfected = arbitrary_vector(partition.n_core - n_infected) * scale
        valid &= ~np.any(rates_from_unlisted(partition).at(points)(uninfected), axis=0)
    return RatesPerCase(partition, F, V, counted, valid)


@lru_cache(maxsize=32)
def _linear_forms(partition: PartitionedModel) -> Equations:
    """Return the new infections and then all other net outflow of the infected, as linear functions of the cases."""
    model = partition.model
    per_case, gains, outflows = PerCase(model), [], []
    for name in partition.infected:
        new = model.inline(model.new_infections.get(name, sympy.S.Zero))
        gains.append(per_case.linear_form(new, name))
        outflows.append(-per_case.linear_form(model.inline(model.derivatives[name]) - new, name))
    return Equations(model, gains + outflows, [cases_name(name) for name in partition.infected])


def _reachable(present: Mask, feeds: Mask) -> Mask:
    """Return the `present` rows and all that they lead to. Entry (i, j) of `feeds` tells whether row j fills row i."""
    while True:
        grown = present | (feeds & present[None, :]).any(axis=1)
        if (grown == present).all():
            return present
        present = grown


def _adds_up(partition: PartitionedModel, points: Points, state: Array, net: Array) -> Mask:
    """Tell where the matrix `net`, which is F - V, gives the model's own rates of change of the infected.

    That guards against a rate of so unusual a form that its rewriting went wrong.
    """
    infected, core, rates = state[: partition.n_infected], state[: partition.n_core], partition.dynamics.at(points)
    error = np.abs(matvec(net, infected) - rates(core)[: partition.n_infected])
    rounding = ROUNDING * rates(core, gross=True)[: partition.n_infected]
    return np.all(error <= _SAME_RATE * matvec(np.abs(net), infected) + rounding, axis=0)
