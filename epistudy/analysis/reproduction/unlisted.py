"""This module finds compartments that carry the infection, but that the model does not list under `infected`.

New cases can go on while all listed compartments are empty for two reasons. They may be imported, and the reproduction
numbers then simply do not count them. Or they come from a compartment that infection itself fills, such as a latent
stage, carriers without symptoms, vectors, or the recovered who relapse. Every reproduction number would then be too
low. The rules that tell the two apart are our own.
"""

from __future__ import annotations

from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from epistudy.analysis.equations import Equations
from epistudy.analysis.partition import PartitionedModel
from epistudy.model.model import Flow, Model
from epistudy.model.points import Points
from epistudy.model.transfers import flows_of
from epistudy.numerics.matrices import arbitrary_vector


@lru_cache(maxsize=32)
def unlisted_carriers(partition: PartitionedModel) -> tuple[str, ...]:
    """Return the uninfected compartments that lie on a path of transmission from the infected back to the infected."""
    model, infected = partition.model, set(partition.infected)
    filled = _filled_by_infection(partition)
    carriers: set[str] = set()
    # Go backwards from the infected, so that a latent stage is found together with the carriers that it leads to.
    while True:
        flows = [flow for flow in flows_of(model) if flow.target in infected | carriers]
        empty = infected | carriers
        further = {
            name for name in filled - carriers for flow in flows if _comes_from(model, flow, name, empty, filled)
        }
        if not further:
            return tuple(name for name in partition.uninfected if name in carriers)
        carriers |= further


@lru_cache(maxsize=32)
def rates_from_unlisted(partition: PartitionedModel) -> Equations:
    """Return what the unlisted carriers add to each infected compartment, as a function of the uninfected rows."""
    model, empty = partition.model, {Symbol(name): sympy.S.Zero for name in unlisted_carriers(partition)}
    flows = [flow for flow in flows_of(model) if flow.target in partition.infected]
    rates = [model.inline(flow.rate) for flow in flows if not _is_import(model, flow, partition)]
    from_carriers = [rate - rate.xreplace(empty) for rate in rates]
    return Equations(model, from_carriers or [sympy.S.Zero], partition.uninfected, partition.infected)


@lru_cache(maxsize=32)
def _filled_by_infection(partition: PartitionedModel) -> frozenset[str]:
    """Return the uninfected compartments that the infected enter or fill, directly or through others of them.

    The compartment in which most individuals start is never among them, though the recovered may return to it.
    """
    model = partition.model
    sizes = partition.by_name(partition.initial_state(Points(model)), partition.uninfected)
    largest = max(sizes, key=lambda name: sizes[name].sum(), default=None)
    flows = [flow for flow in flows_of(model) if flow.target in sizes and flow.target != largest]
    filled: set[str] = set()
    while True:
        empty = {*partition.infected, *filled}
        further = {flow.target or "" for flow in flows if _stops(model, flow.rate, empty)} - filled
        if not further:
            return frozenset(filled)
        filled |= further


def _comes_from(model: Model, flow: Flow, name: str, empty: set[str], filled: frozenset[str]) -> bool:
    """Tell whether `name` alone keeps a flow above zero, when the `empty` and the other `filled` ones are zero."""
    if _stops(model, flow.rate, empty):
        return False
    others = empty | filled - {name} - {flow.source or ""}
    return _stops(model, flow.rate, others | {name}) and not _stops(model, flow.rate, others)


def _is_import(model: Model, flow: Flow, partition: PartitionedModel) -> bool:
    return not _stops(model, flow.rate, {*partition.infected, *_filled_by_infection(partition)})


def _stops(model: Model, rate: Expr, empty: set[str]) -> bool:
    """Tell whether a rate is zero once these compartments are empty, for all values of the parameters."""
    others = [name for name in model.compartments if name not in empty]
    rates = Equations(model, [rate], others, empty).at_arbitrary_point()
    return not rates(arbitrary_vector(len(others) * model.n_strata)).any()
