"""This module finds the value of a parameter at which the basic reproduction number R0 passes 1, at many points.

For the vaccination parameter that value is p_min, the herd immunity threshold. For any other it is `critical_NAME`.
R0 - 1 is sampled from below at fixed values of the parameter, the nodes, and its first change of sign is refined.
The search goes on beyond the parameter's range, since "120% would have to be vaccinated" is an answer too.
Nodes are shaped (nodes,) and are shared by all points. Other arrays are shaped (points,), with an entry for each
parameter point. `partition` is the model with its compartments sorted for the analysis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epistudy.analysis.partition import PartitionedModel
from epistudy.analysis.reproduction.disease_free import Codes
from epistudy.analysis.reproduction.next_generation import NextGeneration, next_generation
from epistudy.analysis.reproduction.status import AT_THRESHOLD
from epistudy.model.algebra import symbols_in
from epistudy.model.blocks import block_slices
from epistudy.model.categories import ThresholdStatus
from epistudy.model.model import Model, event_formulas
from epistudy.model.names import whole_name
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.settings import find_setting
from epistudy.model.vaccination import vaccination_range
from epistudy.numerics.matrices import IndexArray, Mask, arbitrary_vector
from epistudy.numerics.roots import ScalarFunction, first_crossing

RANGE_ROUNDING = 1e-12
"""A threshold that exceeds the top of its range by no more than this share is within it, but for rounding."""

_QUARTERS = np.array([0.25, 0.5, 0.75, 1.0])
"""The nodes of vaccination start with these multiples of the top of its range."""
_BEYOND_RANGE = np.array([1.25, 1.5, 2, 3, 5, 10, 30, 1e2, 1e3, 1e4, 1e6])
"""They go on with these multiples, ever further apart, since a threshold out there needs only to be noticed."""
_UP_TO_ONE = np.concatenate([10.0 ** np.arange(-18, -6), 10.0 ** np.arange(-6, -1.2, 0.5), [0.1, 0.175], _QUARTERS])
"""Any other parameter may be of any size, so its nodes start at 1e-18. They are densest at the usual sizes."""
_ABOVE_ONE = np.concatenate([[1.5, 2, 3, 5], 10.0 ** np.arange(1, 4, 0.5), 10.0 ** np.arange(4, 16)])
"""Its nodes go on up to 1e15, which is above any population."""
_NODES_ACROSS_RANGE = 9
"""A stated range also gets this many evenly spaced nodes, since it may lie between two of the others."""
_CHEAP_BATCHES_PER_BLOCK = 16
"""A block is as many points as are worked on at once. Computing R0 for a block divided by this costs little more than
for one point, since Python's overhead dominates.
"""

_LARGEST_CHECKED = 1e4
"""A second crossing is looked for up to this value. Beside a larger rate, the slow ones may be lost in rounding."""
_CLEAR_OF_ONE = 1e-7
"""R0 must be this far from 1 to count as a second crossing, so that rounding noise raises no warning."""
_JUST_PAST_ROOT = 1e-3
"""The side on which R0 leaves 1 is read this share above the root."""
_UNCHANGED = 1e-12
"""Two results that agree to this share differ only by rounding."""
_PROBES = (0.83, 1.19)
"""R0 is taken to be 1 at all values of a parameter if it is 1 at these multiples of the present value."""


@dataclass(frozen=True)
class VaccinationNeeded:
    """These are the outcomes of the search along the vaccination parameter."""

    R0_unvaccinated: Array
    p_min: Array
    """It is 0 where no vaccination is needed, and NaN where no value is enough or R0 is undefined."""
    status: Codes
    """This is a `ThresholdStatus` for each point."""


def vaccination_nodes(model: Model) -> Array:
    """Return the values at which R0 is sampled in search of p_min: across the range, then ever further beyond it."""
    _, high = vaccination_range(model)
    return np.concatenate([_QUARTERS, _BEYOND_RANGE]) * (high if 0 < high < np.inf else 1.0)


def critical_nodes(model: Model, name: str) -> Array:
    """Return the values at which R0 is sampled along any parameter. They are negative only if its range or value is."""
    low, high = find_setting(model, name).range
    nodes = np.concatenate([[0.0], _UP_TO_ONE, _ABOVE_ONE])
    if -np.inf < low < 0 or (low < 0 and Points(model).value(name)[0] < 0):
        nodes = np.concatenate([-nodes, nodes])
    across_range = np.linspace(low, high, _NODES_ACROSS_RANGE) if np.isfinite(high - low) else [low, high]
    nodes = np.unique(np.concatenate([nodes, across_range]))
    return nodes[np.isfinite(nodes) & (nodes >= min(low, 0.0))]


def R0_minus_one(partition: PartitionedModel, points: Points, name: str) -> ScalarFunction:
    """Return R0 - 1 as a function of the parameter `name`. It takes values, and the index of the point for each."""

    def function(values: Array, indices: IndexArray) -> Array:
        results = []
        for block in block_slices(len(indices), partition.block_size):
            changed = points.take(indices[block]).replace(name, values[block])
            # `extended_R0` is R0 continued beyond the parameter's range, where it may be negative.
            results.append(next_generation(partition, changed).extended_R0 - 1)
        return np.concatenate(results)

    return function


def vaccination_needed(partition: PartitionedModel, points: Points, name: str) -> VaccinationNeeded:
    """Return p_min at each point. `name` is the model's vaccination parameter, or one element of it."""
    without = next_generation(partition, points.replace(name, 0.0))
    unvaccinated = without.R0
    p_min = np.where(np.isnan(unvaccinated), np.nan, 0.0)
    needed = np.flatnonzero(unvaccinated > 1 + AT_THRESHOLD)
    p_min[needed] = first_crossing(
        R0_minus_one(partition, points, name),
        vaccination_nodes(partition.model),
        needed,
        start=p_min[needed],
        at_start=unvaccinated[needed] - 1,
        cheap_batch=partition.block_size // _CHEAP_BATCHES_PER_BLOCK,
    )
    status = threshold_status(partition.model, unvaccinated, p_min)

    # A model that changes with time may need its later vaccination even if R0 is below 1 at the start.
    not_needed_yet = (status == ThresholdStatus.NOT_NEEDED) & partition.model.depends_on_time
    doubtful = np.flatnonzero(((status == ThresholdStatus.UNATTAINABLE) & np.isnan(p_min)) | not_needed_yet)
    if len(doubtful):
        some = points.take(doubtful).replace(name, vaccination_nodes(partition.model)[0])
        with_some = next_generation(partition, some)
        # If some vaccination is enough, a search that found no threshold has met values without an R0.
        status[doubtful[~(with_some.extended_R0 > 1) & np.isnan(p_min[doubtful])]] = ThresholdStatus.UNDEFINED
        acts_later = doubtful[_is_unchanged(without, doubtful, with_some) & _changes_the_run(some, name)]
        status[acts_later], p_min[acts_later] = ThresholdStatus.NOT_APPLICABLE, np.nan
    return VaccinationNeeded(unvaccinated, p_min, status)


def _is_unchanged(before: NextGeneration, indices: IndexArray, after: NextGeneration) -> Mask:
    """Tell where F, V and the disease-free state are the same `after` as at these points `before`.

    R0 alone would not tell, since a useless vaccine leaves it unchanged too, and that threshold is unattainable.
    """
    same = np.isfinite(after.extended_R0)
    for old, new in ((before.F, after.F), (before.V, after.V), (before.disease_free.state, after.disease_free.state)):
        close = np.isclose(old[..., indices], new, rtol=_UNCHANGED, atol=0, equal_nan=True)
        same &= close.reshape(-1, len(indices)).all(axis=0)
    return same


def _changes_the_run(points: Points, name: str) -> Mask:
    """Tell where a parameter has an effect later on, or else on the rates while there is infection."""
    model = points.model
    formulas = map(model.inline, [*model.derivatives.values(), *event_formulas(model.events)])
    if model.depends_on_time and whole_name(name) in model.dependencies_of(symbols_in(formulas)):
        return np.ones(len(points), dtype=bool)
    state = points.initial.max(axis=1, keepdims=True) * arbitrary_vector(len(model.states)).T
    differs = points.derivatives(state) != points.replace(name, 0.0).derivatives(state)
    return np.broadcast_to(differs.any(axis=1), len(points))


def threshold_status(model: Model, R0_unvaccinated: Array, p_min: Array) -> Codes:
    """Tell whether vaccination is needed, and whether p_min lies within the parameter's range."""
    _, high = vaccination_range(model)
    # The first case that holds decides.
    cases = {
        ThresholdStatus.UNDEFINED: np.isnan(R0_unvaccinated),
        ThresholdStatus.NOT_NEEDED: R0_unvaccinated <= 1 + AT_THRESHOLD,
        ThresholdStatus.ATTAINABLE: p_min <= high * (1 + RANGE_ROUNDING),
    }
    return np.select(list(cases.values()), list(cases), ThresholdStatus.UNATTAINABLE).astype(np.int8)


def critical_value(partition: PartitionedModel, points: Points, name: str) -> Array:
    """Return the least value of the parameter at which R0 passes 1, or NaN."""
    function, nodes = R0_minus_one(partition, points, name), critical_nodes(partition.model, name)
    indices, start = np.arange(len(points)), np.full(len(points), nodes[0])
    cheap_batch = partition.block_size // _CHEAP_BATCHES_PER_BLOCK
    root = first_crossing(function, nodes, indices, start, function(start, indices), cheap_batch)
    return np.where(is_always_one(partition, points, name), np.nan, root)


def is_always_one(partition: PartitionedModel, points: Points, name: str) -> Mask:
    """Tell where R0 is 1 whatever the value of a parameter. A search would find a root in the rounding error there."""
    function, present = R0_minus_one(partition, points, name), np.broadcast_to(points.value(name), len(points))
    is_one = np.ones(len(points), dtype=bool)
    for multiple in _PROBES:
        indices = np.flatnonzero(is_one)
        if len(indices):
            values = multiple * np.where(present[indices] == 0, 0.5, present[indices])
            is_one[indices] = np.abs(function(values, indices)) <= AT_THRESHOLD
    return is_one


def parameter_range(model: Model, name: str) -> tuple[float, float]:
    """Return the range of a parameter. The vaccination parameter has one even if the model states none."""
    return vaccination_range(model) if name == model.vaccination else find_setting(model, name).range


def above_one_at_full_vaccination(partition: PartitionedModel, points: Points, name: str, p_min: Array) -> Mask:
    """Tell where R0 is at most 1 at p_min, which may be 0, and yet above 1 with the most vaccination.

    That is the top of the parameter's range, or _LARGEST_CHECKED if that is less.
    """
    _, high = vaccination_range(partition.model)
    highest = min(high, _LARGEST_CHECKED)
    result = np.zeros(len(points), dtype=bool)
    indices = np.flatnonzero(p_min < highest)
    if len(indices):
        R0 = next_generation(partition, points.take(indices).replace(name, highest)).R0
        result[indices] = R0 > 1 + _CLEAR_OF_ONE
    return result


def passes_again(partition: PartitionedModel, points: Points, name: str, root: Array) -> Mask:
    """Tell where R0 is found on both sides of 1 between this root and the top of the parameter's range.

    No value above _LARGEST_CHECKED is tried.
    """
    _, high = parameter_range(partition.model, name)
    highest = min(high, _LARGEST_CHECKED)
    above, below = np.zeros((2, len(points)), dtype=bool)
    for node in (root + _JUST_PAST_ROOT * np.abs(root), *critical_nodes(partition.model, name)):
        values = np.broadcast_to(node, root.shape)
        indices = np.flatnonzero((values > root) & (values <= highest))
        if len(indices):
            R0 = next_generation(partition, points.take(indices).replace(name, values[indices])).R0
            above[indices] |= R0 > 1 + _CLEAR_OF_ONE
            below[indices] |= R0 < 1 - _CLEAR_OF_ONE
    return above & below
