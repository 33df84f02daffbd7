"""What every feed becomes: events, and rejections for what could not be read."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

EventType = Literal[
    "arrival", "departure", "position", "ack",
    "cancellation", "prediction", "update", "notice", "withdrawal",
]  # fmt: skip
"""An `update` is all that a source now says of one trip. A `notice` is an alert or a detour, which
may cover many trips and days. A `withdrawal` takes some of those back."""
SIGHTINGS = frozenset({"arrival", "departure", "position"})
CallKind = Literal[
    "predicted", "withdrawn", "dropped", "moved", "no_boarding", "no_alighting",
    "cancelled", "deleted", "retimed",
]  # fmt: skip
"""`withdrawn` means no prediction from here on. The last three are about the whole trip."""
FORECASTS = ("predicted", "withdrawn")
Crowding = Literal["", "empty", "full"]
Int64 = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
"""What a journal can hold. JSON has no such limit."""
PREDICTION_LIFE_S = 180.0
"""How long a prediction outweighs later news. A source must renew one that still holds."""


class CallUpdate(Struct, frozen=True, gc=False, omit_defaults=True):
    """One thing that a feed says of a call, whatever its format."""

    kind: CallKind
    stop_sequence: int | None = None
    expected_at: float | None = None
    delay_s: float | None = None
    stop: str = ""
    moved_to: str = ""


class Origin(Struct, frozen=True, gc=False, array_like=True):
    """Which record of its source a statement comes from, so that a withdrawal can find it."""

    series: str = ""
    """The messages that replace each other, such as those of one topic."""
    entity: str = ""
    run: str = ""
    """Tells trips apart where a feed numbers its entities afresh in each message."""


class DetourStop(Struct, frozen=True, gc=False, array_like=True):
    stop: str
    stop_sequence: Int64 | None
    """The timetable's, or None for a stop that only the detour has."""
    delay_s: float


class Selector(Struct, frozen=True, gc=False, omit_defaults=True):
    """The runs that one part of a notice is about. What is left empty fits all."""

    routes: tuple[str, ...] = ()
    direction: Int64 | None = None
    stop: str = ""
    trips: tuple[str, ...] = ()
    dates: tuple[date, ...] = ()
    starts_s: tuple[Int64, ...] = ()
    detour: tuple[DetourStop, ...] = ()
    """Every stop of the modified trip. Without it, the runs or their `stop` have no service."""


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
    """The feed that sent it. A feed can withdraw only its own cancellations and notices."""
    boardings: int | None = None
    """Riders counted on at this visit. If both of its events say, the later is meant."""
    alightings: int | None = None
    crowding: Crowding = ""
    """Whether the feed itself calls the bus empty or full, whatever `load` says."""
    calls: tuple[CallUpdate, ...] = ()
    """For an update. They replace what its source has said from `stop_sequence` on."""
    listed: tuple[int, ...] | None = None
    """For an update that covers only some stops: their sequences."""
    made_at: float | None = None
    """For an update that has predictions: when they were made."""
    on_detour: bool = False
    """Its sequences and delays are those of a detour, and not of the timetable."""
    origin: Origin | None = None
    """For a withdrawal: the entity that is deleted, or else the series that has been sent whole."""
    keeps: tuple[Origin, ...] = ()
    """For the withdrawal of a series: what the series still holds."""
    empty: bool = False
    """For the withdrawal of a series: the poll had a header and nothing else."""
    selectors: tuple[Selector, ...] = ()
    periods: tuple[tuple[float, float], ...] = ()
    """For a notice: when it applies. An end of 0 is open."""

    @property
    def withdraws(self) -> bool:
        """Journals of 0.2.0 have a withdrawal as a source's cancellation of no trip."""
        return self.type == "withdrawal" or (
            self.type == "cancellation" and bool(self.source) and not self.trip
        )

    @property
    def is_advance_news(self) -> bool:
        """Whether it may come days before its trip, so that its time is no guide to the date."""
        kinds = ("cancellation", "update", "notice", "withdrawal")
        return self.made_at is None and self.type in kinds

    @property
    def reports(self) -> int:
        """What it counts for, among the accepted and the rejected."""
        return len(self.calls) or int(not self.withdraws)


@dataclass
class Rejection(Exception):
    """Why an input is not taken. It is raised, or stands among a reader's events in its place."""

    reason: str
    """A short snake_case word from a fixed set, fit to be a metric label."""
    detail: str = ""
    """The place and cause, for a person."""

    def at(self, place: str) -> "Rejection":
        return Rejection(self.reason, f"{place}: {self.detail}")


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
