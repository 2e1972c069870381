"""This module finds totals that match at the baseline though the model's file does not tie them together.

One kind is a fixed population size, which equals the sum of the initial values. The other is shares that add up to 1.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy
from sympy import Expr, Symbol

from epistudy.formatting.prose import listed
from epistudy.model.algebra import Total
from epistudy.model.model import Model, elements
from epistudy.model.names import whole_name
from epistudy.model.numeric import Array, evaluate
from epistudy.model.points import Points
from epistudy.model.transfers import joined_by_flows
from epistudy.problems import Place, Problem
from epistudy.study.structure.roles import evident_rates, nodes_of, sources_of, with_sources
from epistudy.study.structure.shares import complementary_shares, is_one, splits

_LOOSE_SIZE = 0.02
"""A size may miss the initial values by this share, as when N = 1000 stands beside S = 1000 and I = 10."""
_SIZE_DRIFT = 1e-3
"""A size that drifts by less than this share changes R0 in no more than the last of its four printed digits."""
_SHARE_DRIFT = 1e-9
"""A sum of shares that drifts by less than this has only been rounded."""
_SIZE_NAME = re.compile(r"N(_\w+|[a-z0-9]|tot|total|pop)?|(?i:(total_?)?pop(ulation)?(_?size)?)")

_Sides = Callable[[Points], tuple[Array, Array]]
"""Such a function returns a total and what it should equal, both shaped (points, elements)."""


@dataclass(frozen=True)
class MatchingTotal:
    """A total that equals something at the baseline, and presumably should everywhere."""

    parts: str
    """Messages call what is added up by these words."""
    size: str
    """This names the parameter that the total equals. It is empty if the total equals a plain number."""
    sources: frozenset[str]
    """The two sides depend on these parameters and initial values."""
    sides: _Sides
    tolerance: float
    remedy: str
    is_sure: bool
    """If this is false, the match may be chance. It then limits default inputs, but gives no warning."""

    def drift(self, model: Model, points: Points) -> Array:
        """Return by how much more than is tolerated the sides differ, as a share of the size: (points, elements)."""
        with np.errstate(all="ignore"):
            now, at_baseline = (np.abs(np.divide(*self.sides(each)) - 1) for each in (points, Points(model)))
        excess = np.nan_to_num(now - at_baseline - self.tolerance, nan=0.0)
        return np.broadcast_to(excess, (len(points), excess.shape[1]))


def matching_totals(model: Model) -> list[MatchingTotal]:
    """Return all totals that match at the baseline."""
    return [*_sizes(model), *_sums_of_shares(model), *_sums_of_elements(model)]


def drift_warnings(model: Model, trials: list[tuple[Points, Mapping[str, Place | None]]]) -> Iterator[Problem]:
    """Yield a warning for each total that stops matching. A trial is some points, and the line of each varied name."""
    for total in matching_totals(model) if trials else ():
        for points, places in trials if total.is_sure else ():
            drift = total.drift(model, points)
            names = [name for name in places if whole_name(name) in total.sources]
            if not names or drift.max() <= 0:
                continue
            row, element = np.unravel_index(drift.argmax(), drift.shape)
            found, wanted = (np.broadcast_to(side, drift.shape)[row, element] for side in total.sides(points))
            cause = f"{total.parts} add up to {found:.6g}, "
            cause += f"but {total.size} is {wanted:.6g}" if total.size else f"not {wanted:.6g}"
            values = {name: points.varied[name] for name in names if name in points.varied}
            if values:
                cause += ", where " + ", ".join(
                    f"{name} = {each[row % len(each)]:.6g}" for name, each in values.items()
                )
            yield Problem(cause, total.remedy, places[names[0]])


def _sizes(model: Model) -> Iterator[MatchingTotal]:
    """Yield each size that equals the initial values of the whole model or of one population, such as the hosts."""
    living = [name for name in model.compartments if name not in model.tallies]
    populations = [names for names in joined_by_flows(model) if len(names) > 1]
    incidence = with_sources(model, (model.new_infections or model.derivatives).values())
    divisors = {node.base for node in nodes_of(incidence, sympy.Pow) if node.exp.is_negative}
    in_rates = sources_of(model, *model.derivatives.values(), model.population, *_stated_disease_free(model))
    named = {Symbol(name) for name in in_rates if _SIZE_NAME.fullmatch(name)}
    sizes = [each for each in map(Symbol, model.parameters) if each in named | divisors and model.ranks[each.name] < 2]
    numbers = {sympy.Integer(node.q) for node in nodes_of(incidence, sympy.Rational)} | {sympy.S.One}
    for size in [*sizes, *sorted(numbers)]:
        for names in (living, *populations, list(model.compartments)):
            by_stratum = sympy.Add(*map(Symbol, names))
            options = [by_stratum, Total(by_stratum)] if model.strata else [by_stratum]
            sides = next(
                filter(partial(_match, model), (partial(_formula_sides, each, size) for each in options)), None
            )
            # In a model in shares, any divisor that happens to be 1 would match.
            if sides is None or (size.is_Symbol and size not in named and is_one(sides(Points(model))[1])):
                continue
            initial = [element for name in names for element in elements(model.compartments[name])]
            remedy = f"compute an initial value from what the others leave, as in '{names[0]}: {size} - seed'"
            if size.is_Symbol:
                remedy += f", or make {size} a definition that adds up the compartments"
            yield MatchingTotal(
                parts="the initial values" + ("" if names is living else f" of {listed(names)}"),
                size=size.name if size.is_Symbol else "",
                sources=frozenset({*names, *sources_of(model, size, *initial)}),
                sides=sides,
                tolerance=_SIZE_DRIFT,
                remedy=remedy,
                is_sure=size.is_Symbol,
            )
            break


def _stated_disease_free(model: Model) -> list[Expr]:
    return [element for value in model.stated_disease_free.values() for element in elements(value)]


def _match(model: Model, sides: _Sides) -> bool:
    total, size = sides(Points(model))
    return bool(np.all(np.abs(total - size) <= _LOOSE_SIZE * size) and size.any())


def _sums_of_shares(model: Model) -> Iterator[MatchingTotal]:
    of_one_flow = splits(model)
    for total in dict.fromkeys([*of_one_flow, *complementary_shares(model)]):
        sides, names = partial(_formula_sides, total, sympy.S.One), sorted(map(str, total.free_symbols))
        if total.is_Add and is_one(sides(Points(model))[0]):
            yield MatchingTotal(
                parts=f"the shares {listed(sorted(map(str, total.args)))}",
                size="",
                sources=frozenset(sources_of(model, total)),
                sides=sides,
                tolerance=_SHARE_DRIFT,
                remedy=f"let the model compute {names[-1]} as what the others leave",
                is_sure=total in of_one_flow,
            )


def _sums_of_elements(model: Model) -> Iterator[MatchingTotal]:
    """Yield each vector of shares that add up to 1, and each matrix whose rows or columns do."""
    for name, values in Points(model).parameters.items():
        is_coverage = name == whole_name(model.vaccination or "")
        if values.ndim == 1 or values.min() < 0 or model.n_strata == 1 or is_coverage or name in evident_rates(model):
            continue
        directions = {1: f"the elements of {name}"}
        if values.ndim == 3:
            directions = {2: f"the elements in a row of {name}", 1: f"the elements in a column of {name}"}
        axis = next((axis for axis in directions if is_one(values.sum(axis=axis))), None)
        if axis is not None:
            yield MatchingTotal(
                parts=directions[axis],
                size="",
                sources=frozenset(model.dependencies_of([name])),
                sides=partial(_element_sides, name, axis),
                tolerance=_SHARE_DRIFT,
                remedy="write the elements with parameters that keep their sum, as in [f, 1 - f]",
                # Two numbers add up to 1 by chance too easily.
                is_sure=bool(np.count_nonzero(values) > 2),
            )


def _formula_sides(total: Expr, expected: Expr, points: Points) -> tuple[Array, Array]:
    scope = points.scope(points.initial)
    left, right = (evaluate(each, scope, points.model.n_strata) for each in (total, expected))
    return left.reshape(len(left), -1), right.reshape(len(right), -1)


def _element_sides(name: str, axis: int, points: Points) -> tuple[Array, Array]:
    sums = points.parameters[name].sum(axis=axis)
    return sums.reshape(len(sums), -1), np.ones((1, 1))
