"""This module lists the outcomes whose value is a word, and the integer that stands for each word in stored results."""

from __future__ import annotations

from enum import IntEnum


class Category(IntEnum):
    """A set of words that is stored as integers. A released value never changes its meaning, so add at the end."""

    @property
    def word(self) -> str:
        """The spelling in JSON, in CSV and in the netCDF attribute `flag_meanings`."""
        return self.name.lower()


class ThresholdStatus(Category):
    """Whether vaccination within its range can bring R0 down to 1."""

    NOT_NEEDED = 0
    ATTAINABLE = 1
    UNATTAINABLE = 2
    UNDEFINED = 3
    """R0 itself is undefined, without vaccination or with it."""
    NOT_APPLICABLE = 4
    """R0 does not depend on the vaccination parameter, though the run does, as with a campaign that starts later."""


class Regime(Category):
    """What the model does in the long run."""

    DISEASE_FREE = 0
    OUTBREAK = 1
    ENDEMIC = 2
    BISTABLE = 3
    COLLAPSE = 4
    UNSTABLE = 5
    UNDEFINED = 6


class RunStatus(Category):
    """How a simulated run ended. Every value above UNDERFLOW is a failure."""

    OK = 0
    UNDERFLOW = 1
    NEGATIVE = 2
    BLOW_UP = 3
    NOT_A_NUMBER = 4
    TOO_MANY_STEPS = 5
    STEP_TOO_SMALL = 6
