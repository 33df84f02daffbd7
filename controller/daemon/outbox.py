"""Getting journalled commands to the broker, in order, through lost connections."""

import asyncio
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import Protocol

import structlog

from controller.daemon.lease import Lease
from controller.daemon.logs import Throttle
from controller.daemon.mqtt import MqttConnection, MqttMessage
from controller.daemon.topics import Topics
from controller.engine.messages import Clear, Command
from controller.outputs.commands import command_json
from controller.outputs.health import Alarm
from controller.store.journal.entries import Output

log = structlog.get_logger()

BACKLOG = 500
"""With more commands than this waiting, events go unacknowledged, which slows the broker down."""
MAX_WAITING = 100_000
DISPLAYS_AT_ONCE = 10

Letter = tuple[int, Output | bytes]
"""Its batch, or 0 for one sent again, and a command, a clearing or a clock mark's answer."""


class DisplayTopics(Protocol):
    """The vehicles' retained displays, which are sent when no command is waiting."""

    stale: OrderedDict[str, None]
    """The vehicles whose topics may be out of date, in the order to send them."""

    def vehicles(self) -> list[str]:
        """All that should have a display now."""

    def message(self, vehicle: str) -> tuple[bytes, int] | None:
        """A payload and its life in seconds. None leaves the topic alone."""


class Outbox:
    def __init__(
        self,
        topics: Topics,
        now: Callable[[], float],
        rehearsal: bool,
        lease: Lease,
        displays: DisplayTopics,
    ) -> None:
        self.refusals = 0
        self.skips_superseded = not rehearsal
        """Of the commands that have waited for a connection, only each bus's latest is sent."""
        self.displays = displays
        self._lease = lease
        self._refused: dict[str, tuple[Output, str]] = {}
        self._throttle = Throttle()
        self._topics, self._now, self._rehearsal = topics, now, rehearsal
        self._connection: MqttConnection | None = None
        self._waiting: deque[Letter] = deque()
        self._in_flight: dict[int, Letter] = {}
        self._acks: deque[tuple[MqttConnection, MqttMessage]] = deque()
        self._shown: dict[str, tuple[Output, int]] = {}
        self._to_refresh: list[str] = []
        self._ceded: dict[str, str] = {}
        self._posted = 0
        self._limit = MAX_WAITING
        self._pump_due = False

    def __len__(self) -> int:
        return len(self._waiting) + len(self._in_flight)

    @property
    def sent(self) -> int:
        """The latest batch whose commands, with all before them, the broker has confirmed."""
        for letters in (self._in_flight.values(), self._waiting):
            for seq, _ in letters:
                if seq:
                    return seq - 1
        return self._posted

    def alarms(self) -> Iterator[Alarm]:
        for _, refusal in self._refused.values():
            yield Alarm(
                "commands_refused",
                f"The broker is refusing commands ({refusal}). Check its ACL and its quotas.",
            )
            return

    def resume(self, standing: Iterable[Command], unsent: list[Output], sent: int) -> None:
        """Take over from the last daemon to lead."""
        self._shown = {c.vehicle: (c, c.expires_at) for c in standing if not c.shadow}
        self.post(sent + 1, unsent, [])
        self._posted = sent

    def post(self, seq: int, outputs: list[Output], marks: list[bytes]) -> None:
        replaced: set[str] = set()
        letters: list[Letter] = []
        for output in reversed(outputs):
            # A clearing is not worth sending just before the vehicle's next command.
            if not (output.shadow or (isinstance(output, Clear) and output.vehicle in replaced)):
                letters.append((seq, output))
                replaced.add(output.vehicle)
        self._waiting.extend(reversed(letters))
        self._waiting.extend((seq, mark) for mark in marks)
        self._posted = seq
        if len(self._waiting) > self._limit:
            self._keep_only_latest()

    def acknowledge(self, messages: list[tuple[MqttConnection, MqttMessage]]) -> None:
        """Send what has been posted, and then these acks."""
        self._acks.extend(messages)
        self._pump()

    def withdraw(self, leftover: Clear) -> None:
        self._waiting.append((0, leftover))
        self._pump()

    def refresh_display(self, vehicle: str) -> None:
        self.displays.stale[vehicle] = None
        self._pump_soon()

    def cede(self, vehicle: str, command_id: str) -> None:
        """The bus is on another daemon's route, whose advice our clearing would wipe out."""
        self._ceded[vehicle] = command_id
        self._shown.pop(vehicle, None)
        self._refused.pop(vehicle, None)

    async def open(self, connection: MqttConnection) -> None:
        """Begin to send. Returns once all that stands has been sent."""
        if self.skips_superseded:
            self._keep_only_latest()
        # A broker that restarted may have lost retained messages, or gone back to older ones.
        self._to_refresh = list(self._shown.keys() - self._vehicles_in(self._waiting))
        self._connection, connection.on_confirm = connection, self._confirmed
        self._pump()
        while self._waiting or self._to_refresh:
            await asyncio.sleep(0.005)
            self._pump()

    def close(self) -> None:
        self._connection = None
        self._waiting.extendleft(x for x in reversed(self._in_flight.values()) if x[0])
        self._in_flight.clear()
        self._pump()

    async def drain(self) -> None:
        while len(self) and self._connection is not None:
            await asyncio.sleep(0.01)

    def send_refused_again(self) -> None:
        """Unless something newer for that vehicle is already on its way."""
        if self._refused and self._connection is not None:
            busy = self._vehicles_in((*self._waiting, *self._in_flight.values()))
            self._waiting.extend((0, x) for v, (x, _) in self._refused.items() if v not in busy)
            self._pump()

    def forget_expired(self) -> None:
        """The oldest come first, so there is no need to look through the whole fleet."""
        now = self._now()
        for vehicle, _ in list(takewhile(lambda shown: shown[1][1] <= now, self._shown.items())):
            del self._shown[vehicle]

    def _vehicles_in(self, letters: Iterable[Letter]) -> set[str]:
        return {item.vehicle for _, item in letters if not isinstance(item, bytes)}

    def _keep_only_latest(self) -> None:
        """A hold that has since been revised or cleared must not flash up on a display."""
        latest: dict[str | None, Letter] = {}
        for letter in self._waiting:
            vehicle = None if isinstance(letter[1], bytes) else letter[1].vehicle
            latest.pop(vehicle, None)
            latest[vehicle] = letter
        self._waiting = deque(latest.values())
        self._limit = len(latest) + MAX_WAITING

    def _confirmed(self, mid: int, refusal: str | None) -> None:
        letter = self._in_flight.pop(mid, None)
        if letter is not None and not isinstance(item := letter[1], bytes):
            if refusal is None:
                self._refused.pop(item.vehicle, None)
            else:
                self._refused[item.vehicle] = (item, refusal)
                self.refusals += 1
                if self._throttle.allows("refused"):
                    log.warning("command_refused", cause=refusal, total=self.refusals)
        if self._waiting or self._to_refresh or self._acks or self.displays.stale:
            self._pump_soon()

    def _pump_soon(self) -> None:
        if not self._pump_due:
            self._pump_due = True
            asyncio.get_running_loop().call_soon(self._pump)

    def _pump(self) -> None:
        self._pump_due = False
        connection = self._connection
        if not self._lease.held:
            return
        if connection is not None:
            now, room = self._now(), connection.room
            while room > 0 and self._waiting:
                room -= self._send(connection, self._waiting.popleft(), now)
            while room > 0 and self._to_refresh:
                if shown := self._shown.get(self._to_refresh.pop()):
                    room -= self._send(connection, (0, shown[0]), now)
            self._send_displays(connection, room)
        if connection is None or len(self._waiting) <= BACKLOG:
            for source, message in self._acks:
                source.acknowledge(message)
            self._acks.clear()

    def _send_displays(self, connection: MqttConnection, room: int) -> None:
        """They take only a part of the broker's window, so that no command waits behind them."""
        room = min(room, DISPLAYS_AT_ONCE - (connection.unconfirmed - len(self._in_flight)))
        while room > 0 and self.displays.stale:
            vehicle, _ = self.displays.stale.popitem(last=False)
            if (message := self.displays.message(vehicle)) is not None:
                payload, expiry_s = message
                connection.send(self._topics.display(vehicle), payload, True, expiry_s)
                room -= 1

    def _send(self, connection: MqttConnection, letter: Letter, now: float) -> bool:
        item = letter[1]
        if isinstance(item, bytes):
            mid = connection.send(self._topics.clock_reached, item)
        elif isinstance(item, Command) and item.route in self._lease.yielded:
            self.cede(item.vehicle, item.id)
            return False
        elif isinstance(item, Command):
            # A rehearsal's clock may run at any speed, or stand still.
            left_s = item.expires_at - (item.issued_at if self._rehearsal else int(now))
            payload = command_json(item) if left_s > 0 else b""
            mid = connection.send(self._topics.command(item.vehicle), payload, True, max(left_s, 0))
            self._shown.pop(item.vehicle, None)
            self._shown[item.vehicle] = (item, item.expires_at)
        elif self._ceded and self._ceded.pop(item.vehicle, None) == item.id:
            self._shown.pop(item.vehicle, None)
            return False
        else:
            mid = connection.send(self._topics.command(item.vehicle), b"", True)
            if item.vehicle in self._shown:
                self._shown[item.vehicle] = (item, self._shown[item.vehicle][1])
        self._in_flight[mid] = letter
        return True
