"""This module finds varied values that replace a formula of other varied values.

With gamma = 1 / days, a study that varies both takes gamma as it is given, and days no longer reaches it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from epistudy.model.model import Model, elements, is_list
from epistudy.model.printing import format_expression
from epistudy.model.settings import find_setting
from epistudy.study.structure.roles import sources_of


@dataclass(frozen=True)
class Override:
    """Two varied settings, of which the model would compute one from the other."""

    derived: str
    source: str
    formula: str
    """The model computes the derived setting like this."""

    def __str__(self) -> str:
        return (
            f"{self.derived} is varied itself, which overrides its formula {self.formula}, "
            f"so {self.source} does not act through it"
        )

    @property
    def remedy(self) -> str:
        """What a study can do instead."""
        return f"vary either {self.source} or {self.derived}"


def overrides(model: Model, names: Sequence[str]) -> Iterator[Override]:
    """Yield each pair of these settings in which one overrides the other."""
    settings = [find_setting(model, name) for name in names]
    for derived in settings:
        whole = derived.whole
        value = model.compartments[whole] if derived.is_initial_value else model.parameters[whole].value
        formulas = (value[derived.index],) if is_list(value) and derived.index is not None else elements(value)
        for formula in dict.fromkeys(formulas):
            used = sources_of(model, formula)
            for source in settings:
                if source.whole in used:
                    yield Override(derived.name, source.name, format_expression(formula, model.compartments))
