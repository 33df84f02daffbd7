"""The answer to each request that has been admitted."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import msgspec
from starlette.responses import HTMLResponse, Response, StreamingResponse

from controller.outputs import trip_updates
from controller.web import orders
from controller.web.access import Refusal, Visitor
from controller.web.pacing import Steps
from controller.web.site import Site
from controller.web.views.compliance import compliance
from controller.web.views.overview import overview
from controller.web.views.ranking import ranking
from controller.web.views.route import route_detail
from controller.web.views.shapes import Link, OrderGiven, Session
from feeds.events import Event

JSON = "application/json"
PROTOBUF = "application/x-protobuf"
PROMETHEUS = "text/plain; version=0.0.4"
EVENTS = "text/event-stream"
VIEW_LIFE_S = 0.4
FEED_LIFE_S = 5.0

_pages = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "pages"),
    autoescape=True,
    auto_reload=False,
    undefined=jinja2.StrictUndefined,
)


@dataclass(frozen=True, slots=True)
class Call:
    site: Site
    visitor: Visitor
    vehicle: str
    route: str
    body: Any


def as_json(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, media_type=JSON)


def page(name: str, status: int = 200, **values: object) -> Response:
    return HTMLResponse(_pages.get_template(name).render(values), status)


async def console_page(call: Call) -> Response:
    return page("console.html")


async def driver_page(call: Call) -> Response:
    words, may_answer = call.site.access.settings.wording.model_dump(), call.visitor.may("answer")
    return page("driver.html", vehicle=call.vehicle, words=words, may_answer=may_answer)


async def alive(call: Call) -> Response:
    health = call.site.service.health()
    return as_json({"status": health.status, "alarms": [alarm.name for alarm in health.alarms]})


async def ready(call: Call) -> Response:
    is_ready = call.site.service.health().ready
    return as_json({"ready": is_ready}, 200 if is_ready else 503)


async def metrics(call: Call) -> Response:
    return Response(call.site.service.metrics(), media_type=PROMETHEUS)


async def health(call: Call) -> Response:
    return as_json(call.site.service.health())


async def session(call: Call) -> Response:
    visitor, service = call.visitor, call.site.service
    zone, notice = str(service.setup.timetable.zone), call.site.access.settings.notice
    return as_json(
        Session(service.now(), service.speed, visitor.name, visitor.may("dispatch"), zone, notice)
    )


async def network(call: Call) -> Response:
    site, service = call.site, call.site.service
    return await _shared(
        site,
        "overview",
        lambda: overview(service.engine, site.history, service.health(), service.now()),
    )


async def routes(call: Call) -> Response:
    site = call.site
    return await _shared(site, "routes", lambda: ranking(site.buses, site.service.now()))


async def route(call: Call) -> Response:
    site, buses = call.site, call.site.buses
    if call.route not in buses.engine.network.controls:
        raise Refusal(404, "unknown_route", orders.REFUSALS["unknown_route"])
    return await _shared(
        site,
        f"route {call.route}",
        lambda: route_detail(call.route, buses, site.history, site.service.now()),
    )


async def drivers(call: Call) -> Response:
    site, service = call.site, call.site.service
    return await _shared(
        site, "compliance", lambda: compliance(service.engine, site.history, service.now())
    )


async def feed(call: Call) -> Response:
    service = call.site.service

    def steps() -> Steps[bytes]:
        parts = []
        for part in trip_updates.parts(service.engine, service.now()):
            parts.append(part)
            yield
        return b"".join(parts)

    return Response(await call.site.views.get("feed", steps, FEED_LIFE_S), media_type=PROTOBUF)


async def order(call: Call) -> Response:
    site, service = call.site, call.site.service
    action = call.body.action(call.visitor.name)
    outcome = await service.submit(action)
    if outcome.rejected:
        raise orders.refusal(outcome.rejected, service.engine)
    given = OrderGiven(service.now(), action.by, orders.describe(action, service.engine))
    site.history.orders.append(given)
    site.views.forget()
    return as_json(given)


async def display(call: Call) -> Response:
    return as_json(call.site.display(call.vehicle))


async def stream(call: Call) -> Response:
    site, vehicle = call.site, call.vehicle
    messages = site.streams.open(vehicle, lambda: msgspec.json.encode(site.display(vehicle)))
    # The header stops nginx from holding messages back.
    return StreamingResponse(messages, media_type=EVENTS, headers={"x-accel-buffering": "no"})


async def answer(call: Call) -> Response:
    site, service, given = call.site, call.site.service, call.body
    advice = site.display(call.vehicle).advice
    # Checked here too, so that a tablet cannot fill the journal or answer a shadow hold.
    if advice is None or advice.id != given.command:
        raise orders.refusal("unknown_command", service.engine)
    declines = given.cannot_hold and not advice.declined and advice.depart_at > service.now()
    if declines or not advice.acknowledged:
        event = Event("ack", service.now(), call.vehicle, command=advice.id, cannot_hold=declines)
        outcome = await service.submit(event)
        if outcome.rejected not in (None, "duplicate"):
            raise orders.refusal(outcome.rejected or "", service.engine)
        site.streams.wake(call.vehicle)
    return await display(call)


async def link(call: Call) -> Response:
    access = call.site.access
    key = access.key_for(call.vehicle)
    if key is None and access.settings.users:
        raise Refusal(409, "no_driver_key", "Drivers' links need http.driver_key to be set.")
    path = f"/driver/{quote(call.vehicle, safe='')}"
    return as_json(Link(f"{path}?key={key}" if key else path))


async def _shared(site: Site, name: str, view: Callable[[], Steps[object]]) -> Response:
    def steps() -> Steps[bytes]:
        return msgspec.json.encode((yield from view()))

    return Response(await site.views.get(name, steps, VIEW_LIFE_S), media_type=JSON)
