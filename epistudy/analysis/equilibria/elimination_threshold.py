"""This module finds p_elimination, the least vaccination that leaves no endemic equilibrium.

Usually that is p_min, the vaccination at which R0 falls to 1. But after a backward bifurcation an endemic equilibrium
exists at R0 < 1 too, down to the fold at which the endemic branch turns back, and elimination takes more.

To search for that value as a root, we need a number that is above 0 exactly where an endemic equilibrium exists.
Divide all new infections by a number λ, and let λ_max be the largest λ that still leaves an endemic equilibrium. Then
λ_max - 1 is such a number, the persistence margin. On a forward branch without folds, λ_max is R0. On a backward one it
is R0 divided by the value of R0 at the fold. The method is our own.

The endemic branch is the curve of equilibria that starts at the disease-free state with λ = R0, as λ varies. Each
strain has one. Arrays are shaped (points,), with an entry for each parameter point, unless they hold states.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from epistudy.analysis.equilibria.finder import EquilibriumFinder
from epistudy.analysis.equilibria.strains import strains
from epistudy.analysis.partition import PartitionedModel
from epistudy.analysis.reproduction.thresholds import vaccination_nodes
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.numerics.matrices import IndexArray
from epistudy.numerics.roots import first_crossing

_NEGLIGIBLE_MARGIN = 1e-8
"""A smaller margin is the error of the branch, whose first point is at a prevalence of 1e-9 and not at 0."""
_LEAST_PREVALENCE = 1e-9
"""An equilibrium with fewer infected than this share of the population is the disease-free one, found inexactly."""
_LITTLE = 1e-3
"""This share of the first value that is sampled stands for very little vaccination."""
_DIVISOR_OFF_BRANCH = 2.0
"""An endemic equilibrium that is on no branch has no λ. Any number above 1 will do, and the root is then a jump."""


def elimination_threshold(partition: PartitionedModel, points: Points, name: str, p_min: Array) -> Array:
    """Return at each point the least value of the parameter `name`, from p_min on, with no endemic equilibrium.

    The result is NaN where there is no such value. A vaccinated share above 1 can make a compartment negative. The
    search does not enter such values, though it may start at a p_min that lies among them.
    """

    def margin(values: Array, indices: IndexArray, *, coexistence: bool, beyond_range: bool = False) -> Array:
        """Return λ_max - 1 at the points `indices`, with the parameter set to `values`.

        R0 is NaN where a compartment is negative. With `beyond_range`, its smooth extension is used there instead.
        """
        finder = EquilibriumFinder(partition, points.take(indices).replace(name, values))
        generation = finder.actual_next_generation
        return _persistence_margin(finder, generation.extended_R0 if beyond_range else generation.R0, coexistence)

    # The margin is sampled at the rising values `nodes` until its sign changes, and that root is then refined.
    result, nodes = p_min.copy(), vaccination_nodes(partition.model)
    # Strains that help each other can outlast each one alone. That is rare and costly to look for, so it comes second.
    passes = [False, True] if len(strains(partition)) > 1 else [False]
    for coexistence in passes:
        function = partial(margin, coexistence=coexistence)
        indices = np.flatnonzero(~np.isnan(result))
        if len(indices):
            at_start = function(result[indices], indices, beyond_range=True)
            persists = at_start > _NEGLIGIBLE_MARGIN
            indices = indices[persists]
            result[indices] = first_crossing(function, nodes, indices, result[indices], at_start[persists])
            # Where any vaccination brings R0 below 1, the search can be lost among amounts too small to have an R0.
            lost = indices[np.isnan(result[indices]) & (p_min[indices] == 0)]
            if len(lost):
                with_little = function(np.full(len(lost), _LITTLE * nodes[0]), lost)
                result[lost[with_little <= _NEGLIGIBLE_MARGIN]] = 0.0
    return result


def _persistence_margin(finder: EquilibriumFinder, R0: Array, coexistence: bool) -> Array:
    """Return λ_max - 1 at each point. With `coexistence`, equilibria with several strains count too."""
    divisor = R0.copy()  # This is the largest λ found so far.
    usable = finder.has_isolated_disease_free & ~np.isnan(R0)
    branches_may_miss = finder.spreads_despite_zero_R0()
    for invasion in finder.invasions:
        indices = np.flatnonzero(usable & (invasion.R0 > 0))
        if len(indices):
            branch = finder.follow_branch(invasion, indices)
            divisor[indices] = np.fmax(divisor[indices], branch.largest_divisor)
            not_followed_to_end = indices[branch.curves.lost]
            branches_may_miss[not_followed_to_end] = True

    # Where no branch has an endemic equilibrium, Newton's method from many starts looks for one off the branches.
    seems_eliminated = usable & (divisor <= 1 + _NEGLIGIBLE_MARGIN) & ~np.isnan(finder.actual_next_generation.R0)
    found = finder.find_by_multistart(np.flatnonzero(seems_eliminated & branches_may_miss))
    if coexistence:
        found += finder.find_coexistence(np.flatnonzero(seems_eliminated))
    # Only infected individuals are counted, since a reservoir such as bacteria in water has other units.
    infected = found.states[finder.partition.infected_host_rows]
    endemic = (infected > _LEAST_PREVALENCE * finder.scale[found.indices]).any(axis=0)
    divisor[found.indices[endemic]] = _DIVISOR_OFF_BRANCH
    return divisor - 1
