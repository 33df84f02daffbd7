"""Two rules from outside the engine, to measure its transfer holding against.

Both run in the same simulator, beside an engine that keeps the timetable and waits for nobody,
so `Score.hub_loss_s` means the same for them as for the engine's own rule.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from controller.measures.scores import Score
from controller.settings.policy import Policy
from controller.studies.simulate.connections import PlannedChange
from controller.studies.simulate.loop import run
from controller.studies.simulate.riders import Trace
from controller.studies.simulate.stage import Draws

MOST_PASSES = 8


@dataclass(frozen=True)
class Feeder:
    ready_at: float
    """When its riders truly reach the bus."""
    riders: float
    latest_at: float


@dataclass(frozen=True)
class Departure:
    due_at: float
    free_at: float
    delayed: float
    """Riders whom a wait delays, besides those who change."""
    next_bus_at: float
    feeders: list[Feeder]


Rule = Callable[[Departure], float]


def never_wait(draws: Draws, policy: Policy) -> Score:
    return _under(lambda departure: 0.0, draws, policy)


def fixed_wait(draws: Draws, policy: Policy, wait_s: float) -> Score:
    """Wait until every feeder is in, but no more than `wait_s` past the published time."""

    def rule(departure: Departure) -> float:
        limit_at = departure.due_at + wait_s
        return max(min(f.ready_at, f.latest_at, limit_at) for f in departure.feeders)

    return _under(rule, draws, policy)


def foresight(draws: Draws, policy: Policy, knows_riders: bool = True) -> Score:
    """Leave when riders lose least, knowing when each feeder will come.

    It also knows how many are really on each bus, or only the means if `knows_riders` is false.
    """
    board_s = draws.stage.scenario.board_s

    def rule(departure: Departure) -> float:
        free_at, feeders = departure.free_at, departure.feeders

        def loss_s(until: float) -> float:
            leaves_at = free_at
            for feeder in feeders:
                if feeder.ready_at <= max(until, leaves_at) and feeder.ready_at > free_at:
                    leaves_at = max(leaves_at, feeder.ready_at) + board_s * feeder.riders
            total = departure.delayed * (leaves_at - free_at)
            for feeder in feeders:
                gone_at = leaves_at if feeder.ready_at <= leaves_at else departure.next_bus_at
                total += feeder.riders * max(gone_at - max(feeder.ready_at, free_at), 0)
            return total

        options = [f.ready_at for f in feeders if free_at < f.ready_at <= f.latest_at]
        return min([0.0, *options], key=loss_s)

    return _under(rule, draws, policy, knows_riders)


def _under(rule: Rule, draws: Draws, policy: Policy, knows_riders: bool = True) -> Score:
    """Learn the true arrivals by running the day. If waits change them, run it again."""
    passive = policy.with_control(transfer_policy="off")
    waits: dict[int, float] = {}
    trace = run(draws, passive)
    for _ in range(MOST_PASSES):
        departures = _departures(draws, policy, trace, knows_riders)
        times = {call: (rule(d), d.free_at) for call, d in departures.items()}
        # A moment more lets the awaited riders reach the door.
        wanted = {call: at + 1e-3 for call, (at, free_at) in times.items() if at > free_at}
        if wanted == waits:
            break
        waits = wanted
        trace = run(draws, passive, not_before=waits)
    return draws.stage.gauge.measure(trace)


def _departures(
    draws: Draws, policy: Policy, trace: Trace, knows_riders: bool
) -> dict[int, Departure]:
    stage, changes = draws.stage, draws.riders.changes.values()
    counts = Counter(change.connection for change in changes)
    meant_for = {change.ride: change.connection.onward for change in changes}
    inbound: dict[int, list[PlannedChange]] = defaultdict(list)
    for c in stage.connections:
        if not math.isnan(trace.arrived_at[c.feeder.first + c.sets_down]):
            inbound[c.onward.first + c.picks_up].append(c)
    aboard = stage.gauge.delayed_by(trace)
    departures = {}
    for call, connections in inbound.items():
        onward, hub = connections[0].onward, connections[0].picks_up
        due_at, control = onward.departures[hub], policy.control_for(onward.variant.route)
        later = (
            run.departures[hub] for run in onward.variant.all_day if run.start_s > onward.start_s
        )
        delayed = control.riders_aboard + (control.riders_downstream or 0)
        if knows_riders and call in aboard:
            # Those who missed the bus before are delayed like anyone else.
            delayed = sum(meant_for.get(ride) is not onward for ride in aboard[call])
        feeders = [
            Feeder(
                trace.arrived_at[c.feeder.first + c.sets_down] + c.walk_s,
                counts[c] if knows_riders else c.riders,
                due_at + c.max_wait_s,
            )
            for c in connections
        ]
        departures[call] = Departure(
            due_at,
            stage.gauge.unheld_at(trace, call),
            delayed,
            next(later, due_at + stage.scenario.stranded_s),
            sorted(feeders, key=lambda feeder: feeder.ready_at),
        )
    return departures
