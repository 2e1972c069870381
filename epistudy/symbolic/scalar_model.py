"""This module prepares a model for algebra, in which every name must be a single number.

Strata are written out, so that S becomes S[child] and S[adult]. Definitions are replaced by their expressions, and the
time is set to 0. A model that would be too large for algebra is refused here, before any work is spent on it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, cached_property

import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import TIME, Absolute, Comparison, Maximum, Minimum
from epistudy.model.flat import without_strata
from epistudy.model.initial_events import happens_at_start
from epistudy.model.model import Model
from epistudy.model.names import element_name, parse_name
from epistudy.model.points import Points
from epistudy.model.transfers import connected_compartments
from epistudy.symbolic.budget import NoFormula
from epistudy.symbolic.simplify import value_of

_MAX_STATES = 40
"""A model with more equations than this has no formulas that anyone would read."""
_MAX_STRATA = 4
"""Algebra is tried for up to this many strata, since the formulas grow with the square of their number."""
_MAX_NODES = 5000
"""This limits the expression trees of all rates together, because SymPy's work on them is outside the budget."""


class ScalarModel:
    """This is a model without strata, definitions or time. It raises NoFormula if the model is too large."""

    def __init__(self, model: Model) -> None:
        """Check the size of the model, and write out its strata and definitions."""
        if model.n_strata > _MAX_STRATA:
            raise NoFormula(f"the model has {model.n_strata} strata, and algebra is tried for up to {_MAX_STRATA}")
        if len(model.states) > _MAX_STATES:
            raise NoFormula(
                f"the model has {len(model.states)} equations, and algebra is tried for up to {_MAX_STATES}"
            )
        self.original = model
        self.model = _with_initial_values_after_events(without_strata(model), Points(model))
        """This is the model with its strata written out."""
        self.infected = [name for name in model.states if name in self.model.infected]
        rates = {name: self.model.inline(rate) for name, rate in self.model.derivatives.items()}
        new_infections = {name: self.model.inline(rate) for name, rate in self.model.new_infections.items()}
        if _count_nodes([*rates.values(), *new_infections.values()]) > _MAX_NODES:
            raise NoFormula("the rates are too long once their definitions are written out")
        self.rates = {name: self._at_time_zero(rate) for name, rate in rates.items()}
        """This is the rate of change of each state."""
        self.new_infections = {name: self._at_time_zero(rate) for name, rate in new_infections.items()}

    @cached_property
    def values(self) -> dict[str, float]:
        """The baseline value of every parameter."""
        return self.values_at(Points(self.original))

    def values_at(self, point: Points) -> dict[str, float]:
        """Return the value of every parameter at one point, element by element."""
        table = point.table(self.original.parameters)[0]
        return dict(zip(self.model.parameters, table.tolist(), strict=True))

    def population_rates(self, rates: Mapping[str, Expr]) -> list[Expr]:
        """Add up the rates of each population, such as hosts or vectors.

        The sums follow from the rates, but they are short, and so they speed up the algebra.
        """
        populations = dict.fromkeys(
            tuple(sorted(connected_compartments(self.model, name) & rates.keys())) for name in rates
        )
        return [sympy.Add(*(rates[name] for name in population)) for population in populations]

    def in_base_parameters(self, expression: Expr, only_from: str | None = None) -> Expr:
        """Write out the parameters that are defined from others: all, or only those that depend on `only_from`."""
        written: dict[Symbol, Expr] = {}
        for name, parameter in self.model.parameters.items():
            value = sympy.Add(parameter.value).xreplace(written)
            wanted = only_from is None or Symbol(only_from) in value.free_symbols
            if value.free_symbols and name != only_from and wanted:
                written[Symbol(name)] = value
        expression = expression.xreplace(written)
        if _count_nodes([expression]) > _MAX_NODES:
            raise NoFormula("the parameters are too long once written out")
        return expression

    def unused_name(self, name: str) -> Symbol:
        """Return a symbol of this name, with underscores added until the model does not use it."""
        while name in self.model.ranks:  # Its keys are all the names in the model.
            name = with_suffix(name, "_")
        return Symbol(name)

    def _at_time_zero(self, rate: Expr) -> Expr:
        """Set the time to 0, and decide comparisons such as t < start at the baseline."""
        states, values = set(map(Symbol, self.model.states)), self.values | {TIME.name: 0.0}
        decided = {
            comparison: _decide(comparison, values)
            for comparison in rate.atoms(Comparison)
            if comparison.has(TIME) and not comparison.free_symbols & states
        }
        return rate.xreplace(decided).xreplace({TIME: sympy.S.Zero})


def _with_initial_values_after_events(flat: Model, baseline: Points) -> Model:
    """Return a model without strata in which the events at t = 0 are written into the initial values."""
    if not flat.initial_events:
        return flat
    values = {Symbol(name): sympy.Add(value) for name, value in flat.compartments.items()}
    for event in flat.initial_events:
        if not happens_at_start(event, baseline):
            continue
        if not event.set.keys() <= flat.compartments.keys():
            raise NoFormula("an event at t = 0 changes a parameter, whose name would then stand for two values")
        before = values | {TIME: sympy.S.Zero}
        values |= {Symbol(name): flat.inline(new).xreplace(before) for name, new in event.set.items()}
    return replace(flat, compartments={symbol.name: value for symbol, value in values.items()}, initial_events=())


def with_suffix(name: str, suffix: str) -> str:
    """Lengthen a name before its brackets, so that S[child] becomes S_star[child]."""
    parsed = parse_name(name)
    return element_name(parsed.whole + suffix, parsed.labels)


def with_choices_made(expression: Expr, states: Iterable[str], values: Mapping[str, float]) -> Expr:
    """Replace each choice that depends on the states, such as min(r*I, beds), by the side that holds at `values`."""
    symbols = set(map(Symbol, states))

    def walk(node: Expr) -> Expr:
        if not node.args or not node.free_symbols & symbols:
            return node
        if isinstance(node, Comparison):
            return _decide(node, values)
        if isinstance(node, Minimum | Maximum | Absolute):
            return walk(node.as_where())
        return node.func(*map(walk, node.args))

    return walk(expression)


def _decide(comparison: Expr, values: Mapping[str, float]) -> Expr:
    """Return 1 if the comparison holds at these values, and else 0."""
    return sympy.S.One if value_of(comparison, values) == 1 else sympy.S.Zero


def _count_nodes(expressions: Iterable[Expr]) -> int:
    """Count the nodes of the expression trees. A shared part counts each time, but is visited only once."""

    @cache
    def count(node: Expr) -> int:
        return 1 + sum(map(count, node.args))

    return sum(map(count, expressions))
