"""The journal's tables, and every statement that reads or writes them."""

import math
import time
import zlib
from array import array
from collections.abc import Iterator, Mapping, Set
from contextlib import closing, contextmanager, nullcontext
from itertools import pairwise
from typing import NamedTuple

import msgspec
from pydantic import ValidationError

from controller.engine.state.snapshot import SnapshotError
from controller.store import lease
from controller.store.database import Damaged, Format, Location, StoreError, connect
from controller.store.journal.entries import Entry, Output, Snapshot, decode_entries
from feeds.errors import InputError

JOURNAL = Format(
    "journal",
    2,
    int.from_bytes(b"BUSH"),
    (
        """CREATE TABLE IF NOT EXISTS batches (
            seq INTEGER PRIMARY KEY, time REAL NOT NULL, sent INTEGER NOT NULL,
            inputs JSON TEXT NOT NULL, outputs JSON TEXT NOT NULL, receipts BLOB NOT NULL,
            checksum INTEGER NOT NULL
        )""",
        """CREATE TABLE IF NOT EXISTS snapshots (
            seq INTEGER PRIMARY KEY, time REAL NOT NULL, binding INTEGER NOT NULL,
            data BLOB NOT NULL
        )""",
        "CREATE TABLE IF NOT EXISTS blobs (name TEXT PRIMARY KEY, data BLOB NOT NULL)",
        "CREATE TABLE IF NOT EXISTS blob_uses (name TEXT PRIMARY KEY, time REAL NOT NULL)",
        "CREATE TABLE IF NOT EXISTS records (name TEXT PRIMARY KEY, data BLOB NOT NULL)",
    ),
)
ANCHOR_S = 3600
"""One snapshot in each such period outlives the next, as a place where the journal can be cut."""
PAGE_ROWS = 200
TRIM_ROWS = 500
SIZE_SAMPLE = 100
BLOB_SPARED_S = 86_400
"""A blob is stored before the entry that names it."""
DAMAGE = (Damaged, msgspec.DecodeError, zlib.error, UnicodeError)
UNREADABLE = (StoreError, SnapshotError, ValidationError, *DAMAGE)

_OUTPUTS = msgspec.json.Decoder(list[Output])
_BATCHES = """SELECT seq, time, sent, CAST(inputs AS BLOB), CAST(outputs AS BLOB), receipts,
    checksum FROM batches"""
_COLUMN_TYPES = [int, float, int, bytes, bytes, bytes]


class Batch(NamedTuple):
    """One commit. It is one row, so that the writing thread needs the interpreter only once."""

    seq: int
    time: float
    sent: int
    """The broker has confirmed the commands of every batch up to this one."""
    inputs: bytes
    outputs: bytes
    receipts: bytes
    """The MQTT messages that this batch accounts for, to know them if they come again."""

    def checksum(self) -> int:
        return zlib.crc32(self.receipts, zlib.crc32(self.outputs, zlib.crc32(self.inputs)))

    def entries(self) -> list[Entry]:
        return decode_entries(self.inputs)

    def results(self) -> list[Output]:
        return _OUTPUTS.decode(self.outputs)

    def messages(self) -> "array[int]":
        return array("Q", self.receipts)


class Saved(NamedTuple):
    """A snapshot of the state that batch `seq` left."""

    seq: int
    time: float
    binding: bool
    """The batches before it do not lead to this state, so a replay must take it up."""
    data: bytes


def pack(snapshot: Snapshot) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(snapshot), 1)


class Journal:
    """Every method raises StoreError."""

    def __init__(self, location: Location, writable: bool) -> None:
        """Raises InputError for a later release's journal."""
        self.location = location
        self.db = db = connect(location, writable)
        tables = (*JOURNAL.tables, lease.TABLE.format(leases=db.leases))
        self.version = db.open_as(JOURNAL._replace(tables=tables), writable)

    def close(self) -> None:
        self.db.close()

    def last_seq(self) -> int:
        return int(self.db.value("SELECT coalesce(max(seq), 0) FROM batches"))

    def snapshot_seqs(self, only_binding: bool = False, after: int = -1) -> list[int]:
        """None at all in a journal to which nothing has been written."""
        query = "SELECT seq FROM snapshots WHERE binding >= ? AND seq > ? ORDER BY seq"
        rows = self.db.rows(query, int(only_binding), after) if self.version else []
        return [seq for (seq,) in rows]

    def snapshot(self, seq: int) -> Snapshot:
        data = self.db.value("SELECT data FROM snapshots WHERE seq = ?", seq)
        if not isinstance(data, bytes):
            raise Damaged(f"snapshot {seq} is missing")
        return msgspec.msgpack.decode(zlib.decompress(data), type=Snapshot)

    def batches(
        self, after: int, containing: bytes = b"", period: tuple[float, float] = (0, math.inf)
    ) -> Iterator[Batch]:
        """With `containing`, only those of the period that have these bytes in them."""
        found = "instr(CAST(inputs AS BLOB), ?) > 0 OR instr(CAST(outputs AS BLOB), ?) > 0"
        clause = f"AND time BETWEEN ? AND ? AND ({found})" if containing else ""
        values = (*period, containing, containing) if containing else ()
        while page := self._page(f"seq > ? {clause} ORDER BY seq", after, *values):
            for row in page:
                yield _checked(*row)
            after = page[-1][0]

    def batches_backwards(self) -> Iterator[Batch]:
        before = self.last_seq() + 1
        while page := self._page("seq < ? ORDER BY seq DESC", before):
            for row in page:
                yield _checked(*row)
            before = page[-1][0]

    def first_from(self, seq: int) -> Batch | None:
        rows = self.db.rows(f"{_BATCHES} WHERE seq >= ? ORDER BY seq LIMIT 1", seq)
        return _checked(*rows[0]) if rows else None

    def append(self, work: list[tuple[Batch, Saved | None]], fence: lease.Fence | None) -> None:
        """Write the batches and their snapshots, all or none. Raises Deposed."""
        # FOR SHARE makes a daemon that takes the lease wait for this, and then see it.
        held = f"EXISTS (SELECT 1 FROM {self.db.leases} WHERE {lease.OURS} FOR SHARE)"
        # A commit that was reported as failed may yet have been made, and is then made again.
        statement = f"""INSERT INTO batches SELECT ?, ?, ?, CAST(? AS TEXT), CAST(? AS TEXT), ?, ?
            WHERE {held if fence else "true"} ON CONFLICT (seq) DO UPDATE SET sent = excluded.sent
            WHERE batches.checksum = excluded.checksum"""
        with self.db.transaction() if len(work) > 1 or work[0][1] else nullcontext():
            for batch, snapshot in work:
                if not self.db.change(statement, *batch, batch.checksum(), *(fence or ())):
                    raise lease.Deposed if fence else Damaged(f"batch {batch.seq} is another's")
                if snapshot is not None:
                    self.add_snapshot(snapshot)

    def add_snapshot(self, saved: Saved) -> None:
        statement = "INSERT INTO snapshots VALUES (?, ?, ?, ?) ON CONFLICT (seq) DO NOTHING"
        self.db.change(statement, saved.seq, float(saved.time), int(saved.binding), saved.data)

    def size_bytes(self) -> int:
        """From a sample of batches, since PostgreSQL's files do not shrink as rows go."""
        first = self.db.value("SELECT coalesce(min(seq), 1) FROM batches")
        seqs = range(first, self.last_seq() + 1)
        sample = ", ".join(map(str, seqs[:: len(seqs) // SIZE_SAMPLE + 1] or [0]))
        each = "avg(length(inputs) + length(outputs) + length(receipts))"
        batch_bytes = self.db.value(f"SELECT {each} FROM batches WHERE seq IN ({sample})") or 0
        snapshot_bytes = self.db.value("SELECT sum(length(data)) FROM snapshots") or 0
        return int(batch_bytes * len(seqs) + snapshot_bytes)

    def trim(self, keep_from: float, too_large: bool) -> bool:
        """Drop a few old rows, so that no commit waits long. True if more are to go."""
        rows = self.db.rows("SELECT seq, time, binding FROM snapshots ORDER BY seq")
        if not rows:
            return False
        old = "SELECT seq FROM batches WHERE seq < ? ORDER BY seq LIMIT ?"
        if self.db.change(f"DELETE FROM batches WHERE seq IN ({old})", rows[0][0], TRIM_ROWS):
            return True
        spare = [rows[0]] if len(rows) > 1 and (too_large or rows[1][1] <= keep_from) else []
        spare += [
            row
            for before, row in pairwise(rows[:-1])
            if not row[2] and row[1] // ANCHOR_S == before[1] // ANCHOR_S
        ]
        if spare:
            self.db.change("DELETE FROM snapshots WHERE seq = ?", spare[0][0])
        return bool(spare)

    def blob(self, name: str) -> bytes | None:
        query = "SELECT data FROM blobs WHERE name = ?"
        return self.db.value(query, name) if self.version > 1 else None

    def blob_names(self) -> set[str]:
        rows = self.db.rows("SELECT name FROM blobs") if self.version > 1 else []
        return {name for (name,) in rows}

    def put_blob(self, name: str, data: bytes) -> None:
        """The name is a digest of the contents, so one that is there already is left as it is."""
        self._note_use(name, time.time() + BLOB_SPARED_S)
        self.db.change("INSERT INTO blobs VALUES (?, ?) ON CONFLICT (name) DO NOTHING", name, data)

    def trim_blobs(self, in_use: Set[str], now: float) -> None:
        """Drop those that were last in use before the journal begins."""
        for name in in_use:
            self._note_use(name, now + BLOB_SPARED_S)
        unused = "SELECT name FROM blob_uses WHERE time < (SELECT min(time) FROM snapshots)"
        self.db.change(f"DELETE FROM blobs WHERE name IN ({unused})")

    def records(self) -> dict[str, bytes]:
        """Small values, by name, which the journal's entries do not determine."""
        return dict(self.db.rows("SELECT name, data FROM records")) if self.version > 1 else {}

    def put_records(self, changes: Mapping[str, bytes | None]) -> None:
        """None deletes one."""
        upsert = "ON CONFLICT (name) DO UPDATE SET data = excluded.data"
        with self.db.transaction():
            for name, data in changes.items():
                if data is None:
                    self.db.change("DELETE FROM records WHERE name = ?", name)
                else:
                    self.db.change(f"INSERT INTO records VALUES (?, ?) {upsert}", name, data)

    def _note_use(self, name: str, until: float) -> None:
        upsert = "ON CONFLICT (name) DO UPDATE SET time = excluded.time"
        self.db.change(f"INSERT INTO blob_uses VALUES (?, ?) {upsert}", name, float(until))

    def _page(self, clause: str, *values: object) -> list[tuple[int, ...]]:
        """A query that stayed open would keep SQLite's write-ahead log from being emptied."""
        return self.db.rows(f"{_BATCHES} WHERE {clause} LIMIT {PAGE_ROWS}", *values)


def _checked(*row: object) -> Batch:
    batch = Batch._make(row[:-1])
    if list(map(type, batch)) != _COLUMN_TYPES or batch.checksum() != row[-1]:
        raise Damaged(f"batch {batch.seq} fails its checksum")
    return batch


@contextmanager
def reading(location: Location | None, what: str) -> Iterator[None]:
    """Whatever stops a command from reading becomes an InputError that names the file."""
    try:
        yield
    except UNREADABLE as error:
        raise InputError(f"{location}: the {what} cannot be read: {error}") from error


@contextmanager
def viewing(location: Location) -> Iterator[Journal]:
    """The journal as it is now, for a command. The daemon may be running. Raises InputError."""
    with reading(location, "journal"), closing(Journal(location, writable=False)) as journal:
        journal.db.hold_view()
        yield journal


def has_journal(location: Location) -> bool:
    with viewing(location) as journal:
        return bool(journal.snapshot_seqs())
