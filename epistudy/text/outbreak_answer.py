"""This module words what happens from the initial state: whether there is an outbreak, how large it is, and when.

Each statement is read from the model's own run, which the analysis stores as a `RunRecord`.
"""

from __future__ import annotations

import math

from epistudy.analysis.record import AnalysisRecord
from epistudy.analysis.run_record import PeakRecord, RunRecord
from epistudy.formatting.prose import listed_in_part, sentence_start
from epistudy.text.amounts import NEARLY_STEADY, ROUNDING_ERROR, NumberWording, is_above_one

_MOST_NAMES = 6
"""A sentence names at most this many compartments."""
_IN_SHARES = 0.02
"""A model whose population is this close to 1 counts in shares, which are then given in per cent."""
_NO_RISE = 1e-6
"""A rise by less than this share is the solver's error."""
_COUNTS_INDIVIDUALS = 100
"""A population of at least this size is taken to count individuals, so that a number below 1 is less than one case."""
_ONE_IN_ALL_PEOPLE = 1e-10
"""In a model in shares or other units, this share of the population is less than one person on Earth."""


def outbreak_sentences(analysis: AnalysisRecord, numbers: NumberWording) -> list[str]:
    """Return the sentences that say what happens from the initial state."""
    run = analysis.run
    if run is None:
        return ["Whether there is an outbreak is unknown.", *_why_no_run(analysis), *_growth(analysis, numbers)]
    if not run.has_infection:
        when = f"is infected in {numbers.run_to(run.stop)}" if run.has_imports else "is ever infected"
        sentences = [f"Nobody {when}, since the initial state has no infection and nothing brings any in."]
        if is_above_one(analysis.Rt_start):
            sentences.append("A few cases would start an outbreak.")
        return sentences + _growth(analysis, numbers)
    course = CourseWording(run, numbers, changes_with_time=analysis.at_start)
    return [*course.sentences(), *_other_hosts(run), *_growth(analysis, numbers), *_unseeded(run)]


def outbreak_in_brief(analysis: AnalysisRecord) -> tuple[str, str]:
    """Return a few words for a table, and their tone: "good", "bad", or nothing."""
    run = analysis.run
    if run is None or (run.failure and not run.outbreak):
        return "unknown", ""
    if not run.has_infection:
        return "nobody infected", ""
    return ("outbreak", "bad") if run.outbreak else ("no outbreak", "good")


class CourseWording:
    """This class words the course of one run."""

    def __init__(self, run: RunRecord, numbers: NumberWording, *, changes_with_time: bool = False) -> None:
        self._run, self._numbers, self._changes_with_time = run, numbers, changes_with_time
        self._in_shares = run.population is not None and abs(run.population - 1) <= _IN_SHARES
        self.measure = "share" if self._in_shares else "number"
        """This word says how the infected are counted."""

    def sentences(self) -> list[str]:
        """Return the verdict, the rise and its top, the size, and what comes later."""
        run = self._run
        if run.outbreak:
            verdict = "There is an outbreak, but not at once." if run.trough is not None else "There is an outbreak."
        elif run.failure:
            verdict = "There is no outbreak before the run fails."
        else:
            verdict = "There is no outbreak that sustains itself" if run.peak else "There is no outbreak"
            verdict += f" in {self._numbers.run_to(run.stop)}." if self._changes_with_time else "."
        sentences = [verdict, f"{self._subject()} {self._rise()}."]
        if size := self.size():
            sentences.append(f"{sentence_start(size)}.")
        if run.next_peak:
            sentences.append(f"The next wave {self._top(run.next_peak)}.")
        if run.later_peak and run.peak:
            wave = "A later, higher wave" if run.later_peak.infected > run.peak.infected else "A later wave"
            sentences.append(f"{wave} {self._top(run.later_peak)}.")
        if not run.has_imports and any(map(self._is_less_than_one_case, (run.trough, run.later_trough))):
            sentences.append("The infection returns from less than one case, which only equations allow.")
        if run.all_infections is not None:
            sentences.append(f"Over all waves, {self._infections(run.all_infections)}.")
        return sentences

    def tops(self) -> str:
        """Return words such as "peaks at 3010 after 38 days", for the first wave and for any higher one."""
        first, later = self._run.peak, self._run.later_peak
        if first and later and later.infected > first.infected:
            return f"{self._top(first)}, and in a later wave {self._top(later)}"
        return self._top(first) if first else ""

    def size(self) -> str:
        """Return a clause that gives the number of new infections, or nothing if there is no time to count them to."""
        run, until = self._run, self._run.infections_until
        if until == 0:
            return ""
        when = "in all" if until is None else self._numbers.by_time(until)
        clause = f"{when}, {self._infections(run.infections)}"
        if run.population is None or self._in_shares:
            return clause
        return f"{clause}, in an initial population of {self._numbers.number(run.population, 6)}"

    def _is_less_than_one_case(self, infected: float | None) -> bool:
        if infected is None or self._run.population is None:
            return False
        one_case = 1.0 if self._run.population >= _COUNTS_INDIVIDUALS else _ONE_IN_ALL_PEOPLE * self._run.population
        return infected < one_case

    def _subject(self) -> str:
        counted = self._run.counted
        names = f" ({' + '.join(counted)})" if len(counted) <= _MOST_NAMES else ""
        return f"The {self.measure} infected{names}"

    def _rise(self) -> str:
        run, start = self._run, self._amount(self._run.infected_at_start)
        if run.peak is None:
            if run.most_infected <= run.infected_at_start * (1 + _NO_RISE):
                return f"never rises above its initial {start}"
            return f"starts at {start}, and never rises above {self._amount(run.most_infected)}"
        if run.trough is None:
            return f"starts at {start}, and {self._top(run.peak)}"
        return f"falls from {start} to {self._amount(run.trough)}, and then {self._top(run.peak)}"

    def _top(self, peak: PeakRecord) -> str:
        amount, when = self._amount(peak.infected), self._numbers.at_time(peak.time)
        if peak.kind == "rising":
            return f"keeps growing, past {amount} {when}"
        if peak.kind == "level":
            return f"levels off at {amount}, which it nearly reaches {when}"
        return f"peaks at {amount} {when}"

    def _infections(self, count: float) -> str:
        if self._in_shares:
            return f"new infections come to {self._amount(count)} of the initial population"
        return f"there are {self._amount(count)} new infections"

    def _amount(self, count: float) -> str:
        if self._in_shares and self._run.population:
            return f"{self._numbers.number(100 * count / self._run.population, 3)}%"
        return self._numbers.number(float(f"{count:.4g}"), 4)


def _why_no_run(analysis: AnalysisRecord) -> list[str]:
    return analysis.notice_texts("run") or ["These results are from an earlier release: run the study again to see."]


def _growth(analysis: AnalysisRecord, numbers: NumberWording) -> list[str]:
    """Return a sentence that gives Rt and the growth rate at the start, as far as they exist."""
    Rt, rate, clauses = analysis.Rt_start, analysis.growth_rate, []
    if Rt is not None:
        clauses.append(f"Rt = {numbers.reproduction_number(Rt)}")
    # At Rt = 1 the growth rate is rounding error.
    if rate and (Rt is None or abs(Rt - 1) > ROUNDING_ERROR):
        clause = f"the growth rate is {numbers.rate(rate)}"
        if Rt is None or abs(Rt - 1) > NEARLY_STEADY:
            clause += f", a {'doubling' if rate > 0 else 'halving'} time of {numbers.duration(math.log(2) / abs(rate))}"
        clauses.append(clause)
    lead = "At the start, over all populations," if analysis.run and analysis.run.not_counted else "At the start"
    return [f"{lead} {', and '.join(clauses)}."] if clauses else []


def _other_hosts(run: RunRecord) -> list[str]:
    if not run.not_counted:
        return []
    names = listed_in_part(run.not_counted[:_MOST_NAMES], len(run.not_counted))
    return [f"These numbers leave out {names}, of another population. The model's 'population' says whom to count."]


def _unseeded(run: RunRecord) -> list[str]:
    if not run.unseeded:
        return []
    names = listed_in_part(run.unseeded[:_MOST_NAMES], len(run.unseeded))
    verb, pronoun = ("stays", "it") if len(run.unseeded) == 1 else ("stay", "them")
    return [f"{names} {verb} empty, since nothing seeds {pronoun}. Rt leaves {pronoun} out, but R0 does not."]
