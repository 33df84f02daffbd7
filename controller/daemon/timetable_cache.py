"""A large timetable as it was last read, kept in the state folder so that a restart is quick."""

import gzip
import pickle
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import feeds
from controller.report.saving import saving
from controller.settings.model import Settings
from controller.store.journal.fingerprint import fingerprint_of
from feeds.errors import InputError
from feeds.gtfs.reader import read_gtfs
from feeds.timetable import Timetable

VERSION = 1
LEAST_TRIPS = 10_000
"""A smaller timetable is read in well under a second."""
_PLAIN_VALUES = {("datetime", "date"), ("zoneinfo", "ZoneInfo")}


def read_or_recall(gtfs: Path, settings: Settings) -> Timetable:
    """Raises InputError as `read_gtfs` does. A copy that is old or damaged is passed over."""
    path = settings.state.dir / f"timetable-{zlib.crc32(bytes(gtfs)):08x}.cache"
    # Damaged bytes can make unpickling raise nearly anything.
    with suppress(Exception), gzip.open(path, "rb") as file:
        if file.readline() == _heading(gtfs):
            recalled = _TimetablesOnly(file).load()
            # Reading to the end has gzip check its checksum.
            if isinstance(recalled, Timetable) and not file.read():
                return recalled
    heading = b""
    with suppress(OSError):
        heading = _heading(gtfs)
    timetable = read_gtfs(gtfs)
    with suppress(InputError, OSError):
        if len(timetable.trips) >= LEAST_TRIPS and heading == _heading(gtfs):
            path.parent.mkdir(parents=True, exist_ok=True)
            with saving(path) as draft, gzip.open(draft, "wb", compresslevel=1) as copy:
                copy.write(heading)
                _Pickler(copy).dump(timetable)
    return timetable


def _heading(gtfs: Path) -> bytes:
    """Any change to the files, or to the code that reads them, makes the copy useless."""
    code = fingerprint_of(sorted(Path(feeds.__file__).parent.rglob("*.py")))
    return f"{VERSION} {sys.hexversion} {code} {fingerprint_of([gtfs])}\n".encode()


class _Pickler(pickle.Pickler):
    dispatch_table = {ZoneInfo: lambda zone: (ZoneInfo, (zone.key,))}


class _TimetablesOnly(pickle.Unpickler):
    """The file cannot make the daemon run anything."""

    def find_class(self, module: str, name: str) -> Any:
        found = None
        if module == Timetable.__module__ or (module, name) in _PLAIN_VALUES:
            found = getattr(sys.modules[module], name, None)
        if not isinstance(found, type):
            raise pickle.UnpicklingError(f"{module}.{name} is no part of a timetable")
        return found
