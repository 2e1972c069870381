"""This module finds conserved totals, such as S + I + R in a closed population, and makes solvers respect them.

A total w · x is conserved if w · f(x) = 0 at every state x, where f gives the rates of change. So the weights w are a
linear relation among the rates. They are found in numbers at each parameter point, because births may equal deaths only
through their values.

A conserved total gives a whole line of equilibria, one for each value of the total, and so a singular Jacobian.
`DynamicsWithinTotals` removes that difficulty. States are shaped (rows, points). The last rows may be sinks:
compartments that no rate depends on, such as a count of deaths. The other rows are the core.

A row of a state is one compartment in one stratum (such as an age group). The gross value of a rate is its inflow plus
its outflow, where the rate itself is their difference. It sets the size of the rate's rounding error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epistudy.analysis.equations import Rates
from epistudy.model.numeric import Array
from epistudy.numerics.linear_relations import linear_relations
from epistudy.numerics.matrices import (
    ROUNDING,
    IndexArray,
    Mask,
    arbitrary_vector,
    diagonal,
    matvec,
    max_abs,
    ordered_sum,
    positive_or_one,
    solve,
    take_points,
)

INFLOW_ENDED = 1e-9
"""A sink is at rest if its net inflow is below this share of its gross flows. Equilibria are good to nine digits."""
_INTEGER_WEIGHT = 1e-9
"""A weight that is relatively this close to an integer is that integer, so that S + I + R is added exactly."""
_SMALL_STATE = 1e5
"""Rates are also sampled at a state this many times smaller than the population, where none has saturated."""
_NEARLY_EMPTY_STATE = 1e25
"""Rates that switch are sampled at a state this many times smaller too, where min(doses, S) is S for any doses."""


@dataclass(frozen=True)
class ConservedTotals:
    """These are the weighted sums of rows that never change, at each of some parameter points."""

    last_rows: IndexArray
    """This gives the last row of each total that holds at any of the points.

    It has weight 1, and is in no other total.
    """
    holds: Mask
    """This tells whether each total is conserved at each point, shaped (totals, points)."""
    weights: Array
    """The weights are shaped (totals, rows, points). They are 0 where the total does not hold."""
    values: Array
    """This is the value of each total, shaped (totals, points)."""
    restoring_rate: Array
    """This is a rate that is typical of the model, at which `DynamicsWithinTotals` restores a total to its value."""

    def take(self, indices: IndexArray) -> ConservedTotals:
        """Return the totals at these points only."""
        arrays = take_points(indices, self.holds, self.weights, self.values, self.restoring_rate)
        return ConservedTotals(self.last_rows, *arrays)

    def among_first(self, n_rows: int) -> ConservedTotals:
        """Return the totals that use only the first `n_rows` rows."""
        kept = self.last_rows < n_rows
        return ConservedTotals(
            self.last_rows[kept], self.holds[kept], self.weights[kept, :n_rows], self.values[kept], self.restoring_rate
        )

    def count(self) -> IndexArray:
        """Return how many totals hold at each point."""
        return self.holds.sum(axis=0)

    def excess(self, state: Array) -> Array:
        """Return by how much the state exceeds the value of each total, shaped (totals, points)."""
        return matvec(self.weights, state[: self.weights.shape[1]]) - self.values

    def restored(self, state: Array) -> Array:
        """Return the nearest state at which each total has its value. Rows change in proportion to their size.

        With the weights W, that is x - diag(x) Wᵀ c, where W diag(x) Wᵀ c is the excess. An empty row stays empty.
        """
        if not len(self.last_rows):
            return state
        weighted = self.weights * state
        matrix = np.stack([matvec(self.weights, row) for row in weighted])
        diagonal(matrix)[...] = positive_or_one(diagonal(matrix))  # It is 0 where a total does not hold.
        return state - matvec(weighted.swapaxes(0, 1), solve(matrix, self.excess(state)))


@dataclass(frozen=True)
class DynamicsWithinTotals:
    """These are the rates of change, with a term in the last row of each total that restores it to its value.

    At a state with the right totals, nothing changes. But equilibria become isolated, and the zero eigenvalue of each
    total turns negative while the other eigenvalues stay. So root finding and tests of stability need to know nothing
    about totals. The idea is Baumgarte's stabilisation of constraints (1972, Computer Methods in Applied Mechanics and
    Engineering 1).
    """

    rates: Rates
    totals: ConservedTotals

    def take(self, indices: IndexArray) -> DynamicsWithinTotals:
        """Return the dynamics at these points only."""
        return DynamicsWithinTotals(self.rates.take(indices), self.totals.take(indices))

    def linearised(self, state: Array) -> tuple[Array, Array]:
        """Return the rates and their Jacobian, both with the restoring terms."""
        rates, jacobian = self.rates.linearised(state)
        totals = self.totals
        for row, weights, excess in zip(totals.last_rows, totals.weights, totals.excess(state), strict=True):
            rates[row] -= totals.restoring_rate * excess
            jacobian[row, : len(weights)] -= totals.restoring_rate * weights
        return rates, jacobian

    def jacobian(self, state: Array) -> Array:
        """Return only the Jacobian of `linearised`, shaped (rows, rows, points)."""
        _, jacobian = self.linearised(state)
        return jacobian


def conserved_totals(rates: Rates, start: Array, scale: Array) -> ConservedTotals:
    """Return the totals that these rates conserve, with the values that they have at the state `start`.

    `scale` is the size of the population. There may be more rates than unknowns. The further rates are those of
    sinks, and a total holds at most one sink.
    """
    n_unknown = len(rates.equations.unknowns) * rates.equations.model.n_strata
    samples = _sample(rates, n_unknown, scale, gross=False)
    gross_samples = _sample(rates, n_unknown, scale, gross=True)
    fastest_rate = max_abs(diagonal(gross_samples[:n_unknown, :n_unknown]))

    relations = linear_relations(samples, gross_samples, n_unknown)
    # Row i of `relations` has a 1 on the diagonal if rate i is a combination of earlier rates, and is zero otherwise.
    holds = diagonal(relations) != 0
    last_rows = np.flatnonzero(holds.any(axis=1))
    weights = relations[last_rows]
    rounded = np.round(weights)
    weights = np.where(np.abs(weights - rounded) < _INTEGER_WEIGHT * np.abs(rounded), rounded, weights)
    values = matvec(weights, start)
    return ConservedTotals(last_rows, holds[last_rows], weights, values, positive_or_one(fastest_rate))


def _sample(rates: Rates, n_unknown: int, scale: Array, *, gross: bool) -> Array:
    """Return the Jacobian and the rates at arbitrary states, side by side, shaped (rates, samples, points).

    Weights that cancel all these columns cancel the rates everywhere, except by coincidence.
    """
    states = [arbitrary_vector(n_unknown) * scale]
    if not rates.equations.is_linear:
        states.append(arbitrary_vector(n_unknown, 1) * scale / _SMALL_STATE)
    if rates.equations.graph.has_switches:
        states.append(arbitrary_vector(n_unknown, 2) * scale / _NEARLY_EMPTY_STATE)
    columns = []
    for state in states:
        values, jacobian = rates.linearised(state, gross=gross)
        columns += [jacobian, values[:, None] / scale]
    return np.concatenate(columns, axis=1)


def sink_limits(rates: Rates, totals: ConservedTotals, core: Array) -> tuple[Array, Mask]:
    """Return the sinks at an equilibrium of the core, and a mask of those whose limit depends on the history.

    Both are shaped (sink rows, points). A sink has a limit only if its inflow has ended. If a conserved total holds the
    sink, the limit follows from it. Otherwise it depends on the way to the equilibrium. The sink is NaN in that case,
    and where its inflow goes on.
    """
    n_core = len(core)
    inflow_ended = (np.abs(rates(core)) <= INFLOW_ENDED * rates(core, gross=True))[n_core:]
    limits = np.full(inflow_ended.shape, np.nan)
    for row, holds, weights, value in zip(totals.last_rows, totals.holds, totals.weights, totals.values, strict=True):
        if row >= n_core:
            limit = value - ordered_sum(weights[:n_core] * core)
            limit[np.abs(limit) <= ROUNDING * np.abs(value)] = 0.0
            limits[row - n_core] = np.where(holds & inflow_ended[row - n_core], limit, np.nan)
    return limits, inflow_ended & np.isnan(limits)
