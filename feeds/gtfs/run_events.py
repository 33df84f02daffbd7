"""Drivers' reliefs and breaks, from run_events.txt of the Transit Operational Data Standard 2."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from feeds.errors import InputError
from feeds.gtfs.archive import Feed
from feeds.gtfs.calendar import FILES, read_services
from feeds.gtfs.faults import MAX_BROKEN_SHARE, FeedFaults, cell, choice
from feeds.numbers import quoted, whole
from feeds.stations import Stations
from feeds.tables import CsvTable
from feeds.text import Text
from feeds.times import format_minute, parse_clock
from feeds.timetable import Relief, Service, Timetable, Trip

RUN_EVENTS = "run_events.txt"
SUPPLEMENTS = {
    name: name.replace(".txt", "_supplement.txt") for name in (*FILES, "trips.txt", "stops.txt")
}
ENDS = [f"{end}_{what}" for end in ("start", "end") for what in ("location", "time", "mid_trip")]
COLUMNS = ("service_id", "run_id", "event_sequence", "event_type", "trip_id", *ENDS)
BREAK = re.compile(r"(?<![a-z])(break|meal|lunch|dinner|rest|pause)", re.I)
"""The standard leaves event types to the producer."""
NOT_MID_TRIP = 2
FURTHEST_S = 1800
"""A driver may start or finish some minutes from the published time. This far is another trip."""


class _Misfit(Exception):
    """A row that is well formed, but not of this timetable."""


class _Event(NamedTuple):
    sequence: int
    start_s: int
    is_break: bool
    drives: bool
    trip: Trip | None = None
    """None for a deadhead, or work off the road."""
    first: int = 0
    last: int = 0
    """The positions on the trip between which the driver works."""


def files_beside(gtfs: Path) -> list[Path]:
    """The TODS files in the folder that holds a timetable, if run_events.txt is one."""
    paths = [gtfs.parent / name for name in (RUN_EVENTS, *SUPPLEMENTS.values())]
    return [path for path in paths if path.is_file()] if paths[0].is_file() else []


def with_reliefs_beside(timetable: Timetable, gtfs: Path) -> Timetable:
    """They take the place of any from inside the timetable."""
    files = {path.name: partial(Text.of, path) for path in files_beside(gtfs)}
    return with_reliefs(timetable, Feed(gtfs.parent, dict(files)))


def with_reliefs(timetable: Timetable, feed: Feed) -> Timetable:
    """A few rows that do not fit the timetable become warnings. More raise InputError."""
    if not feed.has_rows(RUN_EVENTS):
        return timetable
    reader = _Reader(timetable, feed)
    runs = reader.runs()
    found: dict[str, dict[tuple[int, str, str], Relief]] = defaultdict(dict)
    for trip, position, service, run in _handovers(runs):
        relief = Relief(position, "relief", reader.services[service], run)
        found[trip.id].setdefault((position, "relief", service), relief)
    for (service, run), events in runs.items():
        for event, following in pairwise(e for e in events if e.drives or e.is_break):
            if event.trip is not None and following.is_break:
                arrives_s = event.trip.start_s + event.trip.arrivals[event.last]
                after_s = max(following.start_s - arrives_s, 0)
                rest = Relief(event.last, "break", reader.services[service], run, after_s)
                found[event.trip.id].setdefault((event.last, "break", service), rest)
    trips = {
        name: replace(trip, reliefs=tuple(found[name][key] for key in sorted(found[name])))
        for name, trip in timetable.trips.items()
    }
    return replace(timetable, trips=trips, warnings=(*timetable.warnings, *reader.warnings))


def _handovers(runs: dict[tuple[str, str], list[_Event]]) -> Iterator[tuple[Trip, int, str, str]]:
    """Where a bus changes drivers: the trip, the position, and the service and run that end."""
    worked: dict[tuple[str, str], list[Trip]] = defaultdict(list)
    for events in runs.values():
        for each in (event.trip for event in events if event.trip and event.trip.block):
            worked[each.service, each.block].append(each)
    for (service, run), events in runs.items():
        driving = [event for event in events if event.drives]
        for event, following in zip_longest(driving, driving[1:]):
            trip = event.trip
            if trip is None or (following and following.trip is trip):
                continue
            block = worked.get((trip.service, trip.block), ())
            later = (other for other in block if other.start_s > trip.start_s)
            onward = min(later, key=lambda other: other.start_s, default=None)
            # A driver who goes on to a deadhead takes the bus along.
            stays = following is not None and following.trip in (None, onward)
            if event.last < len(trip.arrivals) - 1 or (onward is not None and not stays):
                yield trip, event.last, service, run
    # Some files list only the driver who takes over.
    for (service, _), events in runs.items():
        for before, event in pairwise([None, *(e for e in events if e.drives)]):
            if event and event.trip and event.first and not (before and before.trip is event.trip):
                yield event.trip, event.first, service, ""


class _Reader:
    def __init__(self, timetable: Timetable, feed: Feed) -> None:
        self._timetable = timetable
        self._feed = feed
        self._stations = Stations(timetable)
        self._deadheads = self._added("trips.txt", "trip_id")
        self._private_stops = self._added("stops.txt", "stop_id") - timetable.stops.keys()
        self.services: dict[str, Service] = timetable.services
        self.warnings: list[str] = []

    def runs(self) -> dict[tuple[str, str], list[_Event]]:
        """By service and run id, each in order."""
        required = [name for name in COLUMNS if name != "trip_id" and "mid_trip" not in name]
        table, faults = self._feed.table(RUN_EVENTS, required, COLUMNS), FeedFaults()
        rows = list(table.rows(COLUMNS))
        if any(cells[0] not in self.services for _, cells in rows):
            self.services = self._crew_services(faults) | self.services
        runs: dict[tuple[str, str], list[_Event]] = defaultdict(list)
        misfits = []
        for line, cells in rows:
            try:
                event = self._event(table, line, dict(zip(COLUMNS, cells, strict=True)))
                runs[cells[0], cells[1]].append(event)
            except _Misfit as misfit:
                misfits.append(table.error(line, str(misfit)))
                faults.warn("run event", table, line, f"{misfit}, so the row is left out")
        if len(misfits) > len(rows) * MAX_BROKEN_SHARE:
            share = f"{len(misfits):,} of {len(rows):,} rows do not fit the timetable"
            raise InputError(f"{misfits[0]} ({share})")
        self.warnings = faults.warnings()
        return {run: sorted(events, key=lambda e: e.sequence) for run, events in runs.items()}

    def _event(self, table: CsvTable, line: int, row: dict[str, str]) -> _Event:
        sequence = cell(table, line, "event_sequence", whole, row["event_sequence"])
        start_s, end_s = (
            cell(table, line, column, parse_clock, row[column])
            for column in ("start_time", "end_time")
        )
        start_mid, end_mid = (
            cell(table, line, column, choice(0, 1, 2, blank=0), row[column])
            for column in ("start_mid_trip", "end_mid_trip")
        )
        name, trip = row["trip_id"], self._timetable.trips.get(row["trip_id"])
        if row["service_id"] not in self.services:
            raise _Misfit(f"service_id {quoted(row['service_id'])} is in no calendar")
        if end_s < start_s:
            raise _Misfit("end_time is before start_time")
        if name and trip is None and name not in self._deadheads:
            raise _Misfit(f"trip_id {quoted(name)} is not in the timetable")
        if trip is None or trip.frequencies:
            is_break = not name and BREAK.search(row["event_type"]) is not None
            return _Event(sequence, start_s, is_break, bool(name))
        end = len(trip.arrivals) - 1
        first = self._position(trip, row["start_location"], start_s, start_mid, 0)
        last = self._position(trip, row["end_location"], end_s, end_mid, end)
        return _Event(sequence, start_s, False, True, trip, first, last)

    def _position(self, trip: Trip, location: str, time_s: int, mid: int, terminal: int) -> int:
        """Where on a trip a driver starts or ends. On a loop, the visit nearest in time."""
        bays, stops = self._stations.around(location), trip.pattern.stops
        private = location in self._private_stops
        among = [i for i, stop in enumerate(stops) if private or stop in bays]
        if not among:
            raise _Misfit(f"trip {quoted(trip.id)} does not call at {quoted(location)}")
        if mid == NOT_MID_TRIP:
            among = [terminal]

        def off_s(i: int) -> int:
            offset_s = time_s - trip.start_s
            return max(trip.arrivals[i] - offset_s, offset_s - trip.departures[i], 0)

        position = min(among, key=lambda i: (off_s(i), i != terminal))
        if off_s(position) > FURTHEST_S:
            due = format_minute(trip.start_s + trip.arrivals[position])
            given = format_minute(time_s)
            raise _Misfit(f"trip {quoted(trip.id)} is at {quoted(location)} at {due}, not {given}")
        return position

    def _added(self, name: str, column: str) -> set[str]:
        if not self._feed.has_rows(SUPPLEMENTS[name]):
            return set()
        return {key for _, (key,) in self._feed.table(SUPPLEMENTS[name], [column]).rows([column])}

    def _crew_services(self, faults: FeedFaults) -> dict[str, Service]:
        """Runs may have calendars of their own, in supplements with GTFS's columns."""
        feed = self._feed
        present = [name for name in FILES if feed.has_rows(SUPPLEMENTS[name])]
        files = {name: partial(feed.text, SUPPLEMENTS[name]) for name in present}
        return read_services(Feed(feed.path, dict(files)), faults) if present else {}
