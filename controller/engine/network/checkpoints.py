"""Choosing the stops at which buses may be held."""

import re
from collections.abc import Container

from controller.settings.control import Control
from feeds.timetable import Trip

DWELL_WORTH_USING_S = 60
MANY_STOPS = 8
NEARLY_ALL = 0.7
NO_STOP = re.compile(r"\bnot an? (bus |passenger )?stop\b", re.I)
"""Agencies name so the timing points that they put on bridges and in tunnels."""
Choice = tuple[str, ...] | float


def choice_of(control: Control) -> Choice:
    """Settings that agree on this have the same checkpoints."""
    return control.checkpoint_spacing_s if control.checkpoints is None else control.checkpoints


def marks_timepoints(trip: Trip) -> bool:
    """Whether the feed singles out some of the stops between the terminals, but not all."""
    between = trip.pattern.timepoints[1:-1]
    # A few blank times among many do not make every other stop a timepoint.
    by_blanks = between == trip.pattern.timed[1:-1] and len(between) >= MANY_STOPS
    return any(between) and sum(between) < len(between) * (NEARLY_ALL if by_blanks else 1)


def choose(trip: Trip, control: Control, taken: set[str], no_stops: Container[str]) -> set[int]:
    """Positions of the checkpoints on a trip's pattern.

    `taken` holds the stops already chosen for sister patterns, so that branches are held at the
    same places on their trunk. `no_stops` are chosen only by name.
    """
    stops = trip.pattern.stops
    if control.checkpoints is not None:
        return {i for i, stop in enumerate(stops) if stop in control.checkpoints}
    if marks_timepoints(trip):
        marks = enumerate(trip.pattern.timepoints)
        marked = {0, *(i for i, mark in marks if mark and stops[i] not in no_stops)}
        return marked | {i for i, stop in enumerate(stops) if control.line and stop in taken}
    return _spaced(trip, control.checkpoint_spacing_s, taken, no_stops)


def _spaced(trip: Trip, spacing_s: float, taken: set[str], no_stops: Container[str]) -> set[int]:
    pattern, last = trip.pattern, len(trip.pattern.stops) - 1
    fixed = [
        i
        for i in range(1, last)
        if pattern.stops[i] in taken or trip.departures[i] - trip.arrivals[i] >= DWELL_WORTH_USING_S
    ]
    chosen = {0, *fixed}
    previous = 0
    for end in [*fixed, last]:
        for i in range(previous + 1, end):
            if (
                pattern.timed[i]
                and pattern.pickups[i]
                and pattern.stops[i] not in no_stops
                and trip.arrivals[i] - trip.departures[previous] >= spacing_s
                and trip.arrivals[end] - trip.departures[i] >= spacing_s / 2
            ):
                chosen.add(i)
                previous = i
        previous = end
    return chosen
