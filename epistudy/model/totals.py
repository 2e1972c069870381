"""This module says what the total of a definition over the strata is.

Counts add up, and shares do not: three attack rates of 0.8 make 0.8, and not 2.4. So there are three cases.

    a count, or a flow    I + A, cost * I, beta * S * I / N     the sum
    a ratio of counts     100 * I / N, 1 - S / size             the ratio of their sums
    anything else         C @ (I / N), log(I), H / beds         no total

A model states no dimensions, so a count is told by its form. It is a compartment, a flow of the model or the size of
a stratum, times anything that is no count.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import sympy
from sympy import Expr

from epistudy.model.algebra import Absolute, Comparison, Maximum, Minimum, Total, Where, symbols_in
from epistudy.model.model import Model, is_list, rank_of
from epistudy.model.names import element_name
from epistudy.model.points import Points
from epistudy.model.time_units import time_dimension
from epistudy.model.transfers import connected_components, flows_of, terms_of
from epistudy.problems import InputError, mistake

_SEEDS = 0.05
"""A stratum's stated size may miss its initial values by this share, since the first cases are often added to it."""


@lru_cache(maxsize=256)
def total_of(model: Model, name: str) -> Expr | None:
    """Return the total of a compartment or a definition as an expression that is one number, or None if it has none."""
    if model.ranks[name] == 0:
        return sympy.Symbol(name)
    counts, expression = _Counts(model), model.inline(sympy.Symbol(name))
    return Total(sympy.Symbol(name)) if counts.is_count(expression) else counts.pooled(expression)


def is_pooled(total: Expr | None, name: str) -> bool:
    """Tell whether this total of a definition is that of a ratio, and so is neither its sum nor its one value."""
    return total not in (None, sympy.Symbol(name), Total(sympy.Symbol(name)))


def no_total(model: Model, name: str, asked: str) -> InputError:
    """Return the error for a definition without a total. `asked` is what the user wrote, such as peak_NAME."""
    assert model.strata, "only a model with strata lacks a total"
    one = element_name(asked, model.strata.labels[:1])
    people = " + ".join(each for each in model.compartments if each not in model.tallies)
    return mistake(
        f"{name} has a value for each {model.strata.name}, and is neither a count nor a ratio of counts, "
        "so it has no total",
        f"name one {model.strata.name}, like {one}, or define the total that you mean, like sum({name}) or, for a mean "
        f"per head, sum({name} * N) / sum(N) with N = {people}",
    )


def total_name(model: Model, name: str) -> str:
    """Return the name of the definition that holds the total of another: NAME_total, unless the model has that."""
    name += "_total"
    while name in model.names:
        name += "_"
    return name


def with_definitions(model: Model, definitions: Mapping[str, Expr]) -> Model:
    """Return the model with these further definitions. The same arguments give the same object, which caches need."""
    return _with_definitions(model, tuple(definitions.items())) if definitions else model


@lru_cache(maxsize=32)
def _with_definitions(model: Model, definitions: tuple[tuple[str, Expr], ...]) -> Model:
    return replace(model, definitions={**model.definitions, **dict(definitions)})


class _Counts:
    """The tests of whether an expression is a count in one model. Definitions must have been substituted."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def pooled(self, node: Expr) -> Expr | None:
        """Return the value for all strata together of a ratio of counts, or of a sum or a multiple of such ratios."""
        if self._is_one_number(node):
            return node
        if self.is_count(node):
            return None
        if isinstance(node, Where) and _guards_divisor(node):
            condition, *branches = node.args
            return self.pooled(Where(condition.func(*map(Total, condition.args)), *branches))
        _, rest = self._without_flow(node)
        divisor = sympy.Mul(*(base**-power for base, power in _powers(rest) if power < 0))
        has_size = self._size_among(divisor) is not None
        if self.is_count(node * divisor) and (has_size or self.is_count(divisor)):
            return Total(node * divisor) / Total(divisor)
        varying = [argument for argument in node.args if not self._is_one_number(argument)]
        is_switch = isinstance(node, Where) and self._is_one_number(node.args[0])
        if node.is_Add or (node.is_Mul and len(varying) == 1) or is_switch:
            parts = [self.pooled(argument) for argument in node.args]
            return None if None in parts else node.func(*parts)
        return None

    def is_count(self, node: Expr) -> bool:
        """Tell whether an expression is an amount in each stratum, so that its sum has a meaning."""
        if self._is_one_number(node):
            return False
        if not self._uses_state(node) and (self._is_size(node) or node in self._flows):
            return True
        has_flow, rest = self._without_flow(node)
        if has_flow or node.is_Mul:
            return self._degree(rest) == 1 - has_flow
        if isinstance(node, Where):
            return self._are_counts(node.args[1:])
        if node.is_Add or isinstance(node, Minimum | Maximum | Absolute):
            return self._are_counts(node.args)
        return bool(node.is_Symbol and node.name in self.model.compartments)

    def _are_counts(self, parts: tuple[Expr, ...]) -> bool:
        """Tell whether things that are added or compared are counts. The constant in H - beds is one because H is."""
        counts = [part for part in parts if self.is_count(part)]
        others = [part for part in parts if part not in counts and part != 0]
        if any(map(self._uses_state, others)):
            return False
        # The 1 in 1 - k * I shows that k * I is a share.
        is_plain = all(term.is_Symbol or (-term).is_Symbol for part in counts for term in sympy.Add.make_args(part))
        return bool(counts) and (is_plain or not any(part.is_number for part in others))

    def _degree(self, product: Expr) -> Expr | None:
        """Return by how many counts a product multiplies, less those that it divides by, or None if that is unknown."""
        constants = [(base, power) for base, power in _powers(product) if not self._uses_state(base)]
        divisor = sympy.Mul(*(base**-power for base, power in constants if power < 0))
        factor = sympy.Mul(*(base**power for base, power in constants if power > 0))
        size = self._size_among(divisor)
        if not all(self._is_one_number(base) or self._is_duration(base) for base, _ in _powers(divisor / (size or 1))):
            # Without a unit, nothing tells the count in H / beds from the time in I / duration.
            return None
        # One number that equals the size of every stratum may be the 1000 of "per 1000".
        multiplies_size = not self._is_one_number(self._size_among(factor) or sympy.S.One)
        degree = sympy.Integer(multiplies_size - (size is not None))
        for base, power in _powers(product):
            if self._uses_state(base) and not self._is_one_number(base):
                if self.is_count(base):
                    degree += power
                elif power < 0:
                    return None
        return degree

    def _is_duration(self, node: Expr) -> bool:
        parameter = self.model.parameters.get(node.name) if node.is_Symbol else None
        return parameter is not None and list(time_dimension(parameter.unit).values()) == [1]

    def _without_flow(self, node: Expr) -> tuple[bool, Expr]:
        """Return whether one of the model's flows is a factor of a product, and the other factors."""
        powers = dict(_powers(node))
        for flow in self._flows:
            is_factor = all(powers.get(base, 0) / power >= 1 for base, power in _powers(flow))
            if is_factor and self._uses_state(flow) and not self._is_one_number(flow):
                return True, node / flow
        return False, node

    @cached_property
    def _flows(self) -> list[Expr]:
        """The rates of the flows and their terms, without numerical coefficients, and the longest first."""
        model = self.model
        rates = [flow.rate for flow in model.flows]
        rates += [term for rate in model.equations.values() for term in sympy.Add.make_args(rate)]
        products = {product for rate in rates for product in (rate.as_coeff_Mul()[1], *terms_of(model, rate))}
        inlined = {model.inline(product).as_coeff_Mul()[1] for product in products}
        # A lone compartment is a count anyway, and would pass for a flow in every product that has it.
        flows = [flow for flow in inlined if not (flow.is_Symbol and flow.name in model.compartments)]
        return sorted(flows, key=lambda flow: (-len(_powers(flow)), sympy.default_sort_key(flow)))

    def _size_among(self, product: Expr) -> Expr | None:
        """Return the factors of a product that are the size of each stratum: all together, or one alone."""
        candidates = (product, product.as_coeff_Mul()[1], *sympy.Mul.make_args(product))
        return next((each for each in candidates if not self._uses_state(each) and self._is_size(each)), None)

    def _is_size(self, node: Expr) -> bool:
        """Tell whether an expression of parameters is a term of an initial value, or equals each stratum's size."""
        model = self.model
        if node.is_number or not symbols_in([node]) <= model.parameters.keys():
            return False
        for initial in model.compartments.values():
            coefficient = 0 if is_list(initial) else terms_of(model, initial).get(node, 0)
            # Beside S: N / 3, the number N is the size of all strata together.
            if coefficient == 1 or (coefficient > 0 and not self._is_one_number(node)):
                return True
        value = self._baseline.evaluate_by_stratum(node)[0]
        return any(np.allclose(value, size, rtol=_SEEDS, atol=0) for size in self._initial_sizes)

    @cached_property
    def _initial_sizes(self) -> list[np.ndarray]:
        """The size of each stratum at the start: in all compartments, and in each set of them that flows join."""
        model, state = self.model, self._baseline.initial[0]
        groups = [list(model.compartments), *connected_components(model, flows_of(model))]
        sizes = [np.sum([state[model.state_slice(name)] for name in group], axis=0) for group in groups]
        # Where the compartments are shares of their stratum, any factor near 1 would pass for a size.
        return [size for size in sizes if size.any() and not np.allclose(size, 1, rtol=_SEEDS)]

    @cached_property
    def _baseline(self) -> Points:
        return Points(self.model)

    def _is_one_number(self, node: Expr) -> bool:
        return rank_of(node, self.model.ranks) == 0

    def _uses_state(self, node: Expr) -> bool:
        return bool(symbols_in([node]) & self.model.compartments.keys())


def _guards_divisor(choice: Where) -> bool:
    """Tell whether a choice only avoids a division by zero, as where(N > 0, I / N, 0) does."""
    condition, *branches = choice.args
    divisors = {base for branch in branches for base, power in _powers(branch) if power < 0}
    compared = set(condition.args) if isinstance(condition, Comparison) else set()
    return 0 in compared and bool(compared & divisors) and not condition.has(Total)


def _powers(product: Expr) -> list[tuple[Expr, Expr]]:
    """Return the base and the exponent of each factor. A factor whose exponent is no number is its own base."""
    pairs = [factor.as_base_exp() for factor in sympy.Mul.make_args(product)]
    return [(base, power) if power.is_Rational else (base**power, sympy.S.One) for base, power in pairs]
