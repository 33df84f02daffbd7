"""Making the broker's retained messages those that the engine holds, at every connection.

A broker may have gone back to an older save, or kept what an earlier daemon left. The outbox sends
again all that stands. What is here clears the rest.
"""

from collections.abc import Callable
from contextlib import suppress

import msgspec
from msgspec import Struct

from controller.daemon.outbox import Outbox
from controller.engine.core import Engine
from controller.engine.messages import Clear

MAX_VEHICLES = 200_000


class _Command(Struct, frozen=True):
    vehicle: str
    route: str


class Retained:
    def __init__(self, engine: Callable[[], Engine], outbox: Outbox) -> None:
        self._engine, self._outbox = engine, outbox
        self._commands: list[_Command] = []
        self._seen: set[str] = set()
        self._searching = self._unlisted = False

    def begin(self) -> None:
        self._commands, self._seen, self._searching, self._unlisted = [], set(), True, False

    def hear(self, vehicle: str, level: str, payload: bytes) -> None:
        """A retained command or display. `level` is the last of its topic."""
        if level == "command":
            with suppress(msgspec.DecodeError, UnicodeError):
                self._commands.append(msgspec.json.decode(payload, type=_Command))
        else:
            self._outbox.refresh_display(vehicle)

    def correct(self, is_ours: Callable[[str], bool], used_before: bool) -> None:
        """Some brokers list no retained messages to a wildcard. Each bus is cleared when seen."""
        self._searching, self._unlisted = False, used_before and not self._commands
        for command in self._commands:
            if is_ours(command.route):
                self._clear(command.vehicle)
        for vehicle in self._seen if self._unlisted else ():
            self._clear(vehicle)
        displays = self._outbox.displays
        displays.stale.update(dict.fromkeys(displays.vehicles()))

    def see(self, vehicle: str) -> None:
        """A bus has reported on one of our routes, perhaps before the search has ended."""
        seen, wanted = self._seen, self._unlisted or self._searching
        if wanted and vehicle and vehicle not in seen and len(seen) < MAX_VEHICLES:
            seen.add(vehicle)
            if self._unlisted:
                self._clear(vehicle)

    def _clear(self, vehicle: str) -> None:
        engine = self._engine()
        visit = engine.state.visits.get(vehicle)
        if visit is None or visit.command is None or visit.command.shadow:
            self._outbox.withdraw(Clear("", vehicle, engine.now, "withdrawn"))
