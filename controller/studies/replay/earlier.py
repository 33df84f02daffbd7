"""For the report of a journal's replay: the days before the journal, from the history."""

import math
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from controller.measures.visits import VisitTable
from controller.settings.setup import Setup
from controller.store.database import Location
from controller.store.history.archive import Archive
from controller.store.history.dates import Dates, gathered, time_of
from controller.store.history.fitting import Fitting
from controller.store.journal.store import viewing
from controller.store.locations import parts_at
from controller.studies.replay.playback import stores_among


def add_earlier(table: VisitTable, setup: Setup, paths: Sequence[Path], dates: Dates) -> list[str]:
    """Returns what the user should know. The table's count of commands stays the replay's own."""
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
