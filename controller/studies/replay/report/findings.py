"""Saying in a sentence where and when one direction of a route goes wrong."""

from dataclasses import dataclass
from itertools import pairwise

from controller.measures.stops import ScoredStop
from controller.report import figures
from controller.studies.replay.report.grid import Grid

FEWEST_VISITS = 4
WORTH_A_LOOK = 2
"""The shade from which a checkpoint counts as a problem."""


@dataclass(frozen=True, slots=True)
class Finding:
    text: str
    place: ScoredStop | None = None
    """The checkpoint to look at, if anything is wrong."""
    hour: int | None = None


def find(grid: Grid) -> Finding:
    scale = grid.scale
    most = max(place.score.visits for place, _ in grid.rows)
    # A branch that few buses serve would otherwise look like a step along the line.
    usual = [p for p, _ in grid.rows if p.score.visits >= max(most / 2, FEWEST_VISITS)]
    troubles = [(p, trouble) for p in usual if (trouble := scale.trouble(p.score)) is not None]
    if not troubles:
        return Finding("Too few buses were seen to judge.")
    if all((scale.level(place.score) or 0) < WORTH_A_LOOK for place, _ in troubles):
        return Finding(
            "Evenly spaced all along." if scale.frequent else "Close to the timetable all along."
        )
    measure, unit = ("headway CV", "") if scale.frequent else ("lateness", " min")
    place, at_start = troubles[0]
    steps = [(then - first, a, b) for (a, first), (b, then) in pairwise(troubles)]
    rise, before, after = max(steps, key=lambda step: step[0], default=(0, place, place))
    if at_start > rise and (scale.level(place.score) or 0) >= WORTH_A_LOOK:
        fault = "uneven" if scale.frequent else "off the timetable"
        amount = f"{measure} {scale.text(place.score)}{unit}"
        text = f"Buses are already {fault} at {place.name} ({amount})."
    else:
        place = after
        fault = "Spacing" if scale.frequent else "Timekeeping"
        text = (
            f"{fault} worsens most from {before.name} to {place.name} "
            f"({measure} {scale.text(before.score)} to {scale.text(place.score)}{unit})."
        )
    # Weighed by buses, or the worst hour would always be the thin one after midnight.
    hour = max(grid.hours, key=lambda h: (scale.trouble(grid.hours[h]) or 0) * grid.hours[h].visits)
    if len(grid.hours) > 1:
        text += f" Worst from {figures.hour(hour)} to {figures.hour(hour + 1)}."
    return Finding(text, place, hour)
