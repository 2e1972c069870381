"""These Pydantic models define the keys of a model file, for validation, the JSON Schema and the reference page.

Only the structure of the file is checked here. Values and expressions are kept as they were read, since they can be
parsed only once the model's names and strata are known.
"""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema

from epistudy.reading.schema import Bound, Expression, FileSchema, Flag, ListOf, Name, Text

_SCALAR = {"type": ["number", "string"]}
_SCALAR_OR_LISTS = {"anyOf": [_SCALAR, {"type": "array", "items": {"type": ["number", "string", "array"]}}]}
Listed = Annotated[Any, WithJsonSchema(_SCALAR_OR_LISTS)]
"""This type holds a number, an expression, a list, or a list of lists."""
ValueOrFile = Annotated[Any, WithJsonSchema({"type": ["number", "string", "array", "object"]})]
"""This type holds the same as `Listed`, or `{file: NAME.csv}`."""


def _split_names(value: Any) -> Any:
    """Accept `E, I` and `E I` for the list [E, I]."""
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _as_map(value: Any) -> Any:
    """Accept `beta: 0.3` for `beta: {value: 0.3}`."""
    return value if isinstance(value, dict) else {"value": value}


class CompartmentEntry(FileSchema):
    """A compartment, with its initial value."""

    value: Listed = Field(None, description="The value at t = 0: a number, an expression of parameters, or a list.")
    file: Text = Field("", description="Instead of `value`: a CSV file with a value for each stratum.")
    description: Text = Field("", description="What the compartment holds, for the report.")


class ParameterEntry(FileSchema):
    """A parameter, with its value and what readers should know about it."""

    value: Listed = Field(
        None, description="A number, an expression of other parameters, or with strata a list or a list of lists."
    )
    file: Text = Field("", description="Instead of `value`: a CSV file with a value for each stratum, or a matrix.")
    range: list[Bound] | None = Field(
        None, description="`[low, high]`: where the parameter has meaning, such as `[0, 1]` or `[0, .inf]`."
    )
    description: Text = Field("", description="What the parameter means, for the report.")
    symbol: Text = Field("", description="What the source paper calls it.")
    unit: Text = Field("", description="Its unit, for axes and stored results, such as `1/day`.")
    assumed: Flag = Field(
        False, description="True if the value is assumed, and not from the source. The report says so."
    )


class EventEntry(FileSchema):
    """A change of compartments or parameters at a given time."""

    at: Expression = Field(description="The time: a number or an expression of parameters.")
    every: Expression = Field(None, description="The event repeats at this interval.")
    set: dict[str, ValueOrFile] = Field(
        description="Compartment or parameter → new value. All right-hand sides are read before any is set."
    )


Names = Annotated[ListOf[Name], BeforeValidator(_split_names)]
CompartmentOrValue = Annotated[
    CompartmentEntry, BeforeValidator(_as_map, json_schema_input_type=CompartmentEntry | Listed)
]
ParameterOrValue = Annotated[ParameterEntry, BeforeValidator(_as_map, json_schema_input_type=ParameterEntry | Listed)]


class ModelFile(FileSchema):
    """A compartment model."""

    title: Text = Field("", description="A line that says what the model is.")
    source: Text = Field("", description="The citation of the paper that the model comes from.")
    notes: Text = Field("", description="What had to be reconstructed or assumed. The report shows it.")
    time_unit: Text = Field("", description="The unit of time, such as `day`. It labels axes; nothing is converted.")
    unit: Text = Field("", description="The unit of the compartments, such as `people`. It labels axes.")
    strata: dict[str, ListOf[Name]] = Field(
        {},
        description="One name → its labels, such as `{age: [child, adult]}`. "
        "Each compartment has a value for each label.",
    )
    compartments: dict[str, CompartmentOrValue] = Field(
        description="Name → initial value, or → a map with the keys below."
    )
    infected: Names = Field([], description="The compartments that carry the infection. R0 and equilibria need it.")
    reservoirs: Names | None = Field(
        None,
        description="The infected compartments that count virus or bacteria, and so hold no cases. "
        "The default is those that only shedding fills.",
    )
    tallies: Names = Field([], description="Compartments that only count, such as the dead. No rate may use them.")
    parameters: dict[str, ParameterOrValue] = Field({}, description="Name → value, or → a map with the keys below.")
    definitions: dict[str, Expression] = Field({}, description="Name → expression, to be used in rates.")
    flows: dict[str, Expression] = Field({}, description="`A -> B`, `-> A` or `A ->` → the rate of that flow.")
    equations: dict[str, Expression] = Field({}, description="Instead of `flows`: compartment → its derivative.")
    new_infections: dict[str, Expression] | None = Field(
        None,
        description="Infected compartment → rate. `equations` need it. With `flows` the default is every flow into "
        "an infected compartment from one that is not, or from outside unless the infected lose it elsewhere.",
    )
    disease_free: dict[str, ValueOrFile] = Field(
        {},
        description="Compartment → expression of parameters. The default is where the model settles with no infection.",
    )
    population: Expression = Field(
        None, description="The size of the population. The default is the sum of the compartments that are not tallies."
    )
    vaccination: Name | None = Field(
        None, description="The parameter, or one element of it, whose elimination threshold is `p_min`."
    )
    events: ListOf[EventEntry] = Field([], description="Changes at given times, each a map with the keys below.")
    ageing: ValueOrFile = Field(
        None,
        description="The rates at which every compartment but the tallies moves to the next stratum. The last is 0.",
    )
