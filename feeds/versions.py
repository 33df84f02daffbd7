"""Several versions of a timetable as one: each service day has the newest that covers it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from itertools import groupby

from msgspec import Struct
from msgspec.structs import replace

from feeds.timetable import Service, Timetable, Trip, namesake_key, starts

ONE_DAY = timedelta(1)
Period = tuple[date, int]
"""The first service date of a spell, and the number of the version that is in force in it."""


class Cover(Struct, frozen=True):
    """The dates on which a version has its full service.

    A feed often has a stray date long before or after those, or a Sunday calendar that starts a
    week before the weekday one. So each day of the week has its own first and last date.
    """

    firsts: tuple[date, ...]
    lasts: tuple[date, ...]
    span: tuple[date, date]
    """With the stray dates."""
    weekly_calls: int
    """The stop times of a full week, as a measure of the feed's size."""

    def __contains__(self, day: date) -> bool:
        return self.firsts[day.weekday()] <= day <= self.lasts[day.weekday()]


class Version(Struct, frozen=True):
    name: str
    """Made from its contents."""
    cover: Cover
    zone: str = ""
    timeless_trips: int = 0
    taken_on: date = date.min
    """Earlier service days had begun under another version, and keep it."""


def cover_of(timetable: Timetable) -> Cover:
    span = timetable.span() or (date.max, date.min)
    calls: Counter[str] = Counter()
    for trip in timetable.trips.values():
        calls[trip.service] += len(trip.arrivals) * len(starts(trip))
    services = [(timetable.services[name], count) for name, count in calls.items()]
    # Service changes only at these dates, so a week either side of each shows all that it does.
    changes = {*span}.union(*({s.first, s.last, *s.added, *s.removed} for s, _ in services))
    days = [day for day in _near(changes) if span[0] <= day <= span[1]]
    sizes = {day: sum(count for s, count in services if s.runs_on(day)) for day in days}
    most = [max((sizes[d] for d in days if d.weekday() == w), default=0) for w in range(7)]
    # A holiday runs the week's thinnest service, and a stray date much less than that.
    enough = min(filter(None, most), default=0) / 2
    full = [day for day in days if sizes[day] > enough] or [*span]
    # Among those, a day on which service is taken off is the version's to declare.
    holidays = {day for s, _ in services for day in s.removed if full[0] < day < full[-1]}
    full = sorted({*full, *holidays})
    by_weekday = [[day for day in full if day.weekday() == w] or full for w in range(7)]
    return Cover(
        tuple(some[0] for some in by_weekday),
        tuple(some[-1] for some in by_weekday),
        span,
        sum(most),
    )


def in_force(versions: Sequence[Version], day: date) -> Version:
    """Of these, oldest first. A day that none covers has the version whose dates are nearest."""

    def claim(version: Version) -> tuple[bool, bool, timedelta]:
        covers, (first, last) = day in version.cover, version.cover.span
        outside = max(first - day, day - last, timedelta())
        return covers and version.taken_on <= day, covers, -outside

    return max(reversed(versions), key=claim)


def changeovers(
    sources: Sequence[Sequence[Version]], first: date, last: date
) -> list[tuple[date, tuple[Version, ...]]]:
    """From `first`, and from each later date on which it changes, the version of each source."""
    versions = [version for source in sources for version in source]
    edges = {d for v in versions for d in (*v.cover.firsts, *v.cover.lasts, *v.cover.span)}
    days = _near(edges | {version.taken_on for version in versions})
    spells = groupby(
        [first, *(day for day in days if first < day <= last)],
        key=lambda day: tuple(in_force(source, day) for source in sources),
    )
    return [(next(spell), chosen) for chosen, spell in spells]


def splice(versions: Sequence[Timetable], periods: Sequence[Period]) -> Timetable:
    """One timetable in which each version's services run only in its periods.

    What has no date, such as a stop's name, is as the first version has it.
    """
    if len(versions) == 1:
        return versions[0]
    periods = ((date.min, periods[0][1]), *periods[1:])
    trips: dict[str, Trip] = {}
    services: dict[str, Service] = {}
    for number, version in enumerate(versions):
        names = {name: namesake_key(name, number) for name in version.services}
        first, last, others = _tenure(periods, number)
        for name, dates in version.services.items():
            services[names[name]] = replace(
                dates,
                first=max(dates.first, first),
                last=min(dates.last, last),
                added=frozenset(day for day in dates.added - others if first <= day <= last),
                removed=dates.removed | others,
            )
        for name, trip in version.trips.items():
            key = namesake_key(name, number) if name in trips else name
            trips[key] = replace(trip, service=names[trip.service], version=number)
    others_joined = {
        name: replace(
            joined, timetable=splice([v.others[name].timetable for v in versions], periods)
        )
        for name, joined in versions[0].others.items()
    }
    backwards = versions[::-1]
    return replace(
        versions[0],
        stops={name: stop for v in backwards for name, stop in v.stops.items()},
        routes={name: route for v in backwards for name, route in v.routes.items()},
        trips=trips,
        services=services,
        transfers=tuple(
            replace(row, version=number) for number, v in enumerate(versions) for row in v.transfers
        ),
        good_from=versions[periods[0][1]].good_from,
        good_until=versions[periods[-1][1]].good_until,
        others=others_joined,
        versions=tuple(versions),
        periods=periods,
    )


def _tenure(periods: Sequence[Period], number: int) -> tuple[date, date, frozenset[date]]:
    """A version's first and last dates, and those in between that belong to others."""
    lasts = [*(first - ONE_DAY for first, _ in periods[1:]), date.max]
    own = [i for i, (_, version) in enumerate(periods) if version == number]
    others = frozenset(
        periods[i][0] + timedelta(n)
        for i in range(own[0], own[-1])
        if i not in own
        for n in range((lasts[i] - periods[i][0]).days + 1)
    )
    return periods[own[0]][0], lasts[own[-1]], others


def _near(days: Iterable[date]) -> list[date]:
    """In order, with the week before and after each."""
    ordinals = {day.toordinal() + n for day in days for n in range(-7, 8)}
    return [date.fromordinal(n) for n in sorted(ordinals) if 1 <= n <= date.max.toordinal()]
