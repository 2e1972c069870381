"""This module decides what a model does in the long run: its regime, and the equilibrium that stands for it.

The outcomes `equilibrium_S`, `equilibrium_I` and so on report that equilibrium. The regime is a word, which follows
from which equilibria are stable:

    bistable       an endemic and a disease-free one, several endemic ones, or one beside another attractor
    endemic        one endemic one
    outbreak       a disease-free one, although R0 > 1 or the first cases multiply: there is an epidemic, and it ends
    disease_free   a disease-free one, with R0 <= 1
    collapse       only the empty population
    unstable       none of those that exist, so the model cycles or grows
    undefined      none was found

Eigenvalues do not always tell. On a continuum of equilibria, such as the states with I = 0 of a closed SIR model, a
simulation has to show which one is reached. One also runs where no stable equilibrium is known. The module
`attractors` adds what only runs can show, such as a limit cycle beside a stable equilibrium.

States are shaped (rows, parameter points). A row is one compartment in one stratum (such as an age group). The rows are
the infected, then the uninfected, which together are the core; and then the sinks, which are the compartments that no
rate depends on. A `finder` holds the model and the points, and `indices` lists some of the points by their position.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epistudy.analysis import structure
from epistudy.analysis.equilibria.attractors import Attractors, search_by_runs
from epistudy.analysis.equilibria.equilibrium_set import STABLE, EquilibriumSet, same_state
from epistudy.analysis.equilibria.faces import reachable_rows
from epistudy.analysis.equilibria.finder import EquilibriumFinder
from epistudy.analysis.equilibria.first_cases import TRACE, cases_multiply
from epistudy.analysis.equilibria.limit_by_simulation import MAX_DOUBLINGS
from epistudy.analysis.equilibria.run_ends import End
from epistudy.analysis.reproduction.disease_free import Codes
from epistudy.analysis.reproduction.status import AT_THRESHOLD, R0Status
from epistudy.model.categories import Regime
from epistudy.model.numeric import Array
from epistudy.numerics.matrices import (
    ROUNDING,
    IndexArray,
    Mask,
    arbitrary_vector,
    growth_sign,
    max_abs,
    ordered_sum,
    zero_unless,
)

_DOUBLINGS_IF_CYCLING = 7
"""The simulated time is doubled only this often where a cycle is likely, since every turn of it costs steps."""
_SHRINKING = 2.0**-60
"""Rates are tested for being proportional to the population at this share of it. A power of 2 adds no rounding."""


@dataclass(frozen=True)
class LongRun:
    """This is the long-run behaviour at each parameter point."""

    regime: Codes
    """This holds a `Regime` for each point."""
    state: Array
    """This is the stable equilibrium that stands for the point, with its sinks.

    It is NaN where none is stable, and where the run from the initial values keeps oscillating or its end is unknown.
    Where an epidemic fades without ever ending, the infected rows are 0 and the others NaN.
    """
    found: EquilibriumSet
    """These are all known equilibria, including those that the simulations added."""
    runs: Attractors
    """This is what the search by runs showed."""


def long_run(
    finder: EquilibriumFinder, found: EquilibriumSet, *, simulate_sinks: bool = True, thorough: bool = False
) -> LongRun:
    """Return the long-run behaviour that follows from the equilibria `found`. Simulate where they do not tell.

    Without `simulate_sinks`, a sink whose limit only a simulation could give stays NaN. With `thorough`, cycles are
    looked for in any model and from more starts, at a cost that suits a single point.
    """
    n_infected, n_core = finder.partition.n_infected, finder.partition.n_core

    runs = search_by_runs(finder, found, thorough=thorough)
    if thorough and len(runs.stable.indices) > (found.stability == STABLE).sum():
        # A stable state that only a run has found may have a cycle around it too.
        runs = search_by_runs(finder, found + runs.stable, thorough=True)
    found += runs.stable

    # Collect the stable states. On a continuum, only one that a simulation reaches counts.
    on_continuum = finder.continuum_dimension > 0
    stable = found.take((found.stability == STABLE) & ~on_continuum[found.indices])
    dying = np.union1d(_population_dies_of_disease(finder), np.flatnonzero(runs.initial_run_end == End.EXTINCTION))
    dying = dying[~stable.exists_at_each_point(finder.n_points)[dying]]
    stable += EquilibriumSet.known_stable(dying, np.zeros((n_core, len(dying))))
    fading = _fades_without_end(finder)
    stable += EquilibriumSet.known_stable(fading, finder.reference_state[:n_core, fading])

    undecided = ~stable.exists_at_each_point(finder.n_points) & ~runs.oscillates
    simulated = _simulate(finder, found, np.flatnonzero(undecided))
    # A state that does not exist is NaN in every row, so row 0 tells.
    settled = np.flatnonzero(~np.isnan(simulated[0]))
    limits = EquilibriumSet.known_stable(settled, simulated[:n_core, settled])
    regime, core = _classify(finder, stable + limits, found, runs)

    # Among several stable endemic states, report the one that the initial values lead to.
    ends_endemic = np.flatnonzero((runs.initial_run_state[:n_infected] > 0).any(axis=0) & (regime == Regime.BISTABLE))
    ends_endemic = ends_endemic[~finder.is_extinct(ends_endemic, runs.initial_run_state[:, ends_endemic])]
    core[:, ends_endemic] = runs.initial_run_state[:, ends_endemic]
    core[:, (runs.initial_run_end == End.OSCILLATION) | np.isin(regime, (Regime.UNSTABLE, Regime.UNDEFINED))] = np.nan
    core[n_infected:, fading] = np.nan

    # The simulation above added infection to learn the regime. If the model starts with none, no outbreak happens.
    never_infected = on_continuum & (finder.initial[:n_infected] == 0).all(axis=0)
    never_infected &= (core[:n_infected] == 0).all(axis=0)
    core[:, never_infected] = finder.reference_state[:n_core, never_infected]
    simulated[:, never_infected] = finder.actual_next_generation.disease_free.state[:, never_infected]

    # A sink such as the total of deaths comes from a simulation, if that ends at the equilibrium that is reported.
    sinks, depends_on_history = finder.sinks_at(np.arange(finder.n_points), core)
    if simulate_sinks and depends_on_history.any():
        indices = np.flatnonzero(depends_on_history.any(axis=0) & np.isnan(simulated[0]))
        simulated[:, indices] = finder.limit_by_simulation(indices)
        usable = depends_on_history & same_state(simulated[:n_core], core, finder.scale)
        sinks = np.where(usable, simulated[n_core:], sinks)
    return LongRun(regime, np.vstack([core, sinks]), found + limits, runs)


def _simulate(finder: EquilibriumFinder, found: EquilibriumSet, indices: IndexArray) -> Array:
    """Return where the initial values lead at these points, and NaN at all others. It is shaped (rows, points)."""
    n_infected, n_points = finder.partition.n_infected, finder.n_points
    on_continuum = finder.continuum_dimension[indices] > 0
    # A stable state must resist every strain, so a few cases are added to each empty infected row. On a continuum the
    # end depends on the start, so cases are added only if nobody at all is infected.
    empty = finder.initial[:n_infected, indices] == 0
    seeded = np.where(on_continuum, empty.all(axis=0), empty)
    # Around known endemic states that are all unstable, a trajectory is likelier to cycle than to settle.
    simulate_longer = ~found.endemic(n_infected).exists_at_each_point(n_points)[indices] | on_continuum

    limits = np.full_like(finder.initial, np.nan)
    for chosen, doublings in ((simulate_longer, MAX_DOUBLINGS), (~simulate_longer, _DOUBLINGS_IF_CYCLING)):
        limits[:, indices[chosen]] = finder.limit_by_simulation(indices[chosen], seeded[:, chosen], doublings)
    empty = np.flatnonzero((limits[: finder.partition.n_core] == 0).all(axis=0))
    limits[:, empty[finder.repels(empty, limits[: finder.partition.n_core, empty])]] = np.nan
    return limits


def _population_dies_of_disease(finder: EquilibriumFinder) -> IndexArray:
    """Return the points at which the disease must drive the population to zero.

    That is so if births exactly replace natural deaths, the disease kills, and R0 > 1 at every size of the population.
    Then the infection always returns, and the population can only fall. A simulation may not show it: that can take
    more than a million outbreaks, with troughs between them below the range of floats.
    """
    partition, generation = finder.partition, finder.actual_next_generation
    # Without infection there is exactly one conserved total, the population, and with infection there is none.
    only_disease_changes_size = (finder.continuum_dimension == 1) & (generation.disease_free.n_totals == 1)
    indices = np.flatnonzero(only_disease_changes_size & (generation.R0 > 1 + AT_THRESHOLD))
    if not len(indices) or len(finder.invasions) > 1:
        return np.zeros(0, dtype=int)

    scale, rates = finder.scale[indices], finder.dynamics.rates.take(indices)
    state = arbitrary_vector(partition.n_core) * scale
    net_rates, jacobian = rates.linearised(state)
    gross_rates, gross_jacobian = rates.linearised(state, gross=True)  # Inflow plus outflow: the scale of rounding.
    # If all rates are proportional to the population, as with standard incidence, R0 is the same at every size.
    proportional = (np.abs(rates(state * _SHRINKING) / _SHRINKING - net_rates) <= ROUNDING * gross_rates).all(axis=0)

    # The sum of a column of the Jacobian is what one more individual in that row does to the whole population.
    effect = ordered_sum(jacobian[partition.population_rows])
    noise = ROUNDING * ordered_sum(gross_jacobian[partition.population_rows])
    neutral, lethal = np.abs(effect) <= noise, effect < -noise
    never_grows = neutral[partition.uninfected_rows].all(axis=0) & (neutral | lethal).all(axis=0)
    # The infection must lead from its first cases to a row in which it kills.
    at_invasion = np.vstack([finder.invasions[0].direction, finder.reference_state[partition.uninfected_rows]])
    reaches_lethal_row = (lethal & reachable_rows(rates, at_invasion[:, indices] > 0, scale)).any(axis=0)
    return indices[proportional & never_grows & reaches_lethal_row]


def _fades_without_end(finder: EquilibriumFinder) -> IndexArray:
    """Return the points at which incidence in a power of I below 1 burns out in a population without new susceptibles.

    Only so many can ever be infected, so the infected tend to 0. But the last few cases always multiply, and drain the
    susceptibles ever more slowly: like t^(-1/32) for the power 0.97. No time of interest comes near that limit.
    """
    partition, generation = finder.partition, finder.actual_next_generation
    indices = np.flatnonzero((finder.continuum_dimension > 0) & (generation.status == R0Status.NO_DERIVATIVE))
    susceptible = partition.rows(
        {name for names in structure.susceptible_sources(partition.model).values() for name in names}
    )
    if not len(indices) or not len(susceptible):
        return np.zeros(0, dtype=int)
    rates, infected = finder.dynamics.rates.take(indices), slice(partition.n_infected)
    slopes = rates.jacobian(finder.reference_state[: partition.n_core, indices])[infected, infected]
    state = arbitrary_vector(partition.n_core) * finder.scale[indices]
    state[partition.uninfected_rows] = 0.0
    # These rows are filled by the infected or by births. The vaccinated, who may be susceptible again, are not.
    refilled = reachable_rows(rates, state > 0, finder.scale[indices])
    never_refilled = ~refilled[susceptible].any(axis=0)
    state = zero_unless(refilled, arbitrary_vector(partition.n_core) * finder.scale[indices])
    infection_ends = growth_sign(rates.jacobian(state)[infected, infected]) < 0
    return indices[~np.isfinite(slopes).all(axis=(0, 1)) & never_refilled & infection_ends]


def _outbreak_without_R0(finder: EquilibriumFinder) -> Mask:
    """Tell at which points the initial cases multiply, though R0 is 0 or a rate has no slope.

    With incidence in a power of I, or a constant capacity for treatment, that depends on how many cases there are.
    """
    partition, generation = finder.partition, finder.actual_next_generation
    result = (generation.status == R0Status.NO_DERIVATIVE) | (generation.R0 == 0)
    indices = np.flatnonzero(result)
    if len(indices):
        start, rates = finder.initial[: partition.n_core, indices], finder.dynamics.rates.take(indices)
        cases = ordered_sum(start[partition.infected_host_rows]) + TRACE * finder.scale[indices]
        # R0 is also 0 where vaccination leaves no susceptibles in the end. That says nothing about the form of a rate.
        by_form = (generation.R0[indices] != 0) | finder.spreads_despite_zero_R0()[indices]
        result[indices] = by_form & cases_multiply(rates, partition.n_infected, start, cases)
    return result


def _classify(
    finder: EquilibriumFinder, stable: EquilibriumSet, found: EquilibriumSet, runs: Attractors
) -> tuple[Codes, Array]:
    """Return the regime (points,), and the core of the stable state that stands for it (core rows, points).

    `stable` holds the stable equilibria, and `found` all.
    """
    partition, n_points = finder.partition, finder.n_points
    alive = ~finder.is_extinct(stable.indices, stable.states)
    endemic = max_abs(stable.states[: partition.n_infected]) > 0

    # Sort the states of each point: the empty, the disease-free, then the endemic by number infected. Take the last.
    # Only infected individuals are counted, and not a reservoir such as bacteria in water.
    number_infected = ordered_sum(stable.states[partition.infected_host_rows])
    order = np.lexsort((number_infected, alive & endemic, alive, stable.indices))
    next_has_other_point = np.diff(stable.indices[order], append=-1) != 0
    last_of_each_point = order[next_has_other_point]
    core = np.full((partition.n_core, n_points), np.nan)
    core[:, stable.indices[last_of_each_point]] = stable.states[:, last_of_each_point]

    not_reported = ~same_state(stable.states, core[:, stable.indices], finder.scale[stable.indices])
    several_stable_endemic = stable.take(alive & endemic & not_reported).exists_at_each_point(n_points)
    stable_endemic = stable.take(alive & endemic).exists_at_each_point(n_points)
    stable_disease_free = stable.take(alive & ~endemic).exists_at_each_point(n_points)
    actual, reported = finder.actual_next_generation, finder.reported_next_generation
    # A continuum's states are in `stable` only if a simulation ended there, but with R0 < 1 they attract too.
    stable_disease_free |= stable_endemic & (finder.continuum_dimension > 0) & (actual.R0 < 1 - AT_THRESHOLD)
    # The two differ only if the model file states a disease-free state. Then the regime fits the R0 that users see.
    R0 = np.where(reported.status == R0Status.OK, reported.R0, actual.R0)
    has_endemic = found.endemic(partition.n_infected).exists_at_each_point(n_points)
    # An empty population counts as a second attractor only if the initial values lead to it.
    dies_out = runs.initial_run_end == End.EXTINCTION
    arrived = np.flatnonzero(runs.initial_run_end == End.EQUILIBRIUM)
    dies_out[arrived] = finder.is_extinct(arrived, runs.initial_run_state[:, arrived])
    attractors = np.sum(
        [stable_endemic, several_stable_endemic, stable_disease_free, runs.oscillates, dies_out], axis=0
    )

    # The first case that holds decides.
    cases = [
        (attractors > 1, Regime.BISTABLE),
        (runs.oscillates, Regime.UNSTABLE),
        ((runs.initial_run_end == End.UNKNOWN) & stable.exists_at_each_point(n_points), Regime.UNDEFINED),
        (stable_endemic, Regime.ENDEMIC),
        (stable_disease_free & ((R0 > 1 + AT_THRESHOLD) | _outbreak_without_R0(finder)), Regime.OUTBREAK),
        (stable_disease_free, Regime.DISEASE_FREE),
        (stable.exists_at_each_point(n_points), Regime.COLLAPSE),
        (has_endemic | (finder.has_isolated_disease_free & (actual.R0 > 1 + AT_THRESHOLD)), Regime.UNSTABLE),
    ]
    regime = np.select([holds for holds, _ in cases], [regime for _, regime in cases], Regime.UNDEFINED)
    return regime.astype(np.int8), core
