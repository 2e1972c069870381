"""This module turns the diagnostics of an evaluation into notices, such as "2 of 5 runs failed: ...".

Points are counted a block at a time, so that a sweep of any size can be summed up.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epistudy.analysis.reproduction.status import AT_THRESHOLD, R0Status
from epistudy.model.categories import RunStatus
from epistudy.model.model import Model
from epistudy.model.outcome_table import WHY_NO_RT, Method
from epistudy.model.outcomes import Outcome
from epistudy.notices import Notice

_COUNTED = ("status", "R0_status", "may_return", "still_rising", "passes_again")
_FAILURES = {
    RunStatus.NEGATIVE: (
        "{compartment} went below zero",
        "Make each outflow vanish with its compartment, as where(S > 0, doses, 0) or min(doses, rate * S) do",
    ),
    RunStatus.BLOW_UP: ("a compartment grew without bound", "Look for a wrong sign, or growth that nothing limits"),
    RunStatus.NOT_A_NUMBER: (
        "a rate had no value",
        "Look for a division by zero, or the root or logarithm of a negative number",
    ),
    RunStatus.TOO_MANY_STEPS: (
        "the solver would have needed more than a million steps",
        "Look for a very fast oscillation or a very frequent event, or shorten the time span",
    ),
    RunStatus.STEP_TOO_SMALL: (
        "a rate changed faster than any step can follow",
        "Look for a denominator that comes close to zero",
    ),
}
"""Each way in which a run can fail maps to its cause and its remedy."""


def failure_cause(model: Model, status: RunStatus, negative_entry: float = 0) -> str:
    """Return why a run failed, as a clause. `negative_entry` is the position of a state that went below zero."""
    cause, _ = _FAILURES[status]
    return cause.format(compartment=model.states[int(negative_entry)]) if status is RunStatus.NEGATIVE else cause


class DiagnosticCounts:
    """How many points have each status. Call `add` for each block of results, and then `notices`."""

    def __init__(self, model: Model, outcomes: Sequence[Outcome]) -> None:
        self._model, self._outcomes = model, outcomes
        self._points = 0
        self._counts: Counter[tuple[str, int]] = Counter()
        """This counts the points by the name of a diagnostic and its value."""
        self._without_root: Counter[str] = Counter()
        """For each critical_NAME, this counts the points at which R0 is defined and never passes 1."""
        self._without_Rt = 0
        self._grows_despite_R0 = 0
        """This counts the points at which Rt_start is above 1 and R0 is not."""
        self._earliest_failure: dict[RunStatus, tuple[float, int]] = {}
        """Each way of failing maps to its earliest time, and the position of the compartment at fault then."""

    def add(self, results: Mapping[str, NDArray[Any]]) -> None:
        """Add the status counts of one block of results, as `evaluate` gives them."""
        self._points += len(next(iter(results.values()), ()))
        for name in results.keys() & _COUNTED:
            # Nearly always every value is 0, which means that all is well and is never reported.
            if results[name].any():
                for value, count in enumerate(np.bincount(results[name])):
                    self._counts[name, value] += int(count)
        for outcome in self._outcomes:
            if outcome.kind.method is Method.CRITICAL_SEARCH and outcome.name in results:
                has_R0 = results["R0_status"] <= R0Status.NOT_STEADY
                self._without_root[outcome.name] += int((np.isnan(results[outcome.name]) & has_R0).sum())
        if any(outcome.name == "Rt_start" for outcome in self._outcomes) and "Rt_start" in results:
            self._without_Rt += int(np.isnan(results["Rt_start"]).sum())
            if "R0" in results:
                self._grows_despite_R0 += int(((results["Rt_start"] > 1 + AT_THRESHOLD) & (results["R0"] < 1)).sum())
        for status in _FAILURES:
            if self._counts["status", status] and len(results.get("failure_time", ())):
                times = np.where(results["status"] == status, results["failure_time"], np.inf)
                first = (float(times.min()), int(results["failure_compartment"][times.argmin()]))
                self._earliest_failure[status] = min(first, self._earliest_failure.get(status, first))

    def notices(self) -> list[Notice]:
        """Say all that a reader of these results should know."""
        of_runs = [*self._failed_runs(), *self._doubtful_runs()]
        return [*of_runs, *self._doubtful_start(), *self._doubtful_R0(), *self._doubtful_thresholds()]

    def _failed_runs(self) -> Iterator[Notice]:
        """Give a notice for each way in which runs failed."""
        for status, (cause, remedy) in _FAILURES.items():
            count = self._counts["status", status]
            if not count:
                continue
            compartment, when = "a compartment", ""
            if status in self._earliest_failure:
                time, position = self._earliest_failure[status]
                compartment = self._model.states[position]
                when = f" at t = {time:.6g} in the earliest" if count > 1 else f" at t = {time:.6g}"
            runs = self._share(count, "run").capitalize()
            results = "Its results are" if count == 1 else "Their results are"
            failure = f"{runs} failed: {cause.format(compartment=compartment)}{when}."
            yield Notice("failed", f"{failure} {results} NaN, with status '{status.word}'. {remedy}.")

    def _doubtful_runs(self) -> Iterator[Notice]:
        """Give notices of runs that ended well, but may miss a later outbreak or peak."""
        if count := self._counts["may_return", 1]:
            yield Notice(
                "underflow",
                f"In {self._share(count, 'run')} the infected fell below 1e-300 and stay at zero (status 'underflow'), "
                "though infection could grow again: a later outbreak may be missing. "
                "If the disease is reintroduced, add imported cases as a flow or an event.",
            )
        if count := self._counts["still_rising", 1]:
            yield Notice(
                "still_rising",
                f"In {self._share(count, 'run')} the infected are still rising at the last time, "
                "so a higher peak may come later. Simulate for longer to see it.",
            )

    def _doubtful_start(self) -> Iterator[Notice]:
        """Give notices where Rt_start is undefined, and where it shows an outbreak that R0 does not."""
        if count := self._without_Rt:
            yield Notice("undefined_Rt", f"Rt_start is undefined{self._where(count)}: {WHY_NO_RT}.")
        if count := self._grows_despite_R0:
            yield Notice(
                "first_outbreak",
                f"The infection grows at the start although R0 is below 1{self._where(count)}. R0, the thresholds and "
                "the regime describe the long run, which may come after an outbreak: see Rt_start.",
            )

    def _doubtful_R0(self) -> Iterator[Notice]:
        """Give a notice for each reason why R0 is undefined or holds only in part."""
        for status in R0Status:
            count = self._counts["R0_status", status]
            if count and status is not R0Status.OK:
                verdict = "needs care" if status.defined else "is undefined"
                remedy = status.remedy[0].upper() + status.remedy[1:]
                yield Notice("undefined_R0", f"R0 {verdict}{self._where(count)}: {status.cause}. {remedy}.")
        if any(outcome.kind.needs_R0 for outcome in self._outcomes) and self._model.depends_on_time:
            yield Notice(
                "time_dependent",
                "The model depends on time, so R0, thresholds and equilibria are those of the parameters at the start.",
            )

    def _doubtful_thresholds(self) -> Iterator[Notice]:
        """Give notices of thresholds that do not exist, or that are not the only ones."""
        thresholds = [outcome for outcome in self._outcomes if outcome.kind.is_threshold]
        for outcome in thresholds:
            if count := self._without_root[outcome.name]:
                cause = f"no value of {outcome.subject} brings R0 to 1"
                yield Notice("threshold", f"{outcome.name} is NaN{self._where(count)}: {cause}.")
        if count := self._counts["passes_again", 1]:
            parameters = dict.fromkeys(outcome.subject or self._model.vaccination or "" for outcome in thresholds)
            yield Notice(
                "threshold",
                f"R0 is not monotone in {' or '.join(parameters)}{self._where(count)}: it passes 1 again beyond the "
                "threshold given. 'epistudy analyze' with '--critical NAME' lists every value at which it does.",
            )

    def _where(self, count: int) -> str:
        return "" if self._points == 1 else f" at {self._share(count, 'point')}"

    def _share(self, count: int, noun: str) -> str:
        """Word a count among all points: "the run", "all 12 runs" or "3 of 12 runs"."""
        if self._points == 1:
            return f"the {noun}"
        return f"all {count:,} {noun}s" if count == self._points else f"{count:,} of {self._points:,} {noun}s"
