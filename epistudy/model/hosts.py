"""This module tells hosts from reservoirs, and one population of hosts from another.

A reservoir is an infected compartment that counts virus, bacteria or other particles, which the infected shed. A
population is a set of compartments between which the same individuals move, such as people or mosquitoes. Unless a
model states its `reservoirs` and its `population`, both are read from the flows, by heuristics of our own.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import symbols_in
from epistudy.model.inflows import Gain, gains_of, needed_compartments, signed_terms
from epistudy.model.model import Flow, Model, elements
from epistudy.model.transfers import connected_components, flows_of


@lru_cache(maxsize=32)
def infected_hosts(model: Model) -> tuple[str, ...]:
    """Return the infected compartments that count hosts, and not virus, bacteria or another reservoir.

    A reservoir is filled only by shedding and by other reservoirs, and shows no sign of holding hosts.
    """
    if model.stated_reservoirs is not None:
        return tuple(name for name in model.infected if name not in model.stated_reservoirs)
    moves = _moves(model)
    candidates = [name for name in model.infected if not _is_evidently_host(model, name)]
    shedders = {name: _shedders(model, name) for name in candidates}
    feeders = {name: {flow.source for flow in moves if flow.target == name} - {name} for name in candidates}
    hosts = set(model.infected) - {name for name in candidates if shedders[name] or feeders[name]}
    # Without susceptibles, infection looks like shedding. Then the hosts are those who recover.
    hosts = hosts or {name for name in candidates if _neighbours(model, name).difference(model.infected)}
    for _ in candidates:
        # A cell that bursts both feeds the virus and sheds it, so only a compartment that feeds without shedding tells.
        hosts |= {name for name in candidates if (feeders[name] - shedders[name]) & hosts}
        hosts |= {
            name for name in candidates for host in hosts & set(candidates) if name in feeders[host] - shedders[host]
        }
    return tuple(name for name in model.infected if name in hosts) or model.infected


def reservoirs(model: Model) -> tuple[str, ...]:
    """Return the infected compartments that do not count hosts."""
    return tuple(name for name in model.infected if name not in infected_hosts(model))


@lru_cache(maxsize=32)
def host_populations(model: Model) -> tuple[tuple[str, ...], ...]:
    """Return the compartments of each population that can be infected, in the order of `infected`.

    Groups are one population if a flow or a common total joins them, or if their infection ends at the same named rate.
    Otherwise they are populations of their own, even if all are people.
    """
    members = [name for name in model.compartments if name not in (*model.tallies, *reservoirs(model))]
    links = _moves(model)
    for gain in gains_of(model):
        if gain.is_birth:
            links += [Flow(parent, gain.target, gain.term) for parent in needed_compartments(model, gain.term)]
    for flow in _moves(model):
        if flow.source in reservoirs(model):
            # Where a virion is written as moving into a cell, it is the cell that moves.
            links += [replace(flow, source=cell) for cell in needed_compartments(model, flow.rate)]
    for total in _totals_in_rates(model):
        links += [Flow(total[0], name, sympy.S.Zero) for name in total]
    links += [Flow(source, name, sympy.S.Zero) for name in model.infected for source in _contacts(model, name)]
    links += _alike_in_infection(model)
    groups = connected_components(model, [flow for flow in links if flow.source in members and flow.target in members])
    with_infected = dict.fromkeys(tuple(group) for name in infected_hosts(model) for group in groups if name in group)
    # Those who are born immune may be joined to the others by no flow, but they die at the same rate.
    others = [group for group in groups if tuple(group) not in with_infected and group[0] in members]
    populations = []
    for population in with_infected:
        rates = set().union(*(_rates_of_leaving(model, name) for name in population if name not in model.infected))
        alike = [group for group in others if any(rates & _rates_of_leaving(model, name) for name in group)]
        # Those who are immune from the start may have no flow at all.
        alike += [group for group in others if _is_idle_part_of(model, group, population, len(with_infected) == 1)]
        others = [group for group in others if group not in alike]
        populations.append(tuple(name for name in members if name in set(population).union(*alike)))
    return tuple(populations)


def main_hosts(model: Model) -> tuple[str, ...]:
    """Return all compartments, infected or not, of the population whose infections a summary should count.

    That is the stated `population` if it names infected hosts, and otherwise that of the first infected host. Hosts
    that can become immune come first, and then those that recover at all, since vectors do neither.
    """
    moves = _moves(model)
    susceptible = {flow.source for flow in moves if flow.target in model.infected}
    immune = model.compartments.keys() - {*model.infected, *model.tallies, *susceptible}
    recoveries = [flow for flow in moves if flow.source in model.infected and flow.target not in model.infected]
    immunised = {flow.source for flow in recoveries if flow.target in immune}
    recovering = {flow.source for flow in recoveries if flow.target not in model.tallies}
    ranked = sorted(
        host_populations(model), key=lambda names: (immunised.isdisjoint(names), recovering.isdisjoint(names))
    )
    populations = _stated_populations(model) or ranked[:1]
    if not populations:
        return tuple(name for name in model.compartments if name not in model.tallies)
    chosen = _stated_members(model).union(*populations) if _stated_populations(model) else set(populations[0])
    return tuple(name for name in model.compartments if name in chosen - {*model.tallies, *reservoirs(model)})


def are_one_population(model: Model, compartments: Collection[str]) -> bool:
    """Tell whether these compartments hold the same hosts, so that their sum has a meaning."""
    return any(set(compartments) <= set(population) for population in host_populations(model))


def _stated_populations(model: Model) -> tuple[tuple[str, ...], ...]:
    """Return the populations of which the stated `population` names a compartment."""
    return tuple(names for names in host_populations(model) if _stated_members(model).intersection(names))


def _stated_members(model: Model) -> set[str]:
    if model.stated_population is None:
        return set()
    return symbols_in([model.inline(model.stated_population)]) & model.compartments.keys()


def _moves(model: Model) -> list[Flow]:
    """Return the flows between compartments, with those that are written as a loss and a gain."""
    flows = [flow for flow in flows_of(model) if flow.source and flow.target]
    return flows + [Flow(gain.source, gain.target, gain.term) for gain in gains_of(model) if gain.source]


def _neighbours(model: Model, name: str) -> set[str]:
    """Return the compartments that a flow joins to this one, in either direction."""
    ends = [{flow.source, flow.target} for flow in _moves(model) if name in (flow.source, flow.target)]
    return set(model.compartments).intersection(set().union(*ends)) - {name}


def _is_evidently_host(model: Model, name: str) -> bool:
    """Tell whether an infected compartment's members come from the uninfected, return to them, or are born alike."""
    uninfected = {other for other in model.compartments if other not in (*model.infected, *model.tallies)}
    entering = [flow for flow in _moves(model) if flow.target == name]
    is_entered = any(uninfected.intersection([f.source, *needed_compartments(model, f.rate)]) for f in entering)
    # A compartment that nothing else is joined to may collect dead virus.
    is_left = any(len(_neighbours(model, other)) > 1 for other in _neighbours(model, name) & uninfected)
    if is_entered or is_left or _contacts(model, name):
        return True
    gains = [gain for gain in gains_of(model) if gain.target == name and gain.source is None]
    if any(_is_born(model, gain) or _is_saturation(model, name, gain.term) for gain in gains):
        return True
    if any(name in total for total in _totals_in_rates(model)):
        return True
    stated = _stated_members(model)
    return name in stated and not stated.issuperset(model.infected)


def _is_born(model: Model, gain: Gain) -> bool:
    """Tell whether a gain is a share of births: it is taken from those of the uninfected, or comes at their rate."""
    if gain.is_birth:
        return True
    for other in gains_of(model):
        if other.source is None and other.target not in (*model.infected, *model.tallies):
            if other.term.could_extract_minus_sign() and other.term == -gain.term:
                return True
            rate = symbols_in([other.term]) & model.parameters.keys()
            by_infected = set(needed_compartments(model, other.term)).intersection(model.infected)
            if rate and not by_infected and rate <= symbols_in([gain.term]):
                return True
    return False


def _is_saturation(model: Model, name: str, term: Expr) -> bool:
    """Tell whether a gain is the negative term of beta * B * (N - I), by which infection slows as hosts run out."""
    needed = needed_compartments(model, term)
    return term.could_extract_minus_sign() and name in needed and len(set(needed).intersection(model.infected)) > 1


def _contacts(model: Model, name: str) -> list[str]:
    """Return the uninfected compartments whose contact with the infected brings a gain from outside to this one."""
    contacts = []
    for gain in gains_of(model):
        by_infected = symbols_in([model.inline(gain.term)]).intersection(model.infected)
        if gain.target == name and gain.source is None and by_infected and not gain.term.could_extract_minus_sign():
            contacts += [other for other in needed_compartments(model, gain.term) if other not in model.infected]
    return contacts


def _shedders(model: Model, name: str) -> set[str]:
    """Return the other infected compartments that make this one gain what they do not lose."""
    nobody = dict.fromkeys(map(Symbol, model.infected), sympy.S.Zero)
    terms = [model.inline(gain.term) for gain in gains_of(model) if gain.target == name and gain.source is None]
    # Equations may have been read as a transfer where the file states that they are none.
    stated = signed_terms(model, [model.new_infections.get(name, sympy.S.Zero)]) if model.equations else []
    for term in stated:
        sources = needed_compartments(model, term)
        # What its source loses exactly is progression, even if the file counts it as new infection.
        if len(sources) == 1 and -term not in signed_terms(model, [model.derivatives[sources[0]]]):
            terms.append(model.inline(term))
    # An inflow that goes on without infection, such as imported cases, is not shed.
    shed = [term for term in terms if term.xreplace(nobody) == 0 or not term.has(sympy.Add)]
    return symbols_in(shed).intersection(model.infected) - {name}


def _alike_in_infection(model: Model) -> list[Flow]:
    """Return a link between any two infected hosts that move on at the same named rate, as children and adults do."""
    rates = {
        name: _rates_per_head(model, name, [flow for flow in _moves(model) if flow.source == name])
        for name in infected_hosts(model)
    }
    return [Flow(one, other, sympy.S.Zero) for one, other in combinations(rates, 2) if rates[one] & rates[other]]


def _is_idle_part_of(model: Model, group: list[str], population: tuple[str, ...], is_only: bool) -> bool:
    """Tell whether compartments that nothing changes or uses belong to a population.

    They do if it is the only one, or if their initial values share a parameter with its own, such as N.
    """
    used = symbols_in(map(model.inline, model.derivatives.values()))
    if any(name in used for name in group) or any(model.derivatives[name] != 0 for name in group):
        return False
    own, theirs = (
        symbols_in([each for name in names for each in elements(model.compartments[name])])
        for names in (group, population)
    )
    return is_only or bool(own & theirs)


def _rates_of_leaving(model: Model, name: str) -> set[Expr]:
    """Return the named rates per head at which the members of a compartment leave the model, such as mu."""
    return _rates_per_head(model, name, [f for f in flows_of(model) if (f.source, f.target) == (name, None)])


def _rates_per_head(model: Model, name: str, flows: list[Flow]) -> set[Expr]:
    """Return the named rates per head in these flows out of a compartment."""
    terms = signed_terms(model, [flow.rate for flow in flows])
    rates = {term / Symbol(name) for term in terms}
    return {rate for rate in rates if rate.free_symbols and not symbols_in([rate]) & model.compartments.keys()}


@lru_cache(maxsize=32)
def _totals_in_rates(model: Model) -> tuple[tuple[str, ...], ...]:
    """Return the compartments of each plain sum of infected and uninfected ones that a rate uses, such as N."""

    def totals(rate: Expr) -> Iterator[tuple[str, ...]]:
        for node in model.inline(rate).atoms(sympy.Add):
            names = symbols_in([node])
            is_plain = all(term.is_Symbol for term in node.args) and names <= model.compartments.keys()
            if is_plain and names.intersection(model.infected) and names.difference(model.infected):
                yield tuple(sorted(names))

    return tuple(sorted({total for rate in model.derivatives.values() for total in totals(rate)}))
