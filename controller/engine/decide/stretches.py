"""Putting the plan's question: the buses around this one, on each stretch of its way ahead."""

import math
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from controller.engine.decide.limits.caps import cap_s
from controller.engine.decide.limits.case import Case
from controller.engine.network.headways import Headways, headways
from controller.engine.network.schedule import Journey
from controller.engine.network.timed_service import latest_on_time_at
from controller.engine.observe.legs import habits_of
from controller.engine.observe.starts import pull_out_s, usually_there_at
from controller.engine.predict.demand import Demand, room, timed_shares
from controller.engine.predict.neighbours import Neighbour, Neighbours
from controller.engine.predict.timeline import NEVER_WAITS, Expected, Timeline
from controller.laws import prices
from controller.laws.plan import Departure, Stretch

FOLLOWERS = 3
"""The last stays as forecast. A fourth, a second leader or more stretches gain under 1%."""
STRETCHES = 3
HORIZON_S = 2400.0
"""Riders this far ahead count for 1/e: by then other delays will have undone much of a hold."""
USUAL_HOLD_S = 60.0
LEAST_CARRIED = 0.2
"""The next trip is left out where its layover is this unlikely to pass a hold on."""
PASSING_S = 20.0
"""A bus is taken to stay behind another unless it is forecast to gain this much on it."""

Onward = tuple[Journey, Expected]


class Place(Struct, frozen=True, gc=False):
    """A checkpoint, with the bus's forecast there and the buses either side, nearest first."""

    demand: Demand
    expected: Expected
    gaps: Headways
    leaders: list[Neighbour]
    followers: list[Neighbour]


def next_start(case: Case, timeline: Timeline) -> Onward | None:
    """The bus's next trip, and how it would start, if it has one and gets to the end of this."""
    state, journey, last = case.state, case.journey, case.journey.course.last
    following = case.schedule.later_in_block(journey)
    if following is None or state.last_stop(journey) < last or state.last_stop(following) <= 0:
        return None
    end, due = timeline.at(last), usually_there_at(state, following)
    start = case.forecaster.start_after(journey, end, following, due)
    # Whether a layover will be enough is as uncertain as the arrival before it.
    return following, replace(start, variance=end.variance)


def stretches_ahead(
    case: Case, neighbours: Neighbours, here: Place, timeline: Timeline, onward: Onward | None
) -> list[Stretch]:
    """The rest of the trip, and then the next, if the bus leaves as soon as it is free."""
    journey, run, demand, own = case.journey, case.run, here.demand, here.expected
    ends = _ends(case)
    # Those aboard beyond the usual get off evenly over the rest of the trip.
    extra = 0.0 if run.load is None else run.load - demand.aboard(own.visit)
    extra /= max(1 - demand.along(own.visit), 1e-9)
    stretches = [_stretch(case, here, ends[1], own.leaves_at, 0.0)]
    for visit, end in pairwise(ends[1:]):
        expected, gaps = timeline.at(visit), headways(case.schedule, journey, visit)
        order_at = expected.arrives_at + PASSING_S
        around = neighbours.around(journey, run, visit, gaps, order_at, FOLLOWERS)
        place, more = Place(demand, expected, gaps, *around), extra * (1 - demand.along(visit))
        stretches.append(_stretch(case, place, end, own.leaves_at, more))
    if onward:
        following, start = onward
        if 0 in following.course.points and chance_carried(start) >= LEAST_CARRIED:
            stretches.append(_next_trip(case, neighbours, following, start, own.leaves_at))
    return stretches


def _ends(case: Case) -> list[int]:
    """Checkpoints further ahead are taken several at a time, and so are their caps."""
    state, journey, visit = case.state, case.journey, case.visit.index
    last, points = state.last_stop(journey), journey.course.points
    later = [end for end in points if visit < end < last and not state.dropped(journey.key, end)]
    if len(later) >= STRETCHES:
        # The stretches grow in the ratio 2 to 3 to 4.
        legs = len(later) + 1
        later = [later[max(legs * 2 // 9, 1) - 1], later[max(legs * 5 // 9, 2) - 1]]
    return [visit, *later, last]


def _next_trip(
    case: Case, neighbours: Neighbours, following: Journey, start: Expected, from_at: float
) -> Stretch:
    """The whole of it, among the buses that start around it, each from its own last trip."""
    schedule, state = case.schedule, case.state
    gaps = headways(schedule, following, 0)
    order_at = start.leaves_at - pull_out_s(state, following)
    around = neighbours.around(following, case.run, 0, gaps, order_at, FOLLOWERS)
    place = Place(Demand(state, following), start, gaps, *around)
    stretch = _stretch(case, place, following.course.last, from_at, 0.0)
    for departure in stretch.departures:
        if departure.carried:
            before = schedule.earlier_in_block(schedule.journey(departure.bus))
            departure.bus = before.key if before else departure.bus
    return stretch


def _stretch(case: Case, place: Place, end: int, from_at: float, more_aboard: float) -> Stretch:
    demand, expected = place.demand, place.expected
    journey, visit = demand.journey, expected.visit
    course, control = journey.course, journey.control(visit)
    headway_s = place.gaps.usual_s or HORIZON_S
    span_s = max(journey.arrival(end) - journey.departure(visit), 1)
    near = math.exp(min(from_at - expected.leaves_at, 0) / HORIZON_S)
    checkpoints = course.leg_ends[course.leg_of[visit] : course.leg_of[end - 1] + 1]
    longest_s = _caps_s(journey, checkpoints)
    price = near * prices.for_those_aboard(demand.aboard(visit))
    doubt = near * prices.doubt(demand.riders, headway_s)
    late_s = expected.leaves_at - journey.departure(visit)
    itself = Departure(journey.key, expected.leaves_at, late_s, chance_carried(expected))
    departures = [*map(_departure, place.leaders[:1]), itself, *map(_departure, place.followers)]
    for departure in departures[1:-1]:
        if departure.carried and checkpoints:
            departure.cap_s = _allowed_s(case, departure, journey, checkpoints, longest_s)
            departure.price, departure.doubt = price, doubt
    itself.price = max(itself.price + near * prices.for_those_aboard(more_aboard), 0)
    _, timed = timed_shares(case.state, journey, visit, place.gaps)
    waiting = control.wait_weight * demand.boarding(visit, end)
    return Stretch(
        departures,
        headway_s,
        near * (1 - math.exp(-span_s / HORIZON_S)) * HORIZON_S / span_s,
        waiting * (1 - timed),
        waiting * timed,
        (1 - timed) * demand.riding(visit, end),
        (1 - timed) * habits_of(case.state, journey).boarding_share * span_s / headway_s,
    )


def _caps_s(journey: Journey, checkpoints: list[int]) -> float:
    """All that the settings in force at these checkpoints let a journey be held there."""
    course, longest_s = journey.course, 0.0
    for visit in checkpoints:
        control = journey.control(visit)
        if control.law != "off" and course.regulates(visit, control) and course.may_hold(visit):
            longest_s += cap_s(control, visit)
    return longest_s


def _allowed_s(
    case: Case, departure: Departure, own: Journey, checkpoints: list[int], longest_s: float
) -> float:
    """The longest that a bus can be held on a stretch where the deciding one has `longest_s`."""
    journey, course = case.schedule.journey(departure.bus), own.course
    visit = journey.course.visit_of.get(course.points[checkpoints[0]], 0)
    if journey is not own and journey.ruled is not None:
        shared = (journey.course.visit_of.get(course.points[each]) for each in checkpoints)
        longest_s = _caps_s(journey, [each for each in shared if each is not None])
    run = case.state.run_of(journey.key)
    if run is not None and not room(journey, run, visit):
        return 0.0
    spare_s = latest_on_time_at(journey, visit, case.slot.keeps_timetable) - departure.at
    return min(longest_s, spare_s) if spare_s >= 0 else longest_s


def _departure(neighbour: Neighbour) -> Departure:
    carried = 0.0 if neighbour.expected is None else chance_carried(neighbour.expected)
    late_s = neighbour.leaves_at - neighbour.slot_at
    return Departure(neighbour.key, neighbour.leaves_at, late_s, carried)


def chance_carried(expected: Expected) -> float:
    """The chance that a usual hold upstream is more than a wait for the timetable takes up."""
    if expected.spare_s == NEVER_WAITS:
        return 1.0
    spread_s = math.sqrt(expected.variance) + USUAL_HOLD_S
    # The logistic curve that is closest to the normal distribution.
    return 1 / (1 + math.exp(min(1.7 * (expected.spare_s - USUAL_HOLD_S) / spread_s, 30)))
