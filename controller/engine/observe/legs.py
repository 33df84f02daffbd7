"""What the buses so far have taught of each leg: its running time, dwell and load."""

from controller.engine.network.schedule import Journey
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from controller.laws import lateness
from controller.laws.lateness import Fit

BOARDING_S = 30.0
"""As much of a scheduled dwell as a late bus is taken to need, until one has been timed."""
LONGEST_DWELL_S = 180.0
"""A bus that stands longer is waiting for something, not boarding."""


def learn_running(state: State, journey: Journey, run: Run, visit: int, time: float) -> None:
    """A bus has arrived at the end of a leg."""
    course = journey.course
    leg = course.leg_of[visit - 1]
    if run.leg_start == course.leg_ends[leg]:
        fit = state.fits.get(course.legs[leg])
        if fit is None:
            fit = state.fits[course.legs[leg]] = first_fit(journey, leg, run.keeps_timetable)
        if run.leg_load is not None:
            fit.load = run.leg_load if fit.load < 0 else 0.9 * fit.load + 0.1 * run.leg_load
        fit.learn(run.leg_late_s, time - journey.arrival(visit) - run.leg_late_s, time)


def learn_dwell(state: State, journey: Journey, visit: int, dwell_s: float) -> None:
    fit = state.fits.get(journey.course.legs[journey.course.leg_of[visit - 1]])
    if fit is not None and 0 <= dwell_s <= LONGEST_DWELL_S:
        fit.dwell_s = dwell_s if fit.dwell_s < 0 else 0.85 * fit.dwell_s + 0.15 * dwell_s


def usual_dwell_s(state: State, journey: Journey, visit: int) -> float:
    """The time at a checkpoint for a bus that is not holding."""
    course = journey.course
    fit = state.fits.get(course.legs[course.leg_of[visit - 1]]) if visit else None
    if fit is not None and fit.dwell_s >= 0:
        return fit.dwell_s
    return min(journey.departure(visit) - journey.arrival(visit), BOARDING_S)


def first_fit(journey: Journey, leg: int, keeps_timetable: bool) -> Fit:
    """What is believed of a leg before any bus has been seen to run it."""
    course, trip = journey.course, journey.trip
    leaves_s = trip.departures[course.leave[course.leg_ends[leg]]]
    a, b, delta2 = lateness.paper_segment(
        max(trip.arrivals[course.leg_ends[leg + 1]] - leaves_s, 0)
    )
    if not keeps_timetable:
        # The paper's recovery is that of long headways. On a frequent line a late bus meets
        # more riders, and stays late.
        a, b = 0.0, 0.0
    known = course.profile_leg(leg, journey.key[2] + leaves_s)
    if known is None:
        return Fit(a, b, delta2, a, b)
    a = a if known.drift_s is None else known.drift_s
    b = b if known.recovery is None else known.recovery
    delta2 = max(known.variance_s2 or delta2, lateness.LEAST_VARIANCE_S2)
    return Fit(a, b, delta2, a, b, -1.0 if known.dwell_s is None else known.dwell_s)
