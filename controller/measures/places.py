"""Sorting a tally's visits and holds by route, direction and checkpoint."""

from collections import defaultdict
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from controller.engine.messages import StopEvent
from controller.engine.observe.matching import SHORTEST_LAP_S
from controller.measures import scores
from controller.measures.absences import Absence, Roll, is_unscheduled
from controller.measures.corridors import Corridor, corridor_of, lay_out, stop_name
from controller.measures.scores import Score, Terms
from controller.measures.tally import Hold, Tally
from feeds.timetable import Pattern, Trip


@dataclass(slots=True)
class Place:
    """A checkpoint, or the end of the line, on one way of one route."""

    stop: str
    name: str
    along_s: float
    visits: list[StopEvent] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    absent: list[Absence] = field(default_factory=list)
    terms: Terms = field(default_factory=lambda: np.empty(0))
    score: Score = field(default_factory=Score)


@dataclass(slots=True)
class Direction:
    way: Corridor
    checkpoints: list[Place]
    ends: list[Place]


def directions(tally: Tally, roll: Roll | None = None) -> dict[str, list[Direction]]:
    """By route id."""
    timetable, roll = tally.timetable, roll or Roll(tally)
    visits: dict[str, list[StopEvent]] = defaultdict(list)
    for visit in tally.visits.values():
        visits[visit.trip].append(visit)
    holds: dict[str, list[Hold]] = defaultdict(list)
    for hold in tally.holds.values():
        holds[hold.trip].append(hold)
    routes: dict[str, dict[tuple[int, Pattern], list[Trip]]] = defaultdict(dict)
    for name in visits:
        trip = timetable.trips[name]
        routes[trip.route].setdefault((trip.direction, trip.pattern), []).append(trip)
    return {
        route: _of_route(sorted(variants.values(), key=len, reverse=True), visits, holds, roll)
        for route, variants in routes.items()
    }


def _of_route(
    variants: list[list[Trip]],
    visits: dict[str, list[StopEvent]],
    holds: dict[str, list[Hold]],
    roll: Roll,
) -> list[Direction]:
    timetable = roll.timetable
    ways = lay_out((trips[len(trips) // 2] for trips in variants), timetable)
    found: dict[Corridor, dict[tuple[str, int, bool], Place]] = {way: {} for way in ways}
    for trips in variants:
        way, pattern = corridor_of(trips[0], ways), trips[0].pattern
        by_index: dict[int, list[StopEvent]] = defaultdict(list)
        held: dict[int, list[Hold]] = defaultdict(list)
        for trip in trips:
            for visit in visits[trip.id]:
                by_index[visit.index].append(visit)
            for hold in holds.get(trip.id, ()):
                held[hold.stop_sequence].append(hold)
        for index, there in by_index.items():
            stop = pattern.stops[index]
            # A loop calls at one stop twice, and those are two places.
            key = (stop, pattern.stops[:index].count(stop), there[0].checkpoint)
            place = found[way].setdefault(
                key, Place(stop, stop_name(timetable, stop), way.places[pattern][index])
            )
            place.visits += there
            place.holds += held[pattern.sequences[index]]
            place.absent += roll.absent(trips[0], index)
    for trip in roll.unseen_variants(variants[0][0].route):
        if (along := next((way for way in ways if way.take(trip)), None)) is not None:
            stops = trip.pattern.stops
            for index, stop in enumerate(stops[:-1]):
                if served := found[along].get((stop, stops[:index].count(stop), True)):
                    served.absent += roll.absent(trip, index)
    unscheduled = frozenset(trip.id for trips in variants for trip in trips if is_unscheduled(trip))
    return [_scored(way, list(found[way].values()), unscheduled) for way in ways]


def _once_each(visits: list[StopEvent]) -> list[StopEvent]:
    """A bus that changes its trip's name at a stop has still called there only once."""
    kept: list[StopEvent] = []
    for visit in visits:
        same = kept and kept[-1].vehicle == visit.vehicle
        if same and visit.time - kept[-1].time < SHORTEST_LAP_S:
            kept.pop()
        kept.append(visit)
    return kept


def _scored(way: Corridor, places: list[Place], unscheduled: frozenset[str]) -> Direction:
    direction = Direction(way, [], [])
    for place in sorted(places, key=attrgetter("along_s")):
        if place.visits[0].checkpoint:
            place.visits = _once_each(sorted(place.visits, key=attrgetter("time")))
            place.terms = scores.terms(place.visits, unscheduled, place.absent)
            place.score = Score.of(place.terms)
            direction.checkpoints.append(place)
        else:
            direction.ends.append(place)
    return direction
