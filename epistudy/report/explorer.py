"""This module prepares the report's explorer, in which sliders choose a point of the sweep to show.

The page solves nothing. It holds the stored results at every point, so the grid is thinned until they fit. Here they
are compressed, and templates/explorer.js unpacks them. Points are in the order in which the last slider runs fastest.
A readout is a value, such as R0, that is shown as text for the chosen point.
"""

from __future__ import annotations

import base64
import json
import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epistudy.evaluation.times import with_burn_in
from epistudy.figures.slices import Grid, evenly_spaced, read_positions
from epistudy.figures.style import SOLID
from epistudy.formatting.prose import in_full, listed, plain
from epistudy.model.categories import RunStatus, ThresholdStatus
from epistudy.model.names import whole_name
from epistudy.model.numeric import Array
from epistudy.model.outcomes import Outcome
from epistudy.results import StudyResults, category_words
from epistudy.text.amounts import VaccinationWording, outcome_value
from epistudy.text.prominence import leading_compartments, leading_outcomes, mapped_outcomes, numeric_outcomes
from epistudy.text.terms import spelled

MOST_POINTS = 12_000
"""More points than this would make the page slow to open."""
MOST_TIMES = 601
"""This gives about one time for each pixel of the chart's width."""
MOST_CURVES = 10
"""There are at most as many curves as there are colours."""
MOST_FURTHER_READOUTS = 4
"""This many readouts fit in one row beside those that are always shown."""
LEVELS = 1000
"""A curve is stored in this many steps between its least and its largest value, which is finer than the chart."""
_VALUES_PER_BYTE = 4
"""Compressed curves hold about this many values in a byte. It only sets the size of the first attempt."""
_SHORT_AXIS = 5
"""An axis with this many values is not thinned further while another has more."""
_SHRINK = 0.95
"""Each step of thinning keeps at most this share, so that it is sure to make progress."""
_UPPER_HALF = np.uint64(0xFFFFFFFF00000000)
"""The upper half of a float64 has its sign, its exponent and 20 bits of precision, which is enough for a chart."""

KeptPositions = dict[str, NDArray[np.intp]]
"""These are the positions that the explorer has on each dimension, in the order of the sliders."""


@dataclass(frozen=True)
class Slider:
    """The slider of one swept name, or of the rows of a table of points."""

    name: str
    description: str
    values: list[str]
    start: int
    """The page opens at this position."""


@dataclass(frozen=True)
class CurveCheckbox:
    """The checkbox that shows or hides one compartment's curve."""

    name: str
    description: str
    colour: str
    dashed: bool
    checked: bool


@dataclass(frozen=True)
class Explorer:
    """What the template needs to show the explorer of one study."""

    sliders: list[Slider]
    readouts: list[str]
    """These are the names of the values that are shown for the chosen point."""
    curves: list[CurveCheckbox]
    data: dict[str, Any]
    """The script explorer.js reads these data."""
    thinned: list[str]
    """This holds a sentence on what was left out, if anything was."""


def build_explorer(results: StudyResults, budget: int) -> Explorer | None:
    """Return a study's explorer with at most about `budget` bytes of data, or None if nothing is swept."""
    if results.sweep is None:
        return None
    grid = Grid(results.sweep, results.model)
    if not grid.varying:
        return None
    runs = None if results.trajectories is None else Grid(results.trajectories, results.model)
    names = _curve_names(runs) if runs else []
    times = evenly_spaced(runs.dataset.sizes["time"], MOST_TIMES) if runs else np.arange(0)
    most_points = min(MOST_POINTS, _VALUES_PER_BYTE * budget // max(1, len(names) * len(times)))
    while True:
        kept = _thinned_positions(results, grid, most_points)
        readouts = _readouts(results, grid, kept)
        packed = {"readouts": _compressed(json.dumps(list(readouts.values())).encode())}
        if runs:
            packed |= _packed_curves(np.stack([_read_curves(runs, name, kept, times) for name in names], axis=1))
        points, size = math.prod(map(len, kept.values())), sum(map(len, packed.values()))
        if size <= budget or points == 1:
            break
        most_points = int(_SHRINK * points * budget / size)
    sliders = _sliders(grid, kept)
    axes = {
        "times": runs.dataset["time"].values[times].tolist() if runs else [],
        "levels": LEVELS,
        "values": [slider.values for slider in sliders],
    }
    checkboxes = _checkboxes(runs, names) if runs else []
    thinned = _remark_on_thinning(grid, runs, kept, len(times), len(names))
    return Explorer(sliders, list(readouts), checkboxes, packed | axes, thinned)


def _thinned_positions(results: StudyResults, grid: Grid, most_points: int) -> KeptPositions:
    """Return the positions to keep. Axes are thinned in proportion, and each keeps its ends and its baseline."""
    dims = ["run"] if grid.is_list else [grid.dim(name) for name in results.study.sweep.names]
    sizes = {dim: grid.dataset.sizes[dim] for dim in dims}
    counts = dict(sizes)
    while math.prod(counts.values()) > max(most_points, 1):
        least_thinned = max(counts, key=lambda dim: (min(counts[dim], _SHORT_AXIS), counts[dim] / sizes[dim]))
        counts[least_thinned] = min(counts[least_thinned] - 1, math.ceil(_SHRINK * counts[least_thinned]))
    return {dim: evenly_spaced(sizes[dim], count, grid.nearest(dim)) for dim, count in counts.items()}


def _sliders(grid: Grid, kept: KeptPositions) -> list[Slider]:
    """Return a slider for each swept name, starting nearest the baseline. A table of points has one for its rows."""
    if grid.is_list:
        return [Slider("row", "of the table of points", [str(row + 1) for row in kept["run"]], 0)]
    sliders = []
    for dim, positions in kept.items():
        name = grid.setting(dim)
        parameter = grid.model.parameters.get(whole_name(name))
        description = parameter.description if parameter else "initial value"
        start = int(np.abs(positions - grid.nearest(dim)).argmin())
        sliders.append(Slider(name, description, [plain(value, 6) for value in grid.values(dim)[positions]], start))
    return sliders


def _readouts(results: StudyResults, grid: Grid, kept: KeptPositions) -> dict[str, list[str]]:
    """Return the text of each readout at each point."""

    def read(name: str) -> NDArray:
        return read_positions(grid.dataset[name], kept).transpose(*kept).values.ravel()

    texts = {}
    if grid.is_list:
        # The one slider gives only the row, so the row's values are readouts.
        texts = {name: [plain(value, 6) for value in grid.values(name)[kept["run"]]] for name in grid.swept}
    for outcome in _shown_outcomes(results, grid):
        values, status = read(outcome.name), grid.status_of(outcome.name)
        if outcome.kind.category is RunStatus and (values == RunStatus.OK).all():
            continue
        if outcome.kind.category:
            words = category_words(grid.dataset[outcome.name])
            texts[outcome.name] = [spelled(words[int(code)]) for code in values]
        elif status:
            vaccination, statuses = VaccinationWording(results.model), map(ThresholdStatus, read(status))
            texts[outcome.name] = [vaccination.with_status(*pair) for pair in zip(values, statuses, strict=True)]
        else:
            name = with_burn_in(outcome.name, outcome.kind, grid.labels.burn_in)
            texts[name] = [outcome_value(outcome.kind, value) for value in values]
    return texts


def _shown_outcomes(results: StudyResults, grid: Grid) -> list[Outcome]:
    """Choose the readouts: the outcomes that have maps, then the most prominent others, then how the run ended.

    A threshold is the same at every value of its own parameter's slider, so it takes its turn among the others.
    """
    stored = grid.outcomes
    first = [outcome for outcome in mapped_outcomes(stored.values()) if not outcome.kind.is_threshold]
    others = [outcome.name for outcome in numeric_outcomes(results.study.outputs) if outcome not in first]
    leading = [
        stored[name] for name in leading_outcomes(results.model, others, MOST_FURTHER_READOUTS) if name in stored
    ]
    return first + leading + [outcome for outcome in stored.values() if outcome.kind.category is RunStatus]


def _curve_names(runs: Grid) -> list[str]:
    """Choose the compartments that get a curve, with the leading and the infected among them, in the model's order."""
    names, leading = runs.stored_compartments, leading_compartments(runs.model)
    kept = sorted(names, key=lambda name: (name not in leading, name not in runs.model.infected))[:MOST_CURVES]
    return [name for name in names if name in kept]


def _checkboxes(runs: Grid, names: list[str]) -> list[CurveCheckbox]:
    checked = leading_compartments(runs.model) if runs.model.infected else names
    checkboxes = []
    for name in names:
        style, description = runs.labels.line_style(name), runs.model.descriptions.get(name, "")
        checkboxes.append(
            CurveCheckbox(name, description, style["color"], style["linestyle"] != SOLID, name in checked)
        )
    return checkboxes


def _read_curves(runs: Grid, name: str, kept: KeptPositions, times: NDArray[np.intp]) -> Array:
    """Load one compartment's curves, with the shape (points, times)."""
    curves = runs.trajectory(name, kept | {"time": times}).transpose(*kept, "time")
    return curves.values.reshape(-1, len(times))


def _packed_curves(curves: Array) -> dict[str, str]:
    """Return the compressed "ranges" and "steps" of curves with the shape (points, compartments, times).

    "ranges" has each curve's least and largest value, as float64. Within that range each value is rounded to a level
    from 0 to LEVELS, and a missing one is -1. "steps" has the changes of level from each time to the next, as int16,
    which are small and so compress well. Both are little-endian.
    """
    known = np.isfinite(curves)
    low = np.where(known, curves, np.inf).min(axis=-1, keepdims=True)
    high = np.where(known, curves, -np.inf).max(axis=-1, keepdims=True)
    with np.errstate(all="ignore"):
        levels = np.where(known, np.nan_to_num((curves - low) / (high - low)) * LEVELS, -1).round().astype("<i2")
    steps = np.diff(levels, axis=-1, prepend=0).astype("<i2")
    ranges = np.concatenate([low, high], axis=-1).astype("<f8").view("<u8") & _UPPER_HALF
    return {"ranges": _compressed(ranges.astype("<u8").tobytes()), "steps": _compressed(steps.tobytes())}


def _compressed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data)).decode()


def _remark_on_thinning(grid: Grid, runs: Grid | None, kept: KeptPositions, times: int, curves: int) -> list[str]:
    """Return a sentence on the compartments, grid values and times that were left out, or none if all are there."""
    parts = []
    if runs and curves < len(runs.stored_compartments):
        parts.append(f"{curves} of the {len(runs.stored_compartments)} compartments")
    for dim, positions in kept.items():
        if len(positions) < grid.dataset.sizes[dim]:
            things = "rows" if dim == "run" else f"values of {grid.setting(dim)}"
            parts.append(f"{len(positions)} of the {in_full(grid.dataset.sizes[dim])} {things}")
    if runs and times < runs.dataset.sizes["time"]:
        parts.append(f"{times} of the {in_full(runs.dataset.sizes['time'])} times, so a brief peak may look lower")
    return [f"The grid was thinned to fit this page. The explorer has {listed(parts)}."] if parts else []
