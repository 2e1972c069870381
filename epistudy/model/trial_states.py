"""This module compares rates by value, where their form does not tell, at a few random "trial states"."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
import sympy
from sympy import Expr

from epistudy.model.algebra import TIME
from epistudy.model.model import Model
from epistudy.model.numeric import Array, evaluate, evaluate_value, with_rank

_TIMES = np.geomspace(0.1, 3000, 8)
"""There is a trial state at each of these times. They lie far apart, since the unit may be days or years."""
_ROUNDING = 1e-9
"""Two rates that differ by less than this share of their size are equal but for rounding."""
_ROUNDED_TABLE = 1e-2
"""A rate of leaving may miss the sum of a matrix's column by this share, since tables are printed with few digits."""
_MOST_TERMS = 8
"""All selections from up to this many terms are tried. Their number doubles with each further one."""


class TrialStates:
    """Tests of the terms of one model's rates, with its parameters as they stand."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def is_at_most(self, terms: Iterable[Expr], others: Iterable[Expr]) -> bool:
        """Tell whether the sum of these terms never exceeds that of the others."""
        bound = self._sum(others)
        return not np.any(self._sum(terms) > bound + _ROUNDING * np.abs(bound))

    def equals_some(self, terms: Iterable[Expr], others: Sequence[Expr]) -> bool:
        """Tell whether the sum of these terms equals that of some of the others."""
        value = self._sum(terms)
        return bool(value.any()) and any(np.allclose(value, each, _ROUNDING, 0) for each in self._selections(others))

    def balances_some(self, terms: Iterable[Expr], others: Sequence[Expr]) -> bool:
        """Tell whether these terms, summed over the strata, equal some of the others, or 0.

        Compartments that are shares of their stratum do not balance like that, but do where all strata are alike.
        """
        value = self._sum(terms)
        size = np.abs(value).sum(axis=1)
        for each in self._selections(others) if size.any() else ():
            in_total = np.abs((value - each).sum(axis=1)) <= _ROUNDED_TABLE * size
            if in_total[1:].all() or (each[0].any() and np.allclose(value[0], each[0], _ROUNDING, 0)):
                return True
        return False

    def _selections(self, terms: Sequence[Expr]) -> Iterator[Array]:
        """Yield the sum of each selection of these terms, the empty one included."""
        values, zero = [self._sum([term]) for term in terms], self._sum([])
        sizes = range(len(values) + 1) if len(values) <= _MOST_TERMS else (0, 1, 2, len(values) - 1, len(values))
        for size in sizes:
            yield from (sum(chosen, zero) for chosen in combinations(values, size))

    def _sum(self, terms: Iterable[Expr]) -> Array:
        """Return the sum of these terms, shaped (trials, strata)."""
        n_strata = self.model.n_strata
        value = evaluate(self.model.inline(sympy.Add(*terms)), self._values, n_strata)
        return np.broadcast_to(with_rank(value, 1, n_strata), (len(_TIMES), n_strata))

    @cached_property
    def _values(self) -> dict[str, Array]:
        """The value of time and of each parameter and compartment. In the first trial state all strata are alike."""
        model, random = self.model, np.random.default_rng(0)
        values = {TIME.name: _TIMES}
        # Drawing in the order of the names keeps the order of the file from deciding anything.
        small = {name: random.uniform(0.01, 0.02) for name in sorted(model.parameters)}
        for name, parameter in model.parameters.items():
            values[name] = evaluate_value(parameter.value, parameter.rank, values, model.n_strata)
            if parameter.value == 0:
                # A flow that is switched off at the baseline may be switched on in a sweep.
                values[name] = values[name] + small[name]
        for name in sorted(model.compartments):
            state = random.uniform(0.1, 1, (len(_TIMES), model.n_strata))
            state[0] = state[0, 0]
            values[name] = state if model.strata else state[:, 0]
        return values
