"""Staying connected to the daemon's broker, and keeping the status topic true."""

import asyncio
import json
import secrets
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress

import structlog

from controller.daemon import claim
from controller.daemon.broker import Broker
from controller.daemon.intake import Intake
from controller.daemon.mqtt import Backoff, BrokerError, Connection, Message, Refused, connect
from controller.daemon.outbox import Outbox
from controller.daemon.topics import Topics
from controller.service import Alarm
from controller.settings.daemon import MqttSection
from feeds.errors import InputError

log = structlog.get_logger()

CATCH_UP_S = 300
DROPS_A_MINUTE = 3


class Taken(Refused):
    """Another daemon has our client id."""


class Link:
    def __init__(
        self, broker: Broker, mqtt: MqttSection, place: str, outbox: Outbox, intake: Intake
    ) -> None:
        self.ready = asyncio.Event()
        self.trouble: BrokerError | None = None
        self._connected_at: deque[float] = deque(maxlen=DROPS_A_MINUTE + 1)
        self._broker, self._mqtt, self._place = broker, mqtt, place
        self._topics = Topics(mqtt.prefix, mqtt.name)
        usual_id = f"{mqtt.prefix}-{mqtt.name or 'daemon'}".replace("/", "-")
        self._client_id = mqtt.client_id or usual_id
        self._outbox, self._intake = outbox, intake
        self._connection: Connection | None = None
        self._filters: set[str] = set()
        self._routes: list[str] = []
        self._marker = b""
        self._caught_up = asyncio.Event()

    async def cover(self, filters: set[str], routes: Iterable[str]) -> None:
        """Set what to listen to, and which routes a named daemon's status speaks for."""
        dropped = self._filters - filters
        self._filters, self._routes = filters, sorted(routes)
        if (connection := self._connection) is not None:
            try:
                await connection.unsubscribe(*dropped)
                await self._announce(connection)
            except BrokerError as error:
                log.warning("subscribing_failed", cause=str(error))

    async def run(self) -> None:
        """Raises InputError if the very first connection is refused. Otherwise it never ends."""
        backoff = Backoff()
        while True:
            try:
                await self._stay_connected()
            except BrokerError as error:
                if isinstance(error, Refused) and not self._connected_at:
                    raise InputError(f"{self._place}: {self._broker.url}: {error}") from error
                if str(error) != str(self.trouble):
                    log.warning("broker_unavailable", url=self._broker.url, cause=str(error))
                self.trouble = error
            await asyncio.sleep(backoff.next_s())

    def alarms(self) -> Iterator[Alarm]:
        times = self._connected_at
        if isinstance(self.trouble, Taken):
            yield Alarm("second_daemon", f"Standing by: {self.trouble}.")
        elif len(times) > DROPS_A_MINUTE and time.monotonic() - times[0] < 60:
            yield Alarm(
                "second_daemon",
                "The broker keeps closing the connection, as it does when another client is "
                f"using the id {self._client_id!r}.",
            )
        if self.trouble is not None and not isinstance(self.trouble, Taken):
            yield Alarm("broker_down", f"No connection to {self._broker.url}: {self.trouble}.")
        if self._outbox.refusal:
            yield Alarm(
                "commands_refused",
                f"The broker is refusing commands ({self._outbox.refusal}). Check its ACL.",
            )

    async def _stay_connected(self) -> None:
        answer = await self._check_claim()
        async with connect(
            self._broker,
            self._client_id,
            self._route,
            session_expiry_s=self._mqtt.session_expiry_s,
            will=(self._topics.status, self._status("offline")),
        ) as connection:
            try:
                self._connection = connection
                await self._announce(connection)
                self.trouble = None
                self._connected_at.append(time.monotonic())
                self.ready.set()
                log.info("broker_connected", url=self._broker.url, client_id=self._client_id)
                await self._catch_up(connection, CATCH_UP_S if answer.echoed else 1)
                self._outbox.open(connection)
                raise await connection.lost()
            finally:
                self._connection = None
                self.ready.clear()
                self._outbox.close()

    async def _check_claim(self) -> claim.Answer:
        # A broker may admit only the one client id. The real connection will show any true refusal.
        answer = claim.Answer()
        with suppress(Refused):
            expiry_s = self._mqtt.session_expiry_s
            answer = await claim.ask(self._broker, self._client_id, self._topics, expiry_s)
        if answer.taken:
            raise Taken(
                f"another daemon is already running as {self._client_id!r}. To share the broker, "
                "give each a name of its own and its own timetable.routes"
            )
        return answer

    async def _announce(self, connection: Connection) -> None:
        await connection.subscribe(*sorted(self._filters))
        await connection.deliver(self._topics.status, self._status("online"), retain=True)

    async def _catch_up(self, connection: Connection, limit_s: int) -> None:
        """A message to ourselves comes back behind every event that queued while we were away."""
        self._marker = secrets.token_hex(8).encode()
        self._caught_up.clear()
        with suppress(Refused):
            # It is sent again because a broker whose queue is full drops it.
            for _ in range(limit_s):
                await connection.deliver(self._topics.claim, self._marker)
                with suppress(TimeoutError):
                    async with asyncio.timeout(1):
                        await self._caught_up.wait()
                        break
        await self._intake.settled()

    def _route(self, connection: Connection, message: Message) -> None:
        if message.topic == self._topics.claim:
            if message.payload == claim.ASK and not message.retain:
                connection.send_once(self._topics.claim, claim.HELD)
            elif message.payload == self._marker:
                self._caught_up.set()
        self._intake.receive(connection, message)

    def _status(self, state: str) -> bytes:
        named = {"routes": self._routes} if self._mqtt.name else {}
        return json.dumps({"state": state, **named}).encode()
