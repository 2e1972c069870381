"""This module defines the part of the analysis record that tells what happens in a run from the initial state.

As in `record`, the fields are the keys of the JSON, and a number that does not exist is None.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class PeakRecord:
    """This is the top of one wave."""

    kind: str
    """It is "peak" if the infected fall again, "level" if they stay near the top, or "rising" if the run ends."""
    time: float
    """For a level, this is when the infected come within a tenth of it. For a rise it is a point on the way."""
    infected: float


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """This is the course of the infection from the initial state, with all events and all changes over time."""

    outbreak: bool
    """This tells whether the infected clearly rise, by their own spread or to a large number."""
    counted: tuple[str, ...]
    """These compartments are added up as "the infected". They are those of one population of hosts."""
    not_counted: tuple[str, ...]
    """These are the infected of the other populations of hosts, such as mosquitoes."""
    population: float | None
    """This is the size of that population at the start. It is None if the model has only its infected."""
    infected_at_start: float
    most_infected: float
    has_infection: bool
    """This tells whether any infected compartment is ever above zero."""
    trough: float | None
    """If the infected fall to less than half before they rise, this is their lowest number."""
    peak: PeakRecord | None
    """This is the top of the outbreak, or else of the first rise. It is None if the infected never clearly rise."""
    infections: float
    """This is the number of new infections from t = 0 to `infections_until`."""
    infections_until: float | None
    """This is the end of that wave, or its top if it does not end. It is None if no infections come later."""
    next_peak: PeakRecord | None
    """This is the top of the wave after that one, unless it is `later_peak`."""
    later_peak: PeakRecord | None
    """This is the top of the highest wave after the first, among those that do not depend on the solver's error."""
    later_trough: float | None
    """This is the lowest number infected between those two waves."""
    all_infections: float | None
    """This is the number of new infections in all waves, if there are several and the infection then ends."""
    gone: bool | None
    """This tells whether the infection has gone by `stop`. It is None if that is still open, or the run failed."""
    stop: float
    """This is the last time of the run."""
    unseeded: tuple[str, ...]
    """These infected states stay empty, though they could keep an infection going: another strain or region."""
    has_imports: bool
    """This tells whether a flow or an event brings infection in where there is none."""
    failure: str | None
    """If the run tells nothing beyond `failure_time`, this says why, as a clause."""
    failure_time: float | None
