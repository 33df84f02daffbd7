"""Positions to stop events."""

from typing import Literal

from msgspec import Struct

from feeds.events import Event
from feeds.timetable import Timetable, Trip


class Track(Struct, omit_defaults=True):
    """What is remembered of one run between reports. Plain data, for snapshots."""

    time: float = 0.0


class Passage(Struct, frozen=True, gc=False):
    type: Literal["arrival", "departure", "approach"]
    """An approach is an arrival expected before the next report; its time lies ahead."""
    index: int
    """Position in the trip's pattern."""
    time: float


class Progress(Struct, frozen=True):
    rejected: str | None = None
    passages: tuple[Passage, ...] = ()
    """In the order of travel."""
    offset_s: float | None = None
    """Between stops: where the bus is, as seconds into the trip's published times."""


class Tracker:
    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable

    def follow(self, track: Track, trip: Trip, base: float, reached: int, event: Event) -> Progress:
        """Take in one position report.

        `base` is the trip's published start in Unix seconds, and `reached` the furthest position
        in its pattern that any source has reported, or -1.
        """
        track.time = event.time
        return Progress()
