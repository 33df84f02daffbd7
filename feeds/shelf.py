"""Values that wait in a temporary file, so that a long log needs no more memory than a short."""

import contextlib
import os
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import IO, Generic, TypeVar

import msgspec

from feeds.errors import InputError

T = TypeVar("T")


class Shelf(Generic[T]):
    """The file has no name and goes with the shelf. It is made only once something is put."""

    def __init__(self, kind: type[T]) -> None:
        self._decode = msgspec.msgpack.Decoder(kind).decode
        self._file: IO[bytes] | None = None
        self._places: dict[Hashable, list[tuple[int, int]]] = defaultdict(list)

    def put(self, key: Hashable, value: T) -> None:
        """Raises InputError if there is no room."""
        data = msgspec.msgpack.encode(value)
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, _discard, self._file)
            self._places[key].append((self._file.seek(0, os.SEEK_END), len(data)))
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"a log this long needs a temporary file, which cannot be written: "
                f"{error.strerror}; set TMPDIR to a folder with room"
            ) from error

    def get(self, key: Hashable) -> Iterator[T]:
        """All that was put under the key, in order."""
        for offset, size in self._places.get(key, ()):
            if self._file is not None:
                self._file.seek(offset)
                yield self._decode(self._file.read(size))


def _discard(file: IO[bytes]) -> None:
    """Closing would try again to write what a full disk has refused."""
    with contextlib.suppress(OSError):
        file.close()
