"""From the bytes of a poll to a FeedMessage, whether it is protobuf or JSON."""

import re
from functools import cache
from typing import Any

from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as gtfs

from feeds.events import Rejection
from feeds.numbers import as_id, number, quoted
from feeds.payloads import as_text, check_entities, json_document, opening, unpacked
from feeds.tables import column_key

REASON = "not_protobuf"

# Field 1 is the header, and its own field 1 is a version such as "2.0".
_OPENING = re.compile(rb"\n([\x03-\x7f])\n[\x01-\x08][12]")
_JSON = re.compile(r'"gtfs_?realtime_?version"\s*:|\A\{\s*"entit(y|ies)"\s*:\s*\[', re.IGNORECASE)
_JSON_TIME = re.compile(r'"header"\s*:\s*\{[^{}]*?"timestamp"\s*:\s*"?(\d{1,13})', re.IGNORECASE)
DISPENSABLE = {
    "bearing", "odometer", "speed", "occupancy_percentage", "occupancy_status", "direction_id",
    "current_stop_sequence",
}  # fmt: skip
"""Feeds write -1 or NaN for these when they lack them, and the rest of the entity is good."""


def decode(payload: bytes) -> tuple[Any, list[Rejection]]:
    """A FeedMessage, and the entities that could not be read. Raises Rejection."""
    payload = unpacked(payload, REASON)
    start = "" if _OPENING.match(payload) else opening(payload[:256])
    if start.startswith("{"):
        return _from_json(json_document(as_text(payload, REASON), REASON))
    try:
        message = gtfs.FeedMessage.FromString(payload)
    except (DecodeError, UnicodeDecodeError):
        message = gtfs.FeedMessage()
    if not message.HasField("header"):
        cause = "empty, damaged or cut short"
        if start.startswith("<"):
            cause = 'a web page or XML; for SIRI, set format = "siri"'
        raise Rejection(REASON, f"not a GTFS-Realtime message: it is {cause}")
    check_entities(len(message.entity))
    return message, []


def header_time(head: bytes) -> float | None:
    """From the first bytes of a poll: its timestamp or 0. None if they are not a poll's."""
    if binary := _OPENING.match(head):
        try:
            return float(gtfs.FeedHeader.FromString(head[2 : 2 + binary[1][0]]).timestamp)
        except (DecodeError, UnicodeDecodeError):
            return 0
    text = opening(head)
    if not (text.startswith("{") and _JSON.search(text)):
        return None
    # With sorted keys the header comes last, and an entity's time has to stand in for it.
    stamp = _JSON_TIME.search(text) or re.search(r'"timestamp"\s*:\s*"?(\d{1,13})', text)
    return float(stamp[1]) if stamp else 0


def _from_json(document: Any) -> tuple[Any, list[Rejection]]:
    # Some gateways wrap the message in an answer of their own.
    wrapped = (value for value in document.values() if isinstance(value, dict))
    keyed = ({column_key(k): v for k, v in each.items()} for each in (document, *wrapped))
    parts = next((each for each in keyed if "header" in each), {})
    entities = _listed(parts.get("entity", parts.get("entities")) or [])
    message, rejections = gtfs.FeedMessage(), []
    try:
        if not isinstance(parts.get("header"), dict):
            raise ValueError(f"it has no header, only {quoted(list(document))}")
        _fill(message.header, parts["header"])
    except ValueError as error:
        raise Rejection(REASON, f"JSON, but not a GTFS-Realtime message: {error}") from None
    check_entities(len(entities))
    for place, entity in enumerate(entities, start=1):
        try:
            _fill(added := message.entity.add(), entity)
            _check_content(added, entity)
        except ValueError as error:
            del message.entity[-1]
            rejections.append(Rejection("malformed", f"entity number {place}: {error}"))
    return message, rejections


def _check_content(entity: Any, given: dict[str, Any]) -> None:
    """An unknown key may be an extension, but not if it is all that the entity holds."""
    if not (entity.is_deleted or any(field.message_type for field, _ in entity.ListFields())):
        known = _fields(entity.DESCRIPTOR)
        if unknown := [key for key in given if column_key(key) not in known]:
            raise ValueError(f"no vehicle, trip_update or alert, only {quoted(unknown)}")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _fill(message: Any, given: Any) -> None:
    """Protobuf's own JSON reader refuses numbers for ids and `TripId`, which real feeds send."""
    if not isinstance(given, dict):
        raise ValueError(f"{quoted(given)} is not an object")
    message.SetInParent()
    fields = _fields(message.DESCRIPTOR)
    for key, value in given.items():
        field = fields.get(key) or fields.get(column_key(key))
        if field is None or value is None or value == "":
            continue
        try:
            _put(message, field, value)
        except (ValueError, TypeError) as error:
            if field.name not in DISPENSABLE:
                raise ValueError(f"{field.name}: {error}") from None


def _put(message: Any, field: Any, value: Any) -> None:
    held = getattr(message, field.name)
    if hasattr(held, "extend"):
        for each in _listed(value):
            if field.message_type:
                _fill(held.add(), each)
            else:
                held.append(_scalar(field, each))
    elif field.message_type:
        _fill(held, value)
    elif (scalar := _scalar(field, value)) is not None:
        setattr(message, field.name, scalar)


def _scalar(field: Any, value: Any) -> Any:
    if field.enum_type:
        known = _values(field.enum_type).get(column_key(str(value)))
        if known is None and field.name == "schedule_relationship":
            raise ValueError(f"{quoted(value)} is not one of GTFS-Realtime's words")
        return known
    if field.type == field.TYPE_STRING:
        return value if type(value) is str else as_id(value)
    if field.type == field.TYPE_BOOL:
        return str(value).lower() in ("true", "1")
    if isinstance(value, dict) and value.keys() >= {"low", "high"}:
        # JavaScript's protobuf writes 64 bits as two signed halves.
        value = int(value["high"]) * 2**32 + int(value["low"]) % 2**32
    count = number(str(value))
    return count if field.type in (field.TYPE_FLOAT, field.TYPE_DOUBLE) else round(count)


@cache
def _fields(descriptor: Any) -> dict[str, Any]:
    """.NET's classes name a repeated field in the plural."""
    return {
        name: field
        for field in descriptor.fields
        for key in [column_key(field.name)]
        for name in (field.name, field.json_name, key, re.sub("y$", "ie", key) + "s")
    }


@cache
def _values(enum: Any) -> dict[str, int]:
    return {
        name: value.number
        for value in enum.values
        for name in (column_key(value.name), str(value.number))
    }
