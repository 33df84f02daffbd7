"""Keeping what a report needs from the engine's outcomes, at little cost for each event."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date

from msgspec import Struct, structs

from controller.engine.messages import (
    Command,
    Compliance,
    Connection,
    NotRun,
    Outcome,
    Reason,
    StopEvent,
)
from feeds.timetable import Timetable


class Hold(Struct, gc=False):
    """The wait that one visit was advised to make, as last revised."""

    route: str
    trip: str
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
    def held_s(self) -> int:
        return max(self.depart_at - self.free_at, 0)


class Tally:
    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        self.commands = {"hold": 0, "go": 0}
        self.visits: dict[tuple[str, int, int, date], StopEvent] = {}
        """The departure from each checkpoint, or else the arrival, and each trip's end."""
        self.holds: dict[str, Hold] = {}
        self.connections: dict[tuple[str, str, float], Connection] = {}
        self.not_run: dict[tuple[str, int, date], NotRun] = {}
        self.laws: dict[str, Counter[str]] = defaultdict(Counter)
        """How many decisions each law made, by route and law."""
        self.let_go: dict[tuple[str, int], list[tuple[int, str]]] = defaultdict(list)
        """When and why a bus was not held, by trip and stop sequence."""
        self.other_hours: dict[date, tuple[float, float]] = {}
        """The first and last times, by service date, of visits that are kept elsewhere."""

    def add(self, outcome: Outcome) -> None:
        for output in outcome.outputs:
            if type(output) is Command:
                self.commands[output.action] += 1
                if output.revision == 1:
                    self._first_answer(output)
                if output.revision > 1 or output.hold_s > output.layover_s:
                    self._advised(output)
        for record in outcome.records:
            if type(record) is StopEvent:
                index = record.index
                if record.checkpoint or index + 1 == len(
                    self.timetable.trips[record.trip].arrivals
                ):
                    key = (record.trip, index, record.start_s, record.service_date)
                    if record.type == "departure" and record.checkpoint:
                        self.visits[key] = record
                    elif index and key not in self.visits:
                        # An arrival at the first stop is the start of a layover, not service.
                        self.visits[key] = record
            elif type(record) is Compliance:
                if record.id in self.holds and not record.shadow:
                    self.holds[record.id].obeyed = record.obeyed
            elif type(record) is Connection:
                self.connections[record.id, record.feeder_trip, record.feeder_due_at] = record
            elif type(record) is NotRun:
                self._cancelled(record)

    def tidy(self) -> None:
        """A chance to save memory. This tally keeps everything."""

    def parts(self) -> Iterator["Tally"]:
        """Tallies that hold all of this one between them, with no route split."""
        yield self

    def hours_heard(self) -> dict[date, tuple[float, float]]:
        """The times of each service date's first and last visits."""
        times = defaultdict(list, {day: list(ends) for day, ends in self.other_hours.items()})
        for visit in self.visits.values():
            times[visit.service_date].append(visit.time)
        return {day: (min(each), max(each)) for day, each in times.items()}

    def _first_answer(self, command: Command) -> None:
        if law := command.basis.get("law"):
            self.laws[command.route][law] += 1
        if why := command.basis.get("why"):
            self.let_go[command.trip, command.stop_sequence].append((command.issued_at, why))

    def _cancelled(self, record: NotRun) -> None:
        """Feeds drop a cancellation once its trip's time is past, which does not make it run."""
        run = (record.trip, record.start_s, record.service_date)
        before = self.not_run.get(run)
        if before and record.time > self.timetable.day_start(record.service_date) + record.start_s:
            ends = [end for end in (before.from_index, record.from_index) if end is not None]
            skipped = tuple({*before.skipped, *record.skipped})
            record = structs.replace(record, from_index=min(ends, default=None), skipped=skipped)
        self.not_run[run] = record

    def _advised(self, command: Command) -> None:
        hold = self.holds.get(command.id)
        if hold is not None:
            hold.depart_at = command.depart_at
            if command.action == "hold":
                hold.reason = command.reason
        elif command.hold_s > command.layover_s:
            self.holds[command.id] = Hold(
                command.route,
                command.trip,
                command.vehicle,
                command.stop,
                command.stop_sequence,
                command.reason,
                command.depart_at - command.hold_s + command.layover_s,
                command.depart_at,
            )
