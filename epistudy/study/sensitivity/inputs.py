"""This module checks the inputs that a study states for its sensitivity analysis, and their distributions.

An input is a setting of the model: a parameter, one element of a vector or a matrix, or a compartment's initial value.
Its baseline is the value that it has in the study when nothing is varied. Its range is the interval in which the model
allows it to lie.

A study may give each input a distribution, or a percentage by which to vary it. These are checked against the ranges,
first alone and then together.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from epistudy.model.model import Model
from epistudy.model.names import is_element, whole_name
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.settings import Setting
from epistudy.problems import Place, Problems, mistake
from epistudy.study.sensitivity.distributions import Choice, Distribution, uniform
from epistudy.study.sensitivity.joint_ranges import round_off, violations
from epistudy.study.sensitivity.plan import SampledInput
from epistudy.study.structure.discrete import tested_for_equality

_NOTABLE_TRUNCATION = 0.05
"""If `min` and `max` remove more than this share of a distribution, its mean and spread change enough for a warning."""
_NOTABLE_CHANCE = 1e-7
"""A negative draw with a chance above this may well occur in a sample of a million."""
_SAME_WIDTH = 1e-6
"""Two ranges whose widths are relatively this close differ by rounding alone."""


def stated_input(
    model: Model, setting: Setting, stated: Distribution | Choice | float, problems: Problems
) -> SampledInput:
    """Check an input that the study states, and return it ready for sampling.

    `stated` is a distribution, or the share of the baseline by which to vary the setting either way.
    """
    values = baseline_values(model, setting)
    if not isinstance(stated, Choice) and setting.whole in tested_for_equality(model):
        cause = f"{setting.name} is a switch that the model tests for one exact value, which no draw will have"
        problems.warn(cause, f"list its values, as in '{setting.name}: {{choice: [0, 1]}}'")
    if not isinstance(stated, Distribution | Choice):
        return _around_baseline(setting, values, stated)
    if isinstance(stated, Distribution):
        stated.check()
    _require_within_range(setting, stated)
    if np.ptp(values) > 0:
        remedy = f"to keep their proportions, write '{setting.name}: {{percent: 20}}'; or name single elements"
        problems.warn(f"every element of {setting.name} gets the same draw, though their baselines differ", remedy)
    if isinstance(stated, Distribution):
        _warn_of_tails(setting, stated, values, problems)
    # An input has one baseline. The elements' values are usually equal, and if not, the largest stands for them.
    return SampledInput(setting.name, stated, float(values.max()))


def _warn_of_tails(setting: Setting, stated: Distribution, values: Array, problems: Problems) -> None:
    """Warn of tails that are cut by much, or that reach below zero. `values` are the baselines of the elements."""
    truncated = 1 - stated.probability_within_bounds
    if truncated > _NOTABLE_TRUNCATION:
        cause = f"'min' and 'max' cut off {truncated:.0%} of the distribution of {setting.name}"
        problems.warn(cause, "its other arguments describe it before the cut, so its draws have another mean and sd")
    # A parameter without a range may be negative. But a negative draw is suspect if the baseline is not negative.
    may_turn_negative = setting.range[0] == -math.inf and stated.family == "normal" and values.min() >= 0
    chance = stated.chance_below(0) if may_turn_negative else 0
    if chance > _NOTABLE_CHANCE:
        remedy = "if that has no meaning, add 'min: 0', or use a lognormal or a gamma distribution"
        problems.warn(f"{100 * chance:.2g}% of the draws of {setting.name} are negative", remedy)


def check_joint_ranges(
    model: Model, inputs: Sequence[SampledInput], places: Mapping[str, Place | None], problems: Problems
) -> None:
    """Add an error to `problems` where inputs are valid alone but not together.

    That is so if one input is an element of another, or if some combination of their extreme values takes a derived
    value out of its range. With S = 1 - p - q, for example, p and q may each reach 0.6, but not both. `places` gives
    the line of the study file that states each input.
    """
    names = {each.name for each in inputs}
    overlaps = [each.name for each in inputs if is_element(each.name) and whole_name(each.name) in names]
    for name in overlaps:
        cause = f"{name} is an input, and so is the whole of {whole_name(name)}"
        problems.error(cause, "name either the whole or its elements", places[name])
    if overlaps:
        return
    scaled = {each.name for each in inputs if each.is_factor}
    for violation in violations(model, inputs):
        where = " and ".join(
            f"{name} is {value:.6g}{' times its baseline' if name in scaled else ''}"
            for name, value in violation.input_values.items()
        )
        derived = violation.derived
        if not math.isfinite(violation.value):
            cause = f"{derived.description} is not a finite number where {where}"
        elif violation.value <= 0 <= derived.low:
            # The usual case is a quantity that must not be negative, and that is clear without its range.
            cause = f"{derived.description} falls to {violation.value:.6g} where {where}"
        else:
            limits = f"[{derived.low:g}, {derived.high:g}]"
            cause = f"{derived.description} reaches {violation.value:.6g}, outside its range {limits}, where {where}"
        involved = list(violation.input_values)
        remedy = f"narrow the distribution of {' or '.join(involved)}, or change how {derived.description} is computed"
        problems.error(cause, remedy, places[involved[0]])


def baseline_values(model: Model, setting: Setting) -> Array:
    """Return the setting's values at the baseline: one for each element of a whole vector or matrix, or else one."""
    (values,) = Points(model).elements_of(setting.name)
    return values


def uniform_within_range(setting: Setting, values: Array, spread: float) -> SampledInput:
    """Return a uniform input that varies the baseline by the share `spread` either way, as far as the range allows.

    `values` are the baselines of the setting's elements. If they differ, the input is one factor on all of them.
    """
    low, high = round_off(1 - spread), round_off(1 + spread)
    if np.ptp(values) == 0:
        ends = sorted(round_off(values[0] * factor) for factor in (low, high))
        distribution = uniform(max(ends[0], setting.range[0]), min(ends[1], setting.range[1]))
        return SampledInput(setting.name, distribution, float(values[0]))
    # For each element that is not zero, these are the factors that take it to the ends of the range: (elements, 2).
    # Dividing by a negative value swaps the ends, so each pair is sorted.
    factors = np.sort(np.array(setting.range) / values[values != 0, None], axis=1)
    distribution = uniform(max(low, float(factors[:, 0].max())), min(high, float(factors[:, 1].min())))
    return SampledInput(setting.name, distribution, 1.0, is_factor=True)


def has_full_spread(each: SampledInput, spread: float) -> bool:
    """Tell whether the input is varied by all of the share `spread` either way, and was not narrowed."""
    low, high = each.distribution.support
    return math.isclose(high - low, 2 * spread * abs(each.baseline), rel_tol=_SAME_WIDTH)


def _around_baseline(setting: Setting, values: Array, spread: float) -> SampledInput:
    """Return an input that varies the baseline by a share that the study states. Refuse it if it leaves the range."""
    if not 0 < spread <= 1:
        remedy = "write 'percent: 20' for 20% either way; for more than 100%, use loguniform"
        raise mistake(f"'percent' must be above 0 and at most 100, and is {100 * spread:g}", remedy)
    if not values.any():
        remedy = f"give its ends, as in '{setting.name}: {{uniform: [0, 0.1]}}'"
        raise mistake(f"{_description(setting)} is 0 at the baseline, so a percentage does not vary it", remedy)
    candidate = uniform_within_range(setting, values, spread)
    if has_full_spread(candidate, spread):
        return candidate
    low, high = candidate.distribution.support
    # The remedy offers the largest percentage that fits, rounded down to one decimal.
    distance_to_end = min(candidate.baseline - low, high - candidate.baseline)
    per_mille = math.floor(round_off(1000 * distance_to_end / abs(candidate.baseline)))
    largest_percent = per_mille / 10
    remedies = [f"'percent: {largest_percent:g}'"] if largest_percent > 0 else []
    remedies.append("single elements as inputs" if candidate.is_factor else f"'uniform: [{low:.6g}, {high:.6g}]'")
    cause = f"{100 * spread:g}% either way takes {_description(setting)} outside its range {_range_text(setting)}"
    raise mistake(cause, f"use {', or '.join(remedies)}")


def _require_within_range(setting: Setting, distribution: Distribution | Choice) -> None:
    """Refuse a distribution that can give a value outside the setting's range."""
    (low, high), (least, most) = distribution.support, setting.range
    ends = []
    if low < least:
        ends.append(f"min: {least:g}")
    if high > most:
        ends.append(f"max: {most:g}")
    if not ends:
        return
    if isinstance(distribution, Choice):
        remedy = "keep its values within the range"
    elif distribution.may_be_cut:
        fitting_family = {(0.0, 1.0): "beta", (0.0, math.inf): "lognormal or gamma"}.get(setting.range)
        remedy = f"cut it by adding '{', '.join(ends)}' to its arguments"
        if fitting_family:
            remedy += f", or use a {fitting_family} distribution"
    elif setting.is_initial_value:
        remedy = "keep its ends within the range"
    else:
        remedy = "keep its ends within the range, or widen 'range' in the model"
    cause = f"the {distribution.family} distribution of {_description(setting)} runs from {low:g} to {high:g}"
    raise mistake(f"{cause}, outside its range {_range_text(setting)}", remedy)


def _description(setting: Setting) -> str:
    return f"the initial value of {setting.name}" if setting.is_initial_value else setting.name


def _range_text(setting: Setting) -> str:
    low, high = setting.range
    return f"[{low:g}, {high:g}]"
