"""Old against new running times, by segment and period."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import mean

from controller.engine.network.lines import Network
from controller.measures.corridors import stop_name
from controller.report.figures import number
from controller.report.model import Table
from controller.settings.profile import END_OF_SERVICE_S, period_of
from controller.studies.calibrate.fit import USUAL_BREAKS_S
from controller.studies.plan.retiming.routes import RoutePlan
from controller.studies.plan.retiming.times import Retimed
from feeds.timetable import Pattern

PERIODS = list(pairwise((0, *USUAL_BREAKS_S, END_OF_SERVICE_S)))


def old_and_new(network: Network, plan: RoutePlan) -> Iterator[Table]:
    """A table for the busiest pattern of each direction."""
    ways: dict[int, dict[Pattern, list[Retimed]]] = defaultdict(lambda: defaultdict(list))
    for new in plan.trips:
        ways[new.trip.direction][new.trip.pattern].append(new)
    for _, patterns in sorted(ways.items()):
        trips = max(patterns.values(), key=len)
        periods: dict[int, list[Retimed]] = defaultdict(list)
        for new in sorted(trips, key=lambda new: new.trip.start_s):
            periods[bisect_right(USUAL_BREAKS_S, new.trip.start_s)].append(new)
        timetable, ends = network.timetable, network.course(trips[0].trip).leg_ends
        names = [stop_name(timetable, stop) for stop in trips[0].trip.pattern.stops]
        segments = {(a, b): f"{names[a]} to {names[b]}" for a, b in pairwise(ends)}
        segments[ends[0], ends[-1]] = "Whole trip"
        yield Table(
            f"Route {timetable.routes[plan.route].name} to {names[-1]}: minutes from departure "
            "to departure, old > new, by when the trip starts",
            ["Segment", *(period_of(*PERIODS[period]) for period in periods)],
            [
                [words, *(_cell(own, *segment) for own in periods.values())]
                for segment, words in segments.items()
            ],
        )


def _cell(trips: Sequence[Retimed], start: int, end: int) -> str:
    old_s = mean(new.trip.departures[end] - new.trip.departures[start] for new in trips)
    new_s = mean(new.departures[end] - new.departures[start] for new in trips)
    return f"{number(old_s / 60, 1)} > {number(new_s / 60, 1)}"
