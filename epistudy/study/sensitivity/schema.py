"""This module defines the keys that a study file may have under `sensitivity`."""

from __future__ import annotations

from typing import Any

from pydantic import Field, field_validator, model_validator

from epistudy.problems import mistake
from epistudy.reading.schema import FileSchema, Flag, ListOf, Number, Text, WholeNumber
from epistudy.study.sensitivity.distributions import FORMS


class Ends(FileSchema):
    """The ends of a distribution. `[min, max]` says the same."""

    min: Number = Field(description="The lowest value.")
    max: Number = Field(description="The highest value.")


class Triangular(Ends):
    """A triangular distribution."""

    mode: Number = Field(description="The most likely value.")


class Moments(FileSchema):
    """A distribution by its mean and standard deviation."""

    mean: Number | None = Field(None, description="The mean of the input itself, before any cut.")
    sd: Number | None = Field(None, description="The standard deviation of the input itself, before any cut.")
    min: Number | None = Field(None, description="Cuts off all values below this one.")
    max: Number | None = Field(None, description="Cuts off all values above this one.")


class Lognormal(Moments):
    """A lognormal distribution: `mean` and `sd`, or `median` and `gsd`, or `meanlog` and `sdlog`."""

    median: Number | None = Field(None, description="The median of the input.")
    gsd: Number | None = Field(None, description="The geometric standard deviation: a factor above 1.")
    meanlog: Number | None = Field(None, description="The mean of the input's natural logarithm.")
    sdlog: Number | None = Field(None, description="The standard deviation of the input's natural logarithm.")


class Gamma(Moments):
    """A gamma distribution: `mean` and `sd`, or `shape` with `scale` or `rate`."""

    shape: Number | None = Field(None, description="The shape.")
    scale: Number | None = Field(None, description="The scale: the mean is shape times scale.")
    rate: Number | None = Field(None, description="The rate: the mean is shape over rate.")


class Beta(Moments):
    """A beta distribution, between 0 and 1: `mean` and `sd`, or `a` and `b`."""

    a: Number | None = Field(None, description="The first shape: the mean is a / (a + b).")
    b: Number | None = Field(None, description="The second shape.")


class Choices(FileSchema):
    """A few values, of which each draw takes one. A plain list gives them equal chances."""

    values: ListOf[Number] = Field(description="Two or more different numbers.")
    weights: ListOf[Number] | None = Field(
        None, description="A number above 0 for each value. The chances are in proportion to these."
    )


class InputEntry(FileSchema):
    """How one input varies. Give exactly one key."""

    uniform: Ends | None = Field(None, description="Every value between two ends is as likely.")
    loguniform: Ends | None = Field(None, description="Every order of magnitude is as likely.")
    triangular: Triangular | None = Field(None, description="Two ends and a most likely value.")
    normal: Moments | None = Field(None, description="A normal distribution, which `min` and `max` may cut.")
    lognormal: Lognormal | None = Field(None, description="For a positive input known to within a factor.")
    gamma: Gamma | None = Field(None, description="For a rate or a duration.")
    beta: Beta | None = Field(None, description="For a share.")
    choice: Choices | None = Field(None, description="For a switch or a code: one of a few values, as in `[0, 1]`.")
    percent: Text | None = Field(
        None,
        description="Uniform, by this percentage either way of the baseline. Scales a vector or matrix as a whole.",
    )

    @model_validator(mode="before")
    @classmethod
    def _require_family(cls, value: Any) -> Any:
        """Explain the mistake of giving a number or a list in place of a distribution."""
        if not isinstance(value, dict):
            raise mistake("an input needs a distribution", "write it like {uniform: [0.1, 0.5]} or {percent: 20}")
        return value

    @field_validator("uniform", "loguniform", mode="before", json_schema_input_type=Ends | tuple[Number, Number] | None)
    @classmethod
    def _name_ends(cls, value: Any, info: Any) -> Any:
        """Read `[low, high]` as `{min: low, max: high}`."""
        if not isinstance(value, list | str):
            return value
        if isinstance(value, str) or len(value) != 2:
            raise mistake(f"'{info.field_name}' takes two ends", f"write {info.field_name}: [min, max]")
        return dict(zip(("min", "max"), value, strict=True))

    @field_validator("choice", mode="before", json_schema_input_type=Choices | list[Number] | None)
    @classmethod
    def _name_values(cls, value: Any) -> Any:
        """Read `[0, 1]` as `{values: [0, 1]}`."""
        return {"values": value} if isinstance(value, list | str) else value

    @field_validator("triangular", "normal", "lognormal", "gamma", "beta", mode="before")
    @classmethod
    def _require_names(cls, value: Any, info: Any) -> Any:
        """Refuse arguments without names, since books and libraries order them differently."""
        if isinstance(value, list | str):
            named = ", ".join(f"{name}: …" for name in FORMS[info.field_name][0])
            cause = f"the arguments of a {info.field_name} distribution need their names"
            raise mistake(cause, f"write {info.field_name}: {{{named}}}")
        return value


class SensitivityEntry(FileSchema):
    """Which inputs drive the results, and how uncertain these are."""

    methods: ListOf[Text] = Field(["sobol"], description="Any of `sobol`, `prcc` and `morris`.")
    samples: WholeNumber = Field(4096, description="Base samples, from 64 to 1,048,576, rounded up to a power of two.")
    seed: WholeNumber = Field(1, description="The same seed, 0 included, gives the same results.")
    inputs: dict[str, InputEntry] | None = Field(
        None,
        description="A parameter, an element such as `p[child]` or an initial value, and its distribution. "
        "There may be up to 300. The default varies the parameters by 20% either way, "
        "as far as that keeps the model's structure.",
    )
    outputs: ListOf[Text] | None = Field(
        None, description="Any outcomes but categories. The default is the study's numeric outputs."
    )
    over_time: ListOf[Text] | None = Field(
        None,
        description="Compartments, or strata such as `I[child]`, whose trajectory is analysed at up to 501 of "
        "the study's times. The default is the first four infected, if the study has trajectories; `[]` is none.",
    )
    second_order: Flag = Field(
        False, description="Sobol indices for each pair of inputs too, at nearly twice the runs."
    )
    groups: dict[str, ListOf[Text]] = Field(
        {}, description="A name, and inputs that get joint Sobol indices. Each adds a run to every base sample."
    )

    @field_validator("inputs", mode="before")
    @classmethod
    def _require_map(cls, inputs: Any) -> Any:
        """Explain the mistake of listing inputs without their distributions."""
        if isinstance(inputs, list | str):
            raise mistake("each input needs a distribution", "write a line for each, like 'beta: {percent: 20}'")
        return inputs
