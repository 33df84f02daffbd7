"""A line of ten trips, and buses that drive it and do as they are told."""

import heapq
from itertools import count

from msgspec.structs import replace

from controller.engine.messages import Command
from tests.support.timetables import Desk, every, timetable

STOPS = "A 0, B 5, C 10, D 15, E 20, F 25, G 30, H 35"


def the_line(headway_s=480, stops=STOPS, **fields):
    return every(headway_s, "R", "08:00", 10, stops, **fields)


def without_pickup(trips, *stops):
    pattern = trips[0].pattern
    changed = replace(pattern, pickups=tuple(each not in stops for each in pattern.stops))
    return [replace(trip, pattern=changed) for trip in trips]


class Street(Desk):
    """Buses keep their published running times, and leave a stop as soon as they may."""

    def __init__(self, trips, **policy):
        super().__init__(timetable(trips), **policy)
        self.left, self.reached = {}, {}
        self._queue, self._order = [], count()

    def start_trip(self, name, late_s=0, delays=(), skips="", until=None, **fields):
        """`delays` has the seconds lost on the way to a stop. The radio dies after `until`."""
        trip = self.table.trips[name]
        steps = self._drive(trip, late_s, dict(delays), skips, until, fields)
        heapq.heappush(self._queue, (next(steps), next(self._order), steps))

    def run(self, until="23:00"):
        while self._queue and self._queue[0][0] <= self.at(until):
            time, _, steps = heapq.heappop(self._queue)
            self.advance(time)
            if (time := next(steps, None)) is not None:
                heapq.heappush(self._queue, (time, next(self._order), steps))
        return self

    def holds(self, trip=None):
        """The last word on each visit, where that is a wait beyond boarding and layover."""
        last = {each.id: each for each in self.outputs if isinstance(each, Command)}
        return [c for c in last.values() if c.hold_s > c.layover_s and trip in (None, c.trip)]

    def _drive(self, trip, late_s, delays, skips, until, fields):
        vehicle = fields.get("vehicle", f"bus-{trip.id}")
        base, stops = self.start + trip.start_s, trip.pattern.stops
        for i, stop in enumerate(stops):
            late_s += delays.get(stop, 0)
            if stop in skips:
                continue
            time = base + trip.arrivals[i] + late_s - (0 if i else 200)
            yield time
            self.reached[trip.id, stop] = time
            self.send("arrival", trip.id, stop, time, **fields)
            if i + 1 == len(stops):
                return
            time = base + trip.departures[i] + late_s
            yield time
            while (told := self.commands(vehicle)) and told[-1].depart_at > time:
                time = min(told[-1].depart_at, time + 5)
                yield time
            self.left[trip.id, stop], late_s = time, time - base - trip.departures[i]
            self.send("departure", trip.id, stop, time, **fields)
            if stop == until:
                return
