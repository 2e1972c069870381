"""This module writes the main loop of the solver's kernel, which is the machine code that is generated for one model.

A kernel solves several runs at once, one in each lane (position) of the processor's vector registers. Each lane takes
steps of its own length, and takes the next run as soon as its own has ended. In outline:

    repeat
        if some lane has a run that has ended, is stuck or has reached an event:
            save the runs that have ended and load new ones; return if none is left
            apply the events that are due, and help the stuck runs
        return if the caller has cancelled
        attempt one step in every lane

The code here runs once and only writes that loop. `kernel_arguments` describes what the kernel is called with.
"""

from __future__ import annotations

from epistudy.kernels.cache import source_hash
from epistudy.kernels.code import Code
from epistudy.kernels.memory import LocalVariable, ScratchTable
from epistudy.kernels.native import Kernel, compiled
from epistudy.kernels.run_constants import stride_argument
from epistudy.kernels.value import INTEGER, Value, ValueType, select
from epistudy.model.categories import RunStatus
from epistudy.solver import rosenbrock
from epistudy.solver.bounds import StateBounds
from epistudy.solver.dense_output import CurveOutput, DenseOutput, TrajectoryOutput
from epistudy.solver.events import EventHandler
from epistudy.solver.lanes import IDLE, MOST_UNROLLED_COPIES, NEEDS_SAFEGUARDS, RUNNING, STARTING, Lanes
from epistudy.solver.ode_system import OdeSystem
from epistudy.solver.peaks import PeakTracker
from epistudy.solver.stalled_runs import StallMonitor
from epistudy.solver.taylor import Taylor

FIRST_STEP_SHARE = 1e-3
"""This is the first step that is tried, as a share of the whole run. It is only a guess, which both methods correct."""
NO_ROW = -1
"""A lane has this row until it takes its first run. It is negative, so the lane has no results to save."""


def kernel_for(system: OdeSystem, order: int | None) -> Kernel:
    """Return the kernel with the Taylor method of this order, or with the Rosenbrock method if the order is None."""
    key = f"{source_hash('kernels', 'solver')} {order} {system.key}"
    return compiled(key, lambda code: MainLoop(code, system, order).write())


class MainLoop:
    """This class writes a whole kernel into `code`. `order` chooses the method, as in `kernel_for`."""

    def __init__(self, code: Code, system: OdeSystem, order: int | None) -> None:
        self.code, self.system = code, system
        lanes = Lanes(code, system, rosenbrock.degree_for(system) if order is None else order)
        self.lanes = lanes
        self.method = rosenbrock.Rosenbrock(lanes) if order is None else Taylor(lanes)
        self.bounds = StateBounds(lanes)
        self.outputs: list[DenseOutput] = [TrajectoryOutput(lanes)]
        if system.curves:
            self.outputs.append(CurveOutput(lanes))
        self.peaks = PeakTracker(lanes)
        self.events = EventHandler(lanes, self.bounds)
        self.stalls = StallMonitor(lanes, self.method)
        self.final_definitions = code.table(system.element_count(system.final_definitions))
        self.runs_taken = LocalVariable(code, 0, ValueType(INTEGER))

    def write(self) -> None:
        """Write the loop."""
        code, lanes = self.code, self.lanes
        # Scratch memory starts as zeros, so each lane looks as if its run had ended, and takes a new one.
        lanes.row.set(NO_ROW)
        with code.loop():
            ended = ~lanes.running & ~lanes.status.get().equals(IDLE)
            needs_attention = ended | self.stalls.is_stuck()
            if self.system.events or self.system.has_burn_in:
                needs_attention |= self.events.may_be_due()
            with code.when(needs_attention):
                self._change_runs(ended)
                code.leave_unless(~lanes.status.get().equals(IDLE))
                if self.system.has_burn_in:
                    self.peaks.reset(self.events.end_burn_in())
                self.events.apply_due()
                self.stalls.step_over_singularity()
            code.leave_unless(code.array("cancelled", INTEGER).load(volatile=True).equals(0))
            self._step()

    def _step(self) -> None:
        """Attempt a step in every lane, and record the results of those that are accepted."""
        step = self.method.step()
        for output in self.outputs:
            output.write(step)
        if self.system.peaks:
            self.peaks.update(step)
            self.peaks.note_rising(step)
        self.bounds.check(step)
        self.lanes.advance(step)
        self.lanes.end_run(RunStatus.OK, step.accepted & step.last)
        self.stalls.review(step)

    def _change_runs(self, ended: Value) -> None:
        """Save the results of the runs that have ended, and give their lanes the next runs."""
        code, lanes = self.code, self.lanes
        lanes.status.set(RunStatus.UNDERFLOW, lanes.status.get().equals(RunStatus.OK) & (lanes.underflow.get() > 0.0))
        if self.system.has_safer_forms:
            lanes.status.set(NEEDS_SAFEGUARDS, lanes.status.get() > RunStatus.NEGATIVE)
        self._evaluate_final_definitions()
        for lane in code.each_lane(ended):
            with code.when(lanes.row.pointer()[lane] >= 0):
                self._save(lane)
            lanes.status.pointer()[lane] = IDLE
            with code.when(self.runs_taken.get() < code.argument("count", INTEGER)):
                self._load(lane, code.array("rows", INTEGER)[self.runs_taken.get()])
                self.runs_taken.set(self.runs_taken.get() + 1)
        self._reset(lanes.status.get().equals(STARTING))

    def _reset(self, starting: Value) -> None:
        """Set up the lanes that have just taken a run."""
        lanes = self.lanes
        for value in (lanes.time, lanes.steps, lanes.underflow):
            value.set(0.0, starting)
        lanes.status.set(RUNNING, starting)
        lanes.proposed_step.set(select(lanes.stop > 0.0, lanes.stop * FIRST_STEP_SHARE, 1.0), starting)
        self.bounds.reset(starting)
        for output in self.outputs:
            output.reset(starting)
        self.peaks.reset(starting)
        self.events.reset(starting)
        self.stalls.reset(starting)

    def _evaluate_final_definitions(self) -> None:
        values = self.lanes.values_now(self.system.final_definitions)
        first = 0
        for node in self.system.final_definitions:
            for element in values.elements(node):
                self.final_definitions[first + element] = values.at(node, element)
            first += self.system.n_strata**node.rank

    def _save(self, lane: Value) -> None:
        """Copy the results of the run in one lane to the caller's arrays, and count the run as finished."""
        lanes, peaks = self.lanes, self.peaks
        results: dict[str, ScratchTable] = {
            "state": lanes.state,
            "final_definitions": self.final_definitions,
            "status": lanes.status,
            "end_time": lanes.time,
            "negative_entry": lanes.negative_entry,
            "steps": lanes.steps,
        }
        if self.system.peaks:
            results |= {"peak": peaks.value, "peak_time": peaks.time, "still_rising": peaks.rising}
        for name, table in results.items():
            lanes.save(name, table, lane)
        # A run with a negative status will start again in another kernel, and is counted there.
        finished = self.code.array("finished", INTEGER)
        finished[0] = finished[0] + (lanes.status.pointer()[lane] >= 0.0).cast("zext", INTEGER)

    def _load(self, lane: Value, row: Value) -> None:
        """Copy the parameters and the initial state of the run in this row into one lane."""
        code, lanes, count = self.code, self.lanes, self.system.compartment_entries
        lanes.row.pointer()[lane] = row
        lanes.status.pointer()[lane] = STARTING
        lanes.constants.load(lane, row)
        initial = code.array("initial") + row * code.argument(stride_argument("initial"), INTEGER)
        for i in code.range(0, count, unroll=count <= MOST_UNROLLED_COPIES):
            value = initial[i]
            lanes.state.pointer(i)[lane] = value
            lanes.highest.pointer(i)[lane] = value
        for i in code.range(count, self.system.size):
            lanes.state.pointer(i)[lane] = 0.0
