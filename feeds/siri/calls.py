"""A SIRI journey's calls, laid on the stops and times of a GTFS timetable."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator
from datetime import date, tzinfo
from functools import cached_property

from feeds.calls import SAME_TIME_S, ListedCall, Moment, check_calls
from feeds.events import CallKind
from feeds.naming import NamedRun
from feeds.siri.documents import Node
from feeds.stations import Stations
from feeds.timetable import DAY_S, Timetable, Trip

_LISTS = ("recordedcalls", "estimatedcalls", "monitoredcall", "onwardcalls")
"""In the order of travel, under ET's names and then VM's."""
_TELL_VISITS_APART = ("stoppointref", "order", "aimedarrivaltime", "aimeddeparturetime")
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
    """Those that the timetable may have. The call that a bus is at is often in two lists."""
    found: list[Node] = []
    for name in _LISTS:
        # JSON may list the calls without the element that XML wraps each in.
        some = [c for node in journey.nodes(name) for c in node.nodes(name.rstrip("s")) or [node]]
        if found and some:
            both = [key for key in _TELL_VISITS_APART if key in found[-1] and key in some[0]]
            if both and all(found[-1].text(key) == some[0].text(key) for key in both):
                some[0] = Node(found.pop() | some[0])
        found += some
    check_calls(len(found))
    return [call for call in found if not call.flag("extracall")]


def aimed_time(call: Node, zone: tzinfo) -> tuple[float, str] | None:
    """A call's published time, and which of a trip's offsets that is among."""
    for end in ("departure", "arrival"):
        if (at := call.time(f"aimed{end}time", zone)) is not None:
            return at, f"{end}s"
    return None


class CallMatcher:
    """Each method raises Rejection."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._stations = Stations(timetable)
        self._boards: dict[tuple[str, str], dict[int, list[Trip]]] = {}

    def stop(self, node: Node, name: str = "stoppointref") -> str:
        return own_id(node.text(name), self._timetable.stops, self._timetable)

    def listed(self, call: Node, trip: Trip | None, monitored: bool, now: float) -> ListedCall:
        zone, order = self._timetable.zone, call.text("order")
        listed = ListedCall(self.stop(call), None, says=_says(call, monitored))
        # Order counts a journey's calls from 1.
        if trip and order.isdecimal() and 1 <= int(order) <= len(trip.arrivals):
            listed.sequence = trip.pattern.sequences[int(order) - 1]
        listed.aimed = aimed_time(call, zone)
        if "dropped" not in listed.says:
            expects = "withdrawn" not in listed.says
            listed.arrival = _moment(call, "arrival", expects, now, zone)
            listed.departure = _moment(call, "departure", expects, now, zone)
        for name in ("departurestopassignment", "arrivalstopassignment"):
            for assignment in call.nodes(name):
                listed.moved_to = self.stop(assignment, "expectedquayref") or listed.moved_to
        return listed

    def _positions(self, call: Node, trip: Trip) -> list[int]:
        """Where a trip calls at this stop or at its station. A foreign id may be any stop."""
        stop, stops = self.stop(call), trip.pattern.stops
        if stop not in self._timetable.stops:
            return list(range(len(stops)))
        bays = {stop} if stop in stops else self._stations.around(stop)
        return [i for i, name in enumerate(stops) if name in bays]

    def due_about_then(self, journey: Node, routes: list[str]) -> list[Trip]:
        """A short list for `calling`, by the minute past the hour at the first timed call."""
        timetable, timed = self._timetable, self._timed_calls(journey)
        if not timed or (aimed := aimed_time(timed[0], timetable.zone)) is None:
            return []
        stop = self.stop(timed[0])
        station = self._stations.station(stop) if stop in timetable.stops else ""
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
                    if station in ("", self._stations.station(stop)):
                        for offset_s in {trip.arrivals[i], trip.departures[i]}:
                            board[(trip.start_s + offset_s) // 60 % 60].append(trip)
            if board:
                self._boards[route, station] = board
        return board

    def _timed_calls(self, journey: Node) -> list[Node]:
        """The first and last at stops of the timetable. With none such, all must be compared."""
        timed = [call for call in calls(journey) if aimed_time(call, self._timetable.zone)]
        known = [call for call in timed if self.stop(call) in self._timetable.stops]
        return [known[0], known[-1]] if known else timed

    def calling(self, journey: Node, trips: list[Trip]) -> Iterator[NamedRun]:
        """The trips that are due where and when the journey's calls are."""
        timed = self._timed_calls(journey) if trips else []
        for trip in trips if timed else ():
            for day in self._days_due(timed[0], trip):
                if all(day in self._days_due(call, trip) for call in timed[1:]):
                    yield NamedRun(trip, day, None)

    def day_due(self, journey: Node, trip: Trip) -> date | None:
        """The service date on which the trip is due where and when the journey's first call is."""
        days = [day for call in calls(journey)[:1] for day in self._days_due(call, trip)]
        return days[0] if len(days) == 1 else None

    def _days_due(self, call: Node, trip: Trip) -> set[date]:
        timetable, days = self._timetable, set()
        positions = self._positions(call, trip)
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


def _says(call: Node, monitored: bool) -> tuple[CallKind, ...]:
    arrives, leaves = call.text("arrivalstatus").lower(), call.text("departurestatus").lower()
    # Where a journey is cut short, only one half of the call at its new end is cancelled.
    halved = (arrives == "cancelled") != (leaves == "cancelled") and bool(arrives and leaves)
    # An ArrivalStatus that is not given is the same as the DepartureStatus.
    if not halved and (call.flag("cancellation") or "cancelled" in (arrives, leaves)):
        return ("dropped",)
    doors = {call.text(f"{end}boardingactivity").lower() for end in ("arrival", "departure")}
    says: dict[CallKind, bool] = {
        "no_boarding": leaves == "cancelled" or not doors.isdisjoint(("noboarding", "passthru")),
        "no_alighting": arrives == "cancelled" or not doors.isdisjoint(("noalighting", "passthru")),
        "withdrawn": not monitored or (arrives or leaves) == "noreport",
    }
    return tuple(kind for kind, said in says.items() if said)


def _moment(call: Node, end: str, expects: bool, now: float, zone: tzinfo) -> Moment | None:
    if actual := call.time(f"actual{end}time", zone):
        return Moment(actual, actual=True)
    expected = call.time(f"expected{end}time", zone)
    status = (call.text(f"{end}status") or call.text("departurestatus")).lower()
    if status == "departed" and expected:
        return Moment(min(expected, now), actual=True)
    if status == "arrived" and end == "arrival":
        # With no time, it can be dated only while the bus is still there.
        left = "actualdeparturetime" in call or call.text("departurestatus").lower() == "departed"
        return Moment(min(expected or now, now), actual=True) if expected or not left else None
    return Moment(expected) if expected and expects else None
