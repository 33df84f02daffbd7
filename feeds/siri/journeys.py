"""Which trip of a GTFS timetable a SIRI journey is. Each method raises Refused."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Any

from feeds.events import Rejection
from feeds.naming import TripFinder
from feeds.numbers import quoted
from feeds.realtime.descriptors import Named
from feeds.siri.calls import SAME_TIME_S, Calls, own_id
from feeds.siri.documents import Node
from feeds.stations import Stations
from feeds.timetable import NO_DIRECTION, Timetable, Trip


class Journeys:
    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._finder = TripFinder(timetable)
        self._stations = Stations(timetable)
        self.calls = Calls(timetable)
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
            found = set(self.calls.calling(journey, self.calls.due_about_then(journey, routes)))
            if len(found) > 1:
                found = {named for named in found if self._fits(journey, named.trip)}
        return found.pop() if len(found) == 1 else None

    def lack(self, journey: Node) -> str:
        """Why `trip` found none."""
        line = quoted(journey.text("lineref"))
        if self._routes(journey):
            return f"no one trip fits this journey of line {line}"
        reference = quoted(_dated_reference(journey))
        return f"the timetable has neither the line {line} nor the journey {reference}"

    def clues(self, journey: Node) -> dict[str, Any]:
        """For the engine to find a trip by, as fields of an event."""
        timetable, routes = self._timetable, self._routes(journey)
        name, day, start_s = _dated_reference(journey), _operating_day(journey), None
        if (origin_at := journey.time("originaimeddeparturetime", timetable.zone)) is not None:
            day = day or timetable.local_date(origin_at)
            start_s = round(origin_at - timetable.day_start(day))
        line = journey.text("lineref") or journey.text("publishedlinename")
        known = own_id(name, timetable.trips, timetable) in timetable.trips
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

    def _routes(self, journey: Node) -> list[str]:
        timetable = self._timetable
        line = own_id(journey.text("lineref"), timetable.routes, timetable)
        if line in timetable.routes:
            return [line]
        names = (name.casefold() for name in (line, journey.text("publishedlinename")))
        return next((self._by_name[name] for name in names if name in self._by_name), [])

    def _referred_to(self, journey: Node, routes: list[str]) -> Trip | None:
        """References are often small numbers, which match some trip by chance."""
        timetable, trips = self._timetable, self._timetable.trips
        trip = trips.get(own_id(_dated_reference(journey), trips, timetable))
        if trip is not None and (trip.route in routes or not routes):
            return trip
        trip = trips.get(own_id(journey.text("vehiclejourneyref"), trips, timetable))
        unlined = not (routes or journey.text("lineref"))
        return trip if trip is not None and (trip.route in routes or unlined) else None

    def _dated(self, journey: Node, trip: Trip, origin_at: float | None) -> Named:
        timetable, day = self._timetable, _operating_day(journey)
        if origin_at is not None and trip.frequencies:
            day = day or timetable.local_date(origin_at)
            return Named(trip, day, max(round(origin_at - timetable.day_start(day)), 0))
        # After midnight, a producer's day need not be the timetable's, so aimed times outrank it.
        if origin_at is not None:
            aimed = self.calls.day_of(origin_at - trip.start_s)
            fits = abs(timetable.day_start(aimed) + trip.start_s - origin_at) < SAME_TIME_S
            runs = timetable.services[trip.service].runs_on(aimed)
            day = aimed if day is None or (fits and runs) else day
        elif day is not None and not trip.frequencies:
            with suppress(Rejection):
                day = self.calls.day_due(journey, trip) or day
        if day is None and not trip.frequencies:
            return next(self.calls.calling(journey, [trip]), Named(trip, None, None))
        return Named(trip, day, None)

    def _starting(self, journey: Node, routes: list[str], origin_at: float) -> Iterator[Named]:
        day = self._timetable.local_date(origin_at)
        start_s = round(origin_at - self._timetable.day_start(day))
        direction = self._direction(journey, routes)
        for route in routes:
            with suppress(Rejection):
                trip, runs_on = self._finder.find(
                    route, direction, start_s, day, origin_at, lambda t: self._fits(journey, t)
                )
                own_s = round(origin_at - self._timetable.day_start(runs_on))
                yield Named(trip, runs_on, own_s if trip.frequencies else None)

    def _fits(self, journey: Node, trip: Trip) -> bool:
        """Whether the trip ends where the journey does, so far as the timetable has those stops."""
        for name, end in (("originref", 0), ("destinationref", -1)):
            stop = self.calls.stop(journey, name)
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
    def _examples(self) -> dict[str, list[Trip]]:
        """One trip for each pattern and direction of a route."""
        return {
            route: list({(trip.pattern, trip.direction): trip for trip in trips}.values())
            for route, trips in self.calls.trips.items()
        }


def _dated_reference(journey: Node) -> str:
    name = "datedvehiclejourneyref"
    framed = journey.text("framedvehiclejourneyref", name)
    return framed or journey.text(name) or journey.text("estimatedvehiclejourneycode")


def _operating_day(journey: Node) -> date | None:
    """A data frame is a date by convention only."""
    try:
        day = date.fromisoformat(journey.text("framedvehiclejourneyref", "dataframeref")[:10])
    except ValueError:
        return None
    return day if 1980 <= day.year < 2200 else None
