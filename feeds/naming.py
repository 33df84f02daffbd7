"""Trips and vehicles as other systems name them."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date, timedelta
from functools import cached_property

from feeds.events import Rejection
from feeds.native import fits_topic
from feeds.numbers import quoted
from feeds.times import format_minute
from feeds.timetable import DAY_S, NO_DIRECTION, Timetable, Trip

_TOPIC_MARKS = str.maketrans("/+#", "---")


def vehicle_id(name: str) -> str:
    """The name as one level of a topic, which is how displays are addressed. Raises Rejection."""
    safe = name.translate(_TOPIC_MARKS)
    if safe and not fits_topic(safe):
        raise Rejection("bad_vehicle", f"vehicle {quoted(name)} cannot be part of a topic")
    return safe


class TripFinder:
    """For feeds that name a trip by its route, direction and start."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable

    @cached_property
    def _by_minute(self) -> dict[tuple[str, int | None], list[Trip]]:
        index = defaultdict(list)
        for trip in self._timetable.trips.values():
            index[trip.route, None if trip.frequencies else trip.start_s % DAY_S // 60].append(trip)
        return dict(index)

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
