"""The daemon: its parts put together, started and stopped in order."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any, Self

import structlog

from controller.daemon.broker import locate
from controller.daemon.embedded import embedded_broker
from controller.daemon.metrics import Metrics
from controller.daemon.parts import Parts
from controller.daemon.reloading import Prepared, prepare, read_again
from controller.daemon.topics import Topics
from controller.daemon.wall_clock import WallClock
from controller.engine.core import Engine
from controller.engine.messages import Input, Outcome
from controller.engine.orders import Given
from controller.outputs.health import Alarm, Health
from controller.settings.daemon import EMBEDDED
from controller.settings.setup import Setup
from controller.store.journal.folder import claimed
from controller.web.server import serve
from feeds.errors import InputError

log = structlog.get_logger()

PULSE_S = 0.1
PULSES_TO_A_REVIEW = 20
CANCEL_AGAIN_S = 4
"""Long enough for a task that is saying goodbye to the broker to finish."""
LAST_WORDS_S = 3
MEMO_WAIT_S = 1
"""An order that is journalled is not held up for longer by a slow broker."""


class Daemon:
    """`async with Daemon(setup)` recovers and listens, or raises InputError. It is a Service."""

    def __init__(self, setup: Setup, http: bool = True, standby: bool = False) -> None:
        self.setup = setup
        self.url: str | None = None
        self._place = f"{setup.path}: mqtt"
        if standby and setup.settings.mqtt.url == EMBEDDED:
            raise InputError(
                f"{self._place}.url: a standby needs a broker that outlives the leader, which the "
                "embedded one does not"
            )
        self.broker = locate(setup.settings.mqtt, self._place)
        self.topics = Topics(setup.settings.mqtt.prefix, setup.settings.mqtt.name)
        self._http, self._standby = http, standby
        self._polling: asyncio.Task[None] | None = None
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
        """Until it leads. Raises InputError if the broker refuses us, or has a daemon already."""
        await self.wait_for(self._parts.leader.ready)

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
                # A standby's time moves only with the leader's.
                now = self._parts.intake.now() if self.advises() else self.engine.now
                self._parts.pipeline.reconfigure(now, prepared.engine, prepared.configure)
            except Exception as error:
                expected = isinstance(error, InputError | OSError)
                log.error("reload_failed", cause=str(error), exc_info=not expected)
                self._reload_failure = str(error)
                return False
            self._reload_failure = ""
            self._poll(False)
            await self._adopt(prepared)
            await self._parts.pipeline.committed()
            log.info("reloaded", trips=len(self.setup.timetable.trips))
            return True

    @property
    def engine(self) -> Engine:
        return self._parts.pipeline.engine

    @property
    def speed(self) -> float:
        return self._parts.intake.clock.speed

    def now(self) -> float:
        return self._parts.now()

    async def wait_for_role(self) -> None:
        await self._parts.link.tried.wait()

    def advises(self, route: str = "") -> bool:
        return self._parts.lease.held and route not in self._parts.routes.yielded

    def health(self) -> Health:
        watch, alarms = self._parts.intake.watch, tuple(self._alarms())
        stale = any(alarm.name in ("stale_feed", "silent_feed") for alarm in alarms)
        return Health(
            status="stale" if stale else "degraded" if alarms else "ok",
            ready=self._parts.leader.ready.is_set() and self.advises(),
            standby=not self.advises(),
            alarms=alarms,
            accepted=watch.accepted,
            rejected=dict(watch.rejected),
            last_event_at=watch.last_event_at,
            lag_s=watch.lag_s(self._parts.intake.now()),
        )

    def metrics(self) -> bytes:
        health, state = self.health(), self.engine.state
        gauges = {
            "ready": ("1 while connected and subscribed.", health.ready),
            "standby": ("1 while standing by.", health.standby),
            "feed_lag_seconds": ("The median age of recent events on arrival.", health.lag_s),
            "last_event_timestamp_seconds": ("When a bus last reported.", health.last_event_at),
            "vehicles": ("Vehicles on a trip.", len(state.current)),
            "holds_standing": ("Buses being held.", len(state.holding)),
            "commands_waiting": (
                "Messages that the broker has yet to confirm.",
                len(self._parts.outbox),
            ),
            "journal_bytes": ("The journal's size.", self._parts.writer.size_bytes),
        }
        return self._metrics.render(health, self._parts.outbox.refusals, gauges)

    async def submit(self, item: Input) -> Outcome:
        await self.wait_for_role()
        if not self.advises():
            return Outcome("standby")
        outcome = self._parts.intake.submit(item)
        if isinstance(item, Given):
            order = item.order
            about = next(
                filter(None, (getattr(order, n, "") for n in ("vehicle", "trip", "route"))), ""
            )
            log.info("order", type=order.type, by=item.by, about=about, rejected=outcome.rejected)
        await self._parts.pipeline.committed()
        if isinstance(item, Given) and (shared := self._parts.leader.share_memo()):
            await asyncio.wait([shared], timeout=MEMO_WAIT_S)
        # If the lead was lost meanwhile, the daemon that has it now may never have heard of this.
        return outcome if self.advises() else Outcome("standby")

    def listen(self, listener: Callable[[Outcome], None]) -> Callable[[], None]:
        listeners = self._parts.pipeline.listeners
        listeners.append(listener)
        return lambda: listeners.remove(listener) if listener in listeners else None

    @asynccontextmanager
    async def _deciding(self) -> AsyncIterator[None]:
        """The journal ends with a snapshot, so that a restart has little to redo."""
        prepared = prepare(self.setup)
        self._parts = Parts(prepared, self.broker, self.topics, self._standby)
        self._parts.pipeline.on_commit = self._metrics.latency.observe
        self.listen(self._metrics.add)
        await self._adopt(prepared)
        committing = self._spawn(self._parts.pipeline.run())
        try:
            await self._parts.pipeline.committed()
            yield
        finally:
            await self._parts.pipeline.committed(snapshot=True)
            await _end(committing)
            await self._parts.writer.close()
            await self._parts.history.close()

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[None]:
        linking, pulsing = self._spawn(self._parts.link.run()), self._spawn(self._pulse())
        try:
            yield
        finally:
            await _end(pulsing)
            if self._polling is not None:
                await _end(self._polling)
            self._parts.intake.close()
            with suppress(TimeoutError):
                async with asyncio.timeout(LAST_WORDS_S):
                    await self._parts.pipeline.committed()
                    await self._parts.outbox.drain()
            await _end(linking)

    async def _adopt(self, prepared: Prepared) -> None:
        self.setup, self._sources = prepared.setup, prepared.sources
        settings, intake = self.setup.settings, self._parts.intake
        self._parts.writer.limits = settings.state
        intake.flood.rate_per_s = settings.mqtt.vehicle_rate_per_s
        intake.subscriptions = self._sources.on_own_broker
        await self._parts.leader.cover(intake.filters(), self.engine.network.controls)

    def _poll(self, wanted: bool) -> None:
        if wanted and self._polling is None:
            self._polling = self._spawn(self._sources.run(self._parts.intake))
        elif not wanted and self._polling is not None:
            self._polling.cancel()
            self._polling = None

    async def _pulse(self) -> None:
        while True:
            for _ in range(PULSES_TO_A_REVIEW):
                # An empty state waits for any standing orders that the broker holds for it.
                informed = bool(self.engine.now) or self._parts.link.tried.is_set()
                running = informed and self.advises()
                self._poll(running)
                if running:
                    self._parts.intake.pass_time()
                self._parts.pipeline.look_for_snapshot()
                self._parts.writer.retry()
                self._parts.writer.tidy(self.engine.now, self._parts.history.needed_from)
                await asyncio.sleep(PULSE_S)
            self._parts.outbox.forget_expired()
            self._parts.outbox.send_refused_again()
            alarms = {alarm.name: alarm.text for alarm in self._alarms()}
            for name in alarms.keys() - self._raised:
                log.warning("alarm_raised", name=name, text=alarms[name])
            for name in self._raised - alarms.keys():
                log.info("alarm_ended", name=name)
            self._raised = set(alarms)

    def _alarms(self) -> Iterator[Alarm]:
        yield from self._parts.link.alarms()
        yield from self._parts.outbox.alarms()
        yield from self._parts.writer.alarms()
        yield from self._parts.history.alarms()
        if now := self._parts.intake.now():
            yield from self._parts.intake.watch.alarms(self.engine, now, self.setup.settings.alarms)
        yield from self._sources.alarms()
        clock = self._parts.intake.clock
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
