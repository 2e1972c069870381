"""This module finds whether inputs, each within its own range, can together drive a derived value out of its range.

With S = 1 - p - seed, any p and any seed below 1 are valid alone, but not together. Derived values are nearly always
monotone in each input, so they are tried at the corners of the box that the inputs span. At a corner, every input
is at its lowest or at its highest value.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from sympy import Expr

from epistudy.model.algebra import symbols_in
from epistudy.model.model import Model, elements
from epistudy.model.names import whole_name
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.ranges import outside_range
from epistudy.study.sensitivity.distributions import Choice, uniform
from epistudy.study.sensitivity.plan import SampledInput, sampled_model

TAIL = 0.001
"""An open end of a distribution is tried at this quantile. Rarer draws that go wrong are counted as failed runs."""
_ROUNDING = 1e-14
"""A derived value may miss its range by this much through rounding, as a share of the largest initial value or of 1."""
_NARROWING = 0.01
"""Each step narrows a default input's range by this share of its baseline."""
_MOST_FOR_EVERY_CORNER = 8
"""Up to this many inputs, all 256 corners of their box are tried."""


@dataclass(frozen=True)
class DerivedValue:
    """A value that follows from parameters, and the range in which it is valid."""

    description: str
    """Messages call the value by these words."""
    uses: set[str]
    """These names occur in its formula."""
    values: Callable[[Points], Array]
    """This function returns its values, shaped (points, elements)."""
    low: float = 0.0
    high: float = math.inf
    slack: float = _ROUNDING

    def outside(self, points: Points) -> NDArray[np.bool_]:
        """Return a mask of where the value is not valid, shaped (points, elements)."""
        values = self.values(points)
        slack = self.slack * np.abs(np.nan_to_num(points.initial, posinf=0)).max(axis=1, keepdims=True, initial=1)
        return outside_range(values, self.low, self.high, slack)


@dataclass(frozen=True)
class Violation:
    """A point at which a derived value is not valid."""

    derived: DerivedValue
    value: float
    input_values: dict[str, float]
    """The value leaves its range where the inputs that it depends on have these values."""


def within_range(points: Points) -> NDArray[np.bool_]:
    """Return a mask of the points at which every derived value is valid."""
    inside = np.ones(len(points), dtype=bool)
    for derived in _derived_values(points.model):
        inside &= ~derived.outside(points).any(axis=1)
    return inside


def violations(model: Model, inputs: Sequence[SampledInput]) -> Iterator[Violation]:
    """Yield a violation for each derived value that leaves its range at some corner of the inputs' box."""
    baseline, by_name = _at_baseline(model, inputs)
    for derived in _derived_values(baseline.model):
        violation = _worst_corner(baseline, derived, by_name)
        if violation:
            yield violation


def narrowed(model: Model, inputs: Sequence[SampledInput], limits: Sequence[Expr]) -> list[SampledInput]:
    """Return uniform inputs narrowed towards their baselines, on each side where they cause a violation.

    `limits` are further formulas of parameters, which must not be negative. An input that has no room left is dropped.
    """
    baseline, by_name = _at_baseline(model, inputs)
    # Narrowing for one value only shrinks the box, so the values before it stay valid.
    for derived in (*_derived_values(baseline.model), *(_derived_from(str(each), each, 0.0) for each in limits)):
        while violation := _worst_corner(baseline, derived, by_name):
            corner = violation.input_values
            moved = {
                name: each for name, each in by_name.items() if corner.get(each.name, each.baseline) != each.baseline
            }
            if not moved:
                break
            by_name |= {name: _one_step_narrower(each, corner[each.name]) for name, each in moved.items()}
    return [each for each in by_name.values() if each.distribution.support[0] < each.distribution.support[1]]


def _one_step_narrower(each: SampledInput, end: float) -> SampledInput:
    """Return a uniform input with this one of its ends moved towards its baseline."""
    low, high = each.distribution.support
    step = _NARROWING * abs(each.baseline)
    if end < each.baseline:
        low = min(round_off(low + step), each.baseline)
    else:
        high = max(round_off(high - step), each.baseline)
    return replace(each, distribution=uniform(low, high))


def _at_baseline(model: Model, inputs: Sequence[SampledInput]) -> tuple[Points, dict[str, SampledInput]]:
    """Return the point with every input at its baseline, and the inputs by the names that set them there."""
    model, names = sampled_model(model, inputs)
    by_name = dict(zip(names, inputs, strict=True))
    return Points(model, {name: each.baseline for name, each in by_name.items()}), by_name


def each_at_its_ends(model: Model, inputs: Sequence[SampledInput]) -> Points:
    """Return two points for each input in turn, with it at either end and the others at the baseline."""
    model, names = sampled_model(model, inputs)
    columns = np.repeat([[each.baseline] for each in inputs], 2 * len(inputs), axis=1).astype(float)
    for i, each in enumerate(inputs):
        columns[i, 2 * i : 2 * i + 2] = _ends(each)
    return Points(model, dict(zip(names, columns, strict=True)))


def round_off(value: float) -> float:
    """Return a product of short decimals without its rounding error, so that 0.8 * 0.1 is 0.08."""
    return float(f"{value:.14g}")


def _derived_values(model: Model) -> Iterator[DerivedValue]:
    """List the derived parameters, initial values, rates of ageing and times of events."""
    for name, parameter in model.parameters.items():
        uses = symbols_in(elements(parameter.value))
        if uses:
            low, high = parameter.range or (-math.inf, math.inf)
            yield DerivedValue(name, uses, partial(Points.table, names=[name]), low, high)
    for name, value in model.compartments.items():
        uses = symbols_in(elements(value))
        if uses:
            yield DerivedValue(f"the initial value of {name}", uses, partial(_initial, span=model.state_slice(name)))
    if model.ageing is not None:
        yield _derived_from("a rate of ageing", model.ageing, 0.0)
    for event in model.events:
        yield _derived_from("an event's time", event.at, 0.0)
        if event.every is not None:
            # The interval must be above 0, and this is the smallest such float.
            yield _derived_from("the interval between events", event.every, math.ulp(0.0))


def _initial(points: Points, span: slice) -> Array:
    return points.initial[:, span]


def _derived_from(description: str, expression: Expr, low: float) -> DerivedValue:
    return DerivedValue(
        description, symbols_in([expression]), partial(Points.evaluate_by_stratum, value=expression), low, slack=0.0
    )


def _worst_corner(baseline: Points, derived: DerivedValue, inputs: dict[str, SampledInput]) -> Violation | None:
    """Return the corner at which the value is most clearly invalid, or None."""
    sources = baseline.model.dependencies_of(derived.uses)
    causes = {name: each for name, each in inputs.items() if whole_name(name) in sources}
    if not causes:
        return None

    def at(rows: Array) -> Points:
        return Points(baseline.baseline, baseline.varied | dict(zip(causes, rows.T, strict=True)))

    ends = np.array([_ends(each) for each in causes.values()])
    at_upper_end = _corners(ends, lambda rows: derived.values(at(rows)))
    corners = np.where(at_upper_end, ends[:, 1], ends[:, 0])
    points = at(corners)
    wrong = derived.outside(points)
    if not wrong.any():
        return None
    values = np.broadcast_to(derived.values(points), wrong.shape)
    # The value of the largest size is reported, as the clearest example.
    sizes = np.where(wrong, np.abs(np.nan_to_num(values)), -1)
    row, column = np.unravel_index(sizes.argmax(), wrong.shape)
    corner = {each.name: float(value) for each, value in zip(causes.values(), corners[row], strict=True)}
    return Violation(derived, float(values[row, column]), corner)


def _corners(ends: Array, values_at: Callable[[Array], Array]) -> NDArray[np.bool_]:
    """Return corners as a mask of the inputs at their upper end, shaped (corners, inputs). `ends` is (inputs, 2).

    For many inputs, only those corners are chosen that push some element furthest up or down.
    """
    if len(ends) <= _MOST_FOR_EVERY_CORNER:
        return np.array(list(itertools.product([False, True], repeat=len(ends))))
    # The centre of the box, and then each input at its upper end in turn, shows which way each input pushes.
    at_upper_end = np.vstack([np.zeros(len(ends), dtype=bool), np.eye(len(ends), dtype=bool)])
    values = values_at(np.where(at_upper_end, ends[:, 1], ends.mean(axis=1)))
    raises = np.unique((values[1:] > values[0]).T, axis=0)
    return np.vstack([raises, ~raises])


def _ends(each: SampledInput) -> tuple[float, float]:
    """Return the lowest and the highest value at which to try an input."""
    distribution = each.distribution
    if isinstance(distribution, Choice) or not distribution.may_be_cut:
        return distribution.support
    low, high = distribution.quantile([TAIL, 1 - TAIL])
    return distribution.arguments.get("min", float(low)), distribution.arguments.get("max", float(high))
