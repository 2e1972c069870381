"""This module applies the methods of a sensitivity analysis to its runs, and builds the dataset of sensitivity.nc."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable

import numpy as np
import xarray as xr

from epistudy.evaluation.dataset import Arrays
from epistudy.evaluation.times import with_burn_in
from epistudy.model.categories import RunStatus
from epistudy.model.names import whole_name
from epistudy.model.outcomes import setting_units
from epistudy.notices import sensitivity_attributes
from epistudy.study.sensitivity import by_output, quantiles
from epistudy.study.sensitivity.design import Design
from epistudy.study.sensitivity.elimination_chance import add_elimination
from epistudy.study.sensitivity.methods import sampling
from epistudy.study.sensitivity.methods.sobol import resample_counts
from epistudy.study.sensitivity.over_time import SampledCurves
from epistudy.study.sensitivity.run_table import RunTable
from epistudy.study.sensitivity.undefined import add_undefined
from epistudy.study.sensitivity.variables import SummaryBuilder

_CONVERGENCE_DIVISORS = (8, 4, 2, 1)
"""Sobol indices are also estimated from an eighth, a quarter and half of the sample, to show their convergence."""


def summarise(design: Design, blocks: Callable[[], Iterable[Arrays]]) -> xr.Dataset:
    """Apply each of the plan's methods to the evaluated runs, which are the rows of the design. Return the dataset.

    `blocks` gives all rows in order, cut anywhere. It is description twice if there are indices over time.
    """
    plan, table, summary = design.plan, RunTable(design), SummaryBuilder(design.size)
    # This first reading of the blocks also fills the table.
    curves = SampledCurves(design, table.fill_and_yield_curves(blocks()))
    _add_dimensions(summary, design)
    _add_runs(summary, table)
    if len(design.draws):
        _add_uncertainty(summary, table, curves)
    if "sobol" in plan.methods:
        random = sampling.generator(plan.seed, "bootstrap")
        sizes = [plan.samples // divisor for divisor in _CONVERGENCE_DIVISORS]
        counts = {size: resample_counts(size, random) for size in sizes}
        by_output.add_sobol(summary, table, counts)
        if plan.over_time:
            curves.add_sobol(summary, (block["curves"] for block in blocks()), counts[plan.samples])
    if "prcc" in plan.methods:
        by_output.add_prcc(summary, table)
    if "morris" in plan.methods:
        by_output.add_morris(summary, table)
    attrs = {
        "methods": " ".join(plan.methods),
        "samples": plan.samples,
        "runs": design.size,
        "seed": plan.seed,
        "named_outputs": json.dumps(plan.named_outputs),
    }
    if "morris" in plan.methods:
        attrs["morris_design"] = "radial"
    return summary.build(attrs | sensitivity_attributes([*plan.notices, *summary.notices]))


def _add_dimensions(summary: SummaryBuilder, design: Design) -> None:
    """Add the dimensions that the plan sets, and describe its inputs and outputs."""
    plan, model = design.plan, design.model
    names = [each.name for each in plan.inputs]
    summary.add_dimension("output", plan.outputs, "outcome")
    summary.put(
        "output_long_name", [with_burn_in(each.long_name, each.kind, design.burn_in) for each in design.outcomes]
    )
    summary.put("output_units", [outcome.units for outcome in design.outcomes])
    summary.add_dimension("parameter", names, "input: a parameter, or a compartment's initial value")
    for i, each in enumerate(plan.inputs):
        description = f"initial {each.name}" if whole_name(each.name) in model.compartments else each.name
        summary["parameter_long_name"][i] = f"factor on {description}" if each.is_factor else description
        summary["parameter_units"][i] = "1" if each.is_factor else setting_units(model, each.name)
        summary["distribution"][i] = f"a factor, {each.distribution}" if each.is_factor else str(each.distribution)
    summary.put("baseline", design.baseline)
    if plan.second_order:
        summary.add_dimension("partner", names, "the other input of a pair")
    if plan.groups:
        summary.add_dimension("group", list(plan.groups), "group of inputs")
        summary.put("group_members", [", ".join(members) for members in plan.groups.values()])
    if plan.over_time:
        summary.add_dimension("trajectory", plan.over_time, "compartment")
        summary.add_dimension("time", plan.times, "time", model.time_unit or "1")


def _add_runs(summary: SummaryBuilder, table: RunTable) -> None:
    """Add the sample itself, and the notices about outputs that are missing or do not vary."""
    design = table.design
    summary.put("sample_inputs", table.inputs)
    summary.put("sample_outputs", table.outputs)
    summary.put("sample_role", design.roles())
    if design.simulates:
        summary.put(
            "sample_status", np.where(table.columns["in_range"], table.columns["status"], RunStatus.NOT_A_NUMBER)
        )
    add_undefined(summary, table)
    for name, variation, missing in zip(design.plan.outputs, table.variations, summary["undefined_runs"], strict=True):
        # An output that is mostly missing is explained by that.
        if not variation.usable and 2 * missing < design.size:
            summary.add_notice(
                "constant" if variation.constant else "noise", f"{name} {variation.reason}.", output=name
            )


def _add_uncertainty(summary: SummaryBuilder, table: RunTable, curves: SampledCurves) -> None:
    """Add what any plain sample of the inputs gives: quantiles, bands, and the chances of spread and elimination."""
    design = table.design
    quantiles.add_quantiles(summary, table)
    quantiles.add_safe_sides(summary, table)
    if design.plan.over_time:
        curves.add_bands(summary)
    if design.thresholds:
        quantiles.add_chance_of_spread(summary, table)
    if design.thresholds and design.model.vaccination:
        add_elimination(summary, table)
