"""This module chooses the inputs of a sensitivity analysis whose study names none.

Each parameter is varied by DEFAULT_SPREAD, as far as the model keeps its structure. One whose change would break that,
such as a switch or one of several shares that add up to 1, is left fixed, and a notice says why and what to do instead.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr

from epistudy.analysis.reproduction.status import R0Status
from epistudy.evaluation.evaluate import evaluate
from epistudy.formatting.prose import MOST_DIGITS, listed, plain
from epistudy.model.algebra import TIME, Comparison, symbols_in
from epistudy.model.model import Model, elements
from epistudy.model.outcomes import find_outcome
from epistudy.model.points import Points
from epistudy.model.settings import find_setting
from epistudy.notices import Notice
from epistudy.study.sensitivity.inputs import baseline_values, has_full_spread, uniform_within_range
from epistudy.study.sensitivity.joint_ranges import each_at_its_ends, narrowed
from epistudy.study.sensitivity.plan import SampledInput, sampled_model
from epistudy.study.structure import discrete
from epistudy.study.structure.demography import unbalances
from epistudy.study.structure.matching_totals import matching_totals
from epistudy.study.structure.roles import baseline_value, formulas_of, is_constant, nodes_of
from epistudy.study.structure.shares import share_limits

DEFAULT_SPREAD = 0.2
"""If a study names no inputs, each parameter is varied by this share of its baseline either way."""
_TRIAL_DECREASE = 0.01
"""Each parameter is lowered by this share on trial, to see whether the population then stays steady."""
_NO_STEADY_POPULATION = (R0Status.POPULATION_GROWS, R0Status.POPULATION_DIES_OUT, R0Status.DOES_NOT_SETTLE)
"""These statuses mean that the population has no disease-free steady state, so that R0 is undefined."""

_NAME_IT = "name it under 'inputs'"
_CHOOSE = f"{_NAME_IT}, for a switch with {{choice: [0, 1]}}"
_DISCRETE = (
    (discrete.switches, "a switch or a count has no values in between", _CHOOSE),
    (discrete.exponents, "an exponent sets the form of a rate, or counts something", _NAME_IT),
    (discrete.periods, "a period or a unit of time belongs to the calendar", _NAME_IT),
    (discrete.factors_of_one, "a factor of exactly 1 may be a switch", _CHOOSE),
)
"""Each row has a function that finds parameters, the reason to leave them fixed, and the way to vary one."""
_TIE_THEM = (
    f"let the model compute the gains from the losses, as births from deaths; to let the population change, {_NAME_IT}"
)


def default_inputs(model: Model, *, needs_disease_free: bool) -> tuple[list[SampledInput], list[Notice]]:
    """Return the inputs for a study that names none, and notices that tell the reader how they were chosen.

    `needs_disease_free` says that some output, such as R0, needs the disease-free state. Parameters are then also left
    fixed if a change would destroy that state.
    """
    settings = [
        find_setting(model, name) for name in sorted(model.parameters, key=lambda name: (name.casefold(), name))
    ]
    derived = [setting.name for setting in settings if symbols_in(elements(model.parameters[setting.name].value))]
    values = {setting: baseline_values(model, setting) for setting in settings if setting.name not in derived}
    zero = [setting.name for setting in values if not values[setting].any()]
    candidates = [
        uniform_within_range(setting, values[setting], DEFAULT_SPREAD) for setting in values if setting.name not in zero
    ]
    left_fixed = []
    for found, reason, remedy in _reasons_to_fix(model, candidates, needs_disease_free):
        names = [each.name for each in candidates if each.name in found]
        if names:
            text = f"Left fixed, since {reason}: {listed(names)}. To vary {'one' if names[1:] else 'it'}, {remedy}."
            left_fixed.append(Notice("left_fixed", text, warning=False))
            candidates = [each for each in candidates if each.name not in names]
    # `narrowed` shrinks the inputs until every derived value stays in its range, and drops those with no room left.
    inputs = narrowed(model, candidates, [*share_limits(model), *_gaps_between_events(model)])
    varied = {each.name for each in inputs}
    names_by_heading = {
        "Scaled as a whole, by one factor": [each.name for each in inputs if each.is_factor],
        "Varied less, to keep shares within 1, events in order and every value within its range": [
            f"{each.name} ({each.distribution})" for each in inputs if not has_full_spread(each, DEFAULT_SPREAD)
        ],
        "Left at zero": zero,
        "Left fixed, since their range leaves no room to vary them": [
            each.name for each in candidates if each.name not in varied
        ],
        "Computed from the others, and so varied with them": derived,
    }
    text = (
        f"The study gives no inputs, so the parameters were varied uniformly by {DEFAULT_SPREAD:.0%} either way. "
        "That shows what the results respond to; it does not say how uncertain they really are."
    )
    text += "".join(f" {heading}: {', '.join(names)}." for heading, names in names_by_heading.items() if names)
    return inputs, [Notice("default_inputs", text, warning=False), *left_fixed]


def _reasons_to_fix(
    model: Model, inputs: Sequence[SampledInput], needs_disease_free: bool
) -> Iterator[tuple[set[str], str, str]]:
    """Yield the names of some inputs that must not vary, the reason, and the way to vary one after all."""
    if not inputs:
        return
    for find, reason, remedy in _DISCRETE:
        yield find(model), reason, remedy

    def at_either_end(breaks: NDArray[np.bool_]) -> set[str]:
        return {
            each.name for each, at_ends in zip(inputs, breaks.reshape(len(inputs), -1), strict=True) if at_ends.any()
        }

    trials = each_at_its_ends(model, inputs)
    for total in matching_totals(model):
        _, whole = total.sides(Points(model))
        reason = f"{total.parts} add up to {total.size or plain(whole.max(), MOST_DIGITS)}"
        remedy = total.remedy if total.is_sure else f"{total.remedy}; if the sum is only chance, {_NAME_IT}"
        yield at_either_end(total.drift(model, trials) > 0), reason, remedy
    unbalancing = at_either_end(unbalances(model, trials))
    if needs_disease_free:
        unbalancing |= _needed_for_disease_free_state(model, inputs)
    yield unbalancing, "a change in one alone would make a steady population grow or shrink", _TIE_THEM


def _needed_for_disease_free_state(model: Model, inputs: Sequence[SampledInput]) -> set[str]:
    """Return the names of the inputs that cannot change alone without making the population grow or die out.

    This also finds a balance that does not yet hold at the initial state, as in a population whose ages still settle.
    """
    sampled, names = sampled_model(model, inputs)
    baseline = np.array([each.baseline for each in inputs])
    # Row i of `lowered` is the baseline with input i lowered. `rows` is shaped (1 + inputs, inputs).
    lowered = baseline * (1 - _TRIAL_DECREASE * np.eye(len(inputs)))
    rows = np.vstack([baseline, lowered])
    points = Points(sampled, dict(zip(names, rows.T, strict=True)))
    status = evaluate(points, [find_outcome(model, "R0")])["R0_status"]
    if not R0Status(status[0]).defined:
        # R0 is undefined at the baseline already, so no input is to blame.
        return set()
    return {each.name for each, after in zip(inputs, status[1:], strict=True) if after in _NO_STEADY_POPULATION}


def _gaps_between_events(model: Model) -> list[Expr]:
    """Return the gaps between times whose order matters, since a measure must not end before it begins.

    Those are the times of the events that set one parameter, and the ends of a window such as (t > a) * (t < b).
    """
    sequences = [[event.at for event in model.events if name in event.set] for name in model.parameters]
    for product in nodes_of(formulas_of(model), sympy.Mul):
        tests = [each for each in product.args if isinstance(each, Comparison) and TIME in each.args]
        sequences.append([model.inline(side) for each in tests for side in each.args if is_constant(model, side)])
    gaps = []
    for times in sequences:
        in_order = sorted(times, key=lambda time: baseline_value(model, time).max())
        gaps += [later - earlier for earlier, later in itertools.pairwise(in_order)]
    return [gap for gap in dict.fromkeys(gaps) if gap.free_symbols]
