"""This module checks output times and a burn-in, whether they come from a study file or from a Python call.

A burn-in is the start of a run, which peaks and cumulative outcomes leave out. Its value is the time of its end.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from epistudy.model.numeric import Array
from epistudy.model.outcome_table import OutcomeKind
from epistudy.problems import mistake
from epistudy.reading.limits import TIMES


def check_times(times: Array) -> None:
    """Refuse output times unless they are finite, not negative, rising and not too many."""
    TIMES.check(len(times))
    if not np.isfinite(times).all():
        raise mistake(f"an output time is {times[~np.isfinite(times)][0]:g}", "give finite times of 0 or more")
    if (times < 0).any():
        raise mistake(f"an output time is negative: {times.min():g}", "runs start at t = 0, with the initial values")
    not_rising = np.flatnonzero(np.diff(times) <= 0)
    if len(not_rising):
        before, after = times[not_rising[0] : not_rising[0] + 2]
        cause = f"the time {after:g} is repeated" if before == after else f"the time {after:g} comes after {before:g}"
        raise mistake(cause, "list each time once, in rising order")


def check_burn_in(burn_in: object, times: Array) -> None:
    """Refuse a burn-in unless it is 0, or a time between 0 and the last output time."""
    remedy = "give the time from which peaks and cumulative outcomes are to be measured, or 0 for the whole run"
    if isinstance(burn_in, bool) or not isinstance(burn_in, Real):
        raise mistake(f"burn_in is {burn_in!r}, which is not a number", remedy)
    time = float(burn_in)
    if not 0 <= time < math.inf:
        raise mistake(f"burn_in is {time:g}", remedy)
    if time > 0 and time >= times[-1]:
        cause = f"burn_in is {time:.12g} and the runs end at {times[-1]:.12g}, so no time is left to measure"
        raise mistake(cause, "shorten the burn-in, or run for longer")


def burn_in_of(attributes: Mapping[Any, Any]) -> float:
    """Return the burn-in of a dataset with these attributes. One from an earlier release states none, and had none."""
    return float(attributes.get("burn_in", 0.0))


def with_burn_in(text: str, kind: OutcomeKind, burn_in: float) -> str:
    """Return the words for an outcome, followed by the time from which it is measured if that is not 0."""
    return f"{text} for t ≥ {burn_in:.12g}" if burn_in and kind.spans_run else text
