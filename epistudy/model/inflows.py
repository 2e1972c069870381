"""This module tells which flows from outside only bring back what another flow takes away.

Travel, and progression that is written as a loss and a gain, come from outside by their arrows, yet infect nobody:

    E ->: (sigma + mu) * E        I ->: m * I
    -> I: f * sigma * E           -> I: m * (M @ I)

Such a gain is a transfer. The rules that find one are heuristics of our own. They compare the terms of the gains with
those of the losses, first by form and then by value at a few random "trial states". The values are those of the model's
file, so that a flow is counted in the same way at every point of a study.

Here a gain is a term of a flow from outside, and a loss is a term of a flow to the outside.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import TIME, AcrossStrata, MatrixProduct, symbols_in
from epistudy.model.model import Flow, Model
from epistudy.model.numeric import Array, evaluate, evaluate_value, with_rank
from epistudy.model.transfers import flows_of, terms_of

_TRIAL_TIMES = np.geomspace(0.1, 3000, 8)
"""There is a trial state at each of these times. They lie far apart, since the unit may be days or years."""
_ROUNDING = 1e-9
"""Two rates that differ by less than this share of their size are equal but for rounding."""
_ROUNDED_TABLE = 1e-2
"""A rate of leaving may miss the sum of a matrix's column by this share, since tables are printed with few digits."""
_MOST_LOSSES = 8
"""Sums of up to this many losses are all tried. Their number doubles with each further one."""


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
    matcher = _Matcher(model)
    return tuple(gain for target in model.compartments for gain in matcher.gains_into(target))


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
        elif flow.source is None and transfer_into(model, flow.target) != 0:
            rest = [gain.term for gain in gains_of(model) if gain.target == flow.target and not _moves(model, gain)]
            flows.append(replace(flow, rate=sympy.factor_terms(sympy.Add(*rest))))
        else:
            flows.append(flow)
    return tuple(flow for flow in flows if flow.rate != 0)


def transfer_into(model: Model, target: str) -> Expr:
    """Return the part of the flow from outside into a compartment that the infected lose elsewhere."""
    terms = [gain.term for gain in gains_of(model) if gain.target == target and _moves(model, gain)]
    return sympy.factor_terms(sympy.Add(*terms))


def needed_compartments(model: Model, term: Expr) -> list[str]:
    """Return the compartments without which a term is 0, such as S and I for beta * S * I / N."""
    inlined = model.inline(term)
    used = symbols_in([inlined])
    return [name for name in model.compartments if name in used and inlined.xreplace({Symbol(name): sympy.S.Zero}) == 0]


def signed_terms(model: Model, rates: Iterable[Expr]) -> list[Expr]:
    """Return the terms of the sum of these rates, each with its coefficient."""
    return [coefficient * product for product, coefficient in terms_of(model, sympy.Add(*rates)).items()]


def _moves(model: Model, gain: Gain) -> bool:
    return gain.source in model.infected


def _infection_by_particle(model: Model, flow: Flow) -> Flow:
    """Return the part of a flow between infected compartments that the uninfected lose too, as a flow from outside.

    In `V -> I: k*T*V` beside `T ->: k*T*V`, a virion is used up, but it is the cell that becomes infected.
    """
    leaving = [each for each in model.flows if each.target is None and each.source not in model.infected]
    terms = [
        term
        for term in signed_terms(model, [flow.rate])
        for name in set(needed_compartments(model, term)) - set(model.infected)
        if term in signed_terms(model, [each.rate for each in leaving if each.source == name])
    ]
    return Flow(None, flow.target, sympy.Add(*set(terms)))


def _is_negative(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _factors(term: Expr) -> set[Expr]:
    return {factor for factor in sympy.Mul.make_args(term) if not factor.is_Rational}


class _Matcher:
    """The gains and the losses of one model, and the tests of whether they belong together."""

    def __init__(self, model: Model) -> None:
        self.model = model
        flows = flows_of(model)
        self.gains, self.losses = {}, {}
        for name in model.compartments:
            self.gains[name] = signed_terms(model, [f.rate for f in flows if (f.source, f.target) == (None, name)])
            leaving = signed_terms(model, [f.rate for f in flows if (f.source, f.target) == (name, None)])
            # A net flow, such as m * (I2 - I1) into I1, holds a loss too.
            self.losses[name] = leaving + [-term for term in self._net_losses(name)]
        infections = [flow for flow in flows if flow.target in model.infected]
        contacts = [term for name in model.infected for term in self.gains[name]]
        exposed = {flow.source for flow in infections}.union(*(needed_compartments(model, term) for term in contacts))
        self.susceptible = [name for name in model.compartments if name in exposed and name not in model.infected]

    def gains_into(self, target: str) -> Iterator[Gain]:
        """Yield each term of the flow from outside into a compartment."""
        terms = self.gains[target]
        sources = {term: name for term in terms if (name := self._uninfected_source(target, term))}
        for source in sorted(self.model.infected):
            rest = [term for term in terms if term not in sources]
            matched = self._between_strata(source, rest) or self._between_compartments(source, target, rest)
            sources |= dict.fromkeys(matched, source)
        if any(source in self.model.infected for source in sources.values()):
            sources = dict.fromkeys(self._net_losses(target), target) | sources
        for term in terms:
            yield Gain(target, term, sources.get(term), term not in sources and self._is_birth(term))

    # By form

    def _written_out(self, terms: Iterable[Expr]) -> list[Expr]:
        """Return these terms with derived parameters substituted, since a loss may be k * E with k = sigma + mu."""
        return signed_terms(self.model, map(self.model.inline_parameters, terms))

    def _is_multiple(self, term: Expr, base: Expr) -> bool:
        """Tell whether a term is another one times something that does not depend on the state."""
        further = map(self.model.inline, _factors(term) - _factors(base))
        return _factors(base) <= _factors(term) and not symbols_in(further) & self.model.compartments.keys()

    def _repeats(self, term: Expr, losses: Sequence[Expr]) -> bool:
        """Tell whether a gain is a multiple of one of these losses. A loss like 0.2 * E would fit any rate."""
        bases = [loss for loss in losses if not _is_negative(loss) and not loss.as_coeff_Mul()[1].is_Symbol]
        return all(any(self._is_multiple(part, base) for base in bases) for part in self._written_out([term]))

    def _net_losses(self, name: str) -> list[Expr]:
        """Return the terms of the flow into a compartment that add up to a loss in proportion to it."""
        own = [
            term
            for term in self.gains[name]
            if self._is_multiple(term, Symbol(name)) and not self._mixes_strata(term, name)
        ]
        # In (1 - c) * q * I, the negative term only reduces a gain.
        positive = [term for term in own if not _is_negative(term)]
        losses = [
            term
            for term in own
            if _is_negative(term) and not any(self._is_multiple(term, gain) for gain in positive if not gain.is_Symbol)
        ]
        return [term for term in own if any(self._is_multiple(term, loss) for loss in losses)]

    def _mixes_strata(self, term: Expr, name: str) -> bool:
        return any(node.has(Symbol(name)) for node in self.model.inline(term).atoms(AcrossStrata))

    def _uninfected_source(self, target: str, term: Expr) -> str | None:
        """Return the uninfected compartment that loses what this gain brings, if there is one."""
        for name in needed_compartments(self.model, term):
            if name != target and name not in self.model.infected:
                losses = self._written_out(self.losses[name])
                if term in losses or self._repeats(term, losses):
                    return name
        return None

    def _is_death(self, name: str, loss: Expr) -> bool:
        """Tell whether the susceptible leave at the same rate per head, and do not arrive anywhere else."""
        for other in self.susceptible:
            same = loss / Symbol(name) * Symbol(other)
            if same in self._written_out(self.losses[other]):
                arrivals = {
                    target
                    for target, terms in self.gains.items()
                    if any(self._is_multiple(term, same) for term in self._written_out(terms))
                }
                if other in arrivals or not arrivals - set(self.model.tallies):
                    return True
        return False

    def _is_birth(self, term: Expr) -> bool:
        """Tell whether a gain is a multiple of the deaths of an infected compartment."""
        for name in set(needed_compartments(self.model, term)).intersection(self.model.infected):
            if self._repeats(
                term, [loss for loss in self._written_out(self.losses[name]) if self._is_death(name, loss)]
            ):
                return True
        return False

    def _between_compartments(self, source: str, target: str, terms: Sequence[Expr]) -> list[Expr]:
        """Return those of the gains of `target` that `source` loses."""
        model = self.model
        terms = [term for term in terms if model.inline(term).has(Symbol(source))]
        counted = symbols_in([model.inline(model.stated_population or sympy.S.Zero)])
        # What the stated population leaves out, and only infected hosts feed, is shed by them.
        is_shed = source in counted and target not in counted and not self._exchanges_with_uninfected(target)
        if source == target or not terms or (is_shed and not set(terms) <= set(self.losses[source])):
            return []
        losses = [loss for loss in self._written_out(self.losses[source]) if not self._is_death(source, loss)]
        matched = [term for term in terms if term in losses or self._repeats(term, losses)]
        if matched:
            gained, lost = self._value(matched), self._value(losses)
            # More than is lost is a burst of virus. A share that goes back to an earlier stage may be births.
            fits = not np.any(gained > lost * (1 + _ROUNDING))
            is_unclear = self._leads_to(target, source) and not self._adds_up(source, losses)
            return matched if fits and not is_unclear else []
        terms = [term for term in terms if self._is_multiple(term, Symbol(source))]
        # Two parameters may be equal by chance, as the rates of recovery and of shedding are in many examples.
        is_evidence = self._exchanges_with_uninfected(target) or len(self._gains_from(source)) > 1
        return terms if terms and is_evidence and self._adds_up(source, losses) else []

    def _exchanges_with_uninfected(self, name: str) -> bool:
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

    def _gains_from(self, source: str) -> list[list[Expr]]:
        """Return, for each other compartment that has any, the gains that are proportional to this one."""
        others = [name for name in self.gains if name != source and name not in self.model.tallies]
        gains = ([term for term in self.gains[name] if self._is_multiple(term, Symbol(source))] for name in others)
        return [terms for terms in gains if terms]

    def _between_strata(self, source: str, terms: Sequence[Expr]) -> list[Expr]:
        """Return those of the gains that bring the members of `source` from other strata."""
        model = self.model
        terms = [t for t in terms if self._mixes_strata(t, source) and needed_compartments(model, t) == [source]]
        if not terms or self._is_balanced(terms, source):
            return terms
        return [term for term in terms if self._is_balanced([term], source) or self._is_travel(term, source)]

    def _is_travel(self, term: Expr, source: str) -> bool:
        """Tell whether a gain by a matrix is a share of what is lost, or of how the susceptible move."""
        if not self.model.inline(term).has(MatrixProduct) or not self.losses[source]:
            return False
        shares = [factor for factor in _factors(term) if not self._mixes_strata(factor, source)]
        for share in (sympy.S.One, term.as_coeff_Mul()[0], *shares):
            if np.all(np.abs(self._value([share])) <= 1) and self._is_balanced([term / share], source):
                return True
        inlined = self.model.inline(term)
        return any(
            self._is_multiple(inlined.xreplace({Symbol(source): Symbol(name)}), self.model.inline(gain))
            for name in self.susceptible
            for gain in self.gains[name]
            if self._mixes_strata(gain, name)
        )

    # By value

    def _adds_up(self, source: str, losses: Sequence[Expr]) -> bool:
        """Tell whether all gains in proportion to a compartment together equal some of its losses."""
        gained = self._value([term for terms in self._gains_from(source) for term in terms])
        return any(np.allclose(gained, lost, rtol=_ROUNDING, atol=0) for lost in self._sums(losses))

    def _is_balanced(self, terms: Sequence[Expr], source: str) -> bool:
        """Tell whether these gains equal some of the losses of `source`: over all strata, or if all are alike."""
        gained = self._value(terms)
        size = np.abs(gained).sum(axis=1)
        if not size.any():
            return False
        for lost in self._sums(self.losses[source]):
            in_total = np.abs((gained - lost).sum(axis=1)) <= _ROUNDED_TABLE * size
            if in_total[1:].all() or (lost[0].any() and np.allclose(gained[0], lost[0], rtol=_ROUNDING, atol=0)):
                return True
        return False

    def _sums(self, terms: Sequence[Expr]) -> Iterator[Array]:
        """Yield the value of each selection of these terms, the empty one included."""
        values = [self._value([term]) for term in terms]
        sizes = range(len(values) + 1) if len(values) <= _MOST_LOSSES else (0, 1, 2, len(values) - 1, len(values))
        for size in sizes:
            yield from (sum(chosen, self._value([])) for chosen in combinations(values, size))

    def _value(self, terms: Sequence[Expr]) -> Array:
        """Return the sum of these terms, shaped (trials, strata)."""
        n_strata = self.model.n_strata
        value = evaluate(self.model.inline(sympy.Add(*terms)), self._trial_values, n_strata)
        return np.broadcast_to(with_rank(value, 1, n_strata), (len(_TRIAL_TIMES), n_strata))

    @cached_property
    def _trial_values(self) -> dict[str, Array]:
        """The value of time and of each parameter and compartment. In the first trial state all strata are alike."""
        model, random = self.model, np.random.default_rng(0)
        values = {TIME.name: _TRIAL_TIMES}
        # Drawing in the order of the names keeps the order of the file from deciding anything.
        small = {name: random.uniform(0.01, 0.02) for name in sorted(model.parameters)}
        for name, parameter in model.parameters.items():
            values[name] = evaluate_value(parameter.value, parameter.rank, values, model.n_strata)
            if parameter.value == 0:
                # A flow that is switched off in the file may be switched on in a study.
                values[name] = values[name] + small[name]
        for name in sorted(model.compartments):
            state = random.uniform(0.1, 1, (len(_TRIAL_TIMES), model.n_strata))
            state[0] = state[0, 0]
            values[name] = state if model.strata else state[:, 0]
        return values
