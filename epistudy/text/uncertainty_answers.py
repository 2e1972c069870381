"""This module says how sure the answers are, from the random draws of a study's sensitivity analysis.

Each draw is one set of values of the inputs. The dataset that these functions read is that of sensitivity.nc.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from epistudy.formatting.prose import percent, reproduction_number
from epistudy.model.categories import ThresholdStatus
from epistudy.model.model import Model
from epistudy.model.names import whole_name
from epistudy.text.amounts import VaccinationWording
from epistudy.text.relevant_notices import has_default_inputs, leaves_out_runs

if TYPE_CHECKING:
    import xarray as xr


def range_of_Rt_start(dataset: xr.Dataset) -> list[str]:
    """Return a sentence on the interval of Rt at the start, or none if that is no output or does not vary."""
    if "quantiles" not in dataset or "Rt_start" not in dataset["output"].values:
        return []
    low, high = dataset["quantiles"].sel(output="Rt_start", quantile=[0.025, 0.975]).values
    if not low < high:
        return []
    interval = f"between {reproduction_number(low)} and {reproduction_number(high)}"
    return [f"{_with_inputs_drawn(dataset)}, Rt at the start lies {interval} in 95% of draws."]


def chance_of_spread(model: Model, dataset: xr.Dataset) -> list[str]:
    """Return a sentence on the share of draws in which R0 is above 1, or none if that share is unknown."""
    chance = float(dataset.get("R0_above_1", math.nan))
    if math.isnan(chance):
        return []
    text = _with_inputs_drawn(dataset)
    varied = {whole_name(str(name)) for name in dataset["parameter"].values}
    if model.vaccination and whole_name(model.vaccination) in varied:
        text += ", vaccination among them"
    text += ", R0 is above 1 in " + {0.0: "no draw", 1.0: "every draw"}.get(chance, f"{percent(chance)} of draws")
    if leaves_out_runs(dataset, "uncertainty", "R0"):
        text += " in which it is defined"
    if "R0" in dataset["output"].values:
        low, high = dataset["quantiles"].sel(output="R0", quantile=[0.025, 0.975]).values
        if low < high:
            text += f", and lies between {reproduction_number(low)} and {reproduction_number(high)} in 95% of them"
    return [f"{text}."]


def vaccination_with_certainty(model: Model, dataset: xr.Dataset) -> list[str]:
    """Return a sentence on the vaccination that eliminates the disease with the highest certainty within reach."""
    if "coverage_verdict" not in dataset:
        return []
    # The certainties rise, so the last of each is about the highest.
    certainties, statuses = dataset["certainty"].values, dataset["coverage_status"].values
    vaccination = VaccinationWording(model)
    lead = "Over the default ranges," if has_default_inputs(dataset) else "Allowing for the uncertainty of the inputs,"
    if model.depends_on_time:
        lead += " and only if the conditions at the start never changed,"
    attainable = [
        f"it takes {vaccination.enough(needed)} to eliminate it with {certainty:.0%} certainty"
        if needed > 0
        else f"any value above 0 eliminates it in the long run with {certainty:.0%} certainty"
        for certainty, status, needed in zip(certainties, statuses, dataset["coverage_needed"].values, strict=True)
        if status == ThresholdStatus.ATTAINABLE
    ]
    if statuses[-1] == ThresholdStatus.ATTAINABLE:
        return [f"{lead} {attainable[-1]}."]
    if statuses[-1] == ThresholdStatus.NOT_NEEDED:
        return [f"{lead} it cannot persist even without vaccination, with {certainties[-1]:.0%} certainty."]
    if attainable:
        return [f"{lead} {attainable[-1]}, and no value within range gives {certainties[-1]:.0%}."]
    within_range = dataset["coverage"].values <= dataset["coverage"].attrs["limit"]
    best = float(dataset["elimination_chance"].values[within_range].max(initial=0))
    if best:
        return [f"{lead} the chance of elimination is at best {percent(best)}."]
    return [f"{lead} no draw allows elimination."]


def _with_inputs_drawn(dataset: xr.Dataset) -> str:
    """Return the opening of a sentence about the draws, which never calls default ranges stated ones."""
    return f"With the inputs drawn from {'default ranges' if has_default_inputs(dataset) else 'their stated ranges'}"
