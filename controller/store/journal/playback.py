"""Running a journal through the engine again, for recovery, replay and export."""

from collections.abc import Iterator

from controller.engine.core import Engine
from controller.engine.messages import Input, Outcome
from controller.engine.orders import Given
from controller.outputs.commands import rfc3339
from controller.settings.setup import Setup
from controller.store.database import Damaged, Location
from controller.store.journal.entries import Configure, apply
from controller.store.journal.setups import Setups
from controller.store.journal.store import Batch, Journal, viewing
from feeds.events import Event

CONFIGURE = b'"kind":"configure"'
Step = tuple[Input | None, Outcome]


class Player:
    """An engine that follows a journal from the snapshot `seq`.

    It does so under the settings recorded there, or else `forced`.
    """

    def __init__(
        self, journal: Journal, setups: Setups, seq: int, forced: Configure | None = None
    ) -> None:
        self.setups, self._forced, self.seq = setups, forced, seq
        snapshot = journal.snapshot(seq)
        self.configure = forced or snapshot.configure
        setups.fetch(journal, self.configure)
        self.engine = Engine.from_setup(setups.of(self.configure))
        self.engine.restore(snapshot.state)

    def fetch(self, journal: Journal, batch: Batch) -> None:
        """Read whatever timetable the batch brings, before it is played."""
        for configure in () if self._forced else reloads(batch):
            self.setups.fetch(journal, configure)

    def play(self, batch: Batch) -> Iterator[Step]:
        self.seq = batch.seq
        for now, item in batch.entries():
            if isinstance(item, Configure):
                self.configure = self._forced or item
                old, self.engine = self.engine, Engine.from_setup(self.setups.of(self.configure))
                yield None, self.engine.take_over(old, now)
            else:
                outcome = apply(self.engine, now, item)
                yield (item if isinstance(item, Event | Given) else None), outcome


def reloads(batch: Batch) -> list[Configure]:
    entries = batch.entries() if CONFIGURE in batch.inputs else []
    return [item for _, item in entries if isinstance(item, Configure)]


class Playback:
    """A whole journal, from its oldest snapshot. Iterating raises InputError at any damage.

    If the daemon ever ran with the settings in `setup`, the recorded settings and timetables are
    followed, and the commands are those that it gave. Other settings ask a question: what if?
    """

    def __init__(self, location: Location, setup: Setup) -> None:
        self._location, self._setup = location, setup
        self.engine = Engine.from_setup(setup)
        self.notes: list[str] = []
        self.batches = self.done = 0

    def __iter__(self) -> Iterator[Step]:
        with viewing(self._location) as journal:
            yield from self._steps(journal, Setups(self._setup))

    def _steps(self, journal: Journal, setups: Setups) -> Iterator[Step]:
        if not (starts := journal.snapshot_seqs()):
            raise Damaged("nothing has been written to it")
        first, binding = starts[0], set(journal.snapshot_seqs(only_binding=True))
        self.batches = journal.last_seq() - first
        recorded = [journal.snapshot(seq).configure for seq in {first, *binding}]
        recorded += [c for batch in journal.batches(first, CONFIGURE) for c in reloads(batch)]
        forced = self._compare(journal, setups, recorded)
        player = Player(journal, setups, first, forced)
        for batch in journal.batches(first):
            if batch.seq in binding:
                player = Player(journal, setups, batch.seq, forced)
                self.engine = player.engine
                self.notes.append(f"The journal has a break before {rfc3339(batch.time)}.")
                continue
            player.fetch(journal, batch)
            for step in player.play(batch):
                self.engine = player.engine
                yield step
            self.done = batch.seq - first

    def _compare(
        self, journal: Journal, setups: Setups, recorded: list[Configure]
    ) -> Configure | None:
        given, profile = setups.configure, setups.given.selection.profile
        if any(setups.lacks(journal, then) for then in recorded):
            self.notes.append(
                "The daemon used another timetable or profile for some or all of this journal, "
                "so the commands may differ from those that it gave."
            )
        for then in recorded:
            same_profile = not then.selection or then.selection.profile == profile
            if same_profile and (then.policy, then.routes) == (given.policy, given.routes):
                return None
        self.notes.append(
            "The daemon never ran with these settings: these are the commands that it would "
            "have given."
        )
        return given
