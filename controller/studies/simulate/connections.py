"""The connections that riders plan on: the configured transfers, laid on the day's runs."""

from bisect import bisect_left
from collections import defaultdict

from msgspec import Struct

from controller.engine.network.transfer_rules import TransferRules
from controller.settings.policy import Policy
from controller.studies.simulate.roster import DatedTrip, Roster

Call = tuple[DatedTrip, int]


class PlannedChange(Struct, frozen=True, eq=False):
    feeder: DatedTrip
    sets_down: int
    onward: DatedTrip
    picks_up: int
    riders: float
    walk_s: float
    max_wait_s: float


def plan_connections(roster: Roster, policy: Policy) -> list[PlannedChange]:
    """From each feeder to the first departure of each route and direction that it can reach."""
    links = TransferRules(roster.timetable, policy.transfers)
    arrivals: dict[str, list[Call]] = defaultdict(list)
    boards: dict[tuple[str, str, int], list[Call]] = defaultdict(list)
    for run in roster.runs if links.feeder_stops else ():
        for call, stop in enumerate(run.variant.stops):
            if stop in links.feeder_stops and any(
                stop in ahead for ahead in run.variant.ahead[:call]
            ):
                arrivals[stop].append((run, call))
            if run.variant.ahead[call] and links.waits_at(stop, run.trip):
                boards[stop, run.variant.route, run.variant.direction].append((run, call))
    found = []
    for (stop, route, _), board in boards.items():
        board.sort(key=_due)
        control, rules = policy.control_for(route), links.to(stop)
        for from_stop in sorted({s for rule in rules for s in rule.from_stops}):
            for feeder, sets_down in arrivals.get(from_stop, ()):
                arrives_at = feeder.arrivals[sets_down]
                for onward, picks_up in board[bisect_left(board, arrives_at, key=_due) :]:
                    spare_s = onward.departures[picks_up] - arrives_at
                    if spare_s > policy.limits.transfer_window_s:
                        break
                    rule = links.between(feeder.trip, from_stop, onward.trip, stop)
                    if rule is None:
                        continue
                    walk_s = rule.walk_s or 0
                    if walk_s > spare_s:
                        continue
                    # Riders who stay on their own bus have no connection to miss.
                    if onward.bus != feeder.bus:
                        riders = control.transfer_riders if rule.riders is None else rule.riders
                        wait_s = control.max_wait_s if rule.max_wait_s is None else rule.max_wait_s
                        found.append(
                            PlannedChange(
                                feeder, sets_down, onward, picks_up, riders, walk_s, wait_s
                            )
                        )
                    break
    return found


def _due(call: Call) -> int:
    return call[0].departures[call[1]]
