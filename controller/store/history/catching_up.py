"""Running again the part of a journal that the history lacks."""

from collections.abc import Callable, Iterator
from itertools import islice

from controller.engine.messages import Outcome
from controller.settings.setup import Setup
from controller.store.history.recorder import Packer, Recorder
from controller.store.history.store import Entry, Span
from controller.store.journal.playback import Player
from controller.store.journal.store import Batch, Store

BATCHES_AT_ONCE = 200
"""A query that stayed open would keep the journal's write-ahead log from being emptied."""


def catch_up(
    journal: Store, setup: Setup, gap: Span, pause: Callable[[], None] = lambda: None
) -> Iterator[Entry]:
    """Batches that the journal has dropped count as taken in, as nothing more can be done."""
    starts = journal.snapshot_seqs()
    start = max((seq for seq in starts if seq < gap.first), default=starts[0])
    if start >= gap.last:
        yield Entry(gap, [], [])
        return
    binding = set(journal.snapshot_seqs(only_binding=True))
    player = Player(setup, journal.snapshot(start))
    recorder, packer = Recorder(gap.first), Packer(pause)
    for batch in _batches(journal, start, gap.last):
        outcomes = []
        for _, outcome in player.play(batch):
            outcomes.append(Outcome(outcome.rejected, [], outcome.records))
            pause()
        if batch.seq in binding:
            player = Player(setup, journal.snapshot(batch.seq))
        # Another release may decide otherwise, so the commands are those that were given.
        outcomes.append(Outcome(None, batch.results()))
        if batch.seq >= gap.first and (spell := recorder.add(batch, outcomes, player.engine)):
            yield packer.entry(spell)
    if spell := recorder.end():
        yield packer.entry(spell)


def _batches(journal: Store, after: int, last: int) -> Iterator[Batch]:
    while some := [b for b in islice(journal.batches(after), BATCHES_AT_ONCE) if b.seq <= last]:
        yield from some
        after = some[-1].seq
