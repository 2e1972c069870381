"""This module turns SBML's reactions into flows between our compartments.

A reaction consumes some species and produces others, in fixed proportions (its stoichiometry), at the rate that its
kinetic law gives. A flow has at most one source and one target, so a reaction may become several flows.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import symbols_in
from epistudy.model.model import Flow
from epistudy.problems import mistake
from epistudy.sbml.operators import ONE, ZERO, number
from epistudy.sbml.quantities import Quantities


@dataclass(frozen=True)
class Reaction:
    """One direction of a reaction, with the net amounts that it consumes and produces for each unit of its rate."""

    rate: Expr
    consumed: dict[str, Expr]
    produced: dict[str, Expr]

    def flows(self, infected: Collection[str], particles: Collection[str]) -> Iterator[Flow]:
        """Yield flows that pair what is consumed with what is produced, so S + I -> 2 I is one flow from S to I.

        Infected hosts are paired first, so that I + Drug -> T infects nobody. The `particles` are paired last, so that
        in Cell + Virus -> I it is the cell that becomes infected.
        """

        def in_order(amounts: dict[str, Expr]) -> list[tuple[str, Expr]]:
            return sorted(amounts.items(), key=lambda pair: (pair[0] in particles, pair[0] not in infected))

        sources, targets = in_order(self.consumed), in_order(self.produced)
        while sources and targets:
            source, taken = sources.pop(0)
            target, given = targets.pop(0)
            ratio = given / taken
            if not (ratio.is_Rational and ratio > 0):
                # Which amount is larger depends on parameters, so no part of them can be paired.
                yield Flow(source, None, taken * self.rate)
                yield Flow(None, target, given * self.rate)
            elif ratio > 1:
                yield Flow(source, target, taken * self.rate)
                targets.insert(0, (target, given - taken))
            else:
                yield Flow(source, target, given * self.rate)
                if ratio < 1:
                    sources.insert(0, (source, taken - given))
        yield from (Flow(source, None, taken * self.rate) for source, taken in sources)
        yield from (Flow(None, target, given * self.rate) for target, given in targets)

    def only_moves_on(self, infected: Collection[str]) -> bool:
        """Tell whether this consumes only infected species, and so infects nobody, whatever number it produces."""
        return bool(self.consumed) and all(name in infected for name in self.consumed)


def shed_species(reactions: Sequence[Reaction], infected: Collection[str], formulas: Mapping[str, Expr]) -> set[str]:
    """Return the infected species that are particles, such as virus, which the infected shed or burst into.

    `formulas` holds the assignment rules, through which a rate may use a species.
    """
    hosts, shed, stages = set(), set(), []
    for reaction in reactions:
        taken = [name for name in reaction.consumed if name in infected]
        for name in set(reaction.produced).intersection(infected):
            if reaction.consumed and not taken:
                hosts.add(name)
            elif not taken:
                # An inflow that needs no infected species brings in cases from elsewhere.
                shed |= {name} if _is_caused_by(reaction.rate, set(infected) - {name}, formulas) else set()
            elif reaction.only_moves_on(infected):
                ratio = reaction.produced[name] / reaction.consumed[taken[0]]
                if ratio.is_Rational and ratio <= 1:
                    stages.append((taken[0], name))
                else:
                    shed.add(name)
    for _ in stages:
        hosts |= {later for earlier, later in stages if earlier in hosts and later not in shed}
        shed |= {later for earlier, later in stages if earlier in shed - hosts}
    return shed - hosts


def read_reactions(quantities: Quantities) -> list[Reaction]:
    """Return all reactions, with a second one for the backward direction of a reversible reaction.

    This also adds to `quantities` the local parameters, and each reaction's rate as the formula of its id.
    """
    listed = list(quantities.file.model.getListOfReactions())
    local_ids = Counter(parameter.getId() for reaction in listed for parameter in _local_parameters(reaction))
    reactions: list[Reaction] = []
    for reaction in listed:
        with quantities.at(reaction):
            if reaction.isSetFast() and reaction.getFast():
                cause = f"fast reactions are not supported: '{reaction.getId()}'"
                raise mistake(cause, 'set fast="false", and give it a large rate constant')
            rate = _rate(reaction, quantities, local_ids)
            quantities.formulas[quantities.name(reaction.getId())] = rate
            consumed, produced = _net_changes(reaction, quantities)
            backward = _backward_rate(rate, consumed, produced) if reaction.getReversible() else ZERO
            if backward == 0:
                reactions.append(Reaction(rate, consumed, produced))
            else:
                # This is rate + backward, written so that the backward terms cancel inside the brackets.
                factor, terms = _factor_and_terms(rate)
                forward = factor * (sympy.Add(*terms) + backward / factor)
                reactions.append(Reaction(forward, consumed, produced))
                reactions.append(Reaction(backward, produced, consumed))
    return reactions


def _is_caused_by(rate: Expr, species: Collection[str], formulas: Mapping[str, Expr]) -> bool:
    """Tell whether a rate uses any of these species, directly or through formulas."""
    used = symbols_in([rate])
    for _ in formulas:
        used |= symbols_in(formulas[name] for name in used & formulas.keys())
    return not used.isdisjoint(species)


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    if law is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def _rate(reaction: Any, quantities: Quantities, local_ids: Counter[str]) -> Expr:
    """Return the rate that a reaction's kinetic law gives.

    A local parameter becomes a global one, named after the reaction if its id is not unique.
    """
    law = reaction.getKineticLaw()
    if law is None:
        raise mistake(f"reaction '{reaction.getId()}' has no kinetic law", "a model needs a rate for every reaction")
    local = {}
    for parameter in _local_parameters(reaction):
        identifier = parameter.getId()
        unique = local_ids[identifier] == 1 and identifier not in quantities.elements and identifier != "pi"
        name = quantities.add(identifier if unique else f"{reaction.getId()}_{identifier}", parameter)
        local[identifier] = Symbol(name)
        if parameter.isSetValue():
            quantities.initial_values[name] = number(parameter.getValue())
    return quantities.read(law.getMath(), lambda name: local[name] if name in local else quantities.expression_of(name))


def _net_changes(reaction: Any, quantities: Quantities) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """Return two dicts: by how much one unit of rate lowers some species, and by how much it raises others."""
    model = quantities.file.model
    net: dict[str, Expr] = {}
    for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
        for reference in references:
            identifier = reference.getSpecies()
            name, species = quantities.name(identifier), model.getSpecies(identifier)
            if species is None:
                raise mistake(
                    f"'{identifier}' takes part in reaction '{reaction.getId()}', but is no species", "correct it"
                )
            if species.getBoundaryCondition():
                continue
            if species.getConstant() or name in quantities.rates or name in quantities.formulas:
                what = "is constant" if species.getConstant() else "has a rule"
                cause = f"'{identifier}' {what}, and yet reaction '{reaction.getId()}' changes it"
                raise mistake(cause, 'give it boundaryCondition="true"')
            factor = species.getConversionFactor() or model.getConversionFactor()
            scale = (quantities.expression_of(factor) if factor else ONE) / quantities.volume(species)
            net[name] = net.get(name, ZERO) + sign * _stoichiometry(reference, quantities) * scale
    consumed = {name: -change for name, change in net.items() if change.could_extract_minus_sign()}
    return consumed, {name: change for name, change in net.items() if name not in consumed and change != 0}


def _stoichiometry(reference: Any, quantities: Quantities) -> Expr:
    """Return how many of a reactant or a product take part in its reaction."""
    if reference.getLevel() == 2:
        if reference.isSetStoichiometryMath():
            return quantities.read(reference.getStoichiometryMath().getMath())
        return number(reference.getStoichiometry()) / reference.getDenominator()
    if reference.isSetId() and reference.getId() in quantities.assigned_ids:
        return quantities.expression_of(reference.getId())
    if not reference.isSetStoichiometry():
        raise mistake(f"the stoichiometry of '{reference.getSpecies()}' is not given", 'add stoichiometry="1"')
    return number(reference.getStoichiometry())


def _factor_and_terms(rate: Expr) -> tuple[Expr, tuple[Expr, ...]]:
    """Return k and the terms (a, b) of a rate k × (a + b). For any other rate, return 1 and the rate as one term."""
    sums = [factor for factor in sympy.Mul.make_args(rate) if factor.is_Add]
    if len(sums) != 1:
        return ONE, (rate,)
    (bracket,) = sums
    return rate / bracket, bracket.args


def _backward_rate(rate: Expr, consumed: Collection[str], produced: Collection[str]) -> Expr:
    """Return the rate of the backward direction, or 0: the negative terms that use products and no reactants.

    With the rate beta*S*I - gamma*I from S to I, this finds gamma*I. Recovery then does not count as negative
    infection.
    """
    factor, terms = _factor_and_terms(rate)
    backward = []
    for term in terms:
        numerator, _ = (factor * term).as_numer_denom()
        names = {symbol.name for symbol in numerator.free_symbols}
        of_products_alone = not names.isdisjoint(produced) and names.isdisjoint(consumed)
        if consumed and of_products_alone and (factor * term).could_extract_minus_sign():
            backward.append(-term)
    return factor * sympy.Add(*backward) if len(backward) < len(terms) else ZERO
