"""This module checks a document, which is the parsed content of a file, against the Pydantic model of that file.

A document holds every scalar as text. The field types here, such as `Number` and `Flag`, read that text as people write
it. `validate` runs the check, and turns Pydantic's errors into problems that have a line, a cause and a remedy.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from epistudy.problems import InputError, Place, Problem, Problems, closest_word, mistake, printable, suggestion
from epistudy.reading import limits
from epistudy.reading.document import Document, Keys, document_from_data, normalized_key
from epistudy.reading.numbers import read_bound, read_number
from epistudy.reading.separators import NUMBER, looks_like_thousands
from epistudy.reading.spelling import normalized_name
from epistudy.reading.typeset_signs import plain_signs

T = TypeVar("T")
SchemaT = TypeVar("SchemaT", bound=BaseModel)

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_LONGEST_SHOWN = 60
"""A message quotes so many characters of a wrong value."""
_UNKNOWN_KEY = "extra_forbidden"
"""This is Pydantic's type of error for a key that the schema does not have."""
_EXPECTED_BY_ERROR_TYPE = {
    "dict_type": "'name: value' pairs",
    "model_type": "'key: value' pairs",
    "list_type": "a list, such as [a, b]",
    "tuple_type": "a list, such as [a, b]",
    "string_type": "text",
}


def scalar_text(value: Any, expected: str) -> str:
    """Return the text of a scalar, and refuse anything else. `expected` is for the message, such as "a number"."""
    if value is None:
        raise mistake("the value is missing", f"write {expected}")
    if isinstance(value, list | tuple | dict):
        raise mistake(f"expected {expected}, not {_describe(value)}", "remove the brackets, or check the indentation")
    return value if isinstance(value, str) else document_from_data(value, "").data


def _describe(value: Any) -> str:
    """Return a few words for what was found in place of the expected value."""
    if value is None:
        return "nothing"
    if isinstance(value, dict):
        return "'name: value' pairs"
    if isinstance(value, list | tuple):
        return "a list"
    return f"'{printable(str(value), _LONGEST_SHOWN)}'"


def _place_of(value: Any) -> Place | None:
    """Return the place of a scalar that was read from a file. Other values do not know theirs."""
    return getattr(value, "place", None)


def _pass_on_warnings(found: Problems, value: Any, info: ValidationInfo) -> None:
    """Add the warnings about a value, with its place, to the Problems that `validate` passes as context."""
    if isinstance(info.context, Problems):
        for warning in found.warnings:
            info.context.warn(warning.cause, warning.remedy, _place_of(value))


def _number_validator(read: Callable[[str, Problems], Any]) -> BeforeValidator:
    """Return a validator that reads a scalar as a float, with this reader of numbers."""

    def validator(value: Any, info: ValidationInfo) -> float:
        found = Problems()
        number = float(read(scalar_text(value, "a number"), found))
        _pass_on_warnings(found, value, info)
        return number

    return BeforeValidator(validator)


def _read_integer(value: Any, info: ValidationInfo) -> int:
    """Return the integer that a scalar stands for, and refuse any other number."""
    text = scalar_text(value, "a whole number")
    found = Problems()
    number = read_number(text, found)
    # Nobody writes a count with three decimals, so 10.000 is refused where other numbers get only a warning.
    if any(map(looks_like_thousands, NUMBER.findall(plain_signs(text)))):
        raise mistake(f"'{text}' is ambiguous: {text.replace('.', '')}, or {float(number):g}", "write it with no dot")
    if number.denominator != 1:
        raise mistake(f"'{text}' is not a whole number", f"write {round(number)}")
    _pass_on_warnings(found, value, info)
    return int(number)


def _read_flag(value: Any) -> bool:
    text = scalar_text(value, "true or false").strip().casefold()
    if text not in _FLAGS:
        raise mistake(f"expected true or false, not {_describe(value)}", "write true or false")
    return _FLAGS[text]


def _read_text(value: Any) -> str:
    text = "" if value is None else scalar_text(value, "text").strip()
    return printable(text, len(text))


def _read_name(value: Any) -> str:
    name = normalized_name(scalar_text(value, "a name"))
    limits.NAME_LENGTH.check(len(name))
    return name


def _as_list(value: Any) -> Any:
    if value is None:
        return []
    return value if isinstance(value, list | tuple) else [value]


_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})

Number = Annotated[float, _number_validator(read_number), _NUMBER_OR_TEXT]
"""This type reads a finite number, such as 0.3, 1/14 or 85%."""
Bound = Annotated[float, _number_validator(read_bound), _NUMBER_OR_TEXT]
"""This type reads a number or infinity."""
WholeNumber = Annotated[int, BeforeValidator(_read_integer), WithJsonSchema({"type": ["integer", "string"]})]
"""This type reads an integer, which may be written like 1e4 or 2^10."""
Flag = Annotated[bool, BeforeValidator(_read_flag)]
"""This type reads true or false, which may also be written as yes, no, on or off."""
Text = Annotated[str, BeforeValidator(_read_text), WithJsonSchema({"type": ["string", "number"]})]
"""This type reads free text, with its control characters replaced."""
Name = Annotated[str, BeforeValidator(_read_name)]
"""This type reads a name or a label, as `normalized_name` spells it."""
Expression = Annotated[Any, _NUMBER_OR_TEXT]
"""This type leaves an expression as it was read, since it can be parsed only once the model's names are known."""
ListOf = Annotated[list[T], BeforeValidator(_as_list)]
"""This type reads a list, whose brackets may be left out if it has one item."""


class FileSchema(BaseModel):
    """A map with fixed keys, which may be written in any letter case. An empty optional key counts as left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        """Return the data with each key in the schema's own spelling, before Pydantic looks at it."""
        if not isinstance(data, dict):
            return data
        fields = {info.alias or name: info for name, info in cls.model_fields.items()}
        spellings = {normalized_key(name): name for name in fields}
        matched: dict[str, Any] = {}
        for written, value in data.items():
            key = written if written in fields else spellings.get(normalized_key(written), str(written))
            if key in matched:
                raise mistake(f"repeated key '{key}', once written '{written}'", "keep one of them", _place_of(value))
            if key not in fields:
                matched[key] = _UnknownKey(
                    list(fields), [name for name in fields if _has_key(fields[name].annotation, key)]
                )
            elif value is not None or fields[key].is_required():
                matched[key] = value
        return matched


@dataclass(frozen=True)
class _UnknownKey:
    """A stand-in for the value of an unknown key. Pydantic's error holds it, and so tells us the keys to suggest."""

    known: list[str]
    sections: list[str]
    """These of the known keys have a key of that name below them."""


def _has_key(annotation: Any, key: str) -> bool:
    """Tell whether a value of this type can be a section with this key."""
    if key in getattr(annotation, "model_fields", ()):
        return True
    return get_origin(annotation) in (Union, UnionType, Annotated) and any(
        _has_key(each, key) for each in get_args(annotation)
    )


def validate(schema: type[SchemaT], document: Document, problems: Problems) -> SchemaT:
    """Return the document as an instance of the schema. If there can be none, raise all the errors.

    An unknown key is only added to `problems`. It is then read as the key that it resembles, or else left out, so that
    the rest of the file is checked too. The caller must therefore end with `problems.stop_on_errors()`.
    """
    data = document.data
    while True:
        try:
            return schema.model_validate(data, context=problems)
        except ValidationError as failure:
            errors: list[Any] = failure.errors()
        if data is document.data:
            data = copy.deepcopy(data)
        unknown_keys = [error for error in errors if error["type"] == _UNKNOWN_KEY]
        replaced = [_replace_unknown_key(error, data, document, problems) for error in unknown_keys]
        if not any(replaced):
            break
    for error in errors:
        if error["type"] != _UNKNOWN_KEY:
            for problem in _explain(error, from_python=document.from_python):
                problems.error(problem.cause, problem.remedy, problem.place or document.place(*error["loc"]))
    problems.stop_on_errors()
    raise AssertionError("a document that failed its schema left no error")


def _replace_unknown_key(error: Any, data: Any, document: Document, problems: Problems) -> bool:
    """Report an unknown key, and rename it or remove it in `data`. Return whether `data` has changed."""
    *path, key = error["loc"]
    known = error["input"].known if isinstance(error["input"], _UnknownKey) else []
    section = _value_at(data, tuple(path))
    present = set(map(normalized_key, section)) if isinstance(section, dict) else set()
    absent = [other for other in known if normalized_key(other) not in present]
    if ":" in key or "=" in key:
        remedy = "write 'key: value', with a colon and a space"
    else:
        sections = error["input"].sections if known else []
        all_choices = f"put it under '{sections[0]}'" if len(sections) == 1 else suggestion("", known)
        remedy = suggestion(key, absent, all_choices)
    problems.error(f"unknown key '{key}'", remedy, document.place(*error["loc"]))

    if not isinstance(section, dict) or key not in section:
        return False
    value = section.pop(key)
    intended = closest_word(key, absent)
    if intended is not None:
        section[intended] = value
        _copy_places(document, (*path, key), (*path, intended))
    return True


def _copy_places(document: Document, old: Keys, new: Keys) -> None:
    """Let the places of a renamed key, and of all that it holds, be found under its new name."""
    for keys, place in list(document.places.items()):
        if keys[: len(old)] == old:
            document.places[(*new, *keys[len(old) :])] = place


def _value_at(data: Any, path: Keys) -> Any:
    """Return the value at the path of a Pydantic error.

    The path has the schema's spelling of keys, and may have steps that the data lack.
    """
    for step in path:
        if isinstance(data, list) and isinstance(step, int):
            data = data[step]
        elif isinstance(data, dict) and isinstance(step, str):
            if step in data:
                data = data[step]
            else:
                matches = (value for key, value in data.items() if normalized_key(key) == normalized_key(step))
                data = next(matches, data)
    return data


def _explain(error: Any, *, from_python: bool) -> tuple[Problem, ...]:
    """Return the problems that say one of Pydantic's errors in our own words."""
    error_type, context = error["type"], error.get("ctx", {})
    if isinstance(context.get("error"), InputError):
        return context["error"].problems
    # Besides keys, the path holds steps of Pydantic's own, such as "[key]" and "list[float]".
    keys = [step for step in error["loc"] if isinstance(step, str) and "[" not in step]
    subject = f"'{keys[-1]}'" if keys else "the file"
    if error_type == "missing" and isinstance(error["loc"][-1], str):
        return (Problem(f"the key {subject} is missing", "add it"),)
    found = _describe(error["input"])
    if error_type in _EXPECTED_BY_ERROR_TYPE:
        remedy = "check the indentation, and that a colon and a space follow each name"
        if from_python:
            remedy = "give a dict for pairs, a list for a list, and a str for text"
        return (Problem(f"{subject} should hold {_EXPECTED_BY_ERROR_TYPE[error_type]}, not {found}", remedy),)
    if error_type == "literal_error":
        # Pydantic gives the choices only as text: "'a', 'b' or 'c'".
        choices = context["expected"].split("'")[1::2]
        return (Problem(f"{subject} cannot be {found}", suggestion(str(error["input"]), choices)),)
    # Any other error keeps Pydantic's words, such as "Input should be greater than 0", fitted into our sentence.
    message = str(context.get("error", error["msg"])).removeprefix("Input ").replace(" after validation", "")
    return (Problem(f"{subject} is {found}: {message[:1].lower()}{message[1:]}", "correct it"),)
