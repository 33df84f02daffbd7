"""What a feed reports and what it leaves out, which tells what a bus's silence means."""

from controller.engine.network.schedule import Journey
from controller.engine.state.memory import State
from controller.engine.state.runs import ARRIVED, DEPARTED, Reporting, Run
from controller.laws.arrival import MOST_LOST_SHARE

LOST_GAIN = 0.03
"""The share of lost reports is averaged over about the last thirty."""
LOST_PRIOR_LEGS = 10
"""A feed is distrusted at first, as if so many legs had shown the most that is ever lost."""
NO_DEPARTURES = 2
NO_ARRIVALS = 5
"""So many checkpoints in a row without one show that a feed sends none. At a loss of one report
in ten, that is wrong once in a hundred times for departures, and never for the alarm."""


def next_report(state: State, journey: Journey, visit: int, reports_all: bool) -> int | None:
    """Where a bus is next heard from after a visit, or None if that was its last stop."""
    course, cancellation = journey.course, state.cancellations.get(journey.key)
    while visit < course.last:
        visit = (
            course.leave[visit] + 1 if reports_all else course.leg_ends[course.leg_of[visit] + 1]
        )
        if cancellation is None or not cancellation.drops(visit):
            return visit
    return None


def note_progress(state: State, journey: Journey, run: Run, index: int) -> None:
    """A bus that was heard of before has reached the end of a leg."""
    expected = next_report(state, journey, run.index, run.reports_all)
    lost = expected is not None and index > expected
    reporting = _of(state, journey)
    reporting.legs += 1
    gain = max(LOST_GAIN, 1 / (reporting.legs + LOST_PRIOR_LEGS))
    reporting.lost_share += gain * (lost - reporting.lost_share)
    if run.leg_start >= 0 and run.seen[run.leg_start] == ARRIVED:
        reporting.departures_missed += 1


def lost_share(state: State, journey: Journey) -> float:
    """How often a bus of its route has lately passed a stop that it should have reported."""
    reporting = state.reporting.get(journey.trip.route)
    return MOST_LOST_SHARE if reporting is None else reporting.lost_share


def note_checkpoint(state: State, journey: Journey, seen: int) -> None:
    """`seen` has the flags of a checkpoint that the bus has just reported."""
    reporting = _of(state, journey)
    reporting.arrivals_missed = 0 if seen & ARRIVED else reporting.arrivals_missed + 1
    if seen & DEPARTED:
        reporting.departures_missed, reporting.departure_heard = 0, True


def sends_departures(state: State, route: str) -> bool | None:
    """None until the route's feed has shown."""
    reporting = state.reporting.get(route) or Reporting()
    if reporting.departures_missed >= NO_DEPARTURES:
        return False
    return reporting.departure_heard or None


def without_arrivals(state: State) -> list[str]:
    """The routes whose buses get no advice, since only their departures are reported."""
    return sorted(r for r, known in state.reporting.items() if known.arrivals_missed >= NO_ARRIVALS)


def _of(state: State, journey: Journey) -> Reporting:
    reporting = state.reporting.get(journey.trip.route)
    if reporting is None:
        reporting = state.reporting[journey.trip.route] = Reporting()
    return reporting
