"""This module defines the section that checks what a paper prints against what its model gives."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from epistudy.analysis.reproduction.status import R0Status
from epistudy.evaluation.dataset import Arrays
from epistudy.evaluation.evaluate import evaluate
from epistudy.model import numeric
from epistudy.model.canonical import equations_hash
from epistudy.model.categories import RunStatus
from epistudy.model.outcomes import Outcome
from epistudy.model.points import Points
from epistudy.problems import Problems
from epistudy.storage.format import CLAIMS
from epistudy.study.claims.expression import OutcomeExpression, read_outcome_expression
from epistudy.study.claims.printed import PrintedNumber
from epistudy.study.section import SOLVER_KEYS, Section, in_any_order
from epistudy.study.study import Claim, Scenario, Study


class ClaimsSection(Section):
    """A row for each claim, with the computed value and the verdict."""

    name = "claims"
    file = CLAIMS
    reads = (*SOLVER_KEYS, "scenarios", "claims")

    def is_wanted(self) -> bool:
        return bool(self.study.claims)

    def compute(self, threads: int = 1) -> list[dict[str, Any]]:
        return [row | {"computed": _as_json(row["computed"])} for row in check_claims(self.study)]

    def identity(self) -> Any:
        scenarios = in_any_order(self.inputs["scenarios"])
        return self.inputs | {"model": equations_hash(self.study.model), "scenarios": scenarios}


def check_claims(study: Study) -> list[dict[str, Any]]:
    """Return a row for each claim. Its `computed` is a number, NaN where there is none, or a word."""
    model = study.canonical_model
    expressions = [read_outcome_expression(model, claim.outcome, Problems()) for claim in study.claims]
    # Each scenario is evaluated once, for all the outcomes that its claims use.
    wanted: defaultdict[str, dict[str, Outcome]] = defaultdict(dict)
    for claim, expression in zip(study.claims, expressions, strict=True):
        wanted[claim.scenario] |= {outcome.name: outcome for outcome in expression.outcomes.values()}
    scenarios = {scenario.name: scenario for scenario in study.scenarios}
    points = {name: scenarios.get(name, Scenario(name)).points(model) for name in wanted}
    results = {name: _evaluate(study, points[name], tuple(outcomes.values())) for name, outcomes in wanted.items()}
    return [
        _check_claim(claim, expression, points[claim.scenario], results[claim.scenario], study.burn_in)
        for claim, expression in zip(study.claims, expressions, strict=True)
    ]


def _evaluate(study: Study, point: Points, outcomes: Sequence[Outcome]) -> Arrays:
    return evaluate(
        point, outcomes, study.times, trajectories=False, burn_in=study.burn_in, rtol=study.rtol, atol=study.atol
    )


def _check_claim(
    claim: Claim, expression: OutcomeExpression, point: Points, results: Arrays, burn_in: float
) -> dict[str, Any]:
    """Return the row for one claim. `results` has the outcomes at `point`, which is the claim's scenario."""
    values = {name: np.asarray(results[outcome.name], dtype=float) for name, outcome in expression.outcomes.items()}
    values |= {name: point.value(parameter) for name, parameter in expression.parameters.items()}
    value = float(numeric.evaluate(expression.formula, values)[0])
    missing = [outcome for name, outcome in expression.outcomes.items() if np.isnan(values[name][0])]
    computed: float | str = value
    note = claim.note
    if burn_in and any(outcome.kind.spans_run for outcome in expression.outcomes.values()):
        note = f"{note} Peaks and cumulative outcomes are measured from t = {burn_in:.12g}.".strip()
    if missing or math.isnan(value):
        # A comparison with NaN is false, which would pass for an answer.
        computed, note = math.nan, f"{note} {_why_missing(missing, results)}".strip()
    elif expression.category:
        computed = expression.category(int(value)).word
    elif expression.is_comparison:
        computed = "true" if value else "false"
    expected = expression.read_printed(claim.printed, Problems())
    agrees = expected.agrees(float(computed)) if isinstance(expected, PrintedNumber) else expected == computed
    return {
        "source": claim.source,
        "scenario": claim.scenario,
        "outcome": claim.outcome,
        "printed": claim.printed,
        "computed": computed,
        "verdict": "agrees" if agrees else "differs",
        "note": note,
    }


def _why_missing(missing: Sequence[Outcome], results: Arrays) -> str:
    """Say why the first of these outcomes has no value, as far as the diagnostics tell."""
    if not missing:
        return "The expression has no value here."
    outcome = missing[0]
    if outcome.kind.simulated:
        status = RunStatus(int(results["status"][0]))
        return f"{outcome.name} has no value here: the run ended with the status {status.word}."
    if not outcome.kind.needs_R0:
        return f"{outcome.name} has no value here: {outcome.kind.why_missing}."
    R0_status = R0Status(int(results["R0_status"][0]))
    if R0_status.defined:
        return f"{outcome.name} has no value here."
    return f"{outcome.name} has no value here: {R0_status.cause}."


def _as_json(computed: float | str) -> float | str | None:
    """Return None for NaN and a word for an infinity, since JSON has neither. Other values stay as they are."""
    if isinstance(computed, str) or math.isfinite(computed):
        return computed
    return None if math.isnan(computed) else str(computed)
