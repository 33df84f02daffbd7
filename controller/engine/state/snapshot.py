"""The engine's state as bytes."""

import msgspec
from msgspec import Struct

from controller.engine.network.schedule import Key, Schedule
from controller.engine.state.memory import State
from controller.engine.state.migrations import upgrade

SNAPSHOT_VERSION = 3


class SnapshotError(Exception):
    """The bytes are damaged, or were written by a later release."""


class _Snapshot(Struct):
    version: int
    state: msgspec.Raw
    stops: msgspec.Raw
    """For each trip and date in the state, its place in a list of stop lists."""


def encode(state: State, schedule: Schedule) -> bytes:
    lists: dict[object, int] = {}
    stops: list[tuple[str, ...]] = []
    places = {}
    for key in _journeys(state):
        pattern = schedule.trip(key).pattern
        if pattern not in lists:
            lists[pattern] = len(stops)
            stops.append(pattern.stops)
        places[_dated(key)] = lists[pattern]
    pack = msgspec.msgpack.encode
    return pack(
        _Snapshot(SNAPSHOT_VERSION, msgspec.Raw(pack(state)), msgspec.Raw(pack((places, stops))))
    )


def decode(data: bytes) -> tuple[State, dict[Key, tuple[str, ...]]]:
    """The state, and the stops that each of its journeys had when it was saved."""
    try:
        snapshot = msgspec.msgpack.decode(data, type=_Snapshot)
        if not 1 <= snapshot.version <= SNAPSHOT_VERSION:
            raise SnapshotError(f"snapshot version {snapshot.version} needs a later bushold")
        old = snapshot.version < SNAPSHOT_VERSION
        saved = upgrade(snapshot.state, snapshot.version) if old else snapshot.state
        state = msgspec.msgpack.decode(saved, type=State)
        places, stops = msgspec.msgpack.decode(
            snapshot.stops, type=tuple[dict[str, int], list[tuple[str, ...]]]
        )
        # Up to version 2, a trip id meant the same on every date.
        found = {key: places.get(_dated(key), places.get(key[1])) for key in _journeys(state)}
        return state, {key: stops[place] for key, place in found.items() if place is not None}
    except (msgspec.DecodeError, UnicodeDecodeError, LookupError) as error:
        raise SnapshotError(f"damaged snapshot: {error}") from error


def _journeys(state: State) -> list[Key]:
    return [*(key for key, _ in state.runs), *state.cancellations, *state.predictions]


def _dated(key: Key) -> str:
    return f"{key[0]}\n{key[1]}"
