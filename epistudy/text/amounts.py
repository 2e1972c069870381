"""This module writes thresholds and the values of outcomes for a reader.

A threshold is always rounded to its safe side, which is the side on which the disease does not spread. So a reader who
uses the printed number gets what the sentence promises: 1/3 is printed as 0.3334, since 0.3333 leaves R0 above 1.
"""

from __future__ import annotations

import math
import re
from functools import cached_property

from epistudy.analysis.record import AnalysisRecord
from epistudy.formatting.prose import (
    MOST_DIGITS,
    ascii_number,
    digits_apart,
    listed,
    plain,
    reproduction_number,
    round_down,
    round_up,
)
from epistudy.model.categories import ThresholdStatus
from epistudy.model.model import Model
from epistudy.model.names import is_element
from epistudy.model.outcome_table import OutcomeKind
from epistudy.model.vaccination import (
    present_vaccination,
    vaccination_is_share,
    vaccination_parameter,
    vaccination_range,
)
from epistudy.text.terms import NO_VALUE_SUFFICES, described_setting, spelled

ROUNDING_ERROR = 1e-9
"""Computed numbers that differ by less than this, relative to their size, are taken as equal."""
NEARLY_STEADY = 1e-3
"""Where Rt is this close to 1, as at a rounded endemic state, it says nothing about growth worth a sentence."""
R0_DIGITS = 4
"""R0 is written to this many significant digits, or to more if it would otherwise be printed as 1."""
_AT_LIMIT = 1e-12
"""A rounded threshold within this relative distance of the end of its range is printed as that end."""
_MOST_STRATA_NAMED = 6
"""The present vaccination is given stratum by stratum for up to this many."""


class NumberWording:
    """This class writes numbers and times for a general reader, or with `as_in_model_file` as they can be typed."""

    def __init__(self, model: Model, *, as_in_model_file: bool = False) -> None:
        self.as_in_model_file, self._time_unit = as_in_model_file, model.time_unit

    def number(self, value: float, digits: int) -> str:
        """Write any number to this many significant digits."""
        return ascii_number(value, digits) if self.as_in_model_file else plain(value, digits)

    def reproduction_number(self, value: float | None) -> str:
        """Write R0 or Rt with as many digits as tell it from 1."""
        if value is None:
            return "undefined"
        return ascii_number(value, R0_digits(value)) if self.as_in_model_file else reproduction_number(value)

    def duration(self, time: float) -> str:
        """Write a length of time, with the model's unit if it has one."""
        text, unit = self.number(float(f"{time:.3g}"), 3), self._time_unit
        if re.fullmatch("second|minute|hour|day|week|month|year|generation", unit) and text != "1":
            unit += "s"
        return f"{text} {unit}" if unit.isalpha() else text

    def at_time(self, time: float) -> str:
        """Write a point in time: "after 38 days", or "at t = 38"."""
        return f"after {self.duration(time)}" if self._time_unit.isalpha() else f"at t = {self.duration(time)}"

    def by_time(self, time: float) -> str:
        """Write the stretch from the start to a time: "within 38 days", or "by t = 38"."""
        return f"within {self.duration(time)}" if self._time_unit.isalpha() else f"by t = {self.duration(time)}"

    def run_to(self, time: float) -> str:
        """Name a run by its length: "a run of 38 days", or "a run to t = 38"."""
        return f"a run {'of' if self._time_unit.isalpha() else 'to t ='} {self.duration(time)}"

    def rate(self, value: float) -> str:
        """Write a rate per unit of time."""
        text = self.number(value, 4 if self.as_in_model_file else 3)
        unit = self._time_unit.removesuffix("s") if len(self._time_unit) > 3 else self._time_unit
        return f"{text} per {unit}" if unit.isalpha() else text


class VaccinationWording:
    """This class writes amounts of a model's vaccination parameter.

    By default they are for a general reader: in per cent if the parameter is a share, and otherwise with its unit.
    With `as_in_model_file` they are bare numbers, which can be typed back into a model file or after --set.
    """

    def __init__(self, model: Model, *, as_in_model_file: bool = False) -> None:
        assert model.vaccination, "the model names no vaccination parameter"
        self._model, self._as_in_model_file = model, as_in_model_file
        self.name = model.vaccination
        _, self.limit = vaccination_range(model)
        """The limit is the upper end of the parameter's range."""

    @cached_property
    def is_share(self) -> bool:
        """Whether the parameter is surely a share of people."""
        return vaccination_is_share(self._model)

    def amount(self, value: float, digits: int = 4) -> str:
        """Write any amount, rounded to the nearest."""
        if self._as_in_model_file:
            return ascii_number(value, digits)
        if self.is_share:
            return f"{plain(100 * value, digits)}%"
        unit = re.sub(r"^1 ?/ ?", "per ", vaccination_parameter(self._model).unit)
        return plain(value, digits) if unit in ("", "1") else f"{plain(value, digits)} {unit}"

    def present(self) -> str:
        """Write the present amount, or those of the strata if they differ."""
        values, strata = present_vaccination(self._model), self._model.strata
        if len(values) == 1:
            return self.amount(values[0], 6)
        if strata and len(values) == len(strata) <= _MOST_STRATA_NAMED:
            pairs = zip(values, strata.labels, strict=True)
            return listed([f"{self.amount(value, 6)} for {label}" for value, label in pairs])
        return f"between {self.amount(min(values), 6)} and {self.amount(max(values), 6)}"

    def enough(self, threshold: float) -> str:
        """Write a threshold rounded up, with as many digits as tell it from the end of the parameter's range."""
        digits = digits_apart(threshold, self.limit, 4 if self._as_in_model_file else 3)
        while digits < MOST_DIGITS and threshold < self.limit <= round_up(threshold, digits) * (1 + _AT_LIMIT):
            digits += 1
        return self.amount(round_up(threshold, digits), digits)

    def enough_with_name(self, threshold: float) -> str:
        """Write a threshold so that it is clear alone: "65%", or with the name as in "p = 0.016 per day"."""
        if self.is_share and not self._as_in_model_file:
            return self.enough(threshold)
        return f"{self.name} = {self.enough(threshold)}"

    def subject(self) -> str:
        """Name the parameter in a sentence."""
        return self.name if self._as_in_model_file else described_setting(self._model, self.name)

    def on_reaching(self, threshold: float) -> str:
        """Write the end of a sentence about a threshold: "at p = 0.65", or "when p (coverage) reaches 65%"."""
        if self._as_in_model_file:
            clause = f"at {self.enough_with_name(threshold)}"
        else:
            clause = f"when {self.subject()} reaches {self.enough(threshold)}"
        strata = self._model.strata
        if strata and not is_element(self.name):
            clause += " in every group" if strata.name == "group" else f" in every {strata.name} group"
        return clause

    def with_status(self, threshold: float, status: ThresholdStatus) -> str:
        """Write a threshold for a cell of a table, or the reason why there is none within range."""
        if status is ThresholdStatus.ATTAINABLE:
            return self.enough(threshold) if threshold else "any above 0"
        if status is ThresholdStatus.UNATTAINABLE and threshold > 0:
            return f"{spelled(status.word)} ({self.enough(threshold)})"
        return spelled(status.word)


def is_above_one(reproduction: float | None, margin: float = ROUNDING_ERROR) -> bool:
    """Tell whether a reproduction number exists, and is above 1 by more than rounding error."""
    return reproduction is not None and reproduction > 1 + margin


def R0_digits(R0: float) -> int:
    """Return how many significant digits it takes to print this reproduction number differently from 1."""
    return digits_apart(R0, 1, R0_DIGITS)


def outcome_value(kind: OutcomeKind, value: float, digits: int = 4) -> str:
    """Write a value of an outcome. A vaccination threshold is rounded up, and no value onto its critical level."""
    if kind.is_vaccination_threshold:
        return NO_VALUE_SUFFICES if value == math.inf else plain(round_up(value, digits), digits)
    if kind.critical_level is not None:
        digits = digits_apart(value, kind.critical_level, digits)
    return plain(value, digits)


def share_to_protect(share: float) -> str:
    """Write the share of infections that must be prevented, in per cent and rounded up."""
    return f"{plain(round_up(100 * share))}%"


def rounded_along_bifurcation(analysis: AnalysisRecord, value: float, digits: int) -> float:
    """Round a value of what the bifurcation diagram varies, in the direction in which R0 falls there.

    If the diagram does not tell that direction, the value is returned as it is.
    """
    pairs = (pair for branch in analysis.bifurcation.branches for pair in zip(branch.values, branch.R0, strict=True))
    # Nearby values are merged, so that the two which are nearest differ by more than rounding.
    known = {float(f"{at:.6g}"): R0 for at, R0 in pairs if at is not None and R0 is not None}
    if len(known) < 2:
        return value
    lower, higher = sorted(sorted(known, key=lambda at: abs(at - value))[:2])
    return round_up(value, digits) if known[higher] < known[lower] else round_down(value, digits)


def zero_if_negligible(value: float | None) -> float | None:
    """Return an elasticity, or 0 if it is only rounding error."""
    return 0.0 if value is not None and abs(value) <= ROUNDING_ERROR else value
