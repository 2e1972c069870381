"""This module lists the equilibria at one parameter point, each with its eigenvalues, for `epistudy analyze`.

It searches harder than a sweep can. It follows the endemic branch from R0 = 1, and also runs Newton's method from many
guesses on every face, which is a set of compartments that can be present while the others stay empty. Then it removes
duplicates. A continuum of equilibria, such as all states with I = 0 of a closed SIR model, is listed once.

A row of a state is one compartment in one stratum (such as an age group). The core of a state is its infected rows and
then its uninfected rows, shaped (rows, 1). It leaves out the sinks, which are the compartments that no rate depends on.
The search is written for many points, so its arrays have a last axis for them. Here the only index on that axis is 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epistudy.analysis.equilibria.equilibrium_set import ONLY_POINT, STABLE, UNDECIDED, UNSTABLE, EquilibriumSet
from epistudy.analysis.equilibria.faces import MAX_FACES, invariant_faces
from epistudy.analysis.equilibria.finder import EquilibriumFinder
from epistudy.analysis.equilibria.first_cases import lacks_slope
from epistudy.analysis.equilibria.long_run import LongRun, long_run
from epistudy.analysis.equilibria.notes import oscillation_notes, regime_notes
from epistudy.analysis.equilibria.oscillation import measure_oscillation
from epistudy.analysis.equilibria.run_ends import End
from epistudy.analysis.partition import partition_of
from epistudy.analysis.point_results import ConservedTotal, Equilibria, Equilibrium
from epistudy.model.categories import Regime
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.numerics.matrices import ROUNDING, ComplexArray, Mask, eigenvalues, without_negative_zero

_STARTS_BY_SIZE = ((16, 48), (100, 6), (np.inf, 1))
"""Each pair is a largest number of rows, and the guesses that each face then gets.

Large models get few, since the cost of a guess grows with the cube of the number of rows.
"""
_SAME_EQUILIBRIUM = 1e-6
"""States that agree to this share are one. Near a fold, where two equilibria meet, a root has only seven digits."""


@np.errstate(all="ignore")
def equilibria_at(point: Points, known: Sequence[Array] = ()) -> Equilibria:
    """Return all equilibria that the search finds at one point, with the regime and the conserved totals.

    `known` are equilibria that were found by other means, in the order of `model.states`. Their sinks are ignored.
    """
    partition = partition_of(point.baseline)
    finder = EquilibriumFinder(partition, point)
    faces = invariant_faces(partition, finder.dynamics.rates, finder.scale[0])
    n_starts = next(starts for max_rows, starts in _STARTS_BY_SIZE if partition.n_core <= max_rows)
    # `model_order` gives for each row its position in `model.states`.
    known_states = np.array(known, dtype=float).reshape(-1, len(partition.model_order)).T
    known_cores = known_states[partition.model_order[: partition.n_core]]

    found, _ = finder.find_on_branches(target=None)
    found += finder.classify_stability_cautiously(np.zeros(len(known), dtype=int), known_cores)
    found += finder.find_by_multistart(ONLY_POINT, faces, n_starts)
    # Of several copies the first is kept. Those from the endemic branch come first, and their stability is surest.
    behaviour = long_run(finder, found.distinct(finder.scale, _SAME_EQUILIBRIUM), thorough=True)

    # Sort by the number of infected individuals. A reservoir, such as bacteria in water, is not counted.
    host_states = partition.model_order[partition.infected_host_rows]
    equilibria = _describe_all(finder, behaviour)
    equilibria.sort(key=lambda each: (each.endemic, each.state[host_states].sum(), each.extinct))
    regime = Regime(behaviour.regime[0])
    runs, oscillation = behaviour.runs, None
    if runs.oscillates[0]:
        oscillation = measure_oscillation(finder, runs.cycle_state, float(runs.cycle_window[0]))
    notes = oscillation_notes(finder, behaviour, oscillation) + regime_notes(finder, behaviour, equilibria)
    if faces.shape[1] >= MAX_FACES:
        notes.append(f"Only {MAX_FACES} of the sets of compartments that can be present by themselves were searched.")
    totals, end = _conserved_totals(finder), _where_start_leads(finder, behaviour)
    return Equilibria(tuple(equilibria), regime, partition.sinks, totals, tuple(notes), oscillation, end)


def _where_start_leads(finder: EquilibriumFinder, behaviour: LongRun) -> str | None:
    """Return the word for where the run from the initial values ends, if it is known and the regime leaves it open."""
    runs, partition = behaviour.runs, finder.partition
    has_infection = finder.initial[: partition.n_infected].any()
    if behaviour.regime[0] not in (Regime.BISTABLE, Regime.UNSTABLE) or runs.seeded[0] or not has_infection:
        return None
    # On a continuum the state that is reported is itself the end of that run.
    end = behaviour.state[: partition.n_core] if finder.continuum_dimension[0] else runs.initial_run_state
    if np.isnan(end).any():
        return {End.OSCILLATION: "oscillation", End.EXTINCTION: Regime.COLLAPSE.word}.get(End(runs.initial_run_end[0]))
    if finder.is_extinct(ONLY_POINT, end)[0]:
        return Regime.COLLAPSE.word
    return (Regime.ENDEMIC if end[: partition.n_infected].any() else Regime.DISEASE_FREE).word


def _describe_all(finder: EquilibriumFinder, behaviour: LongRun) -> list[Equilibrium]:
    """Return a description of each distinct equilibrium.

    The first state of a continuum stands for it. So the long-run state, which the outcomes `equilibrium_S` and so on
    report, is put first. The disease-free state at which R0 is taken is put second.
    """
    partition, found = finder.partition, behaviour.found
    if finder.has_disease_free[0] and finder.reference_keeps_totals[0]:
        disease_free = finder.reference_state[: partition.n_core]
        found = finder.classify_stability(ONLY_POINT, disease_free) + found
    has_stable = not np.isnan(behaviour.state[: partition.n_core]).any()
    if has_stable:
        found = EquilibriumSet.known_stable(ONLY_POINT, behaviour.state[: partition.n_core]) + found
    found = found.distinct(finder.scale, _SAME_EQUILIBRIUM)
    equilibria = [_describe(finder, found.states[:, [i]], stability) for i, stability in enumerate(found.stability)]
    if has_stable:
        reached = equilibria[0]
        # Without eigenvalues, as for an empty population, the fact that it is reached shows that it attracts.
        stable = reached.stable if len(reached.eigenvalues) else not finder.repels(ONLY_POINT, found.states[:, :1])[0]
        state = without_negative_zero(partition.in_model_order(behaviour.state)[0])
        equilibria[0] = replace(reached, state=state, reached=True, stable=stable)
    return _one_for_each_continuum(equilibria, found.states[: partition.n_infected].T > 0)


def _one_for_each_continuum(equilibria: list[Equilibrium], present: Mask) -> list[Equilibrium]:
    """Return only the first state of each continuum. `present` (equilibria, infected rows) says which rows are filled.

    States with a zero eigenvalue and the same infected rows present are taken to lie on one continuum. Such a state
    with fewer rows present is an end of it, as each strain alone is an end of the line on which two equal ones coexist.
    """
    singular = np.array([each.continuum or (each.eigenvalues == 0).any() for each in equilibria], dtype=bool)
    kept = []
    for i, equilibrium in enumerate(equilibria):
        if not singular[i]:
            kept.append(equilibrium)
            continue
        same_rows = singular & (present == present[i]).all(axis=1)
        more_rows = singular & ~same_rows & (present >= present[i]).all(axis=1)
        # It takes two states to show a continuum. One alone may be a fold.
        is_an_end = equilibrium.endemic and more_rows.sum() >= 2
        is_first = i == np.argmax(same_rows)
        if is_first and (equilibrium.reached or not is_an_end):
            newly_seen = same_rows.sum() >= 2 and not equilibrium.continuum
            kept.append(_as_continuum(equilibrium) if newly_seen else equilibrium)
    return kept


def _as_continuum(equilibrium: Equilibrium) -> Equilibrium:
    """Return the equilibrium marked as a continuum, with a dimension for each zero eigenvalue.

    The other eigenvalues decide its stability.
    """
    across = equilibrium.eigenvalues[equilibrium.eigenvalues != 0]
    return replace(equilibrium, continuum=len(equilibrium.eigenvalues) - len(across), stable=_is_stable(across))


def _describe(finder: EquilibriumFinder, core: Array, stability: float) -> Equilibrium:
    """Return one equilibrium with its Jacobian and eigenvalues. `stability` is what the search concluded about it."""
    partition = finder.partition
    endemic = bool((core[: partition.n_infected] > 0).any())
    variables, jacobian = _reduced_jacobian(finder, core)
    finite = bool(np.isfinite(jacobian).all())
    rates = finder.dynamics.rates
    jumps = lacks_slope(rates, partition.n_infected, core, rates.jacobian(core), finder.scale)[0]
    if jumps or finder.is_on_threshold(ONLY_POINT, core)[0]:
        # A rate that jumps at the state, as where(I > 0, c, 0) does at I = 0, is missing from the Jacobian.
        jacobian, finite = np.full_like(jacobian, np.nan), False

    spectrum = eigenvalues(jacobian[:, :, None])[:, 0] if finite else np.zeros(0, dtype=complex)
    # Rounding error is relative to the fastest rate in the gross Jacobian, in which no terms cancel.
    gross_jacobian = finder.dynamics.rates.jacobian(core, gross=True)[:, :, 0]
    noise = ROUNDING * np.diagonal(gross_jacobian).max()
    spectrum.real[np.abs(spectrum.real) <= noise] = 0.0
    spectrum[np.abs(spectrum) <= noise] = 0.0
    if endemic and stability == UNDECIDED and finite and (spectrum.real != 0).all():
        # The search found a double root, as exactly at a fold. The smallest real part is then the state's error.
        spectrum.real[np.argmin(np.abs(spectrum.real))] = 0.0

    extinct = bool(finder.is_extinct(ONLY_POINT, core)[0])
    continuum = 0 if endemic else int(finder.continuum_dimension[0])
    if finite or extinct:
        continuum = min(continuum, int((spectrum == 0).sum()))
    across_continuum = np.delete(spectrum, np.flatnonzero(spectrum == 0)[:continuum])
    (state,) = partition.in_model_order(finder.append_sinks(ONLY_POINT, core))
    by_falling_real_part = np.lexsort((-spectrum.imag, -spectrum.real))
    return Equilibrium(
        state=without_negative_zero(state),
        endemic=endemic,
        extinct=extinct,
        stable=_is_stable(across_continuum) if finite else {STABLE: True, UNSTABLE: False}.get(stability),
        continuum=continuum,
        reached=False,
        variables=variables,
        jacobian=without_negative_zero(jacobian),
        eigenvalues=spectrum[by_falling_real_part],
    )


def _reduced_jacobian(finder: EquilibriumFinder, core: Array) -> tuple[tuple[str, ...], Array]:
    """Return the variables and the Jacobian after each conserved total has removed one row, as by R = N - S - I.

    The row that a total removes is its last, which has the weight 1. By the chain rule, a kept variable also acts
    through that row, with minus its own weight. The Jacobian is shaped (variables, variables).
    """
    totals = finder.dynamics.totals
    kept = np.setdiff1d(np.arange(finder.partition.n_core), totals.last_rows)
    full = finder.dynamics.rates.jacobian(core)[:, :, 0]
    jacobian = full[np.ix_(kept, kept)] - full[np.ix_(kept, totals.last_rows)] @ totals.weights[:, kept, 0]
    return tuple(finder.partition.row_names[i] for i in kept), jacobian


def _is_stable(spectrum: ComplexArray) -> bool | None:
    """Tell whether all real parts are negative. Return None if the largest is zero, which decides nothing."""
    largest = spectrum.real.max(initial=-np.inf)
    return None if largest == 0 else bool(largest < 0)


def _conserved_totals(finder: EquilibriumFinder) -> tuple[ConservedTotal, ...]:
    """Return the totals of the core, with their weights in the order of `model.states`."""
    partition, totals = finder.partition, finder.dynamics.totals
    result = []
    for row, weights, value in zip(totals.last_rows, totals.weights, totals.values, strict=True):
        all_weights = without_negative_zero(np.nan_to_num(partition.in_model_order(weights)[0]))
        result.append(ConservedTotal(all_weights, float(value[0]), eliminated=partition.row_names[row]))
    return tuple(result)
