"""From a configuration file to everything that a command needs."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from controller.engine.core import Engine
from controller.settings.model import Settings
from controller.settings.profile import Profile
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
    from feeds.gtfs.reader import read_gtfs

    settings = Settings.model_validate(
        tomllib.loads(path.read_text()), context={"folder": path.parent}
    )
    return Setup(path, settings, read_gtfs(settings.timetable.gtfs), None)
