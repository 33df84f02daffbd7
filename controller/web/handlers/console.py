"""The console: signing in and out, what it asks for, and the orders that it gives."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from urllib.parse import quote

import msgspec
from msgspec import Struct
from msgspec.structs import replace
from starlette.responses import Response

from controller.engine.orders import Given, Take, digest
from controller.outputs.timetable_versions import versions_in_words
from controller.web.access import HttpError
from controller.web.auth.gate import PLEASE, SIGNED_OUT, with_cookie
from controller.web.handlers.admitted import JSON, Admitted, as_json, page
from controller.web.pacing import Steps
from controller.web.refusals import REFUSALS, refusal
from controller.web.responses.common import DriverLink, Session
from controller.web.responses.desk import Handover
from controller.web.site import Site
from controller.web.views.alerts import Scan, alert_list, find, scan
from controller.web.views.detail import bus_detail
from controller.web.views.ground import route_map
from controller.web.views.handover import handover
from controller.web.views.log import day_log, describe
from controller.web.views.overview import compliance, overview
from controller.web.views.preview import try_order
from controller.web.views.route import route_detail
from controller.web.views.search import search

VIEW_LIFE_S = 0.4
MAP_LIFE_S = 600


class Credentials(Struct, forbid_unknown_fields=True):
    """A user's name and password, for a browser that wants a session."""

    name: str
    password: str


class Nothing(Struct, forbid_unknown_fields=True):
    """An empty object."""


async def sign_in_page(call: Admitted) -> Response:
    return page("refused.html", title="Sign in", text=PLEASE, form=True)


async def sign_in(call: Admitted) -> Response:
    site, given = call.site, call.body
    token = site.gate.sign_in(site.access, call.request, given.name, given.password)
    await call.site.service.records.sync()
    return with_cookie(as_json(Nothing()), call.request, token)


async def sign_out(call: Admitted) -> Response:
    site = call.site
    # A stream that was opened with a password has no session to lose, so it must ask again.
    with suppress(HttpError):
        site.streams.end_all(of=site.gate.admit(site.access, "view", call.request))
    site.gate.sign_out(site.access, call.request)
    await call.site.service.records.sync()
    return with_cookie(as_json(Nothing()), call.request, SIGNED_OUT)


async def console_page(call: Admitted) -> Response:
    return page("console.html")


async def session(call: Admitted) -> Response:
    visitor, service = call.visitor, call.site.service
    zone, notice = str(service.setup.timetable.zone), call.site.access.settings.notice
    return as_json(
        Session(service.now(), service.speed, visitor.name, visitor.may("dispatch"), zone, notice)
    )


async def network(call: Admitted) -> Response:
    site, service, only = call.site, call.site.service, call.routes
    return await _shared(
        site,
        ("overview", only),
        lambda: overview(service.engine, site.history, service.health(), service.now(), only),
    )


async def routes(call: Admitted) -> Response:
    scanned = await _scan(call.site)
    if scanned.encoded is None:
        scanned.encoded = msgspec.json.encode(scanned.ranking)
    return Response(scanned.encoded, media_type=JSON)


async def alerts(call: Admitted) -> Response:
    site, only, scanned = call.site, call.routes, await _scan(call.site)
    return await _shared(
        site,
        ("alerts", only),
        lambda: alert_list(site.service.engine, scanned, only, site.cabs.feed_stale),
    )


async def route(call: Admitted) -> Response:
    site, buses = call.site, call.site.buses
    return await _shared(
        site,
        ("route", _controlled(call)),
        lambda: route_detail(call.route, buses, site.history, site.service.now()),
    )


async def ground(call: Admitted) -> Response:
    buses, route = call.site.buses, _controlled(call)
    return await _shared(call.site, ("map", route), lambda: route_map(buses, route), MAP_LIFE_S)


async def vehicle(call: Admitted) -> Response:
    site, now = call.site, call.site.service.now()
    has_tablet = site.tablets.standing(call.vehicle) is not None
    return as_json(bus_detail(call.vehicle, site.buses, site.history, now, has_tablet))


async def found(call: Admitted) -> Response:
    site = call.site
    return as_json(
        await site.views.once(
            lambda: search(site.buses, call.sought, site.service.now(), site.tablets.vehicles())
        )
    )


async def shift(call: Admitted) -> Response:
    service = call.site.service

    def view() -> Steps[Handover]:
        setup, now = service.setup, service.now()
        versions = [*versions_in_words(setup, setup.timetable.local_date(now))]
        found = yield from handover(service.engine, now)
        return replace(found, timetable=versions)

    return await _shared(call.site, "handover", view)


async def log(call: Admitted) -> Response:
    service = call.site.service
    return await _shared(call.site, "log", lambda: day_log(service.engine, service.now()))


async def drivers(call: Admitted) -> Response:
    site, service = call.site, call.site.service
    return await _shared(
        site, "compliance", lambda: compliance(service.engine, site.history, service.now())
    )


async def order(call: Admitted) -> Response:
    site, service, given = call.site, call.site.service, await _given(call)
    outcome = await service.submit(given)
    if outcome.logged is None or outcome.rejected not in (None, "repeated"):
        raise refusal(outcome.rejected or "", service.engine)
    site.views.forget()
    return as_json(describe(service.engine, outcome.logged))


async def preview(call: Admitted) -> Response:
    service, given = call.site.service, await _given(call)
    call.site.need_the_lead()
    return as_json(try_order(service.engine, replace(given, id=""), service.now()))


async def link(call: Admitted) -> Response:
    access = call.site.access
    key = access.key_for(call.vehicle)
    if key is None and access.settings.users:
        raise HttpError(409, "no_driver_key", "Drivers' links need http.driver_key to be set.")
    path = f"/driver/{quote(call.vehicle, safe='')}"
    return as_json(DriverLink(f"{path}?key={key}" if key else path))


async def _given(call: Admitted) -> Given:
    site, order = call.site, call.body
    if isinstance(order, Take):
        # The journal gets what was taken in full, so that a replay need not work the alerts out.
        scanned = await _scan(site)
        line = await site.views.once(lambda: find(site.service.engine, scanned, call.body.id))
        order = (
            Take(order.id, line[0].text, line[0].route, tuple(line[1])) if line else Take(order.id)
        )
    key = call.request.headers.get("idempotency-key", "")
    return Given(order, call.visitor.name, key and digest(key))


def _controlled(call: Admitted) -> str:
    if call.route not in call.site.service.engine.network.controls:
        raise HttpError(404, "unknown_route", REFUSALS["unknown_route"])
    return call.route


async def _scan(site: Site) -> Scan:
    return await site.views.get("scan", lambda: scan(site.buses, site.service.now()), VIEW_LIFE_S)


async def _shared(
    site: Site, name: Hashable, view: Callable[[], Steps[object]], life_s: float = VIEW_LIFE_S
) -> Response:
    def steps() -> Steps[bytes]:
        return msgspec.json.encode((yield from view()))

    return Response(await site.views.get(name, steps, life_s), media_type=JSON)
