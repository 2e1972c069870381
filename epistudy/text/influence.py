"""This module says which parameters matter most, and how sure that ranking is.

One input is said to lead only if its 95% interval does not overlap that of the next. The datasets here are those of
sensitivity.nc, and `indices` is such a dataset at one output.
"""

from __future__ import annotations

import json
from collections.abc import Iterable

import numpy as np
import xarray as xr

from epistudy.analysis.record import NamedNumbers
from epistudy.evaluation.times import burn_in_of
from epistudy.formatting.prose import listed_in_part, plain
from epistudy.model.model import Model
from epistudy.model.names import whole_name
from epistudy.model.outcomes import find_outcome
from epistudy.results import category_word
from epistudy.study.structure.matching_totals import matching_totals
from epistudy.text.prominence import largest_first, leading_outcomes
from epistudy.text.terms import described_setting, outcome_phrase

NEGLIGIBLE_INDEX = 0.05
"""A total Sobol index below this is not worth a reader's attention."""
MOST_NAMED = 3
"""A sentence names at most this many of the inputs that tie for the lead."""
MOST_OUTPUTS = 3
"""The inputs are ranked for this many of the outputs that a study names. More sentences would not be read."""
_TIED_ELASTICITY = 0.999
"""Elasticities of at least this share of the largest are the same to the digits that a reader sees."""


class _InputNames:
    """Names the inputs in consecutive sentences, with each one's meaning only at its first mention."""

    def __init__(self, model: Model, dataset: xr.Dataset) -> None:
        self._model, self._inputs = model, [str(name) for name in dataset["parameter"].values]
        self._mentioned: set[str] = set()

    def mention(self, positions: Iterable[int]) -> list[str]:
        """Return the words for the inputs at these positions of the dataset."""
        words = []
        for name in (self._inputs[position] for position in positions):
            is_known = name in self._mentioned and name in self._model.parameters
            words.append(name if is_known else described_setting(self._model, name))
            self._mentioned.add(name)
        return words


def global_influence(model: Model, dataset: xr.Dataset) -> list[str]:
    """Return sentences that rank the inputs by the best method that gave numbers: Sobol, then PRCC, then Morris.

    The sentences are about the first outputs that the study names. If it names none, there is one for the leading
    output, and one for the leading simulated output if that is another.
    """
    for variable, describe in (("ST", _by_sobol), ("prcc", _by_correlation), ("mu_star", _by_screening)):
        if variable not in dataset:
            continue
        usable = [str(name) for name in dataset["output"].values[np.isfinite(dataset[variable].values).any(axis=1)]]
        if not usable:
            continue
        names = _InputNames(model, dataset)
        if dataset.sizes["parameter"] == 1:
            return [f"Only {names.mention([0])[0]} was varied, so nothing is ranked."]
        simulated = [name for name in usable if find_outcome(model, name).kind.simulated]
        outputs = named_outputs(dataset, usable)[:MOST_OUTPUTS]
        outputs = outputs or list(
            dict.fromkeys(leading_outcomes(model, usable, 1) + leading_outcomes(model, simulated, 1))
        )
        sentences = [
            describe(outcome_phrase(model, output, burn_in_of(dataset.attrs)), dataset.sel(output=output), names)
            for output in outputs
        ]
        return sentences + (about_morris_design(dataset) if variable == "mu_star" else [])
    return ["The sensitivity analysis ranks nothing, as each of its outputs is constant or undefined."]


def named_outputs(dataset: xr.Dataset, among: list[str]) -> list[str]:
    """Return those of these outputs that the study names, in its order. Results of earlier releases do not say."""
    return [name for name in json.loads(dataset.attrs.get("named_outputs", "[]")) if name in among]


def about_morris_design(dataset: xr.Dataset) -> list[str]:
    """Return a warning if the elementary effects are those of an earlier release, which names no design."""
    if "morris_design" in dataset.attrs:
        return []
    return [
        "This screening tried only four values of each input, and misses an effect that lies between them. Run the "
        "study again for one that fills each range."
    ]


def local_influence(model: Model, elasticities: NamedNumbers) -> list[str]:
    """Return sentences that rank the parameters by the elasticities of R0, for a study with no sensitivity analysis."""
    # A fixed N cannot change apart from the initial values, so it is no cause of its own.
    sizes = {total.size for total in matching_totals(model)}
    known = {name: value for name, value in elasticities.items() if value and whole_name(name) not in sizes}
    if not known:
        return []
    largest = max(map(abs, known.values()))
    leaders = [name for name, value in known.items() if abs(value) >= _TIED_ELASTICITY * largest]
    names = listed_in_part([described_setting(model, name) for name in leaders[:MOST_NAMED]], len(leaders))
    verbs = {"raises" if known[name] > 0 else "lowers" for name in leaders}
    verb = verbs.pop() if len(verbs) == 1 else "changes"
    rise = "a rise of 1% in any one" if len(leaders) > 1 else "a rise of 1%"
    return [
        f"Near the baseline, R0 responds most to {names}: {rise} {verb} it by about {plain(largest, 2)}%.",
        "The study has no sensitivity analysis, so it cannot say how sure that is.",
    ]


def _by_sobol(output: str, indices: xr.Dataset, names: _InputNames) -> str:
    """Return sentences that rank the inputs by their total Sobol indices, and name all that tie for the lead."""
    status = category_word(indices["sobol_status"])
    if status == "heavy_tailed":
        return f"For {output} no ranking can be trusted, as a few extreme runs dominate its variation."
    total, half_width = indices["ST"].values, indices["ST_conf"].values
    ranking = list(largest_first(total))
    first, second = ranking[:2]
    tied = [i for i in ranking if total[i] + half_width[i] >= total[first] - half_width[first]]
    if len(tied) > 1:
        shares = " to ".join(dict.fromkeys(_whole_percent(total[i]) for i in (tied[-1], first)))
        text = (
            f"For {output}, {listed_in_part(names.mention(tied[:MOST_NAMED]), len(tied))} matter most. "
            f"Each has a part in about {shares}% of its variation, and the sample cannot tell which leads."
        )
    else:
        (leader,) = names.mention([first])
        text = f"For {output}, {leader} matters most: it has a part in {_whole_percent(total[first])}% of the variation"
        low, high = _whole_percent(total[first] - half_width[first]), _whole_percent(total[first] + half_width[first])
        if low != high:
            text += f" (95% interval {low} to {high}%)"
        if total[second] >= NEGLIGIBLE_INDEX:
            text += f", clearly ahead of {names.mention([second])[0]} with {_whole_percent(total[second])}%."
        else:
            text += f", and no other input reaches {NEGLIGIBLE_INDEX:.0%}."
    if status != "converged":
        text += " These indices have not converged, so more samples may change them."
    return text


def _by_correlation(output: str, indices: xr.Dataset, names: _InputNames) -> str:
    """Return sentences that name the input with the strongest partial rank correlation, and how clear its lead is."""
    value, low, high = (indices[name].values for name in ("prcc", "prcc_low", "prcc_high"))
    first, second = largest_first(np.abs(value), 2)
    if low[first] <= 0 <= high[first]:
        text = f"No input is clearly correlated with {output}."
    else:
        leader, runner_up = names.mention([first, second])
        is_clear = min(abs(low[first]), abs(high[first])) > max(abs(low[second]), abs(high[second]))
        text = (
            f"For {output}, the closest tie is with {leader}, which {'raises' if value[first] > 0 else 'lowers'} it "
            f"(partial rank correlation {plain(value[first], 3)}, 95% interval {plain(low[first], 3)} to "
            f"{plain(high[first], 3)}). {_lead_over(runner_up, is_clear)}"
        )
    if not indices["prcc_monotone"].values.all():
        text += " The response is not monotone, so this ranking may mislead."
    if indices["undefined_runs"]:
        text += " Runs in which it has no value are left out."
    return text


def _by_screening(output: str, indices: xr.Dataset, names: _InputNames) -> str:
    """Return sentences that name the input with the largest mean effect in Morris's method."""
    size, half_width = indices["mu_star"].values, indices["mu_star_conf"].values
    first, second = largest_first(size, 2)
    leader, runner_up = names.mention([first, second])
    is_clear = size[first] - half_width[first] > size[second] + half_width[second]
    return f"For {output}, a rough screening puts {leader} first. {_lead_over(runner_up, is_clear)}"


def _lead_over(runner_up: str, is_clear: bool) -> str:
    return f"Its lead over {runner_up} is {'clear' if is_clear else 'within the sampling error'}."


def _whole_percent(share: float) -> str:
    """Write a share of variance in whole per cent. An estimate can fall outside 0 to 1, and the share cannot."""
    return f"{100 * min(max(share, 0), 1):.0f}"
