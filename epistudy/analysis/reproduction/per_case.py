"""This module writes a rate as a sum over the infected compartments: each one's size times a rate per case.

The effective reproduction number needs these rates away from the disease-free state. Derivatives would not do there.
The derivative of beta S I / N by I counts that N grows with I, whereas each case simply infects beta S / N people:

    beta S I / N            =  (beta S / N) I
    beta S B / (K + B)      =  (beta S / (K + B)) B
    S (1 - exp(-beta I))    =  (S (1 - exp(-beta I)) / I) I

So a rate per case is the slope of a secant from zero, and with no infected it equals the derivative. The rules follow
slope arithmetic (Krawczyk and Neumaier 1985, SIAM Journal on Numerical Analysis 22), with our own choice of the factor
of a product that counts the cases. The result is linear in new symbols, which stand for the cases. Its coefficients
are in the model's own names. Any part of a rate that goes on without infected, such as imported cases, is left out.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import TIME, Absolute, AcrossStrata, Less, Where, differential, symbols_in
from epistudy.model.model import Model
from epistudy.model.numeric import Array, evaluate
from epistudy.numerics.matrices import arbitrary_vector

_TRACE = sympy.Rational(1, 10**200)
"""A condition such as I > 0 is decided with this many more infected, since the rate is that of a case which exists."""
_RELIABLE_DIFFERENCE = sympy.Rational(1, 10**8)
"""A difference below this share of its terms has lost half its digits, and the derivative is then the better slope."""
_CANCELLED = 1e-12
"""A sum of order 1 that is below this is zero but for rounding."""


def cases_name(compartment: str) -> str:
    """Return the name of the symbol for the cases in a compartment. No model can use a name with a space."""
    return f"cases in {compartment}"


class PerCase:
    """This class rewrites the rates of one model. Their definitions must be written out."""

    def __init__(self, model: Model) -> None:
        self._model, self._infected = model, set(model.infected)
        self._without_infection: dict[str, Array] = {TIME.name: np.ones(1)}
        for seed, name in enumerate([*model.parameters, *model.compartments]):
            shape = (1,) + (model.n_strata,) * model.ranks[name]
            values = arbitrary_vector(int(np.prod(shape)), seed).reshape(shape)
            self._without_infection[name] = 0 * values if name in self._infected else values
        self.needs_cases = cache(self._needs_cases)
        self._has_cases = cache(self._has_cases_uncached)

    def linear_form(self, rate: Expr, compartment: str, sign: int = 1) -> Expr:
        """Return a part of the rate of change of an infected compartment, as rates per case times cases.

        `sign` is -1 within a term that the compartment loses.
        """
        if not self._has_cases(rate):
            return sympy.S.Zero
        if rate.is_Symbol:
            return Symbol(cases_name(rate.name))
        if rate.is_Add:
            return self._of_sum(rate, compartment, sign)
        if rate.is_Mul:
            coefficient, _ = rate.as_coeff_Mul()
            return self._of_product(rate, compartment, -sign if coefficient < 0 else sign)
        if isinstance(rate, AcrossStrata):
            return rate.func(*rate.args[:-1], self.linear_form(rate.args[-1], compartment, sign))
        if isinstance(rate, Where) and self._chooses_between_rates(rate):
            condition, *branches = rate.args
            with_trace = condition.xreplace({Symbol(name): Symbol(name) + _TRACE for name in self._infected})
            return Where(with_trace, *(self.linear_form(branch, compartment, sign) for branch in branches))
        if rate.is_Pow and self.needs_cases(rate.base):
            return rate.base ** (rate.exp - 1) * self.linear_form(rate.base, compartment, sign)
        return self._secant(rate, compartment, sign)

    def _of_sum(self, total: Expr, compartment: str, sign: int) -> Expr:
        """Rewrite each term. Those that vanish only together, as in 1 - exp(-I), stay together."""
        separate = [term for term in total.args if self.needs_cases(term)]
        others = [term for term in total.args if term not in separate]
        forms = [self.linear_form(term, compartment, sign) for term in separate]
        if len(others) > 1 and self.needs_cases(sympy.Add(*others)):
            forms.append(self._secant(sympy.Add(*others), compartment, sign))
        else:
            forms += [self.linear_form(term, compartment, sign) for term in others]
        return sympy.Add(*forms)

    def _of_product(self, product: Expr, compartment: str, sign: int) -> Expr:
        """Rewrite the factor that counts the cases, and keep the other factors as they are.

        Of two infected compartments that meet, as in reinfection from E to I, the cases are those that move. They are
        the compartment's own in a loss, and another's in a gain.
        """
        factors = [factor for factor in product.args if self._has_cases(factor)]
        factors = [factor for factor in factors if self.needs_cases(factor)] or factors

        def rank(factor: Expr) -> tuple[bool, bool, bool]:
            is_own = factor == Symbol(compartment)
            return factor.has(Where) or _is_divisor(factor), not factor.is_Symbol, is_own == (sign > 0)

        counted = min(factors, key=rank)
        others = (factor for factor in product.args if factor != counted)
        return sympy.Mul(*others, self.linear_form(counted, compartment, sign))

    def _secant(self, function: Expr, compartment: str, sign: int) -> Expr:
        """Rewrite any other function by its slope in each of its arguments, which are raised from 0 one at a time."""
        placeholders: dict[Expr, Expr] = {}
        general = self._with_placeholders(function, placeholders)
        values = dict.fromkeys(placeholders.values(), sympy.S.Zero)
        before = sympy.S.Zero if self.needs_cases(function) else general.xreplace(values)
        forms = []
        for argument, placeholder in placeholders.items():
            tangent = differential(general, {placeholder: sympy.S.One}).xreplace(values)
            values[placeholder] = argument
            after = general.xreplace(values)
            size = sympy.Add(*(Absolute(term) for term in sympy.Add.make_args(after)))
            if isinstance(after, sympy.log):
                size = sympy.S.One  # The argument of log(1 + x) has lost the digits of a small x.
            is_reliable = Less(_RELIABLE_DIFFERENCE * size, Absolute(after - before))
            # A function that is flat up to here, as max(I - beds, 0) is, has a tangent of 0 too.
            slope = Where(is_reliable, (after - before) / argument, tangent)
            forms.append(slope * self.linear_form(argument, compartment, sign))
            before = after
        return sympy.Add(*forms)

    def _with_placeholders(self, node: Expr, placeholders: dict[Expr, Expr]) -> Expr:
        """Put a symbol in place of each largest proper part that needs cases, and record it in `placeholders`."""
        arguments = []
        for argument in node.args:
            if self.needs_cases(argument):
                arguments.append(placeholders.setdefault(argument, Symbol(f"argument {len(placeholders)}")))
            elif self._has_cases(argument):
                arguments.append(self._with_placeholders(argument, placeholders))
            else:
                arguments.append(argument)
        return node.func(*arguments)

    def _chooses_between_rates(self, choice: Where) -> bool:
        """Tell whether the cases are in the branches, as in where(I > 9, a I, b I) and unlike in where(I > 0, c, 0)."""
        condition, *branches = choice.args
        return not self._has_cases(condition) or all(branch == 0 or self.needs_cases(branch) for branch in branches)

    def _needs_cases(self, node: Expr) -> bool:
        """Tell whether an expression is zero whenever nobody is infected, by its value at one arbitrary such state."""
        if not self._has_cases(node):
            return False
        if isinstance(node, Where) and not self._has_cases(node.args[0]):
            # Parameters or time decide this choice, so one state would try only one branch.
            return all(branch == 0 or self.needs_cases(branch) for branch in node.args[1:])
        values = evaluate(node, self._without_infection, self._model.n_strata)
        # A product is exactly zero if it is zero at all, and may be tiny otherwise, as with an import of 1e-15.
        is_difference = node.is_Add and any(term.could_extract_minus_sign() for term in node.args)
        if node.is_Mul and any(self.needs_cases(factor) for factor in node.args):
            return True
        return bool((np.abs(values) <= (_CANCELLED if is_difference else 0.0)).all())

    def _has_cases_uncached(self, node: Expr) -> bool:
        """Tell whether an expression depends on the infected other than through a population that it divides by."""
        if node.is_Symbol:
            return node.name in self._infected
        if _is_divisor(node) and self._has_uninfected_term(node.base):
            return False
        return any(map(self._has_cases, node.args))

    def _has_uninfected_term(self, node: Expr) -> bool:
        """Tell whether a sum, or a sum over strata, has a term that counts only the uninfected, as S + I + R has."""
        if node.is_Add:
            return any(map(self._has_uninfected_term, node.args))
        if isinstance(node, AcrossStrata):
            return self._has_uninfected_term(node.args[-1])
        compartments = symbols_in([node]) & self._model.compartments.keys()
        return bool(compartments) and not compartments & self._infected


def _is_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_negative)
