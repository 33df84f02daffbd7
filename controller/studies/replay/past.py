"""What buses did and were told, from logs or from the daemon's history alike."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import date
from pathlib import Path

from controller.engine.messages import Command, Outcome, Record
from controller.measures.visits import VisitTable
from controller.settings.setup import Setup
from controller.store.database import Location
from controller.store.history.archive import Archive, Day
from controller.store.history.dates import ALL_DATES, Dater, Dates, gathered, time_of
from controller.store.history.fitting import Fitting, as_it_was
from controller.store.history.notes import Note
from controller.store.journal.store import viewing
from controller.store.locations import parts_at
from controller.studies.replay.playback import EventCounts, Origin, Replay, stores_among
from feeds.events import Event
from feeds.timetable import Timetable


def timetable_then(setup: Setup, paths: Sequence[Path], dates: Dates) -> Timetable:
    """One that has the trips of each day in these logs or stores."""
    with closing(Archive(setup, dates)) as archive:
        archive.open(stores_among(paths, setup))
        return as_it_was(setup.timetable, archive)


class Past:
    """Of every route, if none is named. It can be read once. Raises InputError."""

    def __init__(
        self,
        setup: Setup,
        paths: Sequence[Path],
        dates: Dates = ALL_DATES,
        routes: Collection[str] = (),
    ) -> None:
        self._setup, self._paths, self._dates, self._routes = setup, paths, dates, routes
        self._replay = None if stores_among(paths, setup) else Replay(setup, paths, dates)
        self._archive, self._fitting = Archive(setup, dates, routes), Fitting()
        self.origin: Origin = "log" if self._replay else "journal"
        self.dates: list[date] = []
        self.modes_and_orders: list[Note] = []
        """Like the dates, known once the first day has been given. Logs have none."""

    def watch_only(self, unless: Callable[[Iterable[Event]], bool] = lambda _: False) -> None:
        """Have no decisions made for a log, unless its events show a need for them."""
        if self._replay is not None:
            self._replay.decides = unless(self._replay.events())

    def days(self) -> Iterator[Day]:
        """Each service date in turn, with the timetable as it was then."""
        if self._replay is not None:
            yield from self._logged_days(self._replay)
            return
        for day in self._stored_days():
            yield day._replace(outcome=self._fitting.to(day))

    def tables(self, every_stop: bool = False) -> Iterator[VisitTable]:
        """A table of visits for each of those days."""
        for day in self.days():
            sent = self.origin == "journal"
            table = VisitTable(day.timetable, self._setup.settings, every_stop, sent)
            table.add(day.outcome)
            yield table

    def outcomes(self) -> Iterator[Outcome]:
        """For a reader that keeps all that it is given, and places it by `timetable_then`."""
        if self._replay is not None:
            return iter(self._replay)
        return map(self._fitting.to, self._stored_days())

    def intake(self) -> EventCounts:
        """The history has only what was accepted."""
        kept = self._fitting.kept
        return self._replay.intake() if self._replay else EventCounts(kept, kept, {})

    def notes(self) -> list[str]:
        if self._replay is not None:
            return self._replay.notes()
        return [*self._archive.cautions, *self._fitting.cautions()]

    def _stored_days(self) -> Iterator[Day]:
        with closing(self._archive) as archive:
            archive.open(self._paths)
            self.modes_and_orders = archive.notes()
            self.dates = list(archive.sizes())
            yield from map(archive.day, self.dates)

    def _logged_days(self, replay: Replay) -> Iterator[Day]:
        days: dict[date, list[Command | Record]] = defaultdict(list)
        for day, item in Dater().dated(replay, self._setup.timetable):
            if not self._routes or item.route in self._routes:
                days[day].append(item)
        self.dates = sorted(days)
        for day in self.dates:
            yield Day(day, self._setup.timetable.on(day), gathered(days.pop(day)))


def add_earlier(table: VisitTable, setup: Setup, paths: Sequence[Path], dates: Dates) -> list[str]:
    """For the report of a journal's replay, add the days before the journal from the history.

    Returns what the user should know. The table's count of commands stays the replay's own.
    """
    fitting, notes, commands = Fitting(), [], dict(table.commands)
    for path in stores_among(paths, setup):
        journal_at, last = _first_time(parts_at(path, setup.settings).journal), dates.last
        if journal_at < math.inf:
            last = min(last, setup.timetable.local_date(journal_at))
        with closing(Archive(setup, dates._replace(last=last))) as archive:
            archive.open([path], with_journals=False)
            for day in map(archive.day, archive.sizes()):
                items = [*day.outcome.records, *day.commands()]
                before = gathered(item for item in items if time_of(item) <= journal_at)
                table.add(fitting.to(day._replace(outcome=before)))
            notes += archive.cautions
    table.commands = commands
    if fitting.kept:
        notes.append(
            f"{fitting.kept:,} arrivals and departures are older than the journal. They are read "
            "from the history, with the holds given then, and are not run again."
        )
    return notes + fitting.cautions()


def _first_time(journal: Location | None) -> float:
    """When a replay of the journal begins."""
    if journal is None:
        return math.inf
    with viewing(journal) as store:
        starts = store.snapshot_seqs()
        first = store.first_from(starts[0]) if starts else None
        return math.inf if first is None else first.time
