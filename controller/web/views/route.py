"""One route in full: its buses, the last hour's chart, and the trips about to start."""

from collections.abc import Iterator
from datetime import date

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey, Key, starts
from controller.reports.figures import span
from controller.reports.ways import Way, stop_name, way_of
from controller.web.history import TRAIL_S, History
from controller.web.pacing import Steps
from controller.web.views import holds, hubs
from controller.web.views.buses import Buses, Sighting, fraction, lateness
from controller.web.views.ranking import route_state
from controller.web.views.shapes import Bus, Departure, Direction, RouteDetail, Run, Trail

CHART_AHEAD_S = 600
LISTED_AHEAD_S = 3600
LISTED_OVERDUE_S = 900
MOST_WARNINGS = 10


def route_detail(route: str, buses: Buses, history: History, now: float) -> Steps[RouteDetail]:
    engine = buses.engine
    vehicles = yield from buses.by_route()
    seen = yield from buses.on_route(vehicles.get(route, []), route, now)
    ways = buses.ways(route)
    directions = {way: _direction(way, engine) for way in ways}
    for bus in seen:
        directions[bus.way].buses.append(_bus(bus, engine))
        yield
    departures = []
    for journey in _journeys(engine, route, now):
        if journey is not None:
            way = way_of(journey.trip, ways)
            if journey.base < now + CHART_AHEAD_S:
                directions[way].planned.append(_planned(journey, way))
            if departure := _departure(journey, engine, now):
                departures.append(departure)
        yield
    present = {(bus.run.key, bus.run.vehicle): bus for bus in seen if bus.condition != "silent"}
    for (key, vehicle), sightings in list(history.trails.get(route, {}).items()):
        trip = engine.network.timetable.trips.get(key[1])
        # A trail may date from before a reload.
        fits = trip and trip.route == route and max(sightings[::2]) < len(trip.arrivals)
        if trip and fits and sightings[-1] > now - TRAIL_S:
            way = way_of(trip, ways)
            points = [
                (round(time, 1), fraction(way, way.places[trip.pattern][int(index)]))
                for index, time in zip(sightings[::2], sightings[1::2], strict=True)
            ]
            if here := present.get((key, vehicle)):
                points.append((now, fraction(way, here.along_s)))
            directions[way].trails.append(Trail(vehicle, sorted(points)))
        yield
    connections = yield from hubs.board(engine, now, route)
    _, standing = yield from holds.standing(engine, now, route)
    flags = [flag for flag in engine.state.flags.values() if flag.route == route]
    return RouteDetail(
        now,
        route_state(route, seen, buses),
        list(directions.values()),
        sorted(departures, key=lambda departure: departure.starts_at),
        standing,
        connections,
        [
            f"Bus {flag.vehicle} is {span(flag.late_s)} {'late' if flag.late_s > 0 else 'early'} "
            f"for trip {flag.trip}, so it gets no advice. Is it signed on to the wrong trip?"
            for flag in flags[:MOST_WARNINGS]
        ],
    )


def _direction(way: Way, engine: Engine) -> Direction:
    places, stops = way.places[way.main.pattern], way.main.pattern.stops
    checkpoints = [
        (fraction(way, places[mark]), stop_name(engine.network.timetable, stops[mark]))
        for mark in engine.network.course(way.main).leg_ends
    ]
    return Direction(way.towards, checkpoints, [], [], [])


def _bus(bus: Sighting, engine: Engine) -> Bus:
    promise = engine.state.promised.get(bus.run.vehicle)
    return Bus(
        bus.run.vehicle,
        _run(bus.run.key),
        fraction(bus.way, bus.along_s),
        stop_name(engine.network.timetable, bus.journey.trip.pattern.stops[bus.run.index]),
        bus.condition,
        None if bus.journey.headway_s or bus.condition == "silent" else round(lateness(bus)),
        bus.leader,
        None if bus.gap_s is None else round(bus.gap_s),
        None if bus.planned_gap_s is None else round(bus.planned_gap_s),
        promise[0] if promise else None,
    )


def _run(key: Key) -> Run:
    return Run(key[1], date.fromordinal(key[0]), key[2])


def _journeys(engine: Engine, route: str, now: float) -> Iterator[Journey | None]:
    """Published journeys near the present, and None for each trip passed over."""
    today = engine.network.timetable.local_date(now).toordinal()
    for ordinal in (today - 1, today, today + 1):
        day = engine.schedule.day(ordinal)
        for course in engine.network.route_courses(route):
            for trip in course.trips:
                if trip.service in day.services and all(f.exact for f in trip.frequencies):
                    for start_s in starts(trip):
                        from_now_s = day.start + start_s - now
                        if -TRAIL_S - trip.arrivals[-1] < from_now_s < LISTED_AHEAD_S:
                            yield engine.schedule.journey((ordinal, trip.id, start_s))
                yield None


def _planned(journey: Journey, way: Way) -> list[tuple[float, float]]:
    places = way.places[journey.trip.pattern]
    return [
        (time, fraction(way, places[mark]))
        for mark in journey.course.leg_ends
        for time in sorted({journey.arrival(mark), journey.departure(mark)})
    ]


def _departure(journey: Journey, engine: Engine, now: float) -> Departure | None:
    cancelled = engine.state.dropped(journey.key, 0)
    if cancelled:
        listed = journey.arrival(journey.course.last) > now - LISTED_OVERDUE_S
    else:
        listed = (
            journey.key not in engine.state.vehicle_on and journey.base > now - LISTED_OVERDUE_S
        )
    towards = stop_name(engine.network.timetable, journey.trip.pattern.stops[-1])
    return Departure(_run(journey.key), journey.base, towards, cancelled) if listed else None
