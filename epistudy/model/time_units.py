"""This module finds parameters whose unit of time is not the model's, and that no formula converts.

Units are only labels, so a rate per year in a model in days is taken as a rate per day. The check is a loose
dimensional analysis: each term of a rate gets the factor that its parameters' units call for, and passes if its plain
numbers may hold that factor. A parameter without a unit is taken to fit the model.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import TIME, AcrossStrata, Comparison, Where, symbols_in
from epistudy.model.model import Model, elements
from epistudy.problems import Problem

_DAYS = {
    "second": 1 / 86_400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365 / 12,
    "year": 365.0,
}
"""Each unit of time has so many days, as a modeller would round them."""
_ABBREVIATIONS = {"sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day", "wk": "week"}
_ABBREVIATIONS |= {"mo": "month", "y": "year", "yr": "year", "annum": "year"}
_TOKEN = re.compile(r"(/|\bper\b)|([a-z]+)(\s*(?:\^|\*\*)?\s*[({]?[-−⁻][1¹])?")
_CLOSE = 0.05
"""A factor this close to a conversion, in its logarithm, is that conversion: a month has 30 days or 30.44."""
_MOST_TERMS = 64
"""A formula is followed for this many different terms, since their number can grow exponentially."""


def time_dimension(unit: str) -> dict[str, int]:
    """Return the power of each unit of time in a unit: "people/yr" and "per year" both give {"year": -1}."""
    powers: dict[str, int] = {}
    sign = 1
    for division, word, inverse in _TOKEN.findall(unit.casefold()):
        name = _unit_named(word)
        if division:
            sign = -1
        elif name:
            powers[name] = powers.get(name, 0) + (-sign if inverse else sign)
    return {name: power for name, power in powers.items() if power}


def names_a_conversion(name: str, unit: str) -> bool:
    """Tell whether a parameter's name or unit shows that it converts units of time, as `days_per_year` does."""
    words = [word for word in name.casefold().split("_") if word not in ("per", "in", "a")]
    is_named = all(word.removesuffix("s") in _DAYS for word in words) and (len(words) == 2 or name.casefold() in _DAYS)
    return is_named or sorted(time_dimension(unit).values()) == [-1, 1]


def _unit_named(word: str) -> str | None:
    singular = word.removesuffix("s") if len(word) > 2 else word
    return singular if singular in _DAYS else _ABBREVIATIONS.get(singular)


def unconverted_units(model: Model) -> Iterator[Problem]:
    """Warn of each parameter that reaches a rate, a time or an initial value in another unit than the model's."""
    # A unit such as "10 days" is not the day.
    own = _unit_named(model.time_unit.strip().casefold())
    if own is None:
        return
    analysis = _UnitCheck(model, own)
    if not any(map(analysis.needed, model.parameters)):
        return
    formulas = [
        *model.derivatives.values(),
        *(each for value in model.compartments.values() for each in elements(value)),
    ]
    for event in model.events:
        formulas += event.timing
        formulas += [
            value for name, value in event.set.items() if name in model.compartments or not analysis.needed(name)
        ]
    # Each name uses only earlier ones, so in this order no chain of definitions makes the recursion deep.
    used = model.dependencies_of(symbols_in(formulas))
    for name in filter(used.__contains__, (*model.parameters, *model.definitions)):
        analysis.terms(Symbol(name))
    for formula in formulas:
        analysis.check(analysis.terms(formula))
    for name, parameter in model.parameters.items():
        if name in analysis.unconverted:
            factor = math.exp(abs(analysis.needed(name)))
            operation = f"{'multiply' if analysis.needed(name) > 0 else 'divide'} its value by {factor:.4g}"
            if per_many := re.search(r"\b10[0-9, ]*0\b", parameter.unit):
                operation += f", allow for the {per_many[0]} in its unit"
            cause = (
                f"{name} has the unit {parameter.unit}, but 'time_unit' is {model.time_unit}, and nothing converts it"
            )
            yield Problem(cause, f"{operation}, and correct its unit", model.place("parameters", name))


@dataclass(frozen=True)
class _Term:
    """What matters of one term of a formula for its units."""

    needed: float = 0.0
    """This is the logarithm of the factor that would bring it to the model's unit."""
    number: Fraction = Fraction(1)
    """This is the product of its plain numbers."""
    names: frozenset[str] = frozenset()
    """These of its parameters are in another unit."""

    def __mul__(self, other: _Term) -> _Term:
        return _Term(self.needed + other.needed, self.number * other.number, self.names | other.names)

    def __pow__(self, power: int) -> _Term:
        return _Term(self.needed * power, self.number**power, self.names)

    @property
    def is_converted(self) -> bool:
        """Whether it needs no conversion, or has one."""
        logarithm = math.log(self.number.numerator) - math.log(self.number.denominator)
        if min(abs(self.needed), abs(self.needed - logarithm)) < _CLOSE:
            return True
        # Other numbers may be merged with the conversion, as in 365 / 1000. Every conversion has a prime factor
        # other than those of a decimal fraction, and it must be on the proper side.
        side = self.number.numerator if self.needed > 0 else self.number.denominator
        return not _divides_a_power_of_ten(side)


def _divides_a_power_of_ten(number: int) -> bool:
    return 10 ** number.bit_length() % number == 0


class _UnitCheck:
    """The terms of one model's formulas, and the parameters found so far that are not converted."""

    def __init__(self, model: Model, own_unit: str) -> None:
        self.model, self.own_unit = model, own_unit
        self.unconverted: set[str] = set()
        self._known: dict[Expr, list[_Term]] = {}
        stated = {name for parameter in model.parameters.values() for name in time_dimension(parameter.unit)}
        self._ratios = [abs(math.log(_DAYS[name] / _DAYS[own_unit])) for name in stated - {own_unit}]

    def needed(self, name: str) -> float:
        """Return the logarithm of the factor that brings a parameter to the model's unit."""
        powers = time_dimension(self.model.parameters[name].unit)
        return sum(power * math.log(_DAYS[unit] / _DAYS[self.own_unit]) for unit, power in powers.items())

    def check(self, terms: Iterable[_Term]) -> None:
        """Note the parameters of those terms that are not converted."""
        self.unconverted.update(name for term in terms if not term.is_converted for name in term.names)

    def terms(self, node: Expr) -> list[_Term]:
        """Return the different terms that a formula multiplies out to."""
        if node not in self._known:
            self._known[node] = list(itertools.islice(dict.fromkeys(self._find_terms(node)), _MOST_TERMS))
        return self._known[node]

    def _find_terms(self, node: Expr) -> Iterable[_Term]:
        if node.is_Rational and node != 0:
            return [_Term(number=abs(Fraction(node.p, node.q)))]
        if node.is_Symbol:
            return self._terms_of_name(node.name)
        if node.is_Mul or isinstance(node, AcrossStrata):
            terms = [_Term()]
            for factor in node.args:
                terms = list(dict.fromkeys(a * b for a in terms for b in self.terms(factor)))[:_MOST_TERMS]
            return terms
        if node.is_Pow and node.exp.is_Integer and abs(node.exp) < _MOST_TERMS:
            return [term ** int(node.exp) for term in self.terms(node.base)]
        if isinstance(node, Comparison):
            if self.model.inline(node).has(TIME):
                left, right = map(self.terms, node.args)
                self.check(a * b**-1 for a in left for b in right)
        elif isinstance(node, sympy.exp | sympy.sin | sympy.cos):
            if self.model.inline(node).has(TIME):
                self.check(self.terms(node.args[0]))
        elif isinstance(node, Where):
            self.terms(node.args[0])
            return [term for branch in node.args[1:] for term in self.terms(branch)]
        elif node.args and not isinstance(node, sympy.Pow | sympy.log):
            # What remains is a sum, min, max or abs.
            return [term for argument in node.args for term in self.terms(argument)]
        return [_Term()]

    def _terms_of_name(self, name: str) -> list[_Term]:
        if name in self.model.definitions:
            return self.terms(self.model.definitions[name])
        if name not in self.model.parameters:
            return [_Term()]
        parameter = self.model.parameters[name]
        first, *others = values = elements(parameter.value)
        if self.needed(name):
            return [_Term(self.needed(name), names=frozenset({name}))]
        if first.is_Rational and first > 0 and not others:
            # A parameter may hold the conversion. Any other value is not one of the term's plain numbers.
            size = abs(math.log(first.p) - math.log(first.q))
            return self.terms(first) if any(abs(size - ratio) < _CLOSE for ratio in self._ratios) else [_Term()]
        return [term for value in values if value.free_symbols for term in self.terms(value)] or [_Term()]
