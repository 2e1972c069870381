"""This module runs the full analysis of one model at its present values, for `epistudy analyze` and for a study.

The numbers are computed first. Formulas are derived afterwards, and are kept only if they reproduce those numbers.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from epistudy.analysis.bifurcation.at_threshold import analyse_bifurcation
from epistudy.analysis.elasticities import elasticities_at
from epistudy.analysis.equilibria.at_one_point import equilibria_at
from epistudy.analysis.point_results import Equilibria, VaccinationThreshold
from epistudy.analysis.point_thresholds import critical_threshold, vaccination_threshold
from epistudy.analysis.pointwise import INITIAL_STATE_OUTCOMES, NEXT_GENERATION_OUTCOMES, compute_outcomes
from epistudy.analysis.reproduction.conditions import reproduction_at
from epistudy.analysis.reproduction.groups import group_contributions
from epistudy.analysis.run_record import RunRecord
from epistudy.model.categories import Regime, ThresholdStatus
from epistudy.model.initial_events import after_initial_events
from epistudy.model.model import Model
from epistudy.model.outcome_table import OUTCOME_KINDS
from epistudy.model.outcomes import outcome_of_kind
from epistudy.model.points import Points
from epistudy.model.vaccination import present_vaccination
from epistudy.numerics.blas_threads import one_blas_thread
from epistudy.study.analysis.build_record import ComputedAnalysis, build_record
from epistudy.study.analysis.course import describe_run
from epistudy.symbolic.completeness import check_complete
from epistudy.symbolic.derive import derive


def analysis_json(model: Model, along: str | None = None, critical: Iterable[str] = ()) -> dict[str, Any]:
    """Analyse the model, and return the JSON data of its `AnalysisRecord`.

    The bifurcation is followed `along` a parameter, or by default along a factor on all new infections. For each
    parameter in `critical`, the value at which R0 passes 1 is searched for.
    """
    with one_blas_thread():
        return build_record(_compute(model, along, list(critical))).to_json()


def _compute(model: Model, along: str | None, critical: list[str]) -> ComputedAnalysis:
    """Run each routine of the analysis at the model's own values, and return their results together."""
    given = Points(model)
    given.check()
    point = after_initial_events(given)
    reproduction = reproduction_at(point)
    vaccination = vaccination_threshold(point) if model.vaccination else None
    equilibria, why_unproven = _all_equilibria(point)
    persists_from_any_start = equilibria.regime in (Regime.ENDEMIC, Regime.UNSTABLE)
    persists = persists_from_any_start or equilibria.start_leads_to in ("endemic", "oscillation")
    return ComputedAnalysis(
        point=given,
        outcomes=_reproduction_numbers(point),
        run=describe_run(given, should_persist=persists and not model.depends_on_time),
        reproduction=reproduction,
        vaccination=vaccination,
        Rt_start_at_p_min=_Rt_start_with(point, vaccination.p_min.value) if vaccination else math.nan,
        run_at_p_min=_run_at_threshold(given, vaccination),
        run_unvaccinated=_run_without_vaccination(given),
        critical=tuple(critical_threshold(point, name) for name in dict.fromkeys(critical)),
        equilibria=equilibria,
        why_unproven=why_unproven,
        bifurcation=analyse_bifurcation(point, along),
        elasticities=elasticities_at(point, vaccination.p_min.value if vaccination else math.nan, equilibria),
        groups=group_contributions(point),
        formulas=derive(point.model, reproduction, vaccination, equilibria),
    )


def _reproduction_numbers(point: Points) -> dict[str, float]:
    """Return R0 and its like by name. They are computed as in a sweep, so a new outcome needs no code here."""
    outcomes = [outcome_of_kind(OUTCOME_KINDS[name]) for name in (*NEXT_GENERATION_OUTCOMES, *INITIAL_STATE_OUTCOMES)]
    results = compute_outcomes(point, outcomes)
    return {outcome.name: float(results[outcome.name][0]) for outcome in outcomes}


def _Rt_start_with(point: Points, vaccination: float) -> float:
    """Return Rt_start with this value of the vaccination parameter, which may be NaN."""
    if math.isnan(vaccination):
        return math.nan
    changed = point.replace(point.model.vaccination or "", vaccination)
    return float(compute_outcomes(changed, [outcome_of_kind(OUTCOME_KINDS["Rt_start"])])["Rt_start"][0])


def _run_at_threshold(given: Points, threshold: VaccinationThreshold | None) -> RunRecord | str | None:
    """Describe the run with the vaccination p_min, if that is attainable."""
    if threshold is None or threshold.status is not ThresholdStatus.ATTAINABLE:
        return None
    # At R0 = 1 an infection declines ever more slowly, so lengthening the run would not show its end.
    return describe_run(given.replace(threshold.p_min.parameter, threshold.p_min.value), longer_runs=0)


def _run_without_vaccination(given: Points) -> RunRecord | str | None:
    """Describe the run with the vaccination parameter at 0, unless that is the model's own run."""
    name = given.model.vaccination
    return describe_run(given.replace(name, 0.0)) if name and any(present_vaccination(given.model)) else None


def _all_equilibria(point: Points) -> tuple[Equilibria, str]:
    """Search for the equilibria numerically, and add any more that exact algebra finds.

    Return them with the reason why the list is not proven complete, which is empty if it is.
    """
    searched = equilibria_at(point)
    proof = check_complete(point.model, searched)
    if not proof.missed:
        return searched, proof.why_unproven
    merged = equilibria_at(point, known=proof.missed)
    if len(merged.found) < len(searched.found) + len(proof.missed):
        return merged, "exact algebra finds a further equilibrium that floating-point numbers cannot resolve"
    return merged, proof.why_unproven
