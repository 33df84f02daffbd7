"""Which of a route's periods are alike, and the other ways in which their lots could have fallen.

The way in which the periods were drawn is read from the periods themselves, so that a pilot with
a calendar of its own is judged by that. The closest matching that they bear out is used.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.measures.scores import Floats
from controller.settings.trial import DAY_BEGINS_S, FORTNIGHT, Period
from controller.studies.trial.assignment import FEWEST_PERIODS
from feeds.timetable import Timetable

SHUFFLES = 4000
"""Enough to put an end of the interval within a few hundredths of its width."""
TAIL = 0.025
LEAST_MATCHED = 2 / 3
"""Of the periods. A trial that is read early, in its third week, has this share."""
SLOT_S = 900
RARE = 0.0005
"""A pattern that a fair draw gives less often than this is taken to be planned."""
REPEATS = 10
"""So is a cycle that goes on for this many periods, or that lasts two days or a week."""
SLIPS = 2
"""Times that a turn may be missed, as at a holiday, in a calendar that still takes turns."""
LONGEST_CYCLE = 10
"""Working days taken in turn by date repeat after this many."""


class DayPart(NamedTuple):
    day: date
    part: int
    """Periods at about the same time of day share this number."""


@dataclass(frozen=True, slots=True)
class Design:
    live: NDArray[np.bool_]
    slots: Sequence[DayPart]
    strata: NDArray[np.intp]
    """A period is compared with those that have the same number here."""
    shuffled: NDArray[np.bool_]
    """A row like `live` for each other way in which the lots could have fallen."""


def slots_of(periods: Sequence[Period], timetable: Timetable) -> list[DayPart]:
    middles = [(period.start + period.end) / 2 for period in periods]
    days = [timetable.local_date(middle - DAY_BEGINS_S) for middle in middles]
    clocks_s = [at - timetable.day_start(day) for at, day in zip(middles, days, strict=True)]
    parts, part, began_s = [0] * len(periods), 0, min(clocks_s)
    for n in sorted(range(len(periods)), key=clocks_s.__getitem__):
        if clocks_s[n] - began_s > max((periods[n].end - periods[n].start) / 2, SLOT_S):
            part, began_s = part + 1, clocks_s[n]
        parts[n] = part
    return list(map(DayPart, days, parts))


def design_of(
    slots: Sequence[DayPart], live: NDArray[np.bool_], seen: NDArray[np.bool_]
) -> Design | None:
    """None if the periods that were `seen` are too few for an interval, however matched."""
    for units, blocks, likes in _schemes(slots, live):
        strata = _numbered(likes)
        lives, alls = (np.bincount(strata, arm) for arm in (live & seen, seen))
        if alls[(lives > 0) & (lives < alls)].sum() >= LEAST_MATCHED * seen.sum():
            shuffled = _shuffled(units, blocks, slots, live)
            if (shuffled == live)[:, seen].all(axis=1).mean() < TAIL:
                return Design(live, slots, strata, shuffled)
    return None


def follows_time_of_day(slots: Sequence[DayPart], live: NDArray[np.bool_]) -> bool:
    """Over several days, each time of day always had the same mode."""
    pairs = {(slot.part, arm) for slot, arm in zip(slots, live, strict=True)}
    parts = {slot.part for slot in slots}
    return len(pairs) == len(parts) <= len(slots) / 3


def kind_of_day(day: date) -> int:
    """Monday to Friday are one kind."""
    return max(day.weekday(), 4)


Scheme = tuple[list[list[int]], Sequence[Hashable], Sequence[Hashable]]
"""The periods of each unit, the block that each unit may move within, and each period's stratum."""


def _schemes(slots: Sequence[DayPart], live: NDArray[np.bool_]) -> Iterator[Scheme]:
    """Closest first. A day's periods move together, since they share its weather."""
    days: dict[date, list[int]] = defaultdict(list)
    for number, slot in enumerate(slots):
        days[slot.day].append(number)
    units, first = list(days.values()), slots[0].day
    shape = {day: tuple(slots[n].part for n in own) for day, own in days.items()}

    def by_day(block: Sequence[Hashable], like: Sequence[Hashable] | None = None) -> Scheme:
        likes = dict(zip(days, like or block, strict=True))
        blocks = list(zip(block, shape.values(), strict=True))
        return units, blocks, [(likes[slot.day], shape[slot.day], slot.part) for slot in slots]

    def opposites(block: Sequence[Hashable]) -> bool:
        arms: dict[Hashable, list[NDArray[np.bool_]]] = defaultdict(list)
        for key, unit in zip(by_day(block)[1], units, strict=True):
            arms[key].append(live[unit])
        pairs = [each for each in arms.values() if len(each) == 2]
        return 2 * len(pairs) >= LEAST_MATCHED * len(units) and all(
            (a != b).all() for a, b in pairs
        )

    weekdays, kinds = [day.weekday() for day in days], list(map(kind_of_day, days))
    twins = [((day - first).days // FORTNIGHT, day.weekday()) for day in days]
    neighbours = [number // 2 for number in range(len(days))]
    if opposites(twins):
        yield by_day(twins)
    if opposites(neighbours) and len({bool(live[unit[0]]) for unit in units[::2]}) > 1:
        yield from (by_day(neighbours, like) for like in (weekdays, kinds))
    yield from map(by_day, (weekdays, kinds, [0] * len(days)))
    singly, parts = [[n] for n in range(len(slots))], [slot.part for slot in slots]
    yield singly, parts, parts
    if not follows_time_of_day(slots, live):
        yield singly, [0] * len(slots), [0] * len(slots)


def _numbered(keys: Sequence[Hashable]) -> NDArray[np.intp]:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def _shuffled(
    units: list[list[int]],
    blocks: Sequence[Hashable],
    slots: Sequence[DayPart],
    live: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    members: dict[Hashable, list[list[int]]] = defaultdict(list)
    for unit, block in zip(units, blocks, strict=True):
        members[block].append(unit)
    firsts = {slot.day: n for n, slot in reversed(list(enumerate(slots)))}
    shuffled = np.empty((SHUFFLES, len(live)), dtype=np.bool_)
    for own in members.values():
        names = [(day := slots[unit[0]].day, unit[0] - firsts[day]) for unit in own]
        order = np.argsort(np.stack([_lots(*name) for name in names], axis=1), axis=1)
        shuffled[:, np.array(own)] = live[np.array(own)][order]
    return shuffled


@lru_cache(maxsize=1024)
def _lots(day: date, number: int) -> Floats:
    """Every route draws the same numbers for a day. Routes then move together in a shuffle,
    and the interval for all of them allows for the weather that they share.
    """
    return np.random.default_rng([day.toordinal(), number]).random(SHUFFLES)


def pattern_in(slots: Sequence[DayPart], live: Sequence[bool]) -> str:
    """What shows that a calendar was not drawn by lot, in words. Empty if nothing does."""
    daily = list({slot.day: arm for slot, arm in zip(slots, live, strict=True)}.values())
    arms = daily if len(daily) >= FEWEST_PERIODS else list(live)
    runs = 1 + sum(a != b for a, b in pairwise(arms))
    if runs == 2:
        first, then = ("live", "shadow") if arms[0] else ("shadow", "live")
        return f"all the {first} periods come before all the {then} ones"
    lengths = range(2, min(len(arms) // 2, LONGEST_CYCLE) + 1)
    cycles = (n for n in lengths if n in (2, 7) or len(arms) - n >= REPEATS)
    if runs == 1 or any(arms[n:] == arms[:-n] for n in cycles):
        return "live and shadow follow a fixed cycle"
    if runs >= max(len(arms) - SLIPS, 2 * REPEATS):
        return "live and shadow nearly always take turns"
    lives, ways = sum(arms), comb(len(arms), sum(arms))
    as_few = sum(_ways_with(n, lives, len(arms) - lives) for n in range(2, runs + 1))
    return "live and shadow come in long stretches" if as_few / ways < RARE else ""


def _ways_with(runs: int, lives: int, shadows: int) -> int:
    """How many orders of the periods have this many runs of one mode (Wald and Wolfowitz)."""
    more, fewer = (runs + 1) // 2 - 1, runs // 2 - 1
    return sum(comb(lives - 1, a) * comb(shadows - 1, b) for a, b in ((more, fewer), (fewer, more)))
