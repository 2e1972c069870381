"""This module has small models whose analysis is known in closed form, and a short way to ask for outcomes."""

import tempfile
import textwrap
from functools import cache
from pathlib import Path

from epistudy.analysis.pointwise import compute_outcomes
from epistudy.model.load import read_model
from epistudy.model.outcomes import find_outcome
from epistudy.model.points import Points


@cache
def model(text):
    """Read a model from the text of its file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.yaml"
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return read_model(path)


def point(text, **values):
    """Return a model at these values. `text` is that of a model file, or a name from the catalogue."""
    return Points(model(text) if "\n" in text else read_model(text), values)


def outcomes(text, names, **values):
    """Return the outcomes in `names`, which are separated by spaces. A single one is not wrapped in a list."""
    points = point(text, **values)
    results = compute_outcomes(
        points, [find_outcome(points.baseline, name.replace("R0_status", "R0")) for name in names.split()]
    )
    found = [results[name] for name in names.split()]
    return found if len(found) > 1 else found[0]


CLOSED_SIR = """
compartments: {S: (1 - p) * (N - seed), I: seed, R: p * (N - seed)}
infected: [I]
parameters: {beta: 0.5, gamma: 0.2, N: 1, seed: 1e-4, p: 0}
flows:
  S -> I: beta * S * I / N
  I -> R: gamma * I
vaccination: p
"""

CLOSED_SIRS = """
compartments: {S: 0.7 * size, I: 0.1 * size, R: 0.2 * size}
infected: [I]
parameters: {beta: 0.5, gamma: 0.2, delta: 0.01, v: 0, size: 1}
definitions: {N: S + I + R}
flows:
  S -> I: beta * S * I / N
  I -> R: gamma * I
  R -> S: delta * R
  S -> R: v * S
vaccination: v
"""

BIRTHS_AND_DEATHS = """
compartments: {S: 900, I: 10, R: 90}
infected: [I]
parameters: {beta: 0.5, gamma: 0.2, b: 0.01, d: 0.01, alpha: 0}
definitions: {N: S + I + R}
flows:
  -> S: b * N
  S -> I: beta * S * I / N
  I -> R: gamma * I
  S ->: d * S
  I ->: (d + alpha) * I
  R ->: d * R
"""

LOGISTIC = """
compartments: {S: start, I: 1}
infected: [I]
parameters: {beta: 0.001, gamma: 0.3, r: 0.05, K: 1000, start: 10}
flows:
  -> S: r * S * (1 - (S + I) / K)
  S -> I: beta * S * I
  I ->: gamma * I
"""

HOST_VECTOR = """
compartments: {Sh: H - 1, Ih: 1, Sv: M, Iv: 0}
infected: [Ih, Iv]
parameters: {a: 0.3, b: 0.4, c: 0.5, r: 0.05, g: 0.1, H: 1000, M: 5000, p: 0, e: 0.5}
definitions: {bites: (1 - e * p) * a / H}
flows:
  Sh -> Ih: bites * b * Iv * Sh
  Ih -> Sh: r * Ih
  -> Sv: g * M
  Sv -> Iv: bites * c * Ih * Sv
  Sv ->: g * Sv
  Iv ->: g * Iv
vaccination: p
"""

TWO_STRAINS = """
compartments: {S: 0.98, A: a0, B: b0}
infected: [A, B]
parameters: {beta_a: 0.6, beta_b: 0.4, gamma: 0.2, takeover: 0, a0: 0.01, b0: 0.01}
flows:
  S -> A: beta_a * S * A
  S -> B: beta_b * S * B
  A -> B: takeover * A * B
  A -> S: gamma * A
  B -> S: gamma * B
"""

SATURATED_TREATMENT = """
compartments: {S: 0.9 * N, I: 0.1 * N}
infected: [I]
parameters: {beta: 0.28, gamma: 0.2, r: 0.1, half: 0.01, N: 1, p: 0}
flows:
  S -> I: (1 - p) * beta * S * I / N
  I -> S: gamma * I + r * I / (1 + I / half)
vaccination: p
"""

CAPPED_TREATMENT = SATURATED_TREATMENT.replace("r * I / (1 + I / half)", "r * min(I, half)")

TALLIED_DEATHS = """
compartments: {S: 990, I: 10, R: 0, D: 0}
infected: [I]
tallies: [D]
parameters: {beta: 0.5, gamma: 0.2, alpha: 0.05, delta: 0.05}
definitions: {N: S + I + R}
flows:
  S -> I: beta * S * I / N
  I -> R: gamma * I
  I -> D: alpha * I
  R -> S: delta * R
"""

OPEN_SIR = """
compartments: {S: 0.9, I: 0.1, R: 0, C: 0}
infected: [I]
tallies: [C]
parameters: {beta: 0.5, gamma: 0.2, mu: 0.01, imports: 0, relapse: 0, p: 0}
flows:
  -> S: (1 - p) * mu
  -> R: p * mu
  -> I: imports
  -> C: beta * S * I
  S -> I: beta * S * I
  I -> R: gamma * I
  R -> I: relapse * R
  S ->: mu * S
  I ->: mu * I
  R ->: mu * R
vaccination: p
"""

PREY_AND_INFECTION = """
compartments: {S: 0.5, I: 0.1}
infected: [I]
parameters: {beta: 1, m: 0.5, h: 0.3, r: 1}
flows:
  -> S: r * S * (1 - S)
  S -> I: beta * S * I / (h + S)
  I ->: m * I
"""

TWO_GROUPS = """
strata: {group: [core, rest]}
compartments: {S: [99, 900], I: [1, 0], R: 0}
infected: [I]
parameters: {contacts: [[8, 1], [0.5, 0.6]], beta: 0.1, gamma: 0.19, mu: 0.01, size: [100, 900], p: [0, 0]}
flows:
  -> S: (1 - p) * mu * size
  -> R: p * mu * size
  S -> I: beta * S * (contacts @ (I / size))
  I -> R: gamma * I
  S ->: mu * S
  I ->: mu * I
  R ->: mu * R
vaccination: p[core]
"""
