"""Which trip of a GTFS timetable a SIRI journey is. Each method raises Refused."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from functools import cached_property
from typing import Any

from feeds.naming import TripFinder
from feeds.native import Refused
from feeds.realtime.descriptors import Named
from feeds.siri.documents import Node
from feeds.stations import Stations
from feeds.timetable import NO_DIRECTION, Timetable, Trip

SAME_TIME_S = 60
"""One of the two timetables is often rounded to the minute."""


def calls(journey: Node) -> list[Node]:
    """In the order of travel, under ET's names and then VM's."""
    paths = (
        ("recordedcalls", "recordedcall"),
        ("estimatedcalls", "estimatedcall"),
        ("monitoredcall",),
        ("onwardcalls", "onwardcall"),
    )
    return [call for path in paths for call in journey.nodes(*path)]


class Journeys:
    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._finder = TripFinder(timetable)
        self._stations = Stations(timetable)
        self._directions: set[str] = set()

    def trip(self, journey: Node) -> Named | None:
        """By its reference, or by its line and start, or by its line and a call's aimed time."""
        routes = self._routes(journey)
        origin_at = journey.time("originaimeddeparturetime", self._timetable.zone)
        if trip := self._referred_to(journey, routes):
            return self._dated(journey, trip, origin_at)
        found: set[Named] = set()
        if origin_at is not None:
            found = set(self._starting(journey, routes, origin_at))
        if not found:
            trips = [t for r in routes for t in self._trips[r] if not t.frequencies]
            found = set(self._calling(journey, trips))
            if len(found) > 1:
                found = {named for named in found if self._fits(journey, named.trip)}
        return found.pop() if len(found) == 1 else None

    def clues(self, journey: Node) -> dict[str, Any]:
        """For the engine to find a trip by, as fields of an event."""
        timetable, routes = self._timetable, self._routes(journey)
        name, day, start_s = _dated_reference(journey), _operating_day(journey), None
        if (origin_at := journey.time("originaimeddeparturetime", timetable.zone)) is not None:
            day = day or timetable.local_date(origin_at)
            start_s = round(origin_at - timetable.day_start(day))
        line = journey.text("lineref") or journey.text("publishedlinename")
        known = timetable.affixes.own(name, timetable.trips) in timetable.trips
        return {
            # A reference that the timetable has, and `trip` did not take, is another line's.
            "trip": "" if known else name,
            "route": timetable.routes[routes[0]].name if routes[1:] else "".join(routes) or line,
            "direction": self._direction(journey, routes),
            "block": journey.text("blockref"),
            "sign": journey.text("destinationname"),
            "service_date": day,
            "start_s": start_s if start_s is not None and start_s >= 0 else None,
        }

    def stop(self, node: Node, name: str = "stoppointref") -> str:
        return self._timetable.affixes.own(node.text(name), self._timetable.stops)

    def positions(self, call: Node, trip: Trip) -> list[int]:
        """Where a trip calls at this stop or, as after a change of platform, at its station."""
        stop, stops = self.stop(call), trip.pattern.stops
        bays = {stop} if stop in stops else self._stations.around(stop)
        return [i for i, name in enumerate(stops) if name in bays]

    def aimed(self, call: Node, trip: Trip) -> tuple[float, tuple[int, ...]] | None:
        """A call's published time, and the trip's offsets of the same kind."""
        for name, offsets in (("departure", trip.departures), ("arrival", trip.arrivals)):
            if (at := call.time(f"aimed{name}time", self._timetable.zone)) is not None:
                return at, offsets
        return None

    def _routes(self, journey: Node) -> list[str]:
        timetable = self._timetable
        line = timetable.affixes.own(journey.text("lineref"), timetable.routes)
        if line in timetable.routes:
            return [line]
        names = (name.casefold() for name in (line, journey.text("publishedlinename")))
        return next((self._by_name[name] for name in names if name in self._by_name), [])

    def _referred_to(self, journey: Node, routes: list[str]) -> Trip | None:
        """References are often small numbers, which match some trip by chance."""
        trips, own = self._timetable.trips, self._timetable.affixes.own
        trip = trips.get(own(_dated_reference(journey), trips))
        if trip is not None and (trip.route in routes or not routes):
            return trip
        trip = trips.get(own(journey.text("vehiclejourneyref"), trips))
        unlined = not (routes or journey.text("lineref"))
        return trip if trip is not None and (trip.route in routes or unlined) else None

    def _dated(self, journey: Node, trip: Trip, origin_at: float | None) -> Named:
        timetable, day = self._timetable, _operating_day(journey)
        if origin_at is not None and trip.frequencies:
            day = day or timetable.local_date(origin_at)
            return Named(trip, day, max(round(origin_at - timetable.day_start(day)), 0))
        if day is None and origin_at is not None:
            day = self._day_of(origin_at - trip.start_s)
        if day is None and not trip.frequencies:
            return next(self._calling(journey, [trip]), Named(trip, None, None))
        return Named(trip, day, None)

    def _starting(self, journey: Node, routes: list[str], origin_at: float) -> Iterator[Named]:
        day = self._timetable.local_date(origin_at)
        start_s = round(origin_at - self._timetable.day_start(day))
        direction = self._direction(journey, routes)
        for route in routes:
            with suppress(Refused):
                trip, runs_on = self._finder.find(
                    route, direction, start_s, day, origin_at, lambda t: self._fits(journey, t)
                )
                own_s = round(origin_at - self._timetable.day_start(runs_on))
                yield Named(trip, runs_on, own_s if trip.frequencies else None)

    def _calling(self, journey: Node, trips: list[Trip]) -> Iterator[Named]:
        """The trips that are due where and when the journey's first and last calls are."""
        if not trips:
            return
        timed = [call for call in calls(journey) if self.aimed(call, trips[0])]
        timed = [call for call in timed if self.stop(call) in self._timetable.stops]
        for trip in trips if timed else ():
            days = self._days_due(timed[0], trip)
            for day in days and days & self._days_due(timed[-1], trip):
                yield Named(trip, day, None)

    def _days_due(self, call: Node, trip: Trip) -> set[date]:
        timetable, days = self._timetable, set()
        positions = self.positions(call, trip)
        if positions and (aimed := self.aimed(call, trip)):
            for i in positions:
                day_at = aimed[0] - trip.start_s - aimed[1][i]
                day = self._day_of(day_at)
                if abs(timetable.day_start(day) - day_at) < SAME_TIME_S:
                    days.add(day)
        return set(filter(timetable.services[trip.service].runs_on, days))

    def _day_of(self, day_at: float) -> date:
        """The service date that starts nearest to this time."""
        return self._timetable.local_date(day_at + timedelta(hours=12).total_seconds())

    def _fits(self, journey: Node, trip: Trip) -> bool:
        """Whether the trip ends where the journey does, so far as the timetable has those stops."""
        for name, end in (("originref", 0), ("destinationref", -1)):
            stop = self.stop(journey, name)
            known = stop in self._timetable.stops
            if known and trip.pattern.stops[end] not in self._stations.around(stop):
                return False
        return True

    def _direction(self, journey: Node, routes: list[str]) -> int | None:
        """Which way is `inbound`, or 1 among 1 and 2, is each exporter's own choice."""
        word = journey.text("directionref")
        self._directions.update({word} & {"0", "2"})
        if word in ("0", "1") and self._directions == {"0"}:
            return int(word)
        ways = {t.direction for r in routes for t in self._examples[r] if self._fits(journey, t)}
        return ways.pop() if len(ways) == 1 and NO_DIRECTION not in ways else None

    @cached_property
    def _by_name(self) -> dict[str, list[str]]:
        index = defaultdict(list)
        for route in self._timetable.routes.values():
            index[route.name.casefold()].append(route.id)
        return dict(index)

    @cached_property
    def _trips(self) -> dict[str, list[Trip]]:
        index: dict[str, list[Trip]] = {route: [] for route in self._timetable.routes}
        for trip in self._timetable.trips.values():
            index[trip.route].append(trip)
        return index

    @cached_property
    def _examples(self) -> dict[str, list[Trip]]:
        """One trip for each pattern and direction of a route."""
        return {
            route: list({(trip.pattern, trip.direction): trip for trip in trips}.values())
            for route, trips in self._trips.items()
        }


def _dated_reference(journey: Node) -> str:
    name = "datedvehiclejourneyref"
    return journey.text("framedvehiclejourneyref", name) or journey.text(name)


def _operating_day(journey: Node) -> date | None:
    """A data frame is a date by convention only."""
    try:
        day = date.fromisoformat(journey.text("framedvehiclejourneyref", "dataframeref")[:10])
    except ValueError:
        return None
    return day if 1980 <= day.year < 2200 else None
