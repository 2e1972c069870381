"""This module applies events, which change compartments or parameters at given times, once or repeatedly.

No step passes the time of an event, so each event applies between two steps. Events that coincide apply in the order
of the model file. A step ends on the end of a burn-in too, where peaks and integrals start anew.

The methods here write code into the solver's kernel, which solves several runs at once, one in each lane of its vector
registers. The time of an event may depend on parameters, so an event can be due in some lanes and not in others.
"""

from __future__ import annotations

import math

from epistudy.kernels.graph import Op
from epistudy.kernels.memory import ScratchValue
from epistudy.kernels.value import Value, select, smaller
from epistudy.model.categories import RunStatus
from epistudy.solver.bounds import StateBounds
from epistudy.solver.lanes import ROUNDING, Lanes
from epistudy.solver.ode_system import EventNodes
from epistudy.solver.stalled_runs import MOST_STEPS


class EventHandler:
    """This class writes the code that applies events and finds the time of the next one."""

    def __init__(self, lanes: Lanes, bounds: StateBounds) -> None:
        self.lanes, self.bounds, self.code = lanes, bounds, lanes.code
        self.times_applied = self.code.table(len(lanes.system.events))
        self.burn_in_end = ScratchValue(self.code)
        """This is the time at which the burn-in ends. It is infinite once that has passed."""

    def reset(self, starting: Value) -> None:
        """Forget the past events in the lanes that start a new run."""
        for i in self.code.range(0, len(self.lanes.system.events)):
            self.times_applied.put(i, 0.0, starting)
        if self.lanes.system.has_burn_in:
            self.burn_in_end.set(self.code.argument("burn_in"), starting)

    def may_be_due(self) -> Value:
        """Test whether the run has reached its breakpoint: the next event, the burn-in's end or the last time."""
        return self.lanes.running & self._has_come(self.lanes.breakpoint.get())

    def end_burn_in(self) -> Value:
        """Set the integrals to 0 in the lanes whose burn-in ends now, and return those lanes.

        To subtract their values at this time from the final ones would lose a small count that follows a large one.
        """
        lanes = self.lanes
        due = lanes.running & self._has_come(self.burn_in_end.get())
        for i in self.code.range(lanes.system.compartment_entries, lanes.system.size):
            lanes.state.put(i, 0.0, due)
        self.burn_in_end.set(math.inf, due)
        return due

    def apply_due(self) -> None:
        """Apply all events that are due, and bring the run's constants and its breakpoint up to date.

        Each pass of the loop applies only the first event that is due in each lane, so the next one sees its effect.
        A model without events needs this code too, to compute the constants of a new run.
        """
        lanes, events = self.lanes, self.lanes.system.events
        with self.code.loop():
            lanes.constants.compute()
            earliest = self.code.value(lanes.stop)
            if lanes.system.has_burn_in:
                earliest = smaller(self.burn_in_end.get(), earliest)
            any_due = self.code.value(False, self.code.boolean)
            first_due = []
            for i, event in enumerate(events):
                time = self._next_time(i, event)
                earliest = smaller(time, earliest)
                first_due.append(lanes.running & self._has_come(time) & ~any_due)
                any_due |= first_due[-1]
            lanes.breakpoint.set(earliest)
            self.code.leave_unless(any_due)
            for i, (event, due) in enumerate(zip(events, first_due, strict=True)):
                with self.code.when(due):
                    self._apply(event, due)
                    self.times_applied.put(i, self.times_applied[i] + 1.0, due)
            # An event counts as a step, so that one with a tiny interval cannot repeat for ever.
            lanes.steps.set(lanes.steps.get() + 1.0, any_due)
            lanes.end_run(RunStatus.TOO_MANY_STEPS, lanes.steps.get() > MOST_STEPS)

    def _has_come(self, time: Value) -> Value:
        """Test whether the run has reached a time. Rounding is allowed for, so that 3 × 0.1 has come at 0.3."""
        return time <= self.lanes.time.get() * (1 + ROUNDING)

    def _next_time(self, i: int, event: EventNodes) -> Value:
        """Return the time at which event i applies next. It is infinite for a single event that is over."""
        constants, count = self.lanes.constants, self.times_applied[i]
        first = constants.at(event.at)
        interval = math.inf if event.every is None else constants.at(event.every)
        return select(count > 0.0, first + count * interval, first)

    def _apply(self, event: EventNodes, due: Value) -> None:
        """Carry out the changes of one event, in the lanes in which it is due."""
        lanes = self.lanes
        values = lanes.values_now(value for _, value in event.changes)
        # A new value may be the old value of another parameter, so all are read before any is set.
        new_values = [self.code.table(lanes.system.n_strata**changed.rank) for changed, _ in event.changes]
        for (changed, value), new in zip(event.changes, new_values, strict=True):
            for element in values.elements(changed):
                new[element] = values.at(value, element)
        for (changed, _), new in zip(event.changes, new_values, strict=True):
            for element in values.elements(changed):
                if changed.op is Op.STATE:
                    self.bounds.set_entry(lanes.system.first_row[changed] + element, new[element], due)
                else:
                    old = lanes.constants.at(changed, element)
                    lanes.constants.put(changed, element, 0, select(due, new[element], old))
