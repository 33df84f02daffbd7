"""From a configuration file to everything that a command needs."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from msgspec import structs

from controller.settings.crosscheck import misfits
from controller.settings.library import Library, Selection
from controller.settings.loader import TomlFile
from controller.settings.locating import Place
from controller.settings.model import GtfsSource, Settings
from controller.settings.profile import Profile
from controller.settings.profile_file import read_profile
from feeds.errors import InputError
from feeds.gtfs.packing import downloaded, name_for, name_of
from feeds.joining import CannotJoin
from feeds.timetable import Timetable

Days = tuple[date, date]
"""The first and last service dates that a timetable is wanted for."""
ALL_DAYS: Days = date.min, date.max


@dataclass(frozen=True, slots=True)
class Setup:
    path: Path
    settings: Settings
    timetable: Timetable
    """Spliced, where several versions have some of the days."""
    profile: Profile | None
    library: Library
    selection: Selection


def load(
    path: Path, kept: Callable[[Settings], Library] = lambda _: Library(), days: Days = ALL_DAYS
) -> Setup:
    """For a study. Versions that a daemon has `kept` fill in the days that they were used for.

    Raises InputError.
    """
    file = TomlFile(path)
    settings = file.validate(Settings)
    library = kept(settings)
    for place, source in settings.timetable.sources.items():
        if source.earlier:
            library.note(versions=library.catalogue.versions | {source.prefix: []})
        for i, earlier in enumerate(source.earlier):
            library.add(source, existing(file, earlier, *place, "earlier", i))
        known = [] if source.earlier else [v.name for v in library.versions(source.prefix)]
        if not (known and source.address):
            with gtfs_of(file, place, source) as gtfs:
                if not known or name_of(gtfs) not in known:
                    library.add(source, gtfs)
    return assemble(file, settings, library, days)


def assemble(
    file: TomlFile, settings: Settings, library: Library, days: Days, today: date | None = None
) -> Setup:
    """Once the library has every source. Raises InputError for settings that do not fit."""
    profile, name = None, ""
    if settings.timetable.profile is not None:
        path = existing(file, settings.timetable.profile, "timetable", "profile")
        profile, data = read_profile(path), path.read_bytes()
        library.add_file(name := name_for(data), data)
    selection = _selection(settings, library, days, today, name)
    try:
        timetable = library.timetable(selection)
    except CannotJoin as error:
        place = "timetable", "others", selection.sources.index(error.name) - 1, "name"
        raise file.error(place, str(error)) from None
    for i, source in enumerate(settings.sources):
        if source.timetable is not None and source.timetable not in timetable.others:
            cause = f"no [[timetable.others]] entry is named {source.timetable!r}"
            raise file.error(("sources", i, "timetable"), cause)
    for misfit in misfits(settings, timetable):
        if str(misfit) not in library.catalogue.orphans:
            raise file.error(*misfit)
    return Setup(file.path, settings, timetable, profile, library, selection)


def selected_again(setup: Setup, library: Library, today: date | None) -> Setup:
    """With the same settings, after a new version or a new day. Raises InputError."""
    days, profile = library.days_needed(today), setup.selection.profile
    selection = _selection(setup.settings, library, days, today, profile)
    if selection == setup.selection:
        return replace(setup, library=library)
    try:
        timetable = library.timetable(selection)
    except CannotJoin as error:
        raise InputError(f"timetable {error.name}: {error}") from None
    return replace(setup, timetable=timetable, library=library, selection=selection)


@contextmanager
def gtfs_of(file: TomlFile, place: Place, source: GtfsSource) -> Iterator[Path]:
    """Its zip or folder, fetched if need be."""
    if isinstance(source.gtfs, Path):
        yield existing(file, source.gtfs, *place, "gtfs")
        return
    # httpx is slow to import, and most timetables are files.
    from feeds.gtfs.downloading import download_now
    from feeds.sources.fetching import FetchFailed

    try:
        body = download_now(source.gtfs, source)
    except FetchFailed as error:
        raise file.error((*place, "gtfs"), f"{source.address}: {error}") from None
    with downloaded(body, source.address) as gtfs:
        yield gtfs


def existing(file: TomlFile, path: Path, *place: str | int) -> Path:
    if not os.path.exists(path):
        raise file.error(place, f"{path} does not exist")
    return path


def _selection(
    settings: Settings, library: Library, days: Days, today: date | None, profile: str
) -> Selection:
    section = settings.timetable
    selection = library.select([s.prefix for s in section.sources.values()], *days, today)
    return structs.replace(selection, affixes=section.affixes, profile=profile)
