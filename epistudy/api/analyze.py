"""The public function `analyze` gives the mathematics of one model at one set of values, as an `Analysis`."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

from epistudy.analysis.record import AnalysisRecord
from epistudy.model.model import Model
from epistudy.model.outcomes import require_infected
from epistudy.model.settings import find_setting
from epistudy.model.values import set_values
from epistudy.problems import EpistudyWarning, Problems, mistake
from epistudy.results import model_of_analysis
from epistudy.storage.atomic import compact_json
from epistudy.study.analysis.compute import analysis_json
from epistudy.text.analysis_sections import analysis_sections
from epistudy.text.content import TextSection
from epistudy.text.latex import to_latex
from epistudy.text.terminal import to_text


class Analysis(Mapping[str, Any]):
    """The analysis of one model: a read-only mapping, equal to what ``epistudy analyze --json`` prints.

    `analyze` returns one. Printed, it reads as that command's text, and in a notebook its formulas are typeset.
    A number that does not exist is None, and the entry ``notices`` says why.

    Parameters
    ----------
    data : dict
        The JSON data of an analysis, as in a study's analysis.json.
    title : str
        The heading under which it is shown.

    Notes
    -----
    The main keys are ``R0``, ``R0_formula``, ``p_min``, ``p_min_status``, ``p_elimination``, ``regime``,
    ``disease_free``, ``equilibria``, ``bifurcation``, ``elasticities`` and ``notices``. docs/analysis.md describes
    them all. Each look-up returns a copy, so changing it does not change the analysis.

    Examples
    --------
    >>> analysis = epistudy.analyze(epistudy.load_model("seir_vaccination"), {"p": 0.5})
    >>> analysis["regime"]
    'endemic'
    >>> [equilibrium["stable"] for equilibrium in analysis["equilibria"]]
    [False, True]
    """

    def __init__(self, data: dict[str, Any], title: str) -> None:
        self._data, self._title = data, title

    def __getitem__(self, key: str) -> Any:
        return copy.deepcopy(self._data[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._data)

    def __len__(self) -> int:
        return len(self._data)

    def __repr__(self) -> str:
        return to_text(self._title, self._sections)

    def _repr_html_(self) -> str:
        """Return what a notebook shows."""
        # The HTML writer needs xarray, which would add a second to every `epistudy analyze`.
        from epistudy.text.html import to_html

        return to_html(self._title, self._sections)

    @cached_property
    def _sections(self) -> list[TextSection]:
        record = AnalysisRecord.from_json(self._data)
        return analysis_sections(record, model_of_analysis(record))


def analyze(
    model: Model,
    parameters: Mapping[str, Any] | None = None,
    *,
    along: str | None = None,
    critical: str | Iterable[str] = (),
) -> Analysis:
    """Work out a model's reproduction number, vaccination threshold, equilibria, bifurcation and elasticities.

    R0 is the spectral radius of the next-generation matrix (van den Driessche and Watmough 2002). Results come as
    numbers, and also as formulas where short ones exist.

    Parameters
    ----------
    model : Model
        What `load_model` returns. It must name its infected compartments.
    parameters : mapping, optional
        New values by name, for parameters, for single elements such as ``p[child]``, and for initial values.
    along : str, optional
        The parameter along which the bifurcation is followed. The default is one factor on all new infections.
    critical : str or iterable of str, optional
        Parameters whose value at R0 = 1 is wanted. The result has the key ``critical_NAME`` for each.

    Returns
    -------
    Analysis
        A read-only mapping. A number that does not exist is None, and ``notices`` says why.

    Raises
    ------
    InputError
        If `model` is not a model or names no infected compartments, if a name is unknown, or if a value is outside
        its parameter's range.

    Warns
    -----
    EpistudyWarning
        If a new value is allowed but looks like a mistake.

    Examples
    --------
    >>> import epistudy
    >>> model = epistudy.load_model("seir_vaccination")
    >>> analysis = epistudy.analyze(model, {"p": 0.5}, critical="beta")
    >>> round(analysis["R0"], 3), round(analysis["p_min"], 3), round(analysis["critical_beta"], 3)
    (1.429, 0.65, 0.56)
    """
    if not isinstance(model, Model):
        raise mistake(f"analyze needs a model, not {type(model).__name__}", "pass what epistudy.load_model returns")
    require_infected(model, "the analysis")
    if parameters is not None and not isinstance(parameters, Mapping):
        remedy = 'write it like {"beta": 0.4}; for a pandas Series, pass its .to_dict()'
        raise mistake("parameters is not a mapping from names to values", remedy)
    if parameters:
        # Imported here, since pandas and xarray would add a second to every `epistudy analyze`.
        from epistudy.api.arguments import one_value

        problems = Problems()
        model = set_values(model, {name: one_value(model, name, value) for name, value in parameters.items()}, problems)
        for warning in problems.warnings:
            warnings.warn(str(warning), EpistudyWarning, stacklevel=2)
    along = None if along is None else _parameter_name(model, along)
    names = [_parameter_name(model, name) for name in ([critical] if isinstance(critical, str) else critical)]
    return Analysis(analysis_json(model, along, names), model.title or model.name)


def as_json(analysis: Analysis) -> str:
    """Return the text that `epistudy analyze --json` prints."""
    return compact_json(analysis._data)


def as_latex(analysis: Analysis) -> str:
    """Return the document that `epistudy analyze --latex` prints."""
    return to_latex(analysis._title, analysis._sections)


def _parameter_name(model: Model, name: str) -> str:
    """Return a parameter's name as epistudy spells it, and refuse the name of anything else."""
    setting = find_setting(model, name)
    if setting.is_initial_value:
        remedy = f"choose from {', '.join(model.parameters)}"
        raise mistake(f"'{name}' is a compartment, where a parameter is needed", remedy)
    return setting.name
