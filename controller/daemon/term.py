"""One spell of leading: its parts, made from the state that the store holds, and their end."""

import asyncio
from collections.abc import Callable, Coroutine, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import structlog

from controller.daemon.health import FeedWatch
from controller.daemon.intake import Intake
from controller.daemon.journal_writer import Writer
from controller.daemon.leading import Leader
from controller.daemon.lease import RENEW_S, Lease, database_down
from controller.daemon.link import Link
from controller.daemon.outbox import DisplayTopics, Outbox
from controller.daemon.pipeline import Pipeline
from controller.daemon.position import BEHIND, GUARD, JournalPosition, is_guarded
from controller.daemon.reloading import Prepared
from controller.daemon.topics import Topics
from controller.daemon.wall_clock import WallClock
from controller.engine.messages import Outcome
from controller.outputs.health import Alarm
from controller.store.database import StoreError
from controller.store.history.writer import HistoryWriter
from controller.store.journal.entries import Rewind
from controller.store.journal.recovery import Recovered, standing
from controller.store.journal.setups import Setups, keep
from controller.store.journal.store import Journal
from controller.store.lease import LEASE_S, Deposed, Fence
from controller.store.locations import Store
from controller.store.thread import JournalThread, Records
from feeds.errors import InputError
from feeds.timetable import DAY_S

log = structlog.get_logger()

PULSE_S = 0.1
PULSES_TO_A_REVIEW = 20
TIDY_S = 2.0
TIDIES_TO_A_SURVEY = 30
CANCEL_AGAIN_S = 4
"""Long enough for a task that is saying goodbye to the broker to finish."""
LAST_WORDS_S = 3


@dataclass(slots=True)
class Lasting:
    """What a daemon keeps from one spell of leading or standing by to the next."""

    store: Store
    commits: JournalThread
    chores: JournalThread
    """For work that no commit should wait for. SQLite takes one writer, so there it is the same."""
    records: Records
    link: Link
    topics: Topics
    tell: Callable[[list[Outcome]], None]
    on_commit: Callable[[float], None]
    displays: DisplayTopics
    watch: FeedWatch = field(default_factory=FeedWatch)
    clock: WallClock = field(default_factory=WallClock)


class Term:
    """Messages go from the leader to the intake, through the pipeline, and out by the outbox."""

    def __init__(
        self, lasting: Lasting, prepared: Prepared, found: Recovered, fence: Fence | None
    ) -> None:
        self.prepared, self._lasting, self._found = prepared, lasting, found
        self.size_bytes = 0
        self._polling: asyncio.Task[None] | None = None
        self._committing: asyncio.Task[None] | None = None
        self._linking: asyncio.Task[None] | None = None
        self._over: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        store, topics, settings = lasting.store, lasting.topics, prepared.setup.settings
        engine, configure = found.engine or prepared.engine, found.configure or prepared.configure
        self.lease = lease = Lease(lasting.commits, fence)
        self.writer = Writer(lasting.commits, fence, found)
        self.history = HistoryWriter(store, self._setups, found.seq)
        self.outbox = outbox = Outbox(topics, self.now, store.rehearsal, lease, lasting.displays)
        self.pipeline = pipeline = Pipeline(
            engine, configure, found.seq, self.writer, outbox, self.history, lease
        )
        pipeline.tell, pipeline.on_commit = lasting.tell, lasting.on_commit
        self.intake = intake = Intake(
            settings, topics, pipeline, outbox, lasting.watch, lasting.clock, found.receipts
        )
        self.leader = Leader(
            settings.mqtt,
            topics,
            lasting.link,
            lasting.records,
            lease,
            pipeline,
            intake,
            outbox,
            self._check_store,
        )
        commands = standing(engine)
        outbox.resume(commands, found.unsent, min(found.sent, found.seq))
        if configure != prepared.configure:
            pipeline.reconfigure(engine.now, prepared.engine, prepared.configure)
        if found.behind:
            self._fall_behind(found.behind)
        log.info("recovered", journal=str(store.journal), batches=found.seq, standing=len(commands))

    def now(self) -> float:
        return self.intake.clock.now()

    def stop(self) -> None:
        if not self._over.done():
            self._over.set_result(None)

    async def run(self) -> bool:
        """Until it is stopped or loses the lease. Returns whether the store has all it did."""
        leasing, working = self._spawn(self._keep_the_lease()), self._spawn(self._begin())
        try:
            await asyncio.shield(self._over)
        finally:
            self.intake.close()
            for task in (working, self._polling):
                await end(task)
            await self._wind_up(leasing)
        return self.writer.kept

    async def kept(self, surely: bool) -> bool:
        """Wait for all that has been taken to be committed, and say whether the store has it.

        `surely` also looks that the file has not been deleted.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(LEASE_S if self.lease.fence else None):
                kept = await self.pipeline.committed()
                if surely and self.lease.fence is None:
                    await self.writer.check()
                # After a break, it is the snapshot of the next commit that keeps it.
                return await self.pipeline.committed() if self.writer.needs_snapshot else kept
        return False

    async def reconfigure(self, prepared: Prepared) -> None:
        """Raises StoreError or Deposed, with nothing changed, if a standby could not follow."""
        await self._keep_files(prepared)
        if prepared.engine is self.prepared.engine:
            self.prepared = prepared
            return
        await self.lease.cover(prepared.engine.network.controls)
        self.pipeline.reconfigure(self.intake.now(), prepared.engine, prepared.configure)
        self._poll(False)
        self.prepared = prepared
        await self._adopt()

    def alarms(self) -> Iterator[Alarm]:
        if not self.lease.held:
            yield database_down(self.writer.failure or self.lease.failure or "it does not answer")
        if is_guarded(self.pipeline.engine):
            yield BEHIND
        parts = self.leader, self.lease, self.outbox, self.writer, self.history
        for part in (*parts, self.prepared.sources):
            yield from part.alarms()

    async def _begin(self) -> None:
        await self.lease.cover(self.pipeline.engine.network.controls)
        while True:
            with suppress(StoreError):
                await self._keep_files(self.prepared)
                break
            await asyncio.sleep(RENEW_S)
        await self._adopt()
        self._committing = self._spawn(self.pipeline.run())
        self._linking = self._spawn(self._lasting.link.run(self.leader.lead))
        await self.pipeline.committed()
        await asyncio.gather(self._pulse(), self._tidy())

    async def _wind_up(self, leasing: asyncio.Task[None]) -> None:
        """The journal ends with a snapshot, so that a restart has little to redo."""
        self._committing = self._committing or self._spawn(self.pipeline.run())
        with suppress(TimeoutError):
            async with asyncio.timeout(LAST_WORDS_S if self.lease.held else 0):
                await self.pipeline.committed()
                self.leader.send_position()
                await self.outbox.drain()
        await end(self._linking)
        with suppress(TimeoutError):
            async with asyncio.timeout(2 * LAST_WORDS_S if self.lease.held else 0):
                await self.pipeline.committed(snapshot=not self.lease.followed)
        for task in (self._committing, leasing):
            await end(task)
        if self.lease.fence is None:
            await self.writer.flush()
        await self.lease.resign()
        await self.history.close(committed=self.writer.kept or self.lease.fence is None)

    async def _adopt(self) -> None:
        self.intake.flood.rate_per_s = self.prepared.setup.settings.mqtt.vehicle_rate_per_s
        self.intake.subscriptions = self.prepared.sources.on_own_broker
        await self.leader.cover(self.intake.filters())

    async def _keep_files(self, prepared: Prepared) -> None:
        """Store the timetable and profile. If that fails, a lone daemon tries again later."""
        with suppress(*(() if self.lease.fence else (StoreError, InputError))):
            await self._lasting.chores.do(lambda j: keep(j, prepared.setup))

    def _setups(self) -> Setups:
        return Setups(self.prepared.setup)

    async def _keep_the_lease(self) -> None:
        lease = self.lease
        while lease.fence is not None:
            await asyncio.sleep(RENEW_S)
            if lease.followed and self.leader.cut_off:
                self.stop()
            # A leader that cannot append has no use for the lease.
            if not self.writer.failure:
                await lease.renew()

    async def _check_store(self, position: JournalPosition) -> None:
        """If the journal cannot be asked, what we recovered from it is all there is to go by."""
        behind = position.seq > self._found.seq
        if not behind:
            with suppress(StoreError):
                behind = not await self._lasting.commits.do(position.is_in)
        if behind:
            self._fall_behind(f"batch {position.seq}, which the broker knows of, is not in it")

    def _fall_behind(self, cause: str) -> None:
        """Withdraw every hold and go into shadow: the buses may have been released, or left."""
        log.error("store_behind", store=str(self._lasting.store.journal), cause=cause)
        self.pipeline.take(self.pipeline.engine.now, Rewind())
        self.intake.submit(GUARD)
        self.outbox.skips_superseded = True

    async def _pulse(self) -> None:
        while True:
            for _ in range(PULSES_TO_A_REVIEW):
                self._poll(self.lease.held)
                if self.lease.held:
                    self.intake.pass_time()
                self.writer.retry()
                await asyncio.sleep(PULSE_S)
            self.outbox.forget_expired()
            self.outbox.send_refused_again()

    def _poll(self, wanted: bool) -> None:
        if wanted and self._polling is None:
            self._polling = self._spawn(self.prepared.sources.run(self.intake))
        elif not wanted and self._polling is not None:
            self._polling.cancel()
            self._polling = None

    async def _tidy(self) -> None:
        """Check and trim the journal. A fault is passed over, as the next commit reports it."""
        restarts, until_survey, chores = 0, 0, self._lasting.chores
        while True:
            await self.writer.check()
            if restarts != self.writer.restarts:
                restarts, until_survey = self.writer.restarts, 0
                self._lasting.records.write_all_again()
            if self.writer.needs_snapshot:
                await self.pipeline.committed()
            with suppress(StoreError, InputError):
                if until_survey <= 0:
                    await self._keep_files(self.prepared)
                    await chores.do(self._survey)
                    until_survey = TIDIES_TO_A_SURVEY
                while not self.writer.failure and await chores.do(self._trim):
                    await asyncio.sleep(PULSE_S / 10)
            until_survey -= 1
            await asyncio.sleep(TIDY_S)

    def _survey(self, journal: Journal) -> None:
        setup = self.prepared.setup
        journal.trim_blobs(
            setup.selection.names() | setup.library.names(), self.pipeline.engine.now
        )
        self.size_bytes = journal.size_bytes()

    def _trim(self, journal: Journal) -> bool:
        state = self.prepared.setup.settings.state
        keep_from = self.pipeline.engine.now - state.journal_days * DAY_S
        too_large = self.size_bytes > state.max_mb * 1e6
        if more := journal.trim(min(keep_from, self.history.needed_from), too_large):
            self.size_bytes = journal.size_bytes() if too_large else self.size_bytes
        return more

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        return spawn(work, self._fail)

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, Deposed):
            self.lease.end()
            self.stop()
        elif not self._over.done():
            self._over.set_exception(error)


def spawn(
    work: Coroutine[Any, Any, None], fail: Callable[[BaseException], object]
) -> asyncio.Task[None]:
    """A part that fails stops the whole, which is better restarted than half alive."""

    def ended(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            fail(error)

    task = asyncio.create_task(work)
    task.add_done_callback(ended)
    return task


async def end(task: asyncio.Task[Any] | None) -> None:
    """aiomqtt can swallow a cancellation that comes as it connects, so one may not be enough."""
    while task is not None and not task.done():
        task.cancel()
        await asyncio.wait([task], timeout=CANCEL_AGAIN_S)
