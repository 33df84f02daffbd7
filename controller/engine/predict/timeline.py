"""A bus's times along the rest of its trip, by Hall's recursion over what each leg has taught."""

import math

from msgspec import Struct
from msgspec.structs import replace

from controller.engine.network.checkpoints import DWELL_WORTH_USING_S
from controller.engine.network.schedule import Journey
from controller.engine.network.timed_service import earliest_departure_at
from controller.engine.observe.legs import dwell_s, first_fit
from controller.engine.state.memory import State
from controller.laws.lateness import step

NEVER_WAITS = -math.inf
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
    spare_s: float = NEVER_WAITS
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
        self._ends: list[Expected] = []

    def at(self, visit: int) -> Expected:
        """A visit that the bus has already reached gives its start."""
        reached, course = self.start, self._journey.course
        for end in self._ends:
            if end.visit > visit:
                break
            reached = end
        while reached.visit < visit:
            leg = course.leg_of[reached.visit]
            if not reached.visit < (leg_end := course.leg_ends[leg + 1]) <= visit:
                return self._run(reached, leg, visit)
            self._ends.append(reached := self._run(reached, leg, leg_end))
        return reached

    def leaving(self, leaves_at: float) -> "Timeline":
        """The same bus, if it set off from its start at another time."""
        moved = replace(self.start, leaves_at=leaves_at)
        return Timeline(
            self._state, self._journey, moved, self._keeps_timetable, self._told, self._pace
        )

    def _run(self, start: Expected, leg: int, visit: int) -> Expected:
        state, journey = self._state, self._journey
        course, trip, base = journey.course, journey.trip, journey.base
        fit = state.fits.get(course.legs[leg]) or first_fit(journey, leg, self._keeps_timetable)
        due_s, offset_s = trip.arrivals[visit], trip.departures[course.leave[visit]]
        whole_s, share = due_s - start.offset_s, 1.0
        if start is self.start or visit != course.leg_ends[leg + 1]:
            part_s, ends = whole_s if whole_s > 0 else 0, course.leg_ends
            whole_s = trip.arrivals[ends[leg + 1]] - trip.departures[course.leave[ends[leg]]]
            share = part_s / whole_s if whole_s > part_s else 1.0
        late_s, b = start.leaves_at - base - start.offset_s, fit.b
        if late_s > 0.0 and b * late_s < -MOST_RECOVERY * whole_s:
            b = -MOST_RECOVERY * whole_s / late_s
        a = fit.drift_at(state.now) + whole_s * self._pace[start is not self.start]
        late_s, variance = step(
            late_s, start.leaves_variance, a * share, b * share, fit.delta2 * share
        )
        leaves_at = arrives_at = base + due_s + late_s
        leaves_variance, spare_s = variance, NEVER_WAITS
        if visit in course.points and not (
            state.cancellations and state.dropped(journey.key, visit)
        ):
            leaves_at += dwell_s(fit, offset_s - due_s)
            waits_until = 0.0
            if offset_s - due_s >= DWELL_WORTH_USING_S:
                waits_until = base + offset_s
            elif course.may_hold(visit):
                waits_until = earliest_departure_at(journey, visit, self._keeps_timetable)
            if waits_until and (spare_s := waits_until - leaves_at) > 0.0:
                leaves_at, leaves_variance = waits_until, variance / 2
            if self._told is not None and self._told[0] == visit:
                leaves_at = max(leaves_at, self._told[1])
        return Expected(visit, arrives_at, variance, leaves_at, leaves_variance, offset_s, spare_s)
