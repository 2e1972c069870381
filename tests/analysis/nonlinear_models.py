"""This module has models from the literature whose long run the eigenvalues at R0 = 1 do not tell."""

IMMUNE_BOOSTING = """
compartments: {S: s0, I: i0, R: 1 - s0 - i0 - w0, W: w0}
infected: [I]
parameters: {beta: 260, gamma: 17, mu: 0.02, kappa: 0.1, nu: 20, s0: 0.1, i0: 0.001, w0: 0.1}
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

SQUARED_INCIDENCE = """
compartments: {I: i0, R: r0}
infected: [I]
parameters: {A: 5, m: 3, p: 0.2, q: 5, i0: 1, r0: 2}
equations:
  I: I^2 / (1 + p * I^2) * (A - I - R) - m * I
  R: q * I - R
new_infections: {I: I^2 / (1 + p * I^2) * (A - I - R)}
"""
"""This is an SIRS model with the incidence I² S / (1 + p I²), scaled so that immunity lasts one unit of time."""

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
