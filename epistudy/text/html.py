"""This module writes an analysis, or the summary of a study, as HTML for a notebook.

Formulas are MathML, so the output needs no script and no network. All text is escaped by `formatting.markup`.
"""

from __future__ import annotations

from collections.abc import Sequence

from markupsafe import Markup

from epistudy.formatting.markup import TableColumn, element, html_table, notebook_output, number_column
from epistudy.formatting.mathml import mathml
from epistudy.results import StudyResults, agrees
from epistudy.text import relevant_notices
from epistudy.text.content import (
    Block,
    Cell,
    Continuation,
    Equation,
    LabelledListing,
    Listing,
    Math,
    MatrixEquation,
    Note,
    TextSection,
    TextTable,
    joined,
)
from epistudy.text.study_summary import summarise_study


def to_html(title: str, sections: Sequence[TextSection]) -> str:
    """Return the sections of an analysis. Each one after the opening can be folded away."""
    parts = []
    for section in sections:
        blocks = [_block(block) for block in section.blocks]
        if section.heading:
            inside = Markup().join([element("summary", section.heading), *blocks])
            parts.append(Markup("<details open>{}</details>").format(inside))
        else:
            parts += blocks
    return notebook_output(title, parts)


def results_html(results: StudyResults) -> str:
    """Return a study's title, its answers as the report gives them, and its warnings."""
    summary = summarise_study(results)
    answers = [element("dt", question) + element("dd", answer) for question, answer in summary.answers.items()]
    parts = [element("dl", answers)]
    # The report shows these beside its figures, and here there are none.
    warnings = [*summary.warnings]
    warnings += [f"In the sweep: {text}" for text in relevant_notices.about_anything(results.sweep)]
    warnings += [f"In the scenarios: {text}" for text in relevant_notices.about_anything(results.scenarios)]
    of_sensitivity = relevant_notices.about_anything(results.sensitivity)
    warnings += [f"In the sensitivity analysis: {text}" for text in of_sensitivity if text not in summary.warnings]
    differing = sum(not agrees(claim) for claim in results.claims)
    if differing:
        warnings.append(f"Claims that do not agree with what is computed here: {differing} of {len(results.claims)}.")
    if warnings:
        parts.append(element("div", [element("p", text) for text in warnings], "warning"))
    return notebook_output(summary.title, parts)


def _block(block: Block) -> Markup:
    """Return the HTML of one block, such as a paragraph, an equation or a table."""
    match block:
        case str(text) | Continuation(text):
            return element("p", text)
        case Note(text):
            return element("div", element("p", text), "warning")
        case Equation(sides):
            return element("div", mathml(" = ".join(side.latex for side in sides), display=True), "formula")
        case MatrixEquation(name, _, latex):
            return element("div", mathml(f"{name} = {latex}", display=True), "formula")
        case TextTable():
            return _table(block)
        case Listing(items, lead):
            return element("div", [lead, " ", _items(items, ",")], "formula")
        case LabelledListing(label, items, separator):
            caption = element("span", f"{label}: " if label else "", "soft")
            return element("div", [caption, _items(items, separator)], "formula inset")


def _table(table: TextTable) -> Markup:
    if table.header:
        first, *others = map(_cell, table.header)
        columns = [TableColumn(first), *map(number_column, others)]
    else:
        columns = [TableColumn("")] * len(table.rows[0])
    rows = [[_cell(cell) for cell in row] for row in table.rows]
    return element("div", html_table(columns, rows), "inset" if table.inset else "")


def _items(items: Sequence[Math], separator: str) -> Markup:
    if not separator:
        # The items are the terms of one sum, whose signs get their spacing only inside one formula.
        return Markup(_cell(joined(*items, separator=" ")))
    return Markup("{} ").format(separator).join(map(_cell, items))


def _cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    # A missing number is a dash, which LaTeX spells with two hyphens.
    return mathml(cell.latex.replace(r"\text{--}", r"\text{–}"), display=True)
