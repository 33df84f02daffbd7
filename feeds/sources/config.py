"""`[[sources]]`: where live feeds come from."""

import os
import re
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from feeds.errors import InputError
from feeds.occupancy import CAPACITY
from feeds.section import AnyCase, FilePath, Section

MAX_SECRET_BYTES = 16_384
POLLED = ("gtfs-realtime", "siri")
"""The formats that may come from a `url`."""
HFP_TOPIC = "/hfp/v2/journey/ongoing/#"
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_NAMED = re.compile(r"\{([A-Za-z_]\w*)\}", re.ASCII)
_SHARED = re.compile(r"\$share/[^/+#\0]+/(?=.)|\$queue/(?=.)")
MappedType = Annotated[Literal["arrival", "departure", "position", "cancellation"], AnyCase]
MappedField = Literal[
    "type", "time", "vehicle", "trip", "stop", "stop_sequence", "service_date", "start_time",
    "load", "lat", "lon", "speed", "at_stop", "route", "block", "direction", "sign",
]  # fmt: skip


def unshared(topic_filter: str) -> str:
    """Without a shared subscription's prefix, which the topics that it delivers do not have."""
    return topic_filter[match.end() :] if (match := _SHARED.match(topic_filter)) else topic_filter


class TopicPattern:
    """An MQTT topic filter whose levels can have names, as in `avl/{vehicle}/#`."""

    def __init__(self, text: str) -> None:
        """Raises ValueError if a broker would refuse the filter."""
        shared, levels = text.removesuffix(unshared(text)), unshared(text).split("/")
        self._open_ended = levels[-1] == "#"
        self._levels = levels[:-1] if self._open_ended else levels
        self.names: dict[str, int] = {}
        for place, level in enumerate(self._levels):
            if named := _NAMED.fullmatch(level):
                if self.names.setdefault(named[1], place) != place:
                    raise ValueError(f"topic has {level} twice")
                self._levels[place] = "+"
            elif level != "+" and any(mark in level for mark in "+#{}\0"):
                raise ValueError(
                    f"topic level {level!r}: + and {{name}} must fill a level, and # must be last"
                )
        self.filter = shared + "/".join(self._levels + ["#"] * self._open_ended)
        """What to subscribe to."""

    def matches(self, topic: str) -> bool:
        levels = topic.split("/")
        extra = len(levels) - len(self._levels)
        if extra < 0 or (extra and not self._open_ended):
            return False
        return all(own in ("+", level) for own, level in zip(self._levels, levels, strict=False))

    def values(self, topic: str) -> dict[str, str]:
        """The named levels of a topic that matches."""
        levels = topic.split("/")
        return {name: levels[place] for name, place in self.names.items() if place < len(levels)}


class Secret(Section):
    """A value that is kept out of the configuration file."""

    env: str | None = None
    """The environment variable that holds it."""
    file: FilePath | None = None
    """Or the file that holds it."""

    @model_validator(mode="before")
    @classmethod
    def _names_one_place(cls, given: Any) -> Any:
        if isinstance(given, str) or (isinstance(given, dict) and len(given) != 1):
            raise ValueError('write a secret as { env = "NAME" } or { file = "path" }')
        return given

    def reveal(self, place: str) -> str:
        """Raises InputError, naming `place` but never the value."""
        origin = f"environment variable {self.env}" if self.file is None else str(self.file)
        try:
            if self.file is None:
                value = os.environ.get(self.env or "", "")
            else:
                with self.file.open(encoding="utf-8-sig") as stream:
                    value = stream.read(MAX_SECRET_BYTES + 1)
        except OSError as error:
            raise InputError(f"{place}: cannot read {origin}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise InputError(f"{place}: {origin} is not UTF-8 text") from None
        value = value.strip()
        if not value:
            raise InputError(f"{place}: {origin} is missing or empty")
        if len(value) > MAX_SECRET_BYTES or not value.isprintable():
            raise InputError(f"{place}: {origin} must hold one short line of text")
        return value


class Remote(Section):
    """What it takes to be let in by a server."""

    headers: dict[str, Secret] = {}
    """HTTP request headers that carry keys, by name."""
    query: dict[str, Secret] = {}
    """Query parameters that carry keys, by name."""
    ca_file: FilePath | None = None
    """Certificates to trust for the server. Unset: the usual public ones."""

    @model_validator(mode="after")
    def _headers_are_named_well(self) -> Self:
        for header in self.headers:
            if not _HEADER_NAME.fullmatch(header):
                raise ValueError(f"{header!r} cannot be the name of an HTTP header")
        return self


class Source(Remote):
    """One `[[sources]]` entry: a feed that is polled from `url` or heard on an MQTT `topic`."""

    format: Annotated[Literal["gtfs-realtime", "siri", "hfp", "json"], AnyCase]
    """What the feed sends."""
    name: str | None = None
    """Its name in logs and alarms. Unset: `source 1`, `source 2` and so on."""
    timetable: str | None = None
    """The `[[timetable.others]]` entry whose ids it uses. Unset: our own timetable."""
    url: str | None = None
    """The HTTP or HTTPS address of a `gtfs-realtime` or `siri` feed."""
    interval_s: float = Field(default=10, ge=0.1, le=3600)
    """Time between polls."""
    timeout_s: float = Field(default=10, ge=0.1, le=600)
    """The longest that a whole poll may take."""
    topic: str | None = None
    """An MQTT filter; `{name}` matches one level. Unset for `hfp`: every ongoing journey."""
    broker: str | None = None
    """An `mqtt://`, `mqtts://`, `ws://` or `wss://` address. Unset: the broker of `[mqtt]`."""
    username: str | None = None
    """The login at `broker`."""
    password: Secret | None = None
    """The password at `broker`."""
    vehicle_key: Annotated[Literal["id", "label"], AnyCase] = "id"
    """Which name of a `gtfs-realtime` vehicle your displays and other sources use."""
    capacity: float = Field(default=CAPACITY, gt=0, le=10_000)
    """Riders on a full vehicle, which turns a feed's occupancy into a load."""
    fields: dict[MappedField, str] = {}
    """For `json`: where each event field is, as a dotted path or a `{name}` from the topic."""
    types: dict[str, MappedType] = {}
    """For `json`: the event type that each of the feed's own words stands for."""
    type: MappedType | None = None
    """For `json`: the type of every message, where the feed does not say."""

    @property
    def pattern(self) -> TopicPattern:
        return TopicPattern(self.topic or HFP_TOPIC)

    @model_validator(mode="after")
    def _has_one_transport(self) -> Self:
        polled = self.url is not None
        if polled and self.format not in POLLED:
            raise ValueError(f"{self.format} comes over MQTT: give topic, and broker, not url")
        if not polled and not self.topic and self.format != "hfp":
            raise ValueError("give a topic" if self.format == "json" else "give a url or a topic")
        self._only_if(polled, "url", "headers", "query", "interval_s", "timeout_s")
        self._only_if(not polled, "MQTT, not with url", "topic", "broker")
        self._only_if(self.broker is not None, "broker", "username", "password")
        self._only_if(polled or self.broker is not None, "url or broker", "ca_file")
        self._only_if(self.format == "json", 'format = "json"', "fields", "types", "type")
        self._only_if(self.format == "gtfs-realtime", 'format = "gtfs-realtime"', "vehicle_key")
        self._only_if(self.format in POLLED, "gtfs-realtime or siri", "capacity")
        check_address("url", self.url, ("http", "https"))
        check_address("broker", self.broker, ("mqtt", "mqtts", "ws", "wss"))
        return self

    @model_validator(mode="after")
    def _fields_fit_topic(self) -> Self:
        levels = self.pattern.names
        for field, path in self.fields.items():
            if path.startswith("{") and path.strip("{}") not in levels:
                raise ValueError(f"fields.{field} is {path}, which the topic does not have")
        if self.type is not None and ("type" in self.fields or self.types):
            raise ValueError("give type, or else fields.type and types")
        return self

    def _only_if(self, allowed: bool, needs: str, *keys: str) -> None:
        for key in keys:
            if not allowed and key in self.model_fields_set:
                raise ValueError(f"{key} goes only with {needs}")


def check_address(key: str, address: str | None, schemes: tuple[str, ...]) -> None:
    # The address is not quoted, since it may hold a key.
    if address is None:
        return
    try:
        parts = urlsplit(address)
        sound = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not address.isprintable():
        raise ValueError(f"{key} must look like {schemes[0]}://host or {schemes[1]}://host:port")
    if parts.username is not None:
        raise ValueError(f"{key} must not hold a login; use headers, or username and password")
