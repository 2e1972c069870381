"""This module finds the flows between compartments, also for a model that is given as equations.

Diagrams and several checks need to know who moves where. Equations do not say so, and the flows are recovered from them
by a heuristic of our own. Each equation is multiplied out into terms, and a term that one compartment loses and another
gains is a flow between the two:

    S' = -beta*S*I                    S -> I: beta*S*I
    I' =  beta*S*I - gamma*I - mu*I   I -> R: gamma*I
    R' =  gamma*I                     I ->  : mu*I

A loss that no compartment gains leaves the model, and a gain that none loses enters it. Whichever way the terms are
paired, the flows add up to the equations.

In this file a term is split into a numerical "coefficient" and a "product", which is the rest of it. A "tally" is a
compartment that only accumulates a count, such as the number of deaths.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import symbols_in
from epistudy.model.model import Flow, Model

MOST_TERMS = 500
"""A product that would multiply out to more terms than this is left whole, since their number grows exponentially."""

Ends = tuple[str | None, str | None]
"""These are the source and the target of a flow. None is the outside."""
Terms = dict[Expr, Expr]
"""This type holds a sum of terms, as a dict from each product to its coefficient."""


@lru_cache(maxsize=32)
def flows_of(model: Model) -> tuple[Flow, ...]:
    """Return the model's flows, or flows that add up to its equations. Ageing is left out."""
    if not model.equations:
        return model.flows
    flows = []
    for (source, target), terms in paired_terms(model).items():
        rate = sympy.Add(*(coefficient * product for product, coefficient in terms.items()))
        if rate != 0:
            flows.append(Flow(source, target, sympy.factor_terms(rate)))
    position = {name: i for i, name in enumerate([None, *model.compartments])}
    return tuple(sorted(flows, key=lambda flow: (position[flow.source], position[flow.target])))


def connected_components(model: Model, flows: Iterable[Flow]) -> list[list[str]]:
    """Return each set of compartments that these flows join, in the model's order.

    Tallies come last.
    """
    joined = {name: {name} for name in model.compartments}
    for flow in flows:
        if flow.source and flow.target:
            union = joined[flow.source] | joined[flow.target]
            joined |= dict.fromkeys(union, union)
    order = sorted(model.compartments, key=lambda name: name in model.tallies)
    sets = [tuple(name for name in order if name in joined[first]) for first in order]
    return [list(names) for names in dict.fromkeys(sets)]


def joined_by_flows(model: Model) -> list[list[str]]:
    """Return each set of compartments that flows join, such as the people and the mosquitoes, without the tallies."""
    flows = [flow for flow in flows_of(model) if flow.target not in model.tallies]
    return [names for names in connected_components(model, flows) if names[0] not in model.tallies]


def connected_compartments(model: Model, compartment: str) -> set[str]:
    """Return the compartment and all that are connected to it by flows in either direction, except through tallies."""
    return next((set(names) for names in joined_by_flows(model) if compartment in names), {compartment})


def terms_of(model: Model, expression: Expr) -> Terms:
    """Return the terms of an expression, multiplied out and with its definitions substituted.

    A total such as N = S + I + R stays whole. Otherwise the births mu*N would be paired with the deaths mu*I and mu*R,
    as if the infected and the recovered moved back to S.
    """

    def expand(node: Expr) -> list[Expr]:
        """Return the terms of a node once it is multiplied out."""
        if node.is_Symbol and node.name in model.definitions and not _is_population_total(model, model.inline(node)):
            return expand(model.definitions[node.name])
        if node.is_Add and (node is expression or not _is_population_total(model, node)):
            return [term for argument in node.args for term in expand(argument)]
        if not node.is_Mul:
            return [node]
        products = [sympy.S.One]
        for factor in node.args:
            factor_terms = expand(factor)
            if len(products) * len(factor_terms) > MOST_TERMS:
                return [node]
            products = [product * term for product in products for term in factor_terms]
        return products

    terms = _empty_terms()
    for term in expand(expression):
        coefficient, product = term.as_coeff_Mul()
        terms[product] += coefficient
    return _without_zeros(terms)


def _is_population_total(model: Model, node: Expr) -> bool:
    """Tell whether this is a plain sum of compartments that mixes infected and uninfected ones, unlike E + I."""
    if not node.is_Add or not all(term.is_Symbol and term.name in model.compartments for term in node.args):
        return False
    if not model.infected:
        return True
    names, infected = symbols_in([node]), set(model.infected)
    return bool(names & infected) and bool(names - infected)


def _empty_terms() -> Terms:
    return defaultdict(lambda: sympy.S.Zero)


def _without_zeros(terms: Terms) -> Terms:
    return {product: coefficient for product, coefficient in terms.items() if coefficient != 0}


@lru_cache(maxsize=32)
def paired_terms(model: Model) -> dict[Ends, Terms]:
    """Return the terms of a model's equations, under the source and the target of the flow to which each belongs."""
    coefficients: dict[Expr, dict[str, Expr]] = defaultdict(dict)
    for name, rate in model.equations.items():
        for product, coefficient in terms_of(model, rate).items():
            coefficients[product][name] = coefficient
    used_in_rates = symbols_in(map(model.inline, model.equations.values()))
    flows: dict[Ends, Terms] = defaultdict(_empty_terms)
    # Short products go first: gamma*I must be known as a flow before q*gamma*I can be seen to be a share of it.
    for product in sorted(coefficients, key=lambda product: len(sympy.Mul.make_args(product))):
        _pair_product(model, flows, product, coefficients[product], used_in_rates)
    return {(source, target): _without_zeros(terms) for (source, target), terms in flows.items() if source != target}


def _pair_product(
    model: Model, flows: dict[Ends, Terms], product: Expr, coefficients: dict[str, Expr], used_in_rates: set[str]
) -> None:
    """Add one product to `flows`, given its coefficient in the equation of each compartment that has it."""
    losses = {name: -coefficient for name, coefficient in coefficients.items() if coefficient < 0}
    gains = {name: coefficient for name, coefficient in coefficients.items() if coefficient > 0}
    # A tally, or a compartment that no rate uses, may only count a flow that goes elsewhere. So it is served last.
    targets = sorted(gains, key=lambda name: (name in model.tallies, name not in used_in_rates))

    # Where a cell and a virion are both lost, it is the cell that becomes infected.
    for loser, loss in sorted(losses.items(), key=lambda pair: pair[0] in model.infected):
        source: str | None = loser
        inflow = _inflow_with_share(model, flows, loser, product)
        if inflow is not None:
            # This share of the inflow never arrives, so it goes from the inflow's source to whoever gains it.
            flows[inflow][product] -= loss
            source, _ = inflow
        for target in targets:
            moved = min(loss, gains[target])
            if moved != 0:
                flows[source, target][product] += moved
                loss -= moved
                gains[target] -= moved
        if loss != 0 and source is not None:
            flows[source, None][product] += loss

    for target, gain in gains.items():
        if gain == 0:
            continue
        outflow = (target, None)
        if outflow in flows and _is_share_of(model, product, flows[outflow]):
            # In S' = -(1 - e)*mu*S, the gain of e*mu*S is a share of the outflow that does not happen.
            flows[outflow][product] -= gain
        else:
            flows[None, target][product] += gain


def _is_share_of(model: Model, product: Expr, terms: Terms) -> bool:
    """Tell whether the product is one of the positive terms times parameters, as q*gamma*I is of gamma*I."""
    factors = set(sympy.Mul.make_args(product))
    for other, coefficient in terms.items():
        if coefficient > 0:
            other_factors = set(sympy.Mul.make_args(other)) - {sympy.S.One}
            if other_factors < factors and symbols_in(factors - other_factors) <= model.parameters.keys():
                return True
    return False


def _inflow_with_share(model: Model, flows: dict[Ends, Terms], loser: str, product: Expr) -> Ends | None:
    """Return the source and the target of the flow into `loser` of which this loss is a share, or None.

    In R' = (1 - q)*gamma*I, the loss of q*gamma*I does not leave R. It is the part of I -> R that goes elsewhere.
    """
    factors = sympy.Mul.make_args(product)
    for (source, target), terms in flows.items():
        if target != loser or not _is_share_of(model, product, terms):
            continue
        # A loss that is proportional to the compartment itself, and not to the source, is a true outflow.
        is_proportional_to_source = source is not None and Symbol(source) in factors
        if Symbol(loser) not in factors or is_proportional_to_source:
            return source, target
    return None
