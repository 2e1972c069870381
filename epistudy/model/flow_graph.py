"""This module treats a model as a graph of compartments and flows: what joins what, and which compartments infect.

Figures, tables and sentences ask these questions to decide what to show. No computed number depends on the answers.
"""

from __future__ import annotations

from collections import defaultdict

import sympy

from epistudy.model.algebra import AcrossStrata
from epistudy.model.inflows import Gain, at_baseline, gains_of, signed_terms
from epistudy.model.model import Flow, Model
from epistudy.model.transfers import Ends, flows_of
from epistudy.model.trial_states import TrialStates


def merged_flows(model: Model) -> list[Flow]:
    """Return one flow for each pair of ends, with the sum of all rates between them.

    A loss and a gain that belong together are one flow. Travel between strata stays a flow out and a flow in.
    """
    rates: dict[Ends, list[sympy.Expr]] = defaultdict(list)
    for flow in flows_of(model):
        rates[flow.source, flow.target].append(flow.rate)
    _join_losses_and_gains(model, rates)
    flows = [Flow(source, target, sympy.Add(*terms)) for (source, target), terms in rates.items() if source != target]
    return [flow for flow in flows if rates[flow.source, flow.target]]


def _join_losses_and_gains(model: Model, rates: dict[Ends, list[sympy.Expr]]) -> None:
    """Move each gain that another compartment loses from the two flows of the outside to one between them."""
    trials = TrialStates(at_baseline(model))
    gains = [gain for gain in gains_of(model) if gain.target not in model.tallies]
    for source in model.compartments:
        moved = [gain for gain in gains if gain.source == source != gain.target]
        net = [gain.term for gain in gains if gain.source == source == gain.target and _is_own_loss(model, gain)]
        lost = [*rates.get((source, None), []), *(-term for term in net)]
        terms = [gain.term for gain in moved]
        # Where two compartments gain what one loses once, the flows would no longer add up to the model.
        if not moved or not trials.is_at_most(terms, lost):
            continue
        is_all = trials.is_at_most(lost, terms)
        rates[source, None] = [] if is_all else _difference(model, lost, terms)
        if net:
            rates[None, source] = _difference(model, rates[None, source], net)
        for target in dict.fromkeys(gain.target for gain in moved):
            arriving = [gain.term for gain in moved if gain.target == target]
            rates[None, target] = _difference(model, rates[None, target], arriving)
            rates[source, target].append(sympy.factor_terms(sympy.Add(*arriving)))


def _is_own_loss(model: Model, gain: Gain) -> bool:
    """Tell whether a term of an inflow is a loss, as -m * I1 is in m * (I2 - I1), and not travel between strata."""
    return not model.inline(gain.term).has(AcrossStrata)


def _difference(model: Model, rates: list[sympy.Expr], terms: list[sympy.Expr]) -> list[sympy.Expr]:
    """Return what is left of these rates without these terms: one rate, or none."""
    rest = sympy.Add(*signed_terms(model, [*rates, *(-term for term in terms)]))
    return [sympy.factor_terms(rest)] if rest != 0 else []


def causes_infections(model: Model, compartment: str) -> bool:
    """Tell whether there are new infections when this is the only infected compartment that is not empty."""
    others_empty = {sympy.Symbol(other): sympy.S.Zero for other in model.infected if other != compartment}
    return any(model.inline(rate).xreplace(others_empty) != 0 for rate in model.new_infections.values())
