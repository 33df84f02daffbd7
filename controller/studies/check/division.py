"""Dividing the routes among several daemons."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from controller.engine.network.lines import unheld_routes
from controller.engine.network.schedule import starts
from controller.engine.network.transfer_rules import TransferRules
from controller.settings.setup import Setup

UNEVEN_BY = 1.2
"""Routes that share buses stay together, up to this many times a fair share of the work."""


@dataclass(frozen=True, slots=True)
class Division:
    shares: list[list[str]]
    """The routes of each daemon. There are fewer than were asked for if routes cannot be parted."""
    loads: list[float]
    """Each daemon's share of the timetable's stop visits."""
    split_blocks: int


class TiedRoutes:
    """Routes that must be in one engine: they exchange transfers, or are spaced as one line."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._trips = setup.timetable.trips
        self._group = {trip.route: frozenset({trip.route}) for trip in self._trips.values()}
        lines: dict[str, list[str]] = defaultdict(list)
        for route in self._group:
            if line := setup.settings.control_for(route).line:
                lines[line].append(route)
        for routes in [*lines.values(), *self._transfers()]:
            self.join(routes)

    def group_of(self, route: str) -> frozenset[str]:
        return self._group[route]

    def groups(self) -> list[frozenset[str]]:
        return list(dict.fromkeys(self._group.values()))

    def join(self, routes: Iterable[str]) -> None:
        joined = frozenset().union(*(self._group[route] for route in routes))
        self._group.update(dict.fromkeys(joined, joined))

    def _transfers(self) -> Iterator[set[str]]:
        settings = self._setup.settings
        links = TransferRules(self._setup.timetable, settings.transfers)
        serving: dict[str, set[str]] = defaultdict(set)
        for route, pattern in {(trip.route, trip.pattern) for trip in self._trips.values()}:
            for stop in pattern.stops:
                serving[stop].add(route)
        # Every daemon follows the trains that feed its buses, so those tie no routes together.
        buses = self._group.keys() - unheld_routes(self._setup.timetable, settings)
        waiting = {r for r in buses if settings.control_for(r).transfer_policy != "off"}
        for stop, routes in serving.items():
            for link in links.to(stop):
                held = self._named(routes & waiting, link.to_route, link.to_trip)
                arriving = {route for bay in link.from_stops for route in serving.get(bay, ())}
                feeders = self._named(arriving & buses, link.from_route, link.from_trip)
                if link.waits and held and feeders:
                    yield held | feeders

    def _named(self, routes: set[str], route: str, trip: str) -> set[str]:
        route = self._trips[trip].route if trip else route
        return routes & {route} if route else routes


def divide(setup: Setup, daemons: int) -> Division:
    tied, work = TiedRoutes(setup), Counter[str]()
    blocks: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
    for trip in setup.timetable.trips.values():
        work[trip.route] += len(starts(trip)) * len(trip.arrivals)
        if trip.block:
            blocks[trip.block, trip.service].append((trip.start_s, trip.route))

    def weight(routes: Iterable[str]) -> int:
        return sum(work[route] for route in routes)

    changes = Counter(
        (min(a, b), max(a, b))
        for block in blocks.values()
        for (_, a), (_, b) in pairwise(sorted(block))
        if a != b
    )
    most = max(work.total() / daemons * UNEVEN_BY, *map(weight, tied.groups()))
    for (a, b), _ in changes.most_common():
        together = tied.group_of(a) | tied.group_of(b)
        if weight(together) <= most and len(tied.groups()) > daemons:
            tied.join(together)
    groups = sorted(tied.groups(), key=weight, reverse=True)
    shares: list[set[str]] = [set() for _ in groups[:daemons]]
    for group in groups:
        min(shares, key=weight).update(group)
    home = {route: i for i, share in enumerate(shares) for route in share}
    return Division(
        [[route for route in setup.timetable.routes if route in share] for share in shares],
        [weight(share) / work.total() for share in shares],
        sum(len({home[route] for _, route in block}) > 1 for block in blocks.values()),
    )
