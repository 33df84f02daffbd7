"""What every feed becomes: events, and rejections for what could not be read."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from msgspec import Struct

EventType = Literal["arrival", "departure", "position", "cancellation", "ack", "prediction"]
Crowding = Literal["", "empty", "full"]
PREDICTION_LIFE_S = 180.0
"""How long a prediction outweighs later news. A reader must renew one that still holds."""


class Event(Struct, frozen=True, gc=False, omit_defaults=True, tag="event", tag_field="kind"):
    """One report about a bus or a trip. An empty string means that the feed did not say."""

    type: EventType
    time: float
    """When it happened, in Unix seconds. For a prediction, when it was made."""
    vehicle: str = ""
    trip: str = ""
    stop: str = ""
    stop_sequence: int | None = None
    service_date: date | None = None
    start_s: int | None = None
    """A frequency-based run's start, in GTFS seconds on the service date."""
    load: float | None = None
    """Riders aboard."""
    lat: float | None = None
    lon: float | None = None
    speed_mps: float | None = None
    at_stop: bool | None = None
    """For a position: the feed says that the bus is at `stop`, rather than on its way there."""
    expected_at: float | None = None
    """For a prediction: when the feed expects the bus at `stop`."""
    delay_s: float | None = None
    """For a prediction that gives lateness instead of a time."""
    skipped: bool = False
    """For a cancellation: only `stop` is left out. Otherwise a stop means "from there on"."""
    reinstated: bool = False
    """For a cancellation: the feed takes it back. For a prediction: it has none from `stop` on."""
    added: bool = False
    """An extra trip that the timetable does not have; `route` says where it runs."""
    route: str = ""
    block: str = ""
    direction: int | None = None
    """GTFS direction_id. With `route`, `block` and `sign`, a clue to a trip that is not named."""
    sign: str = ""
    """The destination sign's text or code."""
    command: str = ""
    """For an ack: the id of the command answered."""
    cannot_hold: bool = False
    """For an ack: the driver declines the hold."""
    why: str = ""
    """For an ack: the driver's reason for declining."""
    retimed: bool = False
    """For a cancellation: the trip runs, but not to its published times."""
    deleted: bool = False
    """For a cancellation: riders should not be shown the trip at all."""
    source: str = ""
    """For a cancellation: the feed that says so, which can take back only its own word. With no
    trip, the feed takes back all that it said before `time`."""
    boardings: int | None = None
    """Riders counted on at this visit. If both of its events say, the later is meant."""
    alightings: int | None = None
    crowding: Crowding = ""
    """The feed's own word, whatever number it stands for."""

    @property
    def starts_afresh(self) -> bool:
        """Such a taking back is the reader's own word after a restart, and no report to count."""
        return self.type == "cancellation" and bool(self.source) and not self.trip


@dataclass
class Rejection(Exception):
    """Why an input is not taken. It is raised, or stands among a reader's events in its place."""

    reason: str
    """A short snake_case word from a fixed set, fit to be a metric label."""
    detail: str = ""
    """The place and cause, for a person."""


def describe(event: Event) -> str:
    """What an event says of its bus and its work, for a person who must find why it was refused."""
    clues = {"trip": event.trip, "block": event.block, "route": event.route, "sign": event.sign}
    work = ", ".join(f"{name} {value!r}" for name, value in clues.items() if value) or "no trip"
    stop = repr(event.stop) if event.stop else f"number {event.stop_sequence}"
    place = f" at stop {stop}" if event.stop or event.stop_sequence is not None else ""
    vehicle = f"vehicle {event.vehicle!r}" if event.vehicle else "no vehicle"
    return f"{event.type} of {vehicle} on {work}{place}"


def in_order(items: list[Event | Rejection]) -> list[Event | Rejection]:
    """The items of one message. The engine spaces buses in the order in which they really came."""
    return sorted(items, key=lambda item: item.time if isinstance(item, Event) else 0)
