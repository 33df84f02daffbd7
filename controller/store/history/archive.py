"""Reading state folders: the history, and the end of the journal that it has yet to take in."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import date
from pathlib import Path
from typing import NamedTuple

from controller.engine.messages import Command, Outcome, Record
from controller.settings.setup import Setup
from controller.store.history.catching_up import catch_up
from controller.store.history.columns import unpack
from controller.store.history.dates import Dates, gathered
from controller.store.history.notes import Note
from controller.store.history.store import HISTORY_NAME, Block, History, Span, beside, is_history
from controller.store.history.timetables import of_one_day, unpack_timetable
from controller.store.journal.fingerprint import fingerprint
from controller.store.journal.playback import UNREADABLE, is_journal
from controller.store.journal.store import JOURNAL_NAME, REHEARSAL_NAME, Damaged, Store
from feeds.errors import InputError
from feeds.timetable import Timetable

MOST_AT_ONCE = 5_000_000
"""Records. Some 2 GB of memory, for a reader that keeps them all."""


class Day(NamedTuple):
    """One service date. Each route's records are in order of time."""

    date: date
    timetable: Timetable
    """As it was then."""
    outcome: Outcome

    def commands(self) -> list[Command]:
        return [output for output in self.outcome.outputs if type(output) is Command]


def is_state(path: Path) -> bool:
    """Whether this is a journal, a history, or a folder with one in it."""
    return is_journal(path) or is_history(path / HISTORY_NAME)


def files_of(path: Path) -> tuple[Path | None, Path | None]:
    """The journal, if there is one, and where its history would be. A backup has no history."""
    if is_history(path):
        return None, path
    names = JOURNAL_NAME, REHEARSAL_NAME
    if not path.is_dir():
        return path, beside(path) if path.name in names else None
    for journal in (path / name for name in names):
        if journal.exists() or beside(journal).exists():
            return journal if journal.exists() else None, beside(journal)
    return None, path / HISTORY_NAME


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except UNREADABLE as error:
        raise InputError(f"{path}: the {what} cannot be read: {error}") from error


class Archive:
    """Of every route, if none is named. The daemon may be running. Raises InputError."""

    def __init__(self, setup: Setup, dates: Dates, routes: Collection[str] = ()) -> None:
        self._setup, self._dates, self._routes = setup, dates, routes
        self._stack = ExitStack()
        self._histories: list[tuple[Path, History]] = []
        self.cautions: list[str] = []

    def close(self) -> None:
        self._stack.close()

    def open(self, paths: Sequence[Path], with_journals: bool = True) -> None:
        for journal, stored in map(files_of, paths):
            history = None
            # A daemon that has only just begun may have made the file, and nothing in it.
            if stored and stored.is_file() and stored.stat().st_size:
                with reading(stored, "history"):
                    history = self._keep(stored, History(stored, writable=False))
            if journal is not None and with_journals:
                with reading(journal, "journal"), closing(Store(journal, False)) as store:
                    self._take_rest(store, history)

    def sizes(self) -> dict[date, int]:
        """How many records each service date has, in order."""
        sizes: Counter[date] = Counter()
        for path, history in self._histories:
            with reading(path, "history"):
                sizes.update(history.sizes(self._dates, self._routes))
        return dict(sorted(sizes.items()))

    def latest_days(self) -> list[date]:
        """As many as can be kept in memory together."""
        sizes = self.sizes()
        days, total = list(sizes), sum(sizes.values())
        while total > MOST_AT_ONCE and len(days) > 1:
            total -= sizes[days.pop(0)]
        if len(days) < len(sizes):
            self.cautions.append(
                f"The history is read from {days[0]}, as more will not fit in memory. "
                "Choose other dates with --since and --until."
            )
        return days

    def notes(self) -> list[Note]:
        notes = []
        for path, history in self._histories:
            with reading(path, "history"):
                notes += history.notes()
        return sorted(notes, key=lambda note: note.time)

    def day(self, day: date) -> Day:
        routes: dict[str, list[tuple[Block, list[Command | Record]]]] = defaultdict(list)
        timetables: dict[bytes, Timetable] = {}
        for path, history in self._histories:
            with reading(path, "history"):
                for block in history.blocks(day, self._routes):
                    routes[block.route].append((block, unpack(block.data, day)))
                    if block.timetable not in timetables:
                        timetables[block.timetable] = unpack_timetable(block.timetable)
        parts: list[tuple[Timetable, set[str] | None]] = []
        items: list[Command | Record] = []
        for _, blocks in sorted(routes.items()):
            uses: Counter[bytes] = Counter()
            for block, there in sorted(blocks, key=lambda pair: pair[0].time):
                uses[block.timetable] += block.records
                items += there
            # Where the timetable changed during the day, the trips seen under each are kept.
            (main, _), *others = uses.most_common()
            parts.append((timetables[main], None))
            if others:
                seen = {getattr(item, "trip", "") for _, there in blocks for item in there}
                parts += [(timetables[other], seen) for other, _ in others]
        return Day(day, of_one_day(day, parts), gathered(items))

    def _keep(self, path: Path, history: History) -> History:
        self._histories.append((path, self._stack.enter_context(closing(history))))
        return history

    def _take_rest(self, journal: Store, history: History | None) -> None:
        journal.hold_view()
        if journal.blank or not journal.snapshot_seqs():
            if history is None:
                raise Damaged("nothing has been written to it")
            return
        whole, (_, ends_at) = Span(1, journal.last_seq()), self._dates.times(self._setup.timetable)
        gaps = [
            gap
            for gap in (history.gaps(whole) if history else [whole])
            if next(journal.batches(gap.first - 1)).time <= ends_at
        ]
        if not gaps:
            return
        rest = self._keep(journal.path, History(None, writable=True))
        for gap in gaps:
            for entry in catch_up(journal, self._setup, gap):
                rest.append(entry)
        used = journal.snapshot(journal.snapshot_seqs()[-1]).configure.timetable
        if used != fingerprint(self._setup.settings.timetable):
            self.cautions.append(
                f"{journal.path}: the daemon used another timetable or profile. Events that are "
                "not yet in its history were matched to this one, and any that do not fit are lost."
            )
