"""This module finds likely mistakes in a model that is valid, which `epistudy check` reports as warnings.

Some checks read the expressions. Others evaluate the rates at a few random "trial states", which are the same in every
run. Neither kind proves anything, which is why none of them refuses a model.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import symbols_in
from epistudy.model.model import Model, StratifiedValue, elements
from epistudy.model.numeric import Array, evaluate, with_rank
from epistudy.model.points import Points
from epistudy.model.printing import format_expression
from epistudy.model.time_units import unconverted_units
from epistudy.model.transfers import connected_compartments, paired_terms, terms_of
from epistudy.problems import Problem

_TRIALS = 16
"""This is the number of trial states. A missing factor shows at nearly any state, so a few are enough."""
_TRIAL_TIMES = np.geomspace(0.1, 3000, _TRIALS)
"""This holds the time of each trial state.

The times span several orders of magnitude, since the unit may be days or years.
"""
_SMALLEST_DRAW = 0.01
"""This is the lower end of the random numbers for trial states. It keeps every compartment above zero."""
_SMALL_RATE = 1e-3
"""A parameter gets this value in place of 0, so that a flow which is switched off by default is checked too."""


def lint_model(model: Model) -> list[Problem]:
    """Return the warnings of all checks."""
    checks = (
        _unused_parameters,
        unconverted_units,
        _compartments_without_flows,
        _no_infected_compartments,
        _outflows_from_empty_compartments,
        _negative_flows,
        _gains_without_losses,
        _compartments_without_gains,
        _new_infections_missing_from_rates,
    )
    return [problem for check in checks for problem in check(model)]


def _unused_parameters(model: Model) -> Iterator[Problem]:
    used = _names_in_use(model)
    for name in model.parameters:
        if name not in used:
            remedy = "remove it, or look for the rate that should use it"
            yield Problem(f"parameter {name} is unused", remedy, model.place("parameters", name))


def _names_in_use(model: Model) -> set[str]:
    """Return every name on which a run or an outcome depends."""
    values: list[StratifiedValue] = [*model.derivatives.values(), *model.new_infections.values(), model.population]
    values += [*model.compartments.values(), *model.stated_disease_free.values()]
    for event in model.events:
        values += [*event.timing, *event.set.values()]
    # A definition that no rate uses can still be asked for as an outcome.
    values += model.definitions.values()
    return model.dependencies_of(symbols_in(element for value in values for element in elements(value)))


def _compartments_without_flows(model: Model) -> Iterator[Problem]:
    if not model.flows:
        return
    changed = {end for flow in model.flows for end in (flow.source, flow.target)}
    changed |= {name for event in model.events for name in event.set}
    for name in model.compartments:
        if name not in changed:
            remedy = "add its flows, or make it a parameter"
            yield Problem(f"no flow enters or leaves {name}", remedy, model.place("compartments", name))


def _no_infected_compartments(model: Model) -> Iterator[Problem]:
    if not model.infected:
        remedy = "list the compartments that carry the infection, like infected: [E, I]"
        yield Problem("the model has no 'infected', so it has no R0 and no equilibria", remedy, model.place())


def _outflows_from_empty_compartments(model: Model) -> Iterator[Problem]:
    """Warn of compartments that go on losing when they are empty, as with `I -> R: gamma` for `gamma * I`."""
    points, trial_states = _with_zero_parameters_raised(model), _trial_states(model)

    def rate_when_empty(name: str, rate: Expr) -> Array:
        states = trial_states.copy()
        states[:, model.state_slice(name)] = 0
        return with_rank(evaluate(rate, points.scope(states, _TRIAL_TIMES), model.n_strata), 1, model.n_strata)

    for flow in model.flows:
        source = flow.source
        if source and np.any(rate_when_empty(source, flow.rate) > 0):
            cause = f"the outflow {flow} goes on when {source} is empty, which would drive it negative"
            remedy = f"is a factor {source} missing? For a fixed number a day, write min(number, rate * {source})"
            yield Problem(cause, remedy, model.place("flows", str(flow)))
    for name, rate in model.equations.items():
        if np.any(rate_when_empty(name, rate) < 0):
            cause = f"{name} can go on falling when it is empty, which would drive it negative"
            yield Problem(cause, f"does each outflow have a factor {name}?", model.place("equations", name))


def _negative_flows(model: Model) -> Iterator[Problem]:
    """Warn of flows that are negative at every trial state, as when a loss is copied from an equation with its sign."""
    scope = Points(model).scope(_trial_states(model), _TRIAL_TIMES)
    for flow in model.flows:
        # The sign of a sum, as in logistic growth, may change at states that the trials do not reach.
        if any(factor.is_Add for factor in sympy.Mul.make_args(model.inline(flow.rate))):
            continue
        if np.all(evaluate(flow.rate, scope, model.n_strata) < 0):
            cause = f"the flow {flow} is negative, so it runs against its arrow"
            remedy = "a rate is the amount that moves along the arrow: leave out the minus sign"
            yield Problem(cause, remedy, model.place("flows", str(flow)))


def _trial_states(model: Model) -> Array:
    """Return positive states, shaped (trials, states). None adds up to more than the largest initial value."""
    count = len(model.states)
    # Cubing spreads the values over several orders of magnitude, as those of real compartments are.
    shares = np.random.default_rng(0).uniform(_SMALLEST_DRAW, 1, (_TRIALS, count)) ** 3 / count
    return shares * (Points(model).initial.max() or 1.0)


def _with_zero_parameters_raised(model: Model) -> Points:
    """Return the baseline with a small value for each parameter that is 0, as far as its range allows."""
    raised = {
        name: _SMALL_RATE
        for name, parameter in model.parameters.items()
        if parameter.value == 0 and (parameter.range is None or max(parameter.range) >= _SMALL_RATE)
    }
    return Points(model, raised)


def _gains_without_losses(model: Model) -> Iterator[Problem]:
    """Warn of terms in equations that seem to come from another compartment, which does not lose them."""
    if not model.equations:
        return
    for name in model.compartments:
        # A tally only accumulates a count, so it gains what no other compartment loses.
        if name in model.tallies:
            continue
        from_outside = paired_terms(model).get((None, name), {})
        gains = [product for product, coefficient in from_outside.items() if coefficient > 0]
        for product, source in _likely_sources(model, name, gains):
            term = format_expression(product * from_outside[product], model.compartments)
            yield Problem(
                f"transfer terms do not cancel: {name} gains {term}, but {source} does not lose it",
                "compare the two equations; a compartment that only counts belongs under 'tallies'",
                model.place("equations", name),
            )


def _likely_sources(model: Model, name: str, gains: list[Expr]) -> Iterator[tuple[Expr, str]]:
    """Yield each of a compartment's unpaired gains that another compartment should lose, with that compartment."""
    new_infections = terms_of(model, model.new_infections.get(name, sympy.S.Zero))
    is_reservoir = name in model.infected and connected_compartments(model, name) == {name}
    split_gains = [_split_rate(model, product) for product in gains]
    rates = [rate for rate, _ in split_gains]
    for product, (rate, compartments) in zip(gains, split_gains, strict=True):
        if product in new_infections:
            # In beta*S*I it is the susceptible who move, and not those who infect them.
            sources = [other for other in compartments if other not in model.infected]
        elif name in compartments or is_reservoir:
            # Growth, and shedding into a reservoir, take nothing from any compartment.
            sources = []
        elif rates.count(rate) > 1:
            # Gains at one rate from several compartments, as in b*I + b*R, are births.
            sources = []
        else:
            sources = compartments
        if sources:
            yield product, sources[0]


def _split_rate(model: Model, product: Expr) -> tuple[Expr, list[str]]:
    """Return a product's rate and the compartments among its factors: beta*S*I gives beta and [S, I]."""
    factors = sympy.Mul.make_args(product)
    compartments = [name for name in model.compartments if Symbol(name) in factors]
    return product / sympy.Mul(*map(Symbol, compartments)), compartments


def _compartments_without_gains(model: Model) -> Iterator[Problem]:
    """Warn of compartments that are infected or start empty, and whose equations give them no way to fill.

    This is how a forgotten gain shows. The loss that should match it cannot be told from a death.
    """
    # With no 'infected', growth from a seed that is 0 for now cannot be told from a missing term.
    if not model.infected:
        return
    filled_otherwise = {*model.new_infections, *(name for event in model.events for name in event.set)}
    for name in model.equations:
        starts_empty = all(value == 0 for value in elements(model.compartments[name]))
        if name in filled_otherwise or not (name in model.infected or starts_empty):
            continue
        terms = sympy.Add.make_args(model.derivatives[name])
        if all(term == 0 or Symbol(name) in sympy.Mul.make_args(term) for term in terms):
            cause = f"transfer terms do not cancel: {name} gains nothing from any other compartment"
            yield Problem(cause, "add the term that another equation loses to it", model.place("equations", name))


def _new_infections_missing_from_rates(model: Model) -> Iterator[Problem]:
    """Warn of terms under `new_infections` that the model itself does not have. They would give a wrong R0."""
    for name, rate in (model.stated_infections or {}).items():
        present = terms_of(model, model.derivatives[name])
        missing = [product for product in terms_of(model, rate) if product not in present]
        if missing:
            term = format_expression(missing[0], model.compartments)
            cause = f"the new infections of {name} have the term {term}, which is not in its rate of change"
            remedy = "R0 depends on this: copy the term from the model"
            yield Problem(cause, remedy, model.place("new_infections", name))
