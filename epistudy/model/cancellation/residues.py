"""This module tests whether terms cancel in a limit, by evaluating them at arbitrary points modulo a large prime.

Two rational functions that agree at a random point of a large finite field are the same, but for a chance of about
their degree over the size of the field (J. T. Schwartz 1980, Journal of the ACM 27, 701-717). Every other function is
replaced by a hash of its arguments, which keeps only rules such as exp(0) = 1. So the test may miss an identity, but
does not invent one, as floats would where a steep sigmoid rounds to 1. It is also far faster than exact algebra.
"""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass

import sympy
from sympy import Expr

from epistudy.model import algebra
from epistudy.model.cancellation.limits import LimitingCase, definition_of
from epistudy.model.model import Model

PRIME = 2**127 - 1
_AT_ZERO = {sympy.cos: 1, sympy.sin: 0}


@dataclass(frozen=True)
class Residue:
    """An expression in a limit. One that has no finite limit counts as 0, so that all of its value is its change."""

    values: tuple[int, ...]
    """These are its values at two points, which have the same parameters but differ in the state and the time."""
    changes: bool = False
    """This tells whether it differs from its limit at all."""
    nonlinear: bool = False
    """This tells whether it approaches a limit other than 0 by way of a function, a power or a quotient."""

    @property
    def is_zero(self) -> bool:
        """Whether the limit is 0."""
        return not all(self.values)

    @property
    def shape(self) -> int:
        """A number that two limits other than 0 share if their ratio depends on the parameters alone."""
        return self.values[0] * pow(self.values[1], -1, PRIME) % PRIME


def cancel(residues: list[Residue]) -> bool:
    """Tell whether these limits add up to 0."""
    return all(sum(values) % PRIME == 0 for values in zip(*(each.values for each in residues), strict=True))


class Residues:
    """This class gives the residues of a model's expressions in one limit, and remembers them."""

    def __init__(self, model: Model, limit: LimitingCase, unchanged: Residues | None = None) -> None:
        """`unchanged` is the same for a limit that changes nothing. It is None for that one itself."""
        self.model, self.limit, self._unchanged = model, limit, unchanged
        self._known: dict[Expr, Residue] = {}

    def of(self, expression: Expr) -> Residue:
        """Return the residue of an expression."""
        if expression not in self._known:
            self._known[expression] = self._compute(expression)
        return self._known[expression]

    def _compute(self, expression: Expr) -> Residue:
        if expression in self.limit.zero:
            return Residue((0, 0), changes=True)
        if self._unchanged is not None:
            if self.limit.leaves_alone(expression) or isinstance(expression, algebra.Comparison | algebra.Absolute):
                return self._unchanged.of(expression)
            if isinstance(expression, algebra.Minimum | algebra.Maximum):
                return self._clipped(expression, self._unchanged)
            if (term := self.limit.dominant_term(expression)) is not None:
                return Residue(self._unchanged.of(term).values, changes=True)
        if (definition := definition_of(self.model, expression)) is not None:
            return self.of(definition)
        if expression.is_Rational:
            return Residue((expression.p * pow(expression.q, -1, PRIME) % PRIME,) * 2)
        if not expression.args:
            name = str(expression)
            varies = name in self.model.compartments or expression == algebra.TIME
            return Residue((_hash(name), _hash(name, varies) if varies else _hash(name)))

        operands = [self.of(argument) for argument in expression.args]
        if isinstance(expression, algebra.Where) and self._unchanged is not None:
            operands[0] = self._unchanged.of(expression.args[0])
        values = tuple(_apply(expression, *at_point) for at_point in zip(*(op.values for op in operands), strict=True))
        changing = sum(each.changes for each in operands)
        is_linear = expression.is_Add or isinstance(expression, algebra.Where | algebra.AcrossStrata)
        is_linear |= expression.is_Mul and changing == 1
        nonlinear = any(each.nonlinear for each in operands) or (changing > 0 and not is_linear)
        return Residue(values, changing > 0, nonlinear and all(values))

    def _clipped(self, expression: Expr, unchanged: Residues) -> Residue:
        """Return the residue of a min or a max. Residues have no order, so only limits of 0 and 1 can be compared."""
        sides = [self.of(argument) for argument in expression.args]
        if not any(side.changes for side in sides) or any(side.values not in ((0, 0), (1, 1)) for side in sides):
            return unchanged.of(expression)
        values = (min if isinstance(expression, algebra.Minimum) else max)(side.values for side in sides)
        return Residue(values, changes=True, nonlinear=all(values))


def _apply(expression: Expr, *values: int) -> int:
    """Return the value of the expression's own operation, given those of its arguments."""
    if expression.is_Add:
        return sum(values) % PRIME
    if expression.is_Mul:
        return math.prod(values) % PRIME
    first, last = values[0], values[-1]
    if expression.is_Pow:
        if first == 0:
            return 0
        return pow(first, int(expression.exp), PRIME) if expression.exp.is_Integer else _general_power(first, last)
    if isinstance(expression, algebra.Where):
        share = _hash("where", first)
        return (share * values[1] + (1 - share) * last) % PRIME
    if expression.func is sympy.exp:
        return _general_power(_hash("E"), last)
    if first == 0 and expression.func in _AT_ZERO:
        return _AT_ZERO[expression.func]
    if expression.func is sympy.log and first in (0, 1):
        return 0
    if isinstance(expression, algebra.AcrossStrata) and last == 0:
        return 0
    return _hash(expression.func.__name__, *values)


def _general_power(base: int, exponent: int) -> int:
    """Return a stand-in for a power, with the rules 1^x = 1, x^0 = 1 and x^-y = 1 / x^y."""
    if base == 1 or exponent == 0:
        return 1
    opposite = PRIME - exponent
    return _hash(base, exponent) if exponent < opposite else pow(_hash(base, opposite), -1, PRIME)


def _hash(*key: object) -> int:
    """Return an arbitrary residue other than 0, which is the same in every process."""
    return int.from_bytes(hashlib.sha256(repr(key).encode()).digest()) % (PRIME - 1) + 1
