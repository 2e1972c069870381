"""This module makes a `Study` from a study file, or from a mapping with the same keys.

Reading goes on after a mistake wherever it can, so that the author sees all mistakes at once. A block
`with problems.at(place)` catches a mistake, records it at that place of the file, and goes on after the block.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from epistudy.loading import is_sbml, model_from_mapping, read_any_model
from epistudy.model.load import model_path
from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.model.outcomes import Outcome, default_outcomes, requested_outcome, reserved_names
from epistudy.model.points import Points
from epistudy.model.settings import with_values
from epistudy.problems import InputError, Place, Problems, mistake
from epistudy.reading.document import Document, Keys, normalized_key, read_document
from epistudy.reading.mapping import document_from_mapping
from epistudy.reading.schema import validate
from epistudy.reading.text import path_in
from epistudy.solver.tolerances import check_tolerances
from epistudy.study.changes import read_changes
from epistudy.study.claims.read import read_claims
from epistudy.study.scenarios.read import with_scenarios
from epistudy.study.schema import StudyFile
from epistudy.study.sensitivity.read import resolve_sensitivity
from epistudy.study.structure.matching_totals import drift_warnings
from epistudy.study.study import Study
from epistudy.study.style_file import read_style
from epistudy.study.sweep.read import read_sweep
from epistudy.study.times import ADD_TIME, read_burn_in, read_times, require_times

_PLACEHOLDER_TIMES = (0.0, 1.0)
"""These replace a `time` with a mistake in it, so that nothing else is blamed for its absence."""
_MODEL_KEYS = {"compartments", "flows", "equations"}


def load_study(path: Path | str) -> Study:
    """Return the study of a file, or raise an InputError with all its mistakes."""
    path, problems = Path(path), Problems()
    how_to_start = f"write a study file with the line 'model: {path.name}'; 'epistudy init DIR' writes an example"
    if is_sbml(path):
        raise mistake(f"'{path}' is a model, where a study is needed", how_to_start)
    document = read_document(path, problems)
    if not isinstance(document.data, dict):
        raise mistake("a study holds 'key: value' pairs", "start it with a line like 'model: NAME'", document.place())
    _refuse_model(document, how_to_start)
    return _read_study(document, path.stem, None, problems)


def study_from_mapping(mapping: Mapping[str, Any]) -> Study:
    """Return the study of some Python data. Its `model` may also be a Model, or a mapping with a model file's keys."""
    model = mapping.get("model")
    if isinstance(model, Mapping):
        model = model_from_mapping(model, "study['model']")
    if isinstance(model, Model):
        mapping = {**mapping, "model": model.name}
    # In Python None means "leave it out", even for `sensitivity`, whose empty key in a file asks for all defaults.
    mapping = {key: value for key, value in mapping.items() if value is not None}
    document, problems = document_from_mapping(mapping, "study"), Problems()
    _refuse_model(document, "put it under the key 'model', as in {'model': {'compartments': ...}, 'sweep': ...}")
    _warn_of_printed_floats(mapping.get("claims"), document, problems)
    return _read_study(document, "study", model if isinstance(model, Model) else None, problems)


def _warn_of_printed_floats(claims: Any, document: Document, problems: Problems) -> None:
    """Warn of each claim whose number is a float. Its digits decide the verdict, and a float has forgotten them."""
    for i, claim in enumerate(claims if isinstance(claims, list | tuple) else [claims]):
        printed = claim.get("printed") if isinstance(claim, Mapping) else None
        if isinstance(printed, float | np.floating):
            cause = f"'printed' is the float {printed}, which has lost any trailing zeros, and they affect the verdict"
            remedy = "give the number as text, with its digits as printed, such as '2.30'"
            problems.warn(cause, remedy, document.place("claims", i, "printed"))


def _refuse_model(document: Document, remedy: str) -> None:
    keys = set(map(normalized_key, document.data))
    if "model" not in keys and keys & _MODEL_KEYS:
        raise mistake("this is a model, where a study is needed", remedy, document.place())


def _read_study(document: Document, name: str, given_model: Model | None, problems: Problems) -> Study:
    """Read each key in turn, and return the study. A `given_model` replaces the model that the study names."""
    file, unreadable = _validate(document, problems)
    model = _read_baseline_model(file, given_model, document, problems)
    times, burn_in = (
        (np.array(_PLACEHOLDER_TIMES), 0.0) if "time" in unreadable else _read_time(file, document, problems)
    )
    sweep = read_sweep(file.sweep, model, document, problems)
    rtol, atol = _read_tolerances(file, document, problems)
    style = {}
    if file.style:
        with problems.at(document.place("style")):
            style = read_style(path_in(document.folder, file.style), problems)
    if model is None:
        problems.stop_on_errors()
        raise AssertionError("a model that could not be read left no error")

    study = Study(name, model, file.title, times, sweep, rtol=rtol, atol=atol, burn_in=burn_in, style=style)
    study = _with_outputs(study, file, document, problems)
    if file.sensitivity is not None:
        plan = resolve_sensitivity(
            file.sensitivity, model, study.outputs, times, document, problems, trajectories=study.trajectories
        )
        study = replace(study, sensitivity=plan)
    # Figures and claims name scenarios. If those cannot be read, every such name would be reported as unknown.
    if "scenarios" not in unreadable:
        with problems.at(None):
            study = with_scenarios(study, file, document, problems)
        study = replace(study, claims=tuple(read_claims(file.claims, study, file.scenarios, document, problems)))
    problems.stop_on_errors()
    warnings = tuple(dict.fromkeys([*model.warnings, *problems.warnings]))
    return replace(study, warnings=warnings, places=_places(study, file, document))


def _validate(document: Document, problems: Problems) -> tuple[StudyFile, set[str]]:
    """Check the document against the schema. Return it without the keys that cannot be read, and those keys."""
    # An empty optional key counts as left out, but an empty `sensitivity:` asks for an analysis with all defaults.
    data: dict[str, Any] = {
        key: {} if value is None and normalized_key(key) == "sensitivity" else value
        for key, value in document.data.items()
    }
    try:
        return validate(StudyFile, replace(document, data=data), problems), set()
    except InputError:
        readable = {key: value for key, value in data.items() if _is_readable(document, key, value)}
        if "model" not in map(normalized_key, readable):
            raise
    unreadable = {normalized_key(key) for key in data.keys() - readable.keys()}
    return validate(StudyFile, replace(document, data=readable), problems), unreadable


def _is_readable(document: Document, key: str, value: Any) -> bool:
    """Tell whether a study of this one key, and the required `model`, fits the schema."""
    alone = {"model": value} if normalized_key(key) == "model" else {"model": "", key: value}
    try:
        validate(StudyFile, replace(document, data=alone), Problems())
    except InputError:
        return False
    return True


def _read_baseline_model(file: StudyFile, model: Model | None, document: Document, problems: Problems) -> Model | None:
    """Return the model with the study's `parameters` and `initial` applied, or None if it cannot be read."""
    with problems.at(document.place("model")):
        if model is None:
            if not file.model:
                raise mistake("'model' is empty", "give a name from the catalogue, or the path of a model file")
            if model_path(file.model, document.folder) == Path(document.file):
                raise mistake("the study names itself as its model", "give a name from the catalogue, or a model file")
            model = read_any_model(file.model, document.folder)
        given = {key: value for key, value in (("parameters", file.parameters), ("initial", file.initial)) if value}
        changes = read_changes(model, given, (), document, problems)
        if not changes:
            return model
        changed = with_values(model, changes)
        places = dict.fromkeys(changes, document.place(next(iter(given))))
        for doubt in drift_warnings(model, [(Points(changed), places)]):
            problems.warn(doubt.cause, doubt.remedy, doubt.place)
        return changed
    return None


def _read_time(file: StudyFile, document: Document, problems: Problems) -> tuple[Array | None, float]:
    """Return the output times and the burn-in."""
    if file.time is None:
        return None, 0.0
    times = None
    with problems.at(document.place("time")):
        times = read_times(file.time, problems)
    burn_in = read_burn_in(file.time, times, document, problems)
    return np.array(_PLACEHOLDER_TIMES) if times is None else times, burn_in


def _read_tolerances(file: StudyFile, document: Document, problems: Problems) -> tuple[float | None, float | None]:
    if file.solver is None:
        return None, None
    with problems.at(document.place("solver", "rtol")):
        check_tolerances(file.solver.rtol, None)
    with problems.at(document.place("solver", "atol")):
        check_tolerances(None, file.solver.atol)
    return file.solver.rtol, file.solver.atol


def _with_outputs(study: Study, file: StudyFile, document: Document, problems: Problems) -> Study:
    """Return the study with the outcomes to store, and with whether to store trajectories."""
    model, has_times = study.model, study.times is not None
    outputs = list(default_outcomes(model, simulated=has_times)) if file.outputs is None else []
    for i, name in enumerate(file.outputs or ()):
        with problems.at(document.place("outputs", i)):
            outputs.append(_find_output(model, name))
            require_times(outputs[-1], study.times)
    trajectories = has_times and file.trajectories
    if file.trajectories and "trajectories" in file.model_fields_set and not has_times:
        cause = "no trajectories are stored, as the study has no 'time'"
        problems.warn(cause, ADD_TIME, document.place("trajectories"))
    if not (outputs or file.outputs or trajectories):
        remedy = "name some 'outputs'"
        if not has_times and not model.infected:
            remedy = f"{ADD_TIME}; for R0, add 'infected' to the model"
        problems.error("the study has nothing to compute", remedy, document.place("outputs"))
    return replace(study, outputs=tuple(dict.fromkeys(outputs)), trajectories=trajectories)


def _find_output(model: Model, name: str) -> Outcome:
    try:
        return requested_outcome(model, name)
    except InputError:
        if (name in model.compartments or name in model.definitions) and name not in reserved_names(model):
            remedy = f"write peak_{name}, final_{name} or equilibrium_{name}; trajectories are stored without asking"
            raise mistake(f"unknown output '{name}': an output is one number a run", remedy) from None
        raise


def _places(study: Study, file: StudyFile, document: Document) -> dict[Keys, Place]:
    """Return the lines that later warnings point to, by their keys."""
    places: dict[Keys, Place] = {("time",): document.place("time")}
    places |= {("scenarios", name): document.place("scenarios", name) for name in file.scenarios}
    if study.sweep.rows:
        return places | {("sweep", name): document.place("sweep") for name in study.sweep.names}
    for name, key in zip(study.sweep.names, file.sweep, strict=True):
        places["sweep", name] = document.place("sweep", key)
    return places
