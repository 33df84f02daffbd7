"""The buses of a logged day. Left alone, they do just what the log says that they did."""

import math
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from itertools import count
from typing import Any

from msgspec import Struct, structs

from controller.studies.simulate.observed.duties import Step
from controller.studies.simulate.observed.logs import Received
from controller.studies.simulate.observed.trips import LoggedTrip
from controller.studies.simulate.world import deliver
from feeds.events import Event

STEPS_AHEAD = 6
"""Advice is for where a bus is, its next checkpoint, or the start of its next trip."""
LEAST_RUNNING_SHARE = 0.5
"""However few riders a short gap leaves, a leg takes this much of its logged time."""


class Dispatch(Struct, frozen=True):
    """A bus leaves its first stop this long after it is both due and rested, if that is sooner."""

    due_at: float
    stands_s: float
    rested_at: float = -math.inf
    """As logged. It moves with the end of the bus's trip before."""

    def leaves_at(self, came_in_later_s: float) -> float:
        return max(self.due_at, self.rested_at + came_in_later_s) + self.stands_s


class Dispatching(Struct):
    """What drivers do differently from the log, besides holding when they are told to."""

    starts: dict[LoggedTrip, Dispatch] = {}
    not_before: dict[Step, float] = {}


class LoggedBus(Struct, eq=False):
    steps: list[Step]
    at: int = 0
    """The step that it takes next."""
    ready_at: float = 0.0
    wakes_at: float = 0.0
    came_in_later_s: float = 0.0
    """The delay of its last arrival beyond a first stop."""


class LoggedFleet:
    """A hold only adds. Its delay carries on, and changes with the gaps that it changes."""

    def __init__(
        self, chains: list[list[Step]], notices: Iterable[Received], dispatching: Dispatching
    ) -> None:
        self.delay_s: dict[Step, float] = {}
        """How much later than logged each step came."""
        self.held_s: dict[Step, float] = {}
        self.now = -math.inf
        self._agenda: list[tuple[float, float, int, Callable[[Any], Event | None], Any]] = []
        self._count = count()
        self._held_until: dict[Step, float] = {}
        self._left: dict[str, tuple[float, float]] = {}
        """By checkpoint: the last departure, and the gap before it."""
        self._buses: dict[str, list[LoggedBus]] = {}
        self._not_before, self._dispatches = dispatching.not_before, dict[Step, Dispatch]()
        for steps in chains:
            for at, step in enumerate(steps) if dispatching.starts else ():
                if step.place == 1 and step.trip in dispatching.starts:
                    # Leaving the last trip's end, and arriving for this one, can be no later.
                    at_terminal = steps[max(at - 2, 0) : at + 1]
                    self._dispatches |= dict.fromkeys(at_terminal, dispatching.starts[step.trip])
            bus = LoggedBus(steps)
            bus.ready_at = self._ready_at(bus, 0.0)
            self._buses.setdefault(steps[0].trip.vehicle, []).append(bus)
            # Nothing delays a bus's first step, so what it sent before then can be posted now.
            self._send(steps[0], bus.ready_at - steps[0].logged_at)
            self._wake(bus, bus.ready_at)
        for notice in notices:
            self._post(notice, 0.0)

    @property
    def next_at(self) -> float:
        return self._agenda[0][0] if self._agenda else math.inf

    def step(self) -> Event | None:
        self.now, _, _, act, subject = heappop(self._agenda)
        return act(subject)

    def tell(
        self, vehicle: str, trip: str, stop_sequence: int, revision: int, until: float, now: float
    ) -> None:
        for bus in self._buses.get(vehicle, ()):
            step = _departure(bus, trip, stop_sequence)
            if step is not None:
                self._held_until[step] = until
                if step is bus.steps[bus.at]:
                    self._wake(bus, max(bus.ready_at, until, now))

    def _wake(self, bus: LoggedBus, time: float) -> None:
        bus.wakes_at = time
        heappush(
            self._agenda,
            (time, bus.steps[bus.at].order, next(self._count), self._move, (bus, bus.at)),
        )

    def _move(self, due: tuple[LoggedBus, int]) -> None:
        (bus, at), now = due, self.now
        if bus.at != at or bus.wakes_at != now:
            return
        step = bus.steps[at]
        delay_s = self.delay_s[step] = now - step.logged_at
        if now > bus.ready_at:
            self.held_s[step] = now - bus.ready_at
        if step.place and not step.leaves:
            bus.came_in_later_s = delay_s
        if at:
            self._send(step, delay_s)
        bus.at += 1
        if bus.at == len(bus.steps):
            return
        following = bus.steps[bus.at]
        if step.checkpoint:
            quickest_s = (LEAST_RUNNING_SHARE - 1) * (following.logged_at - step.logged_at)
            delay_s += max(step.boarding_s(self._gap_s(step)), quickest_s)
        if following.spare_s is not None:
            delay_s = max(delay_s - following.spare_s, 0.0)
        bus.ready_at = max(self._ready_at(bus, delay_s), now)
        self._wake(bus, max(bus.ready_at, self._held_until.get(following, 0.0)))

    def _ready_at(self, bus: LoggedBus, delay_s: float) -> float:
        step = bus.steps[bus.at]
        if dispatch := self._dispatches.get(step):
            return min(step.logged_at + delay_s, dispatch.leaves_at(bus.came_in_later_s))
        return max(step.logged_at + delay_s, self._not_before.get(step, -math.inf))

    def _gap_s(self, step: Step) -> float:
        """Buses that leave in the same instant share the gap, so their order does not matter."""
        left_at, before_s = self._left.get(step.checkpoint, (-math.inf, math.inf))
        gap_s = self.now - left_at or before_s
        self._left[step.checkpoint] = self.now, gap_s
        return gap_s

    def _send(self, step: Step, delay_s: float) -> None:
        for report in step.reports:
            self._post(report, delay_s)

    def _post(self, report: Received, delay_s: float) -> None:
        event = report.event
        if delay_s:
            event = structs.replace(event, time=event.time + delay_s)
        heard_at = max(report.heard_at + delay_s, self.now)
        heappush(self._agenda, (heard_at, report.number, next(self._count), deliver, event))


def _departure(bus: LoggedBus, trip: str, stop_sequence: int) -> Step | None:
    for step in bus.steps[bus.at : bus.at + STEPS_AHEAD]:
        run = step.trip.run
        row = run.variant.first_rows[step.place // 2]
        if step.leaves and run.trip.id == trip and run.trip.pattern.sequences[row] == stop_sequence:
            return step
    return None
