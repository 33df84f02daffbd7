"""What several answers share."""

from datetime import date
from typing import Literal

from msgspec import Struct

from controller.engine.network.schedule import Key

Condition = Literal[
    "fine", "holding", "layover", "bunched", "gap", "early", "late", "silent", "stuck",
    "off_route", "missing", "overdue",
]  # fmt: skip
Point = tuple[float, float]
"""Latitude and longitude."""


class Problem(Struct):
    """Why a request was refused: a fixed word, and a sentence for a person."""

    reason: str
    text: str


class Recorded(Struct):
    """A report has been recorded. `rejected` says why it was of no use, if it was not."""

    rejected: str | None


class Session(Struct):
    """Who is signed in, and the daemon's clock, which gains `speed` seconds in a real one."""

    now: float
    speed: float
    name: str
    may_dispatch: bool
    zone: str
    notice: str


class DriverLink(Struct):
    """The path, with its key, that opens one vehicle's display."""

    path: str


class TripStart(Struct):
    """One start of one trip, named as a cancel or restore order names it."""

    trip: str
    service_date: date
    start_s: int


def as_run(key: Key) -> TripStart:
    return TripStart(key[1], date.fromordinal(key[0]), key[2])
