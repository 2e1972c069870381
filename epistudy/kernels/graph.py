"""This module holds a model's expressions as a graph of the few operations that our generated machine code knows.

Equal expressions share one node, so each is computed once. Each node also knows how it changes: not at all between
events, only from one step of the solver to the next, or within a step. The less it changes, the less it costs.

A switch is a comparison. It is evaluated at the start of a step and keeps that value, 0 or 1, until the step ends. So
everything is smooth within a step, and it is the solver's task to end the step where a switch changes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum, auto


class Op(StrEnum):
    """The operation of a node. Unless said otherwise, it works on each stratum separately."""

    NUMBER = auto()
    INPUT = auto()
    """The node is a number that the caller gives for each run, such as a parameter."""
    STATE = auto()
    """The node is a variable of the differential equations, such as a compartment."""
    TIME = auto()
    COMBINATION = auto()
    """The node is a linear combination.

    The operands are weight, term, weight, term and so on, and the weights are constant.
    """
    PRODUCT = auto()
    QUOTIENT = auto()
    POWER = auto()
    """The node is a power with a constant exponent."""
    EXP = auto()
    EXPM1 = auto()
    """The node is exp(x) - 1, with all its digits for a small x."""
    LOG = auto()
    LOG1P = auto()
    """The node is log(1 + x), with all its digits for a small x."""
    SIN = auto()
    COS = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    MAGNITUDE = auto()
    """The node is the absolute value that the operand has at the start of a step."""
    WHERE = auto()
    """The node is the second operand if the first is not 0, or else the third."""
    MATRIX_PRODUCT = auto()
    """The node is a matrix over the strata times a vector."""
    TOTAL = auto()
    """The node is the sum over the strata."""
    PREVIOUS = auto()
    """The node is the value in the stratum before, and 0 in the first stratum. Ageing uses it."""


SWITCHES = (Op.LESS, Op.LESS_EQUAL)
_LINEAR = (Op.STATE, Op.TIME, Op.COMBINATION, Op.WHERE, Op.TOTAL, Op.PREVIOUS)


@dataclass(frozen=True, eq=False)
class Node:
    """One operation with its operands. Nodes are made by `KernelGraph`, and compare by identity."""

    index: int
    """This is the position in the order of creation, so it is higher than those of the operands."""
    op: Op
    operands: tuple[Node, ...]
    number: float
    """This is the value of a NUMBER. For an INPUT or a STATE, it tells which one this is."""
    rank: int
    """The rank is 0 for one number, 1 for a number in each stratum, and 2 for a matrix over the strata."""
    depends_on_state: bool
    depends_on_time: bool
    constant_in_step: bool
    """This tells whether it keeps its value for a whole step, as a constant or a switch does."""
    linear: bool
    """This tells whether it is linear in the state and the time within a step."""

    def __repr__(self) -> str:
        # This text is part of the key under which a kernel is cached.
        return f"{self.index}={self.op}({[operand.index for operand in self.operands]}, {self.number!r}, {self.rank})"

    @property
    def constant(self) -> bool:
        """Whether it keeps its value from one event to the next."""
        return not (self.depends_on_state or self.depends_on_time)

    @property
    def forcing(self) -> bool:
        """Whether it is a function of the time and not of the state, as seasonal forcing is."""
        return self.depends_on_time and not self.depends_on_state


class KernelGraph:
    """This class makes nodes, and returns the existing one when the same is asked for again."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[Op, tuple[Node, ...], str], Node] = {}
        self.zero, self.one, self.time = self.number(0.0), self.number(1.0), self.node(Op.TIME)

    def node(self, op: Op, *operands: Node, number: float = 0.0, rank: int | None = None) -> Node:
        """Return the node of an operation. By default its rank is the highest among its operands."""
        # As text, 0.0 and -0.0 are different keys, and NaN is equal to itself.
        key = (op, operands, repr(number))
        if key in self._nodes:
            return self._nodes[key]
        varying = [operand for operand in operands if not operand.constant_in_step]
        constant_in_step = op in (*SWITCHES, Op.MAGNITUDE) or (op not in (Op.STATE, Op.TIME) and not varying)
        keeps_linear = op in _LINEAR or (op in (Op.PRODUCT, Op.MATRIX_PRODUCT) and len(varying) == 1)
        if rank is None:
            rank = max((operand.rank for operand in operands), default=0)
        self._nodes[key] = Node(
            len(self._nodes),
            op,
            operands,
            number,
            rank,
            depends_on_state=op is Op.STATE or any(operand.depends_on_state for operand in operands),
            depends_on_time=op is Op.TIME or any(operand.depends_on_time for operand in operands),
            constant_in_step=constant_in_step,
            linear=constant_in_step or (keeps_linear and all(operand.linear for operand in varying)),
        )
        return self._nodes[key]

    def number(self, value: float) -> Node:
        """Return the node of a number."""
        return self.node(Op.NUMBER, number=value)

    def product(self, a: Node, b: Node) -> Node:
        """Return a × b, which is the same node as b × a."""
        if a.op is Op.NUMBER and b.op is Op.NUMBER:
            return self.number(a.number * b.number)
        if a is self.one:
            return b
        if b is self.one:
            return a
        return self.node(Op.PRODUCT, *sorted((a, b), key=lambda node: node.index))

    def quotient(self, a: Node, b: Node) -> Node:
        """Return a / b."""
        return a if b is self.one else self.node(Op.QUOTIENT, a, b)

    def combination(self, *pairs: tuple[Node, Node]) -> Node:
        """Return the sum of weight × term over pairs of a constant weight and a term."""
        if len(pairs) == 1:
            weight, term = pairs[0]
            if weight is self.one or term.constant:
                return self.product(weight, term)
        return self.node(Op.COMBINATION, *(node for pair in pairs for node in pair))

    def difference(self, a: Node, b: Node) -> Node:
        """Return a - b."""
        return self.combination((self.one, a), (self.number(-1.0), b))

    def integer_power(self, base: Node, exponent: int) -> Node:
        """Return the base to an integer power of 1 or more, by repeated squaring."""
        if exponent == 1:
            return base
        half = self.integer_power(base, exponent // 2)
        square = self.product(half, half)
        return self.product(square, base) if exponent % 2 else square

    def choice(self, switch: Op, a: Node, b: Node, if_true: Node, if_false: Node) -> Node:
        """Return `if_true` where the comparison `switch` of a with b holds, and `if_false` elsewhere."""
        return self.node(Op.WHERE, self.node(switch, a, b), if_true, if_false)


def with_dependencies(roots: Iterable[Node], stop_at: Callable[[Node], bool] | None = None) -> list[Node]:
    """List the roots and all that they are computed from, each after its operands.

    A node for which `stop_at` is true is left out, and its operands are not visited.
    """
    found: set[Node] = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node in found or (stop_at is not None and stop_at(node)):
            continue
        found.add(node)
        pending += node.operands
    return sorted(found, key=lambda node: node.index)
