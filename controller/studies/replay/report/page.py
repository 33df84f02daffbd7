"""The report: one HTML file that needs no script, network or other file."""

from base64 import b64encode
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from controller.measures.corridors import stop_name
from controller.measures.summary import RouteMeasures, measures, summarise
from controller.measures.tally import Tally
from controller.report import figures
from controller.report.html import template
from controller.report.reasons import GIVEN_UP, explain
from controller.report.saving import saving
from controller.studies.replay.report.context import CAVEATS, Intake, Origin, Table
from controller.studies.replay.report.diagram import Runs
from controller.studies.replay.report.findings import Finding, find
from controller.studies.replay.report.hours import Grid, by_hour
from controller.studies.replay.report.remarks import grounds
from controller.studies.replay.report.sheets import sheets

ROUTES_DRAWN = 120
"""Charts of more routes than this make a file that browsers are slow to open."""


@dataclass(frozen=True, slots=True)
class Chapter:
    anchor: str
    route: RouteMeasures
    ways: list[tuple[Grid, Finding]]
    """The worst first."""


def write_report(
    path: Path,
    tally: Tally,
    origin: Origin,
    title: str,
    intake: Intake | None = None,
    comparison: Table | None = None,
) -> None:
    page = render(tally, origin, title, intake, comparison)
    with saving(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def render(
    tally: Tally,
    origin: Origin,
    title: str,
    intake: Intake | None = None,
    comparison: Table | None = None,
) -> str:
    timetable, summary = tally.timetable, summarise(tally)
    grids = {
        route: [by_hour(way, timetable) for way in ways if way.checkpoints]
        for route, ways in summary.directions.items()
    }
    ranked = sorted(
        summary.routes, key=lambda r: (r.excess_wait_s is None, -(r.excess_wait_s or 0))
    )
    return template("report.html").render(
        title=title,
        origin=origin,
        caveat=CAVEATS[origin],
        days=sorted({key[3] for key in tally.visits}),
        total=summary.total,
        grounds=list(grounds(summary)),
        holding=summary.holding,
        chapters=[
            _chapter(number, route, grids.get(route.route, []))
            for number, route in enumerate(ranked, 1)
        ],
        drawn=ROUTES_DRAWN,
        hold_reasons=Counter(hold.reason for hold in tally.holds.values() if hold.held_s),
        connections=_connections(tally),
        intake=intake,
        comparison=comparison,
        downloads={
            name: b64encode(content).decode()
            for name, content in sheets(tally, summary, grids, comparison).items()
        },
        timetable=timetable,
        figures=figures,
        explain=explain,
        measures=measures,
        Runs=Runs,
    )


def _chapter(number: int, route: RouteMeasures, grids: list[Grid]) -> Chapter:
    ways = sorted(
        ((grid, find(grid)) for grid in grids),
        key=lambda way: (way[1].place is None, -(way[0].scale.trouble(way[0].score) or 0)),
    )
    return Chapter(f"route-{number}", route, ways)


def _connections(tally: Tally) -> list[tuple[str, str, str, int, int, str]]:
    """Hub, feeder, waiting route, made, given up and why, with the most often given up first."""
    ends: dict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for each in tally.connections.values():
        if each.state != "waiting":
            ends[each.stop, each.feeder_route, each.route][each.why] += 1
    rows = []
    for (stop, *routes), whys in sorted(ends.items()):
        made = whys.pop("", 0)
        causes = ", ".join(f"{GIVEN_UP.get(why, why)} ({n})" for why, n in whys.most_common())
        feeder, waiting = (tally.timetable.routes[route].name for route in routes)
        rows.append((stop_name(tally.timetable, stop), feeder, waiting, made, whys.total(), causes))
    return sorted(rows, key=lambda row: -row[4])
