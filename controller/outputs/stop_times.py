"""The times that riders are told for one bus. Apps carry a delay on to the stops between."""

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey
from controller.engine.observe.reporting import sends_departures
from controller.engine.state.runs import ARRIVED, DEPARTED, Run

CHECKPOINTS_AHEAD = 2
"""Each is forecast afresh, which for all of them would take a large city's daemon seconds."""
STANDING_S = 15
"""A bus that is still at a stop is shown as leaving this soon, as apps hide a time that is past."""

Times = dict[int, tuple[int, int]]
"""The arrival and departure of each visit."""


def stop_times(engine: Engine, journey: Journey, run: Run, now: float) -> Times:
    """Stops passed early, the present stop, the next, some checkpoints and the last."""
    course, index = journey.course, run.index
    if index < 0:
        return {}
    reached_at = run.arrived_at if run.seen[index] & ARRIVED else run.left_at
    every_stop = run.reports_all or run.track is not None
    if index >= course.last:
        times = _passed_early(journey, index, reached_at, now)
        if journey.arrival(index) > now and not journey.headway_s:
            times[index] = (round(reached_at),) * 2
        return _rising(journey, times)
    forecast = None if run.closed else engine.forecaster.of(journey)
    if forecast is None or forecast.silent:
        return {}
    times, slip_s = _passed_early(journey, index, reached_at, now), 0.0
    if not run.seen[index] & DEPARTED:
        leaves_at = max(forecast.at(index).leaves_at, run.arrived_at)
        if sends_departures(engine.state, journey.trip.route) is not False:
            slip_s = max(now + STANDING_S - leaves_at, 0)
        times[index] = (round(run.arrived_at), round(leaves_at + slip_s))
    elif not journey.headway_s and (not every_stop or journey.departure(index) > now):
        times[index] = (round(reached_at), round(run.left_at))
    following, last = course.leave[index] + 1, engine.state.last_stop(journey)
    served = [v for v in course.visit[following:] if not engine.state.dropped(journey.key, v)]
    ends = [end for end in course.leg_ends if end in served]
    # With no published times there is no delay to carry on, so each stop needs its own.
    ahead = served if journey.headway_s else [*served[:1], *ends[:CHECKPOINTS_AHEAD], last]
    for visit in sorted({visit for visit in ahead if visit > index}):
        expected = forecast.at(visit)
        # A stop that the feed would have reported has not been reached, however overdue it is.
        not_before = now + 1 if every_stop or visit in ends else 0
        slip_s = max(slip_s, not_before - expected.arrives_at)
        arrives_at = expected.arrives_at + slip_s
        if expected.leaves_at > expected.arrives_at:
            # A wait that is planned there takes up some of the slip.
            slip_s = max(arrives_at - expected.leaves_at, 0)
        times[visit] = (round(arrives_at), round(expected.leaves_at + slip_s))
    return _rising(journey, times)


def _passed_early(journey: Journey, index: int, reached_at: float, now: float) -> Times:
    """Without these, an app would show the published time of a bus that has gone.

    The engine keeps no earlier times, so each is put as early as the bus is now.
    """
    times: Times = {}
    early_s = journey.arrival(index) - reached_at
    for visit in reversed(range(index if not journey.headway_s else 0)):
        if journey.departure(visit) <= now:
            break
        if journey.course.visit[visit] == visit:
            left_at = round(journey.departure(visit) - early_s) - 2 * (index - visit)
            times[visit] = (left_at, left_at)
    return times


def _rising(journey: Journey, times: Times) -> Times:
    """The reference has each listed stop's times come after those of the one before."""
    mended: Times = {}
    latest = 0
    for visit, (arrival, departure) in sorted(times.items()):
        arrival = max(arrival, latest + 1)
        latest = max(departure, arrival + (journey.course.leave[visit] > visit))
        mended[visit] = (arrival, latest)
    return mended
