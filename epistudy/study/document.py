"""This module writes a study as JSON data, which are called its document, and reads it back.

The document serves to store the study, to hand some of its keys to a job, and to tell which of them have changed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from epistudy.model import document as model_document
from epistudy.model.model import Model, StratifiedValue, is_list
from epistudy.model.outcomes import find_outcome
from epistudy.model.parser import parse_expression
from epistudy.model.printing import format_expression
from epistudy.problems import Problem
from epistudy.study.sensitivity.plan import SensitivityPlan
from epistudy.study.study import Claim, RequestedFigure, Scenario, Study
from epistudy.study.sweep.grid import Sweep

# A writer for each key, since a section needs only some, and a sweep from a file may have millions of values.
_WRITERS: dict[str, Callable[[Study], Any]] = {
    "name": lambda study: study.name,
    "title": lambda study: study.title,
    "model_name": lambda study: study.model.name,
    "model": lambda study: model_document.to_document(study.model),
    "times": lambda study: None if study.times is None else study.times.tolist(),
    "burn_in": lambda study: study.burn_in,
    "sweep": lambda study: study.sweep.to_document(),
    "outputs": lambda study: [outcome.name for outcome in study.outputs],
    "trajectories": lambda study: study.trajectories,
    "rtol": lambda study: study.rtol,
    "atol": lambda study: study.atol,
    "sensitivity": lambda study: None if study.sensitivity is None else study.sensitivity.to_document(),
    "scenarios": lambda study: [{"name": each.name, "changes": written_changes(each)} for each in study.scenarios],
    "figures": lambda study: [_write_figure(figure) for figure in study.figures],
    "claims": lambda study: [asdict(claim) for claim in study.claims],
    "style": lambda study: dict(sorted(study.style.items())),
    # A document holds no path, so warnings lose their places.
    "warnings": lambda study: [{"cause": each.cause, "remedy": each.remedy} for each in study.warnings],
}


def to_document(study: Study, keys: Iterable[str] = _WRITERS) -> dict[str, Any]:
    """Return the study, or only these keys of it, as JSON data."""
    return {key: _WRITERS[key](study) for key in keys}


def from_document(document: Mapping[str, Any]) -> Study:
    """Return the study of a document. Only "model" is needed, so a job can be given just the keys that it reads."""
    model = model_document.from_document(document["model"], document.get("model_name", "model"))
    times, sensitivity = document.get("times"), document.get("sensitivity")
    return Study(
        name=document.get("name", "study"),
        model=model,
        times=None if times is None else np.array(times, dtype=float),
        sweep=Sweep.from_document(document["sweep"]) if "sweep" in document else Sweep(),
        outputs=tuple(find_outcome(model, name) for name in document.get("outputs", ())),
        sensitivity=SensitivityPlan.from_document(sensitivity) if sensitivity else None,
        scenarios=tuple(_read_scenario(entry, model) for entry in document.get("scenarios", ())),
        figures=tuple(_read_figure(entry) for entry in document.get("figures", ())),
        claims=tuple(Claim(**entry) for entry in document.get("claims", ())),
        warnings=tuple(Problem(**entry) for entry in document.get("warnings", ())),
        **{
            key: document[key]
            for key in ("title", "trajectories", "burn_in", "rtol", "atol", "style")
            if key in document
        },
    )


def written_changes(scenario: Scenario) -> dict[str, str | list[str]]:
    """Return a scenario's changes as a model file would write them, sorted by name. A vector becomes a list."""
    return {
        name: list(map(format_expression, value)) if is_list(value) else format_expression(value)
        for name, value in sorted(scenario.changes.items())
    }


def _read_scenario(entry: Mapping[str, Any], model: Model) -> Scenario:
    def read(written: str | list[str]) -> StratifiedValue:
        if isinstance(written, list):
            return tuple(parse_expression(text, model.parameters) for text in written)
        return parse_expression(written, model.parameters)

    return Scenario(entry["name"], {name: read(written) for name, written in entry["changes"].items()})


def _write_figure(figure: RequestedFigure) -> dict[str, Any]:
    return asdict(figure) | {"show": list(figure.show), "scenarios": list(figure.scenarios)}


def _read_figure(entry: dict[str, Any]) -> RequestedFigure:
    lists: dict[str, Any] = {"show": tuple(entry["show"]), "scenarios": tuple(entry["scenarios"])}
    return RequestedFigure(**entry | lists)
