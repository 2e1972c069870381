"""This module defines a compartment model, as SymPy expressions in which the symbol of every name is `Symbol(name)`.

A model has three kinds of names. Compartments are the state, which changes by flows or by equations. Parameters are
constant unless an event sets them. Definitions are named expressions of the other two and of time, such as N = S + I.

A model may have strata, such as age groups. Every compartment is then a vector with one element for each stratum, and
one expression serves all strata. The "rank" of a value is 0 for a number, 1 for such a vector and 2 for a matrix.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, KeysView, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import sympy
from sympy import Expr, Symbol

from epistudy.model.algebra import TIME, MatrixProduct, Previous, Total, symbols_in
from epistudy.model.names import element_name
from epistudy.problems import Place, Problem

if TYPE_CHECKING:
    from typing_extensions import TypeIs

StratifiedValue: TypeAlias = Expr | tuple[Expr, ...]
"""The value of a parameter or a compartment is one expression for all strata, or one for each element, row by row."""


def is_list(value: StratifiedValue) -> TypeIs[tuple[Expr, ...]]:
    """Tell whether a value lists an expression for each element of a vector or a matrix, and is not one for all."""
    return isinstance(value, tuple)


def elements(value: StratifiedValue) -> tuple[Expr, ...]:
    """Return the expressions that make up a value, whether it has one or many."""
    return value if is_list(value) else (value,)


@dataclass(frozen=True)
class Strata:
    """The groups into which every compartment is divided, such as `age` with the labels `child` and `adult`."""

    name: str
    labels: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True)
class Parameter:
    """The value of a parameter, and what the model's file says about it."""

    value: StratifiedValue
    """The value may use the parameters that come before this one."""
    rank: int = 0
    """The rank is 0 for a number, 1 for a vector over the strata and 2 for a matrix."""
    range: tuple[float, float] | None = None
    """Values outside this range have no meaning, and are refused."""
    description: str = ""
    symbol: str = ""
    """This is what the source paper calls the parameter."""
    unit: str = ""
    assumed: bool = False
    """This is true if the value was assumed, and not taken from the source paper."""


@dataclass(frozen=True)
class Flow:
    """An amount that moves from one compartment to another per unit of time. A source or target of None is outside."""

    source: str | None
    target: str | None
    rate: Expr

    def __str__(self) -> str:
        return f"{self.source or ''} -> {self.target or ''}".strip()


@dataclass(frozen=True)
class Event:
    """A sudden change of compartments or parameters, at one time or at regular intervals."""

    at: Expr
    """This is the time of the first change. Like `every`, it may use only single numbers that no event sets."""
    every: Expr | None
    """This is the interval at which the event repeats, or None if it happens once."""
    set: Mapping[str, Expr]
    """These are the new values that the file gives. `Model.event_changes` adds the parameters that follow them."""

    @property
    def timing(self) -> tuple[Expr, ...]:
        """Return the expressions that decide when the event happens: `at`, and `every` if there is one."""
        return (self.at,) if self.every is None else (self.at, self.every)

    @property
    def may_happen_later(self) -> bool:
        """Tell whether the event repeats, or has a time other than the number 0."""
        return self.at != 0 or self.every is not None


def event_formulas(events: Iterable[Event]) -> list[Expr]:
    """List the times, the intervals and the new values of these events."""
    return [formula for event in events for formula in (*event.timing, *event.set.values())]


class _FixedValues(dict[str, Any]):
    """A model's parameters or compartments. A user who assigns to one is told how to give it another value."""

    def __setitem__(self, name: str, value: Any) -> NoReturn:
        raise TypeError(f"a model never changes: pass {{'{name}': ...}} to simulate or analyze, or set it in a study")

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        # By default, pickling and copying would fill the new dict by assignment.
        return type(self), (dict(self),)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A compartment model, as `load_model` returns it. Do not call the class yourself.

    Pass it to `simulate`, `analyze` or `plot.flows`, or give it as the ``"model"`` of a study for `run`. A notebook
    shows its equations and its parameters. A model never changes, and its attributes are internal to epistudy.
    """

    # The state vector holds the compartments in order, each with its strata side by side.
    # Models are compared and hashed by identity, which makes one a cheap key for a cache.

    name: str
    """The name is that of the model's file, without the suffix."""
    compartments: Mapping[str, StratifiedValue]
    """Each compartment maps to its initial value, which may use parameters."""
    parameters: Mapping[str, Parameter]
    """Each parameter comes after those from which it is defined."""
    definitions: Mapping[str, Expr]
    """Each definition comes after those that it uses. No definition is a matrix."""
    flows: tuple[Flow, ...]
    """A model has either flows or equations, and the other is empty. `derivatives` serves both kinds."""
    equations: Mapping[str, Expr]
    """Each compartment maps to its derivative as the file gives it, without ageing."""
    infected: tuple[str, ...] = ()
    """These compartments carry the infection. Without them a model has no R0 and no equilibria."""
    stated_infections: Mapping[str, Expr] | None = None
    """These are the new infections that the file states, if any. `new_infections` fills in the default."""
    stated_reservoirs: tuple[str, ...] | None = None
    """These infected compartments count virus or bacteria, if the file says which do. `hosts.py` has the default."""
    stated_disease_free: Mapping[str, StratifiedValue] = field(default_factory=dict)
    """These are the disease-free values that the file states, in terms of parameters. Some or all may be missing."""
    tallies: tuple[str, ...] = ()
    """These compartments only count something, such as deaths. No rate uses them."""
    stated_population: Expr | None = None
    """This is the population that the file states, if any. `population` fills in the default."""
    vaccination: str | None = None
    """This names a parameter, or one element such as p[child]. A whole vector gets one value for all strata."""
    events: tuple[Event, ...] = ()
    """Events that fall at the same time happen in this order."""
    initial_events: tuple[Event, ...] = ()
    """`Points` applies these itself wherever their time is 0. Only the model that the analysis works on has any."""
    strata: Strata | None = None
    """The strata are None if every compartment is one number."""
    ageing: Expr | None = None
    """This is the rate per head of moving on to the next stratum, in terms of parameters."""
    title: str = ""
    """The title says in one line what the model is."""
    source: str = ""
    """The source cites the paper from which the model comes."""
    notes: str = ""
    """The notes tell readers what had to be reconstructed or assumed."""
    time_unit: str = ""
    """The unit of time is only a label. Nothing is converted."""
    unit: str = ""
    """This is the unit of the compartments, such as people. It too is only a label."""
    descriptions: Mapping[str, str] = field(default_factory=dict)
    """Each compartment that has a description maps to it. A parameter holds its own."""
    warnings: tuple[Problem, ...] = ()
    """These warnings arose while the model was read, or while its values were set."""
    places: Mapping[tuple[str | int, ...], Place] = field(default_factory=dict)
    """Paths such as ("parameters", "beta") and ("flows", "S -> I") map to their lines. The path () is the file."""
    baseline_parameters: Mapping[str, Parameter] | None = None
    """These are the parameters before a sweep or a scenario redefined some. They decide which flows are transfers."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "compartments", _FixedValues(self.compartments))
        object.__setattr__(self, "parameters", _FixedValues(self.parameters))

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.compartments)}; parameters {', '.join(self.parameters)}>"

    def _repr_html_(self) -> str:
        """Return the equations and parameters, for a notebook to show."""
        # The display imports this module, so it cannot be imported at the top.
        from epistudy.model.display import model_html

        return model_html(self)

    def place(self, *path: str | int) -> Place | None:
        """Return the place of this path in the model's file, or else that of the nearest section that holds it."""
        for length in range(len(path), -1, -1):
            if path[:length] in self.places:
                return self.places[path[:length]]
        return None

    def with_warnings(self, warnings: Iterable[Problem]) -> Model:
        """Return the model with these warnings added, each only once."""
        return replace(self, warnings=tuple(dict.fromkeys([*self.warnings, *warnings])))

    def varied_from(self, baseline: Model) -> Model:
        """Return this model as a variant of another, whose flows it then counts in the same way."""
        return replace(self, baseline_parameters=baseline.baseline_parameters or baseline.parameters)

    def map_expressions(self, change: Callable[[Expr], Expr]) -> Model:
        """Return the model with `change` applied to every expression that may use definitions."""

        def change_all(expressions: Mapping[str, Expr]) -> dict[str, Expr]:
            return {name: change(expression) for name, expression in expressions.items()}

        return replace(
            self,
            definitions=change_all(self.definitions),
            flows=tuple(replace(flow, rate=change(flow.rate)) for flow in self.flows),
            equations=change_all(self.equations),
            stated_infections=None if self.stated_infections is None else change_all(self.stated_infections),
            stated_population=None if self.stated_population is None else change(self.stated_population),
            events=tuple(replace(event, set=change_all(event.set)) for event in self.events),
        )

    @property
    def n_strata(self) -> int:
        """Return how many entries of the state vector each compartment has: the number of strata, or else 1."""
        return len(self.strata) if self.strata else 1

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Return the names of the entries in the state vector: S, I … or S[child], S[adult], I[child] …"""
        if self.strata is None:
            return tuple(self.compartments)
        return tuple(element_name(name, [label]) for name in self.compartments for label in self.strata.labels)

    def state_slice(self, compartment: str) -> slice:
        """Return the positions of a compartment's entries in the state vector."""
        start = list(self.compartments).index(compartment) * self.n_strata
        return slice(start, start + self.n_strata)

    @cached_property
    def derivatives(self) -> Mapping[str, Expr]:
        """Return each compartment's rate of change, with ageing included. Definitions are not substituted."""
        terms = {name: [self.equations.get(name, sympy.S.Zero)] for name in self.compartments}
        for flow in self.flows:
            if flow.source:
                terms[flow.source].append(-flow.rate)
            if flow.target:
                terms[flow.target].append(flow.rate)
        if self.ageing is not None:
            for name in self.compartments.keys() - set(self.tallies):
                leaving = self.ageing * Symbol(name)
                terms[name] += [Previous(leaving), -leaving]
        return {name: sympy.Add(*summands) for name, summands in terms.items()}

    @cached_property
    def new_infections(self) -> Mapping[str, Expr]:
        """Return the rate of new infections into each infected compartment that has any.

        Unless the file states them, they are the flows into it from uninfected compartments, and those from outside
        that are no transfers.
        """
        # That module imports this one, so it cannot be imported at the top.
        from epistudy.model.infections import infection_flows

        if self.stated_infections is not None:
            return self.stated_infections
        flows = infection_flows(self)
        rates = {name: sympy.Add(*(flow.rate for flow in flows if flow.target == name)) for name in self.infected}
        return {name: rate for name, rate in rates.items() if rate != 0}

    @cached_property
    def population(self) -> Expr:
        """Return the size of the population. With strata it may be a vector, and the size is then its sum."""
        if self.stated_population is not None:
            return self.stated_population
        return sympy.Add(*(Symbol(name) for name in self.compartments if name not in self.tallies))

    @cached_property
    def _inlined_definitions(self) -> dict[Symbol, Expr]:
        """Return each definition with those that it uses substituted."""
        inlined: dict[Symbol, Expr] = {}
        for name, expression in self.definitions.items():
            inlined[Symbol(name)] = expression.xreplace(inlined)
        return inlined

    def inline(self, expression: Expr) -> Expr:
        """Return the expression with its definitions substituted, so it has only compartments, parameters and t."""
        return expression.xreplace(self._inlined_definitions)

    def dependencies_of(self, names: Iterable[str]) -> set[str]:
        """Return these names and all that they depend on, directly or through other definitions and parameters."""
        found = set(names)
        values = {name: parameter.value for name, parameter in self.parameters.items()} | dict(self.definitions)
        # Each name uses only earlier ones, so one pass from the end finds them all.
        for name, value in reversed(values.items()):
            if name in found:
                found |= symbols_in(elements(value))
        return found

    def inline_parameters(self, expression: Expr) -> Expr:
        """Return the expression with derived parameters, such as beta = r * gamma, substituted. Lists stay."""
        for name, parameter in reversed(list(self.parameters.items())):
            if not is_list(parameter.value) and parameter.value.free_symbols:
                expression = expression.xreplace({Symbol(name): parameter.value})
        return expression

    @property
    def names(self) -> KeysView[str]:
        """Return the names of all compartments, parameters and definitions, and that of time."""
        return self.ranks.keys()

    @cached_property
    def ranks(self) -> Mapping[str, int]:
        """Return the rank of every name, time included."""
        ranks = {TIME.name: 0} | {name: parameter.rank for name, parameter in self.parameters.items()}
        ranks |= dict.fromkeys(self.compartments, 1 if self.strata else 0)
        for name, expression in self.definitions.items():
            ranks[name] = rank_of(expression, ranks)
        return ranks

    @cached_property
    def event_changes(self) -> tuple[Mapping[str, Expr], ...]:
        """Return `changes_of` each event."""
        return tuple(map(self.changes_of, self.events))

    def changes_of(self, event: Event) -> Mapping[str, Expr]:
        """Return the new value of all that an event changes, in terms of the values just before it.

        That includes derived parameters: if beta is r * gamma, an event that sets r changes beta too.
        """
        changed = dict(event.set)
        for name, parameter in self.parameters.items():
            value = parameter.value
            if name not in changed and not is_list(value) and symbols_in([value]) & changed.keys():
                changed[name] = value.xreplace({Symbol(other): new for other, new in changed.items()})
        return changed

    @cached_property
    def depends_on_time(self) -> bool:
        """Tell whether it has events after t = 0, or rates that use t. R0 then holds only for the start."""
        has_later_events = any(event.may_happen_later for event in self.events)
        return has_later_events or any(self.inline(rate).has(TIME) for rate in self.derivatives.values())


def rank_of(expression: Expr, ranks: Mapping[str, int]) -> int:
    """Return the rank of an expression, given the rank of each name in it."""
    if expression.is_Symbol:
        return ranks[expression.name]
    if isinstance(expression, Total):
        return 0
    if isinstance(expression, MatrixProduct | Previous):
        return 1
    return max((rank_of(argument, ranks) for argument in expression.args), default=0)
