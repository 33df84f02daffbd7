"""Finding the timed transfers that a timetable was built around but does not declare."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from controller.engine.network.headways import FREQUENT_HEADWAY_S
from controller.engine.network.schedule import starts
from feeds.stations import metres_between
from feeds.timetable import Stop, Timetable

LONGEST_GAP_S = 600
"""From a feeder's arrival to the departure, and at most a third of the headway."""
LEAST_MEETINGS = 3
LEAST_SHARE = 0.7
DWELL_S = 60
NEIGHBOURS_M = 120
WALK_MPS = 1.2


@dataclass(frozen=True, slots=True)
class Pulse:
    """Stops are stations where they have one."""

    stop: str
    from_stop: str
    walk_s: int
    meetings: dict[tuple[str, str], int]
    """Connections in a day, by feeder route and waiting route."""


class _Call(NamedTuple):
    time_s: int
    block: str
    stands: bool
    """At a terminal or with a scheduled dwell, rather than passing through."""
    beside: tuple[str, str]
    """The stops before and after."""


_Calls = dict[str, dict[tuple[str, int], list[_Call]]]
"""By place, then by route and direction."""


def find_pulses(timetable: Timetable, day: date) -> list[Pulse]:
    """Places where one route's arrivals come just before another's infrequent departures."""
    arrivals, departures = _calls(timetable, day)
    termini = [p for p, ways in arrivals.items() if any(c[0].stands for c in ways.values())]
    pulses = []
    for place, leaving in departures.items():
        stands = any(calls[0].stands for calls in leaving.values())
        origins = {place: 0.0} | (dict(_neighbours(timetable, place, termini)) if stands else {})
        for origin, metres in origins.items():
            meetings: dict[tuple[str, str], int] = defaultdict(int)
            for (route, _), held in leaving.items():
                for (feeder, _), fed in arrivals.get(origin, {}).items():
                    if feeder != route and (count := _meetings(fed, held, origin == place)):
                        meetings[feeder, route] += count
            if meetings:
                pulses.append(Pulse(place, origin, round(metres / WALK_MPS), dict(meetings)))
    return sorted(pulses, key=lambda pulse: -sum(pulse.meetings.values()))


def _calls(timetable: Timetable, day: date) -> tuple[_Calls, _Calls]:
    arrivals: _Calls = defaultdict(lambda: defaultdict(list))
    departures: _Calls = defaultdict(lambda: defaultdict(list))
    services = timetable.services_on(day)
    for trip in timetable.trips.values():
        if trip.service not in services or not all(window.exact for window in trip.frequencies):
            continue
        pattern, way, last = trip.pattern, (trip.route, trip.direction), len(trip.arrivals) - 1
        stops, marked = ("", *pattern.stops, ""), not all(pattern.timepoints)
        for i, stop in enumerate(pattern.stops):
            beside = stops[i], stops[i + 2]
            dwells = trip.departures[i] - trip.arrivals[i] >= DWELL_S or stop in beside
            stands = dwells or i in (0, last)
            if not (stands or (marked and pattern.timepoints[i]) or last < 10):
                continue
            place = timetable.stops[stop].parent or stop
            for start_s in starts(trip):
                if i > 0 and pattern.drop_offs[i] and stop != beside[0]:
                    call = _Call(start_s + trip.arrivals[i], trip.block, stands, beside)
                    arrivals[place][way].append(call)
                if i < last and pattern.pickups[i] and stop != beside[1]:
                    call = _Call(start_s + trip.departures[i], trip.block, stands, beside)
                    departures[place][way].append(call)
    for ways in (*arrivals.values(), *departures.values()):
        for calls in ways.values():
            calls.sort()
    return arrivals, departures


def _meetings(fed: list[_Call], held: list[_Call], same_place: bool) -> int:
    """How often the two meet, or 0 if that could be chance."""
    if min(len(fed), len(held)) < LEAST_MEETINGS:
        return 0
    fed_s, held_s = (median(b.time_s - a.time_s for a, b in pairwise(c)) for c in (fed, held))
    # A frequent feeder is always just in, and nobody times a connection to a frequent bus.
    if min(fed_s, held_s) <= FREQUENT_HEADWAY_S:
        return 0
    window_s, times = min(LONGEST_GAP_S, min(fed_s, held_s) / 3), [call.time_s for call in fed]
    count = sum(
        any(
            _connects(feeder, call, same_place)
            for feeder in fed[
                bisect_left(times, call.time_s - window_s) : bisect_right(times, call.time_s)
            ]
        )
        for call in held
    )
    return count if count >= max(LEAST_MEETINGS, LEAST_SHARE * min(len(fed), len(held))) else 0


def _connects(feeder: _Call, held: _Call, same_place: bool) -> bool:
    if feeder.block and feeder.block == held.block:
        return False
    if not same_place:
        return feeder.stands and held.stands
    # Routes that run down one street together meet at every stop, and nobody changes there.
    return feeder.stands or held.stands or set(feeder.beside).isdisjoint(held.beside)


def _neighbours(timetable: Timetable, place: str, among: list[str]) -> Iterator[tuple[str, float]]:
    """Bays that are close together, in a feed that gives them no station."""
    here = timetable.stops.get(place, Stop(place))
    for other in among:
        metres = metres_between(here, timetable.stops.get(other, Stop(other)))
        if other != place and metres is not None and metres <= NEIGHBOURS_M:
            yield other, metres
