"""This module reads the `scenarios` of a study file, and the `figures` that draw them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from epistudy.model.model import Model
from epistudy.model.names import parse_name
from epistudy.model.totals import no_total, total_of
from epistudy.problems import Problems, mistake, printable, suggestion
from epistudy.reading import limits
from epistudy.reading.document import Document
from epistudy.reading.spelling import name_suggestion
from epistudy.study.changes import read_changes
from epistudy.study.schema import Changes, FigureEntry, StudyFile
from epistudy.study.size_limits import FIGURES, SCENARIO_VALUES, SCENARIOS
from epistudy.study.study import BASELINE, RequestedFigure, Scenario, Study
from epistudy.study.times import ADD_TIME

_LONGEST_FILE_NAME = 200
"""A figure's name may have this many bytes. File systems allow 255, and a suffix is still to be added."""
_FILE_NAME = re.compile(r"\w([\w -]*\w)?")
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def with_scenarios(study: Study, file: StudyFile, document: Document, problems: Problems) -> Study:
    """Return the study with the file's scenarios and figures. The baseline becomes a scenario if a figure draws it."""
    scenarios = tuple(_read_scenarios(file.scenarios, study.model, document, problems))
    figures = tuple(_read_figures(file.figures, study.model, file.scenarios, document, problems))
    if figures and study.times is None:
        cause = "figures of scenarios need a simulation, but the study has no 'time'"
        problems.error(cause, ADD_TIME, document.place("figures"))
    if BASELINE not in file.scenarios and any(BASELINE in figure.scenarios for figure in figures):
        scenarios = (Scenario(BASELINE), *scenarios)
    if study.times is not None:
        SCENARIO_VALUES.check(len(scenarios) * len(study.times) * len(study.model.states), document.place("scenarios"))
    return replace(study, scenarios=scenarios, figures=figures)


def check_scenario_exists(name: str, scenarios: Collection[str]) -> None:
    """Refuse a name that is neither one of these scenarios nor the baseline."""
    if name not in scenarios and name != BASELINE:
        raise mistake(f"unknown scenario '{name}'", suggestion(name, scenarios) or "define it under 'scenarios'")


def _read_scenarios(
    entries: Mapping[str, Changes], model: Model, document: Document, problems: Problems
) -> Iterator[Scenario]:
    SCENARIOS.check(len(entries), document.place("scenarios"))
    for name, given in entries.items():
        with problems.at(document.place("scenarios", name)):
            limits.NAME_LENGTH.check(len(name))
            if not name.isprintable():
                raise mistake(f"'{printable(name)}' cannot name a scenario", "keep it to one line of plain text")
        yield Scenario(str(name), read_changes(model, given, ("scenarios", name), document, problems))


def _read_figures(
    entries: Mapping[str, FigureEntry], model: Model, scenarios: Collection[str], document: Document, problems: Problems
) -> Iterator[RequestedFigure]:
    """Yield each figure that the study asks for, after checking its name, its curves and its scenarios."""
    FIGURES.check(len(entries), document.place("figures"))
    taken: set[str] = set()
    for name, entry in entries.items():
        with problems.at(document.place("figures", name)):
            _check_file_name(name, taken)
            if not entry.show:
                raise mistake(f"figure '{name}' shows nothing", f"write show: [{next(iter(model.compartments))}]")
        show = []
        for i, written in enumerate(entry.show):
            with problems.at(document.place("figures", name, "show", i)):
                show.append(_shown_name(model, written))
        for i, scenario in enumerate(entry.scenarios):
            with problems.at(document.place("figures", name, "scenarios", i)):
                check_scenario_exists(scenario, scenarios)
        drawn = tuple(dict.fromkeys(entry.scenarios or [BASELINE]))
        yield RequestedFigure(str(name), tuple(dict.fromkeys(show)), drawn, entry.title, entry.scale == "log")


def _check_file_name(name: str, taken: set[str]) -> None:
    """Refuse a name that some file system would not take, or would confuse with one in `taken`. Then add it there."""
    limits.NAME_LENGTH.check(len(name))
    if not _FILE_NAME.fullmatch(name) or _WINDOWS_DEVICES.fullmatch(name) or len(name.encode()) > _LONGEST_FILE_NAME:
        remedy = "use letters, digits, '_' and '-'; any other text can go under 'title'"
        raise mistake(f"'{name}' cannot name a figure, as it becomes a file's name", remedy)
    if name.casefold() in taken:
        raise mistake(f"two figures are called '{name}' but for letter case", "on some systems that is one file")
    taken.add(name.casefold())


def _shown_name(model: Model, written: str) -> str:
    """Check the name of a compartment, a definition or one stratum of either, and return it without spaces."""
    name = parse_name(written)
    if name.whole not in model.compartments and name.whole not in model.definitions:
        remedy = name_suggestion(name.whole, [*model.compartments, *model.definitions])
        raise mistake(f"a figure shows '{name.whole}', which is not a compartment or a definition", remedy)
    if name.labels:
        if not model.strata or not model.ranks[name.whole]:
            raise mistake(f"'{written}' names a stratum, but {name.whole} has none", f"write {name.whole}")
        if name.label not in model.strata.labels:
            cause = f"unknown {model.strata.name} '{name.label}' in '{written}'"
            raise mistake(cause, suggestion(name.label, model.strata.labels))
    elif total_of(model, name.whole) is None:
        raise no_total(model, name.whole, name.whole)
    return str(name)
