"""This module defines the plan of a sensitivity analysis: what is varied, how, and which outputs are looked at.

The plan has every default filled in. It is stored in study.json, with its fields as the keys.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import sympy
from sympy import Symbol

from epistudy.model.model import Model, Parameter, is_list
from epistudy.model.settings import with_values
from epistudy.notices import Notice
from epistudy.study.sensitivity.distributions import Choice, Distribution, from_document

METHODS = ("sobol", "prcc", "morris")
MOST_SAMPLES = 2**20
"""About a million base samples already mean many millions of runs, whose results must fit in memory."""
MOST_MORRIS_CENTRES = 1024
"""Morris's method only screens, and steps from more points than this would not change its ranking."""


@dataclass(frozen=True)
class SampledInput:
    """A parameter or an initial value that is drawn from a distribution."""

    name: str
    """The name is spelled as `find_setting` gives it: beta, p[child], or I for an initial value."""
    distribution: Distribution | Choice
    baseline: float
    is_factor: bool = False
    """If this is true, the draw is a factor on every element of a vector or a matrix. Its stored key is "scales"."""


@dataclass(frozen=True)
class SensitivityPlan:
    """A valid `sensitivity` section."""

    inputs: tuple[SampledInput, ...]
    outputs: tuple[str, ...]
    """Each of these outcomes is one number a run."""
    methods: tuple[str, ...] = ("sobol",)
    samples: int = 4096
    """The number of base samples is a power of two. Each costs `runs_per_base_sample` runs in Sobol's method."""
    seed: int = 1
    second_order: bool = False
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The inputs that are listed under one name get joint Sobol indices."""
    over_time: tuple[str, ...] = ()
    """These curves are analysed. Each is a compartment (with strata, its total) or one stratum, such as I[child]."""
    times: tuple[float, ...] = ()
    """These are the output times. There are none if nothing is simulated."""
    notices: tuple[Notice, ...] = ()
    """These tell the reader which defaults were filled in."""
    named_outputs: tuple[str, ...] = ()
    """These are the outputs in the order in which the study names them. There are none if it leaves them to us."""

    @property
    def runs_per_base_sample(self) -> int:
        """The number of runs in one base sample of Sobol's method: the points A and B, and their crossings."""
        crossings = 2 if self.second_order else 1
        return 2 + crossings * len(self.inputs) + len(self.groups)

    @property
    def morris_centres(self) -> int:
        """The number of points from which Morris's method steps."""
        return min(self.samples, MOST_MORRIS_CENTRES)

    def to_document(self) -> dict[str, Any]:
        """Return the plan as JSON data."""
        document = {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()}
        for each in document["inputs"]:
            each["scales"] = each.pop("is_factor")
        # The groups are written as pairs, so that their order survives JSON with sorted keys.
        return document | {"groups": [[name, list(members)] for name, members in self.groups.items()]}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> SensitivityPlan:
        """Return the plan that `to_document` wrote."""
        fields: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in document.items()
        }
        fields["inputs"] = tuple(
            SampledInput(each["name"], from_document(each["distribution"]), each["baseline"], each["scales"])
            for each in document["inputs"]
        )
        fields["groups"] = {name: tuple(members) for name, members in document["groups"]}
        fields["notices"] = tuple(Notice(**each) for each in document["notices"])
        return cls(**fields)


def sampled_model(model: Model, inputs: Sequence[SampledInput]) -> tuple[Model, tuple[str, ...]]:
    """Return the model with a new parameter for each input that is a factor, and the name that sets each input."""
    names = []
    for each in inputs:
        name = each.name
        if each.is_factor:
            model, name = _with_factor(model, each.name)
        names.append(name)
    return model, tuple(names)


def _with_factor(model: Model, name: str) -> tuple[Model, str]:
    """Multiply a vector or a matrix by a new parameter of value 1. Return the model and that parameter's name."""
    factor = f"{name}_factor"
    names_in_use = model.names
    while factor in names_in_use:
        factor += "_"
    value = model.compartments[name] if name in model.compartments else model.parameters[name].value
    # A vector or a matrix is a tuple of its elements' expressions.
    scaled = tuple(Symbol(factor) * item for item in value) if is_list(value) else Symbol(factor) * value
    model = replace(model, parameters={factor: Parameter(sympy.S.One), **model.parameters})
    return with_values(model, {name: scaled}), factor
