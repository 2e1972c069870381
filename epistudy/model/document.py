"""This module writes a model back in the format of its file, to store it, to hand it to a job or to export it.

What is written can be read again, and gives the same model. It needs no other file, since the contents of CSV files are
written into it.
"""

from __future__ import annotations

import io
import json
import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from sympy import Expr

from epistudy.model.algebra import symbols_in
from epistudy.model.build import build_model
from epistudy.model.model import Event, Model, Parameter, StratifiedValue, is_list, rank_of
from epistudy.model.numeric import as_float
from epistudy.model.printing import format_expression
from epistudy.problems import Problems
from epistudy.reading.document import document_from_data

_LARGEST_INTEGER_BOUND = 1e15
"""Below this a bound without decimals is written as an integer, which every reader of JSON holds exactly."""
_FLOAT_TAG = "tag:yaml.org,2002:float"
_NUMBER_WITH_EXPONENT = re.compile(r"-?[\d.]+e-?\d+")  # 3.3e-6
_LONGEST_INLINE = 110
"""A list or a map of fewer characters than this is written on one line, which then has about 120."""
_NEVER_WRAP = 10_000
"""This is a width of line at which ruamel.yaml leaves every expression in one piece."""


def to_document(model: Model) -> dict[str, Any]:
    """Return the model as strict JSON data, which `from_document` reads back. Empty sections are left out."""
    document = {
        "title": model.title,
        "source": model.source,
        "notes": model.notes,
        "time_unit": model.time_unit,
        "unit": model.unit,
        "strata": {model.strata.name: list(model.strata.labels)} if model.strata else None,
        "compartments": {name: _write_compartment(name, model) for name in model.compartments},
        "infected": list(model.infected),
        "tallies": list(model.tallies),
        "parameters": {name: _write_parameter(parameter, model) for name, parameter in model.parameters.items()},
        "definitions": _write_values(model.definitions, model),
        "flows": _write_values({str(flow): flow.rate for flow in model.flows}, model),
        "equations": _write_values(model.equations, model),
        "disease_free": _write_values(model.stated_disease_free, model),
        "vaccination": model.vaccination,
        "events": [_write_event(event, model) for event in model.events],
    }
    document = {key: value for key, value in document.items() if value}
    # For these four, an empty or a zero value is not the same as none.
    if model.stated_reservoirs is not None:
        document["reservoirs"] = list(model.stated_reservoirs)
    if model.stated_infections is not None:
        document["new_infections"] = _write_values(model.stated_infections, model)
    if model.stated_population is not None:
        document["population"] = _write_value(model.stated_population, model)
    if model.ageing is not None:
        document["ageing"] = _write_value(model.ageing, model)
    return document


@lru_cache(maxsize=16)
def to_json(model: Model) -> str:
    """Return the document as the text that datasets carry in their attribute `model`."""
    return json.dumps(to_document(model), ensure_ascii=False)


def from_document(data: dict[str, Any], name: str) -> Model:
    """Build and check a model from data such as `to_document` returns."""
    return build_model(document_from_data(data, name), name, Problems())


def _write_compartment(name: str, model: Model) -> Any:
    value = _write_value(model.compartments[name], model)
    if name not in model.descriptions:
        return value
    return {"value": value, "description": model.descriptions[name]}


def _write_event(event: Event, model: Model) -> dict[str, Any]:
    entry = {"at": _write_value(event.at, model)}
    if event.every is not None:
        entry["every"] = _write_value(event.every, model)
    entry["set"] = _write_values(event.set, model)
    return entry


def _write_parameter(parameter: Parameter, model: Model) -> Any:
    """Return a parameter as its value alone, or as a map if there is more to say."""
    value = parameter.value
    # A vector or a matrix that was set to one number is written in full, or it would be read back as a number.
    # That cannot be done if an event changes the number, since a list does not follow an event.
    is_filled_with_one_number = not is_list(value) and rank_of(value, model.ranks) < parameter.rank
    if is_filled_with_one_number and not _is_changed_by_event(value, model):
        value = (value,) * model.n_strata**parameter.rank
    details = {
        "range": [_write_bound(float(bound)) for bound in parameter.range or ()],
        "description": parameter.description,
        "symbol": parameter.symbol,
        "unit": parameter.unit,
        "assumed": parameter.assumed,
    }
    details = {key: detail for key, detail in details.items() if detail}
    written = _write_value(value, model, is_matrix=parameter.rank == 2)
    return {"value": written, **details} if details else written


def _is_changed_by_event(value: Expr, model: Model) -> bool:
    return any(symbols_in([value]) & effect.keys() for effect in model.event_changes)


def _write_bound(bound: float) -> str | int | float:
    """Write one end of a range. JSON has no infinity, so that is text."""
    if not math.isfinite(bound):
        return ".inf" if bound > 0 else "-.inf"
    return int(bound) if bound.is_integer() and abs(bound) < _LARGEST_INTEGER_BOUND else bound


def _write_values(values: Mapping[str, StratifiedValue], model: Model) -> dict[str, Any]:
    return {name: _write_value(value, model) for name, value in values.items()}


def _write_value(value: StratifiedValue, model: Model, is_matrix: bool = False) -> Any:
    if not is_list(value):
        return _write_expression(value, model)
    items = [_write_expression(element, model) for element in value]
    if not is_matrix:
        return items
    return [items[start : start + model.n_strata] for start in range(0, len(items), model.n_strata)]


def _write_expression(expression: Expr, model: Model) -> str | int | float:
    """Write an expression as a JSON number if that is spelled exactly as its text is, and otherwise as text."""
    # A lone number needs no order of compartments, and a large matrix has very many of those.
    compartments = model.compartments if expression.args else ()
    text = format_expression(expression, compartments, model.ranks)
    if expression.is_Integer and text == str(expression):
        return int(expression)
    if expression.is_Rational and text == repr(as_float(expression)):
        return as_float(expression)
    return text


class _UnquotedNumber(str):
    """A number such as 3.3e-6, to be written without the quotes that text of that form would get."""


def to_yaml(model: Model) -> str:
    """Return the text of a model file. A short list, and the details of a parameter, each take one line."""
    yaml = YAML()
    yaml.width = _NEVER_WRAP
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.add_representer(
        _UnquotedNumber, lambda representer, number: representer.represent_scalar(_FLOAT_TAG, str(number))
    )
    text = io.StringIO()
    yaml.dump({key: _with_yaml_style(value, inline=False) for key, value in to_document(model).items()}, text)
    return text.getvalue()


def _with_yaml_style(value: Any, inline: bool) -> Any:
    """Return the data in ruamel.yaml's types, which record whether a list or a map is written inline, in [] or {}."""
    node: Any
    if isinstance(value, list):
        inline = inline or not any(isinstance(item, list | dict) for item in value)
        node = CommentedSeq(_with_yaml_style(item, inline=True) for item in value)
    elif isinstance(value, dict):
        node = CommentedMap(
            (key, _with_yaml_style(item, inline or len(str(item)) < _LONGEST_INLINE)) for key, item in value.items()
        )
    elif isinstance(value, str) and _NUMBER_WITH_EXPONENT.fullmatch(value):
        return _UnquotedNumber(value)
    else:
        return value
    if inline:
        node.fa.set_flow_style()
    return node
