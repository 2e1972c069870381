"""This module chooses how long to run a model, so that the run shows its first outbreak and what follows it.

The analysis has no times of its own, and a model may count in hours or in years. So the length is read from the model:
from how long people stay in its compartments, from how fast the infection grows, and from the times that its events and
its rates name. The rules are our own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import sympy
from sympy import Expr

from epistudy.analysis.partition import partition_of
from epistudy.formatting.prose import round_up
from epistudy.model.algebra import TIME, Comparison, symbols_in
from epistudy.model.numeric import Array, evaluate
from epistudy.model.points import Points
from epistudy.numerics.matrices import diagonal

_INFECTED_STAYS = 100
"""An outbreak is followed for this many of the longest stay in an infected compartment."""
_GROWTH_TIMES = 60
"""Near the threshold it takes longer. In this many times 1 / growth rate, one case in 1e12 can rise and fall again."""
_OTHER_STAYS = 10
"""Births and waning can bring the infection back, so the run lasts this many of the longest stay in any compartment."""
_MOST_INFECTED_STAYS = 30_000
"""No run lasts for more stays than this, unless the model names a later time. For measles that is 650 years."""
_REPEATS = 50
"""Whatever repeats, such as a campaign or a season, is followed for about this many periods."""
_SAME_FORM = 1e-6
"""A function of time is taken to be linear, or a power, if three of its values fit that form to this share."""


@np.errstate(all="ignore")
def run_length(point: Points, growth_rate: float) -> float:
    """Return the last time of the run. `point` includes the events at t = 0, and `growth_rate` may be NaN."""
    partition = partition_of(point.baseline)
    state = partition.initial_state(point)[: partition.n_core]
    # Without infection the diagonal has the rates of leaving, which transmission would otherwise offset.
    uninfected = state[partition.uninfected_rows]
    leaving = -diagonal(partition.dynamics_without_infection(partition.uninfected).at(point).jacobian(uninfected))
    transfers = partition.infections_and_transfers.at(point, partition.by_name(state, partition.uninfected))
    ending = diagonal(transfers.jacobian(state[: partition.n_infected])[partition.n_infected :])

    growth_time = 1 / abs(growth_rate) if math.isfinite(growth_rate) and growth_rate else 0.0
    stay = _longest_stay(ending) or growth_time or 1.0
    natural = max(_INFECTED_STAYS * stay, _GROWTH_TIMES * growth_time, _OTHER_STAYS * _longest_stay(leaving))
    longest = _MOST_INFECTED_STAYS * stay
    # A very slow trend would otherwise spread the output times so far that they miss the first outbreak.
    times = [*_named_times(point), *(min(time, longest) for time in _times_of_trends(point))]
    latest = max((time for time in times if math.isfinite(time)), default=0.0)
    return round_up(2 * latest + min(natural, longest), 2)


def _longest_stay(rates: Array) -> float:
    """Return 1 over the least positive rate, or 0 if there is none."""
    return float(1 / rates[rates > 0].min(initial=np.inf))


def _named_times(point: Points) -> Iterator[float]:
    """Yield the times of events, and those at which a rate switches or has gone through many periods."""
    model = point.model
    for event in model.events:
        yield from _values(point, event.at + _REPEATS / 2 * (event.every or 0)).flat
    rates = [model.inline(rate) for rate in model.derivatives.values()]
    for function in {node for rate in rates if rate.has(TIME) for node in rate.atoms(sympy.Function)}:
        arguments = [function.args[0] - function.args[1]] if isinstance(function, Comparison) else function.args
        for argument in arguments:
            yield from _times_of_argument(point, function, argument)


def _times_of_argument(point: Points, function: Expr, argument: Expr) -> Iterator[float]:
    """Yield the time at which an argument a + b t is 0, and that in which it lets a function run its course."""
    if not argument.has(TIME) or symbols_in([argument]) & point.model.compartments.keys():
        return
    start, one, two = (_values(point, argument, time) for time in (0.0, 1.0, 2.0))
    if argument.atoms(sympy.Function) or not np.allclose(two - one, one - start, rtol=_SAME_FORM, atol=0):
        return
    yield from (-start / (one - start)).flat
    if not isinstance(function, Comparison):
        yield from (_REPEATS * math.pi / np.abs(one - start)).flat


def _times_of_trends(point: Points) -> Iterator[float]:
    """Yield, for each sum a + b t^n in a rate, the time at which its two parts are equally large.

    That is the middle of a bell curve or of a Hill function in t, and the time in which a linear trend doubles a rate.
    """
    model = point.model
    sums = {node for rate in model.derivatives.values() for node in model.inline(rate).atoms(sympy.Add)}
    for node in sums:
        if node.has(TIME) and not symbols_in([node]) & model.compartments.keys():
            constant, trend = node.as_independent(TIME, as_Add=True)
            one, two, four = (_values(point, trend, time) for time in (1.0, 2.0, 4.0))
            if np.allclose(two / one, four / two, rtol=_SAME_FORM, atol=0):
                times = np.abs(_values(point, constant) / one) ** (1 / np.log2(two / one))
                yield from times[np.isfinite(times)].flat


def _values(point: Points, expression: Expr, time: float = 0.0) -> Array:
    return evaluate(expression, {**point.parameters, TIME.name: np.array([time])}, point.model.n_strata)
