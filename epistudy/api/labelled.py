"""This module matches values from pandas and xarray by their labels, with the strata and with each other."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epistudy.model.model import Strata
from epistudy.problems import mistake

RUN = "run"
"""A plain 1-D array, a Series and the rows of a DataFrame lie along this dimension."""
_MOST_LABELS_SHOWN = 8


def names_strata(labels: Iterable[Any], strata: Strata | None) -> bool:
    """Tell whether these labels are those of the strata. The default 0, 1, 2 … say nothing, and so are not."""
    labels = list(labels)
    if strata is None or len(labels) != len(strata) or labels == list(range(len(labels))):
        return False
    return set(map(str, labels)) == set(strata.labels)


def rows_are_strata(index: pd.Index, strata: Strata | None) -> bool:
    """Tell whether an index that could as well number the runs is that of the strata.

    Whole numbers are left over when rows are filtered, so they count only if the index has the strata's name.
    """
    is_named = strata is not None and index.name == strata.name
    return names_strata(index, strata) and (is_named or not pd.api.types.is_integer_dtype(index))


def from_pandas(
    value: pd.Series | pd.DataFrame, name: str, rank: int, strata: Strata | None
) -> tuple[xr.DataArray, list[Hashable]]:
    """Return the value of a parameter of this rank as a DataArray, and those of its dimensions that are the strata.

    `strata` is None if the value cannot differ by stratum.
    """
    named = [names_strata(axis, strata) for axis in value.axes]
    if value.ndim == 1:
        over_strata = [rank > 0 or rows_are_strata(value.index, strata)]
    elif rank == 2 or all(named):
        over_strata = [True, True]
    elif rank == 1 or any(named):
        over_strata = [named[0], not named[0]]
    else:
        raise mistake(f"{name} is a DataFrame, where one value a run is needed", "pass one of its columns")
    dims = [f"{name}.{axis}" if is_strata else RUN for axis, is_strata in enumerate(over_strata)]
    # Labels of other types, such as those of a MultiIndex, could not be saved with the results.
    labels = [
        np.asarray(axis if np.asarray(axis).dtype.kind in "iufmM" else list(map(str, axis))) for axis in value.axes
    ]
    array = xr.DataArray(value.to_numpy(), dict(zip(dims, labels, strict=True)), dims)
    return array, [dim for dim in dims if dim != RUN]


def refuse_labels_in_list(name: str, value: Any, strata: Strata | None) -> None:
    """Refuse a list of labelled rows, whose labels NumPy would drop, unless they are in the model's order anyway."""
    for item in value if isinstance(value, list | tuple) else ():
        if isinstance(item, pd.Series):
            in_order = [tuple(map(str, range(len(item)))), *([tuple(strata.labels)] if strata else [])]
            if tuple(map(str, item.index)) in in_order:
                continue
        if isinstance(item, pd.Series | pd.DataFrame) or (isinstance(item, xr.DataArray) and item.indexes):
            cause = f"{name} is a list that holds a {type(item).__name__}, whose labels would be ignored"
            raise mistake(cause, "join them in one DataFrame or DataArray, or pass each one's .to_numpy()")
        refuse_labels_in_list(name, item, strata)


def in_order_of_strata(array: xr.DataArray, dims: list[Hashable], name: str, strata: Strata | None) -> xr.DataArray:
    """Sort these dimensions by the model's labels, and move them to the end."""
    if strata is None or not dims:
        return array
    for dim in dims:
        if array.sizes[dim] != len(strata):
            cause = f"{name} has {array.sizes[dim]} values along {dim}, but {strata.name} has {len(strata)}"
            raise mistake(cause, f"give one for each of {_shown(strata.labels)}")
        if dim in array.coords:
            labels = list(map(str, array[dim].values))
            if set(labels) == set(strata.labels):
                array = array.isel({dim: [labels.index(label) for label in strata.labels]})
            elif labels != [str(position) for position in range(len(labels))]:
                raise mistake(f"the labels of {name} are {', '.join(labels)}", f"use {', '.join(strata.labels)}")
    return array.transpose(..., *dims)


def in_one_order(arrays: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Put the arrays that share a labelled dimension into the order of the first of them."""
    ordered = dict(arrays)
    for dim in dict.fromkeys(dim for array in arrays.values() for dim in array.indexes if dim in array.dims):
        sharing = [name for name, array in arrays.items() if dim in array.dims]
        first, *others = (name for name in sharing if dim in arrays[name].indexes)
        unlabelled = [name for name in sharing if dim not in arrays[name].indexes]
        wanted = arrays[first].indexes[dim]
        for name in others:
            labels = arrays[name].indexes[dim]
            if labels.equals(wanted):
                continue
            cause = f"{name} has the labels {_shown(labels)} along '{dim}', but {first} has {_shown(wanted)}"
            is_unique = labels.is_unique and wanted.is_unique
            if not is_unique or set(labels) != set(wanted):
                raise mistake(cause, "give both the same labels, each once; to pair by position, pass .to_numpy()")
            if unlabelled:
                cause += f", so it is unclear in which of these orders {unlabelled[0]} is"
                raise mistake(cause, f"give {unlabelled[0]} labels too, or put the others into one order")
            ordered[name] = ordered[name].isel({dim: labels.get_indexer(wanted)})
    return ordered


def _shown(labels: Iterable[Any]) -> str:
    labels = list(labels)
    return ", ".join(map(str, labels[:_MOST_LABELS_SHOWN])) + (", …" if len(labels) > _MOST_LABELS_SHOWN else "")
