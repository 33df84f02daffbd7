"""One route in full: its buses, the last hour's chart, and the trips about to start."""

from collections.abc import Iterator
from datetime import date
from itertools import islice

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey
from controller.measures.corridors import Corridor, corridor_of, stop_name
from controller.report.figures import span
from controller.web.history import TRAIL_S, ChartHistory
from controller.web.pacing import Steps
from controller.web.responses.common import as_run
from controller.web.responses.route import (
    BusTrail,
    MissingBus,
    NextDeparture,
    RouteDetail,
    RouteDirection,
)
from controller.web.views import holds
from controller.web.views.buses import BusLocator, LocatedBus, fraction
from controller.web.views.connections import hub_board
from controller.web.views.detail import shown_bus
from controller.web.views.ground import point_at
from controller.web.views.missing import absences
from controller.web.views.outlook import AHEAD_S, outlook
from controller.web.views.ranking import route_state
from controller.web.views.terminals import add_departure, without_a_bus

LISTED_AHEAD_S = 3600
MOST_WARNINGS = 10
UNFORESEEABLE = ("silent", "stuck", "off_route")


def route_detail(
    route: str, buses: BusLocator, history: ChartHistory, now: float
) -> Steps[RouteDetail]:
    engine = buses.engine
    vehicles = yield from buses.by_route()
    seen = yield from buses.on_route(vehicles.get(route, []), route, now)
    ways = buses.ways(route)
    directions = {way: _direction(way, engine) for way in ways}
    for bus in seen:
        directions[bus.way].buses.append(shown_bus(bus, buses))
        yield
    for vehicle in [bus.run.vehicle for bus in seen if bus.condition not in UNFORESEEABLE]:
        # Sighted afresh, since the engine has moved on meanwhile.
        if (fresh := buses.sight(vehicle, now)) and fresh.way in directions:
            directions[fresh.way].expected.append(outlook(engine, fresh, now))
        yield
    absent = yield from absences(buses, route, seen, now)
    for due, way, along_s, _ in (each for each in absent if not each.coming):
        point = point_at(buses, way, due.trip, along_s)
        ghost = MissingBus(as_run(due.key), due.starts_at, fraction(way, along_s), point)
        directions[way].missing.append(ghost)
    board: list[NextDeparture] = []
    departures, missing = [], {each.due.key for each in absent if not each.coming}
    for due in (yield from buses.timetabled.around(route, now)):
        if due.published and now - TRAIL_S < due.ends_at and due.starts_at < now + LISTED_AHEAD_S:
            journey, way = engine.schedule.journey(due.key), corridor_of(due.trip, ways)
            if journey.base < now + AHEAD_S:
                directions[way].planned.append(_planned(journey, way))
            if departure := without_a_bus(engine, journey, due.key in missing, now):
                departures.append(departure)
            add_departure(board, engine, journey, now)
            yield
    for way, trail in (yield from _trails(route, seen, buses, history, now)):
        directions[way].trails.append(trail)
    connections = yield from hub_board(engine, now, {route})
    _, standing = yield from holds.standing(engine, now, {route})
    return RouteDetail(
        now,
        route_state(route, seen, absent, buses, now),
        list(directions.values()),
        departures,
        standing,
        connections,
        list(islice(_warnings(engine, route), MOST_WARNINGS)),
        engine.in_force.closed_now(route, now),
        board,
    )


def _trails(
    route: str, seen: list[LocatedBus], buses: BusLocator, history: ChartHistory, now: float
) -> Steps[list[tuple[Corridor, BusTrail]]]:
    engine, ways, found = buses.engine, buses.ways(route), []
    present = {(bus.run.key, bus.run.vehicle): bus for bus in seen if bus.condition != "silent"}
    for (key, vehicle), sightings in list(history.trails.get(route, {}).items()):
        trip = engine.network.timetable.trip(key[1], date.fromordinal(key[0]))
        # A trail may date from before a reload.
        fits = trip and trip.route == route and max(sightings[::2]) < len(trip.arrivals)
        if trip and fits and sightings[-1] > now - TRAIL_S:
            way = corridor_of(trip, ways)
            points = [
                (round(time, 1), fraction(way, way.places[trip.pattern][int(index)]))
                for index, time in zip(sightings[::2], sightings[1::2], strict=True)
            ]
            if here := present.get((key, vehicle)):
                points.append((now, fraction(way, here.along_s)))
            found.append((way, BusTrail(vehicle, sorted(points))))
        yield
    return found


def _warnings(engine: Engine, route: str) -> Iterator[str]:
    for flag in engine.state.flags.values():
        if flag.route == route:
            off = f"{span(flag.late_s)} {'late' if flag.late_s > 0 else 'early'}"
            yield (
                f"Bus {flag.vehicle} is {off} for trip {flag.trip}, so it gets no advice. "
                "Is it signed on to the wrong trip?"
            )


def _direction(way: Corridor, engine: Engine) -> RouteDirection:
    places, stops = way.places[way.main.pattern], way.main.pattern.stops
    checkpoints = [
        (fraction(way, places[mark]), stop_name(engine.network.timetable, stops[mark]))
        for mark in engine.network.course(way.main).leg_ends
    ]
    return RouteDirection(way.towards, checkpoints, [], [], [])


def _planned(journey: Journey, way: Corridor) -> list[tuple[float, float]]:
    places = way.places[journey.trip.pattern]
    return [
        (time, fraction(way, places[mark]))
        for mark in journey.course.leg_ends
        for time in sorted({journey.arrival(mark), journey.departure(mark)})
    ]
