"""This module proposes limits in which the terms of an expression might cancel. A wrong guess costs only its test."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import TIME
from epistudy.model.model import Model

MOST_TERMS = 4
"""Each term of a sum of up to so many is tried as the dominant one. Longer sums are populations, and costly to try."""
MOST_ARGUMENTS = 12
"""Terms with more functions and denominators than this, as in a sum over many regions, get only the joint limits."""


@dataclass(frozen=True)
class LimitingCase:
    """Some quantities go to 0, or one term of a sum outgrows the others, as y does in y / (1 + y)."""

    zero: frozenset[Expr] = frozenset()
    dominant: Expr | None = None
    outgrown: frozenset[Expr] = frozenset()
    """These terms are dropped from a sum that holds only them and `dominant`. All are without a numeric factor."""
    is_trough: bool = False
    """This tells whether it is the limit of no infection, which a run may approach by hundreds of powers of ten."""

    def dominant_term(self, expression: Expr) -> Expr | None:
        """Return the one term that is left of a sum in this limit, or None if no terms are dropped from it."""
        if self.dominant is None or not expression.is_Add:
            return None
        terms = {_without_factor(term): term for term in expression.args}
        return terms.get(self.dominant) if terms.keys() - {self.dominant} <= self.outgrown else None

    def leaves_alone(self, expression: Expr) -> bool:
        """Tell whether an expression stays as it is, whatever it holds."""
        return self.dominant is not None and (expression == self.dominant or expression.func is sympy.exp)


def limits_for(model: Model, expressions: Iterable[Expr]) -> list[LimitingCase]:
    """List the limits to try for these terms. Those that ask less come first, since they keep smaller differences."""
    exponents: list[Expr] = []
    sums: list[Expr] = []
    arguments: list[Expr] = []
    for part in _parts(model, expressions):
        if part.func is sympy.exp or (part.is_Pow and not part.exp.is_number):
            exponents.append(part.args[-1])
        if part.is_Pow or part.func in (sympy.log, sympy.cos):
            inner = _resolved(model, part.args[0])
            if len(sympy.Add.make_args(inner)) <= MOST_TERMS:
                arguments.append(inner)
                sums += [inner] if inner.is_Add else []

    trough = [LimitingCase(frozenset(map(Symbol, model.infected)), is_trough=True)] if model.infected else []
    no_exponents = [LimitingCase(frozenset(exponents))] if exponents else []
    if len({*exponents, *arguments}) > MOST_ARGUMENTS:
        return trough + no_exponents
    variables = {TIME.name, *model.compartments}
    used = {part.name for part in _parts(model, [*exponents, *arguments]) if part.is_Symbol}
    # Where no compartment is known to be infected, any may be the one that passes through a trough.
    limits = [
        LimitingCase(frozenset([Symbol(name)]), is_trough=not model.infected and name != TIME.name)
        for name in sorted(used & variables)
    ]
    limits += trough
    all_terms = [[_without_factor(term) for term in total.args] for total in sums]
    for terms in all_terms:
        limits += [LimitingCase(dominant=term, outgrown=frozenset(terms) - {term}) for term in terms]
    # One term may outgrow the others in several sums at once, as 1 does in the difference of two sigmoids.
    for term in dict.fromkeys(term for terms in all_terms for term in terms):
        others = frozenset(other for terms in all_terms if term in terms for other in terms)
        limits.append(LimitingCase(dominant=term, outgrown=others - {term}))
    return list(dict.fromkeys(limits + no_exponents))


def definition_of(model: Model, expression: Expr) -> Expr | None:
    """Return what an expression stands for if it is the name of a definition, and otherwise None."""
    return model.definitions.get(expression.name) if expression.is_Symbol else None


def _resolved(model: Model, expression: Expr) -> Expr:
    definition = definition_of(model, expression)
    return expression if definition is None else _resolved(model, definition)


def _parts(model: Model, expressions: Iterable[Expr]) -> list[Expr]:
    """List each subexpression once, those of the definitions that are used included, in a fixed order."""
    found: dict[Expr, None] = {}
    pending = list(expressions)
    while pending:
        part = pending.pop()
        if part not in found:
            found[part] = None
            definition = definition_of(model, part)
            pending += part.args if definition is None else [definition]
    return list(found)


def _without_factor(term: Expr) -> Expr:
    return term.as_coeff_Mul()[1]
