"""This module sorts an SBML model's quantities into our compartments, parameters and definitions, and finds the flows.

A state is a quantity with a differential equation: a species that reactions may change, or anything with a rate rule.
The states become our compartments. What SBML calls a compartment is a container, and only its size matters here.

A quantity with a formula (an assignment rule) becomes a definition if it varies in time, and a parameter otherwise.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

import libsbml
import numpy as np
import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import TIME, Comparison, differential, symbols_in
from epistudy.model.model import Flow
from epistudy.model.numeric import Array, evaluate
from epistudy.model.settings import dependency_order
from epistudy.problems import mistake
from epistudy.sbml.file import TERMS
from epistudy.sbml.operators import ONE, ZERO
from epistudy.sbml.quantities import Quantities
from epistudy.sbml.reactions import read_reactions, shed_species


class ReactionNetwork:
    """An SBML model in the terms of ours, without its events.

    `infected` decides how the two sides of a reaction are paired into flows. The names in `definitions` become
    definitions even if their formulas are constant.
    """

    def __init__(self, quantities: Quantities, infected: Collection[str], definitions: Collection[str]) -> None:
        self.quantities = quantities
        self.reactions = read_reactions(quantities)
        self.states = [name for name in quantities.elements if self._is_state(name)]
        """These are the names that become our compartments."""
        particles = shed_species(self.reactions, infected, quantities.formulas)
        self.flows = [flow for reaction in self.reactions for flow in reaction.flows(infected, particles)]
        moving_on = [each.flows(infected, particles) for each in self.reactions if each.only_moves_on(infected)]
        self.surpluses = [flow for flows in moving_on for flow in flows if not flow.source and flow.target in infected]
        """These flows are what a reaction of the infected alone makes beyond what it takes, as in a burst."""
        self.rates = dict(quantities.rates)
        """These are the rate rules."""
        self.definitions: dict[str, Expr] = {}
        self.parameters: dict[str, Expr] = {}
        self.initial: dict[str, Expr] = {}
        """This holds the initial value of each state, in terms of parameters."""
        self.without_size: list[str] = []
        """These are the SBML compartments that have no size, and so get the size 1."""
        self._initial_parameters: dict[str, Expr] = {}
        """A name that varies maps to the parameter NAME_initial that was made for its value at t = 0."""
        self.concentrations = dict(self._concentrations())
        """These are the species whose value changes with the size of their compartment, each with that size."""
        self._dependents: defaultdict[str, set[str]] = defaultdict(set)
        """Each name maps to the names whose formulas use it directly."""
        self._note_dependents(self._in_dependency_order(quantities.formulas))
        self._add_dilution()
        self._fill_derivatives()
        self._classify(self._varying_names(definitions))
        self._baseline: dict[str, Array] = {name: np.array([np.nan]) for name in quantities.elements}
        for name, value in self.parameters.items():
            self._baseline[name] = evaluate(value, self._baseline)

    def value(self, expression: Expr) -> float:
        """Evaluate an expression of parameters at their values in the file. Any other name counts as NaN."""
        return float(evaluate(expression, self._baseline)[0])

    def add_initial_parameter(self, name: str) -> Expr:
        """Add the parameter NAME_initial for the first value of a parameter that events change, and return it."""
        first = self.quantities.add(f"{name}_initial", self.quantities.elements[name])
        self.parameters[first], self.parameters[name] = self.parameters[name], Symbol(first)
        self._baseline[first] = self._baseline[name]
        return Symbol(first)

    def inline(self, expression: Expr, names: Collection[str]) -> Expr:
        """Replace those of `names` that have a formula by that formula, until none is left in the expression."""
        formulas = self.quantities.formulas
        while True:
            found = [symbol for symbol in expression.free_symbols if symbol.name in names and symbol.name in formulas]
            if not found:
                return expression
            expression = expression.xreplace({symbol: formulas[symbol.name] for symbol in found})
            TERMS.check(sum(1 for _ in sympy.preorder_traversal(expression)))

    def with_dependents(self, names: Collection[str]) -> set[str]:
        """Return these names, and all whose formulas use them directly or indirectly."""
        found, pending = set(names), list(names)
        while pending:
            new = self._dependents[pending.pop()] - found
            found |= new
            pending += new
        return found

    def is_species(self, name: str) -> bool:
        """Tell whether the name is that of a species itself, and not one that was made for it, such as S_initial."""
        element = self.quantities.elements[name]
        return isinstance(element, libsbml.Species) and self.quantities.name(element.getId()) == name

    def _concentrations(self) -> Iterator[tuple[str, Expr]]:
        quantities = self.quantities
        for name, element in quantities.elements.items():
            if self.is_species(name) and name not in quantities.formulas and quantities.volume(element) != 1:
                yield name, quantities.volume(element)

    def _note_dependents(self, names: list[str]) -> None:
        for name in names:
            for used in symbols_in([self.quantities.formulas[name]]):
                self._dependents[used].add(name)

    def _is_state(self, name: str) -> bool:
        if name in self.quantities.rates:
            return True
        if not self.is_species(name) or name in self.quantities.formulas:
            return False
        species = self.quantities.elements[name]
        return not (species.getConstant() or species.getBoundaryCondition())

    def _varying_names(self, also: Collection[str] = ()) -> set[str]:
        """Return the names that vary between events, counting those in `also` as varying."""
        return self.with_dependents([TIME.name, *self.states, *self.quantities.derivatives, *also])

    def _add_dilution(self) -> None:
        """Add an outflow to each concentration whose SBML compartment varies in size.

        Reactions change amounts, so a concentration also falls as its container grows. A rate rule already gives the
        whole change of the concentration, and gets no such flow.
        """
        quantities, varying = self.quantities, self._varying_names()
        for name, size in self.concentrations.items():
            if size.name in varying and name not in self.rates:
                with quantities.at(quantities.elements[size.name]):
                    if self.inline(size, varying).has(Comparison):
                        cause = f"a compartment size that can jump is not supported: '{size.name}'"
                        raise mistake(cause, "change it by an event, or give its species hasOnlySubstanceUnits")
                self.flows.append(Flow(name, None, Symbol(name) * quantities.rate_of(size) / size))
                if name not in self.states:
                    self.states.append(name)

    def _fill_derivatives(self) -> None:
        """Give a formula to each name that stands for a rate of change."""
        quantities = self.quantities
        # The derivative of a formula needs those of the names in it, so new ones can appear in each round.
        while True:
            pending = [name for name in quantities.derivatives if name not in quantities.formulas]
            if not pending:
                return
            for name in pending:
                quantities.formulas[name] = self._derivative(quantities.derivatives[name].name)
            self._note_dependents(pending)

    def _derivative(self, name: str) -> Expr:
        """Return a name's derivative by time: by the chain rule if it has a formula, or else from its flows."""
        quantities = self.quantities
        if name in quantities.derivatives:
            raise mistake("rateOf of a rate of change is not supported", "", quantities.place(name))
        if name in quantities.formulas:
            formula, varying = quantities.formulas[name], self._varying_names()
            symbols = sorted(formula.free_symbols, key=str)
            changes = {symbol: quantities.rate_of(symbol) for symbol in symbols if symbol.name in varying}
            return differential(formula, changes)
        gains = [flow.rate for flow in self.flows if flow.target == name]
        losses = [-flow.rate for flow in self.flows if flow.source == name]
        return sympy.Add(self.rates.get(name, ZERO), *gains, *losses)

    def _classify(self, varying: Collection[str]) -> None:
        """Fill `definitions`, `parameters` and `initial`."""
        quantities = self.quantities
        for name in self._in_dependency_order(quantities.formulas):
            section = self.definitions if name in varying else self.parameters
            section[name] = quantities.formulas[name]
        self._assume_sizes()
        # These are placeholders, by which `_value_at_start` knows the states.
        self.initial = {name: Symbol(name) for name in self.states}
        for name, start in list(quantities.initial_values.items()):
            if name not in self.initial:
                self.parameters[name] = self._value_at_start(start)
        initial_values = {
            name: self._value_at_start(quantities.initial_values.get(name, Symbol(name))) for name in self.states
        }
        self.initial = {name: self._initial_parameters.get(name, start) for name, start in initial_values.items()}
        self.parameters = {name: self.parameters[name] for name in self._in_dependency_order(self.parameters)}

    def _assume_sizes(self) -> None:
        quantities = self.quantities
        self.without_size = [
            name
            for name, element in quantities.elements.items()
            if isinstance(element, libsbml.Compartment) and name not in quantities.initial_values | quantities.formulas
        ]
        quantities.initial_values |= dict.fromkeys(self.without_size, ONE)

    def _value_at_start(self, expression: Expr) -> Expr:
        """Return the value at t = 0 in terms of parameters. Each name that varies becomes a parameter NAME_initial."""
        quantities = self.quantities
        for name in sorted(symbols_in([expression]) & (self.initial.keys() | self.definitions.keys())):
            if name not in self._initial_parameters:
                source = self.definitions[name] if name in self.definitions else quantities.initial_values.get(name)
                parameter = quantities.add(f"{name}_initial", quantities.elements[name])
                self._initial_parameters[name] = Symbol(parameter)
                if source is not None:
                    self.parameters[parameter] = self._value_at_start(source)
        return expression.xreplace(
            {TIME: ZERO} | {Symbol(name): start for name, start in self._initial_parameters.items()}
        )

    def _in_dependency_order(self, values: dict[str, Expr]) -> list[str]:
        """List the names in the order of the file, but each after those that it uses. A cycle is refused."""
        listed = {name: values[name] for name in self.quantities.elements if name in values}
        return dependency_order(listed, {name: self.quantities.place(name) for name in listed})
