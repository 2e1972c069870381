"""This module chooses what comes first if a sentence or a figure lacks room for all compartments, outcomes or inputs.

Each kind of outcome has a `prominence` in the table of outcomes, and a lower number comes first.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from epistudy.analysis.record import ElasticitiesRecord
from epistudy.model.flow_graph import causes_infections
from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.model.outcome_table import OUTCOME_KINDS
from epistudy.model.outcomes import Outcome, find_outcome

MOST_COMPARTMENTS = 3
"""This many panels fit side by side."""
_TRUSTED_DECIMALS = 9
"""Relative sizes that agree to this many decimals keep their given order, so that rounding error does not rank them."""
_ELASTICITY_DECIMALS = 6
"""Elasticities that agree to this many decimals keep the order in which their parameters are given."""


def leading_compartments(model: Model) -> list[str]:
    """Return the few compartments that a reader most wants to see.

    These are the infected ones whose names start with the customary I, and then the others that cause infections.
    """
    infectious = [name for name in model.infected if _starts_with_I(name) or causes_infections(model, name)]
    candidates = infectious or model.infected or model.compartments
    return sorted(candidates, key=lambda name: not _starts_with_I(name))[:MOST_COMPARTMENTS]


def _starts_with_I(name: str) -> bool:
    return name[0] in "Ii"


def leading_outcomes(model: Model, names: Iterable[str], most: int) -> list[str]:
    """Return all these outcomes if there are at most `most`, and otherwise the most prominent.

    First come those of the whole model and of the first leading compartment, by the prominence of their kinds. Those
    of the next leading compartment follow, and those of all other compartments come last.
    """
    names = list(names)
    if len(names) <= most:
        return names
    compartments = leading_compartments(model)

    def rank(name: str) -> tuple[int, float]:
        outcome = find_outcome(model, name)
        prominence = math.inf if outcome.kind.prominence is None else outcome.kind.prominence
        if outcome.subject in model.compartments and outcome.subject not in compartments:
            return len(compartments) + 1, prominence
        tier = compartments.index(outcome.subject) if outcome.subject in compartments else 0
        # A kind with no prominence waits for the prominent outcomes of the next compartment.
        return (tier + 1 if outcome.kind.prominence is None else tier), prominence

    return sorted(names, key=rank)[:most]


def mapped_outcomes(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """Return those that a sweep shows on maps: first those of the start, and then as the table of outcomes has them."""
    order = list(OUTCOME_KINDS)
    mapped = [outcome for outcome in outcomes if outcome.kind.has_maps and not outcome.stratum_outcomes]
    return sorted(mapped, key=lambda outcome: (outcome.kind.needs_R0, order.index(outcome.kind.name)))


def numeric_outcomes(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """Return those that a sweep may show and that are one number at each point."""
    return [
        outcome
        for outcome in outcomes
        if outcome.kind.drawn and not (outcome.kind.category or outcome.stratum_outcomes)
    ]


def largest_first(sizes: Array, most: int | None = None) -> NDArray[np.intp]:
    """Return the positions of the `most` largest sizes, from the largest down and with NaN last."""
    scale = np.abs(sizes[np.isfinite(sizes)]).max(initial=0) or 1
    # Finite sizes now lie between -1 and 1, so -9 puts minus infinity after them and before NaN.
    relative = np.nan_to_num(sizes / scale, nan=-np.inf, neginf=-9)
    return np.argsort(-np.round(relative, _TRUSTED_DECIMALS), kind="stable")[:most]


def by_effect_on_R0(parameters: Iterable[str], elasticities: ElasticitiesRecord) -> list[str]:
    """Return each of these parameters once, those with the largest elasticities of R0 first."""

    def size(name: str) -> float:
        return round(abs(elasticities.R0.get(name) or 0), _ELASTICITY_DECIMALS)

    return sorted(dict.fromkeys(parameters), key=size, reverse=True)
