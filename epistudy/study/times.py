"""This module reads the `time` of a study file, which gives the output times as a range or as a list, and a burn-in."""

from __future__ import annotations

import numpy as np

from epistudy.evaluation.times import check_burn_in, check_times
from epistudy.model.numeric import Array
from epistudy.model.outcomes import Outcome
from epistudy.problems import Problems, mistake
from epistudy.reading import limits
from epistudy.reading.document import Document
from epistudy.study.schema import DEFAULT_TIMES, TimeEntry
from epistudy.study.spacing import exact_number, linear_grid

ADD_TIME = "add the output times, like time: {stop: 200, points: 201}"
_EXAMPLE = "write it like {stop: 200, points: 201}"


def read_times(entry: TimeEntry, problems: Problems) -> Array:
    """Return the output times, which rise and end after 0."""
    if entry.values is None:
        times = _read_range(entry, problems)
    elif (entry.start, entry.stop, entry.points) != (None, None, None):
        raise mistake("'time' has both a list of values and a range", "keep one of them")
    elif not isinstance(entry.values, list):
        remedy = f"write time: {{stop: {entry.values}, points: {DEFAULT_TIMES}}}, or list the times in brackets"
        raise mistake("'time' needs a range or a list", remedy)
    else:
        times = np.array([float(exact_number(item, problems)) for item in entry.values])
    check_times(times)
    if not len(times) or times[-1] == 0:
        raise mistake("'time' is empty: it has no time after 0", _EXAMPLE)
    return times


def read_burn_in(entry: TimeEntry, times: Array | None, document: Document, problems: Problems) -> float:
    """Return the time from which peaks and cumulative outcomes are measured. `times` is None if they have a mistake."""
    if entry.burn_in is None:
        if times is not None and entry.start is not None and times[0] > 0:
            start = f"{times[0]:.12g}"
            cause = f"the output times start at {start}, but peaks and cumulative outcomes are measured from t = 0"
            remedy = f"add 'burn_in: {start}' under 'time' to measure them from there, or 'burn_in: 0' to keep this"
            problems.warn(cause, remedy, document.place("time", "start"))
        return 0.0
    with problems.at(document.place("time", "burn_in")):
        if str(entry.burn_in).strip().endswith("%"):
            raise mistake(
                f"burn_in is {entry.burn_in}, but it is a time and not a share", "give it in the unit of 'stop'"
            )
        burn_in = float(exact_number(entry.burn_in, problems))
        check_burn_in(burn_in, np.array([np.inf]) if times is None else times)
        return burn_in
    return 0.0


def require_times(outcome: Outcome, times: Array | None) -> None:
    """Refuse an outcome that comes from a run, in a study that has no output times."""
    if outcome.kind.simulated and times is None:
        raise mistake(f"{outcome.name} needs a simulation, but the study has no 'time'", ADD_TIME)


def _read_range(entry: TimeEntry, problems: Problems) -> Array:
    """Return evenly spaced times from `start` to `stop`."""
    if entry.stop is None:
        raise mistake("'time' has no 'stop'", _EXAMPLE)
    start, stop = exact_number(entry.start or "0", problems), exact_number(entry.stop, problems)
    points = DEFAULT_TIMES if entry.points is None else entry.points
    if stop <= start:
        fault = "empty" if stop == start else "reversed"
        cause = f"'time' is {fault}: it runs from {float(start):g} to {float(stop):g}"
        raise mistake(cause, "give a 'stop' after the start")
    if points < 2:
        raise mistake(f"'time' has {points} points", f"give 2 or more; for the end alone write time: [{float(stop):g}]")
    # Checked before the times are made, since a mistaken number could fill the memory.
    limits.TIMES.check(points)
    return linear_grid(start, stop, points)
