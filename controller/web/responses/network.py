"""Every route at once."""

from typing import Literal

from msgspec import Struct

from controller.engine.messages import Mode
from controller.outputs.health import Health
from controller.web.responses.common import Condition
from controller.web.responses.desk import HubDeparture, OrderGiven, StandingHold, StandingOrder

FoundKind = Literal["bus", "block", "trip", "stop"]


class TrialPeriod(Struct):
    """Where a trial of live against shadow stands on a route, whatever a dispatcher has ordered."""

    day: int
    days: int
    mode: Mode
    until: float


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
    missing: int = 0
    trial: TrialPeriod | None = None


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
    """The whole network as it was at `now`. Long lists are cut short.

    `route_modes` are the modes ordered for single routes, by name, and `switch` is the order for
    all routes.
    """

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
    route_modes: dict[str, Mode]
    switch: StandingOrder | None
    notes: int


class ComplianceRecord(Struct):
    """How the holds of a route or a vehicle ended."""

    name: str
    obeyed: int = 0
    left_early: int = 0
    declined: int = 0


class ComplianceView(Struct):
    """The last two hours, with the most holds not kept first."""

    routes: list[ComplianceRecord]
    vehicles: list[ComplianceRecord]


class Found(Struct):
    """Something that fits a search, with the route and the bus that show it."""

    kind: FoundKind
    name: str
    detail: str
    route: str
    route_name: str
    vehicle: str = ""
    stop: str = ""


class SearchResults(Struct):
    """The first few of each kind, with whole matches before partial ones."""

    found: list[Found]
