"""One service day's trips, laid out for simulation, and the buses that work them."""

from collections import Counter, defaultdict
from datetime import date, timedelta
from itertools import groupby

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from controller.engine.network.schedule import Key, starts
from controller.settings.profile import Leg, Profile
from controller.studies.simulate.scenario import Window
from feeds.errors import InputError
from feeds.stations import metres_between
from feeds.times import format_minute
from feeds.timetable import Stop, Timetable, Trip

Ints = NDArray[np.int64]

MARGIN_S = 1800
"""Trips this near the window run too, unmeasured, so that its edges are like its middle."""
TRIPS_AFTER = 2
"""However sparse the service, riders who miss the last measured bus have these to catch."""
LAYOVER_SHARE = 0.1
LEAST_LAYOVER_S = 180
SAME_TERMINAL_M = 400
DATES_COMPARED = 14


class Variant(Struct, eq=False):
    """One pattern of one route and direction. A stop listed twice running is one call."""

    route: str
    direction: int
    stops: list[str]
    first_rows: list[int]
    """For each call, its first and last positions in the GTFS pattern."""
    last_rows: list[int]
    runs: list["DatedTrip"]
    """The simulated ones."""
    all_day: list["DatedTrip"]
    ahead: list[dict[str, int]]
    """For each call, where a rider who boards there can get off, by stop id."""


class DatedTrip(Struct, eq=False):
    """One start of one trip. Times are published, in Unix seconds, by call."""

    trip: Trip
    variant: Variant
    service_date: date
    start_s: int
    arrivals: list[int]
    departures: list[int]
    published: bool
    """False on frequency-based service whose starts the riders do not know."""
    measured: bool = False
    first: int = -1
    """Its first call's place in the lists that cover every call of the day."""
    bus: int = -1

    @property
    def time(self) -> float:
        return self.departures[0]

    @property
    def key(self) -> Key:
        """The engine's name for it."""
        return self.service_date.toordinal(), self.trip.id, self.start_s

    @property
    def calls(self) -> slice:
        return slice(self.first, self.first + len(self.arrivals))


class Roster:
    def __init__(self, timetable: Timetable, window: Window) -> None:
        for route in window.routes:
            if route not in timetable.routes:
                raise InputError(f"the timetable has no route {route!r}")
        trips = [t for t in timetable.trips.values() if t.route in (window.routes or (t.route,))]
        self.timetable = timetable
        self.day = window.day or _busiest_day(timetable, trips)
        self.day_start = timetable.day_start(self.day)
        services = timetable.services_on(self.day)
        all_day = self._lay_out([trip for trip in trips if trip.service in services])
        if not all_day:
            span = timetable.span()
            covers = f"; the timetable covers {span[0]} to {span[1]}" if span else ""
            raise InputError(f"no trip of the chosen routes runs on {self.day}{covers}")
        self.runs = _around(all_day, window, self.day)
        self.calls = 0
        for run in self.runs:
            run.first = self.calls
            run.variant.runs.append(run)
            self.calls += len(run.arrivals)
        self.variants = list(dict.fromkeys(run.variant for run in self.runs))
        self.measured = [run for run in self.runs if run.measured]
        self.duties = _duties(self.runs, timetable.stops)
        """Each bus's runs, in order."""

    def _lay_out(self, trips: list[Trip]) -> list[DatedTrip]:
        variants: dict[object, Variant] = {}
        runs = []
        for trip in trips:
            key = (trip.route, trip.direction, trip.pattern)
            variant = variants.get(key) or variants.setdefault(key, _variant(trip))
            for start_s in starts(trip) if len(variant.stops) > 1 else ():
                base = self.day_start + start_s
                arrivals = [base + trip.arrivals[row] for row in variant.first_rows]
                departures = [base + trip.departures[row] for row in variant.last_rows]
                loose = any(
                    f.start_s <= start_s < f.end_s and not f.exact for f in trip.frequencies
                )
                runs.append(
                    DatedTrip(trip, variant, self.day, start_s, arrivals, departures, not loose)
                )
        runs.sort(key=lambda run: (run.start_s, run.trip.id))
        for run in runs:
            run.variant.all_day.append(run)
        return runs


def _variant(trip: Trip) -> Variant:
    pattern = trip.pattern
    calls = [
        list(rows) for _, rows in groupby(range(len(pattern.stops)), pattern.stops.__getitem__)
    ]
    stops = [pattern.stops[rows[0]] for rows in calls]
    ahead: list[dict[str, int]] = []
    later: dict[str, int] = {}
    for call, rows in reversed(list(enumerate(calls))):
        ahead.append(dict(later) if any(pattern.pickups[row] for row in rows) else {})
        if any(pattern.drop_offs[row] for row in rows):
            later[stops[call]] = call
    return Variant(
        trip.route,
        trip.direction,
        stops,
        [rows[0] for rows in calls],
        [rows[-1] for rows in calls],
        [],
        [],
        ahead[::-1],
    )


def _busiest_day(timetable: Timetable, trips: list[Trip]) -> date:
    runs: Counter[str] = Counter()
    for trip in trips:
        runs[trip.service] += len(starts(trip))
    candidates: set[date] = set()
    for service in (timetable.services[name] for name in runs if name in timetable.services):
        candidates |= service.added
        days = min((service.last - service.first).days + 1, DATES_COMPARED)
        candidates |= {service.first + timedelta(n) for n in range(days)}
    busy = {day: sum(runs[name] for name in timetable.services_on(day)) for day in candidates}
    days_run = sorted(day for day in busy if busy[day])[:DATES_COMPARED]
    if not days_run:
        raise InputError("no trip of the chosen routes runs on any date")
    return max(days_run, key=busy.__getitem__)


def _around(all_day: list[DatedTrip], window: Window, day: date) -> list[DatedTrip]:
    """The runs of the window, and those that they meet."""
    runs = []
    after: Counter[Variant] = Counter()
    for run in all_day:
        run.measured = window.from_s <= run.start_s < window.to_s
        if run.start_s >= window.to_s:
            after[run.variant] += 1
            wanted = run.start_s < window.to_s + MARGIN_S or after[run.variant] <= TRIPS_AFTER
        else:
            wanted = run.start_s + max(run.trip.arrivals[-1], MARGIN_S) >= window.from_s
        if wanted:
            runs.append(run)
    if not any(run.measured for run in runs):
        first, last = format_minute(all_day[0].start_s), format_minute(all_day[-1].start_s)
        raise InputError(
            f"no trip starts in that window; on {day} they start from {first} to {last}"
        )
    return runs


def _duties(runs: list[DatedTrip], places: dict[str, Stop]) -> list[list[DatedTrip]]:
    """Blocks as published. Without them, a route's buses turn round in the order they came in."""
    duties: list[list[DatedTrip]] = []
    open_duties: dict[tuple[str, str], list[list[DatedTrip]]] = defaultdict(list)
    for run in runs:
        block = "" if run.trip.frequencies else run.trip.block
        pool = open_duties[block, "" if block else run.variant.route]
        # A block whose trips overlap cannot be one bus.
        free = [d for d in pool if d[-1].arrivals[-1] <= run.departures[0]]
        if not block:
            free = [d for d in free if _can_turn(d[-1], run, places)]
        if free:
            duty = min(free, key=lambda d: d[-1].arrivals[-1])
            run.bus = duty[0].bus
        else:
            duty, run.bus = [], len(duties)
            duties.append(duty)
            pool.append(duty)
        duty.append(run)
    return duties


def _can_turn(before: DatedTrip, run: DatedTrip, places: dict[str, Stop]) -> bool:
    layover_s = max(LEAST_LAYOVER_S, LAYOVER_SHARE * before.trip.arrivals[-1])
    if before.arrivals[-1] + layover_s > run.departures[0]:
        return False
    end, start = places[before.variant.stops[-1]], places[run.variant.stops[0]]
    if (end.parent or end.id) == (start.parent or start.id):
        return True
    apart_m = metres_between(end, start)
    return apart_m is not None and apart_m <= SAME_TERMINAL_M


class Calibrated:
    """What a profile says of each run."""

    def __init__(self, profile: Profile | None) -> None:
        self._from: dict[tuple[str, int, str], list[Leg]] = defaultdict(list)
        for leg in profile.legs if profile else ():
            self._from[leg.route, leg.direction, leg.from_stop].append(leg)

    def legs(self, run: DatedTrip) -> list[tuple[int, int, Leg]]:
        """Each calibrated leg of the run, between two of its calls, for the nearest period."""
        variant, found, call = run.variant, [], 0
        while self._from and call < len(variant.stops) - 1:
            day_s = run.start_s + run.trip.departures[variant.last_rows[call]]
            later = variant.stops[call + 1 :]
            options = [
                (call + 1 + later.index(leg.to_stop), leg)
                for leg in self._from.get(
                    (variant.route, variant.direction, variant.stops[call]), ()
                )
                if leg.to_stop in later
            ]
            if not options:
                call += 1
                continue
            end, leg = min(
                options, key=lambda o: (o[0], max(o[1].start_s - day_s, day_s - o[1].end_s + 1, 0))
            )
            found.append((call, end, leg))
            call = end
        return found
