"""A tally of a log too long to keep in memory. It can be summarised, but not drawn."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from msgspec import Struct, structs

from controller.engine.messages import Connection, StopEvent
from controller.measures.tally import Hold, Tally
from feeds.shelf import Shelf
from feeds.timetable import Timetable, Trip

MOST_IN_MEMORY = 50_000
"""Visits, which with their holds take about 25 MB."""
SETTLED_S = 3 * 3600
"""No layover or hold lasts this long, so nothing older is revised."""


class _Entries(Struct):
    """Some of one route's entries, under the keys that a tally has them by."""

    visits: dict[tuple[str, int, int, date], StopEvent] = {}
    holds: dict[str, Hold] = {}
    connections: dict[tuple[str, str, float], Connection] = {}
    let_go: dict[tuple[str, int], list[tuple[int, str]]] = {}


class ShelvedTally(Tally):
    """What is settled waits on disk, and comes back a route at a time."""

    def __init__(self, timetable: Timetable) -> None:
        super().__init__(timetable)
        self._shelf = Shelf(_Entries)
        self._most = MOST_IN_MEMORY

    def tidy(self) -> None:
        if len(self.visits) > self._most:
            self._shelve(max(visit.time for visit in self.visits.values()) - SETTLED_S)
            self._most = len(self.visits) + MOST_IN_MEMORY

    def parts(self) -> Iterator[Tally]:
        if not self.other_hours:
            yield self
            return
        self._shelve(float("inf"))
        trips: dict[str, dict[str, Trip]] = defaultdict(dict)
        for trip in self.timetable.trips.values():
            trips[trip.route][trip.id] = trip
        for route, own in trips.items():
            part = Tally(structs.replace(self.timetable, trips=own))
            part.not_run, part.laws, part.other_hours = self.not_run, self.laws, self.other_hours
            for entries in self._shelf.get(route):
                part.visits |= entries.visits
                part.holds |= entries.holds
                part.connections |= entries.connections
                for key, answers in entries.let_go.items():
                    part.let_go[key] += answers
            yield part

    def _shelve(self, before: float) -> None:
        self.other_hours = self.hours_heard()
        by_route: dict[str, _Entries] = defaultdict(_Entries)
        for key, visit in list(self.visits.items()):
            if visit.time < before:
                by_route[visit.route].visits[key] = self.visits.pop(key)
        for name, hold in list(self.holds.items()):
            if hold.depart_at < before:
                by_route[hold.route].holds[name] = self.holds.pop(name)
        for pair, connection in list(self.connections.items()):
            if connection.time < before:
                by_route[connection.route].connections[pair] = self.connections.pop(pair)
        for place, answers in self.let_go.items():
            by_route[self.timetable.trips[place[0]].route].let_go[place] = answers
        self.let_go.clear()
        for route, entries in by_route.items():
            self._shelf.put(route, entries)
