"""This module lists the variables that an evaluation gives. They follow from the model and the outcomes alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from epistudy.analysis.reproduction.status import R0Status
from epistudy.evaluation.dataset import NO_OR_YES, VariableSpec, flag_spec, meanings_of, number_spec
from epistudy.evaluation.times import with_burn_in
from epistudy.model.model import Model
from epistudy.model.outcomes import Outcome, find_outcome, stored_name

NO_COMPARTMENT = -1
"""`failure_compartment` has this value where no compartment went below zero."""
PEAK_KINDS = ("peak", "peak_time")
"""The solver tracks a peak for these kinds of outcome."""


def describe_variables(
    model: Model,
    outcomes: Sequence[Outcome],
    times: ArrayLike | None,
    trajectories: bool,
    curves: Sequence[str] = (),
    burn_in: float = 0.0,
) -> dict[str, VariableSpec]:
    """Describe what `evaluate` returns for these arguments: trajectories, outcomes, diagnostics and then curves."""
    strata = (model.strata.name,) if model.strata else ()
    trajectories = trajectories and times is not None
    variables = {}
    if trajectories:
        for name in model.compartments:
            spec = number_spec(model.descriptions.get(name, name), model.unit, ("time", *strata))
            variables[stored_name(model, name)] = replace(spec, trajectory=True)
    for outcome in outcomes:
        variables[outcome.name] = _outcome_spec(outcome, strata if outcome.stratum_outcomes else (), burn_in)
    for name, spec in _diagnostics(model, outcomes, has_curves=trajectories or bool(curves)).items():
        variables.setdefault(name, replace(spec, diagnostic=True))
    for name in curves:
        spec = number_spec(name, dims=("time", *strata) if model.ranks[name] else ("time",))
        variables[stored_name(model, name)] = replace(spec, trajectory=True)
    return variables


def _outcome_spec(outcome: Outcome, dims: tuple[str, ...] = (), burn_in: float = 0.0) -> VariableSpec:
    if outcome.kind.category:
        return flag_spec(outcome.long_name, meanings_of(outcome.kind.category))
    return number_spec(with_burn_in(outcome.long_name, outcome.kind, burn_in), outcome.units, dims)


def _diagnostics(model: Model, outcomes: Sequence[Outcome], *, has_curves: bool) -> dict[str, VariableSpec]:
    """Describe the variables that explain a missing or doubtful value among these results."""
    kinds = [outcome.kind for outcome in outcomes]
    specs = {}
    if has_curves or any(kind.simulated for kind in kinds):
        states = {NO_COMPARTMENT: "none"} | dict(enumerate(model.states))
        specs["status"] = _outcome_spec(find_outcome(model, "status"))
        specs["failure_time"] = number_spec("time at which a failed run ended", model.time_unit)
        specs["failure_compartment"] = flag_spec("compartment that went below zero", states, dtype=np.int16)
        if model.infected:
            specs["may_return"] = flag_spec("whether infection that underflowed could have grown again", NO_OR_YES)
        if model.infected and any(kind.name in PEAK_KINDS for kind in kinds):
            specs["still_rising"] = flag_spec("whether an infected compartment rises at the last time", NO_OR_YES)
    if any(kind.needs_R0 for kind in kinds):
        specs["R0_status"] = flag_spec("whether R0 is defined, and if not, why", meanings_of(R0Status))
    if any(kind.is_threshold for kind in kinds):
        specs["passes_again"] = flag_spec("whether R0 passes 1 again beyond a threshold", NO_OR_YES)
    return specs
