"""Late starts by terminal and hour, parted into coming in late and standing too long.

Nothing here names a driver, a bus or a trip.
"""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from controller.measures.comparison import hour_of_start
from controller.measures.corridors import stop_name
from controller.measures.routes import ScoredRoute
from controller.measures.scores import Score, score_of, scores_by
from controller.measures.summary import RouteMeasures
from controller.measures.trips import start_terms
from controller.report import figures
from controller.report.model import Cell, Table
from controller.studies.replay.report.grid import LATE_STEPS_S
from feeds.timetable import Route, Timetable

FEWEST_STARTS = 4
LATE_START_S = 120
"""A terminal is named from this mean delay, at which a dispatcher is alerted to a single bus."""
TERMINALS_LISTED = 10
PARTS = {"start_delay_s": "Left late", "came_late_s": "Came in late", "stood_s": "Stood too long"}
REMEDIES = {
    "came_late_s": (
        "Check that the trips which end there start on time, and have enough running time and "
        "layover: holding cannot make up lost time."
    ),
    "stood_s": "Get buses away when they are due: the driver display counts down to each start.",
}


class Terminal(NamedTuple):
    route: Route
    stop: str
    name: str
    score: Score
    hours: dict[int, Score]
    """By the published time of the start."""
    is_late: bool
    """Even without its latest start."""

    @property
    def is_explained(self) -> bool:
        return self.score.explained_starts >= self.score.starts / 2

    def in_words(self) -> str:
        late = f"Buses leave {self.name} {figures.minutes(self.score.start_delay_s)} late"
        if self.is_explained:
            return f"{late} on average{_parted(self.score)}."
        return f"{late} on average. The log seldom shows when they came in."

    def remedy(self) -> str:
        """For the larger part, and for the other if that matters too."""
        if not self.is_explained:
            return "Find out whether buses reach the terminal in time."
        larger, other = sorted(REMEDIES, key=lambda part: -getattr(self.score, part))
        both = getattr(self.score, other) >= LATE_START_S / 2
        return f"{REMEDIES[larger]} {REMEDIES[other]}" if both else REMEDIES[larger]


def terminals(scored: ScoredRoute, timetable: Timetable) -> list[Terminal]:
    """Those that lose most time first."""
    found = []
    for stop, starts in scored.starts.items():
        terms = start_terms(starts)
        by_hour = dict(sorted(scores_by([terms], hour_of_start).items()))
        delays_s = sorted(terms.columns["total_start_delay_s"])
        late = len(starts) >= FEWEST_STARTS and fmean(delays_s[:-1]) >= LATE_START_S
        name = stop_name(timetable, stop)
        found.append(Terminal(scored.route, stop, name, score_of(terms), by_hour, late))
    return sorted(found, key=lambda terminal: -terminal.score.total_start_delay_s)


def start_delay_in_words(score: Score | RouteMeasures) -> str:
    late = figures.minutes(score.start_delay_s)
    return f"Buses left their terminals {late} late on average{_parted(score)}"


def _parted(score: Score | RouteMeasures) -> str:
    """The end of a sentence that gives a mean start delay."""
    came, stood = figures.minutes(score.came_late_s), figures.minutes(score.stood_s)
    parts = f": {came} because they came in late, and {stood} because they stood too long"
    return "" if score.stood_s is None else parts


def worst_terminals(everywhere: Sequence[Terminal], anchors: dict[str, str]) -> Iterator[Table]:
    """Nothing, if none is late."""
    late = sorted((t for t in everywhere if t.is_late), key=lambda t: -t.score.total_start_delay_s)
    rows: list[list[str | Cell]] = [
        [
            Cell(each.route.name, "badge", link=anchors.get(each.route.id, "")),
            each.name,
            figures.count(each.score.starts),
            *(_in_minutes(each.score, part) for part in PARTS),
        ]
        for each in late[:TERMINALS_LISTED]
    ]
    note = (
        f"Mean minutes for each start. Buses leave {len(late)} of {len(everywhere)} terminals "
        f"{figures.minutes(LATE_START_S)} late or more. The two parts leave out the time to pull "
        "out and any hold, and are of the starts at which the bus was seen to come in."
    )
    if rows:
        headings = ["Route", "Terminal", "Starts", *PARTS.values()]
        yield Table("Late starts, where most time is lost", headings, rows, 2, note)


def starts_by_hour(terminal: Terminal) -> Table:
    def shaded(score: Score, part: str, style: str = "") -> Cell:
        if (late_s := getattr(score, part)) is None:
            return Cell("")
        level = sum(late_s >= step for step in LATE_STEPS_S)
        return Cell(_in_minutes(score, part), f"heat-{level} {style}")

    hours = range(min(terminal.hours), max(terminal.hours) + 1)
    rows: list[list[str | Cell]] = [
        [
            name,
            *(shaded(terminal.hours.get(hour, Score()), part) for hour in hours),
            shaded(terminal.score, part, "all"),
        ]
        for part, name in PARTS.items()
    ]
    headings: list[str | Cell] = [
        "Hour due out",
        *(f"{hour % 24:02}" for hour in hours),
        Cell("All", "all"),
    ]
    title = f"Starts from {terminal.name}, in mean minutes"
    return Table(title, headings, rows, style="heat")


def _in_minutes(score: Score, part: str) -> str:
    late_s = getattr(score, part)
    return figures.number(late_s and late_s / 60, 1)
