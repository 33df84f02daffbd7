"""The times that riders are told for one journey.

Arrivals are forecasts. Where a bus stands or is to start, its departure is the earliest at which
it may leave, since a rider who trusts a later one misses it.
"""

from collections.abc import Callable

from controller.engine.core import Engine
from controller.engine.network.layover import guaranteed_layover_s, is_layover
from controller.engine.network.schedule import Journey
from controller.engine.observe.reporting import sends_departures
from controller.engine.observe.starts import pull_out_s, turn_s
from controller.engine.predict.timeline import Expected
from controller.engine.state.runs import DEPARTED, Run
from controller.engine.state.visits import Visit

Times = dict[int, tuple[int, int]]
"""The arrival and departure of each visit."""


def times_under_way(engine: Engine, journey: Journey, run: Run, now: float) -> Times:
    """Stops passed early, the present stop, and all that remain. Empty for a silent bus."""
    index = run.index
    reached_at = run.arrived_at if run.seen[index] != DEPARTED else run.left_at
    times = _passed_early(journey, run, reached_at, now)
    if index >= journey.course.last:
        if journey.arrival(index) > now and not journey.headway_s:
            times[index] = (round(reached_at),) * 2
        return _rising(journey, times)
    forecast = None if run.closed else engine.forecaster.of(journey)
    if forecast is None or forecast.silent:
        return {}
    expected, slip_s = forecast.at, 0.0
    if not run.seen[index] & DEPARTED:
        leaves_at = max(expected(index).leaves_at, run.arrived_at)
        if leaves_at > now or sends_departures(engine.state, journey.trip.route) is not False:
            slip_s, advice = max(now - leaves_at, 0), _advice(engine, run)
            # Apps hide a time that is past.
            leaves_at = max(_free_at(journey, index, advice), now + 1)
            if advice and advice.index == index and advice.awaiting:
                expected = engine.forecaster.if_leaving(journey, run, index, leaves_at).at
        times[index] = (round(run.arrived_at), int(leaves_at))
    elif not journey.headway_s and (not _reports_all(run) or journey.departure(index) > now):
        times[index] = (round(reached_at), round(run.left_at))
    return _rising(journey, times | _onward(engine, journey, run, index, expected, slip_s, now))


def times_before_start(
    engine: Engine, journey: Journey, inbound: tuple[Journey, float] | None, now: float
) -> Times:
    """`inbound` is the trip that brings it its bus, and when that ends."""
    state, forecaster = engine.state, engine.forecaster
    run = state.run_of(journey.key)
    first = next((v for v in journey.course.visit if not state.dropped(journey.key, v)), None)
    awaited = inbound is not None and inbound[1] > now
    if first is None or not (awaited or ((own := forecaster.of(journey)) and not own.silent)):
        return {}
    due = journey.departure(first)
    advice = _advice(engine, run) if run else None
    leaves_at = likely_at = max(_free_at(journey, first, advice) or due, now + 1)
    arrives_at: float = journey.arrival(first)
    if inbound is not None:
        there_at = inbound[1] + due - journey.base
        arrives_at = max(arrives_at, there_at)
        leaves_at = max(leaves_at, there_at + guaranteed_layover_s(journey))
        likely_at = max(leaves_at, there_at + turn_s(state, inbound[0], journey))
    expected = forecaster.if_leaving(journey, run, first, likely_at + pull_out_s(state, journey)).at
    times = {first: (int(min(arrives_at, leaves_at)), int(leaves_at))}
    return _rising(journey, times | _onward(engine, journey, run, first, expected, 0, now))


def joined_at(journey: Journey, run: Run, now: float) -> int:
    """Where a bus took up its trip, if riders further back may still be waiting for it. Or 0."""
    first = min(len(run.seen) - len(run.seen.lstrip(b"\0")), run.index)
    return first if first > 0 and journey.departure(first - 1) > now else 0


def _onward(
    engine: Engine,
    journey: Journey,
    run: Run | None,
    after: int,
    expected: Callable[[int], Expected],
    slip_s: float,
    now: float,
) -> Times:
    """Each later visit that is served. `slip_s` is how far the bus is behind its forecast."""
    course, dropped = journey.course, engine.state.cancellations.get(journey.key)
    advice, times = _advice(engine, run) if run else None, {}
    reported = range(course.last + 1) if run and _reports_all(run) else course.leg_ends
    for visit in dict.fromkeys(course.visit[course.leave[after] + 1 :]):
        if dropped and dropped.drops(visit):
            continue
        mean = expected(visit)
        if visit in reported:
            # A stop that the feed would have reported has not been reached, however overdue it is.
            slip_s = max(slip_s, now + 1 - mean.arrives_at)
        arrives_at = mean.arrives_at + slip_s
        if mean.leaves_at > mean.arrives_at:
            # A wait that is planned there takes up some of the slip.
            slip_s = max(arrives_at - mean.leaves_at, 0)
        leaves_at = mean.leaves_at + slip_s
        if advice and advice.index == visit:
            leaves_at = max(arrives_at, _free_at(journey, visit, advice))
            if advice.awaiting:
                expected = engine.forecaster.if_leaving(journey, run, visit, leaves_at).at
        times[visit] = (int(arrives_at), int(leaves_at))
    return times


def _reports_all(run: Run) -> bool:
    return run.reports_all or run.track is not None


def _advice(engine: Engine, run: Run) -> Visit | None:
    """The visit of this run at which its driver has a command."""
    visit = engine.state.visits.get(run.vehicle)
    told = visit and visit.key == run.key and visit.command and not visit.command.shadow
    return visit if told else None


def _free_at(journey: Journey, visit: int, advice: Visit | None) -> float:
    """The earliest that a bus may leave, or 0 if nothing keeps it."""
    if advice is None or advice.command is None or advice.index != visit:
        return journey.departure(visit) if is_layover(journey, visit) else 0
    if advice.awaiting:
        # The feeder may come, or be given up, at any moment.
        least_at = max(advice.earliest_at, advice.ordered_at or 0, advice.command.issued_at)
        return min(least_at, advice.command.depart_at)
    return advice.command.depart_at


def _passed_early(journey: Journey, run: Run, reached_at: float, now: float) -> Times:
    """Without these, an app would show the published time of a bus that has gone.

    The engine keeps no earlier times, so each is put as early as the bus is now.
    """
    times: Times = {}
    index, early_s = run.index, journey.arrival(run.index) - reached_at
    for visit in reversed(range(joined_at(journey, run, now), 0 if journey.headway_s else index)):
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
