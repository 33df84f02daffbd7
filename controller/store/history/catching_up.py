"""Running again the part of a journal that the history lacks."""

from collections.abc import Callable, Iterator
from itertools import takewhile

from controller.engine.messages import Outcome
from controller.store.history.recorder import Packer, Recorder
from controller.store.history.store import Entry, Span
from controller.store.journal.playback import Player
from controller.store.journal.setups import Setups
from controller.store.journal.store import Journal


def catch_up(
    journal: Journal, setups: Setups, gap: Span, pause: Callable[[], None] = lambda: None
) -> Iterator[Entry]:
    """Batches that the journal has dropped count as taken in, as nothing more can be done."""
    starts = journal.snapshot_seqs()
    start = max((seq for seq in starts if seq < gap.first), default=starts[0])
    if (
        start >= gap.last
        or (after := journal.first_from(gap.first)) is None
        or after.seq > gap.last
    ):
        yield Entry(gap, [], [])
        return
    binding = set(journal.snapshot_seqs(only_binding=True))
    player = Player(journal, setups, start)
    recorder, packer = Recorder(gap.first), Packer(pause)
    for batch in takewhile(lambda batch: batch.seq <= gap.last, journal.batches(start)):
        player.fetch(journal, batch)
        outcomes = []
        for _, outcome in player.play(batch):
            outcomes.append(Outcome(outcome.rejected, [], outcome.records))
            pause()
        if batch.seq in binding:
            player = Player(journal, setups, batch.seq)
        # Another release may decide otherwise, so the commands are those that were given.
        outcomes.append(Outcome(None, batch.results()))
        if batch.seq >= gap.first and (spell := recorder.add(batch, outcomes, player.engine)):
            yield packer.entry(spell)
    if spell := recorder.end():
        yield packer.entry(spell)
