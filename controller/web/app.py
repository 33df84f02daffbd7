"""The web application: each request is admitted, read and answered in the same way."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import msgspec
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from controller import report
from controller.web import openapi
from controller.web.access import HttpError, refuse_other_sites
from controller.web.endpoints import API, ENDPOINTS, HTML, Endpoint
from controller.web.handlers import cab
from controller.web.handlers.admitted import Admitted, as_json, page
from controller.web.responses.common import Problem
from controller.web.site import Site

MAX_BODY_BYTES = 4096
MAX_NAME_LENGTH = 256
HEADERS = [
    (
        "content-security-policy",
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
]
_FOR_THE_LEADER = ("display", "answer", "feed")
"""The rights of drivers and riders, to whom only one daemon may speak."""


def application(site: Site) -> ASGIApp:
    async def describe(request: Request) -> Response:
        return as_json(openapi.description())

    files = StaticFiles(directory=Path(__file__).parent / "static")
    theme = (Path(report.__file__).parent / "templates" / "theme.css").read_bytes()
    routes = [
        # Ids may hold slashes.
        Route(e.path.replace("}", ":path}"), _answering(e, site), methods=[e.method])
        for e in ENDPOINTS
    ]
    return Starlette(
        routes=[
            *routes,
            Route(f"{API}/openapi.json", describe),
            Route("/static/theme.css", Response(theme, media_type="text/css")),
            Mount("/static", files),
        ],
        exception_handlers={HTTPException: _no_such_address},
    )


def _answering(endpoint: Endpoint, site: Site) -> Callable[[Request], Awaitable[Response]]:
    async def answer(request: Request) -> Response:
        response = await respond(request)
        if not site.service.advises():
            # The browser's next request is then a new connection, which a proxy gives the leader.
            response.headers["connection"] = "close"
        return response

    async def respond(request: Request) -> Response:
        vehicle, route = (request.path_params.get(name, "") for name in ("vehicle", "route"))
        try:
            visitor, body = site.gate.admit(site.access, endpoint.right, request), None
            if any(not 0 < len(name) <= MAX_NAME_LENGTH for name in request.path_params.values()):
                raise HttpError(404, "not_found", "The address must name a vehicle or a route.")
            if endpoint.takes:
                refuse_other_sites(request.headers)
                body = await _read(request, endpoint.takes)
            if endpoint.right in _FOR_THE_LEADER:
                await site.service.wait_for_role()
            return await endpoint.handler(Admitted(site, request, visitor, vehicle, route, body))
        except HttpError as refusal:
            if refusal.reason == "wrong_key" and endpoint.handler is cab.driver_page:
                # The display itself says that the link has ended, in the driver's language.
                return cab.display_page(site, vehicle, may_answer=False, status=refusal.status)
            return _refuse(refusal, endpoint.media_type == HTML)

    return answer


async def _read(request: Request, kind: Any) -> object:
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BODY_BYTES:
                raise HttpError(413, "oversized", f"Send at most {MAX_BODY_BYTES} bytes.")
        fields = msgspec.json.decode(body, type=dict[str, Any])
        # A field that is null is one that is left out.
        return msgspec.convert({k: v for k, v in fields.items() if v is not None}, kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError, ClientDisconnect) as error:
        raise HttpError(400, "malformed", str(error)) from None


def _refuse(refusal: HttpError, as_page: bool) -> Response:
    if as_page:
        title = "Not found" if refusal.status == 404 else "No access"
        form = refusal.status in (401, 429)
        response = page("refused.html", refusal.status, title=title, text=refusal.text, form=form)
    else:
        response = as_json(Problem(refusal.reason, refusal.text), refusal.status)
    response.headers.update(refusal.headers)
    return response


async def _no_such_address(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    reason = "wrong_method" if error.status_code == 405 else "not_found"
    # Somebody who mistyped a page's address should not be shown JSON.
    as_page = error.status_code == 404 and HTML in request.headers.get("accept", "")
    text = "The console is at /, and a bus's display at /driver/ followed by its number."
    said = text if as_page else f"{error.detail}."
    return _refuse(HttpError(error.status_code, reason, said, error.headers), as_page)
