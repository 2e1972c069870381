"""This module finds the changes of values that would make a steady population grow or shrink."""

from __future__ import annotations

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr

from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.transfers import joined_by_flows
from epistudy.study.structure.roles import is_constant

_BALANCE = 0.05
"""A population counts as steady if its growth is below this share of what a trial adds to it.

A trial changes a value by a fifth, so births and deaths then agree to 1%, which allows for rounded values.
"""
_ROUNDING = 1e-13
"""A growth below this share of the compartments' own rates of change, or of their sizes, is rounding error."""


def unbalances(model: Model, trials: Points) -> NDArray[np.bool_]:
    """Return a mask of the trials in which some population grows or shrinks that is steady at the baseline.

    A population is all compartments but the tallies, or a part of them that flows join, such as the mosquitoes. It is
    tried at the initial state, and at that state with the infected cured, where the disease kills nobody.
    Seasonal waves are taken at their mean.
    """
    model, trials = _without_seasons(model), Points(_without_seasons(trials.baseline), trials.varied)
    living = [name for name in model.compartments if name not in model.tallies]
    parts = joined_by_flows(model)
    found = np.zeros(len(trials), dtype=bool)
    for cured in (False, True):
        (rates, states), (at_baseline, _) = (_rates(each, parts if cured else []) for each in (trials, Points(model)))
        for names in (living, *parts):
            positions = [list(model.compartments).index(name) for name in names]
            before, after = (each[:, positions].sum(axis=(1, 2)) for each in (at_baseline, rates))
            noise = _ROUNDING * (np.abs(rates[:, positions]).sum(axis=(1, 2)) + states[:, positions].sum(axis=(1, 2)))
            change = np.abs(after - before)
            found |= (np.abs(before) < _BALANCE * change) & (change > noise)
    return found


def _without_seasons(model: Model) -> Model:
    def is_wave(node: Expr) -> bool:
        return isinstance(node, sympy.sin | sympy.cos) and not is_constant(model, node)

    return model.map_expressions(lambda formula: formula.replace(is_wave, lambda _: sympy.S.Zero))


def _rates(points: Points, to_cure: list[list[str]]) -> tuple[Array, Array]:
    """Return the rates of change at the initial state, and that state, both shaped (points, compartments, strata).

    In each of the populations `to_cure`, the infected are first moved to the largest of the other compartments.
    """
    model, order = points.model, list(points.model.compartments)
    shape = (-1, len(order), model.n_strata)
    states = points.initial.reshape(shape).copy()
    for names in to_cure:
        infected = [order.index(name) for name in names if name in model.infected]
        others = [order.index(name) for name in names if name not in model.infected]
        if others:
            states[:, max(others, key=lambda i: states[0, i].sum())] += states[:, infected].sum(axis=1)
        states[:, infected] = 0
    return points.derivatives(states.reshape(len(states), -1)).reshape(shape), states
