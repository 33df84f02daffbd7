"""The order that makes a crash harmless: decide, commit, and only then publish and acknowledge."""

import asyncio
import time
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field

import msgspec

from controller.daemon.journal_writer import Writer
from controller.daemon.lease import Lease
from controller.daemon.mqtt import MqttConnection, MqttMessage
from controller.daemon.outbox import Outbox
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
)
from controller.store.journal.store import Batch, Saved

COMMIT_GAP_S = 0.004
"""Under load, commits this far apart share their cost among many events."""

_encode = msgspec.json.Encoder().encode


@dataclass(slots=True)
class _Gathered:
    began_at: float = 0.0
    wants_snapshot: bool = False
    has_order: bool = False
    entries: list[bytes] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    messages: list[tuple[MqttConnection, MqttMessage]] = field(default_factory=list)
    receipts: "array[int]" = field(default_factory=lambda: array("Q"))
    marks: list[bytes] = field(default_factory=list)
    waiters: list[asyncio.Future[bool]] = field(default_factory=list)

    def release(self, kept: bool) -> None:
        for waiter in self.waiters:
            if not waiter.done():
                waiter.set_result(kept)


class Pipeline:
    """Inputs are decided as they come. Those that come during one commit share the next."""

    def __init__(
        self,
        engine: Engine,
        configure: Configure,
        seq: int,
        writer: Writer,
        outbox: Outbox,
        history: HistoryWriter,
        lease: Lease,
    ) -> None:
        self.engine, self.configure = engine, configure
        self.tell: Callable[[list[Outcome]], None] = lambda outcomes: None
        self.on_batch: Callable[[Batch, bool, bool], None] = lambda batch, commands, order: None
        self.on_commit: Callable[[float], None] = lambda waited_s: None
        """Hears how long each batch's first input waited for its answer."""
        self.seq, self._lease = seq, lease
        self._writer, self._outbox = writer, outbox
        self._history = history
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
        self._next.has_order |= outcome.logged is not None
        return outcome

    def reconfigure(self, now: float, engine: Engine, configure: Configure) -> None:
        outcome = engine.take_over(self.engine, now)
        self.engine, self.configure = engine, configure
        self._record((now, configure))
        self._next.outcomes.append(outcome)
        # So that a restart need not read the old timetable to run the tail again.
        self._snapshots.start_afresh()

    def acknowledge(self, connection: MqttConnection, message: MqttMessage, receipt: int) -> None:
        """Once all that has been taken so far is committed."""
        self._next.messages.append((connection, message))
        self._next.receipts.append(receipt)
        self._wake.set()

    def answer(self, mark: bytes) -> None:
        """After all the commands decided so far."""
        self._next.marks.append(mark)
        self._wake.set()

    async def committed(self, snapshot: bool = False) -> bool:
        """Whether the store has all that has been taken so far."""
        if self._ended:
            return False
        self._next.wants_snapshot |= snapshot
        waiter: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._next.waiters.append(waiter)
        self._wake.set()
        return await waiter

    async def run(self) -> None:
        gathered = _Gathered()
        try:
            while True:
                await self._wake.wait()
                started_at = time.monotonic()
                self._wake.clear()
                gathered, self._next = self._next, _Gathered()
                await self._commit(gathered)
                gathered.release(self._writer.kept)
                await asyncio.sleep(started_at + COMMIT_GAP_S - time.monotonic())
        finally:
            # Even after a bug here, the daemon must be able to stop, and so be restarted.
            self._ended = True
            self._snapshots.start_afresh()
            for unfinished in (gathered, self._next):
                unfinished.release(False)

    def _record(self, entry: Entry) -> None:
        gathered = self._next
        gathered.entries.append(_encode(entry))
        if not gathered.began_at:
            gathered.began_at = time.monotonic()
            self._wake.set()

    async def _commit(self, gathered: _Gathered) -> None:
        outputs = [output for outcome in gathered.outcomes for output in outcome.outputs]
        inputs = b"[" + b",".join(gathered.entries) + b"]"
        snapshot = self._snapshot(gathered, inputs)
        if gathered.entries or snapshot:
            self.seq += 1
            batch = Batch(
                self.seq,
                float(self.engine.now),
                self._outbox.sent,
                inputs,
                _encode(outputs),
                gathered.receipts.tobytes(),
            )
            self._history.add(batch, gathered.outcomes, self.engine)
            await self._writer.commit(batch, snapshot)
            self.on_batch(batch, bool(outputs), gathered.has_order)
        self._history.begin()
        self._outbox.post(self.seq, outputs, gathered.marks)
        self._outbox.acknowledge(gathered.messages)
        if gathered.entries:
            self.on_commit(time.monotonic() - gathered.began_at)
        self.tell(gathered.outcomes)

    def _snapshot(self, gathered: _Gathered, inputs: bytes) -> Saved | None:
        snapshots = self._snapshots
        binding, self._writer.needs_snapshot = self._writer.needs_snapshot, False
        if binding or gathered.wants_snapshot:
            return snapshots.take(self.engine, self.configure, self.seq + 1, binding)
        if not gathered.entries:
            return None
        if self._lease.followed:
            # The standby takes them.
            snapshots.start_afresh()
            return None
        return snapshots.follow(self.engine, self.configure, self.seq + 1, inputs)
