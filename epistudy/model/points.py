"""This module holds parameter points, which are the one form that a grid, a random sample and a baseline all take.

A point is one set of values for a model's parameters and initial state. Only the settings that vary are stored, and all
other values are computed from them when they are first needed. A setting is a parameter, an initial value, or one
element of either; its "whole" is the parameter or the compartment.

Every array has the points on its first axis, which has length 1 where all points share the value.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray

from epistudy.model.algebra import TIME
from epistudy.model.blocks import block_slices
from epistudy.model.cancellation.rewriting import accurate_form
from epistudy.model.model import Model, StratifiedValue, elements, is_list
from epistudy.model.numeric import Array, as_float, evaluate, evaluate_value, with_rank
from epistudy.model.ranges import outside_range
from epistudy.model.settings import Setting, find_setting, with_elements, with_values
from epistudy.problems import Problem, Problems

_ROUNDING_SLACK = 1e-15
"""A computed value may miss its bound by this much through rounding: a few units in the last place of a value near 1.
"""


class Points:
    """A model at a number of points.

    `varied` maps the names of settings, such as beta, p[child] or I, to one number or to a number for each point.
    `size` is needed only if no array gives the number of points.

    Values are not checked against their ranges here, since a threshold may lie outside them. Call `check` for that.
    """

    def __init__(self, model: Model, varied: Mapping[str, ArrayLike] | None = None, size: int | None = None) -> None:
        given = [(find_setting(model, name), values) for name, values in (varied or {}).items()]
        # Wholes are applied before elements, so that p[child] wins over p in whichever order they were given.
        self._settings = sorted((setting for setting, _ in given), key=lambda setting: setting.index is not None)
        self.baseline = model
        """This is the model as it was given."""
        self.varied = {setting.name: np.atleast_1d(np.asarray(values, dtype=float)) for setting, values in given}
        """This holds the values of each varied setting, under its standard name."""
        self.size = _common_length(self.varied.values(), size)
        """This is the number of points."""
        varied_parameters = frozenset(setting for setting in self._settings if not setting.is_initial_value)
        self.model = _with_independent_parameters(model, varied_parameters)
        """This is the model from which to derive and compile. In it no varied parameter is defined from another."""

    def __len__(self) -> int:
        return self.size

    @property
    def parameters(self) -> Mapping[str, Array]:
        """The values of every parameter, shaped (points,), (points, strata) or (points, strata, strata)."""
        return self._after_initial_events[0] if self.model.initial_events else self._given_parameters

    @property
    def initial(self) -> Array:
        """The state vector at t = 0, shaped (points, states)."""
        return self._after_initial_events[1] if self.model.initial_events else self._given_state

    @cached_property
    def _given_parameters(self) -> Mapping[str, Array]:
        """The parameters before any event."""
        values: dict[str, Array] = {}
        constants = _constant_parameters(self.model)
        for name, parameter in self.model.parameters.items():
            value = constants.get(name)
            if value is None:
                value = evaluate_value(parameter.value, parameter.rank, values, self.model.n_strata)
            values[name] = self._with_varied_values(name, value)
        return values

    @cached_property
    def _given_state(self) -> Array:
        """The state vector before any event."""
        by_compartment = [
            self._with_varied_values(name, evaluate_value(value, 1, self._given_parameters, self.model.n_strata))
            for name, value in self.model.compartments.items()
        ]
        return _without_rounding_below_zero(_side_by_side(by_compartment))

    @cached_property
    def _after_initial_events(self) -> tuple[Mapping[str, Array], Array]:
        """The parameters and the state vector once the model's `initial_events` have happened, in their order."""
        model, parameters, state = self.model, dict(self._given_parameters), self._given_state
        for event in model.initial_events:
            before = self._scope(parameters, state, 0.0)
            happens = evaluate(event.at, before, model.n_strata) == 0
            after = dict(before)
            for name, formula in model.changes_of(event).items():
                rank = before[name].ndim - 1
                new = with_rank(evaluate(formula, before, model.n_strata), rank, model.n_strata)
                after[name] = np.where(with_rank(happens, rank, model.n_strata), new, before[name])
            parameters = {name: after[name] for name in parameters}
            state = _without_rounding_below_zero(_side_by_side([after[name] for name in model.compartments]))
        return parameters, state

    def evaluate_by_stratum(self, value: StratifiedValue) -> Array:
        """Evaluate a value that has a number for each stratum, such as an initial value, as (points, n_strata)."""
        return evaluate_value(value, 1, self.parameters, self.model.n_strata)

    def table(self, names: Iterable[str]) -> Array:
        """Return these parameters side by side, with each matrix row by row, shaped (points, elements).

        Like `value`, this gives what was set, before any event.
        """
        return _side_by_side([self._given_parameters[name] for name in names])

    def value(self, name: str) -> Array:
        """Return the values of a setting, shaped (points,). For a whole vector or matrix it is the largest element."""
        return self.elements_of(name).max(axis=1)

    def single_value(self, name: str) -> Array:
        """Return the values of a setting as `value` does, but NaN where it is a whole whose elements differ."""
        values = self.elements_of(name)
        return np.where(values.min(axis=1) == values.max(axis=1), values[:, 0], np.nan)

    def elements_of(self, name: str) -> Array:
        """Return the elements that a setting stands for, shaped (points, elements)."""
        setting = find_setting(self.model, name)
        whole = (
            self._given_state[:, self.model.state_slice(setting.whole)]
            if setting.is_initial_value
            else self.table([setting.whole])
        )
        return whole if setting.index is None or whole.shape[1] == 1 else whole[:, [setting.index]]

    def scope(self, state: Array, time: ArrayLike = 0.0) -> dict[str, Array]:
        """Return the value of every name, definitions included, for `numeric.evaluate`. `state` is (points, states)."""
        return self._scope(self.parameters, state, time)

    def _scope(self, parameters: Mapping[str, Array], state: Array, time: ArrayLike) -> dict[str, Array]:
        model = self.model
        values = dict(parameters)
        values[TIME.name] = np.atleast_1d(np.asarray(time, dtype=float))
        for position, name in enumerate(model.compartments):
            values[name] = state[:, model.state_slice(name)] if model.strata else state[:, position]
        for name, expression in model.definitions.items():
            values[name] = evaluate(accurate_form(model, expression), values, model.n_strata)
        return values

    def derivatives(self, state: Array, time: ArrayLike = 0.0) -> Array:
        """Compute the right-hand side of the differential equations with NumPy, shaped (points, states)."""
        values, n_strata = self.scope(state, time), self.model.n_strata
        rates = [
            evaluate(accurate_form(self.model, rate), values, n_strata) for rate in self.model.derivatives.values()
        ]
        return _side_by_side([with_rank(rate, 1, n_strata) for rate in rates])

    def take(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> Points:
        """Return some of the points, chosen by a slice, by their positions or by a mask."""
        size = len(range(self.size)[rows]) if isinstance(rows, slice) else len(np.arange(self.size)[rows])
        varied = {name: values if len(values) == 1 else values[rows] for name, values in self.varied.items()}
        return Points(self.baseline, varied, size)

    def blocks(self, length: int) -> Iterator[tuple[slice, Points]]:
        """Yield blocks of at most `length` points, each as its slice of these points and as `Points` of its own."""
        for rows in block_slices(self.size, length):
            yield rows, self if length >= self.size else self.take(rows)

    def replace(self, name: str, values: ArrayLike) -> Points:
        """Return the same points with new values for one setting. Derived parameters and initial values follow it."""
        setting = find_setting(self.baseline, name)
        varied: dict[str, ArrayLike] = dict(self.varied)
        if setting.index is None:
            # Elements that were varied before would otherwise win over the new value of their whole.
            for other in self._settings:
                if other.whole == setting.whole:
                    varied.pop(other.name, None)
        varied[setting.name] = values
        # A single point may become many.
        return Points(self.baseline, varied, self.size if self.size != 1 else None)

    def check(self) -> None:
        """Raise an InputError if any point has a value that is not allowed.

        Parameters must be within their ranges, initial values must not be negative, and both must be finite. The times
        of events and the rates of ageing are checked after those.
        """
        model, problems = self.model, Problems()
        for name, values in self.parameters.items():
            slack = 0.0 if _is_constant(model.parameters[name].value) else _ROUNDING_SLACK
            self._check_range(name, values, slack, problems)
        for name in model.compartments:
            self._check_range(name, self.initial[:, model.state_slice(name)], 0.0, problems)
        problems.stop_on_errors()
        self._check_event_times(problems)
        self._check_ageing(problems)
        problems.stop_on_errors()

    def _check_range(self, name: str, values: Array, slack: float, problems: Problems) -> None:
        """Record the first value of a parameter or a compartment that is outside its range."""
        setting = find_setting(self.model, name)
        table = _as_table(values)
        outside = outside_range(table, *setting.range, slack)
        if outside.any():
            point, element = np.argwhere(outside)[0]
            problems.errors.append(self._range_problem(setting, float(table[point, element]), point))

    def _range_problem(self, setting: Setting, value: float, point: int) -> Problem:
        """Return the problem that describes a value outside its range, at the point with this position."""
        name = setting.whole
        what = f"the initial value of {name}" if setting.is_initial_value else name
        if not np.isfinite(value):
            cause, remedy = f"{what} is {value}, not a finite number", "look for a division by zero or a missing value"
        elif setting.is_initial_value:
            cause, remedy = f"{what} is negative: {value:g}", "a compartment starts at 0 or more"
        else:
            low, high = setting.range
            cause = f"{what} is {value:.10g}, outside its range [{low:g}, {high:g}]"
            remedy = "correct the value, or widen its 'range' in the model"
        # A varied value did not come from the model's file, so its place is left to the caller.
        if any(varied.whole == name for varied in self._settings):
            return Problem(cause, remedy)
        if self.varied:
            cause += f", where {self._describe_point(point)}"
        return Problem(
            cause, remedy, self.model.place("compartments" if setting.is_initial_value else "parameters", name)
        )

    def _describe_point(self, point: int) -> str:
        """Write the varied values at one point, such as "beta = 0.3, p = 1"."""
        parts = []
        for name, values in self.varied.items():
            value = values[point] if len(values) > 1 else values[0]
            parts.append(f"{name} = {value:g}")
        return ", ".join(parts)

    def _check_event_times(self, problems: Problems) -> None:
        """Record an error for each event whose time is negative, or whose interval is not above 0, at any point."""
        model = self.model
        for position, event in enumerate(model.events):
            place = model.place("events", position)
            times = evaluate(event.at, self.parameters, model.n_strata)
            wrong = times[~((times >= 0) & np.isfinite(times))]
            if wrong.size:
                remedy = "runs start at t = 0: give a time of 0 or more"
                problems.error(f"an event's time is {wrong[0]:g}", remedy, place)
            if event.every is None:
                continue
            intervals = evaluate(event.every, self.parameters, model.n_strata)
            wrong = intervals[~((intervals > 0) & np.isfinite(intervals))]
            if wrong.size:
                remedy = "give an interval above 0, or leave 'every' out"
                problems.error(f"an event repeats every {wrong[0]:g}", remedy, place)

    def _check_ageing(self, problems: Problems) -> None:
        """Record an error if a rate of ageing is negative, or if that of the last stratum is not 0."""
        if self.model.ageing is None:
            return
        place = self.model.place("ageing")
        rates = self.evaluate_by_stratum(self.model.ageing)
        last_rates = rates[:, -1]
        if not np.all(rates >= 0):
            problems.error("a rate of ageing is negative", "give rates of 0 or more", place)
        elif np.any(last_rates != 0):
            wrong = last_rates[last_rates != 0][0]
            cause = f"the last rate of ageing is {wrong:g}, but there is no stratum to move on to"
            problems.error(cause, "end the list with 0, and write deaths as flows", place)

    def _with_varied_values(self, name: str, value: Array) -> Array:
        """Return the value of a parameter or a compartment, with its varied elements, or all of it, replaced."""
        rank, n_strata = value.ndim - 1, self.model.n_strata
        for setting in self._settings:
            if setting.whole != name:
                continue
            new = self.varied[setting.name]
            if setting.index is None:
                value = with_rank(new, rank, n_strata)
            else:
                (length,) = np.broadcast_shapes(len(value), len(new))
                # The copy is in C order, so that reshaping it gives a view through which the element can be set.
                value = np.array(np.broadcast_to(value, (length, *value.shape[1:])), order="C")
                value.reshape(length, n_strata**rank)[:, setting.index] = new
        return value


def _common_length(arrays: Iterable[Array], size: int | None) -> int:
    """Return the number of points on which the arrays and the stated size agree. An array of length 1 fits any."""
    lengths = {len(array) for array in arrays} - {1}
    if size is not None:
        lengths.add(size)
    if len(lengths) > 1:
        raise ValueError(f"points of unequal lengths {sorted(lengths)}")
    return lengths.pop() if lengths else 1


def _without_rounding_below_zero(state: Array) -> Array:
    """Return states, shaped (points, states), with 0 where rounding alone went below it, as in 1 - 0.9 - 0.1."""
    if not (state < 0).any():
        return state
    slack = _ROUNDING_SLACK * np.abs(state).max(axis=1, keepdims=True, initial=0, where=np.isfinite(state))
    return np.where((state < 0) & (state >= -slack), 0.0, state)


def _is_constant(value: StratifiedValue) -> bool:
    return not any(element.free_symbols for element in elements(value))


def _as_table(values: Array) -> Array:
    """Reshape values of any rank to (points, elements). NumPy cannot infer the second length if there are no points."""
    return values.reshape(len(values), int(np.prod(values.shape[1:])))


def _side_by_side(arrays: list[Array]) -> Array:
    """Join arrays of any rank into one of the shape (points, elements), repeating those that all points share."""
    if not arrays:
        return np.empty((1, 0))
    (length,) = np.broadcast_shapes(*(len(array) for array in arrays))
    tables = [_as_table(array) for array in arrays]
    return np.concatenate([np.broadcast_to(table, (length, table.shape[1])) for table in tables], axis=1)


@lru_cache(maxsize=64)
def _constant_parameters(model: Model) -> dict[str, Array]:
    """Return the values of the parameters that are plain numbers. The arrays are shared, so they are read-only."""
    constants = {}
    for name, parameter in model.parameters.items():
        if not _is_constant(parameter.value):
            continue
        values = np.array([as_float(element) for element in elements(parameter.value)])
        if is_list(parameter.value):
            values = values.reshape((1,) + (model.n_strata,) * parameter.rank)
        constants[name] = with_rank(values, parameter.rank, model.n_strata)
        constants[name].flags.writeable = False
    return constants


@lru_cache(maxsize=64)
def _with_independent_parameters(model: Model, settings: frozenset[Setting]) -> Model:
    """Return the model in which each of these parameters has a value of its own.

    If beta is defined as r * gamma and is varied itself, it must no longer follow r, not even when an event changes r.
    """
    model = with_elements(model, settings)
    constants = _constant_parameters(model)
    # The value 1 is never read, since `Points.parameters` replaces it.
    placeholders = {setting.name: sympy.S.One for setting in settings if setting.whole not in constants}
    return with_values(model, placeholders).varied_from(model) if placeholders else model
