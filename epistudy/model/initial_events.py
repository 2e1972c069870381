"""This module makes the events at t = 0 part of the initial state, for the analysis.

A campaign at t = 0 is the same as starting with its vaccinated, so R0 and the thresholds must count it. The solver
needs none of this, since it applies every event itself.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from epistudy.model.model import Event, Model
from epistudy.model.numeric import evaluate
from epistudy.model.points import Points


def after_initial_events(points: Points) -> Points:
    """Return the same points, with parameters and an initial state that include the events at t = 0."""
    model = _with_initial_events(points.baseline)
    return points if model is points.baseline else Points(model, points.varied, len(points))


def happens_at_start(event: Event, point: Points) -> bool:
    """Tell whether an event first happens at t = 0, at a single point."""
    return bool(evaluate(event.at, point.parameters, point.model.n_strata)[0] == 0)


@lru_cache(maxsize=32)
def _with_initial_events(model: Model) -> Model:
    """Return the model with `initial_events`: all events whose time is 0, or is a parameter and so may be 0."""
    initial = tuple(event for event in model.events if event.at == 0 or event.at.free_symbols)
    if not initial or model.initial_events:
        return model
    later = tuple(event for event in model.events if event.may_happen_later)
    return replace(model, events=later, initial_events=initial)
