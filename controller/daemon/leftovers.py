"""Clearing the commands that an earlier daemon left, of which this one knows nothing."""

from collections.abc import Callable, Container
from contextlib import suppress

import msgspec
from msgspec import Struct

from controller.daemon.outbox import Outbox
from controller.engine.core import Engine
from controller.engine.messages import Clear

MAX_VEHICLES = 200_000


class _Retained(Struct, frozen=True):
    id: str
    vehicle: str
    route: str


class Leftovers:
    def __init__(self, engine: Callable[[], Engine], outbox: Outbox) -> None:
        self.suspected = False
        """The state is not that of the last daemon to publish, and no search has been made."""
        self._engine, self._outbox = engine, outbox
        self._found: list[_Retained] = []
        self._seen: set[str] = set()
        self._unlisted = False

    def hear(self, retained_command: bytes) -> None:
        with suppress(msgspec.DecodeError, UnicodeError):
            self._found.append(msgspec.json.decode(retained_command, type=_Retained))

    def clear(self, routes: Container[str], replacing: bool) -> None:
        """Some brokers and ACLs show no retained commands. Each bus is then cleared when seen."""
        found, self._found = self._found, []
        for command in found:
            if command.route in routes:
                self._clear(command.vehicle, command.id)
        self._unlisted = replacing and not found
        if not self._unlisted:
            self._seen.clear()
        for vehicle in self._seen:
            self._clear(vehicle, "")

    def see(self, vehicle: str) -> None:
        """A bus has reported on one of our routes, perhaps before the search has ended."""
        seen, wanted = self._seen, self._unlisted or self.suspected
        if wanted and vehicle and vehicle not in seen and len(seen) < MAX_VEHICLES:
            seen.add(vehicle)
            if self._unlisted:
                self._clear(vehicle, "")

    def _clear(self, vehicle: str, command_id: str) -> None:
        engine = self._engine()
        visit = engine.state.visits.get(vehicle)
        if visit is None or visit.command is None:
            self._outbox.withdraw(Clear(command_id, vehicle, engine.now, "withdrawn"))
