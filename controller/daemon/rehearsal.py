"""Publishing a log to a broker, with the clock messages that `run --clock feed` follows."""

import asyncio
import math
import secrets
import time
from collections.abc import Iterable
from typing import Any

import msgspec
from pydantic import ValidationError

from controller.daemon.broker import locate
from controller.daemon.mqtt import BrokerError, MqttConnection, MqttMessage, connect
from controller.daemon.topics import Topics
from controller.settings.daemon import EMBEDDED, MqttSection
from controller.settings.model import Settings
from feeds.errors import InputError
from feeds.events import Event
from feeds.native import event_message

STRETCH = 200
"""Messages from one mark to the next. Three stretches fit in Mosquitto's default queue."""
HEARTBEAT_S = 0.25
GREETING_S = 15
PATIENCE_S = 120
ASK_AGAIN_S = 2
START_ONE = "Start a daemon first, with: bushold run CONFIG --clock feed"


def publish(
    settings: Settings,
    items: Iterable[tuple[float, Event | None]],
    speed: float,
    url: str | None = None,
) -> None:
    """Each item is a time, and the event to be handled then, if any. Raises InputError."""
    mqtt = settings.mqtt
    if url is not None:
        try:
            mqtt = mqtt.model_copy(update={"url": MqttSection(url=url).url})
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"the broker's address: {cause}") from error
    if mqtt.url == EMBEDDED and not mqtt.embedded_port:
        raise InputError("mqtt.embedded_port is 0, so the daemon's broker cannot be found")
    broker = locate(mqtt, "mqtt")
    publisher = _Publisher(Topics(mqtt.prefix), speed)

    async def connected() -> None:
        name = f"bushold-rehearsal-{secrets.token_hex(4)}"
        async with connect(broker, name, publisher.receive) as connection:
            await publisher.run(connection, items)

    try:
        asyncio.run(connected())
    except BrokerError as error:
        # The embedded broker is there only while its daemon runs.
        absent = mqtt.url == EMBEDDED and START_ONE not in str(error)
        raise InputError(f"{broker.url}: {error}" + f". {START_ONE}" * absent) from error


class _Answer(msgspec.Struct):
    mark: tuple[str, int]
    daemon: str


class _Publisher:
    """A broker drops what overflows its queue, so this keeps only a little ahead of the daemons."""

    def __init__(self, topics: Topics, speed: float) -> None:
        self._topics, self._speed = topics, speed
        self._run = secrets.token_hex(4)
        self._now = 0.0
        self._mark = self._since_mark = 0
        self._reached: dict[str, int] = {}
        self._refusal: str | None = None
        self._news = asyncio.Event()

    def receive(self, _: MqttConnection, message: MqttMessage) -> None:
        try:
            answer = msgspec.json.decode(message.payload, type=_Answer)
        except (msgspec.DecodeError, UnicodeError):
            return
        if answer.mark[0] == self._run:
            self._reached[answer.daemon] = max(answer.mark[1], self._reached.get(answer.daemon, 0))
            self._news.set()

    async def run(self, link: MqttConnection, items: Iterable[tuple[float, Event | None]]) -> None:
        self._link, link.on_confirm = link, self._confirmed
        await link.subscribe(self._topics.clock_reached)
        first_at = began_at = 0.0
        for now, event in items:
            if not began_at:
                await self._greet(now)
                first_at, began_at = now, time.monotonic()
            while (wait_s := began_at + (now - first_at) / self._speed - time.monotonic()) > 0:
                await asyncio.sleep(min(wait_s, HEARTBEAT_S))
                if wait_s > HEARTBEAT_S:
                    await self._set_clock(min(now, now - (wait_s - HEARTBEAT_S) * self._speed))
            await self._set_clock(now)
            if event is not None:
                await self._send_event(event)
            if self._since_mark >= STRETCH:
                await self._send_mark()
                await self._wait_for(self._mark - 2, PATIENCE_S)
        if began_at:
            await self._send_mark()
            await self._wait_for(self._mark, PATIENCE_S)

    async def _greet(self, now: float) -> None:
        """Nothing is sent unless a rehearsing daemon answers, so a live one is never misled."""
        self._now = now
        await self._send_mark(restart=True)
        await self._wait_for(self._mark, GREETING_S, restart=True)

    async def _send_event(self, event: Event) -> None:
        await self._send(self._topics.events(event.vehicle), event_message(event))

    async def _set_clock(self, now: float) -> None:
        if now > self._now:
            self._now = now
            await self._send_clock()

    async def _send_mark(self, **extras: Any) -> None:
        self._mark, self._since_mark = self._mark + 1, 0
        await self._send_clock(mark=(self._run, self._mark), **extras)

    async def _send_clock(self, **extras: Any) -> None:
        pace = {"speed": self._speed} if math.isfinite(self._speed) else {}
        await self._send(self._topics.clock, {"type": "clock", "time": self._now, **pace, **extras})

    async def _send(self, topic: str, message: dict[str, Any]) -> None:
        while not self._link.room:
            await self._hear()
        self._link.send(topic, msgspec.json.encode(message))
        self._since_mark += 1

    async def _wait_for(self, mark: int, patience_s: float, **extras: Any) -> None:
        began_at = asked_at = time.monotonic()
        while min(self._reached.values(), default=0) < mark:
            await self._hear()
            if time.monotonic() - began_at > patience_s:
                raise BrokerError(
                    "the daemon has stopped answering"
                    if self._reached
                    else f"no daemon answers on {self._topics.clock}. {START_ONE}"
                )
            # A daemon that was killed after journalling a mark never answers it.
            if time.monotonic() - asked_at > ASK_AGAIN_S:
                asked_at = time.monotonic()
                await self._send_mark(**extras)

    async def _hear(self) -> None:
        timer = asyncio.get_running_loop().call_later(HEARTBEAT_S, self._news.set)
        await self._news.wait()
        timer.cancel()
        self._news.clear()
        if self._refusal:
            raise BrokerError(f"the broker refuses the messages ({self._refusal}); check its ACL")
        if not self._link.open:
            raise await self._link.lost()

    def _confirmed(self, _: int, refusal: str | None) -> None:
        self._refusal = self._refusal or refusal
        self._news.set()
