"""The daemon: its parts put together, started and stopped in order."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any, Self

import structlog

from controller.daemon.broker import locate
from controller.daemon.embedded import embedded_broker
from controller.daemon.intake import Intake
from controller.daemon.journal_writer import Writer
from controller.daemon.link import Link
from controller.daemon.metrics import Metrics
from controller.daemon.outbox import Outbox
from controller.daemon.pipeline import Pipeline
from controller.daemon.reloading import Prepared, prepare, read_again
from controller.daemon.topics import Topics
from controller.daemon.wall_clock import WallClock
from controller.engine.core import Engine
from controller.engine.messages import Action, Input, Outcome
from controller.journal.folder import claimed
from controller.journal.recovery import recover
from controller.journal.store import JOURNAL_NAME, REHEARSAL_NAME
from controller.loading import Setup
from controller.service import Alarm, Health
from controller.settings.daemon import EMBEDDED
from controller.web.server import serve
from feeds.errors import InputError

log = structlog.get_logger()

PULSE_S = 0.1
PULSES_TO_A_REVIEW = 20
CANCEL_AGAIN_S = 4
"""Long enough for a task that is saying goodbye to the broker to finish."""
LAST_WORDS_S = 3


class Daemon:
    """`async with Daemon(setup)` recovers and listens, or raises InputError. It is a Service."""

    def __init__(self, setup: Setup, http: bool = True) -> None:
        self.setup = setup
        self.url: str | None = None
        self._place = f"{setup.path}: mqtt"
        self.broker = locate(setup.settings.mqtt, self._place)
        self.topics = Topics(setup.settings.mqtt.prefix, setup.settings.mqtt.name)
        self._http = http
        self._stack = AsyncExitStack()
        self._metrics = Metrics()
        self._reloading = asyncio.Lock()
        self._reload_failure = ""
        self._raised: set[str] = set()

    async def __aenter__(self) -> Self:
        self._crashed: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        async with AsyncExitStack() as stack:
            settings = self.setup.settings
            stack.enter_context(claimed(settings.state.dir, f"{self.setup.path}: state.dir"))
            if settings.mqtt.url == EMBEDDED:
                embedded = embedded_broker(self.broker, self._place)
                self.broker = await stack.enter_async_context(embedded)
            await stack.enter_async_context(self._deciding())
            if self._http:
                self.url = await stack.enter_async_context(serve(self))
            await stack.enter_async_context(self._connected())
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def wait_ready(self) -> None:
        """Until subscribed. Raises InputError if the broker refuses us, or has a daemon already."""
        await self.wait_for(self._link.ready)

    async def wait_for(self, event: asyncio.Event) -> None:
        """Raises what stopped the daemon, if something does so first."""
        waiting: asyncio.Future[Any] = asyncio.ensure_future(event.wait())
        try:
            await asyncio.wait([waiting, self._crashed], return_when=asyncio.FIRST_COMPLETED)
        finally:
            waiting.cancel()
        if self._crashed.done():
            raise self._crashed.result()

    async def reload(self) -> bool:
        """Take up a changed configuration and timetable, unless they are bad."""
        async with self._reloading:
            try:
                prepared = await read_again(self.setup)
                now = self._intake.now()
                self._pipeline.reconfigure(now, prepared.engine, prepared.configure)
            except Exception as error:
                expected = isinstance(error, InputError | OSError)
                log.error("reload_failed", cause=str(error), exc_info=not expected)
                self._reload_failure = str(error)
                return False
            self._reload_failure = ""
            self._polling.cancel()
            await self._adopt(prepared)
            await self._pipeline.committed()
            log.info("reloaded", trips=len(self.setup.timetable.trips))
            return True

    @property
    def engine(self) -> Engine:
        return self._pipeline.engine

    @property
    def speed(self) -> float:
        return self._intake.clock.speed

    def now(self) -> float:
        return self._intake.clock.now()

    def health(self) -> Health:
        watch, alarms = self._intake.watch, tuple(self._alarms())
        stale = any(alarm.name in ("stale_feed", "silent_feed") for alarm in alarms)
        return Health(
            status="stale" if stale else "degraded" if alarms else "ok",
            ready=self._link.ready.is_set(),
            alarms=alarms,
            accepted=watch.accepted,
            rejected=dict(watch.rejected),
            last_event_at=watch.last_event_at,
            lag_s=watch.lag_s(self._intake.now()),
        )

    def metrics(self) -> bytes:
        health, state = self.health(), self.engine.state
        gauges = {
            "ready": ("1 while connected and subscribed.", health.ready),
            "feed_lag_seconds": ("The median age of recent events on arrival.", health.lag_s),
            "last_event_timestamp_seconds": ("When a bus last reported.", health.last_event_at),
            "vehicles": ("Vehicles on a trip.", len(state.current)),
            "holds_standing": ("Buses being held.", len(state.holding)),
            "commands_waiting": ("Messages that the broker has yet to confirm.", len(self._outbox)),
            "journal_bytes": ("The journal's size.", self._writer.size_bytes),
        }
        return self._metrics.render(health, gauges)

    async def submit(self, item: Input) -> Outcome:
        outcome = self._intake.submit(item)
        if isinstance(item, Action):
            about = item.vehicle or item.trip or item.route
            log.info("order", type=item.type, by=item.by, about=about, rejected=outcome.rejected)
        await self._pipeline.committed()
        return outcome

    def listen(self, listener: Callable[[Outcome], None]) -> Callable[[], None]:
        listeners = self._pipeline.listeners
        listeners.append(listener)
        return lambda: listeners.remove(listener) if listener in listeners else None

    async def _recover(self) -> None:
        settings, prepared = self.setup.settings, prepare(self.setup)
        rehearsal = settings.clock.source == "feed"
        path = settings.state.dir / (REHEARSAL_NAME if rehearsal else JOURNAL_NAME)
        found = recover(path, self.setup)
        self._writer = Writer(path, settings.state, needs_snapshot=not found.follows)
        self._writer.damage = found.damage
        self._outbox = outbox = Outbox(self.topics, self.now, rehearsal)
        engine, configure = found.engine or prepared.engine, found.configure or prepared.configure
        seq = 0 if found.damage else found.seq
        self._pipeline = pipeline = Pipeline(engine, configure, seq, self._writer, outbox)
        pipeline.on_commit = self._metrics.latency.observe
        self.listen(self._metrics.add)
        self._intake = Intake(settings, pipeline, outbox, found.receipts)
        self._link = Link(self.broker, settings.mqtt, self._place, outbox, self._intake)
        standing = [visit.command for visit in engine.state.visits.values() if visit.command]
        outbox.resume(standing, found.unsent, min(found.sent, seq))
        if configure != prepared.configure:
            pipeline.reconfigure(engine.now, prepared.engine, prepared.configure)
        log.info("recovered", journal=str(path), batches=seq, standing=len(standing))
        await self._adopt(prepared)

    @asynccontextmanager
    async def _deciding(self) -> AsyncIterator[None]:
        """The journal begins and ends with a snapshot, so that a restart has little to redo."""
        await self._recover()
        committing = self._spawn(self._pipeline.run())
        try:
            await self._pipeline.committed(snapshot=True)
            yield
        finally:
            await _end(self._polling)
            await self._pipeline.committed(snapshot=True)
            await _end(committing)
            await self._writer.close()

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[None]:
        linking, pulsing = self._spawn(self._link.run()), self._spawn(self._pulse())
        try:
            yield
        finally:
            await _end(pulsing)
            self._intake.close()
            with suppress(TimeoutError):
                async with asyncio.timeout(LAST_WORDS_S):
                    await self._pipeline.committed()
                    await self._outbox.drain()
            await _end(linking)

    async def _adopt(self, prepared: Prepared) -> None:
        self.setup, self._sources = prepared.setup, prepared.sources
        settings, intake = self.setup.settings, self._intake
        self._writer.limits = settings.state
        intake.flood.rate_per_s = settings.mqtt.vehicle_rate_per_s
        intake.subscriptions = self._sources.on_own_broker
        self._polling = self._spawn(self._sources.run(intake))
        await self._link.cover(intake.filters(), self.engine.network.controls)

    async def _pulse(self) -> None:
        while True:
            for _ in range(PULSES_TO_A_REVIEW):
                self._intake.pass_time()
                self._writer.retry()
                self._writer.tidy(self.engine.now)
                await asyncio.sleep(PULSE_S)
            self._outbox.forget_expired()
            alarms = {alarm.name: alarm.text for alarm in self._alarms()}
            for name in alarms.keys() - self._raised:
                log.warning("alarm_raised", name=name, text=alarms[name])
            for name in self._raised - alarms.keys():
                log.info("alarm_ended", name=name)
            self._raised = set(alarms)

    def _alarms(self) -> Iterator[Alarm]:
        yield from self._link.alarms()
        yield from self._writer.alarms()
        if now := self._intake.now():
            yield from self._intake.watch.alarms(self.engine, now, self.setup.settings.alarms)
        yield from self._sources.alarms()
        clock = self._intake.clock
        if isinstance(clock, WallClock) and clock.doubted_s:
            yield Alarm(
                "clock_step",
                f"This machine's clock has jumped by {clock.doubted_s:+.0f} s. The daemon keeps "
                "the earlier time unless the vehicles agree with the new one.",
            )
        if self._reload_failure:
            yield Alarm(
                "reload_failed", f"The earlier settings still apply: {self._reload_failure}"
            )

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """A part that fails stops the whole, which is better restarted than half alive."""

        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()) and not self._crashed.done():
                self._crashed.set_result(error)

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        return task


async def _end(task: asyncio.Task[None]) -> None:
    """aiomqtt can swallow a cancellation that comes as it connects, so one may not be enough."""
    while not task.done():
        task.cancel()
        await asyncio.wait([task], timeout=CANCEL_AGAIN_S)
