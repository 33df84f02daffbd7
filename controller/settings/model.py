"""The whole configuration file."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo

from controller.settings.daemon import AlarmsSection, ClockSection, MqttSection, StateSection
from controller.settings.http import HttpSection
from controller.settings.locating import Place
from controller.settings.policy import Policy
from feeds.logs.config import LogSettings
from feeds.section import FilePath, Id
from feeds.sources.config import Remote, Source, check_address
from feeds.timetable import Affixes


def _file_or_address(given: Any, info: ValidationInfo) -> Path | str:
    if isinstance(given, str) and "://" in given:
        check_address("this", given, ("http", "https"))
        return given
    return TypeAdapter(FilePath).validate_python(given, context=info.context)


class GtfsSource(Remote):
    """Where the versions of one timetable come from."""

    gtfs: Annotated[Path | str, BeforeValidator(_file_or_address)]
    """A GTFS zip or folder, or the `http(s)` address of a zip."""
    refresh_s: float = Field(default=3600, ge=0.1, le=604_800)
    """How often the daemon asks that address for a new version."""
    accept: Id | None = None
    """The name of a version to use although it looks wrong, as the alarm gives it."""
    earlier: tuple[FilePath, ...] = ()
    """Earlier versions, oldest first, for studies of logs from before `gtfs`."""

    @property
    def prefix(self) -> str:
        return ""

    @property
    def address(self) -> str:
        """Empty for a file. The query is left out, as it may hold a key."""
        return self.gtfs.partition("?")[0] if isinstance(self.gtfs, str) else ""

    @property
    def label(self) -> str:
        return self.address or str(self.gtfs)


class OtherTimetable(GtfsSource):
    """One `[[timetable.others]]` entry: another operator's timetable, whose trips feed ours."""

    name: str = Field(pattern=r"^[A-Za-z0-9_-]{1,32}$")
    """Its ids are written `<name>:<id>` in the configuration and on pages."""

    @property
    def prefix(self) -> str:
        return self.name


class TimetableSection(GtfsSource):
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
    def sources(self) -> dict[Place, GtfsSource]:
        """Our own timetable and then the others, by where the file sets them."""
        places = [("timetable",), *(("timetable", "others", i) for i in range(len(self.others)))]
        return dict(zip(places, (self, *self.others), strict=True))

    @property
    def files(self) -> list[Path]:
        """The zips, folders and profile that are read."""
        named = (*(source.gtfs for source in self.sources.values()), self.profile)
        return [path for path in named if isinstance(path, Path)]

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
