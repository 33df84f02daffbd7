"""One route, and one bus."""

from typing import Literal

from msgspec import Struct

from controller.web.responses.common import Condition, Point, TripStart
from controller.web.responses.desk import HubDeparture, SentMessage, StandingHold
from controller.web.responses.network import RouteState


class BusState(Struct):
    """A bus in service. `place` runs from 0 to 1, and is estimated between reports.

    It is `on_time` while `late_s` is within the agency's window.
    """

    vehicle: str
    run: TripStart
    place: float
    stop_name: str
    condition: Condition
    late_s: int | None
    leader: str | None = None
    gap_s: int | None = None
    planned_gap_s: int | None = None
    promised_hold_s: float | None = None
    point: Point | None = None
    excluded: bool = False
    on_time: bool = False


class MissingBus(Struct):
    """A trip that should be under way and has no bus, at the place where the timetable has it."""

    run: TripStart
    starts_at: int
    place: float
    point: Point | None


class BusTrail(Struct):
    """The times and places at which a bus was seen."""

    vehicle: str
    points: list[tuple[float, float]]


class Outlook(Struct):
    """Where a bus is expected, as times and places. `holds` are a start, an end and a place."""

    vehicle: str
    points: list[tuple[float, float]]
    holds: list[tuple[float, float, float]]


class RouteDirection(Struct):
    """One way of a route. `checkpoints` are places and names; `planned` are times and places."""

    towards: str
    checkpoints: list[tuple[float, str]]
    buses: list[BusState]
    trails: list[BusTrail]
    planned: list[list[tuple[float, float]]]
    missing: list[MissingBus] = []
    expected: list[Outlook] = []


class UnstartedTrip(Struct):
    """A trip that is about to start, is missing, or has been cancelled."""

    run: TripStart
    starts_at: int
    towards: str
    cancelled: bool
    missing: bool = False


class NextDeparture(Struct):
    """One of a terminal's next departures. A bus that is in may leave at `ready_at`, and one that
    is not is expected at `in_at`."""

    run: TripStart
    starts_at: int
    stop_name: str
    towards: str
    bus: Literal["in", "overdue", "coming", "late", "unknown"] = "unknown"
    vehicle: str = ""
    ready_at: float | None = None
    in_at: float | None = None


class RouteDetail(Struct):
    """One route in full. `warnings` tell of vehicles that seem to be on the wrong trip."""

    now: float
    route: RouteState
    directions: list[RouteDirection]
    departures: list[UnstartedTrip]
    holds: list[StandingHold]
    hubs: list[HubDeparture]
    warnings: list[str]
    closed_stops: list[str] = []
    next_departures: list[NextDeparture] = []


class MapStop(Struct):
    """A stop, at its place along the way and on the ground."""

    id: str
    name: str
    place: float
    point: Point | None
    checkpoint: bool


class MapWay(Struct):
    """One direction. `lines` follow the timetable's shapes, or else join its stops."""

    towards: str
    stops: list[MapStop]
    lines: list[list[Point]]


class RouteMap(Struct):
    """A route on the ground. It changes only with the timetable."""

    ways: list[MapWay]


class BusDetail(Struct):
    """One vehicle. `bus` is null unless it is under way, and `trip_words` is empty unless its
    trip is known.

    `turns` are the stop sequences and names at which the trip could be turned short.
    `relief` tells of the next relief or break.
    """

    vehicle: str
    matched: str
    excluded: bool
    messages: list[SentMessage]
    bus: BusState | None = None
    route: str = ""
    route_name: str = ""
    trip_words: str = ""
    block: str = ""
    hold: StandingHold | None = None
    not_held: str = ""
    turns: list[tuple[int, str]] = []
    turns_at: str = ""
    run: TripStart | None = None
    cancelled: bool = False
    relief: str = ""
