"""When to take a snapshot, and how to take a large one without holding up the answers.

Encoding a city's state takes half a second. Forking for it slows the daemon for as long, since
every page that it then touches is copied. So it forks once, and the child follows the journal.
"""

import asyncio
import math
import os
import signal
import threading
import time
import warnings
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

from controller.engine.core import Engine
from controller.store.journal.entries import Configure, Snapshot, apply, decode_entries
from controller.store.journal.store import Saved, pack

EVERY_WORK_S = 3
"""Of the engine's time, which is what a restart spends on running the tail again."""
EVERY_S = 600
STUCK_WORK_S = 60
"""A new child, which has no inputs to catch up on, is given up after this."""
FORK_RUNS = 1000
"""With fewer runs than this, encoding the state takes no longer than a commit or two."""
NICENESS = 10
"""Where processors are short, the child gets a tenth of the share that the advice does."""


class Snapshots:
    def __init__(self) -> None:
        self.work_s = 0.0
        self._due_at = 0.0
        self._child: _Child | None = None
        self._pending: tuple[int, float, asyncio.Future[bytes | None]] | None = None
        self._patience_s = math.inf

    @property
    def due(self) -> bool:
        return self.work_s >= EVERY_WORK_S or time.monotonic() >= self._due_at

    def start_afresh(self) -> None:
        """The next is due at once, and is taken from the engine as it then is."""
        if self._child is not None:
            self._child.end()
        self._due_at, self._child, self._pending = 0.0, None, None

    def take(self, engine: Engine, configure: Configure, seq: int, binding: bool) -> Saved:
        """At once. The state must be as batch `seq` leaves it."""
        self.start_afresh()
        self._begin_period()
        return Saved(seq, engine.now, binding, pack(Snapshot(configure, engine.snapshot())))

    def follow(self, engine: Engine, configure: Configure, seq: int, inputs: bytes) -> Saved | None:
        """For every batch. Returns any snapshot that is finished, even of an earlier batch."""
        if self._child is not None:
            self._child.unsent.append(inputs)
        if self._pending is not None:
            taken_seq, taken_at, result = self._pending
            if result.done():
                self._pending = None
                if data := result.result():
                    return Saved(taken_seq, taken_at, False, data)
                return self.take(engine, configure, seq, binding=False)
            if self.work_s < self._patience_s:
                return None
            # The child has fallen behind, and a new one has nothing to catch up on.
            self.start_afresh()
        if not self.due:
            return None
        self._patience_s = 2 * EVERY_WORK_S if self._child else STUCK_WORK_S
        if self._child is None and len(engine.state.runs) > FORK_RUNS:
            with suppress(OSError):
                self._child = _Child(engine, configure)
        if self._child is None:
            return self.take(engine, configure, seq, binding=False)
        self._pending = seq, engine.now, self._child.snapshot()
        self._begin_period()
        return None

    def _begin_period(self) -> None:
        self.work_s, self._due_at = 0.0, time.monotonic() + EVERY_S


class _Child:
    """A forked copy of the engine, which is given the same inputs. Raises OSError."""

    def __init__(self, engine: Engine, configure: Configure) -> None:
        self.unsent: list[bytes] = []
        self._pipe, theirs = Pipe()
        with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._pid = os.fork()
            if not self._pid:
                _be_child(engine, configure, theirs)

    def snapshot(self) -> asyncio.Future[bytes | None]:
        """Of the state that the inputs so far lead to. The result is None if the child fails."""
        inputs, self.unsent = self.unsent, []

        def ask() -> bytes | None:
            with suppress(OSError, EOFError):
                self._pipe.send_bytes(b"\n".join(inputs))
                return self._pipe.recv_bytes()
            return None

        return asyncio.get_running_loop().run_in_executor(None, ask)

    def end(self) -> None:
        os.kill(self._pid, signal.SIGKILL)
        threading.Thread(target=os.waitpid, args=(self._pid, 0), daemon=True).start()


def _be_child(engine: Engine, configure: Configure, pipe: Connection) -> None:
    """It may only compute: a lock that another thread held at the fork stays held here."""
    try:
        # Should the daemon die, its lock, port and connections must not live on in here.
        signal.set_wakeup_fd(-1)
        os.closerange(0, pipe.fileno())
        os.closerange(pipe.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
        with suppress(OSError):
            os.nice(NICENESS)
        while True:
            for inputs in pipe.recv_bytes().splitlines():
                for now, item in decode_entries(inputs):
                    assert not isinstance(item, Configure)
                    apply(engine, now, item)
            pipe.send_bytes(pack(Snapshot(configure, engine.snapshot())))
    finally:
        os._exit(0)
