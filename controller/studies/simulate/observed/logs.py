"""What a log says of each service day, and when the engine would have heard it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path

from msgspec import Struct, structs

from controller.engine.messages import NotRun, Record, StopEvent
from controller.measures.visits import still_cancelled
from controller.settings.setup import Setup
from controller.store.history.dates import ALL_DATES, Dates
from controller.store.locations import is_state
from controller.studies.replay.past import Past
from controller.studies.replay.playback import Replay, WatchingEngine
from feeds.events import Event
from feeds.timetable import DAY_S, Route, Timetable

APPROACH_S = 60
"""A bus that sends its position is advised as it nears a stop, so an arrival that is inferred
this promptly counts as heard at once. Feeds send a position every 15 to 60 seconds."""
OUT_OF_SIGHT_S = 4 * 3600
"""What is refused this long after a vehicle's last good report belongs to its next day."""


class Received(Struct, frozen=True, gc=False):
    heard_at: float
    number: int
    """Its place in the log, which settles the order within a second."""
    event: Event
    record: StopEvent | None = None
    """What the engine made of it, if it took it as an arrival or a departure."""


class DayLog(Struct):
    day: date
    timetable: Timetable
    trips: dict[tuple[str, int, str], list[Received]] = {}
    """By trip, start and vehicle."""
    refused: list[Received] = []
    """Arrivals and departures that the engine refused. It has to bear with them again."""
    notices: list[Received] = []
    """Cancellations, which keep their logged times."""
    not_run: dict[tuple[str, int], NotRun] = {}
    """By trip and start."""

    @property
    def routes(self) -> set[str]:
        return {self.timetable.trips[trip].route for trip, _, _ in self.trips}


class LogReader:
    """Iterating gives each service day on which a bus was heard, once. Raises InputError."""

    def __init__(
        self,
        setup: Setup,
        paths: Sequence[Path],
        dates: Dates = ALL_DATES,
        routes: Collection[str] = (),
    ) -> None:
        self.setup, self.paths, self.dates = setup, paths, dates
        stored = any(is_state(path, setup.settings) for path in paths)
        self._source = Past(setup, paths, dates, routes) if stored else Replay(setup, paths, dates)
        self.rejected: Counter[str] = Counter()
        self._received = 0
        self.routes: dict[str, Route] = {}
        """Of the timetables of the days read so far."""
        self.controlled = False
        """Drivers were sent holds on some day, and so its times already have some in them."""

    def __iter__(self) -> Iterator[DayLog]:
        source = self._source
        days = self._stored(source) if isinstance(source, Past) else self._logged(source)
        for day in days:
            if day.trips and self.dates.covers(day.day):
                self.routes |= day.timetable.routes
                yield day

    def notes(self) -> list[str]:
        """After reading: what the user should know of the input."""
        rejected = self.rejected + Counter(self._source.intake().rejected)
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in rejected.most_common())
        return [*self._source.notes(), *[f"events rejected: {reasons}"] * bool(rejected)]

    def _stored(self, past: Past) -> Iterator[DayLog]:
        """The history does not say when a record was heard, so that is taken to be at once."""
        for stored in past.days():
            timetable = structs.replace(stored.timetable, transfers=self.setup.timetable.transfers)
            day = DayLog(stored.date, timetable)
            self.controlled |= any(
                c.hold_s > c.layover_s and not c.shadow for c in stored.commands()
            )
            for record in _of_buses(stored.outcome.records):
                self._note(day, record, record.time)
            yield day

    def _logged(self, replay: Replay) -> Iterator[DayLog]:
        """The log is matched to the timetable by an engine that only watches."""
        setup, timetable = self.setup, self.setup.timetable
        routes = setup.settings.timetable.routes
        engine = WatchingEngine(timetable, setup.settings, setup.profile, routes)
        days: dict[date, DayLog] = {}
        refused: dict[str, list[Received]] = defaultdict(list)
        for now, event in replay.feed():
            if event is None:
                continue
            outcome = engine.handle(event, now)
            records = _of_buses(outcome.records)
            if outcome.rejected:
                self.rejected[outcome.rejected] += 1
            if event.type in ("arrival", "departure") and not records:
                refused[event.vehicle].append(self._report(now, event))
            for record in records:
                if (when := record.service_date) not in days:
                    over = [d for d in sorted(days) if timetable.day_start(d) + 2 * DAY_S < now]
                    yield from (_with_refused(days.pop(day), refused) for day in over)
                    days[when] = DayLog(when, timetable.on(when))
                arrival = type(record) is StopEvent and record.type == "arrival"
                prompt = arrival and event.type == "position" and now - record.time <= APPROACH_S
                self._note(days[when], record, record.time if prompt else now)
        yield from (_with_refused(days[day], refused) for day in sorted(days))

    def _note(self, day: DayLog, record: StopEvent | NotRun, heard_at: float) -> None:
        if isinstance(record, StopEvent):
            report = self._report(heard_at, event_of(record, day.timetable), record)
            day.trips.setdefault((record.trip, record.start_s, record.vehicle), []).append(report)
        else:
            before = day.not_run.get((record.trip, record.start_s))
            record = still_cancelled(before, record, day.timetable)
            events = cancellations(record, before, day.timetable)
            day.notices += [self._report(heard_at, event) for event in events]
            day.not_run[record.trip, record.start_s] = record

    def _report(self, heard_at: float, event: Event, record: StopEvent | None = None) -> Received:
        self._received += 1
        return Received(heard_at, self._received, event, record)


def _of_buses(records: Iterable[Record]) -> list[StopEvent | NotRun]:
    return [record for record in records if isinstance(record, StopEvent | NotRun)]


def _with_refused(day: DayLog, refused: dict[str, list[Received]]) -> DayLog:
    """Move to the day what was refused of its vehicles while they were out."""
    ends_at: dict[str, float] = defaultdict(float)
    for (_, _, vehicle), reports in day.trips.items():
        ends_at[vehicle] = max(ends_at[vehicle], reports[-1].heard_at + OUT_OF_SIGHT_S)
    for vehicle, end_at in ends_at.items():
        day.refused += [report for report in refused[vehicle] if report.heard_at <= end_at]
        refused[vehicle] = [report for report in refused[vehicle] if report.heard_at > end_at]
    return day


def event_of(stop_event: StopEvent, timetable: Timetable) -> Event:
    """The event that brings another engine to the same record."""
    trip, row = timetable.trips[stop_event.trip], stop_event.index
    stops = trip.pattern.stops
    # A stop listed twice running is left from its last row.
    while stop_event.type == "departure" and stops[row + 1 : row + 2] == (stop_event.stop,):
        row += 1
    return Event(
        stop_event.type,
        stop_event.time,
        stop_event.vehicle,
        stop_event.trip,
        stop_event.stop,
        trip.pattern.sequences[row],
        stop_event.service_date,
        stop_event.start_s if trip.frequencies else None,
        stop_event.load,
        boardings=stop_event.boardings,
        alightings=stop_event.alightings,
    )


def cancellations(record: NotRun, before: NotRun | None, timetable: Timetable) -> list[Event]:
    """The events that take an engine from the record `before` to this one."""
    trip = timetable.trips[record.trip]
    start_s = record.start_s if trip.frequencies else None
    plain = Event(
        "cancellation", record.time, trip=trip.id, service_date=record.service_date, start_s=start_s
    )

    def at(row: int, **more: bool) -> Event:
        return structs.replace(plain, stop_sequence=trip.pattern.sequences[row], **more)

    from_index, skipped = (before.from_index, before.skipped) if before else (None, ())
    events = [
        at(row, skipped=True, reinstated=True) for row in skipped if row not in record.skipped
    ]
    if record.from_index != from_index:
        events += [] if from_index is None else [structs.replace(plain, reinstated=True)]
        events += [] if record.from_index is None else [at(record.from_index)]
    return events + [at(row, skipped=True) for row in record.skipped if row not in skipped]
