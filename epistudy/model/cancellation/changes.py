"""This module splits an expression into its limit and its change from that limit, which is found without subtracting.

The rules are exact, and mirror those of differentiation: exp(a + d) - exp(a) is exp(a) expm1(d), for example. The
method is known as computational divided differencing (T. W. Reps and L. B. Rall 2003, Higher-Order and Symbolic
Computation 16, 93-149).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy
from sympy import Expr

from epistudy.model import algebra
from epistudy.model.cancellation.limits import definition_of
from epistudy.model.cancellation.residues import Residues


class Split(NamedTuple):
    """Two expressions that add up to the one that was split. Only the change is already in its accurate form."""

    limit: Expr
    change: Expr


class Splitter:
    """This class splits expressions for the limit of `residues`. `accurate` rewrites the parts that are kept whole."""

    def __init__(self, residues: Residues, accurate: Callable[[Expr], Expr]) -> None:
        self.residues, self.accurate = residues, accurate
        self._known: dict[Expr, Split] = {}

    def split(self, expression: Expr) -> Split:
        """Return the limit of an expression and its change."""
        if expression not in self._known:
            self._known[expression] = self._compute(expression)
        return self._known[expression]

    def _compute(self, expression: Expr) -> Split:
        residue, accurate = self.residues.of(expression), self.accurate
        if not residue.changes:
            return Split(expression, sympy.S.Zero)
        if residue.is_zero:
            return Split(sympy.S.Zero, accurate(expression))
        if (definition := definition_of(self.residues.model, expression)) is not None:
            return self.split(definition)
        if (term := self.residues.limit.dominant_term(expression)) is not None:
            return Split(term, accurate(expression - term))
        if isinstance(expression, algebra.Where):
            condition, a, b = expression.args[0], *map(self.split, expression.args[1:])
            change = algebra.Where(accurate(condition), a.change, b.change)
            return Split(algebra.Where(condition, a.limit, b.limit), change)
        parts = [self.split(argument) for argument in expression.args]
        if isinstance(expression, algebra.Minimum | algebra.Maximum):
            # The limit of the whole is 1, and that of each side is 0 or 1.
            sides = zip(map(self.residues.of, expression.args), parts, strict=True)
            return Split(sympy.S.One, expression.func(*(side.values[0] - 1 + part.change for side, part in sides)))
        return Split(expression.func(*(part.limit for part in parts)), self._change(expression, parts))

    def _change(self, expression: Expr, parts: list[Split]) -> Expr:
        """Return the change of one operation, given its arguments as they are split."""
        accurate, arguments = self.accurate, expression.args
        if expression.is_Add:
            return sympy.Add(*(part.change for part in parts))
        limits = [accurate(part.limit) for part in parts]
        if expression.is_Mul or isinstance(expression, algebra.AcrossStrata):
            # These are linear in each argument, so the arguments can leave their limits one after another.
            terms = (
                expression.func(*limits[:i], part.change, *map(accurate, arguments[i + 1 :]))
                for i, part in enumerate(parts)
                if part.change != 0
            )
            return sympy.Add(*terms)
        a, change = limits[0], parts[0].change
        if expression.is_Pow and expression.exp == -1:
            return -change / (a * accurate(expression.base))
        if expression.is_Pow:
            in_logarithm = accurate(expression.exp) * algebra.Log1p(change / a)
            if parts[1].change != 0:
                in_logarithm += parts[1].change * accurate(sympy.log(parts[0].limit))
            return self._growth(expression, a ** limits[1], in_logarithm)
        if expression.func is sympy.exp:
            return self._growth(expression, sympy.exp(a), change)
        if expression.func is sympy.log:
            return algebra.Log1p(change / a)
        # What remains is sin or cos.
        middle = a + change / 2
        return 2 * sympy.sin(change / 2) * (sympy.cos(middle) if expression.func is sympy.sin else -sympy.sin(middle))

    def _growth(self, expression: Expr, limit: Expr, logarithm: Expr) -> Expr:
        """Return the change of an expression that is its limit times exp(logarithm)."""
        change = limit * algebra.Expm1(logarithm)
        if limit == 1:
            return change
        # Far from the limit nothing cancels, and one of the two factors may overflow where the other underflows.
        return algebra.Where(algebra.Smaller(logarithm, 1), change, self.accurate(expression) - limit)
