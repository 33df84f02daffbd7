"""Alerts whose effect is NO_SERVICE, as cancelled trips and skipped stops."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from functools import cached_property
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from feeds.events import Rejection
from feeds.realtime.descriptors import Descriptors, Named, seconds, text
from feeds.realtime.disruptions import LATEST_BUS_S, Disruption
from feeds.realtime.memory import Memory
from feeds.stations import Stations
from feeds.timetable import DAY_S, Timetable, Trip, starts

AHEAD_S = DAY_S
"""An alert with no end is applied this far ahead, and extended every hour."""
MAX_SELECTORS = 2000

Periods = list[tuple[float, float]]


class Alerts:
    def __init__(self, timetable: Timetable, descriptors: Descriptors) -> None:
        self._timetable = timetable
        self._descriptors = descriptors
        self._known: Memory[tuple[frozenset[Disruption]]] = Memory()

    def disruptions(self, alert: Any, time: float) -> frozenset[Disruption]:
        """Raises Rejection."""
        if alert.effect != gtfs.Alert.NO_SERVICE:
            return frozenset()
        stated = alert.impact_period or alert.active_period
        if max(len(alert.informed_entity), len(stated)) > MAX_SELECTORS:
            raise Rejection("oversized", f"over the limit of {MAX_SELECTORS} selectors or periods")
        self._known.age(time)
        key = (hash(alert.SerializePartialToString()), time // 3600)
        if (known := self._known.get(key)) is None:
            periods = [(seconds(p.start), seconds(p.end) or math.inf) for p in stated]
            periods = periods or [(0, math.inf)]
            selected = (self._selected(each, periods, time) for each in alert.informed_entity)
            self._known.keep(key, known := (frozenset().union(*selected),))
        return known[0]

    def _selected(self, selector: Any, periods: Periods, time: float) -> Iterator[Disruption]:
        stop = self._descriptors.stop(selector.stop_id)
        bays = self._stations.within(stop)
        whole_trip = bool(selector.trip.trip_id or selector.trip.start_time)
        for named in self._named(selector, whole_trip, bays, time):
            trip, pattern = named.trip, named.trip.pattern
            calls = [i for i, name in enumerate(pattern.stops) if name in bays] if stop else [0]
            for day, start_s, starts_at in self._runs(named, time):
                for i in calls:
                    first_at = starts_at + trip.arrivals[i]
                    last_at = starts_at + trip.departures[-1 if whole_trip and not stop else i]
                    # An alert about one dated trip is often shown only until it would have left.
                    first_at = min(first_at, time) if named.service_date else first_at
                    if any(start <= last_at and first_at < end for start, end in periods):
                        yield Disruption(
                            trip.id, day, start_s, pattern.sequences[i] if stop else None
                        )

    def _named(self, selector: Any, by_trip: bool, bays: Iterable[str], time: float) -> list[Named]:
        """A whole agency or mode is not selected: that is how notices of holidays are sent."""
        if by_trip:
            try:
                return [self._descriptors.trip(selector.trip, time, ahead=True)]
            except Rejection:
                # Alerts outlive timetables, and one unknown trip must not spoil the others.
                return []
        routes = self._timetable.routes
        route = self._timetable.affixes.own(
            text(selector.route_id or selector.trip.route_id), routes
        )
        places = [("route", route)] if route else [("stop", bay) for bay in bays]
        way = selector if selector.HasField("direction_id") else selector.trip
        return [
            Named(trip, None, None)
            for place in places
            for trip in self._trips.get(place, ())
            if (not way.HasField("direction_id") or way.direction_id == trip.direction)
            and (
                not selector.HasField("route_type")
                or selector.route_type == routes[trip.route].kind
            )
            and (not selector.agency_id or routes[trip.route].agency in ("", selector.agency_id))
        ]

    def _runs(self, named: Named, time: float) -> Iterator[tuple[date, int | None, float]]:
        """Each run's date, its start if the trip has several, and that start in Unix seconds."""
        timetable, trip = self._timetable, named.trip
        today = timetable.local_date(time)
        days = (
            [named.service_date]
            if named.service_date
            else [today + timedelta(n) for n in (-1, 0, 1)]
        )
        if named.start_s is not None:
            planned = [named.start_s]
        else:
            # Service without exact times has no runs to name until they start.
            planned = starts(trip) if all(window.exact for window in trip.frequencies) else []
        for day in filter(timetable.services[trip.service].runs_on, days):
            for start_s in planned:
                at = timetable.day_start(day) + start_s
                near = named.service_date or at < time + AHEAD_S
                if near and at + trip.arrivals[-1] + LATEST_BUS_S >= time:
                    yield day, start_s if trip.frequencies else None, at

    @cached_property
    def _stations(self) -> Stations:
        return Stations(self._timetable)

    @cached_property
    def _trips(self) -> dict[tuple[str, str], list[Trip]]:
        index = defaultdict(list)
        for trip in self._timetable.trips.values():
            index["route", trip.route].append(trip)
            for stop in set(trip.pattern.stops):
                index["stop", stop].append(trip)
        return dict(index)
