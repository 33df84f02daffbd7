"""From a configuration file to everything that a command needs."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from controller.settings.crosscheck import Crosscheck
from controller.settings.loader import TomlFile
from controller.settings.model import Settings
from controller.settings.profile import Profile
from controller.settings.profile_file import read_profile
from feeds.gtfs.reader import read_gtfs
from feeds.gtfs.run_events import with_reliefs_beside
from feeds.joining import join
from feeds.timetable import Timetable


@dataclass(frozen=True, slots=True)
class Setup:
    path: Path
    settings: Settings
    timetable: Timetable
    profile: Profile | None


Reader = Callable[[Path, Settings], Timetable]


def load(path: Path, read: Reader = lambda gtfs, _: read_gtfs(gtfs)) -> Setup:
    """Read and cross-check the configuration, timetable and profile. Raises InputError."""
    file = TomlFile(path)
    settings = file.validate(Settings)
    timetable = replace(_timetable(file, settings, read), affixes=settings.timetable.affixes)
    Crosscheck(file, timetable).run(settings)
    profile = settings.timetable.profile
    if profile is None:
        return Setup(path, settings, timetable, None)
    return Setup(path, settings, timetable, read_profile(_existing(file, profile, "profile")))


def _timetable(file: TomlFile, settings: Settings, read: Reader) -> Timetable:
    timetable = read(_existing(file, settings.timetable.gtfs, "gtfs"), settings)
    timetable = with_reliefs_beside(timetable, settings.timetable.gtfs)
    for i, other in enumerate(settings.timetable.others):
        theirs = read(_existing(file, other.gtfs, "others", i, "gtfs"), settings)
        try:
            timetable = join(timetable, other.name, theirs)
        except ValueError as error:
            raise file.error(("timetable", "others", i, "name"), str(error)) from None
    for i, source in enumerate(settings.sources):
        if source.timetable is not None and source.timetable not in timetable.others:
            cause = f"no [[timetable.others]] entry is named {source.timetable!r}"
            raise file.error(("sources", i, "timetable"), cause)
    return timetable


def _existing(file: TomlFile, path: Path, *place: str | int) -> Path:
    if not os.path.exists(path):
        raise file.error(("timetable", *place), f"{path} does not exist")
    return path
