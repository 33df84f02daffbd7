"""One history from several. In release 0.2.0, each daemon of a pair kept its own."""

from collections.abc import Hashable, Sequence
from contextlib import closing
from itertools import groupby
from operator import attrgetter

import msgspec

from controller.engine.messages import Command, Record
from controller.settings.setup import Setup
from controller.store.history.archive import Archive
from controller.store.history.catching_up import catch_up
from controller.store.history.columns import pack, unpack
from controller.store.history.dates import ALL_DATES
from controller.store.history.store import History, Span
from controller.store.journal.setups import Setups
from controller.store.journal.store import Journal
from controller.store.locations import Contents


def join(journal: Journal, history: History, setup: Setup, others: Sequence[Contents]) -> None:
    """Add what the other folders have and this store lacks. A standby recorded much the same."""
    # Taken in later, the end of our own journal would double what the others add.
    for gap in history.gaps(Span(1, journal.last_seq())):
        for entry in catch_up(journal, Setups(setup), gap):
            history.add(entry)
    with closing(Archive(setup, ALL_DATES)) as archive:
        for parts in others:
            archive.add(parts)
        notes = {msgspec.json.encode(note): note for note in archive.notes()}
        for note in history.notes():
            notes.pop(msgspec.json.encode(note), None)
        history.add_records([], list(notes.values()))
        by_route = attrgetter("route")
        for day in archive.sizes():
            for route, blocks in groupby(sorted(archive.blocks(day), key=by_route), by_route):
                ours = history.blocks(day, [route])
                known = {_key(item) for block in ours for item in unpack(block.data, day)}
                for block in blocks:
                    if new := [item for item in unpack(block.data, day) if _key(item) not in known]:
                        known.update(map(_key, new))
                        history.add_records([block._replace(records=len(new), data=pack(new))], [])


def _key(item: Command | Record) -> Hashable:
    return (item.id, item.revision) if isinstance(item, Command) else item
