"""Running the `[[sources]]` that do not share the daemon's broker: pollers and other brokers."""

import asyncio
import secrets
from collections.abc import Iterator

import structlog

from controller.daemon.broker import Broker, broker_at
from controller.daemon.intake import Intake
from controller.daemon.mqtt import BrokerError, MqttConnection, MqttMessage, connect, stay_connected
from controller.outputs.health import Alarm
from controller.settings.setup import Setup
from feeds.events import Rejection
from feeds.sources.build import Subscription, build_sources
from feeds.sources.polling import Poller

log = structlog.get_logger()

EVENTS_PER_TURN = 200
"""A poll of a whole city is taken in slices, so that other buses' arrivals do not wait for it."""


class Sources:
    def __init__(self, setup: Setup) -> None:
        """Raises InputError for a missing secret or certificate."""
        built = build_sources(setup.settings.sources, setup.timetable)
        self.on_own_broker = [each for each in built.subscriptions if each.broker is None]
        self._pollers = built.pollers
        self._elsewhere = [
            (each, broker_at(b.url, b.username, b.password, b.ca_file, f"{setup.path}: sources"))
            for each in built.subscriptions
            if (b := each.broker) is not None
        ]
        self._failures: dict[str, str] = {}

    async def run(self, intake: Intake) -> None:
        async with asyncio.TaskGroup() as tasks:
            for poller in self._pollers:
                tasks.create_task(self._poll(poller, intake))
            for source, broker in self._elsewhere:
                tasks.create_task(self._listen(source, broker, intake))
            await asyncio.Future()

    def alarms(self) -> Iterator[Alarm]:
        failures = self._failures | {p.name: p.failure for p in self._pollers if p.failure}
        for name, failure in failures.items():
            yield Alarm("source_failing", f"{name}: {failure}")

    async def _poll(self, poller: Poller, intake: Intake) -> None:
        async for batch in poller.polls():
            for start in range(0, len(batch), EVENTS_PER_TURN):
                intake.take_all(batch[start : start + EVENTS_PER_TURN])
                await asyncio.sleep(0)

    async def _listen(self, source: Subscription, broker: Broker, intake: Intake) -> None:
        """It is somebody else's broker, so no session is left on it and nothing is published."""

        def receive(_: MqttConnection, message: MqttMessage) -> None:
            if message.retain:
                intake.take_all([Rejection("retained", message.topic)])
            else:
                intake.take_all(source.parse(message.topic, message.payload))

        async def listen() -> None:
            try:
                async with connect(broker, f"bushold-{secrets.token_hex(6)}", receive) as link:
                    await link.subscribe(source.topic)
                    self._failures.pop(source.name, None)
                    log.info("source_connected", source=source.name, url=broker.url)
                    raise await link.lost()
            except BrokerError as error:
                self._failures[source.name] = f"{broker.url}: {error}"

        await stay_connected(listen, longest_pause_s=30)
