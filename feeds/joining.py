"""Another operator's timetable and events, fitted into ours under ids that cannot clash."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import cache
from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from feeds.events import Event, Rejection, Selector
from feeds.timetable import Joined, Pattern, Timetable, Trip

DAYS_COMPARED = 400
"""Over a year, so that both changes of the clocks are met."""

S = TypeVar("S", bound=Struct)


class CannotJoin(ValueError):
    def __init__(self, name: str, cause: str) -> None:
        super().__init__(cause)
        self.name = name


def join(ours: Timetable, name: str, theirs: Timetable) -> Timetable:
    """Raises CannotJoin if the name is taken, or the two time zones cannot be brought together."""
    prefix = f"{name}:"
    tables = (ours.stops, ours.routes, ours.trips, ours.services, ours.shapes)
    if any(key.startswith(prefix) for table in tables for key in table):
        raise CannotJoin(name, f"some ids start with {prefix!r} already; choose another name")
    shift_s = _shift_s(ours, name, theirs)

    @cache
    def pattern(given: Pattern) -> Pattern:
        return replace(given, stops=tuple(prefix + stop for stop in given.stops))

    def trip(given: Trip) -> Trip:
        windows = tuple(
            replace(f, start_s=f.start_s + shift_s, end_s=f.end_s + shift_s)
            for f in given.frequencies
        )
        return _prefixed(
            given, prefix, ("id", "route", "service", "block", "shape"),
            pattern=pattern(given.pattern), start_s=given.start_s + shift_s, frequencies=windows,
            copy_of=tuple(prefix + original for original in given.copy_of),
        )  # fmt: skip

    stops = (_prefixed(stop, prefix, ("id", "parent")) for stop in theirs.stops.values())
    routes = (
        _prefixed(route, prefix, ("id", "agency"), timetable=name)
        for route in theirs.routes.values()
    )
    ends = [f"{side}_{kind}" for side in ("from", "to") for kind in ("stop", "route", "trip")]
    return replace(
        ours,
        stops=ours.stops | {stop.id: stop for stop in stops},
        routes=ours.routes | {route.id: route for route in routes},
        trips=ours.trips | {prefix + key: trip(given) for key, given in theirs.trips.items()},
        services=ours.services | {prefix + key: days for key, days in theirs.services.items()},
        shapes=ours.shapes | {prefix + key: shape for key, shape in theirs.shapes.items()},
        transfers=(*ours.transfers, *(_prefixed(row, prefix, ends) for row in theirs.transfers)),
        warnings=ours.warnings + theirs.warnings,
        others=ours.others | {name: Joined(theirs, prefix, shift_s)},
    )


def view(ours: Timetable, name: str | None) -> Timetable:
    """The timetable that a feed of this operator's speaks of."""
    return ours.others[name].timetable if name else ours


def adopted(
    ours: Timetable, name: str | None, items: Iterable[Event | Rejection]
) -> Iterator[Event | Rejection]:
    """What was read against `view(ours, name)`, in the ids and times of `ours`."""
    if not name:
        return iter(items)
    joined = ours.others[name]
    prefix = joined.prefix

    def adopt(event: Event) -> Event:
        start_s = None if event.start_s is None else event.start_s + joined.shift_s
        ids = ("vehicle", "trip", "stop", "route", "block")
        calls = tuple(_prefixed(call, prefix, ("stop", "moved_to")) for call in event.calls)
        selectors = tuple(map(select, event.selectors))
        return _prefixed(event, prefix, ids, start_s=start_s, calls=calls, selectors=selectors)

    def select(given: Selector) -> Selector:
        return _prefixed(
            given,
            prefix,
            ("stop",),
            routes=tuple(prefix + route for route in given.routes),
            trips=tuple(prefix + trip for trip in given.trips),
            starts_s=tuple(start_s + joined.shift_s for start_s in given.starts_s),
            detour=tuple(_prefixed(stop, prefix, ("stop",)) for stop in given.detour),
        )

    return (adopt(item) if isinstance(item, Event) else item for item in items)


def _prefixed(value: S, prefix: str, ids: Iterable[str], **changes: Any) -> S:
    given = {field: prefix + text for field in ids if (text := getattr(value, field))}
    return replace(value, **given, **changes)


def _shift_s(ours: Timetable, name: str, theirs: Timetable) -> int:
    span = theirs.span()
    if span is None or ours.zone.key == theirs.zone.key:
        return 0
    first, last = span
    days = (first + timedelta(n) for n in range(min((last - first).days + 1, DAYS_COMPARED)))
    shifts = {theirs.day_start(day) - ours.day_start(day) for day in days}
    if len(shifts) > 1:
        raise CannotJoin(
            name,
            f"its time zone, {theirs.zone.key}, and ours, {ours.zone.key}, do not change their "
            "clocks together; export it in our zone",
        )
    return shifts.pop()
