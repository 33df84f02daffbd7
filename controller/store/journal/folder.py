"""The state folder: keeping it to one daemon, and setting a damaged journal aside."""

import errno
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from feeds.errors import InputError


@contextmanager
def claimed(folder: Path, place: str) -> Iterator[None]:
    """Lock the folder itself: that needs no write, and ends with the process however that ends."""
    # Here, since journals are also read on systems that lack it.
    import fcntl

    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        cause = "it is a file" if error.errno == errno.EEXIST else error.strerror
        raise InputError(f"{place}: cannot use {folder} as the state folder: {cause}") from error
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(f"{place}: another daemon is already using {folder}") from error
        yield
    finally:
        os.close(handle)


def set_aside(journal: Path) -> Path:
    """Move the journal, with its write-ahead log, into a new folder beside it."""
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    aside = Path(tempfile.mkdtemp(prefix=f"damaged-{stamp}-", dir=journal.parent))
    # The log goes first: left behind by a crash here, it would be applied to the next journal.
    for suffix in ("-wal", "-shm", ""):
        part = journal.with_name(journal.name + suffix)
        if part.exists():
            part.rename(aside / part.name)
    return aside
