"""This module builds datasets. Every dataset that epistudy returns or stores is described by a `DatasetSpec`.

A description holds no results. So the same one serves to build an xarray dataset in memory, to write a netCDF file a
block at a time, and to tell the size of either before anything is computed. Attributes follow the CF conventions.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epistudy.model.categories import Category
from epistudy.model.model import Model
from epistudy.model.names import parse_name
from epistudy.model.outcomes import setting_units
from epistudy.solver.tolerances import DEFAULT_RTOL

if TYPE_CHECKING:
    import xarray as xr

Arrays = dict[str, NDArray[Any]]
"""These are results by name, for consecutive parameter points. Each array has those points on its first axis."""

NO_OR_YES = {0: "no", 1: "yes"}


@dataclass(frozen=True)
class VariableSpec:
    """The description of one variable of a dataset."""

    dims: tuple[str, ...]
    """The variable's own dimensions, such as time and the strata, follow those of the parameter points."""
    dtype: np.dtype[Any]
    attrs: dict[str, Any]
    trajectory: bool = False
    """This is true for a compartment or a definition over time."""
    diagnostic: bool = False
    """A diagnostic was not asked for, but explains the variables that were."""


class Coordinate(NamedTuple):
    """The labels along some dimensions, in the order in which xarray takes them."""

    dims: tuple[str, ...]
    values: Any
    attrs: dict[str, Any]


@dataclass(frozen=True)
class DatasetSpec:
    """The description of a dataset of results at parameter points."""

    variables: Mapping[str, VariableSpec]
    coordinates: Mapping[str, Coordinate | xr.Variable]
    point_dims: Mapping[str, int] = field(default_factory=dict)
    """The points lie over these dimensions, given with their lengths. The last one runs fastest."""

    @property
    def point_bytes(self) -> int:
        """The size of all results at one point."""
        return sum(
            spec.dtype.itemsize * math.prod(len(self.coordinates[dim].values) for dim in spec.dims)
            for spec in self.variables.values()
        )

    def build(self, values: Mapping[str, NDArray[Any]], attrs: Mapping[str, Any]) -> xr.Dataset:
        """Make the dataset from arrays that have all points on their first axis. No value is copied."""
        import xarray as xr

        data = {}
        for name, spec in self.variables.items():
            shape = (*self.point_dims.values(), *values[name].shape[1:])
            data[name] = ((*self.point_dims, *spec.dims), values[name].reshape(shape), spec.attrs)
        return xr.Dataset(data, self.coordinates, dict(attrs))


def describe_dataset(
    model: Model,
    variables: Mapping[str, VariableSpec],
    point_dims: Mapping[str, int],
    point_coordinates: Mapping[str, Coordinate | xr.Variable],
    times: ArrayLike | None,
) -> DatasetSpec:
    """Describe results of a model, with coordinates for the times, and for the strata if a variable has them."""
    coordinates = dict(point_coordinates)
    if times is not None:
        coordinates["time"] = coordinate("time", np.asarray(times, float), "time", model.time_unit)
    if model.strata and any(model.strata.name in spec.dims for spec in variables.values()):
        coordinates[model.strata.name] = coordinate(model.strata.name, model.strata.labels, model.strata.name)
    return DatasetSpec(variables, coordinates, point_dims)


def coordinate(dim: str, labels: ArrayLike, long_name: str, units: str = "1", **attrs: Any) -> Coordinate:
    """Describe the labels along one dimension."""
    return Coordinate((dim,), np.asarray(labels), {"long_name": long_name, "units": units or "1"} | attrs)


def setting_attributes(model: Model, name: str) -> dict[str, Any]:
    """Return the attributes of a coordinate that holds a parameter, an element of one, or an initial value."""
    parsed = parse_name(name)
    if parsed.whole in model.compartments:
        long_name = f"initial value of {name}"
    else:
        description = model.parameters[parsed.whole].description
        long_name = f"{description}, {parsed.label}" if description and parsed.labels else description or name
    return {"long_name": long_name, "units": setting_units(model, name), "setting": name}


def solver_attributes(rtol: float | None, atol: float | None, burn_in: float) -> dict[str, Any]:
    """Return the attributes of a dataset that record the tolerances and the burn-in. None stands for a default."""
    return {
        "rtol": DEFAULT_RTOL if rtol is None else rtol,
        "atol": "automatic" if atol is None else atol,
        "burn_in": burn_in,
    }


def number_spec(long_name: str, units: str = "1", dims: tuple[str, ...] = (), dtype: type = float) -> VariableSpec:
    """Describe a variable of numbers, or with the `dtype` object one of text."""
    return VariableSpec(dims, np.dtype(dtype), {"long_name": long_name, "units": units or "1"})


def flag_spec(
    long_name: str, meanings: Mapping[int, str], dims: tuple[str, ...] = (), dtype: type = np.int8
) -> VariableSpec:
    """Describe a variable whose integers stand for words. CF allows no space or bracket in such a word."""
    words = " ".join(re.sub(r"[^\w.+@-]", "_", word.removesuffix("]")) for word in meanings.values())
    codes: NDArray[Any] = np.array(list(meanings), dtype)
    attrs = {"long_name": long_name, "units": "1", "flag_values": codes, "flag_meanings": words}
    return VariableSpec(dims, np.dtype(dtype), attrs)


def meanings_of(categories: Iterable[Category]) -> dict[int, str]:
    """Map the integer of each category to its word."""
    return {int(category): category.word for category in categories}


def join_blocks(blocks: Iterable[Arrays], size: int) -> Arrays:
    """Join blocks of results into arrays for all `size` points, holding only one block at a time besides."""
    joined: Arrays = {}
    start = 0
    for block in blocks:
        stop = start + len(next(iter(block.values())))
        if stop - start == size:
            joined = block
        else:
            for name, values in block.items():
                if name not in joined:
                    joined[name] = np.empty((size, *values.shape[1:]), values.dtype)
                joined[name][start:stop] = values
        start = stop
    if start != size:
        raise RuntimeError(f"the blocks hold {start} of {size} points")
    return joined
