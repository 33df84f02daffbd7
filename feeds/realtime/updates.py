"""TripUpdate entities: cancellations, skipped stops, predictions, and times that are certain."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs
from msgspec import Struct
from msgspec.structs import replace

from feeds.events import Event, Rejection
from feeds.native import Refused
from feeds.numbers import quoted
from feeds.realtime.descriptors import ADDED, CANCELLED, Descriptors, text, timestamp
from feeds.realtime.memory import Memory, superseded
from feeds.timetable import Trip

MAX_STOP_UPDATES = 2000
WORTH_TELLING_S = 20
RENEWED_AFTER_S = 90
BELIEVED_FOR_S = 180
"""How long the engine heeds a prediction."""
RECENT_S = 300

_STOP = gtfs.TripUpdate.StopTimeUpdate
Lateness = tuple[bool, float]
"""Seconds late or, if the flag is set, the Unix time of a start that would be punctual."""


class _Told(Struct, gc=False):
    """What has been passed on about one trip. Stops are positions in its pattern."""

    time: float = 0.0
    digest: int = 0
    """Of the last update, if it had a time of its own: the same bytes again say nothing new."""
    cancelled: bool = False
    skipped: set[int] = set()
    predicted: dict[int, tuple[float, Lateness]] = {}
    observed: tuple[int, bool] = (-1, False)
    """The furthest stop with a certain time, and whether that was its departure."""


class Updates:
    def __init__(self, descriptors: Descriptors) -> None:
        self._descriptors = descriptors
        self.memory: Memory[_Told] = Memory()
        self._overconfident = False

    def events(self, update: Any, header_time: int) -> list[Event | Rejection]:
        """Raises Refused."""
        relationship = update.trip.schedule_relationship
        if relationship in ADDED:
            raise Refused("added_trip", f"trip {quoted(text(update.trip.trip_id))} is an extra")
        if len(update.stop_time_update) > MAX_STOP_UPDATES:
            raise Refused("oversized", f"over the limit of {MAX_STOP_UPDATES} stops in a trip")
        # A cancellation made yesterday is still true, so it is dated by the poll.
        polled_at = timestamp(header_time or update.timestamp)
        named = self._descriptors.trip(update.trip, polled_at)
        key = (named.trip.id, named.service_date, named.start_s)
        told = self.memory.get(key) or _Told()
        self.memory.keep(key, told)
        digest = hash(update.SerializePartialToString()) if update.timestamp else 0
        if superseded(polled_at, told.time):
            return []
        told.time = polled_at
        if digest and digest == told.digest:
            return []
        vehicle = self._descriptors.vehicle(update.vehicle)
        made_at = timestamp(update.timestamp or header_time)
        about = Event("cancellation", polled_at, "", key[0], "", None, key[1], key[2])
        events: list[Event | Rejection] = []
        if told.cancelled != (relationship in CANCELLED):
            events.append(replace(about, reinstated=told.cancelled))
        told.digest, told.cancelled = digest, relationship in CANCELLED
        # A replacement's stops are its own, and not those of the timetable.
        if told.cancelled or relationship == gtfs.TripDescriptor.REPLACEMENT:
            return events
        stops, strays = _placed(update, named.trip)
        events += _skips(stops, named.trip, told, about)
        about = replace(about, time=made_at, vehicle=vehicle)
        served = [(i, s) for i, s in stops if s.schedule_relationship not in _UNTIMED]
        events += self._observations(served, named.trip, told, about)
        # Feeds keep old predictions for trips not yet started, which is no sign of a stale feed.
        if polled_at - made_at < RENEWED_AFTER_S:
            about = replace(about, type="prediction")
            events += _predictions(update, served, named.trip, told, about)
        if strays:
            events.append(Rejection("unknown_stop", f"trip {quoted(key[0])} has no {strays[0]}"))
        return events

    def _observations(
        self, stops: list[tuple[int, Any]], trip: Trip, told: _Told, about: Event
    ) -> list[Event]:
        """A past time is an observation only if its uncertainty is stated, as zero."""
        if self._overconfident:
            return []
        certain = [
            ((index, leaves), moment.time)
            for index, stop in stops
            for leaves, moment in ((False, stop.arrival), (True, stop.departure))
            if moment.HasField("uncertainty") and moment.uncertainty == 0 and moment.time
        ]
        if any(time > about.time + WORTH_TELLING_S for _, time in certain):
            # A feed that is certain of the future fills the field in without meaning it.
            self._overconfident = True
            return []
        certain = [(step, time) for step, time in certain if time <= about.time]
        events = [
            replace(
                about,
                type="departure" if step[1] else "arrival",
                time=float(time),
                stop_sequence=trip.pattern.sequences[step[0]],
            )
            for step, time in certain
            # An arrival asks for advice, which a bus that has since moved on must not get.
            if step > told.observed
            and about.time - time <= RECENT_S
            and (step[1] or step == certain[-1][0])
        ]
        told.observed = max([told.observed, *(step for step, _ in certain)])
        return events


_UNTIMED = (_STOP.SKIPPED, _STOP.NO_DATA)


def _placed(update: Any, trip: Trip) -> tuple[list[tuple[int, Any]], list[str]]:
    """Each stop update with its position in the trip, and words for those that have none."""
    sequences, names = trip.pattern.sequences, trip.pattern.stops
    placed: list[tuple[int, Any]] = []
    strays = []
    for stop in update.stop_time_update:
        if stop.HasField("stop_sequence"):
            index = bisect_left(sequences, stop.stop_sequence)
            if index < len(sequences) and sequences[index] == stop.stop_sequence:
                placed.append((index, stop))
            else:
                strays.append(f"stop_sequence {stop.stop_sequence}")
            continue
        try:
            # Updates are in order, which tells a loop's two visits to a stop apart.
            placed.append((names.index(stop.stop_id, placed[-1][0] + 1 if placed else 0), stop))
        except ValueError:
            strays.append(f"stop {quoted(stop.stop_id)}")
    return placed, strays


def _skips(stops: list[tuple[int, Any]], trip: Trip, told: _Told, about: Event) -> Iterator[Event]:
    skipped = {index for index, stop in stops if stop.schedule_relationship == _STOP.SKIPPED}
    # Stops behind the bus drop out of the feed, and that takes nothing back.
    skipped |= {index for index in told.skipped if not stops or index < stops[0][0]}
    for index in sorted(skipped ^ told.skipped):
        sequence = trip.pattern.sequences[index]
        yield replace(about, stop_sequence=sequence, skipped=True, reinstated=index not in skipped)
    told.skipped = skipped


def _predictions(
    update: Any, stops: list[tuple[int, Any]], trip: Trip, told: _Told, about: Event
) -> Iterator[Event]:
    """Only those that the engine would otherwise get wrong. It carries lateness down the trip."""
    now, carried = about.time, None
    for index, lateness in _latenesses(update, stops, trip, now):
        age_s, believed = BELIEVED_FOR_S + 0.0, carried
        if (sent := told.predicted.get(index)) and abs(now - sent[0]) < BELIEVED_FOR_S:
            age_s, believed = now - sent[0], sent[1]
        lapsing = age_s >= RENEWED_AFTER_S and _differs(lateness, carried)
        if age_s > 0 and (lapsing or _differs(lateness, believed)):
            told.predicted[index], believed = (now, lateness), lateness
            absolute, value = lateness
            yield replace(
                about,
                stop_sequence=trip.pattern.sequences[index],
                expected_at=value + trip.arrivals[index] if absolute else None,
                delay_s=None if absolute else value,
            )
        carried = believed


def _latenesses(
    update: Any, stops: list[tuple[int, Any]], trip: Trip, now: float
) -> Iterator[tuple[int, Lateness]]:
    if update.HasField("delay") and not (stops and stops[0][0] == 0):
        yield 0, (False, float(update.delay))
    for index, stop in stops:
        # At a terminal it is the departure that tells how late the trip will run.
        if stop.HasField("arrival") and (index or not stop.HasField("departure")):
            moment, offset_s = stop.arrival, trip.arrivals[index]
        else:
            moment, offset_s = stop.departure, trip.departures[index]
        if moment.time:
            if moment.time > now:
                yield index, (True, float(moment.time - offset_s))
        elif moment.HasField("delay"):
            yield index, (False, float(moment.delay))


def _differs(lateness: Lateness, other: Lateness | None) -> bool:
    return (
        other is None or other[0] != lateness[0] or abs(other[1] - lateness[1]) >= WORTH_TELLING_S
    )
