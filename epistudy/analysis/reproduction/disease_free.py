"""This module finds the disease-free state: where the model settles while the infected are held at zero.

The initial state matters, because a closed population keeps its size. So the initially infected are first moved back
to the compartments that they came from. Compartments that the model file gives under `disease_free` are held at those
values, and the other uninfected compartments settle around them.

States are shaped (rows, parameter points). A row is one compartment in one stratum. The infected rows come first, then
the uninfected, then the sinks (compartments that no rate depends on). `scale` is the size of the population at each
point. The gross value of a rate is its inflow plus its outflow, where the rate itself is their difference.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epistudy.analysis import structure
from epistudy.analysis.conserved_totals import DynamicsWithinTotals, conserved_totals, sink_limits
from epistudy.analysis.partition import PartitionedModel
from epistudy.analysis.reproduction.status import R0Status
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.numerics.matrices import Mask, growth_sign, max_abs, ordered_sum, solve, zero_unless
from epistudy.numerics.newton import pseudo_transient

Codes = NDArray[np.int8]
"""This is the value of a category, such as `R0Status`, at each point."""

_STATED_TOLERANCE = 1e-4
"""A state in the model file may be rounded, so its rates need to cancel only to this share of their gross values."""
_ROUNDED_TO_ZERO = 1e-14
"""A compartment below this share of the population is rounding error of the solver, and is set to 0."""
_NEGATIVE = 1e-12
"""A compartment is negative beyond rounding once it is this share of the population below zero."""
_SAME_STATE = 1e-9
"""Two states that differ by less than this share of the population are the same. Roots are good to nine digits."""


@dataclass(frozen=True)
class DiseaseFree:
    """This is the disease-free state at each point."""

    state: Array
    """This is the state with its sinks. A row is NaN where it has no limit."""
    status: Codes
    n_totals: NDArray[np.int_]
    """This tells how many totals the uninfected compartments conserve while there is no infection."""


def record_failure(status: Codes, failed: Mask, reason: R0Status) -> None:
    """Write the reason into `status` at the failed points, unless R0 is undefined there for an earlier reason."""
    if failed.any():
        # R0 still has a value under OK and NOT_STEADY, the two lowest statuses.
        status[failed & (status <= R0Status.NOT_STEADY)] = reason


def initial_state_without_infection(partition: PartitionedModel, points: Points) -> Array:
    """Return the initial state with the infected moved back to their sources, in proportion to the sources' sizes."""
    initial = partition.initial_state(points)
    state = initial.copy()
    state[: partition.n_infected] = 0.0
    for name, sources in structure.susceptible_sources(partition.model).items():
        sizes = partition.by_name(initial, sources)
        total = sum(sizes.values())
        for source, size in sizes.items():
            share = 1.0 if len(sources) == 1 else np.where(total > 0, size / total, 1 / len(sources))
            state[partition.rows([source])] += share * initial[partition.rows([name])]
    return state


def disease_free_state(partition: PartitionedModel, points: Points, *, use_stated: bool = True) -> DiseaseFree:
    """Return the disease-free state at each point. Without `use_stated`, the file's `disease_free` is ignored."""
    n_core = partition.n_core
    stated = {}
    if use_stated:
        stated = {
            name: value for name, value in partition.model.stated_disease_free.items() if name not in partition.infected
        }
    start = initial_state_without_infection(partition, points)
    for name, value in stated.items():
        start[partition.rows([name])] = points.evaluate_by_stratum(value).T
    state, scale = start.copy(), partition.population_scale(start)
    status, n_totals = np.zeros(len(points), dtype=np.int8), np.zeros(len(points), dtype=int)

    # The stated compartments are held at their values, and the free ones settle.
    held = partition.by_name(start, set(partition.uninfected) & stated.keys())
    free = tuple(name for name in partition.uninfected if name not in stated)
    free_rows = partition.rows(free)
    rates_with_sinks = partition.dynamics_without_infection(free, with_sinks=True).at(points, held)
    if free or partition.sinks:
        totals = conserved_totals(rates_with_sinks, start[partition.rows(free + partition.sinks)], scale)
        n_totals = totals.among_first(len(free_rows)).count()
    if free:
        equations = partition.dynamics_without_infection(free)
        dynamics = DynamicsWithinTotals(equations.at(points, held), totals.among_first(len(free_rows)))
        settle = _settle_linear if equations.is_linear else _settle_nonlinear
        steady, status = settle(dynamics, start[free_rows], scale)
        is_noise = np.abs(steady) <= _ROUNDED_TO_ZERO * np.maximum(max_abs(steady), scale)
        state[free_rows] = np.where(is_noise, 0.0, steady)
    if partition.sinks:
        limits, depends_on_history = sink_limits(rates_with_sinks, totals, state[free_rows])
        # A sink whose limit depends on the way there keeps its initial value if the start is at rest already.
        nothing_moved = (state[free_rows] == start[free_rows]).all(axis=0)
        state[n_core:] = np.where(depends_on_history & nothing_moved, start[n_core:], limits)
        stated_sinks = partition.rows(name for name in partition.sinks if name in stated)
        state[stated_sinks] = start[stated_sinks]

    if held:
        _check_stated(partition, points, state, status)
    negative = np.any(state[:n_core] < -_NEGATIVE * partition.population_scale(state), axis=0)
    record_failure(status, negative, R0Status.NEGATIVE_STATE)
    record_failure(status, partition.is_extinct(points, state), R0Status.POPULATION_DIES_OUT)
    return DiseaseFree(state, status, n_totals)


def _settle_linear(dynamics: DynamicsWithinTotals, start: Array, scale: Array) -> tuple[Array, Codes]:
    """Return the steady state of x' = J x + b, which is -J⁻¹ b, and the status.

    Where that state is not stable, the status says what happens from `start` instead.
    """
    inflow, jacobian = dynamics.linearised(np.zeros_like(start))
    state, growth = -solve(jacobian, inflow), growth_sign(jacobian)
    status = np.zeros(len(scale), dtype=np.int8)
    i = np.flatnonzero(~(growth < 0))  # This includes NaN.
    if len(i):
        total_inflow = ordered_sum(inflow[:, i])
        at_rest = max_abs(state[:, i] - start[:, i]) <= _SAME_STATE * scale[i]
        # The population moves away from an unstable state. With a zero eigenvalue it follows the constant inflow.
        drift = np.where(growth[i] > 0, ordered_sum(start[:, i] - state[:, i]), total_inflow)
        cases = {
            R0Status.NO_DERIVATIVE: np.isnan(growth[i]) | np.isnan(total_inflow),
            R0Status.UNSTABLE_WITHOUT_INFECTION: at_rest,
            # An outflow that does not slow down, such as a fixed number of doses, empties its compartment.
            R0Status.NEGATIVE_STATE: (growth[i] == 0) & _drains_for_ever(inflow[:, i], jacobian[:, :, i]),
            R0Status.POPULATION_DIES_OUT: drift < 0,
            R0Status.POPULATION_GROWS: np.isnan(drift) | (drift > 0),
        }
        status[i] = np.select(list(cases.values()), list(cases), R0Status.DOES_NOT_SETTLE)
        state[:, i[~at_rest]] = np.nan
    return state, status


def _drains_for_ever(inflow: Array, jacobian: Array) -> Mask:
    """Tell where a row of x' = J x + b has a negative b and no other term."""
    return np.any((inflow < 0) & ~jacobian.any(axis=1), axis=0)


def _settle_nonlinear(dynamics: DynamicsWithinTotals, start: Array, scale: Array) -> tuple[Array, Codes]:
    """Return the steady state that `start` leads to, by pseudo-transient continuation, and the status."""
    state = pseudo_transient(dynamics, start, scale)
    status = np.zeros(len(scale), dtype=np.int8)
    record_failure(status, np.isinf(state[0]), R0Status.POPULATION_GROWS)
    failed = np.flatnonzero(np.isnan(state[0]))
    if len(failed):
        differentiable = np.isfinite(dynamics.take(failed).jacobian(start[:, failed])).all(axis=(0, 1))
        status[failed] = np.where(differentiable, R0Status.DOES_NOT_SETTLE, R0Status.NO_DERIVATIVE)
    growth = growth_sign(dynamics.jacobian(state))
    record_failure(status, growth > 0, R0Status.UNSTABLE_WITHOUT_INFECTION)
    # On a curve of equilibria the end depends on the path, which the method follows only roughly.
    moved = (max_abs(state - start) > _SAME_STATE * scale) & (max_abs(state) > _SAME_STATE * scale)
    record_failure(status, (growth == 0) & moved, R0Status.DOES_NOT_SETTLE)
    state[:, (status == R0Status.POPULATION_GROWS) | (status == R0Status.DOES_NOT_SETTLE)] = np.nan
    return state, status


def _check_stated(partition: PartitionedModel, points: Points, state: Array, status: Codes) -> None:
    """Record in `status` where a state with values from the model file is not an equilibrium, or is unstable."""
    uninfected = state[partition.uninfected_rows]
    rates = partition.dynamics_without_infection(partition.uninfected).at(points)
    net_rates = rates(uninfected)
    steady = np.all(np.abs(net_rates) <= _STATED_TOLERANCE * rates(uninfected, gross=True), axis=0)
    totals = conserved_totals(rates, uninfected, partition.population_scale(state))
    jacobian = DynamicsWithinTotals(rates, totals).jacobian(uninfected)
    # If the state is rounded, growth that is too slow to fail the test above does not count as instability either.
    is_rounded = (net_rates != 0).any(axis=0)
    margin = zero_unless(is_rounded, _STATED_TOLERANCE * max_abs(rates.jacobian(uninfected, gross=True)))
    unstable = growth_sign(jacobian - np.eye(len(jacobian))[:, :, None] * margin) > 0
    record_failure(status, steady & unstable, R0Status.UNSTABLE_WITHOUT_INFECTION)
    record_failure(status, ~steady, R0Status.NOT_STEADY)
