"""This module makes the report's tables of what a study asked for: its sweep, scenarios, claims and settings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from markupsafe import Markup

from epistudy.formatting.markup import element, html_table, number_column, text_column
from epistudy.formatting.prose import in_full, plain
from epistudy.model.names import is_element, whole_name
from epistudy.model.numeric import Array
from epistudy.results import StudyResults, agrees
from epistudy.study.document import written_changes
from epistudy.study.study import Study

MOST_LISTED = 12
"""Of more swept values than this, only the first three and the last are listed."""


def swept_ranges(study: Study) -> dict[str, str]:
    """Describe the swept values of each parameter or compartment, with those of its elements under its own name."""
    ranges = defaultdict(list)
    for axis in study.sweep.axes:
        text = plain(axis.values.max())
        if len(axis) > 1:
            text = f"{plain(axis.values.min())} to {text} ({in_full(len(axis))} values)"
        ranges[whole_name(axis.name)].append(f"{axis.name}: {text}" if is_element(axis.name) else text)
    return {name: "; ".join(texts) for name, texts in ranges.items()}


def scenario_table(study: Study) -> Markup:
    """Return the table of what each scenario changes."""
    rows = []
    for scenario in study.scenarios:
        if scenario.changes:
            changes = [f"{name} = {_written(value)}" for name, value in written_changes(scenario).items()]
            rows.append([scenario.name, ", ".join(changes)])
    return html_table(["Scenario", text_column("Changes to the baseline")], rows)


def _written(value: str | list[str]) -> str:
    return value if isinstance(value, str) else f"[{', '.join(value)}]"


def claim_table(claims: Sequence[Mapping[str, Any]]) -> Markup:
    """Return the table of a source's printed numbers beside the computed ones, from the rows of claims.json."""
    rows = [
        [
            claim["source"],
            claim["scenario"],
            claim["outcome"],
            claim["printed"],
            _computed(claim["computed"]),
            element("span", claim["verdict"], "tag good" if agrees(claim) else "tag bad"),
            claim["note"],
        ]
        for claim in claims
    ]
    numbers = number_column("Printed"), number_column("Computed")
    return html_table(["Source", "Scenario", "Quantity", *numbers, "Verdict", text_column("Note")], rows)


def _computed(value: float | str | None) -> str:
    if value is None:
        return "undefined"
    return plain(value, 9) if isinstance(value, float) else str(value)


def settings_table(results: StudyResults) -> Markup:
    """Return the table of the times, tolerances, samples and software that a repeat of the study needs."""
    return html_table(["Setting", text_column("Value")], list(_settings(results)))


def _settings(results: StudyResults) -> Iterator[tuple[str, str]]:
    """Yield a heading and a value for each row of the table of settings."""
    study, times, sweep = results.study, results.study.times, results.study.sweep
    if times is not None:
        heading = f"Times ({study.model.time_unit})" if study.model.time_unit else "Times"
        yield heading, f"{in_full(len(times))} from {in_full(times[0])} to {in_full(times[-1])}"
        yield "Burn-in", f"peaks and cumulative outcomes are measured from t = {in_full(study.burn_in)}"
        if results.sweep is not None:
            used = results.sweep.attrs
            yield "Solver tolerances", ", ".join(f"{name} = {used[name]}" for name in ("rtol", "atol") if name in used)
    if sweep.axes:
        points = "rows of a table" if sweep.rows else "points of a grid"
        yield "Sweep", f"{in_full(sweep.size)} {points} over {', '.join(sweep.names)}"
    if not sweep.rows:
        for axis in sweep.axes:
            yield f"Values of {axis.name}", _swept_values(axis.values, logarithmic=axis.log)
    if results.sensitivity is not None:
        used = results.sensitivity.attrs
        counts = f"{in_full(used['samples'])} base samples; {in_full(used['runs'])} runs"
        yield "Sensitivity", f"{', '.join(used['methods'].split())}; {counts}; seed {used['seed']}"
    yield "Software", ", ".join(f"{package} {version}" for package, version in results.versions.items())


def _swept_values(values: Array, *, logarithmic: bool) -> str:
    if len(values) <= MOST_LISTED:
        return "; ".join(map(in_full, values))
    count = f"{in_full(len(values))} values, logarithmic" if logarithmic else f"{in_full(len(values))} values"
    return "; ".join([*map(in_full, values[:3]), "…", f"{in_full(values[-1])} ({count})"])
