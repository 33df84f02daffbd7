"""Learning how long buses take at a terminal to turn round and to pull out."""

from controller.engine.network.layover import guaranteed_layover_s, least_layover_s
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.legs import fit_of, kept_fit
from controller.engine.state.memory import State
from controller.engine.state.runs import ARRIVED, Run
from controller.laws.lateness import Fit

WORST_SURPRISE_S = 90.0
"""A bus that takes this much more than twice the usual time has something wrong with it."""
LATE_IN_S = 120
"""A bus that is in with less than this to spare leaves as soon as it can."""
STARTS_REMEMBERED = 20
GAIN = 0.2
"""Turns and late arrivals follow the last five buses or so, as they change with the traffic."""


def learn_start(schedule: Schedule, state: State, journey: Journey, run: Run, time: float) -> None:
    """A bus has left its first stop. A hold there hides some of how long buses need."""
    inbound, arrived = _inbound(schedule, state, journey), run.seen[0] & ARRIVED
    visit, due = state.visits.get(run.vehicle), journey.departure(0)
    held_until = visit.held_until if visit is not None and visit.key == run.key else 0
    held = held_until > due
    if held and arrived:
        # Otherwise holds that were given for want of knowing the pull-out would never teach it.
        least_s = time - max(run.arrived_at, held_until, turned_at(schedule, state, journey))
        if least_s > pull_out_s(state, journey):
            _learn_pull_out(kept_fit(state, journey, 0, run.keeps_timetable), least_s)
    # A bus that was told to hold as it came in may have stood short of the first stop.
    if (inbound and held) or not (inbound or arrived):
        return
    fit = kept_fit(state, journey, 0, run.keeps_timetable)
    if inbound is not None:
        in_at, usual_s = _in_at(*inbound), turn_s(state, inbound[0], journey)
        if in_at + max(usual_s, LATE_IN_S) > due + fit.lag_s:
            fit.turn_s = usual_s + GAIN * _surprise_s(time - in_at - fit.pull_out_s, usual_s)
            return
    there_at = max(run.arrived_at, due) if arrived else due
    fit.lag_s += GAIN * _surprise_s(there_at - due, fit.lag_s)
    if not held:
        _learn_pull_out(fit, time - there_at)


def _learn_pull_out(fit: Fit, taken_s: float) -> None:
    fit.pull_outs = min(fit.pull_outs + 1, STARTS_REMEMBERED)
    # One slow start is not yet a habit.
    fit.pull_out_s += _surprise_s(taken_s, fit.pull_out_s) / (fit.pull_outs + 1)


def usually_there_at(state: State, journey: Journey) -> float:
    """When a bus with time in hand is at its first stop and due."""
    fit = state.fits.get(journey.course.legs[0])
    return journey.base + (0.0 if fit is None else fit.lag_s)


def pull_out_s(state: State, journey: Journey) -> float:
    return fit_of(state, journey, 0).pull_out_s


def turn_s(state: State, inbound: Journey, journey: Journey) -> float:
    """From the end of one trip until a late bus is ready for the next."""
    fit = state.fits.get(journey.course.legs[0])
    if fit is None or fit.turn_s < 0:
        return least_layover_s(inbound, journey)
    return max(fit.turn_s, guaranteed_layover_s(journey))


def rested_at(schedule: Schedule, state: State, journey: Journey, run: Run) -> float:
    """When a bus at its first stop has had the rest that it is owed. 0 if it is owed none."""
    rest_s = guaranteed_layover_s(journey)
    if run.rests_until or not rest_s or run.index != 0:
        return run.rests_until
    # The end of the trip before was not heard. A block's first trip comes from the garage.
    from_garage = journey.trip.block and schedule.earlier_in_block(journey) is None
    return 0.0 if from_garage else run.arrived_at + rest_s


def turned_at(schedule: Schedule, state: State, journey: Journey) -> float:
    """When a bus that was heard coming in to its terminal will be ready. Otherwise 0."""
    inbound = _inbound(schedule, state, journey)
    if inbound is None or not inbound[1].seen[inbound[0].course.last] & ARRIVED:
        return 0.0
    return inbound[1].arrived_at + turn_s(state, inbound[0], journey)


def _inbound(schedule: Schedule, state: State, journey: Journey) -> tuple[Journey, Run] | None:
    """The block's trip before this one, if the same bus ran it and was heard near its end."""
    before = schedule.earlier_in_block(journey)
    run = state.run_of(before.key) if before else None
    if before is None or run is None or run.vehicle != state.vehicle_on.get(journey.key):
        return None
    near_end = run.leg_start == before.course.leg_ends[-2] or run.seen[before.course.last]
    return (before, run) if near_end else None


def _in_at(journey: Journey, run: Run) -> float:
    """Where a feed leaves out the last stop, the turn is timed from when it was forecast."""
    last = journey.course.last
    return run.arrived_at if run.seen[last] & ARRIVED else journey.arrival(last) + run.late_s


def _surprise_s(taken_s: float, usual_s: float) -> float:
    return min(max(taken_s, 0.0) - usual_s, usual_s + WORST_SURPRISE_S)
