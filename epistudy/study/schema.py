"""This module defines the keys of a study file. Validation, the JSON Schema and the reference page come from here.

The classes for nested keys have no docstring, since Pydantic would copy it into the published JSON Schema.
"""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from epistudy.model.schema import ValueOrFile
from epistudy.reading.schema import Expression, FileSchema, Flag, ListOf, Name, Number, Text, WholeNumber
from epistudy.study.sensitivity.schema import SensitivityEntry

DEFAULT_TIMES = 201
"""This many output times make 200 equal steps, so that round ends give round times."""
_SCALES = {"logarithmic": "log", "log10": "log", "lin": "linear"}


def _scale(value: Any) -> Any:
    """Accept the name of a scale in any letter case, and under its other common spellings."""
    if not isinstance(value, str):
        return value
    word = value.strip().casefold()
    return _SCALES.get(word, word)


def _as_values(value: Any) -> Any:
    """Read a list that stands alone as `{values: LIST}`."""
    return value if isinstance(value, dict) else {"values": [] if value is None else value}


def _split_at_commas(value: Any) -> Any:
    """Split text such as "R0, peak_I" into names, but not at a comma within square brackets."""
    return re.split(r",(?![^\[]*\])", value) if isinstance(value, str) else value


_SCALAR = {"type": ["number", "string"]}
Scale = Annotated[Literal["linear", "log"], BeforeValidator(_scale)]
Numbers = Annotated[Any, WithJsonSchema({"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]})]
Names = Annotated[ListOf[Name], BeforeValidator(_split_at_commas)]
Changes = Annotated[dict[str, ValueOrFile], BeforeValidator(lambda value: {} if value is None else value)]


class AxisEntry(FileSchema):
    first: Expression = Field(None, alias="from", description="The first value.")
    to: Expression = Field(None, description="The last value.")
    points: WholeNumber | None = Field(None, description="How many values, the ends included.")
    scale: Scale = Field("linear", description="`log` spaces the values by equal factors, and draws a log axis.")
    values: Numbers = Field(None, description="Instead of `from`, `to` and `points`: a list, which may stand alone.")


class TimeEntry(FileSchema):
    start: Expression = Field(None, description="The first output time; 0 by default. Runs always begin at t = 0.")
    stop: Expression = Field(None, description="The last output time.")
    points: WholeNumber | None = Field(None, description=f"How many output times; {DEFAULT_TIMES} by default.")
    values: Numbers = Field(None, description="Instead of the three above: a list of times, which may stand alone.")
    burn_in: Expression = Field(
        None, description="The time from which peaks and cumulative outcomes are measured; 0 by default."
    )


class SolverEntry(FileSchema):
    rtol: Number | None = Field(None, description="The relative tolerance, from 1e-14 to 0.01; 1e-8 by default.")
    atol: Number | None = Field(
        None, description="The absolute tolerance. By default it is scaled to the initial values."
    )


class FigureEntry(FileSchema):
    show: Names = Field(description="Compartments, definitions, or one stratum of either, such as `I[child]`.")
    scenarios: ListOf[Text] = Field([], description="The scenarios to draw. The default is the baseline.")
    title: Text = Field("", description="A line above the figure.")
    scale: Scale = Field("linear", description="Of the vertical axis.")


class ClaimEntry(FileSchema):
    source: Text = Field("", description="Where the number is printed, such as `Table 2`.")
    scenario: Text = Field("", description="The scenario that it is about. The default is the baseline.")
    outcome: Text = Field(description="An outcome, or an expression of outcomes and parameters.")
    printed: Text = Field(description="The number with its digits as printed; or a category's word, `true` or `false`.")
    note: Text = Field("", description="A remark that goes with the verdict.")


AxisOrValues = Annotated[AxisEntry, BeforeValidator(_as_values, json_schema_input_type=AxisEntry | Numbers)]
TimeOrValues = Annotated[TimeEntry, BeforeValidator(_as_values, json_schema_input_type=TimeEntry | Numbers)]


class StudyFile(FileSchema):
    """What to compute for one model."""

    title: Text = Field("", description="A line that says what the study asks.")
    model: Text = Field(description="A name from the catalogue, or a model or SBML file, relative to this file.")
    parameters: Changes = Field({}, description="Parameter → its value at the baseline.")
    initial: Changes = Field({}, description="Compartment → its initial value at the baseline.")
    time: TimeOrValues | None = Field(None, description="The output times. Without them nothing is simulated.")
    sweep: dict[str, AxisOrValues] = Field(
        {},
        description="Parameter or compartment → a list of values, or a map with the keys below; every combination is "
        "run. Or `{file: points.csv}`, with a column for each name and a row for each run.",
    )
    outputs: Names | None = Field(None, description="The outcomes to store. The default is all that the model has.")
    trajectories: Flag = Field(True, description="Whether to store every run's trajectory at the output times.")
    solver: SolverEntry | None = Field(None, description="Tolerances, which seldom need setting.")
    sensitivity: SensitivityEntry | None = Field(None, description="A global sensitivity analysis.")
    scenarios: dict[str, Changes] = Field(
        {}, description="Name → changes to the baseline: parameters, and compartments for their initial values."
    )
    figures: dict[str, FigureEntry] = Field({}, description="File name → a figure of scenarios, with the keys below.")
    claims: ListOf[ClaimEntry] = Field([], description="Printed numbers to check, each a map with the keys below.")
    style: Text = Field("", description="A Matplotlib style file, relative to this file, laid over epistudy's style.")
