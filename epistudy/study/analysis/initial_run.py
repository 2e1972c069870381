"""This module runs a model from its initial state, and reads from that run whether there is an outbreak.

R0 and the equilibria describe the state that a model settles at, which may come after an epidemic. So every summary
rests on this run too. It has the model's events and its changes over time, and is as long as `horizon` chooses.

The run counts the infected of one population of hosts, such as people and not mosquitoes.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import takewhile

import numpy as np
from sympy import Rational, Symbol

from epistudy.analysis.partition import partition_of
from epistudy.analysis.reproduction.effective import rates_per_case
from epistudy.analysis.run_record import PeakRecord, RunRecord
from epistudy.evaluation.diagnostics import failure_cause
from epistudy.formatting.prose import round_down
from epistudy.model.algebra import Maximum
from epistudy.model.categories import RunStatus
from epistudy.model.hosts import host_populations, infected_hosts, main_hosts
from epistudy.model.infections import has_imports
from epistudy.model.initial_events import after_initial_events
from epistudy.model.model import Event
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.solver.ode_system import Request
from epistudy.solver.solve import Solution, SolverOptions, solve
from epistudy.study.analysis.horizon import run_length
from epistudy.study.analysis.waves import CLEAR_CHANGE, GONE, NEW_WAVE, Wave, end_of_fall, find_waves

_OPTIONS = SolverOptions(rtol=1e-8)
"""Sizes are printed with four digits, and an outbreak magnifies the solver's early error."""
_MORE_ACCURATE = SolverOptions(rtol=1e-10)
_SAME_PEAK = 3e-4
"""A wave is confirmed if a run with those options gives its height to this share, which is about the last digit."""
_WAVES_TRIED = 20
"""The outbreak is looked for among this many of the first waves, and in the highest."""
_STORED_VALUES = 4_000_000
"""A run stores about this many numbers, which is 32 MB."""
_TIMES = (4_000, 40_000)
"""It has at least and at most this many output times. Half are evenly spaced, and half crowd towards the start."""
_EARLIEST = 1e-7
"""The first output time after 0 is this share of the last."""
_TIMES_AT_PEAK = 201
"""A peak is located among this many times between the two output times beside it."""
_STATES_FOR_RT = 12
"""Rt is computed at this many states of a rise, to tell whether the infection spreads by itself there."""
_ABOVE_ONE = 1 + 1e-6
"""Rt tends to 1 at an endemic equilibrium, so it must pass this to count as above 1."""
_NOISE = 1e-250
"""The solver loses its relative accuracy near the smallest floats, so anything below this counts as zero."""
_NEGLIGIBLE_WAVE = 1e-3
"""A wave that stays below this share of an earlier number infected is not worth a sentence."""
_LARGE_SHARE = 0.01
"""A wave that peaks and infects this share of the population is an outbreak, even if its source is outside."""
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
_MANY_TIMES = 1000
"""Growth without end is described up to this multiple of the first number infected, if the population is unknown."""
_LONGER_RUNS = 2
"""A run that leaves the end open is repeated at most this often, each time for ten times as long."""
_SHORTER_RUNS = 4
"""A run that fails is repeated at most this often, each time for less long."""


def describe_run(given: Points, *, should_persist: bool = False, longer_runs: int = _LONGER_RUNS) -> RunRecord | str:
    """Return what happens from the initial state of one point. If the run fails at once, return why, as a clause.

    `should_persist` tells that the equilibria leave the infection no way to end. It may then be in a deep trough.
    `longer_runs` is how often a run that leaves the end open may be repeated.
    """
    with np.errstate(all="ignore"):
        run = _Run(given, should_persist, longer_runs)
        if run.times is None:
            return run.failure[0] if run.failure else failure_cause(run.model, RunStatus.BLOW_UP)
        record = _Course(run, main_hosts(given.model)).record()
        if record.outbreak or not run.Rt_start > _ABOVE_ONE:
            return record
        # The infection may spread in a population that the main hosts have little to do with.
        others = (_Course(run, names).record() for names in host_populations(given.model))
        return next((other for other in others if other.outbreak), record)


class _Run:
    """The solution from the initial state, as far as it exists."""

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
            stop = round_down(reached * (0.5 if too_long else 0.999))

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
        if wave.start == 0 and self.Rt_start > _ABOVE_ONE:
            return True
        positions = np.linspace(wave.start, wave.peak, _STATES_FOR_RT).astype(int)
        state = self.states[:, :, positions].reshape(-1, _STATES_FOR_RT)[self.partition.model_order]
        points = Points(self.started.baseline, self.started.varied, _STATES_FOR_RT)
        Rt = rates_per_case(self.partition, points, state).reproduction_number()
        unknown = self.model.depends_on_time or np.isnan(Rt).all()
        return bool((Rt > _ABOVE_ONE).any() or (unknown and state[: self.partition.n_infected, 0].any()))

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


class _Course:
    """The course of the infection in one population of hosts."""

    def __init__(self, run: _Run, hosts: tuple[str, ...]) -> None:
        assert run.times is not None
        self._run, self._times, self._hosts = run, run.times, hosts
        self._counted = tuple(name for name in hosts if name in infected_hosts(run.model))
        self._infected = run.total(run.states, self._counted)

    def record(self) -> RunRecord:
        """Describe the first outbreak, or else the first rise, or else the decline."""
        run, infected = self._run, self._infected
        waves = list(find_waves(infected, CLEAR_CHANGE if run.Rt_start > _ABOVE_ONE else NEW_WAVE))
        most_so_far = np.maximum.accumulate(infected)
        waves = [wave for wave in waves if infected[wave.peak] >= _NEGLIGIBLE_WAVE * most_so_far[wave.peak]]
        waves = self._reproducible(waves)
        candidates = dict.fromkeys([*waves[:_WAVES_TRIED], self._highest(waves)] if waves else [])
        outbreak = next(filter(self._is_outbreak, candidates), None)
        wave = outbreak or next(iter(waves), None)
        later = [each for each in waves if wave and each.peak > wave.peak]
        next_highest, gone = self._highest(later) if later else None, run.is_gone()
        end = self._end(wave) if wave else end_of_fall(infected, 0)
        is_over = bool(gone) and not run.should_persist
        in_all = self._infections(len(infected) - 1)
        # A total above the population may have taken many generations, so it needs a time beside it.
        until = None if is_over and not later and in_all <= (self._population or np.inf) else end
        failure, failure_time = run.failure or (None, None)
        return RunRecord(
            outbreak=outbreak is not None,
            counted=self._counted,
            not_counted=tuple(name for name in infected_hosts(run.model) if name not in self._counted),
            population=self._population,
            infected_at_start=float(infected[0]),
            most_infected=float(infected.max()),
            has_infection=bool(run.total(run.states, run.model.infected).any()),
            trough=self._trough(wave) if wave else None,
            peak=self._peak(wave) if wave else None,
            infections=in_all if until is None else self._infections(until),
            infections_until=None if until is None else self._printed_time(until),
            next_peak=self._peak(later[0]) if later and later[0] != next_highest else None,
            later_peak=self._peak(next_highest) if next_highest else None,
            later_trough=float(infected[wave.peak : next_highest.peak].min()) if wave and next_highest else None,
            all_infections=in_all if is_over and later else None,
            gone=gone,
            stop=float(self._times[-1]),
            unseeded=run.unseeded(),
            has_imports=has_imports(run.given),
            failure=failure,
            failure_time=failure_time,
        )

    @cached_property
    def _population(self) -> float | None:
        """The number of hosts at the start, or None if the model has no compartment for the uninfected ones."""
        size = float(self._run.total(self._run.states[:, :, :1], self._hosts)[0])
        return size if size > 0 and len(self._hosts) > len(self._counted) else None

    def _reproducible(self, waves: list[Wave]) -> list[Wave]:
        """Return the first wave, and the later ones up to the first that a more accurate run does not confirm.

        Seasons can make a model chaotic, and its late waves are then an accident of rounding.
        """
        if len(waves) < 2:
            return waves
        _, states = self._run.solve(self._times, options=_MORE_ACCURATE)
        again = self._run.total(states, self._counted)
        confirmed = takewhile(lambda w: abs(again[w.peak] / self._infected[w.peak] - 1) <= _SAME_PEAK, waves[1:])
        return [waves[0], *confirmed]

    def _highest(self, waves: list[Wave]) -> Wave:
        return max(waves, key=lambda wave: self._infected[wave.peak])

    def _is_outbreak(self, wave: Wave) -> bool:
        if self._infected[wave.peak] > CLEAR_CHANGE * self._infected[0] and self._run.spreads_by_itself(wave):
            return True
        size = self._infections(self._end(wave)) - self._infections(wave.start)
        return wave.has_peaked and self._population is not None and size >= _LARGE_SHARE * self._population

    def _is_still_rising(self, wave: Wave) -> bool:
        halfway = np.searchsorted(self._times, self._times[-1] / 2)
        return not wave.has_peaked and CLEAR_CHANGE * self._infected[halfway] < self._infected[-1]

    def _end(self, wave: Wave) -> int:
        """Return the position up to which a wave is described.

        That is the end of its fall. Otherwise it is where the wave nearly reaches its level, or, if it keeps growing,
        where it passes the initial population.
        """
        if wave.has_peaked:
            return wave.end
        rise = self._infected[wave.start : wave.peak + 1]
        level = rise[-1] / CLEAR_CHANGE
        if self._is_still_rising(wave):
            landmark = self._population or _MANY_TIMES * rise[0]
            level = landmark if rise[0] < landmark < rise[-1] else rise[-1]
        return wave.start + int((rise >= level).argmax())

    def _printed_time(self, position: int) -> float:
        """Return an output time with the three digits that a sentence gives, so that a count up to it is exact."""
        return min(float(f"{self._times[position]:.3g}"), float(self._times[-1]))

    def _infections(self, position: int) -> float:
        """Return the new infections up to the printed time at this position."""
        solution, _ = self._run.solve(np.array([self._printed_time(position)]), self._hosts)
        return float(solution.state[len(self._run.model.states) :].sum())

    def _trough(self, wave: Wave) -> float | None:
        """Return the lowest number infected before a wave, if that is clearly below the number at the start."""
        lowest = float(self._infected[: wave.peak].min())
        return lowest if NEW_WAVE * lowest < self._infected[0] else None

    def _peak(self, wave: Wave) -> PeakRecord:
        """Locate a peak on the continuous solution, or describe a rise that has none."""
        times, infected = self._times, self._infected
        if self._is_still_rising(wave):
            return PeakRecord("rising", float(times[self._end(wave)]), float(infected[self._end(wave)]))
        if not wave.has_peaked:
            return PeakRecord("level", float(times[self._end(wave)]), float(infected[wave.peak]))
        around = np.union1d(np.linspace(times[wave.peak - 1], times[wave.peak + 1], _TIMES_AT_PEAK), times[wave.peak])
        near = self._run.total(self._run.solve(around)[1], self._counted)
        return PeakRecord("peak", float(around[near.argmax()]), float(near.max()))
