"""A SIRI journey's calls, laid on the stops and times of a GTFS timetable."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator
from datetime import date, tzinfo
from functools import cached_property

from feeds.realtime.descriptors import Named
from feeds.siri.documents import Node
from feeds.stations import Stations
from feeds.timetable import DAY_S, Timetable, Trip

SAME_TIME_S = 60
"""One of the two timetables is often rounded to the minute."""
_FRENCH = re.compile(r"[^:]+:[A-Za-z]+:[A-Za-z]*:([^:]+):(?:LOC)?")
"""The French profile wraps an id as producer:type:detail:id:LOC, so no one prefix fits all."""


def own_id(reference: str, known: Container[str], timetable: Timetable) -> str:
    """The timetable's id for a reference, or else the reference as it came."""
    name = timetable.affixes.own(reference, known)
    if name not in known and (wrapped := _FRENCH.fullmatch(reference)):
        inner = timetable.affixes.own(wrapped[1], known)
        return inner if inner in known else name
    return name


def calls(journey: Node) -> list[Node]:
    """In the order of travel, under ET's names and then VM's."""
    names = ("recordedcalls", "estimatedcalls", "monitoredcall", "onwardcalls")
    # JSON may list the calls without the element that XML wraps each in.
    return [
        call
        for name in names
        for node in journey.nodes(name)
        for call in node.nodes(name.removesuffix("s")) or [node]
    ]


def aimed_time(call: Node, zone: tzinfo) -> tuple[float, str] | None:
    """A call's published time, and which of a trip's offsets that is among."""
    for end in ("departure", "arrival"):
        if (at := call.time(f"aimed{end}time", zone)) is not None:
            return at, f"{end}s"
    return None


class Calls:
    """Each method raises Refused."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._stations = Stations(timetable)
        self._boards: dict[tuple[str, str], dict[int, list[Trip]]] = {}

    def stop(self, node: Node, name: str = "stoppointref") -> str:
        return own_id(node.text(name), self._timetable.stops, self._timetable)

    def positions(self, call: Node, trip: Trip) -> list[int]:
        """Where a trip calls at this stop or, as after a change of platform, at its station."""
        stop, stops = self.stop(call), trip.pattern.stops
        bays = {stop} if stop in stops else self._stations.around(stop)
        return [i for i, name in enumerate(stops) if name in bays]

    def due_about_then(self, journey: Node, routes: list[str]) -> list[Trip]:
        """A short list for `calling`, by the minute past the hour at the first timed call."""
        timetable, timed = self._timetable, self._timed_calls(journey)
        if not timed or (aimed := aimed_time(timed[0], timetable.zone)) is None:
            return []
        station = self._stations.station(self.stop(timed[0]))
        minute = int(aimed[0] - timetable.day_start(timetable.local_date(aimed[0]))) // 60
        near = (
            self._board(route, station).get((minute + step) % 60, ())
            for route in routes
            for step in (-1, 0, 1)
        )
        return list({trip for trips in near for trip in trips})

    def _board(self, route: str, station: str) -> dict[int, list[Trip]]:
        if (board := self._boards.get((route, station))) is None:
            board = defaultdict(list)
            for trip in self.trips[route]:
                for i, stop in enumerate(() if trip.frequencies else trip.pattern.stops):
                    if self._stations.station(stop) == station:
                        for offset_s in {trip.arrivals[i], trip.departures[i]}:
                            board[(trip.start_s + offset_s) // 60 % 60].append(trip)
            if board:
                self._boards[route, station] = board
        return board

    def _timed_calls(self, journey: Node) -> list[Node]:
        stops, zone = self._timetable.stops, self._timetable.zone
        return [c for c in calls(journey) if self.stop(c) in stops and aimed_time(c, zone)]

    def calling(self, journey: Node, trips: list[Trip]) -> Iterator[Named]:
        """The trips that are due where and when the journey's first and last calls are."""
        timed = self._timed_calls(journey) if trips else []
        for trip in trips if timed else ():
            days = self._days_due(timed[0], trip)
            for day in days and days & self._days_due(timed[-1], trip):
                yield Named(trip, day, None)

    def day_due(self, journey: Node, trip: Trip) -> date | None:
        """The service date on which the trip is due where and when the journey's first call is."""
        days = [day for call in calls(journey)[:1] for day in self._days_due(call, trip)]
        return days[0] if len(days) == 1 else None

    def _days_due(self, call: Node, trip: Trip) -> set[date]:
        timetable, days = self._timetable, set()
        positions = self.positions(call, trip)
        if positions and (aimed := aimed_time(call, timetable.zone)):
            for i in positions:
                day_at = aimed[0] - trip.start_s - getattr(trip, aimed[1])[i]
                day = self.day_of(day_at)
                if abs(timetable.day_start(day) - day_at) < SAME_TIME_S:
                    days.add(day)
        return set(filter(timetable.services[trip.service].runs_on, days))

    def day_of(self, day_at: float) -> date:
        """The service date that starts nearest to this time."""
        return self._timetable.local_date(day_at + DAY_S / 2)

    @cached_property
    def trips(self) -> dict[str, list[Trip]]:
        """By route."""
        index: dict[str, list[Trip]] = {route: [] for route in self._timetable.routes}
        for trip in self._timetable.trips.values():
            index[trip.route].append(trip)
        return index
