"""The page on a replayed or simulated day: all routes ranked, and then each in detail."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from controller.measures.corridors import stop_name
from controller.measures.scores import Score
from controller.measures.summary import RouteMeasures, Summary, measures, summarise
from controller.measures.visits import VisitTable
from controller.report import figures
from controller.report.model import Block, Cell, Chapter, Figures, Paragraph, Report, Table
from controller.report.reasons import GIVEN_UP
from controller.report.terms import terms
from controller.studies.replay.report.context import Intake, Origin
from controller.studies.replay.report.diagram import diagrams
from controller.studies.replay.report.findings import Finding, find
from controller.studies.replay.report.grid import Grid, by_hour
from controller.studies.replay.report.overview import (
    CAVEATS,
    HEADINGS,
    grounds,
    intake_blocks,
    route_cells,
)
from controller.studies.replay.report.sheets import sheets
from feeds.timetable import Route, Timetable

ROUTES_DRAWN = 120
"""Charts of more routes than this make a file that browsers are slow to open."""
FULL_BAR_S = 60
"""An excess wait under this is small, and does not fill its bar even if it is the longest."""

Findings = list[tuple[Grid, Finding]]
"""Of one route's directions, the worst first."""


def describe(
    visit_table: VisitTable,
    origin: Origin,
    title: str,
    intake: Intake | None = None,
    comparison: Table | None = None,
) -> Report:
    timetable, summary = visit_table.timetable, summarise(visit_table)
    grids = {
        route: [by_hour(each, timetable) for each in scored.directions if each.checkpoints]
        for route, scored in summary.scored.items()
    }
    downloads = sheets(timetable, summary, grids)
    blocks: list[Block] = [Paragraph(CAVEATS[origin], "caveat")]
    if comparison is not None:
        blocks.append(comparison)
        downloads["comparison.csv"] = [comparison.headings, *comparison.rows]
    if summary.routes:
        blocks += _service(timetable, summary, grids, origin)
    else:
        blocks.append(Chapter("Nothing to measure", ["No bus was seen at a checkpoint."]))
    if connections := _connections(timetable, summary):
        headings = ("Hub", "From route", "To route", "Made", "Given up", "Why")
        table = Table("", headings, connections, labels=3, prose=True)
        blocks.append(Chapter("Connections", [table], anchor="connections"))
    if intake is not None:
        blocks.append(Chapter("Input", [*intake_blocks(intake)]))
    blocks.append(terms("Excess wait", "Headway CV", "Bunched", "On time", "Hold"))
    days = sorted(visit_table.hours)
    when = [f"{days[0]:%A} {days[0]}" + f" to {days[-1]}" * (len(days) > 1)] if days else []
    routes = figures.plural(len(summary.routes), "route")
    visits = figures.plural(summary.total.visits, "checkpoint visit")
    return Report(
        blocks=blocks,
        title=title,
        subtitle=" · ".join([*when, routes, visits, f"times in {timetable.zone}"]),
        simulated=origin == "simulation",
        downloads=downloads,
    )


def _service(
    timetable: Timetable, summary: Summary, grids: dict[str, list[Grid]], origin: Origin
) -> Iterator[Block]:
    ranked = sorted(
        summary.routes, key=lambda r: (r.excess_wait_s is None, -(r.excess_wait_s or 0))
    )
    found = {route.route: _worst_first(grids.get(route.route, [])) for route in ranked}
    yield _headline_figures(summary, origin)
    yield _ranking(ranked, found, origin, " ".join(grounds(summary)))
    for number, measured in enumerate(ranked[:ROUTES_DRAWN], 1):
        route = timetable.routes[measured.route]
        cancelled = f", and {measured.trips_cancelled:,} cancelled" * bool(measured.trips_cancelled)
        facts = (
            f"Excess wait {figures.seconds(measured.excess_wait_s)}, "
            f"{figures.percent(measured.bunched_share)} bunched, "
            f"{figures.percent(measured.on_time_share)} on time. "
            f"{measured.trips_seen:,} of {measured.trips_due:,} trips were seen{cancelled}. "
            + summary.holding[route.id].in_words()
        )
        ways = [_direction(route, *each, origin, timetable) for each in found[route.id]]
        name = route.long_name if route.long_name != route.name else ""
        yield Chapter(name, [Paragraph(facts, "note"), *ways], route.name, f"route-{number}")


def _worst_first(grids: list[Grid]) -> Findings:
    return sorted(
        ((grid, find(grid)) for grid in grids),
        key=lambda way: (way[1].place is None, -(way[0].scale.trouble(way[0].score) or 0)),
    )


def _headline_figures(summary: Summary, origin: Origin) -> Figures:
    total, holds = (
        summary.total,
        (h for s in summary.scored.values() for h in s.rows.holds.values()),
    )
    reasons = Counter(hold.reason for hold in holds if hold.held_s)
    whys = ", ".join(f"{number:,} {reason}" for reason, number in reasons.most_common())
    early, late = figures.percent(total.early_share), figures.percent(total.late_share)
    kept = "of held buses stayed that long, told or not" if origin == "log" else "were obeyed"
    shown = {
        "Excess wait": (figures.seconds(total.excess_wait_s), "a rider, beyond the timetable's"),
        "Headway CV": (
            figures.ratio(total.headway_cv),
            f"0 is even, 1 is random; {figures.percent(total.bunched_share)} of buses bunched",
        ),
        "On time": (figures.percent(total.on_time_share), f"{early} early, {late} late"),
        "Holds advised": (
            figures.count(total.holds),
            whys and f"mean {figures.seconds(total.mean_hold_s)}; {whys}",
        ),
        "Holds kept": (figures.percent(total.obeyed_share), kept),
    }
    cells = {name: Cell(figure, below=[words]) for name, (figure, words) in shown.items()}
    if total.connections_made or total.connections_given_up:
        made, lost = f"{total.connections_made:,}", f"{total.connections_given_up:,} given up"
        cells["Connections made"] = Cell(made, below=[lost], link="connections")
    return Figures(cells)


def _ranking(
    ranked: list[RouteMeasures], found: dict[str, Findings], origin: Origin, note: str
) -> Table:
    longest_s = max(ranked[0].excess_wait_s or 0, FULL_BAR_S)
    rows: list[list[str | Cell]] = []
    for number, route in enumerate(ranked, 1):
        name, wait, *rest, _ = route_cells(route)
        where = Cell("")
        for grid, finding in found[route.route][:1]:
            towards = f"To {grid.direction.corridor.towards}: " if finding.place else ""
            where = Cell(towards + finding.text, "" if finding.place else "soft")
        badge = Cell(name, "badge", link=f"route-{number}" if number <= ROUTES_DRAWN else "")
        bar = Cell(wait, bar=max(route.excess_wait_s or 0, 0) / longest_s)
        rows.append([badge, bar, *rest, *_obeyed(route, origin), where])
    if len(ranked) > ROUTES_DRAWN:
        note += f" The first {ROUTES_DRAWN} routes are drawn below. The CSV files hold them all."
    headings = [*HEADINGS[:-1], *["Obeyed"] * (origin != "log"), "Where it goes wrong"]
    title, minor = "Routes, longest excess wait first", range(3, len(headings) - 1)
    return Table(title, headings, rows, note=note, prose=True, minor=minor)


def _obeyed(measured: RouteMeasures, origin: Origin) -> list[str]:
    """A log does not say what drivers were told, so it gets no such column."""
    return [] if origin == "log" else [figures.percent(measured.obeyed_share)]


def _direction(
    route: Route, grid: Grid, finding: Finding, origin: Origin, timetable: Timetable
) -> Chapter:
    scale = grid.scale

    def shaded(score: Score | None, style: str = "") -> Cell:
        level = scale.level(score) if score else None
        return Cell(scale.text(score), f"heat-{level} {style}") if score else Cell("")

    def over_the_day(score: Score) -> list[str | Cell]:
        late = [figures.signed_minutes(score.mean_late_s)] * scale.frequent
        wait, on_time = figures.seconds(score.excess_wait_s), figures.percent(score.on_time_share)
        return [shaded(score, "all"), wait, on_time, *late]

    rows = []
    for place, cells in grid.rows:
        there = measures(route, place.score)
        name = Cell(place.name, "bad" if place is finding.place else "")
        holds = [figures.count(there.holds), *_obeyed(there, origin)]
        hours = [shaded(cells.get(hour)) for hour in grid.hours]
        rows.append([name, *hours, *over_the_day(place.score), *holds])
    headings: list[str | Cell] = ["Hour"]
    headings += [Cell(f"{h % 24:02}", "bad" if h == finding.hour else "") for h in grid.hours]
    headings += [Cell("All", "all"), "Excess\nwait", "On\ntime"]
    headings += [*["Minutes\nlate"] * scale.frequent, "Holds", *["Obeyed"] * (origin != "log")]
    measure = "Headway CV (0 is even, 1 is random)" if scale.frequent else "Mean minutes late"
    total = ["All checkpoints", *map(shaded, grid.hours.values()), *over_the_day(grid.score)]
    title = f"{measure} along the route and over the day"
    heat = Table(title, headings, rows, total=total, style="heat")
    charts = diagrams({"": grid.direction}, timetable, finding.hour)
    return Chapter(f"To {grid.direction.corridor.towards}", [finding.text, heat, *charts])


def _connections(timetable: Timetable, summary: Summary) -> list[list[str | Cell]]:
    """Hub, feeder, waiting route, made, given up and why, with the most often given up first."""
    ends: dict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for each in (c for s in summary.scored.values() for c in s.rows.connections.values()):
        if each.state != "waiting":
            ends[each.stop, each.feeder_route, each.route][each.why] += 1
    rows: list[list[str | Cell]] = []
    made = {key: whys.pop("", 0) for key, whys in ends.items()}
    for key in sorted(ends, key=lambda key: (-ends[key].total(), key)):
        (stop, *routes), whys = key, ends[key]
        causes = ", ".join(f"{GIVEN_UP.get(why, why)} ({n})" for why, n in whys.most_common())
        badges = [Cell(timetable.routes[route].name, "badge") for route in routes]
        hub = stop_name(timetable, stop)
        rows.append([hub, *badges, f"{made[key]:,}", f"{whys.total():,}", causes])
    return rows
