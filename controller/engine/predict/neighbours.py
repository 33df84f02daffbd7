"""The buses ahead of and behind a bus at a checkpoint, in the order in which they really come."""

from operator import attrgetter

from msgspec import Struct

from controller.engine.network.headways import Headways
from controller.engine.network.layover import is_layover
from controller.engine.network.schedule import Journey, Key, Schedule
from controller.engine.predict.forecaster import UNHEARD_START_S, Forecaster
from controller.engine.state.memory import State
from controller.engine.state.runs import DEPARTED, Call, Run

OVERTAKEN = 3
"""How many journeys due earlier may still be behind this one."""
LOST_LEADER_HEADWAYS = 4
HEARD_OF_THREE = 2
GAP_CHANCE = 0.5
"""Nothing in a feed tells a trip that did not run from a dead radio, so the odds are even."""

_ORDER = attrgetter("order_at")


class Neighbour(Struct, frozen=True, gc=False):
    key: Key
    order_at: float
    """Its arrival or, at a terminal, the time at which it is free to start."""
    leaves_at: float
    slot_at: float
    doubt: float = 0.0
    """The chance that it seems late only because it has not been heard."""


class Neighbours:
    def __init__(self, schedule: Schedule, state: State, forecaster: Forecaster) -> None:
        self._schedule = schedule
        self._state = state
        self._forecaster = forecaster

    def around(
        self, journey: Journey, run: Run, visit: int, gaps: Headways, order_at: float, wanted: int
    ) -> tuple[list[Neighbour], list[Neighbour]]:
        """The leaders and up to `wanted` followers, nearest first, never the bus itself."""
        point, layover = journey.course.points[visit], is_layover(journey, visit)
        oldest = order_at - LOST_LEADER_HEADWAYS * max(gaps.usual_s or 0, gaps.before_s or 0, 150)
        leaders, followers, passed_self = [], [], False
        for call in self._state.calls.get(point, ()):
            if call.key == journey.key or call.vehicle == run.vehicle:
                passed_self = call.key == journey.key or passed_self
                continue
            behind = call.order_at > order_at or (passed_self and call.order_at == order_at)
            seen = Neighbour(call.key, call.order_at, call.leaves_at, call.slot_at)
            if layover and call.leaves_at <= self._state.now:
                # At a layover, the order is that in which buses really leave.
                resting = self._still_resting(call, point)
                seen, behind = resting or seen, behind and resting is not None
            if behind:
                followers.append(seen)
            elif seen.leaves_at >= oldest:
                leaders.append(seen)
        if wanted:
            for coming in self._coming(journey, run, visit, gaps, wanted):
                # At a terminal, a bus still on its way in may be due out before this one.
                (leaders if coming.order_at < order_at else followers).append(coming)
        leaders.sort(key=_ORDER)
        followers.sort(key=_ORDER)
        return leaders[::-1], followers[:wanted]

    def pulled_away_s(self, journey: Journey, visit: int, leader: Neighbour) -> float:
        """What the leader has gained since it left here, beyond what this bus can expect to."""
        run = self._state.run_of(leader.key)
        if run is None or run.closed:
            return 0.0
        ahead = self._schedule.journey(leader.key)
        course, forecast = ahead.course, self._forecaster.of(ahead)
        here = course.visit_of.get(journey.course.points[visit])
        if here is None or not here <= run.index < course.last or not forecast or forecast.silent:
            return 0.0
        there = course.leg_ends[course.leg_of[run.index] + 1]
        usual = self._forecaster.if_leaving(ahead, run, here, leader.leaves_at)
        return usual.at(there).arrives_at - forecast.at(there).arrives_at

    def _still_resting(self, call: Call, point: str) -> Neighbour | None:
        run = self._state.run_of(call.key)
        if run is None or run.index < 0 or run.seen[run.index] & DEPARTED:
            return None
        journey = self._schedule.journey(call.key)
        forecast = self._forecaster.of(journey)
        if forecast is None or journey.course.points.get(run.index) != point:
            return None
        leaves_at = forecast.at(run.index).leaves_at
        return Neighbour(
            call.key, call.order_at if run.index else leaves_at, leaves_at, call.slot_at
        )

    def _coming(
        self, journey: Journey, own: Run, index: int, gaps: Headways, wanted: int
    ) -> list[Neighbour]:
        state, point = self._state, journey.course.points[index]
        if journey.headway_s:
            out = state.unscheduled.get(journey.course.line, ())
            others = [self._schedule.journey(key) for key in out]
        else:
            others = gaps.board.journeys[max(gaps.place - OVERTAKEN, 0) : gaps.place + wanted + 5]
        coming: list[Neighbour] = []
        last_at, missing = 0.0, False
        for other in others:
            visit, key = other.course.visit_of.get(point), other.key
            if visit is None or key == journey.key:
                continue
            run = state.run_of(key)
            if (run and run.index >= visit) or (state.cancellations and state.dropped(key, visit)):
                continue
            due = other.departure(visit)
            # With enough found, go on only while a later journey may have overtaken one of them.
            if len(coming) >= wanted and due + (run.late_s if run else 0) >= last_at:
                break
            forecast = self._forecaster.of(other)
            if forecast is None or (forecast.silent and due <= journey.departure(index)):
                continue
            expected, later_s = forecast.at(visit), 0.0
            if forecast.silent:
                # Silence is perhaps a gap, but only once, and on a line whose buses do report.
                if missing or not self._well_heard(journey, own, gaps):
                    break
                missing, later_s = True, GAP_CHANCE * (gaps.usual_s or 0)
                if expected.arrives_at + later_s <= state.now:
                    continue
            order_at = (expected.arrives_at if visit else expected.leaves_at) + later_s
            coming.append(
                Neighbour(key, order_at, expected.leaves_at + later_s, due, forecast.doubt)
            )
            last_at = max(last_at, order_at)
        if journey.headway_s:
            coming += self._not_yet_out(journey, own, index, gaps, others, wanted - len(coming))
        return coming

    def _well_heard(self, journey: Journey, own: Run, gaps: Headways) -> bool:
        """Whether most of the buses due just before this one have reported."""
        if journey.headway_s:
            return len(self._state.unscheduled.get(journey.course.line, ())) > HEARD_OF_THREE
        earlier = gaps.board.journeys[max(gaps.place - 3, 0) : gaps.place]
        heard = {self._state.vehicle_on.get(other.key) for other in earlier} - {None, own.vehicle}
        return len(heard) >= HEARD_OF_THREE

    def _not_yet_out(
        self, journey: Journey, own: Run, visit: int, gaps: Headways, out: list[Journey], count: int
    ) -> list[Neighbour]:
        """Frequency-based runs that have still to start, a headway apart."""
        point, headway_s = journey.course.points[visit], gaps.usual_s or journey.headway_s
        bases = [other.base for other in out if point in other.course.visit_of]
        start = max(bases, default=journey.base) + headway_s
        overdue_s = self._state.now - start - UNHEARD_START_S
        if overdue_s > (headway_s if self._well_heard(journey, own, gaps) else 0):
            return []
        start = max(start, self._state.now)
        service_ends = (
            journey.base - journey.key[2] + max(f.end_s for f in journey.trip.frequencies)
        )
        usual = self._forecaster.if_leaving(journey, None, 0, journey.base).at(visit)
        shifts = [start + later * headway_s - journey.base for later in range(count)]
        return [
            Neighbour(
                journey.key, usual.arrives_at + s, usual.leaves_at + s, journey.departure(visit) + s
            )
            for s in shifts
            if journey.base + s < service_ends
        ]
