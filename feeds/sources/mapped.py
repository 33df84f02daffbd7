"""Any JSON, turned into bushold's own by a source's `fields`, `types` and topic pattern."""

from datetime import tzinfo
from typing import Any, get_args

import msgspec

from feeds.events import SIGHTINGS, Event, EventType, Rejection
from feeds.naming import vehicle_id
from feeds.native import load_json, parse_event
from feeds.numbers import as_id
from feeds.sources.config import MappedField, Source


class MappedJson:
    def __init__(self, source: Source, zone: tzinfo) -> None:
        self._zone = zone
        self._pattern = pattern = source.pattern
        self._type = source.type
        self._types = {word.casefold(): kind for word, kind in source.types.items()}
        # A field that is not mapped is looked for under its own name, in the topic or the message.
        self._paths: dict[str, str] = {
            field: source.fields.get(field, f"{{{field}}}" if field in pattern.names else field)
            for field in get_args(MappedField)
        }

    def parse(self, topic: str, payload: bytes | str) -> list[Event | Rejection]:
        """A message may be one object or a list of them."""
        message = load_json(payload)
        if isinstance(message, Rejection):
            return [message]
        levels = self._pattern.values(topic)
        parts = message if isinstance(message, list) and message else [message]
        return [self._event(part, levels) for part in parts]

    def _event(self, message: Any, levels: dict[str, str]) -> Event | Rejection:
        if not isinstance(message, dict):
            return Rejection("malformed", "not a JSON object")
        own: dict[str, Any] = {
            field: levels.get(path[1:-1]) if path.startswith("{") else _lookup(message, path)
            for field, path in self._paths.items()
        }
        try:
            word = str(own["type"]) if isinstance(own["type"], bool) else as_id(own["type"])
            own["vehicle"] = vehicle_id(as_id(own["vehicle"]))
        except Rejection as rejected:
            return rejected
        except ValueError as error:
            return Rejection("malformed", str(error))
        own["type"] = self._type or self._types.get(word.casefold(), word)
        if own["type"].lower() in set(get_args(EventType)) - {*SIGHTINGS, "cancellation"}:
            return Rejection("unknown_type", f"type {word!r} cannot come from a mapped source")
        return parse_event(msgspec.json.encode(own), self._zone)


def _lookup(message: dict[str, Any], path: str) -> Any:
    """`a.b.0` is item 0 of key `b` of key `a`, unless some key is spelled with those dots."""
    if path in message:
        return message[path]
    value: Any = message
    for step in path.split("."):
        if isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        elif isinstance(value, dict):
            value = value.get(step)
        else:
            return None
    return value
