"""This module tells which strata drive transmission at one point, and whether vaccinating one alone could stop it.

Entry (i, j) of the next-generation matrix K counts the cases of kind i that one case of kind j causes, and R0 is its
spectral radius. The right eigenvector of K gives the mix of cases early in an outbreak, and the left one the worth of
each kind of case for later generations. Their product is the elasticity of R0 to the infections of that kind.

The type reproduction number T of a stratum counts the cases in it that one case in it causes, directly or by way of the
other strata. Preventing the share 1 - 1/T of that stratum's infections brings R0 to 1 (Roberts and Heesterbeek 2003,
Proceedings of the Royal Society B 270).

A group is the same as a stratum, such as an age group. K has a row for each stratum of each compartment that new
infections enter. These are called the entry rows.
"""

from __future__ import annotations

import numpy as np

from epistudy.analysis.partition import PartitionedModel, partition_of
from epistudy.analysis.point_results import Group, GroupContributions
from epistudy.analysis.reproduction.next_generation import next_generation
from epistudy.analysis.reproduction.status import AT_THRESHOLD
from epistudy.analysis.reproduction.thresholds import threshold_status, vaccination_nodes
from epistudy.model.categories import ThresholdStatus
from epistudy.model.hosts import are_one_population
from epistudy.model.model import Model
from epistudy.model.names import element_name, whole_name
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.settings import find_setting
from epistudy.model.vaccination import vaccination_range
from epistudy.numerics.matrices import IndexArray, Mask, eigenvalues, perron_vector
from epistudy.numerics.roots import first_crossing
from epistudy.problems import InputError

_TIED_EIGENVALUE = 1e-9
"""Another eigenvalue within this share of R0 ties with it. Inverse iteration cannot tell their eigenvectors apart."""
_MAX_STRATA_FOR_FULL_SEARCH = 20
"""With more strata, R0 is costly and has to be found for each. So only the top of the range is sampled."""
_NODES_OF_UNBOUNDED_RANGE = np.array([1.0, 1e6])
"""R0 is sampled at these values if the range has no top. The search for p_min never goes beyond 1e6 either."""


@np.errstate(all="ignore")
def group_contributions(point: Points) -> GroupContributions | None:
    """Return each stratum's contribution to transmission, or None without strata or where R0 is undefined or 0."""
    partition, strata = partition_of(point.baseline), point.baseline.strata
    if strata is None:
        return None
    generation = next_generation(partition, point)
    matrix, R0 = generation.matrix, generation.R0
    if not R0[0] > 0:
        return None

    stratum_of_row = partition.entry_rows % len(strata)
    right, left = perron_vector(matrix, R0)[:, 0], perron_vector(matrix.swapaxes(0, 1), R0)[:, 0]
    # Add up each vector over the rows of each stratum, and scale it to a sum of 1.
    infections, values, contributions = (
        np.bincount(stratum_of_row, vector, len(strata)) / vector.sum() for vector in (right, left, right * left)
    )
    p_min, statuses, notes = _p_min_of_each_stratum(partition, point)
    if (np.abs(eigenvalues(matrix) - R0) < _TIED_EIGENVALUE * R0).sum() > 1:
        notes.append("Groups that do not infect each other tie for the largest R0, so their shares are not unique.")
    if not are_one_population(partition.model, partition.model.new_infections):
        notes.append("The shares add up the new infections of separate populations, such as hosts and vectors.")

    groups = []
    for i, label in enumerate(strata.labels):
        R0_without, immune_share = _effect_of_protecting(matrix[:, :, 0], stratum_of_row == i, float(R0[0]))
        groups.append(
            Group(
                label=label,
                share_of_infections=float(infections[i]),
                reproductive_value=float(values[i]),
                contribution=float(contributions[i]),
                R0_without=R0_without,
                immune_share=immune_share,
                p_min=float(p_min[i]),
                p_min_status=statuses[i],
            )
        )
    return GroupContributions(tuple(groups), tuple(notes))


def _spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))


def _effect_of_protecting(matrix: Array, inside: Mask, R0: float) -> tuple[float, float]:
    """Return R0 without the rows `inside` of K, and the share of their infections to prevent for R0 = 1."""
    outside = ~inside
    among_others = matrix[np.ix_(outside, outside)]
    R0_without = _spectral_radius(among_others)
    if R0 <= 1 + AT_THRESHOLD:
        return R0_without, 0.0
    if R0_without >= 1 - AT_THRESHOLD:
        return R0_without, np.nan
    # The inverse sums the geometric series over all chains of infection that stay among the others.
    cases_outside = np.linalg.solve(np.eye(len(among_others)) - among_others, matrix[np.ix_(outside, inside)])
    indirect = matrix[np.ix_(inside, outside)] @ cases_outside
    type_reproduction_number = _spectral_radius(matrix[np.ix_(inside, inside)] + indirect)
    return R0_without, 1 - 1 / type_reproduction_number


def _p_min_of_each_stratum(
    partition: PartitionedModel, point: Points
) -> tuple[Array, list[ThresholdStatus | None], list[str]]:
    """Return p_min of each element of the vaccination parameter with the others unchanged, its status, and notes."""
    model, n_strata = partition.model, partition.model.n_strata
    names = _vaccination_elements(model)
    if not names:
        return np.full(n_strata, np.nan), [None] * n_strata, []
    present_values = np.broadcast_to(point.table([whole_name(names[0])])[0], n_strata)

    def R0_minus_one(values: Array, strata: IndexArray) -> Array:
        """Return R0 - 1 with the vaccination of each of `strata` in turn set to its entry of `values`.

        `extended_R0` is R0 continued to shares above 1, so that a threshold beyond the range can be found.
        """
        varied = {name: np.where(strata == i, values, present_values[i]) for i, name in enumerate(names)}
        blocks = Points(model, {**point.varied, **varied}).blocks(partition.block_size)
        return np.concatenate([next_generation(partition, block).extended_R0 - 1 for _, block in blocks])

    nodes, notes = vaccination_nodes(model), []
    if n_strata > _MAX_STRATA_FOR_FULL_SEARCH:
        _, high = vaccination_range(model)
        nodes = np.array([high]) if np.isfinite(high) else _NODES_OF_UNBOUNDED_RANGE
        notes.append("With this many strata, the threshold of a single one is not sought beyond the parameter's range.")

    # This is R0 - 1 with no vaccination in each stratum in turn.
    at_zero = np.full(n_strata, next_generation(partition, point).extended_R0[0] - 1)
    vaccinated = np.flatnonzero(present_values)
    if len(vaccinated):
        at_zero[vaccinated] = R0_minus_one(np.zeros(len(vaccinated)), vaccinated)
    p_min = np.where(np.isnan(at_zero), np.nan, 0.0)
    needed = np.flatnonzero(at_zero > AT_THRESHOLD)
    p_min[needed] = first_crossing(R0_minus_one, nodes, needed, p_min[needed], at_zero[needed])
    return p_min, [ThresholdStatus(code) for code in threshold_status(model, at_zero + 1, p_min)], notes


def _vaccination_elements(model: Model) -> list[str]:
    """Return the name of the vaccination parameter in each stratum, or nothing if its elements cannot be set."""
    if not model.vaccination or not model.strata:
        return []
    whole = whole_name(model.vaccination)
    try:
        return [find_setting(model, element_name(whole, [label])).name for label in model.strata.labels]
    except InputError:
        return []
