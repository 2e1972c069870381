"""This module prints expressions as text in the language of model files, and as LaTeX.

Both forms put gains before losses and rates before compartments, as papers do: (1 - p)*beta*S*I. For that the functions
here take `compartments`, the names that go last, in their order.
"""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterable
from decimal import Decimal
from typing import Any

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter

from epistudy.model import algebra
from epistudy.model.algebra import has_minus_sign
from epistudy.model.names import parse_name
from epistudy.reading.separators import looks_like_thousands
from epistudy.reading.spelling import spelled_out

# How tightly each kind of expression binds. One that binds less tightly than its place needs gets brackets.
_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_BETWEEN_SUM_AND_PRODUCT = 45
"""On SymPy's own scale of precedence a sum has 40 and a product 50, so at this level only sums get brackets."""

# The order of the factors in a product, as in 2*(1 - p)*beta*S*N*exp(-t).
_CONSTANT, _SUM_OF_PARAMETERS, _PARAMETER, _COMPARTMENT, _CAPITAL_NAME, _OTHER_FACTOR = range(6)

# The names that are also LaTeX commands for Greek letters.
_GREEK = re.compile(
    "alpha|beta|gamma|delta|(var)?(epsilon|theta|phi)|zeta|eta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|chi"
    "|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)
# Names that have a subscript without an underscore.
_ENDS_IN_DIGITS = re.compile(r"(\D+)(\d+)")  # R0 or beta12
_STARTS_WITH_GREEK_LETTER = re.compile(r"([Α-ω])(.+)")  # βh

_LARGEST_PRINTED_INTEGER = 10**200
"""A fraction with a larger part is printed as a float, since the parser limits the digits of a number."""
_EXPONENTS_WRITTEN_OUT = range(-4, 10)
"""Numbers from 0.0001 up to ten digits are easier to read without a power of ten."""
_LATEX_DIGITS = 7
"""A decimal has so many significant digits in LaTeX, which is for reading and is never parsed again."""
_LARGEST_FAMILIAR_DENOMINATOR = 4
"""Halves and quarters stay fractions in LaTeX, although they have short decimals."""
_LARGEST_READABLE_DENOMINATOR = 10**6
"""A fraction with a larger denominator is shown in LaTeX as a rounded decimal."""


def format_expression(expression: Expr, compartments: Iterable[str] = (), names: Container[str] = ()) -> str:
    """Return text that parses back to the same value, also in a model whose own `names` hide the constant pi."""
    # Multiplying turns a Python number into a SymPy one.
    expression = sympy.S.One * expression
    pi_is_hidden = "pi" in names or expression.has(sympy.Symbol("pi"))
    if pi_is_hidden and expression.has(sympy.pi):
        spelling = algebra.exact_fraction(math.pi) if "π" in names else sympy.Symbol("π")
        expression = expression.xreplace({sympy.pi: spelling})
    return _TextPrinter(compartments).format(expression, _COMPARISON)


def _numerator_and_denominator(number: Expr) -> tuple[str, str | None]:
    """Return a number's numerator and denominator as text, such as "1" and "14".

    If a decimal is exact, as 0.04 is, return that and None.
    """
    if not number.is_Rational:
        return str(number), None
    decimal = _exact_decimal(number)
    if decimal is None:
        if max(abs(number.numerator), number.denominator) < _LARGEST_PRINTED_INTEGER:
            return str(number.numerator), str(number.denominator)
        return repr(number.numerator / number.denominator), None
    if decimal.adjusted() not in _EXPONENTS_WRITTEN_OUT:
        return f"{decimal:e}".replace("e+", "e"), None
    text = f"{decimal:f}"
    # One more zero keeps the parser from warning that 30.125 might mean 30125.
    if looks_like_thousands(text.lstrip("-")):
        text += "0"
    return text, None


def _exact_decimal(number: Expr) -> Decimal | None:
    """Return a fraction as the decimal that its float prints as, or None if that would not be exact."""
    shortest = Decimal(repr(number.numerator / number.denominator))
    return shortest.normalize() if shortest.as_integer_ratio() == (number.numerator, number.denominator) else None


def _is_divisor(node: Expr) -> bool:
    """Tell whether a factor belongs below the fraction bar. SymPy stores a/b as a * b^-1."""
    return bool(node.is_Pow and node.exp.is_Rational and node.exp < 0)


class _PaperOrder:
    """The order in which a paper would print the terms of a sum and the factors of a product."""

    def __init__(self, compartments: Iterable[str]) -> None:
        self.positions = {name: position for position, name in enumerate(compartments, 1)}

    def terms(self, node: Expr) -> list[Expr]:
        """Return the terms of a sum, with gains before losses and each kind in the order of the compartments."""

        def key(term: Expr) -> Any:
            return has_minus_sign(term), self._last_compartment(term), sympy.default_sort_key(term)

        return sorted(node.args, key=key)

    def factors(self, node: Expr) -> list[Expr]:
        """Return the factors of a product. A power goes where its base would go."""

        def key(factor: Expr) -> Any:
            base, _ = factor.as_base_exp()
            return self._kind_of_factor(base), self._last_compartment(base), sympy.default_sort_key(base)

        return sorted(sympy.Mul.make_args(node), key=key)

    def _last_compartment(self, node: Expr) -> int:
        """Return the position, counted from 1, of the last compartment in an expression, or 0 if it has none."""
        return max((self.positions.get(symbol.name, 0) for symbol in node.free_symbols), default=0)

    def _kind_of_factor(self, base: Expr) -> int:
        """Return the position of this kind of factor in a product, from _CONSTANT to _OTHER_FACTOR."""
        if not base.free_symbols:
            return _CONSTANT
        has_compartment = self._last_compartment(base) > 0
        if not base.is_Symbol:
            return _SUM_OF_PARAMETERS if base.is_Add and not has_compartment else _OTHER_FACTOR
        if has_compartment:
            return _COMPARTMENT
        # A Latin capital, such as N, is usually a number of people, whereas Lambda is a rate.
        if base.name[0].isupper() and not _GREEK.match(spelled_out(base.name)):
            return _CAPITAL_NAME
        return _PARAMETER


class _TextPrinter:
    """A printer for the language of model files, which writes no more brackets than are needed."""

    def __init__(self, compartments: Iterable[str]) -> None:
        self.order = _PaperOrder(compartments)

    def format(self, node: Expr, needed_precedence: int) -> str:
        """Return the text of an expression, in brackets if it binds less tightly than its place needs."""
        text, precedence = self._text_and_precedence(node)
        return f"({text})" if precedence < needed_precedence else text

    def _text_and_precedence(self, node: Expr) -> tuple[str, int]:
        """Return the text of an expression without brackets around it, and how tightly it binds."""
        if node.is_Symbol:
            return node.name, _ATOM
        if node.is_Rational:
            return self._number(node)
        if node == sympy.E:
            return "exp(1)", _ATOM
        if not node.args:
            return str(node), _ATOM
        if node.is_Add:
            return self._sum(node), _SUM
        if node.is_Mul or _is_divisor(node):
            return self._product(node), _SUM if has_minus_sign(node) else _PRODUCT
        if node.is_Pow and node.exp == sympy.S.Half:
            return self._call("sqrt", [node.base]), _ATOM
        if node.is_Pow:
            return f"{self.format(node.base, _ATOM)}^{self.format(node.exp, _ATOM)}", _POWER
        if isinstance(node, algebra.Comparison):
            return self._comparison(node), _COMPARISON
        if isinstance(node, algebra.MatrixProduct):
            # It gets the lowest precedence, since S * C @ x would be read as (S * C) @ x.
            return " @ ".join(self.format(argument, _POWER) for argument in node.args), _COMPARISON
        function = getattr(node, "function_name", None) or node.func.__name__.lower()
        return self._call(function, node.args), _ATOM

    def _number(self, number: Expr) -> tuple[str, int]:
        numerator, denominator = _numerator_and_denominator(number)
        text = numerator if denominator is None else f"{numerator}/{denominator}"
        if number < 0:
            return text, _SUM
        return text, _ATOM if denominator is None else _PRODUCT

    def _call(self, function: str, arguments: Iterable[Expr]) -> str:
        return f"{function}({', '.join(self.format(argument, _COMPARISON) for argument in arguments)})"

    def _comparison(self, node: algebra.Comparison) -> str:
        left, right = node.args
        sign = node.sign
        # `t > 30` is stored as `30 < t`, and is turned round again.
        if right.has(algebra.TIME) or not left.free_symbols:
            left, right, sign = right, left, sign.replace("<", ">")
        return f"{self.format(left, _SUM)} {sign} {self.format(right, _SUM)}"

    def _sum(self, node: Expr) -> str:
        text = ""
        for term in self.order.terms(node):
            if has_minus_sign(term):
                text += " - " if text else "-"
                text += self.format(-term, _PRODUCT)
            else:
                text += " + " if text else ""
                text += self.format(term, _SUM)
        return text

    def _product(self, node: Expr) -> str:
        """Return the text of a product, with all its divisors after one slash."""
        coefficient, rest = node.as_coeff_Mul()
        numerator, denominator = _numerator_and_denominator(abs(coefficient))
        above = [] if numerator == "1" else [numerator]
        below = [] if denominator is None else [denominator]
        for factor in self.order.factors(rest):
            if _is_divisor(factor):
                below.append(self.format(factor.base**-factor.exp, _POWER))
            else:
                above.append(self.format(factor, _POWER))
        text = "*".join(above) or "1"
        if len(below) == 1:
            text += f"/{below[0]}"
        elif below:
            text += f"/({'*'.join(below)})"
        return f"-{text}" if coefficient < 0 else text


def latex_name(name: str) -> str:
    r"""Typeset a name: beta_hv as \beta_{hv}, and I[child] as I_{child}. LaTeX and Matplotlib both accept it."""
    parsed = parse_name(name)
    head, *subscripts = [part for part in parsed.whole.split("_") if part] or ["_"]
    match = _ENDS_IN_DIGITS.fullmatch(head) or _STARTS_WITH_GREEK_LETTER.fullmatch(head)
    if match:
        head = match[1]
        subscripts.insert(0, match[2])
    subscripts += [label for label in parsed.labels if label]
    if not subscripts:
        return _latex_word(head)
    return f"{_latex_word(head)}_{{{','.join(map(_latex_word, subscripts))}}}"


def _latex_word(word: str) -> str:
    """Typeset a Greek letter as such, a single Latin letter in italics, and any longer word upright."""
    spelled = spelled_out(word)
    if _GREEK.fullmatch(spelled):
        return f"\\{spelled}"
    safe = "".join(map(_latex_character, spelled))
    if word.isdigit() or (len(safe) == 1 and safe.isascii()):
        return safe
    return rf"\mathrm{{{safe}}}"


def _latex_character(character: str) -> str:
    """Keep a character that is harmless in LaTeX, escape an underscore, and replace any other with a thin space."""
    if character.isalnum() or character in "+-.<>":
        return character
    return r"\_" if character == "_" else r"\,"


class _PaperLatexPrinter(LatexPrinter):
    """SymPy's LaTeX printer, with our names and our order. SymPy calls the first three methods by their names."""

    def __init__(self, compartments: Iterable[str]) -> None:
        super().__init__({"ln_notation": True})
        self.paper_order = _PaperOrder(compartments)

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        return latex_name(symbol.name)

    def _as_ordered_terms(self, node: Expr, order: str | None = None) -> list[Expr]:
        return self.paper_order.terms(node)

    def _print_Mul(self, node: Expr) -> str:
        """Return the LaTeX of a product, with all its divisors below one fraction bar."""
        coefficient, rest = node.as_coeff_Mul()
        if coefficient < 0:
            return f"- {self._bracket_sum(-node)}"
        numerator, denominator = coefficient.as_numer_denom() if coefficient.is_Rational else (coefficient, 1)
        above = [] if numerator == 1 else [numerator]
        below = [] if denominator == 1 else [denominator]
        for factor in self.paper_order.factors(rest):
            if _is_divisor(factor):
                below.append(factor.base**-factor.exp)
            else:
                above.append(factor)
        if not below:
            return self._join_factors(above)
        return rf"\frac{{{self._join_factors(above)}}}{{{self._join_factors(below)}}}"

    def _join_factors(self, factors: list[Expr]) -> str:
        if len(factors) == 1:
            return self._print(factors[0])
        return r" \, ".join(map(self._bracket_sum, factors)) or "1"

    def _bracket_sum(self, node: Expr) -> str:
        return self.parenthesize(node, _BETWEEN_SUM_AND_PRODUCT, strict=True)


def latex(expression: Expr, compartments: Iterable[str] = ()) -> str:
    """Return the LaTeX of an expression or a matrix.

    A fraction that was probably typed as a decimal is shown as one.
    """
    decimals = {
        number: sympy.Float(number, _LATEX_DIGITS)
        for number in expression.atoms(sympy.Rational)
        if _reads_better_as_decimal(number)
    }
    return _PaperLatexPrinter(compartments).doprint(expression.xreplace(decimals))


def _reads_better_as_decimal(number: Expr) -> bool:
    if number.denominator <= _LARGEST_FAMILIAR_DENOMINATOR:
        return False
    return _exact_decimal(number) is not None or number.denominator > _LARGEST_READABLE_DENOMINATOR
