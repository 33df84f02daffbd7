"""Taking up where the last daemon stopped: its latest snapshot, and the batches after that."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from controller.engine.core import Engine
from controller.engine.messages import Clear, Command, Outcome
from controller.engine.state.snapshot import SnapshotError
from controller.store.database import Damaged
from controller.store.journal.entries import Configure, Output
from controller.store.journal.playback import Player
from controller.store.journal.setups import Setups
from controller.store.journal.store import DAMAGE, UNREADABLE, Batch, Journal
from controller.store.locations import set_aside
from feeds.errors import InputError

VERIFY_BYTES = 256 << 20
"""Reading all of a larger journal would delay the restart, so only the parts used are checked."""
RECEIPTS_KEPT = 4000
RECEIPTS_BATCHES = 2000
"""The broker sends again only what was in its window, which spans fewer batches than this."""
RESEND_S = 7200
"""Unconfirmed commands older than this have expired on any display."""


@dataclass(slots=True)
class Recovered:
    """What a daemon begins to lead with. An empty journal gives no engine."""

    engine: Engine | None = None
    configure: Configure | None = None
    seq: int = 0
    sent: int = 0
    unsent: list[Output] = field(default_factory=list)
    receipts: list[int] = field(default_factory=list)
    follows: bool = False
    """The journal leads to exactly this state."""
    damage: str = ""
    """What was wrong with the journal, and where it is now."""
    behind: str = ""
    """Why this is known not to be the latest state."""


class Tail:
    """The state at the journal's end, which a restart reads once and a standby keeps reading."""

    def __init__(self, journal: Journal, setups: Setups) -> None:
        """At the latest snapshot, of which there must be one."""
        self.player = Player(journal, setups, journal.snapshot_seqs()[-1])
        # For each vehicle, what the leader said last, and what our engine did.
        self._told: dict[str, Output] = {c.vehicle: c for c in standing(self.player.engine)}
        self._decided = self._told.copy()

    def play(self, batch: Batch) -> Iterator[Outcome]:
        if batch.seq != self.player.seq + 1:
            raise Damaged(f"batch {self.player.seq + 1} is missing")
        for _, outcome in self.player.play(batch):
            for output in outcome.outputs:
                self._decided[output.vehicle] = output
            yield outcome
        self._told.update((output.vehicle, output) for output in batch.results())

    @property
    def agrees(self) -> bool:
        return not self._disagreements()

    def _disagreements(self) -> list[str]:
        """Vehicles for which this release, or this timetable, has decided otherwise."""
        told, decided = self._told, self._decided
        return [v for v in {*told, *decided} if _gist(told.get(v)) != _gist(decided.get(v))]

    def settle(self, found: Recovered) -> Recovered:
        """What a driver was told stands, if the bus is still at that visit."""
        engine, differ = self.player.engine, sorted(self._disagreements())
        for vehicle in differ:
            said = self._told.get(vehicle)
            if isinstance(said, Command) and engine.adviser.stand_by(said):
                continue
            if visit := engine.state.visits.get(vehicle):
                engine.adviser.close(visit, "withdrawn", Outcome())
            found.unsent.append(Clear(said.id if said else "", vehicle, engine.now, "withdrawn"))
        found.configure = self.player.setups.named_as_now(self.player.configure)
        found.engine, found.seq = engine, self.player.seq
        found.follows = not differ
        return found


def recover(path: Path, setups: Setups) -> Recovered:
    """From SQLite. Whatever could be read before any damage is kept. Raises InputError."""
    if not path.exists():
        return Recovered()
    if not path.stat().st_size:
        return Recovered(behind=f"{path} is empty")
    tail, found = None, None
    try:
        with closing(Journal(path, writable=False)) as journal:
            if not journal.snapshot_seqs():
                return Recovered()
            tail = Tail(journal, setups)
            for batch in journal.batches(tail.player.seq):
                tail.player.fetch(journal, batch)
                list(tail.play(batch))
            found = tail.settle(loose_ends(journal))
            if path.stat().st_size <= VERIFY_BYTES:
                journal.db.verify()
    except UNREADABLE as error:
        if "later bushold" in str(error) or not isinstance(error, (*DAMAGE, SnapshotError)):
            raise InputError(f"{path}: the journal cannot be read: {error}") from error
        if found is None:
            lost = Recovered(behind="the end of the journal was damaged")
            found = tail.settle(lost) if tail else lost
        found.follows, found.damage = False, set_aside(path, error)
    return found


def standing(engine: Engine) -> list[Command]:
    return [visit.command for visit in engine.state.visits.values() if visit.command]


def loose_ends(journal: Journal) -> Recovered:
    """The commands that the broker may lack, and the messages that it may send again."""
    found, newest = Recovered(), None
    for batch in journal.batches_backwards():
        newest = newest or batch
        found.sent = newest.sent
        owed = batch.seq > newest.sent and batch.time >= newest.time - RESEND_S
        if owed:
            found.unsent += reversed(batch.results())
        if len(found.receipts) < RECEIPTS_KEPT:
            found.receipts += reversed(batch.messages())
        enough = len(found.receipts) >= RECEIPTS_KEPT or newest.seq - batch.seq > RECEIPTS_BATCHES
        if enough and not owed:
            break
    found.unsent.reverse()
    found.receipts.reverse()
    return found


def _gist(output: Output | None) -> tuple[object, ...] | None:
    if isinstance(output, Command):
        return output.id, output.revision, output.depart_at, output.shadow
    return None if output is None else (output.id,)
