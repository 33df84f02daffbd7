"""The timetable laid on the calendar: journeys, and the order in which they are due."""

from bisect import bisect_left, bisect_right
from datetime import date

from msgspec import Struct
from msgspec.structs import replace

from controller.engine.network.course import Course
from controller.engine.network.lines import Network
from controller.settings.control import Control
from controller.settings.rules import RuledControl
from feeds.timetable import DAY_S, Trip, overlapping
from feeds.timetable import starts as starts

Key = tuple[int, str, int]
"""A journey's name: the service date's ordinal, the trip id and the start in GTFS seconds."""

UNIX_EPOCH_DAY = date(1970, 1, 1).toordinal()
BREAK_IN_SERVICE_S = 4 * 3600
"""A longer gap between departures is the night, not a headway."""


class Journey(Struct, frozen=True, eq=False, gc=False):
    """One start of one trip on one date."""

    key: Key
    trip: Trip
    course: Course
    base: int
    """The published start in Unix seconds, which the trip's offsets count from."""
    date: date
    headway_s: int = 0
    """Set for frequency-based service without exact times, which has no published starts."""
    ruled: dict[int, RuledControl] | None = None
    """What is in force at each visit that has been asked about. None if no rule can fit."""

    @property
    def extra(self) -> bool:
        """A dispatcher has added this start, which the timetable does not have."""
        return not self.headway_s and self.key[2] not in starts(self.trip)

    def arrival(self, visit: int) -> int:
        return self.base + self.trip.arrivals[visit]

    def departure(self, visit: int) -> int:
        return self.base + self.trip.departures[self.course.leave[visit]]

    def in_force(self, visit: int) -> RuledControl:
        if self.ruled is None:
            return self.course.rulebook.usual
        if visit not in self.ruled:
            day_s = self.key[2] + self.trip.departures[self.course.leave[visit]]
            self.ruled[visit] = self.course.rulebook.at(self.key[1], self.date, day_s)
        return self.ruled[visit]

    def control(self, visit: int) -> Control:
        """The route's settings, with the rules that fit the published time at this visit."""
        if self.ruled is None:
            return self.course.control
        return (self.ruled.get(visit) or self.in_force(visit)).control


class Board(Struct, frozen=True):
    """Journeys at one place, in the order of their published times there."""

    times: list[int]
    journeys: list[Journey]
    visits: list[int]

    def between(self, from_at: float, to_at: float) -> list[tuple[Journey, int]]:
        places = range(bisect_left(self.times, from_at), bisect_right(self.times, to_at))
        return [(self.journeys[i], self.visits[i]) for i in places]


class ServiceDay:
    """One service date. Its parts are filled in as they are asked for."""

    def __init__(self, ordinal: int, network: Network) -> None:
        self.ordinal = ordinal
        self.date = date.fromordinal(ordinal)
        self.start = network.timetable.day_start(self.date)
        self.services = network.timetable.services_on(self.date)
        self.journeys: dict[Key, Journey] = {}
        self.lines: dict[str, list[Journey]] = {}
        self.departures: dict[str, Board] = {}
        self.arrivals: dict[str, Board] = {}
        self.calls: dict[str, Board] = {}
        self.waiting: dict[str, Board] = {}
        self.blocks: dict[str, tuple[Journey | None, Journey | None]] = {}

    def journey(self, trip: Trip, course: Course, start_s: int) -> Journey:
        key = (self.ordinal, trip.id, start_s)
        journey = self.journeys.get(key)
        if journey is None:
            if trip.block and not trip.frequencies and start_s != trip.start_s:
                # An extra trip is no part of the block of the trip that it copies.
                trip = replace(trip, block="")
            journey = self.journeys[key] = Journey(
                key, trip, course, self.start + start_s, self.date, _headway(trip, start_s),
                {} if course.rulebook.rules else None,
            )  # fmt: skip
        return journey


class Schedule:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._days: dict[int, ServiceDay] = {}

    def day(self, ordinal: int) -> ServiceDay:
        day = self._days.get(ordinal)
        if day is None:
            day = self._days[ordinal] = ServiceDay(ordinal, self.network)
        return day

    def keep_near(self, now: float) -> None:
        """Drop the days that are over. They are only a cache, so no result depends on this."""
        today = UNIX_EPOCH_DAY + int(now // DAY_S)
        for ordinal, day in list(self._days.items()):
            if day.start + 1.5 * DAY_S < now or ordinal > today + 2:
                del self._days[ordinal]

    def journey(self, key: Key) -> Journey:
        try:
            return self._days[key[0]].journeys[key]
        except KeyError:
            trip = self.trip(key)
            return self.day(key[0]).journey(trip, self.network.course(trip), key[2])

    def trip(self, key: Key) -> Trip:
        if (trip := self.network.timetable.trip(key[1], date.fromordinal(key[0]))) is None:
            raise KeyError(key[1])
        return trip

    def days_around(self, journey: Journey, from_at: float, to_at: float) -> list[int]:
        """Of a journey's service date and those either side, the ones with service in a spell."""
        ordinal, network = journey.key[0], self.network
        return [
            near
            for near in (ordinal - 1, ordinal, ordinal + 1)
            if from_at - network.latest_s <= self.day(near).start <= to_at - network.earliest_s
        ]

    def departures(self, journey: Journey, point: str, days_on: int = 0) -> Board:
        """The departures from a checkpoint on a journey's service date, or a nearby one."""
        ordinal = journey.key[0] + days_on
        day = self._days.get(ordinal) or self.day(ordinal)
        board = day.departures.get(point)
        if board is None:
            board = day.departures[point] = _board(
                [
                    (other.departure(visit), other, visit)
                    for other in self._line(ordinal, journey.course.line)
                    if (visit := other.course.visit_of.get(point)) is not None
                ]
            )
        return board

    def arrivals(self, ordinal: int, stop: str) -> Board:
        """The arrivals of every route at a stop where feeders set down."""
        day = self.day(ordinal)
        if stop not in day.arrivals:
            calls = self._calls(ordinal, stop)
            day.arrivals[stop] = _board(
                [(j.arrival(v), j, v) for j, v in calls if v in j.course.feeds]
            )
        return day.arrivals[stop]

    def waiting(self, ordinal: int, stop: str) -> Board:
        """The departures of every route that waits for feeders at a stop."""
        day = self.day(ordinal)
        if stop not in day.waiting:
            calls = self._calls(ordinal, stop)
            day.waiting[stop] = _board(
                [(j.departure(v), j, v) for j, v in calls if v in j.course.hubs]
            )
        return day.waiting[stop]

    def calls(self, ordinal: int, stop: str) -> Board:
        """The arrivals of every route at a stop whose berths are counted."""
        day = self.day(ordinal)
        if stop not in day.calls:
            day.calls[stop] = _board([(j.arrival(v), j, v) for j, v in self._calls(ordinal, stop)])
        return day.calls[stop]

    def earlier_in_block(self, journey: Journey) -> Journey | None:
        """The journey that the same bus is planned to run just before this one."""
        return (self.network.linked and self._linked(journey, -1)) or self._in_block(journey)[0]

    def later_in_block(self, journey: Journey) -> Journey | None:
        return (self.network.linked and self._linked(journey, 1)) or self._in_block(journey)[1]

    def _linked(self, journey: Journey, step: int) -> Journey | None:
        """GTFS lets a row that links two trips overrule their blocks. It may cross midnight."""
        trip, network = journey.trip, self.network
        for other in network.linked.get((trip, step), ()):
            ordinal = journey.key[0] + step * ((other.start_s - trip.start_s) * step <= 0)
            timed = not (trip.frequencies or other.frequencies or journey.extra)
            runs = other.service in self.day(ordinal).services and other.route in network.controls
            if timed and runs:
                return self.journey((ordinal, other.id, other.start_s))
        return None

    def _in_block(self, journey: Journey) -> tuple[Journey | None, Journey | None]:
        trip, ordinal = journey.trip, journey.key[0]
        if not trip.block or trip.frequencies:
            return None, None
        day = self._days.get(ordinal) or self.day(ordinal)
        if trip.id not in day.blocks:
            running = [t for t in self.network.blocks[trip.block] if t.service in day.services]
            running.sort(key=lambda t: (t.start_s, t.id))
            # Nothing says which bus runs these, so they follow no trip and none follows them.
            apart = overlapping(running)
            linked = (
                None if t in apart else self.journey((ordinal, t.id, t.start_s)) for t in running
            )
            chain = [None, *linked, None]
            day.blocks[trip.id] = None, None
            for i, other in enumerate(running):
                day.blocks[other.id] = (None, None) if other in apart else (chain[i], chain[i + 2])
        return day.blocks[trip.id]

    def _calls(self, ordinal: int, stop: str) -> list[tuple[Journey, int]]:
        return [
            (journey, visit)
            for line in self.network.lines_at.get(stop, ())
            for journey in self._line(ordinal, line)
            for visit in journey.course.by_stop.get(stop, ())
        ]

    def _line(self, ordinal: int, line: str) -> list[Journey]:
        day = self.day(ordinal)
        if line not in day.lines:
            day.lines[line] = [
                day.journey(trip, course, start_s)
                for course in self.network.courses(line)
                for trip in course.trips
                if trip.service in day.services
                for start_s in starts(trip)
            ]
        return day.lines[line]


def _headway(trip: Trip, start_s: int) -> int:
    if not trip.frequencies:
        return 0
    window = min(trip.frequencies, key=lambda f: max(f.start_s - start_s, start_s - f.end_s + 1))
    return 0 if window.exact else window.headway_s


def _board(rows: list[tuple[int, Journey, int]]) -> Board:
    rows.sort(key=lambda row: row[0])
    return Board([r[0] for r in rows], [r[1] for r in rows], [r[2] for r in rows])
