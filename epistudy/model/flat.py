"""This module writes a model with strata, such as age groups, as one without them.

Each element becomes a compartment, a parameter or a definition of its own, with a name such as S[child] or
contacts[child,adult]. Sums over strata and matrix products become ordinary sums. Code that knows nothing of strata,
such as the export to SBML, can then work on the result. The "rank" of a value is 0 for a number, 1 for a vector over
the strata and 2 for a matrix.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import product

import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import MatrixProduct, Previous, Total
from epistudy.model.model import Flow, Model, Strata, StratifiedValue, is_list, rank_of
from epistudy.model.names import element_name, whole_name

Index = tuple[int, ...]
"""This is the position of an element: () in a number, (i,) in a vector, and (i, j) in a matrix."""


@lru_cache(maxsize=8)
def without_strata(model: Model) -> Model:
    """Return the same model with no strata and the same state vector. Its size grows with the square of the strata."""
    if model.strata is None:
        return model
    writer = _ElementWriter(model, model.strata)
    values = writer.values({name: parameter.value for name, parameter in model.parameters.items()})
    parameters = {
        name: replace(model.parameters[whole_name(name)], value=value, rank=0) for name, value in values.items()
    }
    # Once it is written out, a flow from outside no longer has the form by which it was told from a transfer.
    has_inflows = any(flow.source is None and flow.target in model.infected for flow in model.flows)
    must_state_infections = model.stated_infections is not None or has_inflows
    return replace(
        model,
        compartments=writer.values(model.compartments),
        parameters=parameters,
        definitions=writer.values(model.definitions),
        flows=(*writer.flows(), *writer.ageing_flows()),
        # Unlike the equations as they were written, the derivatives include ageing.
        equations=writer.values(model.derivatives) if model.equations else {},
        infected=writer.state_names(model.infected),
        stated_infections=writer.values(model.new_infections) if must_state_infections else None,
        stated_reservoirs=None if model.stated_reservoirs is None else writer.state_names(model.stated_reservoirs),
        baseline_parameters=None,
        stated_disease_free=writer.values(model.stated_disease_free),
        tallies=writer.state_names(model.tallies),
        stated_population=writer.population(),
        # If the vaccination parameter was a whole vector, no single parameter stands for it any more.
        vaccination=model.vaccination if model.vaccination in parameters else None,
        events=tuple(replace(event, set=writer.values(event.set)) for event in model.events),
        initial_events=tuple(replace(event, set=writer.values(event.set)) for event in model.initial_events),
        strata=None,
        ageing=None,
        descriptions={state: text for name, text in model.descriptions.items() for state in writer.state_names([name])},
    )


class _ElementWriter:
    """The names and the expressions of the single elements of one model."""

    def __init__(self, model: Model, strata: Strata) -> None:
        self.model = model
        self.labels = strata.labels
        self.positions = range(len(strata))
        self._known: dict[tuple[Expr, Index], Expr] = {}

    def name(self, whole: str, index: Index) -> str:
        """Return the name of an element. A single number keeps its name in every stratum."""
        if self.model.ranks[whole] == 0:
            return whole
        return element_name(whole, (self.labels[i] for i in index))

    def state_names(self, compartments: Iterable[str]) -> tuple[str, ...]:
        """Return the names of all elements of these compartments."""
        return tuple(self.name(compartment, (i,)) for compartment in compartments for i in self.positions)

    def element(self, node: Expr, index: Index) -> Expr:
        """Return one element of an expression."""
        if (node, index) not in self._known:
            self._known[node, index] = self._write_element(node, index)
        return self._known[node, index]

    def _write_element(self, node: Expr, index: Index) -> Expr:
        """Return one element of an expression, with its sums over strata and matrix products written out."""
        if node.is_Symbol:
            return Symbol(self.name(node.name, index))
        if not node.args:
            return node
        if isinstance(node, Total):
            return sympy.Add(*(self.element(node.args[0], (j,)) for j in self.positions))
        if isinstance(node, MatrixProduct):
            matrix, vector = node.args
            row = index[0]
            return sympy.Add(*(self.element(matrix, (row, j)) * self.element(vector, (j,)) for j in self.positions))
        if isinstance(node, Previous):
            return sympy.S.Zero if index[0] == 0 else self.element(node.args[0], (index[0] - 1,))
        return node.func(*(self.element(argument, index) for argument in node.args))

    def values(self, values: Mapping[str, StratifiedValue]) -> dict[str, Expr]:
        """Return an entry for each element of each of these values."""
        entries = {}
        for whole, value in values.items():
            indices = product(self.positions, repeat=self.model.ranks[whole])
            for position, index in enumerate(indices):
                if is_list(value):
                    entries[self.name(whole, index)] = self.element(value[position], ())
                else:
                    entries[self.name(whole, index)] = self.element(value, index)
        return entries

    def flows(self) -> list[Flow]:
        """Return each of the model's flows once for each stratum."""
        flows = []
        for flow in self.model.flows:
            for i in self.positions:
                source = self.name(flow.source, (i,)) if flow.source else None
                target = self.name(flow.target, (i,)) if flow.target else None
                flows.append(Flow(source, target, self.element(flow.rate, (i,))))
        return flows

    def ageing_flows(self) -> list[Flow]:
        """Return ageing as flows from each stratum to the next, if the model is one of flows."""
        model = self.model
        if not model.flows or model.ageing is None:
            return []
        return [
            Flow(self.name(name, (i,)), self.name(name, (i + 1,)), self.element(model.ageing * Symbol(name), (i,)))
            for name in model.compartments
            if name not in model.tallies  # A tally only accumulates a count, and does not age.
            for i in self.positions[:-1]
        ]

    def population(self) -> Expr | None:
        """Return the stated population as one number, summed over the strata if it is a vector."""
        population = self.model.stated_population
        if population is None:
            return None
        if rank_of(population, self.model.ranks) > 0:
            population = Total(population)
        return self.element(population, ())
