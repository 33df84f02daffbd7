"""Values that wait in a temporary database, so that memory does not grow with a log."""

import sqlite3
import weakref
from collections.abc import Iterator
from typing import Generic, TypeVar

import msgspec

from feeds.errors import InputError

T = TypeVar("T")


class Shelf(Generic[T]):
    """SQLite makes the file only once its cache is full, and removes it with the shelf."""

    def __init__(self, kind: type[T]) -> None:
        self._decode = msgspec.msgpack.Decoder(kind).decode
        self._db = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        weakref.finalize(self, self._db.close)
        self._db.executescript(
            "PRAGMA journal_mode = OFF; CREATE TABLE shelf (key, value);"
            "CREATE INDEX by_key ON shelf (key)"
        )

    def put(self, key: str | float, value: T) -> None:
        """Raises InputError if there is no room."""
        try:
            self._db.execute(
                "INSERT INTO shelf VALUES (?, ?)", (key, msgspec.msgpack.encode(value))
            )
        except sqlite3.OperationalError as error:
            raise InputError(
                f"a log this long needs a temporary file, which cannot be written: {error}; "
                "set TMPDIR to a folder with room"
            ) from error

    def get(self, key: str | float) -> Iterator[T]:
        """All that was put under the key, in order."""
        rows = self._db.execute("SELECT value FROM shelf WHERE key = ? ORDER BY rowid", (key,))
        return (self._decode(data) for (data,) in rows)
