"""Placing the records of the past, each on the timetable of its own day."""

from msgspec.structs import replace

from controller.engine.messages import Connection, NotRun, Outcome, Record, StopEvent
from controller.store.history.archive import Archive, Day
from controller.store.history.timetables import unpack_timetable
from feeds.timetable import Timetable, Trip
from feeds.versions import ONE_DAY, splice


def as_it_was(timetable: Timetable, archive: Archive) -> Timetable:
    """With the history's own copy spliced in, on each day for which this has other trips."""
    periods = {first: timetable.on(first) for first, _ in timetable.periods}
    compared: dict[tuple[bytes, Timetable], bool] = {}
    for day in archive.sizes():
        version = timetable.on(day)
        copies = {block.timetable for block in archive.blocks(day)}
        for data in copies:
            if (data, version) not in compared:
                compared[data, version] = _has_trips(version, unpack_timetable(data))
        if not all(compared[data, version] for data in copies):
            then = archive.day(day).timetable
            stops, routes = then.stops | version.stops, then.routes | version.routes
            periods[day] = replace(then, stops=stops, routes=routes, others=version.others)
            periods[day + ONE_DAY] = timetable.on(day + ONE_DAY)
    if all(compared.values()):
        return timetable
    spells = sorted(periods.items(), key=lambda spell: spell[0])
    versions = list(dict.fromkeys(version for _, version in reversed(spells)))
    return splice(versions, [(first, versions.index(version)) for first, version in spells])


class Fitting:
    """Leaves out what a day's timetable cannot place, as when it was replaced during that day."""

    def __init__(self) -> None:
        self.kept = self.left_out = 0
        """Arrivals and departures."""

    def to(self, day: Day) -> Outcome:
        trips = day.timetable.trips

        def fits(record: Record) -> bool:
            if type(record) is StopEvent:
                stops = trips[record.trip].pattern.stops if record.trip in trips else ()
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
            "trips were changed during the day."
        )
        return [text] if self.left_out else []


def _has_trips(timetable: Timetable, part: Timetable) -> bool:
    def gist(trip: Trip | None) -> object:
        return trip and (trip.route, trip.start_s, trip.departures, trip.pattern.stops)

    return all(gist(trip) == gist(timetable.trips.get(name)) for name, trip in part.trips.items())
