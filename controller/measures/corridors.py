"""Laying a route's stop patterns along one line for each direction."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

from feeds.timetable import Pattern, Route, Timetable, Trip


class Corridor:
    """One direction of a route. A place on it is seconds of running time along the main pattern.

    Branches and short turns are pinned at the stops that they share with the main pattern, so
    their places may lie before 0 or past `length_s`.
    """

    def __init__(self, main: Trip, timetable: Timetable) -> None:
        self.main = main
        self.length_s = max(main.arrivals[-1], 1)
        # Not the headsign, which is as often "Southbound" or the route's own name.
        self.towards = stop_name(timetable, main.pattern.stops[-1])
        self.places: dict[Pattern, list[float]] = {main.pattern: [*map(float, main.arrivals)]}
        self.places[main.pattern][0] = 0.0

    def take(self, trip: Trip) -> bool:
        """Lay the trip's pattern along this corridor, if it runs in its direction."""
        if trip.direction != self.main.direction:
            return False
        if trip.pattern in self.places:
            return True
        stops, main = trip.pattern.stops, self.places[self.main.pattern]
        blocks = SequenceMatcher(None, stops, self.main.pattern.stops, False).get_matching_blocks()
        pins = {b.a + step: main[b.b + step] for b in blocks for step in range(b.size)}
        if len(pins) < 2:
            return False
        places = []
        for index, time in enumerate(trip.arrivals):
            before = max((pin for pin in pins if pin <= index), default=min(pins))
            after = min((pin for pin in pins if pin >= index), default=before)
            span_s = trip.arrivals[after] - trip.arrivals[before]
            stretch = (pins[after] - pins[before]) / span_s if span_s else 1.0
            places.append(pins[before] + (time - trip.arrivals[before]) * stretch)
        self.places[trip.pattern] = places
        return True


def lay_out(trips: Iterable[Trip], timetable: Timetable) -> list[Corridor]:
    """`trips` holds a trip for each pattern of one route, the busiest first."""
    corridors: list[Corridor] = []
    for trip in trips:
        if not any(corridor.take(trip) for corridor in corridors):
            corridors.append(Corridor(trip, timetable))
    ends = [corridor.towards for corridor in corridors]
    for corridor in corridors:
        if ends.count(corridor.towards) > 1:
            stops = corridor.main.pattern.stops
            corridor.towards += f" via {stop_name(timetable, stops[len(stops) // 3])}"
    return sorted(corridors, key=lambda corridor: corridor.main.direction)


def corridor_of(trip: Trip, corridors: list[Corridor]) -> Corridor:
    return next(
        c for c in corridors if trip.pattern in c.places and trip.direction == c.main.direction
    )


def stop_name(timetable: Timetable, stop: str) -> str:
    known = timetable.stops.get(stop)
    return known.name if known and known.name else stop


def in_route_order(route: Route) -> list[tuple[int, str]]:
    """A sort key under which route 9 comes before route 10."""
    parts = re.split(r"([0-9]+)", route.name.casefold())
    return [(len(part) if number % 2 else 0, part) for number, part in enumerate(parts)]
