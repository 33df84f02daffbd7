"""The buses ahead of and behind a bus at a checkpoint, in the order in which they really come."""

from controller.engine.network.headways import Headways
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.legs import usual_dwell_s
from controller.engine.predict.forecast import UNHEARD_START_S, Forecaster
from controller.engine.state.memory import State
from controller.engine.state.runs import Call

OVERTAKEN = 3
"""How many journeys due earlier may still be behind this one."""
LOST_LEADER_HEADWAYS = 4
HEARD_OF_THREE = 2


class Neighbours:
    def __init__(self, schedule: Schedule, state: State, forecaster: Forecaster) -> None:
        self._schedule = schedule
        self._state = state
        self._forecaster = forecaster

    def around(
        self, journey: Journey, visit: int, gaps: Headways, order_at: float, wanted: int
    ) -> tuple[list[Call], list[Call]]:
        """The leaders and up to `wanted` followers, nearest first. Followers are forecasts."""
        point = journey.course.points[visit]
        oldest = order_at - LOST_LEADER_HEADWAYS * max(gaps.usual_s or 0, gaps.before_s or 0, 150)
        leaders, followers, passed_self = [], [], False
        for call in self._state.calls.get(point, ()):
            if call.key == journey.key:
                passed_self = True
            elif call.order_at > order_at or (passed_self and call.order_at == order_at):
                followers.append(call)
            elif call.leaves_at >= oldest:
                leaders.append(call)
        if wanted:
            for call in self._coming(journey, point, gaps, wanted):
                # At a terminal, a bus still on its way in may be due out before this one.
                (leaders if call.order_at < order_at else followers).append(call)
        leaders.sort(key=_order)
        followers.sort(key=_order)
        return leaders[::-1], followers[:wanted]

    def pulled_away_s(self, journey: Journey, visit: int, leader: Call) -> float:
        """What the leader has gained since it left here, beyond what this bus can expect to."""
        run = self._state.run_of(leader.key)
        if run is None or run.closed:
            return 0.0
        ahead = self._schedule.journey(leader.key)
        course = ahead.course
        here = course.visit_of.get(journey.course.points[visit])
        if here is None or not here <= run.index < course.last:
            return 0.0
        there = course.leg_ends[course.leg_of[run.index] + 1]
        really_at = self._forecaster.expected_at(ahead, run, there)
        if really_at is None:
            return 0.0
        left_late_s = leader.leaves_at - ahead.departure(here)
        return self._forecaster.running_on(ahead, here, left_late_s, there) - really_at

    def _coming(self, journey: Journey, point: str, gaps: Headways, wanted: int) -> list[Call]:
        state, forecaster = self._state, self._forecaster
        if journey.headway_s:
            out = state.unscheduled.get(journey.course.line, ())
            others = [self._schedule.journey(key) for key in out]
        else:
            others = gaps.board.journeys[max(gaps.place - OVERTAKEN, 0) : gaps.place + wanted + 5]
        coming: list[Call] = []
        last_at, missing, drivers, runs = 0.0, False, state.vehicle_on, state.runs
        for other in others:
            visit = other.course.visit_of.get(point)
            if visit is None or other is journey:
                continue
            key = other.key
            run = runs[key, drivers[key]] if key in drivers else None
            if run is not None and run.index >= visit:
                continue
            if key == journey.key or (state.cancellations and state.dropped(key, visit)):
                continue
            due = other.departure(visit)
            # With enough found, go on only while a later journey may have overtaken one of them.
            if len(coming) >= wanted and due + (run.late_s if run else 0) >= last_at:
                break
            arrives_at = forecaster.expected_at(other, run, visit)
            if arrives_at is None:
                if due > journey.departure(journey.course.visit_of[point]) and not (
                    run and run.closed
                ):
                    # Silence is a gap only on a line whose buses do report, and only once.
                    if missing or not self._well_heard(journey, gaps):
                        break
                    missing = True
                continue
            if visit:
                leaves_at = arrives_at + usual_dwell_s(state, other, visit)
            else:
                arrives_at = leaves_at = max(arrives_at, due)
            coming.append(Call(key, arrives_at, leaves_at, due))
            last_at = max(last_at, arrives_at)
        if journey.headway_s:
            coming += self._not_yet_out(journey, point, gaps, others, wanted - len(coming))
        return coming

    def _well_heard(self, journey: Journey, gaps: Headways) -> bool:
        """Whether most of the buses due just before this one have reported."""
        if journey.headway_s:
            return len(self._state.unscheduled.get(journey.course.line, ())) > HEARD_OF_THREE
        earlier = gaps.board.journeys[max(gaps.place - 3, 0) : gaps.place]
        return sum(other.key in self._state.vehicle_on for other in earlier) >= HEARD_OF_THREE

    def _not_yet_out(
        self, journey: Journey, point: str, gaps: Headways, out: list[Journey], count: int
    ) -> list[Call]:
        """Frequency-based runs that have still to start, a headway apart."""
        visit, headway_s = journey.course.visit_of[point], gaps.usual_s or journey.headway_s
        bases = [other.base for other in out if point in other.course.visit_of]
        start = max(bases, default=journey.base) + headway_s
        overdue_s = self._state.now - start - UNHEARD_START_S
        if overdue_s > (headway_s if self._well_heard(journey, gaps) else 0):
            return []
        start = max(start, self._state.now)
        service_ends = (
            journey.base - journey.key[2] + max(f.end_s for f in journey.trip.frequencies)
        )
        forecast = self._forecaster.running_on(journey, 0, 0.0, visit) - journey.base
        calls = []
        for later in range(count):
            if (base := start + later * headway_s) < service_ends:
                due = base + journey.departure(visit) - journey.base
                leaves_at = base + forecast + usual_dwell_s(self._state, journey, visit)
                calls.append(Call(journey.key, base + forecast, leaves_at, due))
        return calls


def _order(call: Call) -> float:
    return call.order_at
