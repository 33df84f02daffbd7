"""What one position report shows, and how to tell that where it has no place on the map."""

from typing import Literal

from msgspec import Struct

from controller.engine.network.schedule import Journey
from controller.engine.state.track import Track

BRIDGED_S = 300.0
"""Across a longer silence, the times at the stops in between would be mere guesses."""


class Passage(Struct, frozen=True, gc=False):
    type: Literal["arrival", "departure"]
    index: int
    """Position in the trip's pattern."""
    time: float


class Progress(Struct, gc=False):
    rejected: str | None = None
    passages: list[Passage] = []
    """In the order of travel."""
    perhaps_gone: bool = False
    """The bus stands just past the stop that it last reached, maybe at a red light."""
    surely_there: bool = False
    """Noise is unlikely to be hiding a departure."""
    resumed: int | None = None
    """The bus was found afresh, at or before this visit, with no times for the stops behind it."""
    doubted: int | None = None
    """The bus is near this visit, but too early there to be running this trip."""
    offset_s: float | None = None
    """Where the bus is, as seconds into the trip's published times."""
    approach: tuple[int, float] | None = None
    """A checkpoint that may be reached before the next report, and the time expected there."""


def follow_status(
    track: Track, journey: Journey, position: int, at_stop: bool, heard_at: float, age_s: float
) -> Progress:
    """By the stop and status that a report names. `heard_at` is the report before, or 0."""
    course, trip, time = journey.course, journey.trip, track.time
    visit, progress = course.visit[position], Progress()
    # Many feeds say "stopped at" for as long as the bus is anywhere near the stop.
    near, at_stop = at_stop, at_stop and not track.moving
    if visit < track.visit:
        return progress
    if time - heard_at > BRIDGED_S and visit > track.visit:
        track.visit, track.arrived, progress.resumed = visit, False, visit
    steps: list[tuple[bool, int]] = []
    while track.visit < visit:
        # A stop that the bus was never seen at gets a departure alone.
        steps.append((False, course.leave[track.visit]))
        track.visit, track.arrived = course.leave[track.visit] + 1, False
    if at_stop and not track.arrived:
        steps.append((True, visit))
        track.arrived = True
    since = heard_at if time - heard_at <= BRIDGED_S else time
    for n, (arrives, index) in enumerate(steps, start=1):
        at = min(float(round(since + (time - since) * n / (len(steps) + 1))), time)
        progress.passages.append(Passage("arrival" if arrives else "departure", index, at))
    if track.arrived:
        progress.surely_there = True
        progress.offset_s = trip.departures[course.leave[visit]]
    elif steps and visit in course.points:
        due_at = progress.passages[-1].time + trip.arrivals[visit] - trip.departures[visit - 1]
        if due_at <= time + track.horizon_s(age_s) and not near:
            progress.approach = visit, max(due_at, time)
    return progress
