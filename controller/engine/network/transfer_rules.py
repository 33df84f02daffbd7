"""Timed transfers, from the configuration and transfers.txt, as rules between stops."""

from collections import defaultdict
from itertools import product

from msgspec import Struct
from msgspec.structs import replace

from controller.settings.control import TransferRule
from feeds.stations import Stations
from feeds.timetable import IMPOSSIBLE, NEEDS_TIME, TIMED, Timetable, Transfer, Trip

_NOWHERE: frozenset[str] = frozenset()


class TransferLink(Struct, frozen=True):
    """Riders change from trips at `from_stops` to trips at some stop. Empty ids mean any."""

    from_stops: frozenset[str]
    from_route: str = ""
    to_route: str = ""
    from_trip: str = ""
    to_trip: str = ""
    riders: float | None = None
    walk_s: float | None = None
    max_wait_s: float | None = None
    guaranteed: bool = False
    kind: int = TIMED
    configured: bool = False
    stations: int = 0
    """How many of its two ends are whole stations."""
    version: int | None = None
    """Of the timetable that has the row. None for the configuration's, which fit any."""

    @property
    def waits(self) -> bool:
        return self.kind == TIMED

    def covers(self, feeder: Trip, from_stop: str, held: Trip) -> bool:
        # Nobody waits for the route that they are on, unless a rule names it.
        named = self.from_trip or self.from_route or not self.waits
        return (
            from_stop in self.from_stops
            and self.version in (None, held.version)
            and self.from_route in ("", feeder.route)
            and self.from_trip in ("", feeder.id)
            and self.to_route in ("", held.route)
            and self.to_trip in ("", held.id)
            and (feeder.route != held.route or bool(named))
        )

    def specificity(self) -> tuple[int, int]:
        """GTFS ranks rows by the trips that they name, and then by the routes."""
        trips = bool(self.from_trip) + bool(self.to_trip)
        return trips, bool(self.from_route) + bool(self.to_route)

    def rank(self) -> tuple[int, ...]:
        """The configuration outranks every row. Of equal rows, type 2 only gives the walk."""
        ties = (self.kind != NEEDS_TIME, -self.stations, self.kind == IMPOSSIBLE, self.waits)
        return self.configured, *self.specificity(), *ties, round(self.walk_s or 0)


class TransferRules:
    def __init__(self, timetable: Timetable, rules: tuple[TransferRule, ...]) -> None:
        self._stations = Stations(timetable)
        self._to: dict[str, list[TransferLink]] = defaultdict(list)
        for rule in rules:
            self._add_rule(rule)
        # Timed rows come first, as the others matter only where some bus may wait.
        for row in sorted(timetable.transfers, key=lambda row: row.kind != TIMED):
            if not row.links_trips:
                self._add_row(row)
        self.hubs_from: dict[str, list[str]] = defaultdict(list)
        """For each stop where feeders arrive, the stops at which buses may wait for them."""
        self._own_hubs: dict[tuple[str, int | None], frozenset[str]] = {}
        self._routes_waiting: set[tuple[str, str, int | None]] = set()
        self._by_trip: dict[tuple[str, str], list[TransferLink]] = defaultdict(list)
        for hub, links in self._to.items():
            links.sort(key=TransferLink.rank, reverse=True)
            for link in links:
                self._index(hub, link)
            for stop in {stop for link in links if link.waits for stop in link.from_stops}:
                self.hubs_from[stop].append(hub)
        self.feeder_stops = frozenset(self.hubs_from)
        self.hub_stops = frozenset(self._to)

    def to(self, stop: str) -> list[TransferLink]:
        """The rules for departures from a stop, strongest first."""
        return self._to.get(stop, [])

    def own_hubs(self, trip: Trip) -> frozenset[str]:
        """The stops at which a trip waits under rules that name it."""
        return self._own_hubs.get((trip.id, trip.version), _NOWHERE)

    def waits_at(self, stop: str, trip: Trip) -> bool:
        fitting = product([stop], ["", trip.route], [None, trip.version])
        return stop in self.own_hubs(trip) or not self._routes_waiting.isdisjoint(fitting)

    def between(self, feeder: Trip, from_stop: str, held: Trip, stop: str) -> TransferLink | None:
        """The rule under which one trip waits for another, with its walk filled in."""
        links = [*self._by_trip.get((stop, held.id), ()), *self._by_trip.get((stop, ""), ())]
        covering = [link for link in links if link.covers(feeder, from_stop, held)]
        covering.sort(key=TransferLink.rank, reverse=True)
        if not covering or not covering[0].waits:
            return None
        link: TransferLink = covering[0]
        if link.walk_s is not None:
            return link
        walk = next((other for other in covering if other.kind == NEEDS_TIME), None)
        # A timed row sets aside a broader minimum time, but not the way to another stop.
        if walk is None or (
            not link.configured and from_stop == stop and link.specificity() > walk.specificity()
        ):
            return replace(link, walk_s=0)
        return replace(link, walk_s=walk.walk_s or 0)

    def _index(self, hub: str, link: TransferLink) -> None:
        self._by_trip[hub, link.to_trip].append(link)
        if link.waits and link.to_trip:
            trip = link.to_trip, link.version
            self._own_hubs[trip] = self._own_hubs.get(trip, _NOWHERE) | {hub}
        elif link.waits:
            self._routes_waiting.add((hub, link.to_route, link.version))

    def _add_rule(self, rule: TransferRule) -> None:
        link = TransferLink(
            self._stations.within(rule.from_stop)
            if rule.from_stop
            else self._stations.around(rule.stop),
            rule.from_route or "",
            rule.to_route or "",
            riders=rule.riders,
            walk_s=rule.walk_s,
            max_wait_s=rule.max_wait_s,
            guaranteed=rule.guaranteed,
            configured=True,
        )
        for stop in self._stations.within(rule.stop):
            self._to[stop].append(link)

    def _add_row(self, row: Transfer) -> None:
        from_stops, stops = map(self._stations.within, (row.from_stop, row.to_stop))
        # Where a side has both a trip and a route, GTFS goes by the trip.
        link = TransferLink(
            from_stops,
            "" if row.from_trip else row.from_route,
            "" if row.to_trip else row.to_route,
            row.from_trip,
            row.to_trip,
            walk_s=row.walk_s or None,
            kind=row.kind,
            stations=(len(from_stops) > 1) + (len(stops) > 1),
            version=row.version,
        )
        for stop in stops:
            if link.waits or stop in self._to:
                self._to[stop].append(link)
