"""Listening to the configured sources for a while, through an engine whose advice goes nowhere."""

import asyncio
import secrets
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import aclosing, suppress
from dataclasses import dataclass, field

from controller.daemon.broker import Broker, broker_at, locate
from controller.daemon.mqtt import BrokerError, MqttConnection, MqttMessage, connect
from controller.daemon.topics import Topics
from controller.engine.core import Engine
from controller.settings.daemon import EMBEDDED
from controller.settings.setup import Setup
from feeds.events import Event, Rejection, describe
from feeds.native import parse_event
from feeds.sources.build import build_sources
from feeds.sources.config import unshared
from feeds.sources.parsers import Parse
from feeds.sources.polling import Poller

MAX_KEPT = 200_000
"""Of one source's events, for the figures. Those after are only counted."""


@dataclass(slots=True)
class SourceCheck:
    """What came from one source."""

    name: str
    optional: bool = False
    """Nobody configured it, so its silence is no fault while another source speaks."""
    failure: str | None = None
    kinds: Counter[str] = field(default_factory=Counter)
    events: list[Event] = field(default_factory=list)
    ages_s: list[float] = field(default_factory=list)
    accepted: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    @property
    def total(self) -> int:
        return self.accepted + self.rejected.total()

    def take(self, items: Iterable[Event | Rejection], engine: Engine) -> None:
        for item in items:
            if isinstance(item, Rejection):
                self.rejected[item.reason] += 1
                self.examples.setdefault(item.reason, item.detail)
            else:
                self._play(item, engine)

    def _play(self, event: Event, engine: Engine) -> None:
        now = max(time.time(), engine.now)
        reason = engine.handle(event, now).rejected
        if not event.reports:
            return
        self.kinds[event.type] += 1
        if len(self.events) < MAX_KEPT:
            self.events.append(event)
            self.ages_s.append(now - event.time)
        if reason:
            self.rejected[reason] += event.reports
            self.examples.setdefault(reason, describe(event))
        else:
            self.accepted += event.reports


async def listen(setup: Setup, engine: Engine, seconds: float) -> list[SourceCheck]:
    """It publishes nothing and leaves no session, so a running daemon is not disturbed."""
    mqtt, place = setup.settings.mqtt, f"{setup.path}: sources"
    sources = build_sources(setup.settings.sources, setup.timetable)
    topics, own = Topics(mqtt.prefix), locate(mqtt, "mqtt")

    def native(topic: str, payload: bytes) -> list[Event | Rejection]:
        return [parse_event(payload, setup.timetable.zone, topics.sender(topic))]

    heard = [SourceCheck(topics.all_events, optional=bool(setup.settings.sources))]
    work = [_subscribe(heard[0], engine, own, topics.all_events, native)]
    for each in sources.subscriptions:
        heard.append(SourceCheck(each.name))
        b = each.broker
        broker = own if b is None else broker_at(b.url, b.username, b.password, b.ca_file, place)
        # A share of a shared subscription would be taken from the daemon.
        work.append(_subscribe(heard[-1], engine, broker, unshared(each.topic), each.parse))
    for poller in sources.pollers:
        heard.append(SourceCheck(poller.name, failure="no answer yet"))
        work.append(_poll(heard[-1], engine, poller))
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds), asyncio.TaskGroup() as tasks:
            for coroutine in work:
                tasks.create_task(coroutine)
    if heard[0].failure and mqtt.url == EMBEDDED:
        heard[0].failure = "the embedded broker is there only while `bushold run` is"
    return heard


async def _poll(heard: SourceCheck, engine: Engine, poller: Poller) -> None:
    try:
        async with aclosing(poller.polls()) as polls:
            async for batch in polls:
                heard.take(batch, engine)
    finally:
        if poller.answered or poller.failure:
            heard.failure = poller.failure


async def _subscribe(
    heard: SourceCheck, engine: Engine, broker: Broker, topic: str, parse: Parse
) -> None:
    def receive(_: MqttConnection, message: MqttMessage) -> None:
        retained = [Rejection("retained", message.topic)]
        heard.take(retained if message.retain else parse(message.topic, message.payload), engine)

    heard.failure = f"{broker.url}: no answer yet"
    try:
        async with connect(broker, f"bushold-check-{secrets.token_hex(4)}", receive) as link:
            await link.subscribe(topic, qos=0)
            heard.failure = None
            raise await link.lost()
    except BrokerError as error:
        heard.failure = f"{broker.url}: {error}"
