"""calendar.txt, calendar_dates.txt and the dates in feed_info.txt."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date

from msgspec.structs import replace

from feeds.errors import InputError
from feeds.gtfs.archive import Feed
from feeds.gtfs.faults import FeedFaults, cell, choice
from feeds.numbers import quoted
from feeds.times import AmbiguousDate, DateOrder, parse_date
from feeds.timetable import Service

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
FILES = ("calendar.txt", "calendar_dates.txt")
ADDED, REMOVED = 1, 2


def read_services(feed: Feed, faults: FeedFaults) -> dict[str, Service]:
    present = [name for name in FILES if feed.has_rows(name)]
    if not present:
        raise InputError(
            f"{feed.path}: no rows in calendar.txt or calendar_dates.txt, so no trip ever runs"
        )

    order = DateOrder(lambda: (block for name in present for block in feed.text(name).blocks()))

    def read_date(text: str) -> date:
        try:
            return order.read(parse_date, text)
        except AmbiguousDate as doubt:
            raise ValueError(f"{doubt}; write dates as YYYYMMDD") from None

    services = _weekly(feed, faults, read_date) if "calendar.txt" in present else {}
    if "calendar_dates.txt" in present:
        for name, days in _exceptions(feed, read_date).items():
            services[name] = replace(
                services.get(name, Service()),
                added=frozenset(days[ADDED]),
                removed=frozenset(days[REMOVED]),
            )
    return services


def read_feed_date(feed: Feed, faults: FeedFaults, column: str) -> date | None:
    if not feed.has_rows("feed_info.txt"):
        return None
    table = feed.table("feed_info.txt", (), (column, "feed_publisher_name"))

    def pass_over(line: int, cause: str) -> None:
        faults.warn("feed dates", table, line, f"{cause}, so the calendar alone gives the dates")

    for line, (text,) in table.rows([column], pass_over):
        try:
            return parse_date(text) if text else None
        except ValueError as error:
            pass_over(line, f"{column}: {error}")
    return None


def _weekly(feed: Feed, faults: FeedFaults, read_date: Callable[[str], date]) -> dict[str, Service]:
    names = ("service_id", "start_date", "end_date", *WEEKDAYS)
    table, flag = feed.table("calendar.txt", names), choice(0, 1, blank=0)
    services: dict[str, Service] = {}
    for line, (name, first, last, *days) in table.rows(names):
        weekdays = zip(WEEKDAYS, days, strict=True)
        service = Service(
            tuple(bool(cell(table, line, column, flag, text)) for column, text in weekdays),
            cell(table, line, "start_date", read_date, first),
            cell(table, line, "end_date", read_date, last),
        )
        if service.last < service.first:
            faults.warn("season", table, line, f"service {quoted(name)} ends before it starts")
        if services.setdefault(name, service) != service:
            raise table.error(line, f"service_id {quoted(name)} appears twice, with other days")
    return services


def _exceptions(feed: Feed, read_date: Callable[[str], date]) -> dict[str, dict[int, set[date]]]:
    names = ("service_id", "date", "exception_type")
    table, exception = feed.table("calendar_dates.txt", names), choice(ADDED, REMOVED, blank=0)
    found: dict[str, dict[int, set[date]]] = defaultdict(lambda: {ADDED: set(), REMOVED: set()})
    for line, (name, day, text) in table.rows(names):
        kind = cell(table, line, "exception_type", exception, text)
        if not kind:
            raise table.error(line, "exception_type is blank; it must be 1 or 2")
        found[name][kind].add(cell(table, line, "date", read_date, day))
    return found
