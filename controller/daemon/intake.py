"""From MQTT messages and polled batches to the engine: parsed, limited, timed and counted."""

import time
import zlib
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from typing import Annotated

import msgspec
from pydantic import Field, TypeAdapter, ValidationError

from controller.daemon.feed_clock import FeedClock, Step
from controller.daemon.health import FeedWatch
from controller.daemon.mqtt import MqttConnection, MqttMessage
from controller.daemon.outbox import Outbox
from controller.daemon.pipeline import Pipeline
from controller.daemon.retained import Retained
from controller.daemon.schemas import FromDriver, MessageRead, SignOff
from controller.daemon.topics import NO_VEHICLE, Topics
from controller.daemon.wall_clock import STEP_S, WallClock
from controller.engine.messages import Input, Outcome
from controller.engine.orders import DRIVER, Assign, Given, ReadMessage
from controller.settings.daemon import EMBEDDED
from controller.settings.model import Settings
from controller.store.journal.entries import Restart, Rewind, Tick
from controller.store.journal.recovery import RECEIPTS_KEPT
from feeds.events import Event, Rejection
from feeds.native import Clock, fits_topic, load_json, parse_event, parse_line
from feeds.sources.build import Subscription
from feeds.times import parse_clock

BURST_S = 20
MAX_VEHICLES = 200_000
AS_FOR_EVENTS = {"not_standing": "unknown_command", "not_assigned": "duplicate"}
"""The engine's reasons for refusing an order, in the words that rejections are counted by."""

_FORMS = TypeAdapter[FromDriver](Annotated[FromDriver, Field(discriminator="type")])


class FloodLimit:
    """A token bucket for each vehicle.

    It fills as real time passes, and also as the vehicle's own timestamps advance, so that hours
    of honest reports released by a broker in one second are not taken for a flood.
    """

    def __init__(self, rate_per_s: float) -> None:
        self.rate_per_s = rate_per_s
        self._buckets: dict[str, tuple[float, float, float]] = {}

    def allows(self, vehicle: str, steady_s: float, event_time: float) -> bool:
        full = max(self.rate_per_s * BURST_S, 1)
        bucket = self._buckets.get(vehicle)
        if bucket is None:
            if len(self._buckets) >= MAX_VEHICLES:
                self._buckets.clear()
            bucket = (full, steady_s, event_time)
        tokens, filled_at, latest = bucket
        passed_s = max(steady_s - filled_at, event_time - latest)
        tokens = min(tokens + passed_s * self.rate_per_s, full)
        allowed = tokens >= 1
        self._buckets[vehicle] = (tokens - allowed, steady_s, max(latest, event_time))
        return allowed

    def reset(self) -> None:
        self._buckets.clear()


class Intake:
    def __init__(
        self,
        settings: Settings,
        topics: Topics,
        pipeline: Pipeline,
        outbox: Outbox,
        watch: FeedWatch,
        clock: WallClock,
        receipts: Iterable[int],
    ) -> None:
        self.retained = Retained(lambda: pipeline.engine, outbox)
        self.watch = watch
        self._closed = False
        self.subscriptions: list[Subscription] = []
        self.flood = FloodLimit(settings.mqtt.vehicle_rate_per_s)
        self.clock: WallClock | FeedClock = clock
        if settings.clock.source == "feed":
            self.clock = FeedClock(pipeline.engine.now, lambda: pipeline.engine)
        self._topics = topics
        self._embedded = settings.mqtt.url == EMBEDDED
        self._shares_fleet = settings.mqtt.name is not None
        self._pipeline, self._outbox = pipeline, outbox
        self._receipts = dict.fromkeys(filter(None, receipts))
        self._unacknowledged: list[tuple[MqttConnection, MqttMessage, int]] = []

    def filters(self) -> set[str]:
        topics = self._topics
        filters = {topics.all_events, topics.echo}
        if isinstance(self.clock, FeedClock):
            # The embedded broker keeps messages in order only within one subscription.
            filters = {topics.everything} if self._embedded else {*filters, topics.clock}
        return filters | {each.topic for each in self.subscriptions}

    def now(self) -> float:
        """The time to give the engine, which is first put back if it has run ahead of this."""
        if isinstance(self.clock, FeedClock):
            return self.clock.time
        return self._rewound_to(self.clock.now())

    def receive(self, connection: MqttConnection, message: MqttMessage) -> None:
        if self._closed:
            return
        topic = message.topic
        receipt = message.mid << 32 | zlib.crc32(message.payload, zlib.crc32(topic.encode()))
        if message.dup and receipt in self._receipts:
            self._refuse(Rejection("redelivered", topic))
        elif message.retain:
            # The broker hands it over again at every connection, however old it is.
            self._refuse(Rejection("retained", topic))
        else:
            self._read(topic, message.payload)
        if message.qos:
            self._keep(receipt)
            self._acknowledge((connection, message, receipt))

    def pass_over(self, connection: MqttConnection, message: MqttMessage) -> None:
        """A message that is not for the engine still has its turn to be acknowledged."""
        if message.qos and not self._closed:
            self._acknowledge((connection, message, 0))

    def take_all(self, items: Iterable[Event | Rejection]) -> None:
        for item in items if not self._closed else ():
            if isinstance(item, Rejection):
                self._refuse(item)
            else:
                self._take(item)

    def submit(self, item: Input) -> Outcome:
        """An order, or an event that does not come from a feed."""
        if isinstance(item, Event) and isinstance(self.clock, FeedClock) and item.type != "ack":
            return self._play(self.clock.hear(item, trusted=True))
        return self._play([(self.now(), item)])

    def pass_time(self) -> None:
        if isinstance(self.clock, FeedClock):
            self._play(self.clock.overdue())
            self._acknowledge()
        elif (now := self.now()) >= self._pipeline.engine.next_due:
            self._pipeline.take(now, Tick())

    def close(self) -> None:
        """What comes from here on stays unacknowledged, for the next daemon to take."""
        self._closed = True

    def _read(self, topic: str, payload: bytes) -> None:
        zone = self._pipeline.engine.network.timetable.zone
        if (vehicle := self._topics.sender(topic)) is not None:
            parsed = _parse(payload, zone, vehicle)
            if isinstance(parsed, Rejection) and parsed.reason == "unknown_type":
                self._hear_driver(payload, vehicle, parsed)
            else:
                self.take_all((parsed,))
        elif topic != self._topics.clock:
            sources = [each for each in self.subscriptions if each.matches(topic)]
            for source in sources:
                self.take_all(source.parse(topic, payload))
            if not sources:
                self._refuse(Rejection("unknown_topic", topic))
        elif isinstance(self.clock, FeedClock):
            self._set_clock(self.clock, parse_line(payload, zone), payload)

    def _hear_driver(self, payload: bytes, vehicle: str, unknown: Rejection) -> None:
        """A receipt or a sign-on comes among the events, but is carried out as an order is."""
        now, limits = self.now(), self._pipeline.engine.network.limits
        given = _from_driver(payload, vehicle, now - limits.stale_s) or unknown
        if isinstance(given, Rejection):
            self._refuse(given)
        elif not self.flood.allows(vehicle, time.monotonic(), now):
            self._refuse(Rejection("flood", f"from vehicle {vehicle}"))
        elif reason := self.submit(given).rejected:
            self._refuse(Rejection(AS_FOR_EVENTS.get(reason, reason), f"vehicle {vehicle}"))

    def _set_clock(self, clock: FeedClock, said: Event | Clock | Rejection, payload: bytes) -> None:
        if not isinstance(said, Clock):
            wrong = Rejection("unknown_type", "an event on the clock's topic")
            self._refuse(said if isinstance(said, Rejection) else wrong)
            return
        extras = load_json(payload)
        speed = said.speed if said.speed and 0 < said.speed < 1e6 else None
        self._play(clock.set(said.time, speed, extras.get("restart") is True))
        if "mark" in extras:
            answer = {"mark": extras["mark"], "daemon": self._topics.status}
            self._pipeline.answer(msgspec.json.encode(answer))

    def _take(self, event: Event) -> None:
        clock = self.clock
        now = clock.time if isinstance(clock, FeedClock) else clock.now()
        # A poll brings one bus dozens of predictions and skipped stops at a time.
        limited = event.vehicle and event.type not in ("prediction", "update") and not event.skipped
        if limited and not self.flood.allows(event.vehicle, time.monotonic(), min(event.time, now)):
            rate = f"over {self.flood.rate_per_s:g} a second from vehicle {event.vehicle}"
            self._refuse(Rejection("flood", rate))
        elif isinstance(clock, FeedClock):
            self._play(clock.hear(event))
        else:
            self._decide(self._rewound_to(clock.time_of(event) if clock.doubted_s else now), event)

    def _play(self, steps: Sequence[Step | tuple[float, Input]]) -> Outcome:
        outcome = Outcome()
        for now, item in steps:
            if isinstance(item, Event):
                outcome = self._decide(now, item)
            elif isinstance(item, Rejection):
                self._refuse(item)
                outcome = Outcome(item.reason)
            else:
                outcome = self._pipeline.take(now, item)
                if isinstance(item, Restart):
                    self.flood.reset()
        return outcome

    def _decide(self, now: float, event: Event) -> Outcome:
        outcome = self._pipeline.take(now, event)
        self.watch.count(now, event, outcome.rejected)
        if outcome.rejected is None:
            self.retained.see(event.vehicle)
        elif outcome.rejected == "other_route" and self._shares_fleet:
            visit = self._pipeline.engine.state.visits.get(event.vehicle)
            if visit is not None and event.time > visit.arrived_at:
                self._outbox.cede(event.vehicle, visit.id)
        return outcome

    def _refuse(self, rejection: Rejection) -> None:
        self.watch.refuse(self.now(), rejection)

    def _rewound_to(self, now: float) -> float:
        if now < self._pipeline.engine.now - STEP_S:
            self._pipeline.take(now, Rewind())
            self.flood.reset()
        return now

    def _keep(self, receipt: int) -> None:
        self._receipts.pop(receipt, None)
        self._receipts[receipt] = None
        if len(self._receipts) > 2 * RECEIPTS_KEPT:
            self._receipts = dict.fromkeys(list(self._receipts)[-RECEIPTS_KEPT:])

    def _acknowledge(self, *received: tuple[MqttConnection, MqttMessage, int]) -> None:
        self._unacknowledged += received
        # An event that the feed clock is still weighing is not in the journal yet.
        if not (isinstance(self.clock, FeedClock) and self.clock.waiting):
            for waiting in self._unacknowledged:
                self._pipeline.acknowledge(*waiting)
            self._unacknowledged.clear()


def _parse(payload: bytes, zone: tzinfo, vehicle: str) -> Event | Rejection:
    parsed = parse_event(payload, zone, vehicle)
    if vehicle == NO_VEHICLE and isinstance(parsed, Event):
        return msgspec.structs.replace(parsed, vehicle="")
    return parsed


def _from_driver(payload: bytes, vehicle: str, stale_before: float) -> Given | Rejection | None:
    """A receipt, sign-on or sign-off from an in-cab unit. None for any other type of message."""
    try:
        sent = _FORMS.validate_python(load_json(payload))
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "union_tag_invalid":
            return None
        reason = "missing_field" if first["type"] == "missing" else "malformed"
        return Rejection(reason, f"{' '.join(map(str, first['loc']))}: {first['msg']}")
    if vehicle == NO_VEHICLE or not fits_topic(vehicle):
        return Rejection("bad_vehicle", f"a {sent.type} needs a vehicle")
    if sent.vehicle not in (None, vehicle):
        return Rejection("vehicle_mismatch", f"vehicle {sent.vehicle} on the topic of {vehicle}")
    if isinstance(sent, MessageRead):
        return Given(ReadMessage(vehicle, sent.id), DRIVER)
    if (sent.time.timestamp() if isinstance(sent.time, datetime) else sent.time) < stale_before:
        # It has waited in a queue, and a dispatcher may have said otherwise since.
        return Rejection("stale", f"the {sent.type} of vehicle {vehicle}")
    if isinstance(sent, SignOff):
        return Given(Assign(vehicle), DRIVER)
    start_s = parse_clock(sent.start_time) if sent.start_time else None
    return Given(Assign(vehicle, sent.block, sent.trip, sent.service_date, start_s), DRIVER)
