"""This module evaluates some of a model's rates, and their Jacobian, as functions of some of its compartments.

`Equations` holds the expressions. `Equations.at` fills in the parameters of many points, and gives `Rates`, which is
a function of the state alone. A state is shaped (rows, points). It has a row for each stratum of each unknown
compartment, with the strata of a compartment side by side. The time is always 0.

The gross value of a rate is what it would be if no terms cancelled: inflow plus outflow, where the rate is inflow
minus outflow. It tells how small a rate must be to count as zero.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from sympy import Expr

from epistudy.analysis.autodiff import CONTINUATION_PARAMETER, ZERO, ExpressionGraph, NodeId
from epistudy.analysis.graph_program import GraphProgram
from epistudy.model.cancellation.rewriting import accurate_form
from epistudy.model.model import Model
from epistudy.model.numeric import Array
from epistudy.model.points import Points
from epistudy.numerics.matrices import IndexArray, Mask, arbitrary_vector


class Equations:
    """This class holds the expressions `rates` as functions of the compartments `unknowns`.

    The compartments in `zero` are taken to be empty.
    """

    def __init__(
        self, model: Model, rates: Sequence[Expr], unknowns: Sequence[str], zero: Collection[str] = ()
    ) -> None:
        self.model, self.unknowns = model, tuple(unknowns)
        self.graph = ExpressionGraph(unknowns, len(model.strata) if model.strata else None, zero)
        self.rates = [self.graph.node_of(accurate_form(model, model.inline(rate))) for rate in rates]
        self._programs: dict[tuple[bool, bool], GraphProgram] = {}

    @cached_property
    def jacobian_blocks(self) -> dict[tuple[int, int], NodeId]:
        """The derivative of rate i by unknown j, for each pair (i, j) for which it is not always zero."""
        blocks = {}
        for i, rate in enumerate(self.rates):
            for j, unknown in enumerate(self.unknowns):
                derivative = self.graph.derivative(rate, unknown)
                if derivative != ZERO:
                    blocks[i, j] = derivative
        return blocks

    @cached_property
    def is_linear(self) -> bool:
        """Whether the Jacobian is the same at every state."""
        jacobian_varies = any(self.graph.varies[node] for node in self.jacobian_blocks.values())
        return not jacobian_varies and not self.graph.has_switches

    @property
    def is_zero(self) -> bool:
        """Whether all rates are zero by their form alone."""
        return all(rate == ZERO for rate in self.rates)

    def program(self, with_jacobian: bool, gross: bool) -> GraphProgram:
        """Return the program that computes the rates, followed by the blocks of the Jacobian if they are wanted."""
        if (with_jacobian, gross) not in self._programs:
            nodes = list(self.rates)
            if with_jacobian:
                nodes += self.jacobian_blocks.values()
            if gross:
                nodes = [self.graph.gross(node) for node in nodes]
            self._programs[with_jacobian, gross] = GraphProgram(self.graph, nodes)
        return self._programs[with_jacobian, gross]

    def at(self, points: Points, held: Mapping[str, Array] | None = None) -> Rates:
        """Return the rates at these parameter points.

        `held` gives the compartments that are neither unknown nor zero, each shaped (strata, points).
        """
        # `Points` has the points on the first axis, and the analysis has them on the last.
        values = {name: value.transpose(*range(1, value.ndim), 0) for name, value in points.parameters.items()}
        for name, value in (held or {}).items():
            values[name] = value if self.model.strata else value[0]
        return Rates(self, values)

    def at_arbitrary_point(self, held: Mapping[str, Array] | None = None) -> Rates:
        """Return the rates at one point near the baseline, where no parameter is 0 or 1, or equal to another.

        A rate that is zero there is zero because of the model's form, and not because of some value.
        """
        baseline = self.at(Points(self.model), held).values
        values = {
            name: np.where(value == 0, 1.0, value) * arbitrary_vector(value.size, seed).reshape(value.shape)
            for seed, (name, value) in enumerate(baseline.items())
        }
        return Rates(self, values)


@dataclass(frozen=True)
class Rates:
    """These are equations with the parameter values of some points filled in. Call them with a state.

    A continuation parameter is a number that is varied to follow a curve of equilibria. If it is one of the unknowns,
    it is the last row of the state.
    """

    equations: Equations
    values: Mapping[str, Array]
    """These are the parameters and the held compartments, with the points on the last axis."""
    indices: IndexArray | None = None
    """This tells which of the points in `values` are meant. None means all."""
    prepared: dict[GraphProgram, dict[NodeId, Array]] = field(default_factory=dict)
    """This keeps, for each program that has run, its values that do not depend on the state."""

    def take(self, which: IndexArray | Mask) -> Rates:
        """Return the rates at these points only. An index may be repeated."""
        indices = np.flatnonzero(which) if which.dtype == bool else np.asarray(which, dtype=np.intp)
        prepared = {
            program: {node: _take_unless_shared(value, indices) for node, value in values.items()}
            for program, values in self.prepared.items()
        }
        return Rates(self.equations, self.values, indices if self.indices is None else self.indices[indices], prepared)

    def __call__(self, state: Array, *, gross: bool = False) -> Array:
        """Return the rates (rows, points), or their gross values."""
        return self._stack(self._run(state, with_jacobian=False, gross=gross), state.shape[-1])

    def linearised(self, state: Array, *, gross: bool = False) -> tuple[Array, Array]:
        """Return the rates and their Jacobian (rows of rates, rows of the state, points), or their gross values."""
        n_rates, n_strata = len(self.equations.rates), self.equations.model.n_strata
        results = self._run(state, with_jacobian=True, gross=gross)
        jacobian = np.zeros((n_rates * n_strata, *state.shape))
        for (i, j), block in zip(self.equations.jacobian_blocks, results[n_rates:], strict=True):
            rows = slice(i * n_strata, (i + 1) * n_strata)
            if block.ndim == 3:  # Its axes are the stratum that is varied, the stratum of the rate, and the points.
                jacobian[rows, j * n_strata : (j + 1) * n_strata] = block.swapaxes(0, 1)
            else:
                jacobian[rows, j * n_strata] = block
        return self._stack(results[:n_rates], state.shape[-1]), jacobian

    def jacobian(self, state: Array, *, gross: bool = False) -> Array:
        """Return only the Jacobian of `linearised`."""
        _, jacobian = self.linearised(state, gross=gross)
        return jacobian

    def _run(self, state: Array, with_jacobian: bool, gross: bool) -> list[Array]:
        """Split the state into its compartments, and return the results of the program for them."""
        model, program = self.equations.model, self.equations.program(with_jacobian, gross)
        if program not in self.prepared:
            self.prepared[program] = program.prepare(self._value)
        n_strata, unknowns = model.n_strata, {}
        for i, name in enumerate(self.equations.unknowns):
            is_vector = model.strata is not None and name != CONTINUATION_PARAMETER
            unknowns[name] = state[i * n_strata : (i + 1) * n_strata] if is_vector else state[i * n_strata]
        return program.run(self.prepared[program], unknowns)

    def _value(self, name: str) -> Array:
        return self.values[name] if self.indices is None else _take_unless_shared(self.values[name], self.indices)

    def _stack(self, results: Sequence[Array], n_points: int) -> Array:
        """Stack the rates, and repeat each that is the same for all strata or all points."""
        n_strata = self.equations.model.n_strata
        rates = np.empty((len(results) * n_strata, n_points))
        for i, result in enumerate(results):
            rates[i * n_strata : (i + 1) * n_strata] = result
        return rates


def _take_unless_shared(values: Array, indices: IndexArray) -> Array:
    """Return these points of an array. A last axis of length 1 is shared by all points, and stays as it is."""
    return values if values.shape[-1] == 1 else values.take(indices, axis=-1)
