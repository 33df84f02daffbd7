"""The geometry of a time-distance chart, for the report's template to draw."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from controller.measures.places import Direction
from controller.measures.scores import BUNCHED_ROW
from feeds.timetable import Timetable

CLOSE_UP_H = 4
WIDTH, HOUR_WIDTH = 940, 400
MARGIN, ROW_HEIGHT, LABEL_HEIGHT = 14, 26, 13

Point = tuple[float, float]


@dataclass(slots=True)
class Diagram:
    width: int
    height: int
    start_s: int
    end_s: int
    ticks: list[tuple[float, str]] = field(default_factory=list)
    stops: list[tuple[float, str]] = field(default_factory=list)
    """A name is left empty where it would overprint the one above."""
    planned: str = ""
    actual: str = ""
    bunched: str = ""
    holds: str = ""


class Runs:
    """One direction's buses on its busiest service date, in seconds of that day."""

    def __init__(self, direction: Direction, timetable: Timetable) -> None:
        self._places = sorted(direction.checkpoints + direction.ends, key=lambda p: p.along_s)
        days = Counter(visit.service_date for place in self._places for visit in place.visits)
        self.day = days.most_common(1)[0][0]
        zero = timetable.day_start(self.day)
        runs: dict[tuple[str, int], list[tuple[int, Point, Point, bool]]] = defaultdict(list)
        for place in self._places:
            for column, visit in enumerate(place.visits):
                if visit.service_date == self.day:
                    runs[visit.trip, visit.start_s].append(
                        (
                            visit.index,
                            (visit.time - zero, place.along_s),
                            (visit.published_at - zero, place.along_s),
                            visit.checkpoint and bool(place.terms[BUNCHED_ROW, column]),
                        )
                    )
        ordered = [sorted(run) for run in runs.values()]
        self._actual = [[call[1] for call in run] for run in ordered]
        self._planned = [[call[2] for call in run] for run in ordered]
        self._bunched = [[a[1], b[1]] for run in ordered for a, b in pairwise(run) if a[3]]
        self._holds: list[list[Point]] = [
            [(hold.free_at - zero, place.along_s), (hold.depart_at - zero, place.along_s)]
            for place in self._places
            for hold in place.holds
            if hold.held_s
        ]
        times = [time for run in self._actual for time, _ in run]
        self._first_h, self._last_h = int(min(times) // 3600), int(max(times) // 3600) + 1

    def close_up(self, hour: int | None) -> Diagram:
        """The hours around the one given, or else around the middle of the day."""
        middle = (self._first_h + self._last_h) // 2 if hour is None else hour
        start = max(min(middle - CLOSE_UP_H // 2, self._last_h - CLOSE_UP_H), self._first_h)
        return self._draw(start * 3600, min(start + CLOSE_UP_H, self._last_h) * 3600, WIDTH)

    def whole_day(self) -> Diagram | None:
        """None if the close-up shows all of it."""
        hours = self._last_h - self._first_h
        if hours <= CLOSE_UP_H:
            return None
        return self._draw(self._first_h * 3600, self._last_h * 3600, max(hours * HOUR_WIDTH, WIDTH))

    def like(self, other: Diagram) -> Diagram:
        """On the scale of another day's chart, to set beside it."""
        return self._draw(other.start_s, other.end_s, other.width)

    def _draw(self, start_s: int, end_s: int, width: int) -> Diagram:
        height = min(max(len(self._places) * ROW_HEIGHT, 160), 420)
        top_s = self._places[0].along_s
        down = (height - 2 * MARGIN) / max(self._places[-1].along_s - top_s, 1)
        across = width / (end_s - start_s)

        def path(lines: list[list[Point]]) -> str:
            return "".join(
                "M"
                + " ".join(
                    f"{(time - start_s) * across:.0f} {MARGIN + (along - top_s) * down:.0f}"
                    for time, along in line
                )
                for line in lines
                if line[0][0] < end_s and line[-1][0] > start_s
            )

        diagram = Diagram(width, height, start_s, end_s)
        diagram.planned, diagram.actual = path(self._planned), path(self._actual)
        diagram.bunched, diagram.holds = path(self._bunched), path(self._holds)
        for time in range(start_s, end_s, 1800):
            label = f"{time // 3600 % 24:02}:{time // 60 % 60:02}"
            diagram.ticks.append((round((time - start_s) * across), label))
        free_from = 0.0
        for place in self._places:
            y = round(MARGIN + (place.along_s - top_s) * down)
            diagram.stops.append((y, place.name if y >= free_from else ""))
            if y >= free_from:
                free_from = y + LABEL_HEIGHT
        return diagram
