"""Reading stores: the history, and the end of the journal that it has yet to take in."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing
from datetime import date
from pathlib import Path
from typing import NamedTuple

from controller.engine.messages import Command, Outcome, Record
from controller.settings.setup import Setup
from controller.store.database import Damaged, Location
from controller.store.history.columns import unpack
from controller.store.history.dates import Dates, gathered
from controller.store.history.notes import Note
from controller.store.history.recorder import catch_up
from controller.store.history.store import Block, History, Span
from controller.store.history.timetables import of_one_day, unpack_timetable
from controller.store.journal.setups import Setups
from controller.store.journal.store import Journal, reading, viewing
from controller.store.locations import Contents, parts_at
from feeds.timetable import Timetable


class Day(NamedTuple):
    """One service date. Each route's records are in order of time."""

    date: date
    timetable: Timetable
    """As it was then."""
    outcome: Outcome

    def commands(self) -> list[Command]:
        return [output for output in self.outcome.outputs if type(output) is Command]


class Archive:
    """Of every route, if none is named. The daemon may be running. Raises InputError."""

    def __init__(self, setup: Setup, dates: Dates, routes: Collection[str] = ()) -> None:
        self._setup, self._dates, self._routes = setup, dates, routes
        self._stack = ExitStack()
        self._histories: list[tuple[Location, History]] = []
        self.cautions: list[str] = []

    def close(self) -> None:
        self._stack.close()

    def open(self, paths: Sequence[Path], with_journals: bool = True) -> None:
        for path in paths:
            parts = parts_at(path, self._setup.settings)
            self.add(parts if with_journals else parts._replace(journal=None))

    def add(self, parts: Contents) -> None:
        history = None
        if parts.history is not None:
            with reading(parts.history, "history"):
                history = self._keep(parts.history, History(parts.history, writable=False))
        if parts.journal is not None:
            with viewing(parts.journal) as journal:
                self._take_rest(journal, history)

    def sizes(self) -> dict[date, int]:
        """How many records each service date has, in order."""
        sizes: Counter[date] = Counter()
        for path, history in self._histories:
            with reading(path, "history"):
                sizes.update(history.sizes(self._dates, self._routes))
        return dict(sorted(sizes.items()))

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

    def blocks(self, day: date) -> Iterator[Block]:
        for location, history in self._histories:
            with reading(location, "history"):
                yield from history.blocks(day, self._routes)

    def _keep(self, location: Location, history: History) -> History | None:
        self._stack.enter_context(closing(history))
        # A daemon that has only just begun may have made the file, and nothing in it.
        if not history.version:
            return None
        self._histories.append((location, history))
        return history

    def _take_rest(self, journal: Journal, history: History | None) -> None:
        if not (starts := journal.snapshot_seqs()):
            if history is None:
                raise Damaged("nothing has been written to it")
            return
        whole, (_, ends_at) = Span(1, journal.last_seq()), self._dates.times(self._setup.timetable)
        with reading(history.location if history else None, "history"):
            gaps = history.gaps(whole) if history else [whole]
        gaps = [g for g in gaps if (b := journal.first_from(g.first)) and b.time <= ends_at]
        if not gaps:
            return
        rest, setups = History(None, writable=True), Setups(self._setup)
        self._keep(journal.location, rest)
        for gap in gaps:
            for entry in catch_up(journal, setups, gap):
                rest.append(entry)
        if setups.lacks(journal, journal.snapshot(starts[-1]).configure):
            self.cautions.append(
                f"{journal.location}: the daemon used another timetable or profile. Events that "
                "are not yet in its history were matched to this one, and any that do not fit are "
                "lost."
            )
