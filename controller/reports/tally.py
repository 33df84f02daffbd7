"""Keeping what a report needs from the engine's outcomes, at little cost for each event."""

from datetime import date

from msgspec import Struct

from controller.engine.messages import Command, Compliance, Connection, Outcome, Passing, Reason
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
        self.visits: dict[tuple[str, int, int, date], Passing] = {}
        """The departure from each checkpoint, or else the arrival, and each trip's end."""
        self.holds: dict[str, Hold] = {}
        self.connections: dict[tuple[str, str, float], Connection] = {}

    def add(self, outcome: Outcome) -> None:
        for output in outcome.outputs:
            if type(output) is Command:
                self.commands[output.action] += 1
                if output.revision > 1 or output.hold_s > output.layover_s:
                    self._advised(output)
        for record in outcome.records:
            if type(record) is Passing:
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
