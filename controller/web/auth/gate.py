"""Admitting a request: by a vehicle's key, a browser's session, or a name and password."""

import base64
import time

from starlette.requests import Request
from starlette.responses import Response

from controller.web.access import Access, HttpError, Right, Visitor, digest, refuse_other_hosts
from controller.web.auth.sessions import Sessions
from controller.web.auth.throttle import PasswordWaits

SIGNED_OUT = "signed-out"
COOKIE_LIFE_S = 400 * 86_400
"""The longest that browsers allow. The cookie outlives its session, as the mark of a sign-out."""
CHALLENGE = {"www-authenticate": 'Basic realm="bushold", charset="UTF-8"'}
PLEASE = "Sign in with your name and password."
LONGEST_NAME = 64
"""No user's is longer."""


class Gate:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        # Apart, so that a flood of made-up names cannot push a user's count out.
        self._users, self._strangers = PasswordWaits(), PasswordWaits()

    def admit(self, access: Access, right: Right, request: Request) -> Visitor:
        if right == "anyone" or (right == "feed" and access.settings.public_trip_updates):
            return Visitor("", "anyone")
        visitor = self._identify(access, request)
        if not visitor.may(right):
            raise HttpError(403, "forbidden", f"A {visitor.role} may not do that.")
        return visitor

    def sign_in(self, access: Access, request: Request, name: str, password: str) -> str:
        """The token for the browser to keep."""
        if not access.settings.users:
            raise HttpError(409, "no_users", "No users are configured, so nobody need sign in.")
        if self._try(access, request, name, password) is None:
            raise HttpError(401, "sign_in", "That name or password is wrong.")
        # Only here, or a screen that polls from the same address would keep clearing the count.
        self._users.passed(name, _address(request))
        self.sign_out(access, request)
        return self._sessions.begin(access, name, time.time())

    def sign_out(self, access: Access, request: Request) -> None:
        for token in _tokens(request):
            self._sessions.end(access, token)

    def _identify(self, access: Access, request: Request) -> Visitor:
        if not access.settings.users:
            refuse_other_hosts(request.headers)
            return Visitor("local", "local")
        if (key := request.query_params.get("key")) is not None:
            return access.vehicle(request.path_params.get("vehicle", ""), key)
        for token in _tokens(request):
            if visitor := self._sessions.visitor(access, token, time.time()):
                return visitor
        # A browser cannot be made to forget a password typed at its own prompt. So once it has
        # our cookie, only that counts, and it is not prompted again.
        if _cookie_name(request) in request.cookies:
            raise HttpError(401, "sign_in", PLEASE)
        name, password = _basic(request.headers.get("authorization", ""))
        if name and (visitor := self._try(access, request, name, password)):
            return visitor
        raise HttpError(401, "sign_in", PLEASE, CHALLENGE)

    def _try(self, access: Access, request: Request, name: str, password: str) -> Visitor | None:
        address, now = _address(request), time.monotonic()
        throttle = self._users if access.user(name) else self._strangers
        counted = name[:LONGEST_NAME]
        throttle.check(counted, address, now)
        if access.accepts(name, password):
            return access.user(name)
        throttle.failed(counted, address, digest(password), now)
        return None


def with_cookie(response: Response, request: Request, token: str) -> Response:
    secure = request.headers.get("origin", str(request.url)).startswith("https:")
    name = _cookie_name(request)
    response.set_cookie(name, token, COOKIE_LIFE_S, secure=secure, httponly=True, samesite="lax")
    return response


def _address(request: Request) -> str:
    return request.client.host if request.client else ""


def _tokens(request: Request) -> list[str]:
    """One from another port of this machine counts if that daemon shares our store."""
    return [token for name, token in request.cookies.items() if name.startswith("bushold")]


def _cookie_name(request: Request) -> str:
    """Browsers share cookies among the ports of one machine, which may have several daemons."""
    port = request.headers.get("host", "").rpartition(":")[2]
    return f"bushold-{port}" if port.isascii() and port.isdigit() else "bushold"


def _basic(header: str) -> tuple[str, str]:
    scheme, _, encoded = header.partition(" ")
    try:
        name, _, password = base64.b64decode(encoded).decode().partition(":")
    except ValueError:
        return "", ""
    return (name, password) if scheme.lower() == "basic" else ("", "")
