"""Where a store is: two SQLite files in a state folder, or a schema in PostgreSQL."""

import os
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from controller.settings.model import Settings
from controller.store.database import Location, Schema
from controller.store.journal.store import has_journal
from feeds.errors import InputError

JOURNAL_NAME, REHEARSAL_NAME, HISTORY_NAME = "journal.sqlite", "rehearsal.sqlite", "history.sqlite"
HISTORY_ID = int.from_bytes(b"BUSY")
SQLITE = b"SQLite format 3\0"
NO_JOURNAL = "no journal here; `bushold run` writes one"
LONGEST_SCHEMA = 63
"""PostgreSQL cuts longer names short."""


class Store(NamedTuple):
    journal: Location
    history: Location
    rehearsal: bool

    @property
    def shared(self) -> bool:
        """Other daemons may use it, and so it has a lease."""
        return isinstance(self.journal, Schema)


class Contents(NamedTuple):
    """Those parts of a store that there are to read."""

    journal: Location | None
    history: Location | None
    rehearsal: bool = False


def own_store(settings: Settings, rehearsal: bool | None = None) -> Store:
    """Where the daemon writes. Raises InputError for a missing password."""
    state = settings.state
    if rehearsal is None:
        rehearsal = settings.clock.source == "feed"
    if state.url is None:
        return in_folder(state.dir, rehearsal)
    password = state.password.reveal("state.password") if state.password else None
    name = shared = "bushold-rehearsal" if rehearsal else "bushold"
    if settings.mqtt.name:
        name = f"{shared}_{settings.mqtt.name}"
    if len(name) > LONGEST_SCHEMA:
        name = f"{name[: LONGEST_SCHEMA - 8]}{zlib.crc32(name.encode()):08x}"
    schema = Schema(state.url, password, name, shared)
    return Store(schema, schema, rehearsal)


def in_folder(folder: Path, rehearsal: bool) -> Store:
    if rehearsal:
        return Store(folder / REHEARSAL_NAME, folder / f"rehearsal-{HISTORY_NAME}", True)
    return Store(folder / JOURNAL_NAME, folder / HISTORY_NAME, False)


def is_state(path: Path, settings: Settings) -> bool:
    """Whether a command's argument names a store, as against a log."""
    files = (part for part in files_at(path)[:2] if isinstance(part, Path))
    return _names_database(path, settings) or any(_head(f).startswith(SQLITE) for f in files)


def parts_at(path: Path, settings: Settings) -> Contents:
    """With `state.url` set, both that address and `state.dir` stand for the database."""
    return own_parts(settings) if _names_database(path, settings) else files_at(path)


def own_parts(settings: Settings) -> Contents:
    """The daemon's store, or else the one that `run --clock` made. Raises InputError."""
    asked = own_store(settings)
    for store in (asked, own_store(settings, not asked.rehearsal)):
        found = present(store)
        if has_journal(store.journal) if store.shared else (found.journal or found.history):
            return found
    raise InputError(f"{settings.state.url or settings.state.dir}: {NO_JOURNAL}")


def files_at(path: Path) -> Contents:
    """Of a state folder, a journal or a history. A journal that was copied out has no history."""
    if int.from_bytes(_head(path)[68:]) == HISTORY_ID:
        return Contents(None, path)
    for rehearsal in (False, True):
        found = present(in_folder(path if path.is_dir() else path.parent, rehearsal))
        if (found.journal or found.history) if path.is_dir() else found.journal == path:
            return found
    return Contents(path if path.is_file() else None, None)


def present(store: Store) -> Contents:
    parts = store.journal, store.history
    journal, history = (p if isinstance(p, Schema) or p.is_file() else None for p in parts)
    return Contents(journal, history, store.rehearsal)


def _names_database(path: Path, settings: Settings) -> bool:
    state = settings.state
    return state.url is not None and (
        path == Path(state.url) or path.resolve() == state.dir.resolve()
    )


def _head(path: Path) -> bytes:
    """SQLite's header, as far as the application's id."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(72)


@contextmanager
def claimed(folder: Path, place: str) -> Iterator[None]:
    """Lock the folder itself: that needs no write, and ends with the process however that ends."""
    # Here, since journals are also read on systems that lack it.
    import fcntl

    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{place}: cannot use {folder} as the state folder: {cause}") from error
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(f"{place}: another daemon is already using {folder}") from error
        yield
    finally:
        os.close(handle)


def set_aside(file: Path, cause: Exception) -> str:
    """Move a damaged file, with its write-ahead log, into a new folder. Says what was done."""
    # The log goes first: left behind by a crash here, it would be applied to the next file.
    parts = [file.with_name(file.name + suffix) for suffix in ("-wal", "-shm", "")]
    if not any(part.exists() for part in parts):
        return str(cause)
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    aside = Path(tempfile.mkdtemp(prefix=f"damaged-{stamp}-", dir=file.parent))
    for part in filter(Path.exists, parts):
        part.rename(aside / part.name)
    return f"{cause}; it is kept in {aside}"
