"""This module applies Sobol's method, the PRCC and Morris's method to each output of a sensitivity analysis.

PRCC stands for partial rank correlation coefficient. The estimators are in the package `methods`. The functions here
take their runs from the `RunTable`, and write their results into the variables of a `SummaryBuilder`. Wherever a method
gives no number, they store the reason. A group is a set of inputs that get joint Sobol indices.
"""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epistudy.model.numeric import Array
from epistudy.study.sensitivity import verdicts
from epistudy.study.sensitivity.design import RunRole
from epistudy.study.sensitivity.methods import morris, prcc
from epistudy.study.sensitivity.methods.sobol import SobolIndices, sobol_indices
from epistudy.study.sensitivity.run_table import RunTable
from epistudy.study.sensitivity.variables import SummaryBuilder
from epistudy.study.sensitivity.variation import SOME_NOISE
from epistudy.study.sensitivity.verdicts import SobolVerdict

MOST_AGAINST = 0.05
"""If more than this share of a response runs against its main direction, it counts as not monotone."""
_LEAST_DEFINED_RUNS = 0.5
"""A PRCC needs a value in this share of the runs. With fewer, it would describe another distribution."""
_SPARE_RUNS = 4
"""A PRCC's interval needs a few more runs than there are inputs."""
_LEAST_DEFINED_STEPS = 0.9
"""This share of each input's Morris steps must have a value. Those that lack one tend to be the largest effects."""

Bootstraps = dict[int, NDArray[np.uint8]]
"""This maps each number of base samples at which indices are wanted, in rising order, to its bootstrap resamples."""


def add_sobol(summary: SummaryBuilder, table: RunTable, bootstraps: Bootstraps) -> None:
    """Add the Sobol indices of each output, with a verdict on whether they can be trusted."""
    plan = table.design.plan
    summary.add_dimension("base_samples", np.array(list(bootstraps), np.int32), "number of base samples")
    suffixes = ["", "_convergence", "_group"] if plan.groups else ["", "_convergence"]
    variables = [order + suffix for order in ("S1", "ST") for suffix in suffixes]
    if plan.second_order:
        variables.append("S2")
    for variable in variables:
        summary.declare(variable, f"{variable}_conf")
    for i, name in enumerate(plan.outputs):
        runs = table.rows_of_role(table.outputs[:, i], RunRole.SOBOL_BASE).reshape(plan.samples, -1, 1)
        complete = int(np.isfinite(runs).all(axis=(1, 2)).sum())
        verdict = verdicts.without_indices(name, complete, plan.samples, table.variations[i])
        left_out = ""
        if verdict is None:
            verdict = _add_sobol_of_output(summary, table, i, np.ascontiguousarray(runs), bootstraps)
            left_out = verdicts.left_out(name, complete, plan.samples)
        summary.add_notice("left_out", left_out, "sobol", name, warning=True)
        summary["sobol_status"][i] = verdict.status
        summary["sobol_verdict"][i] = f"{verdict.text} {left_out}".strip()
        summary["samples_needed"][i] = verdict.samples_needed
        if verdict.warning:
            summary.add_notice(verdict.status.word, verdict.text, "sobol", name, warning=True)


def _add_sobol_of_output(
    summary: SummaryBuilder, table: RunTable, i: int, runs: Array, bootstraps: Bootstraps
) -> SobolVerdict:
    """Store the indices of output `i`, and return the verdict on their convergence.

    `runs` is shaped (base samples, runs of one base sample, 1).
    """
    plan = table.design.plan
    name, inputs = plan.outputs[i], len(plan.inputs)
    # The groups follow the inputs as further factors.
    factors = [each.name for each in plan.inputs] + list(plan.groups)
    of_inputs, of_groups = (slice(inputs), 0), (slice(inputs, None), 0)
    by_size = []
    for position, (samples, counts) in enumerate(bootstraps.items()):
        paired = inputs if plan.second_order and samples == plan.samples else 0
        by_size.append(sobol_indices(runs[:samples], counts, len(factors), paired))
        store_indices(summary, "_convergence", (i, slice(None), position), by_size[-1], of_inputs)
    from_half, indices = by_size[-2:]
    store_indices(summary, "", i, indices, of_inputs)
    if plan.groups:
        store_indices(summary, "_group", i, indices, of_groups)
    if plan.second_order:
        j, k = np.triu_indices(inputs, 1)
        for variable, values in (("S2", indices.second.value), ("S2_conf", indices.second.conf)):
            summary[variable][i, j, k] = summary[variable][i, k, j] = values[:, 0]
        summary.add_notice("second_order", verdicts.second_order(name, indices), "sobol", name)
    summary.add_notice("negative_index", verdicts.negative_indices(name, indices, factors), "sobol", name)
    noise_share = table.variations[i].noise / table.variations[i].sd
    if noise_share > SOME_NOISE:
        text = (
            f"Numerical noise makes up about {noise_share**2:.0%} of the variance of {name}, and adds as much to each "
            "total index. Tighten the solver's rtol."
        )
        summary.add_notice("some_noise", text, "sobol", name, warning=True)
    return verdicts.convergence(name, indices, from_half, plan.samples)


def store_indices(summary: SummaryBuilder, suffix: str, into: Any, indices: SobolIndices, take: Any) -> None:
    """Copy `indices[take]` into `S1[into]` and `ST[into]`, and their intervals. Those names end in `suffix`."""
    for order, estimate in (("S1", indices.first), ("ST", indices.total)):
        summary[order + suffix][into] = estimate.value[take]
        summary[f"{order}{suffix}_conf"][into] = estimate.conf[take]


def add_prcc(summary: SummaryBuilder, table: RunTable) -> None:
    """Add the partial rank correlations of each output, and check that its response is monotone."""
    plan = table.design.plan
    inputs = table.rows_of_role(table.inputs, RunRole.LATIN_HYPERCUBE)
    all_ranked = prcc.RankedInputs(inputs)
    summary.declare("prcc", "prcc_low", "prcc_high", "prcc_p", "prcc_against", "prcc_verdict")
    summary["prcc_monotone"][:] = 1
    for i, name in enumerate(plan.outputs):
        output = table.ranked_output(i)
        values = table.rows_of_role(output, RunRole.LATIN_HYPERCUBE)
        defined, unattainable = ~np.isnan(values), np.isinf(values).sum()
        missing = f"{(~defined).sum():,} of the {len(values):,} runs of the Latin hypercube"
        if defined.sum() < max(_LEAST_DEFINED_RUNS * len(values), len(plan.inputs) + _SPARE_RUNS):
            _warn(summary, "prcc", i, "undefined", f"{name} has no PRCC: it has no value in {missing}.")
        elif not table.variations[i].usable and not unattainable:
            summary["prcc_verdict"][i] = f"{name} {table.variations[i].reason}."
        elif not prcc.varies_in_rank(values[defined]):
            _warn(summary, "prcc", i, "constant", f"{name} has no PRCC: all runs of the Latin hypercube tie in it.")
        else:
            ranked = all_ranked if defined.all() else prcc.RankedInputs(inputs[defined])
            found = prcc.partial_rank_correlations(ranked, values[defined])
            summary["prcc"][i], summary["prcc_p"][i] = found.value, found.p
            summary["prcc_low"][i], summary["prcc_high"][i] = found.low, found.high
            _check_monotone(summary, table, i, output, values[defined])
            if not ranked.varies.all():
                names = ", ".join(np.array([each.name for each in plan.inputs])[~ranked.varies])
                text = f"{name} has no PRCC with {names}, of which its runs have only one value. Take more samples."
                _warn(summary, "prcc", i, "constant_input", text)
            if not defined.all():
                text = f"The PRCC of {name} leaves out {missing}, which give it no value."
                _warn(summary, "prcc", i, "left_out", text)
            if unattainable:
                runs = f"the {unattainable:,} runs in which no value suffices"
                _warn(summary, "prcc", i, "ranked_highest", f"In the PRCC of {name}, {runs} share the highest rank.")


def _check_monotone(summary: SummaryBuilder, table: RunTable, i: int, output: Array, reference: Array) -> None:
    """Check output `i` in the runs that change one input at a time. `reference` are the values that the PRCC ranks."""
    plan, count = table.design.plan, len(table.design.plan.inputs)
    inputs = table.rows_of_role(table.inputs, RunRole.MONOTONICITY_CHECK).reshape(-1, count + 1, count)
    outputs = table.rows_of_role(output, RunRole.MONOTONICITY_CHECK).reshape(-1, count + 1)
    against = prcc.share_against(inputs, outputs, reference)
    summary["prcc_against"][i], summary["prcc_monotone"][i] = against, against <= MOST_AGAINST
    not_monotone = [each.name for each, share in zip(plan.inputs, against, strict=True) if share > MOST_AGAINST]
    if not_monotone:
        text = (
            f"{plan.outputs[i]} is not monotone in {', '.join(not_monotone)}: it rises in some places and falls in "
            "others, so the PRCC understates the influence and its sign holds only on balance. "
            "Read the total Sobol index."
        )
        _warn(summary, "prcc", i, "not_monotone", text)


def add_morris(summary: SummaryBuilder, table: RunTable) -> None:
    """Add the statistics of each output's elementary effects."""
    summary.declare("mu", "mu_star", "mu_star_conf", "sigma", "morris_verdict")
    for i, name in enumerate(table.design.plan.outputs):
        effects = morris.elementary_effects(
            table.design.morris_design, table.rows_of_role(table.outputs[:, i], RunRole.MORRIS)
        )
        defined = np.isfinite(effects)
        missing = f"{(~defined).sum():,} of the {defined.size:,} steps begin or end where it has no value"
        if defined.mean(axis=0).min() < _LEAST_DEFINED_STEPS:
            _warn(summary, "morris", i, "undefined", f"{name} has no elementary effects: {missing}.")
        elif not table.variations[i].usable:
            summary["morris_verdict"][i] = f"{name} {table.variations[i].reason}."
        else:
            # The statistics have the names of their variables.
            for variable, values in asdict(morris.screen(effects)).items():
                summary[variable][i] = values
            if not defined.all():
                _warn(summary, "morris", i, "left_out", f"The elementary effects on {name} are incomplete: {missing}.")


def _warn(summary: SummaryBuilder, method: str, i: int, kind: str, text: str) -> None:
    """Add a warning about output `i`, both to the method's verdict and to the notices."""
    verdict = summary[f"{method}_verdict"]
    verdict[i] = f"{verdict[i]} {text}".strip()
    summary.add_notice(kind, text, method, summary.coordinates["output"].values[i], warning=True)
