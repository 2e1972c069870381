"""This module finds roots of a function of one variable, for many problems at once.

Each problem is called a point, and has its own function. A function may have poles, jumps and gaps; a gap is an
interval in which its value is NaN. `first_crossing` samples the function to find a bracket (an interval over which
the sign changes), `refine` narrows brackets, and `crossings` tells roots and jumps from poles. Unless a docstring says
otherwise, an array is shaped (brackets,) or (points,), with one entry for each.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epistudy.model.numeric import Array
from epistudy.numerics.matrices import IndexArray, Mask, take_points

ScalarFunction = Callable[[Array, IndexArray], Array]
"""It takes arguments and the index of the point that each belongs to, and returns the values, or NaN in a gap."""

_VALUE_TOLERANCE = 1e-13
"""A value this small counts as a root. The functions are expected to be of order 1, so this is rounding error."""
_WIDTH_TOLERANCE = 1e-15
"""A bracket of this relative width holds only a few floats, and cannot be narrowed further."""
_WIDTH_FLOOR = 1e-14
"""Near 0 no relative width can be reached, so it is measured against this share of the first bracket instead."""
_JUMP = 1e-7
"""If a closed bracket still has a value above this, the function jumps across 0. Rounding leaves far less."""
_POLE = 1e6
"""If a closed bracket has a value above this, it holds a pole."""
_LARGEST_JUMP_ARGUMENT = 1e6
"""A jump at a larger argument is blamed on rounding: the function's other terms are lost beside the argument."""
_AT_START = 1e-9
"""A jump within this share of the bracket from its start is reported at the start, so that one at 0 is exactly 0."""
_GAP_BISECTIONS = 30
"""This many locate the edge of a gap to about 1e-9 of the bracket."""
_DIP_DEPTH = 1e-9
"""A dip that is relatively shallower than this may be rounding noise on a constant function."""
_GOLDEN_STEPS = 30
"""This many locate a minimum to about 1e-6 of the interval, and so its value to about 1e-12."""
_GOLDEN_SECTION = (3 - 5**0.5) / 2
"""Golden-section search places its next trial at this share of the longer side, which is about 0.382."""


@dataclass(frozen=True)
class Brackets:
    """These are intervals from a to b, with the function's values at both ends."""

    indices: IndexArray
    """This is the point that each interval belongs to."""
    a: Array
    b: Array
    at_a: Array
    at_b: Array

    def take(self, which: Mask | IndexArray) -> Brackets:
        """Return only these intervals."""
        return Brackets(self.indices[which], self.a[which], self.b[which], self.at_a[which], self.at_b[which])

    def may_hold_root(self) -> Mask:
        """Tell where the sign changes, or a gap begins or ends.

        A gap at an argument of exactly 0 is taken for a division by that argument, which leaves no room for a root.
        """
        return _sign_or_gap_changes(self.at_a, self.at_b) & ~(np.isnan(self.at_a) & (self.a == 0))


def refine(
    function: ScalarFunction,
    brackets: Brackets,
    value_tolerance: float = _VALUE_TOLERANCE,
    width_tolerance: float = _WIDTH_TOLERANCE,
) -> tuple[Array, Array]:
    """Return where the sign changes in each bracket, and the residual: the size of the values there.

    The residual is small at a root, very large at a pole, and NaN in a gap.

    Each guess is the root of the hyperbola (α x + β) / (γ x + δ) through the last three values (Jarratt and Nudds
    1965, The Computer Journal 8), which is exact at once for a function of that form. Bisection takes over where the
    steps do not shrink, as in Brent (1973, Algorithms for Minimization without Derivatives).
    """
    roots, residuals = np.full((2, len(brackets.indices)), np.nan)
    active = np.arange(len(roots))
    # b is the latest guess, a is across the change of sign from it, and c is the guess that was dropped last.
    a, b, c = brackets.a, brackets.b, np.full_like(brackets.a, np.nan)
    fa, fb, fc = brackets.at_a, brackets.at_b, brackets.at_a
    last_step, step_before_last = np.full_like(a, np.inf), np.full_like(a, np.inf)
    least_width = _WIDTH_FLOOR * width_tolerance * np.abs(b - a)
    while True:
        smaller_value = np.minimum(np.abs(fa), np.abs(fb))
        root_or_gap = (smaller_value <= value_tolerance) | np.isnan(smaller_value)
        closed = np.abs(b - a) <= width_tolerance * np.abs(b) + least_width
        done = root_or_gap | closed
        roots[active[done]] = np.where(np.abs(fa) < np.abs(fb), a, b)[done]
        residuals[active[done]] = np.where(root_or_gap, smaller_value, np.maximum(np.abs(fa), np.abs(fb)))[done]
        if done.all():
            return roots, residuals
        active, a, b, c, fa, fb, fc, last_step, step_before_last, least_width = take_points(
            np.flatnonzero(~done), active, a, b, c, fa, fb, fc, last_step, step_before_last, least_width
        )

        slope_to_a, slope_to_c = (fa - fb) / (a - b), (fc - fb) / (c - b)
        # The first step has no c yet, and is a secant step.
        step = -fb / np.where(np.isnan(c), slope_to_a, (fa * slope_to_c - fc * slope_to_a) / (fa - fc))
        fraction = step / (a - b)
        useful = (fraction > 0) & (fraction < 1) & (np.abs(step) < step_before_last / 2) & (b + step != b)
        step = np.where(useful, step, (a - b) / 2)
        last_step, step_before_last = np.abs(step), last_step

        guess = b + step
        value = function(guess, brackets.indices[active])
        same_side = (value > 0) == (fb > 0)
        a, c = np.where(same_side, a, b), np.where(same_side, b, a)
        fa, fc = np.where(same_side, fa, fb), np.where(same_side, fb, fa)
        b, fb = guess, value


def crossings(function: ScalarFunction, brackets: Brackets) -> tuple[Array, Mask]:
    """Return the argument at which the function passes 0 in each bracket, or NaN; and whether it jumps there.

    One end of a bracket may be in a gap. A change of sign at a pole is not a crossing.
    """
    brackets = _move_out_of_gaps(function, brackets)
    roots, residuals = refine(function, brackets)
    near_start = np.abs(roots - brackets.a) <= _AT_START * np.abs(brackets.b - brackets.a)
    # Right beside a jump at the start, the argument may be too small for the function to be computed.
    lost = near_start & np.isnan(residuals) & (brackets.at_a * brackets.at_b < 0)
    jumps = (residuals > _JUMP) | lost
    at_start = jumps & near_start
    genuine = ((residuals < _POLE) | lost) & ~(jumps & (np.abs(roots) > _LARGEST_JUMP_ARGUMENT))
    return np.where(genuine, np.where(at_start, brackets.a, roots), np.nan), jumps & genuine


def _move_out_of_gaps(function: ScalarFunction, brackets: Brackets) -> Brackets:
    """Return the brackets with each end that has no value moved, by bisection, until a change of sign appears."""
    ends, values = np.array([brackets.a, brackets.b]), np.array([brackets.at_a, brackets.at_b])
    for _ in range(_GAP_BISECTIONS):
        active = np.flatnonzero(np.isnan(values[0]) != np.isnan(values[1]))
        if not len(active):
            break
        gap_end = np.isnan(values[1, active]).astype(int)
        known_end = 1 - gap_end
        middle = ends[:, active].mean(axis=0)
        value = function(middle, brackets.indices[active])
        other_sign = (value > 0) != (values[known_end, active] > 0)
        replaced = np.where(np.isnan(value) | other_sign, gap_end, known_end)
        ends[replaced, active], values[replaced, active] = middle, value
    return Brackets(brackets.indices, *ends, *values)


def first_crossing(
    function: ScalarFunction, nodes: Array, indices: IndexArray, start: Array, at_start: Array, cheap_batch: int = 0
) -> Array:
    """Return the least argument above `start` at which the function passes 0 at each of these points, or NaN.

    The function is sampled at the rising `nodes`, which all points share, until its sign changes. It is also searched
    where the samples approach 0 and turn away again, since two roots may lie between them. `at_start` is its value at
    `start`. `cheap_batch` is how many values cost little more than one: if all samples fit, they are taken in one call.
    """
    roots = np.full(len(indices), np.nan)
    table = None
    if 0 < len(indices) * len(nodes) <= cheap_batch:
        table = function(np.tile(nodes, len(indices)), np.repeat(indices, len(nodes))).reshape(len(indices), -1)
    # The last three samples of each point, shaped (3, points), with the newest last.
    arguments, values = np.array([start] * 3), np.array([at_start] * 3)
    next_node = np.searchsorted(nodes, start, side="right")
    while True:
        active = np.flatnonzero(np.isnan(roots) & (next_node < len(nodes)))
        if not len(active):
            return roots
        # Sample each point until it has a bracket or a dip, or has no nodes left. Then search all of these together.
        sampling = active
        while len(sampling):
            node = nodes[next_node[sampling]]
            value = function(node, indices[sampling]) if table is None else table[sampling, next_node[sampling]]
            arguments[:, sampling] = *arguments[1:, sampling], node
            values[:, sampling] = *values[1:, sampling], value
            next_node[sampling] += 1
            promising = _sign_or_gap_changes(*values[1:, sampling]) | _has_dip(values[:, sampling])
            sampling = sampling[~promising & (next_node[sampling] < len(nodes))]
        brackets = _brackets_from_samples(function, indices[active], arguments[:, active], values[:, active])
        usable = brackets.may_hold_root()
        roots[active[usable]], _ = crossings(function, brackets.take(usable))


def _sign_or_gap_changes(before: Array, after: Array) -> Mask:
    """Tell where two values differ in sign, or only one of them is NaN."""
    return ((before > 0) != (after > 0)) | (np.isnan(before) != np.isnan(after))


def _has_dip(values: Array) -> Mask:
    """Tell where three values (3, points) have one sign and the middle one is nearest to 0."""
    first, middle, last = values * np.sign(values[1])
    return (middle > 0) & (first > middle * (1 + _DIP_DEPTH)) & (last > middle * (1 + _DIP_DEPTH))


def _brackets_from_samples(function: ScalarFunction, indices: IndexArray, arguments: Array, values: Array) -> Brackets:
    """Return brackets between the last two of three samples (3, points), or from the first into a dip between them.

    A dip is a place where the values approach 0 and turn away again.
    """
    (a, b), (at_a, at_b) = arguments[1:].copy(), values[1:].copy()
    dips = np.flatnonzero(_has_dip(values))
    if len(dips):
        a[dips], at_a[dips] = arguments[0, dips], values[0, dips]
        b[dips], at_b[dips] = _search_dip(function, indices[dips], arguments[:, dips], values[1, dips])
    return Brackets(indices, a, b, at_a, at_b)


def _search_dip(
    function: ScalarFunction, indices: IndexArray, arguments: Array, at_middle: Array
) -> tuple[Array, Array]:
    """Return the argument and the value at the bottom of each dip, or at the first change of sign on the way there.

    The method is golden-section search (Kiefer 1953, Proceedings of the American Mathematical Society 4).
    """
    low, best, high = arguments.copy()
    at_best, sign = at_middle.copy(), np.sign(at_middle)
    for _ in range(_GOLDEN_STEPS):
        i = np.flatnonzero(at_best * sign > 0)
        if not len(i):
            break
        upward = high[i] - best[i] > best[i] - low[i]
        trial = best[i] + _GOLDEN_SECTION * (np.where(upward, high[i], low[i]) - best[i])
        at_trial = function(trial, indices[i])
        better = at_trial * sign[i] < at_best[i] * sign[i]
        # The worse of the two points becomes the end of the interval on its side.
        worse = np.where(better, best[i], trial)
        low[i] = np.where(upward == better, worse, low[i])
        high[i] = np.where(upward == better, high[i], worse)
        best[i] = np.where(better, trial, best[i])
        at_best[i] = np.where(better, at_trial, at_best[i])
    return best, at_best
