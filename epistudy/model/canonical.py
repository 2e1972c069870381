"""This module puts a model into one fixed order, and computes hashes that tell whether a model has changed.

The order of the terms in a sum sets its last bits, and that order follows the model's file. Studies are therefore
computed from the model sorted by name. Moving a line in the file then changes no result, and nothing is redone.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

from epistudy.model.document import to_document
from epistudy.model.model import Model, Parameter
from epistudy.model.settings import dependency_order

T = TypeVar("T")


def in_canonical_order(model: Model) -> Model:
    """Return the model sorted by name. It keeps its units and descriptions, but loses its title, source and notes."""
    ordered = _mathematics(model)
    return replace(
        ordered,
        name=model.name,
        parameters={name: model.parameters[name] for name in ordered.parameters},
        unit=model.unit,
        time_unit=model.time_unit,
        descriptions=model.descriptions,
    )


@lru_cache(maxsize=16)
def untitled(model: Model) -> Model:
    """Return the model without its title, source and notes, which no dataset holds."""
    return replace(model, title="", source="", notes="")


def fingerprint(model: Model) -> str:
    """Return a hash of the mathematics alone. Neither a description nor the order of keys changes it."""
    return _hash(to_document(_mathematics(model)))


@lru_cache(maxsize=16)
def equations_hash(model: Model) -> str:
    """Return a hash of the mathematics and its units."""
    units = sorted((name, parameter.unit) for name, parameter in model.parameters.items())
    return _hash([fingerprint(model), units, model.unit, model.time_unit])


def labels_hash(model: Model) -> str:
    """Return a hash of all that a dataset says of the model: mathematics, units, descriptions and symbols."""
    parameters = sorted((name, each.description, each.symbol, each.assumed) for name, each in model.parameters.items())
    return _hash([equations_hash(model), parameters, sorted(model.descriptions.items())])


def _hash(data: Any) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()


def _mathematics(model: Model) -> Model:
    """Return the model without any words. It is sorted by name, except that a name follows those that it uses."""
    parameters = model.parameters
    parameter_order = dependency_order({name: parameters[name].value for name in sorted(parameters)})
    return Model(
        name="model",
        compartments=_by_name(model.compartments),
        parameters={
            name: Parameter(parameters[name].value, parameters[name].rank, parameters[name].range)
            for name in parameter_order
        },
        definitions={name: model.definitions[name] for name in dependency_order(_by_name(model.definitions))},
        flows=tuple(sorted(model.flows, key=str)),
        equations=_by_name(model.equations),
        infected=tuple(sorted(model.infected)),
        stated_infections=None if model.stated_infections is None else _by_name(model.stated_infections),
        stated_reservoirs=None if model.stated_reservoirs is None else tuple(sorted(model.stated_reservoirs)),
        stated_disease_free=_by_name(model.stated_disease_free),
        tallies=tuple(sorted(model.tallies)),
        stated_population=model.stated_population,
        vaccination=model.vaccination,
        events=tuple(replace(event, set=_by_name(event.set)) for event in model.events),
        strata=model.strata,
        ageing=model.ageing,
    )


def _by_name(values: Mapping[str, T]) -> dict[str, T]:
    return {name: values[name] for name in sorted(values)}
