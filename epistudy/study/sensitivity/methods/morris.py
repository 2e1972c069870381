"""This module implements Morris's method of elementary effects, which screens many inputs with few runs.

Morris (1991), doi:10.1080/00401706.1991.10484804. From each of many points in the unit cube, each input takes one
step by itself. The change of the output divided by that step is one elementary effect of that input. Their mean
absolute value, mu_star, is from Campolongo, Cariboni and Saltelli (2007), doi:10.1016/j.envsoft.2006.10.004.

A step is measured in quantiles. So an effect is the output's change over the whole of an input's distribution, whatever
the input's units.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import stats

from epistudy.model.numeric import Array


@dataclass(frozen=True)
class MorrisStatistics:
    """Statistics of the elementary effects, each shaped (inputs,)."""

    mu: Array
    """The mean of the effects gives the direction."""
    mu_star: Array
    """The mean of their absolute values ranks the inputs."""
    mu_star_conf: Array
    """This is the half-width of a 95% interval of mu_star, from Student's t."""
    sigma: Array
    """Their standard deviation is large where the response is curved or depends on other inputs."""


def elementary_effects(design: Array, output: Array) -> Array:
    """Return the effects, shaped (centres, inputs). An effect is NaN where an end of its step has no value.

    `design` is shaped (centres, 1 + inputs, inputs), in the unit cube: a point, and then its copies with each input
    moved in turn. `output` has a value for each of these points.
    """
    steps = np.diagonal(design[:, 1:], axis1=1, axis2=2) - design[:, 0]
    values = output.reshape(design.shape[:2])
    # Adding 0 turns -0.0 into 0.
    return (values[:, 1:] - values[:, :1]) / steps + 0.0


def screen(effects: Array) -> MorrisStatistics:
    """Return the statistics of effects shaped (centres, inputs). NaN is left out, and each input needs two numbers."""
    count = np.isfinite(effects).sum(axis=0)
    # Scaled, or the squares in a standard deviation could leave the range of floats.
    scale = np.nanmax(np.abs(effects)) or 1.0
    scaled = effects / scale
    standard_error = scale * np.nanstd(np.abs(scaled), axis=0, ddof=1) / np.sqrt(count)
    return MorrisStatistics(
        mu=np.nanmean(effects, axis=0),
        mu_star=np.nanmean(np.abs(effects), axis=0),
        mu_star_conf=stats.t.ppf(0.975, count - 1) * standard_error,
        sigma=scale * np.nanstd(scaled, axis=0, ddof=1),
    )
