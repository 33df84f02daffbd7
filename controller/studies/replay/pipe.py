"""The engine between two streams of JSON Lines, with time told by clock lines."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import msgspec

from controller.engine.core import Engine
from controller.engine.messages import Command, Outcome
from controller.measures.feed_quality import departures_only, swapped_positions
from controller.outputs.commands import command_json
from controller.settings.setup import Setup
from controller.studies.replay.playback import with_time
from feeds.events import Event, Rejection
from feeds.logs.order import STRAY_GAP_S, Spool, sort_events, stray
from feeds.native import Clock, load_json, parse_line
from feeds.timetable import DAY_S

MAX_WAITING_EVENTS = 1_000_000
ALWAYS_SHOWN = 5


class Pipe:
    """`tell` is given rejections: the first few of each reason, then ever more rarely."""

    def __init__(self, setup: Setup, out: BinaryIO, tell: Callable[[str], None]) -> None:
        self._timetable, self._engine = setup.timetable, Engine.from_setup(setup)
        self._out, self._tell = out, tell
        self._waiting: list[tuple[float, int, Event]] = []
        self._clocked = False
        self._cautioned = False
        self.accepted = 0
        self.rejected: Counter[str] = Counter()

    def run(self, lines: Iterable[tuple[int, str]]) -> None:
        for number, line in lines:
            item = parse_line(line, self._timetable.zone)
            if isinstance(item, Clock):
                self._tick(item, line)
            elif isinstance(item, Event):
                self._queue(item, number)
            else:
                self._reject(Rejection(item.reason, f"line {number}: {item.detail}"))
        self._end()
        self._out.flush()

    def _queue(self, event: Event, number: int) -> None:
        if len(self._waiting) >= MAX_WAITING_EVENTS:
            if self._clocked:
                detail = f"line {number}: {MAX_WAITING_EVENTS:,} events already await the clock"
                self._reject(Rejection("queue_full", detail))
                return
            # A stream with no clock lines is a log, whose older half has stopped changing.
            self._play(self._due(sorted(self._waiting)[MAX_WAITING_EVENTS // 2][0]))
        heapq.heappush(self._waiting, (event.time, number, event))

    def _tick(self, clock: Clock, line: str) -> None:
        self._clocked = True
        self._play(self._due(clock.time))
        self._write(self._engine.advance(clock.time))
        # Spelled as it came, so that the other end can match it without parsing a time.
        echo = {"type": "clock", "time": load_json(line)["time"]}
        self._out.write(msgspec.json.encode(echo) + b"\n")
        self._out.flush()

    def _end(self) -> None:
        events = self._due(float("inf"))
        if self._clocked:
            reached = self._engine.now
            for event in events:
                reached = event.time if 0 < event.time - reached <= STRAY_GAP_S else reached
            strays = [stray(event, later=True) for event in events if event.time > reached]
            events = [event for event in events if event.time <= reached]
        else:
            spool = Spool(self._timetable)
            spool.add(events)
            strays = list(spool.drop_strays())
            events = list(spool)
        for rejection in strays:
            self._reject(rejection)
        # After a closing clock line, time stays where the other end left it.
        if events:
            self._play(events)
            for outcome in finish(self._engine):
                self._write(outcome)

    def _due(self, time: float) -> list[Event]:
        events = []
        while self._waiting and self._waiting[0][0] <= time:
            events.append(heapq.heappop(self._waiting)[2])
        sort_events(events, self._timetable)
        return events

    def _play(self, events: list[Event]) -> None:
        for event in events:
            outcome = self._engine.handle(event, max(event.time, self._engine.now))
            if outcome.rejected:
                self._reject(Rejection(outcome.rejected, with_time(event)))
            else:
                self.accepted += 1
            self._write(outcome)
            if outcome.rejected == "off_route" and self.rejected["off_route"].bit_count() == 1:
                self._caution(swapped_positions(self._engine, [event]))
        if events and not self._cautioned:
            self._caution(departures_only(self._engine))

    def _caution(self, cause: str) -> None:
        """Say once why a feed brings no advice."""
        if cause and not self._cautioned:
            self._cautioned = True
            self._tell(cause)

    def _write(self, outcome: Outcome) -> None:
        for output in outcome.outputs:
            if isinstance(output, Command) and not output.shadow:
                self._out.write(command_json(output) + b"\n")

    def _reject(self, rejection: Rejection) -> None:
        self.rejected[rejection.reason] += 1
        count = self.rejected[rejection.reason]
        # Counting, not a clock, bounds the rate: a pipe has no wall clock.
        if count <= ALWAYS_SHOWN or count.bit_count() == 1:
            self._tell(f"rejected as {rejection.reason} ({count:,} so far): {rejection.detail}")


def finish(engine: Engine) -> Iterator[Outcome]:
    """Runs the ticks that see out the holds which still stand when the events end."""
    limit = engine.now + DAY_S
    while engine.state.holding and engine.now < limit:
        yield engine.advance(engine.next_due)
