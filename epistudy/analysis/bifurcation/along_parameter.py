"""This module follows the equilibria of one parameter point while one of its parameters varies.

An endemic branch leaves the disease-free state at each value of the parameter at which R0 passes 1. Each such branch is
followed by pseudo-arclength continuation (Allgower and Georg 1990, Numerical Continuation Methods). A fold is a point
at which it turns back. If R0 never passes 1, the branch through the point's own endemic equilibrium is followed both
ways.

A state has a row for each stratum of each compartment that some rate depends on, with the infected first. A curve point
is a state with the parameter as one more row, so [-1] is the parameter and [:-1] the state. Curve points are shaped
(rows + 1, count), and values of the parameter (count,). The window is the interval of values that the diagram shows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epistudy.analysis.bifurcation.branches import LARGE_MODEL, EquilibriumCurve, split_by_stability
from epistudy.analysis.conserved_totals import ConservedTotals, DynamicsWithinTotals, conserved_totals
from epistudy.analysis.equilibria.endemic_branch import step_bounds, switch_to_endemic_branch
from epistudy.analysis.equilibria.equilibrium_set import UNDECIDED
from epistudy.analysis.equilibria.finder import EquilibriumFinder
from epistudy.analysis.equilibria.strains import leading_invasion
from epistudy.analysis.point_results import Bifurcation, Branch
from epistudy.analysis.point_thresholds import critical_threshold
from epistudy.analysis.reproduction.next_generation import NextGeneration, next_generation
from epistudy.analysis.reproduction.status import AT_THRESHOLD
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.settings import find_setting
from epistudy.model.vaccination import vaccination_range
from epistudy.numerics.continuation import SolutionCurves, StepBounds, follow_curves
from epistudy.numerics.curve_segments import correct
from epistudy.numerics.matrices import IndexArray, matvec

_MAX_ROOTS = 4
"""Branches are followed from this many roots of R0 = 1, the nearest. A periodic R0 could have very many."""
_DIFFERENCE_STEP = 1e-6
"""The parameter changes by this share for a central difference, and to see on which side of R0 = 1 a branch leaves."""
_SAME_WEIGHTS = 1e-11
"""The weights of a conserved total do not depend on the parameter if they agree to this share at two values."""
_SAME_ROOT = 1e-4
"""A branch that ends within this share of another root has returned to it. It stops just short of zero infected."""
_WINDOW_MARGIN = 1.5
"""A window that does not show the whole range ends at this multiple of the furthest root, fold or present value."""
_WIDEST_WINDOW = 10
"""The window shows the whole range if that ends within this multiple of the same value. Else details would be lost."""
_DISEASE_FREE_SAMPLES = 61
"""The disease-free state may depend on the parameter, so it is drawn through this many values."""
_DISEASE_FREE_SAMPLES_IF_LARGE = 11
"""A large model gets only this many, since each needs a costly solve."""

# These are multiples of the parameter's typical size.
_FLOOR = 1e-3
"""Below this, errors of the parameter are absolute. A branch stops this far before a bound, where rates may vanish."""
_MAX_CHANGE_IN_FLOORS = 250
"""A step may add this many floors to the parameter, a quarter of its typical size, so that it does not skip a fold."""
_FURTHEST = 1e3
"""A branch is followed up to this, if the parameter's range does not end sooner."""
_NEAR_EDGE = 0.01
"""A branch that is lost this near the left edge of the diagram is as good as complete, and gets no note."""
_ARBITRARY = 0.6180339887
"""This value of the parameter is unlikely to be special in any way."""


@dataclass(frozen=True)
class _ParameterFamily:
    """This is the dynamics as a function of a curve point.

    Derived parameters and initial values follow the parameter.
    """

    finder: EquilibriumFinder
    name: str
    typical_size: float

    def take(self, indices: IndexArray) -> _ParameterFamily:
        """Return the family itself, since all curve points belong to the same parameter point."""
        return self

    def generation(self, values: Array) -> NextGeneration:
        """Return the next-generation matrix at these values of the parameter."""
        return next_generation(self.finder.partition, self._points(values), use_stated=False)

    def R0(self, values: Array) -> Array:
        """Return R0 at these values of the parameter."""
        return self.generation(values).R0

    def linearised(self, curve_points: Array) -> tuple[Array, Array]:
        """Return the rates and their Jacobian. Its last column, for the parameter, is a central difference.

        They are shaped (rows, count) and (rows, rows + 1, count).
        """
        state, value = curve_points[:-1], curve_points[-1]
        step = _DIFFERENCE_STEP * (np.abs(value) + _FLOOR * self.typical_size)
        # One call evaluates the value itself, one above it and one below it.
        dynamics = self._dynamics(np.concatenate([value, value + step, value - step]))
        all_rates, jacobian = dynamics.linearised(np.tile(state, 3))
        rates, above, below = np.split(all_rates, 3, axis=-1)
        by_parameter = (above - below) / (2 * step)
        return rates, np.concatenate([jacobian[..., : len(value)], by_parameter[:, None]], axis=1)

    def _points(self, values: Array) -> Points:
        return self.finder.points.replace(self.name, values)

    def _dynamics(self, values: Array) -> DynamicsWithinTotals:
        """Return the dynamics at these values. The weights of conserved totals are found anew only if they vary."""
        partition, points = self.finder.partition, self._points(values)
        if self._has_fixed_weights:
            totals = self.finder.dynamics.totals.take(np.zeros(len(values), dtype=int))
            totals = replace(totals, values=matvec(totals.weights, partition.initial_state(points)[: partition.n_core]))
        else:
            totals = self._totals(points)
        return DynamicsWithinTotals(partition.dynamics.at(points), totals)

    def _totals(self, points: Points) -> ConservedTotals:
        partition, scale = self.finder.partition, np.repeat(self.finder.scale, len(points))
        initial = partition.initial_state(points)[: partition.n_core]
        return conserved_totals(partition.dynamics.at(points), initial, scale)

    @cached_property
    def _has_fixed_weights(self) -> bool:
        """Whether the same sums are conserved at all values of the parameter."""
        here = self.finder.dynamics.totals
        elsewhere = self._totals(self._points(np.array([_ARBITRARY * self.typical_size])))
        if not np.array_equal(here.last_rows, elsewhere.last_rows):
            return False
        return np.allclose(here.weights, elsewhere.weights, rtol=_SAME_WEIGHTS, atol=0)


def along_parameter(finder: EquilibriumFinder, name: str) -> Bifurcation:
    """Return the branches and folds along the parameter `name`, for a finder of one point."""
    partition, point = finder.partition, finder.points
    value, threshold = float(point.value(name)[0]), critical_threshold(point, name)
    low, high = find_setting(partition.model, name).range
    roots = [root for root in threshold.roots if low <= root <= high and root != 0 and _has_R0(finder, name, root)]
    roots = sorted(roots, key=lambda root: abs(root - value))[:_MAX_ROOTS]

    # The typical size of the parameter sets the steps, and how far a branch is followed.
    size = max(map(abs, [value, *roots]))
    if size == 0:
        size = min(1.0, high)
    lowest = -_FURTHEST * size if min([value, *roots]) < 0 else 0.0
    interval = (max(low, lowest), min(high, _FURTHEST * size))
    family = _ParameterFamily(finder, name, size)
    if roots:
        solutions, direction = _follow_from_roots(family, roots, interval)
    else:
        solutions, direction = _follow_through_point(family, value, interval), None

    curves = [
        EquilibriumCurve(partition, family, each.segments, value_at=np.asarray, R0_at=family.R0) for each in solutions
    ]
    folds = [fold for curve in curves for fold in curve.folds()]
    window = _window(family, interval, max([size, *(abs(fold.value) for fold in folds)]))
    branches = _disease_free_branches(family, roots, window)
    branches += [branch for curve in curves for branch in curve.branches(window)]

    notes = list(threshold.notes)
    for solution in solutions:
        last_value = solution.end[-1, 0]
        if solution.lost[0] and window[0] + _NEAR_EDGE * size < last_value < window[1]:
            notes.append(f"The endemic branch could not be followed beyond {name} = {last_value:.4g}.")
    if direction == "backward" and not folds:
        notes.append(f"The backward branch does not fold for {name} between {interval[0]:g} and {interval[1]:g}.")
    return Bifurcation(
        name,
        direction,
        value,
        critical=roots[0] if roots else threshold.value,
        fold=None,
        folds=tuple(folds),
        branches=tuple(branches),
        notes=tuple(dict.fromkeys(notes)),
    )


def _has_R0(finder: EquilibriumFinder, name: str, value: float) -> bool:
    """Tell whether R0 is defined at this value. A root may lie where a compartment is negative."""
    point = finder.points.replace(name, value)
    return not np.isnan(next_generation(finder.partition, point, use_stated=False).R0[0])


def _window(family: _ParameterFamily, interval: tuple[float, float], furthest: float) -> tuple[float, float]:
    """Return the values that the diagram shows. `furthest` is the largest of the point, the roots and the folds."""
    model = family.finder.partition.model
    _, top = vaccination_range(model) if family.name == model.vaccination else interval
    if not furthest <= top <= _WIDEST_WINDOW * furthest:
        top = min(_WINDOW_MARGIN * furthest, interval[1])
    return max(interval[0], -_WINDOW_MARGIN * furthest), top


def _bounds(family: _ParameterFamily, state: Array, interval: tuple[float, float]) -> StepBounds:
    """Return the bounds on the steps of a branch that starts near `state`."""
    floor = np.array([_FLOOR * family.typical_size])
    return step_bounds(
        family.finder.partition,
        state,
        family.finder.scale,
        (interval[0] + floor, interval[1] - floor),
        floor=floor,
        max_change=_MAX_CHANGE_IN_FLOORS * floor,
        target=None,
    )


def _follow_from_roots(
    family: _ParameterFamily, roots: list[float], interval: tuple[float, float]
) -> tuple[list[SolutionCurves], str | None]:
    """Return the curves that leave the disease-free state at these roots of R0 = 1, and the first one's direction."""
    curves: list[SolutionCurves] = []
    direction = None
    for root in roots:
        # A branch may leave at one root and return at another, which then needs no branch of its own.
        returns = [curve.end[-1, 0] for curve in curves if curve.reached_zero[0]]
        if np.isclose(returns, root, rtol=_SAME_ROOT, atol=0).any():
            continue
        generation = family.generation(np.array([root]))
        disease_free = generation.disease_free.state
        origin = np.vstack([disease_free[: family.finder.partition.n_core], [root]])
        bounds = _bounds(family, disease_free, interval)
        start, tangent = switch_to_endemic_branch(family, origin, leading_invasion(generation).direction, bounds)
        if not curves:
            direction = _direction(family, root, tangent)
        curves.append(follow_curves(family, start, tangent, bounds))
    return curves, direction


def _direction(family: _ParameterFamily, root: float, tangent: Array) -> str | None:
    """Return "backward" if the tangent leaves the root to the side on which R0 < 1, and "forward" for R0 > 1."""
    just_past_root = root + _DIFFERENCE_STEP * abs(root) * np.sign(tangent[-1])
    # `extended_R0` is R0, but it has a value even if this step leaves the parameter's range.
    R0 = family.generation(just_past_root).extended_R0[0]
    if R0 < 1 - AT_THRESHOLD:
        return "backward"
    return "forward" if R0 > 1 + AT_THRESHOLD else None


def _follow_through_point(
    family: _ParameterFamily, value: float, interval: tuple[float, float]
) -> list[SolutionCurves]:
    """Return the two halves of the curve through the point's endemic state with the most infected, if it has one."""
    finder = family.finder
    found = finder.find_for_sweep()
    states = found.states[:, ~finder.is_extinct(found.indices, found.states)]
    # Only infected individuals are counted, and not a reservoir such as bacteria in water.
    infected = states[finder.partition.infected_host_rows].sum(axis=0)
    if not infected.any():
        return []
    guess = np.append(states[:, infected.argmax()], value)[:, None]
    bounds = _bounds(family, finder.reference_state, interval)
    sizes = bounds.sizes(guess)
    # The derivative of the equilibrium by the parameter gives the plane in which to correct.
    _, jacobian = family.linearised(guess)
    by_state, by_parameter = jacobian[:, :-1, 0], jacobian[:, -1:, 0]
    derivative, *_ = np.linalg.lstsq(by_state, -by_parameter, rcond=None)
    start, tangent = correct(family, guess, derivative / sizes[:-1] ** 2, sizes)
    return [follow_curves(family, start, sign * tangent, bounds) for sign in (-1, 1)]


def _disease_free_branches(family: _ParameterFamily, roots: list[float], window: tuple[float, float]) -> list[Branch]:
    """Return the branches of the disease-free state across the window. It is stable where R0 < 1."""
    partition = family.finder.partition
    n_samples = _DISEASE_FREE_SAMPLES_IF_LARGE if partition.n_core > LARGE_MODEL else _DISEASE_FREE_SAMPLES
    values = np.unique(np.append(np.linspace(*window, n_samples), roots))
    generation = family.generation(values)
    at_threshold = np.isin(values, roots) | (np.abs(generation.R0 - 1) <= AT_THRESHOLD)
    stability = np.where(at_threshold, UNDECIDED, np.sign(generation.R0 - 1))
    states = generation.disease_free.state[: partition.n_core]
    return split_by_stability(partition, states, values, generation.R0, stability)
