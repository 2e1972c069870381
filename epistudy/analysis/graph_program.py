"""This module evaluates nodes of an expression graph with NumPy, at many parameter points at once.

The graph lists elementary operations, each after its arguments. Those that depend only on parameters are computed
once, by `prepare`. The others depend on the unknowns, and are computed on every `run`.

The points lie along the last axis of every array, where a length of 1 stands for all points. In a model with strata,
the axis before it runs over the strata. A derivative has one more axis in front, for the stratum that is varied.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from epistudy.analysis.autodiff import ExpressionGraph, NodeId
from epistudy.model.numeric import Array
from epistudy.numerics.matrices import ordered_sum

_MAX_STRATA_WITHOUT_BLAS = 6
"""Up to this many strata, a product with a contact matrix is faster column by column than through BLAS."""


class GraphProgram:
    """This class lists the operations that some nodes of a graph need, in the order in which to run them."""

    def __init__(self, graph: ExpressionGraph, outputs: Sequence[NodeId]) -> None:
        """Plan the computation of the nodes `outputs`."""
        self.graph, self.outputs = graph, tuple(outputs)
        self._functions = _numpy_functions(graph.n_strata or 1)
        # Arguments come before their node, so one pass backwards finds all that the outputs need.
        needed = set(outputs)
        for node in range(max(outputs, default=0), -1, -1):
            if node in needed:
                needed.update(self._arguments(node))
        varying = [node for node in sorted(needed) if graph.varies[node]]
        last_use = {argument: node for node in varying for argument in self._arguments(node)}

        self._fixed = [node for node in sorted(needed) if not graph.varies[node]]
        self._fixed_to_keep = [node for node in self._fixed if node in last_use or node in self.outputs]
        self._inputs: list[tuple[NodeId, str]] = []
        self._steps = []
        for node in varying:
            operation, *arguments = graph.nodes[node]
            if operation == "name":
                self._inputs.append((node, arguments[0]))
            else:
                # An array that is freed at once is used again while it is still in the processor's cache.
                to_free = {argument for argument in arguments if last_use[argument] == node} - set(self.outputs)
                self._steps.append((node, self._functions[operation], arguments, to_free))

    def prepare(self, value_of: Callable[[str], Array]) -> dict[NodeId, Array]:
        """Return the nodes that do not depend on the unknowns and that `run` needs.

        `value_of` gives the value of each other name, shaped (points,), (strata, points) or (strata, strata, points).
        """
        values: dict[NodeId, Array] = {}
        for node in self._fixed:
            operation, *arguments = self.graph.nodes[node]
            if operation == "name":
                values[node] = value_of(arguments[0])
            elif operation == "constant":
                values[node] = np.array(arguments)
            else:
                values[node] = self._functions[operation](*(values[argument] for argument in arguments))
        return {node: values[node] for node in self._fixed_to_keep}

    def run(self, prepared: Mapping[NodeId, Array], unknowns: Mapping[str, Array]) -> list[Array]:
        """Return the value of each output, given the result of `prepare` and the values of the unknowns.

        An unknown is shaped (points,), or (strata, points) in a model with strata.
        """
        values = dict(prepared)
        for node, name in self._inputs:
            values[node] = unknowns[name]
        for node, function, arguments, to_free in self._steps:
            values[node] = function(*[values[argument] for argument in arguments])
            for argument in to_free:
                del values[argument]
        return [values[node] for node in self.outputs]

    def _arguments(self, node: NodeId) -> tuple[NodeId, ...]:
        operation, *arguments = self.graph.nodes[node]
        return () if operation in ("name", "constant") else tuple(arguments)


def _numpy_functions(n_strata: int) -> dict[str, Callable[..., Array]]:
    """Return the function for each operation of a graph."""

    def in_all_strata(x: Array) -> Array:
        """Return x shaped (..., strata, points), repeated if it is the same in all strata."""
        return np.broadcast_to(x, np.broadcast_shapes(x.shape, (n_strata, 1)))

    def previous_stratum(x: Array) -> Array:
        """Return for each stratum the value of the one before it, and 0 for the first."""
        x = in_all_strata(x)
        shifted = np.zeros(x.shape)
        shifted[..., 1:, :] = x[..., :-1, :]
        return shifted

    def matrix_product(matrix: Array, x: Array) -> Array:
        """Return the product of a matrix (strata, strata, points) with x (..., strata, points)."""
        x, matrix = in_all_strata(x), np.broadcast_to(matrix, (n_strata, n_strata, matrix.shape[-1]))
        if n_strata <= _MAX_STRATA_WITHOUT_BLAS:
            return functools.reduce(np.add, (matrix[:, j] * x[..., j, None, :] for j in range(n_strata)))
        points_first = np.ascontiguousarray((x if x.ndim == 3 else x[None]).transpose(2, 0, 1))
        result = (points_first @ np.ascontiguousarray(matrix.T)).transpose(1, 2, 0)
        return result if x.ndim == 3 else result[0]

    return {
        "+": np.add,
        "-": np.subtract,
        "*": np.multiply,
        "/": np.divide,
        "**": np.power,
        "negative": np.negative,
        "exp": np.exp,
        "log": np.log,
        "expm1": np.expm1,
        "log1p": np.log1p,
        "smaller": lambda a, b: (np.abs(a) < np.abs(b)).astype(float),
        "sin": np.sin,
        "cos": np.cos,
        "abs": np.abs,
        "<": lambda a, b: (a < b).astype(float),
        "<=": lambda a, b: (a <= b).astype(float),
        "==": lambda a, b: (a == b).astype(float),
        "!=": lambda a, b: (a != b).astype(float),
        "where": lambda condition, a, b: np.asarray(np.where(condition != 0, a, b)),
        "@": matrix_product,
        "total": lambda x: ordered_sum(np.moveaxis(in_all_strata(x), -2, 0))[..., None, :],
        "previous": previous_stratum,
        "identity": lambda: np.eye(n_strata)[:, :, None],
    }
