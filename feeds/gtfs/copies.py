"""Trips that are listed twice, as when two exports are merged. Only one of each pair runs."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import timedelta
from functools import cache

from msgspec.structs import replace

from feeds.numbers import quoted
from feeds.timetable import Service, Timetable, Trip


def with_copies_idle(timetable: Timetable) -> Timetable:
    """A copy keeps its id, which events may name, but runs only on days when no original does."""
    copies = _copies(timetable)
    if not copies:
        return timetable
    trips, services = dict(timetable.trips), dict(timetable.services)
    for copy, originals in copies.items():
        names = sorted({original.service for original in originals})
        service = " unless ".join([copy.service, *names])
        unless = tuple(services[name] for name in names)
        services[service] = replace(services[copy.service], unless=unless)
        trips[copy.id] = replace(copy, service=service, copy_of=tuple(t.id for t in originals))

    def with_originals(name: str) -> tuple[str, ...]:
        return (name, *trips[name].copy_of) if name else ("",)

    transfers = (
        replace(row, from_trip=feeder, to_trip=onward)
        for row in timetable.transfers
        for feeder in with_originals(row.from_trip)
        for onward in with_originals(row.to_trip)
    )
    copy, (original, *_) = next(iter(copies.items()))
    more = f" (and {len(copies) - 1:,} more like it)" if len(copies) > 1 else ""
    warning = (
        f"trips.txt: trip {quoted(copy.id)} has the route, stops, times and some of the days of "
        f"{quoted(original.id)}, so the two are taken for one bus{more}"
    )
    return replace(
        timetable,
        trips=trips,
        services=services,
        transfers=tuple(dict.fromkeys(transfers)),
        warnings=(*timetable.warnings, warning),
    )


def _copies(timetable: Timetable) -> dict[Trip, list[Trip]]:
    """With the originals of each."""
    twins = dict(_twins(timetable))
    doubled = Counter(trip.route for trip in {*twins}.union(*twins.values()))
    listed = Counter(trip.route for trip in timetable.trips.values())

    def is_second_bus(twin: Trip, original: Trip) -> bool:
        """A few trips, such as those to a school, really are run by two buses."""
        rare = doubled[twin.route] <= listed[twin.route] / 2
        return rare and bool(twin.block) and twin.block != original.block

    return {
        twin: originals
        for twin, earlier in twins.items()
        if (originals := [each for each in earlier if not is_second_bus(twin, each)])
    }


def _twins(timetable: Timetable) -> Iterator[tuple[Trip, list[Trip]]]:
    """Each trip that runs just as some earlier ones do, on a day that they do."""
    alike: dict[object, list[Trip]] = defaultdict(list)
    for t in timetable.trips.values():
        alike[t.route, t.pattern, t.start_s, t.arrivals, t.frequencies].append(t)

    @cache
    def share_a_day(one: str, other: str) -> bool:
        return _share_a_day(timetable.services[one], timetable.services[other])

    @cache
    def clashes(names: tuple[str, ...]) -> list[list[int]]:
        return [[j for j in range(i) if share_a_day(names[j], n)] for i, n in enumerate(names)]

    for trips in (each for each in alike.values() if len(each) > 1):
        # So that the originals make up whole blocks.
        trips.sort(key=lambda trip: (not trip.block, trip.block))
        for trip, earlier in zip(trips, clashes(tuple(t.service for t in trips)), strict=True):
            if earlier:
                yield trip, [trips[j] for j in earlier]


def _share_a_day(one: Service, other: Service) -> bool:
    first, last = max(one.first, other.first), min(one.last, other.last)
    # Among this many weeks, each day of the week has a date that neither removes.
    weeks = len(one.removed) + len(other.removed) + 1
    weekly = (first + timedelta(n) for n in range(min((last - first).days + 1, 7 * weeks)))
    return any(one.runs_on(d) and other.runs_on(d) for d in (*one.added, *other.added, *weekly))
