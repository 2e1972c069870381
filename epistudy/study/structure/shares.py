"""This module finds the parameters that share something out, and the limits that keep a share from exceeding 1.

Shares are complementary if they stand in different terms of one whole and add up to 1, as fa and fs may in the flows
fa * sigma * E and fs * sigma * E. They are taken to add up by design.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import AcrossStrata, Where
from epistudy.model.model import Model, elements, rank_of
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.study.structure.roles import (
    baseline_value,
    evident_rates,
    formulas_of,
    is_constant,
    nodes_of,
    parameter_factors,
    rate_terms,
)

ROUNDED_SUM = 0.0015
"""Shares that were rounded, such as 0.333 three times, may miss their sum by this much."""
_MOST_FOR_SUBSETS = 10
"""Among more shares than this, some would add up to 1 by chance. Then only all of them together are tried."""
_SHARE_WORDS = re.compile(r"\b(share|fraction|proportion|probability|chance|efficacy|effectiveness|coverage)\b", re.I)


def splits(model: Model) -> list[Expr]:
    """Return the sums of shares that divide one and the same flow, such as fa + fs, and that are at most 1."""
    candidates = _possible_shares(model)
    by_flow: dict[Expr, set[Expr]] = defaultdict(set)
    numbers: dict[Expr, list[Expr]] = defaultdict(list)
    for term in rate_terms(model):
        coefficient, product = term.as_coeff_Mul()
        numbers[product].append(coefficient)
        for name in parameter_factors(model, product):
            rest = coefficient * product / Symbol(name)
            # The rest must hold the flow's rate. Otherwise the parameter is that rate.
            if coefficient > 0 and name in candidates and _has_constant_factor(model, rest):
                by_flow[rest].add(Symbol(name))
    sums, terms = [], set(rate_terms(model))
    for rest, shares in by_flow.items():
        # Percentages show by the 100 that divides them.
        in_per_cent = rest.as_coeff_Mul()[0].as_numer_denom()[1] % 100 == 0
        # Some of the shares may be written as numbers.
        total = sympy.Add(*shares, *(number for number in numbers[rest] if 0 < number < 1))
        total = total / 100 if in_per_cent and np.any(baseline_value(model, total) > 1 + ROUNDED_SUM) else total
        is_lost_whole = -rest in terms
        if (total.is_Add or is_lost_whole) and np.all(baseline_value(model, total) <= 1 + ROUNDED_SUM):
            sums.append(total)
    return list(dict.fromkeys(sums))


def complementary_shares(model: Model) -> list[Expr]:
    """Return the sums of shares that are 1. Their whole is a sum, one state's flows, an event or the initial values."""
    by_state: dict[Expr, list[Expr]] = defaultdict(list)
    for term in rate_terms(model):
        by_state[sympy.Mul(*(each for each in sympy.Mul.make_args(term) if not is_constant(model, each)))].append(term)
    initial = [element for value in model.compartments.values() for element in elements(value)]
    events = [[term for value in event.set.values() for term in sympy.Add.make_args(value)] for event in model.events]
    values = {name: baseline_value(model, Symbol(name)).ravel() for name in _possible_shares(model)}
    candidates = {name for name, value in values.items() if value.max() <= 1}

    def shares_by_term(whole: Iterable[Expr]) -> list[set[str]]:
        return [set(parameter_factors(model, term)) & candidates for term in whole if not term.is_number]

    # A sum with a term of full weight, such as I + a * A + b * B, is not a weighted mean.
    means = filter(all, (shares_by_term(node.args) for node in nodes_of(formulas_of(model), sympy.Add)))
    sums = []
    for terms in (*map(shares_by_term, [*by_state.values(), *events, initial]), *means):
        names = sorted(set().union(*terms))
        for size in range(2, len(names) + 1) if len(names) <= _MOST_FOR_SUBSETS else [len(names)]:
            for chosen in itertools.combinations(names, size):
                in_different_terms = all(len(term.intersection(chosen)) < 2 for term in terms)
                if in_different_terms and is_one(sum((values[name] for name in chosen), np.zeros(1))):
                    sums.append(sympy.Add(*map(Symbol, chosen)))
    return list(dict.fromkeys(sums))


def is_one(sums: Array) -> bool:
    """Tell whether all of these sums of shares are 1, but for rounding."""
    return bool(np.all(np.abs(sums - 1) <= ROUNDED_SUM))


def share_limits(model: Model) -> list[Expr]:
    """Return formulas of parameters that must not turn negative, such as 1 - p - q. None is so at the baseline."""
    limits = [1 - total for total in splits(model)]
    shares = {name for name, parameter in model.parameters.items() if _SHARE_WORDS.search(parameter.description)}
    for node in (each for formula in formulas_of(model) for each in _sums_whose_sign_counts(formula)):
        number, terms = node.as_coeff_add()
        if number == 0:
            continue
        if is_constant(model, node):
            limits.append(model.inline(node) * sympy.sign(number))
        # In 1 - effect * x and in 1 + amplitude * cos(x), each factor is a share, whatever the others are for now.
        for term in terms:
            if (term / number).as_coeff_Mul()[0] == -1 or term.has(sympy.sin, sympy.cos):
                shares.update(parameter_factors(model, term))
    limits += [1 - Symbol(name) for name in sorted(shares - evident_rates(model)) if not model.parameters[name].range]
    return [
        limit
        for limit in dict.fromkeys(limits)
        if rank_of(limit, model.ranks) < 2 and np.all(baseline_value(model, limit) >= 0)
    ]


def _sums_whose_sign_counts(node: Expr) -> Iterator[Expr]:
    """Yield the sums in a formula, but for those inside conditions and functions such as max and exp."""
    if node.is_Add:
        yield node
    if isinstance(node, Where):
        parts = node.args[1:]
    elif node.is_Pow:
        parts = node.args[:1]
    else:
        parts = node.args if isinstance(node, sympy.Add | sympy.Mul | AcrossStrata) else ()
    for part in parts:
        yield from _sums_whose_sign_counts(part)


def _possible_shares(model: Model) -> set[str]:
    """Return the numbers and vectors that are not evidently rates, are never negative, and are not all zero."""
    values = Points(model).parameters
    names = {name for name in model.parameters.keys() - evident_rates(model) if model.ranks[name] < 2}
    return {name for name in names if values[name].min() >= 0 and values[name].any()}


def _has_constant_factor(model: Model, product: Expr) -> bool:
    return any(is_constant(model, each) for each in sympy.Mul.make_args(product) if each != 1)
