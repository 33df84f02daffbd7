"""Staying connected to the daemon's broker, as the one that leads or as its standby."""

import asyncio
import time
from collections import deque
from collections.abc import Iterator

import structlog

from controller.daemon import claim
from controller.daemon.broker import Broker
from controller.daemon.leading import Leader
from controller.daemon.memo import Memo
from controller.daemon.mqtt import BrokerError, BrokerMismatch, Lost, Unwelcome, stay_connected
from controller.daemon.pair.beats import Beats
from controller.daemon.pair.lease import Lease
from controller.daemon.pair.standby import Standby
from controller.daemon.topics import Topics
from controller.outputs.health import Alarm
from controller.settings.daemon import MqttSection
from feeds.errors import InputError

log = structlog.get_logger()

DROPS_A_MINUTE = 3


class Taken(BrokerMismatch):
    """Another daemon has our client id."""


class Link:
    def __init__(
        self,
        broker: Broker,
        mqtt: MqttSection,
        place: str,
        lease: Lease,
        memo: Memo,
        leader: Leader,
        standby: Standby,
    ) -> None:
        self.tried = asyncio.Event()
        """The folder or the broker has said whether there is a pair, or the broker is down."""
        self._trouble: BrokerError | None = None
        self._lost_at: deque[float] = deque(maxlen=DROPS_A_MINUTE)
        self._broker, self._mqtt, self._place = broker, mqtt, place
        self._lease, self._memo, self._leader, self._standby = lease, memo, leader, standby
        self._topics = Topics(mqtt.prefix, mqtt.name)
        usual_id = f"{mqtt.prefix}-{mqtt.name or 'daemon'}".replace("/", "-")
        self._client_id = mqtt.client_id or usual_id
        self._admitted = self._probe_admitted = False

    async def run(self) -> None:
        """Raises InputError if the very first connection is refused. Otherwise it never ends."""
        # A leader that has stalled must be heard again before a standby gives up waiting for it.
        await stay_connected(self._try_once, longest_pause_s=self._lease.silence_s / 2)

    async def _try_once(self) -> None:
        try:
            await self._serve_a_term(Beats(self._lease.silence_s))
        except BrokerError as error:
            if isinstance(error, BrokerMismatch) and not self._admitted:
                raise InputError(f"{self._place}: {self._broker.url}: {error}") from error
            if isinstance(error, Lost):
                self._lost_at.append(time.monotonic())
            if str(error) != str(self._trouble):
                log.warning("broker_unavailable", url=self._broker.url, cause=str(error))
            self._trouble = error
        finally:
            self._lease.end()
            self.tried.set()

    def alarms(self) -> Iterator[Alarm]:
        times, trouble = self._lost_at, self._trouble
        dropped_often = len(times) == DROPS_A_MINUTE and time.monotonic() - times[0] < 60
        if isinstance(trouble, Taken):
            yield Alarm("second_daemon", f"Giving way: {trouble}.")
        elif dropped_often and not self._lease.paired:
            yield Alarm(
                "second_daemon",
                "The broker keeps closing the connection, as it does when another client is "
                f"using the id {self._client_id!r}, or the same account on a listener that names "
                "clients after their accounts.",
            )
        if trouble is not None and not isinstance(trouble, Taken):
            yield Alarm("broker_down", f"No connection to {self._broker.url}: {trouble}.")
        yield from (self._leader if self._lease.held else self._standby).alarms()

    async def _serve_a_term(self, beats: Beats) -> None:
        broker, client_id, lease = self._broker, self._client_id, self._lease
        answer, knows_displays = claim.Answer(echoed=True, has_status=True), True
        if not lease.paired:
            answer = await self._check_claim(beats)
            lease.paired = self._memo.paired
        self.tried.set()
        if lease.paired:
            self._memo.save()
            knows_displays = await self._standby.until_elected(
                broker, client_id, beats, self._connected
            )
        elif answer.taken:
            raise Taken(
                f"another daemon is already running as {client_id!r}. To follow it, add "
                "--standby. To share the broker, give each a name of its own and its own "
                "timetable.routes"
            )
        else:
            lease.begin(time.monotonic())
        await self._leader.lead(broker, client_id, beats, answer, knows_displays, self._connected)

    async def _check_claim(self, beats: Beats) -> claim.Answer:
        try:
            answer = await claim.ask(
                self._broker,
                self._client_id,
                self._topics,
                self._mqtt.session_expiry_s,
                self._memo,
                lambda: beats.next("leading"),
            )
        except (BrokerMismatch, Unwelcome):
            # A broker may admit only the one client id. The real connection shows a true refusal.
            if self._probe_admitted:
                raise
            return claim.Answer()
        self._probe_admitted = True
        return answer

    def _connected(self) -> None:
        self._trouble, self._admitted = None, True
