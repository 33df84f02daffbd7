"""The words and tables that `bushold check` prints."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from operator import attrgetter

from controller.report.model import Block, Lines, Table
from controller.settings.setup import Setup
from controller.studies.check.division import Division, divide
from controller.studies.check.routes import RouteSummary
from controller.studies.check.rules import RuleCheck
from controller.studies.check.starter import toml


def describe(
    setup: Setup,
    routes: list[RouteSummary],
    rules: RuleCheck,
    each_checkpoint: bool,
    daemons: int | None,
) -> Iterator[Block]:
    yield Lines([*_overview(setup, routes)])
    yield _route_table(routes)
    yield from rules.week()
    yield Lines([*_hubs(setup, routes)])
    if each_checkpoint:
        yield Lines([*_checkpoints(setup, routes)])
    if daemons:
        yield Lines([*_proposal(divide(setup, daemons), daemons)])


def _overview(setup: Setup, routes: list[RouteSummary]) -> Iterator[str]:
    timetable, settings, span = setup.timetable, setup.settings, setup.timetable.span()
    held = sum(summary.held for summary in routes)
    dates = f"{span[0]} to {span[1]}" if span else "no dates"
    yield f"Timetable: {settings.timetable.label}, {dates}, {timetable.zone.key}"
    yield (
        f"Controlled: {held:,} of {len(timetable.routes):,} routes, "
        f"from {len(timetable.trips):,} trips and {len(timetable.stops):,} stops"
    )
    for other in settings.timetable.others:
        trips = len(timetable.others[other.name].timetable.trips)
        yield f"Also read: {other.label}, {trips:,} trips, with ids that start {other.name}:"
    if feeders := len(routes) - held:
        yield f"Followed as feeders, and not held: {feeders:,} rail, ferry or outside routes"
    if trial := settings.trial:
        yield f"Trial: live and shadow by turns, for {trial.days} days from {trial.start}"
    if reliefs := Counter(each.kind for t in timetable.trips.values() for each in t.reliefs):
        yield f"Drivers: {reliefs['relief']:,} reliefs and {reliefs['break']:,} breaks"
    if setup.profile:
        yield f"Profile: {settings.timetable.profile}, {len(setup.profile.legs):,} legs"
    feeds = "".join(f", and {source.name or source.format}" for source in settings.sources)
    yield f"Events: {settings.mqtt.prefix}/v1/vehicles/+/events on {settings.mqtt.url}{feeds}"


def _route_table(routes: list[RouteSummary]) -> Table:
    rows = []
    for summary in filter(attrgetter("held"), routes):
        route, (fewest, most) = summary.route, summary.per_trip
        row = (
            route.id if route.name == route.id else f"{route.id} ({route.name})",
            summary.control.law,
            "trial" if summary.on_trial else summary.control.mode,
            f"{summary.runs:,}",
            "-" if summary.headway_s is None else f"{summary.headway_s / 60:.0f} min",
            str(most) if fewest == most else f"{fewest}-{most}",
            {0.0: "no", 1.0: "yes"}.get(summary.kept_share, f"{summary.kept_share:.0%} of trips"),
            str(len(summary.hubs) or "-"),
        )
        rows.append(row)
    headings = (
        "Route", "Law", "Mode", "Trips\na day", "Headway", "Check-\npoints", "Timetable\nkept",
        "Hubs",
    )  # fmt: skip
    return Table("", headings, rows, labels=3)


def _hubs(setup: Setup, routes: list[RouteSummary]) -> Iterator[str]:
    waiting: dict[str, list[str]] = defaultdict(list)
    for summary in routes:
        for stop in summary.hubs:
            waiting[stop].append(summary.route.name)
    yield "Buses wait for late feeders at:" if waiting else "No bus waits for a transfer."
    for stop, names in waiting.items():
        yield f"  {_stop(setup, stop)}: {', '.join(names)}"


def _checkpoints(setup: Setup, routes: list[RouteSummary]) -> Iterator[str]:
    for summary in filter(attrgetter("held"), routes):
        yield f"Checkpoints of route {summary.route.id}:"
        yield from (f"  {_stop(setup, stop)}" for stop in summary.checkpoints)


def _proposal(division: Division, asked: int) -> Iterator[str]:
    """Valid TOML for each daemon, between comments."""
    if len(division.shares) < asked:
        yield (
            f"# Transfers and shared lines leave work for only {len(division.shares)} "
            f"of {asked} daemons."
        )
    if division.split_blocks:
        yield (
            f"# {division.split_blocks:,} blocks cross from one daemon to another, "
            "so their lateness is not forecast across the change."
        )
    for number, (routes, load) in enumerate(zip(division.shares, division.loads, strict=True), 1):
        yield ""
        yield f"# Daemon {number}: {load:.0%} of the stop visits"
        yield "[timetable]"
        yield f"routes = {toml(routes)}"
        yield "[mqtt]"
        yield f'name = "part-{number}"'


def _stop(setup: Setup, stop: str) -> str:
    name = setup.timetable.stops[stop].name
    return stop if name == stop else f"{stop} ({name})"
