"""This module runs a model from its initial state, for long enough to show its first outbreak and how it ends.

The run has the model's events and its changes over time. It starts with the length that `horizon` chooses, and is made
longer if that leaves the end open, or shorter if the solver fails. `course` describes it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from sympy import Rational, Symbol

from epistudy.analysis.partition import partition_of
from epistudy.analysis.reproduction.effective import rates_per_case
from epistudy.evaluation.diagnostics import failure_cause
from epistudy.formatting.prose import round_down
from epistudy.model.algebra import Maximum
from epistudy.model.categories import RunStatus
from epistudy.model.hosts import infected_hosts, main_hosts
from epistudy.model.initial_events import after_initial_events
from epistudy.model.model import Event
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.solver.ode_system import Request
from epistudy.solver.solve import Solution, SolverOptions, solve
from epistudy.study.analysis.horizon import run_length
from epistudy.study.analysis.waves import CLEAR_CHANGE, GONE, Wave

_OPTIONS = SolverOptions(rtol=1e-8)
"""Sizes are printed with four digits, and an outbreak magnifies the solver's early error."""
_STORED_VALUES = 4_000_000
"""A run stores about this many numbers, which is 32 MB."""
_TIMES = (4_000, 40_000)
"""It has at least and at most this many output times. Half are evenly spaced, and half crowd towards the start."""
_EARLIEST = 1e-7
"""The first output time after 0 is this share of the last."""
_STATES_FOR_RT = 12
"""Rt is computed at this many states of a rise, to tell whether the infection spreads by itself there."""
ABOVE_ONE = 1 + 1e-6
"""Rt tends to 1 at an endemic equilibrium, so it must pass this to count as above 1."""
_NOISE = 1e-250
"""The solver loses its relative accuracy near the smallest floats, so anything below this counts as zero."""
_RISE = 1.01
"""A run ends in a rise if the infected are above their last trough by this factor."""
_VAST = 1e50
"""Steady growth passes this well before it overflows, whereas a solution that is infinite at some time does not."""
_TRACE_DIGITS = 150
"""A trace of infection is 10 to the minus this. Its square is still within the range of floats."""
_RESEEDINGS = 2000
"""A trace is put back this often in the length of a run."""
_REGROWTH = 1e4
"""A trace that multiplies by this factor has grown. Passing from one compartment to another gives less."""
_FAR_ENOUGH = 0.05
"""A run that reaches this share of its length has shown the first outbreak."""
_SHORTER_RUNS = 4
"""A run that fails is repeated at most this often, each time for less long."""
_BEFORE_FAILURE = 0.999
"""It then stops at this share of the time at which it failed."""
_AFTER_TOO_MANY_STEPS = 0.5
"""If it ran out of steps, it stops at this share instead, which leaves it steps to spare."""


class InitialRun:
    """This is the solution from the initial state, as far as it exists."""

    def __init__(self, given: Points, should_persist: bool, longer_runs: int) -> None:
        self.given, self.model, self.started = given, given.model, after_initial_events(given)
        self.partition = partition_of(self.started.baseline)
        rates = rates_per_case(self.partition, self.started, self.partition.initial_state(self.started))
        self.Rt_start = float(rates.reproduction_number()[0])
        self.times: Array | None = None
        """These are the output times. They are None if no run reached its end."""
        self.failure: tuple[str, float] | None = None
        """These are the cause and the time of a failure, beyond which the run tells nothing."""
        self.should_persist = should_persist
        """This tells that an infection which looks gone may only be in a trough."""

        stop = run_length(self.started, float(rates.growth_rate()[0]))
        for _ in range(1 + longer_runs):
            self._solve_to(stop)
            if self.times is None or self.times[-1] < stop:
                break
            gone = self.is_gone()
            if (gone is False and not self._ends_in_rise()) or (gone and not should_persist):
                break
            stop *= 10
        if self.times is not None and not self.failure and self.model.depends_on_time:
            self.failure = self._loss_by_underflow()

    def _solve_to(self, stop: float) -> None:
        """Store the solution up to this time, or up to an earlier one if the solver cannot get there."""
        count = int(np.clip(_STORED_VALUES // len(self.model.states), *_TIMES)) // 2
        blow_up = None
        for _ in range(1 + _SHORTER_RUNS):
            times = np.union1d(np.linspace(0, stop, count), np.geomspace(_EARLIEST * stop, stop, count))
            solution, states = self.solve(times)
            status, reached = RunStatus(solution.status[0]), float(solution.end_time[0])
            if status <= RunStatus.UNDERFLOW:
                self.times, self.states = times, states
                if blow_up and states.max() < _VAST:
                    self.failure = blow_up
                return
            # Steady growth beyond the range of floats is no fault, nor is a run that got far before its steps ran out.
            too_long = status is RunStatus.TOO_MANY_STEPS
            failure = failure_cause(self.model, status, solution.negative_entry[0]), reached
            if status is RunStatus.BLOW_UP:
                blow_up = failure
            elif not (too_long and reached > _FAR_ENOUGH * stop):
                self.failure = failure
            if not reached > 0:
                return
            stop = round_down(reached * (_AFTER_TOO_MANY_STEPS if too_long else _BEFORE_FAILURE))

    def _loss_by_underflow(self) -> tuple[str, float] | None:
        """Return the failure if the infection fell below the range of floats, and would have grown again later.

        To tell, the run is repeated with events that keep a trace of infection in the hosts.
        """
        assert self.times is not None
        model, hosts = self.model, infected_hosts(self.model)
        infected = self.total(self.states, hosts)
        if infected[-1] > 0 or not infected.any():
            return None
        lost, stop = float(self.times[np.flatnonzero(infected)[-1]]), float(self.times[-1])
        ever_infected = [name for name in hosts if self.total(self.states, (name,)).any()]
        floors = {name: Maximum(Symbol(name), Rational(1, 10**_TRACE_DIGITS)) for name in ever_infected}
        reseeding = Event(Rational(lost), Rational(stop / _RESEEDINGS), floors)
        states = np.empty((len(model.compartments), 1, model.n_strata, len(self.times)))
        reseeded = Points(replace(self.given.baseline, events=(*model.events, reseeding)), self.given.varied)
        solve(reseeded, self.times, Request(), _OPTIONS, states)
        later = self.total(states[:, 0], hosts)[self.times > lost]
        if (later < _REGROWTH * model.n_strata * 10.0**-_TRACE_DIGITS).all():
            return None
        return "the infected fell below the smallest number that a computer holds, though they would grow later", lost

    def _ends_in_rise(self) -> bool:
        """Tell whether the run stops during a rise, other than one of an oscillation that it has already shown."""
        assert self.times is not None
        infected = self.total(self.states, infected_hosts(self.model))[self.times >= self.times[-1] / 2]
        since_trough = infected[infected.argmin() :]
        is_steady_fall = (np.diff(infected[: infected.argmin() + 1]) <= 0).all()
        return bool(is_steady_fall and (np.diff(since_trough) >= 0).all() and infected[-1] > _RISE * since_trough[0])

    def solve(
        self, times: Array, counted: tuple[str, ...] | None = None, options: SolverOptions = _OPTIONS
    ) -> tuple[Solution, Array]:
        """Return the solution, and the states shaped (compartments, strata, times).

        The solution's state ends with the new infections into the compartments `counted`, by default the main hosts.
        """
        model, counted = self.model, counted or main_hosts(self.model)
        states = np.empty((len(model.compartments), 1, model.n_strata, len(times)))
        request = Request(infections=tuple(name for name in model.new_infections if name in counted))
        solution = solve(self.given, times, request, options, states)
        return solution, np.where(states[:, 0] < _NOISE, 0.0, states[:, 0])

    def total(self, states: Array, names: tuple[str, ...]) -> Array:
        """Return the sum of these compartments over all strata, shaped (times,)."""
        return states[[list(self.model.compartments).index(name) for name in names]].sum(axis=(0, 1))

    def spreads_by_itself(self, wave: Wave) -> bool:
        """Tell whether Rt is above 1 during a rise. Where Rt is unknown, any rise from some infection counts."""
        if wave.start == 0 and self.Rt_start > ABOVE_ONE:
            return True
        positions = np.linspace(wave.start, wave.peak, _STATES_FOR_RT).astype(int)
        state = self.states[:, :, positions].reshape(-1, _STATES_FOR_RT)[self.partition.model_order]
        points = Points(self.started.baseline, self.started.varied, _STATES_FOR_RT)
        Rt = rates_per_case(self.partition, points, state).reproduction_number()
        unknown = self.model.depends_on_time or np.isnan(Rt).all()
        return bool((Rt > ABOVE_ONE).any() or (unknown and state[: self.partition.n_infected, 0].any()))

    def is_gone(self) -> bool | None:
        """Tell whether the infection has gone by the end. None means that this is still open, or the run failed."""
        assert self.times is not None
        infected = np.array([self.total(self.states, (name,)) for name in self.model.infected])
        second_half, last_quarter = (self.times >= share * self.times[-1] for share in (0.5, 0.75))
        earlier, later = infected[:, second_half & ~last_quarter].max(axis=1), infected[:, last_quarter].max(axis=1)
        if self.failure:
            return None
        if (later <= GONE * infected.max(axis=1)).all():
            return True if (later <= earlier).all() and not self._ends_in_rise() else None
        return None if (CLEAR_CHANGE * later <= earlier).all() else False

    def unseeded(self) -> tuple[str, ...]:
        """Return the infected states that stay empty while others do not, if they could keep an infection going."""
        partition = self.partition
        infected = self.states.reshape(len(self.model.states), -1)[partition.model_order[: partition.n_infected]]
        empty = ~infected.any(axis=1)
        if empty.all() or not empty.any():
            return ()
        without_infection = partition.initial_state(self.started)
        without_infection[: partition.n_infected] = 0.0
        # NaN counts as spread, since it cannot be ruled out.
        F = rates_per_case(partition, self.started, without_infection).F[:, :, 0]
        if (F[np.ix_(empty, empty)] == 0).all():
            return ()
        return tuple(name for name, is_empty in zip(partition.row_names, empty, strict=False) if is_empty)
