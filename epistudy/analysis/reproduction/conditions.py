"""This module reports R0 at one parameter point, with the conditions that it rests on.

The conditions are A1 to A5 of van den Driessche and Watmough (2002, Mathematical Biosciences 180). Under them, R0 is
the spectral radius of F V⁻¹, where F is the Jacobian of the new infections and V that of all other outflow of the
infected. Where a condition fails, this module names the flow or the compartment at fault.

A row of a state is one compartment in one stratum (such as an age group). The results of `next_generation` have a last
axis for the parameter points, on which the only index here is 0.
"""

from __future__ import annotations

import numpy as np

from epistudy.analysis.equations import Equations
from epistudy.analysis.partition import PartitionedModel, partition_of
from epistudy.analysis.point_results import Condition, Reproduction
from epistudy.analysis.reproduction.disease_free import initial_state_without_infection
from epistudy.analysis.reproduction.next_generation import NextGeneration, next_generation
from epistudy.analysis.reproduction.status import R0Status, not_steady_cause
from epistudy.analysis.reproduction.unlisted import unlisted_carriers
from epistudy.formatting.prose import listed
from epistudy.model.algebra import symbols_in
from epistudy.model.model import Flow
from epistudy.model.names import whole_name
from epistudy.model.points import Points
from epistudy.model.transfers import flows_of
from epistudy.numerics.matrices import arbitrary_vector, without_negative_zero

_STATEMENTS = {
    "A1": "new infections are not negative",
    "A2": "nothing leaves an empty compartment",
    "A3": "new infections enter infected compartments only",
    "A4": "without infection, nothing enters an infected compartment",
    "A5": "a disease-free state exists, and is stable without new infections",
    "V": "V is a nonsingular M-matrix: every infection ends",
}


@np.errstate(all="ignore")
def reproduction_at(point: Points) -> Reproduction:
    """Return R0 at one point, with F, V and the disease-free state as far as they exist."""
    partition = partition_of(point.baseline)
    generation = next_generation(partition, point)
    status, state = R0Status(generation.status[0]), generation.disease_free.state
    has_state = (
        generation.stays_uninfected[0]
        and np.isfinite(state[: partition.n_core]).all()
        and generation.disease_free.status[0] != R0Status.POPULATION_DIES_OUT
    )
    has_matrices = has_state and status != R0Status.NO_DERIVATIVE
    cause, remedy = _cause_and_remedy(partition, point, generation, status)
    return Reproduction(
        R0=float(generation.R0[0]),
        status=status,
        cause=cause,
        remedy=remedy,
        disease_free=without_negative_zero(partition.in_model_order(state)[0]) if has_state else None,
        infected=partition.row_names[: partition.n_infected],
        F=without_negative_zero(generation.F[:, :, 0]) if has_matrices else None,
        V=without_negative_zero(generation.V[:, :, 0]) if has_matrices else None,
        conditions=_conditions(generation, status),
    )


def _conditions(generation: NextGeneration, status: R0Status) -> tuple[Condition, ...]:
    """Return each condition with whether it holds. One that an earlier failure leaves untested gets None."""
    holds: dict[str, bool | None] = dict.fromkeys(_STATEMENTS)
    holds["A3"] = True  # The model file cannot say otherwise.
    holds["A4"] = status != R0Status.INFLOW_WITHOUT_INFECTION
    if status.defined:
        holds["A1"] = True
    # `extended_R0` is the radius before the signs of F and of the state are tested. It is finite if all else passed.
    if np.isfinite(generation.extended_R0[0]):
        holds["A2"] = holds["A5"] = holds["V"] = True

    if status == R0Status.NEGATIVE_INFECTIONS:
        holds["A1"] = False
    if status in (R0Status.NEGATIVE_TRANSFERS, R0Status.NEGATIVE_STATE):
        holds["A2"] = False
    if status == R0Status.INFECTION_NEVER_ENDS:
        holds["A5"] = holds["V"] = False
    settled = generation.disease_free.status[0] in (R0Status.OK, R0Status.NEGATIVE_STATE, R0Status.NO_DERIVATIVE)
    if holds["A4"] and not settled:
        holds["A5"] = False
    return tuple(Condition(name, statement, holds[name]) for name, statement in _STATEMENTS.items())


def _cause_and_remedy(
    partition: PartitionedModel, point: Points, generation: NextGeneration, status: R0Status
) -> tuple[str, str]:
    """Return the cause of the status and its remedy. They name the flow or compartment at fault, if that is known."""
    state, names = generation.disease_free.state[:, 0], partition.row_names
    if status == R0Status.INFLOW_WITHOUT_INFECTION:
        flows = _flows_without_infection(partition, point)
        if flows:
            named = " and ".join(str(flow) if flow.source else f"into {flow.target}" for flow in flows)
            subject = f"the flow {named} goes" if len(flows) == 1 else f"the flows {named} go"
            remedies = dict.fromkeys(_remedy_for(partition, point, flow) for flow in flows)
            return f"{subject} on when all infected compartments are empty", "; ".join(remedies)
    if status == R0Status.NEGATIVE_STATE and np.isnan(state[: partition.n_core]).any():
        dynamics = partition.dynamics_without_infection(partition.uninfected).at(point)
        row = int(np.argmin(dynamics(np.zeros((partition.n_core - partition.n_infected, 1)))))
        name = names[partition.n_infected + row]
        cause = f"{name} loses a fixed amount even when it is empty, so there is no disease-free state"
        return cause, f"make that flow stop when {name} runs out, as min(amount, rate * {whole_name(name)}) does"
    if status == R0Status.NEGATIVE_STATE:
        row = int(np.argmin(state[: partition.n_core]))
        return f"{names[row]} is negative at the disease-free state ({state[row]:.6g})", status.remedy
    if status == R0Status.INFECTION_NEVER_ENDS:
        no_outflow = np.diagonal(generation.V[:, :, 0]) <= 0
        if no_outflow.any():
            name = names[int(np.argmax(no_outflow))]
            return f"{name} does not decline even without new infections (V is singular, or no M-matrix)", status.remedy
    if status == R0Status.NOT_STEADY:
        dynamics = partition.dynamics_without_infection(partition.uninfected).at(point)
        rates = dynamics(state[partition.uninfected_rows, None])[:, 0]
        row = int(np.argmax(np.abs(rates)))
        return not_steady_cause((names[partition.n_infected + row], rates[row])), status.remedy
    return status.cause, status.remedy


def _flows_without_infection(partition: PartitionedModel, point: Points) -> list[Flow]:
    """Return the flows into infected compartments that go on while nobody is infected."""
    model = partition.model
    flows = [flow for flow in flows_of(model) if flow.target in partition.infected]
    rates = Equations(model, [flow.rate for flow in flows], partition.uninfected, partition.infected).at(point)
    scale = partition.population_scale(partition.initial_state(point))
    by_flow = rates(arbitrary_vector(partition.n_core - partition.n_infected) * scale).reshape(-1, model.n_strata)
    return [flow for flow, rate in zip(flows, by_flow, strict=True) if (rate > 0).any()]


def _remedy_for(partition: PartitionedModel, point: Points, flow: Flow) -> str:
    """Return a remedy for a flow that goes on without infection, from a guess at why it does.

    If the infected can reach its source, the flow is a relapse. If contact with the infected leads to its source, that
    is a latent stage. Neither is assumed of the compartment in which most people start.
    """
    model, infected = partition.model, set(partition.infected)
    sizes = partition.by_name(initial_state_without_infection(partition, point), partition.uninfected)
    largest = max(sizes, key=lambda name: sizes[name].sum(), default=None)
    flows = [each for each in flows_of(model) if each.target in sizes and each.target != largest]
    after_infection = {each.target for each in flows if each.source in infected}
    after_contact = {each.target for each in flows if each.source and symbols_in([model.inline(each.rate)]) & infected}
    carriers = unlisted_carriers(partition)
    if symbols_in([model.inline(flow.rate)]).intersection(carriers) - {flow.source}:
        verb = "passes" if len(carriers) == 1 else "pass"
        return f"{listed(carriers)} {verb} the infection on, so list {listed(carriers)} under 'infected'"
    if flow.source in _downstream(flows, after_infection):
        return f"if {flow} is a relapse, list {flow.source} under 'infected'"
    if flow.source in _downstream(flows, after_contact):
        return f"if {flow.source} is a latent stage, list {flow.source} under 'infected'"
    return f"R0 counts spread from the infected alone, so set the cases that reach {flow.target} from elsewhere to 0"


def _downstream(flows: list[Flow], names: set[str | None]) -> set[str | None]:
    """Return these compartments, and all that the flows lead to from them."""
    while True:
        further = {flow.target for flow in flows if flow.source in names} - names
        if not further:
            return names
        names = names | further
