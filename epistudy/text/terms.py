"""This module gives the words that a reader sees for parameters, outcomes, equilibria, stability and conditions.

Each has its one wording here, so that the terminal, notebooks, figures and the report agree.
"""

from __future__ import annotations

from pathlib import PurePath

from epistudy.analysis.record import EquilibriumRecord
from epistudy.evaluation.times import with_burn_in
from epistudy.formatting.prose import listed
from epistudy.model.model import Model
from epistudy.model.names import element_name, whole_name
from epistudy.model.outcomes import Outcome, find_outcome
from epistudy.results import StudyResults

LONGEST_DESCRIPTION = 60
"""A name's description of more characters than this would bury the sentence that it stands in."""

PERSISTS_BELOW_ONE = "an established disease can persist with R0 below 1"
"""This clause says what a backward bifurcation means."""
NO_OTHER_EQUILIBRIUM = "Exact algebra proves that there is no other."
NO_VALUE_SUFFICES = "no value suffices"
"""These words stand in place of a vaccination threshold that does not exist."""
CONDITIONS = "conditions of van den Driessche and Watmough (2002)"


def spelled(word: str) -> str:
    """Return the stored word of a category, such as not_needed, as a reader would write it."""
    return "disease-free" if word == "disease_free" else word.replace("_", " ")


def stability(stable: bool | None) -> str:
    """Return the words for an equilibrium's stability."""
    return {True: "stable", False: "unstable", None: "stability undecided"}[stable]


def equilibrium_kind(equilibrium: EquilibriumRecord) -> str:
    """Return "disease-free", "endemic" or "extinct"."""
    return "extinct" if equilibrium.extinct else spelled(equilibrium.kind)


def condition_verdict(holds: bool | None) -> str:
    """Return the word for whether a condition holds. A failure is in capitals, to stand out in plain text."""
    return {True: "holds", False: "FAILS", None: "untested"}[holds]


def sinks_remark(sinks: tuple[str, ...]) -> str:
    """Return a sentence that these compartments, on which no rate depends, are left out of the eigenvalues."""
    return (
        f"Left out of the eigenvalues, since no rate depends on {'it' if len(sinks) == 1 else 'them'}: {listed(sinks)}."
    )


def described_setting(model: Model, name: str) -> str:
    """Name a parameter or an initial value in a sentence, with its meaning if the model gives a short one."""
    whole = whole_name(name)
    if whole in model.compartments:
        return f"the initial value of {name}"
    return _with_description(name, model.parameters[whole].description.rstrip(".") if whole in model.parameters else "")


def described_compartment(model: Model, name: str) -> str:
    """Name a compartment in a sentence, with its meaning if the model gives a short one."""
    return _with_description(name, model.descriptions.get(name, ""))


def _with_description(name: str, description: str) -> str:
    return f"{name} ({description})" if 0 < len(description) <= LONGEST_DESCRIPTION else name


def stratum_labels(model: Model, outcome: Outcome) -> list[str]:
    """Return the label of the stratum that an outcome is about, or no label if it is about all."""
    if model.strata is None or outcome.stratum is None:
        return []
    return [model.strata.labels[outcome.stratum]]


def outcome_phrase(model: Model, name: str, burn_in: float = 0.0) -> str:
    """Name an outcome in a sentence, by the phrase that the table of outcomes has for it."""
    outcome = find_outcome(model, name)
    kind = outcome.kind
    if outcome.subject:
        phrase = kind.phrase.format(element_name(outcome.subject, stratum_labels(model, outcome)))
    else:
        phrase = (kind.total_phrase or kind.phrase) if outcome.stratum is None else ""
    return with_burn_in(phrase or name, kind, burn_in)


def where_to_find(results: StudyResults, file: str) -> str:
    """Name the place of one result: its file, or for results in memory the attribute that holds it."""
    return file if results.folder else f"results.{PurePath(file).stem}"
