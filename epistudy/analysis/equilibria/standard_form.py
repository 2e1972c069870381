"""This module tells from a model's form whether its equilibria can be trusted to describe its long run.

A model has the standard form if all of this holds:

- It has one strain.
- Its new infections are mass action, which may be divided by a whole population (standard incidence) or by a linear
  function of the infected alone (saturation).
- All its other rates are linear in the compartments.
- Immunity wanes through at most two compartments in a row. With three, an SIRS model can cycle.

That covers SIS, SIRS and SEIRS models with stages, strata, vectors and leaky vaccines. In such a model we take it that
no limit cycle lies beside a stable endemic equilibrium, and a sweep saves the cost of looking for one.

A model is quadratic if it meets the first two conditions, and its other rates are at most products of two compartments,
as with logistic growth or the boosting of immunity. There a sweep looks only if the endemic state is weakly damped, or
is not the only one.

These are rules of experience and no theorems, so `epistudy analyze` looks all the same.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from epistudy.analysis import structure
from epistudy.analysis.equilibria.strains import strains
from epistudy.analysis.partition import PartitionedModel
from epistudy.model.algebra import AcrossStrata, symbols_in
from epistudy.model.transfers import connected_compartments, flows_of, terms_of


class Form(Enum):
    """This tells how far a model departs from the textbook ones."""

    STANDARD = auto()
    QUADRATIC = auto()
    OTHER = auto()


@lru_cache(maxsize=32)
def form_of(partition: PartitionedModel) -> Form:
    """Return the form that the model has for all values of its parameters."""
    model, core = partition.model, set(partition.core)
    susceptible = {name for sources in structure.susceptible_sources(model).values() for name in sources}

    def is_population_or_infected(names: set[str]) -> bool:
        is_whole = all(connected_compartments(model, name) & core <= names for name in names)
        return names <= set(partition.infected) or (is_whole and bool(names & susceptible))

    infections = structure.infection_terms(model)
    others = [term for name in partition.core for term in terms_of(model, model.derivatives[name] - infections[name])]
    of_infections = max(_degree(model.inline(infections[name]), core, is_population_or_infected) for name in core)
    of_others = max((_degree(model.inline(term), core, lambda names: False) for term in others), default=0)
    if max(of_infections, of_others) > 2 or len(strains(partition)) > 1:
        return Form.OTHER
    return Form.QUADRATIC if of_others > 1 or _wanes_in_three_stages(partition, susceptible) else Form.STANDARD


def _degree(expression: Expr, compartments: set[str], may_divide: Callable[[set[str]], bool]) -> float:
    """Return the degree of a polynomial in the compartments, or infinity for any other function of them.

    A linear divisor is passed over if `may_divide` accepts the compartments in it.
    """
    names = symbols_in([expression]) & compartments
    if not names or expression.is_Symbol:
        return len(names)
    degrees = [_degree(argument, compartments, may_divide) for argument in expression.args]
    if expression.is_Add:
        return max(degrees)
    if expression.is_Mul or isinstance(expression, AcrossStrata):
        return sum(degrees)
    if isinstance(expression, sympy.Pow) and expression.exp == 2:
        return 2 * degrees[0]
    if isinstance(expression, sympy.Pow) and expression.exp == -1 and degrees[0] == 1 and may_divide(names):
        return 0
    return math.inf


def _wanes_in_three_stages(partition: PartitionedModel, susceptible: set[str]) -> bool:
    """Tell whether a chain of flows leads from the infected through three immune compartments to a susceptible one."""
    names = partition.model.compartments
    position = {name: i for i, name in enumerate(names)}
    # leads[i, j] says that a flow goes from j to i.
    leads = np.zeros((len(names), len(names)), dtype=bool)
    for flow in flows_of(partition.model):
        if flow.source and flow.target and flow.source != flow.target:
            leads[position[flow.target], position[flow.source]] = True
    immune = np.array([name in partition.uninfected and name not in susceptible for name in names])
    reached = np.array([name in partition.infected for name in names])
    for stages in range(1, immune.sum() + 1):
        reached = (leads @ reached) & immune
        if stages >= 3 and any((leads @ reached)[position[name]] for name in susceptible):
            return True
    return False
