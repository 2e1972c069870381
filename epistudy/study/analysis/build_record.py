"""This module turns the computed analysis of one model into its record, which can be stored as JSON.

The computation works with arrays in the order of `model.states`, and with NaN for a number that does not exist. The
record has numbers by name, and None. The notices that qualify the numbers are collected here too.

The record calls each stratum a group. F and V are the matrices of new infections and of transitions, from which R0
comes. A tally is a compartment that only accumulates a count, and holds no people.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epistudy.analysis import record
from epistudy.analysis.point_results import (
    Bifurcation,
    Elasticities,
    Equilibria,
    Equilibrium,
    GroupContributions,
    Reproduction,
    Threshold,
    VaccinationThreshold,
)
from epistudy.analysis.record_json import from_json_data
from epistudy.analysis.run_record import RunRecord
from epistudy.model.document import to_document
from epistudy.model.infections import infection_flows, remarks_on_counting
from epistudy.model.model import Flow, Model
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.printing import format_expression, latex
from epistudy.model.vaccination import present_vaccination, vaccination_range
from epistudy.notices import Notice
from epistudy.storage.format import FORMAT
from epistudy.symbolic import hurwitz
from epistudy.symbolic.formulas import Formulas
from epistudy.symbolic.notation import formula_notices, formulas_as_json, text_in_parameters

LARGEST_MATRIX = 64
"""F and V with more rows than this are left out, as they would make up most of the file."""
_UNCHANGED = 1e-9
"""A compartment within this relative distance of its initial value was left there, and differs by rounding only."""
_CLEARLY_LARGER = 1e-6
"""A population must exceed the initial one by this share to count as larger, which is beyond the solver's error."""
_PROSE_KEYS = ("title", "source", "notes")
"""These keys of a model file are left out of the record, so that editing them does not repeat the analysis."""


@dataclass(frozen=True)
class ComputedAnalysis:
    """Each part of the analysis at one parameter point, as its own routine returned it."""

    point: Points
    outcomes: Mapping[str, float]
    """This has R0, Rt_start and their like, each under its field's name in the record."""
    run: RunRecord | str
    """This is the run from the initial state, or the reason why there is none."""
    reproduction: Reproduction
    vaccination: VaccinationThreshold | None
    Rt_start_at_p_min: float
    run_at_p_min: RunRecord | str | None
    run_unvaccinated: RunRecord | str | None
    critical: tuple[Threshold, ...]
    equilibria: Equilibria
    why_unproven: str
    """This says why the list of equilibria is not proven complete. It is empty if there is a proof."""
    bifurcation: Bifurcation
    elasticities: Elasticities
    groups: GroupContributions | None
    formulas: Formulas


def build_record(computed: ComputedAnalysis) -> record.AnalysisRecord:
    """Return the record of a computed analysis."""
    model, reproduction, formulas = computed.point.model, computed.reproduction, computed.formulas
    has_matrices = len(reproduction.infected) <= LARGEST_MATRIX
    elasticities, oscillation = computed.elasticities, computed.equilibria.oscillation
    return record.AnalysisRecord(
        epistudy_format=FORMAT,
        **_recordable(computed.outcomes),
        R0_status=reproduction.status.name.lower(),
        R0_cause=reproduction.cause or None,
        R0_remedy=reproduction.remedy or None,
        R0_formula=text_in_parameters(formulas, formulas.R0),
        run=_successful(computed.run),
        at_start=_recordable(model.depends_on_time),
        disease_free=None if reproduction.disease_free is None else _state(model, reproduction.disease_free),
        **_vaccination_fields(computed),
        p_min_formula=text_in_parameters(formulas, formulas.p_min),
        critical={threshold.parameter: _recordable(threshold.value) for threshold in computed.critical},
        R0_falls_along={threshold.parameter: threshold.falling for threshold in computed.critical},
        regime=computed.equilibria.regime,
        notices=tuple(dict.fromkeys(_notices(computed))),
        new_infections=tuple(_infection(model, flow) for flow in infection_flows(model)),
        infected=reproduction.infected,
        F=_recordable(reproduction.F) if has_matrices else None,
        V=_recordable(reproduction.V) if has_matrices else None,
        conditions=tuple(
            record.ConditionRecord(condition.name, condition.statement, _recordable(condition.holds))
            for condition in reproduction.conditions
        ),
        formulas=from_json_data(record.FormulasRecord, formulas_as_json(formulas)),
        equilibria=tuple(_equilibrium(model, equilibrium) for equilibrium in computed.equilibria.found),
        equilibria_complete=not computed.why_unproven,
        oscillation=record.OscillationRecord(**_recordable(vars(oscillation))) if oscillation else None,
        start_leads_to=computed.equilibria.start_leads_to,
        sinks=computed.equilibria.sinks,
        conserved_totals=_conserved_totals(model, computed.equilibria),
        elasticities=record.ElasticitiesRecord(
            _recordable(elasticities.R0), _recordable(elasticities.p_min), _recordable(elasticities.endemic)
        ),
        strata=_strata(model, computed.groups),
        bifurcation=_bifurcation(computed.point, computed.bifurcation),
        parameters={name: _recordable(values[0], list) for name, values in computed.point.parameters.items()},
        model={key: _recordable(value, list) for key, value in to_document(model).items() if key not in _PROSE_KEYS},
    )


def _recordable(value: Any, sequence: type = tuple) -> Any:
    """Return a value, however nested, in Python's own types, and with None for each number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _recordable(item, sequence) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return sequence(_recordable(item, sequence) for item in value)
    if isinstance(value, float):
        # Adding zero turns -0.0 into 0.0.
        return value + 0.0 if math.isfinite(value) else None
    return value


def _totals(model: Model, states: Array) -> dict[str, Array]:
    """Return each compartment summed over its strata. The last axis of `states` is that of `model.states`."""
    return {name: states[..., model.state_slice(name)].sum(axis=-1) for name in model.compartments}


def _state(model: Model, state: Array) -> record.NamedNumbers:
    """Return the numbers of one state by name: each compartment's total, and with strata each element too."""
    return _recordable(_totals(model, state) | dict(zip(model.states, state, strict=True)))


def _kind(endemic: bool) -> str:
    return "endemic" if endemic else "disease_free"


def _vaccination_fields(computed: ComputedAnalysis) -> dict[str, Any]:
    """Return the record's fields about vaccination. All are None if the model names no vaccination parameter."""
    model, threshold = computed.point.model, computed.vaccination
    if model.vaccination is None or threshold is None:
        names = ("vaccination", "vaccination_value", "vaccination_range", "R0_unvaccinated")
        return dict.fromkeys([*names, "p_min", "p_min_status", "p_elimination"])
    present = present_vaccination(model)
    return {
        "vaccination": model.vaccination,
        "vaccination_value": _recordable(present if len(present) > 1 else present[0], list),
        "vaccination_range": _recordable(vaccination_range(model)),
        "R0_unvaccinated": _recordable(threshold.R0_unvaccinated),
        "p_min": _recordable(threshold.p_min.value),
        "p_min_status": threshold.status,
        "p_elimination": _recordable(threshold.p_elimination),
        "Rt_start_at_p_min": _recordable(computed.Rt_start_at_p_min),
        "run_at_p_min": _successful(computed.run_at_p_min),
        "run_unvaccinated": _successful(computed.run_unvaccinated),
    }


def _successful(run: RunRecord | str | None) -> RunRecord | None:
    return run if isinstance(run, RunRecord) else None


def _infection(model: Model, flow: Flow) -> record.InfectionRecord:
    assert flow.target, "a new infection enters a compartment"
    text, typeset = format_expression(flow.rate, model.compartments), latex(flow.rate, model.compartments)
    return record.InfectionRecord(into=flow.target, source=flow.source, rate=text, latex=typeset)


def _equilibrium(model: Model, equilibrium: Equilibrium) -> record.EquilibriumRecord:
    """Return the record of one equilibrium, with the Routh–Hurwitz conditions if its Jacobian is small enough."""
    jacobian, polynomial, conditions = equilibrium.jacobian, None, None
    if 0 < len(jacobian) <= hurwitz.MAX_VARIABLES and np.isfinite(jacobian).all():
        polynomial, tests = hurwitz.routh_hurwitz(jacobian, equilibrium.eigenvalues)
        conditions = tuple(record.HurwitzRecord(test.name, _recordable(test.value), test.holds) for test in tests)
    return record.EquilibriumRecord(
        kind=_kind(equilibrium.endemic),
        stable=_recordable(equilibrium.stable),
        extinct=_recordable(equilibrium.extinct),
        continuum=_recordable(equilibrium.continuum),
        reached=_recordable(equilibrium.reached),
        state=_state(model, equilibrium.state),
        variables=equilibrium.variables,
        eigenvalues=_recordable([(value.real, value.imag) for value in equilibrium.eigenvalues]),
        characteristic_polynomial=_recordable(polynomial),
        routh_hurwitz=conditions,
    )


def _conserved_totals(model: Model, equilibria: Equilibria) -> tuple[record.ConservedTotalRecord, ...]:
    totals = []
    for total in equilibria.totals:
        weights = {name: weight for name, weight in zip(model.states, total.weights, strict=True) if weight}
        totals.append(record.ConservedTotalRecord(_recordable(weights), _recordable(total.value)))
    return tuple(totals)


def _strata(model: Model, contributions: GroupContributions | None) -> record.StrataRecord | None:
    """Return the record of the strata with what each contributes to R0, or None for a model without strata."""
    if model.strata is None:
        return None
    groups = tuple(
        record.GroupRecord(
            label=group.label,
            share_of_infections=_recordable(group.share_of_infections),
            reproductive_value=_recordable(group.reproductive_value),
            contribution=_recordable(group.contribution),
            R0_without=_recordable(group.R0_without),
            immune_share=_recordable(group.immune_share),
            p_min=_recordable(group.p_min),
            p_min_status=group.p_min_status,
        )
        for group in (contributions.groups if contributions else ())
    )
    return record.StrataRecord(model.strata.name, model.strata.labels, groups)


def _bifurcation(point: Points, bifurcation: Bifurcation) -> record.BifurcationRecord:
    """Return the record of the branches and folds, with each compartment summed over its strata."""
    model, along = point.model, bifurcation.along
    folds = tuple(
        record.FoldRecord(
            value=_recordable(fold.value),
            R0=_recordable(fold.R0),
            infected=_recordable(fold.infected),
            state=_recordable(_totals(model, fold.state)),
        )
        for fold in bifurcation.folds
    )
    branches = tuple(
        record.BranchRecord(
            kind=_kind(branch.endemic),
            stable=_recordable(branch.stable),
            values=_recordable(branch.values),
            R0=_recordable(branch.R0),
            infected=_recordable(branch.infected),
            states=_recordable(_totals(model, branch.states)),
        )
        for branch in bifurcation.branches
    )
    lowest_fold = bifurcation.fold
    return record.BifurcationRecord(
        along=bifurcation.along,
        direction=bifurcation.direction,
        value=_recordable(bifurcation.value if along == record.ALONG_NEW_INFECTIONS else point.single_value(along)[0]),
        critical=_recordable(bifurcation.critical),
        fold_R0=_recordable(lowest_fold.R0) if lowest_fold else None,
        fold_value=_recordable(lowest_fold.value) if lowest_fold else None,
        folds=folds,
        branches=branches,
    )


def _notices(computed: ComputedAnalysis) -> Iterator[Notice]:
    """Yield the notices of all parts of the analysis. Each notice's kind names its part."""
    model, reproduction, vaccination = computed.point.model, computed.reproduction, computed.vaccination
    if isinstance(computed.run, str):
        yield Notice("run", f"The run fails: {computed.run}.")
    for run, which in ((computed.run_unvaccinated, "without vaccination"), (computed.run_at_p_min, "at p_min")):
        if cause := run.failure if isinstance(run, RunRecord) else run:
            yield Notice("p_min", f"The run {which} fails: {cause}.")
    if reproduction.cause:
        opening = "Take care" if reproduction.status.defined else "R0 is undefined"
        yield Notice("R0", f"{opening}: {reproduction.cause}. Remedy: {reproduction.remedy}.")
    yield from _notice_of_larger_population(computed)
    if model.depends_on_time:
        text = "The model depends on time. R0, thresholds and equilibria are those of the parameters at the start."
        yield Notice("time", text)
    yield from (Notice("new_infections", remark) for remark in remarks_on_counting(model))
    needs_vaccination = vaccination is not None and vaccination.p_min.value != 0
    yield from (Notice("formula", text) for text in formula_notices(computed.formulas, needs_vaccination))
    if vaccination:
        yield from (Notice("p_min", text) for text in vaccination.p_min.notes)
    yield from (Notice("critical", text) for threshold in computed.critical for text in threshold.notes)
    if computed.why_unproven:
        text = f"The equilibria come from a numerical search, which may miss one. No proof: {computed.why_unproven}."
        yield Notice("search", text)
    yield from (Notice("equilibria", text) for text in computed.equilibria.notes)
    yield from (Notice("bifurcation", text) for text in computed.bifurcation.notes)
    if computed.groups:
        yield from (Notice("strata", text) for text in computed.groups.notes)


def _notice_of_larger_population(computed: ComputedAnalysis) -> Iterator[Notice]:
    """Yield a warning if a disease-free state that is stated only in part holds more people than the initial one.

    For example, {S: 1} leaves those who start immune where they are, on top of a whole population in S.
    """
    model, state = computed.point.model, computed.reproduction.disease_free
    if not model.stated_disease_free or state is None:
        return
    sizes, start = _totals(model, state), _totals(model, computed.point.initial[0])
    people = [name for name in model.compartments if name not in model.tallies]
    unstated = [
        name for name in people if name not in model.stated_disease_free and sizes[name] > 0 and start[name] > 0
    ]
    unchanged = [name for name in unstated if np.isclose(sizes[name], start[name], rtol=_UNCHANGED, atol=0)]
    kept = [f"{name} = {sizes[name]:.6g}" for name in unchanged]
    if kept and sum(sizes[name] for name in people) > (1 + _CLEARLY_LARGER) * sum(start[name] for name in people):
        yield Notice(
            "R0",
            f"'disease_free' does not name every compartment, so R0 is taken with {', '.join(kept)} as at the start, "
            "in a larger population than the initial one. If that is not meant, give those compartments too.",
        )
