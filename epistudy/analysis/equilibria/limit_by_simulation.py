"""This module finds where a trajectory ends, by simulating it for longer and longer times.

Solving for a root cannot always tell. In a closed SIR model every state with I = 0 is an equilibrium. On such a
continuum of equilibria, only the history says which one is reached. The same holds for the final value of a sink, which
is a compartment that no rate depends on, such as a count of deaths.

A trajectory reaches its limit only after infinite time. So the simulated time is doubled until the state is close
enough to the limit for the dynamics to be linear, and the rest of the way is added in closed form. The method is our
own.

States are shaped (rows, parameter points). A row of a state is one compartment in one stratum (such as an age group).
The infected rows come first, then the uninfected, then the sinks. `partition` is the model with its compartments in
this order. The rows without the sinks are called the core. `scale` (points,) is the size of the population. `dynamics`
gives the rates of change of the core, with terms added that hold each conserved total, such as S + I + R, at its value.
The gross value of a rate is its inflow plus its outflow, where the rate itself is their difference.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy

from epistudy.analysis.conserved_totals import INFLOW_ENDED, DynamicsWithinTotals
from epistudy.analysis.equations import Rates
from epistudy.analysis.equilibria.faces import reachable_rows
from epistudy.analysis.equilibria.first_cases import TRACE, held_at_zero
from epistudy.analysis.partition import ERROR_FLOOR, PartitionedModel
from epistudy.model.algebra import TIME
from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.numerics.matrices import (
    ROUNDING,
    Mask,
    arbitrary_vector,
    diagonal,
    growth_sign,
    matvec,
    max_abs,
    shifted_negative,
    solve,
    zero_unless,
)
from epistudy.numerics.newton import UNBOUNDED

MAX_DOUBLINGS = 28
"""This many cover about 1e10 infectious periods, enough for demography that is a million times slower."""
_FIRST_DURATION = 64
"""The first run lasts this many stays in the slowest infected compartment, which sees most outbreaks to their end."""
_ACCURACY = 1e-7
"""A limit is accepted once the relative error of the closed form is estimated below this."""
_STEP_ACCURACY = _ACCURACY / 10
"""The solver and Newton's method work to this, so that they add little to that error."""
EMPTY_CORE = 1e-9
"""In a population that has died out, each row of the core is below this share of the initial population."""
_EMPTY_POPULATION = 1e-8
"""The whole population, with any sinks that belong to it, must then be below this share too. It is a sum, so looser."""
_AT_REST = 1e-9
"""A state that changes by less than this share in a whole run is not moving."""
_SHIFT = 1e-6
"""Modes slower than this, per duration of the last run, count as not moving. They are those along a continuum."""
_FADING_LOSS = 3
"""An infected row is dying out only if Newton's step removes more than one part in this many of it.

That step removes all of a row that decays exponentially, and half of one that decays as it does at R0 = 1.
"""
_FADING_PREVALENCE = 1e-3
"""It must also be below this share of those at risk, so that its further effect is nearly linear."""
_NEWTON_STEPS = 3
"""This many steps of Newton's method are enough so near the limit. If they are not, the simulation goes on."""
_BALANCE = 1e-6
"""At an endemic limit, the inflow and the outflow of each row agree to this share."""
_SINK_FLOOR = 1e-12
"""A sink below this share of the population is held to an absolute error, so that one that stays empty can pass."""


def limit_of_trajectory(
    partition: PartitionedModel, points: Points, dynamics: DynamicsWithinTotals, start: Array, doublings: int
) -> Array:
    """Return the limit of the trajectory from each start, or NaN if it has not settled after `doublings` runs.

    A sink whose inflow never ends has no limit, and its row holds a number that means nothing.
    """
    n_infected, n_core = partition.n_infected, partition.n_core
    scale = partition.population_scale(start)
    at_risk = partition.population_at_risk(start, scale)
    durations = first_duration(partition, dynamics.rates, scale)
    unreachable = ~reachable_rows(dynamics.rates, start[:n_core] > 0, scale)

    limits = np.full_like(start, np.nan)
    # `active` holds the positions of the points that have not settled yet. A limit is NaN in all rows or in none.
    active, state = np.arange(len(points)), start
    for doubling in range(doublings):
        # The runs last 1, 1, 2, 4 ... first durations, so that each doubles the time simulated.
        active_points, duration = points.take(active), durations[active] * 2 ** max(doubling - 1, 0)
        previous, state = state, advance(partition, active_points, state, duration, _STEP_ACCURACY).state
        held = held_at_zero(dynamics.rates.take(active), n_infected, state[:n_core], scale[active])
        tail = _LinearTail(
            partition,
            dynamics.take(active),
            rates_with_sinks=partition.dynamics_with_sinks.at(active_points),
            absent=held | (unreachable[:, active] & (state[:n_core] == 0)),
            at_risk=at_risk[:, active],
            scale=scale[active],
            shift=_SHIFT / duration,
        )
        limit = tail.limit(state)

        # With standard incidence, beta S I / N, the empty population has no linearisation. So it needs its own test.
        empty = np.isnan(limit[0]) & (max_abs(state[:n_core]) <= EMPTY_CORE * scale[active])
        empty &= partition.is_extinct(active_points, state, _EMPTY_POPULATION)
        limit[:n_core, empty], limit[n_core:, empty] = 0.0, state[n_core:, empty]
        limits[:, active] = limit

        # At rest and yet not stable: the infection has fallen below the range of floats, and cannot return.
        at_rest = (np.abs(state - previous) <= _AT_REST * previous)[:n_core].all(axis=0)
        underflowed = at_rest & (max_abs(state[:n_infected]) == 0)
        kept = np.isnan(limit[0]) & ~underflowed & (max_abs(state[:n_core]) < UNBOUNDED * scale[active])
        active, state = active[kept], state[:, kept]
        if not len(active):
            break
    return limits


def first_duration(partition: PartitionedModel, rates: Rates, scale: Array) -> Array:
    """Return the length of the first run. It is a power of 2, so that many points can share one call of the solver."""
    infected = slice(partition.n_infected)
    jacobian = rates.jacobian(arbitrary_vector(partition.n_core) * scale, gross=True)[infected, infected]
    # The diagonal of the gross Jacobian is about the rate at which a row is left, so its inverse is the stay there.
    exit_rate = diagonal(jacobian)
    # A compartment that affects no other, such as one of lifelong disability, does not set the pace. One that new
    # infections enter always counts.
    affects_others = (jacobian > 0).sum(axis=0) > 1
    affects_others[partition.entry_rows] = True
    slowest = np.where((exit_rate > 0) & affects_others, exit_rate, np.inf).min(axis=0)
    slowest = np.where(np.isfinite(slowest), slowest, 1.0)
    return 2.0 ** np.ceil(np.log2(_FIRST_DURATION / slowest))


@dataclass(frozen=True)
class Advance:
    """This is the result of simulating each of some states for a while."""

    state: Array
    """This is the state at the end, or NaN where the run failed."""
    peaks: Array
    """These are the highest values of the infected rows on the way. It has no rows unless they were asked for."""
    steps: Array
    """This is the number of steps that each run took."""


def advance(
    partition: PartitionedModel, points: Points, state: Array, duration: Array, rtol: float, *, with_peaks: bool = False
) -> Advance:
    """Simulate each state for its point's duration, with the rates as they are at t = 0."""
    # The solver is slow to import, and most sweeps of the analysis never need it.
    from epistudy.solver.block_size import blocks
    from epistudy.solver.ode_system import Request
    from epistudy.solver.solve import SolverOptions
    from epistudy.solver.solve import solve as solve_runs

    request = Request(peaks=tuple((name, True) for name in partition.infected if with_peaks))
    ends, initial = np.empty_like(state), np.maximum(partition.in_model_order(state), 0.0)
    peaks, steps = np.empty((partition.n_infected * with_peaks, len(points))), np.empty(len(points))
    points = Points(_autonomous(points.baseline), points.varied, len(points))
    for stop in np.unique(duration):
        indices = np.flatnonzero(duration == stop)
        for rows, block in blocks(points.take(indices)):
            i = indices[rows]
            solution = solve_runs(block, np.array([stop]), request, SolverOptions(rtol), initial=initial[i])
            ends[:, i], peaks[:, i], steps[i] = solution.state[partition.model_order], solution.peak, solution.steps
    return Advance(np.maximum(ends, 0.0), peaks, steps)


def sample_run(partition: PartitionedModel, point: Points, state: Array, times: Array) -> Array:
    """Return the run from one state (rows, 1) at the `times`, shaped (rows, times), with the rates as at t = 0."""
    from epistudy.solver.ode_system import Request
    from epistudy.solver.solve import SolverOptions
    from epistudy.solver.solve import solve as solve_runs

    model = _autonomous(point.baseline)
    run = np.empty((len(model.compartments), 1, model.n_strata, len(times)))
    options, initial = SolverOptions(_STEP_ACCURACY), partition.in_model_order(state)
    solve_runs(Points(model, point.varied, 1), times, Request(), options, trajectories=run, initial=initial)
    return np.maximum(run.reshape(-1, len(times))[partition.model_order], 0.0)


@lru_cache(maxsize=32)
def _autonomous(model: Model) -> Model:
    """Return the model without its events, and with its rates held as they are at t = 0."""
    if not model.depends_on_time:
        return model
    return replace(model, events=()).map_expressions(lambda rate: rate.xreplace({TIME: sympy.S.Zero}))


@dataclass(frozen=True)
class _LinearTail:
    """This class computes the last part of a trajectory in closed form.

    Near the limit, the displacement y from it follows y' = J y, where J is the Jacobian. On a continuum J is singular,
    so we solve with M = s I - J for a very small shift s. M⁻¹ y is the integral of exp(-s t) y(t) over all later time.
    So s M⁻¹ y is what remains of y in the end, and M⁻¹ y is the integral of a y that decays.
    """

    partition: PartitionedModel
    dynamics: DynamicsWithinTotals
    rates_with_sinks: Rates
    absent: Mask
    """This marks the rows of the core that are empty and that nothing can fill, such as those of a missing strain."""
    at_risk: Array
    """This is how many individuals could enter each infected row, shaped (infected rows, points)."""
    scale: Array
    shift: Array
    """This is the shift s at each point."""

    def limit(self, state: Array) -> Array:
        """Return the limit of the trajectory through `state`, or NaN where the dynamics are not yet linear enough."""
        partition = self.partition
        core, sinks = state[: partition.n_core], state[partition.n_core :]

        # Take away the infected that are dying out. Add the lasting change that they and their cases will still make.
        fading = self._fading(core)
        is_infected = (np.arange(partition.n_core) < partition.n_infected)[:, None]
        ends_empty = (fading > 0) | ((core == 0) & is_infected)
        _, matrix = self._linearised(core - fading)
        # The closed form holds only if no mode grows, so no eigenvalue of -M may have a positive real part.
        trusted = growth_sign(-matrix) <= 0
        lasting_change = zero_unless(~ends_empty, self.shift * solve(matrix, fading))
        limit = core - fading + lasting_change

        # Newton's method removes all other modes that decay.
        for _ in range(_NEWTON_STEPS):
            rates, _ = self.dynamics.linearised(limit)
            step = zero_unless(~ends_empty, solve(matrix, rates))
            limit += step
        # Errors are relative to these sizes. The floors keep them above 0 in an empty row.
        sizes = np.abs(limit) + partition.error_floors(limit, self.scale)
        # What is left of a row that these steps have all but emptied is rounding error.
        limit[(np.abs(limit) <= ROUNDING * self.scale) & (np.abs(limit) < ERROR_FLOOR * core)] = 0.0
        _, matrix = self._linearised(limit)
        converged = max_abs(step / sizes) <= _STEP_ACCURACY
        trusted &= converged & (limit >= 0).all(axis=0) & (growth_sign(-matrix) <= 0)
        # Infection that lingers at a tiny level, and drains the susceptibles too slowly for the shift, is no limit.
        balanced = np.abs(self.dynamics.rates(limit)) <= _BALANCE * self.dynamics.rates(limit, gross=True)
        trusted &= (balanced | (limit == 0)).all(axis=0) | (limit[: partition.n_infected] == 0).all(axis=0)

        # The lasting change is wrong by about the share by which the fading rows still differ from linear.
        jacobian, displacement = self.rates_with_sinks.jacobian(limit), core - limit
        linear_rates = matvec(jacobian, displacement)
        residual = np.abs(self.rates_with_sinks(core) - linear_rates)
        hosts = partition.infected_host_rows  # A reservoir, such as bacteria in water, has other units.
        is_fading = (fading > 0)[hosts]
        largest_residual = max_abs(zero_unless(is_fading, residual[hosts]))
        largest_rate = max_abs(zero_unless(is_fading, linear_rates[hosts]))
        nonlinearity = np.nan_to_num(largest_residual / largest_rate)
        trusted &= nonlinearity * max_abs(lasting_change / sizes) <= _ACCURACY

        # A sink still gains the integral of its inflow. An error in that inflow lasts as long as the inflow does.
        sink_rows = slice(partition.n_core, None)
        gains = matvec(jacobian[sink_rows], solve(matrix, displacement))
        inflow = linear_rates[sink_rows]
        last_duration = _SHIFT / self.shift
        time_left = np.where(inflow != 0, np.abs(gains / inflow), last_duration)
        error = nonlinearity * np.abs(gains) + residual[sink_rows] * time_left
        accurate = error <= _ACCURACY * (np.abs(sinks + gains) + _SINK_FLOOR * self.scale)
        has_limit = np.abs(self.rates_with_sinks(limit)) <= INFLOW_ENDED * self.rates_with_sinks(limit, gross=True)
        trusted &= (accurate | ~has_limit[sink_rows]).all(axis=0)
        return np.where(trusted, np.vstack([limit, sinks + gains]), np.nan)

    def _fading(self, core: Array) -> Array:
        """Return the core with zeros in all rows except the infected rows that are dying out."""
        infected = slice(self.partition.n_infected)
        rates, matrix = self._linearised(core)
        shrinking = solve(matrix, rates)[infected] < -core[infected] / _FADING_LOSS
        fading = np.zeros_like(core)
        few = core[infected] < _FADING_PREVALENCE * self.at_risk
        fading[infected] = zero_unless(shrinking & few, core[infected])
        return fading

    def _linearised(self, core: Array) -> tuple[Array, Array]:
        """Return the rates and the matrix M. An absent row is made to look stable, even if it could invade."""
        rates, jacobian = self.dynamics.linearised(core)
        if not np.isfinite(jacobian).all():
            # Where beta is 0, the slope of beta S I^0.9 at I = 0 is 0 times infinity. A trace of infection tells it.
            with_trace = core.copy()
            with_trace[: self.partition.n_infected] += TRACE * self.scale
            jacobian = np.where(np.isfinite(jacobian) | ~core.any(axis=0), jacobian, self.dynamics.jacobian(with_trace))
        # Clear the column of each absent row, and let that row decay at a rate that is typical of the model.
        jacobian = zero_unless(~self.absent, jacobian)
        diagonal_view = diagonal(jacobian)
        diagonal_view -= np.where(self.absent, self.dynamics.totals.restoring_rate, 0.0)
        return rates, shifted_negative(self.shift, jacobian)
