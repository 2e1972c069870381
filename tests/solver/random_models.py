"""Random models with small differences, steep switches and Hill chains, each with its rates written for SciPy.

SciPy's side uses expm1, log1p and expit, and the logarithm of the infected, so that it is accurate in any trough.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import expit

SATURATING = [
    ("S * (1 - exp(-X))", lambda x: -np.expm1(-x)),
    ("S - S * exp(-X)", lambda x: -np.expm1(-x)),
    ("S * exp(-X) * (exp(X) - 1)", lambda x: -np.expm1(-x)),
    ("S * (1 - one * exp(-X))", lambda x: -np.expm1(-x)),
    ("S * (1 - (1 - q)^(X / q))", lambda x: -np.expm1(x / 0.1 * np.log1p(-0.1))),
    ("S * log(1 + X)", np.log1p),
    ("S * k * (log(k + X) - log(k))", lambda x: 2.5 * np.log1p(x / 2.5)),
    ("S * (1 - 1 / (1 + X))", lambda x: x / (1 + x)),
    ("k * S - k^2 * S / (k + X)", lambda x: 2.5 * x / (2.5 + x)),
    ("S * (1 - (1 + X / k)^(-k))", lambda x: -np.expm1(-2.5 * np.log1p(x / 2.5))),
    ("S * (1 - (1 - X / 20)^20)", lambda x: -np.expm1(20 * np.log1p(-x / 20))),
    ("S * (1 - 2 / (exp(2 * X) + 1))", np.tanh),
    ("S * (exp(X) - exp(-X)) / (exp(X) + exp(-X))", np.tanh),
    ("2 * S * (sqrt(1 + X) - 1)", lambda x: 2 * x / (np.sqrt(1 + x) + 1)),
    ("S * (1 - q * exp(-X) - rest * exp(-2 * X))", lambda x: -0.1 * np.expm1(-x) - 0.9 * np.expm1(-2 * x)),
    ("S * (1 - max(0, 1 - X / 20)^20)", lambda x: -np.expm1(20 * np.log1p(-x / 20))),
]
"""These are rates of infection in terms of an exposure X, each with its value for S = 1."""

SWITCHES = [
    ("1 / (1 + exp(-Z))", lambda z, hill: expit(z)),
    ("1 - 1 / (1 + exp(Z))", lambda z, hill: expit(z)),
    ("1 - one / (1 + exp(Z))", lambda z, hill: expit(z)),
    ("exp(Z) / (1 + exp(Z))", lambda z, hill: expit(z)),
    ("1 - exp(Z) / (1 + exp(Z))", lambda z, hill: expit(-z)),
    ("(1 + (exp(Z) - exp(-Z)) / (exp(Z) + exp(-Z))) / 2", lambda z, hill: expit(2 * z)),
    ("exp(n * D / K) / (exp(n) + exp(n * D / K))", lambda z, hill: expit(z)),
    ("log(1 + exp(Z)) / n", None),
    ("exp(-Z^2)", lambda z, hill: np.exp(-z * z)),
    ("1 / (1 + exp(-Z)) - 1 / (1 + exp(9 - Z))", lambda z, hill: expit(z) * expit(9 - z) * -np.expm1(-9)),
    ("D^n / (K^n + D^n)", lambda z, hill: expit(hill)),
    ("1 - K^n / (K^n + D^n)", lambda z, hill: expit(hill)),
    ("1 / (1 + (K / D)^n)", lambda z, hill: expit(hill)),
    ("1 - 1 / (1 + (D / K)^n)", lambda z, hill: expit(hill)),
    ("D^n * K^n / (K^n + D^n)^2", lambda z, hill: expit(hill) * expit(-hill)),
]
"""These are functions of a state D near K, each in terms of Z = n (D / K - 1) and of n log(D / K)."""


@dataclass
class Case:
    document: dict
    stop: float
    reference: Callable[[], dict]
    """It returns the final value of some compartments."""


def _solved(rates, start, stop, **options):
    # SciPy's error estimate is 0/0 where the rates underflow.
    with np.errstate(invalid="ignore"):
        solution = solve_ivp(rates, (0, stop), start, "DOP853", rtol=1e-11, atol=1e-14, **options)
    assert solution.success
    return solution.y[:, -1]


def trough(random, form):
    """An epidemic that falls far below 1e-16 and returns, in one group or two, with or without a definition."""
    text, rate = SATURATING[form % len(SATURATING)]
    groups, size = random.integers(1, 3), 10.0 ** random.choice([0, 6])
    beta, mu, stop = random.uniform(1.2, 2), random.uniform(5e-4, 1e-3), random.uniform(900, 1400)
    contacts = random.uniform(0.6, 1, (groups, groups)) / groups
    document = {
        "compartments": {"S": 0.99 * size, "I": 0.01 * size},
        "parameters": {"beta": beta, "mu": mu, "N": size, "one": 1, "q": 0.1, "rest": "1 - q", "k": 2.5},
        "definitions": {},
    }
    document["parameters"]["C"] = contacts.tolist() if groups > 1 else contacts.item()
    exposure = "beta * (C @ I) / N" if groups > 1 else "beta * C * I / N"
    if groups > 1:
        document["strata"] = {"age": ["young", "old"]}
    if random.random() < 0.8:
        document["infected"] = ["I"]
    if random.random() < 0.5:
        document["definitions"] |= {"X": exposure, "escape": "exp(-X)"}
        text = text.replace("exp(-X)", "escape")
    else:
        text = text.replace("X", f"({exposure})")
    document["flows"] = {"-> S": "mu * N", "S -> I": text, "I ->": "(0.5 + mu) * I", "S ->": "mu * S"}

    def rates(t, y):
        susceptible, infected = y[:groups], np.exp(np.clip(y[groups:], -600, 0))
        new = susceptible * rate(beta * contacts @ infected)
        return [*(mu - new - mu * susceptible), *(new / infected - 0.5 - mu)]

    def reference():
        end = _solved(rates, [0.99] * groups + [np.log(0.01)] * groups, stop, max_step=5)
        return {"S": size * end[:groups].sum(), "I": size * np.exp(end[groups:]).sum()}

    return Case(document, stop, reference)


def switch(random, form):
    """A compartment that starts empty, and is fed through a switch in another that rises or falls past a threshold."""
    text, function = SWITCHES[form % len(SWITCHES)]
    n, threshold = round(10 ** random.uniform(1, 3)), 10.0 ** random.choice([-3, 0, 5])
    function = function or (lambda z, hill: np.logaddexp(0, z) / n)
    start, end = (0, 3) if random.random() < 0.6 else (3, 0.2)
    if random.random() < 0.3 and n < 50:
        text = text.replace("^n", f"^{n}")
    document = {
        "compartments": {"D": start * threshold, "X": 0},
        "parameters": {"n": n, "K": threshold, "one": 1},
        "definitions": {"Z": "n * (D / K - 1)"},
        "flows": {"-> D": f"{end} * K / 5", "D ->": "D / 5", "-> X": text, "X ->": "X / 10"},
    }
    if random.random() < 0.6:
        document["infected"] = ["X"]

    def rates(t, y):
        level = max(end + (start - end) * np.exp(-t / 5), 1e-300)
        return [function(n * (level - 1), n * np.log(level)) - y[0] / 10]

    return Case(document, 10, lambda: {"X": _solved(rates, [0], 10, max_step=min(0.1, 4 / n))[0]})


def chain(random, form):
    """Compartments that start empty, each fed by a Hill function of the one before, with or without feedback."""
    length, h = random.integers(3, 9), random.choice([0.7, 1.5, 2, 2.5, 3, 4, 6, 12])
    half, loss, feedback = random.uniform(0.3, 1), random.uniform(0, 0.3), random.choice([0, 0.5])
    text = ("{0}^h / (K^h + {0}^h)", "1 - 1 / (1 + ({0} / K)^h)", f"{{0}}^{h} / (K^{h} + {{0}}^{h})")[form % 3]
    names = [f"X{i}" for i in range(length)]
    inflows = [f"1 + {feedback} * ({text.format(names[-1])})", *map(text.format, names[:-1])]
    document = {
        "compartments": dict.fromkeys(names, 0),
        "parameters": {"h": h, "K": half, "loss": loss},
        "equations": {name: f"{inflow} - loss * {name}" for name, inflow in zip(names, inflows, strict=True)},
    }

    def rates(t, y):
        power = (np.maximum(y, 0) / half) ** h
        hill = power / (1 + power)
        return np.array([1 + feedback * hill[-1], *hill[:-1]]) - loss * y

    return Case(document, 20, lambda: dict(zip(names, _solved(rates, np.zeros(length), 20), strict=True)))
