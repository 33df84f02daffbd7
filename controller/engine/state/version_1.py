"""Reading the state of a version 1 snapshot."""

from typing import Any

import msgspec

STATE_NAMES = {"cuts": "cancellations", "drivers": "vehicle_on"}
RUN_NAMES = {"mark": "leg_start", "mark_late_s": "leg_late_s", "mark_load": "leg_load"}


def upgrade(saved: msgspec.Raw) -> bytes:
    """The same state in version 2. What version 1 did not know takes its default."""
    state = _renamed(msgspec.msgpack.decode(saved, type=dict[str, Any]), STATE_NAMES)
    state["runs"] = {name: _renamed(run, RUN_NAMES) for name, run in state["runs"].items()}
    # Version 1 reconsidered every hold at the next whole minute.
    state["holding"] = dict.fromkeys(state["holding"], int(state["next_tick"]))
    state["reviews"] = sorted((at, vehicle) for vehicle, at in state["holding"].items())
    state["watchers"] = {key: dict.fromkeys(told) for key, told in state["watchers"].items()}
    return msgspec.msgpack.encode(state)


def _renamed(fields: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in fields.items()}
