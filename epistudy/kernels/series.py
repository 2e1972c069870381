"""This module does arithmetic on truncated power series, which is automatic differentiation in Taylor mode.

Each node of an expression graph gets a series a(0) + a(1) x + a(2) x² + ..., and its coefficient of order k follows
from those of its operands up to k. Order 0 is plain evaluation and order 1 is an exact directional derivative. So the
same code gives the right-hand side of a model, its Jacobian and the Taylor series of a solution.

The recurrences are in A. Griewank and A. Walther (2008), Evaluating Derivatives, 2nd edition, chapter 13.

Nothing is computed here. The methods write instructions into a kernel, where each coefficient is a vector register
with one run in each of its lanes. An order or an element is a Python integer in unrolled code, and a `Value` in a loop.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from epistudy.kernels import elementary
from epistudy.kernels.code import Code
from epistudy.kernels.graph import SWITCHES, Node, Op, with_dependencies
from epistudy.kernels.memory import LocalVariable, Registers, ScratchTable
from epistudy.kernels.value import Operand, Value, as_real, intrinsic, is_known, larger, select, smaller

if TYPE_CHECKING:
    from epistudy.kernels.run_constants import RunConstants

LARGEST_EXPONENT = 700.0
"""The argument of exp is capped here, so that a steep sigmoid such as 1 / (1 + exp(x)) keeps a finite series."""
SMALLEST_BASE = 1e-300
"""A smaller base counts as 0 in the series of a power, whose recurrence would overflow as it divides by the base."""
ROWS_AT_ONCE = 4
"""A matrix product sums this many rows side by side, since each addition in a row must wait for the one before."""

Coefficients = Callable[[Operand], Operand]
"""This type holds a series, as a function from an order to its coefficient."""


class Series:
    """The series, up to `order`, of the nodes `roots` and of all that they are computed from.

    To use it, `put` the coefficients of order k of the state and the time, call `compute(k)`, and read with `at`.
    A node has a table shaped (element, order), with one element, one for each stratum, or one for each pair of strata.

    Constant nodes are read from `constants`. With `only_lane`, all lanes get the constants of the run in that lane.
    `start` is the series at the start of the step, if this one is for a point inside it: switches keep their values
    from there. With `unroll`, which needs a model without strata, the code has no loops and uses no memory.
    """

    def __init__(
        self,
        constants: RunConstants,
        roots: Iterable[Node],
        order: int = 0,
        *,
        unroll: bool = False,
        start: Series | None = None,
        only_lane: Value | None = None,
    ) -> None:
        self.code: Code = constants.code
        self.n_strata: int = constants.n_strata
        self.constants, self.order, self.unroll = constants, order, unroll
        self.start, self.only_lane = start, only_lane
        self.nodes = with_dependencies(roots, stop_at=self._is_given)
        self._tables = {node: self._new_table(node) for node in self.nodes}
        self._auxiliary_tables: dict[Node, ScratchTable | Registers] = {}

    def at(self, node: Node, element: Operand = 0, k: Operand = 0) -> Operand:
        """Return the coefficient of order k. If k is the index of a loop in the kernel, it must never be 0."""
        if node.rank == 0:
            element = 0
        if node.constant_in_step and not is_known(k, 0):
            return 0.0
        if node in self._tables:
            return self._tables[node][element, k]
        if self.start is not None and not node.constant:
            return self.start.at(node, element)
        return self.constants.read(node, element, self.only_lane)

    def put(self, node: Node, element: Operand, k: Operand, coefficient: Operand) -> None:
        """Set a coefficient of a node without operands, such as the state. A node that no root needs is ignored."""
        if node in self._tables:
            self._tables[node][element, k] = coefficient

    def elements(self, node: Node) -> Iterator[Operand]:
        """Write a loop over the node's elements around the body of a Python `for`."""
        return self.code.range(0, self.n_strata**node.rank)

    def compute(self, k: Operand = 0, only: Iterable[Node] | None = None) -> None:
        """Compute order k of every node, or of those that `only` needs. The lower orders must be there already."""
        nodes = self.nodes if only is None else with_dependencies(only, stop_at=self._is_given)
        for node in nodes:
            if not node.operands or (node.constant_in_step and not is_known(k, 0)):
                continue
            if node.op is Op.MATRIX_PRODUCT:
                self._matrix_product(node, k)
                continue
            for element in self.elements(node):
                self._tables[node][element, k] = self._coefficient(node, element, k)

    def _is_given(self, node: Node) -> bool:
        """Tell whether the node's value comes from elsewhere, so that it needs no table here."""
        return node.constant or (self.start is not None and node.constant_in_step)

    def _new_table(self, node: Node) -> ScratchTable | Registers:
        return Registers() if self.unroll else self.code.table(self.n_strata**node.rank, self.order + 1)

    def _auxiliary(self, node: Node) -> ScratchTable | Registers:
        """Return the table for what a recurrence needs beside its own series, such as a reciprocal."""
        if node not in self._auxiliary_tables:
            self._auxiliary_tables[node] = self._new_table(node)
        return self._auxiliary_tables[node]

    def _coefficient(self, node: Node, element: Operand, k: Operand) -> Operand:
        """Return one coefficient. The linear operations and the product have the same rule at every order."""
        if node.op is Op.TOTAL:
            return self._sum(0.0, 0, self.n_strata, lambda j: self.at(node.operands[0], j, k))
        if node.op is Op.PREVIOUS:
            before = self.code.value(self.at(node.operands[0], larger(element - 1, 0), k))
            return select(element > 0, before, 0.0) if self.n_strata > 1 else 0.0
        operands = [partial(self.at, operand, element) for operand in node.operands]
        if node.op is Op.COMBINATION:
            return sum(weight(0) * term(k) for weight, term in zip(operands[::2], operands[1::2], strict=True))
        if node.op is Op.WHERE:
            condition, if_true, if_false = operands
            return select(self.code.value(condition(0)).equals(0.0), if_false(k), if_true(k))
        if node.op is Op.PRODUCT:
            return self._add_product(0.0, operands[0], operands[1], k)
        if is_known(k, 0):
            return self._value(node, element, *(self.code.value(operand(0)) for operand in operands))
        return self._recurrence(node, element, k, operands[0], operands[-1])

    def _value(self, node: Node, element: Operand, a: Value, b: Operand = None) -> Operand:
        """Return order 0 of a nonlinear function of a and b, and keep what its recurrence will need."""
        if node.op in SWITCHES:
            return select(a < b if node.op is Op.LESS else a <= b, 1.0, 0.0)
        if node.op is Op.MAGNITUDE:
            return abs(a)
        if node.op is Op.EXP:
            return elementary.exp(a if node.constant else smaller(LARGEST_EXPONENT, a))
        if node.op is Op.EXPM1:
            if self.order > 0:
                self._auxiliary(node)[element, 0] = elementary.exp(a)
            return elementary.expm1(a)
        if node.op is Op.LOG1P:
            if self.order > 0:
                self._auxiliary(node)[element, 0] = 1.0 / (a + 1.0)
            return elementary.log1p(a)
        if node.op in (Op.SIN, Op.COS):
            sine, cosine = elementary.sin_and_cos(a)
            own, other = (sine, cosine) if node.op is Op.SIN else (cosine, sine)
            self._auxiliary(node)[element, 0] = other
            return own
        if self.order > 0:
            reciprocal = 1.0 / (b if node.op is Op.QUOTIENT else a)
            if node.op is Op.POWER:
                # A power has no series where its base is 0. It is taken as flat, and the solver checks the step's end.
                reciprocal = select(abs(a) < SMALLEST_BASE, 0.0, reciprocal)
            self._auxiliary(node)[element, 0] = reciprocal
        if node.op is Op.QUOTIENT:
            return a / b
        if node.op is Op.LOG:
            return elementary.log(a)
        if self.start is not None:
            # A trial point inside a step may lie a little beyond the edge of the power's domain.
            a = select(elementary.is_integer(b), a, larger(0.0, a))
        exponent = node.operands[1]
        if exponent.op is Op.NUMBER and exponent.number == 0.5:
            return intrinsic("sqrt", a)
        return elementary.power(a, b)

    def _recurrence(self, node: Node, element: Operand, k: Operand, a: Coefficients, b: Coefficients) -> Operand:
        """Return order k ≥ 1 of a nonlinear function w of a and b, by comparing coefficients in an identity."""
        w = partial(self.at, node, element)
        order = as_real(k)
        auxiliary = self._auxiliary(node)

        def chain_rule(derivative: Coefficients) -> Operand:
            """Return order k of f(a), given the series of f'(a)."""
            inner = self._sum(0.0, 1, k, lambda j: (as_real(j) * a(j)) * derivative(k - j))
            return inner * (1 / order) + a(k) * derivative(0)

        match node.op:
            case Op.QUOTIENT:  # From w b = a.
                inner = self._sum(0.0, 1, k, lambda j: -b(j) * w(k - j))
                return (inner - b(k) * w(0) + a(k)) * auxiliary[element, 0]
            case Op.EXP:  # From w' = w a'.
                return select(self.code.value(a(0)) > LARGEST_EXPONENT, 0.0, chain_rule(w))
            case Op.EXPM1:  # From w' = (w + 1) a'.
                return chain_rule(lambda j: auxiliary[element, 0] if is_known(j, 0) else w(j))
            case Op.LOG | Op.LOG1P:  # From a w' = a', or (1 + a) w' = a'.
                inner = self._sum(0.0, 1, k, lambda j: (as_real(j) * w(j)) * a(k - j))
                return (a(k) - inner * (1 / order)) * auxiliary[element, 0]
            case Op.POWER:  # From a w' = b w a'.
                reciprocal = auxiliary[element, 0]
                factor = (b(0) + 1.0) * (1 / order)
                inner = self._sum(0.0, 1, k, lambda j: (a(j) * reciprocal) * (factor * as_real(j) - 1.0) * w(k - j))
                return inner + (a(k) * reciprocal) * b(0) * w(0)
        # A sine and its cosine are each other's derivative but for the sign, so both series are built together.
        sign = 1.0 if node.op is Op.SIN else -1.0
        coefficient = sign * chain_rule(lambda j: auxiliary[element, j])
        auxiliary[element, k] = -sign * chain_rule(w)
        return coefficient

    def _add_product(self, total: Operand, a: Coefficients, b: Coefficients, k: Operand) -> Operand:
        """Return `total` plus order k of the product of two series, by Cauchy's formula."""
        if is_known(k, 0):
            return total + a(0) * b(0)
        # If a factor is constant, the middle terms are all 0 and need no loop.
        if isinstance(k, int) or not (is_known(a(k), 0) or is_known(b(k), 0)):
            total = self._sum(total, 1, k, lambda j: a(j) * b(k - j))
        # The two terms with the newest coefficients come last, so that the others need not wait for them.
        return total + a(0) * b(k) + a(k) * b(0)

    def _matrix_product(self, node: Node, k: Operand) -> None:
        """Compute order k of all elements of a matrix times a vector."""
        matrix, vector = node.operands
        n_strata = self.n_strata

        def compute_rows(rows: list[Operand]) -> None:
            totals = [LocalVariable(self.code, 0.0) for _ in rows]
            for j in self.code.range(0, n_strata):
                for row, total in zip(rows, totals, strict=True):
                    entry = partial(self.at, matrix, row * n_strata + j)
                    total.set(self._add_product(total.get(), entry, partial(self.at, vector, j), k))
            for row, total in zip(rows, totals, strict=True):
                self._tables[node][row, k] = total.get()

        groups, left_over = divmod(n_strata, ROWS_AT_ONCE)
        for group in self.code.range(0, groups):
            compute_rows([group * ROWS_AT_ONCE + i for i in range(ROWS_AT_ONCE)])
        if left_over:
            compute_rows(list(range(n_strata - left_over, n_strata)))

    def _sum(self, total: Operand, start: Operand, stop: Operand, term: Callable[[Operand], Operand]) -> Operand:
        """Return `total` plus term(j) for each j from `start` up to, but without, `stop`."""
        if isinstance(stop, int) and (self.unroll or stop - start <= 1):
            return sum(map(term, range(start, stop)), total)
        running = LocalVariable(self.code, total, self.code.real)
        for j in self.code.range(start, stop):
            running.set(running.get() + term(j))
        return running.get()
