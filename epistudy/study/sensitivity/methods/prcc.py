"""This module computes partial rank correlation coefficients (PRCC), and checks that the response is monotone.

The method is as in Marino, Hogue, Ray and Kirschner (2008), doi:10.1016/j.jtbi.2008.04.011. All values are replaced by
their ranks. The PRCC of an input is then the correlation between what is left of that input and of the output, once a
linear regression on all other inputs is taken out of both. One regression on all inputs gives these residuals for
every input, by the Frisch–Waugh theorem.

Products go through einsum and not through BLAS, whose last bits may depend on its number of threads.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import stats

from epistudy.model.numeric import Array
from epistudy.study.sensitivity.methods.sobol import Z_95

_NO_RESIDUAL = 1e-20
"""Where the other inputs explain standardised ranks in full, rounding leaves less variance than this."""
_TIE_BITS = 40
"""Values that agree in so many bits, about twelve digits, differ by rounding alone and share a rank."""
_LEAST_MOVEMENT = 0.01
"""If an input moves the output by less than this share of all ranks on average, its direction does not matter."""


@dataclass(frozen=True)
class Correlations:
    """The PRCC of each input, the ends of its 95% interval and its two-sided p-value, each shaped (inputs,)."""

    value: Array
    low: Array
    high: Array
    p: Array


class RankedInputs:
    """The ranks of a sample's inputs, and the part of the regression that all outputs share."""

    def __init__(self, inputs: Array) -> None:
        """Rank `inputs`, which is shaped (runs, inputs)."""
        self.varies = np.ptp(inputs, axis=0) > 0
        """This marks the inputs that are ranked. A choice may have one value in all runs, if its others are rare."""
        self.ranks = np.array([_standard_ranks(column) for column in inputs.T[self.varies]]).reshape(-1, len(inputs))
        """The ranks have mean 0 and variance 1, and are shaped (inputs, runs)."""
        self.precision = _inverse(np.einsum("in,jn->ij", self.ranks, self.ranks) / len(inputs))
        """This is the inverse of their correlation matrix, shaped (inputs, inputs)."""
        self.residuals = np.einsum("ij,jn->in", self.precision / np.diag(self.precision)[:, None], self.ranks)
        """This is left of each input's ranks after a regression on those of the others. It is shaped (inputs, runs)."""


def partial_rank_correlations(inputs: RankedInputs, output: Array) -> Correlations:
    """Return the PRCC of each input with `output`, which is shaped (runs,) and must vary.

    Equal values share their mean rank, and infinity ranks highest. An input that does not vary gets NaN.
    """
    count, runs = inputs.ranks.shape
    ranks = _standard_ranks(_round_ties(output))
    slopes = np.einsum("ij,j->i", inputs.precision, np.einsum("in,n->i", inputs.ranks, ranks) / runs)
    unexplained = ranks - np.einsum("i,in->n", slopes, inputs.ranks)
    # Putting one input's own part back gives the output's residual on the other inputs alone.
    correlations = [
        _correlation(residual, unexplained + slope * residual)
        for residual, slope in zip(inputs.residuals, slopes, strict=True)
    ]
    value, influence_sd = np.reshape(correlations, (count, 2)).T
    degrees_of_freedom = runs - count - 1
    with np.errstate(divide="ignore"):
        one_minus_square = (1 - value) * (1 + value)
        p = 2 * stats.t.sf(np.abs(value) * np.sqrt(degrees_of_freedom / one_minus_square), degrees_of_freedom)
        # The interval uses Fisher's z transform. Its usual error holds for normal residuals, and those of ranks are
        # often far from normal. So the error is widened where the delta method gives a larger one.
        widening = np.maximum(1, influence_sd / np.where(one_minus_square > 0, one_minus_square, 1))
        error = widening / np.sqrt(degrees_of_freedom - 1)
        z = np.arctanh(value)
    found = np.full((4, len(inputs.varies)), np.nan)
    found[:, inputs.varies] = value, np.tanh(z - Z_95 * error), np.tanh(z + Z_95 * error), p
    return Correlations(*found)


def share_against(inputs: Array, outputs: Array, reference: Array) -> Array:
    """Return for each input the share of the output's movement that runs against its main direction.

    It is 0 where the response is monotone. This check is our own. `outputs` is shaped (centres, 1 + inputs): a run,
    and then its copies with one input changed. `inputs`, shaped (centres, 1 + inputs, inputs), has their values.
    Movement is measured in ranks among the `reference` values, as the coefficient sees it.
    """
    ordered, values = np.sort(_round_ties(reference)), _round_ties(outputs)
    ranks = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / (2 * len(ordered))
    ranks[np.isnan(outputs)] = np.nan
    directions = np.sign(np.diagonal(inputs[:, 1:], axis1=1, axis2=2) - inputs[:, 0])
    movement = np.nan_to_num((ranks[:, 1:] - ranks[:, :1]) * directions)
    rising, falling = np.maximum(movement, 0).mean(axis=0), np.maximum(-movement, 0).mean(axis=0)
    total = rising + falling
    return np.where(total > _LEAST_MOVEMENT, np.minimum(rising, falling) / np.maximum(total, _LEAST_MOVEMENT), 0.0)


def varies_in_rank(output: Array) -> bool:
    """Tell whether any two values differ by more than rounding."""
    return len(np.unique(_round_ties(output))) > 1


def _correlation(x: Array, y: Array) -> tuple[float, float]:
    """Return Pearson's correlation of two centred series, and the standard deviation of its influence function."""
    variance = np.mean(y * y)
    if variance < _NO_RESIDUAL:
        return 0.0, 0.0
    x, y = x / np.sqrt(np.mean(x * x)), y / np.sqrt(variance)
    value = float(np.clip(np.mean(x * y), -1, 1))
    return value, float(np.std(x * y - value * (x * x + y * y) / 2))


def _round_ties(values: Array) -> Array:
    """Round to `_TIE_BITS` significant bits."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(mantissa, _TIE_BITS)), exponent - _TIE_BITS)


def _standard_ranks(values: Array) -> Array:
    """Return the ranks, shifted and scaled to mean 0 and variance 1."""
    ranks = stats.rankdata(values) - (len(values) + 1) / 2
    return ranks / np.sqrt(np.mean(ranks * ranks))


def _inverse(matrix: Array) -> Array:
    """Invert a correlation matrix by Gauss–Jordan elimination, which needs no pivoting for a positive definite one."""
    augmented = np.hstack([matrix, np.eye(len(matrix))])
    for i in range(len(matrix)):
        row = augmented[i] / augmented[i, i]
        augmented -= augmented[:, i, None] * row
        augmented[i] = row
    return augmented[:, len(matrix) :]
