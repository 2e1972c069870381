"""This module puts the parts of an imported SBML model together as one of our models, which is not checked yet.

The parts come from a `ReactionNetwork`, whose states become our compartments. Names that only SBML needs, such as the
id of a reaction or the size of a container, are left out unless a formula uses them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import libsbml
import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import symbols_in
from epistudy.model.model import Event, Flow, Model, Parameter, event_formulas
from epistudy.sbml.metadata import citation, time_unit
from epistudy.sbml.network import ReactionNetwork
from epistudy.sbml.operators import ZERO


def assemble_model(network: ReactionNetwork, events: list[Event], infected: Sequence[str], name: str) -> Model:
    """Return the model with this name, from its network, its translated events and its infected compartments."""
    quantities, sbml = network.quantities, network.quantities.file.model
    # Our model has either flows or equations. Beside reactions, rate rules must therefore become flows.
    flows: tuple[Flow, ...] = ()
    equations: dict[str, Expr] = {}
    if network.flows:
        flows = _merge_parallel_flows([*network.flows, *_rule_flows(network.rates)])
    else:
        equations = {state: network.rates.get(state, ZERO) for state in network.states}
    needed = [*(flow.rate for flow in flows), *equations.values(), *network.initial.values()]
    needed += event_formulas(events)
    kept = _names_to_keep(network, symbols_in(needed) | {target for event in events for target in event.set})
    species = [Symbol(state) for state in network.states if network.is_species(state)]
    # A parameter or a size with a rate rule is one of our compartments too, but no part of the population.
    population = sympy.Add(*species) if 0 < len(species) < len(network.states) else None
    descriptions = {state: quantities.description(state) for state in network.states}
    return Model(
        name=name,
        compartments=network.initial,
        parameters={
            key: Parameter(value, description=quantities.description(key))
            for key, value in network.parameters.items()
            if key in kept
        },
        definitions={key: value for key, value in network.definitions.items() if key in kept},
        flows=flows,
        equations=equations,
        infected=tuple(infected),
        stated_population=population,
        events=tuple(events),
        title=sbml.getName(),
        source=citation(sbml),
        time_unit=time_unit(sbml),
        descriptions={state: text for state, text in descriptions.items() if text},
    )


def without_surpluses_as_infections(model: Model, network: ReactionNetwork) -> Model:
    """Return the checked model with its new infections stated, if it would take a burst of virus for some."""
    if model.stated_infections is not None or not network.surpluses:
        return model
    flows = list(network.flows)
    by_default = replace(model, flows=_merge_parallel_flows(flows)).new_infections
    for surplus in network.surpluses:
        flows.remove(surplus)
    infections = replace(model, flows=_merge_parallel_flows(flows)).new_infections
    return model if infections == by_default else replace(model, stated_infections=infections)


def _rule_flows(rates: Mapping[str, Expr]) -> Iterable[Flow]:
    """Turn each term of each rate rule into a flow: from the outside if it is positive, or else to the outside."""
    for name, rate in rates.items():
        for term in sympy.Add.make_args(rate):
            yield Flow(name, None, -term) if term.could_extract_minus_sign() else Flow(None, name, term)


def _merge_parallel_flows(flows: Iterable[Flow]) -> tuple[Flow, ...]:
    """Return the flows with those of the same source and target added up, since a model has only one from A to B."""
    rates = defaultdict(list)
    for flow in flows:
        rates[flow.source, flow.target].append(flow.rate)
    return tuple(Flow(source, target, sympy.Add(*terms)) for (source, target), terms in rates.items())


def _names_to_keep(network: ReactionNetwork, needed: set[str]) -> set[str]:
    """Return the `needed` names, the file's own parameters and assignment rules, and all that these use."""
    quantities, values = network.quantities, network.parameters | network.definitions
    for element in (*quantities.file.model.getListOfParameters(), *quantities.file.model.getListOfSpecies()):
        name = quantities.name(element.getId())
        if name in quantities.formulas or isinstance(element, libsbml.Parameter):
            needed |= {name} & values.keys()
    pending = list(needed)
    while pending:
        new = symbols_in([values.get(pending.pop(), ZERO)]) - needed
        needed |= new
        pending += new
    return needed
