"""This module selects the warnings that belong beside a figure, a table or an answer.

A dataset stores all of its notices together, but each bears on only some results. A failed run spoils a peak and says
nothing about R0, for example. Each function here returns the sentences that bear on one kind of result.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from epistudy.formatting.prose import listed, plain, round_down
from epistudy.model.model import Model
from epistudy.model.outcome_table import OutcomeKind
from epistudy.notices import Notice, notices_in
from epistudy.results import StudyResults
from epistudy.text.terms import PERSISTS_BELOW_ONE

if TYPE_CHECKING:
    import xarray as xr

_ABOUT_LONG_RUN = ("undefined_R0", "threshold", "time_dependent", "first_outbreak")
"""These kinds of notice bear on R0, thresholds and equilibria."""
_ABOUT_START = ("undefined_Rt",)
"""These bear on Rt_start and the growth rate."""
_NOT_ABOUT_RUNS = (*_ABOUT_LONG_RUN, *_ABOUT_START)
"""All other kinds bear on simulated runs."""


def _notices(dataset: xr.Dataset | None) -> list[Notice]:
    return [] if dataset is None else notices_in(dataset.attrs)


def about_anything(dataset: xr.Dataset | None) -> list[str]:
    """Return all warnings of a dataset."""
    return [notice.text for notice in _notices(dataset) if notice.warning]


def about_outcome(dataset: xr.Dataset | None, kind: OutcomeKind) -> list[str]:
    """Return the warnings of a sweep that bear on one kind of outcome."""
    if kind.simulated:
        return [notice.text for notice in _notices(dataset) if notice.kind not in _NOT_ABOUT_RUNS]
    kinds = _ABOUT_LONG_RUN if kind.needs_R0 else _ABOUT_START
    return [notice.text for notice in _notices(dataset) if notice.kind in kinds]


def about_trajectories(dataset: xr.Dataset | None) -> list[str]:
    """Return the warnings that bear on curves over time. That a curve still rises at its end is plain to see."""
    return [notice.text for notice in _notices(dataset) if notice.kind not in (*_NOT_ABOUT_RUNS, "still_rising")]


def about_baseline_analysis(results: StudyResults) -> list[str]:
    """Return the warnings that bear on all of the analysis at the baseline."""
    return results.analysis.notice_texts("R0", "time") if results.analysis else []


def about_first_outbreak(results: StudyResults) -> list[str]:
    """Return a warning that R0 and the regime leave out the baseline's outbreak, unless the sweep says so itself."""
    analysis = results.analysis
    if not (analysis and analysis.run and analysis.run.outbreak) or analysis.R0 is None or analysis.R0 > 1:
        return []
    if any(notice.kind == "first_outbreak" for notice in _notices(results.sweep)):
        return []
    return ["The baseline has an outbreak although its R0 is not above 1, so this does not show where outbreaks occur."]


def about_assumed_values(model: Model) -> list[str]:
    """Return a warning that names the parameters whose values are not those of the model's source, if any."""
    names = [name for name, parameter in model.parameters.items() if parameter.assumed]
    if not names:
        return []
    subject = f"The value of {names[0]} is" if len(names) == 1 else f"The values of {listed(names)} are"
    return [f"{subject} assumed, not taken from the model's source."]


def about_backward_bifurcation(results: StudyResults) -> list[str]:
    """Return a warning that R0 below 1 is not enough, if the bifurcation at the baseline is backward."""
    analysis = results.analysis
    if analysis is None or not analysis.bifurcation.backward:
        return []
    text = f"The bifurcation is backward at the baseline: {PERSISTS_BELOW_ONE}"
    if analysis.bifurcation.fold_R0 is not None:
        text += f", down to R0 = {plain(round_down(analysis.bifurcation.fold_R0))}"
    if analysis.vaccination:
        text += f". So p_min, the {analysis.vaccination} at which R0 = 1, may not clear it"
    return [f"{text}."]


def about_sensitivity(dataset: xr.Dataset, methods: Iterable[str], outputs: Iterable[str]) -> list[str]:
    """Return the warnings of a sensitivity analysis that bear on any of these methods at any of these outputs."""
    # A notice with no method, or with no output, is about all of them.
    methods, outputs = {"", *methods}, {"", *outputs}
    return [
        notice.text
        for notice in _notices(dataset)
        if notice.warning and notice.method in methods and notice.output in outputs
    ]


def has_default_inputs(dataset: xr.Dataset) -> bool:
    """Tell whether a sensitivity analysis chose its inputs and their ranges itself, as the study gave none."""
    return any(notice.kind == "default_inputs" for notice in _notices(dataset))


def about_default_inputs(dataset: xr.Dataset) -> list[str]:
    """Return a warning that the intervals of a sensitivity analysis rest on default ranges, if they do."""
    if not has_default_inputs(dataset):
        return []
    return [
        "The study gives no ranges for its inputs, so the sensitivity analysis used default ones. Its intervals and "
        "certainties do not say how uncertain the results really are."
    ]


def about_baseline_outside(dataset: xr.Dataset) -> list[str]:
    """Return warnings of the outputs whose baseline lies outside the 95% interval of the draws, the first in full."""
    notices = [notice for notice in _notices(dataset) if notice.kind == "baseline_outside"]
    if len(notices) < 2:
        return [notice.text for notice in notices]
    others = listed([notice.output for notice in notices[1:]])
    return [notices[0].text, f"The baseline also lies outside the 95% interval of the draws of {others}."]


def about_elimination_chance(dataset: xr.Dataset) -> list[str]:
    """Return the warnings that bear on the chance of elimination, which is computed from each draw's p_min."""
    return about_sensitivity(dataset, ["elimination"], ["p_min"])


def about_interactions(dataset: xr.Dataset, outputs: Iterable[str]) -> list[str]:
    """Return the notices about the second-order Sobol indices of these outputs."""
    outputs = {"", *outputs}
    return [notice.text for notice in _notices(dataset) if notice.kind == "second_order" and notice.output in outputs]


def about_output(dataset: xr.Dataset, output: str) -> list[str]:
    """Return all notices of a sensitivity analysis that are about this one output."""
    return [notice.text for notice in _notices(dataset) if notice.output == output]


def general_remarks(dataset: xr.Dataset) -> list[str]:
    """Return the notices of a sensitivity analysis that only inform, and that are about no single output."""
    return list(dict.fromkeys(notice.text for notice in _notices(dataset) if not notice.warning and not notice.output))


def leaves_out_runs(dataset: xr.Dataset, method: str, output: str) -> bool:
    """Tell whether a method ignored the runs in which this output has no value."""
    return any((each.kind, each.method, each.output) == ("left_out", method, output) for each in _notices(dataset))
