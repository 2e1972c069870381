"""This module replaces terms that cancel in a limit by the sum of their changes, wherever those changes are small.

Far from the limit the original terms serve better: exp(-a) - exp(-b) would lose all its digits as a difference of two
expm1. So the result holds both forms, and chooses between them by the values at hand.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import sympy
from sympy import Expr

from epistudy.model.algebra import Log1p, Smaller, Where
from epistudy.model.cancellation.changes import Splitter
from epistudy.model.cancellation.limits import LimitingCase, limits_for
from epistudy.model.cancellation.residues import Residues, cancel
from epistudy.model.model import Model

NEAR = sympy.Rational(1, 16)
"""Terms are near their limit if each change is below this share of it. Further away they lose at most one digit."""
ROUNDING = sympy.Rational(8 * sys.float_info.epsilon)
"""Limits that add up to less than this share of one of them have cancelled, as 1 - 0.7 - 0.3 has."""
AGREEMENT = sympy.Rational(1, 10**12)
"""Two forms of one sum differ by less than this share of its terms, unless the changes have overflowed or cancelled."""
MOST_FORMS = 4
"""So many limits are used for the same terms, which bounds the cost of evaluating them."""


def accurate_form(model: Model, expression: Expr, *, all_safeguards: bool = False) -> Expr:
    """Return an expression of the same value that loses no digits where its terms cancel in a limit.

    Definitions are looked into, but keep their names, so the caller must use their accurate forms too. Terms that
    cancel only for some parameters, as 1 - c / (1 + exp(x)) does for c = 1, are common and seldom do cancel. So they
    are rewritten only for a trough of the infection, unless `all_safeguards` asks for every limit.
    """
    return _rewriter(model, all_safeguards).accurate(expression)


@lru_cache(maxsize=32)
def _rewriter(model: Model, all_safeguards: bool) -> _Rewriter:
    return _Rewriter(model, all_safeguards)


class _Rewriter:
    """This class rewrites the expressions of one model, and remembers what it has worked out."""

    def __init__(self, model: Model, all_safeguards: bool) -> None:
        self.model, self.all_safeguards = model, all_safeguards
        self._known: dict[Expr, Expr] = {}
        self._unchanged = Residues(model, LimitingCase())
        self._splitters: dict[LimitingCase, Splitter] = {}
        uninfected = [rate for name, rate in model.derivatives.items() if name not in model.infected]
        self._balances = {*uninfected, *map(model.inline, uninfected)}
        """In these sums, births cancel deaths and nothing needs the small remainder to all its digits."""

    def accurate(self, expression: Expr) -> Expr:
        """Return the accurate form of an expression."""
        if not expression.args:
            return expression
        if expression not in self._known:
            self._known[expression] = self._rewrite(expression)
        return self._known[expression]

    def _rewrite(self, expression: Expr) -> Expr:
        arguments = tuple(map(self.accurate, expression.args))
        plain = expression if arguments == expression.args else expression.func(*arguments)
        if expression.func is sympy.log:
            return self._logarithm(expression, plain)
        if not expression.is_Add:
            return plain
        limits = limits_for(self.model, expression.args)
        return self._sum(expression.args, limits, expression in self._balances, [])

    def _splitter(self, limit: LimitingCase) -> Splitter:
        if limit not in self._splitters:
            self._splitters[limit] = Splitter(Residues(self.model, limit, self._unchanged), self.accurate)
        return self._splitters[limit]

    def _logarithm(self, expression: Expr, plain: Expr) -> Expr:
        """Return a logarithm that uses log1p near each limit in which its argument is 1."""
        (argument,) = expression.args
        splitters = map(self._splitter, limits_for(self.model, [expression]))
        near_one = [each for each in splitters if each.residues.of(argument).values == (1, 1)]
        changes = list(dict.fromkeys(each.split(argument).change for each in near_one))
        for change in reversed(changes[:MOST_FORMS]):
            plain = Where(Smaller(change, NEAR), Log1p(change), plain)
        return plain

    def _sum(self, terms: Sequence[Expr], limits: Sequence[LimitingCase], is_balance: bool, forms: list[Expr]) -> Expr:
        """Return the sum of terms, with a form for each limit in which some cancel. `forms` are those in use."""
        saturates = self.all_safeguards and any(_has_function(self.model.inline(term)) for term in terms)
        for position, limit in enumerate(limits if len(forms) < MOST_FORMS else ()):
            splitter = self._splitter(limit)
            group = _cancelling_terms(terms, splitter.residues, is_balance, saturates or limit.is_trough)
            if not group:
                continue
            splits = [splitter.split(term) for term in group]
            form = sympy.Add(*(split.change for split in splits))
            if not cancel([splitter.residues.of(term) for term in group]):
                form += self._remainder([split.limit for split in splits])
            if form in forms:
                continue
            others = [term for term in terms if term not in group]
            otherwise = self._sum(group, limits[position + 1 :], is_balance, [*forms, form])
            positive = [split.limit for term, split in zip(group, splits, strict=True) if not _is_negative(term)]
            size = self.accurate(sympy.Add(*positive) if 0 < len(positive) < len(group) else splits[0].limit)
            plain = sympy.Add(*map(self.accurate, group))
            form = Where(Smaller(form - plain, AGREEMENT * size), form, otherwise)
            for split in splits:
                if split.change != 0:
                    form = Where(Smaller(split.change, NEAR * size), form, otherwise)
            return form + self._sum(others, limits[position:], is_balance, forms)
        return sympy.Add(*map(self.accurate, terms))

    def _remainder(self, limits: Sequence[Expr]) -> Expr:
        """Return the sum of limits that cancel only for some parameters, and exactly 0 for those.

        Rounding would otherwise act as a steady import of cases.
        """
        written = sympy.expand_mul(sympy.Add(*limits))
        terms = [self.accurate(term) for term in sympy.Add.make_args(written)]
        remainder = total = self.accurate(written)
        if total != sympy.Add(*terms):
            # The limits have a limit of their own, near which a tiny sum is no rounding error.
            return total
        for term in terms if len(terms) > 1 else ():
            remainder = Where(Smaller(total, ROUNDING * term), 0, remainder)
        return remainder


def _cancelling_terms(
    terms: Sequence[Expr], residues: Residues, is_balance: bool, for_some_parameters: bool
) -> list[Expr]:
    """Return terms whose limits cancel, and of which some differ from their limits. Return none if there are none.

    With `for_some_parameters` it is enough that they could cancel, as in 1 - c * exp(-I).
    """

    def is_worthwhile(group: Sequence[Expr]) -> bool:
        found = [residues.of(term) for term in group]
        return cancel(found) and any(each.nonlinear if is_balance else each.changes for each in found)

    remaining = [term for term in terms if not residues.of(term).is_zero]
    if len(remaining) < 2 or not any(residues.of(term).changes for term in remaining):
        return []
    by_shape = defaultdict(list)
    for term in remaining:
        by_shape[residues.of(term).shape].append(term)
    for group in by_shape.values():
        if is_worthwhile(group):
            return group
        could_cancel = _has_both_signs(group) and any(residues.of(term).nonlinear for term in group)
        if could_cancel and for_some_parameters:
            return group
    pairs = (list(pair) for group in by_shape.values() for pair in combinations(group, 2))
    return next(filter(is_worthwhile, [remaining, *pairs]), [])


def _has_function(term: Expr) -> bool:
    """Tell whether a term holds more than the products and quotients that every model has."""
    return term.has(sympy.exp, sympy.log, sympy.cos) or any(power.exp != -1 for power in term.atoms(sympy.Pow))


def _is_negative(term: Expr) -> bool:
    """Tell whether a term is written with a minus sign, which SymPy may have moved inside a sum, as in (-S - R) / N."""
    signs = (
        all(map(_is_negative, factor.args)) if factor.is_Add else factor.is_Number and factor.is_negative
        for factor in sympy.Mul.make_args(term)
    )
    return sum(map(bool, signs)) % 2 == 1


def _has_both_signs(terms: Sequence[Expr]) -> bool:
    return len(set(map(_is_negative, terms))) == 2
