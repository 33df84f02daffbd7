"""The daemon: it stands by until the lease is its own, leads until that is lost, and so on."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import Any, Self

import structlog

from controller.daemon.broker import locate
from controller.daemon.displays import RetainedDisplays
from controller.daemon.embedded import embedded_broker
from controller.daemon.link import Link
from controller.daemon.metrics import Metrics
from controller.daemon.reloading import (
    Prepared,
    differs,
    off_the_loop,
    prepare,
    read_again,
    start_again,
    updated,
    with_catalogue,
)
from controller.daemon.sources import Sources
from controller.daemon.standby import Standby
from controller.daemon.starting import check_standby, check_unused, recover_alone
from controller.daemon.term import Lasting, Term, end, spawn
from controller.daemon.timetable_cache import keep_copies
from controller.daemon.timetables import RETRY_S, Refresher
from controller.daemon.topics import Topics
from controller.engine.core import Engine
from controller.engine.messages import Input, Outcome
from controller.engine.orders import Given
from controller.outputs.health import Alarm, Health
from controller.outputs.timetable_versions import days_left
from controller.settings.daemon import EMBEDDED
from controller.settings.library import Catalogue
from controller.settings.setup import Setup
from controller.store.database import StoreError
from controller.store.journal.recovery import Recovered
from controller.store.journal.setups import Setups
from controller.store.lease import Deposed, Fence
from controller.store.locations import claimed, own_store
from controller.store.thread import JournalThread, Records
from controller.store.timetables import CATALOGUE, decode_catalogue
from controller.web.server import serve
from feeds.errors import InputError

log = structlog.get_logger()

REVIEW_S = 1
REFRESH_S = 0.1
"""The least `refresh_s`."""
SETTLING_S = 3
"""The longest that a request waits for a new leader to hear what the broker has retained."""


class Daemon:
    """`async with Daemon(setup)` recovers and listens, or raises InputError."""

    def __init__(self, setup: Setup, http: bool = True, standby: bool = False) -> None:
        self.setup, settings = setup, setup.settings
        self.url: str | None = None
        self.all_kept = True
        """Once it has stopped: whether the store has all that it did."""
        self._place = f"{setup.path}: mqtt"
        if standby:
            check_standby(setup)
        self.broker = locate(settings.mqtt, self._place)
        self._store = own_store(settings)
        self.topics = Topics(settings.mqtt.prefix, settings.mqtt.name, self._store.rehearsal)
        self._http = http
        self._paired = standby
        """It was started as a standby, or has seen another daemon lead or follow."""
        self._term: Term | None = None
        self._standby: Standby | None = None
        self._listeners: list[Callable[[Outcome], None]] = []
        self._stack = AsyncExitStack()
        self._metrics = Metrics()
        self._reloading = asyncio.Lock()
        self._stopping = asyncio.Event()
        self._reload_failure = ""
        self._began_at = 0.0
        self._refresher = Refresher(lambda: self.setup, self._engine_time, self._change)
        self.on_new_engine: Callable[[], object] = lambda: None

    async def __aenter__(self) -> Self:
        self._crashed: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        async with AsyncExitStack() as stack:
            settings = self.setup.settings
            stack.enter_context(claimed(settings.state.dir, f"{self.setup.path}: state.dir"))
            if settings.mqtt.url == EMBEDDED:
                embedded = embedded_broker(self.broker, self._place)
                self.broker = await stack.enter_async_context(embedded)
            self._own = prepare(self.setup)
            """From this daemon's files. What is in force may be what an earlier leader had."""
            self._engine, found = self._own.engine, recover_alone(self._store, self.setup)
            displays = RetainedDisplays(self, self._send_display)
            await self._open_store(stack, displays)
            self.listen(displays.hear)
            stack.push_async_callback(end, self._spawn(displays.keep_right()))
            if self._http:
                self.url = await stack.enter_async_context(serve(self))
            working = self._spawn(self._stand_by_and_lead() if found is None else self._lead(found))
            stack.push_async_callback(self._stop, working)
            stack.push_async_callback(end, self._spawn(self._refresh()))
            await self._until(lambda: self._term or (self._standby and self._standby.looked))
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def wait_ready(self) -> None:
        """Until it leads. Raises InputError if the broker refuses us, or has a daemon already."""
        await self._until(lambda: self._ready)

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
        """Take up a changed configuration and timetable, unless they are bad.

        A standby takes up only what does not bear on decisions. The rest comes from its leader.
        """
        async with self._reloading:
            try:
                running = with_catalogue(self._own.setup, self._stored_catalogue())
                if self._term is not None:
                    running = replace(running, library=self.setup.library)
                now = self._engine_time()
                prepared = await off_the_loop(lambda: read_again(running, now))
                if (term := self._term) is not None:
                    await term.reconfigure(prepared)
            except Exception as error:
                expected = isinstance(error, InputError | OSError | StoreError | Deposed)
                self._reload_failure = str(error) or "the lead was lost"
                log.error("reload_failed", cause=self._reload_failure, exc_info=not expected)
                return False
            self._own, self.setup, self._reload_failure = prepared, prepared.setup, ""
            self._refresher.ask_again()
            self.on_new_engine()
            if term is not None:
                await term.pipeline.committed()
            log.info("reloaded", trips=len(self.setup.timetable.trips))
            return True

    @property
    def engine(self) -> Engine:
        if self._term is not None:
            self._engine = self._term.pipeline.engine
        elif self._standby is not None and self._standby.tail is not None:
            self._engine = self._standby.tail.player.engine
        return self._engine

    @property
    def records(self) -> Records:
        return self._lasting.records

    @property
    def speed(self) -> float:
        return self._term.intake.clock.speed if self._term else 1.0

    def now(self) -> float:
        if self._term is not None:
            return self._term.now()
        return (self._store.rehearsal and self.engine.now) or self._lasting.clock.now()

    async def wait_for_role(self) -> None:
        while self._term and not (self._ready or self._lasting.link.trouble):
            if time.monotonic() > self._began_at + SETTLING_S:
                return
            await asyncio.sleep(0.005)

    def advises(self, route: str = "") -> bool:
        term = self._term
        return term is not None and term.lease.held and route not in term.lease.yielded

    def another_leads(self) -> bool:
        return self._standby is not None and self._standby.sees_leader

    def health(self) -> Health:
        watch, alarms = self._lasting.watch, tuple(self._alarms())
        stale = any(alarm.name in ("stale_feed", "silent_feed") for alarm in alarms)
        well = not alarms and (self._ready or self.another_leads())
        return Health(
            status="stale" if stale else "ok" if well else "degraded",
            ready=self._ready,
            standby=not self.advises(),
            alarms=alarms,
            accepted=watch.accepted,
            rejected=dict(watch.rejected),
            last_event_at=watch.last_event_at,
            lag_s=watch.lag_s(self._term.intake.now() if self._term else self.now()),
        )

    def metrics(self) -> bytes:
        return self._metrics.render(
            self.health(), self.engine.state, self._term, days_left(self.setup, self.now())
        )

    async def submit(self, item: Input) -> Outcome:
        await self.wait_for_role()
        if (term := self._term) is None or not self.advises():
            return Outcome("standby")
        outcome = term.intake.submit(item)
        if isinstance(item, Given):
            names = (getattr(item.order, name, "") for name in ("vehicle", "trip", "route"))
            about = next(filter(None, names), "")
            log.info(
                "order", type=item.order.type, by=item.by, about=about, rejected=outcome.rejected
            )
        is_order = outcome.logged is not None
        # On a failing disk a driver's answer acts, as events do, and the alarm tells of the rest.
        must_be_kept = is_order or (self._store.shared and not outcome.rejected)
        if await term.kept(surely=is_order) or not must_be_kept:
            return outcome
        return Outcome("unconfirmed" if self._store.shared else "not_kept", outcome.outputs)

    def listen(self, listener: Callable[[Outcome], None]) -> Callable[[], None]:
        listeners = self._listeners
        listeners.append(listener)
        return lambda: listeners.remove(listener) if listener in listeners else None

    @property
    def _ready(self) -> bool:
        return self._term is not None and self._term.leader.ready.is_set() and self.advises()

    def _engine_time(self) -> float:
        """0 in a rehearsal that has not begun."""
        return self.engine.now if self._store.rehearsal else self.now()

    def _stored_catalogue(self) -> Catalogue:
        return decode_catalogue(self.records.get(CATALOGUE))

    async def _refresh(self) -> None:
        """Only the leader takes up new versions. Its standbys have them from the journal."""
        while True:
            await asyncio.sleep(REFRESH_S)
            try:
                if self._ready:
                    await self._refresher.refresh()
            except (InputError, OSError, StoreError, Deposed) as error:
                log.error("timetable_not_changed", cause=str(error) or "the lead was lost")
                await asyncio.sleep(RETRY_S)

    async def _change(self, update: Callable[[Setup], Setup]) -> None:
        async with self._reloading:
            if (term := self._term) is None:
                raise Deposed
            old = term.prepared
            new = await off_the_loop(lambda: updated(old, update))
            if self._term is not term:
                raise Deposed
            await term.reconfigure(new)
            self._own, self.setup = new if self._own is old else self._own, new.setup
            names = new.setup.selection.names()
            await asyncio.to_thread(keep_copies, new.setup.settings.state.dir, names)
            if new.engine is not old.engine:
                log.info("timetable_changed", editions=new.setup.selection.editions)
                self.on_new_engine()

    def _setups(self) -> Setups:
        return Setups(self._own.setup)

    async def _open_store(self, stack: AsyncExitStack, displays: RetainedDisplays) -> None:
        store = self._store
        commits = JournalThread(store.journal)
        chores = JournalThread(store.journal) if store.shared else commits
        link = Link(self.broker, self.setup.settings.mqtt, self._place)
        records, on_commit = Records(chores, store.shared), self._metrics.latency.observe
        self._lasting = Lasting(
            store, commits, chores, records, link, self.topics, self._tell, on_commit, displays
        )
        self.listen(self._metrics.add)
        for thread in {commits, chores}:
            stack.push_async_callback(thread.close)
        stack.push_async_callback(records.sync)
        for work in (self._review(), records.keep_in_sync()):
            stack.push_async_callback(end, self._spawn(work))
        await records.sync()

    async def _stand_by_and_lead(self) -> None:
        lasting, first = self._lasting, True
        while not self._stopping.is_set():
            name = self.setup.settings.mqtt.name or ""
            standby = Standby(lasting.commits, name, self._setups, lasting.link, self._tell)
            self._standby = standby
            try:
                found, fence = await standby.until_leading(
                    first, self._paired, lambda: check_unused(self.setup, self._store)
                )
            finally:
                self._engine, self._standby = self.engine, None
            await lasting.records.sync()
            # Files that the daemon was started with must not undo what a leader was told since.
            if found.engine is None or (first and not (self._paired or standby.saw_renewal)):
                # The database may have been away when they were read, and its versions with it.
                if (catalogue := self._stored_catalogue()).versions:
                    self._own = start_again(self._own, catalogue, self._engine_time())
                await self._lead(found, fence)
            else:
                assert found.configure is not None and standby.tail is not None
                setups = standby.tail.player.setups
                setup = setups.of(found.configure, self._own.setup.settings)
                self._paired |= standby.saw_renewal
                setup = with_catalogue(setup, self._stored_catalogue())
                log.info("taking_over", epoch=fence.epoch)
                in_force = Prepared(setup, found.engine, found.configure, Sources(setup))
                await self._lead(found, fence, in_force)
            first = False

    async def _lead(
        self, found: Recovered, fence: Fence | None = None, in_force: Prepared | None = None
    ) -> None:
        self._term = term = Term(self._lasting, in_force or self._own, found, fence)
        self.setup, self._began_at = term.prepared.setup, time.monotonic()
        try:
            self.all_kept = await term.run() or self._store.shared
        finally:
            self._engine, self._term = self.engine, None

    async def _stop(self, working: asyncio.Task[None]) -> None:
        self._stopping.set()
        if self._term is not None:
            self._term.stop()
            await asyncio.wait([working])
        await end(working)

    async def _until(self, condition: Callable[[], object]) -> None:
        while not condition():
            await asyncio.wait([self._crashed], timeout=0.005)
            if self._crashed.done():
                raise self._crashed.result()

    async def _review(self) -> None:
        raised: set[str] = set()
        while True:
            await asyncio.sleep(REVIEW_S)
            self._lasting.commits.interrupt_if_stuck()
            self._lasting.chores.interrupt_if_stuck()
            alarms = {alarm.name: alarm.text for alarm in self._alarms()}
            for name in alarms.keys() - raised:
                log.warning("alarm_raised", name=name, text=alarms[name])
            for name in raised - alarms.keys():
                log.info("alarm_ended", name=name)
            raised = set(alarms)

    def _alarms(self) -> Iterator[Alarm]:
        lasting, term, standby = self._lasting, self._term, self._standby
        yield from lasting.link.alarms()
        in_force = standby.tail.player.configure if standby and standby.tail else None
        if standby is not None:
            yield from standby.alarms()
        if term is not None:
            yield from term.alarms()
            in_force = term.pipeline.configure
            if now := term.intake.now():
                yield from lasting.watch.alarms(self.engine, now, self.setup.settings.alarms)
            yield from self._refresher.alarms()
            self._paired |= term.lease.followed
            if self._paired and not term.lease.followed:
                yield Alarm("no_standby", "No standby is following, so none can take over.")
        shared = self._store.shared and not self._reloading.locked()
        if shared and in_force and differs(self._own, in_force, self._stored_catalogue()):
            yield Alarm(
                "standby_differs",
                "This daemon's files differ from the control settings or timetable in force, "
                "which it goes by all the same. To put files in force, reload the leader.",
            )
        yield from lasting.clock.alarms()
        if self._reload_failure:
            yield Alarm(
                "reload_failed", f"The earlier settings still apply: {self._reload_failure}"
            )

    def _send_display(self, vehicle: str) -> None:
        if self._term is not None:
            self._term.outbox.refresh_display(vehicle)

    def _tell(self, outcomes: list[Outcome]) -> None:
        for listener in list(self._listeners):
            try:
                for outcome in outcomes:
                    listener(outcome)
            except Exception:
                log.exception("listener_failed")

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        return spawn(work, self._crash)

    def _crash(self, error: BaseException) -> None:
        if not self._crashed.done():
            self._crashed.set_result(error)
