"""A timetable as plain values, and the arithmetic of service days."""

from bisect import bisect_right
from collections.abc import Container, Iterable
from datetime import date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from msgspec import Struct

DAY_S = 86_400
NO_DIRECTION = -1
BUS = 3
"""GTFS route_type."""
# Trams, buses and trolleybuses, then the extended types for coaches and for those three.
_ON_STREETS = frozenset({0, BUS, 11, *range(200, 300), *range(700, 1000)})
RECOMMENDED, TIMED, NEEDS_TIME, IMPOSSIBLE, STAY_SEATED, BOARD_AGAIN = range(6)
"""GTFS transfer_type. The last two link trips that one vehicle runs."""


class Stop(Struct, frozen=True, gc=False):
    id: str
    name: str = ""
    lat: float | None = None
    lon: float | None = None
    parent: str = ""


class Route(Struct, frozen=True, gc=False):
    id: str
    name: str
    """What riders call it: the short name, else the long name, else the id."""
    long_name: str = ""
    kind: int = BUS
    agency: str = ""
    timetable: str = ""
    """The name of the other operator's timetable that it comes from."""

    @property
    def is_own_bus(self) -> bool:
        """Or tram. Trains, ferries and other operators' vehicles are not ours to hold."""
        return self.kind in _ON_STREETS and not self.timetable


class Pattern(Struct, frozen=True, eq=False):
    """A list of stops, shared by the trips that serve it. Equal only to itself."""

    stops: tuple[str, ...]
    sequences: tuple[int, ...]
    timepoints: tuple[bool, ...]
    """Marked as a timepoint or, where the feed leaves the mark out, given a time."""
    timed: tuple[bool, ...]
    """False where the time was blank and has been interpolated."""
    pickups: tuple[bool, ...]
    drop_offs: tuple[bool, ...]


class Frequency(Struct, frozen=True, gc=False):
    """Runs start every `headway_s` from `start_s` until before `end_s`."""

    start_s: int
    end_s: int
    headway_s: int
    exact: bool = False


class Trip(Struct, frozen=True, eq=False, gc=False):
    """A trip of two or more stops, whose times never decrease."""

    id: str
    route: str
    service: str
    pattern: Pattern
    start_s: int
    """Departure from the first stop, in seconds from the start of the service day."""
    arrivals: tuple[int, ...]
    """Seconds after `start_s`. Trips with the same running times share one tuple."""
    departures: tuple[int, ...]
    direction: int = NO_DIRECTION
    block: str = ""
    shape: str = ""
    headsign: str = ""
    frequencies: tuple[Frequency, ...] = ()
    version: int = 0
    """Its place in `Timetable.versions`."""
    copy_of: tuple[str, ...] = ()
    """Trips just like it, which run in its place on the days that they share."""
    reliefs: "tuple[Relief, ...]" = ()
    """In the order of their stops."""


def starts(trip: Trip) -> list[int]:
    """Every planned start of a trip, in GTFS seconds."""
    if not trip.frequencies:
        return [trip.start_s]
    return [s for f in trip.frequencies for s in range(f.start_s, f.end_s, f.headway_s)]


def overlapping(block: Iterable[Trip]) -> set[Trip]:
    """Of one day's trips in a block, those that are on the road at once, and so are not one bus."""
    found: set[Trip] = set()
    latest, ends_s = None, 0
    for trip in sorted(block, key=lambda trip: (trip.start_s, trip.arrivals[-1])):
        if latest is not None and trip.start_s < ends_s:
            found |= {latest, trip}
        if latest is None or trip.start_s + trip.arrivals[-1] > ends_s:
            latest, ends_s = trip, trip.start_s + trip.arrivals[-1]
    return found


class Transfer(Struct, frozen=True, gc=False):
    """A row of transfers.txt. Stops may be stations; an empty route or trip means any."""

    from_stop: str
    to_stop: str
    kind: int
    walk_s: int = 0
    from_route: str = ""
    to_route: str = ""
    from_trip: str = ""
    to_trip: str = ""
    version: int = 0

    @property
    def links_trips(self) -> bool:
        return self.kind in (STAY_SEATED, BOARD_AGAIN)


class Service(Struct, frozen=True):
    """The dates on which a service id runs."""

    weekdays: tuple[bool, ...] = (False,) * 7
    first: date = date.max
    last: date = date.min
    added: frozenset[date] = frozenset()
    removed: frozenset[date] = frozenset()
    unless: "tuple[Service, ...]" = ()
    """It does not run when any of these does."""

    def runs_on(self, day: date) -> bool:
        if self.unless and any(other.runs_on(day) for other in self.unless):
            return False
        if day in self.added:
            return True
        in_season = self.first <= day <= self.last
        return in_season and self.weekdays[day.weekday()] and day not in self.removed


class Relief(Struct, frozen=True, gc=False):
    """A driver gets off on a trip: to hand the bus to another, or for a break."""

    position: int
    kind: Literal["relief", "break"]
    service: Service
    """The dates of the driver's run, which may be only some of the trip's."""
    run: str
    after_s: int = 0
    """How long after the published arrival it is due."""


class Affixes(Struct, frozen=True, gc=False):
    """How the ids in events differ from the timetable's."""

    strip_prefix: str = ""
    strip_suffix: str = ""
    add_prefix: str = ""
    add_suffix: str = ""

    def own(self, name: str, known: Container[str]) -> str:
        """The timetable's id for `name`, or else `name` as it came."""
        if not name or name in known:
            return name
        bare = name.removeprefix(self.strip_prefix).removesuffix(self.strip_suffix)
        mended = self.add_prefix + bare + self.add_suffix
        return mended if mended in known else name


def namesake_key(name: str, version: int) -> str:
    """Tells one version's id from the same id in another. No id has a line break in it."""
    return f"{name}\n{version}"


def plain_id(key: str) -> str:
    return key.partition("\n")[0]


class Timetable(Struct, frozen=True, eq=False):
    """One version of a timetable, or several spliced (feeds/versions.py)."""

    zone: ZoneInfo
    stops: dict[str, Stop]
    routes: dict[str, Route]
    trips: dict[str, Trip]
    """By id. Where versions share an id, all but the first are under their `namesake_key`, so
    whoever needs a trip's stops or times asks `trip` or `trip_near`."""
    services: dict[str, Service]
    transfers: tuple[Transfer, ...] = ()
    shapes: dict[str, tuple[tuple[float, float], ...]] = {}
    """Latitude and longitude of each point, by shape id."""
    warnings: tuple[str, ...] = ()
    """What the reader mended or left out, in words for `bushold check`."""
    affixes: Affixes = Affixes()
    good_from: date = date.min
    good_until: date = date.max
    """feed_start_date and feed_end_date: the publisher vouches for no other day."""
    timeless_trips: int = 0
    """Left out, as stop_times.txt does not mention them."""
    others: "dict[str, Joined]" = {}
    """Other operators' timetables, whose contents are also in this one, under prefixed ids."""
    versions: "tuple[Timetable, ...]" = ()
    """What it is spliced from, if anything."""
    periods: tuple[tuple[date, int], ...] = ((date.min, 0),)
    """From each of these service dates on, which of the versions is in force."""

    def on(self, day: date) -> "Timetable":
        """The version that is in force on a service date."""
        return self.versions[self._version_on(day)] if self.versions else self

    def of(self, trip: Trip) -> "Timetable":
        """The version that a trip comes from."""
        return self.versions[trip.version] if self.versions else self

    def trip(self, name: str, day: date) -> Trip | None:
        """What an id means on a service date, whether or not the trip runs then."""
        return self.trip_in(name, self._version_on(day)) if self.versions else self.trips.get(name)

    def trip_in(self, name: str, version: int) -> Trip | None:
        return self.trips.get(namesake_key(name, version)) or self.trips.get(name)

    def trip_near(self, name: str, time: float, day: date | None = None) -> Trip | None:
        """What an id means in a report made at `time`, which may state a service date."""
        if not self.versions and not ((trip := self.trips.get(name)) and trip.copy_of):
            return trip
        if day and day in (date.min, date.max):
            # Some feeds write these for "no date", and they have no day on one side.
            return self.trip(name, day)
        today = day or self.local_date(time)
        runs = []
        for near in (today + timedelta(n) for n in (0, -1, 1)):
            if trip := self._running(name, near):
                day_s, planned = time - self.day_start(near), starts(trip)
                off_s = max(planned[0] - day_s, day_s - planned[-1] - trip.arrivals[-1], 0)
                # Some feeds state the calendar date for a trip that runs past midnight.
                overnight = near < today and day_s >= DAY_S and off_s < DAY_S / 4
                if day in (None, near) or overnight:
                    runs.append((off_s, trip))
        return min(runs, key=lambda run: run[0])[1] if runs else self.trip(name, today)

    def _running(self, name: str, day: date) -> Trip | None:
        """The trip of this id, or the one that it is a copy of, if it runs on that date."""
        named = self.trip(name, day)
        trips = (self.trip(each, day) for each in (name, *named.copy_of)) if named else ()
        return next((t for t in trips if t and self.services[t.service].runs_on(day)), None)

    def _version_on(self, day: date) -> int:
        return self.periods[bisect_right(self.periods, day, key=lambda period: period[0]) - 1][1]

    def day_start(self, day: date) -> int:
        """Unix time that GTFS times count from: noon less twelve hours, not always midnight."""
        noon = datetime(day.year, day.month, day.day, 12, tzinfo=self.zone)
        return int(noon.timestamp()) - DAY_S // 2

    def local_date(self, time: float) -> date:
        return datetime.fromtimestamp(time, self.zone).date()

    def services_on(self, day: date) -> frozenset[str]:
        return frozenset(name for name, dates in self.services.items() if dates.runs_on(day))

    def span(self) -> tuple[date, date] | None:
        """The first and last dates that our own services cover, and the publisher vouches for."""
        theirs = tuple(other.prefix for other in self.others.values())
        own = [dates for name, dates in self.services.items() if not name.startswith(theirs)]
        days = [day for dates in own for day in dates.added]
        for dates in own:
            if any(dates.weekdays) and dates.first <= dates.last:
                days += [dates.first, dates.last]
        if not days:
            return None
        first, last = min(days), max(days)
        # A date outside all service was left over from an earlier export.
        last = self.good_until if first <= self.good_until < last else last
        return self.good_from if first < self.good_from <= last else first, last


class Joined(Struct, frozen=True, eq=False):
    """Another operator's timetable as its own feeds know it, and how it was fitted into ours."""

    timetable: Timetable
    prefix: str
    shift_s: int
    """Added to its GTFS times, where it keeps another time zone."""
