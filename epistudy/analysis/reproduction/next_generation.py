"""This module computes the basic reproduction number R0 from the next-generation matrix, at many parameter points.

Near the disease-free state the infected compartments x follow x' = (F - V) x. F holds the rates of new infections, and
V all other transfers: progression, recovery and death. Entry (i, j) of V⁻¹ is the time that a case which starts in
compartment j spends in compartment i. So F V⁻¹ counts the new cases that one case causes, and R0 is its spectral radius
(van den Driessche and Watmough 2002, Mathematical Biosciences 180).

Only the entry rows, which new infections enter, are kept of F V⁻¹. That leaves the spectral radius as it is (Diekmann,
Heesterbeek and Roberts 2010, Journal of the Royal Society Interface 7). The points lie along the last axis of every
array, and `scale` is the size of the population at each point.

A row of a state is one compartment in one stratum (such as an age group). The gross value of a rate is its inflow plus
its outflow. A rate may switch at zero infected, as where(I > 0, a, b) does. It is then differentiated at a trace of
infection, which is a tiny share of the population.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epistudy.analysis.partition import PartitionedModel
from epistudy.analysis.reproduction.disease_free import Codes, DiseaseFree, disease_free_state, record_failure
from epistudy.analysis.reproduction.status import R0Status
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.numerics.matrices import (
    Mask,
    arbitrary_vector,
    diagonal,
    max_abs,
    solve,
    sparse_matmul,
    spectral_abscissa,
)

NOISE = 1e-12
"""A rate, or an entry of F or V, has no reliable sign below this share of the terms beside it."""
_LARGEST_R0 = 1 / NOISE
"""A larger R0 means that V is zero but for rounding. It then comes out near 1e16."""
_TRACE = 1e-60
"""Where a rate switches at zero infected, it is differentiated with this share of the population infected."""
_VANISHES_WITH_TRACE = _TRACE**0.5
"""Anything below this is of the order of the trace, and would be zero without it."""
_R0_OF_TRACE = _TRACE**0.4
"""An R0 below this comes only from the trace, as with incidence in I², and is 0."""
_SAME_DERIVATIVE = 1e-6
"""A derivative at zero exists if the trace and its square give the same one, to this share."""


@dataclass(frozen=True)
class NextGeneration:
    """This is the next-generation matrix at the disease-free state of each point, and what it is made from."""

    disease_free: DiseaseFree
    F: Array
    """This is the Jacobian of the new infections, shaped (infected rows, infected rows, points)."""
    V: Array
    """This is the Jacobian of all other net outflow of the infected, shaped like F."""
    time_spent: Array
    """These are the columns of V⁻¹ for the entry rows, shaped (infected rows, entry rows, points)."""
    matrix: Array
    """This is F V⁻¹, shaped (entry rows, entry rows, points)."""
    extended_R0: Array
    """This is R0, continued smoothly to where a share above 1 makes a compartment or F negative.

    It may be negative there.

    Searches for R0 = 1 use this, so that they can find a threshold beyond the parameter's range.
    """
    status: Codes
    stays_uninfected: Mask
    """This tells whether the infected compartments stay empty once they are all empty."""

    @property
    def R0(self) -> Array:
        """The basic reproduction number, or NaN where the status says that it is undefined."""
        return np.where(self.status <= R0Status.NOT_STEADY, np.maximum(self.extended_R0, 0.0), np.nan)


@dataclass(frozen=True)
class ReproductionMatrix:
    """This is F V⁻¹ with its spectral radius, and the faults of F and V that leave the radius without meaning."""

    time_spent: Array
    matrix: Array
    radius: Array
    infection_ends: Mask
    negative_transfers: Mask
    negative_infections: Mask


def next_generation(partition: PartitionedModel, points: Points, *, use_stated: bool = True) -> NextGeneration:
    """Return R0 at each point, and test the conditions that it rests on. The status names the first that fails.

    Without `use_stated`, what the model file gives under `disease_free` is ignored.
    """
    disease_free = disease_free_state(partition, points, use_stated=use_stated)
    scale = partition.population_scale(disease_free.state)

    status = np.zeros(len(points), dtype=np.int8)
    record_failure(status, np.full(len(points), len(partition.entry_rows) == 0), R0Status.NO_NEW_INFECTIONS)
    inflow = inflow_without_infection(partition, points, scale)
    record_failure(status, np.any(inflow > 0, axis=0), R0Status.INFLOW_WITHOUT_INFECTION)
    record_failure(status, np.any(inflow < 0, axis=0), R0Status.NEGATIVE_TRANSFERS)
    # A negative state is recorded last, so that `extended_R0` keeps its value there.
    negative_state = disease_free.status == R0Status.NEGATIVE_STATE
    negative_state &= ~np.isnan(disease_free.state[: partition.n_core]).any(axis=0)
    status = np.where((status == R0Status.OK) & ~negative_state, disease_free.status, status)

    F, V, differentiable = _linearise(partition, points, disease_free.state, scale)
    record_failure(status, ~differentiable, R0Status.NO_DERIVATIVE)
    found = reproduction_matrix(partition, F, V)
    record_failure(status, ~found.infection_ends & ~found.negative_transfers, R0Status.INFECTION_NEVER_ENDS)
    record_failure(status, found.negative_transfers, R0Status.NEGATIVE_TRANSFERS)

    extended_R0 = np.where(status <= R0Status.NOT_STEADY, found.radius, np.nan)
    record_failure(status, negative_state, R0Status.NEGATIVE_STATE)
    record_failure(status, found.negative_infections, R0Status.NEGATIVE_INFECTIONS)
    stays_uninfected = ~np.any(inflow, axis=0)
    return NextGeneration(disease_free, F, V, found.time_spent, found.matrix, extended_R0, status, stays_uninfected)


def reproduction_matrix(partition: PartitionedModel, F: Array, V: Array) -> ReproductionMatrix:
    """Return F V⁻¹ and its spectral radius. F and V are shaped (infected rows, infected rows, points)."""
    entry_rows = partition.entry_rows
    time_spent, row_sums = _time_spent(partition, V)
    matrix = sparse_matmul(F[entry_rows], time_spent)
    radius = spectral_abscissa(matrix) if len(entry_rows) else np.full(F.shape[-1], np.nan)

    noise = NOISE * np.maximum(np.abs(F), np.abs(diagonal(V)))
    off_diagonal = ~np.eye(partition.n_infected, dtype=bool)[:, :, None]
    # With no positive entry off its diagonal, V is a nonsingular M-matrix exactly if V⁻¹ takes 1 to a positive vector.
    is_M_matrix = (row_sums > 0).all(axis=0) & np.isfinite(row_sums).all(axis=0)
    return ReproductionMatrix(
        time_spent,
        matrix,
        radius=np.where(np.abs(radius) < _R0_OF_TRACE, 0.0, radius),
        infection_ends=is_M_matrix & (np.abs(radius) < _LARGEST_R0),
        negative_transfers=np.any(np.greater(V, noise) & off_diagonal, axis=(0, 1)),
        negative_infections=np.any(F + noise < 0, axis=(0, 1)),
    )


def inflow_without_infection(partition: PartitionedModel, points: Points, scale: Array) -> Array:
    """Return the rates of the infected rows, then their new infections, when only the uninfected rows are filled."""
    equations = partition.inflow_without_infection
    if equations.is_zero:
        return np.zeros((0, len(points)))
    rates = equations.at(points)
    uninfected = arbitrary_vector(partition.n_core - partition.n_infected) * scale
    inflow = rates(uninfected)
    return np.where(np.abs(inflow) > NOISE * rates(uninfected, gross=True), inflow, 0.0)


def _linearise(partition: PartitionedModel, points: Points, state: Array, scale: Array) -> tuple[Array, Array, Mask]:
    """Return F and V at a state without infection, and where these derivatives exist."""
    equations, n_infected = partition.infections_and_transfers, partition.n_infected
    rates = equations.at(points, partition.by_name(state, partition.uninfected))
    jacobian = rates.jacobian(state[:n_infected])
    differentiable = np.all(np.isfinite(jacobian), axis=(0, 1))
    if equations.graph.has_switches:
        # What counts is the side on which there are infected: where(I > 0, …, 0) has no slope at 0 itself.
        shape = (n_infected, len(points))
        values, jacobian = rates.linearised(np.broadcast_to(_TRACE * scale, shape))
        nearer_jacobian = rates.jacobian(np.broadcast_to(_TRACE**2 * scale, shape))
        continuous = max_abs(values) < _VANISHES_WITH_TRACE * scale
        # A slope that shrinks with the trace, as that of I^1.2 does, is 0 in the limit.
        shrinks = np.abs(nearer_jacobian) < np.abs(jacobian) / 2
        jacobian[shrinks] = nearer_jacobian[shrinks] = 0.0
        differentiable = continuous & (max_abs(nearer_jacobian - jacobian) <= _SAME_DERIVATIVE * max_abs(jacobian))
        jacobian = np.where(np.abs(jacobian) < _VANISHES_WITH_TRACE * max_abs(jacobian), 0.0, jacobian)
    return jacobian[:n_infected], jacobian[n_infected:], differentiable


def _time_spent(partition: PartitionedModel, V: Array) -> tuple[Array, Array]:
    """Return the columns of V⁻¹ for the entry rows, and the sum of all its columns. One solve gives both."""
    n_infected, entry_rows = partition.n_infected, partition.entry_rows
    right = np.column_stack([np.eye(n_infected)[:, entry_rows], np.ones(n_infected)])[:, :, None]
    solution = solve(V, np.broadcast_to(right, (n_infected, len(entry_rows) + 1, V.shape[-1])))
    return solution[:, :-1], solution[:, -1]
