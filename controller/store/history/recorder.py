"""From the journal's batches, and what the engine made of them, to the history's entries."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import takewhile

from controller.engine.core import Engine
from controller.engine.messages import Command, Outcome, Record
from controller.engine.orders import Given
from controller.store.history.columns import pack, unpack
from controller.store.history.dates import Dater
from controller.store.history.notes import Note, Order, modes_of
from controller.store.history.store import Block, Entry, Span
from controller.store.history.timetables import pack_timetable
from controller.store.journal.entries import Restart
from controller.store.journal.playback import Player
from controller.store.journal.setups import Setups
from controller.store.journal.store import Batch, Journal
from feeds.timetable import Timetable, Trip

_WITH_NOTES = (b'"kind":"given"', b'"kind":"action"', b'"restart"')
EVERY_S = 900
"""Longer spells pack better, and leave more of the journal for a reader to run again."""
MOST_RECORDS = 200_000
"""Some 40 MB of memory."""
TIMETABLES_KEPT = 10_000


@dataclass(slots=True)
class Spell:
    """Batches in a row under one timetable, not yet packed."""

    span: Span
    time: float
    timetable: Timetable
    records: int = 0
    items: dict[tuple[date, str], list[Command | Record]] = field(
        default_factory=lambda: defaultdict(list)
    )
    notes: list[Note] = field(default_factory=list)


class Recorder:
    """Cheap enough for the path of every event. Packing is left to the Packer."""

    def __init__(self, first_seq: int) -> None:
        self.spell: Spell | None = None
        self._next_seq = first_seq
        self._dater = Dater()
        self._engine: Engine | None = None
        self._ordered: list[str] = []

    def add(self, batch: Batch, outcomes: Sequence[Outcome], engine: Engine) -> Spell | None:
        """`engine` is as the batch leaves it. Returns the spell before, if this begins another."""
        spell, ended, timetable = self.spell, None, engine.network.timetable
        if (
            spell is None
            or spell.timetable is not timetable
            or spell.records >= MOST_RECORDS
            or abs(batch.time - spell.time) >= EVERY_S
        ):
            ended = self.end()
            spell = self.spell = Spell(Span(self._next_seq, batch.seq), batch.time, timetable)
        spell.span, self._next_seq = Span(spell.span.first, batch.seq), batch.seq + 1
        for day, item in self._dater.dated(outcomes, timetable):
            spell.items[day, item.route].append(item)
            spell.records += 1
        inputs = batch.inputs
        if engine is not self._engine or any(word in inputs for word in _WITH_NOTES):
            spell.notes += self._notes(batch, outcomes, engine)
        if (ordered := [line.id for line in engine.state.desk.modes.values()]) != self._ordered:
            # Modes also change with no order to show for it, as when one ends with its period.
            self._ordered = ordered
            spell.notes.append(modes_of(engine, batch.time))
        return ended

    def end(self) -> Spell | None:
        spell, self.spell = self.spell, None
        return spell

    def _notes(self, batch: Batch, outcomes: Sequence[Outcome], engine: Engine) -> list[Note]:
        notes: list[Note] = []
        entries = batch.entries()
        changed_at = None
        if engine is not self._engine:
            changed_at, self._engine = entries[0][0] if entries else batch.time, engine
        for (now, item), outcome in zip(entries, outcomes, strict=False):
            if isinstance(item, Given) and not outcome.rejected:
                notes.append(
                    order := Order(now, item, outcome.logged.ended if outcome.logged else ())
                )
                changed_at = now if order.switch else changed_at
            elif isinstance(item, Restart):
                changed_at = now
        return notes if changed_at is None else [*notes, modes_of(engine, changed_at)]


class Packer:
    def __init__(self, pause: Callable[[], None] = lambda: None) -> None:
        """`pause` is called between small pieces of work."""
        self._pause = pause
        self._timetable: Timetable | None = None
        self._trips: dict[str, list[Trip]] = {}
        self._packed: dict[tuple[frozenset[str], str], bytes] = {}

    def entry(self, spell: Spell) -> Entry:
        timetable, blocks = spell.timetable, []
        if timetable is not self._timetable or len(self._packed) > TIMETABLES_KEPT:
            self._timetable, self._trips, self._packed = timetable, defaultdict(list), {}
            for trip in timetable.trips.values():
                self._trips[trip.route].append(trip)
        services = {day: timetable.services_on(day) for day in {day for day, _ in spell.items}}
        for (day, route), items in spell.items.items():
            # The batch that brings a new timetable may have records of a route that it lacks.
            if route in timetable.routes:
                planned = self._planned(timetable, services[day], route)
                blocks.append(Block(day, route, spell.time, len(items), planned, pack(items)))
                self._pause()
        return Entry(spell.span, blocks, spell.notes)

    def join(self, blocks: list[bytes], day: date) -> bytes:
        """A whole day packs into much less than its quarters of an hour do."""
        items = []
        for data in blocks:
            items += unpack(data, day)
            self._pause()
        return pack(items)

    def _planned(self, timetable: Timetable, services: frozenset[str], route: str) -> bytes:
        if (services, route) not in self._packed:
            trips = [trip for trip in self._trips[route] if trip.service in services]
            self._packed[services, route] = pack_timetable(timetable, route, trips)
        return self._packed[services, route]


def catch_up(
    journal: Journal, setups: Setups, gap: Span, pause: Callable[[], None] = lambda: None
) -> Iterator[Entry]:
    """Run again a part of the journal that the history lacks.

    Batches that the journal has dropped count as taken in, as nothing more can be done.
    """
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
