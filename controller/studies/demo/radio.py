"""Simulated buses on a real broker: their reports and the town's clock out, commands in."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Container
from contextlib import suppress
from datetime import datetime
from typing import Any

import msgspec

from controller.daemon.mqtt import MqttConnection, MqttMessage
from controller.daemon.topics import Topics
from controller.studies.simulate.world import World
from feeds.events import Event
from feeds.native import event_message

HEARTBEAT_S = 0.25
LONGEST_STRIDE_S = 15.0
MOST_BEHIND_S = 1.0
PULLING_AWAY_S = 40
"""A departure is reported once the bus is clear of the stop, and the cab says GO until then."""


class ReceivedCommand(msgspec.Struct):
    """What a driver's display reads in a command."""

    action: str
    vehicle: str
    trip: str
    stop_sequence: int
    revision: int
    depart_at: datetime


class Reached(msgspec.Struct):
    mark: int


class Radio:
    """The town's clock waits for each answer, so a slow machine delays no command."""

    def __init__(self, topics: Topics, speed: float, checkpoints: Container[str]) -> None:
        self.now = 0.0
        self._topics, self._speed, self._checkpoints = topics, speed, checkpoints
        self._stride_s = min(speed * HEARTBEAT_S, LONGEST_STRIDE_S)
        self._world: World | None = None
        self._shown: dict[str, ReceivedCommand] = {}
        self._departures: deque[Event] = deque()
        self._mark = 0
        self._reached = asyncio.Event()
        self._due_at = self._said_at = 0.0

    async def tune_in(self, link: MqttConnection) -> None:
        self._link = link
        # One filter keeps the commands in order with the mark that follows them.
        await link.subscribe(self._topics.clock.removesuffix("clock") + "#")

    def receive(self, _: MqttConnection, message: MqttMessage) -> None:
        topic, payload = message.topic, message.payload
        try:
            if topic == self._topics.clock_reached:
                if msgspec.json.decode(payload, type=Reached).mark == self._mark:
                    self._reached.set()
            elif topic.endswith("/command") and payload:
                self._shown[topic] = advice = msgspec.json.decode(payload, type=ReceivedCommand)
                self._pass_on(advice, advice.action == "hold")
            elif topic in self._shown:
                self._pass_on(self._shown.pop(topic), False)
        except (msgspec.DecodeError, UnicodeError):
            # A visitor may publish anything to the demo's broker.
            return

    async def play(
        self, world: World, until: float, passing: Callable[[float], None] | None
    ) -> None:
        """Run to a time or to the day's end. Without a `passing` callback, run flat out."""
        self._world = world
        while self.now < until and world.next_at < math.inf:
            step_to = min(world.next_at, until)
            if passing is not None:
                step_to = min(step_to, self.now + self._stride_s)
                await self._take_time(step_to - self.now)
                passing(self.now)
            # A release may have brought the next departure forward meanwhile.
            self.now = max(self.now, min(step_to, world.next_at))
            event = world.step() if world.next_at <= self.now else None
            while self._departures and self._departures[0].time + PULLING_AWAY_S <= self.now:
                self._report(self._departures.popleft())
            if event is not None and event.type == "departure":
                self._departures.append(event)
            elif event is not None:
                self._report(event)
                if event.type == "arrival" and event.stop in self._checkpoints:
                    await self._await_answers()
            elif passing is not None and self.now >= self._said_at + self._stride_s:
                self._say_time()
        await self._await_answers()

    def _report(self, event: Event) -> None:
        self._say_time()
        self._send(self._topics.events(event.vehicle), event_message(event))

    def _pass_on(self, advice: ReceivedCommand, holds: bool) -> None:
        if self._world is not None:
            until = advice.depart_at.timestamp() if holds else 0
            self._world.tell(
                advice.vehicle, advice.trip, advice.stop_sequence, advice.revision, until, self.now
            )

    async def _take_time(self, town_s: float) -> None:
        real_at = time.monotonic()
        self._due_at = max(self._due_at, real_at - MOST_BEHIND_S) + town_s / self._speed
        await asyncio.sleep(self._due_at - real_at)

    async def _await_answers(self) -> None:
        """Wait until the daemon has answered all that has been sent."""
        self._reached.clear()
        self._mark += 1
        self._say_time(mark=self._mark)
        while not self._reached.is_set():
            if not self._link.open:
                raise await self._link.lost()
            with suppress(TimeoutError):
                async with asyncio.timeout(HEARTBEAT_S):
                    await self._reached.wait()

    def _say_time(self, **extras: int) -> None:
        self._said_at = self.now
        clock = {"type": "clock", "time": self.now, "speed": self._speed}
        self._send(self._topics.clock, clock | extras)

    def _send(self, topic: str, message: dict[str, Any]) -> None:
        self._link.send(topic, msgspec.json.encode(message))
