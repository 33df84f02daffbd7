"""The order that makes a crash harmless: decide, commit, and only then publish and acknowledge."""

import asyncio
import time
from array import array
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import msgspec
import structlog

from controller.daemon.journal_writer import Writer
from controller.daemon.mqtt import Connection, Message
from controller.daemon.outbox import Outbox
from controller.daemon.pair.shipping import Shipper
from controller.daemon.snapshots import Snapshots
from controller.engine.core import Engine
from controller.engine.messages import Input, Outcome
from controller.store.history.writer import HistoryWriter
from controller.store.journal.entries import (
    Configure,
    Entry,
    Restart,
    Rewind,
    Tick,
    apply,
    hand_over,
)
from controller.store.journal.store import Batch, Saved

log = structlog.get_logger()

COMMIT_GAP_S = 0.004
"""Under load, commits this far apart share their cost among many events."""

_encode = msgspec.json.Encoder().encode


@dataclass(slots=True)
class _Gathered:
    began_at: float = 0.0
    wants_snapshot: bool = False
    snapshot: Saved | None = None
    entries: list[bytes] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    messages: list[tuple[Connection, Message]] = field(default_factory=list)
    receipts: "array[int]" = field(default_factory=lambda: array("Q"))
    marks: list[bytes] = field(default_factory=list)
    waiters: list[asyncio.Future[None]] = field(default_factory=list)

    def release(self) -> None:
        for waiter in self.waiters:
            if not waiter.done():
                waiter.set_result(None)


class Pipeline:
    """Inputs are decided as they come. Those that come during one commit share the next."""

    def __init__(
        self,
        engine: Engine,
        configure: Configure,
        seq: int,
        writer: Writer,
        outbox: Outbox,
        shipper: Shipper,
        history: HistoryWriter,
    ) -> None:
        self.engine, self.configure = engine, configure
        self.listeners: list[Callable[[Outcome], None]] = []
        self.on_commit: Callable[[float], None] = lambda waited_s: None
        """Hears how long each batch's first input waited for its answer."""
        self.seq, self.shipper = seq, shipper
        self._writer, self._outbox = writer, outbox
        self._history = history
        self._sealed: deque[_Gathered] = deque()
        self._next = _Gathered()
        self._wake = asyncio.Event()
        self._ended = False
        self._snapshots = Snapshots()

    def take(self, now: float, item: Input | Tick | Rewind | Restart) -> Outcome:
        try:
            self._record((now, item))
        except (UnicodeError, OverflowError):
            return Outcome("malformed")
        began_at = time.perf_counter()
        outcome = apply(self.engine, now, item)
        self._snapshots.work_s += time.perf_counter() - began_at
        self._next.outcomes.append(outcome)
        return outcome

    def reconfigure(self, now: float, engine: Engine, configure: Configure) -> None:
        outcome = hand_over(self.engine, engine, now)
        self.engine, self.configure = engine, configure
        self._record((now, configure))
        self._next.outcomes.append(outcome)
        # The old timetable will not be there to run the tail again with.
        self._snapshots.hasten()

    def mark_break(self) -> None:
        """The state has been changed other than by an input, so the journal must take it up."""
        sealed, self._next = self._next, _Gathered()
        sealed.snapshot = self._snapshots.take(self.engine, self.configure, 0, binding=True)
        self._sealed.append(sealed)
        self._wake.set()

    def snapshot_afresh(self) -> None:
        """For a standby that has asked."""
        self._snapshots.hasten()
        self.look_for_snapshot()

    def look_for_snapshot(self) -> None:
        """One that a standby waits for is made in the background, and sent with a batch."""
        if self.shipper.owes_snapshot:
            self._wake.set()

    def remember(self, receipts: Iterable[int]) -> None:
        self._next.receipts.extend(receipts)

    def acknowledge(self, connection: Connection, message: Message, receipt: int) -> None:
        """Once all that has been taken so far is committed."""
        self._next.messages.append((connection, message))
        self._next.receipts.append(receipt)
        self._wake.set()

    def answer(self, mark: bytes) -> None:
        """After all the commands decided so far."""
        self._next.marks.append(mark)
        self._wake.set()

    async def committed(self, snapshot: bool = False) -> None:
        if self._ended:
            return
        self._next.wants_snapshot |= snapshot
        waiter: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._next.waiters.append(waiter)
        self._wake.set()
        await waiter

    async def run(self) -> None:
        gathered = _Gathered()
        try:
            while True:
                await self._wake.wait()
                started_at = time.monotonic()
                if self._sealed:
                    gathered = self._sealed.popleft()
                else:
                    self._wake.clear()
                    gathered, self._next = self._next, _Gathered()
                await self._commit(gathered)
                gathered.release()
                await asyncio.sleep(started_at + COMMIT_GAP_S - time.monotonic())
        finally:
            # Even after a bug here, the daemon must be able to stop, and so be restarted.
            self._ended = True
            for unfinished in (gathered, *self._sealed, self._next):
                unfinished.release()

    def _record(self, entry: Entry) -> None:
        gathered = self._next
        gathered.entries.append(_encode(entry))
        if not gathered.began_at:
            gathered.began_at = time.monotonic()
            self._wake.set()

    async def _commit(self, gathered: _Gathered) -> None:
        outputs = [output for outcome in gathered.outcomes for output in outcome.outputs]
        snapshot = self._snapshot(gathered)
        if gathered.entries or snapshot or self.shipper.owes_snapshot:
            self.seq += 1
            batch = Batch(
                self.seq,
                float(self.engine.now),
                self._outbox.sent,
                b"[" + b",".join(gathered.entries) + b"]",
                _encode(outputs),
                gathered.receipts.tobytes(),
            )
            self._history.add(batch, gathered.outcomes, self.engine)
            shipped = self.shipper.send(batch, snapshot)
            await self._writer.commit(batch, snapshot)
            if shipped is not None:
                await self.shipper.wait(shipped)
        elif gathered.waiters:
            await self._writer.catch_up()
        self._outbox.post(self.seq, outputs, gathered.marks)
        self._outbox.acknowledge(gathered.messages)
        if gathered.entries:
            self.on_commit(time.monotonic() - gathered.began_at)
        self._tell_listeners(gathered.outcomes)

    def _snapshot(self, gathered: _Gathered) -> Saved | None:
        if gathered.snapshot is not None:
            return gathered.snapshot._replace(seq=self.seq + 1)
        binding, self._writer.needs_snapshot = self._writer.needs_snapshot, False
        if binding or gathered.wants_snapshot:
            return self._snapshots.take(self.engine, self.configure, self.seq + 1, binding)
        if not (gathered.entries or self.shipper.owes_snapshot):
            return None
        return self._snapshots.poll(self.engine, self.configure, self.seq + 1)

    def _tell_listeners(self, outcomes: list[Outcome]) -> None:
        for listener in list(self.listeners):
            try:
                for outcome in outcomes:
                    listener(outcome)
            except Exception:
                log.exception("listener_failed")
