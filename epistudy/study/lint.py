"""This module warns of likely mistakes in a study that is valid.

An axis is one swept name with its values. It has no effect if no rate, initial value or event changes along it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from sympy import Expr, Symbol

from epistudy.model.algebra import Comparison, Maximum, Minimum, Where, symbols_in
from epistudy.model.lint import lint_model
from epistudy.model.model import Model, StratifiedValue, elements, event_formulas
from epistudy.model.numeric import Array, evaluate
from epistudy.model.outcome_table import Subject
from epistudy.model.points import Points
from epistudy.model.settings import find_setting
from epistudy.problems import Place, Problem
from epistudy.study.structure.matching_totals import drift_warnings
from epistudy.study.structure.overrides import overrides
from epistudy.study.study import Study
from epistudy.study.sweep.grid import Axis

_TRIALS = 32
"""A swept parameter is tried for an effect at this many random states. One would nearly always do."""
_TRIED_POINTS = 512
"""Totals are tried at this many points of a sweep."""
_TRIED_QUANTILES = (0, 0.3, 1)
"""The values of an axis at these quantiles are compared. The middle one is off centre, as an effect may be
symmetric."""


def all_warnings(study: Study) -> list[Problem]:
    """Return each doubt about a study and its model once: those met while reading, and the likely mistakes."""
    return list(dict.fromkeys([*study.warnings, *lint_model(study.model), *lint_study(study)]))


def lint_study(study: Study) -> list[Problem]:
    """Return warnings of axes that are idle or overridden, of totals that drift, and of runs that end too early."""
    return [*_axes_without_effect(study), *_drifting_totals(study), *_events_after_the_end(study)]


def _axes_without_effect(study: Study) -> Iterator[Problem]:
    """Yield a warning for each swept name that changes nothing, with the likeliest reason as its remedy.

    One that another overrides gets a warning even if it still acts in some other way.
    """
    model = study.model
    overridden = {each.source: each for each in overrides(model, study.sweep.names)}
    for axis in study.sweep.axes:
        override = overridden.get(axis.name)
        if np.ptp(axis.values) == 0 or _has_effect(study, axis):
            if override:
                yield Problem(str(override), override.remedy, study.places.get(("sweep", override.derived)))
            continue
        whole = find_setting(model, axis.name).whole
        if override:
            remedy = f"{override}: {override.remedy}"
        elif whole in _names_used(model, *_formulas(study), *model.compartments.values()):
            remedy = "what it acts through is 0 or is set by the study: sweep that too, or give it a value"
        elif study.times is None and whole in _names_used(model, *event_formulas(model.events)):
            remedy = "only events use it, and nothing is simulated: add 'time'"
        else:
            remedy = "no rate uses it: remove it from the sweep, or look for the rate that should"
        yield Problem(f"sweeping {axis.name} changes nothing", remedy, study.places.get(("sweep", axis.name)))


def _has_effect(study: Study, axis: Axis) -> bool:
    """Tell whether any formula changes along the axis, at random states, times and points of the sweep."""
    model, formulas, random = study.model, _formulas(study), np.random.default_rng(0)
    # A switch may open for too short a time or too few states for a sample to find it.
    with_switches = [each for each in map(model.inline, formulas) if each.has(Comparison, Where, Minimum, Maximum)]
    if find_setting(model, axis.name).whole in _names_used(model, *with_switches):
        return True
    varied = study.sweep.at(random.integers(0, study.sweep.size, _TRIALS))
    # The random values keep clear of 0 and 1, at which a factor p or 1 - p would hide an effect.
    varied |= {name: random.uniform(0.1, 0.9, _TRIALS) for name in _changed_otherwise(study) if name not in varied}
    states = random.uniform(0.1, 1, (_TRIALS, len(model.states))) * (Points(model).initial.max() or 1.0)
    times = random.uniform(0, 1 if study.times is None else study.times[-1], _TRIALS)

    def all_values_at(value: float) -> list[Array]:
        points = Points(model, varied | {axis.name: np.full(_TRIALS, value)})
        scope = points.scope(states, times)
        disease_free = [points.evaluate_by_stratum(each) for each in model.stated_disease_free.values()]
        return [points.initial, *disease_free, *(evaluate(formula, scope, model.n_strata) for formula in formulas)]

    first, *others = map(all_values_at, np.quantile(axis.values, _TRIED_QUANTILES, method="nearest"))
    return any(not np.array_equal(a, b, equal_nan=True) for other in others for a, b in zip(first, other, strict=True))


def _formulas(study: Study) -> list[Expr]:
    """List the expressions through which a parameter can reach the study's results, initial values aside."""
    model = study.model
    formulas = [*model.derivatives.values(), *model.new_infections.values(), model.population]
    formulas += [Symbol(outcome.subject) for outcome in study.outputs if outcome.subject in model.definitions]
    if study.times is not None:
        formulas += event_formulas(model.events)
    return formulas


def _changed_otherwise(study: Study) -> list[str]:
    """List the parameters that a search for a threshold, or an event, takes away from their baseline."""
    model = study.model
    names = [outcome.subject for outcome in study.outputs if outcome.kind.subject is Subject.PARAMETER]
    if any(outcome.kind.needs_vaccination for outcome in study.outputs):
        names.append(model.vaccination)
    if study.times is not None:
        names += [name for event in model.events for name in event.set if name in model.parameters]
    # To move a derived parameter would cut it off from the swept ones that it follows.
    derived = {name for name, parameter in model.parameters.items() if symbols_in(elements(parameter.value))}
    return [name for name in dict.fromkeys(names) if name and name not in derived]


def _drifting_totals(study: Study) -> Iterator[Problem]:
    """Warn where, in the sweep or a scenario, the initial values miss a fixed N or shares do not add up to 1."""
    model, sweep = study.model, study.sweep
    trials: list[tuple[Points, Mapping[str, Place | None]]] = []
    if sweep.axes:
        # A total is nearly always monotone in each axis, so the first and the last point are likely extremes.
        drawn = np.random.default_rng(0).integers(0, sweep.size, _TRIED_POINTS)
        positions = np.arange(sweep.size) if sweep.size <= _TRIED_POINTS else np.append(drawn, [0, sweep.size - 1])
        places = {name: study.places.get(("sweep", name)) for name in sweep.names}
        trials.append((Points(model, sweep.at(positions)), places))
    for scenario in study.scenarios:
        place = study.places.get(("scenarios", scenario.name))
        trials.append((scenario.points(model), dict.fromkeys(scenario.changes, place)))
    return drift_warnings(model, trials)


def _events_after_the_end(study: Study) -> Iterator[Problem]:
    """Yield a warning if the runs end before the first event, unless the study varies the times of events."""
    model = study.model
    if study.times is None or not model.events:
        return
    varied = {*study.sweep.names, *(name for scenario in study.scenarios for name in scenario.changes)}
    if varied & _names_used(model, *(event.at for event in model.events)):
        return
    parameters = Points(model).parameters
    first = min(float(evaluate(event.at, parameters, model.n_strata).min()) for event in model.events)
    if first > study.times[-1]:
        cause = f"the runs end at {study.times[-1]:g}, before the model's first event at {first:g}"
        yield Problem(cause, "run for longer, or check the unit of time", study.places.get(("time",)))


def _names_used(model: Model, *values: StratifiedValue) -> set[str]:
    """Return the names that these values are made from, directly or by way of parameters and definitions."""
    return model.dependencies_of(symbols_in(element for value in values for element in elements(value)))
