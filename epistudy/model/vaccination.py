"""This module finds out whether a model's vaccination parameter is a share of people, and how large it is at present.

A model file does not say whether the parameter is a share or a rate, so that is inferred from how the model uses it.
Only a share ends at 1 by default, and may be shown in per cent, and in doubt the parameter is not taken for one.
"""

from __future__ import annotations

import math
import re
from functools import lru_cache

import sympy
from sympy import Symbol

from epistudy.model.algebra import symbols_in
from epistudy.model.model import Model, Parameter, elements
from epistudy.model.names import is_element, whole_name
from epistudy.model.points import Points
from epistudy.model.settings import UNBOUNDED, find_setting
from epistudy.model.transfers import terms_of

_SHARE_WORDS = re.compile(r"\b(share|fraction|proportion|coverage|probability)\b", re.IGNORECASE)
_RATE_WORDS = re.compile(r"\b(per|rate|daily|weekly|monthly|yearly|annual)\b|/", re.IGNORECASE)


def vaccination_parameter(model: Model) -> Parameter:
    """Return the vaccination parameter, or the vector of which it is one element."""
    return model.parameters[_parameter_name(model)]


def present_vaccination(model: Model) -> list[float]:
    """Return the present value, or those of all strata if they differ."""
    points, name = Points(model), model.vaccination or ""
    values = points.value(name) if is_element(name) else points.parameters[name]
    return values.ravel().tolist() if values.min() < values.max() else [float(values.max())]


def vaccination_range(model: Model) -> tuple[float, float]:
    """Return the range of the vaccination parameter. If the model states none, a share ends at 1 and a rate nowhere."""
    stated = _stated_range(model)
    if stated != UNBOUNDED:
        return stated
    return 0.0, 1.0 if vaccination_is_share(model) else math.inf


@lru_cache(maxsize=32)
def vaccination_is_share(model: Model) -> bool:
    """Tell whether the vaccination parameter is surely a share of people.

    A stated range must end at 1 or less. The parameter must have no unit, and not act as a rate. Then either the
    model file calls it a share, or the model uses its complement, 1 - p.
    """
    parameter = vaccination_parameter(model)
    dimensionless = parameter.unit in ("", "1") or _SHARE_WORDS.fullmatch(parameter.unit)
    stated = _stated_range(model)
    if (stated != UNBOUNDED and stated[1] > 1) or not dimensionless or _acts_as_rate(model):
        return False
    words = f"{parameter.description} {parameter.unit} {model.vaccination}"
    return bool(_SHARE_WORDS.search(words) and not _RATE_WORDS.search(words)) or _has_complement(model)


def _stated_range(model: Model) -> tuple[float, float]:
    assert model.vaccination, "the model names no vaccination parameter"
    return find_setting(model, model.vaccination).range


def _parameter_name(model: Model) -> str:
    assert model.vaccination, "the model names no vaccination parameter"
    return whole_name(model.vaccination)


def _acts_as_rate(model: Model) -> bool:
    """Tell whether it is the only parameter in some term, as in p S or p S / N, and so has the unit 'per time'."""
    amounts, alone = {*model.compartments, *model.definitions}, {_parameter_name(model)}
    return any(
        symbols_in([product]) - amounts == alone
        and symbols_in([model.inline(product)]) - amounts == alone
        and abs(coefficient) == 1
        for rate in model.derivatives.values()
        for product, coefficient in terms_of(model, rate).items()
    )


def _has_complement(model: Model) -> bool:
    """Tell whether the model has 1 - p, 1 - efficacy * p or births - p * births anywhere."""
    values = [*model.compartments.values(), *(parameter.value for parameter in model.parameters.values())]
    expressions = [*model.derivatives.values(), *model.definitions.values()]
    expressions += [element for value in values for element in elements(value)]
    expressions += [change for event in (*model.initial_events, *model.events) for change in event.set.values()]
    # A parameter or a definition such as protected = efficacy * p may stand between p and its complement.
    expressions += [model.inline_parameters(model.inline(expression)) for expression in expressions]
    sums = (total for expression in expressions for total in expression.atoms(sympy.Add))
    return any(_is_complement(model, total) for total in sums)


def _is_complement(model: Model, total: sympy.Add) -> bool:
    """Tell whether one term of a sum takes away a share of another: the vaccination times any other parameters."""
    symbol = Symbol(_parameter_name(model))
    for term in total.args:
        if symbol not in sympy.Mul.make_args(term):
            continue
        for whole in total.args:
            coefficient, factors = (-term / (whole * symbol)).as_coeff_mul(rational=False)
            are_parameters = all(factor.is_Symbol and factor.name in model.parameters for factor in factors)
            if coefficient > 0 and (coefficient <= 1 or abs(whole) == 1) and are_parameters:
                return True
    return False
