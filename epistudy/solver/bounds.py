"""This module keeps compartments within bounds: it deals with one that goes below 0, underflows or blows up.

A compartment that ends a step below 0 by less than the tolerance is set to 0. The amounts that are added in this way
are summed, so that many small errors count as the large one that they are. A compartment that goes further down ends
its run, and the time at which it passed 0 is found by sampling and bisection.

The methods here write code into the solver's kernel, which solves several runs at once, one in each lane of its vector
registers. An entry is a compartment in one stratum. Within a step it is a polynomial in x, from 0 to `step.extent`.
"""

from __future__ import annotations

import math

from epistudy.kernels.elementary import polynomial
from epistudy.kernels.memory import LocalVariable
from epistudy.kernels.value import Operand, Value, as_real, larger, select, smaller
from epistudy.model.categories import RunStatus
from epistudy.solver.lanes import SMALLEST_VALUE, Lanes, Step

NEAR_UNDERFLOW = SMALLEST_VALUE * 1e20
"""A compartment that reaches 0 from below this value has underflowed. One that was larger has been emptied."""
LARGEST_VALUE = 1e250
"""Above it a run has blown up. The limit leaves room for the terms of a step before floats overflow."""
SAMPLES = 16
"""This is the number of points of a step at which a compartment that may be negative is looked at."""
BISECTIONS = 48
"""They narrow the space between two samples down to about the rounding error of a float."""


class StateBounds:
    """This class writes the code that checks the compartments after each step and each event."""

    def __init__(self, lanes: Lanes) -> None:
        self.lanes, self.code = lanes, lanes.code
        self.size = lanes.system.compartment_entries
        self.added = self.code.table(self.size)
        """Each entry has here the sum of all that was added to bring it back to 0."""

    def reset(self, starting: Value) -> None:
        """Clear the sums in the lanes that start a new run."""
        for i in self.code.range(0, self.size):
            self.added.put(i, 0.0, starting)

    def check(self, step: Step) -> None:
        """End the runs that leave the bounds in this step. In the others, set tiny values of `next_state` to 0."""
        lanes, code, system = self.lanes, self.code, self.lanes.system
        any_low, largest = LocalVariable(code, False, code.boolean), LocalVariable(code, 0.0)
        for i in lanes.entries():
            any_low.set(any_low.get() | self._is_low(i, step))
            largest.set(larger(lanes.next_state[i], largest.get()))
        with code.when(step.accepted & (any_low.get() | (largest.get() > LARGEST_VALUE))):
            first_crossing = LocalVariable(code, math.inf)
            infected = code.integers([each.infected for each in system.compartments for _ in range(system.n_strata)])
            for i in code.range(0, self.size):
                low = step.accepted & self._is_low(i, step)
                with code.when(low):
                    self._find_crossing(i, step, low, first_crossing)
                    self._flush_to_zero(i, low, infected[i] > 0)
            negative = lanes.running & (first_crossing.get() < math.inf)
            lanes.time.set(step.start + first_crossing.get() * step.scale, negative)
            lanes.end_run(RunStatus.NEGATIVE, negative)
            lanes.end_run(RunStatus.BLOW_UP, step.accepted & (largest.get() > LARGEST_VALUE))

    def set_entry(self, i: Operand, value: Value, where: Value) -> None:
        """Set entry i between two steps, as an event does. A value that is too far below 0 ends the run."""
        lanes = self.lanes
        negative = where & lanes.running & (value < -self._allowance(i))
        lanes.negative_entry.set(as_real(i), negative)
        lanes.end_run(RunStatus.NEGATIVE, negative)
        self.added.put(i, self.added[i] - smaller(value, 0.0), where)
        lanes.state.put(i, larger(0.0, value), where)
        lanes.highest[i] = larger(lanes.state[i], lanes.highest[i])

    def _allowance(self, i: Operand) -> Value:
        """Return how far below 0 entry i may still go."""
        return self.lanes.negligible(i) - self.added[i]

    def _is_low(self, i: Operand, step: Step) -> Value:
        """Test whether entry i ends the step near or below 0, or falls so steeply that it may dip below 0."""
        lanes, start = self.lanes, self.lanes.state[i]
        # A parabola that turns within the step stays above the value that its first tangent has halfway.
        dip = lanes.polynomials[i, 1] * (step.extent * 0.5) + (start + lanes.atol)
        return smaller(dip, lanes.next_state[i]) < smaller(start, SMALLEST_VALUE)

    def _find_crossing(self, i: Value, step: Step, low: Value, first_crossing: LocalVariable) -> None:
        """If entry i goes further down than is allowed, lower `first_crossing` to the x at which it passes 0."""
        code = self.code
        coefficients, allowance = self.lanes.coefficients(i), self._allowance(i)
        # The entry is 0 or more at x = left, and negative at x = right.
        left, right = LocalVariable(code, 0.0), LocalVariable(code, 0.0)
        found = LocalVariable(code, False, code.boolean)
        for sample in code.range(1, SAMPLES + 1):
            x = step.extent * (as_real(sample) * (1 / SAMPLES))
            value = polynomial(coefficients, x)
            left.set(select(~found.get() & (value >= 0.0), x, left.get()))
            right.set(select(found.get(), right.get(), x))
            found.set(found.get() | (low & (value < -allowance)))
        with code.when(found.get()):
            for _ in code.range(0, BISECTIONS):
                middle = (left.get() + right.get()) * 0.5
                positive = polynomial(coefficients, middle) >= 0.0
                left.set(select(positive, middle, left.get()))
                right.set(select(positive, right.get(), middle))
            earliest = found.get() & (left.get() < first_crossing.get())
            first_crossing.set(select(earliest, left.get(), first_crossing.get()))
            self.lanes.negative_entry.set(as_real(i), earliest)

    def _flush_to_zero(self, i: Value, low: Value, infected: Value) -> None:
        """Set entry i to 0 if it ends the step below SMALLEST_VALUE, and note an underflow of the infection."""
        lanes = self.lanes
        start, end = lanes.state[i], lanes.next_state[i]
        empty = low & (end < SMALLEST_VALUE)
        self.added.put(i, self.added[i] - end, empty)
        lanes.next_state.put(i, 0.0, empty)
        # One that is still filling from 0 has had no infection to lose.
        was_present = infected & (start > 0.0) & (lanes.highest[i] >= SMALLEST_VALUE)
        lanes.underflow.set(1.0, empty & was_present & (start < NEAR_UNDERFLOW))
