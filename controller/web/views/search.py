"""Finding a bus, a block, a trip or a stop by a part of its name."""

import re
import unicodedata
from collections.abc import Sequence
from heapq import nsmallest
from typing import get_args

from controller.engine.core import Engine
from controller.engine.network.schedule import Key
from controller.measures.corridors import stop_name
from controller.outputs.names import route_name, sentence, time_of_day, trip_words
from controller.web.pacing import Steps
from controller.web.responses.network import Found, FoundKind, SearchResults
from controller.web.views.buses import BusLocator

MOST_OF_A_KIND = 8
KINDS: tuple[FoundKind, ...] = ("block", "trip")
NO_FIT = 3
Ranks = dict[tuple[FoundKind, str], tuple[int, bool, bool, float, Key]]


def plain(text: str) -> str:
    """Without case or accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def misfit(sought: str, name: str) -> int:
    """0 for the whole name, 1 for its start, 2 for a part. `sought` must be `plain`."""
    name = plain(name)
    if sought not in name:
        return NO_FIT
    return 0 if name == sought else 1 if name.startswith(sought) else 2


def search(
    buses: BusLocator, sought: str, now: float, with_tablets: Sequence[str] = ()
) -> Steps[SearchResults]:
    """A name may come after its kind, as in "bus 101". A time of day finds the trips due out."""
    if not (sought := " ".join(plain(sought).split())):
        return SearchResults([])
    kind, _, name = sought.partition(" ")
    words = {each: name if name and each == kind else sought for each in get_args(FoundKind)}
    found = yield from _buses(buses.engine, words["bus"], with_tablets)
    found += yield from _trips_and_blocks(buses, words, now)
    found += yield from _stops(buses.engine, words["stop"])
    return SearchResults([each for _, each in sorted(found, key=lambda pair: pair[0] > 0)])


def _buses(engine: Engine, sought: str, others: Sequence[str]) -> Steps[list[tuple[int, Found]]]:
    state, fits = engine.state, set()
    for vehicle in [*state.current, *state.identities, *state.flags, *state.desk.excluded, *others]:
        if (off := misfit(sought, vehicle)) < NO_FIT:
            fits.add((off, vehicle))
        yield
    found = []
    for off, vehicle in nsmallest(MOST_OF_A_KIND, fits):
        key = engine.state.current.get(vehicle)
        idle = Found("bus", vehicle, "Not on a trip", "", "")
        bus = _on_trip(engine, "bus", vehicle, key) if key else idle
        bus.vehicle = vehicle
        found.append((off, bus))
    return found


def _trips_and_blocks(
    buses: BusLocator, words: dict[FoundKind, str], now: float
) -> Steps[list[tuple[int, Found]]]:
    """Each with the trip that is under way, or else the next."""
    engine = buses.engine
    best: Ranks = {}
    time = re.fullmatch(r"(\d\d?)[:.h](\d\d)", words["trip"])
    starts = time and f"{time[1]:0>2}:{time[2]}"
    for route in engine.network.controls:
        for due in (yield from buses.timetabled.around(route, now)):
            for kind, name in zip(KINDS, (due.trip.block, due.trip.id), strict=True):
                then = starts and kind == "trip" and time_of_day(engine, due.starts_at) == starts
                if (off := 0 if then else misfit(words[kind], name)) < NO_FIT:
                    idle = not _under_way(engine, due.key)
                    rank = off, idle, due.ends_at < now, abs(due.starts_at - now), due.key
                    best[kind, name] = min(rank, best.get((kind, name), rank))
        best = {each: best[each] for kind in KINDS for each in _first(best, kind)}
        yield
    return [
        (best[each][0], _on_trip(engine, *each, best[each][-1]))
        for kind in KINDS
        for each in _first(best, kind)
    ]


def _first(best: Ranks, kind: FoundKind) -> list[tuple[FoundKind, str]]:
    return nsmallest(MOST_OF_A_KIND, (each for each in best if each[0] == kind), best.__getitem__)


def _under_way(engine: Engine, key: Key) -> bool:
    run = engine.state.run_of(key)
    return run is not None and not run.closed


def _on_trip(engine: Engine, kind: FoundKind, name: str, key: Key) -> Found:
    route = engine.schedule.trip(key).route
    words, vehicle = sentence(trip_words(engine, key)), engine.state.vehicle_on.get(key, "")
    if vehicle and kind != "bus":
        words += f", bus {vehicle}"
    return Found(kind, name, words, route, route_name(engine, route), vehicle)


def _stops(engine: Engine, sought: str) -> Steps[list[tuple[int, Found]]]:
    """Once for each route that calls there."""
    timetable, fits = engine.network.timetable, {}
    for stop, known in timetable.stops.items():
        if (off := min(misfit(sought, known.name), misfit(sought, stop))) < NO_FIT:
            fits[stop] = off
        yield
    served: dict[tuple[int, str, str, str], str] = {}
    for route in engine.network.controls if fits else ():
        for course in engine.network.route_courses(route):
            towards = course.trips[0].pattern.stops[-1]
            for stop in fits.keys() & course.by_stop.keys():
                served.setdefault((fits[stop], stop_name(timetable, stop), route, stop), towards)
        yield
    found = []
    for off, name, route, stop in nsmallest(MOST_OF_A_KIND, served):
        towards = f"To {stop_name(timetable, served[off, name, route, stop])}"
        found.append(
            (off, Found("stop", name, towards, route, route_name(engine, route), "", stop))
        )
    return found
