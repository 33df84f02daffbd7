"""stop_times.txt: from millions of rows to patterns and running times that trips share."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from feeds.gtfs.archive import Feed
from feeds.gtfs.columns import Codes, Layout, group_rows, read_columns
from feeds.gtfs.faults import FeedFaults, choice
from feeds.numbers import number, quoted, whole
from feeds.stations import metres_between
from feeds.times import parse_clock
from feeds.timetable import DAY_S, Pattern, Stop

NO_SERVICE = 1
"""As pickup_type or drop_off_type."""
TIMED, TIMEPOINT, PICKUP, DROP_OFF = 1, 2, 4, 8
BLANK = -1
MAX_STEP_BACK_S = 120
"""Rounding to the minute can put a stop this far before the one that it follows."""


class TripTimes(Struct, frozen=True, gc=False):
    pattern: Pattern
    arrivals: tuple[int, ...]
    departures: tuple[int, ...]


@lru_cache(maxsize=2**17)
def _time(text: str) -> int:
    return parse_clock(text) if text.strip() else BLANK


def _is_given(text: str) -> bool:
    return bool(text.strip())


def _distance(text: str) -> float:
    """Distances only refine blank times, so one that cannot be read is merely unknown."""
    try:
        return min(abs(number(text)), 1e30)
    except ValueError:
        return math.nan


class StopTimes:
    def __init__(self, feed: Feed, stops: dict[str, Stop], faults: FeedFaults) -> None:
        self._stops, self._faults = stops, faults
        self._trip_codes, stop_codes = Codes(), Codes()
        boarding = choice(0, 1, 2, 3, blank=0)
        layout: Layout = {
            "trip_id": (self._trip_codes, np.int32),
            "stop_id": (stop_codes, np.int32),
            "stop_sequence": (whole, np.int32),
            "arrival_time": (_time, np.int32),
            "departure_time": (_time, np.int32),
            "timepoint": (choice(0, 1, blank=BLANK), np.int8),
            "pickup_type": (boarding, np.int8),
            "drop_off_type": (boarding, np.int8),
            "shape_dist_traveled": (_distance, np.float32),
            "start_pickup_drop_off_window": (_is_given, np.bool_),
        }
        self.table = feed.table("stop_times.txt", ("trip_id", "stop_id", "stop_sequence"), layout)
        if not self.table.has("departure_time"):
            self.table.require("arrival_time")
        rows = self._rows = read_columns(self.table, layout)
        self._pass_over_flexible(stop_codes.get("", -1))
        same = ("stop_id", "arrival_time", "departure_time")
        self._groups = group_rows(rows, "trip_id", "stop_sequence", same)
        self._stop_ids = [stops[name].id if name in stops else name for name in stop_codes]
        arrivals, departures = rows["arrival_time"], rows["departure_time"]
        np.copyto(arrivals, departures, where=arrivals == BLANK)
        np.copyto(departures, arrivals, where=departures == BLANK)
        flags = (arrivals != BLANK).astype(np.int8) * TIMED
        flags[rows.pop("pickup_type") != NO_SERVICE] |= PICKUP
        flags[rows.pop("drop_off_type") != NO_SERVICE] |= DROP_OFF
        flags[self._timepoints()] |= TIMEPOINT
        # Packed by row, so that one slice of bytes tells whether a trip is like an earlier one.
        self._calls = np.empty(len(flags), "i4,i4,i1")
        self._calls["f0"], self._calls["f1"] = rows.pop("stop_id"), rows.pop("stop_sequence")
        self._calls["f2"] = flags
        firsts = np.array([first for _, first, _ in self._groups], np.intp)
        arrivals[firsts] = np.minimum(arrivals[firsts], departures[firsts])
        self._starts: list[int] = departures[firsts].tolist()
        self._times = np.stack([arrivals, departures], axis=1)
        self._times -= np.repeat(departures[firsts], np.diff(firsts, append=len(flags)))[:, None]
        self._times[arrivals == BLANK] = 0
        _time.cache_clear()
        self._patterns: dict[bytes, Pattern] = {}
        self._timings: dict[tuple[Pattern, bytes], TripTimes] = {}
        self._offsets: dict[tuple[int, ...], tuple[int, ...]] = {}
        self._seconds: dict[int, int] = {}

    def trips(self, known: Collection[str]) -> Iterator[tuple[str, int, TripTimes]]:
        """Each usable trip's id, start and timing. The others are noted as faults."""
        names = list(self._trip_codes)
        for (code, first, end), start_s in zip(self._groups, self._starts, strict=True):
            trip = names[code]
            if trip in self._faults.broken:
                continue
            if trip not in known:
                self._break("no trip", trip, first, "is not in trips.txt")
            elif end - first < 2:
                self._warn("one stop", trip, first, "has only one stop, so it is left out")
            elif (pattern := self._pattern(trip, first, end)) and (
                timing := self._timing(trip, pattern, first, end)
            ):
                yield trip, start_s, timing

    def mentions(self, trip: str) -> bool:
        return trip in self._trip_codes

    def _pass_over_flexible(self, no_stop: int) -> None:
        """GTFS-Flex rows have a window or a zone, and no time that a bus could be held to."""
        rows = self._rows
        untimed = (rows["arrival_time"] == BLANK) & (rows["departure_time"] == BLANK)
        flexible = rows.pop("start_pickup_drop_off_window") | (rows["stop_id"] == no_stop)
        flexible &= untimed
        if flexible.any():
            cause = f"{flexible.sum():,} rows are served on demand, and are passed over"
            self._faults.warn("flexible", self.table, int(rows["line"][flexible.argmax()]), cause)
            for name, values in rows.items():
                rows[name] = values[~flexible]

    def _timepoints(self) -> NDArray[np.bool_]:
        """A blank mark means an exact time, except on a trip that marks only its timepoints."""
        marks, trips = self._rows.pop("timepoint"), self._rows["trip_id"]
        marked, unmarked = np.zeros((2, len(self._trip_codes)), bool)
        marked[trips[marks == 1]] = True
        unmarked[trips[marks == 0]] = True
        blank_counts = (unmarked | ~marked)[trips]
        timed = self._rows["arrival_time"] != BLANK
        return np.asarray(timed & ((marks == 1) | ((marks == BLANK) & blank_counts)))

    def _pattern(self, trip: str, first: int, end: int) -> Pattern | None:
        key = self._calls[first:end].tobytes()
        if key in self._patterns:
            return self._patterns[key]
        codes, numbers, marks = zip(*self._calls[first:end].tolist(), strict=True)
        stops = tuple(self._stop_ids[code] for code in codes)
        for i, stop in enumerate(stops):
            if stop not in self._stops:
                cause = f"calls at stop_id {quoted(stop)}, which is not in stops.txt"
                self._break("no stop", trip, first + i, cause)
            elif i and numbers[i] == numbers[i - 1]:
                self._break("repeat", trip, first + i, f"has stop_sequence {numbers[i]} twice")
            elif i in (0, len(stops) - 1) and not marks[i] & TIMED:
                cause = f"has no time at its {'last' if i else 'first'} stop"
                self._break("untimed", trip, first + i, cause)
            else:
                continue
            return None
        timepoints, timed, pickups, drop_offs = (
            tuple([bool(mark & flag) for mark in marks])
            for flag in (TIMEPOINT, TIMED, PICKUP, DROP_OFF)
        )
        self._patterns[key] = Pattern(stops, numbers, timepoints, timed, pickups, drop_offs)
        return self._patterns[key]

    def _timing(self, trip: str, pattern: Pattern, first: int, end: int) -> TripTimes | None:
        rows, complete, key = self._rows, all(pattern.timed), self._times[first:end].tobytes()
        if not complete:
            travelled = rows["shape_dist_traveled"][first:end]
            key += travelled.tobytes()
        if timing := self._timings.get((pattern, key)):
            return timing
        arrivals, departures = rows["arrival_time"][first:end], rows["departure_time"][first:end]
        start, (early, late) = departures[0], self._times[first:end].T
        mended = None
        if not complete or (late < early).any() or (early[1:] < late[:-1]).any():
            reached, left = arrivals.tolist(), departures.tolist()
            try:
                mended = put_in_order(reached, left)
            except Backwards as fault:
                cause = "has a time earlier than the one before it"
                self._break("backwards", trip, first + fault.args[0], cause)
                return None
            if not complete:
                stops = [self._stops[stop] for stop in pattern.stops]
                interpolate(reached, left, travelled.tolist(), stops)
            early, late = np.array(reached) - start, np.array(left) - start
        timing = TripTimes(pattern, self._shared(early.tolist()), self._shared(late.tolist()))
        if mended is None:
            self._timings[pattern, key] = timing
        else:
            cause = "steps back in time, by a little or at midnight; that has been mended"
            self._warn("mended", trip, first + mended, cause)
        return timing

    def _shared(self, offsets: list[int]) -> tuple[int, ...]:
        """Sharing the integers too makes a stop time cost 8 bytes rather than 40."""
        made = tuple(map(self._seconds.setdefault, offsets, offsets))
        return self._offsets.setdefault(made, made)

    def _break(self, kind: str, trip: str, row: int, cause: str) -> None:
        line = int(self._rows["line"][row])
        self._faults.break_trip(kind, trip, self.table, line, f"trip {quoted(trip)} {cause}")

    def _warn(self, kind: str, trip: str, row: int, cause: str) -> None:
        line = int(self._rows["line"][row])
        self._faults.warn(kind, self.table, line, f"trip {quoted(trip)} {cause}")


class Backwards(Exception):
    """The argument is the position at which the times run backwards."""


def put_in_order(arrivals: list[int], departures: list[int]) -> int | None:
    """Mends small steps back and clocks that wrap at midnight. Gives the first place mended."""
    latest, wrapped_s, mended = 0, 0, None
    for i in range(len(arrivals)):
        for times in (arrivals, departures) if arrivals[i] != BLANK else ():
            if latest - (times[i] + wrapped_s) > DAY_S * 0.75 and times[i] < DAY_S:
                wrapped_s += DAY_S
            time = times[i] + (wrapped_s if times[i] < DAY_S else 0)
            if latest - time > MAX_STEP_BACK_S:
                raise Backwards(i)
            latest = max(latest, time)
            if latest != times[i] and mended is None:
                mended = i
            times[i] = latest
    return mended


def interpolate(
    arrivals: list[int], departures: list[int], travelled: Sequence[float], stops: Sequence[Stop]
) -> None:
    """Fills blank times by distance along the shape, else between the stops, else evenly."""
    timed = [i for i, time in enumerate(arrivals) if time != BLANK]
    for a, b in pairwise(timed):
        if b - a == 1:
            continue
        steps = [far - near for near, far in pairwise(travelled[a : b + 1])]
        if not _usable(steps):
            apart = (metres_between(near, far) for near, far in pairwise(stops[a : b + 1]))
            steps = [math.nan if metres is None else metres for metres in apart]
        if not _usable(steps):
            steps = [1.0] * (b - a)
        pace = (arrivals[b] - departures[a]) / sum(steps)
        for i, distance in enumerate(accumulate(steps[:-1]), a + 1):
            arrivals[i] = departures[i] = departures[a] + round(distance * pace)


def _usable(steps: list[float]) -> bool:
    # An unknown distance is NaN, which fails both comparisons.
    return all(step >= 0 for step in steps) and 1e-9 < sum(steps) < math.inf
