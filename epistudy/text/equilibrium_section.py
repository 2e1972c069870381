"""This module shows each equilibrium of an analysis: its state, its eigenvalues and its Routh–Hurwitz conditions."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from epistudy.analysis.record import AnalysisRecord, ConservedTotalRecord, EquilibriumRecord, HurwitzRecord
from epistudy.text.content import (
    MOST_LISTED,
    Block,
    LabelledListing,
    Listing,
    Math,
    assignment,
    joined,
    math_formula,
    math_name,
    math_number,
    math_words,
    notes,
    state_table,
)
from epistudy.text.terms import NO_OTHER_EQUILIBRIUM, equilibrium_kind, sinks_remark, stability

_NEGLIGIBLE_IMAGINARY = 1e-4
"""Rounding splits a repeated eigenvalue into a complex pair. Below this share of the real part, no digit shows it."""


def equilibrium_blocks(analysis: AnalysisRecord) -> Iterator[Block]:
    """Yield what holds for all equilibria, and then each of them."""
    if analysis.equilibria_complete:
        yield f"{_count(analysis.equilibria)} {NO_OTHER_EQUILIBRIUM}"
    yield from analysis.notice_texts("search")
    totals = analysis.conserved_totals
    if 0 < sum(len(total.weights) for total in totals) <= MOST_LISTED:
        yield Listing([_conserved_total(total) for total in totals], "Stability is judged within what is conserved:")
    elif totals:
        yield "Stability is judged within the totals that are conserved."
    if analysis.sinks:
        yield sinks_remark(analysis.sinks)
    for number, equilibrium in enumerate(analysis.equilibria, 1):
        yield f"({number}) {_description(equilibrium, analysis)}"
        yield from _state(analysis, equilibrium)
        yield from _evidence_of_stability(equilibrium)
    yield from notes(analysis, "equilibria")


def shown_eigenvalues(equilibrium: EquilibriumRecord) -> list[tuple[float, float]]:
    """Return the real and imaginary part of each real eigenvalue, and of one of each complex pair."""
    shown = []
    for real, imaginary in equilibrium.eigenvalues:
        if abs(imaginary) <= _NEGLIGIBLE_IMAGINARY * abs(real):
            shown.append((real, 0.0))
        elif imaginary > 0:
            shown.append((real, imaginary))
    return shown


def _count(equilibria: Sequence[EquilibriumRecord]) -> str:
    few = {0: "There is no equilibrium", 1: "There is one equilibrium"}
    text = few.get(len(equilibria), f"There are {len(equilibria)} equilibria") + " with no negative compartment"
    if any(equilibrium.continuum for equilibrium in equilibria):
        text += ", if a continuum counts as one"
    return f"{text}."


def _conserved_total(total: ConservedTotalRecord) -> Math:
    terms = _signed_terms((weight, math_name(name)) for name, weight in total.weights.items())
    return joined(*terms, "=", math_number(total.value), separator=" ")


def _signed_terms(products: Iterable[tuple[float, Math | None]]) -> list[Math]:
    """Return the terms of a sum with their signs. Each is given as a coefficient and its factor, if it has one."""
    terms: list[Math] = []
    for coefficient, factor in products:
        if coefficient == 0:
            continue
        term = math_number(abs(coefficient), 5)
        if factor is not None:
            term = factor if term.text == "1" else joined(term, Math(" ", r"\,"), factor)
        if coefficient < 0:
            term = joined("- ", term)
        elif terms:
            term = joined("+ ", term)
        terms.append(term)
    return terms


def _description(equilibrium: EquilibriumRecord, analysis: AnalysisRecord) -> str:
    kind, verdict = equilibrium_kind(equilibrium), stability(equilibrium.stable)
    if equilibrium.continuum:
        leads = (
            "If nothing changed with time, the initial values would lead"
            if analysis.at_start
            else "The initial values lead"
        )
        which = f"{leads} to this one" if equilibrium.reached else "This is one of them"
        return f"A continuum of {kind} states. {which}: {verdict}."
    return f"{kind.capitalize()}, {verdict}."


def _state(analysis: AnalysisRecord, equilibrium: EquilibriumRecord) -> Iterator[Block]:
    if analysis.strata:
        yield state_table(analysis.strata, equilibrium.state)
    else:
        known = [assignment(name, math_number(value)) for name, value in equilibrium.state.items() if value is not None]
        yield LabelledListing("state", known)
    if equilibrium.reached:
        for position, (name, formula) in enumerate(analysis.formulas.endemic.items()):
            yield LabelledListing("in symbols" if position == 0 else "", [assignment(name, math_formula(formula))])


def _evidence_of_stability(equilibrium: EquilibriumRecord) -> Iterator[Block]:
    """Yield the eigenvalues and, for a small model, the characteristic polynomial with its Routh–Hurwitz test."""
    if not equilibrium.eigenvalues:
        return
    yield LabelledListing("eigenvalues", _eigenvalues(equilibrium))
    polynomial = equilibrium.characteristic_polynomial or ()
    coefficients = [coefficient for coefficient in polynomial if coefficient is not None]
    degree = len(polynomial) - 1
    if len(coefficients) < len(polynomial) or not 0 <= degree <= MOST_LISTED:
        return
    products = [(coefficient, _power_of_lambda(degree - k)) for k, coefficient in enumerate(coefficients)]
    yield LabelledListing("polynomial", _signed_terms(products), separator="")
    if equilibrium.routh_hurwitz:
        proviso = [math_words("zero roots aside")] if coefficients[-1] == 0 else []
        yield LabelledListing("Routh-Hurwitz", proviso + _routh_hurwitz(equilibrium.routh_hurwitz))


def _eigenvalues(equilibrium: EquilibriumRecord) -> list[Math]:
    """List the eigenvalues, with a count in place of those that repeat."""
    counts: Counter[Math] = Counter()
    for real, imaginary in shown_eigenvalues(equilibrium):
        value = math_number(real, 4)
        if imaginary:
            value = joined(value, Math(" ± ", r" \pm "), math_number(imaginary, 4), "i")
        counts[value] += 1
    items = [value if count == 1 else joined(value, math_words(f" ({count} times)")) for value, count in counts.items()]
    if len(items) > MOST_LISTED:
        return [*items[:MOST_LISTED], Math("...", r"\dots")]
    return items


def _power_of_lambda(exponent: int) -> Math | None:
    if exponent == 0:
        return None
    return Math("λ", r"\lambda") if exponent == 1 else Math(f"λ^{exponent}", rf"\lambda^{{{exponent}}}")


def _routh_hurwitz(conditions: Sequence[HurwitzRecord]) -> list[Math]:
    """Show the first condition that fails. If all hold, show the determinants, as the coefficients stand above."""
    failed = [condition for condition in conditions if not condition.holds]
    if failed:
        return [_hurwitz_condition(failed[0])]
    determinants = [_hurwitz_condition(condition) for condition in conditions if not condition.is_coefficient]
    return [joined(math_words("every coefficient"), " > 0"), *determinants]


def _hurwitz_condition(condition: HurwitzRecord) -> Math:
    # The digits after a or H become a subscript, and a product needs no sign.
    latex = re.sub(r"([aH])(\d+)", r"\1_{\2}", condition.name).replace("*", "")
    verdict = " > 0" if condition.holds else Math(" is not above 0", r" \le 0")
    return joined(Math(condition.name, latex), " = ", math_number(condition.value, 4), verdict)
