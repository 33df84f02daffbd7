"""Standing by: following the leader on a connection of our own, until we win the lead."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import structlog

from controller.daemon import claim
from controller.daemon.broker import Broker
from controller.daemon.memo import Memo
from controller.daemon.mqtt import Connection, Message, connect
from controller.daemon.pair.beats import Beats, read_beat
from controller.daemon.pair.election import Election
from controller.daemon.pair.following import Follower
from controller.daemon.pair.lease import Lease
from controller.daemon.pipeline import Pipeline
from controller.daemon.topics import Topics
from controller.outputs.health import Alarm

log = structlog.get_logger()


class Standby:
    def __init__(
        self, topics: Topics, lease: Lease, follower: Follower, pipeline: Pipeline, memo: Memo
    ) -> None:
        self._topics, self._lease, self._follower = topics, lease, follower
        self._pipeline, self._memo = pipeline, memo
        self._news = asyncio.Event()
        self._unheard = False

    def alarms(self) -> Iterator[Alarm]:
        if self._unheard:
            yield Alarm(
                "no_standby",
                "The broker does not pass on this daemon's heartbeats, so it can never lead. Let "
                f"its account read and write {self._topics.private}.",
            )
        elif not self._follower.follows:
            cause = self._follower.trouble or "no leader has sent its state yet"
            yield Alarm("no_standby", f"This standby does not have the leader's state: {cause}.")
        if self._follower.differs or self._memo.other_clock:
            yield Alarm(
                "standby_differs",
                "This standby's control settings, clock.source or timetable differ from the "
                "leader's. They will apply if it takes over.",
            )

    async def until_elected(
        self, broker: Broker, client_id: str, beats: Beats, on_connect: Callable[[], None]
    ) -> bool:
        """Returns with the lease held, and whether we know all that the displays show.

        Raises BrokerError.
        """
        topics = self._topics
        self._election = Election(beats.term, self._lease.silence_s, time.monotonic())
        try:
            async with connect(broker, f"{client_id}-{beats.term}", self._receive) as connection:
                # RabbitMQ gives a retained message only to those who ask for it by name.
                await connection.subscribe(topics.beat, topics.journal, topics.memo, topics.claim)
                # Only from here on does silence mean anything.
                self._election.defer(time.monotonic())
                on_connect()
                log.info("broker_connected", url=broker.url, role="standby")
                try:
                    won_at = await self._listen(connection, beats)
                except asyncio.CancelledError:
                    connection.post(topics.beat, beats.next("resigned"))
                    raise
        except BaseException:
            self._follower.fall_behind("its connection to the broker was lost")
            raise
        finally:
            self._unheard = False
        await self._pipeline.committed()
        in_step, knows_displays = bool(self._follower.follows), self._follower.knows_displays
        self._follower.take_over()
        self._lease.begin(won_at)
        log.info("taking_over", cause=self._election.grounds, in_step=in_step)
        return knows_displays

    async def _listen(self, connection: Connection, beats: Beats) -> float:
        election, follower, topic = self._election, self._follower, self._topics.beat
        while election.won_at is None:
            if not connection.open:
                raise await connection.lost()
            now, engine_now = time.monotonic(), self._pipeline.engine.now
            if election.may_claim((bool(follower.follows), engine_now), now):
                connection.post(topic, beats.next("claiming"))
                election.claim(beats.number, now)
            elif connection.room:
                beat = beats.next("standby", follower.follows, follower.asks, engine_now)
                connection.post(topic, beat)
            if not election.leader:
                # A leader that sends no beats, as release 0.1 does not, still answers this.
                connection.send_once(self._topics.claim, claim.ASK)
            self._news.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(self._lease.beat_s):
                    await self._news.wait()
            self._unheard = not election.echoed
        return election.won_at

    def _receive(self, _: Connection, message: Message) -> None:
        election, follower, topics = self._election, self._follower, self._topics
        if election.won_at is not None:
            return
        followed = follower.follows
        if message.topic == topics.memo:
            self._memo.hear(message.payload)
        elif message.retain:
            return
        elif message.topic == topics.journal:
            # The leader's beats may be waiting behind a long snapshot.
            election.defer(time.monotonic())
            follower.take(message.payload)
        elif message.topic == topics.claim and message.payload == claim.HELD:
            election.defer(time.monotonic())
        elif message.topic == topics.beat and (beat := read_beat(message.payload)):
            election.hear(beat, time.monotonic())
            if beat.role == "leading":
                follower.notice(beat.term)
            if beat.role == "resigned" or election.won_at is not None:
                self._news.set()
        if follower.follows:
            self._memo.copy_heard()
            if not followed:
                # Its state may come before its first beat, and it may resign before that too.
                election.leader = follower.follows
                self._news.set()
