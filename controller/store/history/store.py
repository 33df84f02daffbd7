"""The history's tables, and every statement that reads or writes them."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, closing, suppress
from datetime import date
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec

from controller.store.database import Format, Location, StoreError, connect
from controller.store.history.dates import Dates
from controller.store.history.notes import Modes, Note
from controller.store.locations import HISTORY_ID
from feeds.errors import InputError

HISTORY = Format(
    "history",
    2,
    HISTORY_ID,
    (
        """CREATE TABLE IF NOT EXISTS timetables (
            id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, data BLOB NOT NULL
        )""",
        """CREATE TABLE IF NOT EXISTS blocks (
            id INTEGER PRIMARY KEY, day INTEGER NOT NULL, route TEXT NOT NULL, time REAL NOT NULL,
            records INTEGER NOT NULL, timetable INTEGER NOT NULL, data BLOB NOT NULL
        )""",
        "CREATE INDEX IF NOT EXISTS blocks_by_day ON blocks (day, route, timetable, records)",
        "CREATE TABLE IF NOT EXISTS notes (id INTEGER PRIMARY KEY, data TEXT NOT NULL)",
        "CREATE TABLE IF NOT EXISTS covered (first INTEGER NOT NULL, last INTEGER NOT NULL)",
    ),
)
NOBODY = "(name removed)"


class Block(NamedTuple):
    """What one route did on one service date, or in a quarter of an hour of it."""

    day: date
    route: str
    time: float
    records: int
    timetable: bytes
    data: bytes


class Span(NamedTuple):
    """A run of the journal's batches. Both ends are included."""

    first: int
    last: int


class Entry(NamedTuple):
    """All that a span of the journal adds. It is stored whole or not at all."""

    span: Span
    blocks: list[Block]
    notes: list[Note]


Place = tuple[int, str, int]
"""A service date's ordinal, a route, and the number of its timetable."""


class History:
    """Every method raises StoreError."""

    def __init__(self, location: Location | None, writable: bool) -> None:
        """With no location, it is temporary. Raises InputError for a later release's."""
        self.location = location
        self.db = connect(location, writable)
        self.version = self.db.open_as(HISTORY, writable)
        if not writable:
            self.db.hold_view()

    def close(self) -> None:
        self.db.close()

    def append(self, entry: Entry) -> None:
        """Unless part of it is there: from a commit reported as failed, or another daemon."""
        with self._turn():
            self.add(entry)

    def add(self, entry: Entry) -> None:
        """The same, within the caller's transaction."""
        if self.gaps(entry.span) == [entry.span]:
            self.add_records(entry.blocks, entry.notes)
            first, last = entry.span
            if not self.db.change("UPDATE covered SET last = ? WHERE last = ?", last, first - 1):
                self.db.change("INSERT INTO covered VALUES (?, ?)", first, last)

    def add_records(self, blocks: list[Block], notes: list[Note]) -> None:
        for day, route, time, records, timetable, data in blocks:
            number = self._timetable_id(timetable)
            self._insert("blocks", day.toordinal(), route, float(time), records, number, data)
        for note in notes:
            self._insert("notes", msgspec.json.encode(note).decode())

    def gaps(self, within: Span) -> list[Span]:
        """The journal's batches that have not been taken in."""
        found, (start, end) = [], within
        for first, last in self.db.rows("SELECT first, last FROM covered ORDER BY first"):
            found.append(Span(start, min(first - 1, end)))
            start = max(start, last + 1)
        return [span for span in (*found, Span(start, end)) if span.first <= span.last]

    def journal_ends_at(self, seq: int) -> None:
        """Later numbers were those of a journal that is gone, and will be used again."""
        self.db.change("DELETE FROM covered WHERE first > ?", seq)
        self.db.change("UPDATE covered SET last = ? WHERE last > ?", seq, seq)

    def sizes(self, dates: Dates, routes: Collection[str]) -> dict[date, int]:
        """How many records each service date has."""
        query = f"SELECT day, sum(records) FROM blocks WHERE day BETWEEN ? AND ?{_of(routes)}"
        values = (dates.first.toordinal(), dates.last.toordinal(), *routes)
        rows = self.db.rows(f"{query} GROUP BY day", *values)
        return {date.fromordinal(day): int(records) for day, records in rows}

    def blocks(self, day: date, routes: Collection[str]) -> Iterator[Block]:
        """Of every route, if none is named."""
        columns = "route, time, records, timetable, data"
        query = f"SELECT {columns} FROM blocks WHERE day = ?{_of(routes)} ORDER BY id"
        timetables: dict[int, bytes] = {}
        for route, time, records, number, data in self.db.rows(query, day.toordinal(), *routes):
            if number not in timetables:
                found = self.db.value("SELECT data FROM timetables WHERE id = ?", number)
                timetables[number] = found or b""
            yield Block(day, route, time, records, timetables[number], data)

    def scattered(self, before: date) -> list[Place]:
        """Where several blocks could be one."""
        query = "SELECT day, route, timetable FROM blocks WHERE day < ? GROUP BY 1, 2, 3"
        return self.db.rows(f"{query} HAVING count(*) > 1", before.toordinal())

    def merge(self, place: Place, join: Callable[[list[bytes], date], bytes]) -> None:
        there = "FROM blocks WHERE (day, route, timetable) = (?, ?, ?)"
        rows = self.db.rows(f"SELECT time, records, data {there} ORDER BY time", *place)
        if len(rows) < 2:
            return
        (times, records, parts), (day, route, timetable) = zip(*rows, strict=True), place
        data = join([*parts], date.fromordinal(day))
        with self._turn():
            # Another daemon may have added to them meanwhile.
            if self.db.value(f"SELECT sum(records) {there}", *place) == sum(records):
                self.db.change(f"DELETE {there}", *place)
                self._insert("blocks", day, route, times[0], sum(records), timetable, data)

    def notes(self) -> list[Note]:
        return [note for _, _, note in self._notes()]

    def forget_days(self, before: date, before_time: float) -> None:
        """The last note of the routes' modes stays, as it holds for the days that follow."""
        query = "SELECT DISTINCT day FROM blocks WHERE day < ?"
        for (day,) in self.db.rows(query, before.toordinal()):
            self.db.change("DELETE FROM blocks WHERE day = ?", day)
        old = [(note.time, n, note) for n, _, note in self._notes() if note.time < before_time]
        kept = max(((time, n) for time, n, note in old if type(note) is Modes), default=None)
        for time, number, _ in old:
            if (time, number) != kept:
                self.db.change("DELETE FROM notes WHERE id = ?", number)
        with self._turn():
            self.db.change("DELETE FROM timetables WHERE id NOT IN (SELECT timetable FROM blocks)")

    def forget_names(self, before_time: float) -> None:
        for number, text, note in self._notes():
            if note.time < before_time and type(note) is not Modes:
                nameless = msgspec.json.encode(_nameless(msgspec.json.decode(text))).decode()
                if nameless != text:
                    self.db.change("UPDATE notes SET data = ? WHERE id = ?", nameless, number)

    def _turn(self) -> AbstractContextManager[None]:
        """An old leader may still be writing as the new one begins."""
        return self.db.transaction(lock=str(getattr(self.location, "name", "")))

    def _notes(self) -> Iterator[tuple[int, str, Note]]:
        for number, text in self.db.rows("SELECT id, data FROM notes ORDER BY id"):
            yield number, text, msgspec.json.decode(text, type=Note)

    def _insert(self, table: str, *values: object) -> None:
        number = f"(SELECT coalesce(max(id), 0) + 1 FROM {table})"
        self.db.change(f"INSERT INTO {table} VALUES ({number}{', ?' * len(values)})", *values)

    def _timetable_id(self, data: bytes) -> int:
        digest = blake2b(data, digest_size=16).digest()
        while not (found := self.db.value("SELECT id FROM timetables WHERE digest = ?", digest)):
            self._insert("timetables", digest, data)
        return int(found)


def last_taken_in(location: Location) -> int:
    """The journal's last batch that the history has, or 0. A journal that ends sooner is behind."""
    with suppress(StoreError, InputError), closing(History(location, False)) as history:
        return int(history.db.value("SELECT coalesce(max(last), 0) FROM covered"))
    return 0


def _nameless(value: Any) -> Any:
    """Every version of an order has its author under `by`."""
    if not isinstance(value, dict):
        return value
    return {key: NOBODY if key == "by" else _nameless(part) for key, part in value.items()}


def _of(routes: Collection[str]) -> str:
    return f" AND route IN ({', '.join('?' * len(routes))})" if routes else ""
