"""This module defines `Study`, which is all that a study file asks for, with every name resolved and every file read.

A study's baseline is its model with the study's own parameters and initial values, and with nothing varied.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from epistudy.model.canonical import in_canonical_order
from epistudy.model.model import Model, StratifiedValue, is_list
from epistudy.model.numeric import Array, as_float
from epistudy.model.outcomes import Outcome
from epistudy.model.points import Points
from epistudy.model.settings import with_values
from epistudy.problems import Place, Problem
from epistudy.study.sweep.grid import Sweep

if TYPE_CHECKING:
    from epistudy.study.sensitivity.plan import SensitivityPlan

BASELINE = "baseline"
"""This scenario changes nothing. Figures and claims may name it without defining it."""


@dataclass(frozen=True)
class Scenario:
    """A named change to the baseline."""

    name: str
    """The name may be any text, so it is never made part of a path."""
    changes: Mapping[str, StratifiedValue] = field(default_factory=dict)
    """These are new values of parameters and initial values, under the names that `find_setting` gives."""

    def points(self, model: Model) -> Points:
        """Return the one parameter point of this scenario."""
        # A tuple is a vector or a matrix, and a value with free symbols is a formula.
        if all(not is_list(value) and not value.free_symbols for value in self.changes.values()):
            # Plain numbers leave the model as it is, so that scenarios share what is derived and compiled from it.
            return Points(model, {name: as_float(value) for name, value in self.changes.items()})
        return Points(with_values(model, self.changes).varied_from(model))


@dataclass(frozen=True)
class RequestedFigure:
    """A figure of scenarios that the study asks for by name."""

    name: str
    """The name is the stem of its files, and has letters, digits, '_', '-' and inner spaces."""
    show: tuple[str, ...]
    """Each is a compartment or a definition (with strata, its total), or one stratum of either, such as I[child]."""
    scenarios: tuple[str, ...]
    """There is at least one, and each is among the study's."""
    title: str = ""
    log: bool = False
    """If this is true, the vertical axis is logarithmic."""


@dataclass(frozen=True)
class Claim:
    """A value that a paper prints, to be checked against the model."""

    source: str
    outcome: str
    """This is an outcome, or an expression of outcomes and parameters, as written."""
    printed: str
    scenario: str = ""
    """The claim is about this scenario. It is empty for the baseline."""
    note: str = ""


@dataclass(frozen=True, eq=False)
class Study:
    """All that a study file asks for. It is valid, and every default is filled in."""

    name: str
    """The name is the stem of the study's file."""
    model: Model
    """The model has the study's baseline applied, and keeps the order of its file."""
    title: str = ""
    """The title is empty if the study has none of its own."""
    times: Array | None = None
    """These are the output times, or None if nothing is simulated."""
    sweep: Sweep = field(default_factory=Sweep)
    outputs: tuple[Outcome, ...] = ()
    trajectories: bool = False
    """If this is true, the sweep's trajectories are kept. It is never true without times."""
    rtol: float | None = None
    atol: float | None = None
    """The solver's relative and absolute tolerances are None where the study leaves them at their defaults."""
    burn_in: float = 0.0
    """Peaks and cumulative outcomes are measured from this time."""
    sensitivity: SensitivityPlan | None = None
    scenarios: tuple[Scenario, ...] = ()
    """These are the file's scenarios. The baseline comes before them if a figure draws it."""
    figures: tuple[RequestedFigure, ...] = ()
    """The study asks for these figures of scenarios, beyond those that every study gets."""
    claims: tuple[Claim, ...] = ()
    """A claim is a number printed in a source, such as a paper, that is to be compared with the computed one."""
    style: Mapping[str, str] = field(default_factory=dict)
    """These are the checked settings of the user's style file, ready for `matplotlib.rc_context`."""
    warnings: tuple[Problem, ...] = ()
    """These say what was doubtful in the study's file or in the model's."""
    places: Mapping[tuple[str | int, ...], Place] = field(default_factory=dict)
    """This has the lines of swept names, scenarios and the times, under keys such as ("sweep", "beta")."""

    @cached_property
    def canonical_model(self) -> Model:
        """The model to compute with. It is sorted by name, so the order of a file's keys changes no result."""
        return in_canonical_order(self.model)
