"""Planned connections: the feeders of a departure, and the departures that a bus feeds."""

from msgspec import Struct

from controller.engine.network.headways import next_bus_at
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


class Onward(Struct, frozen=True, gc=False):
    """A connection as its feeder sees it."""

    planned: Planned
    held: Journey
    visit: int


class Feeders:
    def __init__(self, schedule: Schedule, state: State) -> None:
        self._schedule = schedule
        self._state = state
        self._rules = schedule.network.transfer_rules
        self._cache: dict[tuple[Key, int], tuple[list[Planned], bool]] = {}
        self._onward: dict[Key, list[Onward]] = {}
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
        return next_bus_at(self._schedule, journey, visit, self._state.cancellations)

    def onward(self, journey: Journey, visit: int) -> list[Onward]:
        """The departures that riders of this bus will change to, further on."""
        found = self._onward.get(journey.key)
        if found is None or journey.headway_s:
            self._make_room()
            found = self._onward[journey.key] = self._find_onward(journey)
        return [onward for onward in found if onward.planned.visit > visit]

    def _find_onward(self, journey: Journey) -> list[Onward]:
        schedule, found = self._schedule, []
        for at in sorted(journey.course.feeds):
            due = journey.arrival(at)
            closes = due + schedule.network.limits.transfer_window_s
            departures = (
                departure
                for hub in self._rules.hubs_from[journey.trip.pattern.stops[at]]
                for ordinal in schedule.days_around(journey, due, closes)
                for departure in schedule.waiting(ordinal, hub).between(due, closes)
                if not departure[0].headway_s
            )
            found += [
                Onward(planned, held, visit)
                for held, visit in departures
                for planned in self.into(held, visit)
                if planned.journey.key == journey.key and planned.visit == at
            ]
        return found

    def _make_room(self) -> None:
        """Departures long gone would keep their whole day's journeys in memory."""
        full = max(len(self._cache), len(self._onward)) >= CACHED_DEPARTURES
        if full or self._state.now - self._cleared_at > CACHED_S:
            self._cache.clear()
            self._onward.clear()
            self._cleared_at = self._state.now

    def _find(self, journey: Journey, visit: int) -> tuple[list[Planned], bool]:
        """The feeders, and whether frequency-based ones make the answer change with time."""
        stop, control = journey.trip.pattern.stops[visit], journey.control(visit)
        links, due = self._rules.to(stop), journey.departure(visit)
        opens = due - self._schedule.network.limits.transfer_window_s
        previous = due - journey.headway_s if journey.headway_s else None
        if previous is None:
            previous = next_bus_at(self._schedule, journey, visit, {}, step=-1)
        own_bus = self._schedule.earlier_in_block(journey)
        found: dict[object, Planned] = {}
        changing = False
        for from_stop in sorted({s for link in links if link.waits for s in link.from_stops}):
            arrivals, unscheduled = self._arrivals(journey, from_stop, opens, due)
            changing |= unscheduled
            for feeder, at in arrivals:
                link = self._rules.between(feeder.trip, from_stop, journey.trip, stop)
                if link is None or feeder.key == journey.key:
                    continue
                if own_bus is not None and feeder.key == own_bus.key:
                    continue
                walk_s = link.walk_s or 0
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
                    # A loop brings riders each time round, and its last visit brings them all in.
                    if feeder.key not in found or found[feeder.key].visit < at:
                        found[feeder.key] = planned
        return list(found.values()), changing

    def _arrivals(
        self, journey: Journey, stop: str, opens: float, due: float
    ) -> tuple[list[tuple[Journey, int]], bool]:
        arrivals: list[tuple[Journey, int]] = []
        unscheduled: dict[str, None] = {}
        for ordinal in self._schedule.days_around(journey, opens, due):
            for feeder, at in self._schedule.arrivals(ordinal, stop).between(opens, due):
                if feeder.headway_s:
                    unscheduled[feeder.course.line] = None
                else:
                    arrivals.append((feeder, at))
        # Service without published starts is known only by the runs that are out.
        for line in unscheduled:
            for key in self._state.unscheduled.get(line, ()):
                feeder = self._schedule.journey(key)
                for at in feeder.course.by_stop.get(stop, ()):
                    if at in feeder.course.feeds and opens <= feeder.arrival(at) <= due:
                        arrivals.append((feeder, at))
        return arrivals, bool(unscheduled)
