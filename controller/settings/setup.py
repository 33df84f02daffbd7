"""From a configuration file to everything that a command needs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal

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
Occasion = Literal["start", "reload", "check"]


@dataclass(frozen=True, slots=True)
class Setup:
    path: Path
    settings: Settings
    timetable: Timetable
    """Spliced, where several versions have some of the days."""
    profile: Profile | None
    library: Library
    selection: Selection


def load(path: Path) -> Setup:
    """From the configuration alone, with no store. Raises InputError."""
    file = TomlFile(path)
    return for_study(file, file.validate(Settings), Library(), ALL_DAYS)


def for_study(file: TomlFile, settings: Settings, library: Library, days: Days) -> Setup:
    """A file that the library lacks is meant for all its days. Kept versions fill in the rest."""
    for place, source in settings.timetable.sources.items():
        if source.earlier:
            library.note(versions=library.catalogue.versions | {source.prefix: []})
        for i, earlier in enumerate(source.earlier):
            library.add(source, _existing(file, earlier, *place, "earlier", i))
        known = [] if source.earlier else [v.name for v in library.versions(source.prefix)]
        try:
            if not (known and source.address):
                with _gtfs(file, place, source) as gtfs:
                    if not known or name_of(gtfs) not in known:
                        library.add(source, gtfs)
        except InputError as error:
            if not known:
                raise
            library.refusals[source.prefix] = str(error)
    return _assemble(file, settings, library, days, None)


def for_service(
    file: TomlFile, settings: Settings, library: Library, now: float, occasion: Occasion
) -> Setup:
    """A new version is vetted, and applies from today. Raises InputError.

    So that a restart needs no network and no sound file, a start makes do with a kept version.
    """
    today, sources = library.today(now), settings.timetable.sources
    library.keep_sources([source.prefix for source in sources.values()])
    for place, source in sources.items():
        known = library.versions(source.prefix)
        try:
            if not (known and source.address) or occasion == "check":
                with _gtfs(file, place, source) as gtfs:
                    library.add(source, gtfs, today, vetted=True)
        except InputError as error:
            if not (known and occasion == "start"):
                raise
            library.refusals[source.prefix] = str(error)
    library.set_today(today := library.today(now))
    return _assemble(file, settings, library, library.days_needed(today), today)


def _assemble(
    file: TomlFile, settings: Settings, library: Library, days: Days, today: date | None
) -> Setup:
    """Once the library has every source. Raises InputError for settings that do not fit."""
    profile, name = None, ""
    if settings.timetable.profile is not None:
        path = _existing(file, settings.timetable.profile, "timetable", "profile")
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
    if timetable.versions or library.catalogue.orphans:
        library.note(orphans=_orphans(settings, timetable))
    library.keep_only(selection)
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
    library.note(orphans=_orphans(setup.settings, timetable))
    library.keep_only(selection)
    return replace(setup, timetable=timetable, library=library, selection=selection)


@contextmanager
def _gtfs(file: TomlFile, place: Place, source: GtfsSource) -> Iterator[Path]:
    """Its zip or folder, fetched if need be."""
    if isinstance(source.gtfs, Path):
        yield _existing(file, source.gtfs, *place, "gtfs")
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


def _existing(file: TomlFile, path: Path, *place: str | int) -> Path:
    if not os.path.exists(path):
        raise file.error(place, f"{path} does not exist")
    return path


def _orphans(settings: Settings, timetable: Timetable) -> dict[str, date]:
    """A setting that only a later version fits is no orphan, but ready for that version."""
    since: dict[str, date] = {}
    for first, _ in timetable.periods:
        found = map(str, misfits(settings, timetable.on(first)))
        since = {text: since.get(text, first) for text in found}
    return since


def _selection(
    settings: Settings, library: Library, days: Days, today: date | None, profile: str
) -> Selection:
    section = settings.timetable
    selection = library.select([s.prefix for s in section.sources.values()], *days, today)
    return structs.replace(selection, affixes=section.affixes, profile=profile)
