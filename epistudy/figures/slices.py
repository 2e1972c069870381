"""This module chooses the slice of a sweep that a figure draws, and reads only that from a dataset that may be huge.

A figure shows one or two of the swept parameters. Each other one is held at one of its grid values, by default the one
nearest to the baseline. Such a choice is passed around as `held`: a position on each of those dimensions.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from sympy import Symbol

from epistudy.evaluation.times import burn_in_of
from epistudy.figures.labels import NO_BREAK, Labels, as_typed
from epistudy.model.algebra import Total
from epistudy.model.model import Model
from epistudy.model.names import element_name, parse_name
from epistudy.model.numeric import Array
from epistudy.model.outcome_table import OutcomeKind
from epistudy.model.outcomes import Outcome, stored_name
from epistudy.model.points import Points
from epistudy.model.totals import total_name, total_of
from epistudy.problems import InputError, Problem, mistake, suggestion
from epistudy.results import outcome_named

At = Mapping[str, float | str]
"""This says where a user wants a slice: a value for each swept name, or the label of a scenario or a stratum."""
Positions = Mapping[str, NDArray[np.intp] | int]
"""This gives each dimension one position, or several in rising order."""

_MOST_READ_WHOLE = 2_000_000
"""A variable with at most this many values, which is 16 MB, is read whole."""
_VALUES_PER_READ = 200_000
"""A larger variable is read in spans of about this many values."""
_LONGEST_LABEL = 60
"""A scenario's or a stratum's label is shortened to this many characters in a title."""


class NothingToDraw(InputError):
    """A panel would be empty. A run leaves it out, and the report gives this error's cause as the reason."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(Problem(cause, remedy))
        self.cause = cause


def evenly_spaced(length: int, most: int, keep: int | None = None) -> NDArray[np.intp]:
    """Return at most `most` of `length` positions, with both ends. `keep` replaces the one that is nearest to it."""
    positions = np.linspace(0, length - 1, min(length, most)).round().astype(np.intp)
    if keep is not None:
        replaceable = positions[1:-1] if len(positions) > 2 and 0 < keep < length - 1 else positions
        replaceable[np.abs(replaceable - keep).argmin()] = keep
    return positions


def is_numeric(values: NDArray) -> bool:
    """Tell whether a coordinate holds numbers, and not the labels of scenarios or strata."""
    return values.dtype.kind in "fiu"


def read_positions(variable: xr.DataArray, positions: Positions) -> xr.DataArray:
    """Load these positions of a variable. A dimension that the variable lacks is ignored.

    netCDF reads scattered positions one by one, which is slow. So spans that cover several are read whole.
    """
    single = {dim: position for dim, position in positions.items() if np.ndim(position) == 0}
    variable = variable.isel(single, missing_dims="ignore")
    several = {dim: positions[dim] for dim in positions if dim not in single and dim in variable.dims}
    if variable.size <= _MOST_READ_WHOLE or not several:
        return variable.load().isel(several)
    outermost = next(str(dim) for dim in variable.dims if dim in several)
    wanted = np.asarray(several.pop(outermost))
    span_length = max(1, _VALUES_PER_READ * variable.sizes[outermost] // variable.size)
    parts = []
    for in_span in np.split(wanted, np.flatnonzero(np.diff(wanted // span_length)) + 1):
        span = read_positions(variable.isel({outermost: slice(in_span[0], in_span[-1] + 1)}), several)
        parts.append(span.isel({outermost: in_span - in_span[0]}))
    return xr.concat(parts, outermost, coords="minimal", compat="override")


class Grid:
    """A dataset of outcomes or trajectories, seen as the parameter points at which a model was evaluated.

    The points are a grid with a dimension for each swept name, or a list along the dimension `run` or `scenario`.
    Methods take the study's name for what is swept, such as I, although the dataset may call it I_input.
    """

    def __init__(self, dataset: xr.Dataset, model: Model) -> None:
        self.dataset, self.model, self.labels = dataset, model, Labels(model, burn_in_of(dataset.attrs))
        self.strata_dim = model.strata.name if model.strata else None

    @cached_property
    def dims(self) -> list[str]:
        """The dimensions that tell one point from another."""
        widest = max((variable.dims for variable in self.dataset.data_vars.values()), key=len, default=())
        return [str(dim) for dim in widest if dim not in ("time", self.strata_dim)]

    @cached_property
    def swept(self) -> dict[str, str]:
        """The name of the dataset's coordinate for each swept name."""
        coordinates = {str(name): coordinate for name, coordinate in self.dataset.coords.items()}
        swept = {}
        for name in [*self.dims, *sorted(coordinates.keys() - set(self.dims))]:
            if name not in coordinates or name in ("run", "scenario"):
                continue
            coordinate = coordinates[name]
            if coordinate.ndim == 1 and coordinate.dims[0] in self.dims and is_numeric(coordinate.values):
                swept[coordinate.attrs.get("setting", name)] = name
        return swept

    @property
    def varying(self) -> list[str]:
        """The swept names that take more than one value."""
        return [name for name in self.swept if np.ptp(self.values(name)) > 0]

    @property
    def is_list(self) -> bool:
        """Whether the points are a list of runs, as from a CSV file, and not a grid."""
        return "run" in self.dims

    @cached_property
    def stored_compartments(self) -> list[str]:
        """The compartments whose trajectories the dataset has."""
        return [name for name in self.model.compartments if stored_name(self.model, name) in self.dataset.data_vars]

    @cached_property
    def outcomes(self) -> dict[str, Outcome]:
        """The outcomes that the dataset has, by name. Its other variables are diagnostics or trajectories."""
        found = {str(name): outcome_named(self.model, str(name)) for name in self.dataset.data_vars}
        return {name: outcome for name, outcome in found.items() if outcome}

    def kind(self, name: str) -> OutcomeKind | None:
        """Return the row of the table of outcomes for a variable, or None if the variable is not an outcome."""
        outcome = outcome_named(self.model, name)
        return outcome.kind if outcome else None

    def status_of(self, name: str) -> str | None:
        """Return the variable that says where a threshold is needed and attainable, if the dataset has one."""
        kind = self.kind(name)
        return kind.status_outcome if kind and kind.status_outcome in self.dataset.data_vars else None

    def drawn_with(self, name: str) -> str | None:
        """Return the outcome that is drawn over a category, as R0 is over the regime, if the dataset has it."""
        kind = self.kind(name)
        return kind.drawn_with if kind and kind.drawn_with in self.dataset.data_vars else None

    def critical_level(self, name: str) -> float | None:
        """Return the value of a variable that separates growth from decline, if it has one."""
        kind = self.kind(name)
        return kind.critical_level if kind else None

    def dim(self, name: str) -> str:
        """Return the dimension along which a name varies."""
        if name in self.dims or (name == self.strata_dim and name in self.dataset.dims):
            return name
        if name not in self.swept:
            raise mistake(f"'{name}' does not vary in this dataset", suggestion(name, {*self.swept, *self.dims}))
        return str(self.dataset[self.swept[name]].dims[0])

    def setting(self, name: str) -> str:
        """Return the study's name for what the dataset calls `name`."""
        return next((setting for setting, coordinate in self.swept.items() if coordinate == name), name)

    def values(self, name: str) -> NDArray:
        """Return the values that a name takes, in the dataset's order."""
        return self.dataset[self.swept.get(name, name)].values

    def is_log(self, name: str) -> bool:
        """Tell whether a name's values suit a logarithmic axis."""
        values = np.sort(self.values(name))
        if self.is_list:
            # They must span two decades, with most of them crowded into the lowest tenth of a linear axis.
            return bool(values[0] > 0 and values[-1] > 100 * values[0] and np.median(values) < 0.1 * values[-1])
        return self.dataset[self.swept.get(name, name)].attrs.get("scale") == "log" or _more_even_on_log_axis(values)

    def baseline(self, name: str) -> float:
        """Return a name's value at the baseline, or NaN if it has no single one, as a vector of unequal elements."""
        try:
            return float(Points(self.model).single_value(self.setting(name))[0])
        except InputError:
            return math.nan

    def nearest(self, name: str, wanted: float | str | None = None) -> int:
        """Return the position of a label, or of the grid value nearest to `wanted` or else to the baseline."""
        values = np.atleast_1d(self.values(name))
        if not is_numeric(values):
            known = [str(value) for value in values]
            if wanted is not None and wanted not in known:
                raise mistake(f"unknown {name} '{wanted}'", suggestion(str(wanted), known))
            return 0 if wanted is None else known.index(str(wanted))
        if isinstance(wanted, str):
            raise mistake(f"'{wanted}' is not a number", f"give a value of {name}, such as {values[0]:g}")
        value = self.baseline(name) if wanted is None else float(wanted)
        if math.isnan(value):
            return 0
        if value > 0 and self.is_log(name):
            return int(np.abs(np.log(values / value)).argmin())
        return int(np.abs(values - value).argmin())

    def hold_others(self, shown: Iterable[str], at: At | None = None) -> dict[str, int]:
        """Return a position on each dimension that is not shown: where `at` says, or else nearest to the baseline."""
        wanted = {self.dim(name): self.nearest(name, value) for name, value in (at or {}).items()}
        shown_dims = {self.dim(name) for name in shown}
        held = {dim: self.nearest(dim) for dim in self.dims if dim not in shown_dims}
        return held | {dim: position for dim, position in wanted.items() if dim not in shown_dims}

    def describe(self, held: Mapping[str, int], outcome: str = "") -> str:
        """Return a title that states what is held. It omits vaccination if the outcome does not depend on its value."""
        parts, labels = [], self._held_labels(held)
        for dim, label in labels.items():
            shown = as_typed(label, _LONGEST_LABEL)
            parts.append(shown if dim == "scenario" else f"{as_typed(dim)}{NO_BREAK}{shown}")
        if "scenario" not in labels:
            kind = self.kind(outcome) if outcome else None
            omitted = self.model.vaccination if kind and kind.needs_vaccination else None
            values = {name: value for name, value in self._held_values(held).items() if name != omitted}
            parts.append(self.labels.assignments(values))
        return ", ".join(part for part in parts if part)

    def _held_labels(self, held: Mapping[str, int]) -> dict[str, str]:
        """Return the scenario, stratum or run that is held, also if it was selected before the dataset came here."""
        labels = {
            str(name): str(coordinate.item())
            for name, coordinate in self.dataset.coords.items()
            if name in ("scenario", self.strata_dim) and not coordinate.dims
        }
        return labels | {dim: str(self.values(dim)[at]) for dim, at in held.items() if dim not in self.swept.values()}

    def _held_values(self, held: Mapping[str, int]) -> dict[str, float]:
        """Return the values that are held, after any that were fixed before the dataset came here."""
        values = {
            coordinate.attrs["setting"]: float(coordinate)
            for coordinate in self.dataset.coords.values()
            if "setting" in coordinate.attrs and not coordinate.dims
        }
        for name in self.swept:
            if self.dim(name) in held:
                values[name] = float(self.values(name)[held[self.dim(name)]])
        return values

    def variable(self, name: str) -> xr.DataArray:
        """Return a variable without loading it, or raise an InputError that suggests a name."""
        if name not in self.dataset.data_vars:
            raise mistake(f"this dataset holds no '{name}'", suggestion(name, map(str, self.dataset.data_vars)))
        return self.dataset[name]

    def trajectory(self, name: str, positions: Positions, *, by_stratum: bool = False) -> xr.DataArray:
        """Load a compartment, or one stratum such as I[child], at these positions and with time as the last axis.

        A whole compartment or definition gives its total over the strata, unless `by_stratum` is set.
        """
        parsed = parse_name(name)
        variable = self.variable(stored_name(self.model, parsed.whole))
        if "time" not in variable.dims:
            raise mistake(f"'{name}' is not a trajectory", "name a compartment; plot.sweep draws outcomes")
        if parsed.labels and self.strata_dim:
            positions = {**positions, self.strata_dim: self.nearest(self.strata_dim, parsed.label)}
        curves = read_positions(variable, positions)
        if self.strata_dim in curves.dims and not by_stratum:
            curves = self._total(parsed.whole, curves, positions)
        return curves.transpose(..., "time")

    def _total(self, name: str, by_stratum: xr.DataArray, positions: Positions) -> xr.DataArray:
        """Return the total over the strata of these curves: their sum for a count, and a stored curve for a ratio."""
        model = self.model
        if name not in model.definitions or total_of(model, name) == Total(Symbol(name)):
            return by_stratum.sum(self.strata_dim, skipna=False)
        if total_name(model, name) in self.dataset.data_vars:
            by_stratum = read_positions(self.dataset[total_name(model, name)], positions)
        if self.strata_dim not in by_stratum.dims:
            return by_stratum
        # A scenario may give strata to what is one number in the model, and the other scenarios then repeat that.
        first = by_stratum.isel({self.strata_dim: 0}, drop=True)
        if model.ranks[name] == 0 and ((by_stratum == first) | by_stratum.isnull()).all():
            return first
        one = element_name(name, [str(self.dataset[self.strata_dim].values[0])])
        cause = f"{name} is no count, so its strata do not add up, and this dataset holds no total of it"
        raise NothingToDraw(cause, f"name one {self.strata_dim}, like {one}, or define the total that you mean")


def _more_even_on_log_axis(values: Array) -> bool:
    """Tell whether rising values span about a decade or more, and have more even gaps on a logarithmic axis."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 8 * values[0]:
        return False
    linear, logarithmic = np.diff(values), np.diff(np.log(values))
    return bool(linear.max() * logarithmic.min() > logarithmic.max() * linear.min())
