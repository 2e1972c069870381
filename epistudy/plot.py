"""This module draws the plots of a study from Python, one at a time and into your own figures.

Each function takes what epistudy returned or stored: a dataset of the results of `epistudy.run` or
`epistudy.load_results`, a netCDF file opened with xarray, or what `epistudy.simulate` and `epistudy.analyze` return.

Without `ax`, a function opens a pyplot figure in epistudy's style. With `ax` it keeps your fonts and sizes. Legends
stand above the axes, so give your own figure ``layout="constrained"``.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from epistudy.analysis.record import AnalysisRecord
from epistudy.evaluation.times import burn_in_of
from epistudy.figures import analysis_panels, indices, maps, outcome_curves, uncertainty
from epistudy.figures.flow_layout import lay_out_flows
from epistudy.figures.flows import draw_flows, drawn_size
from epistudy.figures.labels import Labels
from epistudy.figures.slices import At, Grid
from epistudy.figures.style import POINTS_PER_INCH, journal_colours, journal_style
from epistudy.figures.text_placement import heading_height
from epistudy.figures.thresholds import draw_reproduction_numbers, draw_vaccination_thresholds
from epistudy.figures.trajectories import draw_trajectories
from epistudy.model.model import Model
from epistudy.problems import mistake, suggestion
from epistudy.results import model_of, model_of_analysis
from epistudy.text.prominence import leading_compartments

__all__ = [
    "bands",
    "bifurcation",
    "convergence",
    "elasticities",
    "elimination",
    "flows",
    "groups",
    "interactions",
    "morris",
    "prcc",
    "sobol",
    "sobol_over_time",
    "sweep",
    "thresholds",
    "trajectories",
]

AnyAnalysis = Mapping[str, Any] | AnalysisRecord
"""This is what `epistudy.analyze` returns, analysis.json as a dict, or the attribute `analysis` of a study's
results."""
_SCREEN_DPI = 150
"""A new figure has this resolution, which suits a notebook better than that for print."""


def trajectories(
    dataset: xr.Dataset,
    show: str | Iterable[str] = (),
    *,
    by: str | None = None,
    at: At | None = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw compartments over time.

    Scenarios and listed runs are all drawn, unless `at` picks one.

    Parameters
    ----------
    dataset : xarray.Dataset
        ``results.baseline``, ``results.trajectories`` or ``results.scenarios``, the file of the same name, or what
        `epistudy.simulate` returns.
    show : str or iterable of str, optional
        The compartments to draw, by default all. Each is summed over any strata, unless one is named as in
        ``I[child]``.
    by : str, optional
        A swept parameter, or the name of the strata. A curve is drawn for each of a few of its values.
    at : mapping, optional
        Where to hold what is swept and not shown. It maps a swept name to a value, of which the nearest on the grid is
        taken, or ``scenario`` or the name of the strata to a label. The default is the grid value nearest to the
        baseline.
    log : bool, default False
        Whether the y axis is logarithmic.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the dataset holds no trajectories, if a name is unknown, or if every run to be drawn has failed.

    Examples
    --------
    >>> results = epistudy.run("coverage.yaml")
    >>> ax = epistudy.plot.trajectories(results.trajectories, "I", by="p", at={"beta": 1.2})
    """
    grid, names = _grid(dataset), [show] if isinstance(show, str) else list(show)
    return _draw_into(ax, lambda axes: draw_trajectories(axes, grid, names, along=by, at=at, log=log))


def sweep(
    dataset: xr.Dataset,
    outcome: str,
    x: str,
    y: str | None = None,
    *,
    by: str | None = None,
    at: At | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw an outcome as a curve along one swept parameter, or as a map over two.

    Runs that are a list and not a grid are drawn as dots.

    Parameters
    ----------
    dataset : xarray.Dataset
        ``results.sweep``, sweep.nc, or what `epistudy.simulate` returns.
    outcome : str
        A variable of the dataset, such as ``R0``, ``regime`` or ``peak_I``.
    x : str
        The swept name on the x axis.
    y : str, optional
        The swept name on the y axis of a map, whose colours then show the outcome.
    by : str, optional
        A second swept name. A curve is drawn for each of a few of its values.
    at : mapping, optional
        Where to hold what is swept and not shown. It maps a swept name to a value, of which the nearest on the grid is
        taken, or ``scenario`` or the name of the strata to a label. The default is the grid value nearest to the
        baseline.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If a name is unknown or given twice, if both `y` and `by` are given, or if there is nothing to draw.

    Examples
    --------
    >>> results = epistudy.run("coverage.yaml")
    >>> ax = epistudy.plot.sweep(results.sweep, "peak_I", "p", by="beta")
    >>> ax = epistudy.plot.sweep(results.sweep, "peak_I", "p", "beta")
    """
    grid = _grid(dataset)
    # This refuses an unknown outcome before any mistake in the other arguments.
    grid.variable(outcome)
    if y and by:
        raise mistake("a map has no room for a family of curves", "give either y or by")
    if grid.dim(x) == "run":
        if by:
            raise mistake("listed runs form no family of curves", "give y in place of by")
        return _draw_into(ax, lambda axes: outcome_curves.draw_scatter(axes, grid, outcome, x, y, at))
    second = y or by
    if second and grid.dim(second) == grid.dim(x):
        raise mistake(f"'{x}' is given twice", "name two different parameters")
    if y:
        return _draw_into(ax, lambda axes: maps.draw_map(axes, grid, outcome, x, y, at))
    return _draw_into(ax, lambda axes: outcome_curves.draw_curve(axes, grid, outcome, x, by, at))


def sobol(dataset: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the first-order and total Sobol index of each input, with 95% intervals.

    Parameters
    ----------
    dataset : xarray.Dataset
        ``results.sensitivity``, or sensitivity.nc.
    output : str, optional
        One of the outputs of the sensitivity analysis, by default the first. A compartment gives the indices of its
        whole curve.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the study did not run the method ``sobol``, or if the output is unknown or has no numbers to draw.

    Examples
    --------
    >>> ax = epistudy.plot.sobol(results.sensitivity, "R0")
    """
    return _draw_into(ax, lambda axes: indices.draw_sobol(axes, dataset, _labels(dataset), output))


def interactions(dataset: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the largest second-order Sobol indices, with 95% intervals.

    Parameters
    ----------
    dataset : xarray.Dataset
        ``results.sensitivity``, or sensitivity.nc.
    output : str, optional
        One of the outputs of the sensitivity analysis. The default is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the study does not have ``second_order: true``, or if the output is unknown or has no numbers to draw.
    """
    return _draw_into(ax, lambda axes: indices.draw_interactions(axes, dataset, _labels(dataset), output))


def convergence(dataset: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the total Sobol indices of the leading inputs against the size of the sample.

    Parameters
    ----------
    dataset : xarray.Dataset
        ``results.sensitivity``, or sensitivity.nc.
    output : str, optional
        One of the outputs of the sensitivity analysis. The default is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the study did not run the method ``sobol``, or if the output is unknown or has no numbers to draw.
    """
    return _draw_into(ax, lambda axes: indices.draw_convergence(axes, dataset, _labels(dataset), output))


def sobol_over_time(dataset: xr.Dataset, compartment: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the total Sobol indices of the leading inputs for a compartment at each time.

    Parameters
    ----------
    dataset : xarray.Dataset
        ``results.sensitivity``, or sensitivity.nc.
    compartment : str, optional
        One of the trajectories of the sensitivity analysis. The default is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the study has no ``time`` or did not run the method ``sobol``, or if the compartment is unknown or has no
        numbers to draw.
    """
    return _draw_into(ax, lambda axes: indices.draw_over_time(axes, dataset, _labels(dataset), compartment))


def prcc(dataset: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the partial rank correlation of each input with an output, with 95% intervals.

    A bar is hatched where the response is not monotone, since the correlation may then mislead.

    Parameters
    ----------
    dataset : xarray.Dataset
        ``results.sensitivity``, or sensitivity.nc.
    output : str, optional
        One of the outputs of the sensitivity analysis. The default is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the study did not run the method ``prcc``, or if the output is unknown or has no numbers to draw.
    """
    return _draw_into(ax, lambda axes: indices.draw_prcc(axes, dataset, _labels(dataset), output))


def morris(dataset: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the mean size and the standard deviation of each input's elementary effects.

    Parameters
    ----------
    dataset : xarray.Dataset
        ``results.sensitivity``, or sensitivity.nc.
    output : str, optional
        One of the outputs of the sensitivity analysis. The default is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the study did not run the method ``morris``, or if the output is unknown or has no numbers to draw.
    """
    return _draw_into(ax, lambda axes: indices.draw_morris(axes, dataset, _labels(dataset), output))


def bands(dataset: xr.Dataset, compartment: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the median of a compartment over time, with the bands that hold 50% and 95% of the runs.

    Parameters
    ----------
    dataset : xarray.Dataset
        ``results.sensitivity``, or sensitivity.nc.
    compartment : str, optional
        One of the trajectories of the sensitivity analysis. The default is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the study has no ``time`` or ran neither ``sobol`` nor ``prcc``, or if the compartment is unknown or has no
        numbers to draw.
    """
    return _draw_into(ax, lambda axes: uncertainty.draw_bands(axes, dataset, _labels(dataset), compartment))


def elimination(dataset: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the chance that the disease is eliminated against the amount of vaccination.

    Parameters
    ----------
    dataset : xarray.Dataset
        ``results.sensitivity``, or sensitivity.nc.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the model names no vaccination parameter, if the study ran neither ``sobol`` nor ``prcc``, or if the chance
        is undefined.
    """
    return _draw_into(ax, lambda axes: uncertainty.draw_elimination(axes, dataset, _labels(dataset)))


def bifurcation(analysis: AnyAnalysis, compartment: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the stable and unstable equilibria against R0, or against the parameter that the analysis followed.

    Parameters
    ----------
    analysis : mapping or AnalysisRecord
        What `epistudy.analyze` returns, ``results.analysis``, or analysis.json as a dict.
    compartment : str, optional
        The compartment on the y axis. The default is an infectious one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the compartment is unknown, or if no branch of endemic equilibria was found.

    Examples
    --------
    >>> analysis = epistudy.analyze(epistudy.load_model("seir_vaccination"), along="p")
    >>> ax = epistudy.plot.bifurcation(analysis)
    """
    record, model = _record_and_model(analysis)
    shown = compartment or leading_compartments(model)[0]
    return _draw_into(ax, lambda axes: analysis_panels.draw_bifurcation(axes, record, Labels(model), shown))


def elasticities(analysis: AnyAnalysis, outcome: str = "R0", *, ax: Axes | None = None) -> Axes:
    """Draw the per cent change of an outcome for a rise of 1% in each parameter.

    Parameters
    ----------
    analysis : mapping or AnalysisRecord
        What `epistudy.analyze` returns, ``results.analysis``, or analysis.json as a dict.
    outcome : str, default "R0"
        ``R0``, ``p_min``, or ``equilibrium_X`` for a compartment X.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the outcome is none of these, or if it is zero, constant or undefined.
    """
    record, model = _record_and_model(analysis)
    return _draw_into(ax, lambda axes: analysis_panels.draw_elasticities(axes, record, Labels(model), outcome))


def groups(analysis: AnyAnalysis, *, ax: Axes | None = None) -> Axes:
    """Draw each stratum's share of new infections and its contribution to R0.

    Parameters
    ----------
    analysis : mapping or AnalysisRecord
        What `epistudy.analyze` returns, ``results.analysis``, or analysis.json as a dict.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the model has no strata, or if their contributions are undefined.
    """
    record, _ = _record_and_model(analysis)
    return _draw_into(ax, lambda axes: analysis_panels.draw_groups(axes, record))


def thresholds(analyses: Mapping[str, AnyAnalysis], outcome: str = "p_min", *, ax: Axes | None = None) -> Axes:
    """Draw the vaccination thresholds or the reproduction numbers of several analyses side by side.

    Parameters
    ----------
    analyses : mapping
        An analysis for each row, by the row's name. Each is what `epistudy.analyze` returns, ``results.analysis``, or
        analysis.json as a dict.
    outcome : {"p_min", "R0"}, default "p_min"
        What is compared.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the outcome is neither of these, or if no analysis has it.

    Examples
    --------
    >>> model = epistudy.load_model("seir_vaccination")
    >>> analyses = {f"beta = {beta}": epistudy.analyze(model, {"beta": beta}) for beta in (0.4, 0.8)}
    >>> ax = epistudy.plot.thresholds(analyses)
    """
    comparisons = {"p_min": draw_vaccination_thresholds, "R0": draw_reproduction_numbers}
    if outcome not in comparisons:
        raise mistake(f"'{outcome}' is not a threshold", suggestion(outcome, comparisons))
    studies = {str(name): _record_and_model(analysis) for name, analysis in analyses.items()}
    return _draw_into(ax, lambda axes: comparisons[outcome](axes, studies))


def flows(model: Model, *, ax: Axes | None = None) -> Axes:
    """Draw a model's flow diagram.

    A rate that is too long for its arrow is numbered, and written out below the diagram.

    Parameters
    ----------
    model : Model
        What `epistudy.load_model` returns, or ``results.model``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    Raises
    ------
    InputError
        If the model has no flows, or too many compartments or flows to read.

    Examples
    --------
    >>> ax = epistudy.plot.flows(epistudy.load_model("sirdt_treatment"))
    """
    if not isinstance(model, Model):
        raise mistake(f"flows needs a model, not {type(model).__name__}", "pass what epistudy.load_model returns")

    def draw(axes: Axes) -> Axes:
        diagram = lay_out_flows(axes, model)
        width, height = drawn_size(diagram)
        if ax is None:
            # The figure is ours, so it takes the diagram's size.
            inches = (width / POINTS_PER_INCH, height / POINTS_PER_INCH)
            axes.get_figure(root=True).set(layout_engine="none", size_inches=inches)  # type: ignore[union-attr]
            axes.set_position((0, 0, 1, 1))
        axes_width, axes_height = (POINTS_PER_INCH * pixels / axes.figure.dpi for pixels in axes.bbox.size)
        return draw_flows(axes, model, diagram, scale=min(axes_width / width, axes_height / height))

    return _draw_into(ax, draw)


def _draw_into(ax: Axes | None, draw: Callable[[Axes], Axes]) -> Axes:
    """Draw into the user's axes, or else into a new figure in our style, which is closed again if drawing fails."""
    if ax is not None:
        with journal_colours():
            return draw(ax)
    # Importing pyplot chooses a backend, which a user who brings their own axes may not want.
    import matplotlib.pyplot as plt

    with journal_style():
        figure, ax = plt.subplots(layout="constrained", dpi=_SCREEN_DPI)
        try:
            draw(ax)
        except Exception:
            plt.close(figure)
            raise
        figure.set_figheight(figure.get_figheight() + heading_height(ax))
    return ax


def _model(dataset: xr.Dataset) -> Model:
    """Return the model that a dataset stores, or explain why the argument is not such a dataset."""
    if dataset is None:
        raise mistake(
            "this plot needs a dataset, not None",
            "results have None for a section that their study lacks, so add that section to the study",
        )
    if not isinstance(dataset, xr.Dataset):
        raise mistake(
            f"this plot needs a dataset, not {type(dataset).__name__}",
            "pass a dataset of the results of epistudy.run, such as results.sweep, "
            "or xarray.open_dataset(path), or what epistudy.simulate returns",
        )
    return model_of(dataset)


def _labels(dataset: xr.Dataset) -> Labels:
    return Labels(_model(dataset), burn_in_of(dataset.attrs))


def _grid(dataset: xr.Dataset) -> Grid:
    return Grid(dataset, _model(dataset))


def _record_and_model(analysis: AnyAnalysis) -> tuple[AnalysisRecord, Model]:
    """Return the record and the model of an analysis in any of its forms, or explain why it is not one."""
    if not isinstance(analysis, AnalysisRecord):
        remedy = "pass what epistudy.analyze returns, results.analysis from epistudy.run, or analysis.json as a dict"
        if not isinstance(analysis, Mapping) or not {"model", "bifurcation"} <= analysis.keys():
            raise mistake("this plot needs an analysis", remedy)
        try:
            analysis = AnalysisRecord.from_json(analysis)
        except (AttributeError, KeyError, TypeError):
            raise mistake("this plot needs a whole analysis, with all of its entries unchanged", remedy) from None
    return analysis, model_of_analysis(analysis)
