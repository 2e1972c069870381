"""This module finds endemic equilibria by following the branch of them that starts where R0 = 1.

Divide all new infections of the model by a number λ. The changed model has the reproduction number R0 / λ, so at
λ = R0 it is at its threshold, and a curve of endemic equilibria leaves its disease-free state there (a transcritical
bifurcation). That is a start which needs no guess. Follow the curve by continuation, with λ as the continuation
parameter. Wherever it passes λ = 1, it holds an endemic equilibrium of the model as it is.

On a forward branch λ falls as the infected grow, so it passes 1 once if R0 > 1. On a backward branch λ first rises, and
turns back at a fold, so it can pass 1 twice although R0 < 1. Those two equilibria lie on the two sides of the fold, and
so they are told apart however close they are. The method is our own use of pseudo-arclength continuation (Allgower
and Georg 1990, Numerical Continuation Methods).

There is one branch for each parameter point, along the last axis of every array. A state is shaped (rows, points). A
row is one compartment in one stratum, and the infected rows come first. A curve point is a state with λ as one more
row, shaped (rows + 1, points), so [-1] is its λ and [:-1] its state. `scale` (points,) is the size of the population.

Each step of the continuation gives a segment: a cubic from the curve point `a` to the curve point `b`. A place on a
segment is given as a fraction from 0 to 1. `segments.indices` tells the branch that each segment belongs to.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epistudy.analysis.equilibria.strains import Invasion
from epistudy.analysis.partition import ERROR_FLOOR, PartitionedModel
from epistudy.analysis.reproduction.status import AT_THRESHOLD
from epistudy.model.numeric import Array
from epistudy.numerics.continuation import SolutionCurves, StepBounds, follow_curves
from epistudy.numerics.curve_segments import TIGHT_TOLERANCE, Segments, correct, find_folds
from epistudy.numerics.matrices import IndexArray, Mask, max_abs, ordered_sum
from epistudy.numerics.newton import VectorField, newton
from epistudy.numerics.roots import Brackets, refine

FIRST_PREVALENCE = 1e-9
"""The branch is picked up where this share of those at risk is infected. Up to there it is straight to nine digits."""
_FIRST_TOLERANCE = 1e-4
"""The first of two corrections at the start only has to bring the guess near the curve."""
_LOWEST_DIVISOR = 0.2
"""λ is followed down to this times the lesser of 1 and R0. That is well past λ = 1, since a fold may lead back."""
_HIGHEST_DIVISOR = 1e9
"""A backward branch that has not turned at this times the greater of 1 and R0 is taken never to turn."""
_DIVISOR_FLOOR = 0.2
"""Errors of λ are absolute below this share of its lowest value, so they are relative wherever it is followed."""
_CLEAR_SLOPE = 1e-5
"""A smaller relative change of λ may be rounding, which the slope at a prevalence of 1e-9 magnifies to 1e-7."""
_CUBIC_STEPS = 2
"""This many steps towards λ = 1 on a segment's cubic give a guess that is close enough for Newton's method."""
_NEWTON_STEPS = 8
"""Newton's method gets this many steps from that guess. If it needs more, the safer bracketing search takes over."""
_LEAST_SHARE_OF_INFECTED = 1e-3
"""A root with fewer infected than this share of those at the start of its segment is the disease-free state."""
_DIVISOR_TOLERANCE = 1e-14
"""The bracketing search ends once λ is this close to 1. Near a fold, a small error in λ moves the state far."""
_FRACTION_TOLERANCE = 1e-13
"""It also ends once the place on the segment is known to this share, which is near rounding error."""


@dataclass(frozen=True)
class EndemicBranch:
    """This is one strain's branch of endemic equilibria at each parameter point."""

    dynamics: VectorField
    """These are the rates of change with new infections divided by λ, as a function of a curve point."""
    origin: Array
    """This is the curve point at the bifurcation: the disease-free state, with λ = R0."""
    start: Array
    """This is the first curve point with infection."""
    tangent: Array
    """This is the tangent at `start`, scaled so that it doubles the infected."""
    curves: SolutionCurves
    """This holds the segments of all branches, and how each branch ended."""
    fold_segments: IndexArray
    """These are the positions of the segments in which λ turns back."""
    fold_fractions: Array
    """This tells how far along its segment each fold lies, from 0 to 1."""
    fold_points: Array
    """These are the curve points at the folds, shaped (rows + 1, folds)."""

    @property
    def largest_divisor(self) -> Array:
        """The largest λ on each branch. The model as it is has an endemic equilibrium where this is above 1."""
        largest, segments = self.origin[-1].copy(), self.curves.segments
        # λ is largest at the origin, at the end of a segment, or at a fold.
        np.fmax.at(largest, segments.indices, segments.b[-1])
        np.fmax.at(largest, segments.indices[self.fold_segments], self.fold_points[-1])
        return largest

    @property
    def direction(self) -> Array:
        """This is 1 where λ rises from the origin (a backward bifurcation), -1 where it falls, and otherwise 0.

        Where the slope at the start is lost in rounding, the first point of the curve that has moved decides.
        """
        R0, segments = self.origin[-1], self.curves.segments
        indices = np.concatenate([np.arange(len(R0)), segments.indices])
        changes = np.concatenate([self.tangent[-1] / FIRST_PREVALENCE, segments.b[-1] - R0[segments.indices]])
        clear = np.abs(changes) > _CLEAR_SLOPE * R0[indices]
        moved, first = np.unique(indices[clear], return_index=True)
        direction = np.zeros(len(R0))
        direction[moved] = np.sign(changes[clear][first])
        return direction


def follow_endemic_branch(
    partition: PartitionedModel,
    dynamics: VectorField,
    disease_free: Array,
    invasion: Invasion,
    scale: Array,
    target: float | None,
) -> EndemicBranch:
    """Return one strain's branch from the disease-free state. `dynamics` has its new infections divided by λ.

    With `target` 1 the branch is accurate only near λ = 1, which is faster. With None it is accurate everywhere.
    """
    R0 = invasion.R0
    origin = np.vstack([disease_free[: partition.n_core], R0])
    low, high = _LOWEST_DIVISOR * np.minimum(1.0, R0), _HIGHEST_DIVISOR * np.maximum(1.0, R0)
    bounds = step_bounds(
        partition, disease_free, scale, (low, high), floor=_DIVISOR_FLOOR * low, max_change=R0, target=target
    )
    start, tangent = switch_to_endemic_branch(dynamics, origin, invasion.direction, bounds)
    curves = follow_curves(dynamics, start, tangent, bounds)
    return EndemicBranch(dynamics, origin, start, tangent, curves, *find_folds(dynamics, curves.segments, target))


def step_bounds(
    partition: PartitionedModel,
    state: Array,
    scale: Array,
    interval: tuple[Array, Array],
    *,
    floor: Array,
    max_change: Array,
    target: float | None,
) -> StepBounds:
    """Return the bounds for following equilibria from `state` while the continuation parameter is in `interval`.

    The parameter is held to an absolute error below `floor`, and `max_change` limits its steps. Both are shaped
    (points,). A step may change an infected row by the population at risk, and any other by the whole population.
    The infected rows are measured jointly, against each other, since all of them may be very small.
    """
    population = np.broadcast_to(scale, (partition.n_core - partition.n_infected, len(scale)))
    return StepBounds(
        n_joint=partition.n_infected,
        floors=np.vstack([ERROR_FLOOR * population, floor]),
        max_change=np.vstack([partition.population_at_risk(state, scale), population, max_change]),
        low=interval[0],
        high=interval[1],
        target=target,
    )


def switch_to_endemic_branch(
    dynamics: VectorField, origin: Array, direction: Array, bounds: StepBounds
) -> tuple[Array, Array]:
    """Return the first curve point of the endemic branch that leaves `origin`, and the tangent there.

    Two branches cross at the origin, the disease-free and the endemic. To get on the second, add a few infected in the
    proportions of `direction`, and hold their amount fixed while Newton's method corrects all else.

    `direction` is shaped (infected rows, points). `origin` and both results are shaped (rows + 1, points).
    """
    # `step_bounds` made the infected the joint rows, and gave them the population at risk as their largest change.
    infected = slice(bounds.n_joint)
    at_risk = bounds.max_change[infected]
    guess = origin.copy()
    guess[infected] = direction * (FIRST_PREVALENCE / max_abs(direction / at_risk))
    sizes = bounds.sizes(guess)
    # Corrections stay in the plane with this normal. It has only infected rows, so it fixes their weighted sum.
    normal = np.zeros_like(guess[:-1])
    normal[infected] = guess[infected] / sizes[infected] ** 2
    normal /= ordered_sum(normal * guess[:-1])

    # A row that is empty at the origin, such as R, is measured against the population, so that it may fill.
    sizes[bounds.n_joint :] = np.maximum(sizes, bounds.max_change)[bounds.n_joint :]
    # The tangent comes from the last linearisation. So close to the origin, that must be on the curve itself.
    nearer, _ = correct(dynamics, guess, normal, sizes, tolerance=_FIRST_TOLERANCE)
    return correct(dynamics, nearer, normal, sizes, tolerance=TIGHT_TOLERANCE)


def equilibria_on_branch(
    partition: PartitionedModel, branch: EndemicBranch, dynamics: VectorField, scale: Array
) -> tuple[IndexArray, Array, Mask]:
    """Return the equilibria at which the branches pass λ = 1. `dynamics` is that of the model as it is, without λ.

    The results are the parameter point of each crossing, its state (rows, crossings), and whether λ falls there along
    the branch. Where λ rises the equilibrium is unstable, and where it falls it is usually stable.
    """
    # Just above R0 = 1 the crossing lies before the first curve point, where the branch is a straight line.
    at_origin, at_start = branch.origin[-1] - 1, branch.start[-1] - 1
    early = np.flatnonzero((at_origin * at_start < 0) & (np.abs(at_origin) > AT_THRESHOLD))
    origin, fraction = branch.origin[:-1, early], at_origin[early] / (at_origin[early] - at_start[early])
    early_states = origin + fraction * (branch.start[:-1, early] - origin)

    # Every other crossing lies on a piece at whose two ends λ - 1 differs in sign.
    pieces = _monotone_pieces(branch)
    pieces = pieces.take((pieces.at_a > 0) != (pieces.at_b > 0))
    segments = branch.curves.segments.take(pieces.indices)
    states, missed = _crossings_by_newton(partition, dynamics, segments, pieces, scale)
    if missed.any():
        states[:, missed] = _crossings_by_bracketing(branch, pieces.take(missed))

    lambda_falls = np.concatenate([at_origin[early] > 0, pieces.at_a > 0])
    return np.concatenate([early, segments.indices]), np.hstack([early_states, states]), lambda_falls


def _monotone_pieces(branch: EndemicBranch) -> Brackets:
    """Return the segments cut at their folds, so that λ only rises or only falls on each piece.

    A piece is a bracket for the root of λ - 1. Its index is its segment, its ends `a` and `b` are fractions of that
    segment, and `at_a` and `at_b` are λ - 1 there.
    """
    segments, with_fold = branch.curves.segments, branch.fold_segments
    count, at_fold = len(segments.indices), branch.fold_points[-1] - 1
    # Each segment runs to its end or to its fold. The rest of those with a fold is appended.
    stop, at_stop = np.ones(count), segments.b[-1] - 1
    stop[with_fold], at_stop[with_fold] = branch.fold_fractions, at_fold
    return Brackets(
        indices=np.concatenate([np.arange(count), with_fold]),
        a=np.concatenate([np.zeros(count), branch.fold_fractions]),
        b=np.concatenate([stop, np.ones(len(with_fold))]),
        at_a=np.concatenate([segments.a[-1] - 1, at_fold]),
        at_b=np.concatenate([at_stop, segments.b[-1, with_fold] - 1]),
    )


def _crossings_by_newton(
    partition: PartitionedModel, dynamics: VectorField, segments: Segments, pieces: Brackets, scale: Array
) -> tuple[Array, Mask]:
    """Guess the state at λ = 1 from each segment's cubic, and polish it by Newton's method on the model as it is.

    Return the states (rows, pieces), and where Newton's method missed: it failed, left its piece, or lost the
    infection.
    """
    # Start at the root of the straight line between the ends, and keep that line's slope for the steps on the cubic.
    fractions = pieces.a + (pieces.b - pieces.a) * pieces.at_a / (pieces.at_a - pieces.at_b)
    slopes = (pieces.at_b - pieces.at_a) / (pieces.b - pieces.a)
    for _ in range(_CUBIC_STEPS):
        divisor = segments.interpolate(fractions, row=-1)
        fractions = np.clip(fractions - (divisor - 1) / slopes, pieces.a, pieces.b)
    guess = segments.interpolate(fractions, row=slice(-1))
    floors = partition.error_floors(guess, scale[segments.indices])
    states = newton(dynamics.take(segments.indices), guess, floors, max_steps=_NEWTON_STEPS)

    # Project each root on its segment, to see at which fraction it lies.
    fractions = ordered_sum(segments.normal * (states - segments.a[:-1]))
    on_its_piece = (fractions >= pieces.a) & (fractions <= pieces.b)
    infected = slice(partition.n_infected)
    endemic = max_abs(states[infected]) > _LEAST_SHARE_OF_INFECTED * max_abs(segments.a[infected])
    return states, ~(on_its_piece & endemic)


def _crossings_by_bracketing(branch: EndemicBranch, pieces: Brackets) -> Array:
    """Return the state (rows, pieces) at λ = 1 by a bracketing search along the curve.

    It is slower, but cannot miss.
    """
    segments = branch.curves.segments

    def divisor_minus_one(fraction: Array, chosen: IndexArray) -> Array:
        curve_points, _ = segments.take(chosen).on_curve(branch.dynamics, fraction)
        return curve_points[-1] - 1

    fractions, _ = refine(divisor_minus_one, pieces, _DIVISOR_TOLERANCE, _FRACTION_TOLERANCE)
    curve_points, _ = segments.take(pieces.indices).on_curve(branch.dynamics, fractions)
    return curve_points[:-1]
