"""This module holds what a kernel keeps of each run that it is solving, and the step that a method returns.

A kernel solves several runs at once. Each position in a vector register is a lane, and each lane holds one run, with
its own time and step size. A condition is therefore true in some lanes and false in others, and most stores take a
`where` that says which lanes they are for.

The methods here compute nothing when they are called: they write instructions into the kernel.

An entry is one position in the state vector: a compartment in one stratum, or an integral of new infections.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from epistudy.kernels.code import Code
from epistudy.kernels.elementary import polynomial, slope
from epistudy.kernels.graph import Node
from epistudy.kernels.memory import LocalVariable, ScratchTable, ScratchValue
from epistudy.kernels.run_constants import RunConstants
from epistudy.kernels.series import Series
from epistudy.kernels.value import INTEGER, Operand, Value, select, smaller
from epistudy.solver.ode_system import ATOL, SLACK, OdeSystem, StateVariable

# The status of a lane is one of these, or a RunStatus when its run has ended for good.
RUNNING = -1
"""The run is being solved."""
IDLE = -2
"""No run is left for this lane."""
STIFF = -3
"""The run must start again with the implicit method."""
SLIDING = -4
"""The run crosses a threshold back and forth, and must start again with steep slopes in place of the jumps."""
NEEDS_SAFEGUARDS = -5
"""The run has failed or is very slow, and must start again with all forms that guard against rounding and overflow."""
STARTING = -9
"""The lane has taken a run, and is not yet set up for it."""

ROUNDING = 4 * sys.float_info.epsilon
"""Two times, or two values, that differ by less than this share may differ by rounding alone."""
SMALLEST_VALUE = 1e-300
"""A compartment that falls below it is set to 0. Further down floats lose digits, and many processors their speed."""
SMALLEST_ALLOWED_ERROR = 1e-307
"""It is added to each allowed error, which can then be divided by. It is just above the subnormal numbers."""
ATOL_SHARE_AT_ZERO = 1e-15
"""This is the share of atol that is allowed in a compartment under relative error control while it is as good as 0."""
SHORTEST_STEP_SHARE = 1e-30
"""This is the shortest step as a share of the whole run. It matters near t = 0, where rounding sets no limit."""
MOST_UNROLLED_ENTRIES = 12
"""For a state with more entries than this the kernel has loops, which keep its code short."""
MOST_UNROLLED_COPIES = 8
"""Up to this many inputs or results of a run are copied without a loop. That is done only once for each run."""


@dataclass(frozen=True)
class Step:
    """One attempted step in each lane, from the time `start` to the time `end`.

    The solution within it is `Lanes.polynomials`, in the variable x = (t - start) / scale, for x from 0 to `extent`.
    """

    start: Value
    end: Value
    scale: Value
    extent: Value
    accepted: Value
    last: Value
    """This tells whether this is the step of length 0 that gives the values at the last time, after any event there."""


class Lanes:
    """The run in each lane, in the kernel's scratch memory. `degree` is that of the polynomials of a step."""

    def __init__(self, code: Code, system: OdeSystem, degree: int) -> None:
        self.code, self.system, self.degree = code, system, degree
        self.constants = RunConstants(code, system.n_strata, system.roots, system.shared)
        self.rtol = code.argument("rtol")
        self.stop = code.argument("stop")
        """This is the last time, which is the same for all runs."""
        self.row = ScratchValue(code, INTEGER)
        """This is the position of the run in the caller's arrays. It is -1 until the lane takes its first run."""
        self.status = ScratchValue(code)
        self.time = ScratchValue(code)
        self.steps = ScratchValue(code)
        """This is the number of attempted steps and events so far."""
        self.underflow = ScratchValue(code)
        """This is 1 if an infected compartment has become too small for a float, and was set to 0."""
        self.negative_entry = ScratchValue(code)
        """This is the entry that went below 0, if the run has failed for that reason."""
        self.breakpoint = ScratchValue(code)
        """This is the time that no step may pass: that of the next event, the burn-in's end, or the last time."""
        self.proposed_step = ScratchValue(code)
        """This is the length of the next step, as far as accuracy decides it."""
        self.state = code.table(system.size)
        self.highest = code.table(system.size)
        """This holds the highest value of each entry at the end of a step so far."""
        self.next_state = code.table(system.polynomial_count)
        """This holds the value of each polynomial at the end of the step."""
        self.next_slope = code.table(system.polynomial_count)
        """This holds the derivative by x of each polynomial at the end of the step. It is computed only for peaks."""
        self.polynomials = code.table(system.polynomial_count, degree + 1)
        """These are the step's coefficients, shaped (polynomial, order).

        The polynomials are those of the entries, and then those of the definitions and totals whose peak is wanted.
        """
        self._is_relative = [variable.relative for variable in system.compartments for _ in range(system.n_strata)]

    @property
    def running(self) -> Value:
        """Whether the lane holds a run that has not ended."""
        return self.status.get().equals(RUNNING)

    @property
    def atol(self) -> Value:
        """The run's absolute tolerance."""
        return self.constants.at(self.system.inputs[ATOL])

    @property
    def shortest_step(self) -> Value:
        """The shortest step that still moves the time by more than rounding."""
        return self.time.get() * ROUNDING + self.stop * SHORTEST_STEP_SHARE

    def end_run(self, status: Operand, where: Value) -> None:
        """End the runs in these lanes. A run that has ended already keeps its first status."""
        self.status.set(status, where & self.running)

    def entries(self, *, integrals: bool = False) -> Iterator[Operand]:
        """Write a loop, around the body of a `for`, over the entries of the compartments, or over all entries."""
        count = self.system.size if integrals else self.system.compartment_entries
        return self.code.range(0, count, unroll=self.system.size <= MOST_UNROLLED_ENTRIES)

    def each_stratum(self, variables: Iterable[StateVariable]) -> Iterator[tuple[StateVariable, Operand, Operand]]:
        """Write a loop over the strata of each variable. It yields the variable, the stratum and their entry."""
        for variable in variables:
            for stratum in self.code.range(0, self.system.n_strata):
                yield variable, stratum, variable.first_entry + stratum

    def allowed_error(self, i: Operand, size: Value) -> Value:
        """Return the error that one step may make in entry i, if that has this size."""
        # At 0 no error is small in relative terms, and just above it floats have few digits. A compartment leaves that
        # range in one short step, unless it starts as a high power of the time.
        floor_if_relative = select(self.state[i] < SMALLEST_VALUE, self.atol * ATOL_SHARE_AT_ZERO, 0.0)
        if isinstance(i, int):
            floor = floor_if_relative if self._is_relative[i] else self.atol
        else:
            floor = select(self.code.integers(self._is_relative)[i] > 0, floor_if_relative, self.atol)
        return self.rtol * size + (floor + SMALLEST_ALLOWED_ERROR)

    def negligible(self, i: Operand) -> Value:
        """Return an amount by which entry i may be wrong without consequence, given the most that it has held."""
        return self.rtol * self.highest[i] + self.constants.at(self.system.inputs[SLACK])

    def time_rounding_error(self, i: Operand, scale: Value) -> Value:
        """Return how far entry i moves within the rounding of the time. No check of a step can ask for better."""
        return abs(self.polynomials[i, 1]) * (self.shortest_step / scale)

    def evaluate(self, series: Series, state: ScratchTable, time: Value) -> Series:
        """Compute order 0 of the series, which is the plain value of its nodes, at this state and time. Return it."""
        series.put(self.system.time, 0, 0, time)
        for variable, stratum, i in self.each_stratum(self.system.variables):
            series.put(variable.state, stratum, 0, state[i])
        series.compute()
        return series

    def copy_rates(self, series: Series) -> ScratchTable:
        """Return a table of the rates in an evaluated series, which a loop over the entries can read."""
        rates = self.code.table(self.system.size)
        for variable, stratum, i in self.each_stratum(self.system.variables):
            rates[i] = series.at(variable.rate, stratum)
        return rates

    def values_now(self, roots: Iterable[Node]) -> Series:
        """Evaluate these nodes at the run's present state and time."""
        series = Series(self.constants, roots, unroll=self.system.n_strata == 1)
        return self.evaluate(series, self.state, self.time.get())

    def coefficients(self, row: Operand) -> list[Value]:
        """Load one of the step's polynomials, from the lowest order up."""
        return [self.polynomials[row, k] for k in range(self.degree + 1)]

    def store_peak_series(self, series: Series) -> None:
        """Copy the series of the system's peak expressions into their rows of `polynomials`."""
        for node in self.system.peak_expressions:
            for element in series.elements(node):
                for k in range(self.degree + 1):
                    self.polynomials[self.system.first_row[node] + element, k] = series.at(node, element, k)

    def make_step(self, scale: Value, extent: Value, accepted: Value) -> Step:
        """Return the step to x = `extent`, or to the breakpoint if that is nearer, and fill `next_state`.

        A step that ends on a value that is not finite is not accepted. The state itself changes only in `advance`.
        """
        system = self.system
        start, limit = self.time.get(), self.breakpoint.get()
        to_limit = (limit - start) * (1.0 / scale)
        arrives = to_limit <= extent
        end = select(arrives, limit, smaller(start + extent * scale, limit))
        extent = smaller(extent, to_limit)
        total = LocalVariable(self.code, 0.0)
        for i in self.entries(integrals=True):
            value = polynomial(self.coefficients(i), extent)
            self.next_state[i] = value
            total.set(total.get() + abs(value))
        for row in self.code.range(system.size, system.polynomial_count):
            self.next_state[row] = polynomial(self.coefficients(row), extent)
        if system.peaks:
            for row in chain(self.entries(), self.code.range(system.size, system.polynomial_count)):
                self.next_slope[row] = slope(self.coefficients(row), extent)
        accepted &= self.running & (total.get() < sys.float_info.max)
        return Step(start, end, scale, extent, accepted, start >= self.stop)

    def advance(self, step: Step) -> None:
        """Move the time and the state to the end of the step, in the lanes in which it was accepted."""
        self.time.set(step.end, step.accepted & self.running)
        for i in self.entries(integrals=True):
            self.state.put(i, self.next_state[i], step.accepted)
            self.highest.put(i, self.state[i], self.state[i] > self.highest[i])

    def save(self, name: str, table: ScratchTable, lane: Value) -> None:
        """Copy one lane of a table into the kernel's argument of this name, which is shaped (run,) or (index, run)."""
        column = self.code.array(name) + self.row.pointer()[lane]
        runs = self.code.argument("runs", INTEGER)
        if not table.shape:
            column[0] = table.pointer()[lane]
            return
        (length,) = table.shape
        for i in self.code.range(0, length, unroll=length <= MOST_UNROLLED_COPIES):
            column[i * runs] = table.pointer(i)[lane]
