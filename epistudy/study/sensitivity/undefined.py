"""This module explains the failed runs and missing outputs of a sensitivity analysis: how many, why and where.

The runs in question are given as a mask, and are called the marked runs. The rules that locate them among the inputs
are our own.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from epistudy.analysis.reproduction.status import R0Status
from epistudy.evaluation.diagnostics import DiagnosticCounts
from epistudy.model.categories import RunStatus
from epistudy.model.numeric import Array
from epistudy.model.outcomes import Outcome
from epistudy.study.sensitivity.run_table import RunTable
from epistudy.study.sensitivity.variables import SummaryBuilder

Mask = NDArray[np.bool_]
"""A mask has a true or a false for each run."""

_INFORMATIVE_BOUND = 0.85
"""A bound on an input is worth stating if no more than this share of the runs lies within it."""
_CONCENTRATED = 0.5
"""Bounds describe the marked runs if these are at least this share of the runs within them."""
_CLEAR_CONTRAST = 0.4
"""An input is named if its two outer quarters differ by this much in marked runs, relative to their overall share."""
_EVERYWHERE = 0.99
"""Above this share, the marked runs lie in no special place."""
_MOST_NAMED = 3
"""A sentence stays readable with so many bounds or inputs."""
_MOST_FOR_EXAMPLE = 12
"""With more inputs than this, an example gives the number of its run and not their values."""
_OUT_OF_RANGE = "the draw takes an initial value or a computed parameter out of its range"


def add_undefined(summary: SummaryBuilder, table: RunTable) -> None:
    """Count the failed runs, and explain for each output why and where it has no value."""
    failed = ~table.columns["in_range"] | _solver_failed(table)
    summary.put("failed_runs", failed.sum())
    _add_diagnostic_notices(summary, table, failed)
    summary.declare("undefined_runs", "undefined_verdict", "undefined_min", "undefined_max")
    # Many outputs are missing in the same runs, and locating those is slow in a large sample.
    locations: dict[bytes, str] = {}
    for i, outcome in enumerate(table.design.outcomes):
        missing = np.isnan(table.outputs[:, i])
        if not missing.any():
            continue
        key = np.packbits(missing).tobytes()
        if key not in locations:
            locations[key] = _locate(table, missing)
        causes = _causes(table, missing, outcome)
        text = f"{outcome.name} has no value in {_count(missing)}: {causes}. {locations[key]}".strip()
        summary["undefined_runs"][i], summary["undefined_verdict"][i] = missing.sum(), text
        summary["undefined_min"][i], summary["undefined_max"][i] = _bounding_box(table.inputs, missing)
        # The failed runs have a warning of their own.
        if (missing & ~failed).any():
            summary.add_notice("undefined_runs", text, output=outcome.name, warning=True)


def _add_diagnostic_notices(summary: SummaryBuilder, table: RunTable, failed: Mask) -> None:
    """Add the notices that any evaluation has. Those about failures become one, which also says where they lie."""
    design, in_range = table.design, table.columns["in_range"]
    counts = DiagnosticCounts(design.model, design.outcomes + design.thresholds)
    counts.add(table.columns)
    notices = counts.notices()
    failures = [notice.text for notice in notices if notice.kind == "failed"]
    if not in_range.all():
        failures.append(f"Nothing was computed in {_count(~in_range)}: {_OUT_OF_RANGE}. Cut the inputs' tails.")
    if failures:
        summary.add_notice("failed_runs", " ".join([*failures, _locate(table, failed)]).strip(), warning=True)
    summary.notices += [notice for notice in notices if notice.kind != "failed"]


def _solver_failed(table: RunTable) -> Mask:
    if "status" not in table.columns:
        return np.zeros(table.design.size, dtype=bool)
    # The statuses are ordered, and all after UNDERFLOW are failures.
    return table.columns["status"] > RunStatus.UNDERFLOW


def _count(marked: Mask) -> str:
    if marked.all():
        return f"all {len(marked):,} runs"
    # A share close to all would be printed as 100%.
    share = "" if marked.mean() > _EVERYWHERE else f" ({100 * marked.mean():.3g}%)"
    return f"{marked.sum():,} of the {len(marked):,} runs{share}"


def _causes(table: RunTable, missing: Mask, outcome: Outcome) -> str:
    """Return why the outcome is missing: an invalid draw, a failed run, an undefined R0, or a reason of its own."""
    in_range = table.columns["in_range"]
    if outcome.kind.simulated:
        statuses, has_bad_status = table.columns["status"], _solver_failed(table)
        cause_of = {int(status): f"the solver stopped with the status '{status.word}'" for status in RunStatus}
    else:
        statuses = table.columns.get("R0_status", np.zeros(len(missing), dtype=int))
        has_bad_status = (statuses > R0Status.NOT_STEADY) & outcome.kind.needs_R0
        cause_of = {int(status): f"R0 is undefined ('{status.word}')" for status in R0Status}
    counts = {_OUT_OF_RANGE: int((missing & ~in_range).sum())}
    for code, number in zip(*np.unique(statuses[missing & in_range & has_bad_status], return_counts=True), strict=True):
        counts[cause_of[code]] = int(number)
    own_cause = outcome.kind.why_missing.format(outcome.subject or table.design.model.vaccination)
    counts[own_cause] = int((missing & in_range & ~has_bad_status).sum())
    found = {cause: count for cause, count in counts.items() if count}
    if len(found) == 1:
        return next(iter(found))
    return "; ".join(f"in {count:,} {cause}" for cause, count in found.items())


def _bounding_box(inputs: Array, marked: Mask) -> tuple[Array, Array]:
    """Return the least and the largest value of each input among the marked runs."""
    where = marked[:, None]
    return inputs.min(axis=0, where=where, initial=np.inf), inputs.max(axis=0, where=where, initial=-np.inf)


def _locate(table: RunTable, marked: Mask) -> str:
    """Return sentences on where among the inputs the marked runs lie, with the first as an example."""
    if marked.mean() > _EVERYWHERE:
        return ""
    names, inputs, first = [each.name for each in table.design.plan.inputs], table.inputs, marked.argmax()
    text = _locate_by_bounds(names, inputs, marked) or _locate_by_quarters(names, inputs, marked)
    if len(names) > _MOST_FOR_EXAMPLE:
        return f"{text} The first is sample {first}."
    example = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, inputs[first], strict=True))
    return f"{text} The first has {example}."


def _locate_by_bounds(names: list[str], inputs: Array, marked: Mask) -> str:
    """Return a sentence with bounds that all marked runs keep, or "" if no bounds set them apart.

    The bounds are chosen greedily: each is the one that leaves the fewest runs within it and those before it.
    """
    runs_within = {}
    for name, values, low, high in zip(names, inputs.T, *_bounding_box(inputs, marked), strict=True):
        runs_within[f"{name} from {low:.4g} up"] = values >= low
        runs_within[f"{name} up to {high:.4g}"] = values <= high
    chosen: list[str] = []
    within = np.ones(len(marked), dtype=bool)
    while len(chosen) < _MOST_NAMED:
        tightest = min(runs_within, key=lambda bound: np.count_nonzero(runs_within[bound] & within))
        if (runs_within[tightest] & within).sum() > _INFORMATIVE_BOUND * within.sum():
            break
        chosen.append(tightest)
        within &= runs_within[tightest]
    share = marked[within].mean()
    if not chosen or share < _CONCENTRATED:
        return ""
    return f"All such runs have {' and '.join(chosen)}, and make up {100 * share:.3g}% of the runs there."


def _locate_by_quarters(names: list[str], inputs: Array, marked: Mask) -> str:
    """Return a sentence that names the inputs in whose highest or lowest quarter the marked runs gather."""
    contrasts = []
    for name, values in zip(names, inputs.T, strict=True):
        low, high = np.quantile(values, [0.25, 0.75])
        in_quarters = [(marked[values <= low].mean(), "low"), (marked[values >= high].mean(), "high")]
        (least, _), (most, end) = sorted(in_quarters)
        shares = f"{100 * most:.3g}% of the runs in that quarter, {100 * least:.3g}% in the opposite one"
        contrasts.append((most - least, f"at {end} {name} ({shares})"))
    contrasts.sort(reverse=True)
    clear = [text for contrast, text in contrasts[:_MOST_NAMED] if contrast > _CLEAR_CONTRAST * marked.mean()]
    if not clear:
        return "Such runs do not gather at an end of any input."
    return f"Such runs are commonest {' and '.join(clear)}."
