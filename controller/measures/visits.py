"""The table of stop visits: what each bus did at each stop, and what it was advised there.

Logs, the history and both simulators all fill it with the engine's records.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date

from msgspec import Struct, field, structs

from controller.engine.messages import (
    Command,
    Compliance,
    Connection,
    NotRun,
    Outcome,
    Reason,
    Record,
    StopEvent,
)
from controller.settings.policy import Policy
from feeds.shelf import Shelf
from feeds.timetable import DAY_S, Timetable, Trip, starts

MOST_IN_MEMORY = 50_000
"""Visits, which with their holds take about 30 MB."""
SETTLED_S = 3 * 3600
"""No layover or hold lasts this long, so nothing older is revised."""


class StopVisit(Struct, gc=False):
    """One vehicle at one stop of one trip. A value is None where the feed did not give it."""

    trip: str
    service_date: date
    start_s: int
    """The trip's published start in GTFS seconds, which tells frequency-based starts apart."""
    index: int
    """Position in the trip's pattern."""
    vehicle: str
    stop: str
    checkpoint: bool
    time: float = 0.0
    """What the visit is judged by: the departure from a checkpoint or a first stop, and otherwise
    the arrival. Where the feed has only the other, that serves."""
    published_at: float = 0.0
    """The published time of that same arrival or departure."""
    arrived_at: float | None = None
    left_at: float | None = None
    headway_s: float | None = None
    """The planned headway before this bus, at a checkpoint that has one."""
    load: float | None = None
    boardings: int | None = None
    alightings: int | None = None
    advised_at: float | None = None
    """When the bus was advised to leave, if it was advised to wait."""
    inbound: StopEvent | None = None
    """At a first stop: the last that was heard of the vehicle on its trip before."""


class AdvisedHold(Struct, gc=False):
    """The wait that one visit was advised to make, as last revised."""

    route: str
    trip: str
    service_date: date
    start_s: int
    vehicle: str
    stop: str
    stop_sequence: int
    reason: Reason
    free_at: int
    """When the bus could otherwise have left: after boarding and any layover."""
    depart_at: int
    obeyed: bool | None = None
    """None if no departure was reported, or the driver was not told."""

    @property
    def time(self) -> float:
        return self.depart_at

    @property
    def held_s(self) -> int:
        return max(self.depart_at - self.free_at, 0)


class RouteRows(Struct):
    """One route's part of the table. Each key is what a later record would replace a row by."""

    visits: dict[tuple[str, date, int, int, str], StopVisit] = {}
    holds: dict[str, AdvisedHold] = {}
    connections: dict[tuple[str, str, float], Connection] = {}
    not_run: dict[tuple[str, date, int], NotRun] = {}
    laws: dict[str, int] = field(default_factory=Counter)
    """How many decisions each law made."""
    not_held: list[tuple[str, int, int, str]] = []
    """The trip, stop sequence, time and reason of each first answer that let a bus go."""

    def update(self, later: "RouteRows") -> None:
        self.visits |= later.visits
        self.holds |= later.holds
        self.connections |= later.connections
        self.not_run |= later.not_run
        self.laws = Counter(self.laws) + Counter(later.laws)
        self.not_held += later.not_held


class VisitTable:
    """Unless it is of `every_stop`, it keeps only checkpoints and the ends of trips.

    The policy gives the on-time window and the drivers' rest. `advice_sent` says that the buses
    were really told what the commands say, which is not so when a log is replayed.
    """

    def __init__(
        self,
        timetable: Timetable,
        policy: Policy,
        every_stop: bool = False,
        advice_sent: bool = False,
    ) -> None:
        self.timetable, self.policy, self.advice_sent = timetable, policy, advice_sent
        self.commands = {"hold": 0, "go": 0}
        self.hours: dict[date, tuple[float, float]] = {}
        """By service date, when a bus was first and last seen in service."""
        self._every_stop = every_stop
        self._routes: dict[str, RouteRows] = defaultdict(RouteRows)
        self._latest: dict[str, StopVisit] = {}
        self._on_the_road: dict[str, StopEvent] = {}
        """Each vehicle's last report from beyond a first stop."""
        self._shelf: Shelf[RouteRows] | None = None
        self._most = MOST_IN_MEMORY

    @property
    def routes(self) -> list[str]:
        return list(self._routes)

    @property
    def spooled(self) -> bool:
        return self._shelf is not None

    def rows(self, route: str) -> RouteRows:
        if self._shelf is None:
            return self._routes.get(route) or RouteRows()
        rows = RouteRows()
        for part in (*self._shelf.get(route), self._routes[route]):
            rows.update(part)
        return rows

    def visits(self) -> list[StopVisit]:
        return [visit for route in self._routes for visit in self.rows(route).visits.values()]

    def trip(self, row: StopVisit | StopEvent) -> Trip:
        """In the timetable that was in force on the day."""
        return self.timetable.trip(row.trip, row.service_date) or self.timetable.trips[row.trip]

    def add(self, outcome: Outcome) -> None:
        for output in outcome.outputs:
            if type(output) is Command:
                self._add_command(output)
        if outcome.records:
            self.add_records(outcome.records)

    def add_records(self, records: Iterable[Record]) -> None:
        """Each vehicle's must come in the order in which they were made."""
        for record in records:
            if type(record) is StopEvent:
                self._add_stop_event(record)
            elif type(record) is Compliance:
                self._add_compliance(record)
            elif type(record) is Connection:
                key = record.id, record.feeder_trip, record.feeder_due_at
                self._routes[record.route].connections[key] = record
            elif type(record) is NotRun:
                not_run = self._routes[record.route].not_run
                run = record.trip, record.service_date, record.start_s
                not_run[run] = still_cancelled(not_run.get(run), record, self.timetable)

    def spool(self) -> None:
        """If the table has grown large, what is settled goes to disk until it is asked for."""
        if sum(len(rows.visits) for rows in self._routes.values()) <= self._most:
            return
        self._shelf = self._shelf or Shelf(RouteRows)
        before = max(visit.time for visit in self._latest.values()) - SETTLED_S
        self._most = MOST_IN_MEMORY
        for route, rows in self._routes.items():
            settled = RouteRows(not_held=rows.not_held)
            rows.not_held = []
            for name in ("visits", "holds", "connections"):
                kept, moved = getattr(rows, name), getattr(settled, name)
                for key in [key for key, row in kept.items() if row.time < before]:
                    moved[key] = kept.pop(key)
            self._shelf.put(route, settled)
            self._most += len(rows.visits)

    def _add_stop_event(self, event: StopEvent) -> None:
        index, vehicle, time, day = event.index, event.vehicle, event.time, event.service_date
        arrives, before = event.type == "arrival", self._on_the_road.get(vehicle)
        same_trip = (
            before is not None and before.trip == event.trip and before.start_s == event.start_s
        )
        last = not event.checkpoint and index + 1 == len(self.trip(event).arrivals)
        # A departure from the last stop may be reported only when the layover is over.
        if index and not (last and same_trip and before and before.index == index):
            self._on_the_road[vehicle] = event
        if not (event.checkpoint or last or not index or self._every_stop):
            return
        visits, key = self._routes[event.route].visits, (event.trip, day, event.start_s, index)
        visit = visits.get((*key, vehicle))
        if visit is None:
            visit = visits[*key, vehicle] = StopVisit(*key, vehicle, event.stop, event.checkpoint)
        self._latest[vehicle] = visit
        if not index and not same_trip:
            visit.inbound = before
        if _take_in(visit, event) and (event.checkpoint or last) and (index or not arrives):
            first_at, last_at = self.hours.get(day, (time, time))
            self.hours[day] = min(first_at, time), max(last_at, time)

    def _add_compliance(self, record: Compliance) -> None:
        visit = self._latest.get(record.vehicle)
        hold = self._routes[record.route].holds.get(record.id)
        if visit is not None and visit.stop == record.stop:
            visit.advised_at = None if self.advice_sent and record.shadow else record.depart_at
        if hold is not None and not record.shadow:
            hold.obeyed = record.obeyed

    def _add_command(self, command: Command) -> None:
        rows = self._routes[command.route]
        self.commands[command.action] += 1
        if command.revision == 1:
            if law := command.basis.get("law"):
                rows.laws[law] += 1
            if why := command.basis.get("why"):
                rows.not_held.append((command.trip, command.stop_sequence, command.issued_at, why))
        if (hold := rows.holds.get(command.id)) is not None:
            hold.depart_at = command.depart_at
            if command.action == "hold":
                hold.reason = command.reason
        elif command.hold_s > command.layover_s:
            rows.holds[command.id] = self._hold(command)

    def _hold(self, command: Command) -> AdvisedHold:
        """A command has no service date, and takes the one on which its trip runs nearest to it."""
        timetable, time = self.timetable, command.depart_at
        trip = timetable.trip_near(command.trip, time) or timetable.trips[command.trip]
        planned = starts(trip)
        middle_s = (planned[0] + planned[-1] + trip.arrivals[-1]) / 2
        return AdvisedHold(
            command.route,
            command.trip,
            timetable.local_date(time - middle_s + DAY_S / 2),
            trip.start_s,
            command.vehicle,
            command.stop,
            command.stop_sequence,
            command.reason,
            time - command.hold_s + command.layover_s,
            time,
        )


def still_cancelled(before: NotRun | None, record: NotRun, timetable: Timetable) -> NotRun:
    """Feeds drop a cancellation once its trip's time is past, which does not make it run."""
    if before is None or record.time <= timetable.day_start(record.service_date) + record.start_s:
        return record
    ends = [end for end in (before.from_index, record.from_index) if end is not None]
    skipped = tuple({*before.skipped, *record.skipped})
    return structs.replace(record, from_index=min(ends, default=None), skipped=skipped)


def _take_in(visit: StopVisit, event: StopEvent) -> bool:
    """Returns whether the visit is now judged by this event.

    A bus that crept within its terminal arrived when it first came, and left when it last went.
    """
    if event.type == "departure":
        judged = visit.checkpoint or not visit.index or visit.arrived_at is None
        visit.left_at = event.time
    else:
        judged = visit.arrived_at is None and (visit.left_at is None or not visit.checkpoint)
        if visit.arrived_at is None:
            visit.arrived_at = event.time
        if visit.left_at is not None and visit.left_at < event.time:
            visit.left_at = None
    if judged:
        visit.time, visit.published_at = event.time, event.published_at
    if event.headway_s is not None:
        visit.headway_s = event.headway_s
    if event.load is not None:
        visit.load = event.load
    if event.boardings is not None:
        visit.boardings = event.boardings
    if event.alightings is not None:
        visit.alightings = event.alightings
    return judged
