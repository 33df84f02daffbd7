"""Signing in and out."""

from contextlib import suppress

from msgspec import Struct
from starlette.responses import Response

from controller.web.access import HttpError
from controller.web.auth.gate import PLEASE, SIGNED_OUT, with_cookie
from controller.web.handlers.admitted import Admitted, as_json, page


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
