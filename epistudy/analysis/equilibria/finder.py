"""This module finds the equilibria of a model, and their stability, at many parameter points at once.

A parameter point is one set of values of the parameters. There are three methods, from the fastest to the slowest:

1. `find_on_branches` follows a branch: the curve of endemic equilibria that leaves the disease-free state at R0 = 1
   as transmission varies. Each strain of the pathogen has one, and most models have one strain. That usually finds all
   equilibria. It needs a single disease-free state and an R0 above 0.
2. `find_by_multistart` runs Newton's method from many guesses. It does so on each face, which is a set of compartments
   that can be present while the others stay empty. It finds what is on no branch, such as coexisting strains.
3. `limit_by_simulation` follows the trajectory from the initial values. Only that can tell which state is reached on a
   continuum of equilibria, such as the states with I = 0 of a closed SIR model.

A conserved total is a sum that never changes, such as S + I + R in a closed population. An equilibrium counts only if
it has the same totals as the initial state.

A row of a state is one compartment in one stratum (such as an age group). The infected rows come first, and then the
uninfected. Together they are called the core. The sinks, which are the compartments that no rate depends on (such as a
count of deaths), may follow. `partition` is the model with its compartments in this order.

An argument `indices` lists parameter points by their position, and may repeat one. The states that go with it are
shaped (rows, len(indices)), with one state for each entry.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from epistudy.analysis.conserved_totals import DynamicsWithinTotals, conserved_totals, sink_limits
from epistudy.analysis.equilibria.endemic_branch import EndemicBranch, equilibria_on_branch, follow_endemic_branch
from epistudy.analysis.equilibria.equilibrium_set import STABLE, UNDECIDED, UNSTABLE, EquilibriumSet
from epistudy.analysis.equilibria.faces import reachable_rows, structural_faces
from epistudy.analysis.equilibria.first_cases import lacks_slope, trace_dies_away
from epistudy.analysis.equilibria.limit_by_simulation import MAX_DOUBLINGS, limit_of_trajectory
from epistudy.analysis.equilibria.multistart import newton_on_face, search_faces
from epistudy.analysis.equilibria.strains import Invasion, faces_with_several_strains, invasions
from epistudy.analysis.partition import PartitionedModel
from epistudy.analysis.reproduction.next_generation import NextGeneration, next_generation
from epistudy.analysis.reproduction.status import AT_THRESHOLD, R0Status
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.numerics.matrices import (
    IndexArray,
    Mask,
    arbitrary_vector,
    growth_sign,
    matvec,
    max_abs,
    solve,
    without_negative_zero,
    zero_unless,
)

_FEW_STARTS = 4
"""Each face gets this many guesses at a point whose branches were complete, since little can be left to find."""
_MANY_STARTS = 12
"""Each face gets this many guesses at a point where Newton's method has to find the equilibria by itself."""
_SEED_SHARE = 1e-9
"""A simulation that needs infection starts with this share of those at risk, too few to change where it ends."""
_HIGH_PREVALENCE = 0.01
"""Where R0 is 0, new infections are looked for again with this share of the population infected."""
_TOTAL_TOLERANCE = 1e-9
"""Two states have the same conserved total if it agrees to this share. Equilibria are good to nine digits."""
_ROUNDED_TO_ZERO = 1e-14
"""A row below this share of the population, or of the infected, may be rounding error of a row that is empty."""
_NEGATIVE_TOLERANCE = 1e-12
"""A row is negative beyond rounding once it is this share of the population below zero."""
_IMBALANCE = 1e-3
"""A state at rest is no root of the rates if an infected row's inflow and outflow differ by more than this share."""
_RATE_ROUNDING = 1e-15
"""A computed rate is wrong by about this share of its inflow plus outflow."""
_LEAST_STATE_ERROR = 1e-10
"""A relative error of a state below this is too small to change its stability, and is not tested."""
_LARGEST_STATE_ERROR = 1e-6
"""The estimate of a state's relative error is cut off at this, since it becomes infinite at a singular Jacobian."""


class EquilibriumFinder:
    """This class offers the three methods for some parameter points, and holds the data that they share."""

    def __init__(self, partition: PartitionedModel, points: Points, generation: NextGeneration | None = None) -> None:
        """Pass `generation` if the next-generation matrix at these points has been computed already."""
        self.partition, self.points, self.n_points = partition, points, len(points)
        self.reported_next_generation = generation or next_generation(partition, points)
        """This holds the R0 that users see. It is taken at the disease-free values in the model file, if any."""
        self.actual_next_generation = self.reported_next_generation
        """This holds R0 at the disease-free state that the model settles at. Only this R0 governs the equilibria."""
        stated_disease_free = partition.model.stated_disease_free
        if stated_disease_free:
            self.actual_next_generation = next_generation(partition, points, use_stated=False)
        self.initial = partition.initial_state(points)
        """This is the state at t = 0 with its sinks, shaped (rows, points)."""
        disease_free = self.actual_next_generation.disease_free.state
        self.reference_state = np.where(np.isfinite(disease_free), disease_free, self.initial)
        """This is the disease-free state (rows, points), with the initial value in each row that has no limit."""
        self.scale = partition.population_scale(self.initial, self.reference_state)
        """This is the rough size of the population at each point. Tolerances are shares of it."""
        self.totals = conserved_totals(partition.dynamics_with_sinks.at(points), self.initial, self.scale)
        """These are all conserved totals, also those that include a sink."""
        self.dynamics = DynamicsWithinTotals(partition.dynamics.at(points), self.totals.among_first(partition.n_core))
        """These are the rates of change of the core, with terms added that hold each conserved total at its value.

        Without those terms each total would give the Jacobian a zero eigenvalue, and no root would be isolated.
        """

    # What kind of disease-free state each point has

    @property
    def has_disease_free(self) -> Mask:
        """Whether there is an equilibrium without infection."""
        generation = self.actual_next_generation
        return (generation.disease_free.status == R0Status.OK) & generation.stays_uninfected

    @cached_property
    def continuum_dimension(self) -> IndexArray:
        """The dimension of the set of disease-free equilibria, which is 0 if there is only one.

        It is the number of totals that are conserved without infection but not with it, as S is in a closed SIR model.
        """
        extra_totals = self.actual_next_generation.disease_free.n_totals - self.dynamics.totals.count()
        return np.where(self.has_disease_free, np.maximum(extra_totals, 0), 0)

    @cached_property
    def has_isolated_disease_free(self) -> Mask:
        """Whether R0 belongs to a single disease-free state, with the conserved totals of the initial state."""
        # `extended_R0` is R0 continued to parameters beyond their range, such as 120% vaccinated. It may be negative.
        return ~np.isnan(self.actual_next_generation.extended_R0) & self._reference_is_isolated

    @cached_property
    def reference_keeps_totals(self) -> Mask:
        """Whether the disease-free state has the conserved totals of the initial state."""
        totals, core = self.dynamics.totals, self.reference_state[: self.partition.n_core]
        size_of_totals = matvec(np.abs(totals.weights), np.abs(core))
        return np.all(np.abs(totals.excess(core)) <= _TOTAL_TOLERANCE * size_of_totals, axis=0)

    @property
    def _reference_is_isolated(self) -> Mask:
        return (self.continuum_dimension == 0) & self.reference_keeps_totals

    @cached_property
    def invasions(self) -> list[Invasion]:
        """For each strain, its reproduction number and the direction in which its endemic branch starts."""
        return invasions(self.partition, self.actual_next_generation)

    def spreads_despite_zero_R0(self) -> Mask:
        """Tell at which points R0 is 0, and yet there are new infections once many are infected.

        That is so with an incidence in I². Such a model may have endemic equilibria, but no branch leads to them. A
        negative `extended_R0` (R0 continued beyond the range of the parameters) counts as 0.
        """
        partition, result = self.partition, np.zeros(self.n_points, dtype=bool)
        indices = np.flatnonzero(self.actual_next_generation.extended_R0 <= 0)
        if len(indices):
            fixed_uninfected = partition.by_name(self.reference_state[:, indices], partition.uninfected)
            rates = partition.infections_and_transfers.at(self.points.take(indices), fixed_uninfected)
            infected = np.tile(_HIGH_PREVALENCE * self.scale[indices], (partition.n_infected, 1))
            new_infections, _transfers = np.split(rates(infected), 2)
            result[indices] = (new_infections > 0).any(axis=0)
        return result

    def at_risk(self, indices: IndexArray) -> Array:
        """Return how many individuals could enter each infected row, shaped (infected rows, indices)."""
        scale = self.scale[indices]
        return np.fmin(self.partition.population_at_risk(self.reference_state[:, indices], scale), scale)

    # The methods

    def find_for_sweep(self) -> EquilibriumSet:
        """Return the equilibria at all points, at a cost that a large sweep can afford.

        The branches are followed first. Newton's method then searches only where they may have missed something.
        """
        found, complete = self.find_on_branches()
        found += self.find_coexistence(np.flatnonzero(complete))
        has_stable = found.take(found.stability == STABLE).exists_at_each_point(self.n_points)
        # Where infection is missing from some strata, each may hold a strain, and only one of them has a branch.
        filled = found.states[self.partition.entry_rows] > 0
        n_strata = self.partition.model.n_strata
        by_stratum = filled.reshape(len(filled) // n_strata, n_strata, len(found.indices))
        in_some_strata = found.take(np.any(by_stratum.any(axis=1) & ~by_stratum.all(axis=1), axis=0))
        may_miss = ~has_stable | in_some_strata.exists_at_each_point(self.n_points)
        found += self.find_by_multistart(np.flatnonzero(complete & may_miss), n_starts=_FEW_STARTS)
        # On a continuum, a simulation has to decide anyway.
        return found + self.find_by_multistart(np.flatnonzero(~complete & (self.continuum_dimension == 0)))

    def find_on_branches(self, target: float | None = 1.0) -> tuple[EquilibriumSet, Mask]:
        """Return the equilibria that are found by following branches, and a mask of the points where that was complete.

        The equilibria are the disease-free state, and the endemic states on the branch of each strain. The mask is true
        where every branch was followed to its end. `target` is as in `follow_branch`.
        """
        usable = self.has_isolated_disease_free & (self.actual_next_generation.status == R0Status.OK)
        complete = usable & ~self.spreads_despite_zero_R0()
        # The disease-free state is stable for R0 < 1. At R0 = 1 it is so unless the bifurcation is backward.
        invaded, found = self.actual_next_generation.R0 > 1 + AT_THRESHOLD, self._none_found()
        for invasion in self.invasions:
            indices = np.flatnonzero(usable & (invasion.R0 > 0))
            if len(indices):
                branch = self.follow_branch(invasion, indices, target)
                endemic, incomplete = self._equilibria_on(branch, indices)
                found += endemic
                complete[incomplete] = False
                at_threshold = np.abs(invasion.R0[indices] - 1) <= AT_THRESHOLD
                if at_threshold.any():
                    invaded[indices] |= at_threshold & (branch.direction > 0)

        indices, disease_free = np.flatnonzero(usable), self.reference_state[: self.partition.n_core]
        found = EquilibriumSet(indices, disease_free[:, indices], np.where(invaded[indices], UNSTABLE, STABLE)) + found
        # A rate without a slope at zero infected leaves no R0 and no branch, but the disease-free state is still known.
        no_slope = self.actual_next_generation.status == R0Status.NO_DERIVATIVE
        indices = np.flatnonzero(no_slope & self.has_disease_free & self._reference_is_isolated)
        if len(indices):
            found += self.classify_stability(indices, disease_free[:, indices])
        return found, complete

    def follow_branch(self, invasion: Invasion, indices: IndexArray, target: float | None = 1.0) -> EndemicBranch:
        """Return the curve of one strain's endemic equilibria, as all new infections are divided by a varying number λ.

        The curve starts at the disease-free state with λ = R0, and λ = 1 is the model as it is. It is accurate near
        λ = `target`, or everywhere if that is None. The method is pseudo-arclength continuation (Allgower and Georg
        1990, Numerical Continuation Methods). The module `endemic_branch` has the details.
        """
        # These dynamics take λ as one more row of the state.
        scaled = DynamicsWithinTotals(self.partition.scaled_dynamics.at(self.points), self.dynamics.totals)
        disease_free = self.reference_state.take(indices, axis=-1)
        invasion = Invasion(invasion.R0[indices], invasion.direction.take(indices, axis=-1))
        return follow_endemic_branch(
            self.partition, scaled.take(indices), disease_free, invasion, self.scale[indices], target
        )

    def find_by_multistart(
        self, indices: IndexArray, faces: Mask | None = None, n_starts: int = _MANY_STARTS
    ) -> EquilibriumSet:
        """Return the equilibria that Newton's method reaches from `n_starts` guesses on each face.

        `faces` is shaped (core rows, faces), and is true where a row is present. None means all faces of the model.
        """
        if not len(indices):
            return self._none_found()
        if faces is None:
            faces = structural_faces(self.partition)
        dynamics, reference = self.dynamics.take(indices), self.reference_state[:, indices]
        which, states = search_faces(self.partition, dynamics, reference, self.scale[indices], faces, n_starts)
        return self.classify_stability_cautiously(indices[which], states)

    def find_coexistence(self, indices: IndexArray) -> EquilibriumSet:
        """Return the equilibria with more than one strain. They lie on no branch, so Newton's method looks for them."""
        if len(self.invasions) == 1:
            return self._none_found()
        faces = faces_with_several_strains(self.partition, structural_faces(self.partition))
        return self.find_by_multistart(indices, faces)

    def limit_by_simulation(
        self, indices: IndexArray, seeded: Mask | None = None, doublings: int = MAX_DOUBLINGS
    ) -> Array:
        """Return the state with sinks that the initial values lead to, or NaN if it does not settle.

        A tiny amount of infection is first added where `seeded` (infected rows, indices) is true. The simulated time is
        doubled at most `doublings` times.
        """
        start = self.initial[:, indices]
        if not len(indices):
            return start
        if seeded is not None:
            start[: self.partition.n_infected] += np.where(seeded, _SEED_SHARE * self.at_risk(indices), 0.0)
        points, dynamics = self.points.take(indices), self.dynamics.take(indices)
        return limit_of_trajectory(self.partition, points, dynamics, start, doublings)

    # What follows from an equilibrium of the core

    def classify_stability(self, indices: IndexArray, states: Array) -> EquilibriumSet:
        """Return the states (core rows, indices) with the stability that their Jacobians give.

        NaN states are dropped. Where a rate has no slope at an empty infected row, a trace of infection decides.
        """
        exists = ~np.isnan(states[0])  # A state is NaN in all rows or in none.
        indices, states = indices[exists], states[:, exists]
        dynamics, n_infected = self.dynamics.take(indices), self.partition.n_infected
        jacobian = dynamics.jacobian(states)
        stability = growth_sign(jacobian)
        if dynamics.rates.equations.graph.has_switches or np.isnan(stability).any():
            i = np.flatnonzero(lacks_slope(dynamics.rates, n_infected, states, jacobian, self.scale[indices]))
            # The other rows are judged by themselves. For that, each empty infected row is made to decay.
            empty = (states[:, i] == 0) & (np.arange(len(states)) < n_infected)[:, None]
            decay = -np.eye(len(states))[:, :, None] * dynamics.totals.restoring_rate[i]
            others = growth_sign(np.where(empty | empty[:, None], decay, jacobian[:, :, i]))
            dies_away = trace_dies_away(dynamics.rates.take(i), n_infected, states[:, i], self.scale[indices[i]])
            stability[i] = np.where(dies_away | np.isnan(others), others, UNSTABLE)
        return EquilibriumSet(indices, states, stability)

    def classify_stability_cautiously(self, indices: IndexArray, states: Array) -> EquilibriumSet:
        """Return the same as `classify_stability`, but UNDECIDED where the state's error could change the answer.

        That happens next to a fold, where two equilibria meet. The Jacobian is nearly singular there, and so the state
        is poorly determined.
        """
        found = self.classify_stability(indices, states)
        dynamics, states = self.dynamics.take(found.indices), found.states
        # The state's error is about J⁻¹ times the rounding error of the rates, where J is the Jacobian. The rows get
        # uneven weights, so that their errors do not cancel.
        inflow_plus_outflow = dynamics.rates(states, gross=True)
        uneven_weights = arbitrary_vector(self.partition.n_core)
        rate_error = _RATE_ROUNDING * uneven_weights * inflow_plus_outflow
        error = np.nan_to_num(solve(dynamics.jacobian(states), rate_error))
        error = np.clip(error, -_LARGEST_STATE_ERROR * states, _LARGEST_STATE_ERROR * states)
        if error.any():
            for nearby in (states + error, states - error):
                doubtful = (np.abs(nearby - states) > _LEAST_STATE_ERROR * states).any(axis=0)
                here = found.stability[doubtful]
                there = self.classify_stability(found.indices[doubtful], nearby[:, doubtful]).stability
                found.stability[doubtful] = np.where((here == there) | np.isnan(here), here, UNDECIDED)
        return found

    def sinks_at(self, indices: IndexArray, core: Array) -> tuple[Array, Mask]:
        """Return the sinks at these equilibria of the core, and a mask of those that depend on the history.

        Both are shaped (sink rows, indices). A sink is NaN unless a conserved total gives it, as R = N - S - I. It
        depends on the history if it has a limit that the equilibrium alone does not tell, as the sum of deaths has.
        """
        if not self.partition.sinks:
            shape = (0, len(indices))
            return np.zeros(shape), np.zeros(shape, dtype=bool)
        rates = self.partition.dynamics_with_sinks.at(self.points).take(indices)
        return sink_limits(rates, self.totals.take(indices), core)

    def append_sinks(self, indices: IndexArray, core: Array) -> Array:
        """Return the whole states: the rows of the core, and below them the sinks of `sinks_at`."""
        sinks, _ = self.sinks_at(indices, core)
        return np.vstack([core, sinks])

    def is_extinct(self, indices: IndexArray, core: Array) -> Mask:
        """Tell at which of these equilibria the population has died out."""
        return self.partition.is_extinct(self.points.take(indices), self.append_sinks(indices, core))

    def repels(self, indices: IndexArray, core: Array) -> Mask:
        """Tell at which of these equilibria a small change grows. A run that seems to end there is in a deep trough."""
        return self.classify_stability(indices, core).stability == UNSTABLE

    def is_on_threshold(self, indices: IndexArray, core: Array) -> Mask:
        """Tell which of these states at rest a switch holds, as where(I > 0.05, low, high) may hold I at 0.05.

        The rates on the two sides push against each other there, and neither is zero.
        """
        if not self.partition.dynamics.graph.has_switches:
            return np.zeros(len(indices), dtype=bool)
        rates = self.dynamics.rates.take(indices)
        unbalanced = (core > 0) & (np.abs(rates(core)) > _IMBALANCE * rates(core, gross=True))
        return np.any(unbalanced[: self.partition.n_infected], axis=0)

    def _none_found(self) -> EquilibriumSet:
        return EquilibriumSet(np.zeros(0, dtype=int), np.zeros((self.partition.n_core, 0)), np.zeros(0))

    def _equilibria_on(self, branch: EndemicBranch, indices: IndexArray) -> tuple[EquilibriumSet, IndexArray]:
        """Return the equilibria on the branches of these points, and the points whose branch cannot be trusted."""
        partition, curves = self.partition, branch.curves
        dynamics, scale = self.dynamics.take(indices), self.scale[indices]
        # `which` gives for each state the position of its point in `indices`.
        which, states, lambda_falls = equilibria_on_branch(partition, branch, dynamics, scale)

        # Set rounding noise to zero. It is measured against infected individuals only, since a reservoir, such as
        # bacteria in water, has other units.
        infected = slice(partition.n_infected)
        noise = _ROUNDED_TO_ZERO * max_abs(states[partition.infected_host_rows])
        states[infected] = zero_unless(np.abs(states[infected]) > noise, states[infected])
        states[(states < 0) & (states > -_NEGATIVE_TOLERANCE * scale[which])] = 0.0
        valid = (states >= 0).all(axis=0)
        valid_at = indices[which[valid]]
        found = self.classify_stability(valid_at, self._clear_unreachable_rows(valid_at, states[:, valid]))

        if len(self.invasions) == 1:
            # Next to R0 = 1 or a fold, an eigenvalue is lost in rounding. The slope of the branch gives its sign: the
            # equilibrium is stable if λ falls along the branch, so that more transmission means more infected.
            by_slope = np.where(lambda_falls[valid], STABLE, UNSTABLE)
            found = replace(found, stability=np.where(found.stability == UNDECIDED, by_slope, found.stability))

        # A compartment, or the whole population, may run out before λ has fallen to 1. Look for a state without it.
        last_state, last_lambda = curves.end[:-1], curves.end[-1]
        ended_early = np.flatnonzero(curves.reached_zero & (last_lambda > 1))
        if len(ended_early):
            guess = np.maximum(last_state[:, ended_early], 0.0)
            states = newton_on_face(partition, dynamics.take(ended_early), guess, scale[ended_early])
            found += self.classify_stability(indices[ended_early], states)
        not_followed_to_end, with_invalid_state = indices[curves.lost], indices[which[~valid]]
        return found, np.concatenate([not_followed_to_end, with_invalid_state])

    def _clear_unreachable_rows(self, indices: IndexArray, states: Array) -> Array:
        """Return the states without rounding noise in rows that nothing fills, such as those of an absent strain."""
        present = states > _ROUNDED_TO_ZERO * self.scale[indices]
        with_noise = np.flatnonzero((~present & (states != 0)).any(axis=0))
        if len(with_noise):
            at = indices[with_noise]
            reachable = reachable_rows(self.dynamics.rates.take(at), present[:, with_noise], self.scale[at])
            states[:, with_noise] = zero_unless(reachable, states[:, with_noise])
        return without_negative_zero(states)
