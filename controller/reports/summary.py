"""The measures of each route, and of all of them together."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import msgspec

from controller.engine.messages import Connection
from controller.reports.absences import NO_TRIPS, Roll, Trips
from controller.reports.holding import Holding, holding_of
from controller.reports.places import Direction, directions
from controller.reports.scores import Score, share
from controller.reports.tally import Hold, Tally
from controller.reports.ways import in_route_order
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


def summarise(tally: Tally) -> Summary:
    roll = Roll(tally)
    found = directions(tally, roll)
    holds: dict[str, list[Hold]] = defaultdict(list)
    for hold in tally.holds.values():
        holds[hold.route].append(hold)
    connections: dict[str, list[Connection]] = defaultdict(list)
    for connection in tally.connections.values():
        connections[connection.route].append(connection)
    scores = {
        route: Score.total(place.score for way in ways for place in way.checkpoints)
        for route, ways in found.items()
    }
    seen = [r for r in tally.timetable.routes.values() if r.id in scores or r.id in holds]
    routes = [
        measures(
            route,
            scores.get(route.id, Score()),
            holds[route.id],
            connections[route.id],
            roll.count([route.id]),
        )
        for route in sorted(seen, key=in_route_order)
    ]
    total = measures(
        Route("", "All"),
        Score.total(scores.values()),
        list(tally.holds.values()),
        list(tally.connections.values()),
        roll.count(route.id for route in seen),
    )
    holding = {route.id: holding_of(route.id, found.get(route.id, []), tally) for route in seen}
    return Summary(routes, total, found, holding)


def measures(
    route: Route,
    score: Score,
    holds: list[Hold],
    connections: list[Connection],
    trips: Trips = NO_TRIPS,
) -> RouteMeasures:
    held = [held_s for hold in holds if (held_s := hold.held_s)]
    answers = [hold.obeyed for hold in holds if hold.obeyed is not None]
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
        holds=len(held),
        mean_hold_s=_rounded(share(sum(held), len(held)), 1),
        obeyed_share=_rounded(share(sum(answers), len(answers)), 3),
        connections_made=sum(connection.state == "made" for connection in connections),
        connections_given_up=sum(connection.state == "given_up" for connection in connections),
        trips_due=trips.due,
        trips_seen=trips.seen,
        trips_cancelled=trips.cancelled,
        seen_share=_rounded(trips.seen_share, 3),
        gaps=int(score.gaps),
        excess_wait_at_worst_s=_rounded(score.excess_wait_at_worst_s, 1),
    )


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
