"""This module shows a model in HTML as a paper would state it: equations, flows, events, parameters and initial values.

A notebook gets all of these from `model_html`. The report lays the same pieces out in its own way.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup
from sympy import Expr

from epistudy.formatting.markup import MOST_ROWS, element, html_table, notebook_output, number_column, text_column
from epistudy.formatting.mathml import mathml
from epistudy.formatting.prose import counted, plain
from epistudy.model.flow_graph import merged_flows
from epistudy.model.hosts import reservoirs
from epistudy.model.model import Model, StratifiedValue, elements
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.printing import format_expression, latex, latex_name

MOST_ELEMENTS = 20
"""A longer vector is shown by its range, and a matrix with more rows is not shown."""
_MATRIX_DIGITS = 3
"""A matrix is shown with so many significant digits, so that its many columns fit side by side."""
_VALUE_DIGITS = 6
"""A single value is shown with so many significant digits, which is more than papers usually print."""
MOST_NOTEBOOK_ROWS = 30
"""A notebook is saved with its output, so each table there is cut off sooner than in the report."""


def model_html(model: Model) -> str:
    """Return what a model shows in a notebook. Its length is bounded, however large the model is."""
    most = MOST_NOTEBOOK_ROWS
    parts = []
    if model.source:
        parts.append(element("p", f"Source: {model.source}", "soft"))
    if model.flows:
        parts += [element("h4", "Flows"), flow_table(model, most)]
    else:
        parts += [element("h4", "Equations"), *_formula_lines(_derivatives(model), model, most)]
    if model.definitions:
        parts += [element("h4", "Definitions"), *_formula_lines(_definitions(model), model, most)]
    if model.strata:
        parts.append(element("p", strata_remark(model, MOST_ELEMENTS), "soft"))
    if model.flows and model.ageing is not None:
        parts.append(element("p", ["The rate of ageing into the next group is ", _formula(model, model.ageing), "."]))
    if model.events:
        parts += [element("h4", "Events"), event_table(model, most)]
    parts += [element("h4", "Compartments"), compartment_table(model, {}, most)]
    if model.parameters:
        parts += [element("h4", "Parameters"), parameter_table(model, {}, most, value_heading="Value")]
    return notebook_output(model.title or model.name, parts)


def equation_lines(model: Model) -> list[Markup]:
    """Return the differential equations and then the definitions, one to a line."""
    return _formula_lines([*_derivatives(model), *_definitions(model)], model, MOST_ROWS)


def strata_remark(model: Model, most: int | None = None) -> str:
    """Return sentences that explain a model's strata and the notation for them. At most `most` strata are named."""
    assert model.strata
    labels = model.strata.labels
    named = ", ".join(labels[:most])
    if most is not None and len(labels) > most:
        named += f" and {len(labels) - most} more"
    notation = "A raised dot is the product of a matrix and a vector, sum(x) is the total over groups"
    if model.ageing is not None:
        notation += ", and previous(x) is x in the group before"
    return (
        f"Each compartment has a value for each {model.strata.name}: {named}. "
        f"The equations hold for each group. {notation}."
    )


def flow_table(model: Model, most: int = MOST_ROWS) -> Markup:
    """Return the table of flows, which for a model in equations are inferred from the terms."""
    flows = merged_flows(model)
    rows = [[flow.source or "outside", flow.target or "outside", _formula(model, flow.rate)] for flow in flows[:most]]
    return html_table(["From", "To", "Rate"], rows, len(flows) - len(rows))


def new_infection_table(model: Model) -> Markup:
    """Return the table of the rate of new infections into each compartment."""
    return html_table(["Into", "Rate"], [[name, _formula(model, rate)] for name, rate in model.new_infections.items()])


def event_table(model: Model, most: int = MOST_ROWS) -> Markup:
    """Return the table of events: when each happens, and what it changes."""
    rows = []
    for event in model.events[:most]:
        changes = [
            mathml(rf"{latex_name(name)} \leftarrow {latex(value, model.compartments)}", display=True)
            for name, value in event.set.items()
        ]
        period = "" if event.every is None else format_expression(event.every)
        rows.append([format_expression(event.at), period, Markup("<br>").join(changes)])
    return html_table(["At time", "Then every", "Change"], rows, len(model.events) - len(rows))


def parameter_table(
    model: Model, swept: Mapping[str, str], most: int = MOST_ROWS, value_heading: str = "Baseline"
) -> Markup:
    """Return the table of parameters. `swept` describes the values of each one that a study varies."""
    values = Points(model).parameters
    rows = [
        [
            name,
            _value_text(parameter.value, values[name][0]),
            parameter.unit,
            parameter.description,
            parameter.symbol,
            swept.get(name, ""),
            "assumed" if parameter.assumed else "",
        ]
        for name, parameter in list(model.parameters.items())[:most]
    ]
    columns = ("Parameter", value_heading, "Unit", text_column("Meaning"), "In the source", "Swept", "Note")
    return html_table(columns, rows, len(model.parameters) - len(rows))


def compartment_table(model: Model, swept: Mapping[str, str], most: int = MOST_ROWS) -> Markup:
    """Return the table of compartments. `swept` describes the initial values of each one that a study varies."""
    initial = Points(model).initial[0]
    roles = dict.fromkeys(model.tallies, "a tally") | dict.fromkeys(model.infected, "infected")
    roles |= dict.fromkeys(reservoirs(model), "a reservoir")
    rows = [
        [
            name,
            _value_text(value, initial[model.state_slice(name)]),
            model.descriptions.get(name, ""),
            roles.get(name, ""),
            swept.get(name, ""),
        ]
        for name, value in list(model.compartments.items())[:most]
    ]
    value_heading = f"Initial value ({model.unit})" if model.unit else "Initial value"
    columns = ("Compartment", value_heading, text_column("Meaning"), "Role", "Swept")
    return html_table(columns, rows, len(model.compartments) - len(rows))


def matrix_tables(model: Model) -> dict[str, Markup]:
    """Return a table for each matrix parameter, if the strata are few enough to read one."""
    if not model.strata or len(model.strata) > MOST_ELEMENTS:
        return {}
    labels, values, tables = model.strata.labels, Points(model).parameters, {}
    for name, parameter in model.parameters.items():
        if parameter.rank == 2:
            labelled = zip(labels, values[name][0], strict=True)
            rows = [[label, *(plain(value, _MATRIX_DIGITS) for value in row)] for label, row in labelled]
            tables[name] = html_table(["", *map(number_column, labels)], rows)
    return tables


def _derivatives(model: Model) -> list[tuple[str, Expr]]:
    return [(rf"\frac{{d{{{latex_name(name)}}}}}{{dt}}", rate) for name, rate in model.derivatives.items()]


def _definitions(model: Model) -> list[tuple[str, Expr]]:
    return [(latex_name(name), expression) for name, expression in model.definitions.items()]


def _formula_lines(equations: list[tuple[str, Expr]], model: Model, most: int) -> list[Markup]:
    """Typeset the first equations, each given as the LaTeX of its left side and the expression on its right."""
    lines = [
        element("div", mathml(f"{left} = {latex(right, model.compartments)}", display=True), "formula")
        for left, right in equations[:most]
    ]
    if len(equations) > most:
        lines.append(element("p", f"This list leaves out {counted(len(equations) - most, 'more equation')}.", "soft"))
    return lines


def _formula(model: Model, expression: Expr) -> Markup:
    return mathml(latex(expression, model.compartments), display=True)


def _value_text(written: StratifiedValue, value: Array) -> str:
    """Return the text for a number, a vector or a matrix. A number that is given as an expression shows that too."""
    if np.ndim(value) == 2:
        return f"a matrix, {len(value)} × {len(value)}"
    if np.ptp(value) > 0:
        if np.size(value) > MOST_ELEMENTS:
            return f"{np.size(value)} values, {plain(value.min())} to {plain(value.max())}"
        return "; ".join(map(plain, value))
    # All elements are equal here, so the first stands for them all.
    number = plain(float(np.ravel(value)[0]), _VALUE_DIGITS)
    expression = elements(written)[0]
    return f"{format_expression(expression)} = {number}" if expression.free_symbols else number
