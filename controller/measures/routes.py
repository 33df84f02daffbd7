"""Scoring a table of visits, a route at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from controller.engine.messages import Connection
from controller.engine.network.lines import Network
from controller.engine.network.schedule import Schedule
from controller.measures.absences import TripsDue
from controller.measures.corridors import in_route_order
from controller.measures.scores import Score, Terms, score_of
from controller.measures.stops import ScoredDirection, directions, hold_terms
from controller.measures.trips import Start, start_terms, starts_by_terminal, trip_terms
from controller.measures.visits import RouteRows, StopVisit, VisitTable
from feeds.timetable import Route, Trip

NO_CONNECTION = ("cancelled", "silent")
"""A feeder that never came, or was not heard, says nothing of the bus that was to wait."""


@dataclass(frozen=True, slots=True)
class ScoredRoute:
    route: Route
    rows: RouteRows
    directions: list[ScoredDirection]
    starts: dict[str, list[Start]]
    """By the terminal's stop id. `start_terms` scores them."""
    terms: list[Terms]
    """For `scores_by` to split. They lack only the two counts of advised connections."""
    score: Score


def scored_routes(table: VisitTable) -> Iterator[ScoredRoute]:
    """Those on which a bus was seen or held, in the order in which people list them."""
    timetable = table.timetable
    trips: dict[str, list[Trip]] = {route: [] for route in table.routes}
    for trip in timetable.trips.values():
        if trip.route in trips:
            trips[trip.route].append(trip)
    schedule = Schedule(Network(timetable, table.policy))
    listed = (route for route in timetable.routes.values() if route.id in trips)
    for route in sorted(listed, key=in_route_order):
        rows = table.rows(route.id)
        visits = _in_service(table, rows.visits.values())
        if visits or rows.holds:
            yield _scored(table, schedule, route, trips[route.id], rows, visits)


def _in_service(table: VisitTable, visits: Iterable[StopVisit]) -> list[StopVisit]:
    """The visits to checkpoints and last stops. An arrival at a first stop only begins a layover.

    Where two vehicles report one visit, it is the last to leave that has taken the riders.
    """
    kept: dict[object, StopVisit] = {}
    for visit in visits:
        left = visit.checkpoint and visit.left_at is not None
        ends = not visit.checkpoint and visit.index + 1 == len(table.trip(visit).arrivals)
        if left or ends or (visit.checkpoint and visit.index):
            key = visit.trip, visit.service_date, visit.start_s, visit.index
            other = kept.setdefault(key, visit)
            if left and (other.left_at is None or other.time < visit.time):
                kept[key] = visit
    return list(kept.values())


def _scored(
    table: VisitTable,
    schedule: Schedule,
    route: Route,
    trips: list[Trip],
    rows: RouteRows,
    visits: list[StopVisit],
) -> ScoredRoute:
    rulebook, holds = schedule.network.rulebooks[route.id], list(rows.holds.values())
    by_trip: dict[Trip, list[StopVisit]] = defaultdict(list)
    for visit in visits:
        by_trip[table.trip(visit)].append(visit)
    due = TripsDue(table, trips, rows, visits)
    found = directions(table, rulebook, by_trip, holds, due)
    checkpoints = [stop for direction in found for stop in direction.checkpoints]
    cancelled = [each for stop in checkpoints for each in stop.missing if each.cancelled]
    starts = starts_by_terminal(table, schedule, rows.visits.values())
    terms = [
        *(stop.terms for stop in checkpoints),
        Terms.of(cancelled, cancelled_visits=1),
        *due.terms(),
        *trip_terms(table, by_trip),
        *map(start_terms, starts.values()),
        hold_terms(holds),
        _feeder_terms(visits, rows.connections.values()),
    ]
    states = [connection.state for connection in rows.connections.values()]
    advised = Score(
        connections_made=states.count("made"), connections_given_up=states.count("given_up")
    )
    return ScoredRoute(route, rows, found, starts, terms, Score.total([score_of(*terms), advised]))


def _feeder_terms(visits: list[StopVisit], connections: Iterable[Connection]) -> Terms:
    """In shadow the advice may have waited, but what counts here is whether the bus did."""
    left = {(v.trip, v.stop, v.published_at): v for v in visits if v.left_at is not None}
    pairs = [
        (visit, each.state == "made" and (each.feeder_expected_at or 0) <= visit.time + 1)
        for each in connections
        if each.why not in NO_CONNECTION
        and (visit := left.get((each.trip, each.stop, each.published_at)))
    ]
    return Terms.of([visit for visit, _ in pairs], feeders=1, feeders_met=[met for _, met in pairs])
