"""This module rewrites quotients and logarithms of steep terms, so that they do not overflow.

A steep term holds an exponential or a high power, as in a logistic or a Hill function. The quotient D^n / (K^n + D^n)
lies between 0 and 1, but its terms leave the range of floats for a large n. So numerator and denominator are divided by
the largest term of the denominator, which gives r / (1 + r) with r = (D / K)^n where D is below K, and 1 / (r + 1) with
r = (K / D)^n elsewhere. The logarithm of a sum is treated alike, which is known as the log-sum-exp trick.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import sympy
from sympy import Expr

from epistudy.model.algebra import Log1p, Smaller, Where

LEAST_STEEP_POWER = 4
"""A lower power overflows only for a base that no model reaches."""
MOST_TERMS = 4
"""A longer sum is left alone, since each of its terms needs a form of its own."""
EXTREME_LOG = 50.0
"""A numeric factor with a logarithm beyond this is a power that SymPy has multiplied out, as in (D / 1000)^40."""


class Grouped(sympy.Function):
    """Its argument, which SymPy cannot take apart. It would turn (D / K)^60 back into D^60 / K^60."""


@dataclass(frozen=True)
class _Product:
    """A product, as `rest` × exp(`logarithm`) × base^exponent for each exponent and its base in `powers`."""

    rest: Expr
    logarithm: Expr = sympy.S.Zero
    powers: Mapping[Expr, Expr] = field(default_factory=dict)

    @property
    def is_steep(self) -> bool:
        return self.logarithm != 0 or bool(self.powers)

    def ratio(self, other: _Product, times: int = 1) -> Expr:
        """Return the steep factors, divided so many times by those of another product."""
        factors = [sympy.exp(self.logarithm - times * other.logarithm)]
        for exponent in {**self.powers, **other.powers}:
            base = self.powers.get(exponent, sympy.S.One) / other.powers.get(exponent, sympy.S.One) ** times
            factors.append(sympy.S.One if base == 1 else Grouped(base) ** exponent)
        return sympy.Mul(*factors)


class SteepTerms:
    """This class rewrites the expressions of one model, given what each of its definitions stands for.

    Without `all_safeguards` it leaves out the powers and the plain logistic function, whose overflow makes a run
    fail and never gives a wrong number. They are common, and cost twice as much when rewritten.
    """

    def __init__(
        self, definitions: Mapping[Expr, Expr], exponential_bases: Collection[Expr], all_safeguards: bool
    ) -> None:
        """`exponential_bases` have an exponent that varies somewhere in the model. Their powers are exponentials."""
        self.definitions, self.exponential_bases, self.all_safeguards = definitions, exponential_bases, all_safeguards
        self._known: dict[Expr, Expr] = {}

    def rescaled(self, expression: Expr) -> Expr:
        """Return an expression of the same value. One with no steep sum to rescale is returned as it is."""
        if not expression.args:
            return expression
        if expression not in self._known:
            rewritten = None
            if expression.is_Mul or expression.is_Pow:
                rewritten = self._quotient(self._factors(expression))
            elif expression.func in (sympy.log, Log1p):
                rewritten = self._logarithm(expression)
            if rewritten is None:
                arguments = tuple(map(self.rescaled, expression.args))
                rewritten = expression if arguments == expression.args else expression.func(*arguments)
            self._known[expression] = rewritten
        return self._known[expression]

    def _quotient(self, factors: list[Expr]) -> Expr | None:
        """Return a product with its first steep denominator rescaled, or None if it has none."""
        divisors = [
            each for each in factors if each.is_Pow and each.exp.is_Integer and -LEAST_STEEP_POWER < each.exp < 0
        ]
        for divisor in divisors:
            summands = self._summands(divisor.base)
            exponent = self._numeric_exponent(summands)
            terms = [self._product(summand, exponent) for summand in summands]
            if not self._needs_rescaling(terms, factors):
                continue
            # In a product of two Hill functions, each numerator stays with its own denominator.
            own = self._steep_factors(divisor.base)
            foreign = {factor for each in divisors for factor in self._steep_factors(each.base)} - own
            others = [factor for factor in factors if factor != divisor]
            joined = [factor for factor in others if factor.is_Rational or self._steep_factors(factor) - foreign]
            numerator, times = sympy.Mul(*joined), -int(divisor.exp)
            forms = [self._divided(numerator, term, times, exponent) / _sum(terms, term) ** times for term in terms]
            rest = sympy.Mul(*(factor for factor in others if factor not in joined))
            return self.rescaled(rest) * _by_largest(terms, forms)
        return None

    def _divided(self, numerator: Expr, divisor: _Product, times: int, numeric_exponent: Expr | None) -> Expr:
        """Divide a numerator so many times by steep factors. If it is a sum, as that of tanh is, divide each term."""
        factors = self._factors(numerator)
        for position, factor in enumerate(factors):
            if _is_steep(factor) or not self._steep_factors(factor):
                continue
            rest = sympy.Mul(*factors[:position], *factors[position + 1 :])
            parts = [self._divided(rest * part, divisor, times, numeric_exponent) for part in self._parts(factor)]
            inner = self._summands(factor)
            return Where(self.rescaled(inner[0].args[0]), *parts) if len(inner) == 1 else sympy.Add(*parts)
        return _sum([self._product(numerator, numeric_exponent)], divisor, times)

    def _logarithm(self, expression: Expr) -> Expr | None:
        """Return the logarithm of a sum of exponentials with the largest taken out, or None for any other."""
        summands = self._summands(expression.args[0]) + ([sympy.S.One] if expression.func is Log1p else [])
        terms = [self._product(summand, None) for summand in summands]
        if not 1 < len(terms) <= MOST_TERMS or any(term.powers for term in terms):
            return None
        if not any(term.is_steep for term in terms):
            return None
        plain = expression.func(self.rescaled(expression.args[0]))
        forms = [term.logarithm + sympy.log(_sum(terms, term)) if term.is_steep else plain for term in terms]
        return _by_largest(terms, forms)

    def _needs_rescaling(self, terms: list[_Product], factors: list[Expr]) -> bool:
        """Tell whether a denominator with these terms is to be rescaled, in a product of these factors."""
        if not 1 < len(terms) <= MOST_TERMS:
            return False
        if self.all_safeguards:
            return any(term.is_steep for term in terms)
        # The cap on the argument of exp would make two large exponentials equal, as in exp(x / 2) / (1 + exp(x)).
        below = [term.logarithm for term in terms if term.logarithm != 0]
        if len(below) != 1:
            return len(below) > 1
        above = (self._product(each, None).logarithm for factor in factors for each in self._steep_factors(factor))
        return any(each not in (0, below[0]) and _is_multiple(each, below[0]) for each in above)

    def _summands(self, expression: Expr) -> list[Expr]:
        """List the terms of a sum, which may be a definition. Anything else is its own only term."""
        if expression in self.definitions:
            return self._summands(self.definitions[expression])
        return list(sympy.Add.make_args(expression))

    def _parts(self, expression: Expr) -> list[Expr]:
        """List the terms of a sum or the branches of a choice, in which it is linear. Anything else has none."""
        first, *others = self._summands(expression)
        if others:
            return [first, *others]
        return list(first.args[1:]) if isinstance(first, Where) else []

    def _steep_factors(self, expression: Expr) -> set[Expr]:
        """Return the steep factors of a product, and those of the parts of its other factors."""
        found = set()
        for factor in self._factors(expression):
            found |= {factor} if _is_steep(factor) else set().union(*map(self._steep_factors, self._parts(factor)))
        return found

    def _factors(self, expression: Expr) -> list[Expr]:
        """List the factors of a product, with each definition that has a steep factor written out."""
        factors = []
        for factor in sympy.Mul.make_args(expression):
            base, exponent = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            inner = self._factors(self.definitions[base] ** exponent) if base in self.definitions else []
            factors += inner if any(map(_is_steep, inner)) else [factor]
        return factors

    def _numeric_exponent(self, summands: list[Expr]) -> Expr | None:
        """Return the size of an exponent of a steep factor that is a plain number, if there is one."""
        powers = (factor for summand in summands for factor in self._factors(summand) if factor.is_Pow)
        return next((abs(power.exp) for power in powers if power.exp.is_Rational and _is_steep(power)), None)

    def _product(self, expression: Expr, numeric_exponent: Expr | None) -> _Product:
        """Take a product apart. An extreme numeric factor is read as a power with `numeric_exponent`."""
        rest, logarithm = sympy.S.One, sympy.S.Zero
        powers: dict[Expr, Expr] = defaultdict(lambda: sympy.S.One)
        for factor in self._factors(expression):
            size = math.log(abs(factor.p)) - math.log(factor.q) if factor.is_Rational and factor != 0 else 0.0
            if numeric_exponent is not None and abs(size) > EXTREME_LOG:
                powers[numeric_exponent] *= sympy.Rational(math.exp(size / float(numeric_exponent)))
                rest *= sympy.sign(factor)
            elif not _is_steep(factor):
                rest *= self.rescaled(factor)
            elif not factor.is_Pow:
                logarithm += self.rescaled(factor.args[0])
            elif factor.base in self.exponential_bases:
                logarithm += self.rescaled(factor.exp * sympy.log(factor.base))
            elif factor.exp.could_extract_minus_sign():
                powers[self.rescaled(-factor.exp)] /= self.rescaled(factor.base)
            else:
                powers[self.rescaled(factor.exp)] *= self.rescaled(factor.base)
        return _Product(rest, logarithm, dict(powers))


def _is_steep(factor: Expr) -> bool:
    if factor.is_Pow:
        return not factor.exp.is_Rational or bool(abs(factor.exp) >= LEAST_STEEP_POWER)
    return factor.func is sympy.exp


def _is_multiple(a: Expr, b: Expr) -> bool:
    return a.as_content_primitive()[1] == b.as_content_primitive()[1]


def _sum(terms: list[_Product], divisor: _Product, times: int = 1) -> Expr:
    """Return the sum of terms, each divided so many times by the steep factors of `divisor`."""
    return sympy.Add(*(term.rest * term.ratio(divisor, times) for term in terms))


def _by_largest(terms: list[_Product], forms: list[Expr]) -> Expr:
    """Return the form that belongs to the term with the largest steep factors."""
    chosen = forms[-1]
    for position in reversed(range(len(terms) - 1)):
        # The earlier terms have been ruled out. This one is too, if a later one is larger.
        form = forms[position]
        for later in terms[position + 1 :]:
            form = Where(Smaller(terms[position].ratio(later), 1), chosen, form)
        chosen = form
    return chosen
