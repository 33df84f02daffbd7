"""A route on the ground: its lines and stops, and the points at which its buses are."""

from bisect import bisect_left

import numpy as np

from controller.engine.observe.tracking.geometry import Path
from controller.measures.corridors import Corridor, corridor_of, stop_name
from controller.web.pacing import Steps
from controller.web.responses.common import Point
from controller.web.responses.route import MapStop, MapWay, RouteMap
from controller.web.views.buses import BusLocator, fraction
from feeds.timetable import Trip

MOST_POINTS = 1500
"""Of one line: about one to a pixel."""
DECIMALS = 5
"""Of a degree: a metre."""


def route_map(buses: BusLocator, route: str) -> Steps[RouteMap]:
    network, ways = buses.engine.network, buses.ways(route)
    drawn = {way: MapWay(way.towards, [], []) for way in ways}
    courses = network.route_courses(route)
    # Only of today's version of the timetable, which comes first.
    for course in (c for c in courses if c.trips[0].version == courses[0].trips[0].version):
        trip = course.trips[len(course.trips) // 2]
        way = corridor_of(trip, ways)
        if (path := buses.paths.of(trip)) is not None:
            drawn[way].lines.append(_line(path))
        known = {stop.id for stop in drawn[way].stops}
        for index, stop in enumerate(trip.pattern.stops):
            if stop not in known:
                known.add(stop)
                place = fraction(way, way.places[trip.pattern][index])
                point = _rounded(path.line.unflatten(path.stops[index])) if path else None
                name = stop_name(network.timetable, stop)
                drawn[way].stops.append(MapStop(stop, name, place, point, index in course.leg_ends))
        yield
    for each in drawn.values():
        each.stops.sort(key=lambda stop: stop.place)
    return RouteMap(list(drawn.values()))


def point_at(buses: BusLocator, way: Corridor, trip: Trip, along_s: float) -> Point | None:
    """None if the timetable does not say where the stops are."""
    if (path := buses.paths.of(trip)) is None:
        return None
    return _point(path, float(np.interp(along_s, way.places[trip.pattern], path.stops_m)))


def _point(path: Path, along_m: float) -> Point:
    line = path.line
    x, y = (float(np.interp(along_m, line.along, axis)) for axis in (line.xs, line.ys))
    return _rounded(line.unflatten((x, y)))


def _line(path: Path) -> list[Point]:
    """From the first stop to the last, since a shape may run on to the garage."""
    line, start_m, end_m = path.line, path.stops_m[0], path.stops_m[-1]
    first, end = bisect_left(line.along, start_m), bisect_left(line.along, end_m)
    chosen = range(first, end, (end - first) // MOST_POINTS + 1)
    between = (_rounded(line.unflatten((line.xs[i], line.ys[i]))) for i in chosen)
    return [_point(path, start_m), *between, _point(path, end_m)]


def _rounded(point: Point) -> Point:
    return round(point[0], DECIMALS), round(point[1], DECIMALS)
