"""This module defines the distributions that an input may have, and takes their quantiles from scipy.stats.

A study may truncate a distribution with `min` and `max`. Here and in messages that is called cutting it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epistudy.formatting.prose import counted, listed
from epistudy.model.numeric import Array
from epistudy.problems import mistake

LEAST_PROBABILITY = 1e-6
"""At least this share of a distribution must lie between `min` and `max`, or quantiles lose their digits."""
_FAR_TAIL = 1e-12
"""No sample reaches further into a tail than this chance, so values must be finite up to there."""

FORMS: dict[str, tuple[tuple[str, ...], ...]] = {
    "uniform": (("min", "max"),),
    "loguniform": (("min", "max"),),
    "triangular": (("min", "mode", "max"),),
    "normal": (("mean", "sd"),),
    "lognormal": (("mean", "sd"), ("median", "gsd"), ("meanlog", "sdlog")),
    "gamma": (("mean", "sd"), ("shape", "scale"), ("shape", "rate")),
    "beta": (("mean", "sd"), ("a", "b")),
}
"""A family is stated by one of its sets of arguments. Where `min` and `max` are not among them, they cut the tails."""

_SUPPORTS = {"lognormal": (0.0, math.inf), "gamma": (0.0, math.inf), "beta": (0.0, 1.0)}
"""These families take values only between these ends. The others can take every real value."""


@dataclass(frozen=True)
class Distribution:
    """One of the families in `FORMS`, with its arguments as the study gives them."""

    family: str
    arguments: Mapping[str, float]

    def __str__(self) -> str:
        given = self.arguments
        if self.family in ("uniform", "loguniform"):
            return f"{self.family} from {given['min']:.6g} to {given['max']:.6g}"
        names = dict.fromkeys((*self.form, "min", "max"))
        return f"{self.family} with " + ", ".join(f"{name} {given[name]:.6g}" for name in names if name in given)

    @property
    def form(self) -> tuple[str, ...]:
        """The names of the arguments that state it, without those that cut it."""
        for form in FORMS[self.family]:
            if set(form) <= self.arguments.keys() <= {*form, "min", "max"}:
                return form
        choices = ", or ".join(" and ".join(form) for form in FORMS[self.family])
        given = " and ".join(self.arguments) or "nothing"
        raise mistake(f"a {self.family} distribution cannot be made from {given}", f"give {choices}")

    @property
    def may_be_cut(self) -> bool:
        """Whether `min` and `max` cut its tails, and are not among the arguments that state it."""
        return "min" not in self.form

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest value that it can give."""
        low, high = _SUPPORTS.get(self.family, (-math.inf, math.inf))
        return max(low, self.arguments.get("min", low)), min(high, self.arguments.get("max", high))

    @property
    def probability_within_bounds(self) -> float:
        """The share of the whole distribution that lies between `min` and `max`."""
        if not self.may_be_cut or not self.arguments.keys() & {"min", "max"}:
            return 1.0
        return float(np.diff(self._uncut.cdf(self.support))[0])

    def quantile(self, chance: ArrayLike) -> Array:
        """Return the values at these chances from 0 to 1, by the inverse of the cut distribution function."""
        low, high = self._uncut.cdf(self.support)
        # The clips mend rounding alone: a chance of exactly 1 would be an infinite value.
        within = np.clip(low + np.asarray(chance) * (high - low), np.finfo(float).tiny, np.nextafter(1.0, 0.0))
        return np.clip(self._uncut.ppf(within), *self.support)

    def chance_below(self, value: float) -> float:
        """Return the chance of a draw below this value."""
        low, at, high = self._uncut.cdf([self.support[0], value, self.support[1]])
        return float(np.clip((at - low) / (high - low), 0, 1))

    def check(self) -> None:
        """Refuse arguments that make no distribution."""
        given = self.arguments
        for name in self.form:
            if not math.isfinite(given[name]):
                raise mistake(f"the {name} of a {self.family} distribution is {given[name]}", "give a finite number")
            signed = name in ("min", "mode", "max", "meanlog") or (name, self.family) == ("mean", "normal")
            if given[name] <= 0 and (not signed or self.family == "loguniform"):
                cause = f"the {name} of a {self.family} distribution must be above 0, and is {given[name]:g}"
                raise mistake(cause, "to hold a parameter fixed, leave it out of 'inputs'" if name == "sd" else "")
        low, high = self.support
        if low >= high:
            remedy = "put the smaller number first; to hold a parameter fixed, leave it out of 'inputs'"
            raise mistake(f"the distribution is empty: it runs from {low:g} to {high:g}", remedy)
        self._check_shape()
        if self.may_be_cut and not self._within_floats():
            raise mistake(f"this {self.family} distribution has no finite spread of values", "check its arguments")
        if not self.probability_within_bounds >= LEAST_PROBABILITY:
            cause = f"next to nothing of this {self.family} distribution lies between {low:g} and {high:g}"
            raise mistake(cause, "check 'min' and 'max' against its other arguments")

    def _within_floats(self) -> bool:
        """Tell whether its values are finite and not all the same, as floats."""
        with np.errstate(all="ignore"):
            low, high = self._uncut.ppf([_FAR_TAIL, 1 - _FAR_TAIL])
        return bool(-math.inf < low < high < math.inf)

    def _check_shape(self) -> None:
        """Refuse a mode, a geometric standard deviation or moments that no distribution of the family has."""
        given = self.arguments
        if "mode" in given and not given["min"] <= given["mode"] <= given["max"]:
            raise mistake(f"the mode, {given['mode']:g}, is not between min and max", "it is the most likely value")
        if "gsd" in given and given["gsd"] <= 1:
            remedy = "it is a factor: 1.5 puts two thirds of the values within 1.5 times the median, either way"
            raise mistake(f"the geometric standard deviation must be above 1, and is {given['gsd']:g}", remedy)
        if self.family == "beta" and "mean" in given:
            mean = given["mean"]
            if mean >= 1:
                raise mistake(
                    f"a beta distribution lies between 0 and 1, but its mean is {mean:g}", "use gamma instead"
                )
            widest = math.sqrt(mean * (1 - mean))
            if given["sd"] >= widest:
                cause = f"no beta distribution has mean {mean:g} and sd {given['sd']:g}"
                raise mistake(cause, f"with that mean, sd must be below {widest:.4g}")

    @cached_property
    def _uncut(self) -> Any:
        """SciPy's distribution, before `min` and `max` cut it."""
        # Imported here, since it takes a second and most jobs draw nothing.
        from scipy import stats

        name, arguments = _SCIPY[self.family](self.arguments)
        return getattr(stats, name)(*arguments)


@dataclass(frozen=True)
class Choice:
    """A distribution over a few values, such as the two positions of a switch."""

    values: tuple[float, ...]
    """They rise, so that a higher quantile is never a lower value."""
    chances: tuple[float, ...]
    family: str = field(default="choice", init=False)

    def __str__(self) -> str:
        if len(set(self.chances)) == 1:
            return f"a choice of {listed([f'{value:.6g}' for value in self.values], 'or')}, with equal chances"
        pairs = zip(self.values, self.chances, strict=True)
        return f"a choice of {listed([f'{value:.6g} ({100 * chance:.3g}%)' for value, chance in pairs], 'or')}"

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest value that it can give."""
        return self.values[0], self.values[-1]

    def quantile(self, chance: ArrayLike) -> Array:
        """Return the values at these chances from 0 to 1, each of which is exactly one of `values`."""
        return np.array(self.values)[np.searchsorted(np.cumsum(self.chances[:-1]), chance, side="right")]


def choice(values: Sequence[float], weights: Sequence[float] | None) -> Choice:
    """Return the choice among these values, with chances in proportion to the weights. Refuse one with no meaning."""
    weights = [1.0] * len(values) if weights is None else weights
    if len(weights) != len(values):
        cause = f"the choice has {counted(len(values), 'value')} and {counted(len(weights), 'weight')}"
        raise mistake(cause, "give one weight for each value")
    if len(values) < 2:
        raise mistake("a choice needs two values or more", "to hold a parameter fixed, leave it out of 'inputs'")
    if not all(map(math.isfinite, values)):
        raise mistake("a value of the choice is not finite", "give finite numbers")
    if len(set(values)) < len(values):
        remedy = "list it once; to make it likelier, write choice: {values: [0, 1], weights: [1, 3]}"
        raise mistake(f"the choice repeats the value {Counter(values).most_common(1)[0][0]:g}", remedy)
    for weight in weights:
        if not 0 < weight < math.inf:
            remedy = "give finite weights above 0, and leave out a value that never occurs"
            raise mistake(f"a weight of the choice is {weight:g}", remedy)
    order = np.argsort(values)
    # The largest weight becomes 1 first, so that their sum cannot overflow.
    scaled = np.array(weights)[order] / max(weights)
    return Choice(tuple(float(values[i]) for i in order), tuple((scaled / scaled.sum()).tolist()))


def from_document(document: Mapping[str, Any]) -> Distribution | Choice:
    """Return the distribution whose fields these JSON data hold."""
    if document["family"] == "choice":
        return Choice(tuple(document["values"]), tuple(document["chances"]))
    return Distribution(**document)


_ScipyForm = tuple[str, tuple[float, ...]]
"""This holds the name of a distribution in scipy.stats, and its shape parameters, location and scale."""


def _lognormal(given: Mapping[str, float]) -> _ScipyForm:
    if "median" in given:
        return "lognorm", (math.log(given["gsd"]), 0, given["median"])
    if "meanlog" in given:
        with np.errstate(over="ignore"):
            return "lognorm", (given["sdlog"], 0, float(np.exp(given["meanlog"])))
    # The method of moments, here and for the gamma and the beta distribution below.
    variation = given["sd"] / given["mean"]
    return "lognorm", (math.sqrt(math.log1p(variation * variation)), 0, given["mean"] / math.hypot(1, variation))


def _gamma(given: Mapping[str, float]) -> _ScipyForm:
    if "mean" in given:
        ratio = given["mean"] / given["sd"]
        return "gamma", (ratio * ratio, 0, given["sd"] * (given["sd"] / given["mean"]))
    return "gamma", (given["shape"], 0, given["scale"] if "scale" in given else 1 / given["rate"])


def _beta(given: Mapping[str, float]) -> _ScipyForm:
    if "a" in given:
        return "beta", (given["a"], given["b"])
    mean = given["mean"]
    total = mean * (1 - mean) / given["sd"] / given["sd"] - 1
    return "beta", (mean * total, (1 - mean) * total)


def _triangular(given: Mapping[str, float]) -> _ScipyForm:
    width = given["max"] - given["min"]
    return "triang", ((given["mode"] - given["min"]) / width, given["min"], width)


_SCIPY: dict[str, Callable[[Mapping[str, float]], _ScipyForm]] = {
    "uniform": lambda given: ("uniform", (given["min"], given["max"] - given["min"])),
    "loguniform": lambda given: ("loguniform", (given["min"], given["max"])),
    "triangular": _triangular,
    "normal": lambda given: ("norm", (given["mean"], given["sd"])),
    "lognormal": _lognormal,
    "gamma": _gamma,
    "beta": _beta,
}


def uniform(low: float, high: float) -> Distribution:
    """Return the uniform distribution between two values."""
    return Distribution("uniform", {"min": low, "max": high})
