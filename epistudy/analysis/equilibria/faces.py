"""This module finds the sets of compartments that can be present while all others stay empty.

The states in which some compartments are empty form a face of the non-negative orthant. A face is invariant if no
trajectory leaves it. In an SIRS model with births, {S} is invariant: that is the disease-free face. {S, I} is not,
because I fills R. With two strains, each strain alone has an invariant face. Every equilibrium lies inside an
invariant face, so the search for equilibria looks at each of them in turn.

Below, "face" means an invariant one. A face is a column of booleans, which is true in the rows that are present. A row
is one compartment in one stratum (such as an age group). Compartments that no rate depends on have no rows, so there
are `partition.n_core` rows, where `partition` is the model with its compartments sorted for the analysis.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from epistudy.analysis.equations import Rates
from epistudy.analysis.partition import PartitionedModel
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.numerics.matrices import Mask, arbitrary_vector

MAX_FACES = 64
"""The number of faces can double with each strain or isolated group, so the search stops at this many."""
_MAX_ROWS_TAKEN_SINGLY = 12
"""In a model with more rows, the strata of a compartment are present or absent together, to keep the faces few."""


def reachable_rows(rates: Rates, present: Mask, scale: Array | float, group_size: int = 1) -> Mask:
    """Return the rows that fill sooner or later if the `present` rows are filled: the smallest face that holds them.

    `present` and the result are shaped (rows, sets), with a column for each set of rows to start from. `scale` is the
    size of the population. A row fills if its rate of change is not zero at an arbitrary state of the present rows. The
    rows come in groups of `group_size` neighbours, such as the strata of one compartment, and a group fills together.
    """
    n_rows = len(present)
    while True:
        state = np.where(present, arbitrary_vector(n_rows) * scale, 0.0)
        changing = np.abs(rates(state)) > 0
        changing_groups = changing.reshape(n_rows // group_size, group_size, -1).any(axis=1)
        grown = present | np.repeat(changing_groups, group_size, axis=0)
        if (grown == present).all():
            return present
        present = grown


def invariant_faces(partition: PartitionedModel, rates: Rates, scale: float) -> Mask:
    """Return the faces of the model at one parameter point, shaped (rows, faces).

    This is a breadth-first search. It starts from the smallest face and the largest. To each face that it has found it
    adds each compartment in turn, together with all that this fills.
    """
    n_rows = partition.n_core
    group_size = partition.model.n_strata if n_rows > _MAX_ROWS_TAKEN_SINGLY else 1
    # Column j is true in the rows of group j alone.
    single_groups = np.repeat(np.eye(n_rows // group_size, dtype=bool), group_size, axis=0)
    faces: list[list[bool]] = []

    def add_faces_that_hold(present: Mask, group_size: int = group_size) -> None:
        for face in reachable_rows(rates, present, scale, group_size).T.tolist():
            if face not in faces:
                faces.append(face)

    no_rows, all_rows = np.zeros(n_rows, dtype=bool), np.ones(n_rows, dtype=bool)
    add_faces_that_hold(np.column_stack([no_rows, all_rows]))
    if group_size > 1:
        # Each stratum may hold a strain of its own, so its infected are also tried without those of the others.
        one_stratum = np.arange(n_rows)[:, None] % group_size == np.arange(min(group_size, MAX_FACES // 2))
        one_stratum[partition.n_infected :] = True
        add_faces_that_hold(one_stratum, group_size=1)
    visited = 0
    while visited < len(faces) and len(faces) < MAX_FACES:
        with_one_more_group = np.array(faces[visited])[:, None] | single_groups
        add_faces_that_hold(with_one_more_group)
        visited += 1
    return np.array(faces[:MAX_FACES], dtype=bool).T


@lru_cache(maxsize=32)
def structural_faces(partition: PartitionedModel) -> Mask:
    """Return the faces that the model has for all values of its parameters. One list then serves a whole sweep."""
    scale = partition.population_scale(partition.initial_state(Points(partition.model)))
    return invariant_faces(partition, partition.dynamics.at_arbitrary_point(), scale[0])
