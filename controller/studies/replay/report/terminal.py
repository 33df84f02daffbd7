"""Summaries and comparisons as tables for a terminal."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.measures.summary import RouteMeasures, Summary
from controller.report import figures
from controller.report.reasons import explain
from controller.studies.replay.report import context
from controller.studies.replay.report.context import CAVEATS, Intake, Origin
from controller.studies.replay.report.remarks import grounds, holding_in_words

HEADINGS = (
    "Trips\nseen", "Planned\nheadway", "Headway\nCV", "Bunched", "Excess\nwait", "On\ntime",
    "Holds\nadvised", "Mean\nhold",
)  # fmt: skip


def print_summary(
    console: Console, summary: Summary, origin: Origin, intake: Intake | None = None
) -> None:
    if summary.routes:
        console.print(_routes(summary))
        console.print()
        total = summary.total
        if total.connections_made or total.connections_given_up:
            made, lost = total.connections_made, total.connections_given_up
            console.print(Text(f"Connections: {made:,} made, {lost:,} given up."))
        for sentence in (*grounds(summary), *holding_in_words(summary)):
            console.print(_plain(sentence), soft_wrap=True)
        console.print(Text(CAVEATS[origin]), soft_wrap=True)
    else:
        console.print("No bus was seen at a checkpoint, so there is nothing to measure.")
    if intake is not None:
        _print_intake(console, intake)


def print_table(table: context.Table) -> None:
    shown = ruled_table()
    for place, heading in enumerate(table.columns):
        shown.add_column(heading, justify="right" if place else "left", no_wrap=True)
    for row in table.rows:
        shown.add_row(*map(_plain, row))
    console = Console(highlight=False)
    # A figure cut short would mislead, so a wide table runs over the edge instead.
    wanted = console.measure(shown, options=console.options.update_width(1000)).maximum
    console.print(table.title, end="\n\n")
    Console(highlight=False, width=wanted).print(shown)
    console.print(f"\n{table.note}", soft_wrap=True)


def ruled_table() -> Table:
    """Narrow, with one rule under its headings."""
    return Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)


def _routes(summary: Summary) -> Table:
    table = ruled_table()
    table.add_column("Route", overflow="fold")
    for heading in HEADINGS:
        table.add_column(heading, justify="right", no_wrap=True)
    for route in summary.routes:
        table.add_row(*_cells(route))
    if len(summary.routes) > 1:
        table.add_row(*_cells(summary.total), style="bold")
    return table


def _cells(route: RouteMeasures) -> list[Text | str]:
    return [
        _plain(route.name),
        figures.percent(route.seen_share),
        figures.minutes(route.headway_s),
        figures.ratio(route.headway_cv),
        figures.percent(route.bunched_share),
        figures.seconds(route.excess_wait_s),
        figures.percent(route.on_time_share),
        figures.count(route.holds),
        figures.seconds(route.mean_hold_s),
    ]


def _print_intake(console: Console, intake: Intake) -> None:
    share = f" ({intake.accepted / intake.read:.1%})" if intake.read else ""
    rejected = sum(intake.rejected.values())
    line = (
        f"Events: {intake.read:,} read, {intake.accepted:,} accepted{share}, {rejected:,} rejected."
    )
    console.print(Text(f"\n{line}"))
    table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    table.add_column(justify="right", no_wrap=True)
    table.add_column(no_wrap=True)
    table.add_column()
    for reason, number in intake.commonest_first():
        table.add_row(figures.count(number), _plain(reason), Text(explain(reason)))
    if intake.rejected:
        console.print(table)


def _plain(text: str) -> Text:
    """Names come from users' files: no markup, and no control characters for the terminal."""
    return Text("".join(c if c.isprintable() else " " for c in text))
