"""This module lays out a study's sensitivity and uncertainty analysis as tables for the report.

It reads the dataset of sensitivity.nc, where X_conf is the half-width of the 95% interval of X. A dataset called
`selected` is that dataset at one output or one trajectory. S1 and ST are the first-order and total Sobol indices, prcc
is the partial rank correlation, and mu_star and sigma come from Morris's method.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from markupsafe import Markup

from epistudy.evaluation.times import burn_in_of, with_burn_in
from epistudy.formatting.markup import html_table, number_column, text_column
from epistudy.formatting.prose import plain, round_down, round_up
from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.results import StudyResults, category_word, outcome_named
from epistudy.storage.format import SENSITIVITY
from epistudy.text import relevant_notices
from epistudy.text.amounts import outcome_value
from epistudy.text.influence import about_morris_design
from epistudy.text.prominence import largest_first
from epistudy.text.terms import spelled, where_to_find

MOST_OUTPUTS = 60
"""This many outputs, and as many trajectories, get a table of indices. More would swell the page."""
_SMALLEST_P_VALUE = 0.001
"""Three decimals cannot show a smaller p-value."""
_NEGLIGIBLE_EFFECT = 1e-10
"""An elementary effect below this share of the largest one is only rounding error."""
_QUANTILE_DIGITS = 4
"""A sample of thousands gives a quantile to no more significant digits than these."""
_NOT_MONOTONE = "†"

Columns = dict[str, list[str]]
"""This has the cells of each column by its heading, with a cell for each input in the dataset's order."""


@dataclass(frozen=True)
class IndexTable:
    """The sensitivity indices of one output, or of one whole trajectory."""

    name: str
    long_name: str
    status: str
    """This says in words whether the Sobol indices have converged. It is empty if there are none."""
    converged: bool
    table: Markup
    notes: list[str]


@dataclass(frozen=True)
class SensitivityTables:
    """What the template shows of a sensitivity analysis."""

    inputs: Markup
    has_default_inputs: bool
    remarks: list[str]
    indices: list[IndexTable]
    omitted_outputs: int
    source: str
    """This says where a reader finds the outputs that are omitted."""
    coverage: list[str]
    """These sentences give the vaccination that is enough with each certainty."""
    quantiles: Markup
    quantile_warnings: list[str]


def sensitivity_tables(results: StudyResults) -> SensitivityTables | None:
    """Return the tables of a study's sensitivity analysis, or None if it has none."""
    dataset = results.sensitivity
    if dataset is None:
        return None
    outputs = dataset.sizes["output"]
    indices = [_output_indices(dataset.isel(output=i)) for i in range(min(outputs, MOST_OUTPUTS))]
    if "ST_curve" in dataset:
        curves = min(dataset.sizes["trajectory"], MOST_OUTPUTS)
        indices += [_curve_indices(dataset.isel(trajectory=i)) for i in range(curves)]
    verdicts = dataset["coverage_verdict"].values if "coverage_verdict" in dataset else ()
    return SensitivityTables(
        inputs=_input_table(dataset),
        has_default_inputs=relevant_notices.has_default_inputs(dataset),
        remarks=relevant_notices.general_remarks(dataset),
        indices=indices,
        omitted_outputs=max(0, outputs - MOST_OUTPUTS),
        source=where_to_find(results, SENSITIVITY),
        coverage=list(dict.fromkeys(map(str, verdicts))),
        quantiles=_quantile_table(dataset, results.model) if "quantiles" in dataset else Markup(),
        quantile_warnings=relevant_notices.about_baseline_outside(dataset),
    )


def _input_table(dataset: xr.Dataset) -> Markup:
    columns = [dataset[name].values for name in ("parameter_long_name", "distribution", "baseline")]
    rows = [[str(name), str(distribution), plain(value)] for name, distribution, value in zip(*columns, strict=True)]
    return html_table(["Input", text_column("Distribution"), number_column("Baseline")], rows)


def _output_indices(selected: xr.Dataset) -> IndexTable:
    """Return one output's table, with columns for each method that ran and the most influential input first."""
    name, columns = str(selected["output"].values), Columns()
    notes = relevant_notices.about_output(selected, name)
    if "ST" in selected:
        columns |= _sobol_columns(selected, "")
    if "prcc" in selected:
        columns |= _correlation_columns(selected)
        if (np.isfinite(selected["prcc"].values) & (selected["prcc_monotone"].values == 0)).any():
            notes.append(f"{_NOT_MONOTONE} The response to this input is not monotone.")
    if "mu_star" in selected:
        columns |= _morris_columns(selected)
        notes += about_morris_design(selected)
    ranked_by = next(variable for variable in ("ST", "mu_star", "prcc") if variable in selected)
    rows = _ranked_rows(selected, columns, np.abs(selected[ranked_by].values))
    if "ST_group" in selected:
        # Groups of inputs have Sobol indices only.
        blanks = [""] * (len(columns) - 2)
        groups = zip(selected["group"].values, *_sobol_columns(selected, "_group").values(), strict=True)
        rows += [[f"group: {group}", first_order, total, *blanks] for group, first_order, total in groups]
    status = category_word(selected["sobol_status"]) if "ST" in selected else ""
    return _index_table(name, str(selected["output_long_name"].values), status, columns, rows, notes)


def _curve_indices(selected: xr.Dataset) -> IndexTable:
    name, columns = str(selected["trajectory"].values), _sobol_columns(selected, "_curve")
    rows = _ranked_rows(selected, columns, selected["ST_curve"].values)
    status, notes = category_word(selected["curve_status"]), relevant_notices.about_output(selected, name)
    return _index_table(name, "the whole curve, weighted by variance", status, columns, rows, notes)


def _index_table(
    name: str, long_name: str, status: str, columns: Columns, rows: list[list[str]], notes: list[str]
) -> IndexTable:
    table = html_table(["Input", *map(number_column, columns)], rows)
    return IndexTable(name, long_name, spelled(status), status == "converged", table, list(dict.fromkeys(notes)))


def _ranked_rows(selected: xr.Dataset, columns: Columns, sizes: Array) -> list[list[str]]:
    """Return a row for each input that has any number, those of the largest size first."""
    names = selected["parameter_long_name"].values
    rows = [[str(names[i]), *(column[i] for column in columns.values())] for i in largest_first(sizes)]
    return [row for row in rows if any(row[1:])]


def _sobol_columns(selected: xr.Dataset, suffix: str) -> Columns:
    """Return the columns of the variables S1 and ST with this suffix, each value with its half-width."""
    columns = Columns()
    for heading, variable in (("Sobol, first order", f"S1{suffix}"), ("Sobol, total", f"ST{suffix}")):
        pairs = zip(selected[variable].values, selected[f"{variable}_conf"].values, strict=True)
        columns[heading] = [
            f"{_decimals(value)} ± {_decimals(half_width)}"
            if math.isfinite(value) and math.isfinite(half_width)
            else _decimals(value)
            for value, half_width in pairs
        ]
    return columns


def _correlation_columns(selected: xr.Dataset) -> Columns:
    variables = [selected[name].values for name in ("prcc", "prcc_low", "prcc_high", "prcc_monotone")]
    correlations = []
    for value, low, high, monotone in zip(*variables, strict=True):
        text = f"{_decimals(value)} ({_decimals(low)} to {_decimals(high)})"
        if not monotone:
            text += f" {_NOT_MONOTONE}"
        correlations.append(text if math.isfinite(value) else "")
    p_values = [f"< {_SMALLEST_P_VALUE}" if p < _SMALLEST_P_VALUE else _decimals(p) for p in selected["prcc_p"].values]
    return {"PRCC": correlations, "p-value": p_values}


def _morris_columns(selected: xr.Dataset) -> Columns:
    negligible = _NEGLIGIBLE_EFFECT * np.nan_to_num(selected["mu_star"].values).max()
    columns = Columns()
    for heading, variable in (("Morris μ*", "mu_star"), ("Morris σ", "sigma")):
        values = np.where(selected[variable].values < negligible, 0, selected[variable].values)
        columns[heading] = [plain(value, 3) if math.isfinite(value) else "" for value in values]
    return columns


def _decimals(value: float) -> str:
    """Write an index with three decimals, so that a column lines up. A missing one leaves its cell empty."""
    # Adding zero turns -0.0 into 0.0.
    return f"{round(value, 3) + 0.0:.3f}".replace("-", "−") if math.isfinite(value) else ""


def _quantile_table(dataset: xr.Dataset, model: Model) -> Markup:
    quantiles = {"Median": 0.5, "2.5%": 0.025, "25%": 0.25, "75%": 0.75, "97.5%": 0.975}
    values = dataset["quantiles"].sel(quantile=list(quantiles.values())).values
    safe_sides = dataset["safe_side"].values if "safe_side" in dataset else np.zeros(len(values))
    rows = []
    for name, unit, row, side in zip(
        dataset["output"].values, dataset["output_units"].values, values, safe_sides, strict=True
    ):
        outcome = outcome_named(model, str(name))
        if side:
            row = [(round_up if side > 0 else round_down)(value, _QUANTILE_DIGITS) for value in row]
        cells = [outcome_value(outcome.kind, value, _QUANTILE_DIGITS) if outcome else plain(value) for value in row]
        label = with_burn_in(str(name), outcome.kind, burn_in_of(dataset.attrs)) if outcome else str(name)
        rows.append([label, "" if unit == "1" else str(unit), *cells])
    return html_table(["Output", "Unit", *map(number_column, quantiles)], rows)
