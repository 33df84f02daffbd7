"""Learning each leg's running time, dwell and load from the buses that have run it."""

from controller.engine.network.headways import LONG_GAP_S
from controller.engine.network.schedule import Journey
from controller.engine.observe.calls import own_call
from controller.engine.observe.reporting import sends_departures
from controller.engine.state.memory import State
from controller.engine.state.runs import Call, Run
from controller.laws import lateness
from controller.laws.habits import Habits, extra_gap, pace
from controller.laws.lateness import Fit

BOARDING_S = 30.0
"""As much of a scheduled dwell as a late bus is taken to need, until one has been timed."""
LONGEST_DWELL_S = 180.0
"""A bus that stands longer is waiting for something, not boarding."""


def learn_running(state: State, journey: Journey, run: Run, visit: int, time: float) -> None:
    """A bus has arrived at the end of a leg."""
    course = journey.course
    leg = course.leg_of[visit - 1]
    if run.leg_start != course.leg_ends[leg]:
        return
    fit = kept_fit(state, journey, leg, run.keeps_timetable)
    _learn_riders(fit, run, visit)
    unheard = run.leg_start and sends_departures(state, journey.trip.route) is False
    call = own_call(state, course.points[run.leg_start], journey) if unheard else None
    if call is not None and not run.held_s:
        _assume_dwell(state, journey, run.leg_start, call.leaves_at - call.order_at, fit)
    habits = state.habits[journey.trip.route] = habits_of(state, journey)
    published_s = max(journey.arrival(visit) - journey.departure(run.leg_start), 0)
    crowded_s = published_s * run.leg_extra_gap
    paced_s = published_s * pace(run.lost_s, run.driven_s)
    own_pace_s, variance, known = habits.persistence * paced_s, fit.delta2, fit.n > 0
    gained_s = time - journey.arrival(visit) - run.leg_late_s - habits.boarding_share * crowded_s
    surprise_s = fit.learn(run.leg_late_s, gained_s, time)
    # The first bus to run a leg shows what is wrong with the timetable, not with itself.
    if known:
        habits.learn(crowded_s, paced_s, surprise_s - own_pace_s, variance)
        run.lost_s += surprise_s
        run.driven_s += published_s


def _learn_riders(fit: Fit, run: Run, end: int) -> None:
    """The figures follow the last ten buses or so, and so the hour."""
    load = run.leg_load
    if run.counts:
        boardings = sum(on for at, (on, _) in run.counts.items() if run.leg_start <= at < end)
        fit.boardings = boardings if fit.boardings < 0 else 0.9 * fit.boardings + 0.1 * boardings
        so_far = [each for at, each in run.counts.items() if at <= run.leg_start]
        if load is None and 0 in run.counts and all(off is not None for _, off in so_far):
            load = max(sum(on - (off or 0) for on, off in so_far), 0)
    if load is not None:
        fit.load = load if fit.load < 0 else 0.9 * fit.load + 0.1 * load


def _assume_dwell(state: State, journey: Journey, visit: int, dwell_s: float, onward: Fit) -> None:
    """A leg is timed from a departure that was only assumed, so forecasts must assume it too.

    That is no sign of a slower trip, so the time comes out of the running that follows.
    """
    planned_s = journey.departure(visit) - journey.arrival(visit)
    before_s = max(usual_dwell_s(state, journey, visit), planned_s)
    learn_dwell(state, journey, visit, dwell_s)
    longer_s = max(usual_dwell_s(state, journey, visit), planned_s) - before_s
    onward.a -= longer_s
    onward.prior_a -= longer_s


def note_gap(calls: list[Call], run: Run) -> None:
    """A bus is at the checkpoint whose last few calls these are."""
    run.leg_extra_gap = 0.0
    if len(calls) > 1 and calls[-1].key == run.key:
        slots = sorted([call.slot_at for call in calls])
        headway_s = (slots[-1] - slots[0]) / (len(slots) - 1)
        if 0 < headway_s <= LONG_GAP_S:
            run.leg_extra_gap = extra_gap(calls[-1].leaves_at - calls[-2].leaves_at, headway_s)


def habits_of(state: State, journey: Journey) -> Habits:
    return state.habits.get(journey.trip.route) or Habits()


def learn_dwell(state: State, journey: Journey, visit: int, stood_s: float) -> None:
    fit = state.fits.get(journey.course.legs[journey.course.leg_of[visit - 1]])
    if fit is not None and 0 <= stood_s <= LONGEST_DWELL_S:
        fit.dwell_s = stood_s if fit.dwell_s < 0 else 0.85 * fit.dwell_s + 0.15 * stood_s


def usual_dwell_s(state: State, journey: Journey, visit: int) -> float:
    """The time at a checkpoint for a bus that is not holding."""
    course = journey.course
    fit = state.fits.get(course.legs[course.leg_of[visit - 1]]) if visit else None
    return dwell_s(fit, journey.departure(visit) - journey.arrival(visit))


def dwell_s(fit: Fit | None, published_s: float) -> float:
    """The same, from the fit of the leg that ends there."""
    return fit.dwell_s if fit is not None and fit.dwell_s >= 0.0 else min(published_s, BOARDING_S)


def kept_fit(state: State, journey: Journey, leg: int, keeps_timetable: bool) -> Fit:
    """A leg's fit, to learn into."""
    name = journey.course.legs[leg]
    if name not in state.fits:
        state.fits[name] = first_fit(journey, leg, keeps_timetable)
    return state.fits[name]


def fit_of(state: State, journey: Journey, leg: int, keeps_timetable: bool = False) -> Fit:
    return state.fits.get(journey.course.legs[leg]) or first_fit(journey, leg, keeps_timetable)


def first_fit(journey: Journey, leg: int, keeps_timetable: bool) -> Fit:
    """What is believed of a leg before any bus has been seen to run it."""
    course, trip = journey.course, journey.trip
    leaves_s = trip.departures[course.leave[course.leg_ends[leg]]]
    a, b, delta2 = lateness.paper_segment(
        max(trip.arrivals[course.leg_ends[leg + 1]] - leaves_s, 0)
    )
    if not (keeps_timetable and course.feeds):
        # The paper's recovery is that of feeders, timed with slack to make their connections.
        # Elsewhere a late bus meets more riders, and stays late.
        a, b = 0.0, 0.0
    known = course.profile_leg(leg, journey.key[2] + leaves_s)
    if known is None:
        return Fit(a, b, delta2, a, b)
    a = a if known.drift_s is None else known.drift_s
    b = b if known.recovery is None else known.recovery
    delta2 = max(known.variance_s2 or delta2, lateness.LEAST_VARIANCE_S2)
    stands_s, load = (-1.0 if value is None else value for value in (known.dwell_s, known.load))
    fit = Fit(a, b, delta2, a, b, stands_s, load)
    if known.boardings is not None:
        fit.boardings = known.boardings
    if known.start_delay_s is not None:
        fit.pull_out_s, fit.pull_outs = max(known.start_delay_s, 0), lateness.PRIOR_WEIGHT
    return fit
