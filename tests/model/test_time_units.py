"""The warning of a parameter whose unit of time is not the model's."""

import pytest

from epistudy.model.lint import lint_model
from epistudy.model.time_units import time_dimension, unconverted_units


@pytest.mark.parametrize(
    ("units", "powers"),
    [
        (["1/year", "per year", "people/yr", "year^-1", "years-1", "yr⁻¹", "per person per annum"], {"year": -1}),
        (["per 1000 person-years", "1/(people * year)", "Year**(-1)"], {"year": -1}),
        (["day", "days", "d"], {"day": 1}),
        (["days/week"], {"day": 1, "week": -1}),
        (["", "1", "people", "cells/ml", "doses"], {}),
    ],
)
def test_units_are_read_in_their_usual_spellings(units, powers):
    assert [time_dimension(unit) for unit in units] == [powers] * len(units)


def model_text(own, unit, rate, more=""):
    return f"""
        time_unit: {own}
        compartments: {{S: 99, I: 1}}
        infected: [I]
        parameters: {{beta: 0.3, x: {{value: 2, unit: {unit}}}, {more}}}
        flows:
          S -> I: beta * S * I / 100
          I -> S: {rate}
    """


@pytest.mark.parametrize(
    ("own", "unit", "rate", "more", "warned"),
    [
        ("day", "1/year", "x * I", "", True),
        ("days", "weeks", "I / x", "", True),
        ("day", "1/year", "365 * x * I", "", True),
        ("day", "1/year", "x * I * I / 1000", "", True),
        ("day", "1/year", "x * I / 365 + x * I^2", "", True),
        ("day", "week", "g * I", "g: {value: 1 / x, unit: 1/day}", True),
        ("day", "week", "where(t > x, 2, 1) * I", "", True),
        ("day", "1/year", "exp(-x * t) * I", "", True),
        ("day", "1/day", "x * I", "", False),
        ("day", "1/year", "x / 365.25 * I", "", False),
        ("day", "1/year", "0.00274 * x * I", "", False),
        ("day", "1/year", "(x + y) / 365 * I", "y: {value: 1, unit: 1/year}", False),
        ("day", "1/year", "x / y * beta * I", "y: {value: 1, unit: 1/year}", False),
        ("day", "1/year", "x / length * I", "length: 365", False),
        ("day", "1/year", "x / k * I", "k: {value: 365, unit: day/year}", False),
        ("day", "year", "g * I", "g: 1 / (365 * x)", False),
        ("day", "week", "where(t / 7 > x, 2, 1) * I", "", False),
        ("day", "year", "(2 + cos(2 * pi * t / (365 * x))) * I", "", False),
        ("year", "1/day", "365 * x * I^2 / 763", "", False),
        ("month", "1/day", "30.4 * x * I", "", False),
        ("generation", "1/day", "x * I", "", False),
    ],
)
def test_only_a_unit_that_nothing_converts_gets_a_warning(model_from, own, unit, rate, more, warned):
    found = list(unconverted_units(model_from(model_text(own, unit, rate, more))))
    assert [each.cause.split()[0] for each in found] == ["x"] * warned


@pytest.mark.parametrize(
    ("unit", "remedy"), [("1/year", "divide its value by 365"), ("week", "multiply its value by 7")]
)
def test_the_warning_has_the_line_and_the_conversion(model_from, unit, remedy):
    (warning,) = lint_model(model_from(model_text("day", unit, "x * I")))
    assert unit in warning.cause and remedy in warning.remedy and warning.place.line == 4


def test_a_year_has_twelve_months(model_from):
    (problem,) = unconverted_units(model_from(model_text("month", "1/year", "x * I")))
    assert "divide its value by 12," in str(problem)
