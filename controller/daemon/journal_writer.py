"""Writing the journal on a thread of its own, and carrying on when the disk does not."""

import asyncio
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import structlog

from controller.outputs.health import Alarm
from controller.settings.daemon import StateSection
from controller.store.journal.folder import set_aside
from controller.store.journal.store import Batch, Damaged, Saved, Store, is_damage

log = structlog.get_logger()

PATIENCE_S = 5.0
"""A commit that takes longer counts as failing, so that a hung disk cannot stop the advice."""
RETRY_S = 1.0
TRIM_S = 2.0
BACKLOG_BYTES = 128 << 20
BACKLOG_BATCHES = 200_000
_FAULTS = (sqlite3.Error, OSError, Damaged)


class Writer:
    """While writes fail, batches wait in memory, and are written in order once the disk mends."""

    def __init__(self, path: Path, limits: StateSection, needs_snapshot: bool) -> None:
        self.limits = limits
        self.failure = ""
        self.damage = ""
        self.size_bytes = 0
        self.needs_snapshot = needs_snapshot
        """The file has a gap or is new, so the next batch must bring a binding snapshot."""
        self._path = path
        self._store: Store | None = None
        self._thread = ThreadPoolExecutor(1, "journal")
        self._backlog: deque[tuple[Batch, Saved | None]] = deque()
        self._backlog_bytes = 0
        self._writing: asyncio.Future[None] | None = None
        self._retry_at = 0.0
        self._trim_at = 0.0

    async def commit(self, batch: Batch, snapshot: Saved | None) -> None:
        """Return once the batch is on disk or, with `failure` set, without its being there."""
        overflows = self._backlog_bytes > BACKLOG_BYTES or len(self._backlog) > BACKLOG_BATCHES
        if overflows and not (snapshot and snapshot.binding):
            self._backlog.clear()
            self._backlog_bytes, self.needs_snapshot = 0, True
            log.error("journal_gap", detail="the unwritten history has outgrown its memory")
            return
        self._backlog.append((batch, snapshot))
        self._backlog_bytes += _weight(batch, snapshot)
        self.retry()
        if self._writing is not None and not self.failure:
            await asyncio.wait([self._writing], timeout=PATIENCE_S)
            if self._writing is not None:
                self._fail(f"a commit has taken over {PATIENCE_S:g} s")

    def retry(self) -> None:
        if self._writing is None and self._backlog and time.monotonic() >= self._retry_at:
            work = list(self._backlog)
            self._writing = asyncio.wrap_future(self._thread.submit(self._write, work))
            self._writing.add_done_callback(lambda done: self._written(work[-1][0].seq, done))

    def tidy(self, now: float, needed_from: float) -> None:
        """Apply retention. The thread takes it in turn with commits."""
        if not self.failure and time.monotonic() >= self._trim_at:
            self._trim_at = float("inf")
            keep_from = min(now - self.limits.retention_days * 86_400, needed_from)
            self._thread.submit(self._trim, keep_from)

    def in_background(self, work: Callable[[], None]) -> None:
        """Other work for the same disk, which the thread takes in turn with commits."""
        self._thread.submit(work)

    async def catch_up(self) -> None:
        """Wait for the work that the thread has been given, unless the disk is failing."""
        if not self.failure:
            done = asyncio.wrap_future(self._thread.submit(lambda: None))
            await asyncio.wait([done], timeout=PATIENCE_S)

    def alarms(self) -> Iterator[Alarm]:
        if self.failure:
            yield Alarm(
                "journal_failing",
                f"The journal cannot be written ({self.failure}). Advice goes on, but a restart "
                "would forget it. Check that the disk is neither full nor read-only.",
            )
        if self.damage:
            yield Alarm("journal_damaged", f"A new journal was begun: {self.damage}.")

    async def close(self) -> None:
        self._retry_at = 0.0
        self.retry()
        closed = asyncio.wrap_future(self._thread.submit(self._close))
        await asyncio.wait([closed], timeout=PATIENCE_S)
        self._thread.shutdown(wait=False)

    def _written(self, last_seq: int, done: asyncio.Future[None]) -> None:
        self._writing, error = None, done.exception()
        if error is not None and not isinstance(error, Damaged):
            self._retry_at = time.monotonic() + RETRY_S
            self._fail(str(error))
            return
        while self._backlog and (error or self._backlog[0][0].seq <= last_seq):
            self._backlog_bytes -= _weight(*self._backlog.popleft())
        if error is not None:
            self.damage, self.needs_snapshot = str(error), True
        elif self._backlog:
            self.retry()
        if self.failure and not self.needs_snapshot:
            log.info("journal_mended")
            self.failure = ""

    def _fail(self, cause: str) -> None:
        if not self.failure:
            log.error("journal_write_failed", path=str(self._path), cause=cause)
        self.failure = cause

    def _write(self, work: list[tuple[Batch, Saved | None]]) -> None:
        try:
            self._store = self._store or Store(self._path, writable=True)
            self._store.append(work)
        except _FAULTS as error:
            self._close()
            if is_damage(error):
                raise Damaged(f"{error}; it is kept in {set_aside(self._path)}") from error
            raise

    def _trim(self, keep_from: float) -> None:
        more = False
        # A fault here will meet the next commit too, which knows what to do about it.
        with suppress(*_FAULTS):
            if self._store is not None:
                more = self._store.trim(keep_from, self.limits.max_mb * 1e6)
                self.size_bytes = self._store.size_bytes()
        self._trim_at = 0.0 if more else time.monotonic() + TRIM_S

    def _close(self) -> None:
        store, self._store = self._store, None
        if store is not None:
            with suppress(sqlite3.Error):
                store.close()


def _weight(batch: Batch, snapshot: Saved | None) -> int:
    return len(batch.inputs) + len(batch.outputs) + (len(snapshot.data) if snapshot else 0)
