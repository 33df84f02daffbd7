"""Who is asking, and whether they may."""

import base64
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


class Refusal(Exception):
    """A request that is answered with an error: a status, a fixed word, and a sentence."""

    def __init__(self, status: int, reason: str, text: str) -> None:
        super().__init__(text)
        self.status, self.reason, self.text = status, reason, text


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
            user.name: (_digest(_reveal(user.password, f"password of {user.name}")), user.role)
            for user in settings.users
        }
        self._driver_key = settings.driver_key and _reveal(settings.driver_key, "driver_key")

    def admits_the_same(self, other: "Access") -> bool:
        same_links = self.settings.reissued_links == other.settings.reissued_links
        return same_links and (self._users, self._driver_key) == (other._users, other._driver_key)

    def key_for(self, vehicle: str) -> str | None:
        """The key in a vehicle's link. None if links are not set up."""
        if not self._driver_key:
            return None
        message = f"{self.settings.reissued_links.get(vehicle, 0)}:{vehicle}"
        return hmac.new(_bytes(self._driver_key), _bytes(message), "sha256").hexdigest()[:32]

    def admit(
        self, right: Right, headers: Mapping[str, str], vehicle: str, key: str | None
    ) -> Visitor:
        if right == "anyone" or (right == "feed" and self.settings.public_trip_updates):
            return Visitor("", "anyone")
        visitor = self._identify(headers, vehicle, key)
        if not visitor.may(right):
            raise Refusal(403, "forbidden", f"A {visitor.role} may not do that.")
        return visitor

    def _identify(self, headers: Mapping[str, str], vehicle: str, key: str | None) -> Visitor:
        if not self._users:
            # A site can point its own name at 127.0.0.1, and would then be its own origin here.
            if not _is_loopback(_host_name(headers.get("host", ""))):
                raise Refusal(
                    403, "unknown_host", "Without [[http.users]], use 127.0.0.1 or localhost."
                )
            return Visitor("local", "local")
        if key is not None:
            expected = self.key_for(vehicle) if vehicle else None
            if expected is None or not hmac.compare_digest(_bytes(key), _bytes(expected)):
                raise Refusal(403, "wrong_key", "This link does not open that page.")
            return Visitor(vehicle, "vehicle")
        name, password = _basic(headers.get("authorization", ""))
        digest, role = self._users.get(name, (b"", "viewer"))
        if not hmac.compare_digest(_digest(password), digest):
            raise Refusal(401, "sign_in", "Sign in with your name and password.")
        return Visitor(name, role)


def refuse_other_sites(headers: Mapping[str, str]) -> None:
    """A browser says where a request comes from. Other clients send neither header."""
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    if site is not None:
        ours = site == "same-origin"
    else:
        ours = origin is None or origin.partition("://")[2] == headers.get("host")
    if not ours:
        raise Refusal(403, "cross_site", "Another site's page cannot act here.")
    # No form can send this type, and another site's script would have to ask first.
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise Refusal(415, "not_json", "Send JSON, with Content-Type: application/json.")


def _reveal(secret: Secret, place: str) -> str:
    value = secret.reveal(f"http: {place}")
    if len(value) < SHORTEST_SECRET:
        raise InputError(f"http: {place}: use at least {SHORTEST_SECRET} characters")
    return value


def _basic(header: str) -> tuple[str, str]:
    scheme, _, encoded = header.partition(" ")
    try:
        name, _, password = base64.b64decode(encoded).decode().partition(":")
    except ValueError:
        return "", ""
    return (name, password) if scheme.lower() == "basic" else ("", "")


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


def _digest(password: str) -> bytes:
    return hashlib.sha256(_bytes(password)).digest()
