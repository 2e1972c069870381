"""This module draws the points of each method in the unit cube. A row is a run, and a column is an input.

A coordinate is a quantile: `design` turns it into a value of the input's distribution.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epistudy.model.numeric import Array

SHORTEST_STEP = 0.25
"""A step of Morris's method spans at least this share of a distribution, and at most the rest of it.

An effect is divided by its step, so a short step would magnify numerical noise and any jump in the response.
"""

# A stream's position sets its random numbers, so a new one is added at the end.
_STREAMS = ("bootstrap", "latin_hypercube", "monotonicity_check", "morris", "noise_check")

# SALib and SciPy's samplers are imported where they are used, since they are slow to load and each job needs few.


def generator(seed: int, stream: str) -> np.random.Generator:
    """Return the random numbers for one use. Each has its own, so adding a method changes no other's results."""
    return np.random.default_rng([seed, _STREAMS.index(stream) + 1])


def sobol_base(inputs: int, seed: int, start: int, stop: int) -> Array:
    """Return rows `start` up to `stop` of the matrices A and B, shaped (rows, 2, inputs).

    They are two independent samples from a scrambled Sobol sequence, exactly as SALib draws them.
    """
    from SALib.sample import sobol

    # SALib also makes the mixtures of A and B, number by number. With two groups it makes the fewest of them.
    problem = _unit_problem(inputs) | {"groups": ["first", *["rest"] * (inputs - 1)]}
    with warnings.catch_warnings():
        # SALib and SciPy warn of a part of the sequence that is not balanced by itself. The parts together are.
        warnings.simplefilter("ignore", UserWarning)
        rows = sobol.sample(problem, stop - start, calc_second_order=False, skip_values=start, seed=seed)
    return rows.reshape(stop - start, -1, inputs)[:, [0, -1]]


def taken_from_b(names: Sequence[str], groups: Iterable[Sequence[str]], second_order: bool) -> NDArray[np.bool_]:
    """Return a mask of the inputs that come from B and not A, in each run of one base sample: (runs, inputs).

    The runs are A; A with each input, and then each group, from B; for the second order, B with each input from A; and
    B. Without groups this is SALib's order.
    """
    one_input = np.eye(len(names), dtype=bool)
    runs = [np.zeros(len(names), dtype=bool), *one_input, *(np.isin(names, members) for members in groups)]
    if second_order:
        runs += list(~one_input)
    return np.array([*runs, np.ones(len(names), dtype=bool)])


def latin_hypercube(rows: int, inputs: int, random: np.random.Generator) -> Array:
    """Draw a Latin hypercube (McKay, Beckman and Conover, 1979), shaped (rows, inputs)."""
    from scipy.stats import qmc

    return qmc.LatinHypercube(inputs, seed=random).random(rows)


def one_at_a_time(centres: int, inputs: int, random: np.random.Generator) -> Array:
    """Draw points, each followed by its copies with one input drawn anew: shaped (centres × (1 + inputs), inputs)."""
    pairs = latin_hypercube(centres, 2 * inputs, random)
    return _with_each_input_changed(pairs[:, :inputs], pairs[:, inputs:])


def radial_design(centres: int, inputs: int, random: np.random.Generator) -> Array:
    """Draw points, each followed by its copies with one input moved: shaped (centres × (1 + inputs), inputs).

    This is the radial design of Campolongo, Saltelli and Cariboni (2011), on a scrambled Sobol sequence with two
    coordinates for each input. In theirs the second is the input's new value. Here it is the length of the step, which
    wraps around at 1. Both ends of a step thus fill the range evenly, and yet are never close. The lengths must vary,
    or a response that repeats with just that period would be missed. `centres` is a power of two.
    """
    from scipy.stats import qmc

    start, length = np.hsplit(qmc.Sobol(2 * inputs, seed=random).random(centres), 2)
    return _with_each_input_changed(start, (start + SHORTEST_STEP + (1 - 2 * SHORTEST_STEP) * length) % 1)


def _with_each_input_changed(centres: Array, others: Array) -> Array:
    """Return each centre, and then its copies with one input from `others`. Both are shaped (centres, inputs)."""
    inputs = centres.shape[1]
    changed = np.vstack([np.zeros(inputs, dtype=bool), np.eye(inputs, dtype=bool)])
    return np.where(changed, others[:, None], centres[:, None]).reshape(-1, inputs)


def _unit_problem(inputs: int) -> dict[str, Any]:
    """Describe the unit cube in SALib's form."""
    return {"num_vars": inputs, "names": [f"x{i}" for i in range(inputs)], "bounds": [[0.0, 1.0]] * inputs}
