"""The buses of one simulated day. They send reports and take commands."""

import math
from collections.abc import Callable, Container, Mapping
from heapq import heappop, heappush
from itertools import count
from typing import Any

from controller.engine.network.layover import guaranteed_layover_s
from controller.studies.simulate.faults import MESSAGES_A_CALL
from controller.studies.simulate.platforms import InventedBus, Platforms
from controller.studies.simulate.riders import Trace
from controller.studies.simulate.roster import LEAST_LAYOVER_S, DatedTrip, Variant
from controller.studies.simulate.stage import Draws
from feeds.events import Event

FIRST_BUS_NUMBER = 101
PULL_OUT_S = 180
"""A bus from the garage reaches its first stop this long before it is due out."""
SIGN_ON_S = 900
"""A driver on a long layover signs on to the next trip no earlier than this."""
TURNAROUND_S = 60
DOORS_OPEN_S = 60
"""At a terminal, riders may board from this long before the published departure."""
NOTICE_S = 600
ARRIVAL, DEPARTURE, COMMAND = range(3)

Step = Callable[[Any], Event | None]


class World:
    """Left alone, drivers keep to the published time at terminals and layovers, and nowhere else.

    `reported` gives the calls that each variant reports. `not_before` gives times, by call, that
    a rule outside the engine has set, for benchmarks to compare with.
    """

    def __init__(
        self,
        draws: Draws,
        reported: Mapping[Variant, Container[int]],
        not_before: Mapping[int, float] | None = None,
    ) -> None:
        self._roster, self._scenario = draws.stage.roster, draws.stage.scenario
        self._schedule = draws.stage.schedule
        self._traffic, self._faults = draws.traffic, draws.faults
        self._reported, self._not_before = reported, not_before or {}
        self.trace = Trace(self._roster.calls, draws.riders)
        self._platforms = Platforms(self._scenario, self.trace)
        self._agenda: list[tuple[float, int, Step, Any]] = []
        self._order = count()
        self.now = -math.inf
        self.buses: dict[str, InventedBus] = {}
        for number, duty in enumerate(self._roster.duties):
            runs = [run for run in reversed(duty) if run not in self._faults.cancelled]
            if runs:
                name, first = str(FIRST_BUS_NUMBER + number), runs.pop()
                bus = self.buses[name] = InventedBus(
                    name, runs, number not in self._faults.ignoring, first
                )
                self._at(first.departures[0] - PULL_OUT_S, self._arrive, bus)
        for run in self._roster.runs if self._scenario.announced else ():
            if run in self._faults.cancelled:
                self._at(run.departures[0] - NOTICE_S, self._announce, run)

    @property
    def next_at(self) -> float:
        return self._agenda[0][0] if self._agenda else math.inf

    def step(self) -> Event | None:
        self.now, _, step, subject = heappop(self._agenda)
        return step(subject)

    def tell(
        self, vehicle: str, trip: str, stop_sequence: int, revision: int, until: float, now: float
    ) -> None:
        """A driver heeds advice for where the bus is, or where it is next to be."""
        bus = self.buses.get(vehicle)
        if bus is None or not bus.obeys or bus.run.trip.id != trip:
            return
        row = bus.run.variant.first_rows[bus.call]
        if bus.run.trip.pattern.sequences[row] != stop_sequence:
            return
        self.now = max(self.now, now)
        call = bus.run.first + bus.call
        advice = (bus, call, revision, until)
        transit_s = self._transit_s(call, COMMAND + (revision - 1) % (MESSAGES_A_CALL - COMMAND))
        if not transit_s:
            self._heed(advice)
        elif transit_s < math.inf:
            self._at(self.now + transit_s, self._heed, advice)

    def _at(self, time: float, step: Step, subject: Any) -> None:
        heappush(self._agenda, (time, next(self._order), step, subject))

    def _wake(self, bus: InventedBus, time: float) -> None:
        bus.wakes_at = time
        heappush(self._agenda, (time, next(self._order), self._try_to_leave, bus))

    def _heed(self, advice: tuple[InventedBus, int, int, float]) -> None:
        bus, call, revision, until = advice
        if bus.run.first + bus.call == call and revision >= bus.revision:
            if until and bus.call == 0:
                until += self._faults.start_delay_s[bus.run]
            bus.revision, bus.held_until = revision, until
            if not math.isnan(self.trace.free_at[call]):
                self._wake(bus, max(until, self.now))

    def _arrive(self, bus: InventedBus) -> Event | None:
        run, call, now = bus.run, bus.call, self.now
        self.trace.arrived_at[run.first + call] = now
        report = self._report(ARRIVAL, bus) if call in self._reported[run.variant] else None
        due_at = run.departures[call]
        if call == 0:
            configured = self._schedule.journey(run.key).control(0).capacity
            bus.capacity = self._scenario.capacity or configured
        self._platforms.pull_in(bus, now, now if call else max(now, due_at - DOORS_OPEN_S))
        if call == len(run.arrivals) - 1:
            self._turn_round(bus)
            return report
        if call == 0:
            free_at = max(now, due_at, bus.rested_at)
            self._wake(bus, max(bus.ready_at, free_at + self._faults.start_delay_s[run]))
        elif due_at - run.arrivals[call] >= LEAST_LAYOVER_S:
            self._wake(bus, max(bus.ready_at, due_at))
        else:
            self._wake(bus, bus.ready_at)
        return report

    def _try_to_leave(self, bus: InventedBus) -> Event | None:
        now, run, trace = self.now, bus.run, self.trace
        if bus.wakes_at != now or not bus.standing:
            return None
        self._platforms.top_up(bus, now)
        if bus.ready_at > now:
            self._wake(bus, bus.ready_at)
            return None
        call = run.first + bus.call
        if math.isnan(trace.free_at[call]):
            trace.free_at[call] = now
        until = max(bus.held_until, self._not_before.get(call, 0.0))
        if until > now:
            self._wake(bus, until)
            return None
        trace.left_at[call] = now
        report = self._report(DEPARTURE, bus) if bus.call in self._reported[run.variant] else None
        self._platforms.pull_out(bus)
        bus.call, bus.held_until, bus.revision = bus.call + 1, 0.0, 0
        running_s = self._traffic.running_s(call, now) + self._faults.stalls_s.get(call, 0.0)
        self._at(now + running_s, self._arrive, bus)
        return report

    def _turn_round(self, bus: InventedBus) -> None:
        bus.standing = False
        if bus.later:
            ended, bus.run, bus.call = bus.run, bus.later.pop(), 0
            due_at = bus.run.departures[0]
            bus.rested_at = self.now + guaranteed_layover_s(self._schedule.journey(bus.run.key))
            turned_at = self.now + min(TURNAROUND_S, due_at - ended.arrivals[-1])
            self._at(max(bus.ready_at, turned_at, due_at - SIGN_ON_S), self._arrive, bus)

    def _report(self, kind: int, bus: InventedBus) -> Event | None:
        run = bus.run
        row = (run.variant.first_rows if kind == ARRIVAL else run.variant.last_rows)[bus.call]
        event = Event(
            "arrival" if kind == ARRIVAL else "departure",
            self.now,
            bus.name,
            run.trip.id,
            run.variant.stops[bus.call],
            run.trip.pattern.sequences[row],
            self._roster.day,
            run.start_s if run.trip.frequencies else None,
            bus.load if self._scenario.loads else None,
        )
        transit_s = self._transit_s(run.first + bus.call, kind)
        if 0 < transit_s < math.inf:
            self._at(self.now + transit_s, deliver, event)
        return None if transit_s else event

    def _announce(self, run: DatedTrip) -> Event:
        return Event(
            "cancellation",
            self.now,
            str(FIRST_BUS_NUMBER + run.bus),
            run.trip.id,
            service_date=self._roster.day,
            start_s=run.start_s if run.trip.frequencies else None,
        )

    def _transit_s(self, call: int, message: int) -> float:
        transit_s = self._faults.transit_s
        return 0.0 if transit_s is None else transit_s[call][message]


def deliver(event: Event) -> Event:
    """The step by which a report reaches the controller."""
    return event
