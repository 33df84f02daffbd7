"""One voice for a route that has been given to two daemons: the first by name speaks for it."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec
from msgspec import Struct

from controller.daemon.mqtt import Message
from controller.daemon.topics import Topics
from controller.outputs.health import Alarm

ANSWER_S = 10
"""A retained status may be that of a daemon long dead. One that is alive answers ours."""
NAMED_IN_ALARM = 5


class Status(Struct, frozen=True):
    state: str
    routes: frozenset[str] | None = None


class _Senior(NamedTuple):
    routes: frozenset[str]
    believed_until: float


class SharedRoutes:
    """A daemon with no name lists no routes in its status, and so comes last."""

    def __init__(self, topics: Topics) -> None:
        self.ours: frozenset[str] = frozenset()
        self.yielded: frozenset[str] = frozenset()
        self.said_offline = False
        """Our own status topic says so, as when the will of a replaced daemon comes late."""
        self._topics = topics
        self._seniors: dict[str, _Senior] = {}

    def cover(self, routes: Iterable[str]) -> None:
        self.ours = frozenset(routes)
        self.review()

    def hear(self, message: Message) -> bool:
        """Whether another daemon needs to hear our status again."""
        try:
            status = msgspec.json.decode(message.payload, type=Status)
        except (msgspec.DecodeError, UnicodeError):
            status = Status("offline")
        name, own = self._topics.daemon_of(message.topic), self._topics.name
        online = status.state == "online"
        if name == own:
            self.said_offline = not online
        elif name and (not own or name < own):
            until = time.monotonic() + ANSWER_S if message.retain else math.inf
            self._seniors[name] = _Senior((online and status.routes) or frozenset(), until)
            self.review()
        elif online and not message.retain:
            return status.routes is None or not self.ours.isdisjoint(status.routes)
        return False

    def review(self) -> None:
        now = time.monotonic()
        self._seniors = {n: s for n, s in self._seniors.items() if s.believed_until > now}
        self.yielded = self.ours.intersection(r for s in self._seniors.values() for r in s.routes)

    def alarms(self) -> Iterator[Alarm]:
        for name, senior in self._seniors.items():
            if shared := sorted(self.ours & senior.routes):
                listed = ", ".join(shared[:NAMED_IN_ALARM]) + "..." * (len(shared) > NAMED_IN_ALARM)
                yield Alarm(
                    "shared_route",
                    f"The daemon {name[:64]!r} also controls {listed}, so this one gives no advice "
                    "there. Take them out of timetable.routes for one of the two.",
                )
