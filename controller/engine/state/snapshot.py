"""Copies of the engine's state: as bytes to store, and as a scratch copy to try an order on."""

from collections import UserDict
from copy import copy
from functools import cache
from typing import Any, get_args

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


class _CopiedOnUse(UserDict[Any, Any]):
    """A table whose values are copied when they are first read, so that they may be changed."""

    def __init__(self, original: dict[Any, Any], decoder: msgspec.msgpack.Decoder[Any]) -> None:
        self.data, self._original, self._decoder = original.copy(), original, decoder

    def __getitem__(self, key: Any) -> Any:
        value = self.data[key]
        if value is self._original.get(key):
            value = self.data[key] = self._decoder.decode(msgspec.msgpack.encode(value))
        return value


def detach(state: Struct) -> None:
    """Make a shallow copy of the state safe to change, without changing what it was copied from.

    It costs little more than what is then touched.
    """
    for name, value in msgspec.structs.asdict(state).items():
        if isinstance(value, dict):
            setattr(state, name, _CopiedOnUse(value, _decoder(type(state), name)))
        else:
            setattr(state, name, value := copy(value))
            if isinstance(value, Struct):
                detach(value)


@cache
def _decoder(owner: type[Struct], name: str) -> msgspec.msgpack.Decoder[Any]:
    table = next(field.type for field in msgspec.structs.fields(owner) if field.name == name)
    return msgspec.msgpack.Decoder(get_args(table)[1])
