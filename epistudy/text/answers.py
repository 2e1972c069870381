"""This module gathers the main answers about a model: its first outbreak, the long run, and the vaccination needed.

Each answer is decided and worded in one module: `outbreak_answer`, `long_run_answer` and `vaccination_answer`. They
reach a reader in that order, and in four lengths:

- `Answers.by_question` with `detailed`, in the report and in a notebook's view of results;
- `Answers.paragraphs`, which are the same sentences without the details, at the top of `epistudy analyze`;
- `overview`, a study's row in the report's first table;
- `summary_line`, at the end of a run.
"""

from __future__ import annotations

from dataclasses import dataclass

from epistudy.analysis.record import AnalysisRecord
from epistudy.formatting.prose import ascii_number, listed, round_down, round_up
from epistudy.model.categories import ThresholdStatus
from epistudy.model.model import Model
from epistudy.problems import printable
from epistudy.results import StudyResults
from epistudy.text.amounts import NumberWording, VaccinationWording
from epistudy.text.long_run_answer import (
    UNKNOWN,
    RegimeWording,
    includes_vaccination,
    long_run_in_brief,
    long_run_sentences,
)
from epistudy.text.outbreak_answer import CourseWording, outbreak_in_brief, outbreak_sentences
from epistudy.text.terms import PERSISTS_BELOW_ONE, spelled
from epistudy.text.vaccination_answer import VaccinationAnswer

OUTBREAK_QUESTION = "What happens from the initial state?"
PERSISTENCE_QUESTION = "Does the disease persist?"
VACCINATION_QUESTION = "What vaccination stops it?"
NO_ANALYSIS = (
    "This study cannot say: its model does not name the compartments that carry the infection, so it has no R0. "
    "List them under “infected” in the model."
)
"""This answers PERSISTENCE_QUESTION for a model that has no analysis."""
_NOT_APPLICABLE = "–"


class Answers:
    """This class words the answers from one analysis.

    `detailed` is for a reader who sees the questions and may not know the model. It adds direct replies and
    explanations, and gives vaccination in per cent or with its unit. Without it, numbers are as in a model file.
    """

    def __init__(self, analysis: AnalysisRecord, model: Model, *, detailed: bool) -> None:
        self._analysis, self._model, self._detailed = analysis, model, detailed

    def by_question(self) -> dict[str, list[str]]:
        """Return the sentences that answer each question, in the order in which a reader gets them."""
        analysis, model = self._analysis, self._model
        numbers = NumberWording(model, as_in_model_file=not self._detailed)
        if analysis.vaccination:
            vaccination = VaccinationAnswer(analysis, model, numbers).sentences()
        else:
            vaccination = (
                ["The model names no vaccination parameter, so it has no threshold."] if self._detailed else []
            )
        return {
            OUTBREAK_QUESTION: outbreak_sentences(analysis, numbers),
            PERSISTENCE_QUESTION: long_run_sentences(analysis, model, numbers),
            VACCINATION_QUESTION: vaccination,
        }

    def paragraphs(self) -> list[str]:
        """Return each answer as a paragraph without its question, and then the critical values that were asked for."""
        answers = [" ".join(sentences) for sentences in self.by_question().values() if sentences]
        return answers + [self._critical_value(name, value) for name, value in self._analysis.critical.items()]

    def _critical_value(self, parameter: str, critical: float | None) -> str:
        if critical is None:
            return f"No value of {parameter} makes R0 pass 1."
        rounded = round_up(critical, 6) if self._analysis.R0_falls_along[parameter] else round_down(critical, 6)
        return f"R0 passes 1 at {parameter} = {ascii_number(rounded)}."


@dataclass(frozen=True)
class Overview:
    """A study's answers in a few words each, for the cells of a table."""

    start: RegimeWording = UNKNOWN
    Rt_start: str = _NOT_APPLICABLE
    outlook: RegimeWording = UNKNOWN
    R0: str = _NOT_APPLICABLE
    R0_unvaccinated: str = _NOT_APPLICABLE
    threshold: str = _NOT_APPLICABLE


def overview(analysis: AnalysisRecord | None, model: Model) -> Overview:
    """Return a study's row in the table that opens the report."""
    if analysis is None:
        return Overview()
    numbers = NumberWording(model)
    return Overview(
        RegimeWording(*outbreak_in_brief(analysis)),
        numbers.reproduction_number(analysis.Rt_start) if analysis.run else _NOT_APPLICABLE,
        long_run_in_brief(analysis),
        numbers.reproduction_number(analysis.R0),
        numbers.reproduction_number(analysis.R0_unvaccinated) if analysis.vaccination else _NOT_APPLICABLE,
        VaccinationAnswer(analysis, model, numbers).in_brief() if analysis.vaccination else "not in the model",
    )


def notices_on_answers(analysis: AnalysisRecord) -> list[str]:
    """Return the notices that qualify the answers, and so must stand next to them."""
    # Where R0 is undefined, the notices about it are the answer itself.
    return analysis.notice_texts("time") if analysis.R0 is None else analysis.notice_texts("R0", "time")


def summary_line(results: StudyResults) -> str:
    """Return the one line about a study that is printed at the end of a run."""
    analysis, name = results.analysis, printable(results.name)
    if analysis is None:
        return f"{name}: done"
    numbers = NumberWording(results.model, as_in_model_file=True)
    start, _ = outbreak_in_brief(analysis)
    if analysis.run and analysis.run.outbreak:
        course = CourseWording(analysis.run, numbers)
        start += f", which {course.tops()}"
        if analysis.run.not_counted:
            start += f", counting {listed(analysis.run.counted)} alone"
    line = f"{name}: {'outbreak unknown' if start == UNKNOWN.tag else start}; "
    if analysis.R0 is None:
        return f"{line}R0 is undefined at the baseline, and the report says why"
    line += f"R0 = {numbers.reproduction_number(analysis.R0)}"
    if includes_vaccination(analysis):
        line += " with vaccination"
    if analysis.p_min_status is not None:
        line += f", {_threshold(analysis.p_min, analysis.p_min_status, results.model)}"
    if analysis.at_start:
        line += ", with the parameters at the start"
    if analysis.bifurcation.backward:
        line += f"; the bifurcation is backward, so {PERSISTS_BELOW_ONE}"
    return line


def _threshold(p_min: float | None, status: ThresholdStatus, model: Model) -> str:
    if p_min is None:
        return f"no p_min ({spelled(status.word)})"
    if p_min == 0:
        # The word "not needed" would read as a verdict on the first outbreak too.
        return (
            "p_min = 0 in the long run"
            if status is ThresholdStatus.NOT_NEEDED
            else "p_min just above 0 in the long run"
        )
    return f"p_min = {VaccinationWording(model, as_in_model_file=True).enough(p_min)} ({spelled(status.word)})"
