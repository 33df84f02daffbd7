"""Taking up where the last daemon stopped: its latest snapshot, and the batches after that."""

from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from controller.engine.core import Engine
from controller.engine.messages import Clear, Command, Outcome
from controller.engine.state.snapshot import SnapshotError
from controller.settings.setup import Setup
from controller.store.journal.entries import Configure, Output, Rewind, apply
from controller.store.journal.folder import set_aside
from controller.store.journal.playback import UNREADABLE, Player
from controller.store.journal.store import Damaged, Store, is_damage
from feeds.errors import InputError

VERIFY_BYTES = 256 << 20
"""Reading all of a larger journal would delay the restart, so only the parts used are checked."""
RECEIPTS_KEPT = 4000
RESEND_S = 7200
"""Unconfirmed commands older than this have expired on any display."""


@dataclass(slots=True)
class Recovered:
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


def recover(path: Path, setup: Setup) -> Recovered:
    """Whatever could be read before any damage is kept. Raises InputError."""
    found = Recovered()
    if not path.exists():
        return found
    whole = False
    try:
        with closing(Store(path, writable=False)) as store:
            _read(store, setup, found)
            whole = True
            if path.stat().st_size <= VERIFY_BYTES:
                store.verify()
    except UNREADABLE as error:
        if isinstance(error, SnapshotError) and "later bushold" in str(error):
            raise InputError(f"{path}: {error}") from error
        if not (is_damage(error) or isinstance(error, SnapshotError)):
            raise InputError(f"{path}: the journal cannot be read: {error}") from error
        found.follows, found.damage = False, f"{error}; it is kept in {set_aside(path)}"
        if found.engine is not None and not whole:
            # These holds may have been released in the part that is lost.
            found.unsent = apply(found.engine, found.engine.now, Rewind()).outputs
    return found


def standing(engine: Engine) -> list[Command]:
    return [visit.command for visit in engine.state.visits.values() if visit.command]


def _read(store: Store, setup: Setup, found: Recovered) -> None:
    if store.blank:
        return
    starts, found.seq = store.snapshot_seqs(), store.last_seq()
    if not starts:
        return
    player = Player(setup, store.snapshot(starts[-1]))
    found.engine, found.configure = player.engine, player.configure
    told: dict[str, Output] = {command.vehicle: command for command in standing(player.engine)}
    decided = told.copy()
    for seq, batch in enumerate(store.batches(starts[-1]), starts[-1] + 1):
        if batch.seq != seq:
            raise Damaged(f"batch {seq} is missing")
        for _, outcome in player.play(batch):
            decided.update((output.vehicle, output) for output in outcome.outputs)
        told.update((output.vehicle, output) for output in batch.results())
        found.engine, found.configure = player.engine, player.configure
    _read_loose_ends(store, found)
    found.follows = keep_word(player.engine, told, decided, found.unsent)


def _read_loose_ends(store: Store, found: Recovered) -> None:
    """The commands that the broker may lack, and the messages that it may send again."""
    newest = None
    unsent: list[Output] = []
    for batch in store.batches(0, newest_first=True):
        newest = newest or batch
        found.sent = newest.sent
        owed = batch.seq > newest.sent and batch.time >= newest.time - RESEND_S
        if owed:
            unsent += reversed(batch.results())
        if len(found.receipts) < RECEIPTS_KEPT:
            found.receipts += reversed(batch.messages())
        if not owed and (len(found.receipts) >= RECEIPTS_KEPT or newest.seq - batch.seq > 10_000):
            break
    found.unsent = unsent[::-1]
    found.receipts.reverse()


def keep_word(
    engine: Engine, told: dict[str, Output], decided: dict[str, Output], unsent: list[Output]
) -> bool:
    """After a change of timetable or release, the tail may not decide as it did the first time.

    What a driver was told then stands, if the bus is still at that visit. Returns whether the
    two agreed throughout.
    """
    differ = [
        v for v in sorted(told.keys() | decided) if _gist(told.get(v)) != _gist(decided.get(v))
    ]
    for vehicle in differ:
        said = told.get(vehicle)
        if isinstance(said, Command) and engine.stand_by(said):
            continue
        if visit := engine.state.visits.get(vehicle):
            engine.adviser.close(visit, "withdrawn", Outcome())
        unsent.append(Clear(said.id if said else "", vehicle, engine.now, "withdrawn"))
    return not differ


def _gist(output: Output | None) -> tuple[object, ...] | None:
    if isinstance(output, Command):
        return output.id, output.revision, output.depart_at, output.shadow
    return None if output is None else (output.id,)
