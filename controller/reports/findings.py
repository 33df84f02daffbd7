"""Saying in a sentence where and when one direction of a route goes wrong."""

from dataclasses import dataclass
from itertools import pairwise

from controller.reports import figures
from controller.reports.hours import Grid
from controller.reports.places import Place

FEWEST_VISITS = 4
WORTH_A_LOOK = 2
"""The shade from which a checkpoint counts as a problem."""
FROM_THE_START = 0.6
"""With this share of the worst trouble at the first checkpoint, the cause lies there."""


@dataclass(frozen=True, slots=True)
class Finding:
    text: str
    place: Place | None = None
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
        return Finding("Evenly spaced all along." if scale.frequent else "Mostly on time.")
    measure = "headway CV" if scale.frequent else "on time"
    place, at_start = troubles[0]
    if at_start >= FROM_THE_START * max(trouble for _, trouble in troubles):
        fault = "uneven" if scale.frequent else "off the timetable"
        text = f"Buses are already {fault} at {place.name} ({measure} {scale.text(place.score)})."
    else:
        (before, _), (place, _) = max(pairwise(troubles), key=lambda leg: leg[1][1] - leg[0][1])
        fault = "Spacing" if scale.frequent else "Timekeeping"
        text = (
            f"{fault} worsens most from {before.name} to {place.name} "
            f"({measure} {scale.text(before.score)} to {scale.text(place.score)})."
        )
    busiest = max(score.visits for score in grid.hours.values())
    busy = [hour for hour, score in grid.hours.items() if score.visits >= busiest / 3]
    hour = max(busy, key=lambda hour: scale.trouble(grid.hours[hour]) or 0)
    if len(busy) > 1:
        text += f" Worst from {figures.hour(hour)} to {figures.hour(hour + 1)}."
    return Finding(text, place, hour)
