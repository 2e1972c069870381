"""This module finds the highest value of each requested curve, and its time, on the continuous solution.

A curve is a compartment or a definition over time, in one stratum or summed over all.

Within a step a curve is a polynomial in x, from 0 to `step.extent`. A maximum inside the step is bracketed by sampling
and refined by Newton's method on the derivative.

The time of a peak needs a rule of our own. Where a curve only approaches its limit, the highest value is numerical
noise, and its time says nothing. So the peak of a curve that is levelling off moves on with the time, for as long as
the curve stays level with it. A peak that stands out, or a plateau that is reached while the curve still clearly
rises, stays where it first was.

The methods here write code into the solver's kernel, which solves several runs at once, one in each lane of its vector
registers.
"""

from __future__ import annotations

import math

from epistudy.kernels.elementary import polynomial
from epistudy.kernels.memory import LocalVariable, ScratchValue
from epistudy.kernels.value import Operand, Value, larger, select, smaller
from epistudy.solver.lanes import Lanes, Step

NOISE_IN_RTOL = 20.0
"""A solution that has settled may still move by this many times rtol."""
LEAST_IMPROVEMENT = 1e-12
"""A value must exceed the best so far by this share to move the peak. Less is rounding, as in a conserved total."""
LEAST_GROWTH = 1e-2
"""A compartment counts as still rising if, at its last rate, it would grow by this share over the length of the run."""
SAMPLES = 6
"""This is the number of points of a step from the highest of which Newton's method starts."""
NEWTON_STEPS = 4
"""Each doubles the correct digits. The number is fixed, so that all lanes do the same work."""

# A curve is in one of three phases. They are compared with >, so their order matters.
PAST_PEAK = 0.0
"""The last step did not end on the peak, so only a higher value can move it."""
RISING = 1.0
"""The last step ended on the peak, while the curve changed by more than noise."""
LEVELLING_OFF = 2.0
"""The last step moved the peak, while the curve changed by no more than noise."""


class PeakTracker:
    """This class writes the code that keeps the peaks up to date.

    Its tables have an index for each element of each peak.
    """

    def __init__(self, lanes: Lanes) -> None:
        self.lanes, self.code, system = lanes, lanes.code, lanes.system
        self.rows = [system.first_row[node] + i for node in system.peaks for i in range(system.n_strata**node.rank)]
        """This holds the row of each curve in `Lanes.polynomials`."""
        self.value = self.code.table(len(self.rows))
        self.time = self.code.table(len(self.rows))
        self.phase = self.code.table(len(self.rows))
        self.rising = ScratchValue(self.code)
        """This is 1 if an infected compartment still grows at the last time, so that its peak may lie beyond the run.
        """

    def reset(self, starting: Value) -> None:
        """Forget the peaks in the lanes that start a new run, or whose burn-in ends."""
        for j in self.code.range(0, len(self.rows)):
            self.value.put(j, -math.inf, starting)
            self.phase.put(j, PAST_PEAK, starting)

    def update(self, step: Step) -> None:
        """Compare each curve's peak so far with what the curve does in this step."""
        for j in self.code.range(0, len(self.rows)):
            row = self.rows[j] if isinstance(j, int) else self.code.integers(self.rows)[j]
            self._update_curve(j, row, step)

    def note_rising(self, step: Step) -> None:
        """Set `rising` in the lanes that take their last step. Each compartment is summed over the strata."""
        lanes, code = self.lanes, self.code
        infected = [variable for variable in lanes.system.compartments if variable.infected]
        with code.when(step.accepted & step.last):
            rising = code.value(False, code.boolean)
            for variable in infected:
                value, slope = LocalVariable(code, 0.0), LocalVariable(code, 0.0)
                for _, _, i in lanes.each_stratum([variable]):
                    value.set(value.get() + lanes.polynomials[i, 0])
                    slope.set(slope.get() + lanes.polynomials[i, 1])
                rising |= slope.get() > value.get() * larger(
                    step.scale / lanes.stop * LEAST_GROWTH, lanes.rtol * NOISE_IN_RTOL
                )
            self.rising.set(select(rising, 1.0, 0.0), step.last)

    def _update_curve(self, j: Operand, row: Operand, step: Step) -> None:
        """Update peak j, whose curve is in this row of the polynomials."""
        lanes, code, extent, accepted = self.lanes, self.code, step.extent, step.accepted
        first, slope, curvature = (lanes.polynomials[row, k] for k in range(3))
        last = lanes.next_state[row]
        best, time, phase = self.value[j], self.time[j], self.phase[j]

        # The step starts above the peak so far if it is the first, or if an event or a switch made the curve jump.
        jumped = accepted & _exceeds(first, best)
        best, time = select(jumped, first, best), select(jumped, step.start, time)
        noise = abs(best) * (lanes.rtol * NOISE_IN_RTOL)
        clearly_changes = abs(slope) + abs(curvature) > noise

        # A cubic is monotone if its slopes at both ends lie between 0 and three times its mean slope
        # (Fritsch and Carlson 1980, Monotone piecewise cubic interpolation).
        first_slope, last_slope = slope * extent, lanes.next_slope[row] * extent
        slope_limit = (last - first) * 3.0
        lower_slope, higher_slope = smaller(first_slope, last_slope), larger(first_slope, last_slope)
        may_turn = (lower_slope < smaller(slope_limit, 0.0)) | (higher_slope > larger(slope_limit, 0.0))
        upper_bound = larger(first, last) + (abs(first_slope) + abs(last_slope)) * 0.5
        top, top_time = LocalVariable(code, last), LocalVariable(code, step.end)
        search = accepted & may_turn & clearly_changes & (upper_bound >= best)
        with code.when(search):
            self._find_top(lanes.coefficients(row), step, search, top, top_time)

        higher = accepted & _exceeds(top.get(), best)
        # A rising curve that becomes exactly flat has reached a plateau. One that was levelling off just goes on.
        may_level_off = phase > select(last.equals(first), RISING, PAST_PEAK)
        moves = higher | (accepted & may_level_off & ~jumped & ~clearly_changes & (last >= best - noise))
        self.value[j] = select(accepted, larger(top.get(), best), best)
        self.time[j] = select(moves, top_time.get(), time)
        phase_if_moved = select(clearly_changes, select(top.get() > last, PAST_PEAK, RISING), LEVELLING_OFF)
        self.phase[j] = select(moves, phase_if_moved, select(accepted, PAST_PEAK, phase))

    def _find_top(
        self, coefficients: list[Value], step: Step, search: Value, top: LocalVariable, top_time: LocalVariable
    ) -> None:
        """Move `top` from the end of the step to a higher point inside it, if any, in the lanes of `search`."""
        extent = step.extent
        spacing = extent * (1 / SAMPLES)
        x, highest = self.code.value(0.0), coefficients[0]
        for sample in range(1, SAMPLES + 1):
            value = polynomial(coefficients, spacing * float(sample))
            x = select(value > highest, spacing * float(sample), x)
            highest = larger(value, highest)
        left, right = larger(x - spacing, 0.0), smaller(x + spacing, extent)
        first_derivative = [k * coefficient for k, coefficient in enumerate(coefficients)][1:]
        second_derivative = [k * coefficient for k, coefficient in enumerate(first_derivative)][1:]
        for _ in range(NEWTON_STEPS):
            # With the absolute value, the correction goes uphill even where the curve bends upwards.
            correction = polynomial(first_derivative, x) / abs(polynomial(second_derivative, x))
            x = smaller(larger(x + correction, left), right)
        value = polynomial(coefficients, x)
        found = search & (value > top.get()) & (x < extent)
        top.set(select(found, value, top.get()))
        top_time.set(select(found, step.start + x * step.scale, top_time.get()))


def _exceeds(value: Value, best: Value) -> Value:
    """Test whether a value of either sign is above the best by more than rounding."""
    return smaller(value * (1 - LEAST_IMPROVEMENT), value * (1 + LEAST_IMPROVEMENT)) > best
