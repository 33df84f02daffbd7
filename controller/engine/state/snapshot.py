"""The engine's state as bytes."""

import msgspec
from msgspec import Struct

from controller.engine.network.schedule import Schedule
from controller.engine.state import version_1
from controller.engine.state.memory import State

SNAPSHOT_VERSION = 2


class SnapshotError(Exception):
    """The bytes are damaged, or were written by a later release."""


class _Envelope(Struct):
    version: int
    state: msgspec.Raw
    stops: msgspec.Raw
    """For each trip in the state, its place in a list of stop lists."""


def encode(state: State, schedule: Schedule) -> bytes:
    trips = schedule.network.timetable.trips
    lists: dict[object, int] = {}
    stops: list[tuple[str, ...]] = []
    places = {}
    keys = [*(key for key, _ in state.runs), *state.cancellations, *state.predictions]
    for name in dict.fromkeys(key[1] for key in keys):
        pattern = trips[name].pattern
        if pattern not in lists:
            lists[pattern] = len(stops)
            stops.append(pattern.stops)
        places[name] = lists[pattern]
    pack = msgspec.msgpack.encode
    return pack(
        _Envelope(SNAPSHOT_VERSION, msgspec.Raw(pack(state)), msgspec.Raw(pack((places, stops))))
    )


def decode(data: bytes) -> tuple[State, dict[str, tuple[str, ...]]]:
    """The state, and the stops that each of its trips had when it was saved."""
    try:
        envelope = msgspec.msgpack.decode(data, type=_Envelope)
        if not 1 <= envelope.version <= SNAPSHOT_VERSION:
            raise SnapshotError(f"snapshot version {envelope.version} needs a later bushold")
        saved = version_1.upgrade(envelope.state) if envelope.version == 1 else envelope.state
        state = msgspec.msgpack.decode(saved, type=State)
        places, stops = msgspec.msgpack.decode(
            envelope.stops, type=tuple[dict[str, int], list[tuple[str, ...]]]
        )
        return state, {name: stops[place] for name, place in places.items()}
    except (msgspec.DecodeError, UnicodeDecodeError, LookupError) as error:
        raise SnapshotError(f"damaged snapshot: {error}") from error
