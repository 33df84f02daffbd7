"""A bus's times along the rest of its trip, by Hall's recursion over what each leg has taught."""

import math

from msgspec import Struct

from controller.engine.network.schedule import Journey
from controller.engine.observe.legs import first_fit, usual_dwell_s
from controller.engine.state.memory import State
from controller.laws import lateness

MOST_RECOVERY = 0.2
"""However late it is, a bus makes up no more than this share of its running time."""


class Expected(Struct, frozen=True, gc=False):
    """A bus at one stop, if it gets no hold beyond those that it has or the timetable gives."""

    visit: int
    arrives_at: float
    variance: float
    leaves_at: float
    leaves_variance: float
    offset_s: float
    """Where it leaves from, as seconds into the trip's published times."""
    spare_s: float = -math.inf
    """How long it will stand here for its published time. Negative if it is late for that."""


class Timeline:
    """Worked out a leg at a time, and only as far as it is asked for."""

    __slots__ = ("_ends", "_journey", "_keeps_timetable", "_pace", "_state", "_told", "start")

    def __init__(
        self,
        state: State,
        journey: Journey,
        start: Expected,
        keeps_timetable: bool,
        told: tuple[int, float] | None = None,
        pace: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """`told` is a later visit at which the driver has been told to hold, and until when.

        `pace` is the share of its running time that this bus loses, on its first leg and after.
        """
        self.start = start
        self._state = state
        self._journey = journey
        self._keeps_timetable = keeps_timetable
        self._told = told
        self._pace = pace
        self._ends = [start]

    def at(self, visit: int) -> Expected:
        """A visit that the bus has already reached gives its start."""
        if visit <= self.start.visit:
            return self.start
        course, ends = self._journey.course, self._ends
        first, leg = course.leg_of[self.start.visit], course.leg_of[visit - 1]
        whole_legs = leg - first + (visit == course.leg_ends[leg + 1])
        while len(ends) <= whole_legs:
            running = first + len(ends) - 1
            ends.append(self._run(ends[-1], running, course.leg_ends[running + 1]))
        nearest = ends[whole_legs]
        return nearest if nearest.visit == visit else self._run(nearest, leg, visit)

    def leaving(self, leaves_at: float) -> "Timeline":
        """The same bus, if it set off from its start at another time."""
        start = self.start
        moved = Expected(
            start.visit,
            start.arrives_at,
            start.variance,
            leaves_at,
            start.leaves_variance,
            start.offset_s,
            start.spare_s,
        )
        return Timeline(
            self._state, self._journey, moved, self._keeps_timetable, self._told, self._pace
        )

    def _run(self, start: Expected, leg: int, visit: int) -> Expected:
        state, journey = self._state, self._journey
        course, arrivals, departures = (
            journey.course,
            journey.trip.arrivals,
            journey.trip.departures,
        )
        ends, leave = course.leg_ends, course.leave
        whole_s = arrivals[ends[leg + 1]] - departures[leave[ends[leg]]]
        part_s = arrivals[visit] - start.offset_s
        share = max(part_s, 0) / whole_s if whole_s > max(part_s, 0) else 1.0
        fit = state.fits.get(course.legs[leg]) or first_fit(journey, leg, self._keeps_timetable)
        late_s, b = start.leaves_at - journey.base - start.offset_s, fit.b
        if late_s > 0 and b * late_s < -MOST_RECOVERY * whole_s:
            b = -MOST_RECOVERY * whole_s / late_s
        a = fit.drift_at(state.now) + whole_s * self._pace[start is not self.start]
        late_s, variance = lateness.step(
            late_s, start.leaves_variance, a * share, b * share, fit.delta2 * share
        )
        offset_s = departures[leave[visit]]
        leaves_at = arrives_at = journey.base + arrivals[visit] + late_s
        leaves_variance, spare_s = variance, -math.inf
        if visit in course.points and not (
            state.cancellations and state.dropped(journey.key, visit)
        ):
            leaves_at += usual_dwell_s(state, journey, visit)
            waits = offset_s > arrivals[visit] or (self._keeps_timetable and course.may_hold(visit))
            if waits and (spare_s := journey.base + offset_s - leaves_at) > 0:
                leaves_at, leaves_variance = journey.base + offset_s, variance / 2
            if self._told is not None and self._told[0] == visit:
                leaves_at = max(leaves_at, self._told[1])
        return Expected(visit, arrives_at, variance, leaves_at, leaves_variance, offset_s, spare_s)
