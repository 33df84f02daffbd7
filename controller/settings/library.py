"""The versions of the timetable that are known, and the ones among them that are in force."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from copy import copy
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from controller.settings.model import GtfsSource
from feeds.errors import InputError
from feeds.gtfs.packing import name_of, pack, read_packed, read_version, unpacked
from feeds.joining import join
from feeds.timetable import Affixes, Timetable
from feeds.versions import Period, Version, changeovers, cover_of, in_force, splice

LEAST_SHARE = 0.7
"""Of the service that it replaces. Summer timetables drop up to about a quarter."""
MORE_TIMELESS_SHARE = 0.01
"""Of its trips. Some feeds always list a few with no stop times; a cut file suddenly has more."""
AHEAD = timedelta(28)
"""How far ahead the engine knows the trips, so that they can be cancelled."""
MOST_VERSIONS = 60
"""Of each timetable: two years of fortnightly changes. The history has each day's for good."""


class Catalogue(Struct, frozen=True):
    """A stored format. Each source is known by its name, which for our own is empty."""

    version: int = 1
    versions: dict[str, list[Version]] = {}
    """By source, oldest first."""
    conditions: dict[str, dict[str, bytes]] = {}
    """By a name for each address, the headers that ask it only for something new."""
    orphans: dict[str, date] = {}
    """Settings that the newest version does not fit, and from when. They do not stop a start."""
    today: date | None = None
    """The service date when it was last used, for a daemon that must wait to learn the time."""


class Selection(Struct, frozen=True):
    """What a timetable and profile are made from, by the names of their stored files."""

    sources: tuple[str, ...] = ()
    editions: tuple[tuple[str, ...], ...] = ()
    """Each has a version of every source."""
    periods: tuple[Period, ...] = ()
    affixes: Affixes = Affixes()
    profile: str = ""

    def names(self) -> set[str]:
        return {self.profile}.union(*self.editions) - {""}


Recall = Callable[[str, Callable[[], Timetable]], Timetable]
"""Gives the named version from a cache, or else has it read."""


class Library:
    """Every method raises InputError. Change a `copy`, so that a failure leaves all as it was."""

    def __init__(
        self,
        catalogue: Catalogue | None = None,
        stored: Callable[[str], bytes | None] = lambda _: None,
        recall: Recall = lambda _, read: read(),
    ) -> None:
        self.catalogue, self.stored, self.recall = catalogue or Catalogue(), stored, recall
        self.refusals: dict[str, str] = {}
        """By source, why what it last offered is not used."""
        self._read: dict[str, Timetable] = {}
        self._new: dict[str, Path | bytes] = {}

    def copy(self) -> Self:
        twin = copy(self)
        twin._read, twin._new = self._read.copy(), self._new.copy()
        twin.refusals = self.refusals.copy()
        return twin

    def note(self, **changes: object) -> None:
        self.catalogue = replace(self.catalogue, **changes)

    def versions(self, source: str) -> list[Version]:
        return self.catalogue.versions.get(source, [])

    def today(self, now: float) -> date | None:
        """A rehearsal has no time until its first event, and goes by the day that it last knew."""
        if not (now and (known := self.versions(""))):
            return self.catalogue.today
        return datetime.fromtimestamp(now, ZoneInfo(known[-1].zone)).date()

    def has_day(self, source: str, day: date) -> bool:
        """A weekend or holiday with no service counts, if it lies within a version's dates."""
        return any(v.cover.span[0] <= day <= v.cover.span[1] for v in self.versions(source))

    def keep_sources(self, sources: Sequence[str]) -> None:
        self.note(versions={name: self.versions(name) for name in sources if self.versions(name)})
        self.refusals = {}

    def set_today(self, today: date | None) -> None:
        """No version can have come later, whatever the clock said before."""
        versions = {
            source: [replace(v, taken_on=min(v.taken_on, today or date.max)) for v in known]
            for source, known in self.catalogue.versions.items()
        }
        self.note(versions=versions, today=today)

    def add(
        self, source: GtfsSource, gtfs: Path, today: date | None = None, vetted: bool = False
    ) -> None:
        """Make this the newest version, from `today` or else for all its days."""
        name, known = name_of(gtfs), self.versions(source.prefix)
        self.refusals.pop(source.prefix, None)
        if name not in self._read:
            self._read[name] = self.recall(name, lambda: _read(gtfs, source.label))
        if known and known[-1].name == name:
            # In case the store has lost it since.
            self._new.setdefault(name, pack(gtfs) if source.address else gtfs)
            return
        timetable = self._read[name]
        zone, timeless = timetable.zone.key, timetable.timeless_trips
        new = Version(
            name, cover_of(timetable), zone, timeless, today if today and known else date.min
        )
        if vetted and known and source.accept != name and (doubt := _doubt(new, timetable, known)):
            raise InputError(
                f"{source.label}: {doubt}, so it is not used. If it is meant, "
                f'set accept = "{name}" beside gtfs in the configuration, and reload.'
            )
        known = [*(version for version in known if version.zone == zone), new]
        used = {version for _, (version,) in changeovers([known], date.min, date.max)} | {new}
        kept = [version for version in known if version in used][-MOST_VERSIONS:]
        self.note(versions=self.catalogue.versions | {source.prefix: kept})
        self._new[name] = pack(gtfs) if source.address else gtfs

    def add_file(self, name: str, data: bytes) -> None:
        self._new[name] = data

    def file(self, name: str) -> bytes:
        """A version or a profile, as it is stored."""
        found = self._new.get(name)
        if isinstance(found, bytes):
            return found
        if found is not None:
            with suppress(InputError, OSError):
                data = pack(found)
                if name_of(found) == name:
                    return data
        if stored := self.stored(name):
            return stored
        raise InputError(
            f"{found}: it changed as it was read" if found else f"{name} is not stored"
        )

    def opened(self, name: str) -> AbstractContextManager[Path]:
        """A version's zip or folder."""
        found = self._new.get(name)
        if isinstance(found, Path) and found.exists() and name_of(found) == name:
            return nullcontext(found)
        return unpacked(self.file(name))

    def names(self) -> set[str]:
        return {version.name for known in self.catalogue.versions.values() for version in known}

    def keep_only(self, selection: Selection) -> None:
        """The store has the rest, if they are wanted again."""
        self._read = {name: self._read[name] for name in selection.names() & self._read.keys()}
        wanted = selection.names() | {own[-1].name for own in self.catalogue.versions.values()}
        self._new = {name: file for name, file in self._new.items() if name in wanted}

    def select(
        self, sources: Sequence[str], first: date, last: date, today: date | None
    ) -> Selection:
        """For these service dates. The first edition is today's, or else the newest."""
        known = [self.versions(source) for source in sources]
        spells = [
            (day, tuple(version.name for version in chosen))
            for day, chosen in changeovers(known, first, last)
        ]
        main = tuple((in_force(own, today) if today else own[-1]).name for own in known)
        editions = sorted(dict.fromkeys(edition for _, edition in spells), key=main.__ne__)
        spells[0] = date.min, spells[0][1]
        periods = tuple((day, editions.index(edition)) for day, edition in spells)
        return Selection(tuple(sources), tuple(editions), periods)

    def days_needed(self, today: date | None) -> tuple[date, date]:
        """By a daemon: from yesterday, whose trips may still run, to the newest version's start."""
        if today is None:
            return date.min, date.max
        starts = [max(known[-1].cover.firsts) for known in self.catalogue.versions.values()]
        return today - timedelta(1), max(today + AHEAD, *starts)

    def timetable(self, selection: Selection) -> Timetable:
        editions = []
        for own, *others in selection.editions:
            edition = self._version(own)
            for source, name in zip(selection.sources[1:], others, strict=True):
                edition = join(edition, source, self._version(name))
            editions.append(replace(edition, affixes=selection.affixes))
        return splice(editions, selection.periods)

    def _version(self, name: str) -> Timetable:
        if name not in self._read:
            label = f"version {name}"
            self._read[name] = self.recall(name, lambda: read_packed(self.file(name), label))
        return self._read[name]


def _read(gtfs: Path, label: str) -> Timetable:
    """Its warnings would otherwise name a file that is soon gone."""
    timetable = read_version(gtfs)
    warnings = tuple(warning.replace(str(gtfs), label) for warning in timetable.warnings)
    return replace(timetable, warnings=warnings)


def _doubt(new: Version, timetable: Timetable, known: list[Version]) -> str:
    """Why a version looks like a mistake, beside the one that it would replace."""
    starts, ends = max(min(new.cover.firsts), new.taken_on), max(new.cover.lasts)
    if ends < starts:
        return f"its service ended on {ends}"
    old = in_force(known, starts)
    if new.zone != old.zone:
        return f"its time zone is {new.zone}, and not {old.zone} as before"
    if new.timeless_trips - old.timeless_trips > MORE_TIMELESS_SHARE * len(timetable.trips):
        return f"{new.timeless_trips:,} trips have no stop times, as if the file were cut short"
    if new.cover.weekly_calls < LEAST_SHARE * old.cover.weekly_calls:
        share = new.cover.weekly_calls / old.cover.weekly_calls
        return f"it has only {share:.0%} of the service of the version before"
    return ""
