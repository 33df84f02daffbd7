"""Commands as displays receive them."""

from functools import lru_cache
from time import gmtime, strftime
from typing import Any

import msgspec

from controller.engine.messages import Command


@lru_cache(maxsize=4096)
def rfc3339(time: float) -> str:
    return strftime("%Y-%m-%dT%H:%M:%SZ", gmtime(int(time)))


def command_message(command: Command) -> dict[str, Any]:
    message = {
        "type": "command",
        "id": command.id,
        "revision": command.revision,
        "action": command.action,
        "vehicle": command.vehicle,
        "trip": command.trip,
        "route": command.route,
        "stop": command.stop,
        "stop_name": command.stop_name,
        "stop_sequence": command.stop_sequence,
        "issued_at": rfc3339(command.issued_at),
        "depart_at": rfc3339(command.depart_at),
        "expires_at": rfc3339(command.expires_at),
        "hold_s": command.hold_s,
        "layover_s": command.layover_s,
        "reason": command.reason,
        "text": command.text,
        "feeders": list(command.feeders),
        "basis": _with_dates(command.basis),
    }
    if command.shadow:
        message["shadow"] = True
    return message


def command_json(command: Command) -> bytes:
    return msgspec.json.encode(command_message(command))


def _with_dates(numbers: dict[str, Any]) -> dict[str, Any]:
    spelled = {}
    for name, value in numbers.items():
        if name.endswith("_at"):
            value = rfc3339(value)
        elif isinstance(value, list):
            value = [_with_dates(part) for part in value]
        spelled[name] = value
    return spelled
