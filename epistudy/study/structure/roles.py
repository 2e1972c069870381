"""This module tells what part each parameter plays in a model's formulas."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import sympy
from sympy import Expr

from epistudy.model.algebra import symbols_in
from epistudy.model.model import Model, elements, event_formulas
from epistudy.model.numeric import Array, evaluate
from epistudy.model.points import Points
from epistudy.model.time_units import time_dimension
from epistudy.model.transfers import terms_of


@lru_cache(maxsize=8)
def formulas_of(model: Model) -> tuple[Expr, ...]:
    """Return all formulas on which a run depends. Those of definitions and derived parameters are listed apart."""
    formulas = [*_rates(model), *event_formulas(model.events)]
    formulas += [element for value in model.compartments.values() for element in elements(value)]
    if model.ageing is not None:
        formulas.append(model.ageing)
    return tuple(with_sources(model, formulas))


def with_sources(model: Model, formulas: Iterable[Expr]) -> list[Expr]:
    """Return these formulas and those of all definitions and parameters that they use, but no plain numbers."""
    formulas = list(formulas)
    for name in sorted(model.dependencies_of(symbols_in(formulas))):
        if name in model.definitions:
            formulas.append(model.definitions[name])
        elif name in model.parameters:
            formulas += elements(model.parameters[name].value)
    return [formula for formula in formulas if formula.free_symbols]


def nodes_of(formulas: Iterable[Expr], *types: type) -> list[Expr]:
    """Return the parts of these formulas that have one of the types, each once and in a fixed order."""
    nodes = (node for formula in formulas for node in sympy.preorder_traversal(formula) if isinstance(node, types))
    return list(dict.fromkeys(nodes))


def sources_of(model: Model, *formulas: Expr) -> set[str]:
    """Return all names on which these formulas depend, directly or through definitions and parameters."""
    return model.dependencies_of(symbols_in(formulas))


def is_constant(model: Model, formula: Expr) -> bool:
    """Tell whether a formula depends on parameters alone, and so on neither time nor the state."""
    return symbols_in([formula]) <= _constant_names(model)


@lru_cache(maxsize=8)
def _constant_names(model: Model) -> set[str]:
    names = set(model.parameters)
    for name, formula in model.definitions.items():
        if symbols_in([formula]) <= names:
            names.add(name)
    return names


def baseline_value(model: Model, formula: Expr) -> Array:
    """Return the value of a constant formula, shaped (1,), (1, strata) or (1, strata, strata)."""
    return evaluate(model.inline(formula), _baseline(model).parameters, model.n_strata)


@lru_cache(maxsize=8)
def _baseline(model: Model) -> Points:
    return Points(model)


def parameter_factors(model: Model, product: Expr) -> list[str]:
    """Return the parameters that are plain factors of a product."""
    return [each.name for each in sympy.Mul.make_args(product) if each.is_Symbol and each.name in model.parameters]


@lru_cache(maxsize=8)
def rate_terms(model: Model) -> tuple[Expr, ...]:
    """Return the terms of all flows or equations, multiplied out and with derived parameters substituted."""
    inlined = model.map_expressions(model.inline_parameters)
    terms = (terms_of(inlined, rate).items() for rate in _rates(inlined))
    return tuple(dict.fromkeys(coefficient * product for items in terms for product, coefficient in items))


@lru_cache(maxsize=8)
def evident_rates(model: Model) -> frozenset[str]:
    """Return the parameters that are evidently neither shares nor switches, since they have the dimension of time.

    Its unit or its description may show that. So does being the only constant factor of a term, as in gamma * I.
    """
    found = {
        name
        for name, parameter in model.parameters.items()
        if time_dimension(parameter.unit) or "rate" in parameter.description.casefold().split()[-1:]
    }
    for term in rate_terms(model):
        factors = [each for each in sympy.Mul.make_args(term) if each != -1]
        constants = [each for each in factors if is_constant(model, each)]
        of_state = [each for each in factors if each not in constants]
        hidden = {atom for each in of_state for atom in model.inline(each).atoms()} - {1, -1}
        has_hidden_rate = any(not atom.is_Symbol or atom.name in model.parameters for atom in hidden)
        if len(constants) == 1 and constants[0].is_Symbol and not has_hidden_rate:
            found.add(constants[0].name)
    return frozenset(found)


def _rates(model: Model) -> list[Expr]:
    return [*(flow.rate for flow in model.flows), *model.equations.values()]
