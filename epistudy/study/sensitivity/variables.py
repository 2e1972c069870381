"""This module describes the variables of sensitivity.nc, and collects their values and the notices about them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from epistudy.evaluation.dataset import (
    NO_OR_YES,
    Coordinate,
    DatasetSpec,
    VariableSpec,
    coordinate,
    flag_spec,
    meanings_of,
    number_spec,
)
from epistudy.model.categories import Category, RunStatus, ThresholdStatus
from epistudy.notices import Notice
from epistudy.study.sensitivity.design import RunRole
from epistudy.study.sensitivity.verdicts import SobolStatus

# Each table maps a variable's name to its dimensions, separated by spaces, and its long name.
# The name of a Sobol index is its order and then a suffix for what it is an index of, as in ST_time.
_ORDERS = {"S1": "first-order Sobol index", "ST": "total Sobol index"}
_SCOPES = {
    "": ("output parameter", ""),
    "_group": ("output group", " of a group of inputs"),
    "_convergence": ("output parameter base_samples", " from the first base samples"),
    "_time": ("trajectory parameter time", " at each time"),
    "_curve": ("trajectory parameter", " of the whole curve, weighted by variance"),
}
# Each of these has a variable NAME_conf beside it.
_WITH_INTERVALS = {
    order + scope: (dims, index + of) for order, index in _ORDERS.items() for scope, (dims, of) in _SCOPES.items()
} | {
    "S2": ("output parameter partner", "second-order Sobol index"),
    "mu_star": ("output parameter", "mean absolute elementary effect"),
}
# Each of these has the variables NAME_low and NAME_high beside it.
_WITH_ENDS = {
    "prcc": ("output parameter", "partial rank correlation coefficient"),
    "R0_above_1": ("", "chance that R0 exceeds 1"),
    "coverage_needed": ("certainty", "vaccination that is enough for elimination; infinite where none is"),
}
_NUMBERS = (
    _WITH_INTERVALS
    | {
        f"{name}_conf": (dims, f"half-width of the 95% interval of {name}")
        for name, (dims, _) in _WITH_INTERVALS.items()
    }
    | _WITH_ENDS
    | {f"{name}_low": (dims, f"lower end of the 95% interval of {name}") for name, (dims, _) in _WITH_ENDS.items()}
    | {f"{name}_high": (dims, f"upper end of the 95% interval of {name}") for name, (dims, _) in _WITH_ENDS.items()}
    | {
        "baseline": ("parameter", "the input's value at the baseline"),
        "samples_needed": ("output", "base samples with which the Sobol indices should have converged"),
        "sd_time": ("trajectory time", "standard deviation of the curve"),
        "prcc_p": ("output parameter", "two-sided p-value of the PRCC, not adjusted for multiple tests"),
        "prcc_against": ("output parameter", "share of the response that runs against its main direction"),
        "mu": ("output parameter", "mean elementary effect"),
        "sigma": ("output parameter", "standard deviation of the elementary effects"),
        "quantiles": ("output quantile", "quantile of the output"),
        "mean": ("output", "mean of the output"),
        "sd": ("output", "standard deviation of the output"),
        "bands": ("trajectory quantile time", "quantile of the curve at each time"),
        "baseline_curve": ("trajectory time", "the curve at the baseline"),
        "elimination_chance": ("coverage", "chance that R0 is at most 1 and no endemic state is left"),
        "control_chance": ("coverage", "chance that R0 is at most 1"),
        "undefined_min": ("output parameter", "least value of the input among runs in which the output has no value"),
        "undefined_max": ("output parameter", "largest value of the input among runs in which the output has no value"),
        "sample_inputs": ("sample parameter", "the inputs of each run"),
        "sample_outputs": ("sample output", "the outputs of each run"),
    }
)
_INTEGERS = {
    "failed_runs": ("", "runs that the solver could not finish, or whose inputs had no meaning"),
    "undefined_runs": ("output", "runs in which the output has no value"),
    "safe_side": ("output", "for a critical value, 1 if R0 is below 1 above it and -1 if below it; otherwise 0"),
}
_FLAGS = {
    "converged_time": ("trajectory time", "whether the Sobol indices have converged at this time"),
    "prcc_monotone": ("output parameter", "whether the response was found to be monotone"),
}
_CATEGORIES: dict[str, tuple[str, str, type[Category]]] = {
    "sobol_status": ("output", "whether the Sobol indices can be trusted", SobolStatus),
    "curve_status": ("trajectory", "whether the whole curve's Sobol indices can be trusted", SobolStatus),
    "coverage_status": ("certainty", "whether the vaccination needed can be reached", ThresholdStatus),
    "sample_role": ("sample", "what the run is for", RunRole),
    "sample_status": ("sample", "how the run ended", RunStatus),
}
_TEXTS = {
    "output_long_name": ("output", "what the output is"),
    "output_units": ("output", "units of the output, and of its quantiles, moments and elementary effects"),
    "parameter_long_name": ("parameter", "what the input is"),
    "parameter_units": ("parameter", "units of the input"),
    "distribution": ("parameter", "distribution of the input"),
    "group_members": ("group", "the inputs in the group"),
    "sobol_verdict": ("output", "verdict on the Sobol indices"),
    "curve_verdict": ("trajectory", "verdict on the whole curve's Sobol indices"),
    "prcc_verdict": ("output", "what to know before reading the PRCC"),
    "morris_verdict": ("output", "what to know before reading the elementary effects"),
    "coverage_verdict": ("certainty", "the vaccination needed, in words"),
    "undefined_verdict": ("output", "why and where the output has no value"),
}


class SummaryBuilder:
    """Collects the variables and the notices of sensitivity.nc, as each method adds its own.

    A variable comes into being, filled with NaN, 0 or "", when it is declared or first used.
    """

    def __init__(self, runs: int) -> None:
        self.coordinates: dict[str, Coordinate] = {}
        self.notices: list[Notice] = []
        self._specs: dict[str, VariableSpec] = {}
        self._values: dict[str, NDArray[Any]] = {}
        self._sizes = {"sample": runs}

    def add_dimension(self, name: str, labels: ArrayLike, long_name: str, units: str = "1", **attrs: Any) -> None:
        """Add a dimension with its labels. It must be there before a variable that has it."""
        values = np.asarray(labels)
        if values.dtype.kind == "U":
            values = values.astype(object)
        self.coordinates[name] = coordinate(name, values, long_name, units, **attrs)
        self._sizes[name] = len(values)

    def declare(self, *names: str, units: str = "1") -> None:
        """Add these variables with no value yet, so that they are in the file even if no method fills them."""
        for name in names:
            spec = _describe(name, units)
            empty = {"f": np.nan, "i": 0, "O": ""}[spec.dtype.kind]
            self.put(name, np.full([self._sizes[dim] for dim in spec.dims], empty, spec.dtype), units)

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Return a variable's array, for the caller to write into."""
        if name not in self._values:
            self.declare(name)
        return self._values[name]

    def put(self, name: str, values: ArrayLike, units: str = "1") -> None:
        """Set the whole of a variable, without a copy."""
        self._specs[name] = _describe(name, units)
        self._values[name] = np.asarray(values, self._specs[name].dtype)

    def add_notice(self, kind: str, text: str, method: str = "", output: str = "", *, warning: bool = False) -> None:
        """Add a notice, unless its text is empty."""
        if text:
            self.notices.append(Notice(kind, text, method, output, warning))

    def build(self, attrs: Mapping[str, Any]) -> xr.Dataset:
        """Return the dataset. It sums up all points of the sample, so it counts as the results of a single point."""
        values = {name: array[np.newaxis] for name, array in self._values.items()}
        return DatasetSpec(self._specs, self.coordinates).build(values, attrs)


def _describe(name: str, units: str) -> VariableSpec:
    """Return a variable's description from the table that lists it."""
    if name in _CATEGORIES:
        dims, long_name, category = _CATEGORIES[name]
        return flag_spec(long_name, meanings_of(category), tuple(dims.split()))
    if name in _FLAGS:
        dims, long_name = _FLAGS[name]
        return flag_spec(long_name, NO_OR_YES, tuple(dims.split()))
    for table, dtype in ((_NUMBERS, float), (_INTEGERS, np.int32), (_TEXTS, object)):
        if name in table:
            dims, long_name = table[name]
            return number_spec(long_name, units, tuple(dims.split()), dtype)
    raise KeyError(f"sensitivity.nc has no variable '{name}'")
