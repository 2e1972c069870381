"""This module writes the labels of figures: symbols, units and numbers, in the markup that Matplotlib reads.

Matplotlib sets whatever stands between dollar signs as mathematics. Our symbols use that. A user's text must pass
through `as_typed`, so that it never does.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from epistudy.evaluation.times import with_burn_in
from epistudy.figures.style import compartment_positions, line_style
from epistudy.formatting.prose import THIN_SPACE, plain
from epistudy.model.model import Model
from epistudy.model.names import element_name, parse_name, whole_name
from epistudy.model.outcomes import setting_units
from epistudy.model.printing import latex_name
from epistudy.results import outcome_named
from epistudy.text.terms import stratum_labels

R0 = "$R_0$"
NO_BREAK = "\u00a0"
"""No line breaks at this space."""
EQUALS = f"{NO_BREAK}={NO_BREAK}"

# These are numbers of characters, chosen so that a label fits a panel of one journal column.
LONGEST_NAME = 28
"""A longer name loses its middle."""
LONGEST_DESCRIPTION = 48
"""A longer description is left out of an axis's label."""
_LONGEST_SYMBOL = 16
"""A longer name is set as text, and not as mathematics."""
_LONGEST_LEGEND_DESCRIPTION = 22
"""A longer description is left out of a legend."""
_LONGEST_LIST_OF_NAMES = 24
"""A longer list of names on an axis is replaced by the word "Compartments"."""

_END_OF_MATH_FONT = 0x500
"""The font for mathematics has Latin, Greek and Cyrillic, which all lie below this code point."""
_TIME_UNITS_WITH_PLURAL = ("second", "minute", "hour", "day", "week", "month", "year")


def as_typed(text: str, longest: int = 200) -> str:
    """Return a user's text escaped and on one line. A long one loses its middle, as names differ at their ends."""
    text = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[len(text) - (longest - 1) // 2 :]}"
    if text.endswith("\\"):
        # The backslash would escape a dollar sign of ours that follows it.
        text += NO_BREAK
    return text.replace("$", r"\$")


def number_label(value: float, digits: int = 4) -> str:
    """Write a number for a tick or a legend. A very large or very small one gets a typeset power of ten."""
    if not math.isfinite(value):
        return "undefined"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    exponent = int(power)
    if value == 0 or -5 < exponent < 6 or 0 < exponent < min(digits, 12):
        return plain(value, digits).replace(THIN_SPACE, NO_BREAK)
    if digits > 1:
        mantissa = mantissa.rstrip("0").rstrip(".")
    factor = {"1": "", "-1": "-"}.get(mantissa, mantissa + r"{\times}")
    return f"${factor}10^{{{exponent}}}$"


def with_unit(label: str, unit: str) -> str:
    """Add a unit to a label, unless the quantity has none."""
    return label if unit in ("", "1") else f"{label} ({as_typed(unit, LONGEST_DESCRIPTION)})"


def symbol(name: str) -> str:
    """Typeset a name of the model, or one element such as p[child]."""
    parsed = parse_name(name)
    whole, latex = parsed.whole, latex_name(parsed.whole)
    # A word such as life_years reads better as it was typed than with a subscript.
    is_word = re.match(r"\\mathrm\{\w{4}", latex) or len(whole) > _LONGEST_SYMBOL
    # Other scripts are set as text, where further fonts of the style can supply them.
    in_math_font = all(ord(letter) < _END_OF_MATH_FONT for letter in whole)
    typeset = f"${latex}$" if in_math_font and not is_word else as_typed(whole, LONGEST_NAME)
    return element_name(typeset, [as_typed(parsed.label, LONGEST_NAME)] if parsed.labels else [])


class Labels:
    """The labels, colours and dashes for the names of one model, whose results may leave out a burn-in."""

    def __init__(self, model: Model, burn_in: float = 0.0) -> None:
        self.model, self.burn_in = model, burn_in

    @property
    def time_axis(self) -> str:
        """The label of an axis of time."""
        unit = self.model.time_unit
        return with_unit("Time, $t$", f"{unit}s" if unit in _TIME_UNITS_WITH_PLURAL else unit)

    def setting(self, name: str) -> str:
        """Return the symbol of a parameter, or of an initial value such as I(0)."""
        return f"{symbol(name)}(0)" if whole_name(name) in self.model.compartments else symbol(name)

    def setting_axis(self, name: str) -> str:
        """Return the label of an axis along which a parameter or an initial value varies."""
        whole, model = whole_name(name), self.model
        if whole in model.compartments:
            return with_unit(f"Initial value, {self.setting(name)}", model.unit)
        if whole not in model.parameters:
            return as_typed(name, LONGEST_DESCRIPTION)
        return with_unit(_described(model.parameters[whole].description, symbol(name)), setting_units(model, name))

    def assignments(self, values: Mapping[str, float]) -> str:
        """Return "p = 0.2, β = 1" for these values of parameters or initial values."""
        return ", ".join(f"{self.setting(name)}{EQUALS}{number_label(value)}" for name, value in values.items())

    def compartment(self, name: str) -> str:
        """Return a compartment's entry in a legend: its symbol, and its description if that is short."""
        description = self.model.descriptions.get(name, "")
        if 0 < len(description) <= _LONGEST_LEGEND_DESCRIPTION:
            return f"{symbol(name)}, {as_typed(description)}"
        return symbol(name)

    def amount_axis(self, names: Sequence[str]) -> str:
        """Return the label of an axis on which these compartments or definitions are drawn."""
        wholes = [whole_name(name) for name in names]
        unit = self.model.unit if all(whole in self.model.compartments for whole in wholes) else ""
        if len(names) == 1:
            return with_unit(_described(self.model.descriptions.get(wholes[0], ""), symbol(names[0])), unit)
        if len(", ".join(names)) > _LONGEST_LIST_OF_NAMES:
            return with_unit("Compartments", unit)
        return with_unit(", ".join(map(symbol, names)), unit)

    def outcome(self, name: str) -> str:
        """Return an outcome's label from the table of outcomes. Any other variable is shown by its name."""
        outcome = outcome_named(self.model, name)
        if outcome is None:
            return as_typed(name, LONGEST_DESCRIPTION)
        kind, stratum = outcome.kind, stratum_labels(self.model, outcome)
        if outcome.subject:
            # A label may hold LaTeX's braces, so it cannot be a format string.
            label = kind.label.replace("{}", symbol(element_name(outcome.subject, stratum)))
        else:
            label = f"{kind.total_label or kind.label} {as_typed(element_name('', stratum))}".strip()
        return with_burn_in(label, kind, self.burn_in)

    def outcome_axis(self, name: str) -> str:
        """Return the label of an axis or a colour bar that shows an outcome."""
        outcome = outcome_named(self.model, name)
        if outcome is None:
            return self.outcome(name)
        return with_unit(outcome.kind.axis_prefix + self.outcome(name), outcome.units)

    def outcome_at(self, name: str, level: float) -> str:
        """Return the legend's entry for the line at which an outcome has this value, such as "R0 = 1"."""
        return f"{self.outcome(name)}{EQUALS}{number_label(level)}"

    def line_style(self, name: str) -> dict[str, Any]:
        """Return the colour and dashes of a compartment or a definition, which all its strata share."""
        return line_style(self._positions.get(whole_name(name), 0))

    def colour(self, name: str) -> str:
        """Return the colour of a compartment or a definition."""
        return self.line_style(name)["color"]

    @cached_property
    def _positions(self) -> dict[str, int]:
        positions = compartment_positions(list(self.model.compartments), self.model.infected)
        first_free = max(positions.values()) + 1
        return positions | {name: position for position, name in enumerate(self.model.definitions, first_free)}


def _described(description: str, typeset: str) -> str:
    """Return a symbol after its description if that is short, as in "Transmission rate, β"."""
    if not 0 < len(description) <= LONGEST_DESCRIPTION:
        return typeset
    # A short symbol would look lost on a line of its own.
    space = NO_BREAK if len(typeset) < 10 else " "
    return f"{as_typed(_capitalised(description))},{space}{typeset}"


def _capitalised(text: str) -> str:
    """Return a text with a capital letter if its first word is in plain small letters. mRNA and β stay as they are."""
    first_word, _, _ = text.partition(" ")
    return text[:1].upper() + text[1:] if first_word.isascii() and first_word.islower() else text
