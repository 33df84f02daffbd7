"""The two ends of a trip: how long it took, and whether a late start was the terminal's doing."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.engine.network.layover import least_layover_s
from controller.engine.network.schedule import Schedule
from controller.measures.absences import is_unscheduled
from controller.measures.scores import Terms
from controller.measures.visits import StopVisit, VisitTable
from feeds.stations import metres_between
from feeds.timetable import Pattern, Stop, Trip

LONGEST_LAYOVER_S = 3600
"""A longer stay is time off between two pieces of work."""
DEADHEAD_MPS = 7.0
"""An empty bus in town, as the crow flies: about 25 km/h."""
SAME_TERMINAL_M = 1000
"""A bus that was last heard going to a stop further off may have run an unheard trip since."""
PROMPTEST_SHARE = 0.1
PULL_OUT_S = (30.0, 90.0)
"""The least and most that a terminal is allowed. A feed logs a departure only once the bus is
clear of the stop, and the promptest tenth of starts show how long that takes. Past the most, even
those are late."""


class Start(NamedTuple):
    """A departure from a first stop that has a published time."""

    visit: StopVisit
    left_at: float
    came_in_at: float | None
    """When the bus ended its trip before, if that was heard and ended here."""
    rested_at: float | None
    """When it was there and its driver had rested. None if the log does not show."""
    ready_at: float
    """When it was also due, and any hold that it was sent had ended."""
    pull_out_s: float = 0.0
    """The time that this terminal is allowed for pulling out: see PULL_OUT_S."""


def deadhead_s(ended: Stop, starts: Stop) -> float:
    """A log does not say how much of the time between two terminals was spent driving."""
    return (metres_between(ended, starts) or 0.0) / DEADHEAD_MPS


def starts_by_terminal(
    table: VisitTable, schedule: Schedule, visits: Iterable[StopVisit]
) -> dict[str, list[Start]]:
    """Of one route's visits, by stop id."""
    found: dict[str, list[Start]] = defaultdict(list)
    for visit in visits:
        if not visit.index and visit.left_at is not None and not is_unscheduled(table.trip(visit)):
            found[visit.stop].append(_start(table, schedule, visit, visit.left_at))
    for starts in found.values():
        taken_s = [start.left_at - start.ready_at for start in starts]
        pull_out_s = float(np.clip(np.quantile(taken_s, PROMPTEST_SHARE), *PULL_OUT_S))
        starts[:] = [start._replace(pull_out_s=pull_out_s) for start in starts]
    return dict(found)


def _start(table: VisitTable, schedule: Schedule, visit: StopVisit, left_at: float) -> Start:
    # Some logs give a stop one time, as both arrival and departure. That shows no time of coming.
    rested_at = visit.arrived_at if visit.arrived_at != left_at else None
    came_in_at = None
    if (heard := visit.inbound) is not None:
        inbound, outbound = (
            schedule.journey((row.service_date.toordinal(), row.trip, row.start_s))
            for row in (heard, visit)
        )
        # A bus that was not heard at its last stop is taken to have kept its lateness.
        to_go_s = max(inbound.arrival(inbound.course.last) - heard.published_at, 0)
        ended_at, stops = min(heard.time + to_go_s, left_at), table.timetable.stops
        driven_s = deadhead_s(stops[inbound.trip.pattern.stops[-1]], stops[visit.stop])
        if left_at - ended_at <= LONGEST_LAYOVER_S and driven_s * DEADHEAD_MPS <= SAME_TERMINAL_M:
            there_at = min(ended_at + driven_s, rested_at or left_at)
            came_in_at, rested_at = ended_at, there_at + least_layover_s(inbound, outbound)
    held_until = visit.advised_at if table.advice_sent else None
    ready_at = max(visit.published_at, rested_at or 0, held_until or 0)
    return Start(visit, left_at, came_in_at, rested_at, ready_at)


def start_terms(starts: list[Start]) -> Terms:
    visits = [start.visit for start in starts]
    due_at = np.array([visit.published_at for visit in visits])
    left_at, came_in_at, rested_at, ready_at, pull_out_s = np.array(
        [start[1:] for start in starts], dtype=np.float64
    ).T
    explained, delay_s = ~np.isnan(rested_at), np.maximum(left_at - due_at, 0)
    return Terms.of(
        visits,
        starts=1,
        total_start_delay_s=delay_s,
        explained_starts=explained,
        total_came_late_s=np.nan_to_num(np.clip(rested_at - due_at, 0, delay_s)),
        total_stood_s=explained * np.maximum(left_at - ready_at - pull_out_s, 0),
        layovers=~np.isnan(came_in_at),
        total_layover_s=np.nan_to_num(left_at - came_in_at),
        late_for_next=came_in_at > due_at,
    )


def trip_terms(table: VisitTable, visits: Mapping[Trip, list[StopVisit]]) -> list[Terms]:
    """Of the trips that were seen at both ends of what the feed mostly covers of their pattern."""
    by_pattern: dict[Pattern, list[tuple[StopVisit, StopVisit]]] = defaultdict(list)
    for trip, own in visits.items():
        runs: dict[object, list[StopVisit]] = defaultdict(list)
        for visit in sorted(own, key=lambda visit: visit.index):
            runs[visit.service_date, visit.start_s].append(visit)
        by_pattern[trip.pattern] += [(seen[0], seen[-1]) for seen in runs.values()]
    found = []
    for pattern, ends in by_pattern.items():
        usual = Counter((a.index, b.index) for a, b in ends if a is not b)
        first, last = max(usual, key=lambda two: (usual[two], two[1] - two[0]), default=(0, 0))
        whole = [(a, b) for a, b in ends if (a.index, b.index) == (first, last) and a is not b]
        stops = [table.timetable.stops[stop] for stop in pattern.stops[first : last + 1]]
        links = [metres_between(a, b) for a, b in pairwise(stops)]
        metres = 0.0 if None in links else sum(filter(None, links))
        taken_s = np.array([b.time - a.time for a, b in whole])
        terms = Terms.of(
            [a for a, _ in whole],
            whole_trips=1,
            total_trip_s=taken_s,
            published_trip_s=[b.published_at - a.published_at for a, b in whole],
            total_end_late_s=[b.time - b.published_at for _, b in whole],
            metres=metres,
            metres_s=taken_s * bool(metres),
        )
        found.append(terms)
    return found
