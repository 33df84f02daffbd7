"""When to take a snapshot, and how to take it without holding up the answers."""

import asyncio
import time
from contextlib import suppress

from controller.daemon.forking import in_fork
from controller.engine.core import Engine
from controller.store.journal.entries import Configure, Snapshot
from controller.store.journal.store import Saved, pack

EVERY_WORK_S = 4
"""Of the engine's time, which is what a restart spends on running the tail again. Each one
slows the answers for about a second, so they are as rare as a restart within 10 s allows."""
OVERDUE_WORK_S = 120
EVERY_S = 600
FORK_RUNS = 1000
"""With more runs than this, encoding the state takes longer than forking does."""


class Snapshots:
    def __init__(self) -> None:
        self.work_s = 0.0
        self._due_at = 0.0
        self._pending: tuple[int, float, asyncio.Future[bytes | None]] | None = None

    @property
    def due(self) -> bool:
        return self.work_s >= EVERY_WORK_S or time.monotonic() >= self._due_at

    @property
    def pending(self) -> bool:
        return self._pending is not None

    @property
    def overdue(self) -> bool:
        """The standby that was to take them may not be doing so."""
        return self.work_s >= OVERDUE_WORK_S

    def hasten(self) -> None:
        """The next one is to be of the state as it is now, or later."""
        self._due_at, self._pending = 0.0, None

    def take(self, engine: Engine, configure: Configure, seq: int, binding: bool) -> Saved:
        """At once. The state must be as batch `seq` leaves it."""
        self._pending = None
        self._begin_period()
        return Saved(seq, engine.now, binding, pack(Snapshot(configure, engine.snapshot())))

    def poll(self, engine: Engine, configure: Configure, seq: int) -> Saved | None:
        """Begin one if it is due. Return any that is finished, even of an earlier batch."""
        if self._pending is not None:
            taken_seq, taken_at, result = self._pending
            if not result.done():
                return None
            if data := result.result():
                self._pending = None
                return Saved(taken_seq, taken_at, False, data)
        elif not self.due:
            return None
        elif len(engine.state.runs) > FORK_RUNS:
            with suppress(OSError):
                result = in_fork(lambda: pack(Snapshot(configure, engine.snapshot())))
                self._pending = (seq, engine.now, result)
                self._begin_period()
                return None
        return self.take(engine, configure, seq, binding=False)

    def _begin_period(self) -> None:
        self.work_s, self._due_at = 0.0, time.monotonic() + EVERY_S
