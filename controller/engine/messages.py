"""All that comes out of the engine. Times are Unix seconds."""

from datetime import date
from typing import Any, Literal

from msgspec import Struct

from controller.engine.orders import Given, Logged
from feeds.events import Event

Reason = Literal["regularity", "timetable", "transfer", "dispatcher"]
Mode = Literal["live", "shadow", "off"]
Input = Event | Given


class Command(Struct, frozen=True, tag="command", tag_field="kind"):
    """Advice for one visit. A higher revision of the same id replaces a lower one."""

    id: str
    revision: int
    action: Literal["hold", "go"]
    vehicle: str
    trip: str
    route: str
    stop: str
    stop_sequence: int
    issued_at: int
    depart_at: int
    expires_at: int
    hold_s: int
    """The expected wait beyond boarding."""
    layover_s: int
    """The part of `hold_s` that is terminal layover or scheduled dwell, and so no delay."""
    reason: Reason
    text: str
    basis: dict[str, Any]
    """The numbers behind the decision. Keys that end in `_at` are times."""
    feeders: tuple[str, ...] = ()
    """Names of the routes that the bus is waiting for."""
    shadow: bool = False
    """Decided and recorded, but not to be shown to the driver."""
    stop_name: str = ""


class Clear(Struct, frozen=True, tag="clear", tag_field="kind"):
    """The vehicle's command no longer applies: the bus left, or the advice lapsed."""

    id: str
    vehicle: str
    time: float
    cause: Literal["left", "expired", "withdrawn"]
    shadow: bool = False


class StopEvent(Struct, frozen=True, gc=False):
    """An arrival or departure, reported or inferred, matched to the timetable.

    A second departure from the same visit (a bus that crept within its terminal) replaces
    the first.
    """

    type: Literal["arrival", "departure"]
    time: float
    vehicle: str
    trip: str
    route: str
    direction: int
    service_date: date
    start_s: int
    """The run's published start in GTFS seconds, which tells frequency-based runs apart."""
    index: int
    """Position in the trip's pattern."""
    stop: str
    published_at: float
    """The published arrival or departure."""
    checkpoint: bool
    headway_s: float | None
    """The planned headway before this bus, at a checkpoint that has one."""
    load: float | None
    boardings: int | None = None
    """Counted at this visit. If both of its events say, the later is meant."""
    alightings: int | None = None


class Compliance(Struct, frozen=True, gc=False):
    """How a bus left a stop where it had been told to hold."""

    id: str
    vehicle: str
    route: str
    stop: str
    depart_at: float
    left_at: float
    obeyed: bool
    declined: bool
    shadow: bool


class Connection(Struct, frozen=True, gc=False):
    """The latest state of one feeder's connection to the visit with command id `id`."""

    id: str
    time: float
    stop: str
    vehicle: str
    route: str
    trip: str
    published_at: float
    feeder_route: str
    feeder_trip: str
    feeder_due_at: float
    feeder_expected_at: float | None
    riders: float
    state: Literal["waiting", "made", "given_up"]
    why: str = ""
    """For `given_up`: too_late, cancelled, silent, mutual, full, dropped, released or left."""


class NotRun(Struct, frozen=True, gc=False):
    """What is now cancelled of one run. It replaces any earlier record of the same run."""

    time: float
    route: str
    trip: str
    service_date: date
    start_s: int
    from_index: int | None
    """The position from which the run is cancelled, or None if it goes to its end."""
    skipped: tuple[int, ...] = ()


Record = StopEvent | Compliance | Connection | NotRun


class Outcome(Struct):
    """All that one input, or the passing of time, brought about."""

    rejected: str | None = None
    """Why the input was not accepted. A `stale` event has still updated the state."""
    outputs: list[Command | Clear] = []
    """In order. Each vehicle's last one is what its display should show."""
    records: list[Record] = []
    logged: Logged | None = None
    input: Input | None = None
    """None if it is only time that has passed."""
