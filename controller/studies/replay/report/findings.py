"""Saying in a sentence where and when one direction of a route goes wrong.

The sentence quotes the grid's own figures, and must hold without the worst bus too, so that one
breakdown does not put a stop or an hour in red.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median

import numpy as np

from controller.measures.scores import Floats, Score
from controller.measures.stops import ScoredStop
from controller.report import figures
from controller.studies.replay.report.grid import EARLY_WEIGHT, Grid, Scale

FEWEST_VISITS = 4
WORTH_A_LOOK = 2
"""The shade from which a checkpoint counts as a problem."""
LEG_STANDS_OUT, LEAST_LEG_SHARE = 1.5, 1 / 3
"""A leg is named if it adds this many times the trouble of any other, and this share of it all."""
HOUR_STANDS_OUT = 1.25
"""An hour is named if it has this many times the trouble of the median hour."""


@dataclass(frozen=True, slots=True)
class Finding:
    text: str
    is_fault: bool = False
    stops: tuple[ScoredStop, ...] = ()
    """To look at: the first checkpoint, or the two ends of a leg."""
    hour: int | None = None


def find(grid: Grid) -> Finding:
    scale, checkpoints = grid.scale, grid.direction.checkpoints
    most = max(stop.score.visits for stop in checkpoints)
    # A branch that few buses serve would otherwise look like a step along the line.
    usual = [stop for stop in checkpoints if stop.score.visits >= max(most / 2, FEWEST_VISITS)]
    steady = [(s, t) for s in usual if (t := scale.trouble(_but_one_bus(s, scale))) is not None]
    if not steady:
        return Finding("Too few buses were seen to judge.")
    judged, but_one = [stop for stop, _ in steady], [trouble for _, trouble in steady]
    shown = [scale.trouble(stop.score) or 0 for stop in judged]
    limit, hour = scale.steps[WORTH_A_LOOK - 1], _worst_hour(grid)
    when = "" if hour is None else f" Worst from {figures.hour(hour)} to {figures.hour(hour + 1)}."
    if min(max(but_one), max(shown)) < limit:
        sound = "Evenly spaced" if scale.frequent else "Close to the timetable"
        if when:
            return Finding(f"{sound} for most of the day.{when}", True, hour=hour)
        return Finding(f"{sound} all along{', but for one bus' * (max(shown) >= limit)}.")
    places = _culprits(shown, limit)
    stops = tuple(judged[n] for n in places) if places == _culprits(but_one, limit) else ()
    text = _in_words(grid, stops, judged[0], judged[shown.index(max(shown))])
    if not stops:
        text += ", but a few buses decide where" if places else ", and no one place stands out"
    return Finding(f"{text}.{when}", True, stops, hour)


def _culprits(troubles: list[float], limit: float) -> tuple[int, ...]:
    """The first checkpoint, if most of the trouble is already there, or else one leg's ends."""
    growth = max(troubles) - troubles[0]
    if troubles[0] >= max(limit, growth):
        return (0,)
    rises = [after - before for before, after in pairwise(troubles)]
    *others, rise = sorted(rises) or [0.0]
    stands_out = rise >= max(LEAST_LEG_SHARE * growth, LEG_STANDS_OUT * max(others, default=0))
    return (rises.index(rise), rises.index(rise) + 1) if rises and stands_out else ()


def _in_words(
    grid: Grid, stops: tuple[ScoredStop, ...], first: ScoredStop, worst: ScoredStop
) -> str:
    scale = grid.scale

    def amount(*scores: Score) -> str:
        values = " to ".join(map(scale.text, scores))
        return f"headway CV {values}" if scale.frequent else f"lateness {values} min"

    amiss, quality = (
        ("uneven", "Spacing") if scale.frequent else ("off the timetable", "Timekeeping")
    )
    if len(stops) == 1:
        return f"Buses are already {amiss} at {first.name} ({amount(first.score)})"
    if not stops and worst is first:
        return f"Buses are {amiss} ({amount(grid.score)})"
    a, b = stops or (first, worst)
    most = " most" if stops else ""
    return f"{quality} worsens{most} from {a.name} to {b.name} ({amount(a.score, b.score)})"


def _of_each_visit(stop: ScoredStop, scale: Scale) -> Floats:
    """Its trouble, on the grid's scale."""
    columns = stop.terms.columns
    if scale.frequent:
        return np.asarray(np.sqrt(columns["error_s2"]) / np.maximum(columns["planned_s"], 1))
    return np.maximum(columns["late_s"], -EARLY_WEIGHT * columns["late_s"])


def _spoilt_by_one_bus(scale: Scale) -> int:
    """A very late bus leaves a long gap where it was due, and two short ones where it comes."""
    return 3 if scale.frequent else 1


def _but_one_bus(stop: ScoredStop, scale: Scale) -> Score:
    kept = np.argsort(_of_each_visit(stop, scale))[: -_spoilt_by_one_bus(scale)]
    return Score(**{name: float(each[kept].sum()) for name, each in stop.terms.columns.items()})


def _worst_hour(grid: Grid) -> int | None:
    """Of those in which more buses were in trouble than one could account for."""
    scale, bad = grid.scale, grid.scale.steps[WORTH_A_LOOK]
    squares: dict[int, list[float]] = defaultdict(list)
    runs: dict[int, set[object]] = defaultdict(set)
    for stop in grid.direction.checkpoints:
        troubles = _of_each_visit(stop, scale).tolist()
        for row in np.flatnonzero(stop.terms.columns["gaps" if scale.frequent else "timed"]):
            visit, trouble = stop.visits[row], troubles[row]
            # Capped, so that how many buses were in trouble counts for more than how deep.
            squares[grid.hour_of(visit)].append(min(trouble, 2 * bad) ** 2)
            if trouble >= bad:
                runs[grid.hour_of(visit)].add((visit.trip, visit.service_date, visit.start_s))
    levels = {hour: math.sqrt(fmean(each)) for hour, each in squares.items()}
    least = HOUR_STANDS_OUT * median(levels.values() or [0])
    many = (hour for hour in sorted(runs) if len(runs[hour]) > _spoilt_by_one_bus(scale))
    shown = {hour: scale.trouble(grid.hours[hour]) or 0 for hour in many if levels[hour] >= least}
    return max(shown, key=shown.__getitem__, default=None)
