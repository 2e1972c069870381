"""This module turns a model and the results asked of it into the expression graph that one kernel integrates.

A kernel is the machine code that is generated to solve one model. Its state is a flat vector of entries: each
compartment in each stratum, followed by the integrals of new infections. `n_strata` is the number of strata, or 1, and
a node of rank r has n_strata ** r elements.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from sympy import Symbol

from epistudy.kernels.graph import KernelGraph, Node, Op, with_dependencies
from epistudy.kernels.lowering import Lowering, Ramp, rewriter
from epistudy.model.model import Model

# The solver's own inputs, which can differ from run to run as parameters do. No parameter has a space in its name.
ATOL = "absolute tolerance"
SLACK = "slack below zero"
RAMP_RELATIVE_WIDTH = "relative width of a ramp"
RAMP_WIDTH_AT_ZERO = "width of a ramp at zero"
_SOLVER_INPUTS = (ATOL, SLACK, RAMP_RELATIVE_WIDTH, RAMP_WIDTH_AT_ZERO)


@dataclass(frozen=True)
class Request:
    """What the solver is to record beside the final state. Each different request compiles its own kernel."""

    peaks: tuple[tuple[str, bool], ...] = ()
    """Each pair has a compartment or a definition, and whether its peak is wanted by stratum and not of the total."""
    final_definitions: tuple[str, ...] = ()
    """These are definitions whose values at the last time are wanted."""
    infections: tuple[str, ...] = ()
    """These are compartments whose new infections are added up over the run."""
    relative: tuple[str, ...] = ()
    """These are compartments whose error is kept small relative to their size, however small they get.

    `solve` sets this.
    """
    shared: tuple[str, ...] = ()
    """These are matrices that are the same in all runs, and so need not be copied for each. `solve` sets this."""
    curves: tuple[str, ...] = ()
    """These are definitions whose values are wanted at each output time."""
    has_burn_in: bool = False
    """This tells whether peaks and integrals start at a time after 0. `solve` sets this."""


@dataclass(frozen=True)
class StateVariable:
    """A compartment, or an integral of new infections, in all strata."""

    state: Node
    rate: Node
    """This is the variable's derivative with respect to time."""
    first_entry: int
    """This is the position of its first stratum in the state vector."""
    relative: bool = False
    """This tells whether it is among `Request.relative`."""
    infected: bool = False


@dataclass(frozen=True)
class EventNodes:
    """One of the model's events, with its expressions as nodes."""

    at: Node
    every: Node | None
    changes: tuple[tuple[Node, Node], ...]
    """These are pairs of a compartment or a parameter, and its new value."""


class OdeSystem:
    """The nodes that a kernel needs for a model and a request.

    With `ramps`, each comparison with a threshold of the state becomes a steep slope in place of a jump. With
    `all_safeguards`, expressions get the costly guards against rounding and overflow that few runs need.

    The order in which nodes are created decides the order of the terms in sums, and so the last bits of the results.
    """

    def __init__(self, model: Model, request: Request, *, ramps: bool = False, all_safeguards: bool = False) -> None:
        graph = KernelGraph()
        self.n_strata, self.time, self.ramps = model.n_strata, graph.time, ramps
        self.has_burn_in = request.has_burn_in
        input_ranks = {name: model.ranks[name] for name in model.parameters} | dict.fromkeys(_SOLVER_INPUTS, 0)
        self.inputs = {
            name: graph.node(Op.INPUT, number=i, rank=rank) for i, (name, rank) in enumerate(input_ranks.items())
        }
        """These are the parameters and the solver's own inputs, by name."""
        state_rank = 0 if model.strata is None else 1
        states = {name: graph.node(Op.STATE, number=i, rank=state_rank) for i, name in enumerate(model.compartments)}
        names = self.inputs | states
        ramp = Ramp(self.inputs[RAMP_RELATIVE_WIDTH], self.inputs[RAMP_WIDTH_AT_ZERO]) if ramps else None
        lowering = Lowering(model, graph, names, ramp, all_safeguards)
        self.has_safer_forms = not all_safeguards and _has_safer_forms(model)
        """This tells whether `all_safeguards` would change anything, and so might save a run that fails."""

        self.compartments = [
            StateVariable(
                states[name], lowering.node(rate), i * self.n_strata, name in request.relative, name in model.infected
            )
            for i, (name, rate) in enumerate(model.derivatives.items())
        ]
        self.variables = list(self.compartments)
        """These are the compartments, and then the integrals of new infections."""
        for i, name in enumerate(request.infections, start=len(states)):
            integral = graph.node(Op.STATE, number=i, rank=state_rank)
            self.variables.append(StateVariable(integral, lowering.node(model.new_infections[name]), i * self.n_strata))
        self.rates = [variable.rate for variable in self.variables]
        self.size = len(self.variables) * self.n_strata
        """This is the number of entries in the state vector."""
        self.compartment_entries = len(self.compartments) * self.n_strata
        """This counts how many of the entries belong to compartments."""

        self.events = _event_nodes(lowering, names)
        self.final_definitions = [_named_node(lowering, name) for name in request.final_definitions]
        self.peaks = [_peak_node(lowering, name, by_stratum) for name, by_stratum in request.peaks]
        # Curves come last, so that asking for them cannot change the nodes above.
        self.curves = [_named_node(lowering, name) for name in request.curves]

        self.peak_expressions = list(dict.fromkeys(node for node in self.peaks if node.op is not Op.STATE))
        """These are the peaks of definitions and totals. Like the state, they need a polynomial in each step."""
        self.first_row = {variable.state: variable.first_entry for variable in self.variables}
        """Each node starts here in the table of polynomials, which holds the state and then `peak_expressions`."""
        self.polynomial_count = self.size
        for node in self.peak_expressions:
            self.first_row[node] = self.polynomial_count
            self.polynomial_count += self.n_strata**node.rank

        self.varying = with_dependencies([*self.rates, *self.peak_expressions], stop_at=lambda node: node.constant)
        """These are the nodes that each step computes anew."""
        varying = set(self.varying)
        self.high_powers = [power for power in lowering.high_powers if power.base in varying]
        """These are the powers among them that are high or not an integer."""
        set_by_events = {changed for event in self.events for changed, _ in event.changes}
        self.shared = [self.inputs[name] for name in request.shared if self.inputs[name] not in set_by_events]
        """These are the matrices that all runs can read from one copy."""
        self.roots = [*self.rates, *self.peaks, *self.final_definitions, *self.curves, *_nodes_of(self.events)]
        """This holds every node whose value the kernel reads."""
        self.roots += [self.inputs[ATOL], self.inputs[SLACK], *(power.exponent for power in self.high_powers)]

    def element_count(self, nodes: Iterable[Node]) -> int:
        """Count the elements of all these nodes together."""
        return sum(self.n_strata**node.rank for node in nodes)

    @property
    def key(self) -> str:
        """A text of all that the kernel's code depends on. It leaves out names and the values of parameters."""
        layout = (
            self.n_strata,
            self.ramps,
            self.has_burn_in,
            self.has_safer_forms,
            len(self.compartments),
            self.variables,
            self.shared,
        )
        uses = (self.events, self.peaks, self.final_definitions, self.curves, self.high_powers)
        return repr((layout, uses, with_dependencies(self.roots)))


def _has_safer_forms(model: Model) -> bool:
    usual, safer = rewriter(model, all_safeguards=False), rewriter(model, all_safeguards=True)
    return any(usual(each) != safer(each) for each in (*model.definitions.values(), *model.derivatives.values()))


def _event_nodes(lowering: Lowering, names: dict[str, Node]) -> list[EventNodes]:
    model = lowering.model
    return [
        EventNodes(
            lowering.node(event.at),
            None if event.every is None else lowering.node(event.every),
            tuple((names[name], lowering.node(value)) for name, value in effect.items()),
        )
        for event, effect in zip(model.events, model.event_changes, strict=True)
    ]


def _named_node(lowering: Lowering, name: str) -> Node:
    """Return the node of a compartment or a definition, with the rank that the model gives it."""
    graph, rank = lowering.graph, lowering.model.ranks[name]
    node = lowering.node(Symbol(name))
    if node.rank == rank:
        return node
    # The terms that differ by stratum have cancelled, but the caller still expects a value for each stratum.
    return graph.node(Op.COMBINATION, graph.one, node, rank=rank)


def _peak_node(lowering: Lowering, name: str, by_stratum: bool) -> Node:
    node = _named_node(lowering, name)
    if node.rank == 0 or by_stratum:
        return node
    return lowering.graph.node(Op.TOTAL, node, rank=0)


def _nodes_of(events: Iterable[EventNodes]) -> list[Node]:
    nodes = []
    for event in events:
        nodes.append(event.at)
        if event.every is not None:
            nodes.append(event.every)
        for change in event.changes:
            nodes.extend(change)
    return nodes
