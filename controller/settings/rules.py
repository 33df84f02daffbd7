"""`[[rules]]`: control settings that apply only to some trips, days or hours."""

import math
from collections.abc import Sequence
from datetime import date, time, timedelta
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator

from controller.settings.control import Control
from feeds.section import Id
from feeds.times import format_clock, format_minute, parse_clock, parse_date
from feeds.timetable import DAY_S

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_LONG_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
Span = tuple[int, float, float]
"""A rule's place in a rulebook, and the seconds of a service day between which it fits."""
MOST_DAYS_CACHED = 4096
"""A bound on memory for a daemon that runs for years. No result depends on it."""


def _weekday(value: Any) -> Any:
    word = str(value).strip().lower()
    return word[:3] if any(name.startswith(word) for name in _LONG_NAMES) else value


def _date(value: Any) -> Any:
    return parse_date(value) if isinstance(value, str | int) else value


def _clock_s(value: Any) -> int:
    return parse_clock(value.strftime("%H:%M:%S") if isinstance(value, time) else str(value))


Date = Annotated[date, BeforeValidator(_date)]
Clock = Annotated[int, BeforeValidator(_clock_s), PlainSerializer(format_clock)]
"""Written as a time of day, and kept as seconds from the start of the service day."""
SOME = Field(min_length=1)


class Rule(Control):
    """One `[[rules]]` entry: conditions, and the `[control]` keys to set where they all hold."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: str = Field(default="", max_length=80)
    """What a command's `basis` and `check` call it. Unset: `rules[1]`, `rules[2]` and so on."""
    routes: Annotated[tuple[Id, ...], SOME] | None = None
    """Route ids."""
    trips: Annotated[tuple[Id, ...], SOME] | None = None
    """Trip ids."""
    days: Annotated[tuple[Annotated[Weekday, BeforeValidator(_weekday)], ...], SOME] | None = None
    """Weekdays of the service date."""
    dates: Annotated[tuple[Date, ...], SOME] | None = None
    """Service dates."""
    first_date: Date | None = None
    """The first service date of a season."""
    last_date: Date | None = None
    """Its last."""
    from_s: Clock | None = Field(default=None, alias="from")
    """The earliest published time at the checkpoint, such as `"07:00"`."""
    until_s: Clock | None = Field(default=None, alias="until")
    """The published time from which it no longer fits. Past midnight, write `"25:30"`."""

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        start_s, end_s = self.from_s or 0, self.until_s
        if end_s is not None and end_s <= start_s:
            raise ValueError(
                f"until ({format_minute(end_s)}) is not after from ({format_minute(start_s)}); "
                f'for a period that passes midnight, write until = "{format_minute(end_s + DAY_S)}"'
            )
        if self.first_date and self.last_date and self.last_date < self.first_date:
            raise ValueError(f"last_date ({self.last_date}) is before first_date")
        if "line" in self.model_fields_set and not self.always:
            raise ValueError("a route is part of its line all day, so set line by route alone")
        return self

    @property
    def always(self) -> bool:
        """Whether it fits every trip of its routes, at all times."""
        seasonal = self.dates or self.first_date or self.last_date
        return not (self.trips or self.days or seasonal or self.from_s or self.until_s)

    def periods_s(self, day: date) -> list[tuple[float, float]]:
        """When it fits, in the seconds of a service date.

        The small hours belong to two service dates: 24:30 on Friday is 00:30 on Saturday.
        """
        start_s, end_s = self.from_s or 0, self.until_s
        if end_s is None:
            return [(start_s, math.inf)] if self._fits_date(day) else []
        shifts = [days for days in (-1, 0, 1) if self._fits_date(day + timedelta(days))]
        return [(start_s + days * DAY_S, end_s + days * DAY_S) for days in shifts]

    def _fits_date(self, day: date) -> bool:
        return (
            (self.days is None or WEEKDAYS[day.weekday()] in self.days)
            and (self.dates is None or day in self.dates)
            and (self.first_date or day) <= day <= (self.last_date or day)
        )


class RuledControl(NamedTuple):
    control: Control
    rules: tuple[str, ...] = ()
    """The names of the rules that fit, in the order of the file."""


class Rulebook:
    """The settings in force on one route, for any trip at any published time."""

    def __init__(self, route: str, control: Control, rules: Sequence[Rule]) -> None:
        self.rules = [
            (rule.name or f"rules[{number}]", rule)
            for number, rule in enumerate(rules, 1)
            if rule.routes is None or route in rule.routes
        ]
        self._base = control
        self._named_trips = {trip for _, rule in self.rules for trip in rule.trips or ()}
        self._combined: dict[tuple[int, ...], RuledControl] = {}
        self._days: dict[tuple[date, str], list[Span]] = {}
        self.usual = self._combine(tuple(i for i, (_, r) in enumerate(self.rules) if r.always))
        """What holds where no rule by trip, day or hour fits."""

    @cached_property
    def possible(self) -> list[Control]:
        """Each value that a key can have on this route is in one of these."""
        return [self.usual.control, *(self._base.overridden(rule) for _, rule in self.rules)]

    def at(self, trip: str, day: date, day_s: float) -> RuledControl:
        """`day` is the service date, and `day_s` the published time in its GTFS seconds."""
        if not self.rules:
            return self.usual
        spans = self._spans(trip, day)
        fitting = {i: None for i, start_s, end_s in spans if start_s <= day_s < end_s}
        return self._combine(tuple(fitting))

    def edges_s(self, trip: str, day: date) -> list[float]:
        """The times at which the settings may change for a trip, from the start of the day."""
        spans = self._spans(trip, day)
        return sorted({0, *(s for _, *span in spans for s in span if 0 < s < math.inf)})

    def _spans(self, trip: str, day: date) -> list[Span]:
        key = day, trip if trip in self._named_trips else ""
        if key not in self._days:
            if len(self._days) >= MOST_DAYS_CACHED:
                self._days.clear()
            self._days[key] = [
                (i, start_s, end_s)
                for i, (_, rule) in enumerate(self.rules)
                if rule.trips is None or trip in rule.trips
                for start_s, end_s in rule.periods_s(day)
                if end_s > 0
            ]
        return self._days[key]

    def _combine(self, fitting: tuple[int, ...]) -> RuledControl:
        if fitting not in self._combined:
            control = self._base.overridden(*(self.rules[i][1] for i in fitting))
            self._combined[fitting] = RuledControl(
                control, tuple(self.rules[i][0] for i in fitting)
            )
        return self._combined[fitting]
