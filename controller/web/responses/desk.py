"""What a dispatcher acts on: alerts, holds, connections and the handover."""

from typing import Literal

from msgspec import Struct

from controller.engine.messages import Reason
from controller.web.responses.common import TripStart

AlertKind = Literal[
    "declined",
    "connection",
    "overdue",
    "relief",
    "sent_on",
    "off_route",
    "stuck",
    "not_started",
    "gap",
    "silent",
]
"""The most urgent first."""


class Alert(Struct):
    """Something that needs a dispatcher. It stays until a `take` order names it, or it ends."""

    id: str
    kind: AlertKind
    since: float
    route: str
    route_name: str
    text: str
    vehicle: str = ""
    run: TripStart | None = None
    taken_by: str = ""


class OpenConnection(Struct):
    """A connection that is in question, named as a protect or drop order names it.

    Keeping it delays `riders_delayed` by `wait_s`, which is null if the feeder is silent. Dropping
    it leaves `riders` for `next_bus_s`, which is null after the day's last bus.
    """

    run: TripStart
    stop_sequence: int
    feeder: str
    route: str
    route_name: str
    feeder_route: str
    feeder_route_name: str
    stop_name: str
    published_at: float
    wait_s: int | None
    longest_wait_s: int
    riders: float
    riders_delayed: float
    next_bus_s: int | None
    guaranteed: bool
    ordered: Literal["protect", "drop"] | None


class AlertList(Struct):
    """The most urgent of `count` alerts, and the connections in question, the soonest first.

    `taken` are those that somebody is dealing with, and that have not ended.
    """

    now: float
    count: int
    alerts: list[Alert]
    connections: list[OpenConnection]
    taken: list[Alert]


class StandingHold(Struct):
    """A bus that is being held beyond boarding and layover.

    Unless it is `releasable`, it waits for its published time, and a release needs `override`.
    """

    id: str
    vehicle: str
    route: str
    route_name: str
    stop_name: str
    depart_at: int
    reason: Reason
    explanation: str
    driver: Literal["told", "acknowledged", "declined", "not_told"]
    releasable: bool


class HubFeeder(Struct):
    """One connection. `late_s` is the feeder's lateness, where that is known."""

    route_name: str
    state: Literal["waiting", "made", "given_up"]
    why: str
    late_s: int | None


class HubDeparture(Struct):
    """A departure from a hub, with its connections."""

    id: str
    stop_name: str
    route_name: str
    vehicle: str
    published_at: float
    feeders: list[HubFeeder]


class OrderGiven(Struct):
    """A dispatcher's order that the engine has taken. While it stands, `undo` takes its `id`."""

    id: str
    at: float
    by: str
    text: str


class Preview(Struct):
    """What the log would say of an order, and what the order would do, in sentences."""

    text: str
    effects: list[str]


class StandingOrder(Struct):
    """An order that has not ended, and the order that ends it.

    It may be `planned` for later, or `unfit`: about something that the timetable no longer has.
    """

    status: Literal["in_force", "planned", "unfit"]
    text: str
    by: str
    at: float
    undo: dict[str, str | int]


class ShiftNote(Struct):
    """A note for whoever comes next. An `erase` order names its `id`."""

    id: str
    text: str
    by: str
    at: float


class SentMessage(Struct):
    """A message to a driver. One that has `lapsed` was not read in time, and is not shown."""

    vehicle: str
    text: str
    by: str
    at: float
    read_at: float | None
    lapsed: bool


class Handover(Struct):
    """What the next shift needs to know."""

    notes: list[ShiftNote]
    standing: list[StandingOrder]
    messages: list[SentMessage]
    timetable: list[str] = []
    """Which version is in force and which is next, and the settings that it does not fit."""


class OrderLog(Struct):
    """The orders of the last 24 hours, the latest first."""

    orders: list[OrderGiven]
