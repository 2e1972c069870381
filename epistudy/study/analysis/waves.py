"""This module finds the waves in a curve of the number infected. The rules are our own.

A curve is shaped (times,), and a wave is given by positions in it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epistudy.model.numeric import Array
from epistudy.numerics.matrices import Mask

CLEAR_CHANGE = 1.1
"""A rise or a fall by less than this factor is a ripple."""
NEW_WAVE = 2.0
"""Two waves are told apart by a fall and then a rise, each by at least this factor."""
GONE = 1e-7
"""Below this share of its peak, an infection adds nothing to the printed digits of its size."""


@dataclass(frozen=True)
class Wave:
    """One rise of a curve, and the fall that follows."""

    start: int
    """The curve is lowest here, before the rise."""
    peak: int
    has_peaked: bool
    """This tells whether the curve clearly falls again. If not, `peak` is just its highest value."""
    end: int
    """The curve has stopped falling here."""


def find_waves(curve: Array, first_rise: float) -> Iterator[Wave]:
    """Yield the waves in turn. The first needs a rise by the factor `first_rise`."""
    position, rise = 0, first_rise
    while (risen := _first(curve[position:] > rise * np.minimum.accumulate(curve[position:]), position)) is not None:
        fallen = _first(NEW_WAVE * curve[risen:] < np.maximum.accumulate(curve[risen:]), risen)
        peak = risen + int(curve[risen:fallen].argmax())
        start = position + int(curve[position:risen].argmin())
        yield Wave(start, peak, bool(CLEAR_CHANGE * curve[peak:].min() < curve[peak]), end_of_fall(curve, peak))
        if fallen is None:
            return
        position, rise = fallen, NEW_WAVE


def end_of_fall(curve: Array, peak: int) -> int:
    """Return where the curve has come down after a peak: close to a trough, to a lasting level, or to nothing."""
    after = curve[peak:]
    lowest = np.minimum.accumulate(after)
    rises_again = _first((after > NEW_WAVE * lowest) & (NEW_WAVE * lowest < curve[peak]))
    fall = after[:rises_again]
    return peak + int((fall <= max(CLEAR_CHANGE * fall.min(), GONE * curve[peak])).argmax())


def _first(mask: Mask, offset: int = 0) -> int | None:
    """Return the position of the first true entry, plus `offset`."""
    return offset + int(mask.argmax()) if mask.any() else None
