"""This module finds where R0 passes 1 along a parameter at one point, for `epistudy analyze`.

A sweep can afford only the first root at each of its points. Here R0 is sampled more densely, so that all roots are
listed, and notes say if R0 jumps, is not monotone, or never reaches 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epistudy.analysis.equilibria.elimination_threshold import elimination_threshold
from epistudy.analysis.partition import PartitionedModel, partition_of
from epistudy.analysis.point_results import Threshold, VaccinationThreshold
from epistudy.analysis.reproduction.status import AT_THRESHOLD
from epistudy.analysis.reproduction.thresholds import (
    RANGE_ROUNDING,
    R0_minus_one,
    critical_nodes,
    critical_value,
    is_always_one,
    parameter_range,
    threshold_status,
    vaccination_needed,
    vaccination_nodes,
)
from epistudy.formatting.prose import round_down, round_up
from epistudy.model.categories import ThresholdStatus
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.settings import find_setting
from epistudy.model.vaccination import vaccination_range
from epistudy.numerics.roots import Brackets, crossings

_SAMPLES_PER_NODE = 12
"""A sweep samples R0 at fixed values, the nodes. Here each interval between two nodes gets this many samples."""
_MAX_ROWS_FOR_DENSE_SAMPLES = 64
"""A model with more equations than this is sampled only at the nodes, since its R0 is costly."""
_SAME_ROOT = 1e-7
"""A root that is relatively this close to the one that a sweep finds is the same root."""
_R0_NOISE = 1e-9
"""A relative change of R0 below this may be rounding, and counts as neither a rise nor a fall."""
_PAST_ROOT = 1e-9
"""A sample must be this share above a root to tell the side on which R0 leaves 1."""


@dataclass(frozen=True)
class _R0Profile:
    """These are samples of R0 - 1 along a parameter, and the values of the parameter at which it passes 0."""

    values: Array
    excess: Array
    """This is R0 - 1 at each of `values`, or NaN."""
    roots: tuple[float, ...]
    jumps: tuple[float, ...]
    """These are the roots at which R0 jumps across 1."""

    def falls_at(self, root: float) -> bool:
        """Tell whether R0 is below 1 just above a root."""
        beyond = self.excess[(self.values > root + abs(root) * _PAST_ROOT) & ~np.isnan(self.excess)]
        return len(beyond) > 0 and bool(beyond[0] < 0)

    def written(self, root: float) -> str:
        """Write a root, rounded to the side on which R0 is below 1."""
        return f"{round_up(root, 6) if self.falls_at(root) else round_down(root, 6):.6g}"


@np.errstate(all="ignore")
def vaccination_threshold(point: Points) -> VaccinationThreshold:
    """Return the vaccination that brings R0 to 1, and the vaccination that leaves no endemic equilibrium."""
    model = point.baseline
    partition, name = partition_of(model), model.vaccination
    assert name, "the model names no vaccination parameter"
    as_in_sweep = vaccination_needed(partition, point, name)
    unvaccinated, p_min = float(as_in_sweep.R0_unvaccinated[0]), float(as_in_sweep.p_min[0])
    is_needed = unvaccinated > 1 + AT_THRESHOLD
    nodes = np.concatenate([[0.0], vaccination_nodes(model)])
    profile = _sample_R0(partition, point, name, nodes, p_min if is_needed else np.nan)
    status = ThresholdStatus(as_in_sweep.status[0])
    if is_needed and profile.roots:
        p_min = profile.roots[0]
        status = ThresholdStatus(threshold_status(model, as_in_sweep.R0_unvaccinated, np.array([p_min]))[0])

    if status == ThresholdStatus.UNDEFINED:
        where = f"at {name} = 0" if np.isnan(unvaccinated) else f"for some or all values of {name} up to {nodes[1]:g}"
        threshold = _without_root(name, f"R0 is undefined {where}.")
    elif status == ThresholdStatus.NOT_APPLICABLE:
        threshold = _without_root(name, f"R0 does not depend on {name}, though the run does.")
    else:
        threshold = _describe(name, p_min, profile, vaccination_range(model))
    p_elimination = float(elimination_threshold(partition, point, name, np.array([p_min]))[0])
    return VaccinationThreshold(threshold, status, unvaccinated, p_elimination)


@np.errstate(all="ignore")
def critical_threshold(point: Points, name: str) -> Threshold:
    """Return the values of any parameter at which R0 passes 1. The least of them is the threshold."""
    model = point.baseline
    partition, name = partition_of(model), find_setting(model, name).name
    if is_always_one(partition, point, name)[0]:
        return _without_root(name, f"R0 is 1 whatever the value of {name}, so it passes 1 nowhere.")
    as_in_sweep = float(critical_value(partition, point, name)[0])
    profile = _sample_R0(partition, point, name, critical_nodes(model, name), as_in_sweep)
    least_root = profile.roots[0] if profile.roots else np.nan
    return _describe(name, least_root, profile, parameter_range(model, name))


def _without_root(name: str, note: str) -> Threshold:
    return Threshold(name, np.nan, roots=(), monotone=True, falling=False, notes=(note,))


def _sample_R0(partition: PartitionedModel, point: Points, name: str, nodes: Array, known_root: float) -> _R0Profile:
    """Return R0 at and between the nodes, with its roots.

    `known_root`, which a sweep finds, is kept to its last bit.
    """
    density = _SAMPLES_PER_NODE if partition.n_core <= _MAX_ROWS_FOR_DENSE_SAMPLES else 1
    fractions = np.linspace(0, 1, density, endpoint=False)
    by_interval = nodes[:-1, None] + fractions * np.diff(nodes)[:, None]
    values = np.append(by_interval.ravel(), nodes[-1])
    function, indices = R0_minus_one(partition, point, name), np.zeros(len(values), dtype=int)
    excess = function(values, indices)

    brackets = Brackets(indices[1:], values[:-1], values[1:], excess[:-1], excess[1:])
    roots, is_jump = crossings(function, brackets.take(brackets.may_hold_root()))
    roots = np.where(np.isclose(roots, known_root, rtol=_SAME_ROOT, atol=0), known_root, roots)
    distinct = np.unique(np.append(roots, known_root))
    return _R0Profile(values, excess, tuple(distinct[~np.isnan(distinct)].tolist()), tuple(roots[is_jump].tolist()))


def _describe(name: str, value: float, profile: _R0Profile, limits: tuple[float, float]) -> Threshold:
    """Return the threshold `value` with notes on how R0 behaves within the parameter's `limits`."""
    low, high = limits
    defined = ~np.isnan(profile.excess)
    R0 = np.maximum(profile.excess[(profile.values >= low) & (profile.values <= high) & defined] + 1, 0.0)
    noise = _R0_NOISE * (R0 + 1)
    # R0 rises if it is anywhere above the lowest value before, and falls if it is below the highest.
    rises = bool((R0 - np.minimum.accumulate(R0) > noise).any())
    falls = bool((np.maximum.accumulate(R0) - R0 > noise).any())
    falling = profile.falls_at(value)

    notes = []
    if np.isnan(value):
        notes.append(_why_no_root(name, R0, varies=rises or falls))
    elif value in profile.jumps:
        where = f"as soon as {name} is above 0" if value == 0 else f"at {name} = {profile.written(value)}"
        notes.append(f"R0 does not pass through 1 but jumps across it, {where}.")
    if value > high * (1 + RANGE_ROUNDING) or value < low:
        notes.append(f"R0 reaches 1 only at {name} = {profile.written(value)}, outside its range [{low:g}, {high:g}].")
    if rises and falls:
        notes.append(f"R0 is not monotone in {name}: it both rises and falls as {name} grows.")
    other_roots = [root for root in profile.roots if root != value and low <= root <= high]
    if other_roots:
        also = "also " if value in profile.roots else ""
        notes.append(f"R0 {also}passes 1 at {name} = {', '.join(map(profile.written, other_roots))}.")
    return Threshold(name, value, profile.roots, monotone=not (rises and falls), falling=falling, notes=tuple(notes))


def _why_no_root(name: str, R0: Array, *, varies: bool) -> str:
    """Explain why no value gives R0 = 1, from the samples of R0 within the parameter's range."""
    if not len(R0):
        return f"R0 is undefined at every value of {name} that was tried."
    if not varies:
        return f"R0 does not depend on {name}, so no value of it brings R0 to 1."
    if R0.min() > 1 + AT_THRESHOLD:
        return f"No value of {name} brings R0 to 1: over its range R0 gets no lower than {R0.min():.4g}."
    if R0.max() <= 1 + AT_THRESHOLD:
        return f"No value of {name} brings R0 to 1: over its range R0 gets no higher than {R0.max():.4g}."
    return f"No value of {name} brings R0 to 1: between its values above and below 1, R0 is undefined or infinite."
