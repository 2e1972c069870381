"""This module translates a model's SymPy expressions into the nodes of a graph. Compilers call this lowering.

The solver computes a power series for each node. A product of two things that change costs a convolution at each order
of the series, while a constant factor costs next to nothing. So each expression is kept as a constant weight times a
term, and the weights are gathered: beta * S * I / N becomes (beta / N) × (S × I) if N is a parameter.

A constant is whatever depends on the parameters alone. A switch is a comparison, whose value is 0 or 1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import sympy
from sympy import Expr

from epistudy.kernels.graph import KernelGraph, Node, Op
from epistudy.kernels.steep_terms import Grouped, SteepTerms
from epistudy.model import algebra
from epistudy.model.cancellation.rewriting import accurate_form
from epistudy.model.model import Model
from epistudy.model.numeric import as_float

LARGEST_INTEGER_POWER = 1024
"""Integer powers up to this one are computed by multiplication, which unlike exp and log has a series at 0."""
LOW_POWER = 3
"""Up to this power, the factors are listed one by one, so that their weights are gathered with the others."""
_FUNCTIONS = {
    sympy.exp: Op.EXP,
    sympy.log: Op.LOG,
    sympy.sin: Op.SIN,
    sympy.cos: Op.COS,
    algebra.Expm1: Op.EXPM1,
    algebra.Log1p: Op.LOG1P,
}

Weighted = tuple[Node, Node]
"""This type holds a constant weight, and a term that is either 1 or not constant."""


class Power(NamedTuple):
    """The nodes of a power with a constant exponent."""

    base: Node
    exponent: Node
    value: Node


@dataclass(frozen=True)
class Ramp:
    """The width of the steep slope that replaces the jump of a comparison at a threshold of the state.

    The solver uses ramps for a run that would otherwise cross the threshold back and forth without end.
    """

    relative_width: Node
    """This is the width as a share of the threshold."""
    width_at_zero: Node
    """This is the width for a threshold of 0."""


def rewriter(model: Model, all_safeguards: bool) -> Callable[[Expr], Expr]:
    """Return the function that puts a model's expressions into the form in which kernels evaluate them."""
    accurate = partial(accurate_form, model, all_safeguards=all_safeguards)
    definitions = {sympy.Symbol(name): accurate(expression) for name, expression in model.definitions.items()}
    variables = {algebra.TIME, *map(sympy.Symbol, model.compartments)}
    powers = (power for rate in (*definitions.values(), *model.derivatives.values()) for power in rate.atoms(sympy.Pow))
    bases = {power.base for power in powers if model.inline(power.exp).free_symbols & variables}
    steep_terms = SteepTerms(definitions, bases, all_safeguards)
    return lambda expression: steep_terms.rescaled(accurate(expression))


class Lowering:
    """This class adds the expressions of one model to a graph.

    `names` gives the node of each parameter and compartment. With `ramp`, inequalities that depend on the state rise
    from 0 to 1 along a ramp. Expressions are first rewritten so that they neither cancel nor overflow, and
    `all_safeguards` includes the rewritings that few runs need.
    """

    def __init__(
        self,
        model: Model,
        graph: KernelGraph,
        names: dict[str, Node],
        ramp: Ramp | None = None,
        all_safeguards: bool = False,
    ) -> None:
        self.model, self.graph, self.ramp = model, graph, ramp
        self._rewritten = rewriter(model, all_safeguards)
        self.high_powers: list[Power] = []
        """These are the powers that are above LOW_POWER or not an integer. They can hide a narrow pulse."""
        self._known: dict[Expr, Weighted] = {sympy.Symbol(name): self._split(node) for name, node in names.items()}
        self._known[algebra.TIME] = (graph.one, graph.time)
        for name, expression in model.definitions.items():
            self._known[sympy.Symbol(name)] = self._weighted(self._rewritten(expression))

    def node(self, expression: Expr) -> Node:
        """Return the node of an expression, which may use the model's definitions."""
        return self._node(self._rewritten(expression))

    def _node(self, expression: Expr) -> Node:
        """Return the node of an expression that has been rewritten already."""
        return self.graph.combination(self._weighted(expression))

    def _split(self, node: Node) -> Weighted:
        """Return a node as a weight if it is constant, and as a term otherwise."""
        return (node, self.graph.one) if node.constant else (self.graph.one, node)

    def _weighted(self, expression: Expr) -> Weighted:
        """Return an expression as a weight and a term. Each expression is translated only once."""
        if expression not in self._known:
            if expression.is_Add:
                self._known[expression] = self._sum(expression.args)
            elif expression.is_Mul or (expression.is_Pow and _is_small_integer(expression.exp)):
                self._known[expression] = self._product(sympy.Mul.make_args(expression))
            else:
                self._known[expression] = self._split(self._function(expression))
        return self._known[expression]

    def _sum(self, terms: tuple[Expr, ...]) -> Weighted:
        """Return a sum as a weight and a term, with the weights of equal terms added up."""
        graph = self.graph
        weights: dict[Node, list[Weighted]] = {}
        for weight, term in map(self._weighted, terms):
            weights.setdefault(term, []).append((graph.one, weight))
        # The newest nodes are added last, since their values are the last to be ready.
        gathered = [(graph.combination(*weights[term]), term) for term in sorted(weights, key=lambda node: node.index)]
        return gathered[0] if len(gathered) == 1 else (graph.one, graph.combination(*gathered))

    def _product(self, factors: tuple[Expr, ...]) -> Weighted:
        """Return a product of integer powers as a weight and a term, each multiplied separately."""
        graph, weight = self.graph, self.graph.one
        numerator: list[Node] = []
        denominator: list[Node] = []
        for factor in factors:
            if factor.is_Pow and _is_small_integer(factor.exp):
                base, exponent = factor.base, int(factor.exp)
            else:
                base, exponent = factor, 1
            if abs(exponent) > LOW_POWER:
                # Weight and term stay together: apart, their powers may overflow where that of the whole does not.
                factor_node = self._node(base) if exponent > 0 else graph.quotient(graph.one, self._node(base))
                exponent_node = graph.number(exponent)
                power = graph.integer_power(factor_node, abs(exponent))
                self.high_powers.append(Power(self._node(base), exponent_node, power))
                scale, term = self._split(power)
                exponent = 1
            else:
                scale, term = self._weighted(base)
            for _ in range(abs(exponent)):
                if exponent > 0:
                    weight = graph.product(weight, scale)
                    numerator.append(term)
                else:
                    weight = graph.quotient(weight, scale)
                    denominator.append(term)
        # Scalars are multiplied first, so that their product is not repeated for each stratum.
        numerator.sort(key=lambda node: (node.rank, node.depends_on_state, node.index))
        product = reduce(graph.product, numerator, graph.one)
        return weight, reduce(graph.quotient, denominator, product)

    def _function(self, expression: Expr) -> Node:
        """Return the node of a number, a function or a general power."""
        graph = self.graph
        if not expression.args:
            return graph.number(as_float(expression))
        operands = [self._node(argument) for argument in expression.args]
        a, b = operands[0], operands[-1]
        if expression.func in _FUNCTIONS:
            return graph.node(_FUNCTIONS[expression.func], a)
        match expression:
            case sympy.Pow() if b.constant:
                self.high_powers.append(Power(a, b, graph.node(Op.POWER, a, b)))
                return self.high_powers[-1].value
            case sympy.Pow():
                return graph.node(Op.EXP, graph.product(graph.node(Op.LOG, a), b))
            case algebra.Comparison():
                return self._comparison(expression, a, b)
            case Grouped():
                return a
            case algebra.Smaller():
                return graph.node(Op.LESS, graph.node(Op.MAGNITUDE, a), graph.node(Op.MAGNITUDE, b))
            case algebra.Where() if isinstance(expression.args[0], algebra.Smaller):
                return graph.node(Op.WHERE, *operands)
            case algebra.Where():
                return self._where(*operands)
            case algebra.Minimum():
                return self._minimum_or_maximum(a, b, a, b)
            case algebra.Maximum():
                return self._minimum_or_maximum(a, b, b, a)
            case algebra.Absolute():
                return graph.choice(Op.LESS_EQUAL, graph.zero, a, a, graph.difference(graph.zero, a))
            case algebra.MatrixProduct():
                return self._matrix_product(a, b)
            case algebra.Total():
                return graph.node(Op.TOTAL, a, rank=0)
            case algebra.Previous():
                return graph.node(Op.PREVIOUS, a, rank=1)
        raise TypeError(f"no kernel operation for {expression.func}")

    def _minimum_or_maximum(self, a: Node, b: Node, if_a_is_less: Node, otherwise: Node) -> Node:
        """Choose by whether a is at most b. The result is NaN if either is, which one comparison would hide."""
        graph = self.graph
        chosen = graph.choice(Op.LESS_EQUAL, a, b, if_a_is_less, otherwise)
        # The gap is 0 or more unless it is NaN, and then it becomes the result.
        gap = graph.node(Op.MAGNITUDE, graph.difference(a, b))
        return graph.choice(Op.LESS_EQUAL, graph.zero, gap, chosen, gap)

    def _comparison(self, comparison: Expr, a: Node, b: Node) -> Node:
        """Return the node of a comparison of a with b, made of switches or of a ramp."""
        graph = self.graph
        if isinstance(comparison, algebra.Equal | algebra.Unequal):
            equal = graph.product(graph.node(Op.LESS_EQUAL, a, b), graph.node(Op.LESS_EQUAL, b, a))
            return equal if isinstance(comparison, algebra.Equal) else graph.difference(graph.one, equal)
        if self.ramp is None or not (a.depends_on_state or b.depends_on_state):
            return graph.node(Op.LESS if isinstance(comparison, algebra.Less) else Op.LESS_EQUAL, a, b)
        if b.depends_on_state:
            return self._rising_ramp(self.ramp, a, b)
        return graph.difference(graph.one, self._rising_ramp(self.ramp, b, a))

    def _rising_ramp(self, ramp: Ramp, threshold: Node, level: Node) -> Node:
        """Return a node that is 0 while the level is at most the threshold, and rises to 1 just above it.

        The ramp lies wholly above the threshold, so that an outflow with a threshold of 0 keeps its compartment
        positive.
        """
        graph = self.graph
        size = graph.node(Op.MAGNITUDE, threshold)
        width = graph.choice(Op.LESS, graph.zero, size, graph.product(ramp.relative_width, size), ramp.width_at_zero)
        excess = graph.difference(level, threshold)
        rising = graph.choice(Op.LESS, excess, width, graph.quotient(excess, width), graph.one)
        return graph.choice(Op.LESS_EQUAL, graph.zero, excess, rising, graph.zero)

    def _where(self, condition: Node, a: Node, b: Node) -> Node:
        """Return the node of where(condition, a, b)."""
        graph = self.graph
        if self.ramp is None or not condition.depends_on_state:
            return graph.node(Op.WHERE, self._condition(condition), a, b)
        # On a ramp the condition lies between 0 and 1, and is the share of a. A negative condition counts as true.
        share = graph.choice(Op.LESS, condition, graph.zero, graph.one, condition)
        mixed = graph.combination((graph.one, b), (graph.one, graph.product(share, graph.difference(a, b))))
        return graph.choice(Op.LESS, graph.zero, share, graph.choice(Op.LESS, share, graph.one, mixed, a), b)

    def _condition(self, condition: Node) -> Node:
        """Return a node that is 0 where the condition is 0, and that is constant within a step.

        A condition that is not a comparison gets switches of its own, so that the solver ends a step where it changes
        sign.
        """
        graph = self.graph
        if condition.constant_in_step:
            return condition
        signs = graph.node(Op.LESS, graph.zero, condition), graph.node(Op.LESS, condition, graph.zero)
        return graph.combination(*((graph.one, sign) for sign in signs))

    def _matrix_product(self, matrix: Node, vector: Node) -> Node:
        """Return the node of matrix @ vector. What varies is moved out of the matrix, which then needs no series."""
        graph = self.graph
        if not matrix.constant and matrix.rank == 2:
            first, *others = matrix.operands
            if matrix.op is Op.COMBINATION:
                pairs = zip(matrix.operands[::2], matrix.operands[1::2], strict=True)
                return graph.combination(*((graph.one, self._factored_matrix_product(*pair, vector)) for pair in pairs))
            if matrix.op is Op.PRODUCT:
                return self._factored_matrix_product(first, others[0], vector)
            if matrix.op is Op.WHERE and first.rank == 0:
                return graph.node(Op.WHERE, first, *(self._matrix_product(each, vector) for each in others))
        return graph.node(Op.MATRIX_PRODUCT, matrix, vector, rank=1)

    def _factored_matrix_product(self, a: Node, b: Node, vector: Node) -> Node:
        """Translate (a × b) @ vector. If a or b is a scalar, it is applied after the matrix product."""
        graph = self.graph
        scalar, matrix = sorted((a, b), key=lambda node: node.rank)
        if scalar.rank == 0:
            return graph.product(scalar, self._matrix_product(matrix, vector))
        return graph.node(Op.MATRIX_PRODUCT, graph.product(a, b), vector, rank=1)


def _is_small_integer(exponent: Expr) -> bool:
    return bool(exponent.is_Integer and abs(exponent) <= LARGEST_INTEGER_POWER)
