"""Trips and vehicles as other systems name them."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import Any

from msgspec import Struct

from feeds.events import Rejection
from feeds.native import fits_topic
from feeds.numbers import quoted
from feeds.times import format_minute
from feeds.timetable import DAY_S, NO_DIRECTION, Timetable, Trip

_TOPIC_MARKS = str.maketrans("/+#", "---")


@lru_cache(maxsize=32_768)
def vehicle_id(name: str) -> str:
    """The name as one level of a topic, which is how displays are addressed. Raises Rejection."""
    safe = name.translate(_TOPIC_MARKS)
    if safe and not fits_topic(safe):
        raise Rejection("bad_vehicle", f"vehicle {quoted(name)} cannot be part of a topic")
    return safe


class NamedRun(Struct, frozen=True, gc=False):
    trip: Trip
    service_date: date | None
    start_s: int | None

    @property
    def fields(self) -> dict[str, Any]:
        """As an event's."""
        return {"trip": self.trip.id, "service_date": self.service_date, "start_s": self.start_s}


class TripFinder:
    """For feeds that name a trip by its route, direction and start, with or without its id."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable

    @cached_property
    def _by_minute(self) -> dict[tuple[str, int | None], list[Trip]]:
        index = defaultdict(list)
        for trip in self._timetable.trips.values():
            index[trip.route, None if trip.frequencies else trip.start_s % DAY_S // 60].append(trip)
        return dict(index)

    def run(
        self,
        name: str,
        route: str,
        direction: int | None,
        start_s: int | None,
        day: date | None,
        time: float,
        ahead: bool = False,
    ) -> NamedRun:
        """The trip of this id, unless the route or start is another's. Raises Rejection.

        News that may come well `ahead` of the trip keeps the date that it states.
        """
        timetable = self._timetable
        trip = timetable.trip_near(timetable.affixes.own(name, timetable.trips), time, day)
        if trip is None or self.contradict(trip, route, start_s, day, time):
            if trip is not None and route not in timetable.routes:
                route = trip.route
            if trip is not None and direction is None and route == trip.route:
                direction = None if trip.direction == NO_DIRECTION else trip.direction
            if not route or start_s is None:
                if trip is not None:
                    detail = f"trip {quoted(name)} is not one of route {quoted(route)}"
                    raise Rejection("trip_mismatch", detail)
                if name:
                    raise Rejection("unknown_trip", f"trip {quoted(name)} is not in the timetable")
                raise Rejection("not_in_service", "names no trip")
            trip, day = self.find(route, direction, start_s, day, None if ahead and day else time)
        return NamedRun(trip, day, start_s if trip.frequencies else None)

    def contradict(
        self, trip: Trip, route: str, start_s: int | None, day: date | None, time: float
    ) -> bool:
        """Whether a route or a start is that of another trip. One that fits none is ignored."""
        timetable, routes = self._timetable, self._timetable.routes
        # The variants of a route often have ids of their own under one name.
        other_route = route != trip.route and route in routes
        if other_route and routes[trip.route].name not in (route, routes[route].name):
            return True
        if start_s is None or trip.frequencies or (start_s - trip.start_s) % DAY_S == 0:
            return False
        return start_s != trip.start_s + trip.arrivals[0] and any(
            (start_s - other.start_s) % DAY_S == 0
            and timetable.services[other.service].runs_on(day or timetable.local_date(time))
            for other, _ in self._starting(trip.route, start_s)
        )

    def find(
        self,
        route: str,
        direction: int | None,
        start_s: int,
        day: date | None,
        time: float | None,
        fits: Callable[[Trip], bool] | None = None,
    ) -> tuple[Trip, date]:
        """The trip and its service date. Raises Rejection unless exactly one fits.

        Feeds differ on the date and hour of a trip after midnight, so the start nearest to `time`
        is the one meant. With no `time`, as for a cancellation, they are taken as stated.
        """
        timetable, found = self._timetable, []
        day = day or timetable.local_date(time or 0)
        named = f"route {quoted(route)} at {format_minute(start_s)} on {day}"
        days = [day] if time is None else [day + timedelta(n) for n in (0, -1, 1)]
        for trip, starts_s in self._starting(route, start_s):
            if direction is not None and trip.direction not in (direction, NO_DIRECTION):
                continue
            if fits is not None and not fits(trip):
                continue
            service = timetable.services.get(trip.service)
            for option in days:
                if service is not None and service.runs_on(option):
                    off_s = float(abs(starts_s - start_s))
                    if time is not None:
                        off_s = abs(timetable.day_start(option) + starts_s - time)
                    if time is None or off_s < DAY_S / 2:
                        found.append(((off_s // 3600, (starts_s - start_s) % DAY_S), trip, option))
        found.sort(key=lambda match: match[0])
        if not found:
            raise Rejection("unknown_trip", f"no trip of {named}")
        if len(found) > 1 and found[0][0] == found[1][0]:
            raise Rejection("ambiguous_trip", f"several trips of {named}")
        return found[0][1:]

    def _starting(self, route: str, start_s: int) -> list[tuple[Trip, int]]:
        clock_s = start_s % DAY_S
        found = [(trip, trip.start_s) for trip in self._by_minute.get((route, clock_s // 60), ())]
        return found + [
            (trip, starts_s)
            for trip in self._by_minute.get((route, None), ())
            for starts_s in (clock_s, clock_s + DAY_S)
            if any(f.start_s <= starts_s < f.end_s for f in trip.frequencies)
        ]
