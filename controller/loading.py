"""From a configuration file to everything that a command needs."""

import os
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from controller.engine.core import Engine
from controller.settings.crosscheck import Crosscheck
from controller.settings.loader import TomlFile
from controller.settings.model import Settings
from controller.settings.profile import Profile
from controller.settings.profile_file import read_profile
from feeds.gtfs.reader import read_gtfs
from feeds.timetable import Timetable


@dataclass(frozen=True, slots=True)
class Setup:
    path: Path
    settings: Settings
    timetable: Timetable
    profile: Profile | None

    def engine(self) -> Engine:
        return Engine(self.timetable, self.settings, self.profile, self.settings.timetable.routes)


def load(path: Path) -> Setup:
    """Read and cross-check the configuration, timetable and profile. Raises InputError."""
    file = TomlFile(path)
    settings = file.validate(Settings)
    gtfs, profile_path = settings.timetable.gtfs, settings.timetable.profile
    for key, named in (("gtfs", gtfs), ("profile", profile_path)):
        if named is not None and not os.path.exists(named):
            raise file.error(("timetable", key), f"{named} does not exist")
    timetable = replace(read_gtfs(gtfs), affixes=settings.timetable.affixes)
    Crosscheck(file, timetable).run(settings)
    return Setup(path, settings, timetable, read_profile(profile_path) if profile_path else None)
