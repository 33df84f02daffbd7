"""The settings that only the daemon reads: `[mqtt]`, `[state]`, `[clock]` and `[alarms]`."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import parse_qsl, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from feeds.section import AnyCase, FilePath, Section
from feeds.sources.config import Secret

EMBEDDED = "embedded"
PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
SECURE = ("mqtts", "wss")


def _broker_url(url: str) -> str:
    url = url.strip()
    if url.lower() == EMBEDDED:
        return EMBEDDED
    parts = urlsplit(url)
    stray_path = parts.scheme.startswith("mqtt") and parts.path not in ("", "/")
    if parts.scheme not in PORTS or not parts.hostname or stray_path:
        raise ValueError(
            'write mqtt://host:port, mqtts://host:port or "embedded"; for WebSockets, '
            "ws://host:port/path or wss://host:port/path"
        )
    if parts.username is not None:
        raise ValueError("keep the login out of the address: set username and password")
    try:
        parts.hostname.encode("idna")
        usable = parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError("write a host name and a port from 1 to 65535")
    return url


def _prefix(prefix: str) -> str:
    if not re.fullmatch(r"[^+#$/\s]+(/[^+#/\s]+)*", prefix) or not prefix.isprintable():
        raise ValueError("write topic levels such as city/buses, without +, #, $ or spaces")
    return prefix


def _name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,64}", name, re.ASCII):
        raise ValueError("use up to 64 letters, digits, dots, hyphens and underscores")
    return name


def _spelled(value: Any) -> Any:
    return "5" if value in (5, "5.0") else value


class MqttSection(Section):
    """`[mqtt]`: the broker that vehicles and the daemon share."""

    url: Annotated[str, AfterValidator(_broker_url)] = EMBEDDED
    """`mqtt://host:port`, `mqtts://`, `ws://host:port/path` or `wss://`. `embedded` runs a broker
    on loopback, for trying things out."""
    prefix: Annotated[str, AfterValidator(_prefix)] = "bushold"
    """The first level, or levels, of every topic."""
    name: Annotated[str, AfterValidator(_name)] | None = None
    """Tells apart daemons that share a broker and a prefix. Each has its own status topic."""
    client_id: str | None = Field(default=None, min_length=1, max_length=200)
    """Names the session that queues events while the daemon is down. Unset: prefix and name."""
    protocol: Annotated[Literal["5", "3.1.1"], BeforeValidator(_spelled)] | None = None
    """The MQTT version. Unset: 5, or 3.1.1 if the broker lacks it, as the embedded one does."""
    username: str | None = None
    """The daemon's account on the broker."""
    password: Secret | None = None
    """Its password, as `{ env = "NAME" }` or `{ file = "path" }`."""
    ca_file: FilePath | None = None
    """The authority that signed the broker's certificate. Unset: the system's authorities."""
    cert_file: FilePath | None = None
    """A client certificate, for a broker that asks for one."""
    key_file: FilePath | None = None
    """That certificate's unencrypted key, if it is in a file of its own."""
    keepalive_s: int = Field(default=10, ge=1, le=3600)
    """A dead connection is noticed within about twice this time."""
    session_expiry_s: int = Field(default=3600, ge=1, le=604_800)
    """How long the broker queues events for an absent daemon."""
    embedded_port: int = Field(default=1883, ge=0, le=65_535)
    """Where the embedded broker listens on 127.0.0.1. 0 takes any free port."""
    vehicle_rate_per_s: float = Field(default=10, gt=0)
    """Messages a second from one vehicle. It may send 20 seconds' worth at once."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.password and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and urlsplit(self.url).scheme not in SECURE:
            raise ValueError("ca_file and cert_file need an mqtts:// url, or a wss:// one")
        return self


def _database_url(url: str) -> str:
    parts = urlsplit(url := url.strip())
    if parts.scheme not in ("postgresql", "postgres"):
        raise ValueError("write postgresql://user@host:port/database, or leave it out for SQLite")
    if parts.password is not None or "password" in dict(parse_qsl(parts.query)):
        raise ValueError("keep the password out of the address: set password")
    return url


class StateSection(Section):
    """`[state]`: the store, which holds the journal, the history, timetables and sessions."""

    dir: FilePath = Field(default=Path("state"), validate_default=True)
    """A folder on a local disk, which one daemon uses at a time. SQLite's files are kept there."""
    url: Annotated[str, AfterValidator(_database_url)] | None = None
    """`postgresql://user@host:port/database`, with any of libpq's parameters, such as
    `?sslmode=verify-full`. A standby needs it. Unset: SQLite."""
    password: Secret | None = None
    """That user's password, as `{ env = "NAME" }` or `{ file = "path" }`."""
    retention_days: float = Field(default=7, gt=0, le=36_500)
    """How long the journal keeps each input."""
    max_mb: float = Field(default=10_000, ge=1)
    """Past this size the journal drops its oldest inputs, whatever their age."""
    history_days: float | None = Field(default=None, ge=1, le=36_500)
    """How long the history keeps each day, and the journal no longer. Unset: for ever."""
    names_days: float | None = Field(default=None, ge=1, le=36_500)
    """How long the history keeps who gave each order, and the journal no longer. Unset: as long
    as the order."""

    @property
    def journal_days(self) -> float:
        return min(filter(None, (self.retention_days, self.history_days, self.names_days)))

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.password and not self.url:
            raise ValueError("a password needs a url")
        return self


class ClockSection(Section):
    """`[clock]`: where the daemon's time comes from."""

    source: Annotated[Literal["wall", "feed"], AnyCase] = "wall"
    """`feed` takes the time from the messages, for a rehearsal, and keeps a separate journal."""


class AlarmsSection(Section):
    """`[alarms]`: when health reports trouble with the feed."""

    silent_s: float = Field(default=300, gt=0)
    """No event for this long, while the timetable has buses out, raises `silent_feed`."""
    unknown_share: float = Field(default=0.2, gt=0, le=1)
    """This share of recent events fitting no trip raises `unknown_trips`."""
