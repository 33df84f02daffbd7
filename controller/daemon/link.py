"""Staying connected to the daemon's broker, as the one that leads or as its standby."""

import secrets
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator

import structlog

from controller.daemon.broker import Broker
from controller.daemon.mqtt import BrokerError, BrokerMismatch, Lost, connect, stay_connected
from controller.outputs.health import Alarm
from controller.settings.daemon import MqttSection
from feeds.errors import InputError

log = structlog.get_logger()

DROPS_A_MINUTE = 3
LONGEST_PAUSE_S = 2


class Taken(BrokerMismatch):
    """Another daemon has our client id."""


class Link:
    def __init__(self, broker: Broker, mqtt: MqttSection, place: str) -> None:
        self.broker, self._place = broker, place
        usual_id = f"{mqtt.prefix}-{mqtt.name or 'daemon'}".replace("/", "-")
        self.client_id = mqtt.client_id or usual_id
        self.trouble: BrokerError | None = None
        self._lost_at: deque[float] = deque(maxlen=DROPS_A_MINUTE)
        self._admitted = self.standing_by = False

    async def run(self, serve: Callable[[], Awaitable[None]]) -> None:
        """Raises InputError if the very first connection is refused. Otherwise it never ends."""

        async def try_once() -> None:
            try:
                await serve()
            except BrokerError as error:
                if isinstance(error, BrokerMismatch) and not self._admitted:
                    raise InputError(f"{self._place}: {self.broker.url}: {error}") from error
                if isinstance(error, Lost):
                    self._lost_at.append(time.monotonic())
                if str(error) != str(self.trouble):
                    log.warning("broker_unavailable", url=self.broker.url, cause=str(error))
                self.trouble = error

        await stay_connected(try_once, LONGEST_PAUSE_S)

    async def stand_by(self) -> None:
        """A standby only shows that it can connect, so that it is of use when it must lead."""
        own_id = f"{self.client_id}-{secrets.token_hex(4)}"
        async with connect(self.broker, own_id, lambda *_: None) as connection:
            self.connected("standby", connection.protocol)
            self.standing_by = True
            try:
                raise await connection.lost()
            finally:
                self.standing_by = False

    def connected(self, role: str, protocol: str) -> None:
        self.trouble, self._admitted = None, True
        log.info("broker_connected", url=self.broker.url, role=role, mqtt=protocol)

    def alarms(self) -> Iterator[Alarm]:
        times, trouble = self._lost_at, self.trouble
        if isinstance(trouble, Taken):
            yield Alarm("second_daemon", f"Giving way: {trouble}.")
        elif len(times) == DROPS_A_MINUTE and time.monotonic() - times[0] < 60:
            yield Alarm(
                "second_daemon",
                "The broker keeps closing the connection, as it does when another client is "
                f"using the id {self.client_id!r}, or the same account on a listener that names "
                "clients after their accounts.",
            )
        if trouble is not None and not isinstance(trouble, Taken):
            yield Alarm("broker_down", f"No connection to {self.broker.url}: {trouble}.")
