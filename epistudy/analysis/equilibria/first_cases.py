"""This module tells whether a few cases die away, where the Jacobian at zero infected cannot.

Two kinds of rate have no useful slope there. One jumps with the first case, as a constant capacity for treatment
where(I > 0, c, 0) does. It clears a few cases in finite time, whatever R0 would be without it. The other has an
infinite slope, as incidence in a power of I below 1 has, so that a few cases always multiply.

We take the slopes at a trace of infection, and count a jump as the steep slope of its chord. That gives a matrix A of
the infected rows with no negative entry off its diagonal. Such a matrix is stable exactly if -A x = 1 has a positive
solution (it is minus a nonsingular M-matrix). Unlike eigenvalues, that test holds up when the columns differ in size by
a hundred powers of ten. This use of it is our own.

States are shaped (rows, points), with the infected rows first and without the sinks, which are the compartments that no
rate depends on. `rates` gives their rates of change, and `scale` (points,) is the size of the population.
"""

from __future__ import annotations

import numpy as np

from epistudy.analysis.equations import Rates
from epistudy.model.numeric import Array
from epistudy.numerics.matrices import Mask, diagonal, max_abs, solve

TRACE = 1e-100
"""This share of the population is a trace of infection. The product of two traces is still a float."""
_JUMP = TRACE**0.5
"""A rate above this share of the population does not vanish with the trace, so it has jumped."""
_SAME_SLOPE = 1e-6
"""The slopes at zero hold on the side with infection if they agree to this share with those at the trace."""


def lacks_slope(rates: Rates, n_infected: int, states: Array, jacobian: Array, scale: Array) -> Mask:
    """Tell at which states the `jacobian` does not describe what a few cases in the empty infected rows would do."""
    empty = states[:n_infected] == 0
    at_zero = np.where(empty & empty[:, None], jacobian[:n_infected, :n_infected], 0.0)
    lacking = ~np.all(np.isfinite(at_zero), axis=(0, 1))
    if rates.equations.graph.has_switches and empty.any():
        at_trace = np.where(empty & empty[:, None], _slopes_at_trace(rates, n_infected, states, scale), 0.0)
        lacking |= max_abs(at_trace - at_zero) > _SAME_SLOPE * max_abs(at_trace)
    return lacking


def trace_dies_away(rates: Rates, n_infected: int, states: Array, scale: Array) -> Mask:
    """Tell at which states a trace of infection in the empty infected rows dies away."""
    empty = states[:n_infected] == 0
    slopes = _slopes_at_trace(rates, n_infected, states, scale)
    return _is_stable(np.where(empty & empty[:, None], slopes, -np.eye(n_infected)[:, :, None]))


def cases_multiply(rates: Rates, n_infected: int, states: Array, cases: Array) -> Mask:
    """Tell at which states the infection grows if its size is `cases` (points,). The infected rows are ignored."""
    uninfected = states.copy()
    uninfected[:n_infected] = 0.0
    return ~_is_stable(_rates_with_cases(rates, n_infected, uninfected, cases) / cases)


def held_at_zero(rates: Rates, n_infected: int, states: Array, scale: Array) -> Mask:
    """Tell which rows are infected, empty, and emptied again at once by a rate that jumps with their first case."""
    held = np.zeros(states.shape, dtype=bool)
    if rates.equations.graph.has_switches:
        own_rate = diagonal(_rates_with_cases(rates, n_infected, states, TRACE * scale))
        held[:n_infected] = (states[:n_infected] == 0) & (own_rate < -_JUMP * scale)
    return held


def _slopes_at_trace(rates: Rates, n_infected: int, states: Array, scale: Array) -> Array:
    """Return the matrix A (infected rows, infected rows, points). Only its entries among empty rows have meaning."""
    trace, seeded = TRACE * scale, states.copy()
    seeded[:n_infected] += trace
    after = _rates_with_cases(rates, n_infected, states, trace)
    return np.where(np.abs(after) > _JUMP * scale, after / trace, rates.jacobian(seeded)[:n_infected, :n_infected])


def _rates_with_cases(rates: Rates, n_infected: int, states: Array, cases: Array) -> Array:
    """Return in column j the rates of the infected rows once `cases` are added to row j."""
    result = np.empty((n_infected, n_infected, states.shape[-1]))
    for row in range(n_infected):
        seeded = states.copy()
        seeded[row] += cases
        result[:, row] = rates(seeded)[:n_infected]
    return result


def _is_stable(matrix: Array) -> Mask:
    """Tell which of these matrices, with no negative entry off the diagonal, have only modes that decay."""
    solution = solve(-matrix, np.ones(matrix.shape[1:]))
    return np.all((solution > 0) & np.isfinite(solution), axis=0)
