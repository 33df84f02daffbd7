"""Keeping, of the records of the past, those that a timetable can place."""

from controller.engine.messages import Connection, NotRun, Outcome, Record, StopEvent
from controller.store.history.archive import Day
from feeds.timetable import Timetable, Trip


class Fitting:
    def __init__(self) -> None:
        self.kept = self.left_out = 0
        """Arrivals and departures."""

    def to(self, timetable: Timetable, day: Day) -> Outcome:
        """A trip fits if it has the same route, stops and times as it had on the day."""
        trips = {
            name: trip.pattern.stops
            for name, trip in day.timetable.trips.items()
            if name in timetable.trips and _gist(trip) == _gist(timetable.trips[name])
        }

        def fits(record: Record) -> bool:
            if type(record) is StopEvent:
                stops = trips.get(record.trip, ())
                found = record.index < len(stops) and stops[record.index] == record.stop
                self.kept += found
                self.left_out += not found
                return found
            return not isinstance(record, Connection | NotRun) or record.trip in trips

        commands = (command for command in day.commands() if command.trip in trips)
        return Outcome(None, [*commands], list(filter(fits, day.outcome.records)))

    def cautions(self) -> list[str]:
        text = (
            f"{self.left_out:,} arrivals and departures in the history are left out, as their "
            "trips are not the same in this timetable. Name the timetable of the time to read them."
        )
        return [text] if self.left_out else []


def _gist(trip: Trip) -> tuple[object, ...]:
    return trip.route, trip.start_s, trip.departures, trip.pattern.stops
