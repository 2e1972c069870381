"""This module turns SymPy expressions into a graph of elementary operations, and differentiates them exactly.

Each node of the graph is one operation on earlier nodes, and equal subexpressions share a node. A derivative is a
further node, built by the chain rule: this is automatic differentiation in forward mode (Griewank and Walther 2008,
Evaluating Derivatives). `graph_program` evaluates nodes with NumPy, so nothing has to be compiled first.

In a model with strata, such as age groups, a compartment is a vector with one entry for each stratum. The derivative
of a compartment by itself is then the identity matrix, and the same rules give whole blocks of the Jacobian.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import sympy
from sympy import Expr

from epistudy.model import algebra
from epistudy.model.numeric import as_float

NodeId = int
"""This is the position of a node in its graph."""
ZERO = 0
"""Every graph has the constant 0 as its first node."""
ONE = 1
"""Every graph has the constant 1 as its second node."""
CONTINUATION_PARAMETER = "(continuation parameter)"
"""This is the name of an unknown that is one number for all strata. No model can use this name."""

_COMPARISONS = {algebra.Less: "<", algebra.LessEqual: "<=", algebra.Equal: "==", algebra.Unequal: "!="}
_OPERATION_OF_FUNCTION = {
    sympy.exp: "exp",
    sympy.log: "log",
    sympy.sin: "sin",
    sympy.cos: "cos",
    algebra.Expm1: "expm1",
    algebra.Log1p: "log1p",
    algebra.Smaller: "smaller",
    algebra.Where: "where",
    algebra.MatrixProduct: "@",
    algebra.Total: "total",
    algebra.Previous: "previous",
    **_COMPARISONS,
}


class ExpressionGraph:
    """This class holds the distinct operations of some expressions, each listed after its arguments.

    `unknowns` are the names that change from one evaluation to the next. The names in `zero` are replaced by 0, and so
    is the time. `n_strata` is None for a model without strata.
    """

    def __init__(self, unknowns: Sequence[str], n_strata: int | None, zero: Collection[str] = ()) -> None:
        self.unknowns, self.n_strata, self._zero = tuple(unknowns), n_strata, zero
        self.nodes: list[tuple[Any, ...]] = []
        """Each is ("constant", value), ("name", name), or an operation followed by the ids of its arguments."""
        self.varies: list[bool] = []
        """This tells whether each node depends on an unknown."""
        self._cache: dict[Any, NodeId] = {}
        self.constant(0.0)
        self.constant(1.0)

    def constant(self, value: float) -> NodeId:
        """Return the node of a number."""
        return self._intern(("constant", value), varies=False)

    def node_of(self, expression: Expr) -> NodeId:
        """Return the node of an expression in compartments and parameters."""
        if expression not in self._cache:
            self._cache[expression] = self._translate(expression)
        return self._cache[expression]

    def apply(self, operation: str, *arguments: NodeId) -> NodeId:
        """Return the node of an operation on other nodes, simplified where an argument is 0 or 1."""
        simpler = self._simplified(operation, *arguments)
        if simpler is not None:
            return simpler
        if operation in ("+", "*"):
            arguments = tuple(sorted(arguments))  # So a + b and b + a share a node.
        return self._intern((operation, *arguments), any(self.varies[argument] for argument in arguments))

    def derivative(self, node: NodeId, name: str) -> NodeId:
        """Return the node of the derivative by one of the unknowns."""
        if not self.varies[node]:
            return ZERO
        key = ("derivative", node, name)
        if key not in self._cache:
            self._cache[key] = self._differentiate(node, name)
        return self._cache[key]

    def gross(self, node: NodeId) -> NodeId:
        """Return the node of the gross value: what the value would be if no terms cancelled, as |a| + |b| for a - b.

        That is the scale of the value's rounding error.
        """
        key = ("gross", node)
        if key not in self._cache:
            self._cache[key] = self._without_cancellation(node)
        return self._cache[key]

    @property
    def has_switches(self) -> bool:
        """Whether an expression chooses between two values by the unknowns, as min(r * I, beds) and c * (I > 0) do."""
        conditions = [arguments[0] for operation, *arguments in self.nodes if operation == "where"]
        conditions += [i for i, (operation, *_) in enumerate(self.nodes) if operation in _COMPARISONS.values()]
        # The test "smaller" only chooses between two forms of one value.
        return any(self.varies[condition] and self.nodes[condition][0] != "smaller" for condition in conditions)

    def _intern(self, node: tuple[Any, ...], varies: bool) -> NodeId:
        """Add the node unless the graph has it already, and return its id."""
        if node not in self._cache:
            self._cache[node] = len(self.nodes)
            self.nodes.append(node)
            self.varies.append(varies)
        return self._cache[node]

    def _translate(self, expression: Expr) -> NodeId:
        """Build the node of an expression from those of its arguments. A choice such as min becomes a `where`."""
        if expression.is_Symbol:
            if expression == algebra.TIME or expression.name in self._zero:
                return ZERO
            return self._intern(("name", expression.name), expression.name in self.unknowns)
        if not expression.args:
            return self.constant(as_float(expression))
        if isinstance(expression, algebra.Minimum | algebra.Maximum | algebra.Absolute):
            return self.node_of(expression.as_where())
        if expression.is_Add:
            return self._difference(expression.args)
        if expression.is_Mul or (expression.is_Pow and expression.exp.is_negative):
            return self._quotient(sympy.Mul.make_args(expression))
        operation = "**" if expression.is_Pow else _OPERATION_OF_FUNCTION[expression.func]
        return self.apply(operation, *map(self.node_of, expression.args))

    def _difference(self, terms: Sequence[Expr]) -> NodeId:
        """Write a sum as its gains minus its losses. SymPy has a + (-1) * b, which would cost a multiplication."""
        negative = [term for term in terms if _coefficient(term) < 0]
        gains = self._combine("+", (self.node_of(term) for term in terms if term not in negative), ZERO)
        losses = self._combine("+", (self.node_of(-term) for term in negative), ZERO)
        return self.apply("-", gains, losses)

    def _quotient(self, factors: Sequence[Expr]) -> NodeId:
        """Write a product with one division. SymPy has a * b**-1, which would cost a power."""
        divisors = [factor for factor in factors if factor.is_Pow and factor.exp.is_negative]
        numerator = self._combine("*", (self.node_of(factor) for factor in factors if factor not in divisors), ONE)
        powers = (self.apply("**", self.node_of(divisor.base), self.node_of(-divisor.exp)) for divisor in divisors)
        return self.apply("/", numerator, self._combine("*", powers, ONE))

    def _combine(self, operation: str, nodes: Iterable[NodeId], neutral: NodeId) -> NodeId:
        """Add or multiply the nodes. Those that do not vary come first, so that their part is computed only once."""
        ordered = sorted(nodes, key=lambda node: self.varies[node])
        return functools.reduce(functools.partial(self.apply, operation), ordered, neutral)

    def _simplified(self, operation: str, a: NodeId, b: NodeId | None = None, c: NodeId | None = None) -> NodeId | None:
        """Apply rules such as x * 0 = 0 and x + 0 = x. Return None if none of them fits."""
        if (operation in ("*", "@") and ZERO in (a, b)) or (operation == "-" and a == b):
            return ZERO
        if a == ZERO and operation in ("/", "negative", "abs", "total", "previous", "sin", "expm1", "log1p"):
            return ZERO
        if (b == ZERO and operation in ("+", "-")) or (b == ONE and operation in ("*", "/", "**")):
            return a
        if (a, operation) in ((ZERO, "+"), (ONE, "*")) or (operation == "where" and b == c):
            return b
        if (a, operation) == (ZERO, "-") and b is not None:
            return self.apply("negative", b)
        if operation == "**" and b is not None and self.nodes[b] == ("constant", 2.0):
            return self.apply("*", a, a)
        return None

    def _without_cancellation(self, node: NodeId) -> NodeId:
        """Build the gross value of one node from those of its arguments."""
        operation, *arguments = self.nodes[node]
        if operation == "-":
            return self.apply("+", *map(self.gross, arguments))
        if operation in ("+", "*", "@", "total", "previous"):
            return self.apply(operation, *map(self.gross, arguments))
        if operation == "negative":
            return self.gross(arguments[0])
        if operation == "/":
            return self.apply("/", self.gross(arguments[0]), self.apply("abs", arguments[1]))
        if operation == "where":
            return self.apply("where", arguments[0], *map(self.gross, arguments[1:]))
        return self.apply("abs", node)

    def _differentiate(self, node: NodeId, name: str) -> NodeId:
        """Apply the chain rule to one node. Its arguments are a and b, and their derivatives da and db."""
        apply = self.apply
        operation, *arguments = self.nodes[node]
        if operation == "name":
            if arguments[0] != name:
                return ZERO
            if self.n_strata and name != CONTINUATION_PARAMETER:
                return self._intern(("identity",), varies=False)
            return ONE
        derivatives = [self.derivative(argument, name) for argument in arguments]
        if operation in ("smaller", *_COMPARISONS.values()) or all(derivative == ZERO for derivative in derivatives):
            return ZERO
        if operation in ("+", "-", "negative", "total", "previous"):
            return apply(operation, *derivatives)
        a, da = arguments[0], derivatives[0]
        if operation in ("where", "@"):
            # The first argument is a condition or a matrix of parameters, and has no derivative.
            return apply(operation, a, *derivatives[1:])
        if operation == "exp":
            return apply("*", node, da)
        if operation == "log":
            return apply("/", da, a)
        if operation == "expm1":
            return apply("*", apply("exp", a), da)
        if operation == "log1p":
            return apply("/", da, apply("+", ONE, a))
        if operation == "sin":
            return apply("*", apply("cos", a), da)
        if operation == "cos":
            return apply("*", apply("negative", apply("sin", a)), da)
        b, db = arguments[1], derivatives[1]
        if operation == "*":
            return apply("+", apply("*", da, b), apply("*", a, db))
        if operation == "/":
            return apply("/", apply("-", da, apply("*", node, db)), b)
        assert operation == "**"
        by_base = apply("*", apply("*", b, apply("**", a, apply("-", b, ONE))), da)
        by_exponent = apply("*", apply("*", node, apply("log", a)), db)
        return apply("+", by_base, by_exponent)


def _coefficient(term: Expr) -> Expr:
    """Return the number that a product starts with, or 1."""
    coefficient, _ = term.as_coeff_Mul()
    return coefficient
