"""Noticing that a calendar was not drawn by lot."""

from collections.abc import Sequence
from itertools import pairwise
from math import comb

from controller.studies.trial.assignment import FEWEST_PERIODS
from controller.studies.trial.design import DayPart

RARE = 0.0005
"""A pattern that a fair draw gives less often than this is taken to be planned."""
REPEATS = 10
"""So is a cycle that goes on for this many periods, or that lasts two days or a week."""
SLIPS = 2
"""Times that a turn may be missed, as at a holiday, in a calendar that still takes turns."""
LONGEST_CYCLE = 10
"""Working days taken in turn by date repeat after this many."""


def pattern_in(slots: Sequence[DayPart], live: Sequence[bool]) -> str:
    """Words for what gives it away, or nothing."""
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
