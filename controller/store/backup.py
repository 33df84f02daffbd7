"""The whole store as one file, and filling an empty store from that or from state folders.

A backup is a zip, whose checksums show any damage. It has a manifest, and a member for each table
with one row after another: its length, and then its values in MessagePack.
"""

import zipfile
import zlib
from collections import Counter
from collections.abc import Generator, Hashable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import groupby
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from controller.engine.messages import Command, Record
from controller.settings.loader import TomlFile
from controller.settings.model import Settings
from controller.settings.setup import Setup, load
from controller.store.database import Database, StoreError
from controller.store.history.archive import Archive
from controller.store.history.columns import pack, unpack
from controller.store.history.dates import ALL_DATES
from controller.store.history.recorder import catch_up
from controller.store.history.store import HISTORY, History, Span
from controller.store.journal.setups import Setups
from controller.store.journal.store import JOURNAL, Journal, reading, viewing
from controller.store.locations import (
    NO_JOURNAL,
    Contents,
    Store,
    claimed,
    files_at,
    own_store,
    present,
)
from controller.store.thread import SESSIONS
from feeds.errors import InputError

MANIFEST = "bushold-backup.json"
JOURNAL_TABLES = {"snapshots": "seq", "blobs": "name", "blob_uses": "name", "records": "name"}
HISTORY_TABLES = {"timetables": "id", "blocks": "id", "notes": "id", "covered": "first"}
"""Each with its first column, by which it is read in order."""
ROWS_AT_ONCE = 10
LONGEST_ROW_BYTES = 1 << 30
"""Neither database takes a longer value."""

Row = tuple[str, Sequence[Any]]


class Manifest(Struct, frozen=True):
    version: int = 1
    journal: int = JOURNAL.version
    history: int = HISTORY.version
    rehearsal: bool = False


def back_up(parts: Contents, file: Path) -> Counter[str]:
    """Returns the number of rows of each table. The daemon may be running. Raises InputError."""
    counts: Counter[str] = Counter()
    # It holds the names of staff, so only its owner may read it.
    file.touch(0o600)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(MANIFEST, msgspec.json.encode(Manifest(rehearsal=parts.rehearsal)))
        for table, rows in groupby(_rows_of_store(parts), itemgetter(0)):
            with archive.open(table, "w", force_zip64=True) as member:
                for _, row in rows:
                    data = msgspec.msgpack.encode(row)
                    member.write(len(data).to_bytes(4) + data)
                    counts[table] += 1
    return counts


def restore(config: Path, sources: Sequence[Path]) -> tuple[Store, Counter[str]]:
    """From one backup, or from the state folders of one daemon and its standbys. All or nothing.

    Of several folders, the journal that goes furthest is taken, and the histories are joined.
    Raises InputError.
    """
    settings = TomlFile(config).validate(Settings)
    rows: Iterator[Row]
    folders = sorted((path for path in sources if path.is_dir()), key=_ends_at, reverse=True)
    if len(folders) == len(sources):
        parts = files_at(folders[0])
        rehearsal, rows = parts.rehearsal, _rows_of_store(parts)
    elif len(sources) == 1:
        rehearsal, rows = _checked(sources[0]).rehearsal, _rows_of_backup(sources[0])
    else:
        raise InputError("give one backup, or one or more state folders")
    store, counts = own_store(settings, rehearsal), Counter[str]()
    with ExitStack() as stack:
        if not store.shared:
            stack.enter_context(claimed(settings.state.dir, f"{config}: state.dir"))
        _check_empty(store)
        try:
            with ExitStack() as writing:
                journal = writing.enter_context(closing(Journal(store.journal, writable=True)))
                history = writing.enter_context(closing(History(store.history, writable=True)))
                for db in (journal.db, history.db):
                    db.allow_pauses()
                    writing.enter_context(db.transaction())
                for table, row in rows:
                    _insert(history.db if table in HISTORY_TABLES else journal.db, table, row)
                    counts[table] += 1
                if folders[1:]:
                    _join(journal, history, load(config), [*map(files_at, folders[1:])])
        except StoreError as error:
            raise InputError(f"{store.journal}: nothing was restored: {error}") from error
    return store, counts


def _rows_of_store(parts: Contents) -> Generator[Row, None, None]:
    """The history comes first, so that it is not ahead of the journal."""
    if parts.history is not None:
        with reading(parts.history, "history"), closing(History(parts.history, False)) as history:
            for table, key in HISTORY_TABLES.items() if history.version else ():
                yield from _rows(history.db, table, key)
    if parts.journal is not None:
        with viewing(parts.journal) as journal:
            if not journal.snapshot_seqs():
                return
            yield from (("batches", (*batch, batch.checksum())) for batch in journal.batches(0))
            for table, key in JOURNAL_TABLES.items():
                if journal.version > 1 or table == "snapshots":
                    # A session that was ended since would be open again after a restore.
                    rows = _rows(journal.db, table, key)
                    yield from (row for row in rows if not str(row[1][0]).startswith(SESSIONS))


def _rows(db: Database, table: str, key: str) -> Iterator[Row]:
    after: object = "" if key == "name" else -1
    query = f"SELECT * FROM {table} WHERE {key} > ? ORDER BY {key} LIMIT {ROWS_AT_ONCE}"
    while page := db.rows(query, after):
        yield from ((table, row) for row in page)
        after = page[-1][0]


def _checked(file: Path) -> Manifest:
    try:
        with zipfile.ZipFile(file) as archive:
            if MANIFEST not in archive.namelist():
                raise InputError(f"{file}: this was not written by `bushold backup`")
            manifest = msgspec.json.decode(archive.read(MANIFEST), type=Manifest)
            if archive.testzip() is not None:
                raise zipfile.BadZipFile("a checksum is wrong")
            known = {MANIFEST, "batches", *JOURNAL_TABLES, *HISTORY_TABLES}
            strange = set(archive.namelist()) - known
    except FileNotFoundError:
        raise InputError(f"{file}: no such file") from None
    # zipfile has many ways of saying that a header makes no sense.
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{file}: damaged, or not from `bushold backup`: {error}") from None
    latest = Manifest()
    if any(getattr(manifest, n) > getattr(latest, n) for n in ("version", "journal", "history")):
        raise InputError(f"{file}: this backup needs a later bushold")
    if strange:
        raise InputError(f"{file}: damaged: it has {min(strange)!r}, which is no table of ours")
    return manifest


def _rows_of_backup(file: Path) -> Iterator[Row]:
    with zipfile.ZipFile(file) as archive:
        for table in [name for name in archive.namelist() if name != MANIFEST]:
            with archive.open(table) as member, reading(file, "backup"):
                while length := min(int.from_bytes(member.read(4)), LONGEST_ROW_BYTES):
                    yield table, msgspec.msgpack.decode(member.read(length), type=list[Any])


def _insert(db: Database, table: str, row: Sequence[Any]) -> None:
    marks = ["?"] * len(row)
    if table == "batches":
        marks[3:5] = ["CAST(? AS TEXT)"] * 2
    db.change(f"INSERT INTO {table} VALUES ({', '.join(marks)})", *row)


def _ends_at(folder: Path) -> float:
    if (location := files_at(folder).journal) is None:
        raise InputError(f"{folder}: {NO_JOURNAL}")
    with viewing(location) as journal:
        return next(journal.batches_backwards()).time if journal.snapshot_seqs() else 0


def _check_empty(store: Store) -> None:
    with closing(_rows_of_store(present(store))) as rows:
        if next(rows, None) is not None:
            raise InputError(
                f"{store.journal}: this store has data, which a restore never overwrites. Move "
                "the state folder away, or name an empty database in state.url"
            )


def _join(journal: Journal, history: History, setup: Setup, others: Sequence[Contents]) -> None:
    """Add to the history what the other folders have and it lacks.

    In release 0.2.0 each daemon of a pair kept its own, and both recorded much the same.
    """
    # Taken in later, the end of our own journal would double what the others add.
    for gap in history.gaps(Span(1, journal.last_seq())):
        for entry in catch_up(journal, Setups(setup), gap):
            history.add(entry)
    with closing(Archive(setup, ALL_DATES)) as archive:
        for parts in others:
            archive.add(parts)
        notes = {msgspec.json.encode(note): note for note in archive.notes()}
        for note in history.notes():
            notes.pop(msgspec.json.encode(note), None)
        history.add_records([], list(notes.values()))
        by_route = attrgetter("route")
        for day in archive.sizes():
            for route, blocks in groupby(sorted(archive.blocks(day), key=by_route), by_route):
                ours = history.blocks(day, [route])
                known = {_key(item) for block in ours for item in unpack(block.data, day)}
                for block in blocks:
                    if new := [item for item in unpack(block.data, day) if _key(item) not in known]:
                        known.update(map(_key, new))
                        history.add_records([block._replace(records=len(new), data=pack(new))], [])


def _key(item: Command | Record) -> Hashable:
    return (item.id, item.revision) if isinstance(item, Command) else item
