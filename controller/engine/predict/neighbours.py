"""The buses ahead of and behind a bus at a checkpoint, in the order in which they really come."""

import math
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from controller.engine.network.headways import Headways
from controller.engine.network.layover import is_layover
from controller.engine.network.schedule import Journey, Key, Schedule
from controller.engine.observe.starts import pull_out_s
from controller.engine.predict.forecaster import UNHEARD_START_S, Forecaster
from controller.engine.predict.timeline import Expected
from controller.engine.state.memory import State
from controller.engine.state.runs import DEPARTED, Call, Run

OVERTAKEN = 3
"""How many journeys due earlier may still be behind this one."""
FURTHEST = 12
"""How many places from its own a bus is taken to be, at most."""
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
    expected: Expected | None = None
    """Its forecast, if it has yet to come."""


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
            if (own := call.key == journey.key) or call.vehicle == run.vehicle:
                passed_self = own or passed_self
                continue
            if call.leaves_at < oldest and not layover:
                continue
            behind = call.order_at > order_at or (passed_self and call.order_at == order_at)
            seen = Neighbour(call.key, call.order_at, call.leaves_at, call.slot_at)
            if layover and call.leaves_at <= self._state.now:
                # At a layover, the order is that in which buses really leave.
                resting = self._still_resting(call, point)
                if resting is not None and self._passed_over(call, point):
                    continue
                seen, behind = resting or seen, behind and resting is not None
            elif visit == 0:
                seen = replace(seen, leaves_at=call.leaves_at + pull_out_s(self._state, journey))
            if behind:
                followers.append(seen)
            elif seen.leaves_at >= oldest:
                leaders.append(seen)
        if wanted:
            for coming in self._coming(journey, run, visit, gaps, order_at, wanted):
                # At a terminal, a bus still on its way in may be due out before this one.
                (leaders if coming.order_at < order_at else followers).append(coming)
        leaders.sort(key=_ORDER)
        followers.sort(key=_ORDER)
        return leaders[::-1], followers[:wanted]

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

    def _passed_over(self, call: Call, point: str) -> bool:
        """A bus that stays put while one due after it leaves is not about to leave itself."""
        return any(
            other.slot_at > call.slot_at
            and call.leaves_at < other.leaves_at <= self._state.now
            and self._still_resting(other, point) is None
            for other in self._state.calls[point]
        )

    def _coming(
        self, journey: Journey, own: Run, index: int, gaps: Headways, own_at: float, wanted: int
    ) -> list[Neighbour]:
        state, point = self._state, journey.course.points[index]
        if journey.headway_s:
            out = state.unscheduled.get(journey.course.line, ())
            others = started = [self._schedule.journey(key) for key in out]
        else:
            # An early bus may have passed those due before it, and a late one been passed.
            places = round((own_at - journey.departure(index)) / (gaps.usual_s or math.inf))
            places = min(max(places, -FURTHEST), FURTHEST)
            first = max(gaps.place - OVERTAKEN + min(places, 0), 0)
            others = gaps.board.journeys[first : gaps.place + max(places, 0) + wanted + 5]
        if state.desk.extras:
            others = self._with_extras(others, point)
        coming: list[Neighbour] = []
        last_at, missing, behind = 0.0, False, 0
        pull_s = 0.0 if index else pull_out_s(state, journey)
        for other in others:
            visit, key = other.course.visit_of.get(point), other.key
            if visit is None or key == journey.key:
                continue
            run = state.run_of(key)
            if state.cancellations and state.dropped(key, visit):
                continue
            due = other.departure(visit)
            if run and run.index >= visit:
                if not run.seen[visit] and any(run.seen[:visit]):
                    # It was heard on both sides, so it passed here and the report was lost.
                    passed_at = min(due + run.late_s, run.arrived_at)
                    coming.append(Neighbour(key, passed_at, passed_at, due))
                continue
            # With enough found, go on only while a later journey may have overtaken one of them.
            if behind >= wanted and due + (run.late_s if run else 0) >= last_at:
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
            order_at = (expected.arrives_at if visit else expected.leaves_at - pull_s) + later_s
            leaves_at = expected.leaves_at + later_s
            coming.append(Neighbour(key, order_at, leaves_at, due, forecast.doubt, expected))
            behind += order_at >= own_at
            last_at = max(last_at, order_at)
        if journey.headway_s:
            coming += self._not_yet_out(journey, own, index, gaps, started, wanted - behind)
        return coming

    def _with_extras(self, others: list[Journey], point: str) -> list[Journey]:
        """Extra trips are on no board, so that they change no other trip's planned headway."""
        state = self._state
        # Until it reports, one that joins in mid-route would be taken for a late starter.
        keys = (k for k, first in state.desk.extras.items() if not first or k in state.vehicle_on)
        every = map(self._schedule.journey, dict.fromkeys([*(o.key for o in others), *keys]))
        calling = (other for other in every if point in other.course.visit_of)
        return sorted(calling, key=lambda other: other.departure(other.course.visit_of[point]))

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
        pulled_out_at = journey.base + pull_out_s(self._state, journey)
        usual = self._forecaster.if_leaving(journey, None, 0, pulled_out_at).at(visit)
        order_at, (day, name, start_s) = usual.arrives_at if visit else journey.base, journey.key
        shifts = [start + later * headway_s - journey.base for later in range(count)]
        return [
            Neighbour(
                (day, name, start_s + round(s)), order_at + s, usual.leaves_at + s,
                journey.departure(visit) + s, 0.0, usual,
            )
            for s in shifts
            if journey.base + s < service_ends
        ]  # fmt: skip
