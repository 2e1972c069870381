"""This module defines the section that runs a study's scenarios, which are named changes to its baseline."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epistudy.evaluation.dataset import Arrays, VariableSpec, coordinate, describe_dataset
from epistudy.evaluation.diagnostics import DiagnosticCounts
from epistudy.evaluation.evaluate import evaluate
from epistudy.evaluation.variables import describe_variables
from epistudy.model.canonical import labels_hash
from epistudy.model.names import whole_name
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.totals import is_pooled, total_name, total_of, with_definitions
from epistudy.notices import Notice, run_attributes
from epistudy.storage.format import SCENARIOS
from epistudy.study.document import written_changes
from epistudy.study.section import SOLVER_KEYS, Section, in_any_order

if TYPE_CHECKING:
    import xarray as xr
    from sympy import Expr

DIMENSION = "scenario"


class ScenariosSection(Section):
    """The outcomes of each scenario. With times it also has the trajectories, and the definitions that figures show."""

    name = "scenarios"
    file = SCENARIOS
    reads = (*SOLVER_KEYS, "outputs", "scenarios", "figures")

    def is_wanted(self) -> bool:
        return bool(self.study.scenarios)

    def compute(self, threads: int = 1) -> xr.Dataset:
        """Run each scenario, and return their results in one dataset with the dimension `scenario`."""
        study = self.study
        # A scenario may change a parameter to an expression, and so has a model of its own and is run by itself.
        model = with_definitions(study.canonical_model, self._totals)
        points = [scenario.points(model) for scenario in study.scenarios]
        runs = [
            evaluate(
                point,
                study.outputs,
                study.times,
                curves=self._curves,
                burn_in=study.burn_in,
                rtol=study.rtol,
                atol=study.atol,
            )
            for point in points
        ]
        variables = self._variables(points)
        values = {
            name: np.concatenate([self._in_each_stratum(run[name], spec) for run in runs])
            for name, spec in variables.items()
        }
        names = [scenario.name for scenario in study.scenarios]
        coordinates = {DIMENSION: coordinate(DIMENSION, names, "scenario")}
        spec = describe_dataset(study.canonical_model, variables, {DIMENSION: len(names)}, coordinates, study.times)
        changes = {scenario.name: written_changes(scenario) for scenario in study.scenarios}
        attrs = self.attributes() | run_attributes(self._notices(runs)) | {"changes": json.dumps(changes)}
        return spec.build(values, attrs)

    @cached_property
    def inputs(self) -> dict[str, Any]:
        # Only what the figures show matters here, so that a new title or a new figure of the same runs redoes nothing.
        shown = sorted({name for figure in self.study.figures for name in figure.show})
        return super().inputs | {"figures": [{"name": "all", "show": shown, "scenarios": []}]}

    def identity(self) -> Any:
        lists = {key: in_any_order(self.inputs[key]) for key in ("outputs", "scenarios")}
        return self.inputs | lists | {"model": labels_hash(self.study.model)}

    @cached_property
    def _curves(self) -> list[str]:
        """The definitions that a figure shows, and then the totals of those that are ratios."""
        shown = {whole_name(name) for figure in self.study.figures for name in figure.show}
        return [*sorted(shown & self.study.model.definitions.keys()), *self._totals]

    @cached_property
    def _totals(self) -> dict[str, Expr]:
        """The totals that a figure shows and cannot get by adding up the strata, by the names of their curves."""
        model = self.study.canonical_model
        shown = sorted({name for figure in self.study.figures for name in figure.show} & model.definitions.keys())
        totals = {name: total_of(model, name) for name in shown}
        return {total_name(model, name): total for name, total in totals.items() if is_pooled(total, name)}

    def _variables(self, points: Sequence[Points]) -> dict[str, VariableSpec]:
        """Describe the variables. A definition has the strata as a dimension if it has them in any scenario."""
        study = self.study
        variables: dict[str, VariableSpec] = {}
        for model in dict.fromkeys(point.model for point in points):
            for name, spec in describe_variables(
                model, study.outputs, study.times, True, self._curves, study.burn_in
            ).items():
                if name not in variables or len(spec.dims) > len(variables[name].dims):
                    variables[name] = spec
        return variables

    def _in_each_stratum(self, values: Array, spec: VariableSpec) -> Array:
        """Return the values, repeated for each stratum if only another scenario gives this definition strata."""
        if values.ndim > len(spec.dims):
            return values
        return np.repeat(values[..., None], self.study.model.n_strata, axis=-1)

    def _notices(self, runs: Sequence[Arrays]) -> Iterator[Notice]:
        """Yield each notice once. Unless it holds for all scenarios, it names those that it is about."""
        scenarios_of: defaultdict[Notice, list[str]] = defaultdict(list)
        for scenario, run in zip(self.study.scenarios, runs, strict=True):
            counts = DiagnosticCounts(self.study.canonical_model, self.study.outputs)
            counts.add(run)
            for notice in counts.notices():
                scenarios_of[notice].append(f"'{scenario.name}'")
        for notice, names in scenarios_of.items():
            if len(names) == len(runs):
                yield notice
            else:
                noun = "Scenario" if len(names) == 1 else "Scenarios"
                yield replace(notice, text=f"{noun} {', '.join(names)}: {notice.text}")
