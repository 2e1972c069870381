"""Rates whose terms cancel in a limit, against arithmetic with hundreds of digits."""

import mpmath
import numpy as np
import pytest

import epistudy
from epistudy.model.cancellation.rewriting import accurate_form
from epistudy.model.points import Points

PARAMETERS = {"a": "1.3", "q": "0.01", "K": "2.5", "one": "1", "p": "0.7", "rest": "0.3"}
DEFINITIONS = {"N": "S + I + J + R", "escape": "exp(-a * I)", "linear": "1 - q * I"}


def model_with(rate):
    return epistudy.load_model(
        {
            "compartments": dict.fromkeys("SIJR", 1),
            "infected": ["I", "J"],
            "parameters": PARAMETERS,
            "definitions": DEFINITIONS,
            "flows": {"S -> I": rate, "-> S": "q * N", "S ->": "q * S", "J -> R": "J"},
        }
    )


@pytest.mark.parametrize(
    "rate",
    [
        "S * (1 - exp(-a * I))",
        "a * S - a * S * exp(-(I + J) / N)",
        "exp(a * I) - 1",
        "1 - (1 - q)**I * (1 - q / 2)**J",
        "log(1 + a * I)",
        "log(K + I) - log(K)",
        "log((1 + I) / (1 - I / 9))",
        "1 - K**a / (K**a + I**a)",
        "1 - (K / (K + a * I))**K",
        "1 - (1 - I / N)**8",
        "1 - one * exp(-a * I)",
        "1 - p * exp(-a * I) - rest * exp(-J)",
        "S - S * escape**K",
        "1 - linear",
        "(exp(I) - exp(-I)) / (exp(I) + exp(-I))",
        "1 / (1 + exp(-a * (I - K))) - 1 / (1 + exp(a * K))",
        "1 - cos(sqrt(I))",
        "sin(1 + I / 9) - sin(1)",
        "1 - (S + R) / N",
        "exp(-R) - exp(-R - I)",
        "exp(-30 * I) - exp(-60 * I)",
        "1 - exp(-(1 - exp(-I)))",
        "1 - min(1, exp(-I))",
        "1 - max(0, 1 - q * I)**3",
        "1 - where(S < R, exp(-I), exp(-2 * I))",
        "1 - 1 / (1 + exp(-1 / sqrt(I + 1e-4)))",
    ],
)
def test_a_rate_keeps_its_digits_at_any_prevalence(rate):
    points = Points(model_with(rate))
    functions = {name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    for infected in (1e-100, 1e-17, 1e-9, 1e-3, 0.4, 3):
        state = [0.6, infected, infected / 3, 0.3]
        with mpmath.workdps(300):
            names = functions | {"where": lambda condition, a, b: a if condition else b}
            names |= {
                name: mpmath.mpf(value) for name, value in (*PARAMETERS.items(), *zip("SIJR", state, strict=True))
            }
            for name, text in DEFINITIONS.items():
                names[name] = eval(text, names)
            expected = float(eval(rate, names))
        assert points.derivatives(np.array([state]))[0, 1] == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    "rate", ["a * S * I / N - q * I", "S * I * (1 - p / (1 + exp(20 - t)))", "S * I * escape / (1 + (I / K)^a)"]
)
def test_an_ordinary_model_is_left_as_it_is(rate):
    model = model_with(rate)
    assert all(accurate_form(model, each) == each for each in model.derivatives.values())


@pytest.mark.parametrize("rate", ["S - S * exp(-b * I)", "S * (1 - 1 / (1 + b * I))", "S * log(1 + b * I)"])
def test_the_analysis_finds_one_endemic_state_just_above_the_threshold_of_a_large_population(rate):
    size, mu, R0 = 1e9, 1e-5, 1 + 1e-5
    b = R0 * (0.5 + mu) / size
    flows = {"-> S": size * mu, "S -> I": rate, "I ->": f"{0.5 + mu} * I", "S ->": f"{mu} * S"}
    document = {"compartments": {"S": size, "I": 1}, "infected": ["I"], "parameters": {"b": b}, "flows": flows}
    model = epistudy.load_model(document)
    result = epistudy.simulate(model, [1], outputs=["R0", "equilibrium_I"])
    assert result["R0"] == pytest.approx(R0, rel=1e-13)
    # This is the equilibrium for the rate b S I. Saturation changes it by a share of about mu.
    assert result["equilibrium_I"] == pytest.approx(mu * (R0 - 1) / b, rel=2 * mu)
    assert len(epistudy.analyze(model)["equilibria"]) == 2
