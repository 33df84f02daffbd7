"""The timetables and profiles that the journal's entries name, kept in it as blobs.

So a standby, a restart and a replay each decide with exactly what the leader had.
"""

import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import msgspec

from controller.settings.library import Selection
from controller.settings.model import Settings, TimetableSection
from controller.settings.policy import Policy
from controller.settings.profile_file import read_profile
from controller.settings.setup import Setup
from controller.store.journal.entries import Configure
from controller.store.journal.store import Journal
from controller.store.timetables import keep_catalogue
from feeds.errors import InputError

MOST_IN_MEMORY = 2


def describe(setup: Setup) -> Configure:
    settings = setup.settings
    policy = settings.model_dump(mode="json", include=set(Policy.model_fields), exclude_unset=True)
    # Through JSON, so that it equals the same settings read back from a journal.
    policy = msgspec.json.decode(msgspec.json.encode(policy))
    return Configure(policy, settings.timetable.routes, selection=setup.selection)


def keep(journal: Journal, setup: Setup) -> None:
    """Store those of its files that the journal lacks. Raises InputError if one has changed."""
    library = setup.library
    for name in (setup.selection.names() | library.names()) - journal.blob_names():
        journal.put_blob(name, library.file(name))
    keep_catalogue(journal, library.catalogue)


class Setups:
    """The set-up that each entry stands for. Where the journal lacks its files, `given` serves."""

    def __init__(self, given: Setup) -> None:
        self.given, self.configure = given, describe(given)
        self._read: list[Setup] = []

    def fetch(self, journal: Journal, configure: Configure) -> None:
        """Read its files, which may take seconds, so that `of` has them."""
        if configure.selection is not None and self._found(configure) is None:
            with suppress(InputError):
                setup = _read(journal, configure.selection, (self.given, *self._read)[-1])
                self._read = [*self._read, setup][-MOST_IN_MEMORY:]

    def lacks(self, journal: Journal, configure: Configure) -> bool:
        """Whether it was decided with a timetable or profile that we do not have."""
        if configure.selection is None:
            return configure.timetable != _fingerprint(self.given.settings.timetable)
        stored = configure.selection.names() <= journal.blob_names()
        return not stored and self._found(configure) is None

    def named_as_now(self, configure: Configure) -> Configure:
        """An older journal knows our own set-up only by a fingerprint, and that is no change."""
        if configure.selection is None:
            ours = _fingerprint(self.given.settings.timetable)
            if configure == Configure(self.configure.policy, self.configure.routes, ours):
                return self.configure
        return configure

    def of(self, configure: Configure, others: Settings | None = None) -> Setup:
        """The settings that do not bear on decisions are `others`, or else those given."""
        if configure == self.configure and others is None:
            return self.given
        setup, settings = self._found(configure) or self.given, others or self.given.settings
        timetable = settings.timetable.model_copy(update={"routes": configure.routes})
        policy = Policy.model_validate(configure.policy)
        changes = dict(policy, timetable=timetable)
        given = settings.model_fields_set - Policy.model_fields.keys() | policy.model_fields_set
        return replace(setup, settings=Settings.model_construct(given, **dict(settings) | changes))

    def _found(self, configure: Configure) -> Setup | None:
        known = (self.given, *self._read)
        return next((setup for setup in known if setup.selection == configure.selection), None)


def _read(journal: Journal, selection: Selection, latest: Setup) -> Setup:
    library, profile = latest.library.copy(), None
    library.keep_only(selection)
    library.stored = journal.blob
    timetable = library.timetable(selection)
    if selection.profile:
        profile = read_profile(Path(selection.profile), library.file(selection.profile))
    library.stored = latest.library.stored
    return replace(
        latest, timetable=timetable, profile=profile, library=library, selection=selection
    )


def _fingerprint(section: TimetableSection) -> str:
    """How journals of version 1 name a timetable and its profile."""
    # The configuration and the state folder may well be kept beside the tables.
    found = (sorted(p.rglob("*.[tT][xX][tT]")) if p.is_dir() else [p] for p in section.files)
    checksum = size = 0
    for path in (path for paths in found for path in paths if path.is_file()):
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                checksum, size = zlib.crc32(block, checksum), size + len(block)
    return f"{size:x}-{checksum:08x}"
