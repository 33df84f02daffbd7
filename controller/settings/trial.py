"""`[trial]`, and the calendar of live and shadow periods that follows from it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from datetime import date, time, timedelta
from hashlib import blake2b
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field

from controller.settings.rules import Date
from feeds.section import Id, Section
from feeds.times import format_minute, parse_clock
from feeds.timetable import DAY_S, Timetable

Arm = Literal["live", "shadow"]

DAY_BEGINS_S = 3 * 3600
"""A trial's day runs from 03:00 to 03:00, when the fewest buses are out."""
FORTNIGHT = 14
LONGEST_TRIAL_DAYS = 52 * FORTNIGHT


def _in_this_age(day: date) -> date:
    if not 1980 <= day.year < 2200:
        raise ValueError("write a date between 1980 and 2200")
    return day


def _whole_fortnights(days: int) -> int:
    if days % FORTNIGHT:
        more = (days // FORTNIGHT + 1) * FORTNIGHT
        raise ValueError(
            f"write a multiple of {FORTNIGHT}, such as {more}, so that each weekday is live "
            "as often as it is in shadow"
        )
    return days


def _time_of_day(value: Any) -> str:
    seconds = parse_clock(value.strftime("%H:%M") if isinstance(value, time) else str(value))
    if not DAY_BEGINS_S + 60 <= seconds < DAY_S:
        raise ValueError(f"write a time after {format_minute(DAY_BEGINS_S)} and before 24:00")
    return format_minute(seconds)


SplitAt = Annotated[str, BeforeValidator(_time_of_day)]


class Trial(Section):
    """`[trial]`: routes that are live or in shadow by lot, whatever their `mode`."""

    start: Annotated[Date, AfterValidator(_in_this_age)]
    """The first service date. Each day of a trial begins at 03:00."""
    days: Annotated[int, Field(gt=0, le=LONGEST_TRIAL_DAYS), AfterValidator(_whole_fortnights)]
    """A multiple of 14. `bushold plan trial` says how many are needed."""
    seed: int = 1
    """Another seed draws another calendar."""
    routes: Annotated[tuple[Id, ...], Field(min_length=1)] | None = None
    """Route ids. Unset: every route."""
    split_at: SplitAt | None = None
    """A time such as `"13:00"`: each day is then live on one side of it, and in shadow on the
    other. Unset: whole days."""


class Period(NamedTuple):
    route: str
    start: float
    end: float
    mode: Arm


class Calendar:
    """A pure function of the settings, so that restarts, replays and a standby all agree.

    One lot is drawn for each line, weekday and fortnight. It settles that day of the first week,
    and the same day of the second week is its opposite. Changing the draw would reshuffle
    running trials and misread stored ones.
    """

    def __init__(self, trial: Trial, timetable: Timetable, lines: Mapping[str, str | None]) -> None:
        """`lines` gives each route's `line`. Routes that are spaced as one switch as one."""
        self.days, self.settings = trial.days, trial
        self._lots = {
            route: f"line {line}" if line else f"route {route}"
            for route, line in lines.items()
            if trial.routes is None or route in trial.routes
        }
        self.routes = self._lots.keys()
        breaks_s = [DAY_BEGINS_S] + ([parse_clock(trial.split_at)] if trial.split_at else [])
        self._parts = len(breaks_s)
        self._switches = [
            timetable.day_start(trial.start + timedelta(day)) + break_s
            for day in range(trial.days + 1)
            for break_s in breaks_s
        ][: trial.days * self._parts + 1]
        self.start, self.end = self._switches[0], self._switches[-1]

    def period_at(self, route: str, now: float) -> Period | None:
        if route not in self._lots or not self.start <= now < self.end:
            return None
        return self._period(route, bisect_right(self._switches, now) - 1)

    def periods(self, route: str, since: float = 0, until: float = math.inf) -> list[Period]:
        """Those that lie at least in part between two times."""
        first = max(bisect_right(self._switches, since) - 1, 0)
        last = min(bisect_left(self._switches, until), len(self._switches) - 1)
        return [self._period(route, number) for number in range(first, last)]

    def next_switch(self, now: float) -> float:
        """The first time after `now` at which a period begins or ends. It is a whole minute."""
        return self._switches[bisect_right(self._switches, now)] if now < self.end else math.inf

    def day_number(self, now: float) -> int:
        """From 1, while the trial runs."""
        return (bisect_right(self._switches, now) - 1) // self._parts + 1

    def _period(self, route: str, number: int) -> Period:
        day, part = divmod(number, self._parts)
        week, weekday = divmod(day, 7)
        lot = f"{self.settings.seed}\n{self._lots[route]}\n{week // 2}\n{weekday}"
        drawn = blake2b(lot.encode(errors="replace"), digest_size=1).digest()[0]
        mode: Arm = "live" if (drawn + week + part) % 2 else "shadow"
        return Period(route, self._switches[number], self._switches[number + 1], mode)
