"""This module words the notes on how to read a list of equilibria, where the model does not simply settle at one.

`finder` holds the model at one parameter point, so each of its arrays has the one index 0.
"""

from __future__ import annotations

import numpy as np

from epistudy.analysis.equilibria.finder import EquilibriumFinder
from epistudy.analysis.equilibria.first_cases import cases_multiply
from epistudy.analysis.equilibria.long_run import LongRun
from epistudy.analysis.equilibria.run_ends import End
from epistudy.analysis.point_results import Equilibrium, Oscillation
from epistudy.analysis.reproduction.status import R0Status
from epistudy.formatting.prose import ascii_number
from epistudy.model.categories import Regime

_FEWEST_CASES = 1e-9
"""In nearly any population this share is less than one case."""
_NOBODY = 1e-12
"""This share of any population of people is less than one. Incidence in a power of I below 1 can settle that low."""


def oscillation_notes(finder: EquilibriumFinder, behaviour: LongRun, oscillation: Oscillation | None) -> list[str]:
    """Return a note on the lasting oscillation, if one was found: from which start, how long and how large."""
    runs, partition = behaviour.runs, finder.partition
    if not runs.oscillates[0]:
        return []
    if runs.initial_run_end[0] in (End.EQUILIBRIUM, End.EXTINCTION):
        note = "From some other initial values the model keeps oscillating"
    elif runs.initial_run_end[0] != End.OSCILLATION:
        note = "From some initial values the model keeps oscillating"
    elif runs.seeded[0]:
        note = "Once every infected compartment has a few cases, the run from the initial values keeps oscillating"
    else:
        note = "The run from the initial values keeps oscillating"
    if oscillation:
        if np.isnan(oscillation.period):
            note += ", and was not seen to repeat itself"
        else:
            unit = partition.model.time_unit.removesuffix("s")
            note += f", with a period of {ascii_number(oscillation.period, 4)}" + (f" {unit}s" if unit else "")
        hosts = [name for name in partition.infected if partition.rows([name])[0] in partition.infected_host_rows]
        name = max(hosts or partition.infected, key=oscillation.highest.__getitem__)
        lowest, highest = (ascii_number(values[name], 3) for values in (oscillation.lowest, oscillation.highest))
        note += f": {name} ranges from {lowest} to {highest}"
    beside = " An equilibrium is stable all the same." if behaviour.regime[0] == Regime.BISTABLE else ""
    return [f"{note}.{beside}"]


def regime_notes(finder: EquilibriumFinder, behaviour: LongRun, equilibria: list[Equilibrium]) -> list[str]:
    """Return sentences on how to read the result where the model does not simply settle at one stable equilibrium."""
    notes, regime, initial_run_end = [], behaviour.regime[0], behaviour.runs.initial_run_end[0]
    if regime == Regime.UNSTABLE and not behaviour.runs.oscillates[0]:
        notes.append("No equilibrium is stable. Simulate to see whether the model cycles or grows.")
    if regime == Regime.UNDEFINED and initial_run_end == End.UNKNOWN:
        notes.append("An equilibrium is stable, but the run from the initial values was not seen to approach it.")
    elif regime == Regime.UNDEFINED:
        growing = finder.actual_next_generation.disease_free.status[0] == R0Status.POPULATION_GROWS
        cause = "the population keeps growing" if growing else "a simulation from the initial values did not settle"
        notes.append(f"No stable equilibrium was found, and {cause}.")
    if regime in (Regime.OUTBREAK, Regime.DISEASE_FREE) and not any(each.reached for each in equilibria):
        notes.append(
            "The infected tend to 0, but a few cases always multiply, so the susceptibles keep falling ever more "
            "slowly. No final state is given. Simulate up to the time of interest."
        )
    hosts = finder.partition.infected_host_rows
    if regime == Regime.ENDEMIC and behaviour.state[hosts].sum() < _NOBODY * finder.scale[0]:
        notes.append(
            "The endemic state has less than a trillionth of the population infected. "
            "In any real population the disease would die out."
        )
    if regime == Regime.BISTABLE and _only_a_trace_dies_out(finder, equilibria):
        notes.append(
            "The disease-free state is stable only against less than a billionth of the population being infected. "
            "More than that multiply."
        )
    if len([each for each in equilibria if each.endemic and each.stable]) > 1:
        notes.append(
            "Several endemic states are stable. The one reported is that which the initial values lead to, "
            "or else that with the most infected."
        )
    return notes


def _only_a_trace_dies_out(finder: EquilibriumFinder, equilibria: list[Equilibrium]) -> bool:
    """Tell whether the disease-free state is stable in theory alone, as with incidence in a power of I just above 1."""
    partition = finder.partition
    if not any(each.stable and not each.endemic and not each.extinct for each in equilibria):
        return False
    disease_free, cases = finder.reference_state[: partition.n_core], _FEWEST_CASES * finder.scale
    return bool(cases_multiply(finder.dynamics.rates, partition.n_infected, disease_free, cases)[0])
