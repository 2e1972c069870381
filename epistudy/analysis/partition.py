"""This module sorts a model's compartments into three kinds, and holds the equations that the analysis needs.

- The infected compartments are those that the model file lists under `infected`.
- The sinks are those that no rate depends on, such as a count of deaths, or R in a closed SIR model.
- The uninfected compartments are the rest.

The infected and the uninfected together are the core. The core evolves by itself, so equilibria and stability are
those of the core, and a sink may keep growing at an equilibrium.

Throughout the analysis a state is shaped (rows, points), with one column for each parameter point. It has a row for
each stratum of each compartment: first the infected, then the uninfected, then the sinks. The sinks are often left out.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy

from epistudy.analysis import structure
from epistudy.analysis.autodiff import CONTINUATION_PARAMETER
from epistudy.analysis.equations import Equations
from epistudy.model.hosts import infected_hosts
from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.numerics.matrices import TINY, IndexArray, Mask, max_abs, ordered_sum

ERROR_FLOOR = 1e-6
"""A compartment below this share of the population is held to an absolute error, since it may be heading for zero."""
_EMPTY = 1e-12
"""A population below this share of its initial size has died out. Rounding can leave that much of it."""
_BLOCK_ENTRIES = 2**21
"""The Jacobians of one block of points have about this many entries together, which is 16 MB."""
_LEAST_BLOCK = 8
"""Points are worked on in blocks of at least this many, since a smaller block spends its time in Python."""
_LARGEST_BLOCK = 32768
"""A block has at most this many points, since a larger one is no faster."""


class PartitionedModel:
    """This is a model with its compartments in the order infected, uninfected, sinks. `partition_of` makes one."""

    def __init__(self, model: Model) -> None:
        """Sort the compartments, and number the rows of a state."""
        self.model = model
        self.sinks = structure.sinks(model)
        self.infected = tuple(name for name in model.compartments if name in model.infected)
        self.uninfected = tuple(name for name in model.compartments if name not in (*self.infected, *self.sinks))
        self.core = self.infected + self.uninfected
        self.compartments = self.core + self.sinks
        self.n_infected = len(self.infected) * model.n_strata
        """This is the number of infected rows of a state."""
        self.n_core = len(self.core) * model.n_strata
        """This is the number of infected and uninfected rows."""
        self.uninfected_rows = slice(self.n_infected, self.n_core)
        positions = np.arange(len(model.states))
        self.model_order = np.concatenate([positions[model.state_slice(name)] for name in self.compartments])
        """This gives the position of each row in `model.states`."""
        self.row_names = tuple(model.states[i] for i in self.model_order)
        self.block_size = max(_LEAST_BLOCK, min(_LARGEST_BLOCK, _BLOCK_ENTRIES // len(self.model_order) ** 2))
        """This is how many points to work on at once."""
        self._without_infection: dict[tuple[tuple[str, ...], bool], Equations] = {}

    # Rows and states

    def rows(self, names: Iterable[str]) -> IndexArray:
        """Return the rows of these compartments."""
        n_strata = self.model.n_strata
        return np.array(
            [self.compartments.index(name) * n_strata + i for name in names for i in range(n_strata)], dtype=int
        )

    @cached_property
    def entry_rows(self) -> IndexArray:
        """The rows that new infections enter, such as E but not I in an SEIR model."""
        return self.rows(name for name, rate in zip(self.infected, self._new_infections, strict=True) if rate != 0)

    @cached_property
    def infected_host_rows(self) -> IndexArray:
        """The infected rows that count individuals. A reservoir, such as bacteria in water, is in other units."""
        return self.rows(infected_hosts(self.model))

    @cached_property
    def population_rows(self) -> IndexArray:
        """The rows of the core that count individuals: the infected hosts and the uninfected."""
        return np.concatenate([self.infected_host_rows, np.arange(self.n_infected, self.n_core)])

    def by_name(self, state: Array, names: Iterable[str]) -> dict[str, Array]:
        """Return the rows (strata, points) of each of these compartments."""
        return {name: state[self.rows([name])] for name in names}

    def initial_state(self, points: Points) -> Array:
        """Return the state at t = 0, with the sinks."""
        shape = (len(self.model_order), len(points))
        return np.array(np.broadcast_to(points.initial.T[self.model_order], shape), order="C")

    def in_model_order(self, state: Array) -> Array:
        """Return the state shaped (points, states), as the rest of epistudy has it. Missing sinks become NaN."""
        result = np.full((state.shape[-1], len(self.model_order)), np.nan)
        result[:, self.model_order[: len(state)]] = state.T
        return result

    # Equations

    @cached_property
    def dynamics(self) -> Equations:
        """The rates of change of the core, as functions of the core."""
        return self._rates_of_change(self.core, self.core)

    @cached_property
    def dynamics_with_sinks(self) -> Equations:
        """The rates of change of all compartments, as functions of the core."""
        return self._rates_of_change(self.compartments, self.core) if self.sinks else self.dynamics

    def dynamics_without_infection(self, free: tuple[str, ...], *, with_sinks: bool = False) -> Equations:
        """Return the rates of change of the uninfected compartments `free`, as functions of them, with no infected."""
        key = (free, with_sinks and bool(self.sinks))
        if key not in self._without_infection:
            changing = free + self.sinks if with_sinks else free
            self._without_infection[key] = self._rates_of_change(changing, free, self.infected)
        return self._without_infection[key]

    @cached_property
    def scaled_dynamics(self) -> Equations:
        """The rates of change of the core, with all new infections divided by a continuation parameter λ.

        The unknowns are the core and then λ. The scaled model has the reproduction number R0 / λ. We divide, and do
        not multiply, because the endemic equilibria of a mass-action model then lie on a straight line.
        """
        model, divisor = self.model, sympy.Symbol(CONTINUATION_PARAMETER)
        terms = {name: model.inline(term) for name, term in structure.infection_terms(model).items()}
        rates = [model.inline(model.derivatives[name]) - terms[name] + terms[name] / divisor for name in self.core]
        return Equations(model, rates, (*self.core, CONTINUATION_PARAMETER))

    @cached_property
    def infections_and_transfers(self) -> Equations:
        """The new infections, then all other net outflow of the infected. Their Jacobians are the matrices F and V."""
        model = self.model
        outflows = [
            model.inline(new) - model.inline(model.derivatives[name])
            for name, new in zip(self.infected, self._new_infections, strict=True)
        ]
        return Equations(model, self._new_infections + outflows, self.infected)

    @cached_property
    def inflow_without_infection(self) -> Equations:
        """The rates of change of the infected, then their new infections, while nobody is infected."""
        rates = [self.model.derivatives[name] for name in self.infected] + self._new_infections
        return Equations(self.model, rates, self.uninfected, self.infected)

    # Sizes

    def is_extinct(self, points: Points, state: Array, share: float = _EMPTY) -> Mask:
        """Tell where the population of a state with sinks is at most this share of the initial population."""
        if self._population is None:
            return np.zeros(state.shape[-1], dtype=bool)
        population = self._population.at(points)
        return ordered_sum(population(state)) <= share * ordered_sum(population(self.initial_state(points)))

    def population_scale(self, *states: Array) -> Array:
        """Return the rough size of the population at each point: its largest compartment in any state, or else 1.

        The analysis calls this `scale`, and states its tolerances as shares of it.
        """
        sizes = np.fmax.reduce([max_abs(state[self.population_rows]) for state in states])
        return np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)

    def population_at_risk(self, state: Array, scale: Array) -> Array:
        """Return for each infected row how many individuals could enter it. For a reservoir that is infinite."""
        at_risk = np.full((self.n_infected, state.shape[-1]), np.inf)
        at_risk[self.infected_host_rows] = scale
        for name, sources in structure.susceptible_sources(self.model).items():
            if sources:
                susceptible = ordered_sum(np.array(list(self.by_name(state, sources).values())))
                at_risk[self.rows([name])] = np.where(susceptible > _EMPTY * scale, susceptible, scale)
        return at_risk

    def error_floors(self, core: Array, scale: Array) -> Array:
        """Return for each row of the core the size below which its error is absolute, and not relative.

        The infected are measured against each other, so they keep their accuracy however few they are.
        """
        floors = np.empty_like(core)
        floors[: self.n_infected] = ERROR_FLOOR * max_abs(core[self.infected_host_rows]) + TINY
        floors[self.n_infected :] = ERROR_FLOOR * scale
        return floors

    @cached_property
    def _new_infections(self) -> list[sympy.Expr]:
        return [self.model.new_infections.get(name, sympy.S.Zero) for name in self.infected]

    @cached_property
    def _population(self) -> Equations | None:
        """The size of the population, or None if the compartments do not add up to it.

        That is so in a model such as I' = beta (1 - I) I - gamma I, which has new infections without any susceptibles.
        """
        if self.model.stated_population is None and not any(structure.susceptible_sources(self.model).values()):
            infections_of_nobody = Equations(self.model, self._new_infections, self.infected, self.uninfected)
            if not infections_of_nobody.is_zero:
                return None
        return Equations(self.model, [self.model.population], self.compartments)

    def _rates_of_change(self, names: Sequence[str], unknowns: Sequence[str], zero: Sequence[str] = ()) -> Equations:
        return Equations(self.model, [self.model.derivatives[name] for name in names], unknowns, zero)


@lru_cache(maxsize=32)
def partition_of(model: Model) -> PartitionedModel:
    """Return the model's partition. It is cached, since its equations are costly to build."""
    return PartitionedModel(model)
