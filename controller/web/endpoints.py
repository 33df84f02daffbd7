"""Every address, with the right that it needs. Routing and the OpenAPI description read this."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from starlette.responses import Response

from controller.service import Health
from controller.web import handlers
from controller.web.access import Right
from controller.web.handlers import Call
from controller.web.orders import Answer, Order
from controller.web.views import shapes

API = "/api/v1"
VEHICLE = API + "/vehicles/{vehicle}"
HTML = "text/html"


@dataclass(frozen=True, slots=True)
class Endpoint:
    path: str
    right: Right
    handler: Callable[[Call], Awaitable[Response]]
    summary: str
    returns: type | None = None
    media_type: str = handlers.JSON
    takes: type | None = None
    """The body of a POST."""

    @property
    def method(self) -> str:
        return "POST" if self.takes else "GET"


ENDPOINTS = (
    Endpoint("/", "view", handlers.console_page, "The dispatcher console", media_type=HTML),
    Endpoint(
        "/driver/{vehicle}", "display", handlers.driver_page, "A driver display", media_type=HTML
    ),
    Endpoint("/healthz", "anyone", handlers.alive, "200 while the daemon runs, with any alarms"),
    Endpoint("/readyz", "anyone", handlers.ready, "200 once it can advise, and otherwise 503"),
    Endpoint("/metrics", "view", handlers.metrics, "Metrics", media_type=handlers.PROMETHEUS),
    Endpoint(f"{API}/session", "view", handlers.session, "The user and the clock", shapes.Session),
    Endpoint(f"{API}/health", "view", handlers.health, "Alarms and counts of input", Health),
    Endpoint(f"{API}/overview", "view", handlers.network, "The whole network", shapes.Overview),
    Endpoint(f"{API}/routes", "view", handlers.routes, "Every route, ranked", shapes.Ranking),
    Endpoint(API + "/routes/{route}", "view", handlers.route, "One route", shapes.RouteDetail),
    Endpoint(
        f"{API}/compliance", "view", handlers.drivers, "Drivers' compliance", shapes.ComplianceView
    ),
    Endpoint(
        f"{API}/trip-updates.pb",
        "feed",
        handlers.feed,
        "GTFS-Realtime TripUpdates that allow for holds",
        media_type=handlers.PROTOBUF,
    ),
    Endpoint(
        f"{API}/actions",
        "dispatch",
        handlers.order,
        "Give an order",
        shapes.OrderGiven,
        takes=Order,
    ),
    Endpoint(
        f"{VEHICLE}/display", "display", handlers.display, "What the driver sees", shapes.Display
    ),
    Endpoint(
        f"{VEHICLE}/stream",
        "display",
        handlers.stream,
        "The same as server-sent events: at each change, and at least every 2 s",
        shapes.Display,
        handlers.EVENTS,
    ),
    Endpoint(
        f"{VEHICLE}/ack",
        "answer",
        handlers.answer,
        "Acknowledge a hold, or decline it",
        shapes.Display,
        takes=Answer,
    ),
    Endpoint(f"{VEHICLE}/link", "dispatch", handlers.link, "The link for the cab", shapes.Link),
)
