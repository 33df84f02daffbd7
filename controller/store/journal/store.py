"""The journal's SQLite file: its schema, and every statement that reads or writes it."""

import sqlite3
import zlib
from array import array
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import msgspec

from controller.store.journal.entries import Entry, Output, Snapshot, decode_entries
from feeds.errors import InputError

JOURNAL_NAME, REHEARSAL_NAME = "journal.sqlite", "rehearsal.sqlite"
SCHEMA_VERSION = 1
APPLICATION_ID = int.from_bytes(b"BUSH")
ANCHOR_S = 3600
"""One snapshot in each such period outlives the next, as a place where history can be cut."""
TRIM_ROWS = 2000

_SCHEMA = f"""
BEGIN;
CREATE TABLE batches (
    seq INTEGER PRIMARY KEY, time REAL NOT NULL, sent INTEGER NOT NULL,
    inputs TEXT NOT NULL, outputs TEXT NOT NULL, receipts BLOB NOT NULL, checksum INTEGER NOT NULL
);
CREATE TABLE snapshots (
    seq INTEGER PRIMARY KEY, time REAL NOT NULL, binding INTEGER NOT NULL, data BLOB NOT NULL
);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""
_OUTPUTS = msgspec.json.Decoder(list[Output])


class Damaged(Exception):
    """The file is not as it was written."""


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


def unpack(data: bytes) -> Snapshot:
    return msgspec.msgpack.decode(zlib.decompress(data), type=Snapshot)


def is_damage(error: BaseException) -> bool:
    """As against a disk that is full, read-only or failing, under a sound file."""
    if isinstance(error, Damaged | msgspec.DecodeError | zlib.error | UnicodeError):
        return True
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class Store:
    def __init__(self, path: Path, writable: bool) -> None:
        """Raises InputError for a later release's journal, and Damaged for any other file."""
        self.path = path
        self._db = connect(path, writable)
        try:
            self._check_or_create(writable)
        except BaseException:
            self._db.close()
            raise

    def _check_or_create(self, writable: bool) -> None:
        owner, version = self._value("PRAGMA application_id"), self._value("PRAGMA user_version")
        self.blank = not owner and not self._value("SELECT count(*) FROM sqlite_master")
        if owner != APPLICATION_ID and not self.blank:
            raise Damaged("not a bushold journal")
        if version > SCHEMA_VERSION:
            raise InputError(
                f"{self.path}: journal version {version} needs a later bushold "
                f"(this one reads version {SCHEMA_VERSION})"
            )
        if writable:
            self._db.execute("PRAGMA journal_mode = WAL")
            # An acknowledged event must outlive a power cut, not only a crash.
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute(f"PRAGMA journal_size_limit = {64 << 20}")
        if writable and self.blank:
            self._db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    def hold_view(self) -> None:
        """See the journal as it is now, whatever a running daemon adds or trims."""
        self._db.execute("BEGIN")

    def verify(self) -> None:
        """Read every page. The time taken grows with the file."""
        (verdict,) = self._db.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != b"ok":
            raise Damaged(" ".join(verdict.decode(errors="replace").split()))

    def size_bytes(self) -> int:
        pages = self._value("PRAGMA page_count") - self._value("PRAGMA freelist_count")
        return pages * self._value("PRAGMA page_size")

    def last_seq(self) -> int:
        return self._value("SELECT coalesce(max(seq), 0) FROM batches")

    def snapshot_seqs(self, only_binding: bool = False) -> list[int]:
        query = "SELECT seq FROM snapshots WHERE binding >= ? ORDER BY seq"
        return [seq for (seq,) in self._db.execute(query, (only_binding,))]

    def snapshot(self, seq: int) -> Snapshot:
        row = self._db.execute("SELECT data FROM snapshots WHERE seq = ?", (seq,)).fetchone()
        if row is None or not isinstance(row[0], bytes):
            raise Damaged(f"snapshot {seq} is missing")
        return unpack(row[0])

    def batches(self, after: int, newest_first: bool = False) -> Iterator[Batch]:
        query = f"SELECT * FROM batches WHERE seq > ? ORDER BY seq {'DESC' * newest_first}"
        for *columns, checksum in self._db.execute(query, (after,)):
            batch = Batch(*columns)
            if list(map(type, batch)) != _COLUMN_TYPES or batch.checksum() != checksum:
                raise Damaged(f"batch {batch.seq} fails its checksum")
            yield batch

    def append(self, work: list[tuple[Batch, Saved | None]]) -> None:
        """Write the batches, and any snapshots that come with them, in one transaction."""
        with self._db:
            if len(work) > 1 or work[0][1] is not None:
                self._db.execute("BEGIN")
            for batch, snapshot in work:
                # REPLACE, since a commit that was reported as failed may yet have reached the disk.
                self._db.execute(
                    "REPLACE INTO batches VALUES (?, ?, ?, CAST(? AS TEXT), CAST(? AS TEXT), ?, ?)",
                    (*batch, batch.checksum()),
                )
                if snapshot is not None:
                    self._db.execute("REPLACE INTO snapshots VALUES (?, ?, ?, ?)", snapshot)

    def trim(self, keep_from: float, max_bytes: float) -> bool:
        """Drop a little old history, so that no commit waits long. True if more is to go."""
        rows = self._db.execute("SELECT seq, time, binding FROM snapshots ORDER BY seq").fetchall()
        if not rows:
            return False
        old = "SELECT seq FROM batches WHERE seq < ? ORDER BY seq LIMIT ?"
        gone = self._db.execute(
            f"DELETE FROM batches WHERE seq IN ({old})", (rows[0][0], TRIM_ROWS)
        )
        if gone.rowcount:
            return True
        too_large = self.size_bytes() > max_bytes
        spare = [rows[0]] if len(rows) > 1 and (too_large or rows[1][1] <= keep_from) else []
        spare += [
            row
            for before, row in pairwise(rows[:-1])
            if not row[2] and row[1] // ANCHOR_S == before[1] // ANCHOR_S
        ]
        if spare:
            self._db.execute("DELETE FROM snapshots WHERE seq = ?", (spare[0][0],))
        return bool(spare)

    def _value(self, query: str) -> int:
        return int(self._db.execute(query).fetchone()[0])


_COLUMN_TYPES = [int, float, int, bytes, bytes, bytes]


def connect(path: Path, writable: bool) -> sqlite3.Connection:
    def open_with(options: str) -> sqlite3.Connection:
        address = f"{path.absolute().as_uri()}?{options}"
        db = sqlite3.connect(
            address, uri=True, isolation_level=None, check_same_thread=False, timeout=1
        )
        db.text_factory = bytes
        return db

    if writable:
        return open_with("mode=rwc")
    db = open_with("mode=ro")
    try:
        db.execute("PRAGMA user_version")
    except sqlite3.OperationalError:
        # Even a reader makes an index file beside the journal, which a bad disk may not allow.
        db.close()
        log = path.with_name(f"{path.name}-wal")
        if not log.exists() or not log.stat().st_size:
            return open_with("immutable=1")
        db = open_with("mode=rw")
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
    except sqlite3.Error:
        db.close()
        raise
    return db
