"""The report: each route's conclusion, and its logged and controlled day side by side."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from controller.measures.places import Direction
from controller.measures.summary import summarise
from controller.measures.tally import Tally
from controller.report.html import template
from controller.report.saving import saving
from controller.studies.replay.report.context import Table
from controller.studies.replay.report.diagram import Diagram, Runs
from controller.studies.replay.report.findings import find
from controller.studies.replay.report.hours import by_hour
from controller.studies.replay.report.page import ROUTES_DRAWN
from controller.studies.simulate.comparison import NO_CONTROL
from controller.studies.simulate.conclusion import law_in_words
from controller.studies.simulate.observed import telling
from controller.studies.simulate.observed.findings import Conclusion, Findings
from feeds.timetable import Timetable


class Pair(NamedTuple):
    """One direction, as logged and then under control."""

    towards: str
    day: str
    close_ups: list[Diagram]
    whole_days: list[Diagram]


class Chapter(NamedTuple):
    name: str
    conclusion: Conclusion
    table: Table
    pairs: list[Pair]


def write_page(path: Path, findings: Findings, tallies: Mapping[str, Tally]) -> None:
    ways = {law: summarise(tally).directions for law, tally in tallies.items()}
    chapters: list[Chapter] = []
    for route in findings.routes:
        conclusion = findings.conclusion(route)
        logged = ways[NO_CONTROL].get(route, []) if len(chapters) < ROUTES_DRAWN else []
        controlled = ways[conclusion.law].get(route, []) if conclusion.law else []
        pairs = [
            _pair(way, controlled, tallies[NO_CONTROL].timetable)
            for way in logged
            if way.checkpoints
        ]
        table = telling.routes_table(findings, [route])
        chapters.append(Chapter(findings.names[route], conclusion, table, pairs))
    page = template("page.html", Path(__file__).parent).render(
        title=telling.title(findings),
        headline=telling.headline(findings),
        caveats=telling.caveats(findings),
        measures=telling.measures_table(findings),
        chapters=chapters,
        law_in_words=law_in_words,
    )
    with saving(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _pair(logged: Direction, controlled: list[Direction], timetable: Timetable) -> Pair:
    """The hours are chosen by the logged day's trouble, and not by what control does with it."""
    same = [
        way
        for way in controlled
        if way.way.towards == logged.way.towards and _stops(way) == _stops(logged)
    ]
    both = [Runs(way, timetable) for way in (logged, *same[:1])]
    close_up, whole_day = (
        both[0].close_up(find(by_hour(logged, timetable)).hour),
        both[0].whole_day(),
    )
    return Pair(
        logged.way.towards,
        str(both[0].day),
        [runs.like(close_up) for runs in both],
        [runs.like(whole_day) for runs in both] if whole_day else [],
    )


def _stops(way: Direction) -> list[str]:
    return [place.stop for place in way.checkpoints]
