"""This module shortens a step where the error estimate of the state would miss something. These rules are our own.

1. Some expressions need an accurate series of their own: the two sides of a switch (a comparison), and a definition
   whose peak is wanted.
2. A narrow pulse in the time or the state, such as exp(-(t - 200)²) or a window between two steep sigmoids, is flat to
   any order far from its centre, so a step could jump over it. But the expression inside it shows it coming, so that
   expression may change only a little in one step.
3. The series of S / (S + 1e-6) is flat while S is large, and would carry a step through the pole. So no denominator
   may come near 0 in one step.

The functions here write code into the solver's kernel, which solves several runs at once, one in each lane of its
vector registers. An extent is the length of a step in units of its `scale`, and each series is in those units.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from epistudy.kernels.elementary import polynomial, power, rough_exp2, rough_log2
from epistudy.kernels.graph import Node, Op, with_dependencies
from epistudy.kernels.lowering import Power
from epistudy.kernels.memory import LocalVariable
from epistudy.kernels.series import Series
from epistudy.kernels.value import Operand, Value, is_known, larger, select, smaller
from epistudy.solver.lanes import SMALLEST_ALLOWED_ERROR, Lanes
from epistudy.solver.ode_system import OdeSystem
from epistudy.solver.switches import extent_while_positive, switch_sides

FINEST_DETAIL = 1e-10
"""These limits never make a step shorter than this share of the run, so that a definition's pole cannot stop it."""
SIZE_TERMS = 3
"""The size of an expression is measured by so many terms of its series, so that it is not 0 where the value is."""
PULSE_ORDERS = range(1, 5)
"""These are the terms that are limited in the argument of a pulse.

Several are needed, since the first vanish at its centre.
"""
ARGUMENT_CHANGE = 2.0
"""The argument of exp, sin or cos may change by this much in a step: a factor of about 7, or a third of a period."""
EXP_ARGUMENT_SHARE = 0.5
"""The argument of exp may also change by this share of itself, so that a far pulse is approached in few steps."""
LEAST_PULSE_EXPONENT = 4.0
"""A lower exponent counts as this one, so that the base of a power never changes by more than half in a step."""
DENOMINATOR_LOSS = 0.75
"""This is the share of its size that a denominator may lose in a step."""
GENTLE_HILL_EXPONENT = 8.0
"""Up to this exponent, the series of a Hill function shows its threshold from afar, and it needs no limit."""
HILL_APPROACH = 0.5
"""The base of a steeper one may cover this share of its distance from the threshold in a step."""
LOG2_RANGE = 900.0
"""The logarithm of an extent is kept within this range, in which `rough_exp2` is valid."""


@dataclass(frozen=True)
class _Pulse:
    """A function that may be a narrow pulse: the exp, sin or cos of `argument`, or a high power of it."""

    op: Op
    argument: Node
    exponent: Node | None = None

    def allowed_change(self, series: Series, element: Operand) -> Operand:
        """Return how much each term of the argument's series may contribute in one step."""
        size = abs(series.code.value(series.at(self.argument, element)))
        if self.exponent is not None:
            # The power is exp(exponent × log(base)), so this changes the argument of that exp by ARGUMENT_CHANGE.
            share = ARGUMENT_CHANGE / larger(abs(series.at(self.exponent, element)), LEAST_PULSE_EXPONENT)
            return share * size + share
        share = EXP_ARGUMENT_SHARE if self.op is Op.EXP else 0.0
        return share * size + ARGUMENT_CHANGE


@dataclass(frozen=True)
class _Hill:
    """A denominator with a power of the state among its terms, which has a threshold where that term takes over."""

    power: Power
    denominator: Node

    @property
    def argument(self) -> Node:
        """The base of the power."""
        return self.power.base

    def allowed_change(self, series: Series, element: Operand) -> Operand:
        """Return how much each term of the base's series may contribute in one step."""
        code, operands = series.code, self.denominator.operands
        weight, rest = 0.0, 0.0
        for factor, term in zip(operands[::2], operands[1::2], strict=True):
            if term is self.power.value:
                weight = series.at(factor, element)
            else:
                rest = rest + series.at(factor, element) * series.at(term, element)
        exponent = code.value(series.at(self.power.exponent, element))
        threshold = power(abs(code.value(rest) / weight), 1.0 / exponent)
        distance = abs(abs(series.at(self.argument, element)) - threshold)
        allowed = distance * HILL_APPROACH + threshold * (ARGUMENT_CHANGE / abs(exponent))
        return select(abs(exponent) > GENTLE_HILL_EXPONENT, allowed, math.inf)


def error_controlled_nodes(system: OdeSystem) -> list[Node]:
    """List the nodes of rule 1. One that is linear in the state is as accurate as the state, and is left out."""
    nodes = dict.fromkeys([*switch_sides(system), *system.peak_expressions])
    return [node for node in nodes if not node.linear]


def inspected_nodes(system: OdeSystem) -> list[Node]:
    """List every node whose series is read here or by `switches`."""
    forcing = [node for node in system.varying if node.forcing]
    pulses = [pulse.denominator if isinstance(pulse, _Hill) else pulse.argument for pulse in _pulses(system)]
    return [*switch_sides(system), *_denominators(system), *forcing, *pulses, *system.peak_expressions]


def limit_extent(lanes: Lanes, series: Series, scale: Value, extent: Value, order: int) -> Value:
    """Return `extent`, shortened by the three rules. `series` must hold the inspected nodes up to `order`."""
    system = lanes.system
    controlled, pulses, denominators = error_controlled_nodes(system), _pulses(system), _denominators(system)
    limit = LocalVariable(lanes.code, extent)
    if not (controlled or pulses or denominators):
        return extent
    for node in controlled:
        for element in series.elements(node):
            size = lanes.code.value(sum(abs(series.at(node, element, k)) for k in range(SIZE_TERMS)))
            last_terms = {k: series.at(node, element, k) for k in (order - 1, order)}
            _bound_terms(last_terms, lanes.rtol * size + SMALLEST_ALLOWED_ERROR, limit)
            # Where the node has no value, as with 0/0 at the start, the step may at most double the time so far.
            limit.set(select(size < math.inf, limit.get(), smaller(lanes.time.get() / scale, limit.get())))
    for pulse in pulses:
        for element in series.elements(pulse.argument):
            allowed = pulse.allowed_change(series, element)
            _bound_terms({k: series.at(pulse.argument, element, k) for k in PULSE_ORDERS}, allowed, limit)
    for node in denominators:
        for element in series.elements(node):
            _keep_from_zero([series.at(node, element, k) for k in range(order + 1)], limit)
    return smaller(larger(limit.get(), lanes.stop * FINEST_DETAIL / scale), extent)


def _bound_terms(coefficients: Mapping[int, Operand], allowed: Operand, limit: LocalVariable) -> None:
    """Lower `limit` until |coefficient| × limit^k is at most `allowed` for each of these orders k."""
    log_shrinkage = -LOG2_RANGE
    for k, coefficient in coefficients.items():
        if not is_known(coefficient, 0):
            ratio = larger(abs(coefficient) / allowed, 0.0)  # This turns NaN into 0.
            log_shrinkage = larger(rough_log2(ratio) * (1 / k), log_shrinkage)
    if isinstance(log_shrinkage, Value):
        limit.set(smaller(rough_exp2(-smaller(log_shrinkage, LOG2_RANGE)), limit.get()))


def _pulses(system: OdeSystem) -> list[_Pulse | _Hill]:
    pulses: list[_Pulse | _Hill] = [
        _Pulse(node.op, node.operands[0])
        for node in system.varying
        if not node.constant_in_step and node.op in (Op.EXP, Op.SIN, Op.COS)
    ]
    sums = [node for node in _denominators(system) if node.op is Op.COMBINATION]
    for each in dict.fromkeys(system.high_powers):
        base, exponent = each.base, each.exponent
        if not _varies_without_exp(base) or exponent.rank > base.rank:
            continue
        if base.forcing:
            pulses.append(_Pulse(Op.POWER, base, exponent))
        elif exponent.op is not Op.NUMBER or abs(exponent.number) > GENTLE_HILL_EXPONENT:
            pulses += [
                _Hill(each, node) for node in sums if each.value in node.operands[1::2] and node.rank == base.rank
            ]
    return pulses


def _denominators(system: OdeSystem) -> list[Node]:
    denominators = dict.fromkeys(node.operands[1] for node in system.varying if node.op is Op.QUOTIENT)
    return [node for node in denominators if _varies_without_exp(node)]


def _varies_without_exp(node: Node) -> bool:
    """Tell whether the node varies within a step, and contains no exponential that does.

    In a steep sigmoid an exponential spans hundreds of powers of ten, which would take very many limited steps.
    """
    if node.constant_in_step:
        return False
    varying = with_dependencies([node], stop_at=lambda operand: operand.constant_in_step)
    return all(operand.op not in (Op.EXP, Op.EXPM1) for operand in varying)


def _keep_from_zero(coefficients: list[Operand], limit: LocalVariable) -> None:
    """Lower `limit` until the denominator with this series loses at most DENOMINATOR_LOSS of its size."""
    code, extent = limit.code, limit.get()
    value, *terms = coefficients
    allowed_loss = abs(value) * DENOMINATOR_LOSS
    may_lose_more = polynomial([abs(term) for term in terms], extent) * extent > allowed_loss
    with code.when(may_lose_more):
        sign = select(value < 0.0, -1.0, 1.0)
        safe = extent_while_positive(allowed_loss, [sign * term for term in terms], extent)
        limit.set(select(may_lose_more & (safe < extent), safe, extent))
