"""The engine's state as bytes, and fitting a saved state to a changed timetable."""

import msgspec
from msgspec import Struct

from controller.engine.network.schedule import Key, Schedule
from controller.engine.state import Run, State

SNAPSHOT_VERSION = 1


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
    keys = [*(key for key, _ in state.runs), *state.cuts, *state.predictions]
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
        if envelope.version != SNAPSHOT_VERSION:
            raise SnapshotError(f"snapshot version {envelope.version} needs a later bushold")
        state = msgspec.msgpack.decode(envelope.state, type=State)
        places, stops = msgspec.msgpack.decode(
            envelope.stops, type=tuple[dict[str, int], list[tuple[str, ...]]]
        )
        return state, {name: stops[place] for name, place in places.items()}
    except (msgspec.DecodeError, UnicodeDecodeError, IndexError) as error:
        raise SnapshotError(f"damaged snapshot: {error}") from error


def refit(state: State, saved_stops: dict[str, tuple[str, ...]], schedule: Schedule) -> None:
    """Carry each journey over to the present timetable, or let go of it.

    Advice for a journey that cannot be carried over is no longer revised, but stands until the
    bus leaves or it expires.
    """
    network = schedule.network

    def renamed(key: Key) -> Key | None:
        trip = network.timetable.trips.get(key[1])
        if trip is None or trip.route not in network.controls:
            return None
        if saved_stops.get(key[1], trip.pattern.stops) != trip.pattern.stops:
            return None
        return key if trip.frequencies else (key[0], key[1], trip.start_s)

    runs: dict[tuple[Key, str], Run] = {}
    for (old, vehicle), run in state.runs.items():
        if key := renamed(old):
            if key != old:
                run.key, run.late_s, run.mark = key, run.late_s + old[2] - key[2], -1
                state.due_at(run.forget_at).runs.append((key, vehicle))
            runs[key, vehicle] = run
    state.runs = runs
    state.drivers = {key: v for old, v in state.drivers.items() if (key := renamed(old))}
    state.current = {v: key for v, old in state.current.items() if (key := renamed(old))}
    state.predictions = {k: known for k, known in state.predictions.items() if renamed(k) == k}
    for old in list(state.cuts):
        if (key := renamed(old)) != old:
            cut = state.cuts.pop(old)
            if key is not None:
                state.cuts[key] = cut
                state.due_at(state.now + 86_400).journeys.append(key)
    for line, keys in state.unscheduled.items():
        state.unscheduled[line] = [key for key in keys if renamed(key) == key]
    for calls in state.calls.values():
        for call in calls:
            call.key = renamed(call.key) or call.key
    for visit in state.visits.values():
        key = renamed(visit.key)
        visit.key = key or visit.key
        if key is None or visit.index not in schedule.journey(key).course.points:
            visit.frozen = True
