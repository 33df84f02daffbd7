"""What the buses so far have taught of a terminal: how long they take to turn and to pull out."""

from controller.engine.network.layover import least_layover_s
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.legs import fit_of, kept_fit
from controller.engine.state.memory import State
from controller.engine.state.runs import ARRIVED, Run

WORST_SURPRISE_S = 90.0
"""A bus that takes this much more than twice the usual time has something wrong with it."""
STARTS_REMEMBERED = 20
TURN_GAIN = 0.2


def learn_start(schedule: Schedule, state: State, journey: Journey, run: Run, time: float) -> None:
    """A bus has left its first stop. One that was held there says nothing of either time."""
    visit, due = state.visits.get(run.vehicle), journey.departure(0)
    if visit is not None and visit.key == run.key and visit.held_until > due:
        return
    inbound, arrived = _came_in(schedule, state, journey), run.seen[0] & ARRIVED
    if inbound is None and not arrived:
        return
    fit = kept_fit(state, journey, 0, run.keeps_timetable)
    if inbound is not None and inbound[1] + inbound[0].course.control.least_layover_s > due:
        usual_s = turn_s(state, inbound[0], journey)
        fit.turn_s = usual_s + TURN_GAIN * _surprise_s(time - inbound[1] - fit.pull_out_s, usual_s)
        if not arrived or run.arrived_at > due:
            return
    fit.pull_outs = min(fit.pull_outs + 1, STARTS_REMEMBERED)
    taken_s = time - max(due, run.arrived_at if arrived else due)
    # One slow start is not yet a habit.
    fit.pull_out_s += _surprise_s(taken_s, fit.pull_out_s) / (fit.pull_outs + 1)


def pull_out_s(state: State, journey: Journey) -> float:
    return fit_of(state, journey, 0).pull_out_s


def turn_s(state: State, inbound: Journey, journey: Journey) -> float:
    """From the end of one trip until a late bus is ready for the next."""
    fit = state.fits.get(journey.course.legs[0])
    return least_layover_s(inbound, journey) if fit is None or fit.turn_s < 0 else fit.turn_s


def turned_at(schedule: Schedule, state: State, journey: Journey) -> float:
    """When a bus that has come in to its terminal will be ready, or 0 if that is not known."""
    inbound = _came_in(schedule, state, journey)
    return 0.0 if inbound is None else inbound[1] + turn_s(state, inbound[0], journey)


def _came_in(schedule: Schedule, state: State, journey: Journey) -> tuple[Journey, float] | None:
    """The block's trip before this one and when it ended, if the same bus runs both."""
    before = schedule.earlier_in_block(journey)
    run = state.run_of(before.key) if before else None
    if before is None or run is None or run.vehicle != state.vehicle_on.get(journey.key):
        return None
    return (before, run.arrived_at) if run.index == before.course.last else None


def _surprise_s(taken_s: float, usual_s: float) -> float:
    return min(max(taken_s, 0.0) - usual_s, usual_s + WORST_SURPRISE_S)
