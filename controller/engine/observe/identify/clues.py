"""From what a bus says of itself to the trips that it may be running."""

from collections.abc import Collection
from functools import cached_property
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from controller.engine.network.schedule import Key, Schedule
from controller.engine.observe.identify.routings import Routing, Routings
from controller.engine.observe.identify.spellings import Respelling, Spellings
from controller.engine.state.identity import Assignment, How
from feeds.events import SIGHTINGS, Event, Rejection
from feeds.timetable import DAY_S, NO_DIRECTION, Affixes

Field = Literal["trip", "block", "route", "stop"]


class Clues(Struct, gc=False):
    how: How
    route: str = ""
    block: str = ""
    trip: str = ""
    """The timetable's id that the bus's own differs from by a prefix or a suffix."""


class ClueReader:
    def __init__(self, schedule: Schedule, routings: Routings) -> None:
        self._schedule = schedule
        self._network = schedule.network
        self._routings = routings
        self._spellings: dict[Field, Spellings] = {}

    def respelt(self, event: Event) -> Event:
        """With the prefixes and suffixes that the settings name put on or taken off."""
        timetable = self._network.timetable
        if timetable.affixes == Affixes():
            return event
        own = timetable.affixes.own
        return replace(
            event,
            trip=own(event.trip, timetable.trips),
            route=own(event.route, timetable.routes),
            block=own(event.block, self._routings.blocks),
            stop=own(event.stop, timetable.stops),
        )

    def read(self, event: Event, assignment: Assignment | None) -> Clues:
        """Raises Rejection if the event is of no trip that we could follow."""
        if assignment is not None:
            return Clues("assigned", assignment.route, assignment.block)
        route, block, trip = self.route(event.route), self.block(event.block), ""
        if (respelt := self.respelling("trip", event.trip)) and respelt.marked:
            timetable = self._network.timetable
            planned = timetable.trip_near(respelt.known, event.time, event.service_date)
            if planned and route in ("", planned.route):
                trip, route = planned.id, planned.route
        if route and route not in self._network.controls:
            raise Rejection("other_route")
        if event.trip and event.route and not route:
            # Its block may be ours, but it has gone on to a route that is not.
            raise Rejection("unknown_trip")
        if block and route and not self.routings(Clues("block", route, block), event):
            # The driver has keyed in some other work, or the bus has been moved to this route.
            block = ""
        if block or route:
            return Clues("block" if block else "route", route, block, trip)
        if event.route or event.block:
            named = "route" if event.route else "block"
            raise Rejection("unknown_trip" if event.trip else f"unknown_{named}")
        if not (event.trip or event.sign):
            raise Rejection("not_in_service")
        return Clues("place")

    def route(self, name: str) -> str:
        """The id of a route that is given by its id, by the name that riders use, or misspelt."""
        if not name or name in self._network.timetable.routes:
            return name
        if known := self._by_name.get(name.casefold()):
            return known
        # A suffix may well make another route, such as an express.
        respelt = self.respelling("route", name)
        return respelt.known if respelt and respelt.marked and respelt.prefix else ""

    def block(self, name: str) -> str:
        if not name or name in self._routings.blocks:
            return name
        respelt = self.respelling("block", name)
        return respelt.known if respelt and respelt.marked else ""

    def known(self, field: Field) -> Collection[str]:
        if field == "block":
            return self._routings.blocks
        timetable = self._network.timetable
        if field == "trip":
            return timetable.trips
        return timetable.routes if field == "route" else timetable.stops

    def respelling(self, field: Field, name: str) -> Respelling | None:
        """How an id that the timetable lacks differs from one that it has."""
        if field not in self._spellings:
            self._spellings[field] = Spellings(self.known(field))
        return self._spellings[field].find(name) if name else None

    def routings(self, clues: Clues, event: Event) -> list[Routing]:
        index = self._routings
        if clues.block:
            routings = index.of_block(clues.block, event.time)
            return [routing for routing in routings if clues.route in ("", routing.sample.route)]
        if clues.route:
            routes = [clues.route]
        elif event.lat is not None and event.lon is not None:
            routes = index.routes_near(event.lat, event.lon)
        else:
            routes = index.routes_at(event.stop)
        routings = [routing for route in routes for routing in index.of_route(route).values()]
        return [routing for routing in routings if index.blocks_on(routing, event.time)]

    def by_start(self, clues: Clues, event: Event) -> Key | None:
        """The one journey of a route that starts when the event says, if there is just one."""
        if event.start_s is None or not clues.route:
            return None
        day = event.service_date or self._network.timetable.local_date(event.time)
        starts_at = self._network.timetable.day_start(day) + event.start_s
        if event.service_date is None or event.type in SIGHTINGS:
            # Feeds differ on the date and hour of a trip after midnight.
            starts_at += DAY_S * min(max(round((event.time - starts_at) / DAY_S), -1), 1)
        minute_at = starts_at - starts_at % 60
        found = [
            (key[0], key[1], starts_at - self._schedule.day(key[0]).start if key[2] < 0 else key[2])
            for routing in self._routings.of_route(clues.route).values()
            if event.direction is None
            or routing.sample.direction in (event.direction, NO_DIRECTION)
            for key, trip, _ in self._routings.starting(routing, minute_at, minute_at + 59)
            if clues.block in ("", trip.block)
        ]
        return found[0] if len(found) == 1 else None

    @cached_property
    def _by_name(self) -> dict[str, str]:
        """A name that several routes share stands for none."""
        names: dict[str, str] = {}
        for route in self._network.timetable.routes.values():
            name = route.name.casefold()
            names[name] = "" if name in names else route.id
        return names
