"""Knowing that the store is behind. The broker retains how far the journal had got.

A daemon cannot recover what its disk has lost, but it can keep from advising on an old state. The
position has a topic of its own, as the last will replaces the status and is fixed at connection.
"""

from contextlib import suppress

import msgspec
from msgspec import Struct

from controller.engine.core import Engine
from controller.engine.orders import Given, Shadow
from controller.outputs.health import Alarm
from controller.store.journal.store import Batch, Journal

AUTHOR = "bushold"
"""Of the order that keeps a daemon in shadow until a dispatcher gives another."""
GUARD = Given(Shadow(), AUTHOR)
BEHIND = Alarm(
    "store_behind",
    "The store is older than what this daemon had already done, so recent orders are lost. All "
    "holds were withdrawn, and it stays in shadow. Give any missing orders again, and then switch "
    "control on for all routes.",
)


class JournalPosition(Struct, frozen=True):
    """A batch of the journal."""

    version: int
    seq: int
    time: float
    checksum: int
    writer: str
    """Names one spell of leading, whose own batches may still be waiting for the disk."""

    @classmethod
    def of(cls, batch: Batch, writer: str) -> "JournalPosition":
        return cls(1, batch.seq, batch.time, batch.checksum(), writer)

    @classmethod
    def read(cls, payload: bytes) -> "JournalPosition | None":
        with suppress(msgspec.DecodeError, UnicodeError):
            position = msgspec.json.decode(payload, type=cls)
            return position if 0 < position.seq < 2**63 else None
        return None

    def is_in(self, journal: Journal) -> bool:
        """A batch that has been trimmed away counts, if the journal goes on from after it."""
        batch = journal.first_from(self.seq)
        if batch is None or batch.seq > self.seq:
            return batch is not None and batch.time >= self.time
        return (batch.time, batch.checksum()) == (self.time, self.checksum)


def is_guarded(engine: Engine) -> bool:
    line = engine.state.desk.modes.get("")
    return line is not None and line.by == AUTHOR
