"""Which trip of a GTFS timetable a SIRI journey is. Each method raises Rejection."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Any

from feeds.calls import SAME_TIME_S
from feeds.events import Rejection
from feeds.naming import NamedRun, TripFinder
from feeds.numbers import quoted
from feeds.siri.calls import CallMatcher, own_id
from feeds.siri.documents import Node
from feeds.stations import Stations
from feeds.timetable import NO_DIRECTION, Timetable, Trip


class Journeys:
    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._finder = TripFinder(timetable)
        self._stations = Stations(timetable)
        self.calls = CallMatcher(timetable)

    def trip(self, journey: Node, now: float, from_0: bool) -> NamedRun | None:
        """By its reference, or by its line and start, or by its line and a call's aimed time.

        `from_0` says that the delivery numbers its directions as GTFS does.
        """
        routes = self._routes(journey)
        origin_at = journey.time("originaimeddeparturetime", self._timetable.zone)
        trip = self._referred_to(journey, routes, origin_at or now)
        if trip and not (origin_at and self._starts_another(trip, origin_at)):
            return self._dated(journey, trip, origin_at)
        routes, found = [trip.route] if trip else routes, set[NamedRun]()
        if origin_at is not None:
            found = set(self._starting(journey, routes, origin_at, from_0))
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
        reference = quoted(dated_reference(journey))
        return f"the timetable has neither the line {line} nor the journey {reference}"

    def clues(self, journey: Node, from_0: bool) -> dict[str, Any]:
        """For the engine to find a trip by, as fields of an event."""
        timetable, routes = self._timetable, self._routes(journey)
        name, day, start_s = dated_reference(journey), _operating_day(journey), None
        if (origin_at := journey.time("originaimeddeparturetime", timetable.zone)) is not None:
            day = day or timetable.local_date(origin_at)
            start_s = round(origin_at - timetable.day_start(day))
        line = journey.text("lineref") or journey.text("publishedlinename")
        known = own_id(name, timetable.trips, timetable) in timetable.trips
        return {
            # A reference that the timetable has, and `trip` did not take, is another line's.
            "trip": "" if known else name,
            "route": timetable.routes[routes[0]].name if routes[1:] else "".join(routes) or line,
            "direction": self._direction(journey, routes, from_0),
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

    def _referred_to(self, journey: Node, routes: list[str], time: float) -> Trip | None:
        """References are often small numbers, which match some trip by chance."""
        timetable, day = self._timetable, _operating_day(journey)
        for reference, any_route in (
            (dated_reference(journey), not routes),
            (journey.text("vehiclejourneyref"), not (routes or journey.text("lineref"))),
        ):
            trip = timetable.trip_near(own_id(reference, timetable.trips, timetable), time, day)
            if trip is not None and (trip.route in routes or any_route):
                return trip
        return None

    def _starts_another(self, trip: Trip, origin_at: float) -> bool:
        day = self._timetable.local_date(origin_at)
        start_s = round(origin_at - self._timetable.day_start(day))
        return self._finder.contradict(trip, trip.route, start_s, day, origin_at)

    def _dated(self, journey: Node, trip: Trip, origin_at: float | None) -> NamedRun:
        timetable, day = self._timetable, _operating_day(journey)
        if origin_at is not None and trip.frequencies:
            day = day or timetable.local_date(origin_at)
            return NamedRun(trip, day, max(round(origin_at - timetable.day_start(day)), 0))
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
            return next(self.calls.calling(journey, [trip]), NamedRun(trip, None, None))
        return NamedRun(trip, day, None)

    def _starting(
        self, journey: Node, routes: list[str], origin_at: float, from_0: bool
    ) -> Iterator[NamedRun]:
        day = self._timetable.local_date(origin_at)
        start_s = round(origin_at - self._timetable.day_start(day))
        direction = self._direction(journey, routes, from_0)
        for route in routes:
            with suppress(Rejection):
                trip, runs_on = self._finder.find(
                    route, direction, start_s, day, origin_at, lambda t: self._fits(journey, t)
                )
                own_s = round(origin_at - self._timetable.day_start(runs_on))
                yield NamedRun(trip, runs_on, own_s if trip.frequencies else None)

    def _fits(self, journey: Node, trip: Trip) -> bool:
        """Whether the trip ends where the journey does, so far as the timetable has those stops."""
        for name, end in (("originref", 0), ("destinationref", -1)):
            stop = self.calls.stop(journey, name)
            known = stop in self._timetable.stops
            if known and trip.pattern.stops[end] not in self._stations.around(stop):
                return False
        return True

    def _direction(self, journey: Node, routes: list[str], from_0: bool) -> int | None:
        """Which way is `inbound`, or 1 among 1 and 2, is each exporter's own choice."""
        word = journey.text("directionref")
        if word in ("0", "1") and from_0:
            return int(word)
        found = {t.direction for r in routes for t in self._examples[r] if self._fits(journey, t)}
        return found.pop() if len(found) == 1 and NO_DIRECTION not in found else None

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


def dated_reference(journey: Node) -> str:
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
