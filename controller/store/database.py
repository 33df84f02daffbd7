"""A connection to SQLite or PostgreSQL. The rest of the store is written once, in SQLite's SQL."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from feeds.errors import InputError

BUSY_S = 2
"""How long a write to SQLite waits for another connection's."""


class StoreError(Exception):
    """The store cannot be used at present: a full disk, say, or a database that is away."""


class Damaged(StoreError):
    """The store is not as it was written."""


class WrongAccount(StoreError):
    """PostgreSQL is there, but refuses our account. Trying again will not help."""


@dataclass(frozen=True, slots=True)
class Schema:
    """One daemon's tables in PostgreSQL."""

    url: str
    password: str | None = field(repr=False)
    name: str
    shared: str
    """The schema with the leases of all the daemons that divide a network."""

    def __str__(self) -> str:
        return f"{self.url} (schema {self.name})"


Location = Path | Schema


class Format(NamedTuple):
    name: str
    version: int
    application_id: int
    """Marks a SQLite file as being of this format."""
    tables: tuple[str, ...]
    """Statements that make whatever an empty store, or an older version, lacks."""


class Database(Protocol):
    """Every method raises StoreError. A statement outside a transaction commits by itself."""

    location: Location | None
    leases: str = "leases"
    """The name of the table that daemons share."""

    def rows(self, statement: str, *values: object) -> list[Any]: ...

    def change(self, statement: str, *values: object) -> int:
        """Returns the number of rows changed."""

    def hold_view(self) -> None:
        """See the store as it is now, whatever a running daemon adds or trims."""

    def verify(self) -> None:
        """Read every page, where no server looks after that."""
        return

    def check_present(self) -> None:
        """Raises Damaged if the file that we have open is not what a restart would open."""
        return

    def interrupt_if_stuck(self) -> None:
        """From any thread: fail a statement to which a server has long given no answer."""
        return

    def allow_pauses(self) -> None:
        """Lift any limit on how long a transaction may stand idle."""
        return

    def close(self) -> None: ...

    def _begin(self, lock: str) -> None: ...

    def _version(self, form: Format) -> int:
        """0 if nothing has been written."""

    def _create(self, form: Format) -> None: ...

    def value(self, statement: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(statement, *values)
        return rows[0][0] if rows else None

    @contextmanager
    def transaction(self, lock: str = "") -> Iterator[None]:
        """Transactions that name the same lock take turns."""
        self._begin(lock)
        try:
            yield
            self.change("COMMIT")
        except BaseException:
            with suppress(StoreError):
                self.change("ROLLBACK")
            raise

    def open_as(self, form: Format, writable: bool) -> int:
        """The version that is now stored, or 0. Raises InputError for a later release's."""
        try:
            version = self._version(form)
            if version > form.version:
                raise InputError(
                    f"{self.location}: {form.name} version {version} needs a later bushold "
                    f"(this one reads version {form.version})"
                )
            if writable and version < form.version:
                self._create(form)
        except BaseException:
            self.close()
            raise
        return form.version if writable else version


class SQLite(Database):
    location: Path | None

    def __init__(self, path: Path | None, writable: bool) -> None:
        """With no path, it is temporary."""
        self.location = path
        try:
            self._db = _open(path, writable)
            self._inode = path.stat().st_ino if path else 0
        except (sqlite3.Error, OSError) as error:
            raise _translated(error) from error
        self._db.create_function("clock", 0, lambda: time.time())

    def rows(self, statement: str, *values: object) -> list[Any]:
        try:
            return self._db.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise _translated(error) from error

    def change(self, statement: str, *values: object) -> int:
        try:
            # A writer has the whole file to itself, so there are no rows to lock.
            return self._db.execute(statement.replace(" FOR SHARE", ""), values).rowcount
        except sqlite3.Error as error:
            raise _translated(error) from error

    def hold_view(self) -> None:
        self.change("BEGIN")

    def verify(self) -> None:
        if (verdict := self.value("PRAGMA quick_check(1)")) != "ok":
            raise Damaged(" ".join(verdict.split()))

    def check_present(self) -> None:
        if self.location is not None:
            with suppress(FileNotFoundError):
                found = os.stat(self.location)
                if found.st_ino == self._inode and found.st_size:
                    return
            raise Damaged("the file was deleted, emptied or replaced")

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._db.close()

    def open_as(self, form: Format, writable: bool) -> int:
        version = super().open_as(form, writable)
        if writable:
            self.rows("PRAGMA journal_mode = WAL")
            # What has been acknowledged must outlive a power cut, not only a crash.
            self.rows("PRAGMA synchronous = FULL")
            self.rows(f"PRAGMA journal_size_limit = {64 << 20}")
            # Otherwise, deleted names would stay in the file's free pages.
            self.rows("PRAGMA secure_delete = FAST")
        return version

    def _begin(self, lock: str) -> None:
        self.change("BEGIN IMMEDIATE")

    def _version(self, form: Format) -> int:
        owner = self.value("PRAGMA application_id")
        if owner == form.application_id:
            return int(self.value("PRAGMA user_version"))
        if owner or self.value("SELECT count(*) FROM sqlite_master"):
            raise Damaged(f"not a bushold {form.name}")
        return 0

    def _create(self, form: Format) -> None:
        with self.transaction():
            for statement in form.tables:
                self.change(statement)
            self.change(f"PRAGMA application_id = {form.application_id}")
            self.change(f"PRAGMA user_version = {form.version}")


def connect(location: Location | None, writable: bool) -> Database:
    if isinstance(location, Schema):
        # psycopg is slow to import, and most commands do without it.
        from controller.store.postgres import PostgreSQL

        return PostgreSQL(location, writable)
    return SQLite(location, writable)


def _open(path: Path | None, writable: bool) -> sqlite3.Connection:
    def open_with(options: str) -> sqlite3.Connection:
        address = f"{path.absolute().as_uri()}?{options}" if path else ""
        return sqlite3.connect(
            address, uri=True, isolation_level=None, check_same_thread=False, timeout=BUSY_S
        )

    if writable or path is None:
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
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


def _translated(error: Exception) -> StoreError:
    """A file that is unsound, as against a disk that is full, read-only or failing."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    unsound = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return (Damaged if unsound else StoreError)(str(error))
