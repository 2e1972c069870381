"""The public function `simulate` solves a model for any number of parameter values."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import psutil
import xarray as xr
from numpy.typing import ArrayLike

from epistudy.api.arguments import check_dimensions, read_parameters, read_times
from epistudy.api.resources import check_threads, progress_bar
from epistudy.evaluation.dataset import describe_dataset, solver_attributes
from epistudy.evaluation.diagnostics import DiagnosticCounts
from epistudy.evaluation.evaluate import evaluate
from epistudy.evaluation.times import check_burn_in
from epistudy.evaluation.variables import describe_variables
from epistudy.formatting.sizes import byte_size
from epistudy.model.document import to_json
from epistudy.model.model import Model
from epistudy.model.outcome_table import OUTCOME_KINDS
from epistudy.model.outcomes import Outcome, default_outcomes, requested_outcome
from epistudy.problems import EpistudyWarning, mistake
from epistudy.solver.block_size import blocks
from epistudy.solver.tolerances import check_tolerances

if TYPE_CHECKING:
    import pandas as pd

PROGRESS_AFTER_SECONDS = 1.0
"""A call that ends sooner shows no progress bar, so that a loop of short calls does not flicker."""


def simulate(
    model: Model,
    times: ArrayLike,
    parameters: Mapping[str, Any] | pd.DataFrame | None = None,
    *,
    outputs: Iterable[str] | None = None,
    trajectories: bool = True,
    burn_in: float = 0.0,
    rtol: float | None = None,
    atol: float | None = None,
    threads: int = 1,
) -> xr.Dataset:
    """Solve a model from t = 0, once or for many values of its parameters.

    Parameters
    ----------
    model : Model
        What `load_model` returns.
    times : array_like
        The output times, rising and not negative. Peaks and final values do not depend on their spacing.
    parameters : mapping or pandas.DataFrame, optional
        Values by the name of a parameter, of a compartment (its initial value) or of one element, such as
        ``"p[child]"``. Each is a number, an expression as text, a 1-D array (along the dimension ``run``) or a
        DataArray, which is broadcast by the names of its dimensions. A parameter that has a value for each stratum
        takes a list or a matrix of them. A DataFrame gives one run for each row. Values from pandas and xarray are
        matched by their labels, with each other and with the strata.
    outputs : iterable of str, optional
        Names of outcomes, such as ``"peak_I"`` or ``"R0"``. The default is all that come from a run, and ``[]``
        asks for none.
    trajectories : bool, default True
        Whether to keep the compartments over time. Without them, only the outcomes need memory.
    burn_in : float, default 0
        The time from which peaks, their times and cumulative infections are measured. Runs still begin at t = 0.
    rtol : float, default 1e-8
        The relative error allowed in one step, from 1e-14 to 0.01.
    atol : float, optional
        The size below which a compartment that is not infected need not be accurate. By default it is scaled to
        the initial values. Infected compartments are accurate at any size.
    threads : int, default 1
        How many cores to use. The results are the same for any number.

    Returns
    -------
    xarray.Dataset
        A variable for each compartment and each outcome, and ``status``. A run that fails is NaN, and the others
        go on.

    Raises
    ------
    InputError
        For a mistake in an argument, or a value outside its parameter's range.

    Warns
    -----
    EpistudyWarning
        Of failed runs, and of whatever else bears on how the results should be read.

    See Also
    --------
    run : Compute a whole study, with its sensitivity analysis and its report.

    Examples
    --------
    >>> import epistudy
    >>> model = epistudy.load_model("seir_vaccination")
    >>> runs = epistudy.simulate(model, [0, 300, 600], {"beta": [0.8, 1.2], "p": 0.3})
    >>> runs["final_I"].values.round(4).tolist()
    [0.125, 0.1667]
    """
    if not isinstance(model, Model):
        raise mistake(f"model is a {type(model).__name__}, not a model", "pass it through epistudy.load_model first")
    check_threads(threads)
    check_tolerances(rtol, atol)
    times, runs = read_times(times), read_parameters(model, {} if parameters is None else parameters)
    check_burn_in(burn_in, times)
    burn_in = float(burn_in)
    points, outcomes = runs.points, _read_outputs(runs.points.model, outputs)
    variables = describe_variables(points.model, outcomes, times, trajectories, burn_in=burn_in)
    check_dimensions(runs, variables)
    if trajectories:
        _check_memory(8 * len(points) * len(model.states) * len(times))
    for _, block in blocks(points):
        block.check()

    with progress_bar(len(points), delay=PROGRESS_AFTER_SECONDS) as bar:
        values = evaluate(
            points,
            outcomes,
            times,
            trajectories=trajectories,
            burn_in=burn_in,
            rtol=rtol,
            atol=atol,
            threads=int(threads),
            on_progress=bar.update,
        )
    counts = DiagnosticCounts(points.model, outcomes)
    counts.add(values)
    notices = counts.notices()
    for notice in notices:
        warnings.warn(notice.text, EpistudyWarning, stacklevel=2)

    if outputs is not None and not notices:
        # A caller who names the outputs gets the diagnostics only when they have something to say.
        variables = {name: spec for name, spec in variables.items() if not spec.diagnostic or name == "status"}
    attrs = {"model": to_json(points.baseline), **solver_attributes(rtol, atol, burn_in)}
    return describe_dataset(points.baseline, variables, runs.dims, runs.coordinates, times).build(values, attrs)


def _read_outputs(model: Model, outputs: Iterable[str] | None) -> tuple[Outcome, ...]:
    """Return the outcomes with these names, or by default all that come from a run."""
    if outputs is None:
        return default_outcomes(model, analysed=False)
    names = list(outputs) if isinstance(outputs, Iterable) and not isinstance(outputs, str) else [outputs]
    for name in names:
        if not isinstance(name, str):
            raise mistake(f"outputs holds {name!r}, which is not a name", 'write it like ["peak_I", "R0"]')
        if name in model.compartments and name not in OUTCOME_KINDS:
            remedy = f"ask for peak_{name} or final_{name}"
            raise mistake(f"'{name}' is a compartment, whose trajectory is returned anyway", remedy)
    return tuple(requested_outcome(model, name) for name in dict.fromkeys(names))


def _check_memory(needed: int) -> None:
    total = psutil.virtual_memory().total
    if needed > total:
        cause = f"the trajectories need {byte_size(needed)}, and this machine has {byte_size(total)} of memory"
        remedy = "ask for fewer times, pass trajectories=False, or write a study, which is stored as it runs"
        raise mistake(cause, remedy)
