"""This module tells which flows from outside only bring back what another flow takes away.

Travel, and progression that is written as a loss and a gain, come from outside by their arrows, yet infect nobody:

    E ->: (sigma + mu) * E        I ->: m * I
    -> I: f * sigma * E           -> I: m * (M @ I)

Here a gain is a term of a flow from outside, and a loss is a term of a flow to the outside or to a tally. A gain is a
transfer from an infected compartment if any of three rules holds. They are heuristics of our own.

1. It is a share of one of that compartment's losses. More than is lost would be a burst of virus.
2. With the other gains from that compartment, and over all strata, it adds up to some of its losses.
3. The susceptible move by the same term.

Births are never a transfer, though they may make up for deaths exactly. So vertical transmission is a new infection.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain

import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import AcrossStrata, MatrixProduct, differential, has_minus_sign, symbols_in
from epistudy.model.model import Model
from epistudy.model.transfers import flows_of, terms_of
from epistudy.model.trial_states import TrialStates


@dataclass(frozen=True)
class Gain:
    """One term of a flow from outside."""

    target: str
    term: Expr
    source: str | None = None
    """This compartment loses what the target gains. It is the target itself for travel between strata."""
    is_birth: bool = False
    """This tells whether the term makes up for deaths of the infected, as vertical transmission does."""


@lru_cache(maxsize=32)
def gains_of(model: Model) -> tuple[Gain, ...]:
    """Return the terms of all flows from outside, each with the compartment that it comes from, if any does."""
    if all(flow.source for flow in flows_of(model)):
        return ()
    matcher = _Matcher(at_baseline(model))
    return tuple(gain for target in model.compartments for gain in matcher.gains_into(target))


def at_baseline(model: Model) -> Model:
    """Return the model with the values that decide how its flows are counted, so that all points count alike."""
    return replace(model, parameters=model.baseline_parameters) if model.baseline_parameters else model


def needed_compartments(model: Model, term: Expr) -> list[str]:
    """Return the compartments without which a term is 0, such as S and I for beta * S * I / N."""
    needed = _vanishes_without(model.inline(term))
    return [name for name in model.compartments if name in needed]


@lru_cache(maxsize=4096)
def _vanishes_without(node: Expr) -> frozenset[str]:
    """Return the names of which each makes an expression 0 by being 0 itself."""
    if node.is_Add:
        common = frozenset.intersection(*map(_vanishes_without, node.args))
        # The terms of 1 - exp(-I) cancel, though neither vanishes.
        if common or all(term.is_Symbol or (term.is_Mul and not term.has(sympy.exp)) for term in node.args):
            return common
    elif node.is_Mul:
        return frozenset().union(*map(_vanishes_without, node.args))
    elif node.is_Pow and node.exp.is_number:
        return _vanishes_without(node.base) if node.exp > 0 else frozenset()
    return frozenset(each.name for each in node.free_symbols if node.xreplace({each: sympy.S.Zero}) == 0)


def signed_terms(model: Model, rates: Iterable[Expr]) -> list[Expr]:
    """Return the terms of the sum of these rates, each with its coefficient."""
    return [coefficient * product for product, coefficient in terms_of(model, sympy.Add(*rates)).items()]


def _factors(term: Expr) -> set[Expr]:
    return {factor for factor in sympy.Mul.make_args(term) if not factor.is_Rational}


class _Matcher:
    """The gains and the losses of one model, and the tests of whether they belong together."""

    def __init__(self, model: Model) -> None:
        self.model, self.trials, flows = model, TrialStates(model), flows_of(model)
        self.gains: dict[str, list[Expr]] = {}
        self.losses: dict[str, list[Expr]] = {}
        """The losses have derived parameters written out, since one may be k * E with k = sigma + mu."""
        for name in model.compartments:
            self.gains[name] = signed_terms(model, [f.rate for f in flows if (f.source, f.target) == (None, name)])
            leaving = [f.rate for f in flows if f.source == name and f.target in (None, *model.tallies)]
            net = [-term for term in self._net_losses(name)]
            self.losses[name] = self._written_out([*signed_terms(model, leaving), *net])
        self.needed = {term: needed_compartments(model, term) for terms in self.gains.values() for term in terms}
        self.arriving: dict[str, list[tuple[str, Expr]]] = {name: [] for name in model.compartments}
        """Each compartment maps to the target and the written-out term of each positive gain that needs it."""
        for target, terms in self.gains.items():
            for term in self._written_out(terms):
                for name in [] if has_minus_sign(term) else needed_compartments(model, term):
                    self.arriving[name].append((target, term))
        self.used = symbols_in(map(model.inline, model.derivatives.values()))
        contacts = [
            needed_compartments(model, term)
            for name in model.infected
            for term in self.gains[name]
            if not has_minus_sign(term)
        ]
        exposed = {flow.source for flow in flows if flow.target in model.infected}.union(*contacts)
        self.susceptible = [name for name in model.compartments if name in exposed and name not in model.infected]

    def gains_into(self, target: str) -> Iterator[Gain]:
        """Yield each term of the flow from outside into a compartment."""
        model, terms = self.model, self.gains[target]
        sources = {term: name for term in terms if (name := self._uninfected_source(target, term))}
        for source in sorted(model.infected):
            rest = [term for term in terms if term not in sources and self._needs(term, source)]
            sources |= dict.fromkeys(self._between_strata(source, rest), source)
            sources |= dict.fromkeys(self._between_compartments(source, target, rest), source)
        if any(source in model.infected for source in sources.values()):
            sources = dict.fromkeys(self._net_losses(target), target) | sources
        for term in terms:
            yield Gain(target, term, sources.get(term), term not in sources and self._replaces_deaths(term))

    def _uninfected_source(self, target: str, term: Expr) -> str | None:
        """Return the uninfected compartment that loses what this gain brings, if there is one."""
        for name in needed_compartments(self.model, term):
            if name != target and name not in self.model.infected and self._is_share(term, self.losses[name]):
                return name
        return None

    def _between_compartments(self, source: str, target: str, terms: Sequence[Expr]) -> list[Expr]:
        """Return those of the gains of `target` that another compartment loses."""
        if source == target or not terms or self._is_stated_to_be_shed(source, target):
            return []
        if not self.susceptible and self._leads_to(target, source):
            # Where the susceptible are left implicit, the way back to the first stage is the infection itself.
            return []
        losses = self._departures(source, target)
        shares = [term for term in terms if self._is_share(term, losses)]
        if shares and self.trials.is_at_most([*shares, *self._taken_by_uninfected(source, losses)], losses):
            return shares
        terms = [term for term in terms if self._is_multiple(term, Symbol(source))]
        # Between shares of patches of unequal size, the rate of arriving is the target's own rate of leaving.
        arriving = [loss.xreplace({Symbol(target): Symbol(source)}) for loss in self._departures(target, source)]
        alike = [term for term in terms if self._is_share(term, losses + arriving) and self._moves_others(term, source)]
        if alike or shares:
            return alike
        # One parameter may equal another by chance, as the rates of recovery and of shedding do in many examples.
        gains = self._gains_from(source)
        is_evidence = len(gains) > 1 or self._meets_uninfected(target)
        return terms if is_evidence and self.trials.equals_some(chain(*gains), losses) else []

    def _taken_by_uninfected(self, source: str, losses: Sequence[Expr]) -> list[Expr]:
        """Return the gains by which the uninfected take up these losses. One that no rate uses may only count them."""
        names = [name for name in self.gains if name in self.used and name not in self.model.infected]
        terms = [term for name in names for term in self.gains[name] if self._needs(term, source)]
        return [term for term in terms if self._is_share(term, losses)]

    def _between_strata(self, source: str, terms: Sequence[Expr]) -> list[Expr]:
        """Return those of the gains that bring the members of `source` from other strata."""
        terms = [
            term
            for term in terms
            if self._mixing(term, source) and len(needed_compartments(self.model, term)) == 1
            if not self._is_offspring(term, source)
        ]
        if not terms or self.trials.balances_some(terms, self.losses[source]):
            return terms
        return [term for term in terms if self._is_travel(term, source)]

    def _is_travel(self, term: Expr, source: str) -> bool:
        """Tell whether one gain from other strata is some of the losses, or by a matrix a share of them."""
        losses = self.losses[source]
        if self.trials.balances_some([term], losses):
            return True
        if not losses or not self.model.inline(term).has(MatrixProduct):
            return False
        shares = [abs(term.as_coeff_Mul()[0]), *(each for each in _factors(term) if not self._mixing(each, source))]
        shares = [share for share in shares if self.trials.is_at_most([share], [sympy.S.One])]
        unsigned = -term if has_minus_sign(term) else term
        is_share = any(self.trials.balances_some([unsigned / share], losses) for share in shares)
        return is_share or self._moves_others(term, source)

    def _moves_others(self, term: Expr, source: str) -> bool:
        """Tell whether the uninfected gain the same term, or a multiple, with a susceptible in place of `source`."""
        model = self.model
        gains = [gain for name in self.gains if name not in model.infected for gain in self.gains[name]]
        return any(
            self._is_multiple(model.inline(term).xreplace({Symbol(source): Symbol(name)}), model.inline(gain))
            for name in self.susceptible
            for gain in gains
            if not has_minus_sign(gain) and model.inline(gain).has(Symbol(name))
        )

    def _is_stated_to_be_shed(self, source: str, target: str) -> bool:
        """Tell whether `reservoirs` or `population` says that the source counts hosts and the target does not."""
        model = self.model
        if model.stated_reservoirs is not None:
            return target in model.stated_reservoirs and source not in model.stated_reservoirs
        counted = symbols_in([model.inline(model.stated_population or sympy.S.Zero)])
        is_left_out = source in counted and target not in counted and target in model.infected
        if not is_left_out or self._meets_uninfected(target):
            return False
        # The dead are outside the population too. Unlike what is shed, their inflow equals a loss of the source.
        return not self.trials.equals_some(chain(*self._gains_from(source)), self.losses[source])

    # Births and deaths

    def _departures(self, source: str, target: str) -> list[Expr]:
        """Return the losses of `source` by which its members may reach `target`, which are all but its deaths."""
        # A rate that an earlier stage shares, as mu * E does with mu * I, is no way back to that stage.
        alike = [*self.susceptible, *([target] if self._leads_to(target, source) else [])]
        return [loss for loss in self.losses[source] if not self._is_death(source, loss, alike)]

    def _is_death(self, name: str, loss: Expr, others: Iterable[str]) -> bool:
        """Tell whether one of the `others` leaves at the same rate per head, and does not arrive anywhere else."""
        per_head = loss / Symbol(name)
        for other in others:
            same = per_head * Symbol(other)
            if same in self.losses[other]:
                arrivals = {target for target, term in self.arriving[other] if self._is_multiple(term, same)}
                # In m * (S2 - S1), those who leave one patch are exchanged for members of another.
                exchanged = any(
                    self._needs(term, each) and term == per_head * Symbol(each)
                    for each in self.susceptible
                    for term in self.gains[other]
                )
                if other in arrivals or not (arrivals - set(self.model.tallies) or exchanged):
                    return True
        return False

    def _replaces_deaths(self, term: Expr) -> bool:
        """Tell whether a gain is a share of the deaths of an infected compartment."""
        return any(
            self._is_share(term, [loss for loss in self.losses[name] if self._is_death(name, loss, self.susceptible)])
            for name in needed_compartments(self.model, term)
            if name in self.model.infected
        )

    def _is_offspring(self, term: Expr, source: str) -> bool:
        """Tell whether the susceptible gain from another compartment by the same sum over strata, as newborns do."""
        for name in self.susceptible:
            for parent in map(Symbol, self.model.compartments.keys() - {name}):
                sums = [node for gain in self.gains[name] for node in self._mixing(gain, parent.name)]
                own = {node.xreplace({Symbol(source): parent}) for node in self._mixing(term, source)}
                if own.intersection(differential(node, {parent: parent}) for node in sums):
                    return True
        return False

    # The form of terms and flows

    def _needs(self, term: Expr, name: str) -> bool:
        return name in self.needed[term]

    def _written_out(self, terms: Iterable[Expr]) -> list[Expr]:
        return signed_terms(self.model, map(self.model.inline_parameters, terms))

    def _is_multiple(self, term: Expr, base: Expr) -> bool:
        """Tell whether a term is another one times something that does not depend on the state."""
        further = map(self.model.inline, _factors(term) - _factors(base))
        return _factors(base) <= _factors(term) and not symbols_in(further) & self.model.compartments.keys()

    def _is_share(self, term: Expr, losses: Sequence[Expr]) -> bool:
        """Tell whether a gain is one of these losses, or one of them times something that is no contact."""
        model = self.model

        def is_share_of(part: Expr, loss: Expr) -> bool:
            # A loss such as 0.2 * E would be a factor of every rate.
            if has_minus_sign(loss) or loss.as_coeff_Mul()[1].is_Symbol or not _factors(loss) <= _factors(part):
                return part == loss
            return set(needed_compartments(model, part / loss)) <= set(model.infected)

        return all(any(is_share_of(part, loss) for loss in losses) for part in self._written_out([term]))

    def _net_losses(self, name: str) -> list[Expr]:
        """Return the terms of the flow into a compartment that are a loss, as -m * I1 is in m * (I2 - I1)."""
        own = [term for term in self.gains[name] if self._is_multiple(term, Symbol(name))]
        # In (1 - c) * q * I, the negative term only reduces a gain.
        positive = [term for term in own if not has_minus_sign(term) and not term.is_Symbol]
        losses = [
            term for term in own if has_minus_sign(term) and not any(self._is_multiple(term, p) for p in positive)
        ]
        return [term for term in own if any(self._is_multiple(term, loss) for loss in losses)]

    def _mixing(self, term: Expr, name: str) -> list[Expr]:
        """Return the sums over strata and the matrix products in a term that hold this compartment."""
        return [node for node in self.model.inline(term).atoms(AcrossStrata) if node.has(Symbol(name))]

    def _gains_from(self, source: str) -> list[list[Expr]]:
        """Return, for each other compartment that has any, the gains that are proportional to this one."""
        others = [name for name in self.gains if name != source and name not in self.model.tallies]
        gains = ([term for term in self.gains[name] if self._is_multiple(term, Symbol(source))] for name in others)
        return [terms for terms in gains if terms]

    def _meets_uninfected(self, name: str) -> bool:
        """Tell whether a flow joins this compartment and an uninfected one, which is not so for a reservoir."""
        ends = [{flow.source, flow.target} for flow in flows_of(self.model)]
        neighbours = set().union(*(pair for pair in ends if name in pair)) - {None, *self.model.infected}
        return bool(neighbours) or any(self._uninfected_source(name, term) for term in self.gains[name])

    def _leads_to(self, first: str, last: str) -> bool:
        """Tell whether flows between infected compartments lead from the first to the last."""
        reached = {first}
        for _ in self.model.infected:
            onward = {flow.target for flow in flows_of(self.model) if flow.source in reached}
            reached |= set(self.model.infected).intersection(onward)
        return last in reached
