"""Every address, with the right that it needs. Routing and the OpenAPI description read this."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from types import UnionType

from starlette.responses import Response

from controller.engine.orders import DispatchersOrder
from controller.outputs import service_alerts, trip_updates, vehicle_positions
from controller.outputs.cab.messages import (
    Display,
    HoldAnswer,
    Receipt,
    TabletFix,
    Work,
    WorkChoices,
)
from controller.outputs.health import Health
from controller.web.access import Right
from controller.web.handlers import cab, console, machines
from controller.web.handlers.admitted import EVENTS, JSON, PROMETHEUS, PROTOBUF, Admitted
from controller.web.responses.common import DriverLink, Recorded, Session
from controller.web.responses.desk import AlertList, Handover, OrderGiven, OrderLog, Preview
from controller.web.responses.network import ComplianceView, Overview, Ranking, SearchResults
from controller.web.responses.route import BusDetail, RouteDetail, RouteMap

API = "/api/v1"
VEHICLE = API + "/vehicles/{vehicle}"
HTML = "text/html"


@dataclass(frozen=True, slots=True)
class Endpoint:
    path: str
    right: Right
    handler: Callable[[Admitted], Awaitable[Response]]
    summary: str
    returns: type | None = None
    media_type: str = JSON
    takes: type | UnionType | None = None
    """The body of a POST."""
    query: tuple[str, ...] = ()

    @property
    def method(self) -> str:
        return "POST" if self.takes else "GET"


ENDPOINTS = (
    Endpoint("/", "view", console.console_page, "The dispatcher console", media_type=HTML),
    Endpoint("/driver/{vehicle}", "display", cab.driver_page, "A driver display", media_type=HTML),
    Endpoint("/sign-in", "anyone", console.sign_in_page, "The sign-in form", media_type=HTML),
    Endpoint(
        f"{API}/sign-in",
        "anyone",
        console.sign_in,
        "Begin a browser's session",
        takes=console.Credentials,
    ),
    Endpoint(f"{API}/sign-out", "anyone", console.sign_out, "Sign out", takes=console.Nothing),
    Endpoint("/healthz", "anyone", machines.alive, "200 while the daemon runs, with any alarms"),
    Endpoint("/readyz", "anyone", machines.ready, "200 once it can advise, and otherwise 503"),
    Endpoint("/leaderz", "anyone", machines.leads, "503 while another daemon leads, or else 200"),
    Endpoint("/metrics", "view", machines.metrics, "Metrics", media_type=PROMETHEUS),
    Endpoint(f"{API}/session", "view", console.session, "The user and the clock", Session),
    Endpoint(f"{API}/health", "view", machines.health, "Alarms and counts of input", Health),
    Endpoint(
        f"{API}/overview", "view", console.network, "The whole network", Overview, query=("route",)
    ),
    Endpoint(f"{API}/alerts", "view", console.alerts, "Alerts", AlertList, query=("route",)),
    Endpoint(
        f"{API}/search", "view", console.found, "Find a bus or a place", SearchResults, query=("q",)
    ),
    Endpoint(f"{API}/handover", "view", console.shift, "Notes and standing orders", Handover),
    Endpoint(f"{API}/log", "view", console.log, "The day's orders", OrderLog),
    Endpoint(API + "/maps/{route}", "view", console.ground, "A route's lines and stops", RouteMap),
    Endpoint(f"{API}/routes", "view", console.routes, "Every route, ranked", Ranking),
    Endpoint(API + "/routes/{route}", "view", console.route, "One route", RouteDetail),
    Endpoint(f"{API}/compliance", "view", console.drivers, "Drivers' compliance", ComplianceView),
    *(
        Endpoint(f"{API}/{name}.pb", "feed", machines.feed(parts), summary, media_type=PROTOBUF)
        for name, parts, summary in (
            ("trip-updates", trip_updates.parts, "GTFS-Realtime TripUpdates that allow for holds"),
            ("vehicle-positions", vehicle_positions.parts, "GTFS-Realtime VehiclePositions"),
            ("service-alerts", service_alerts.parts, "GTFS-Realtime Alerts"),
        )
    ),
    Endpoint(
        f"{API}/actions",
        "dispatch",
        console.order,
        "Give an order",
        OrderGiven,
        takes=DispatchersOrder,
    ),
    Endpoint(
        f"{API}/preview",
        "dispatch",
        console.preview,
        "What an order would do, without giving it",
        Preview,
        takes=DispatchersOrder,
    ),
    Endpoint(f"{VEHICLE}/display", "display", cab.display, "What the driver sees", Display),
    Endpoint(
        f"{VEHICLE}/stream",
        "display",
        cab.stream,
        "The same as server-sent events: at each change, and at least every 2 s",
        Display,
        EVENTS,
    ),
    Endpoint(
        f"{VEHICLE}/ack",
        "answer",
        cab.answer,
        "Acknowledge a hold, or decline it",
        Display,
        takes=HoldAnswer,
    ),
    Endpoint(
        f"{VEHICLE}/receipt", "answer", cab.receipt, "A message is read", Display, takes=Receipt
    ),
    Endpoint(
        f"{VEHICLE}/work", "display", cab.work, "What to sign on to", WorkChoices, query=("q",)
    ),
    Endpoint(f"{VEHICLE}/sign-on", "answer", cab.sign_on, "Sign on or off", Display, takes=Work),
    Endpoint(
        f"{VEHICLE}/position", "answer", cab.position, "A position", Recorded, takes=TabletFix
    ),
    Endpoint(f"{VEHICLE}/detail", "view", console.vehicle, "One vehicle in full", BusDetail),
    Endpoint(
        f"{VEHICLE}/link", "dispatch", console.link, "The link for the driver display", DriverLink
    ),
)
