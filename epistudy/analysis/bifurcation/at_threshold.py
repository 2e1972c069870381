"""This module tells how the endemic equilibria branch off at R0 = 1, and gives the data of a bifurcation diagram.

The bifurcation is forward if the endemic branch leaves towards R0 > 1. It is backward if the branch leaves towards R0 <
1 and turns back at a fold. Then bringing R0 below 1 is not enough to end an endemic disease.

The diagram runs along one parameter (see `along_parameter`), or by default along a factor on all new infections, which
every model has. That branch is followed with the new infections divided by a continuation parameter λ. So the factor is
1 / λ, and the reproduction number on the branch is R0 / λ. λ is the last row of each point of the curve.

A `finder` holds the model at the one parameter point, so the only index on the last axis of its arrays is 0.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epistudy.analysis.bifurcation.along_parameter import along_parameter
from epistudy.analysis.bifurcation.branches import EquilibriumCurve, split_by_stability
from epistudy.analysis.equilibria.equilibrium_set import ONLY_POINT, STABLE, UNDECIDED, UNSTABLE
from epistudy.analysis.equilibria.finder import EquilibriumFinder
from epistudy.analysis.equilibria.strains import leading_invasion, strains
from epistudy.analysis.partition import partition_of
from epistudy.analysis.point_results import Bifurcation
from epistudy.analysis.record import ALONG_NEW_INFECTIONS
from epistudy.analysis.reproduction.status import AT_THRESHOLD, R0Status
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.model.settings import find_setting

_LEAST_R0_SHOWN = 2.0
"""The diagram reaches at least this R0, so that both sides of the threshold can be seen."""
_MARGIN = 1.25
"""It also reaches this multiple of the model's own R0 and of that of every fold, so that none lies on the edge."""
_DIED_OUT = 1e-6
"""A branch ends just before zero, so a population below this share of its initial size counts as extinct there."""
_MAX_NAMES = 3
"""A note names at most this many compartments that ran out."""


@np.errstate(all="ignore")
def analyse_bifurcation(point: Points, along: str | None = None) -> Bifurcation:
    """Return how the equilibria of one point change along the parameter `along`, or a factor on new infections."""
    finder = EquilibriumFinder(partition_of(point.baseline), point)
    name = find_setting(point.baseline, along).name if along else ALONG_NEW_INFECTIONS
    obstacle = _why_no_branch(finder, needs_R0=along is None)
    if obstacle:
        value = float(point.value(name)[0]) if along else 1.0
        return Bifurcation(name, None, value, critical=np.nan, fold=None, folds=(), branches=(), notes=(obstacle,))

    result = along_parameter(finder, name) if along else _along_new_infections(finder)
    lowest_fold = min(result.folds, key=lambda fold: fold.R0, default=None)
    notes = list(result.notes)
    if result.direction == "forward" and lowest_fold:
        note = "The branch leaves R0 = 1 forward but folds further on, so that several endemic states coexist."
        if lowest_fold.R0 < 1 - AT_THRESHOLD:
            note += f" Endemic states exist down to R0 = {lowest_fold.R0:.4g}."
        notes.append(note)
    if result.branches and len(strains(finder.partition)) > 1:
        notes.append("The diagram follows the strain that invades first; states with other strains are not drawn.")
    return replace(result, fold=lowest_fold if result.direction == "backward" else None, notes=tuple(notes))


def _why_no_branch(finder: EquilibriumFinder, needs_R0: bool) -> str | None:
    """Return the reason why no branch can be followed, or None. Along a parameter, R0 need not exist at the point."""
    if finder.continuum_dimension[0]:
        return (
            "No endemic branch leaves R0 = 1: the disease-free states form a continuum, along which an outbreak moves."
        )
    if not needs_R0:
        return None
    status = R0Status(finder.actual_next_generation.status[0])
    if not status.defined:
        return f"There is no bifurcation at R0 = 1 to follow, since {status.cause}."
    if finder.actual_next_generation.R0[0] == 0:
        return "R0 is 0, so no factor on new infections brings it to 1."
    if not finder.has_isolated_disease_free[0]:
        return "No endemic branch was followed: the disease-free state lacks the conserved totals of the initial state."
    return None


def _along_new_infections(finder: EquilibriumFinder) -> Bifurcation:
    """Return the diagram of the strain with the largest R0, along a factor on all new infections."""
    partition, R0 = finder.partition, float(finder.actual_next_generation.R0[0])
    branch = finder.follow_branch(leading_invasion(finder.actual_next_generation), ONLY_POINT, target=None)
    curve = EquilibriumCurve(
        partition, branch.dynamics, branch.curves.segments, value_at=np.reciprocal, R0_at=lambda divisor: R0 / divisor
    )
    folds = curve.folds()
    largest_factor = max(_LEAST_R0_SHOWN, _MARGIN * R0, *(_MARGIN * fold.R0 for fold in folds)) / R0

    # The disease-free state does not depend on the factor, so three samples draw it.
    factors, stability = np.array([0.0, 1 / R0, largest_factor]), np.array([STABLE, UNDECIDED, UNSTABLE])
    disease_free = np.tile(finder.reference_state[: partition.n_core], len(factors))
    branches = split_by_stability(partition, disease_free, factors, factors * R0, stability)
    branches += curve.branches((0.0, largest_factor))

    direction, notes = {1: "backward", -1: "forward"}.get(int(branch.direction[0])), []
    last_R0 = R0 / branch.curves.end[-1, 0]
    ends_within_diagram = last_R0 < largest_factor * R0
    if direction is None:
        notes.append("No endemic branch was found to leave R0 = 1 to either side.")
    elif branch.curves.reached_zero[0] and ends_within_diagram:
        cause = _what_ran_out(finder, branch.curves.end[:-1])
        notes.append(f"The endemic branch ends at R0 = {last_R0:.4g}, where {cause}.")
    elif branch.curves.lost[0] and ends_within_diagram:
        notes.append(f"The endemic branch could not be followed beyond R0 = {last_R0:.4g}.")
    return Bifurcation(
        ALONG_NEW_INFECTIONS,
        direction,
        value=1.0,
        critical=1 / R0,
        fold=None,
        folds=tuple(folds),
        branches=tuple(branches),
        notes=tuple(notes),
    )


def _what_ran_out(finder: EquilibriumFinder, end: Array) -> str:
    """Return a clause that says what has reached zero in the last state (rows, 1) of a branch."""
    partition = finder.partition
    if partition.is_extinct(finder.points, finder.append_sinks(ONLY_POINT, end), _DIED_OUT)[0]:
        return "the population dies out"
    empty = [partition.row_names[row] for row in np.flatnonzero(end[:, 0] == 0)]
    return f"{', '.join(empty[:_MAX_NAMES])} runs out"
