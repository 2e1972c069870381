"""This module reads from a model's own run whether there is an outbreak, how large it is, and when.

R0 and the equilibria describe the state that a model settles at, which may come after an epidemic. So every summary
rests on this run too. It counts the infected of one population of hosts, such as people and not mosquitoes.
"""

from __future__ import annotations

from functools import cached_property
from itertools import takewhile

import numpy as np

from epistudy.analysis.run_record import PeakRecord, RunRecord
from epistudy.evaluation.diagnostics import failure_cause
from epistudy.model.categories import RunStatus
from epistudy.model.hosts import host_populations, infected_hosts, main_hosts
from epistudy.model.infections import has_imports
from epistudy.model.points import Points
from epistudy.solver.solve import SolverOptions
from epistudy.study.analysis.initial_run import ABOVE_ONE, InitialRun
from epistudy.study.analysis.waves import CLEAR_CHANGE, NEW_WAVE, Wave, end_of_fall, find_waves

_MORE_ACCURATE = SolverOptions(rtol=1e-10)
"""A second run with these options tells which later waves can be trusted."""
_SAME_PEAK = 3e-4
"""A wave is confirmed if a run with those options gives its height to this share, which is about the last digit."""
_WAVES_TRIED = 20
"""The outbreak is looked for among this many of the first waves, and in the highest."""
_TIMES_AT_PEAK = 201
"""A peak is located among this many times between the two output times beside it."""
_NEGLIGIBLE_WAVE = 1e-3
"""A wave that stays below this share of an earlier number infected is not worth a sentence."""
_LARGE_SHARE = 0.01
"""A wave that peaks and infects this share of the population is an outbreak, even if its source is outside."""
_MANY_TIMES = 1000
"""Growth without end is described up to this multiple of the first number infected, if the population is unknown."""
_LONGER_RUNS = 2
"""A run that leaves the end open is repeated at most this often, each time for ten times as long."""


def describe_run(given: Points, *, should_persist: bool = False, longer_runs: int = _LONGER_RUNS) -> RunRecord | str:
    """Return what happens from the initial state of one point. If the run fails at once, return why, as a clause.

    `should_persist` tells that the equilibria leave the infection no way to end. It may then be in a deep trough.
    `longer_runs` is how often a run that leaves the end open may be repeated.
    """
    with np.errstate(all="ignore"):
        run = InitialRun(given, should_persist, longer_runs)
        if run.times is None:
            return run.failure[0] if run.failure else failure_cause(run.model, RunStatus.BLOW_UP)
        record = _Course(run, main_hosts(given.model)).record()
        if record.outbreak or not run.Rt_start > ABOVE_ONE:
            return record
        # The infection may spread in a population that the main hosts have little to do with.
        others = (_Course(run, names).record() for names in host_populations(given.model))
        return next((other for other in others if other.outbreak), record)


class _Course:
    """This is the course of the infection in one population of hosts."""

    def __init__(self, run: InitialRun, hosts: tuple[str, ...]) -> None:
        assert run.times is not None
        self._run, self._times, self._hosts = run, run.times, hosts
        self._counted = tuple(name for name in hosts if name in infected_hosts(run.model))
        self._infected = run.total(run.states, self._counted)

    def record(self) -> RunRecord:
        """Describe the first outbreak, or else the first rise, or else the decline."""
        run, infected = self._run, self._infected
        waves = list(find_waves(infected, CLEAR_CHANGE if run.Rt_start > ABOVE_ONE else NEW_WAVE))
        most_so_far = np.maximum.accumulate(infected)
        waves = [wave for wave in waves if infected[wave.peak] >= _NEGLIGIBLE_WAVE * most_so_far[wave.peak]]
        waves = self._reproducible(waves)
        candidates = dict.fromkeys([*waves[:_WAVES_TRIED], self._highest(waves)] if waves else [])
        outbreak = next(filter(self._is_outbreak, candidates), None)
        wave = outbreak or next(iter(waves), None)
        later = [each for each in waves if wave and each.peak > wave.peak]
        next_highest, gone = self._highest(later) if later else None, run.is_gone()
        end = self._end(wave) if wave else end_of_fall(infected, 0)
        in_all = self._infections(len(infected) - 1) if gone and not run.should_persist else None
        if in_all is not None and not later and in_all <= (self._population or np.inf):
            infections, until = in_all, None
        else:
            # A total above the population may have taken many generations, so it too needs a time beside it.
            infections, until = self._infections(end), self._printed_time(end)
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
            infections=infections,
            infections_until=until,
            next_peak=self._peak(later[0]) if later and later[0] != next_highest else None,
            later_peak=self._peak(next_highest) if next_highest else None,
            later_trough=float(infected[wave.peak : next_highest.peak].min()) if wave and next_highest else None,
            all_infections=in_all if later else None,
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
        if not wave.has_peaked or self._population is None:
            return False
        return self._infections(self._end(wave)) - self._infections(wave.start) >= _LARGE_SHARE * self._population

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
