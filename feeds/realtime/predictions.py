"""The predictions in a TripUpdate, thinned to those that tell the engine something."""

from collections.abc import Iterator
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs
from msgspec.structs import replace

from feeds.events import PREDICTION_LIFE_S, Event
from feeds.realtime.descriptors import seconds
from feeds.timetable import Trip

WORTH_TELLING_S = 20
RENEWED_AFTER_S = PREDICTION_LIFE_S / 2

Lateness = tuple[str, float]
"""A `delay` in seconds, the Unix `time` of a start that would be punctual, or `none`."""
NO_DATA: Lateness = ("none", 0)
Sent = dict[int, tuple[float, Lateness]]
"""When a prediction was last passed on for each position in the trip, and what it said."""
Placed = list[tuple[int, Any]]
"""Stop updates, with their positions in the trip."""

_STOP = gtfs.TripUpdate.StopTimeUpdate


def predictions(
    update: Any, stops: Placed, trip: Trip, sent: Sent, about: Event
) -> Iterator[Event]:
    """The engine carries lateness down the trip, so only a change along it needs telling."""
    now, stated = about.time, _latenesses(update, stops, trip, about.time)
    if not stated:
        return
    heeded = {i: told for i, told in sent.items() if abs(now - told[0]) < PREDICTION_LIFE_S}
    carried: Lateness | None = None
    first = min(stated)
    lateness = stated[first]
    # A stop that had a prediction of its own, and now has none, takes that of the stop before.
    for index in sorted({*stated, *(i for i in heeded if i > first)}):
        lateness = stated.get(index, lateness)
        sent_at, believed = heeded.get(index, (now - PREDICTION_LIFE_S, carried))
        lapsing = now - sent_at >= RENEWED_AFTER_S and _differs(lateness, carried)
        news = lapsing or _differs(lateness, believed)
        if news and now > sent_at and (sent or lateness != NO_DATA):
            sent[index], believed = (now, lateness), lateness
            kind, value = lateness
            yield replace(
                about,
                type="prediction",
                stop_sequence=trip.pattern.sequences[index],
                expected_at=value + trip.arrivals[index] if kind == "time" else None,
                delay_s=value if kind == "delay" else None,
                reinstated=lateness == NO_DATA,
            )
        carried = believed


def _latenesses(update: Any, stops: Placed, trip: Trip, now: float) -> dict[int, Lateness]:
    """On arrival at each position, from the last that the bus is said to have reached."""
    names, reached = trip.pattern.stops, 0
    found: dict[int, Lateness] = {0: ("delay", update.delay)} if update.HasField("delay") else {}
    for index, stop in stops:
        if stop.schedule_relationship == _STOP.NO_DATA:
            found[index] = NO_DATA
        if stop.schedule_relationship in (_STOP.NO_DATA, _STOP.SKIPPED):
            continue
        arrives = _lateness(stop.arrival, trip.arrivals[index])
        leaves = _lateness(stop.departure, trip.departures[index])
        # At a terminal it is the departure that tells how late the trip will run.
        own = (arrives or leaves) if index else (leaves or arrives)
        if own is None:
            continue
        # A stop listed twice running is reached once.
        if not (index and names[index] == names[index - 1]):
            found[index] = own
        if 0 < seconds(stop.arrival.time or stop.departure.time) <= now:
            reached = index
        onward = next((i for i in range(index, len(names)) if names[i] != names[index]), None)
        if leaves and onward and (index not in found or _differs(leaves, own)):
            found[onward] = leaves
    return {index: lateness for index, lateness in found.items() if index >= reached}


def _lateness(moment: Any, offset_s: int) -> Lateness | None:
    if moment.time:
        return "time", float(seconds(moment.time) - offset_s)
    return ("delay", float(moment.delay)) if moment.HasField("delay") else None


def _differs(lateness: Lateness, other: Lateness | None) -> bool:
    return (
        other is None or other[0] != lateness[0] or abs(other[1] - lateness[1]) >= WORTH_TELLING_S
    )
