"""This module decides which inputs a sensitivity analysis varies, and from which distributions it draws them.

An input is a setting of the model: a parameter, one element of a vector or a matrix, or a compartment's initial value.
Its baseline is the value that it has in the study when nothing is varied. Its range is the interval in which the model
allows it to lie.

A study may give each input a distribution, or a percentage by which to vary it. These are checked against the ranges,
first alone and then together. If a study names no inputs, each parameter that is neither zero nor derived from others
is varied by DEFAULT_SPREAD.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from epistudy.analysis.reproduction.status import R0Status
from epistudy.evaluation.evaluate import evaluate
from epistudy.model.algebra import symbols_in
from epistudy.model.model import Model, elements
from epistudy.model.names import is_element, whole_name
from epistudy.model.numeric import Array
from epistudy.model.outcomes import find_outcome
from epistudy.model.points import Points
from epistudy.model.settings import Setting, find_setting
from epistudy.notices import Notice
from epistudy.problems import Place, Problems, mistake
from epistudy.study.sensitivity.distributions import Choice, Distribution, uniform
from epistudy.study.sensitivity.joint_ranges import narrowed, round_off, violations
from epistudy.study.sensitivity.plan import SampledInput, sampled_model

DEFAULT_SPREAD = 0.2
"""If a study names no inputs, each parameter is varied by this share of its baseline either way."""
_TRIAL_DECREASE = 0.01
"""Each parameter is lowered by this share on trial, to see whether the population then stays steady."""
_NO_STEADY_POPULATION = (R0Status.POPULATION_GROWS, R0Status.POPULATION_DIES_OUT, R0Status.DOES_NOT_SETTLE)
"""These statuses mean that the population has no disease-free steady state, so that R0 is undefined."""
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
    values = _baseline_values(model, setting)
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


def default_inputs(model: Model, *, needs_disease_free: bool) -> tuple[list[SampledInput], Notice]:
    """Return the inputs for a study that names none, and a notice that tells the reader how they were chosen.

    Every parameter is varied that is neither zero nor derived from others. `needs_disease_free` says that some output,
    such as R0, needs the disease-free state. Parameters are then left fixed if a change would destroy that state.
    """
    settings = [
        find_setting(model, name) for name in sorted(model.parameters, key=lambda name: (name.casefold(), name))
    ]
    derived = [setting.name for setting in settings if symbols_in(elements(model.parameters[setting.name].value))]
    values = {setting: _baseline_values(model, setting) for setting in settings if setting.name not in derived}
    zero = [setting.name for setting in values if not values[setting].any()]
    candidates = [
        _uniform_within_range(setting, values[setting], DEFAULT_SPREAD)
        for setting in values
        if setting.name not in zero
    ]
    kept_fixed = _needed_for_steady_population(model, candidates) if needs_disease_free else []
    # `narrowed` shrinks the inputs until every derived value stays in its range, and drops those with no room left.
    inputs = narrowed(model, [each for each in candidates if each.name not in kept_fixed])
    accounted_for = {*kept_fixed, *(each.name for each in inputs)}
    without_room = [each.name for each in candidates if each.name not in accounted_for]
    varied_less = [
        f"{each.name} ({each.distribution})" for each in inputs if not _has_full_spread(each, DEFAULT_SPREAD)
    ]
    names_by_heading = {
        "Scaled as a whole, by one factor": [each.name for each in inputs if each.is_factor],
        "Varied less, to keep every value within its range": varied_less,
        "Left at zero": zero,
        "Left fixed, since a change in one alone unbalances the population and leaves no R0": kept_fixed,
        "Left fixed, since their range leaves no room to vary them": without_room,
        "Computed from the others, and so varied with them": derived,
    }
    text = (
        f"The study gives no inputs, so each parameter was varied uniformly by {DEFAULT_SPREAD:.0%} either way. "
        "That shows what the results respond to; it does not say how uncertain they really are."
    )
    text += "".join(f" {heading}: {', '.join(names)}." for heading, names in names_by_heading.items() if names)
    return inputs, Notice("default_inputs", text, warning=False)


def _needed_for_steady_population(model: Model, inputs: Sequence[SampledInput]) -> list[str]:
    """Return the names of the inputs that cannot change alone without making the population grow or die out.

    An example is a birth rate that must equal the death rate.
    """
    if not inputs:
        return []
    sampled, names = sampled_model(model, inputs)
    baseline = np.array([each.baseline for each in inputs])
    # Row i of `lowered` is the baseline with input i lowered. `rows` is shaped (1 + inputs, inputs).
    lowered = baseline * (1 - _TRIAL_DECREASE * np.eye(len(inputs)))
    rows = np.vstack([baseline, lowered])
    points = Points(sampled, dict(zip(names, rows.T, strict=True)))
    status = evaluate(points, [find_outcome(model, "R0")])["R0_status"]
    if not R0Status(status[0]).defined:
        # R0 is undefined at the baseline already, so no input is to blame.
        return []
    return [each.name for each, after in zip(inputs, status[1:], strict=True) if after in _NO_STEADY_POPULATION]


def _baseline_values(model: Model, setting: Setting) -> Array:
    """Return the setting's values at the baseline: one for each element of a whole vector or matrix, or else one."""
    # `setting.whole` is the name without an index: p for p[child]. Both tables are shaped (1 point, elements).
    point = Points(model)
    if setting.is_initial_value:
        (values,) = point.initial[:, model.state_slice(setting.whole)]
    else:
        (values,) = point.table([setting.whole])
    return values if setting.index is None or len(values) == 1 else values[setting.index : setting.index + 1]


def _uniform_within_range(setting: Setting, values: Array, spread: float) -> SampledInput:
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


def _has_full_spread(each: SampledInput, spread: float) -> bool:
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
    candidate = _uniform_within_range(setting, values, spread)
    if _has_full_spread(candidate, spread):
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
