"""The virtual schedule: where a bus ought to be at a checkpoint, and what it must wait for."""

from msgspec import Struct

from controller.engine.network.headways import LONGEST_BOARDING_GAP_S, Headways, headways
from controller.engine.network.layover import is_layover
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.network.timed_service import earliest_departure_at, keeps_timetable
from controller.engine.state.memory import State
from controller.engine.state.runs import Call, Run


class Slot(Struct, frozen=True, gc=False):
    published_at: int
    departure_at: float
    """The virtual departure."""
    deviation_s: float
    """The arrival less the virtual arrival."""
    headways: Headways
    beta: float
    boarded_at: float
    """The end of expected boarding."""
    keeps_timetable: bool
    layover: bool
    earliest_at: float
    """How long an early bus waits, whatever the law says."""


def find_slot(
    schedule: Schedule,
    state: State,
    journey: Journey,
    run: Run,
    visit: int,
    arrived_at: float,
    leader: Call | None,
) -> Slot:
    course, control = journey.course, journey.control(visit)
    gaps = headways(schedule, journey, visit)
    published_at = journey.departure(visit)
    departure_at = published_at + run.shift_s
    dwell_s = published_at - journey.arrival(visit)
    beta, slack_s = control.beta, control.slack_s
    if visit and course.calibrated[leg := course.leg_of[visit - 1]]:
        known = course.profile_leg(
            leg, journey.key[2] + journey.trip.departures[course.leg_ends[leg]]
        )
        # What the configuration says outright outranks what was fitted.
        if known and known.beta is not None and not control.is_changed("beta"):
            beta = known.beta
        if known and known.slack_s is not None and not control.is_changed("slack_s"):
            slack_s = max(known.slack_s, 0.0)
    planned_s = gaps.after_s if gaps.before_s is None else gaps.before_s
    if planned_s is None or planned_s > LONGEST_BOARDING_GAP_S:
        planned_s = LONGEST_BOARDING_GAP_S
    gap_s = planned_s
    if leader is not None and visit and planned_s < LONGEST_BOARDING_GAP_S:
        gap_s = min(arrived_at - leader.order_at, LONGEST_BOARDING_GAP_S)
    if visit == 0:
        deviation_s = max(arrived_at - departure_at, 0.0)
    else:
        deviation_s = arrived_at - departure_at + (dwell_s or beta * planned_s + slack_s)
    boarding_s = beta * gap_s
    keeps = keeps_timetable(schedule, journey, visit, gaps, state.cancellations)
    layover = is_layover(journey, visit)
    return Slot(
        published_at,
        departure_at,
        deviation_s,
        gaps,
        beta,
        arrived_at + boarding_s,
        keeps,
        layover,
        published_at if layover else earliest_departure_at(journey, visit, keeps),
    )
