"""The page on a replayed or simulated day: all routes ranked, and then each in detail."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from controller.measures.corridors import stop_name
from controller.measures.scores import Score
from controller.measures.summary import RouteMeasures, Summary, summarise
from controller.measures.visits import VisitTable
from controller.report import figures
from controller.report.model import Block, Cell, Chapter, Figures, Paragraph, Report, Table
from controller.report.reasons import GIVEN_UP
from controller.report.terms import terms
from controller.studies.replay.playback import EventCounts, Origin
from controller.studies.replay.report.days import RouteDays, Trend, by_date, days_table, route_days
from controller.studies.replay.report.diagram import diagrams
from controller.studies.replay.report.findings import Finding, find
from controller.studies.replay.report.grid import Grid, by_hour
from controller.studies.replay.report.overview import (
    CAVEATS,
    OF_ROUTES,
    SEE_DIAGNOSE,
    cells,
    grounds,
    headings,
    intake_blocks,
)
from controller.studies.replay.report.sheets import sheets
from controller.studies.replay.report.starts import (
    FEWEST_STARTS,
    Terminal,
    starts_by_hour,
    terminals,
    worst_terminals,
)
from feeds.timetable import Timetable

ROUTES_DRAWN = 120
"""Charts of more routes than this make a file that browsers are slow to open."""
FULL_BAR_S = 60
"""An excess wait under this is small, and does not fill its bar even if it is the longest."""
TERMS_USED = (
    "Excess wait", "Headway CV", "Bunched", "On time", "Came in late", "Stood too long", "Hold",
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class RouteFindings:
    measured: RouteMeasures
    anchor: str
    """Empty if the route is not drawn."""
    directions: list[tuple[Grid, Finding]]
    terminals: list[Terminal]
    """Like the directions, the worst first."""

    @property
    def late_terminal(self) -> Terminal | None:
        return next((terminal for terminal in self.terminals if terminal.is_late), None)

    def in_words(self) -> list[str]:
        """What is wrong at a terminal, if anything, and then on the road."""
        said = [self.late_terminal.in_words()] if self.late_terminal else []
        for grid, finding in self.directions[:1]:
            towards = f"To {grid.direction.corridor.towards}: " * finding.is_fault
            said.append(towards + finding.text)
        return said

    @property
    def is_faulty(self) -> bool:
        return bool(self.late_terminal) or any(found.is_fault for _, found in self.directions)


def describe(
    visit_table: VisitTable,
    origin: Origin,
    title: str,
    intake: EventCounts | None = None,
    comparison: Table | None = None,
    earlier: RouteDays | None = None,
) -> Report:
    """`earlier` is the period before, if the table does not hold it."""
    timetable, summary = visit_table.timetable, summarise(visit_table)
    routes, days = _ranked(summary, timetable), route_days(summary.scored.values())
    grids = {each.measured.route: [grid for grid, _ in each.directions] for each in routes}
    everywhere = [terminal for each in routes for terminal in each.terminals]
    downloads = sheets(timetable, summary, grids, everywhere, by_date(days))
    conclusions = [*_what_to_do(routes)]
    blocks: list[Block] = [Paragraph(CAVEATS[origin], "caveat")]
    if comparison is not None:
        blocks.append(comparison)
        downloads["comparison.csv"] = [comparison.headings, *comparison.rows]
    if routes:
        blocks.append(_headline_figures(summary, origin))
        if days and (len(visit_table.hours) > 1 or earlier):
            trend = Trend.of(days, earlier or {})
            conclusions.insert(0, trend.in_words())
            blocks.append(days_table(days, trend, holds_sent=origin != "log"))
        blocks.append(_ranking(routes, origin, " ".join(grounds(summary))))
        blocks += worst_terminals(everywhere, {each.measured.route: each.anchor for each in routes})
        blocks += [_route(each, summary, origin, timetable) for each in routes if each.anchor]
    else:
        blocks.append(Chapter("Nothing to measure", ["No bus was seen at a checkpoint."]))
    if connections := _connections(timetable, summary):
        columns = ("Hub", "From route", "To route", "Made", "Given up", "Why")
        table = Table("", columns, connections, labels=3, prose=True)
        blocks.append(Chapter("Connections", [table], anchor="connections"))
    if intake is not None:
        blocks.append(Chapter("Input", [*intake_blocks(intake)]))
    blocks.append(terms(*TERMS_USED))
    dates = sorted(visit_table.hours)
    when = [f"{dates[0]:%A} {dates[0]}" + f" to {dates[-1]}" * (len(dates) > 1)] if dates else []
    visits = figures.plural(summary.total.visits, "checkpoint visit")
    extent = [*when, figures.plural(len(routes), "route"), visits, f"times in {timetable.zone}"]
    return Report(
        title=title,
        subtitle=" · ".join(extent),
        conclusions=conclusions,
        blocks=blocks,
        simulated=origin == "simulation",
        downloads=downloads,
    )


def _ranked(summary: Summary, timetable: Timetable) -> list[RouteFindings]:
    """The longest excess wait first."""
    found = []
    ranked = sorted(
        summary.routes, key=lambda r: (r.excess_wait_s is None, -(r.excess_wait_s or 0))
    )
    for number, measured in enumerate(ranked, 1):
        scored = summary.scored[measured.route]
        grids = [by_hour(each, timetable) for each in scored.directions if each.checkpoints]
        directions = sorted(
            ((grid, find(grid)) for grid in grids),
            key=lambda pair: (not pair[1].is_fault, -(pair[0].scale.trouble(pair[0].score) or 0)),
        )
        anchor = f"route-{number}" if number <= ROUTES_DRAWN else ""
        found.append(RouteFindings(measured, anchor, directions, terminals(scored, timetable)))
    return found


def _what_to_do(routes: list[RouteFindings]) -> Iterator[str]:
    """About the first route in the ranking that has a fault."""
    if worst := next((each for each in routes if each.is_faulty), None):
        wait_s, terminal = worst.measured.excess_wait_s, worst.late_terminal
        wait = f", where riders wait {figures.seconds(wait_s)} longer than the timetable promises"
        yield (
            f"Look first at route {worst.measured.name}{wait * ((wait_s or 0) >= 1)}. "
            + worst.in_words()[0]
        )
        yield f"{terminal.remedy()} {SEE_DIAGNOSE}" if terminal else SEE_DIAGNOSE


def _route(found: RouteFindings, summary: Summary, origin: Origin, timetable: Timetable) -> Chapter:
    measured, route = found.measured, timetable.routes[found.measured.route]
    cancelled = f", and {measured.trips_cancelled:,} cancelled" * bool(measured.trips_cancelled)
    facts = (
        f"Excess wait {figures.seconds(measured.excess_wait_s)}, "
        f"{figures.percent(measured.bunched_share)} bunched, "
        f"{figures.percent(measured.on_time_share)} on time. "
        f"{measured.trips_seen:,} of {measured.trips_due:,} trips were seen{cancelled}. "
        + summary.holding[route.id].in_words()
    )
    blocks: list[Block] = [Paragraph(facts, "note")]
    if terminals_seen := [each for each in found.terminals if each.score.starts >= FEWEST_STARTS]:
        starts: list[Block] = []
        for each in terminals_seen:
            starts += [f"{each.in_words()} {each.remedy()}" * each.is_late, starts_by_hour(each)]
        blocks.append(Chapter("Starts from terminals", starts, folded=not found.late_terminal))
    blocks += [_direction(*each, origin, timetable) for each in found.directions]
    name = route.long_name if route.long_name != route.name else ""
    return Chapter(name, blocks, route.name, found.anchor)


def _headline_figures(summary: Summary, origin: Origin) -> Figures:
    total = summary.total
    holds = [hold for each in summary.scored.values() for hold in each.rows.holds.values()]
    reasons = Counter(hold.reason for hold in holds if hold.held_s)
    whys = ", ".join(f"{number:,} {reason}" for reason, number in reasons.most_common())
    early, late = figures.percent(total.early_share), figures.percent(total.late_share)
    kept = (
        "of held buses stayed that long, told or not"
        if origin == "log"
        else "of those that were sent"
    )
    shown = {
        "Excess wait": (figures.seconds(total.excess_wait_s), "a rider, beyond the timetable's"),
        "Headway CV": (
            figures.ratio(total.headway_cv),
            f"0 is even, 1 is random; {figures.percent(total.bunched_share)} of buses bunched",
        ),
        "On time": (figures.percent(total.on_time_share), f"{early} early, {late} late"),
        "Start delay": (figures.minutes(total.start_delay_s), "late from the terminal, on average"),
        "Holds advised": (
            figures.count(total.holds),
            whys and f"mean {figures.seconds(total.mean_hold_s)}; {whys}",
        ),
        "Holds kept": (figures.percent(total.obeyed_share), kept),
    }
    tiles = {name: Cell(figure, below=[words]) for name, (figure, words) in shown.items()}
    if total.connections_made or total.connections_given_up:
        made, lost = f"{total.connections_made:,}", f"{total.connections_given_up:,} given up"
        tiles["Connections made"] = Cell(made, below=[lost], link="connections")
    return Figures(tiles)


def _ranking(routes: list[RouteFindings], origin: Origin, note: str) -> Table:
    shown = [*OF_ROUTES, *_obeyed(origin)]
    longest_s = max(routes[0].measured.excess_wait_s or 0, FULL_BAR_S)
    rows: list[list[str | Cell]] = []
    for found in routes:
        route = found.measured
        wait, *rest = cells(route, shown)
        first, *more = found.in_words() or [""]
        where = Cell(first, "" if found.is_faulty else "soft", more)
        bar = Cell(wait, bar=max(route.excess_wait_s or 0, 0) / longest_s)
        badge = Cell(route.name, "badge", link=found.anchor)
        rows.append([badge, bar, *rest, where])
    if len(routes) > ROUTES_DRAWN:
        note += f" The first {ROUTES_DRAWN} routes are drawn below. The CSV files hold them all."
    columns = ["Route", *headings(shown), "Where it goes wrong"]
    title, minor = "Routes, longest excess wait first", range(2, len(columns) - 1)
    return Table(title, columns, rows, note=note, prose=True, minor=minor)


def _obeyed(origin: Origin) -> list[str]:
    """A log does not say what drivers were told, so it gets no such column."""
    return [] if origin == "log" else ["obeyed_share"]


def _direction(grid: Grid, finding: Finding, origin: Origin, timetable: Timetable) -> Chapter:
    scale = grid.scale
    service = ["excess_wait_s", "on_time_share", *["mean_late_s"] * scale.frequent]
    shown = [*service, "holds", *_obeyed(origin)]

    def shaded(hours: Mapping[int, Score], whole: Score) -> Iterator[Cell]:
        for hour in grid.hours:
            level = scale.level(hours.get(hour, Score()))
            yield Cell("") if level is None else Cell(scale.text(hours[hour]), f"heat-{level}")
        yield Cell(scale.text(whole), f"heat-{scale.level(whole) or 0} all")

    rows: list[list[str | Cell]] = []
    for stop, hours in grid.rows:
        name = Cell(stop.name, "bad" if any(stop is each for each in finding.stops) else "")
        rows.append([name, *shaded(hours, stop.score), *cells(stop.score, shown)])
    times = [Cell(f"{h % 24:02}", "bad" if h == finding.hour else "") for h in grid.hours]
    measure = "Headway CV (0 is even, 1 is random)" if scale.frequent else "Mean minutes late"
    heat = Table(
        f"{measure} along the route and over the day",
        ["Hour", *times, Cell("All", "all"), *headings(shown)],
        rows,
        total=["All checkpoints", *shaded(grid.hours, grid.score), *cells(grid.score, service)],
        style="heat",
    )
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
