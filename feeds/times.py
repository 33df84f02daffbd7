"""Dates and times as feeds and spreadsheets spell them. Each parser raises ValueError."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cached_property, lru_cache
from typing import TypeVar

from feeds.numbers import large_number, quoted

EARLIEST_S = 315_532_800
"""1980. An earlier time comes from a clock that was never set."""
LATEST_S = 7_258_118_400
"""2200."""
MAX_CLOCK_HOURS = 24 * 7
SPREADSHEET_EPOCH = date(1899, 12, 30)
"""A spreadsheet that has lost a cell's format shows its date as days from this one."""

_CLOCK = re.compile(
    r"(\d{1,3}):(\d\d?)(?::(\d\d?)([.,]\d+)?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE | re.ASCII
)
_DATE_AND_CLOCK = re.compile(
    rf"(?P<date>.*?\d)(?:T|[\s,_:]+)(?P<clock>{_CLOCK.pattern})\s*"
    r"(?P<offset>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?"
    r"(?(offset)(?:\[[\w/+-]+\])?|(?P<abbreviation>[a-z]{2,4}t)?)",
    re.IGNORECASE | re.ASCII,
)
"""Java follows an offset with `[Europe/Paris]`. In place of an offset may stand `CEST`."""
_DOTTED = re.compile(r"(\d+[-./]\w+[-./]\d+)[\sT-]+(\d\d?)\.(\d\d)(?:\.(\d\d))?", re.ASCII)
"""Oracle, Db2 and the Nordic locales part hours from minutes with a full stop."""
_DOT_NET = re.compile(r"/Date\((\d{1,15})(?:[+-]\d{4})?\)/")
"""Unix milliseconds, whatever the offset."""
_YEAR_LAST = re.compile(r"(?<![\d/-])(\d\d?)([/-])(\d\d?)\2(?:\d{4}|\d\d)(?![\d/-])")
_ALL_NUMBERS = re.compile(r"(\d\d?)\s*([-./\s])\s*(\d\d?)[-./\s]+(\d{4}|\d\d)\.?")
_UNLIKE = (date(2000, 1, 1), date(2004, 3, 3))

T = TypeVar("T")


class AmbiguousTime(ValueError):
    """A local time in the hour that is repeated when the clocks go back."""


class OutOfRange(ValueError):
    """A date and time that is well spelt, but at which no bus ran."""


class AmbiguousDate(ValueError):
    """A date such as 01/02/2024."""


def parse_clock(text: str) -> int:
    """Seconds from the start of the service day, for `5:07`, `25:10:00` or `5:07 PM`."""
    return int(_clock_s(text))


def format_minute(seconds: int) -> str:
    """HH:MM on a service day, so the hour may pass 24."""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def format_clock(seconds: int) -> str:
    return f"{format_minute(seconds)}:{seconds % 60:02}"


def is_clock(text: str) -> bool:
    return _CLOCK.fullmatch(text) is not None


def with_colons(text: str) -> str:
    """`4.6.2025 8.30` becomes `4.6.2025 8:30:00`. Anything else stays as it is."""
    if match := _DOTTED.match(text):
        return f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}{text[match.end() :]}"
    return text


def _clock_s(text: str) -> float:
    if match := _CLOCK.fullmatch(text.strip()):
        hours, minutes, seconds = int(match[1]), int(match[2]), int(match[3] or 0)
        half = (match[5] or "").lower()
        if minutes < 60 and seconds <= 60 and hours <= (12 if half else MAX_CLOCK_HOURS):
            if half:
                hours = hours % 12 + (12 if half == "p" else 0)
            fraction = float("0." + match[4][1:]) if match[4] else 0
            return hours * 3600 + minutes * 60 + seconds + fraction
    raise ValueError(f"{quoted(text)} is not a time of day such as 08:30:00")


@lru_cache(maxsize=4096)
def parse_date(value: str | int, day_first: bool | None = None) -> date:
    """`day_first` settles dates such as 01/02/2024, which are otherwise refused.

    Without it, 01.02.2024 has its day first, as it does wherever dates are written with dots.
    """
    text = with_colons(str(value).strip())
    if len(text) <= 64:
        if with_clock := _DATE_AND_CLOCK.fullmatch(text):
            text = with_clock["date"]
        try:
            return _date(text, day_first)
        except AmbiguousDate:
            raise
        except (ValueError, OverflowError):
            pass
    raise ValueError(f"{quoted(value)} is not a date such as 2024-08-11 or 20240811")


def _date(text: str, day_first: bool | None) -> date:
    with suppress(ValueError):
        return date.fromisoformat(text.removesuffix(".0"))
    if re.fullmatch(r"\d{5}", text):
        return SPREADSHEET_EPOCH + timedelta(days=int(text))
    if numeric := _ALL_NUMBERS.fullmatch(text):
        first, mark, second, year = numeric.groups()
        if mark == "-" and len(year) == 2:
            raise ValueError("24-08-11 may start with its year as well as end with it")
        if day_first is None:
            day_first = mark == "." or int(first) > 12 or int(first) == int(second)
            if not day_first and int(second) <= 12:
                raise AmbiguousDate(f"{text!r} is ambiguous: the day or the month may come first")
        # dateutil would take the other order, unasked, where this one gives no date.
        day, month = (first, second) if day_first else (second, first)
        return date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    from dateutil import parser

    words = re.findall(r"[A-Za-z]+", text)
    if not (re.match(r"\d{4}\D", text) or any(map(parser.parserinfo().month, words))):
        raise ValueError("neither a named month nor a leading year shows the order")
    text = re.sub(r"[\s./-]+", " ", text)
    # dateutil fills in what is missing from a default, so a date must not depend on that.
    (only,) = {parser.parse(text, default=on_day(day, 0), ignoretz=True).date() for day in _UNLIKE}
    return only


class DateOrder:
    """Whether a file's dates have the day first: as stated, or else as its other dates show."""

    def __init__(self, blocks: Callable[[], Iterable[str]], day_first: bool | None = None) -> None:
        """`blocks` gives the file's text, which is searched only if a date is in doubt."""
        self._blocks = blocks
        self._stated = day_first

    def read(self, parse: Callable[..., T], *arguments: object) -> T:
        """`parse` is `parse_date` or `parse_time`, with its arguments up to `day_first`."""
        try:
            return parse(*arguments, self._stated)
        except AmbiguousDate:
            return parse(*arguments, self._shown)

    @cached_property
    def _shown(self) -> bool | None:
        orders = {
            int(a) > 12
            for block in self._blocks()
            for a, _, b in set(_YEAR_LAST.findall(block))
            if (int(a) > 12) != (int(b) > 12)
        }
        return orders.pop() if len(orders) == 1 else None


def unit_of(value: float) -> int:
    """How many of a Unix time's units make a second: it may be in anything down to nanoseconds."""
    for unit in (1, 10**3, 10**6):
        if value < LATEST_S * unit:
            return unit
    return 10**9


def unix_time(value: float) -> float:
    """Unix seconds. Raises ValueError."""
    unit = unit_of(value)
    if EARLIEST_S * unit <= value < LATEST_S * unit:
        return value / unit
    raise ValueError(f"{quoted(value)} is not a Unix time between 1980 and 2200")


def local_time(wall: datetime, zone: tzinfo, fold: int | None = None) -> float:
    """Unix seconds for a wall-clock time. `fold` picks the first or second of a repeated hour."""
    first = wall.replace(tzinfo=zone).timestamp()
    second = wall.replace(tzinfo=zone, fold=1).timestamp()
    if first > second:
        raise ValueError(f"{wall} does not exist in {zone}: the clocks skip it")
    if first < second and fold is None:
        raise AmbiguousTime(f"{wall} is ambiguous: it happens twice in {zone}; give an offset")
    return second if fold else first


def on_day(day: date, seconds: float) -> datetime:
    """The wall-clock time that many seconds after midnight."""
    return datetime.combine(day, datetime.min.time()) + timedelta(seconds=seconds)


def parse_time(
    value: str | float, zone: tzinfo, day_first: bool | None = None, fold: int | None = None
) -> float:
    """Unix seconds, from a Unix time or a date and time. One with no offset is in `zone`."""
    if not isinstance(value, str):
        return unix_time(value)
    text = value.strip()
    if ":" not in text:
        text = stamp[1] if (stamp := _DOT_NET.fullmatch(text)) else with_colons(text)
    if ":" not in text and "T" not in text:
        try:
            count = large_number(text)
        except ValueError:
            raise ValueError(f"{quoted(value)} is not a date and time") from None
        if not (len(text) == 14 and text.isdigit()):
            return unix_time(count)
        text = f"{text[:8]}T{text[8:]}"
    try:
        moment = _moment(text, zone, day_first)
        seconds = moment.timestamp() if moment.tzinfo else local_time(moment, zone, fold)
    except OverflowError:
        seconds = 0
    if not EARLIEST_S <= seconds < LATEST_S:
        raise OutOfRange(f"{quoted(value)} is not between 1980 and 2200")
    return seconds


def _moment(text: str, zone: tzinfo, day_first: bool | None) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        match = _DATE_AND_CLOCK.fullmatch(text) if len(text) <= 64 else None
    if match is None:
        raise ValueError(f"{quoted(text)} is not a date and time such as 2024-08-11T05:56:08-04:00")
    wall = on_day(parse_date(match["date"], day_first), _clock_s(match["clock"]))
    if name := match["abbreviation"]:
        # An abbreviation means different things around the world, so only the zone's own are read.
        for fold in (0, 1):
            if (moment := wall.replace(tzinfo=zone, fold=fold)).tzname() == name.upper():
                return moment
        raise ValueError(f"{quoted(text)}: {zone} is not on {name} then; give an offset")
    if match["offset"] is None:
        return wall
    offset = match["offset"].upper().lstrip("ZUTCGM")
    return wall.replace(tzinfo=datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo or UTC)
