"""Keeping each vehicle's retained display topic right, in time that answers do not need."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable

import msgspec
import structlog
from msgspec.structs import replace

from controller.daemon.logs import Throttle
from controller.engine.messages import Outcome
from controller.outputs.cab.messages import Display
from controller.web.cabs import Cabs, concerned
from controller.web.service import RunningDaemon
from feeds.events import Event

log = structlog.get_logger()

SLICE_S, REST_S = 0.001, 0.02
"""Displays get a twentieth of the loop, and keep no arrival waiting for over a millisecond."""
IDLE_S = 0.1
ROUND_S = 1
"""Time alone changes a display, so all are looked at this often, if the fleet's size allows."""
LIFE_S = 1200
"""The broker drops the display of a dead daemon after this. It is renewed at half that age."""


class RetainedDisplays:
    def __init__(self, service: RunningDaemon, on_ready: Callable[[str], None]) -> None:
        """`on_ready` hears of each vehicle for which `message` has a new display."""
        self.stale: OrderedDict[str, None] = OrderedDict()
        self._service, self._cabs = service, Cabs(service)
        self._on_ready = on_ready
        self._shares_fleet = service.setup.settings.mqtt.name is not None
        self._throttle = Throttle()
        self._urgent: dict[str, None] = {}
        self._round: list[str] = []
        self._ready: dict[str, bytes] = {}
        self._sent: dict[str, tuple[int, float]] = {}
        """By vehicle: the hash of what the broker has, and when that should be renewed."""
        self._elsewhere: set[str] = set()
        """Buses that have gone on to another daemon's route, which now has their displays."""

    def hear(self, outcome: Outcome) -> None:
        item, state = outcome.input, self._service.engine.state
        self._urgent.update(dict.fromkeys(concerned(outcome, state)))
        if self._shares_fleet and isinstance(item, Event):
            if outcome.rejected is None:
                self._elsewhere.discard(item.vehicle)
            elif outcome.rejected == "other_route" and item.vehicle in self._sent:
                self._elsewhere.add(item.vehicle)

    async def keep_right(self) -> None:
        round_at = 0.0
        while True:
            await asyncio.sleep(REST_S if self._urgent or self._round else IDLE_S)
            if not self._service.advises():
                for kept in (self._urgent, self._round, self._ready, self._sent):
                    kept.clear()
                continue
            began = time.monotonic()
            if not self._round and began >= round_at:
                self._round, round_at = self.vehicles(), began + ROUND_S
            # One first, so that the round goes on however much is urgent.
            if self._round:
                self._build(self._round.pop())
            while (self._urgent or self._round) and time.monotonic() < began + SLICE_S:
                self._build(next(iter(self._urgent)) if self._urgent else self._round.pop())

    def vehicles(self) -> list[str]:
        state = self._service.engine.state
        known = {*state.current, *state.identities, *state.desk.messages, *self._sent}
        self._elsewhere &= known
        return list(known)

    def _build(self, vehicle: str) -> None:
        self._urgent.pop(vehicle, None)
        try:
            shown = None if vehicle in self._elsewhere else self._cabs.display(vehicle)
        except Exception:
            # A fault in one bus's display must not stop the daemon from advising.
            if self._throttle.allows("display"):
                log.exception("display_failed", vehicle=vehicle)
            return
        if shown is None:
            self._sent.pop(vehicle, None)
            return
        blank = shown == Display(shown.now, shown.speed, vehicle)
        content, now = hash(msgspec.json.encode(replace(shown, now=0))), time.monotonic()
        before, renew_at = self._sent.get(vehicle, (None, 0.0))
        if (before is None and blank) or (before == content and now < renew_at):
            return
        self._sent[vehicle] = content, now + LIFE_S / 2
        if blank:
            del self._sent[vehicle]
        self._ready[vehicle] = msgspec.json.encode(shown)
        self._on_ready(vehicle)

    def message(self, vehicle: str) -> tuple[bytes, int] | None:
        if (payload := self._ready.pop(vehicle, None)) is not None:
            return payload, LIFE_S
        # After a new connection the broker's copy is unknown, so the next round sends it again.
        state = self._service.engine.state
        if not self._shares_fleet or vehicle in state.current:
            self._sent[vehicle] = 0, 0.0
        return None
