"""Leading: the one connection that takes in events and gives commands, and its status topic."""

import asyncio
import json
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import structlog

from controller.daemon import claim
from controller.daemon.broker import Broker
from controller.daemon.intake import Intake
from controller.daemon.losses import Losses
from controller.daemon.memo import Memo
from controller.daemon.mqtt import BrokerError, BrokerMismatch, Connection, Message, connect
from controller.daemon.outbox import Outbox
from controller.daemon.pair.beats import Beat, Beats, read_beat
from controller.daemon.pair.lease import Lease
from controller.daemon.pipeline import Pipeline
from controller.daemon.shared_routes import SharedRoutes
from controller.daemon.topics import Topics
from controller.outputs.health import Alarm
from controller.settings.daemon import EMBEDDED, MqttSection
from controller.store.journal.entries import Rewind
from controller.store.journal.recovery import standing

log = structlog.get_logger()

CATCH_UP_S = 300
FORGET_STANDBY_S = 3600
"""A daemon whose standby has been gone this long goes back to working alone."""
LAPSED = "the lead was not confirmed in time, so the broker, the network or this machine stalled"


class Leader:
    def __init__(
        self,
        mqtt: MqttSection,
        lease: Lease,
        memo: Memo,
        pipeline: Pipeline,
        intake: Intake,
        outbox: Outbox,
        routes: SharedRoutes,
    ) -> None:
        self.ready = asyncio.Event()
        self._mqtt, self._topics = mqtt, Topics(mqtt.prefix, mqtt.name)
        self._lease, self._memo, self._routes = lease, memo, routes
        self._pipeline, self._intake, self._outbox = pipeline, intake, outbox
        self._always_paired = False
        self._connection: Connection | None = None
        self._filters: set[str] = set()
        self._beating = self._followed = False
        self._inherited = 0
        """How many commands stood when this term began."""
        self._losses = Losses()
        self._marker = self._shared_memo = b""
        self._memo_taken: asyncio.Future[str | None] | None = None
        self._caught_up = asyncio.Event()

    def stay_paired(self) -> None:
        """For a daemon that was started as a standby."""
        self._always_paired = self._memo.paired = self._lease.paired = True

    def alarms(self) -> Iterator[Alarm]:
        yield from self._losses.alarms()
        yield from self._routes.alarms()
        if self._lease.paired and not self._pipeline.shipper.followed:
            yield Alarm("no_standby", "No standby has this daemon's state, so none can take over.")

    async def cover(self, filters: set[str], routes: Iterable[str]) -> None:
        """Set what to listen to, and which routes a named daemon's status speaks for."""
        dropped, self._filters = self._filters - filters, filters
        self._routes.cover(routes)
        if (connection := self._connection) is not None:
            try:
                await connection.unsubscribe(*dropped)
                await connection.subscribe(*sorted(filters))
                await self._announce(connection)
            except BrokerError as error:
                log.warning("subscribing_failed", cause=str(error))

    def share_memo(self) -> asyncio.Future[str | None] | None:
        """The broker's answer to the latest memo, which may have been sent before this call."""
        payload = self._memo.save()
        if self._connection is None or not self._beating:
            return None
        if payload != self._shared_memo:
            self._shared_memo = payload
            self._memo_taken = self._connection.post(self._topics.memo, payload, retain=True)
        return self._memo_taken

    async def lead(
        self,
        broker: Broker,
        client_id: str,
        beats: Beats,
        answer: claim.Answer,
        knows_displays: bool,
        on_connect: Callable[[], None],
    ) -> None:
        """Ends by raising BrokerError."""
        if not self._lease.held:
            raise BrokerError(LAPSED)
        self._beats, has_led = beats, self._memo.known
        self._intake.leftovers.suspected |= not knows_displays
        self._inherited = len(standing(self._pipeline.engine))
        self._make_up_for_absence()
        # Any latest beat went to the queue that has waited for us, if there is such a queue.
        self._losses.expect(beats.number if has_led else 0)
        async with connect(
            broker,
            client_id,
            self._receive,
            session_expiry_s=self._mqtt.session_expiry_s,
            will=(self._topics.status, self._status("offline")),
        ) as connection:
            starting = None
            try:
                self._connection, self._shared_memo = connection, b""
                self._pipeline.shipper.open(connection, beats.term)
                # A pair's lease cannot wait for subscriptions, which queue behind the events.
                self._beating = self._lease.paired
                start = self._start(connection, answer, has_led, on_connect)
                starting = asyncio.create_task(start)
                await self._keep_the_lead(connection, starting)
            finally:
                if starting is not None:
                    starting.cancel()
                self._step_down(connection)

    def _make_up_for_absence(self) -> None:
        memo, engine = self._memo, self._pipeline.engine
        missed = memo.missed()
        if memo.superseded:
            self._intake.leftovers.suspected = True
            memo.begin_epoch()
            # The other daemon may have released these buses, or seen them leave.
            if self._inherited:
                log.warning("state_superseded", withdrawn=self._inherited)
                self._pipeline.take(engine.now, Rewind())
        self._intake.give_again(missed)

    async def _subscribe(self, connection: Connection) -> None:
        topics = self._topics
        await connection.subscribe(*sorted(self._filters))
        # The embedded broker begins and ends with its daemon, so there is nobody else to hear.
        if self._mqtt.url != EMBEDDED:
            await connection.subscribe_if_allowed(topics.statuses, qos=0)
            await connection.subscribe_if_allowed(topics.memo, qos=0)
            if await connection.subscribe_if_allowed(topics.beat):
                self._beating = True

    async def _start(
        self,
        connection: Connection,
        answer: claim.Answer,
        has_led: bool,
        on_connect: Callable[[], None],
    ) -> None:
        leftovers, commands = self._intake.leftovers, self._topics.commands
        await self._subscribe(connection)
        if has_led and self._beating and not connection.session_present:
            self._losses.session_dropped()
        await self._announce(connection)
        on_connect()
        self.ready.set()
        log.info("broker_connected", url=connection.url, role="leader", mqtt=connection.protocol)
        searching = leftovers.suspected and self._beating
        listed = searching and await connection.subscribe_if_allowed(commands, qos=0)
        await self._catch_up(connection, CATCH_UP_S if answer.echoed else 1)
        if listed:
            await connection.unsubscribe(commands)
        if searching:
            ours = self._routes.ours - self._routes.yielded
            leftovers.clear(ours, replacing=answer.has_status or self._memo.known)
        leftovers.suspected = False
        # Where the broker admits no probe, the memo has only now been heard.
        self._make_up_for_absence()
        self._memo.begin_epoch()
        await self._pipeline.committed()
        self._outbox.open(connection)
        self._memo.known = True

    async def _keep_the_lead(self, connection: Connection, starting: asyncio.Task[None]) -> None:
        lease, lost = self._lease, asyncio.create_task(connection.lost())
        try:
            while not lost.done():
                if not lease.held:
                    raise BrokerError(LAPSED)
                if starting.done():
                    starting.result()
                    self._review(connection)
                if self._beating:
                    self._beat(connection)
                watched = [task for task in (lost, starting) if not task.done()]
                await asyncio.wait(watched, timeout=lease.beat_s, return_when="FIRST_COMPLETED")
            raise lost.result()
        finally:
            lost.cancel()

    def _beat(self, connection: Connection) -> None:
        sent_at, beats = time.monotonic(), self._beats

        def confirmed(taken: asyncio.Future[str | None]) -> None:
            if taken.result() is None and beats is self._beats:
                self._lease.renew(sent_at)

        taken = connection.post(self._topics.beat, beats.next("leading"), urgent=True)
        taken.add_done_callback(confirmed)

    def _review(self, connection: Connection) -> None:
        self._routes.review()
        was_followed, self._followed = self._followed, self._pipeline.shipper.followed
        if was_followed and not self._followed:
            self._memo.begin_epoch()
        self.share_memo()
        if self._routes.said_offline:
            self._announce_again(connection)
        alone_s = time.monotonic() - self._pipeline.shipper.standby_heard_at
        if self._lease.paired and not self._always_paired and alone_s > FORGET_STANDBY_S:
            self._pair(False)

    def _step_down(self, connection: Connection) -> None:
        self._lease.end()
        self._connection = None
        self.ready.clear()
        self._outbox.close()
        self._pipeline.shipper.close()
        if self._lease.paired:
            log.info("stepping_down")
            connection.post(self._topics.beat, self._beats.next("resigned"))

    async def _announce(self, connection: Connection) -> None:
        await connection.deliver(self._topics.status, self._status("online"), retain=True)

    def _announce_again(self, connection: Connection) -> None:
        self._routes.said_offline = False
        connection.post(self._topics.status, self._status("online"), retain=True)

    async def _catch_up(self, connection: Connection, limit_s: int) -> None:
        """A message to ourselves comes back behind every event that queued while we were away."""
        self._marker = secrets.token_hex(8).encode()
        self._caught_up.clear()
        with suppress(BrokerMismatch):
            # It is sent again because a broker whose queue is full drops it.
            for _ in range(limit_s):
                await connection.deliver(self._topics.claim, self._marker)
                with suppress(TimeoutError):
                    async with asyncio.timeout(1):
                        await self._caught_up.wait()
                        break

    def _receive(self, connection: Connection, message: Message) -> None:
        if self._topics.is_own(message.topic):
            self._hear_daemons(connection, message)
            self._intake.pass_over(connection, message)
        else:
            self._intake.receive(connection, message)

    def _hear_daemons(self, connection: Connection, message: Message) -> None:
        topics, topic, payload = self._topics, message.topic, message.payload
        if topics.daemon_of(topic) is not None:
            if self._routes.hear(message) and self.ready.is_set():
                self._announce_again(connection)
        elif message.retain:
            if topic == topics.memo and not self._caught_up.is_set():
                self._memo.hear(payload)
            elif topic.endswith("/command"):
                self._intake.leftovers.hear(payload)
        elif topic == topics.claim and payload == claim.ASK:
            connection.send_once(topics.claim, claim.HELD)
        elif topic == topics.claim and payload == self._marker:
            self._caught_up.set()
        elif topic == topics.beat and (beat := read_beat(payload)):
            self._hear_beat(beat)

    def _hear_beat(self, beat: Beat) -> None:
        if beat.term == self._beats.term:
            self._losses.hear(beat.number)
        elif beat.role == "standby":
            if not self._lease.paired:
                self._pair(True)
            if self._pipeline.shipper.hear(beat):
                self._pipeline.snapshot_afresh()
        elif beat.role == "resigned":
            self._pipeline.shipper.part_with(beat.term)

    def _pair(self, paired: bool) -> None:
        self._lease.paired = self._memo.paired = paired
        log.info("standby_joined" if paired else "standby_forgotten")
        self.share_memo()

    def _status(self, state: str) -> bytes:
        named = {"routes": sorted(self._routes.ours)} if self._mqtt.name else {}
        return json.dumps({"state": state, **named}).encode()
