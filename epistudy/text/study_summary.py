"""This module summarises a whole study, for the opening of the report and for a notebook.

It puts the main answers of `answers` together with what the study's strata and sensitivity analysis add to them, and
with the warnings that bear on those answers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from epistudy.evaluation.times import burn_in_of
from epistudy.formatting.prose import counted, listed, plain
from epistudy.model.categories import ThresholdStatus
from epistudy.model.model import Model
from epistudy.results import StudyResults
from epistudy.storage import format as stored
from epistudy.text import relevant_notices
from epistudy.text.answers import (
    NO_ANALYSIS,
    OUTBREAK_QUESTION,
    PERSISTENCE_QUESTION,
    VACCINATION_QUESTION,
    Answers,
    Overview,
    notices_on_answers,
    overview,
)
from epistudy.text.group_answers import driving_groups
from epistudy.text.influence import global_influence, local_influence
from epistudy.text.prominence import leading_compartments
from epistudy.text.terms import described_compartment
from epistudy.text.uncertainty_answers import chance_of_spread, range_of_Rt_start, vaccination_with_certainty

if TYPE_CHECKING:
    import xarray as xr

_ANALYSIS_MISSING = "These results cannot say, as their analysis is missing."


@dataclass(frozen=True)
class StudySummary:
    """What a reader is told first about a study."""

    title: str
    overview: Overview
    answers: dict[str, str]
    """There is a paragraph for each question that the study can answer."""
    warnings: list[str]
    """These warnings bear on the answers. In the report, the others stand beside the figures."""


def summarise_study(results: StudyResults) -> StudySummary:
    """Return the summary of a study's results."""
    return StudySummary(
        title=results.study.title or results.model.title or results.name,
        overview=overview(results.analysis, results.model),
        answers={question: " ".join(sentences) for question, sentences in _answers(results).items() if sentences},
        warnings=_warnings(results),
    )


def _answers(results: StudyResults) -> dict[str, list[str]]:
    """Return the sentences that answer each question, from the analysis and from any sensitivity analysis."""
    analysis, model, sensitivity = results.analysis, results.model, results.sensitivity
    if analysis:
        answers = Answers(analysis, model, detailed=True).by_question()
        answers["Which groups drive it?"] = driving_groups(analysis, model)
    else:
        answers = {
            OUTBREAK_QUESTION: _baseline_run(results.baseline, model),
            PERSISTENCE_QUESTION: [_ANALYSIS_MISSING if stored.ANALYSIS in results.files else NO_ANALYSIS],
        }
    if sensitivity is not None:
        answers[OUTBREAK_QUESTION] += range_of_Rt_start(sensitivity)
        answers[PERSISTENCE_QUESTION] += chance_of_spread(model, sensitivity)
        if analysis and analysis.p_min_status is not ThresholdStatus.UNDEFINED:
            answers[VACCINATION_QUESTION] += vaccination_with_certainty(model, sensitivity)
        answers["What matters most?"] = global_influence(model, sensitivity)
    elif analysis and stored.SENSITIVITY not in results.files:
        answers["What matters most?"] = local_influence(model, analysis.elasticities.R0)
    return answers


def _baseline_run(baseline: xr.Dataset | None, model: Model) -> list[str]:
    """Describe the peak and the end of each leading compartment, which is all there is to say without an R0."""
    if baseline is None:
        return []
    sentences = []
    for name in leading_compartments(model):
        peak, time, final = (float(baseline.get(f"{kind}_{name}", math.nan)) for kind in ("peak", "peak_time", "final"))
        if math.isnan(peak):
            continue
        text = f"{described_compartment(model, name)} reaches at most {plain(peak, 3)}"
        if burn_in := burn_in_of(baseline.attrs):
            text = f"From t = {burn_in:.12g} on, {text}"
        if not math.isnan(time):
            text += f" at t = {plain(time, 3)}"
        if not math.isnan(final):
            text += f" and ends at {plain(final, 3)}"
        sentences.append(f"{text}.")
    return sentences


def _warnings(results: StudyResults) -> list[str]:
    """Return the warnings that bear on the answers, such as missing results, failed runs and assumed values."""
    analysis, warnings = results.analysis, []
    if results.missing_files:
        warnings.append(f"These results lack {listed(results.missing_files)}. Run the study again to complete them.")
    if analysis:
        warnings += notices_on_answers(analysis)
        if analysis.p_min_status is ThresholdStatus.ATTAINABLE:
            warnings += analysis.notice_texts("p_min")
    if results.sensitivity is not None:
        failed = int(results.sensitivity["failed_runs"])
        if failed:
            warnings.append(f"{counted(failed, 'run')} of the sensitivity analysis failed; its results say where.")
        warnings += relevant_notices.about_default_inputs(results.sensitivity)
        warnings += relevant_notices.about_baseline_outside(results.sensitivity)
    warnings += [f"At the baseline: {text}" for text in relevant_notices.about_trajectories(results.baseline)]
    return warnings + relevant_notices.about_assumed_values(results.model)
