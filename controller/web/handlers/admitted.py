"""An admitted request, and the forms that an answer takes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import msgspec
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from controller.web.access import Visitor
from controller.web.site import Site

JSON = "application/json"
PROTOBUF = "application/x-protobuf"
PROMETHEUS = "text/plain; version=0.0.4"
EVENTS = "text/event-stream"
LONGEST_SOUGHT = 256

_pages = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parents[1] / "pages"),
    autoescape=True,
    auto_reload=False,
    undefined=jinja2.StrictUndefined,
)


@dataclass(frozen=True, slots=True)
class Admitted:
    site: Site
    request: Request
    visitor: Visitor
    vehicle: str
    route: str
    body: Any

    @property
    def routes(self) -> frozenset[str]:
        """Those that the query keeps to, or none for all."""
        return frozenset(self.request.query_params.getlist("route"))

    @property
    def sought(self) -> str:
        return self.request.query_params.get("q", "")[:LONGEST_SOUGHT]


def as_json(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, media_type=JSON)


def page(name: str, status: int = 200, **values: object) -> Response:
    return HTMLResponse(_pages.get_template(name).render(values), status)
