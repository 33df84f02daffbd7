"""One version of a timetable as a name and as bytes, with any TODS files that lie beside it."""

import hashlib
import io
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from feeds.errors import InputError
from feeds.gtfs.archive import MAX_ZIP_BYTES, Feed, checksums, tables_in
from feeds.gtfs.reader import read_gtfs
from feeds.gtfs.run_events import (
    RUN_EVENTS,
    SUPPLEMENTS,
    files_beside,
    with_reliefs,
    with_reliefs_beside,
)
from feeds.text import Text
from feeds.timetable import Timetable

_GTFS = (
    "agency", "stops", "routes", "trips", "stop_times", "calendar", "calendar_dates",
    "frequencies", "transfers", "shapes", "feed_info",
)  # fmt: skip
TABLES = frozenset({*(f"{name}.txt" for name in _GTFS), RUN_EVENTS, *SUPPLEMENTS.values()})
"""Those that are read. A folder may well hold the configuration and logs too."""
NAME_DIGITS = 12
"""Short enough to type, and too long for two of an agency's versions to share by chance."""
PACKED_AS = "gtfs"


def name_of(gtfs: Path) -> str:
    """From the tables' contents, as some servers zip them afresh for each request."""
    beside = [(path.name, name_for(Text.of(path).read().encode())) for path in files_beside(gtfs)]
    return name_for(repr([sorted(checksums(gtfs, TABLES).items()), beside]).encode())


def name_for(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:NAME_DIGITS]


def read_version(gtfs: Path) -> Timetable:
    return with_reliefs_beside(read_gtfs(gtfs), gtfs)


def pack(gtfs: Path) -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(
        data, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for path in files_beside(gtfs):
            archive.write(path, path.name)
        if gtfs.is_dir():
            for name, path in tables_in(gtfs).items():
                if name in TABLES:
                    archive.write(path, f"{PACKED_AS}/{path.name}")
        else:
            archive.write(gtfs, PACKED_AS, zipfile.ZIP_STORED)
    return data.getvalue()


def read_packed(data: bytes, label: str) -> Timetable:
    """With no temporary file, so that a daemon can start on a full disk."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    beside = {name: archive.read(name) for name in archive.namelist() if "/" not in name}
    timetable = read_gtfs(Path(label), beside.pop(PACKED_AS, data))
    texts = {name: partial(Text.holding, f"{label}/{name}", beside[name]) for name in beside}
    return with_reliefs(timetable, Feed(Path(label), dict(texts)))


@contextmanager
def unpacked(data: bytes) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(data)).extractall(folder)
        yield Path(folder, PACKED_AS)


@contextmanager
def downloaded(body: bytes, address: str) -> Iterator[Path]:
    """As a file, which any error calls by its address."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, PACKED_AS)
        with path.open("wb") as file:
            file.writelines(Text.holding(address, body, MAX_ZIP_BYTES).chunks())
        try:
            yield path
        except InputError as error:
            raise InputError(str(error).replace(str(path), address)) from None
