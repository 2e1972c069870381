"""This module describes the figures of a sensitivity analysis, with a panel for each output or trajectory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from epistudy.evaluation.times import burn_in_of
from epistudy.figures import indices, uncertainty
from epistudy.figures.bars import height_for_rows
from epistudy.figures.figure_spec import FigureSpec, Panel
from epistudy.figures.labels import Labels
from epistudy.model.model import Model
from epistudy.results import StudyResults
from epistudy.text import relevant_notices
from epistudy.text.influence import about_morris_design, named_outputs
from epistudy.text.prominence import leading_compartments, leading_outcomes

MOST_OUTPUTS = 6
"""A figure of outputs has at most this many panels, which make two rows."""
MOST_TRAJECTORIES = 4
"""Panels over time are wider, so only this many make two rows."""
_INTERVALS = "Whiskers are 95% intervals."
_CAPTIONS = {
    "sobol": "Sobol indices: the share of each output's variance that an input causes by itself (first order), and "
    f"together with other inputs (total). {_INTERVALS}",
    "sobol_interactions": "Second-order Sobol indices: the share of variance that two inputs cause together, beyond "
    f"what each causes by itself. {_INTERVALS}",
    "sobol_convergence": "Total Sobol indices as the sample grows, with 95% intervals. Level lines in narrow bands "
    "have converged.",
    "sobol_over_time": "When each input matters: its total Sobol index at each time, with 95% intervals.",
    "prcc": "Partial rank correlation of each input with the output. To the right of zero, the output rises with the "
    f"input. {_INTERVALS}",
    "morris": "Morris screening. A large mean size marks an input that matters, and a large deviation one whose "
    f"effect is not linear or depends on others. {_INTERVALS}",
    "uncertainty": "The spread of the runs at each time, with the inputs drawn from their distributions. The edge of a "
    "band is no single run.",
    "elimination": "The share of draws of the inputs in which this much vaccination eliminates the disease. Markers "
    "show what is enough with 50, 90 and 95% certainty, where that is within reach.",
}

DrawSubject = Callable[[Axes, xr.Dataset, Labels, str], Axes]
"""Such a function draws the panel of one subject, which is an output or a trajectory."""


def sensitivity_figures(results: StudyResults) -> Iterator[FigureSpec]:
    """Yield the figures of each method that the study ran."""
    if results.sensitivity is not None:
        yield from _index_figures(results.sensitivity, results.model)
        yield from _uncertainty_figures(results.sensitivity, results.model)


def _index_figures(dataset: xr.Dataset, model: Model) -> Iterator[FigureSpec]:
    """Yield the figures of the Sobol indices (ST, S2), the rank correlations (prcc) and Morris's method (mu_star)."""
    inputs = dataset.sizes["parameter"]
    # With more inputs than colours, a colour means another input in each panel.
    lines_share_legend = inputs <= indices.MOST_LINE_STYLES

    def figure(
        name: str, draw: DrawSubject, subjects: list[str], warnings: list[str], height: float, one_legend: bool = True
    ) -> FigureSpec:
        panels = _panels(draw, dataset, model, subjects)
        return FigureSpec(name, "sensitivity", _CAPTIONS[name], panels, warnings, height, one_legend)

    warnings_of = partial(_warnings, dataset, model)
    if "ST" in dataset:
        outputs = _drawn_outputs(model, dataset, "ST")
        curves = _drawn_trajectories(model, dataset) if "ST_curve" in dataset else []
        subjects = (outputs + curves)[:MOST_OUTPUTS]
        height = height_for_rows(inputs + dataset.sizes.get("group", 0), 2)
        yield figure("sobol", indices.draw_sobol, subjects, warnings_of(["sobol", "curve"], subjects), height)
        warnings = warnings_of(["sobol"], outputs)
        if "S2" in dataset and inputs > 1:
            height = height_for_rows(min(indices.MOST_PAIRS, inputs * (inputs - 1) // 2))
            of_pairs = warnings + relevant_notices.about_interactions(dataset, outputs)
            yield figure("sobol_interactions", indices.draw_interactions, outputs, of_pairs, height)
        yield figure("sobol_convergence", indices.draw_convergence, outputs, warnings, 0.85, lines_share_legend)
    if "ST_time" in dataset:
        curves = _drawn_trajectories(model, dataset)
        warnings = warnings_of(["curve"], curves)
        yield figure("sobol_over_time", indices.draw_over_time, curves, warnings, 1, lines_share_legend)
    if "prcc" in dataset:
        outputs = _drawn_outputs(model, dataset, "prcc")
        yield figure("prcc", indices.draw_prcc, outputs, warnings_of(["prcc"], outputs), height_for_rows(inputs))
    if "mu_star" in dataset:
        outputs, height = _drawn_outputs(model, dataset, "mu_star"), height_for_rows(inputs, 2)
        warnings = warnings_of(["morris"], outputs) + about_morris_design(dataset)
        yield figure("morris", indices.draw_morris, outputs, warnings, height)


def _uncertainty_figures(dataset: xr.Dataset, model: Model) -> Iterator[FigureSpec]:
    if "bands" in dataset:
        curves = _drawn_trajectories(model, dataset)
        panels = _panels(uncertainty.draw_bands, dataset, model, curves)
        warnings = _warnings(dataset, model, ["uncertainty"], curves) + relevant_notices.about_default_inputs(dataset)
        yield FigureSpec("uncertainty", "uncertainty", _CAPTIONS["uncertainty"], panels, warnings)
    if "elimination_chance" in dataset:
        panel = partial(uncertainty.draw_elimination, dataset=dataset, labels=Labels(model))
        warnings = relevant_notices.about_elimination_chance(dataset) + relevant_notices.about_assumed_values(model)
        warnings += relevant_notices.about_default_inputs(dataset)
        if model.depends_on_time:
            warnings.insert(
                0, "The model depends on time. This holds only if the conditions at the start never changed."
            )
        yield FigureSpec("elimination", "uncertainty", _CAPTIONS["elimination"], [panel], warnings)


def _panels(draw: DrawSubject, dataset: xr.Dataset, model: Model, subjects: list[str]) -> list[Panel]:
    labels = Labels(model, burn_in_of(dataset.attrs))

    def draw_panel(subject: str, ax: Axes) -> Axes:
        return draw(ax, dataset, labels, subject)

    return [partial(draw_panel, subject) for subject in subjects]


def _warnings(dataset: xr.Dataset, model: Model, methods: list[str], subjects: list[str]) -> list[str]:
    return relevant_notices.about_sensitivity(dataset, methods, subjects) + relevant_notices.about_assumed_values(model)


def _drawn_outputs(model: Model, dataset: xr.Dataset, index: str) -> list[str]:
    """Choose the outputs to draw. If there are too many, one with no indices gives its place to one that has them."""
    names = [str(name) for name in dataset["output"].values]
    usable = [name for name, row in zip(names, dataset[index].values, strict=True) if np.isfinite(row).any()]
    candidates = usable if usable and len(names) > MOST_OUTPUTS else names
    return named_outputs(dataset, candidates)[:MOST_OUTPUTS] or leading_outcomes(model, candidates, MOST_OUTPUTS)


def _drawn_trajectories(model: Model, dataset: xr.Dataset) -> list[str]:
    """Choose the trajectories to draw, with the leading compartments among them, in the dataset's order."""
    names, leading = [str(name) for name in dataset["trajectory"].values], leading_compartments(model)
    kept = sorted(names, key=lambda name: name not in leading)[:MOST_TRAJECTORIES]
    return [name for name in names if name in kept]
