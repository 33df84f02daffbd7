"""Writing the journal in order, through the failures of a disk or a database."""

import asyncio
import time
from collections import deque
from collections.abc import Iterator

import structlog

from controller.outputs.health import Alarm
from controller.store.database import StoreError
from controller.store.journal.recovery import Recovered
from controller.store.journal.store import Batch, Journal, Saved
from controller.store.lease import Deposed, Fence
from controller.store.thread import PATIENCE_S, JournalThread

log = structlog.get_logger()

RETRY_S = 0.25
BACKLOG_BYTES = 128 << 20
BACKLOG_BATCHES = 200_000


class _Shortened(Exception):
    """The journal lacks batches that we have written to it."""


class Writer:
    """While writes fail, batches wait in memory, and are written in order once they can be.

    A lone daemon goes on advising meanwhile. One with a fence waits, since another may take over.
    """

    def __init__(self, thread: JournalThread, fence: Fence | None, found: Recovered) -> None:
        self.failure = ""
        self.damage = found.damage
        self.deposed = False
        self.needs_snapshot = not found.follows
        """The journal has a gap or is new, so the next batch must bring a binding snapshot."""
        self.restarts = 0
        """How often the journal has been found to have lost what was written."""
        self._thread, self._fence = thread, fence
        self._backlog: deque[tuple[Batch, Saved | None]] = deque()
        self._backlog_bytes = 0
        self._writing: asyncio.Future[None] | None = None
        self._retry_at = 0.0
        self._written_seq = found.seq if found.follows else 0
        self._checked: Journal | None = None

    @property
    def kept(self) -> bool:
        """All that has been committed would outlive a power cut."""
        return not (self._backlog or self.needs_snapshot)

    async def commit(self, batch: Batch, snapshot: Saved | None) -> None:
        """Return once the batch is stored or, with `failure` set, without that. Raises Deposed."""
        overflows = self._backlog_bytes > BACKLOG_BYTES or len(self._backlog) > BACKLOG_BATCHES
        if overflows and not (snapshot and snapshot.binding):
            self._begin_afresh()
            log.error("journal_gap", detail="the unwritten history has outgrown its memory")
            return
        self._backlog.append((batch, snapshot))
        self._backlog_bytes += _weight(batch, snapshot)
        self.retry()
        if self._writing is not None and not self.failure:
            await asyncio.wait([self._writing], timeout=PATIENCE_S)
            if self._writing is not None:
                self._fail(f"a commit has taken over {PATIENCE_S:g} s")
        while self._fence and self._backlog and not self.deposed:
            await asyncio.sleep(RETRY_S / 5)
            self.retry()
        if self.deposed:
            raise Deposed

    def retry(self) -> None:
        if self._writing is None and self._backlog and time.monotonic() >= self._retry_at:
            work = list(self._backlog)
            self._writing = self._thread.do(lambda journal: self._write(journal, work))
            self._writing.add_done_callback(lambda done: self._written(work[-1][0].seq, done))

    async def check(self) -> None:
        """Notice a file that was deleted under us, or a database that was put back."""

        def look(journal: Journal) -> None:
            journal.db.check_present()
            self._check_length(journal)

        # The second look is at the new file that follows a damaged one.
        for _ in range(0 if self.failure or self.needs_snapshot else 2):
            try:
                await asyncio.wait_for(self._thread.do(look), PATIENCE_S)
            except _Shortened:
                self._shortened()
            except TimeoutError:
                pass
            except StoreError:
                continue
            return

    async def flush(self) -> None:
        """One last try, before a stop."""
        self._retry_at = 0.0
        self.retry()
        if self._writing is not None:
            await asyncio.wait([self._writing], timeout=PATIENCE_S)

    def alarms(self) -> Iterator[Alarm]:
        if self.failure and not self._fence:
            yield Alarm(
                "journal_failing",
                f"The journal cannot be written ({self.failure}). Advice goes on, but a restart "
                "would forget it. Check that the disk is neither full nor read-only.",
            )
        if damage := self._thread.damage or self.damage:
            yield Alarm("journal_damaged", f"The journal goes on from a new start: {damage}.")

    def _write(self, journal: Journal, work: list[tuple[Batch, Saved | None]]) -> None:
        if not (work[0][1] and work[0][1].binding):
            self._check_length(journal)
        journal.append(work, self._fence)
        self._written_seq, self._checked = work[-1][0].seq, journal

    def _check_length(self, journal: Journal) -> None:
        """Once for each connection: the journal can have shrunk only while we had none."""
        if journal is not self._checked and journal.last_seq() < self._written_seq:
            raise _Shortened
        self._checked = journal

    def _written(self, last_seq: int, done: asyncio.Future[None]) -> None:
        self._writing, error = None, done.exception()
        if isinstance(error, Deposed):
            self.deposed, self._retry_at = True, float("inf")
        elif isinstance(error, _Shortened):
            self._shortened()
        elif error is not None:
            self._retry_at = time.monotonic() + RETRY_S
            self._fail(str(error))
        else:
            while self._backlog and self._backlog[0][0].seq <= last_seq:
                self._backlog_bytes -= _weight(*self._backlog.popleft())
            self.retry()
            if self.failure and not self.needs_snapshot:
                log.info("journal_mended")
                self.failure = ""

    def _shortened(self) -> None:
        """The state in memory is whole, so only the record of how it came about is lost."""
        self.damage = self._thread.damage or "its end has gone, as after a restore"
        self.restarts += 1
        log.error("journal_shortened", cause=self.damage)
        self._begin_afresh()

    def _begin_afresh(self) -> None:
        self._backlog.clear()
        self._backlog_bytes, self.needs_snapshot = 0, True

    def _fail(self, cause: str) -> None:
        if not self.failure:
            log.error("journal_write_failed", store=str(self._thread.location), cause=cause)
        self.failure = cause


def _weight(batch: Batch, snapshot: Saved | None) -> int:
    return len(batch.inputs) + len(batch.outputs) + (len(snapshot.data) if snapshot else 0)
