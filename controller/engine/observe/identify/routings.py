"""The routings along which trips run, indexed by the clues that a bus may give."""

import math
import zlib
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from msgspec import Struct
from msgspec.structs import astuple

from controller.engine.network.course import Course
from controller.engine.network.schedule import UNIX_EPOCH_DAY, Key, Schedule, starts
from controller.engine.observe.tracking.geometry import Path
from controller.engine.observe.tracking.paths import Paths
from feeds.timetable import DAY_S, Trip

ANY_START = -1
"""In a key: some run of a frequency-based trip that has no published starts."""
CELL_DEGREES = 0.005
"""About 500 m, so a cell and its neighbours hold the nearest stops of a bus in town."""


class Routing(Struct, frozen=True, eq=False):
    """The trips of one route and direction that share their stops and their shape."""

    name: str
    """The same in any timetable in which the routing is unchanged."""
    course: Course
    sample: Trip
    starts_s: list[int]
    trips: list[Trip]
    """One for each of `starts_s`, which are in order."""
    unscheduled: list[Trip]
    headsigns: list[str]


class Routings:
    """Worked out when first needed. Only a cache, so no result depends on what it holds."""

    def __init__(self, schedule: Schedule, paths: Paths) -> None:
        self._schedule = schedule
        self._network = schedule.network
        self._paths = paths
        self._routes: dict[str, dict[str, Routing]] = {}
        self._in_use: dict[Routing, tuple[int, set[str]]] = {}
        self._blocks: dict[str, list[Routing]] = {}

    def of_route(self, route: str) -> dict[str, Routing]:
        if route not in self._routes:
            # Trips that wait at other hubs, or are of another version, still share a routing.
            alike: dict[str, list[Trip]] = defaultdict(list)
            for course in self._network.route_courses(route):
                by_shape = defaultdict(list)
                for trip in course.trips:
                    by_shape[trip.shape].append(trip)
                for trips in by_shape.values():
                    alike[_name(trips[0])] += trips
            self._routes[route] = {
                name: _routing(self._network.course(trips[0]), trips)
                for name, trips in alike.items()
            }
        return self._routes[route]

    def of_block(self, block: str, time: float) -> list[Routing]:
        """Those that a bus on a block could be on at about that time."""
        if block not in self._blocks:
            routings = (self.of_route(trip.route)[_name(trip)] for trip in self.blocks[block])
            self._blocks[block] = list(dict.fromkeys(routings))
        return [each for each in self._blocks[block] if block in self.blocks_on(each, time)]

    def path(self, routing: Routing) -> Path | None:
        return self._paths.of(routing.sample)

    def blocks_on(self, routing: Routing, time: float) -> set[str]:
        """The blocks of the journeys that a bus could be running in the hour of `time`.

        Many routings have none, as they are run only on other days or at other hours.
        """
        hour = int(time // 3600)
        known = self._in_use.get(routing)
        if known is None or known[0] != hour:
            limits = self._network.limits
            from_at = hour * 3600 - limits.max_late_s - 2 * routing.sample.arrivals[-1]
            to_at = (hour + 1) * 3600 + limits.max_layover_s
            blocks = {trip.block for _, trip, _ in self.starting(routing, from_at, to_at)}
            known = self._in_use[routing] = hour, blocks
        return known[1]

    def routes_at(self, stop: str) -> list[str]:
        return sorted(self._stop_routes.get(stop, ()))

    def routes_near(self, lat: float, lon: float) -> list[str]:
        row, column = _cell(lat, lon)
        around = [(row + r, column + c) for r in (-1, 0, 1) for c in (-1, 0, 1)]
        return sorted({route for cell in around for route in self._cell_routes.get(cell, ())})

    def starting(
        self, routing: Routing, from_at: float, to_at: float
    ) -> Iterator[tuple[Key, Trip, int]]:
        """The journeys that are due to start in a spell, each with that time."""
        network, starts_s = self._network, routing.starts_s
        # Midnight anywhere on earth is within a day of midnight at Greenwich.
        first = UNIX_EPOCH_DAY + math.floor((from_at - network.latest_s) / DAY_S)
        last = UNIX_EPOCH_DAY + math.ceil((to_at - network.earliest_s) / DAY_S)
        for ordinal in range(first, last + 1):
            day = self._schedule.day(ordinal)
            from_s, to_s = from_at - day.start, to_at - day.start
            for i in range(bisect_left(starts_s, from_s), bisect_right(starts_s, to_s)):
                trip, start_s = routing.trips[i], starts_s[i]
                if trip.service in day.services:
                    yield (ordinal, trip.id, start_s), trip, day.start + start_s
            for trip in routing.unscheduled:
                windows = [f for f in trip.frequencies if f.start_s <= to_s and from_s <= f.end_s]
                if windows and trip.service in day.services:
                    yield (ordinal, trip.id, ANY_START), trip, day.start + windows[0].start_s

    @cached_property
    def blocks(self) -> dict[str, list[Trip]]:
        """Frequency-based trips are included."""
        blocks = defaultdict(list)
        for trip in self._controlled():
            if trip.block:
                blocks[trip.block].append(trip)
        return dict(blocks)

    @cached_property
    def _stop_routes(self) -> dict[str, set[str]]:
        served = defaultdict(set)
        for route, pattern in {(trip.route, trip.pattern) for trip in self._controlled()}:
            for stop in pattern.stops:
                served[stop].add(route)
        return dict(served)

    @cached_property
    def _cell_routes(self) -> dict[tuple[int, int], set[str]]:
        cells: dict[tuple[int, int], set[str]] = defaultdict(set)
        for name, routes in self._stop_routes.items():
            stop = self._network.timetable.stops.get(name)
            if stop and stop.lat is not None and stop.lon is not None:
                cells[_cell(stop.lat, stop.lon)] |= routes
        return dict(cells)

    def _controlled(self) -> Iterable[Trip]:
        network = self._network
        return (t for t in network.timetable.trips.values() if t.route in network.controls)


def _routing(course: Course, trips: list[Trip]) -> Routing:
    unscheduled = [trip for trip in trips if any(not f.exact for f in trip.frequencies)]
    timed = [(s, trip) for trip in trips if trip not in unscheduled for s in starts(trip)]
    timed.sort(key=lambda pair: (pair[0], pair[1].id))
    return Routing(
        _name(trips[0]),
        course,
        trips[0],
        [start_s for start_s, _ in timed],
        [trip for _, trip in timed],
        unscheduled,
        sorted({trip.headsign for trip in trips}),
    )


def _name(trip: Trip) -> str:
    marks = astuple(trip.pattern), trip.shape
    return f"{trip.route}\n{trip.direction}\n{zlib.crc32(repr(marks).encode()):x}"


def _cell(lat: float, lon: float) -> tuple[int, int]:
    return math.floor(lat / CELL_DEGREES), math.floor(lon / CELL_DEGREES)


def due_s(trip: Trip, place: float) -> tuple[float, float]:
    """When a trip is due to reach a place and to leave it, in seconds from its start."""
    stop = int(place)
    if stop == place:
        return trip.arrivals[stop], trip.departures[stop]
    left_s = trip.departures[stop]
    passing_s = left_s + (place - stop) * (trip.arrivals[stop + 1] - left_s)
    return passing_s, passing_s
