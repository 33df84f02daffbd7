"""What the JSON API returns. The docstrings become its OpenAPI description."""

from datetime import date
from typing import Literal

from msgspec import Struct

from controller.engine.messages import Mode, Reason
from controller.service import Health

Condition = Literal["fine", "holding", "layover", "bunched", "gap", "early", "late", "silent"]


class Problem(Struct):
    """Why a request was refused: a fixed word, and a sentence for a person."""

    reason: str
    text: str


class OrderGiven(Struct):
    """A dispatcher's order that the engine has taken."""

    at: float
    by: str
    text: str


class Session(Struct):
    """Who is signed in, and the daemon's clock, which gains `speed` seconds in a real one."""

    now: float
    speed: float
    name: str
    may_dispatch: bool
    zone: str
    notice: str


class Link(Struct):
    """The path, with its key, that opens one vehicle's display."""

    path: str


class Advice(Struct):
    """A vehicle's present command. It means GO from `depart_at`, and nothing from `expires_at`."""

    id: str
    revision: int
    issued_at: int
    depart_at: int
    expires_at: int
    reason: Reason | Literal["layover"]
    feeders: tuple[str, ...]
    stop_name: str
    acknowledged: bool
    declined: bool


class Display(Struct):
    """All that a driver sees. `speed` is the seconds that `now` gains in a real second."""

    now: float
    speed: float
    vehicle: str
    route_name: str = ""
    towards: str = ""
    advice: Advice | None = None
    next_checkpoint: str = ""
    late_s: int | None = None
    against: Literal["timetable", "headway"] = "timetable"


class StandingHold(Struct):
    """A bus that is being held beyond boarding and layover."""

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


class Feeder(Struct):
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
    feeders: list[Feeder]


class RouteState(Struct):
    """A route at a glance. `strips` has a list for each direction, of places from 0 to 1."""

    id: str
    name: str
    long_name: str
    mode: Mode
    configured_mode: Mode
    attention: int
    text: str
    buses: int
    strips: list[list[tuple[float, Condition]]]


class Ranking(Struct):
    """Every route as it was at `now`, in order of need of attention."""

    now: float
    buses: int
    bunched: int
    routes: list[RouteState]


class TrendPoint(Struct):
    """The headway CV of frequent routes over the ten minutes up to `at`."""

    at: int
    headway_cv: float | None
    controlled: bool


class Overview(Struct):
    """The whole network as it was at `now`. Long lists are cut short."""

    now: float
    mode: Mode | Literal["mixed"]
    configured_mode: Mode | Literal["mixed"]
    health: Health
    holding: int
    obeyed_share: float | None
    trend: list[TrendPoint]
    holds: list[StandingHold]
    hubs: list[HubDeparture]
    orders: list[OrderGiven]
    rejection_texts: dict[str, str]


class Run(Struct):
    """One start of one trip, named as a cancel or restore order names it."""

    trip: str
    service_date: date
    start_s: int


class Bus(Struct):
    """A bus in service. `place` runs from 0 to 1, and is estimated between reports."""

    vehicle: str
    run: Run
    place: float
    stop_name: str
    condition: Condition
    late_s: int | None
    leader: str | None = None
    gap_s: int | None = None
    planned_gap_s: int | None = None
    promised_hold_s: float | None = None


class Trail(Struct):
    """The times and places at which a bus was seen."""

    vehicle: str
    points: list[tuple[float, float]]


class Direction(Struct):
    """One way of a route. `checkpoints` are places and names; `planned` are times and places."""

    towards: str
    checkpoints: list[tuple[float, str]]
    buses: list[Bus]
    trails: list[Trail]
    planned: list[list[tuple[float, float]]]


class Departure(Struct):
    """A trip that is about to start, or has been cancelled."""

    run: Run
    starts_at: int
    towards: str
    cancelled: bool


class RouteDetail(Struct):
    """One route in full. `warnings` tell of vehicles that seem to be on the wrong trip."""

    now: float
    route: RouteState
    directions: list[Direction]
    departures: list[Departure]
    holds: list[StandingHold]
    hubs: list[HubDeparture]
    warnings: list[str]


class Record(Struct):
    """How the holds of a route or a vehicle ended."""

    name: str
    obeyed: int = 0
    left_early: int = 0
    declined: int = 0


class ComplianceView(Struct):
    """The last two hours, with the most holds not kept first."""

    routes: list[Record]
    vehicles: list[Record]
