"""Leading: the one connection that takes in events and gives commands, and its status topic."""

import asyncio
import json
import math
import secrets
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress

import msgspec
import structlog
from msgspec import Struct

from controller.daemon.intake import FloodLimit, Intake
from controller.daemon.lease import Lease, shared_route
from controller.daemon.link import Link, Taken
from controller.daemon.losses import Losses
from controller.daemon.mqtt import (
    BrokerError,
    BrokerMismatch,
    MqttConnection,
    MqttMessage,
    Unwelcome,
    connect,
)
from controller.daemon.outbox import Outbox
from controller.daemon.pipeline import Pipeline
from controller.daemon.position import JournalPosition
from controller.daemon.topics import Topics
from controller.outputs.health import Alarm
from controller.settings.daemon import EMBEDDED, MqttSection
from controller.store.journal.store import Batch
from controller.store.thread import Records

log = structlog.get_logger()

LOOK_S = 0.1
ECHO_S = 1
CATCH_UP_S, QUIET_S = 300, 3
"""The longest wait for what queued while we were away, and the longest with nothing coming."""
RIVAL_S = 2.5 * ECHO_S
CUT_OFF_S = 4
"""With no answer from the broker for this long, a leader gives way to a standby that has one."""
SESSION = "mqtt-session"
"""The record of the broker that should be queueing events for us, and under which id."""
POSITIONS_PER_S = 10
"""Under load, the position follows only some of the batches that have commands."""


class _Status(Struct, frozen=True):
    state: str = "offline"
    routes: frozenset[str] = frozenset()


class Leader:
    def __init__(
        self,
        mqtt: MqttSection,
        topics: Topics,
        link: Link,
        records: Records,
        lease: Lease,
        pipeline: Pipeline,
        intake: Intake,
        outbox: Outbox,
        check_store: Callable[[JournalPosition], Awaitable[None]],
    ) -> None:
        """`check_store` compares the store with a position, and acts on what it finds."""
        self.ready = asyncio.Event()
        """Connected, with the retained messages made right."""
        self._reached_at = math.inf
        """When the broker last answered."""
        self._mqtt, self._topics = mqtt, topics
        self._link, self._lease, self._check_store = link, lease, check_store
        self._pipeline, self._intake, self._outbox = pipeline, intake, outbox
        self._connection: MqttConnection | None = None
        self._filters: set[str] = set()
        self._losses = Losses()
        self._records, self._session = records, f"{link.broker.url} {link.client_id}".encode()
        self._others: dict[str, frozenset[str]] = {}
        self._writer = secrets.token_hex(4)
        self._heard_position: JournalPosition | None = None
        self._latest: Batch | None = None
        self._positions = FloodLimit(POSITIONS_PER_S)
        self._owes_position = self._publishing = False
        self._heard_at = 0.0
        pipeline.on_batch = self._committed

    @property
    def cut_off(self) -> bool:
        return time.monotonic() - self._reached_at > CUT_OFF_S

    def alarms(self) -> Iterator[Alarm]:
        yield from self._losses.alarms()
        if self.ready.is_set() and self.cut_off:
            yield Alarm("broker_down", f"{self._link.broker.url} has stopped answering.")
        for name, routes in self._others.items():
            if shared := (routes & self._lease.routes) - self._lease.yielded.keys():
                yield shared_route(name, shared, "their drivers may get two kinds of advice")

    async def cover(self, filters: set[str]) -> None:
        """Set what to listen to, and say again which routes a named daemon speaks for."""
        dropped, self._filters = self._filters - filters, filters
        if (connection := self._connection) is not None:
            try:
                await connection.unsubscribe(*dropped)
                await connection.subscribe(*sorted(filters))
                self._announce_again(connection)
            except BrokerError as error:
                log.warning("subscribing_failed", cause=str(error))

    async def lead(self) -> None:
        """One connection, for as long as it and the lease last. Raises BrokerError."""
        link, expiry_s = self._link, self._mqtt.session_expiry_s
        self._reached_at = min(self._reached_at, time.monotonic())
        while not self._lease.held:
            self._reached_at = time.monotonic()
            await asyncio.sleep(LOOK_S / 5)
        self._losses.begin()
        if self._mqtt.url != EMBEDDED and await self._look_first():
            raise Taken(
                f"another daemon is already running as {link.client_id!r}. To follow it, give "
                "both the same state.url. To share the broker, give each a name of its own and "
                "its own timetable.routes"
            )
        if not self._lease.held:
            return
        self._intake.retained.begin()
        will = (self._topics.status, self._status("offline"))
        async with connect(
            link.broker, link.client_id, self._receive, session_expiry_s=expiry_s, will=will
        ) as connection:
            self._connection, self._heard_position = connection, None
            self._reached(connection)
            starting = asyncio.create_task(self._start(connection))
            try:
                await self._keep_the_lead(connection, starting)
            finally:
                starting.cancel()
                self._connection, self._publishing = None, False
                self.ready.clear()
                self._outbox.close()

    async def _look_first(self) -> bool:
        """Returns whether another daemon is using our client id, asking under a second id.

        With no lease to warn us, connecting would take that daemon's events from it. Its status
        may say online after it has died, so we listen for its echoes. We also add an echo to
        our own queue, which is lost if that has overflowed.
        """
        topics, ping = self._topics, secrets.token_hex(8).encode()
        heard: asyncio.Queue[MqttMessage] = asyncio.Queue()
        # A broker may admit only the one id, and the real connection shows a true refusal.
        with suppress(BrokerMismatch, Unwelcome, TimeoutError):
            # Some name a session after the account, where a clean one would discard our queue.
            async with connect(
                self._link.broker,
                f"{self._link.client_id}-probe",
                lambda _, message: heard.put_nowait(message),
                session_expiry_s=self._mqtt.session_expiry_s,
            ) as connection:
                if self._had_session:
                    await connection.deliver(topics.echo, self._losses.first_echo())
                if self._lease.fence is not None:
                    return False
                await connection.subscribe(topics.status, topics.echo, qos=0)
                await connection.deliver(topics.echo, ping)
                async with asyncio.timeout(RIVAL_S):
                    # What comes before our ping was retained, or queued for an earlier look.
                    online = False
                    while (message := await heard.get()).payload != ping:
                        if message.topic == topics.status:
                            online = b'"online"' in message.payload
                    while online and not self._losses.is_anothers((await heard.get()).payload):
                        pass
                    return online
        return False

    def send_position(self) -> None:
        """Retain the latest batch's position, if a command or an order has come since the last."""
        if self._owes_position and self._publishing and self._connection and self._latest:
            self._owes_position = False
            position = msgspec.json.encode(JournalPosition.of(self._latest, self._writer))
            self._connection.post(self._topics.position, position, retain=True)

    async def _start(self, connection: MqttConnection) -> None:
        topics, retained = self._topics, self._intake.retained
        if self._had_session and not connection.session_present:
            self._losses.session_dropped()
        # The embedded broker begins and ends with its daemon, so it has nothing from before.
        lasting = self._mqtt.url != EMBEDDED
        if lasting:
            await connection.subscribe_if_allowed(topics.statuses, qos=0)
        await connection.subscribe(*sorted(self._filters))
        self._records.put(SESSION, self._session)
        wanted = [topics.position, topics.all_commands] if lasting else []
        await self._hear_retained(connection, wanted)
        position = self._heard_position
        if position is not None and position.writer != self._writer:
            await self._check_store(position)
        used_before = lasting and (position is not None or connection.session_present)
        retained.correct(self._is_ours, used_before)
        await self._pipeline.committed()
        self._publishing = self._owes_position = True
        self.send_position()
        await self._outbox.open(connection)
        await connection.deliver(topics.status, self._status("online"), retain=True)
        self._link.connected("leader", connection.protocol)
        self.ready.set()
        # A city has thousands of displays, and no command should wait for them.
        if lasting:
            await self._hear_retained(connection, [topics.all_displays])

    async def _hear_retained(self, connection: MqttConnection, filters: list[str]) -> None:
        """Take in what is retained under these filters, and all else that is queued for us."""
        allowed = [name for name in filters if await connection.subscribe_if_allowed(name, qos=0)]
        await self._catch_up(connection)
        await connection.unsubscribe(*allowed)

    @property
    def _had_session(self) -> bool:
        return self._mqtt.url != EMBEDDED and self._records.get(SESSION) == self._session

    def _is_ours(self, route: str) -> bool:
        """A daemon with no name also answers for routes that it once had, and nobody has now."""
        if route in self._lease.routes:
            return route not in self._lease.yielded
        return not self._mqtt.name and not any(route in each for each in self._others.values())

    async def _catch_up(self, connection: MqttConnection) -> None:
        """A message to ourselves comes back behind every event that queued while we were away."""
        began_at = self._heard_at = time.monotonic()
        heard = self._losses.await_next()
        with suppress(BrokerMismatch):
            await connection.deliver(self._topics.echo, self._losses.next_echo())
            while (now := time.monotonic()) < min(began_at + CATCH_UP_S, self._heard_at + QUIET_S):
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._heard_at + QUIET_S - now):
                        await heard.wait()
                        return

    async def _keep_the_lead(
        self, connection: MqttConnection, starting: asyncio.Task[None]
    ) -> None:
        lost, echo_at = asyncio.create_task(connection.lost()), time.monotonic() + ECHO_S
        try:
            while not lost.done():
                if not self._lease.held:
                    log.info("stepping_down", cause="the lease was not renewed in time")
                    return
                if starting.done():
                    starting.result()
                self.send_position()
                if time.monotonic() >= echo_at:
                    echo_at = time.monotonic() + ECHO_S
                    taken = connection.post(self._topics.echo, self._losses.next_echo())
                    taken.add_done_callback(lambda _: self._reached(connection))
                watched = [task for task in (lost, starting) if not task.done()]
                await asyncio.wait(watched, timeout=LOOK_S, return_when="FIRST_COMPLETED")
            raise lost.result()
        finally:
            lost.cancel()

    def _reached(self, connection: MqttConnection) -> None:
        if connection.open:
            self._reached_at = time.monotonic()

    def _committed(self, batch: Batch, has_commands: bool, has_order: bool) -> None:
        self._latest = batch
        self._owes_position |= has_commands or has_order
        if has_order or (has_commands and self._positions.allows("", time.monotonic(), 0)):
            self.send_position()

    def _announce_again(self, connection: MqttConnection) -> None:
        if self.ready.is_set():
            connection.post(self._topics.status, self._status("online"), retain=True)

    def _receive(self, connection: MqttConnection, message: MqttMessage) -> None:
        # The answer to an echo may be behind thousands of these.
        self._heard_at = self._reached_at = time.monotonic()
        if not message.topic.endswith("/events") and self._hear_daemons(connection, message):
            self._intake.pass_over(connection, message)
        else:
            self._intake.receive(connection, message)

    def _hear_daemons(self, connection: MqttConnection, message: MqttMessage) -> bool:
        """Whether it is daemons that publish on this topic."""
        topics, topic, payload = self._topics, message.topic, message.payload
        vehicle, level = topics.split(topic)
        if (name := topics.daemon_of(topic)) is not None:
            status = _Status()
            with suppress(msgspec.DecodeError, UnicodeError):
                status = msgspec.json.decode(payload, type=_Status)
            if name != topics.name:
                self._others[name] = status.routes if status.state == "online" else frozenset()
            elif status.state != "online":
                # The last will of a daemon that we replaced can come late.
                self._announce_again(connection)
        elif level in ("command", "display"):
            if message.retain:
                self._intake.retained.hear(vehicle, level, payload)
        elif topic == topics.echo:
            self._losses.hear(payload)
        elif topic == topics.position:
            self._heard_position = self._heard_position or JournalPosition.read(payload)
        else:
            return topic == topics.clock_reached or topics.is_private(topic)
        return True

    def _status(self, state: str) -> bytes:
        routes = self._lease.routes - self._lease.yielded.keys()
        named = {"routes": sorted(routes)} if self._mqtt.name else {}
        return json.dumps({"state": state, **named}).encode()
