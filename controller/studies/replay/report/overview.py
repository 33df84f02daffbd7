"""A replay in brief: each route's measures, what they rest on, and what became of the input."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from controller.measures.scores import Score
from controller.measures.summary import RouteMeasures, Summary
from controller.report import figures
from controller.report.model import Block, Lines, Table
from controller.report.reasons import explain
from controller.report.terms import defined
from controller.studies.replay.playback import EventCounts, Origin
from controller.studies.replay.report.starts import start_delay_in_words

CAVEATS: dict[Origin, str] = {
    "log": (
        "Regularity, wait and punctuality are the service as it ran. The holds are those that "
        "bushold would have advised: a log does not say what drivers were told."
    ),
    "journal": (
        "Regularity, wait and punctuality are the service as it ran. The holds are this "
        "replay's, and are those sent on the day if the configuration is the same."
    ),
    "simulation": "These buses and riders are simulated. The figures are estimates.",
}
COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "excess_wait_s": ("Excess\nwait", figures.seconds),
    "seen_share": ("Trips\nseen", figures.percent),
    "headway_s": ("Planned\nheadway", figures.minutes),
    "headway_cv": ("Headway\nCV", figures.ratio),
    "bunched_share": ("Bunched", figures.percent),
    "on_time_share": ("On\ntime", figures.percent),
    "mean_late_s": ("Minutes\nlate", figures.signed_minutes),
    "start_delay_s": ("Start\ndelay", figures.minutes),
    "holds": ("Holds\nadvised", figures.count),
    "mean_hold_s": ("Mean\nhold", figures.seconds),
    "obeyed_share": ("Holds\nkept", figures.percent),
}
"""Each measure's heading, and how it is written."""
OF_ROUTES = (
    "excess_wait_s", "seen_share", "headway_s", "headway_cv", "bunched_share", "on_time_share",
    "holds",
)  # fmt: skip
SEE_DIAGNOSE = "To see which remedy would save each route's riders most, run bushold diagnose."
WELL_SEEN = 0.9
"""A route with a smaller share of its trips seen is named."""
ROUTES_NAMED = 5


def overview(
    summary: Summary, origin: Origin, intake: EventCounts | None = None
) -> Iterator[Block]:
    total = summary.total
    if summary.routes:
        shown = [*OF_ROUTES, "mean_hold_s"]
        *rows, whole = ([each.name, *cells(each, shown)] for each in (*summary.routes, total))
        yield Table("", ["Route", *headings(shown)], rows, total=whole if rows[1:] else ())
        made, lost = total.connections_made, total.connections_given_up
        connections = [f"Connections: {made:,} made, {lost:,} given up."] if made or lost else []
        yield Lines(
            [*connections, *_starts(total), *grounds(summary), *_not_held(summary), CAVEATS[origin]]
        )
        yield Lines(
            [*defined("Excess wait", "Headway CV"), *[SEE_DIAGNOSE] * (origin != "simulation")]
        )
    else:
        yield "No bus was seen at a checkpoint, so there is nothing to measure."
    if intake is not None:
        yield from intake_blocks(intake)


def headings(measures: Iterable[str]) -> list[str]:
    return [COLUMNS[measure][0] for measure in measures]


def cells(score: Score | RouteMeasures, measures: Iterable[str]) -> list[str]:
    return [COLUMNS[measure][1](getattr(score, measure)) for measure in measures]


def intake_blocks(intake: EventCounts) -> Iterator[Block]:
    share = f" ({intake.accepted / intake.read:.1%})" if intake.read else ""
    rejected = sum(intake.rejected.values())
    yield (
        f"Events: {intake.read:,} read, {intake.accepted:,} accepted{share}, {rejected:,} rejected."
    )
    if rejected:
        rows = [(why, figures.count(n), explain(why)) for why, n in intake.commonest_first()]
        yield Table("", ("Reason", "Rejected", "Meaning"), rows, prose=True)


def grounds(summary: Summary) -> Iterator[str]:
    total = summary.total
    cancelled = f" and {total.trips_cancelled:,} cancelled" if total.trips_cancelled else ""
    yield f"Of {total.trips_due:,} trips due, {total.trips_seen:,} were seen{cancelled}."
    if total.gaps:
        yield (
            f"Regularity and excess wait rest on {total.gaps:,} gaps with no unheard bus in them, "
            f"and punctuality on {total.visits:,} checkpoint visits."
        )
    elif total.headway_s is not None:
        yield "No two buses in a row were heard, so regularity and excess wait are not measured."
    unheard = total.trips_due - total.trips_seen - total.trips_cancelled
    if unheard and total.excess_wait_at_worst_s is not None:
        yield (
            "Trips that were not seen are taken to have run unheard. If no unheard bus ran, the "
            f"excess wait was {figures.seconds(total.excess_wait_at_worst_s)}."
        )
    thin = sorted(
        (route.seen_share, route.name)
        for route in summary.routes
        if route.seen_share is not None and route.seen_share < WELL_SEEN
    )
    if thin and len(summary.routes) > 1:
        named = ", ".join(f"{name} ({figures.percent(seen)})" for seen, name in thin[:ROUTES_NAMED])
        yield f"Routes with the fewest trips seen: {named}."


def _starts(total: RouteMeasures) -> Iterator[str]:
    if total.start_delay_s is not None:
        yield f"{start_delay_in_words(total)}."


def _not_held(summary: Summary) -> Iterator[str]:
    """For the routes that let most bunched buses go."""
    let_go = {route: sum(h.bunched_not_held.values()) for route, h in summary.holding.items()}
    for route in sorted(summary.routes, key=lambda route: -let_go[route.route])[:ROUTES_NAMED]:
        if let_go[route.route]:
            yield f"Route {route.name}. {summary.holding[route.route].in_words()}"
