"""This module finds the parameters that have no meaning a little above or below their value."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from epistudy.model.algebra import TIME, Comparison, Equal, Unequal, Where
from epistudy.model.model import Model, elements, is_list
from epistudy.model.time_units import names_a_conversion
from epistudy.study.structure.roles import (
    baseline_value,
    evident_rates,
    formulas_of,
    is_constant,
    nodes_of,
    parameter_factors,
    sources_of,
    with_sources,
)

_DISCRETE_WORDS = re.compile(r"\b(switch|flag|toggle|indicator|on/off|[01] if|number of stages)\b", re.IGNORECASE)


def switches(model: Model) -> set[str]:
    """Return the parameters that choose between branches of a formula, as `masks` does in where(masks == 1, a, b).

    Such a parameter lies exactly on the edge of a condition, or is an integer that only conditions use or that is
    described as a switch. One that is merely guarded, as in where(days > 0, 1 / days, 0), is none of these.
    """
    formulas = formulas_of(model)
    conditions = [*nodes_of(formulas, Comparison), *(node.args[0] for node in nodes_of(formulas, Where))]
    conditions = [each for each in conditions if is_constant(model, each)]
    used_otherwise = _used_outside(model, conditions)
    described = (name for name, parameter in model.parameters.items() if _DISCRETE_WORDS.search(parameter.description))
    # "The day of the switch" is an integer too, but it is compared with time.
    times = sources_of(
        model,
        *(each.at for each in model.events),
        *(each for each in nodes_of(formulas, sympy.Add, Comparison) if TIME in each.args),
    )
    found = {name for name in described if name not in times and _is_integer(model, sympy.Symbol(name))}
    for condition in conditions:
        names = sources_of(model, condition) & model.parameters.keys()
        if isinstance(condition, Comparison) and _is_on_edge(model, condition):
            found |= names
        else:
            is_exact = isinstance(condition, Equal | Unequal)
            found |= {name for name in names - used_otherwise if is_exact or _is_integer(model, sympy.Symbol(name))}
    return found


@lru_cache(maxsize=8)
def tested_for_equality(model: Model) -> frozenset[str]:
    """Return the switches that a formula compares with == or !=, so that nearly every other number means the same."""
    tests = [each for each in nodes_of(formulas_of(model), Equal, Unequal) if is_constant(model, each)]
    return frozenset(sources_of(model, *tests) - _used_outside(model, tests) if tests else ())


def factors_of_one(model: Model) -> set[str]:
    """Return the parameters that hold only 0 and 1 and may be switches, as `masks` is in 1 - masks * effect.

    Not among them are rates, divisors, times, and those whose unit or range shows an amount.
    """
    formulas = formulas_of(model)
    factors = {each for node in nodes_of(formulas, sympy.Mul) for each in node.args if each.is_Symbol}
    divisors = {node.base for node in nodes_of(formulas, sympy.Pow) if node.exp.is_negative}
    acting = _used_outside(model, nodes_of(formulas, Comparison), in_rates_only=True)
    # A lone 1 in an initial value is one case. Beside another parameter it may switch that one on.
    initial = [element for value in model.compartments.values() for element in elements(value)]
    products = [parameter_factors(model, node) for node in nodes_of(initial, sympy.Mul)]
    acting |= {name for names in products if len(names) > 1 for name in names}
    found = set()
    for name in {each.name for each in factors - divisors} & acting & model.parameters.keys() - evident_rates(model):
        parameter = model.parameters[name]
        may_exceed_one = parameter.range is not None and parameter.range[1] > 1
        if set(elements(parameter.value)) <= {0, 1} and parameter.unit in ("", "1") and not may_exceed_one:
            found.add(name)
    return found


def exponents(model: Model) -> set[str]:
    """Return the parameters in constant exponents that count something, or that set the form of a rate.

    With beta * S * I^q, for example, R0 is 0 or infinite unless q is 1, and q changes the unit of beta.
    """
    powers = [node for node in nodes_of(formulas_of(model), sympy.Pow) if node.exp.free_symbols]
    return sources_of(
        model,
        *(
            node.exp
            for node in powers
            if is_constant(model, node.exp) and (not is_constant(model, node.base) or _is_integer(model, node.exp))
        ),
    )


def periods(model: Model) -> set[str]:
    """Return the parameters that set the period of a wave or of an event, or that convert units of time."""
    found = {name for name in model.parameters if names_a_conversion(name, model.parameters[name].unit)}
    for wave in nodes_of(formulas_of(model), sympy.sin, sympy.cos):
        # The phase drops out of the angle's rate of change.
        for term in sympy.Add.make_args(sympy.expand_mul(model.inline(wave.args[0]))):
            if term.has(TIME):
                found |= sources_of(model, term)
    return found | sources_of(model, *(event.every for event in model.events if event.every is not None))


def _used_outside(model: Model, conditions: list[Expr], *, in_rates_only: bool = False) -> set[str]:
    """Return the names on which a run still depends if these conditions are taken as given."""
    given = dict.fromkeys(conditions, sympy.Dummy())
    parameters = {
        name: parameter if is_list(parameter.value) else replace(parameter, value=_without(parameter.value, given))
        for name, parameter in model.parameters.items()
    }
    blind = replace(model.map_expressions(lambda formula: _without(formula, given)), parameters=parameters)
    if in_rates_only:
        changes = [value for event in blind.events for value in event.set.values()]
        return sources_of(blind, *with_sources(blind, [*blind.derivatives.values(), *changes]))
    return sources_of(blind, *formulas_of(blind))


def _without(formula: Expr, given: dict[Expr, Expr]) -> Expr:
    """Replace conditions. A bare name is replaced only where it is the condition of a `where`."""
    formula = formula.xreplace({old: new for old, new in given.items() if isinstance(old, Comparison)})
    return formula.replace(Where, lambda condition, a, b: Where(given.get(condition, condition), a, b))


def _is_on_edge(model: Model, comparison: Comparison) -> bool:
    """Tell whether the two sides are equal, and not zero, which a percentage would leave as it is."""
    left, right = comparison.args
    return bool(np.any(baseline_value(model, Equal(left, right) * Unequal(left, 0))))


def _is_integer(model: Model, formula: Expr) -> bool:
    return bool(np.all(baseline_value(model, formula) % 1 == 0))
