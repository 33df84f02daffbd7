"""Running a journal through the engine again, for recovery, replay and export."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import msgspec
from pydantic import ValidationError

from controller.engine.core import Engine
from controller.engine.messages import Input, Outcome
from controller.engine.orders import Given
from controller.engine.state.snapshot import SnapshotError
from controller.outputs.commands import rfc3339
from controller.settings.setup import Setup
from controller.store.journal.entries import Configure, Snapshot, apply, describe, hand_over
from controller.store.journal.fingerprint import fingerprint
from controller.store.journal.store import JOURNAL_NAME, REHEARSAL_NAME, Batch, Damaged, Store
from feeds.errors import InputError
from feeds.events import Event

UNREADABLE = (
    sqlite3.Error, Damaged, SnapshotError, ValidationError, msgspec.DecodeError, zlib.error,
    UnicodeError,
)  # fmt: skip
Step = tuple[Input | None, Outcome]


class Player:
    """An engine that follows a journal: under the settings recorded there, or else `forced`."""

    def __init__(self, setup: Setup, snapshot: Snapshot, forced: Configure | None = None) -> None:
        self._setup, self._forced = setup, forced
        self.configure = forced or snapshot.configure
        self.engine = self.configure.engine(setup)
        self.engine.restore(snapshot.state)

    def play(self, batch: Batch) -> Iterator[Step]:
        for now, item in batch.entries():
            if isinstance(item, Configure):
                self.configure = self._forced or item
                old, self.engine = self.engine, self.configure.engine(self._setup)
                yield None, hand_over(old, self.engine, now)
            else:
                outcome = apply(self.engine, now, item)
                yield (item if isinstance(item, Event | Given) else None), outcome


def _file(path: Path) -> Path:
    if not path.is_dir():
        return path
    return path / (JOURNAL_NAME if (path / JOURNAL_NAME).exists() else REHEARSAL_NAME)


def is_journal(path: Path) -> bool:
    """Whether this is a SQLite file, or a state folder with one in it."""
    if not _file(path).is_file():
        return False
    with _file(path).open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


class Playback:
    """A whole journal, from its oldest snapshot. Iterating raises InputError at any damage.

    If the daemon ever ran with the settings in `setup`, the recorded settings are followed, and
    the commands are those that it gave. Other settings are taken as a question: what if?
    """

    def __init__(self, path: Path, setup: Setup) -> None:
        self._path, self._setup = _file(path), setup
        self.engine = Engine.from_setup(setup)
        self.notes: list[str] = []
        self.batches = self.done = 0

    def __iter__(self) -> Iterator[Step]:
        try:
            with closing(Store(self._path, writable=False)) as store:
                store.hold_view()
                yield from self._steps(store)
        except UNREADABLE as error:
            raise InputError(f"{self._path}: the journal cannot be read: {error}") from error

    def _steps(self, store: Store) -> Iterator[Step]:
        starts = [] if store.blank else store.snapshot_seqs()
        if not starts:
            raise Damaged("nothing has been written to it")
        self.batches = store.last_seq() - starts[0]
        first, binding = store.snapshot(starts[0]), set(store.snapshot_seqs(only_binding=True))
        recorded = [store.snapshot(seq).configure for seq in binding]
        forced = self._compare([first.configure, *recorded, *_reloads(store, starts[0])])
        player = Player(self._setup, first, forced)
        for batch in store.batches(starts[0]):
            if batch.seq in binding:
                player = Player(self._setup, store.snapshot(batch.seq), forced)
                self.notes.append(f"The journal has a break before {rfc3339(batch.time)}.")
                continue
            for step in player.play(batch):
                self.engine = player.engine
                yield step
            self.done = batch.seq - starts[0]

    def _compare(self, recorded: list[Configure]) -> Configure | None:
        given = describe(self._setup, fingerprint(self._setup.settings.timetable))
        if any(then.timetable != given.timetable for then in recorded):
            self.notes.append(
                "The daemon used another timetable or profile for some or all of this journal, "
                "so the commands may differ from those that it gave."
            )
        if any((then.policy, then.routes) == (given.policy, given.routes) for then in recorded):
            return None
        self.notes.append(
            "The daemon never ran with these settings: these are the commands that it would "
            "have given."
        )
        return given


def _reloads(store: Store, after: int) -> Iterator[Configure]:
    for batch in store.batches(after):
        if b'"kind":"configure"' in batch.inputs:
            yield from (item for _, item in batch.entries() if isinstance(item, Configure))
