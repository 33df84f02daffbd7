"""Which periods were meant to be live and which in shadow, and where dispatchers said otherwise."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from typing import cast, get_args

from controller.settings.trial import DAY_BEGINS_S, Arm, Calendar, Period, Trial
from controller.store.history.notes import Modes, Note, Order
from feeds.times import on_day
from feeds.timetable import DAY_S, Timetable

LONGEST_DAY_S = DAY_S + 3600
"""When the clocks go back."""
FEWEST_PERIODS = 8
"""Four live and four in shadow can be drawn in 70 ways, just enough for a 95% interval."""

Spell = tuple[float, float]


@dataclass(slots=True)
class Allocation:
    periods: dict[str, list[Period]]
    """By route, in order of time."""
    drawn: bool | None
    """Whether by lot. None if that is not known."""
    overridden: dict[str, list[Spell]] = field(default_factory=dict)
    """When a dispatcher's order put a route in another mode than its period's."""
    orders: list[Order] = field(default_factory=list)
    """Those that set routes' modes."""


def from_calendar(calendar: Calendar) -> Allocation:
    return Allocation({route: calendar.periods(route) for route in calendar.routes}, drawn=True)


def from_file(periods: dict[str, list[Period]], timetable: Timetable) -> Allocation:
    return Allocation({route: _units(own, timetable) for route, own in periods.items()}, None)


def from_history(notes: Sequence[Note], seen: Spell, timetable: Timetable) -> Allocation:
    """The trials that ran during `seen` or, if there was none, the modes that were in force."""
    spells = _spells(notes)
    found = _trials(spells, seen, timetable)
    if not found.periods:
        return Allocation(_in_force(spells, seen, timetable), drawn=False)
    every = [period for own in found.periods.values() for period in own]
    start, end = max(min(p.start for p in every), seen[0]), min(max(p.end for p in every), seen[1])
    found.orders = [
        note
        # The two folders of a pair from release 0.2.0 both have each order.
        for note in dict.fromkeys(note for note in notes if isinstance(note, Order))
        if start <= note.time < end and note.switch and note.switch.route in ("", *found.periods)
    ]
    return found


def times_live(notes: Sequence[Note], timetable: Timetable) -> dict[str, list[Spell]]:
    """When each route was in fact live, whether by configuration, trial or order."""
    live: dict[str, list[Spell]] = defaultdict(list)
    for note, end in _spells(notes):
        calendar = _calendar(note, timetable)
        for route, mode in (note.configured | note.ordered).items():
            spells = [(note.time, end)] if mode == "live" else []
            if calendar and route in calendar.routes and route not in note.ordered:
                outside = (note.time, min(end, calendar.start)), (max(note.time, calendar.end), end)
                drawn = (p for p in calendar.periods(route, note.time, end) if p.mode == "live")
                spells = [*outside] * len(spells) + [(p.start, p.end) for p in drawn]
            live[route] += [(start, until) for start, until in spells if start < until]
    return live


def _spells(notes: Sequence[Note]) -> list[tuple[Modes, float]]:
    """Each note of modes, and when the next replaced it."""
    modes = [note for note in notes if isinstance(note, Modes)]
    ends = [*(note.time for note in modes[1:]), math.inf]
    return [(note, end) for note, end in zip(modes, ends, strict=False) if note.time < end]


def _calendar(note: Modes, timetable: Timetable) -> Calendar | None:
    lines = {route: note.lines.get(route) for route in note.configured}
    return Calendar(Trial.model_validate(note.trial), timetable, lines) if note.trial else None


def _trials(spells: list[tuple[Modes, float]], seen: Spell, timetable: Timetable) -> Allocation:
    pieces: dict[Period, Spell] = {}
    overridden: dict[str, list[Spell]] = defaultdict(list)
    for note, end in spells:
        calendar = _calendar(note, timetable)
        if calendar is None or calendar.end <= seen[0] or seen[1] <= calendar.start:
            continue
        for route in calendar.routes:
            for period in calendar.periods(route, note.time, end):
                spell = max(period.start, note.time), min(period.end, end)
                pieces[period] = pieces.get(period, spell)[0], spell[1]
                if note.ordered.get(route, period.mode) != period.mode:
                    overridden[route].append(spell)
    periods: dict[str, list[Period]] = defaultdict(list)
    for period, (start, end) in sorted(pieces.items(), key=lambda piece: piece[1]):
        own = periods[period.route]
        # A calendar that was replaced, and came back within a period, would overlap the other.
        if not own or own[-1].end <= start:
            own.append(period._replace(start=start, end=end))
    return Allocation(dict(periods), True, dict(overridden))


def _in_force(
    spells: list[tuple[Modes, float]], seen: Spell, timetable: Timetable
) -> dict[str, list[Period]]:
    periods: dict[str, list[Period]] = defaultdict(list)
    for note, until in spells:
        start, end = max(note.time, seen[0]), min(until, seen[1])
        for route, mode in (note.configured | note.ordered).items():
            own = periods[route]
            if start < end and mode in get_args(Arm):
                goes_on = own and (own[-1].end, own[-1].mode) == (start, mode)
                own.append(
                    Period(route, own.pop().start if goes_on else start, end, cast(Arm, mode))
                )
    return {route: _units(own, timetable) for route, own in periods.items() if own}


def _units(periods: list[Period], timetable: Timetable) -> list[Period]:
    """Long periods are cut into days, unless there are enough of one length to compare whole."""
    lengths_s = [period.end - period.start for period in periods]
    if len(periods) >= FEWEST_PERIODS and max(lengths_s) - min(lengths_s) <= 2 * 3600:
        return periods
    starts = (datetime.fromtimestamp(period.start, timetable.zone) for period in periods)
    clocks_s = {start.hour * 3600 + start.minute * 60 + start.second for start in starts}
    cut_s = clocks_s.pop() if len(clocks_s) == 1 else DAY_BEGINS_S
    return [day for period in periods for day in _days(period, cut_s, timetable)]


def _days(period: Period, cut_s: int, timetable: Timetable) -> Iterator[Period]:
    length_s, first = period.end - period.start, timetable.local_date(period.start)
    count = math.ceil(length_s / DAY_S) + 2 if length_s > LONGEST_DAY_S else 0
    walls = (on_day(first + timedelta(day), cut_s) for day in range(count))
    cuts = (wall.replace(tzinfo=timetable.zone).timestamp() for wall in walls)
    inner = [cut for cut in cuts if period.start < cut < period.end]
    for start, end in pairwise([period.start, *inner, period.end]):
        yield period._replace(start=start, end=end)
