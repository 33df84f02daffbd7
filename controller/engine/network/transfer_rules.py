"""Timed transfers, from the configuration and transfers.txt, as rules between stops."""

from collections import defaultdict

from msgspec import Struct

from controller.settings.control import TransferRule
from feeds.stations import Stations
from feeds.timetable import Timetable, Transfer, Trip

TIMED, NEEDS_TIME, IMPOSSIBLE = 1, 2, 3


class Link(Struct, frozen=True):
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
    waits: bool = True
    """False for a row of transfers.txt that rules a timed transfer out."""
    configured: bool = False

    def covers(self, feeder: Trip, from_stop: str, held: Trip) -> bool:
        # Nobody changes back to the route that they came on, unless a rule names it.
        named = self.from_trip or self.from_route
        return (
            from_stop in self.from_stops
            and self.from_route in ("", feeder.route)
            and self.from_trip in ("", feeder.id)
            and self.to_route in ("", held.route)
            and self.to_trip in ("", held.id)
            and (feeder.route != held.route or bool(named))
        )

    def rank(self) -> tuple[bool, int, int]:
        """GTFS lets the most specific row decide. The configuration outranks them all."""
        trips = bool(self.from_trip) + bool(self.to_trip)
        return self.configured, trips, bool(self.from_route) + bool(self.to_route)


class TransferRules:
    def __init__(self, timetable: Timetable, rules: tuple[TransferRule, ...]) -> None:
        self._stations = Stations(timetable)
        self._to: dict[str, list[Link]] = defaultdict(list)
        self._walks: dict[tuple[str, str], float] = {}
        for rule in rules:
            self._add_rule(rule)
        for row in timetable.transfers:
            self._add_row(row)
        for links in self._to.values():
            links.sort(key=Link.rank, reverse=True)
        self.hubs_from: dict[str, list[str]] = defaultdict(list)
        """For each stop where feeders arrive, the stops at which buses may wait for them."""
        for hub, links in self._to.items():
            for stop in {stop for link in links if link.waits for stop in link.from_stops}:
                self.hubs_from[stop].append(hub)
        self.feeder_stops = frozenset(self.hubs_from)
        self.hub_stops = frozenset(hub for hubs in self.hubs_from.values() for hub in hubs)

    def to(self, stop: str) -> list[Link]:
        """The rules for departures from a stop, strongest first."""
        return self._to.get(stop, [])

    def waits_at(self, stop: str, route: str) -> bool:
        return any(link.waits and link.to_route in ("", route) for link in self.to(stop))

    def walk_s(self, link: Link, from_stop: str, to_stop: str) -> float:
        if link.walk_s is not None:
            return link.walk_s
        return self._walks.get((from_stop, to_stop), 0.0)

    def _add_rule(self, rule: TransferRule) -> None:
        link = Link(
            self._stations.within(rule.from_stop)
            if rule.from_stop
            else self._stations.around(rule.stop),
            rule.from_route or "",
            rule.to_route or "",
            riders=rule.riders,
            walk_s=rule.walk_s if "walk_s" in rule.model_fields_set else None,
            max_wait_s=rule.max_wait_s,
            guaranteed=rule.guaranteed,
            configured=True,
        )
        for stop in self._stations.within(rule.stop):
            self._to[stop].append(link)

    def _add_row(self, row: Transfer) -> None:
        from_stops = self._stations.within(row.from_stop)
        for stop in self._stations.within(row.to_stop):
            if row.kind == NEEDS_TIME:
                self._walks.update({(origin, stop): row.walk_s for origin in from_stops})
            elif row.kind in (TIMED, IMPOSSIBLE):
                self._to[stop].append(
                    Link(
                        from_stops,
                        row.from_route,
                        row.to_route,
                        row.from_trip,
                        row.to_trip,
                        walk_s=row.walk_s or None,
                        waits=row.kind == TIMED,
                    )
                )
