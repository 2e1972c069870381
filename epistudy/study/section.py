"""This module defines what every section of a study provides.

A section is one result of a study, such as its sweep or its claims. It computes itself from a `Study`, and knows
nothing of jobs or of Snakemake. `epistudy.run` and the workflow both go through this interface, and through nothing
else, which is why they give the same results. `study/sections.py` lists the sections.
"""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from epistudy.evaluation.dataset import Arrays, join_blocks, solver_attributes
from epistudy.model.blocks import block_slices
from epistudy.model.canonical import labels_hash, untitled
from epistudy.model.document import to_json
from epistudy.model.outcomes import stored_setting_name
from epistudy.storage.format import FORMAT, FORMAT_KEY, versions
from epistudy.study.document import to_document
from epistudy.study.study import Study

if TYPE_CHECKING:
    from epistudy.storage.write import Result

# The packages of epistudy, and the libraries, whose code can change a result. The workflow hashes them.
MODEL_CODE = ("notices.py", "formatting", "reading", "model", "storage", "study", "numpy", "sympy")
SOLVER_CODE = (*MODEL_CODE, "kernels", "solver", "evaluation", "llvmlite")
# The analysis calls on the solver for continua of equilibria and for the limits of compartments that only
# accumulate a count.
ANALYSIS_CODE = (*SOLVER_CODE, "numerics", "analysis", "scipy")

SOLVER_KEYS = ("times", "burn_in", "rtol", "atol")
"""Every simulated run depends on these keys of the study."""
BLOCK_BYTES = 32 * 2**20
"""Points are computed a block at a time, and the results of one block take at most about this many bytes."""
BLOCK_POINTS = 2**16
"""More points than this in a block gain no speed, and the solver needs memory for each beyond its results."""
BLOCK_WORKING_BYTES = 10 * BLOCK_BYTES
"""Computing or storing one block takes this much memory, with its intermediate arrays."""


@dataclass(frozen=True)
class Cost:
    """A rough estimate of what a section takes. It comes from sizes alone, so it is the same on every machine."""

    seconds: float = 0
    working_bytes: int = 0
    """This much memory is needed while computing."""
    result_bytes: int = 0
    remedy: str = ""
    """This tells the user how to make the result smaller."""


class Section(ABC):
    """One result of one study. A subclass sets the three class variables and implements `compute`."""

    name: ClassVar[str]
    file: ClassVar[str]
    """The result is stored under this name."""
    reads: ClassVar[tuple[str, ...]]
    """The section reads these keys of the study's document, besides the name and the model. A job gets no others."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def is_wanted(self) -> bool:
        """Tell whether the study has this section."""
        return True

    @abstractmethod
    def compute(self, threads: int = 1) -> Result:
        """Compute the result. Numbers come from `study.canonical_model`, and do not depend on `threads`."""

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """The part of the study that the section reads, as JSON data."""
        model = json.loads(to_json(untitled(self.study.model)))
        return to_document(self.study, ("name", *self.reads)) | {"model": model}

    def identity(self) -> Any:
        """Return JSON data that differ whenever the result would. The workflow redoes a result when they change.

        The default is safe. A subclass leaves out what does not matter to it, so that less is redone.
        """
        return self.inputs | {"model": labels_hash(self.study.model)}

    def code(self) -> tuple[str, ...]:
        """Name the packages and the libraries that compute the result."""
        return ANALYSIS_CODE

    def cost(self) -> Cost:
        """Estimate the time and the space needed. The default suits a section of a few runs."""
        return Cost()

    def attributes(self) -> dict[str, Any]:
        """Return the attributes that say how a dataset was made. They hold no date, path or host, so bytes repeat."""
        study = self.study
        stated = {key: value for key, value in self.inputs.items() if key not in ("model", "sweep")}
        if "sweep" in self.reads:
            # The swept values are the dataset's coordinates, so their names there are enough.
            stated["sweep"] = {name: stored_setting_name(study.model, name) for name in study.sweep.names}
        return {
            "Conventions": "CF-1.11",
            "title": f"{self.name.capitalize()} of study {study.name}",
            "source": f"epistudy {versions()['epistudy']}",
            "history": "made by epistudy from the attributes 'model' and 'study'",
            FORMAT_KEY: np.int32(FORMAT),
            "study": json.dumps(stated, ensure_ascii=False),
            "versions": json.dumps(versions()),
            **solver_attributes(study.rtol, study.atol, study.burn_in),
            "seed": "none",
            "model": to_json(untitled(study.model)),
        }


class PointSet(ABC):
    """A sequence of parameter points that may be cut anywhere, since no point's results depend on another's."""

    name: ClassVar[str]
    size: int
    point_bytes: int
    """One point's results take this many bytes."""
    point_seconds: float
    """One point takes roughly this long."""

    @abstractmethod
    def evaluate(self, start: int, stop: int, threads: int = 1) -> Arrays:
        """Compute the results of the points from `start` up to `stop`."""

    def blocks(self, start: int, stop: int, threads: int = 1, most_points: int = BLOCK_POINTS) -> Iterator[Arrays]:
        """Yield the results of the points from `start` up to `stop`, in blocks of bounded size."""
        length = max(1, min(BLOCK_BYTES // max(self.point_bytes, 1), most_points, BLOCK_POINTS))
        for rows in block_slices(stop, length, start):
            yield self.evaluate(rows.start, rows.stop, threads)

    def order(self) -> Any:
        """Return JSON data that differ whenever the same points would come in another order."""
        return None


class BlockReader(Protocol):
    """Gives the results of all points of a `PointSet` in order. It may be called more than once."""

    def __call__(self, names: Collection[str] | None = None) -> Iterable[Arrays]:
        """Return the blocks. Variables that are not among `names` may be left out."""


class LargeSection(Section):
    """A section of so many points that the workflow shares them out among jobs, and then gathers their results.

    Sections whose point sets have the same name share one evaluation of them.
    """

    @property
    @abstractmethod
    def points(self) -> PointSet:
        """The points to evaluate."""

    @abstractmethod
    def gather(self, read_blocks: BlockReader) -> Result:
        """Make the result from the evaluated points. It does not depend on where the blocks were cut."""

    def compute(self, threads: int = 1) -> Result:
        return self.gather_from(join_blocks(self.points.blocks(0, self.points.size, threads), self.points.size))

    def gather_from(self, evaluated: Arrays) -> Result:
        """Return the result from all points at once, where they fit in memory."""
        return self.gather(lambda names=None: [evaluated])

    def labels(self) -> dict[str, Any]:
        """Return the attributes that can be replaced in the finished file, so a new description solves nothing anew.

        They are those of the file under "attrs", and those of each variable under "variable_attrs".
        """
        return {"attrs": {"model": to_json(untitled(self.study.model))}, "variable_attrs": {}}


def in_any_order(items: Iterable[Any]) -> list[str]:
    """Return JSON data that are the same for any order of these items, for use in an identity."""
    return sorted(json.dumps(item, sort_keys=True) for item in items)
