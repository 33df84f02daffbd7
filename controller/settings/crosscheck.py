"""Checking that the routes and stops which a configuration names are in its timetable."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from controller.settings.control import TransferRule
from controller.settings.loader import nearest
from controller.settings.locating import Place, spelled
from controller.settings.model import Settings
from controller.settings.rules import Rule
from feeds.numbers import quoted
from feeds.stations import Stations
from feeds.timetable import Timetable


class Misfit(NamedTuple):
    place: Place
    cause: str

    def __str__(self) -> str:
        # A hint at what was meant depends on the version, and the misfit does not.
        return f"{spelled(self.place)}: {self.cause.partition('; ')[0]}"


def misfits(settings: Settings, timetable: Timetable) -> list[Misfit]:
    check = _Crosscheck(timetable)
    check.run(settings)
    return check.found


class _Crosscheck:
    def __init__(self, timetable: Timetable) -> None:
        self.found: list[Misfit] = []
        self._timetable = timetable
        self._stations = Stations(timetable)
        self._served: dict[str, set[str]] = defaultdict(set)
        for route, pattern in {(trip.route, trip.pattern) for trip in timetable.trips.values()}:
            self._served[route].update(pattern.stops)

    def run(self, settings: Settings) -> None:
        if settings.timetable.routes == ():
            self.found.append(
                Misfit(("timetable", "routes"), "is empty; leave it out to control all")
            )
        for route in settings.timetable.routes or ():
            self._route(("timetable", "routes"), route)
        for route in (settings.trial.routes if settings.trial else None) or ():
            self._route(("trial", "routes"), route)
        for stop in settings.control.checkpoints or ():
            self._stop(("control", "checkpoints"), stop)
        for route, control in settings.routes.items():
            self._route(("routes", route), route)
            for stop in control.checkpoints or ():
                place = ("routes", route, "checkpoints")
                self._stop(place, stop)
                self._calls(place, route, stop, self._stations.within(stop))
        for i, entry in enumerate(settings.rules):
            self._rule(("rules", i), entry)
        for stop in settings.stops:
            self._stop(("stops", stop), stop)
        for i, rule in enumerate(settings.transfers):
            self._transfer(("transfers", i), rule)

    def _rule(self, place: Place, rule: Rule) -> None:
        for route in rule.routes or ():
            self._route((*place, "routes"), route)
        for stop in rule.checkpoints or ():
            self._stop((*place, "checkpoints"), stop)
        trips = self._timetable.trips
        for trip in rule.trips or ():
            if trip not in trips:
                routes = {each.id: f"route {each.route}" for each in trips.values()}
                self._known((*place, "trips"), "trip", trip, routes)

    def _transfer(self, place: Place, rule: TransferRule) -> None:
        self._stop((*place, "stop"), rule.stop)
        if rule.from_stop is not None:
            self._stop((*place, "from_stop"), rule.from_stop)
        within, around = self._stations.within, self._stations.around
        if rule.to_route is not None:
            self._route((*place, "to_route"), rule.to_route)
            self._calls((*place, "to_route"), rule.to_route, rule.stop, within(rule.stop))
        if rule.from_route is not None:
            self._route((*place, "from_route"), rule.from_route)
            bays = within(rule.from_stop) if rule.from_stop else around(rule.stop)
            self._calls((*place, "from_route"), rule.from_route, rule.from_stop or rule.stop, bays)

    def _route(self, place: Place, route: str) -> None:
        self._known(place, "route", route, {r.id: r.name for r in self._timetable.routes.values()})

    def _stop(self, place: Place, stop: str) -> None:
        if stop not in self._timetable.stops and len(self._stations.within(stop)) == 1:
            self._known(place, "stop", stop, {s.id: s.name for s in self._timetable.stops.values()})

    def _known(self, place: Place, kind: str, given: str, names: dict[str, str]) -> None:
        if given in names:
            return
        # People know a route or stop by its name, and GTFS by its id.
        named = [key for key, name in names.items() if name.lower() == given.lower()]
        near = named[0] if named else nearest(given, names)
        hint = f"; did you mean {quoted(near)} ({names[near]})?" if near else ""
        self.found.append(Misfit(place, f"the timetable has no {kind}_id {quoted(given)}{hint}"))

    def _calls(self, place: Place, route: str, stop: str, bays: Collection[str]) -> None:
        if route in self._timetable.routes and self._served[route].isdisjoint(bays):
            hint = "; set from_stop to where it does" if place[-1] == "from_route" else ""
            cause = f"route {quoted(route)} does not call at stop {quoted(stop)}{hint}"
            self.found.append(Misfit(place, cause))
