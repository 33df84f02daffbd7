"""What the timetable has on each route around the present, and the extra trips."""

from typing import NamedTuple

from controller.engine.core import Engine
from controller.engine.network.schedule import Key, starts
from controller.engine.state.desk import WITHDRAWN
from controller.web.pacing import Steps
from feeds.timetable import Trip

HOUR_S = 3600
HOURS_AHEAD = 2


class TimetabledTrip(NamedTuple):
    starts_at: int
    key: Key
    trip: Trip

    @property
    def ends_at(self) -> int:
        return self.starts_at + self.trip.arrivals[-1]

    @property
    def published(self) -> bool:
        """False where only a headway is promised, so that no bus will have just this start."""
        return all(frequency.exact for frequency in self.trip.frequencies)


class Timetabled:
    """Each route's list is made once an hour, since a city has too many trips to walk each time."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._schedule = engine, engine.schedule
        self._lists: dict[str, tuple[float, list[TimetabledTrip]]] = {}

    def around(self, route: str, now: float) -> Steps[list[TimetabledTrip]]:
        """In order of start, from at least an hour ago to at least two hours ahead."""
        hour = now // HOUR_S * HOUR_S
        if route not in self._lists or self._lists[route][0] != hour:
            found = yield from self._between(
                route, hour - HOUR_S, hour + (HOURS_AHEAD + 1) * HOUR_S
            )
            self._lists[route] = hour, sorted(found, key=lambda due: (due.starts_at, due.key))
        extras = [
            TimetabledTrip(journey.departure(first), key, journey.trip)
            for key, first in self._engine.state.desk.extras.items()
            if first != WITHDRAWN and (journey := self._schedule.journey(key)).trip.route == route
        ]
        listed = self._lists[route][1]
        return sorted([*listed, *extras], key=lambda due: due.starts_at) if extras else listed

    def _between(self, route: str, from_at: float, to_at: float) -> Steps[list[TimetabledTrip]]:
        network, found = self._schedule.network, []
        today = network.timetable.local_date(from_at).toordinal()
        for day in map(self._schedule.day, (today - 1, today, today + 1)):
            for course in network.route_courses(route):
                found += [
                    TimetabledTrip(day.start + start_s, (day.ordinal, trip.id, start_s), trip)
                    for trip in course.trips
                    if trip.service in day.services
                    for start_s in starts(trip)
                    if from_at - trip.arrivals[-1] < day.start + start_s < to_at
                ]
                yield
        return found
