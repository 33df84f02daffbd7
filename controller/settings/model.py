"""The whole configuration file."""

from pathlib import Path

from pydantic import Field

from controller.settings.daemon import AlarmsSection, ClockSection, MqttSection, StateSection
from controller.settings.http import HttpSection
from controller.settings.policy import Policy
from feeds.gtfs.run_events import files_beside
from feeds.logs.config import LogSettings
from feeds.section import FilePath, Id, Section
from feeds.sources.config import Source
from feeds.timetable import Affixes


class OtherTimetable(Section):
    """One `[[timetable.others]]` entry: another operator's timetable, whose trips feed ours."""

    name: str = Field(pattern=r"^[A-Za-z0-9_-]{1,32}$")
    """Its ids are written `<name>:<id>` in the configuration and on pages."""
    gtfs: FilePath
    """A GTFS zip or folder."""


class TimetableSection(Section):
    gtfs: FilePath
    """A GTFS zip or folder."""
    profile: FilePath | None = None
    """A profile written by `bushold calibrate`."""
    routes: tuple[Id, ...] | None = None
    """Control only these routes, and leave the rest to other daemons."""
    others: tuple[OtherTimetable, ...] = ()
    """Other operators' timetables."""
    strip_prefix: str = ""
    """Taken off the start of an id in an event, where the timetable lacks that id."""
    strip_suffix: str = ""
    """Taken off the end of such an id."""
    add_prefix: str = ""
    """Put before such an id."""
    add_suffix: str = ""
    """Put after such an id."""

    @property
    def files(self) -> list[Path]:
        """Every zip, folder, profile and TODS file that is read."""
        named = (self.gtfs, *(other.gtfs for other in self.others), self.profile)
        return [path for path in named if path is not None] + files_beside(self.gtfs)

    @property
    def affixes(self) -> Affixes:
        return Affixes(self.strip_prefix, self.strip_suffix, self.add_prefix, self.add_suffix)


class Settings(Policy):
    timetable: TimetableSection
    mqtt: MqttSection = MqttSection()
    http: HttpSection = HttpSection()
    # Validated from an empty table, so that the default folder too is found beside the file.
    state: StateSection = Field(default_factory=dict, validate_default=True)
    clock: ClockSection = ClockSection()
    alarms: AlarmsSection = AlarmsSection()
    logs: LogSettings = LogSettings()
    sources: tuple[Source, ...] = ()
