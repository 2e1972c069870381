"""This module defines the classes that hold what the analysis finds at one parameter point.

A state is a vector in the order of `model.states`. A number that does not exist is NaN. Notes are whole sentences.
A sink is a compartment that no rate depends on, such as a count of deaths, so it may keep growing at an equilibrium.
A continuum is a connected set of equilibria, such as all states with I = 0 of a closed SIR model.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epistudy.analysis.reproduction.status import R0Status
from epistudy.model.categories import Regime, ThresholdStatus
from epistudy.model.numeric import Array


@dataclass(frozen=True)
class Condition:
    """This is one of the conditions A1 to A5 of van den Driessche and Watmough (2002), or the condition on V.

    That one says that V is a nonsingular M-matrix.
    """

    name: str
    statement: str
    holds: bool | None
    """It is None where an earlier failure leaves the condition untested."""


@dataclass(frozen=True)
class Reproduction:
    """This is the basic reproduction number R0, which is the spectral radius of F V⁻¹, and what it rests on."""

    R0: float
    status: R0Status
    cause: str
    """This is the cause of the status. Where it can, it names the flow or the compartment at fault."""
    remedy: str
    disease_free: Array | None
    """This is the disease-free state, or None if there is none. A sink whose inflow never ends is NaN."""
    infected: tuple[str, ...]
    """These are the states that the rows and columns of F and V stand for, in the order of `model.states`."""
    F: Array | None
    """This is the Jacobian of the new infections at the disease-free state."""
    V: Array | None
    """This is the Jacobian of all other net outflow of the infected compartments."""
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class Threshold:
    """This is the value of one parameter at which R0 passes 1."""

    parameter: str
    value: float
    roots: tuple[float, ...]
    """These are all such values that were found, in rising order."""
    monotone: bool
    """This tells whether R0 only rises or only falls over the parameter's range."""
    falling: bool
    """This tells whether R0 is below 1 just above `value`."""
    notes: tuple[str, ...]
    """They say why there is no root, or that there are several, a jump, or a root beyond the range."""


@dataclass(frozen=True)
class VaccinationThreshold:
    """This is the vaccination that brings R0 to 1, and the vaccination that leaves no endemic equilibrium."""

    p_min: Threshold
    status: ThresholdStatus
    R0_unvaccinated: float
    p_elimination: float


@dataclass(frozen=True)
class Equilibrium:
    """This is one equilibrium, with its linear stability."""

    state: Array
    """A sink is NaN unless its limit is known."""
    endemic: bool
    """This tells whether an infected compartment is above zero."""
    extinct: bool
    """This tells whether the population is zero."""
    stable: bool | None
    """This tells whether small changes die away, apart from those of a conserved total or along a continuum.

    It is None where the eigenvalues do not decide."""
    continuum: int
    """This is the dimension of the set of equilibria that this one stands for; 0 if it is isolated."""
    reached: bool
    """This tells whether this is the long-run state, which the outcomes `equilibrium_S` and so on report."""
    variables: tuple[str, ...]
    """These are the states of `jacobian`: no sinks, and one fewer for each conserved total."""
    jacobian: Array
    """It is not finite where a rate has no slope, as with standard incidence in an empty population."""
    eigenvalues: NDArray[np.complex128]
    """These are the eigenvalues of `jacobian` by falling real part, or none if it is not finite.

    Along a continuum they are 0.
    """


@dataclass(frozen=True)
class ConservedTotal:
    """This is a weighted sum of compartments that never changes, such as S + I + R in a closed population."""

    weights: Array
    """There is one weight for each state, and 0 for sinks. `weights @ state` stays at `value`."""
    value: float
    eliminated: str
    """This is the state that it removes from the Jacobian. Its weight is 1, and 0 in every other total."""


@dataclass(frozen=True)
class Oscillation:
    """This is a lasting oscillation, such as a limit cycle."""

    period: float
    """It is NaN if the oscillation was not seen to repeat, as in chaos."""
    lowest: Mapping[str, float]
    """This is the least value of each compartment but the sinks. With strata it has the totals and the elements."""
    highest: Mapping[str, float]


@dataclass(frozen=True)
class Equilibria:
    """This is the result of a numerical search for equilibria that have the conserved totals of the initial state."""

    found: tuple[Equilibrium, ...]
    """The disease-free equilibria come first, then the others by the number infected."""
    regime: Regime
    sinks: tuple[str, ...]
    """These are the compartments that are sinks."""
    totals: tuple[ConservedTotal, ...]
    notes: tuple[str, ...]
    oscillation: Oscillation | None = None
    start_leads_to: str | None = None
    """This is where the run from the initial values ends, in the words of `AnalysisRecord.start_leads_to`."""

    def reached_endemic(self) -> Equilibrium | None:
        """Return the state that `equilibrium_X` reports, if it is endemic and isolated and its population lives."""
        for equilibrium in self.found:
            if equilibrium.reached and equilibrium.endemic and not (equilibrium.continuum or equilibrium.extinct):
                return equilibrium
        return None


@dataclass(frozen=True)
class Branch:
    """These are equilibria in order along a curve, all stable or all unstable. Neighbouring branches share an end."""

    endemic: bool
    stable: bool
    values: Array
    """These are the values of what is varied: the factor on new infections, or the parameter."""
    R0: Array
    states: Array
    """These are the equilibria, shaped (values, states). Sinks are NaN."""
    infected: Array
    """This is the sum of the infected compartments, without reservoirs."""


@dataclass(frozen=True)
class Fold:
    """This is a saddle-node bifurcation: the branch turns back, so two equilibria meet and vanish.

    The fields mean what they do in `Branch`.
    """

    value: float
    R0: float
    state: Array
    infected: float


@dataclass(frozen=True)
class Bifurcation:
    """This tells how the equilibria change as one quantity varies."""

    along: str
    """This tells what is varied: "new infections" for a factor on all of them, or the name of a parameter."""
    direction: str | None
    """It is "forward" if the endemic branch leaves R0 = 1 towards larger R0, and "backward" if towards smaller.

    It is None where no endemic branch leaves R0 = 1, and a note says why."""
    value: float
    """This is the value of what is varied at the point that is analysed."""
    critical: float
    """This is its value at R0 = 1."""
    fold: Fold | None
    """Where the bifurcation is backward, this is the fold of least R0."""
    folds: tuple[Fold, ...]
    """These are all folds. A forward branch may have some too."""
    branches: tuple[Branch, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Elasticities:
    """These are the elasticities d log y / d log parameter of some results y.

    Parameters defined from the one varied follow it.

    A vector or a matrix is scaled as a whole; a short vector also has an entry for each element, such as p[child].
    """

    R0: Mapping[str, float]
    """This is empty where R0 is undefined or 0."""
    p_min: Mapping[str, float]
    """This is empty unless p_min is above 0."""
    endemic: Mapping[str, Mapping[str, float]]
    """The keys are a compartment (its total over strata), then a parameter. It needs a stable endemic state."""


@dataclass(frozen=True)
class Group:
    """This tells how much one stratum contributes to transmission.

    Each of the three shares sums to 1 over the strata.
    """

    label: str
    share_of_infections: float
    """This is its share of new infections early in an outbreak: the next-generation matrix's right eigenvector."""
    reproductive_value: float
    """This tells how much one new case here adds to later generations: the left eigenvector."""
    contribution: float
    """This is the elasticity of R0 to infections in this stratum: the product of the two eigenvectors."""
    R0_without: float
    """This is R0 if nobody in this stratum could be infected."""
    immune_share: float
    """This is the share of this stratum's infections to prevent, and no other's, for R0 = 1: 1 - 1/T, with T the type
    reproduction number. It is 0 where R0 <= 1, and NaN where the other strata keep the disease going by themselves."""
    p_min: float
    """This is the threshold of this stratum's vaccination, with the others unchanged.

    It is NaN if that cannot be set alone.
    """
    p_min_status: ThresholdStatus | None


@dataclass(frozen=True)
class GroupContributions:
    """This tells how much each stratum contributes to transmission."""

    groups: tuple[Group, ...]
    """They are in the order of the strata."""
    notes: tuple[str, ...]
