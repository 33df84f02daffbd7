"""A large timetable as it was read, kept in the state folder so that a restart is quick."""

import gzip
import pickle
import sys
from collections.abc import Callable, Set
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import feeds
from controller.report.saving import saving
from controller.settings.library import Recall
from feeds.errors import InputError
from feeds.gtfs.packing import name_for
from feeds.timetable import Timetable

VERSION = 1
LEAST_TRIPS = 10_000
"""A smaller timetable is read in well under a second."""
_PLAIN_VALUES = {("datetime", "date"), ("zoneinfo", "ZoneInfo")}


def cache_in(folder: Path) -> Recall:
    return partial(_read_or_recall, folder)


def _read_or_recall(folder: Path, name: str, read: Callable[[], Timetable]) -> Timetable:
    """Raises as `read` does. A copy that is old or damaged is passed over."""
    path = folder / f"timetable-{name}.cache"
    # Damaged bytes can make unpickling raise nearly anything.
    with suppress(Exception), gzip.open(path, "rb") as file:
        if file.readline() == _heading():
            recalled = _TimetablesOnly(file).load()
            # Reading to the end has gzip check its checksum.
            if isinstance(recalled, Timetable) and not file.read():
                return recalled
    timetable = read()
    if len(timetable.trips) >= LEAST_TRIPS:
        with suppress(InputError, OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with saving(path) as draft, gzip.open(draft, "wb", compresslevel=1) as copy:
                copy.write(_heading())
                _Pickler(copy).dump(timetable)
    return timetable


def keep_copies(folder: Path, names: Set[str]) -> None:
    """Delete those of all other versions."""
    with suppress(OSError):
        for path in folder.glob("timetable-*.cache"):
            if path.stem.removeprefix("timetable-") not in names:
                path.unlink()


@cache
def _heading() -> bytes:
    """Any change to the code that reads timetables makes a copy useless."""
    sources = sorted(Path(feeds.__file__).parent.rglob("*.py"))
    return (
        f"{VERSION} {sys.hexversion} {name_for(b''.join(map(Path.read_bytes, sources)))}\n".encode()
    )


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
