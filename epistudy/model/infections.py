"""This module says which flows are new infections, which of those are cases, and how it came to think so.

R0 counts all new infections, and by default shedding is among them. Cases are the new infections of hosts alone.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import lru_cache

import sympy
from sympy import Expr

from epistudy.formatting.prose import listed
from epistudy.model.hosts import infected_hosts, reservoirs
from epistudy.model.inflows import Gain, gains_of, needed_compartments, signed_terms
from epistudy.model.model import Flow, Model
from epistudy.model.points import Points
from epistudy.model.printing import format_expression
from epistudy.problems import printable


@lru_cache(maxsize=32)
def infection_flows(model: Model) -> tuple[Flow, ...]:
    """Return the flows that count as new infections. Of a flow that is partly a transfer, only the rest is given."""
    if model.stated_infections is not None:
        return tuple(Flow(None, name, rate) for name, rate in model.stated_infections.items())
    flows = []
    for flow in model.flows:
        if flow.target not in model.infected:
            continue
        if flow.source in model.infected:
            flows.append(_infection_by_particle(model, flow))
        elif flow.source is None and (transfers := transfers_into(model, flow.target)):
            rest = [gain for gain in gains_of(model) if gain.target == flow.target and gain not in transfers]
            flows.append(replace(flow, rate=_sum(rest)))
        else:
            flows.append(flow)
    return tuple(flow for flow in flows if flow.rate != 0)


def transfers_into(model: Model, target: str) -> list[Gain]:
    """Return the terms of the flow from outside into a compartment that the infected lose elsewhere."""
    return [gain for gain in gains_of(model) if gain.target == target and gain.source in model.infected]


def case_compartments(model: Model) -> tuple[str, ...]:
    """Return the compartments whose new infections `cumulative_infections` adds up, which are those of hosts."""
    return tuple(name for name in model.new_infections if name in infected_hosts(model))


def has_imports(point: Points) -> bool:
    """Tell whether, at one point, a flow or a later event can add to the infected while there are none."""
    model = point.model
    changing = {name for event in model.events for name in event.set}
    zero = [name for name, value in point.parameters.items() if name not in changing and not value.any()]
    nobody = dict.fromkeys(map(sympy.Symbol, [*model.infected, *zero]), sympy.S.Zero)
    formulas = [model.derivatives[name] for name in model.infected]
    for event in model.events:
        if event.may_happen_later:
            formulas += [value for name, value in event.set.items() if name in model.infected]
    return any(model.inline(formula).xreplace(nobody) not in (0, sympy.nan) for formula in formulas)


def remarks_on_counting(model: Model) -> Iterator[str]:
    """Say how each flow from outside into the infected is counted and what is no host, and how to choose otherwise."""
    for flow in model.flows:
        if flow.source is None and flow.target in model.infected:
            yield from _remarks_on_inflow(model, flow.target, flow.rate)
    if reservoirs(model) and model.stated_reservoirs is None:
        yield (
            f"{listed(reservoirs(model))} {'is' if len(reservoirs(model)) == 1 else 'are'} taken to hold virus, "
            "bacteria or the like, which 'cumulative_infections' leaves out. To choose otherwise, give 'reservoirs'."
        )


def _remarks_on_inflow(model: Model, target: str, rate: Expr) -> Iterator[str]:
    def written(expression: Expr) -> str:
        return printable(format_expression(expression, model.compartments))

    transfers = transfers_into(model, target)
    sources = _sources(transfers, target) if transfers else ""
    if model.stated_infections is not None:
        stated = signed_terms(model, [model.stated_infections.get(target, sympy.S.Zero)])
        if counted := [gain for gain in transfers if gain.term in stated]:
            yield (
                f"The flow {written(_sum(counted))} into {target} matches what leaves {sources}, as travel or "
                "progression does, but 'new_infections' counts it. If it infects nobody, take it out there."
            )
        elif target not in model.stated_infections:
            opening = f"The flow {written(rate)} into {target} comes from outside"
            kind = "" if transfers else ", as shedding or infected births do"
            yield f"{opening}{kind}. 'new_infections' leaves it out, so it is part of V."
        return
    if transfers:
        yield (
            f"The flow {written(_sum(transfers))} into {target} matches what leaves {sources}, so it is a transfer, "
            "and no new infection. To choose otherwise, give 'new_infections'."
        )
    for flow in infection_flows(model):
        is_unexplained = any(gain.target == target and gain.source is None for gain in gains_of(model))
        if (flow.source, flow.target) == (None, target) and is_unexplained:
            yield (
                f"The flow {written(flow.rate)} into {target} comes from outside, as shedding or infected births do. "
                "It is counted as new infections, which changes R0, though not where R0 passes 1. "
                "To choose otherwise, give 'new_infections'."
            )


def _sources(transfers: Collection[Gain], target: str) -> str:
    """Name the compartments that these transfers come from."""
    others = [gain.source for gain in transfers if gain.source and gain.source != target]
    return listed(list(dict.fromkeys(others))) if others else f"{target} in other strata"


def _sum(gains: Collection[Gain]) -> Expr:
    return sympy.factor_terms(sympy.Add(*(gain.term for gain in gains)))


def _infection_by_particle(model: Model, flow: Flow) -> Flow:
    """Return the part of a flow out of a reservoir that the uninfected lose too, as a flow from outside.

    In `V -> I: k*T*V` beside `T ->: k*T*V`, a virion is used up, but it is the cell that becomes infected.
    """
    terms = {
        term
        for term in signed_terms(model, [flow.rate])
        for name in set(needed_compartments(model, term)) - set(model.infected)
        if term in signed_terms(model, [f.rate for f in model.flows if (f.source, f.target) == (name, None)])
    }
    return Flow(None, flow.target, sympy.Add(*terms) if terms and flow.source in reservoirs(model) else sympy.S.Zero)
