"""Keeping the leader's state: its snapshot, and then each of its inputs through our own engine.

Nothing here knows the kinds of event or order, so a standby follows all that a restart recovers.
"""

from array import array
from collections import deque

import structlog

from controller.daemon.intake import Intake
from controller.daemon.logs import Throttle
from controller.daemon.outbox import Outbox
from controller.daemon.pair.shipping import Gap, Parcel, Unpacker
from controller.daemon.pipeline import Pipeline
from controller.engine.messages import Clear
from controller.store.journal.entries import Configure, Output, Tick
from controller.store.journal.playback import UNREADABLE
from controller.store.journal.recovery import keep_word, standing
from controller.store.journal.store import Batch, Saved, unpack

log = structlog.get_logger()

WAITING_BATCHES = 15_000
"""A minute of the leader's commits at their fastest, which is the longest that a snapshot takes."""


class Follower:
    def __init__(self, pipeline: Pipeline, intake: Intake, outbox: Outbox) -> None:
        self.follows = ""
        """The term of the leader whose whole state we have, if there is one."""
        self.asks = 0
        self.trouble = ""
        self._pipeline, self._intake, self._outbox = pipeline, intake, outbox
        self._unpacker = Unpacker()
        self._seq = self._copied_seq = self._sent_seq = 0
        self._waiting: deque[Batch] = deque(maxlen=WAITING_BATCHES)
        self._leaders_settings: Configure | None = None
        self._unsent: deque[tuple[int, list[Output]]] = deque()
        # What the leader's engine and ours each said last, until both have cleared the display.
        self._told: dict[str, Output] = {}
        self._decided: dict[str, Output] = {}
        self._throttle = Throttle()

    @property
    def differs(self) -> bool:
        return bool(self.follows) and self._leaders_settings != self._pipeline.configure

    @property
    def knows_displays(self) -> bool:
        """A snapshot holds no trace of the clearings that the leader had yet to send."""
        return bool(self.follows) and self._sent_seq >= self._copied_seq

    def take(self, payload: bytes) -> None:
        term = self._unpacker.term
        try:
            parcel = self._unpacker.take(payload)
            if self._unpacker.term != term:
                self._waiting.clear()
                self.notice(self._unpacker.term)
            if parcel is not None:
                self._follow(parcel)
        except (Gap, *UNREADABLE) as error:
            self.fall_behind(str(error))
            if self._throttle.allows("behind"):
                log.warning("standby_behind", cause=str(error))

    def notice(self, leader: str) -> None:
        if self.follows not in ("", leader):
            self.fall_behind("another daemon has taken the lead")

    def fall_behind(self, cause: str) -> None:
        self.follows, self.trouble = "", cause
        self.asks += 1
        self._waiting.clear()

    def take_over(self) -> None:
        """What the drivers were told stands, even where this engine would have said otherwise."""
        if self._outbox.following:
            pipeline = self._pipeline
            unsent = [output for _, outputs in self._unsent for output in outputs]
            if not keep_word(pipeline.engine, self._told, self._decided, unsent):
                pipeline.mark_break()
            self._outbox.resume(standing(pipeline.engine), unsent, pipeline.seq)
        self.follows = self.trouble = ""

    def _follow(self, parcel: Parcel) -> None:
        self._waiting.append(parcel.batch)
        self._sent_seq = parcel.batch.sent
        if not self.follows and parcel.snapshot is not None:
            self._adopt(parcel.snapshot, parcel.receipts)
        while self.follows and self._waiting:
            batch = self._waiting.popleft()
            if batch.seq > self._seq + 1:
                raise Gap("part of the leader's journal is missing")
            if batch.seq > self._seq:
                self._repeat(batch)

    def _adopt(self, saved: Saved, receipts: bytes) -> None:
        snapshot = unpack(saved.data)
        outcome = self._pipeline.engine.restore(snapshot.state)
        self._pipeline.mark_break()
        self._intake.begin_again(array("Q", receipts))
        self._outbox.follow()
        self._seq = self._copied_seq = saved.seq
        self._leaders_settings = snapshot.configure
        self._unsent.clear()
        self._told = {command.vehicle: command for command in standing(self._pipeline.engine)}
        self._decided = self._told | {output.vehicle: output for output in outcome.outputs}
        self.follows, self.trouble = self._unpacker.term, ""
        log.info("standby_in_step", vehicles=len(self._pipeline.engine.state.current))

    def _repeat(self, batch: Batch) -> None:
        told, decided = batch.results(), list[Output]()
        for now, item in batch.entries():
            if isinstance(item, Configure):
                self._leaders_settings, item = item, Tick()
            decided += self._intake.repeat(now, item).outputs
        self._intake.remember(batch.messages())
        self._seq = batch.seq
        self._compare(told, decided)
        if told:
            self._unsent.append((batch.seq, told))
        while self._unsent and self._unsent[0][0] <= batch.sent:
            self._unsent.popleft()

    def _compare(self, told: list[Output], decided: list[Output]) -> None:
        self._told.update((output.vehicle, output) for output in told)
        self._decided.update((output.vehicle, output) for output in decided)
        for vehicle in {output.vehicle for output in told + decided}:
            last = (self._told.get(vehicle), self._decided.get(vehicle))
            if all(isinstance(output, Clear) for output in last):
                del self._told[vehicle], self._decided[vehicle]
