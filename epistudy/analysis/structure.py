"""This module reads from the form of a model what holds for all values of its parameters.

It answers three questions: which compartments affect no rate, where the infected came from, and which terms of the
equations are infection. A model written as flows says who moves where. A model written as equations does not, so there
a loss in one equation has to be matched with a gain in another.

A sink is a compartment that no rate depends on. The terms of a rate are the products that it is a sum of, each with its
coefficient. The state factors of a product are those that depend on compartments.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

import sympy
from sympy import Expr

from epistudy.model.algebra import symbols_in
from epistudy.model.hosts import reservoirs
from epistudy.model.infections import infection_flows, transfers_into
from epistudy.model.model import Flow, Model
from epistudy.model.transfers import Terms, flows_of, terms_of


@lru_cache(maxsize=32)
def sinks(model: Model) -> tuple[str, ...]:
    """Return the compartments that no rate depends on (not even their own), such as a count of deaths, or R in SIR."""
    used = symbols_in(map(model.inline, [*model.derivatives.values(), *model.new_infections.values()]))
    return tuple(name for name in model.compartments if name not in used and name not in model.infected)


@lru_cache(maxsize=32)
def susceptible_sources(model: Model) -> Mapping[str, tuple[str, ...]]:
    """Return for each infected compartment the uninfected ones that its members came from.

    Transfers are followed backwards, so in an SEIR model both E and I come from S. A reservoir, such as bacteria in
    water, has no source.
    """
    direct, result = _direct_sources(model), {}
    for name in model.infected:
        # Add the sources of all that is known to lead to this compartment, until nothing is new.
        upstream = {name}
        while True:
            further = {source for member in upstream & direct.keys() for source in direct[member]} - upstream
            if not further:
                break
            upstream |= further
        result[name] = tuple(other for other in model.compartments if other in upstream and other not in model.infected)
    return result


@lru_cache(maxsize=32)
def infection_terms(model: Model) -> Mapping[str, Expr]:
    """Return the part of each compartment's rate of change that a factor on all new infections multiplies.

    That is the new infections themselves, and the loss that they mean for the compartments that they come from.
    """
    terms = dict.fromkeys(model.compartments, sympy.S.Zero) | dict(model.new_infections)
    without_source = [flow.rate for flow in infection_flows(model) if flow.source is None]
    for flow in infection_flows(model):
        if flow.source:
            terms[flow.source] -= flow.rate

    # Where no flow names the source of an infection, look for the same product among the losses of the uninfected.
    gains = {product for rate in without_source for product in terms_of(model, rate)}
    if not gains:
        return terms
    other_terms = {
        name: terms_of(model, model.derivatives[name] - terms[name])
        for name in model.compartments
        if name not in model.infected
    }
    occurrences = Counter(product for name in _uninfected(model) for product in other_terms[name])
    # S may lose beta S I where A and I gain q beta S I and r beta S I, and q + r is 1 only by value.
    unmatched = {_state_factors(model, product) for product in gains - occurrences.keys()}
    for name, candidates in other_terms.items():
        similar = {product for product in _losses_by_contact(model, name, unmatched) if occurrences[product] == 1}
        losses = {product: coefficient for product, coefficient in candidates.items() if product in gains | similar}
        if _has_loss(losses):
            terms[name] += sympy.Add(*(coefficient * product for product, coefficient in losses.items()))
    return terms


def _direct_sources(model: Model) -> dict[str, set[str]]:
    """Return the compartments that feed each infected one, also where the loss is not written as the gain is."""
    flows = flows_of(model)
    sources = {name: _sources_of_flows_into(flows, name) for name in model.infected}
    if model.equations and not all(sources.values()):
        # Papers abbreviate: E' = … - k E and I' = k1 E, with k = k1 + k2.
        written_out = flows_of(model.map_expressions(model.inline_parameters))
        sources = {name: found or _sources_of_flows_into(written_out, name) for name, found in sources.items()}
    for name in sources:
        sources[name] |= {gain.source for gain in transfers_into(model, name) if gain.source}
    for flow in flows:
        if flow.source is None and flow.target in sources:
            terms = terms_of(model, flow.rate)
            gains = {_state_factors(model, product) for product, coefficient in terms.items() if coefficient > 0}
            sources[flow.target] |= {name for name in _uninfected(model) if _losses_by_contact(model, name, gains)}
    # A cell that bursts flows into the virus, but virions were never cells.
    return sources | {name: set() for name in reservoirs(model)}


def _sources_of_flows_into(flows: Iterable[Flow], name: str) -> set[str]:
    return {flow.source for flow in flows if flow.source and flow.target == name}


def _uninfected(model: Model) -> list[str]:
    """Return the compartments that are neither infected nor sinks."""
    return [name for name in model.compartments if name not in (*model.infected, *sinks(model))]


def _state_factors(model: Model, product: Expr) -> Expr:
    """Return the factors that depend on compartments, such as S I / N for beta S I / N."""
    factors = sympy.Mul.make_args(model.inline(product))
    return sympy.Mul(*(factor for factor in factors if symbols_in([factor]) & model.compartments.keys()))


def _losses_by_contact(model: Model, name: str, wanted: Collection[Expr]) -> Terms:
    """Return the terms by which a compartment loses on meeting the infected, if their state factors are `wanted`."""
    terms = {}
    for product, coefficient in terms_of(model, model.derivatives[name]).items():
        factors = _state_factors(model, product)
        is_contact = sympy.Symbol(name) in sympy.Mul.make_args(factors) and symbols_in([factors]) & set(model.infected)
        if factors in wanted and is_contact:
            terms[product] = coefficient
    return terms if _has_loss(terms) else {}


def _has_loss(terms: Terms) -> bool:
    return any(coefficient < 0 for coefficient in terms.values())
