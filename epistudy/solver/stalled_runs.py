"""This module decides whether a run that makes too little progress gets another method, or ends with a reason.

A run is stuck if its step has become too short to move the time. A run can also be merely slow: because it is stiff, or
because it slides along a threshold and crosses it back and forth. Such a run ends here with the status STIFF or
SLIDING, and `solve` starts it again in a kernel that suits it. For a sliding run, that kernel has "ramps": steep slopes
in place of the jumps at thresholds. A run may also be slow because a rate is lost in rounding or overflows. If the
model has safer forms of its rates, such a run ends as NEEDS_SAFEGUARDS and starts again with those.
The rules for all this are our own heuristics.

The methods here write code into the solver's kernel, which solves several runs at once, one in each lane of its vector
registers.
"""

from __future__ import annotations

import math

from epistudy.kernels.elementary import rough_log2
from epistudy.kernels.memory import LocalVariable, ScratchValue
from epistudy.kernels.value import Operand, Value, larger, smaller
from epistudy.model.categories import RunStatus
from epistudy.solver.lanes import NEEDS_SAFEGUARDS, SLIDING, STIFF, Lanes, Step
from epistudy.solver.rosenbrock import Rosenbrock
from epistudy.solver.switches import switches_of
from epistudy.solver.taylor import Taylor

MOST_STEPS = 1_000_000
"""A run with more steps and events than this fails, so that one bad point cannot hold up a sweep."""
REVIEW_EVERY = 32
"""A run's progress is looked at after every so many steps. The check then costs little."""
STEPS_BEFORE_FORECAST = 20_000
"""After so many steps, the pace of a run is taken as a forecast of how many it will need."""
HOPELESS_FORECAST = 100.0 * MOST_STEPS
"""A run with this forecast is given up early. The wide margin is for runs that are slow only at first."""
STALLED_SHARE = 1e-7
"""A run whose time grows by less than this share between two reviews is taken to be caught on a threshold."""
MOST_STEPS_WITH_SWITCHES = MOST_STEPS / 10
"""After so many steps a run with thresholds of the state is tried with ramps, even if it has not stalled."""
GROWTH_AFTER_SINGULARITY = 16.0
"""After a singularity, the next step is this many times the shortest, so that the run is not at once stuck again."""
EXPLICIT_BLOW_UP_FACTOR = 1e6
"""The explicit method cannot tell a fast transient from a blow-up, unless a value has grown by this factor already."""

# A rough model of what a whole run of the implicit method costs, in explicit steps.
_IMPLICIT_COST = 150
"""This is the cost for a small model, before the factor for the tolerance."""
_IMPLICIT_COST_EXPONENT = -0.2
"""The number of steps of a method of order 5 grows as this power of rtol."""
_LINEAR_ALGEBRA_SIZE = 12
"""Above this number of states the dense matrix dominates, and the relative cost grows with the square of the size."""
_MOST_EXPLICIT_STEPS = MOST_STEPS / 4
"""However large the model, a stiff run changes method well before it would fail."""


def steps_worth_implicit(size: int, rtol: float) -> float:
    """Estimate how many explicit steps take as long as a whole run of the implicit method, for `size` states."""
    matrix_cost = max(1.0, size / _LINEAR_ALGEBRA_SIZE) ** 2
    return min(_IMPLICIT_COST * rtol**_IMPLICIT_COST_EXPONENT * matrix_cost, _MOST_EXPLICIT_STEPS)


class StallMonitor:
    """This class writes the code that counts a run's steps, and that deals with stuck and slow runs."""

    def __init__(self, lanes: Lanes, method: Taylor | Rosenbrock) -> None:
        self.lanes, self.code, self.method = lanes, lanes.code, method
        system = lanes.system
        self.can_slide = not system.ramps and any(switch.depends_on_state for switch in switches_of(system))
        self.next_review = ScratchValue(self.code)
        """This is the number of steps at which the next review is due."""
        self.time_of_last_review = ScratchValue(self.code)
        self.initial_total = ScratchValue(self.code)
        """This is the sum of all compartments at the start."""

    def reset(self, starting: Value) -> None:
        """Set up the lanes that start a new run."""
        self.next_review.set(REVIEW_EVERY, starting)
        self.time_of_last_review.set(0.0, starting)
        total = LocalVariable(self.code, 0.0)
        for i in self.lanes.entries():
            total.set(total.get() + self.lanes.state[i])
        self.initial_total.set(total.get(), starting)

    def is_stuck(self) -> Value:
        """Test whether the step that accuracy asks for is too short to move the time, or is NaN."""
        return self.lanes.running & ~(self.lanes.proposed_step.get() >= self.lanes.shortest_step)

    def step_over_singularity(self) -> None:
        """Give each stuck run the shortest Euler step if that changes next to nothing, and otherwise end the run.

        So a run passes a harmless singularity, as where a compartment with a square root in its outflow runs empty.
        """
        lanes, code = self.lanes, self.code
        stuck = self.is_stuck()
        with code.when(stuck):
            h = smaller(lanes.shortest_step, lanes.breakpoint.get() - lanes.time.get())
            rates = lanes.copy_rates(lanes.values_now(lanes.system.rates))
            undefined, too_fast, blowing_up = (LocalVariable(code, False, code.boolean) for _ in range(3))
            for i in code.range(0, lanes.system.size):
                lanes.next_state[i] = larger(lanes.state[i] + rates[i] * h, 0.0)
                undefined.set(undefined.get() | ~(abs(rates[i]) + abs(lanes.state[i]) < math.inf))
            for i in lanes.entries():
                large = ~(abs(rates[i]) * lanes.shortest_step <= lanes.negligible(i))
                too_fast.set(too_fast.get() | large)
                blowing_up.set(blowing_up.get() | (large & (rates[i] > 0.0) & self._has_grown(i)))
            lanes.end_run(RunStatus.BLOW_UP, stuck & blowing_up.get())
            lanes.end_run(RunStatus.NOT_A_NUMBER, stuck & undefined.get())
            status_if_too_fast = STIFF if isinstance(self.method, Taylor) else RunStatus.STEP_TOO_SMALL
            lanes.end_run(status_if_too_fast, stuck & too_fast.get())
            now = lanes.time.get()
            lanes.advance(Step(now, now + h, h, h, stuck & lanes.running, now >= lanes.stop))
            lanes.proposed_step.set(lanes.shortest_step * GROWTH_AFTER_SINGULARITY, stuck)

    def review(self, step: Step) -> None:
        """Count the step. From time to time, end runs that need safeguards, slide, are stiff or are too slow."""
        lanes, code = self.lanes, self.code
        lanes.steps.set(lanes.steps.get() + 1.0)
        due = lanes.running & (lanes.steps.get() >= self.next_review.get())
        with code.when(due):
            steps, now = lanes.steps.get(), lanes.time.get()
            hopeless = due & (steps > STEPS_BEFORE_FORECAST) & (steps * lanes.stop > now * HOPELESS_FORECAST)
            if lanes.system.has_safer_forms:
                lanes.end_run(NEEDS_SAFEGUARDS, due & (steps > STEPS_BEFORE_FORECAST))
            if self.can_slide:
                stalled = now - self.time_of_last_review.get() < now * STALLED_SHARE
                lanes.end_run(SLIDING, hopeless | (due & (stalled | (steps > MOST_STEPS_WITH_SWITCHES))))
            if isinstance(self.method, Taylor):
                lanes.end_run(STIFF, hopeless | (due & self.method.is_stiff(step)))
            # A chain of compartments that fill from 0 takes as many steps for each doubling of the time. Such a run is
            # slow only at first, and is given up only if it could not finish even at that pace.
            doublings_left = rough_log2(lanes.stop / now)
            hopeless &= ~((now - self.time_of_last_review.get()) * MOST_STEPS > now * doublings_left * REVIEW_EVERY)
            lanes.end_run(RunStatus.TOO_MANY_STEPS, hopeless | (due & (steps > MOST_STEPS)))
            self.next_review.set(steps + REVIEW_EVERY, due)
            self.time_of_last_review.set(now, due)

    def _has_grown(self, i: Operand) -> Value:
        """Test whether entry i of the state is at its highest so far, and large enough to be blowing up."""
        lanes = self.lanes
        factor = EXPLICIT_BLOW_UP_FACTOR if isinstance(self.method, Taylor) else 1.0
        least = self.initial_total.get() * factor
        return (lanes.state[i] >= lanes.highest[i]) & (lanes.state[i] > least)
