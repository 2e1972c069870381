"""This module defines the SymPy nodes that the language of model files adds to SymPy's own, and their derivatives.

A model's expressions hold only Symbol (with no assumptions), Rational, pi, E, Add, Mul, Pow, exp, log, sin, cos and
the nodes below. SymPy's own Piecewise, Min, Max and Abs reason about their arguments at every rebuild, which is slow
and brings in further node types that every printer would have to know.

SymPy calls three methods of a node by their names. `eval` runs when the node is made, and returns either a simpler
expression to take its place or None. `_eval_derivative` serves `diff`, and `_latex` serves the LaTeX printer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy
from sympy import Expr, Symbol

TIME = Symbol("t")

_ABOVE_EVERY_OPERATOR = 100
"""On SymPy's scale of precedence this is above sums, products and powers, so that all of them get brackets."""


def exact_fraction(value: float) -> Expr:
    """Return a float as the fraction that its shortest decimal stands for, so that 0.1 + 0.2 - 0.3 is 0."""
    return sympy.Rational(repr(float(value)))


class Comparison(sympy.Function):
    """A comparison as a number, which is 1 where it holds and 0 elsewhere. `a > b` is stored as Less(b, a)."""

    sign: str
    latex_sign: str
    holds: Callable[[Any, Any], Any]
    """This is the test itself, which works on SymPy numbers and on NumPy arrays."""

    @classmethod
    def eval(cls, a: Expr, b: Expr) -> Expr | None:
        difference = a - b
        if not (difference.is_number and difference.is_extended_real):
            return None
        if not difference.is_Rational:
            difference = difference.evalf()
        return sympy.S.One if cls.holds(difference, sympy.S.Zero) else sympy.S.Zero

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        # This holds everywhere except at the jump.
        return sympy.S.Zero

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        a, b = map(printer._print, self.args)
        return _with_exponent(rf"\left[{a} {self.latex_sign} {b}\right]", exp)


class Less(Comparison):
    """The comparison a < b."""

    sign = "<"
    latex_sign = "<"
    holds = staticmethod(lambda a, b: a < b)


class LessEqual(Comparison):
    """The comparison a <= b."""

    sign = "<="
    latex_sign = r"\le"
    holds = staticmethod(lambda a, b: a <= b)


class Equal(Comparison):
    """The comparison a == b."""

    sign = "=="
    latex_sign = "="
    holds = staticmethod(lambda a, b: a == b)


class Unequal(Comparison):
    """The comparison a != b."""

    sign = "!="
    latex_sign = r"\ne"
    holds = staticmethod(lambda a, b: a != b)


class _NamedFunction(sympy.Function):
    """A node that is printed as a call, such as min(a, b)."""

    function_name: str
    """This is the name of the function in a model file."""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        arguments = ", ".join(map(printer._print, self.args))
        return _with_exponent(rf"\operatorname{{{self.function_name}}}\left({arguments}\right)", exp)


class Where(_NamedFunction):
    """Where(condition, a, b) is a where the condition is not 0, and b elsewhere. The other one may be NaN."""

    function_name = "where"

    @classmethod
    def eval(cls, condition: Expr, a: Expr, b: Expr) -> Expr | None:
        if condition.is_Rational:
            return b if condition == 0 else a
        return a if a == b else None

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        condition, a, b = self.args
        return Where(condition, a.diff(symbol), b.diff(symbol))


class Minimum(_NamedFunction):
    """The smaller of two values. Where they are equal, it has the derivative of the first."""

    function_name = "min"

    @classmethod
    def eval(cls, a: Expr, b: Expr) -> Expr | None:
        return _chosen_branch(Where(LessEqual(a, b), a, b)) if (a - b).is_number else None

    def as_where(self) -> Expr:
        """Return the same value as a choice between two smooth branches."""
        a, b = self.args
        return Where(LessEqual(a, b), a, b)

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        return self.as_where().diff(symbol)


class Maximum(_NamedFunction):
    """The larger of two values. Where they are equal, it has the derivative of the first."""

    function_name = "max"

    @classmethod
    def eval(cls, a: Expr, b: Expr) -> Expr | None:
        return _chosen_branch(Where(LessEqual(b, a), a, b)) if (a - b).is_number else None

    def as_where(self) -> Expr:
        """Return the same value as a choice between two smooth branches."""
        a, b = self.args
        return Where(LessEqual(b, a), a, b)

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        return self.as_where().diff(symbol)


class Absolute(_NamedFunction):
    """The absolute value. At zero it has the derivative of its argument."""

    function_name = "abs"

    @classmethod
    def eval(cls, a: Expr) -> Expr | None:
        return _chosen_branch(Where(LessEqual(0, a), a, -a)) if a.is_number else None

    def as_where(self) -> Expr:
        """Return the same value as a choice between two smooth branches."""
        (a,) = self.args
        return Where(LessEqual(0, a), a, -a)

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        return self.as_where().diff(symbol)


class AcrossStrata(_NamedFunction):
    """A node that mixes strata. It is linear in its last argument, where a number stands for every stratum.

    SymPy's `diff` does not work on it. Use `differential`, or the model without strata that `flat.py` makes.
    """

    @classmethod
    def eval(cls, *arguments: Expr) -> Expr | None:
        return sympy.S.Zero if any(argument == 0 for argument in arguments) else None


class MatrixProduct(AcrossStrata):
    """MatrixProduct(C, x)[i] is the sum over j of C[i, j] x[j]. C is built of matrix parameters and scalars."""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        matrix, vector = (printer.parenthesize(argument, _ABOVE_EVERY_OPERATOR) for argument in self.args)
        return _with_exponent(rf"\left({matrix} \cdot {vector}\right)", exp)


class Total(AcrossStrata):
    """The sum of a vector over the strata, which is one number."""

    function_name = "sum"


class Previous(AcrossStrata):
    """Previous(x)[i] is x[i - 1], and 0 in the first stratum. Only `ageing` makes it."""

    function_name = "previous"


class Expm1(sympy.Function):
    """exp(x) - 1, with all its digits for a small x. It and the next two serve only to evaluate a model."""

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return x if x == 0 else None


class Log1p(sympy.Function):
    """log(1 + x), with all its digits for a small x."""

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return x if x == 0 else None


class Smaller(sympy.Function):
    """The test |a| < |b| as 1 or 0. It chooses between two forms of one value, so it is no jump and no kink."""


def _chosen_branch(choice: Expr) -> Expr | None:
    """Return the branch that a Where was simplified to, or None if its condition could not be decided."""
    return None if isinstance(choice, Where) else choice


def _with_exponent(latex: str, exponent: str | None) -> str:
    """Add the exponent that SymPy's printer passes to a node which is the base of a power."""
    return latex if exponent is None else f"{{{latex}}}^{{{exponent}}}"


def differential(expression: Expr, changes: Mapping[Symbol, Expr]) -> Expr:
    """Return the first-order change of an expression when each symbol changes by the given amount.

    This is the directional derivative, taken by the chain rule as in forward-mode differentiation. Unlike `diff`, it
    also works where the symbols are vectors over the strata, and their changes are vectors too.
    """
    if not expression.free_symbols & changes.keys():
        return sympy.S.Zero
    if expression.is_Symbol:
        return changes[expression]
    if isinstance(expression, Comparison):
        return sympy.S.Zero
    if isinstance(expression, Minimum | Maximum | Absolute):
        return differential(expression.as_where(), changes)
    arguments = expression.args
    differentials = [differential(argument, changes) for argument in arguments]
    if isinstance(expression, Where):
        return Where(arguments[0], *differentials[1:])
    if expression.is_Add:
        return sympy.Add(*differentials)
    if expression.is_Mul or isinstance(expression, AcrossStrata):
        # These are linear in each argument, so the product rule applies.
        terms = [
            expression.func(*arguments[:i], change, *arguments[i + 1 :])
            for i, change in enumerate(differentials)
            if change != 0
        ]
        return sympy.Add(*terms)
    if expression.is_Pow:
        base, exponent = arguments
        base_change, exponent_change = differentials
        through_base = exponent * base ** (exponent - 1) * base_change
        if exponent_change == 0:
            return through_base
        return through_base + expression * sympy.log(base) * exponent_change
    # What remains is exp, log, sin or cos.
    return expression.fdiff() * differentials[0]


def has_minus_sign(term: Expr) -> bool:
    """Tell whether the numerical coefficient of a term is negative."""
    return bool(term.as_coeff_Mul()[0] < 0)


def symbols_in(expressions: Iterable[Expr]) -> set[str]:
    """Return the names that any of the expressions uses."""
    return {symbol.name for expression in expressions for symbol in expression.free_symbols}
