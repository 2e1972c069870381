"""This module evaluates expressions with NumPy, at many parameter points at once.

This serves values that are needed only once, such as derived parameters and initial values, for which compiling machine
code would not pay.

Every array has the points on its first axis, which has length 1 where all points share the value. Further axes follow
the value's "rank": a number has rank 0 and the shape (points,), a vector over the strata has rank 1 and the shape
(points, n_strata), and a matrix has rank 2 and the shape (points, n_strata, n_strata).

No point's result depends on the other points, even in its last bit. That is why sums are taken term by term, and not by
`np.sum` or `@`, whose order of addition may change with the shape of the array.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr

from epistudy.model import algebra
from epistudy.model.model import StratifiedValue, is_list

Array = NDArray[np.float64]

_ELEMENTWISE: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: functools.reduce(np.add, terms),
    sympy.Pow: np.power,
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    algebra.Expm1: np.expm1,
    algebra.Log1p: np.log1p,
    algebra.Smaller: lambda a, b: (np.abs(a) < np.abs(b)).astype(float),
    algebra.Minimum: np.minimum,
    algebra.Maximum: np.maximum,
    algebra.Absolute: np.abs,
    algebra.Where: lambda condition, a, b: np.where(condition != 0, a, b),
}


def evaluate(expression: Expr, values: Mapping[str, Array], n_strata: int = 1) -> Array:
    """Return the value of an expression, given that of each name. Where it is undefined it is NaN or infinite."""
    known: dict[Expr, Array] = {}

    def value_of(node: Expr) -> Array:
        if node.is_Symbol:
            return values[node.name]
        if not node.args:
            return np.array([as_float(node)])
        if node not in known:
            known[node] = compute(node)
        return known[node]

    def compute(node: Expr) -> Array:
        """Return the value of a node that has arguments."""
        if node.is_Mul:
            factors = [value_of(factor) for factor in node.args if not _is_reciprocal(factor)]
            divisors = [value_of(factor.base) for factor in node.args if _is_reciprocal(factor)]
            return _quotient(factors, divisors)
        arguments = [value_of(argument) for argument in node.args]
        if isinstance(node, algebra.AcrossStrata):
            return _across_strata(node, arguments, n_strata)
        if isinstance(node, algebra.Comparison):
            return type(node).holds(*_aligned(*arguments)).astype(float)
        return _ELEMENTWISE[node.func](*_aligned(*arguments))

    with np.errstate(all="ignore"):
        return value_of(expression)


def _is_reciprocal(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp == -1)


def _quotient(factors: list[Array], divisors: list[Array]) -> Array:
    """Return the product of the factors, divided by each divisor.

    SymPy stores a/b as a * b^-1, but the reciprocal of a tiny number overflows where the quotient does not.
    """
    product = functools.reduce(np.multiply, _aligned(*factors)) if factors else np.ones(1)
    if not divisors:
        return product
    return functools.reduce(np.divide, _aligned(product, *divisors))


def _across_strata(node: algebra.AcrossStrata, arguments: list[Array], n_strata: int) -> Array:
    """Return a sum over the strata, shaped (points,), or a shift or a matrix product, shaped (points, n_strata)."""
    vector = with_rank(arguments[-1], 1, n_strata)
    if isinstance(node, algebra.Total):
        return functools.reduce(np.add, vector.T)
    if isinstance(node, algebra.Previous):
        return np.concatenate([np.zeros((len(vector), 1)), vector[:, :-1]], axis=1)
    matrix = with_rank(arguments[0], 2, n_strata)
    return functools.reduce(np.add, (matrix[:, :, j] * vector[:, j, None] for j in range(n_strata)))


def evaluate_value(value: StratifiedValue, rank: int, values: Mapping[str, Array], n_strata: int) -> Array:
    """Return the numbers of a parameter or an initial value, which may be a list, in the shape of this rank."""
    if not is_list(value):
        return with_rank(evaluate(value, values, n_strata), rank, n_strata)
    if all(element.is_Rational for element in value):
        table = np.array([[as_float(element) for element in value]])
    else:
        columns = [evaluate(element, values, n_strata) for element in value]
        table = np.stack(np.broadcast_arrays(*columns), axis=1)
    return table.reshape((len(table),) + (n_strata,) * rank)


def as_float(constant: Expr) -> float:
    """Return a SymPy constant as a float. A fraction is correctly rounded, and what is not real becomes NaN."""
    try:
        return constant.numerator / constant.denominator if constant.is_Rational else float(constant)
    except OverflowError:
        return np.inf if constant > 0 else -np.inf
    except TypeError:
        return np.nan


def _aligned(*arrays: Array) -> list[Array]:
    """Return the arrays with axes added at the end until all have as many.

    NumPy would add them at the start, before the points.
    """
    ndim = max(array.ndim for array in arrays)
    return [array.reshape(array.shape + (1,) * (ndim - array.ndim)) for array in arrays]


def with_rank(array: Array, rank: int, n_strata: int) -> Array:
    """Return the array if it has this rank. Otherwise it holds one number for each point, which fills every element."""
    if array.ndim == rank + 1:
        return array
    points = len(array)
    return np.broadcast_to(array.reshape((points,) + (1,) * rank), (points,) + (n_strata,) * rank)
