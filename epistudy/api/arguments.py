"""This module checks the arguments of `simulate`, and turns them into parameter points.

A parameter may come as a number, an array, or labelled data from pandas or xarray. Each becomes a DataArray whose
dimensions are of two kinds: those that run over the strata, and all others, which run over the runs. The first kind is
split into single elements, such as p[child]. The second kind is broadcast across parameters, as xarray does.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epistudy.api.labelled import (
    RUN,
    from_pandas,
    in_one_order,
    in_order_of_strata,
    names_strata,
    refuse_labels_in_list,
    rows_are_strata,
)
from epistudy.evaluation.dataset import setting_attributes
from epistudy.evaluation.times import check_times
from epistudy.model.model import Model, Strata
from epistudy.model.names import element_name
from epistudy.model.numeric import Array
from epistudy.model.outcomes import stored_setting_name
from epistudy.model.points import Points
from epistudy.model.settings import Setting, find_setting
from epistudy.model.values import format_shape, set_values
from epistudy.problems import Problems, mistake


@dataclass(frozen=True)
class Runs:
    """The parameter points of a call, and how they are arranged in the dataset that it returns."""

    points: Points
    dims: dict[str, int]
    """The points lie over dimensions of these lengths. The last one runs fastest."""
    coordinates: dict[str, xr.Variable]


def read_times(times: Any) -> Array:
    """Return the output times as an array of their own."""
    example = "give the output times in rising order, such as numpy.linspace(0, 200, 201)"
    values = _as_floats("times", times, example)
    if values.ndim != 1 or not len(values):
        raise mistake(f"times has shape {format_shape(values.shape)}, not one dimension with a time in it", example)
    check_times(values)
    return values.copy()


def read_parameters(model: Model, parameters: Any) -> Runs:
    """Turn the values by name into points. An expression, or one list for all runs, changes the model's baseline."""
    if isinstance(parameters, pd.DataFrame):
        parameters = _columns(parameters, model.strata)
    if not isinstance(parameters, Mapping) or not all(isinstance(name, str) for name in parameters):
        remedy = 'write it like {"beta": [0.2, 0.4], "p": 0.5}'
        raise mistake("parameters is not a mapping from names to values", remedy)
    baseline: dict[str, Any] = {}
    varied: dict[str, xr.DataArray] = {}
    for name, value in parameters.items():
        setting = find_setting(model, name)
        if isinstance(value, str | Mapping):
            baseline[setting.name] = value
            continue
        array, strata_dims = _as_data_array(model, setting, value)
        if strata_dims and array.ndim == strata_dims:
            baseline[setting.name] = array.values.tolist()
        else:
            varied |= _split_into_elements(model, setting, array, strata_dims)
    if baseline:
        model = set_values(model, baseline, Problems())
    return _broadcast(model, varied)


def one_value(model: Model, name: str, value: Any) -> Any:
    """Return a value for a single run as plain data. One with labels comes in the order of the strata."""
    refuse_labels_in_list(name, value, model.strata)
    if not isinstance(value, pd.Series | pd.DataFrame | xr.DataArray):
        return value
    array, strata_dims = _as_data_array(model, find_setting(model, name), value)
    if array.ndim > strata_dims:
        by_stratum = f", or label the values with the {model.strata.name} that each is for" if model.strata else ""
        raise mistake(f"{name} has values for several runs, where one is needed", f"give one number{by_stratum}")
    return array.values.tolist()


def check_dimensions(runs: Runs, variables: Iterable[str]) -> None:
    """Refuse a dimension of the parameters that has the name of a result, or is called time."""
    for dim in runs.dims.keys() & {"time", *variables}:
        remedy = "to change a parameter over time, use an event or an expression of t" if dim == "time" else "rename it"
        raise mistake(f"a parameter has the dimension '{dim}', which the results need for themselves", remedy)


def _columns(table: pd.DataFrame, strata: Strata | None) -> dict[Any, Any]:
    """Return the columns of a table with a row for each run, or with a row for each stratum if it is labelled so."""
    if table.columns.has_duplicates:
        raise mistake(f"the column {table.columns[table.columns.duplicated()][0]} is repeated", "keep one of them")
    if rows_are_strata(table.index, strata):
        return dict(table.items())
    return {name: xr.DataArray(column.to_numpy(), dims=RUN) for name, column in table.items()}


def _as_floats(name: str, value: Any, remedy: str) -> Array:
    try:
        values = np.asarray(value)
        # NumPy would also convert text, dates and complex numbers to floats.
        if value is not None and values.dtype.kind in "biufO":
            return values.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise mistake(f"{name} is not made of real numbers", remedy)


def _as_data_array(model: Model, setting: Setting, value: Any) -> tuple[xr.DataArray, int]:
    """Give the value named dimensions. Also return how many of them, at the end, run over the strata."""
    strata, name = model.strata, setting.name
    rank = model.ranks[setting.whole] if setting.index is None else 0
    refuse_labels_in_list(name, value, strata)
    values = _as_floats(name, value, "give a number, a 1-D array or an xarray.DataArray")
    if isinstance(value, pd.Series | pd.DataFrame):
        array, over_strata = from_pandas(value, name, rank, strata if setting.index is None else None)
        return in_order_of_strata(array.copy(data=values), over_strata, name, strata), len(over_strata)
    if isinstance(value, xr.DataArray):
        over_strata = [dim for dim in value.dims if strata and _runs_over_strata(value, dim, strata, rank)]
        # A parameter that is one number may be given a value for each stratum, but a single element may not.
        most = max(rank, 1) if setting.index is None else 0
        if len(over_strata) > most:
            raise mistake(f"{name} cannot have the dimensions {', '.join(map(str, over_strata))}", "give it fewer")
        return in_order_of_strata(value.copy(data=values), over_strata, name, strata), len(over_strata)
    if values.ndim == 0:
        return xr.DataArray(values), 0
    shape_of_one = (model.n_strata,) * rank
    if shape_of_one in (values.shape, values.shape[1:]):
        dims = [RUN, *(f"{name}.{axis}" for axis in range(rank))]
        return xr.DataArray(values, dims=dims[-values.ndim :]), rank
    cause = f"{name} has shape {format_shape(values.shape)}"
    if strata and rank:
        remedy = f"for one value a run, the same in every {strata.name}, give xarray.DataArray(values, dims='{RUN}')"
        raise mistake(f"{cause}, but {strata.name} needs shape {format_shape(shape_of_one)}", remedy)
    raise mistake(cause, "give a 1-D array, or for a grid a DataArray with a dimension of its own for each parameter")


def _runs_over_strata(array: xr.DataArray, dim: Hashable, strata: Strata, rank: int) -> bool:
    """Tell whether a dimension is that of the strata, for a parameter of this rank."""
    if dim == strata.name:
        return True
    if rank < 2:
        return rank == 1 and dim in array.coords and names_strata(array[dim].values, strata)
    # The two dimensions of a matrix cannot both have the strata's name, so their labels or their place mark them.
    if dim in array.coords:
        return set(map(str, array[dim].values)) == set(strata.labels)
    return dim != RUN and dim in array.dims[-2:] and array.sizes[dim] == len(strata)


def _split_into_elements(
    model: Model, setting: Setting, array: xr.DataArray, strata_dims: int
) -> dict[str, xr.DataArray]:
    """Return an array over the runs for each element, or for the whole if it has no dimension of strata."""
    if not strata_dims or model.strata is None:
        return {setting.name: array}
    labels, dims = model.strata.labels, array.dims[-strata_dims:]
    elements = {}
    for index in product(range(len(labels)), repeat=strata_dims):
        name = element_name(setting.name, (labels[position] for position in index))
        elements[name] = array.isel(dict(zip(dims, index, strict=True)), drop=True)
    return elements


def _broadcast(model: Model, given: Mapping[str, xr.DataArray]) -> Runs:
    """Make a point for every combination along all dimensions, and a coordinate for each array."""
    arrays = in_one_order({name: _without_clashing_dims(model, array) for name, array in given.items()})
    dims, coordinates = _common_dimensions(arrays)
    varied = {}
    for name, array in arrays.items():
        varied[name] = array.variable.set_dims(dims).values.ravel() if array.ndim else array.values
        stored = stored_setting_name(model, name)
        # A coordinate that has a dimension's name must lie along that dimension alone.
        if stored not in dims or array.dims == (stored,):
            values = coordinates.get(stored, array).values.copy()
            coordinates[stored] = xr.Variable(array.dims, values, setting_attributes(model, name))
    return Runs(Points(model, varied, math.prod(dims.values())), dims, coordinates)


def _common_dimensions(arrays: Mapping[str, xr.DataArray]) -> tuple[dict[str, int], dict[str, xr.Variable]]:
    """Return the length of each dimension, on which all arrays that have it must agree, and its labels."""
    dims: dict[str, int] = {}
    labels: dict[str, xr.Variable] = {}
    for name, array in arrays.items():
        for dim, length in array.sizes.items():
            if dims.setdefault(str(dim), length) != length:
                other = next(other for other in arrays if dim in arrays[other].dims)
                remedy = "give arrays of one length, or for a grid DataArrays with dimensions of different names"
                raise mistake(f"{name} has {length} values along '{dim}', but {other} has {dims[str(dim)]}", remedy)
            if dim in array.coords:
                labels.setdefault(str(dim), array[dim].variable)
    return dims, labels


def _without_clashing_dims(model: Model, array: xr.DataArray) -> xr.DataArray:
    """Rename a dimension that is called after a compartment, or after a parameter such as R0, as a result is too."""
    settable = [str(dim) for dim in array.dims if dim in model.compartments or dim in model.parameters]
    renamed = {dim: stored_setting_name(model, dim) for dim in settable if stored_setting_name(model, dim) != dim}
    return array.rename(renamed) if renamed else array
