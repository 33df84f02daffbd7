"""bushold's own JSON events, from MQTT or from a line of a log."""

import re
from collections.abc import Callable
from datetime import date, datetime, tzinfo
from itertools import accumulate
from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

from feeds.events import (
    FORECASTS,
    SIGHTINGS,
    CallKind,
    CallUpdate,
    Crowding,
    Event,
    EventType,
    Int64,
    Origin,
    Rejection,
    Selector,
)
from feeds.numbers import MAX_ID_CHARS, as_id, direction_id, number, off_globe, quoted, whole
from feeds.times import (
    EARLIEST_S,
    LATEST_S,
    AmbiguousTime,
    format_clock,
    parse_clock,
    parse_date,
    parse_time,
)

MAX_MESSAGE_BYTES = 65_536
MAX_NESTING = 32
MAX_VEHICLE_CHARS = 128
MAX_LOAD = 10_000
MAX_SPEED_MPS = 150

_TYPES = get_args(EventType)
_STRINGS = re.compile(r'"(?:[^"\\]+|\\.?)*+"?', re.DOTALL)
_Id = Annotated[str, Meta(max_length=MAX_ID_CHARS)]


class Clock(Struct, frozen=True, gc=False):
    """A line that says what time it is, and how fast time is passing."""

    time: float
    speed: float | None = None


class _Usual(Struct, gc=False):
    """A stop event or position spelled the usual way, which the decoder checks without Python.

    Whatever fails here goes to `_event`, which alone decides what is accepted.
    """

    type: Literal["arrival", "departure", "position"]
    time: Annotated[datetime, Meta(tz=True)] | float
    vehicle: Annotated[str, Meta(min_length=1, max_length=MAX_VEHICLE_CHARS)]
    trip: _Id = ""
    stop: _Id = ""
    stop_sequence: Annotated[int, Meta(ge=0, lt=2**31)] | None = None
    service_date: date | None = None
    load: Annotated[float, Meta(ge=0, le=MAX_LOAD)] | None = None
    boardings: Annotated[int, Meta(ge=0, le=MAX_LOAD)] | None = None
    alightings: Annotated[int, Meta(ge=0, le=MAX_LOAD)] | None = None
    start_time: None = None
    added: None = None
    crowding: None = None
    on_detour: None = None
    retimed: None = None
    route: _Id = ""
    block: _Id = ""
    direction: Literal[0, 1] | None = None
    sign: _Id = ""
    lat: Annotated[float, Meta(ge=-90, le=90)] | None = None
    lon: Annotated[float, Meta(ge=-180, le=180)] | None = None
    speed: Annotated[float, Meta(ge=0, le=MAX_SPEED_MPS)] | None = None
    at_stop: bool | None = None


class _FromFeed(Struct):
    """What only the readers of other formats write, and a rehearsal or a saved log hands on."""

    source: Annotated[str, Meta(pattern=r"\A[^\n]*\Z")] = ""
    origin: Origin | None = None
    listed: tuple[Int64, ...] | None = None
    made_at: float | None = None
    keeps: tuple[Origin, ...] = ()
    empty: bool = False
    selectors: tuple[Selector, ...] = ()
    periods: tuple[tuple[float, float], ...] = ()


_decode_usual = msgspec.json.Decoder(_Usual).decode


def fits_topic(vehicle: str) -> bool:
    """Whether a vehicle id can be one level of an MQTT topic, and of a page's address."""
    return (
        0 < len(vehicle) <= MAX_VEHICLE_CHARS
        and vehicle.isprintable()
        and not ("/" in vehicle or "+" in vehicle or "#" in vehicle)
        and vehicle not in (".", "..")
    )


def parse_event(
    payload: bytes | str, zone: tzinfo, topic_vehicle: str | None = None
) -> Event | Rejection:
    """`zone` is for times without an offset. The topic's vehicle stands in for an absent one."""
    parsed = _usual(payload)
    if parsed is not None and topic_vehicle in (None, parsed.vehicle):
        return parsed
    unusual = _unusual(payload, zone, topic_vehicle, None)
    if isinstance(unusual, Clock):
        return Rejection("unknown_type", "a clock line is not an event")
    return unusual


def parse_line(
    line: bytes | str, zone: tzinfo, fold: int | None = None
) -> Event | Clock | Rejection:
    """`fold` picks the first or second reading of a local time in the repeated autumn hour."""
    return _usual(line) or _unusual(line, zone, None, fold)


def load_json(payload: bytes | str) -> Any:
    """Any JSON value within the limits on size and nesting, or else a Rejection."""
    if len(payload) > MAX_MESSAGE_BYTES:
        return Rejection("oversized", f"longer than the limit of {MAX_MESSAGE_BYTES:,} bytes")
    try:
        text = payload if isinstance(payload, str) else payload.decode()
        if text.count("{") + text.count("[") > MAX_NESTING:
            brackets = re.findall(r"[][{}]", _STRINGS.sub("", text))
            if max(accumulate(1 if b in "[{" else -1 for b in brackets), default=0) > MAX_NESTING:
                return Rejection("oversized", f"nested deeper than the limit of {MAX_NESTING}")
        return msgspec.json.decode(text.lstrip("\ufeff"))
    except (ValueError, msgspec.DecodeError) as error:
        return Rejection("malformed", str(error))


def event_message(event: Event) -> dict[str, Any]:
    """The message that `parse_event` reads back as the same event."""
    message: dict[str, Any] = msgspec.to_builtins(event)
    del message["kind"]
    if event.time == int(event.time):
        message["time"] = int(event.time)
    if event.start_s is not None:
        message["start_time"] = format_clock(message.pop("start_s"))
    for field, name in (("speed_mps", "speed"), ("command", "id")):
        if field in message:
            message[name] = message.pop(field)
    return message


def _usual(payload: Any) -> Event | None:
    if len(payload) > MAX_MESSAGE_BYTES:
        return None
    # Only an unknown field can nest, and a deep one is for `load_json` to measure.
    if isinstance(payload, str):
        if "[" in payload or payload.count("{") > MAX_NESTING:
            return None
    elif not payload.isascii() or payload.count(b"{") + payload.count(b"[") > MAX_NESTING:
        return None
    try:
        m = _decode_usual(payload)
    except (ValueError, msgspec.DecodeError):
        return None
    vehicle, trip, stop = m.vehicle.strip(), m.trip.strip(), m.stop.strip()
    time = m.time if isinstance(m.time, float) else m.time.timestamp()
    if not (EARLIEST_S <= time < LATEST_S and (vehicle.isalnum() or fits_topic(vehicle))):
        return None
    if m.type != "position":
        if not (trip and (stop or m.stop_sequence is not None)):
            return None
        event = Event(
            m.type, time, vehicle, trip, stop, m.stop_sequence, m.service_date, None, m.load
        )
        if m.boardings is not None or m.alightings is not None:
            event = replace(event, boardings=m.boardings, alightings=m.alightings)
    elif m.lat is None or m.lon is None:
        return None
    else:
        event = Event(
            m.type, time, vehicle, trip, stop, m.stop_sequence, m.service_date, None, m.load,
            m.lat, m.lon, m.speed, m.at_stop,
        )  # fmt: skip
    if m.route or m.block or m.sign or m.direction is not None:
        route, block, sign = m.route.strip(), m.block.strip(), m.sign.strip()
        return replace(event, route=route, block=block, direction=m.direction, sign=sign)
    return event


def _unusual(
    payload: bytes | str, zone: tzinfo, topic_vehicle: str | None, fold: int | None
) -> Event | Clock | Rejection:
    message = load_json(payload)
    if isinstance(message, Rejection):
        return message
    if not isinstance(message, dict):
        return Rejection("malformed", "not a JSON object")
    try:
        kind = _needed(message, "type", as_id).lower()
        if kind != "clock" and kind not in _TYPES:
            raise Rejection("unknown_type", f"type {quoted(kind)} is not an event's")
        time = _time(message, "time", zone, fold)
        if time is None:
            raise Rejection("missing_field", "no time")
        if kind == "clock":
            return Clock(time, _field(message, "speed", _number))
        return _event(message, kind, time, _vehicle(message, kind, topic_vehicle), zone)
    except Rejection as rejected:
        return rejected


def _event(message: dict[str, Any], kind: Any, time: float, vehicle: str, zone: tzinfo) -> Event:
    if kind == "ack":
        command = _field(message, "id", as_id) or ""
        declined = _field(message, "cannot_hold", _flag) or False
        why = _clue(message, "why")
        return Event(kind, time, vehicle, command=command, cannot_hold=declined, why=why)
    if kind in ("notice", "withdrawal"):
        if vehicle not in ("", "-"):
            raise Rejection("unknown_type", f"a {kind} cannot come from a vehicle")
        return Event(kind, time, **_from_feed(message))
    stop, sequence = _field(message, "stop", as_id) or "", _field(message, "stop_sequence", _whole)
    extras: dict[str, Any] = {}
    if kind == "position":
        lat, lon = _field(message, "lat", _number), _field(message, "lon", _number)
        if (lat is None or lon is None) and not stop and sequence is None:
            raise Rejection("missing_field", "a position needs lat and lon, or a stop")
        if lat is not None and lon is not None:
            if fault := off_globe(lat, lon):
                raise Rejection("malformed", fault)
            extras = {"lat": lat, "lon": lon}
        extras["speed_mps"] = _reading(message, "speed", MAX_SPEED_MPS)
        extras["at_stop"] = _field(message, "at_stop", _flag)
        extras["retimed"] = _marked(message, "retimed")
    elif kind == "cancellation":
        extras["skipped"] = _field(message, "skipped", _flag) or False
        extras |= {name: _marked(message, name) for name in ("reinstated", "retimed", "deleted")}
    elif kind == "prediction":
        extras["expected_at"] = _time(message, "expected_at", zone, None)
        extras["delay_s"] = _field(message, "delay_s", _number)
        extras["reinstated"] = _marked(message, "reinstated")
    elif kind == "update":
        extras = _from_feed(message) | {"calls": _calls(message, zone)}
        if any(call.kind in FORECASTS for call in extras["calls"]):
            extras["made_at"] = extras["made_at"] or time
    elif not stop and sequence is None:
        raise Rejection("missing_field", "no stop or stop_sequence")
    else:
        extras = {name: _count(message, name) for name in ("boardings", "alightings")}
    extras["on_detour"], crowding = _marked(message, "on_detour"), _clue(message, "crowding")
    extras["crowding"] = crowding if crowding in get_args(Crowding) else ""
    trip = _field(message, "trip", as_id) or ""
    clues: dict[str, Any] = {name: _clue(message, name) for name in ("route", "block", "sign")}
    if not (trip or any(clues.values()) or kind == "position"):
        raise Rejection("missing_field", "no trip, block, route or sign")
    return Event(
        kind,
        time,
        vehicle,
        trip,
        stop,
        sequence,
        _field(message, "service_date", lambda value: parse_date(as_id(value))),
        _field(message, "start_time", lambda value: parse_clock(as_id(value))),
        _reading(message, "load", MAX_LOAD),
        added=_field(message, "added", _flag) or False,
        direction=direction_id(_clue(message, "direction")),
        **clues,
        **extras,
    )


def _calls(message: dict[str, Any], zone: tzinfo) -> tuple[CallUpdate, ...]:
    given, calls = message.get("calls") or [], []
    if not isinstance(given, list) or not all(isinstance(call, dict) for call in given):
        raise Rejection("malformed", "calls: not a list of objects")
    for call in given:
        kind: Any = _needed(call, "kind", as_id).lower()
        if kind not in get_args(CallKind):
            raise Rejection("malformed", f"calls: kind {quoted(kind)} is not known")
        stop, moved_to = (_field(call, name, as_id) or "" for name in ("stop", "moved_to"))
        sequence = _field(call, "stop_sequence", _whole)
        if (
            not stop
            and sequence is None
            and kind in ("dropped", "moved", "no_boarding", "no_alighting")
        ):
            raise Rejection("missing_field", f"calls: {kind} names no stop or stop_sequence")
        times = _time(call, "expected_at", zone, None), _field(call, "delay_s", _number)
        calls.append(CallUpdate(kind, sequence, *times, stop, moved_to))
    return tuple(calls)


def _from_feed(message: dict[str, Any]) -> dict[str, Any]:
    try:
        return asdict(msgspec.convert(message, _FromFeed))
    except msgspec.ValidationError as error:
        raise Rejection("malformed", str(error)) from None


def _vehicle(message: dict[str, Any], kind: str, topic_vehicle: str | None) -> str:
    vehicle: str = _field(message, "vehicle", as_id) or topic_vehicle or ""
    if topic_vehicle is not None and vehicle != topic_vehicle:
        detail = f"vehicle {quoted(vehicle)} on the topic of {quoted(topic_vehicle)}"
        raise Rejection("vehicle_mismatch", detail)
    if not vehicle and (kind in SIGHTINGS or kind == "ack"):
        raise Rejection("missing_field", "no vehicle")
    if vehicle and not fits_topic(vehicle):
        raise Rejection("bad_vehicle", f"vehicle {quoted(vehicle)} cannot be part of a topic")
    return vehicle


def _time(message: dict[str, Any], name: str, zone: tzinfo, fold: int | None) -> float | None:
    value = message.get(name)
    if value is None:
        return None
    try:
        if type(value) not in (str, int, float):
            raise ValueError(f"{quoted(value)} is not a time")
        return parse_time(value, zone, fold=fold)
    except ValueError as error:
        reason = "ambiguous_time" if isinstance(error, AmbiguousTime) else "bad_time"
        raise Rejection(reason, f"{name}: {error}") from None


def _field(message: dict[str, Any], name: str, convert: Callable[[Any], Any]) -> Any:
    value = message.get(name)
    if value is None or value == "":
        return None
    try:
        return convert(value)
    except ValueError as error:
        raise Rejection("malformed", f"{name}: {error}") from None


def _needed(message: dict[str, Any], name: str, convert: Callable[[Any], str]) -> str:
    value: str | None = _field(message, name, convert)
    if not value:
        raise Rejection("missing_field", f"no {name}")
    return value


def _lenient(message: dict[str, Any], name: str, convert: Callable[[Any], Any]) -> Any:
    """A vendor may use the name for something else, such as an object, and that spoils nothing."""
    try:
        return _field(message, name, convert)
    except Rejection:
        return None


def _clue(message: dict[str, Any], name: str) -> str:
    return _lenient(message, name, as_id) or ""


def _marked(message: dict[str, Any], name: str) -> bool:
    return bool(_lenient(message, name, _flag))


def _reading(message: dict[str, Any], name: str, most: float) -> float | None:
    """A sensor out of its range, as with -1 for "unknown", does not spoil the event."""
    value: float | None = _field(message, name, _number)
    return value if value is not None and 0 <= value <= most else None


def _count(message: dict[str, Any], name: str) -> int | None:
    riders: int | None = _lenient(message, name, _whole)
    return riders if riders is not None and riders <= MAX_LOAD else None


def _number(value: Any) -> float:
    return value if type(value) is float else number(as_id(value))


def _whole(value: Any) -> int:
    return value if type(value) is int and 0 <= value < 2**31 else whole(as_id(value))


def _flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false", "1", "0"):
        raise ValueError(f"{quoted(value)} is not true or false")
    return word in ("true", "1")
