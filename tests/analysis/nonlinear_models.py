"""This module has models whose long run the eigenvalues at R0 = 1 do not tell."""

IMMUNE_BOOSTING = """
compartments: {S: s0, I: i0, R: 1 - s0 - i0 - w0, W: w0}
infected: [I]
parameters: {beta: 260, gamma: 17, mu: 0.0125, kappa: 0.1, nu: 20, s0: 0.1, i0: 0.001, w0: 0.1}
flows:
  -> S: mu
  S -> I: beta * S * I
  I -> R: gamma * I
  R -> W: 2 * kappa * R
  W -> S: 2 * kappa * W
  W -> R: nu * beta * W * I
  S ->: mu * S
  I ->: mu * I
  R ->: mu * R
  W ->: mu * W
"""
"""This is the SIRWS model of pertussis, in years."""

RINGS = """
compartments: {S: 3, I: 3 + radius}
infected: [I]
parameters: {a: -0.75, radius: 0.1}
definitions: {x: I - 3, y: S - 3, square: x^2 + y^2, outwards: (a + 2 * square - square^2) / 10}
equations:
  I: outwards * x - y
  S: outwards * y + x
new_infections: {I: 3}
"""
"""This is no epidemic, but the normal form of a subcritical Hopf bifurcation around S = I = 3.

It has cycles with the period 2 pi, where the square of the radius is 1 ± sqrt(1 + a). The outer one is stable.
"""

SECOND_INFECTIONS = """
compartments: {S: 70, I1: 0.01, I2: 0.02, R1: 10, R2: 10, S1: 4, S2: 4, J1: 0, J2: 0, R: 1.97}
infected: [I1, I2, J1, J2]
time_unit: year
parameters: {beta: 104, gamma: 52, alpha: 2, mu: 1/65, phi: 0.9}
definitions: {f1: beta * (I1 + phi * J1) / 100, f2: beta * (I2 + phi * J2) / 100}
flows:
  -> S: 100 * mu
  S -> I1: f1 * S
  S -> I2: f2 * S
  I1 -> R1: gamma * I1
  I2 -> R2: gamma * I2
  R1 -> S1: alpha * R1
  R2 -> S2: alpha * R2
  S1 -> J2: f2 * S1
  S2 -> J1: f1 * S2
  J1 -> R: gamma * J1
  J2 -> R: gamma * J2
""" + "".join(f"  {n} ->: mu * {n}\n" for n in ["S", "I1", "I2", "R1", "R2", "S1", "S2", "J1", "J2", "R"])
"""This has two strains of dengue with a spell of cross-immunity. It is chaotic at these values."""

CONSTANT_TREATMENT = """
compartments: {S: s0, I: i0, R: 0}
infected: [I]
parameters: {A: 8, d: 0.1, beta: 0.1, gamma: 1, c: 0.5, s0: 12, i0: 5}
flows:
  -> S: A
  S -> I: beta * S * I
  I -> R: gamma * I + where(I > 0, c, 0)
  S ->: d * S
  I ->: d * I
  R ->: d * R
"""

POWER_INCIDENCE = """
compartments: {S: 5000 - i0, I: i0, R: 0}
infected: [I]
parameters: {beta: 0.5, gamma: 0.2, power: 0.95, mu: 0, i0: 5}
flows:
  -> S: mu * 5000
  S -> I: beta * S * I^power / 5000
  I -> R: gamma * I
  S ->: mu * S
  I ->: mu * I
  R ->: mu * R
"""
