"""TripUpdate entities: cancellations, skipped stops, predictions, and times that are certain."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs
from msgspec import Struct
from msgspec.structs import replace

from feeds.events import Event, Rejection
from feeds.numbers import quoted
from feeds.realtime.descriptors import (
    ADDED,
    CANCELLED,
    REPLACEMENT,
    Descriptors,
    is_detoured,
    seconds,
    text,
    timestamp,
)
from feeds.realtime.disruptions import Disruption, Disruptions
from feeds.realtime.memory import Memory, superseded
from feeds.realtime.predictions import RENEWED_AFTER_S, WORTH_TELLING_S, Placed, Sent, predictions
from feeds.timetable import Trip

MAX_STOP_UPDATES = 2000
RECENT_S = 300

_STOP = gtfs.TripUpdate.StopTimeUpdate


class _Told(Struct, gc=False):
    """What has been passed on about one trip. Stops are positions in its pattern."""

    time: float = 0.0
    digest: int = 0
    """Of the last update, if it had a time of its own: the same bytes again say nothing new."""
    disruptions: frozenset[Disruption] = frozenset()
    predicted: Sent = {}
    observed: tuple[int, bool] = (-1, False)
    """The furthest stop with a certain time, and whether that was its departure."""


class Updates:
    def __init__(self, descriptors: Descriptors, disruptions: Disruptions) -> None:
        self._descriptors = descriptors
        self._disruptions = disruptions
        self.memory: Memory[_Told] = Memory()
        self._overconfident = False

    def events(
        self, update: Any, header_time: int, entity: str = "", complete: bool = True
    ) -> list[Event | Rejection]:
        """Disruptions are stated, and not returned. Raises Rejection.

        An update that is not `complete` leaves the stops that it does not list as they were.
        """
        relationship = update.trip.schedule_relationship
        if relationship in ADDED:
            raise Rejection("added_trip", f"trip {quoted(text(update.trip.trip_id))} is an extra")
        if len(update.stop_time_update) > MAX_STOP_UPDATES:
            raise Rejection("oversized", f"over the limit of {MAX_STOP_UPDATES} stops in a trip")
        polled_at = timestamp(header_time or update.timestamp)
        named = self._descriptors.trip(update.trip, polled_at, ahead=relationship in CANCELLED)
        trip, key = named.trip, named.key
        # A detoured trip may have two updates, of which one is for readers that know no detours.
        subject = (key, is_detoured(update.trip))
        told, before = self.memory.get(subject) or _Told(), self._disruptions.of(subject)
        self.memory.keep(subject, told)
        digest = hash(update.SerializePartialToString()) if update.timestamp else 0
        if superseded(polled_at, told.time):
            return []
        if relationship in CANCELLED:
            told.time, told.digest = polled_at, 0
            whole = Disruption(*key, deleted=relationship == gtfs.TripDescriptor.DELETED)
            self._disruptions.state(subject, frozenset([whole]), entity)
            return []
        told.time, repeated = polled_at, bool(digest) and digest == told.digest
        if repeated and told.disruptions <= before:
            self._disruptions.state(subject, before, entity)
            return []
        own_stops = relationship == REPLACEMENT or subject[1]
        stops, strays = _placed(update, trip, own_stops, self._descriptors.stop)
        skipped = _skipped(stops, trip, before, complete)
        stated = {Disruption(*key, sequence) for sequence in skipped}
        if relationship == REPLACEMENT:
            stated.add(Disruption(*key, retimed=True))
            stated.update(Disruption(*key, sequence) for sequence in _left_out(stops, trip))
        self._disruptions.state(subject, frozenset(stated), entity)
        told.digest, told.disruptions = digest, frozenset(stated)
        vehicle = self._descriptors.vehicle(update.vehicle)
        made_at = timestamp(update.timestamp or header_time)
        about = Event("prediction", made_at, vehicle, key[0], "", None, key[1], key[2])
        served = [(i, s) for i, s in stops if s.schedule_relationship not in _UNTIMED]
        events: list[Event | Rejection] = [*self._observations(served, trip, told, about)]
        # Feeds keep old predictions for trips not yet started, which is no sign of a stale feed.
        if polled_at - made_at < RENEWED_AFTER_S:
            events += predictions(update, stops, trip, told.predicted, about)
        if strays and not own_stops:
            events.append(Rejection("unknown_stop", f"trip {quoted(key[0])} has no {strays[0]}"))
        return events

    def _observations(self, stops: Placed, trip: Trip, told: _Told, about: Event) -> list[Event]:
        """A past time is an observation only if its uncertainty is stated, as zero."""
        if self._overconfident:
            return []
        certain = [
            ((index, leaves), seconds(moment.time))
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


def _placed(
    update: Any, trip: Trip, own_stops: bool, own_id: Callable[[str], str]
) -> tuple[Placed, list[str]]:
    """Each stop update with its position in the trip, and words for those that have none.

    Where a stop's id and number disagree the id is believed, since feeds often count afresh. A
    number serves for an id that the trip lacks, such as another platform's, unless the trip has
    its `own_stops`.
    """
    sequences, names = trip.pattern.sequences, trip.pattern.stops
    placed: Placed = []
    strays = []
    for stop in update.stop_time_update:
        name, index = stop.stop_id, None
        if stop.HasField("stop_sequence") and not (own_stops and name):
            found = bisect_left(sequences, stop.stop_sequence)
            if found < len(sequences) and sequences[found] == stop.stop_sequence:
                index = found
        if name and (index is None or names[index] != name):
            index = _visit(names, own_id(name), placed[-1][0] if placed else -1, index)
        if index is None:
            strays.append(f"stop {quoted(name)}" if name else f"stop_sequence {stop.stop_sequence}")
        else:
            placed.append((index, stop))
    return placed, strays


def _visit(names: tuple[str, ...], name: str, after: int, numbered: int | None) -> int | None:
    """Updates are in order, which with their numbers tells a loop's two visits to a stop apart."""
    visits = (i for i in range(after + 1, len(names)) if names[i] == name)
    if numbered is None:
        return next(visits, None)
    return min(visits, key=lambda i: abs(i - numbered), default=numbered)


def _skipped(stops: Placed, trip: Trip, before: frozenset[Disruption], complete: bool) -> set[int]:
    """By stop_sequence."""
    listed = {trip.pattern.sequences[i]: stop.schedule_relationship for i, stop in stops}
    unlisted = {d.skipped for d in before if d.skipped is not None} - listed.keys()
    # Stops behind the bus drop out of the feed, and that takes nothing back.
    kept = {n for n in unlisted if not complete or (listed and n < min(listed))}
    return kept | {n for n, relationship in listed.items() if relationship == _STOP.SKIPPED}


def _left_out(stops: Placed, trip: Trip) -> list[int]:
    """A replacement lists every stop that it has still to make."""
    listed = {index for index, _ in stops}
    onward = range(min(listed), len(trip.arrivals)) if len(listed) > 1 else ()
    return [trip.pattern.sequences[index] for index in onward if index not in listed]
