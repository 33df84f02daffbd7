"""The planned connections into a departure: which feeders, with how many riders."""

from bisect import bisect_left, bisect_right

from msgspec import Struct

from controller.engine.network.schedule import Journey, Key, Schedule
from controller.engine.state.memory import State

CACHED_DEPARTURES = 5000
CACHED_S = 3 * 3600


class Planned(Struct, frozen=True, gc=False):
    journey: Journey
    visit: int
    riders: float
    walk_s: float
    max_wait_s: float
    guaranteed: bool


class Feeders:
    def __init__(self, schedule: Schedule, state: State) -> None:
        self._schedule = schedule
        self._state = state
        self._rules = schedule.network.transfer_rules
        self._cache: dict[tuple[Key, int], tuple[list[Planned], bool]] = {}
        self._next_buses: dict[tuple[Key, int], tuple[Journey, int] | None] = {}
        self._cleared_at = state.now

    def into(self, journey: Journey, visit: int) -> list[Planned]:
        """The feeders for which this is the first departure of its line that riders can catch."""
        cached = self._cache.get((journey.key, visit))
        if cached is None or cached[1]:
            self._make_room()
            cached = self._cache[journey.key, visit] = self._find(journey, visit)
        return cached[0]

    def next_bus_at(self, journey: Journey, visit: int) -> float | None:
        """When riders who miss this departure can leave, or None after the day's last."""
        if journey.headway_s:
            return journey.departure(visit) + journey.headway_s
        while True:
            place = journey.key, visit
            if place not in self._next_buses:
                self._make_room()
                self._next_buses[place] = self._schedule.adjacent(journey, visit, 1)
            if (following := self._next_buses[place]) is None:
                return None
            journey, visit = following
            if not self._state.dropped(journey.key, visit):
                return journey.departure(visit)

    def _make_room(self) -> None:
        """Departures long gone would keep their whole day's journeys in memory."""
        full = max(len(self._cache), len(self._next_buses)) >= CACHED_DEPARTURES
        if full or self._state.now - self._cleared_at > CACHED_S:
            self._cache.clear()
            self._next_buses.clear()
            self._cleared_at = self._state.now

    def _find(self, journey: Journey, visit: int) -> tuple[list[Planned], bool]:
        """The feeders, and whether frequency-based ones make the answer change with time."""
        stop, control = journey.trip.pattern.stops[visit], journey.course.control
        links, due = self._rules.to(stop), journey.departure(visit)
        opens = due - self._schedule.network.limits.transfer_window_s
        previous = due - journey.headway_s if journey.headway_s else None
        if previous is None and (earlier := self._schedule.adjacent(journey, visit, -1)):
            previous = earlier[0].departure(earlier[1])
        own_bus = self._schedule.earlier_in_block(journey)
        found: dict[object, Planned] = {}
        changing = False
        for from_stop in sorted({s for link in links if link.waits for s in link.from_stops}):
            arrivals, unscheduled = self._arrivals(journey, from_stop, opens, due)
            changing |= unscheduled
            for feeder, at in arrivals:
                link = next(
                    (k for k in links if k.covers(feeder.trip, from_stop, journey.trip)), None
                )
                if link is None or not link.waits or feeder.key == journey.key:
                    continue
                if own_bus is not None and feeder.key == own_bus.key:
                    continue
                walk_s = self._rules.walk_s(link, from_stop, stop)
                served_earlier = previous is not None and feeder.arrival(at) + walk_s <= previous
                if not served_earlier or link.from_trip:
                    planned = Planned(
                        feeder,
                        at,
                        control.transfer_riders if link.riders is None else link.riders,
                        walk_s,
                        control.max_wait_s if link.max_wait_s is None else link.max_wait_s,
                        link.guaranteed,
                    )
                    found.setdefault(feeder.key, planned)
        return list(found.values()), changing

    def _arrivals(
        self, journey: Journey, stop: str, opens: float, due: float
    ) -> tuple[list[tuple[Journey, int]], bool]:
        arrivals: list[tuple[Journey, int]] = []
        unscheduled: dict[str, None] = {}
        for ordinal in self._schedule.days_around(journey, opens, due):
            board = self._schedule.arrivals(ordinal, stop)
            for i in range(bisect_left(board.times, opens), bisect_right(board.times, due)):
                if board.journeys[i].headway_s:
                    unscheduled[board.journeys[i].course.line] = None
                else:
                    arrivals.append((board.journeys[i], board.visits[i]))
        # Service without published starts is known only by the runs that are out.
        for line in unscheduled:
            for key in self._state.unscheduled.get(line, ()):
                feeder = self._schedule.journey(key)
                for at in feeder.course.by_stop.get(stop, ()):
                    if at in feeder.course.feeds and opens <= feeder.arrival(at) <= due:
                        arrivals.append((feeder, at))
        return arrivals, bool(unscheduled)
