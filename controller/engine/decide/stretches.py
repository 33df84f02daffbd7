"""Putting the plan's question: the buses around this one, on each stretch of its way ahead."""

import math
from itertools import pairwise

from controller.engine.decide.limits.hold_cap import cap_s
from controller.engine.network.headways import Headways, headways
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.legs import habits_of
from controller.engine.observe.starts import pull_out_s, usually_there_at
from controller.engine.predict.demand import Demand, timed_shares
from controller.engine.predict.forecaster import Forecaster
from controller.engine.predict.neighbours import Neighbour, Neighbours
from controller.engine.predict.timeline import Expected
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from controller.laws.plan import Departure, Stretch

FOLLOWERS = 3
"""The last stays as forecast. A fourth, a second leader or more stretches gained under 1%."""
STRETCHES = 3
HORIZON_S = 2700.0
"""Riders this far ahead count for 1/e: by then other delays will have undone much of a hold."""

# These three were fitted on the tuning lines of benchmarks/lines.py. Halving or doubling any one
# of them changes the saving by a few per cent.
ABOARD_WEIGHT = 0.35
"""Most of a hold is won back for those aboard, as their bus then needs less holding further on."""
LATE_PRICE = 0.25
"""A late bus has no such time to win back. For each headway late, up to LATEST headways, a
second's hold costs a second to this share of all its trip's riders."""
LATEST = 1.5
LATER_DOUBT = 0.45
"""A hold that is only planned may never be made, so one a headway long is this much dearer."""
USUAL_HOLD_S = 60.0
PASSING_S = 20.0
"""A bus is taken to stay behind another unless it is forecast to gain this much on it."""


class Stretches:
    def __init__(self, schedule: Schedule, state: State, forecaster: Forecaster) -> None:
        self._schedule = schedule
        self._state = state
        self._forecaster = forecaster
        self._neighbours = Neighbours(schedule, state, forecaster)

    def ahead(
        self,
        journey: Journey,
        run: Run,
        own: Expected,
        gaps: Headways,
        around: tuple[list[Neighbour], list[Neighbour]],
        longest_s: float,
    ) -> tuple[list[Stretch], Departure, float]:
        """The stretches, the bus's departure from the first of them, and the riders aboard it.

        `own` has the bus leaving as soon as it is free, and `around` its neighbours there.
        """
        demand = Demand(self._state, journey)
        timeline = self._forecaster.if_leaving(journey, run, own.visit, own.leaves_at)
        ends = self._ends(journey, own.visit)
        stretches: list[Stretch] = []
        aboard = demand.aboard(own.visit) if run.load is None else run.load
        extra = (aboard - demand.aboard(own.visit)) / max(1 - demand.along(own.visit), 1e-9)
        for visit, end in pairwise(ends):
            expected = timeline.at(visit) if stretches else own
            if stretches:
                gaps = headways(self._schedule, journey, visit)
                around = self._neighbours.around(
                    journey, run, visit, gaps, expected.arrives_at + PASSING_S, FOLLOWERS
                )
            more = extra * (1 - demand.along(visit))
            stretches.append(self._stretch(demand, expected, end, gaps, around, own, more))
        deciding = next(each for each in stretches[0].departures if each.bus == journey.key)
        late = min(max(deciding.late_s / stretches[0].headway_s, 0), LATEST) if own.visit else 0
        deciding.price = ABOARD_WEIGHT * aboard + LATE_PRICE * demand.riders * late
        deciding.cap_s, deciding.doubt = longest_s, 0.0
        following = self._schedule.later_in_block(journey)
        if following is not None and ends[-1] == journey.course.last and self._counts(following):
            start = self._forecaster.start_after(
                journey, timeline.at(ends[-1]), following, usually_there_at(self._state, following)
            )
            stretches.append(self._next_trip(following, run, start, own))
        return stretches, deciding, aboard

    def _ends(self, journey: Journey, visit: int) -> list[int]:
        """Checkpoints further ahead are taken several at a time, and so are their caps."""
        state, course, last = self._state, journey.course, self._state.last_stop(journey)
        later = [
            end
            for end in course.leg_ends
            if visit < end < last and end in course.points and not state.dropped(journey.key, end)
        ]
        if len(later) >= STRETCHES:
            # The stretches grow in the ratio 2 to 3 to 4.
            legs = len(later) + 1
            later = [later[max(legs * 2 // 9, 1) - 1], later[max(legs * 5 // 9, 2) - 1]]
        return [visit, *later, last]

    def _counts(self, following: Journey) -> bool:
        state = self._state
        soon = following.base < state.now + 3 * HORIZON_S
        return soon and 0 in following.course.points and state.last_stop(following) > 0

    def _next_trip(self, following: Journey, run: Run, start: Expected, own: Expected) -> Stretch:
        """The whole of it, among the buses that start around it, each from its own last trip."""
        schedule, state = self._schedule, self._state
        gaps = headways(schedule, following, 0)
        order_at = start.leaves_at - pull_out_s(state, following)
        around = self._neighbours.around(following, run, 0, gaps, order_at, FOLLOWERS)
        stretch = self._stretch(
            Demand(state, following), start, following.course.last, gaps, around, own, 0.0
        )
        for departure in stretch.departures:
            if departure.carried:
                before = schedule.earlier_in_block(schedule.journey(departure.bus))
                departure.bus = before.key if before else departure.bus
        return stretch

    def _stretch(
        self,
        demand: Demand,
        expected: Expected,
        end: int,
        gaps: Headways,
        around: tuple[list[Neighbour], list[Neighbour]],
        own: Expected,
        more_aboard: float,
    ) -> Stretch:
        journey, visit = demand.journey, expected.visit
        course, control = journey.course, journey.course.control
        headway_s = gaps.usual_s or HORIZON_S
        span_s = max(journey.arrival(end) - journey.departure(visit), 1)
        near = math.exp(min(own.leaves_at - expected.leaves_at, 0) / HORIZON_S)
        longest_s = sum(
            cap_s(control, each)
            for each in course.leg_ends[course.leg_of[visit] : course.leg_of[end - 1] + 1]
            if each in course.regulated and course.may_hold(each)
        )
        price = near * ABOARD_WEIGHT * demand.aboard(visit)
        doubt = near * LATER_DOUBT * demand.riders / headway_s
        leaders, followers = around
        late_s = expected.leaves_at - journey.departure(visit)
        itself = Departure(journey.key, expected.leaves_at, late_s, _carried(expected))
        departures = [*map(_departure, leaders[:1]), itself, *map(_departure, followers)]
        for departure in departures[1:-1]:
            if departure.carried:
                departure.cap_s, departure.price, departure.doubt = longest_s, price, doubt
        itself.price = max(itself.price + near * ABOARD_WEIGHT * more_aboard, 0)
        _, timed = timed_shares(self._state, journey, visit, gaps)
        waiting = control.wait_weight * demand.boarding(visit, end)
        return Stretch(
            departures,
            headway_s,
            near * (1 - math.exp(-span_s / HORIZON_S)) * HORIZON_S / span_s,
            waiting * (1 - timed),
            waiting * timed,
            (1 - timed) * demand.riding(visit, end),
            (1 - timed) * habits_of(self._state, journey).boarding_share * span_s / headway_s,
        )


def _departure(neighbour: Neighbour) -> Departure:
    carried = 0.0 if neighbour.expected is None else _carried(neighbour.expected)
    late_s = neighbour.leaves_at - neighbour.slot_at
    return Departure(neighbour.key, neighbour.leaves_at, late_s, carried)


def _carried(expected: Expected) -> float:
    """The chance that a usual hold upstream is more than a wait for the timetable takes up."""
    spread_s = math.sqrt(expected.variance) + USUAL_HOLD_S
    return 1 / (1 + math.exp(min(1.7 * (expected.spare_s - USUAL_HOLD_S) / spread_s, 30)))
