"""The measures of each route, and of all of them together."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec

from controller.engine.messages import Connection
from controller.measures.absences import NO_TRIPS, Roll, Trips
from controller.measures.corridors import in_route_order
from controller.measures.holding import Holding, holding_of
from controller.measures.places import Direction, directions
from controller.measures.scores import Score, share
from controller.measures.tally import Hold, Tally
from feeds.timetable import Route


class RouteMeasures(msgspec.Struct, frozen=True, kw_only=True):
    """A measure is None where nothing was seen that could give it."""

    route: str
    name: str
    visits: int
    headway_s: float | None
    headway_cv: float | None
    bunched_share: float | None
    excess_wait_s: float | None
    on_time_share: float | None
    early_share: float | None
    late_share: float | None
    mean_late_s: float | None
    holds: int
    mean_hold_s: float | None
    obeyed_share: float | None
    connections_made: int
    connections_given_up: int
    trips_due: int
    trips_seen: int
    trips_cancelled: int
    seen_share: float | None
    """Of the trips that were due and not cancelled."""
    gaps: int
    """The headways that the measures of regularity rest on."""
    excess_wait_at_worst_s: float | None


@dataclass(frozen=True, slots=True)
class Summary:
    routes: list[RouteMeasures]
    total: RouteMeasures
    directions: dict[str, list[Direction]]
    holding: dict[str, Holding]

    def as_json(self) -> dict[str, Any]:
        total = msgspec.to_builtins(self.total)
        del total["route"], total["name"]
        routes = [
            msgspec.to_builtins(route) | msgspec.to_builtins(self.holding[route.route])
            for route in self.routes
        ]
        return {"routes": routes, "total": total}


class _Counts(NamedTuple):
    """Of holds and connections. They add across routes."""

    held: int = 0
    held_s: int = 0
    answered: int = 0
    obeyed: int = 0
    made: int = 0
    given_up: int = 0


def summarise(tally: Tally) -> Summary:
    """The directions, which hold every visit, are given only of a tally that is in one part."""
    routes, scores, counts, trips = [], [], [], []
    holding, drawn = {}, {}
    for part in tally.parts():
        roll = Roll(part)
        found = directions(part, roll)
        drawn = found if part is tally else {}
        holds: dict[str, list[Hold]] = defaultdict(list)
        for hold in part.holds.values():
            holds[hold.route].append(hold)
        connections: dict[str, list[Connection]] = defaultdict(list)
        for connection in part.connections.values():
            connections[connection.route].append(connection)
        counts.append(_count(part.holds.values(), part.connections.values()))
        for route in tally.timetable.routes.values():
            if route.id in found or route.id in holds:
                ways = found.get(route.id, [])
                scores.append(Score.total(place.score for way in ways for place in way.checkpoints))
                trips.append(roll.count([route.id]))
                own = holds[route.id], connections[route.id]
                routes.append(measures(route, scores[-1], *own, trips[-1]))
                holding[route.id] = holding_of(route.id, ways, part)
    routes.sort(key=lambda own: in_route_order(tally.timetable.routes[own.route]))
    total = _measures(
        Route("", "All"),
        Score.total(scores),
        _Counts(*map(sum, zip(*counts, strict=True))),
        Trips(*map(sum, zip(NO_TRIPS, *trips, strict=True))),
    )
    return Summary(routes, total, drawn, holding)


def measures(
    route: Route,
    score: Score,
    holds: list[Hold],
    connections: list[Connection],
    trips: Trips = NO_TRIPS,
) -> RouteMeasures:
    return _measures(route, score, _count(holds, connections), trips)


def _count(holds: Collection[Hold], connections: Collection[Connection]) -> _Counts:
    held = [held_s for hold in holds if (held_s := hold.held_s)]
    answers = [hold.obeyed for hold in holds if hold.obeyed is not None]
    states = Counter(connection.state for connection in connections)
    return _Counts(
        len(held), sum(held), len(answers), sum(answers), states["made"], states["given_up"]
    )


def _measures(route: Route, score: Score, counts: _Counts, trips: Trips) -> RouteMeasures:
    return RouteMeasures(
        route=route.id,
        name=route.name,
        visits=int(score.visits),
        headway_s=_rounded(score.headway_s, 1),
        headway_cv=_rounded(score.headway_cv, 3),
        bunched_share=_rounded(score.bunched_share, 3),
        excess_wait_s=_rounded(score.excess_wait_s, 1),
        on_time_share=_rounded(score.on_time_share, 3),
        early_share=_rounded(share(score.early, score.timed), 3),
        late_share=_rounded(share(score.late, score.timed), 3),
        mean_late_s=_rounded(score.mean_late_s, 1),
        holds=counts.held,
        mean_hold_s=_rounded(share(counts.held_s, counts.held), 1),
        obeyed_share=_rounded(share(counts.obeyed, counts.answered), 3),
        connections_made=counts.made,
        connections_given_up=counts.given_up,
        trips_due=trips.due,
        trips_seen=trips.seen,
        trips_cancelled=trips.cancelled,
        seen_share=_rounded(trips.seen_share, 3),
        gaps=int(score.gaps),
        excess_wait_at_worst_s=_rounded(score.excess_wait_at_worst_s, 1),
    )


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
