"""This module words R0 and what the model does in the long run.

The regime, such as endemic or bistable, comes from the equilibria. It is stated as a fact only if it holds for the
model's own run. Where the model changes with time, a strain is not seeded, or the two disagree, the run is described.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epistudy.analysis.record import AnalysisRecord
from epistudy.analysis.run_record import RunRecord
from epistudy.formatting.prose import listed, plain
from epistudy.model.categories import Regime
from epistudy.model.hosts import reservoirs
from epistudy.model.model import Model
from epistudy.model.names import whole_name
from epistudy.text.amounts import ROUNDING_ERROR, NumberWording, is_above_one
from epistudy.text.prominence import leading_compartments
from epistudy.text.terms import described_compartment


@dataclass(frozen=True)
class RegimeWording:
    """What is said about one kind of long-run behaviour."""

    tag: str
    """These few words stand in a table."""
    tone: str
    """The tone is "good", "bad" or "doubt", and sets the colour of the tag."""
    verdict: str = ""
    """This is the direct reply to "Does the disease persist?", if there is one."""
    clause: str = ""
    """This says what happens, as a clause that can follow "In the long run"."""


UNKNOWN = RegimeWording("unknown", "")
_ENDS = RegimeWording("ends", "doubt", "Not in the long run.", "the infection ends")
"""This replaces "dies out" wherever an outbreak may come first."""
_REGIMES = {
    Regime.DISEASE_FREE: RegimeWording("dies out", "good", "No.", "the disease dies out"),
    Regime.OUTBREAK: _ENDS,
    Regime.ENDEMIC: RegimeWording("persists", "bad", "Yes.", "the disease stays endemic"),
    Regime.BISTABLE: RegimeWording(
        "depends on the start", "doubt", "It can.", "more than one state is stable, so the outcome depends on the start"
    ),
    Regime.COLLAPSE: RegimeWording("population vanishes", "bad", "", "the population itself shrinks to nothing"),
    Regime.UNSTABLE: RegimeWording(
        "never settles",
        "bad",
        "It does not settle.",
        "no equilibrium is stable, so expect lasting oscillations or unbounded growth",
    ),
    Regime.UNDEFINED: UNKNOWN,
}
_MAY_PERSIST = (Regime.ENDEMIC, Regime.BISTABLE, Regime.UNSTABLE)
"""In these regimes the notices on the equilibria qualify the verdict, as that on a lasting oscillation does."""
_FROM_THIS_START = {
    "endemic": "From this initial state the infection persists.",
    "disease_free": "From this initial state the infection ends.",
    "collapse": "From this initial state the population shrinks to nothing.",
}
"""These say where the run ends if more than one state is stable. An oscillation has a notice of its own."""
_GONE_IN_REGIME = {Regime.DISEASE_FREE: True, Regime.OUTBREAK: True, Regime.ENDEMIC: False, Regime.UNSTABLE: False}
"""This tells for the regimes that decide it whether the infection must be gone at the end of a long run."""


def long_run_sentences(analysis: AnalysisRecord, model: Model, numbers: NumberWording) -> list[str]:
    """Return the sentences on R0 and the long run. For a general reader they have a direct reply and more detail."""
    run, reproduction = analysis.run, _reproduction_number(analysis, model, numbers)
    if run and run.has_infection and not _regime_describes(analysis, run):
        return [*_end_of_run(analysis, run, numbers), *reproduction]
    if analysis.regime is Regime.UNDEFINED:
        return [*reproduction, "The long-term behaviour could not be determined."]
    conditions = []
    if run and not run.has_infection:
        conditions.append("it is brought in")
    if analysis.at_start:
        conditions.append("nothing changes")
    lead = f"If {listed(conditions)}, then in the long run" if conditions else "In the long run"
    sentences = [*reproduction, f"{lead} {_regime_wording(analysis).clause}."]
    if not numbers.as_in_model_file:
        # A bare "Yes." or "No." would mislead where it holds only under a condition.
        sentences = ["" if conditions else _verdict(analysis), *sentences, _detail(analysis, model)]
    if analysis.regime is Regime.BISTABLE and not conditions:
        sentences.append(_FROM_THIS_START.get(analysis.start_leads_to or "", ""))
    if analysis.regime in _MAY_PERSIST:
        sentences += analysis.notice_texts("equilibria")
    return [text for text in sentences if text]


def long_run_in_brief(analysis: AnalysisRecord) -> RegimeWording:
    """Return the wording whose tag stands for the long run in a table."""
    run = analysis.run
    if not (run and run.has_infection) or _regime_describes(analysis, run):
        return _regime_wording(analysis)
    if run.gone is None or _disagree(analysis, run):
        return UNKNOWN
    return _ENDS if run.gone else _REGIMES[Regime.ENDEMIC]


def includes_vaccination(analysis: AnalysisRecord) -> bool:
    """Tell whether the present vaccination has a part in R0."""
    R0, unvaccinated = analysis.R0, analysis.R0_unvaccinated
    if R0 is None or not analysis.vaccination_value:
        return False
    return unvaccinated is None or not math.isclose(R0, unvaccinated, rel_tol=ROUNDING_ERROR)


def _regime_wording(analysis: AnalysisRecord) -> RegimeWording:
    run = analysis.run
    may_have_outbreak = run is None or run.outbreak or is_above_one(analysis.Rt_start)
    return _ENDS if analysis.regime is Regime.DISEASE_FREE and may_have_outbreak else _REGIMES[analysis.regime]


def _regime_describes(analysis: AnalysisRecord, run: RunRecord) -> bool:
    """Tell whether the regime can be stated as what this run does."""
    applies = not (analysis.at_start or run.unseeded or run.failure) and analysis.regime is not Regime.UNDEFINED
    return applies and not _disagree(analysis, run)


def _disagree(analysis: AnalysisRecord, run: RunRecord) -> bool:
    """Tell whether the run ends otherwise than the regime says, although the regime should hold for it."""
    if analysis.at_start or run.unseeded or run.gone is None:
        return False
    # An oscillation may be so deep and so slow that the run ends in a trough.
    if analysis.start_leads_to == "oscillation":
        return False
    regime = Regime[analysis.start_leads_to.upper()] if analysis.start_leads_to else analysis.regime
    return _GONE_IN_REGIME.get(regime, run.gone) != run.gone


def _end_of_run(analysis: AnalysisRecord, run: RunRecord, numbers: NumberWording) -> list[str]:
    """Return what the run itself shows of the long run."""
    if run.failure and run.failure_time is not None:
        return [f"The long run is unknown, since the run fails {numbers.at_time(run.failure_time)}: {run.failure}."]
    whole_run = numbers.run_to(run.stop)
    if _disagree(analysis, run):
        expected, seen = ("persist", "has gone") if run.gone else ("end", "is still present")
        return [f"The long run is unknown: in theory the infection should {expected}, but it {seen} after {whole_run}."]
    if run.gone:
        return [f"In the long run the infection ends, and it does not return in {whole_run}."]
    if run.gone is None:
        return [f"The long run is unknown: the infection has neither ended nor settled after {whole_run}."]
    is_growing = any(peak and peak.kind == "rising" for peak in (run.peak, run.later_peak))
    return [f"The infection persists: it is still {'growing' if is_growing else 'present'} after {whole_run}."]


def _reproduction_number(analysis: AnalysisRecord, model: Model, numbers: NumberWording) -> list[str]:
    """Return the sentences that give R0, or the notices that say why there is none."""
    if analysis.R0 is None:
        # The notice gives the cause and the remedy.
        return analysis.notice_texts("R0")
    text = f"R0 = {numbers.reproduction_number(analysis.R0)}"
    if analysis.at_start:
        text += " for the parameters at the start"
    if includes_vaccination(analysis):
        text = f"With vaccination, {text}; without it, R0 is {numbers.reproduction_number(analysis.R0_unvaccinated)}"
    sentences = [f"{text}."]
    if _passes_through_another_species(analysis, model):
        sentences.append(
            "Each step to or from a vector or a reservoir counts as a generation; some papers count whole cycles."
        )
    if analysis.run and analysis.run.outbreak and not is_above_one(analysis.R0) and not analysis.at_start:
        sentences.append("R0 describes a few cases in the disease-free state, so it does not rule out this outbreak.")
    return sentences


def _passes_through_another_species(analysis: AnalysisRecord, model: Model) -> bool:
    """Tell whether new infections enter a reservoir, or a population whose members cannot infect each other."""
    if set(reservoirs(model)) & model.new_infections.keys():
        return True
    if not (analysis.run and analysis.run.not_counted and analysis.F):
        return False
    rows = [i for i, name in enumerate(analysis.infected) if whole_name(name) in analysis.run.not_counted]
    F = np.array(analysis.F, dtype=float)
    return bool(F[rows].any() and F[:, rows].any() and not F[np.ix_(rows, rows)].any())


def _verdict(analysis: AnalysisRecord) -> str:
    if analysis.regime is Regime.BISTABLE and _always_endemic(analysis):
        return _REGIMES[Regime.ENDEMIC].verdict
    return _regime_wording(analysis).verdict


def _always_endemic(analysis: AnalysisRecord) -> bool:
    return all(each.endemic and not each.extinct for each in analysis.equilibria if each.stable)


def _detail(analysis: AnalysisRecord, model: Model) -> str:
    """Say more about the long run where there is more to say."""
    if analysis.regime is Regime.ENDEMIC:
        return _endemic_levels(analysis, model)
    if analysis.regime is not Regime.BISTABLE:
        return ""
    stable = [equilibrium for equilibrium in analysis.equilibria if equilibrium.stable]
    if any(not equilibrium.endemic and not equilibrium.extinct for equilibrium in stable):
        return "The disease-free state is one of them, but once the disease is established it can stay."
    if any(equilibrium.extinct for equilibrium in stable):
        return "The disease stays, or the population shrinks to nothing."
    if analysis.oscillation:
        return "The disease settles at a lasting level, or keeps oscillating."
    return "The disease settles at one of several lasting levels."


def _endemic_levels(analysis: AnalysisRecord, model: Model) -> str:
    reached = next((equilibrium for equilibrium in analysis.equilibria if equilibrium.reached), None)
    unit = "" if model.unit in ("", "1") else f" {model.unit}"
    levels = []
    for name in leading_compartments(model):
        level = reached.state[name] if reached else None
        if level:
            levels.append(f"{described_compartment(model, name)} at {plain(level, 3)}{unit}")
    return f"It settles with {listed(levels)}." if levels else ""
