"""The history's SQLite file: its schema, and every statement that reads or writes it."""

import sqlite3
from collections.abc import Callable, Collection, Iterator
from datetime import date
from hashlib import blake2b
from pathlib import Path
from typing import NamedTuple

import msgspec

from controller.store.history.dates import Dates
from controller.store.history.notes import Note
from controller.store.journal.store import REHEARSAL_NAME, Damaged, connect
from feeds.errors import InputError

HISTORY_VERSION = 1
APPLICATION_ID = int.from_bytes(b"BUSY")
HISTORY_NAME = "history.sqlite"

_SCHEMA = f"""
BEGIN;
CREATE TABLE timetables (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, data BLOB NOT NULL);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY, day INTEGER NOT NULL, route TEXT NOT NULL, time REAL NOT NULL,
    records INTEGER NOT NULL, timetable INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX blocks_by_day ON blocks (day, route, timetable, records);
CREATE TABLE notes (id INTEGER PRIMARY KEY, data TEXT NOT NULL);
CREATE TABLE covered (first INTEGER NOT NULL, last INTEGER NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {HISTORY_VERSION};
COMMIT;
"""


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


def beside(journal: Path) -> Path:
    rehearsal = journal.name == REHEARSAL_NAME
    return journal.with_name(f"rehearsal-{HISTORY_NAME}" if rehearsal else HISTORY_NAME)


def is_history(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(72)
    return head.startswith(b"SQLite format 3\0") and int.from_bytes(head[68:]) == APPLICATION_ID


class History:
    def __init__(self, path: Path | None, writable: bool) -> None:
        """With no path, it is temporary. Raises InputError for a later release's, or Damaged."""
        self._db = (
            sqlite3.connect("", isolation_level=None) if path is None else connect(path, writable)
        )
        self._db.text_factory = bytes
        try:
            self._check_or_create(path, writable)
        except BaseException:
            self._db.close()
            raise

    def _check_or_create(self, path: Path | None, writable: bool) -> None:
        owner, version = self._value("PRAGMA application_id"), self._value("PRAGMA user_version")
        blank = not owner and not self._value("SELECT count(*) FROM sqlite_master")
        if owner != APPLICATION_ID and not (blank and writable):
            raise Damaged("not a bushold history")
        if version > HISTORY_VERSION:
            raise InputError(
                f"{path}: history version {version} needs a later bushold "
                f"(this one reads version {HISTORY_VERSION})"
            )
        if blank:
            self._db.executescript(_SCHEMA)
        if writable and path is not None:
            self._db.execute("PRAGMA journal_mode = WAL")
            # The journal drops what is stored here, so it must outlive a power cut.
            self._db.execute("PRAGMA synchronous = FULL")
        if not writable:
            # See the history as it is now, whatever a running daemon adds.
            self._db.execute("BEGIN")

    def close(self) -> None:
        self._db.close()

    def append(self, entry: Entry) -> None:
        """A commit that was reported as failed may yet be on the disk, and is not made twice."""
        if not self.gaps(entry.span):
            return
        with self._db:
            self._db.execute("BEGIN")
            for day, *columns, timetable, data in entry.blocks:
                row = (day.toordinal(), *columns, self._timetable_id(timetable), data)
                self._db.execute("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)
            notes = [(msgspec.json.encode(note).decode(),) for note in entry.notes]
            self._db.executemany("INSERT INTO notes VALUES (NULL, ?)", notes)
            first, last = entry.span
            longer = "UPDATE covered SET last = ? WHERE last = ?"
            if not self._db.execute(longer, (last, first - 1)).rowcount:
                self._db.execute("INSERT INTO covered VALUES (?, ?)", entry.span)

    def gaps(self, within: Span) -> list[Span]:
        """The journal's batches that have not been taken in."""
        found, (start, end) = [], within
        for first, last in self._db.execute("SELECT first, last FROM covered ORDER BY first"):
            found.append(Span(start, min(first - 1, end)))
            start = max(start, last + 1)
        return [span for span in (*found, Span(start, end)) if span.first <= span.last]

    def journal_ends_at(self, seq: int) -> None:
        """Later numbers were those of a journal that is gone, and will be used again."""
        self._db.execute("DELETE FROM covered WHERE first > ?", (seq,))
        self._db.execute("UPDATE covered SET last = ?1 WHERE last > ?1", (seq,))

    def sizes(self, dates: Dates, routes: Collection[str]) -> dict[date, int]:
        """How many records each service date has."""
        query = f"SELECT day, sum(records) FROM blocks WHERE day BETWEEN ? AND ?{_of(routes)}"
        values = (dates.first.toordinal(), dates.last.toordinal(), *routes)
        rows = self._db.execute(f"{query} GROUP BY day", values)
        return {date.fromordinal(day): records for day, records in rows}

    def blocks(self, day: date, routes: Collection[str]) -> Iterator[Block]:
        """Of every route, if none is named."""
        query = (
            f"SELECT route, time, records, timetable, data FROM blocks WHERE day = ?{_of(routes)}"
        )
        timetables: dict[int, bytes] = {}
        rows = self._db.execute(query, (day.toordinal(), *routes))
        for route, time, records, number, data in rows:
            if number not in timetables:
                found = self._db.execute("SELECT data FROM timetables WHERE id = ?", (number,))
                (timetables[number],) = found.fetchone()
            yield Block(day, route.decode(), time, records, timetables[number], data)

    def scattered(self, before: date) -> list[Place]:
        """Where several blocks could be one."""
        query = "SELECT day, route, timetable FROM blocks WHERE day < ? GROUP BY 1, 2, 3"
        rows = self._db.execute(f"{query} HAVING count(*) > 1", (before.toordinal(),))
        return [(day, route.decode(), timetable) for day, route, timetable in rows]

    def merge(self, place: Place, join: Callable[[list[bytes], date], bytes]) -> None:
        there = "FROM blocks WHERE (day, route, timetable) = (?, ?, ?)"
        query = f"SELECT time, records, data {there} ORDER BY time"
        times, records, parts = zip(*self._db.execute(query, place), strict=True)
        day, route, timetable = place
        row = (day, route, times[0], sum(records), timetable, join([*parts], date.fromordinal(day)))
        with self._db:
            self._db.execute("BEGIN")
            self._db.execute(f"DELETE {there}", place)
            self._db.execute("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)

    def notes(self) -> list[Note]:
        rows = self._db.execute("SELECT data FROM notes ORDER BY id")
        return [msgspec.json.decode(data, type=Note) for (data,) in rows]

    def _timetable_id(self, data: bytes) -> int:
        digest = blake2b(data, digest_size=16).digest()
        self._db.execute("INSERT OR IGNORE INTO timetables VALUES (NULL, ?, ?)", (digest, data))
        return self._value("SELECT id FROM timetables WHERE digest = ?", digest)

    def _value(self, query: str, *values: object) -> int:
        return int(self._db.execute(query, values).fetchone()[0])


def _of(routes: Collection[str]) -> str:
    return f" AND route IN ({', '.join('?' * len(routes))})" if routes else ""
