"""Who is asking, and whether they may."""

import hashlib
import hmac
import ipaddress
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlsplit

from controller.settings.http import HttpSection, Role, split_address
from feeds.errors import InputError
from feeds.sources.config import Secret

SHORTEST_SECRET = 12

Right = Literal["anyone", "feed", "view", "dispatch", "display", "answer"]
"""`display` and `answer` concern the one vehicle that the address names."""

GRANTS: dict[str, tuple[Right, ...]] = {
    "viewer": ("feed", "view", "display"),
    "dispatcher": ("feed", "view", "display", "dispatch"),
    "vehicle": ("display", "answer"),
    "local": ("feed", "view", "display", "dispatch", "answer"),
}


class HttpError(Exception):
    """A request that is answered with an error: a status, a fixed word, and a sentence."""

    def __init__(
        self, status: int, reason: str, text: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(text)
        self.status, self.reason, self.text = status, reason, text
        self.headers = headers or {}


@dataclass(frozen=True, slots=True)
class Visitor:
    name: str
    role: Role | Literal["vehicle", "local", "anyone"]

    def may(self, right: Right) -> bool:
        return right in GRANTS.get(self.role, ())


class Access:
    """Reads the secrets once. Raises InputError if the pages would be open to a network."""

    def __init__(self, settings: HttpSection) -> None:
        self.settings = settings
        if not settings.users and not _is_loopback(split_address(settings.listen)[0]):
            raise InputError(
                f"http.listen: {settings.listen} can be reached from other machines, so it needs "
                "credentials; add [[http.users]] with a name and a password, or use 127.0.0.1"
            )
        self._users = {
            user.name: (digest(_reveal(user.password, f"password of {user.name}")), user.role)
            for user in settings.users
        }
        self._driver_key = settings.driver_key and _reveal(settings.driver_key, "driver_key")

    def key_for(self, vehicle: str) -> str | None:
        """The key in a vehicle's link. None if links are not set up."""
        if not self._driver_key:
            return None
        message = f"{self.settings.reissued_links.get(vehicle, 0)}:{vehicle}"
        return hmac.new(_bytes(self._driver_key), _bytes(message), "sha256").hexdigest()[:32]

    def vehicle(self, vehicle: str, key: str) -> Visitor:
        expected = self.key_for(vehicle) if vehicle else None
        if expected is None or not hmac.compare_digest(_bytes(key), _bytes(expected)):
            raise HttpError(403, "wrong_key", "This link does not open that page.")
        return Visitor(vehicle, "vehicle")

    def user(self, name: str) -> Visitor | None:
        return Visitor(name, self._users[name][1]) if name in self._users else None

    def accepts(self, name: str, password: str) -> bool:
        return hmac.compare_digest(digest(password), self._password_of(name))

    def seal(self, name: str, token: str) -> str:
        """A mark that only this token, with this user's present password, gives."""
        return hmac.new(_bytes(token), self._password_of(name), "sha256").hexdigest()

    def _password_of(self, name: str) -> bytes:
        return self._users[name][0] if name in self._users else b""


def refuse_other_hosts(headers: Mapping[str, str]) -> None:
    """A site can point its own name at 127.0.0.1, and would then be its own origin here."""
    if not _is_loopback(_host_name(headers.get("host", ""))):
        raise HttpError(403, "unknown_host", "Without [[http.users]], use 127.0.0.1 or localhost.")


def refuse_other_sites(headers: Mapping[str, str]) -> None:
    """A browser says where a request comes from. Other clients send neither header."""
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    if site is not None:
        ours = site == "same-origin"
    else:
        ours = origin is None or origin.partition("://")[2] == headers.get("host")
    if not ours:
        raise HttpError(403, "cross_site", "Another site's page cannot act here.")
    # No form can send this type, and another site's script would have to ask first.
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HttpError(415, "not_json", "Send JSON, with Content-Type: application/json.")


def _reveal(secret: Secret, place: str) -> str:
    value = secret.reveal(f"http: {place}")
    if len(value) < SHORTEST_SECRET:
        raise InputError(f"http: {place}: use at least {SHORTEST_SECRET} characters")
    return value


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _bytes(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def digest(password: str) -> bytes:
    return hashlib.sha256(_bytes(password)).digest()
