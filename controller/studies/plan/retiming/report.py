"""`bushold plan timetable`."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from statistics import mean
from typing import Any

from msgspec import structs
from pydantic import Field

from controller.engine.core import Engine
from controller.engine.network.lines import Network
from controller.measures.corridors import stop_name
from controller.report.charts import Chart, series
from controller.report.figures import minutes, number
from controller.report.model import Report, Table
from controller.report.saving import check_free, saving
from controller.report.terms import defined
from controller.settings.profile import END_OF_SERVICE_S, Profile, period_of
from controller.settings.profile_file import write_profile
from controller.settings.setup import Setup
from controller.studies.calibrate.fit import USUAL_BREAKS_S
from controller.studies.plan.options import Duration, Question, known_routes
from controller.studies.plan.retiming import fleet, writing
from controller.studies.plan.retiming.routes import (
    USUAL_COVER,
    Retimed,
    RoutePlan,
    plan_routes,
    rebased,
)
from feeds.errors import InputError
from feeds.timetable import Pattern, Timetable

NAMES = {"published": "published", "as_run": "as run", "retimed": "re-timed"}
PERIODS = list(pairwise((0, *USUAL_BREAKS_S, END_OF_SERVICE_S)))


class TimetableQuestion(Question):
    route: tuple[str, ...] = ()
    all_days: bool = False
    target_s: Duration | None = None
    cover: float = Field(default=USUAL_COVER, ge=0, le=10)


def check_folder(folder: Path, inputs: list[Path], force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; name a folder")
    for name in (writing.GTFS, writing.PROFILE, writing.CONFIG) if folder.exists() else ():
        if any((folder / name).resolve() == path.resolve() for path in inputs):
            raise InputError(f"{folder / name}: this is one of the inputs; name another folder")
        check_free(folder / name, force)


def plan_timetable(
    setup: Setup, profile: Profile, asked: TimetableQuestion, folder: Path | None
) -> Report:
    network = Engine.from_setup(setup).network
    fitted = {leg.route for leg in profile.legs} & set(network.controls)
    routes = known_routes(setup.timetable, asked.route) or fitted
    if not routes or routes - fitted:
        which = f"route {min(routes - fitted)}" if routes else "any route that is controlled"
        raise InputError(f"the profile has nothing on {which}; calibrate from a log that has it")
    covered = structs.replace(profile, services=()) if asked.all_days else profile
    plans = plan_routes(network, covered, routes, asked.target_s, asked.cover)
    days = fleet.service_days(setup.timetable)
    rows = [_measured(setup, plan, days) for plan in plans]
    report = Report({"routes": rows}, [_table(rows)], chart=lambda: _chart(plans))
    if asked.route or len(plans) == 1:
        report.blocks[:0] = [each for plan in plans for each in _old_and_new(network, plan)]
    else:
        report.notes.append("Pass --route to see old and new times by segment and period.")
    for plan, row in zip(plans, rows, strict=True):
        report.conclusions.append(_advice(setup.timetable, plan, row))
        report.notes += _cautions(network, plan, row["broken_blocks"])
    if covered.services and set(setup.timetable.services) - set(covered.services):
        report.notes.append("Days of other kinds than the log's keep their times; see --all-days.")
    if folder is None:
        report.notes.append("Nothing was written; pass -o FOLDER to keep the new timetable.")
        return report
    folder.mkdir(parents=True, exist_ok=True)
    with saving(folder / writing.GTFS) as gtfs, saving(folder / writing.CONFIG) as config:
        trips = [trip for plan in plans for trip in plan.trips]
        with setup.library.opened(setup.selection.editions[0][0]) as source:
            writing.write_gtfs(source, gtfs, trips)
        config.write_text(writing.configuration(setup.settings, plans), encoding="utf-8")
        write_profile(folder / writing.PROFILE, rebased(profile, routes))
    report.notes.append(
        f"Wrote {writing.GTFS}, {writing.PROFILE} and {writing.CONFIG} in {folder}."
    )
    return report


def _measured(setup: Setup, plan: RoutePlan, days: set[frozenset[str]]) -> dict[str, Any]:
    return {
        "route": plan.route,
        "trips": len(plan.trips),
        "f0": plan.f0,
        "slack_s": sum(trip.slack_s for trip in plan.trips) / len(plan.trips),
        "recovery_s": sum(trip.recovery_s for trip in plan.trips) / len(plan.trips),
        **{name: asdict(need) for name, need in fleet.needs(plan.trips, days).items()},
        "broken_blocks": fleet.broken_blocks(setup.timetable, plan.trips, days),
    }


def _advice(timetable: Timetable, plan: RoutePlan, row: dict[str, Any]) -> str:
    was, now = row["published"], row["retimed"]
    more_s, buses = now["cycle_s"] - was["cycle_s"], now["buses"] - was["buses"]
    fleet = f"{now['buses']} in place of {was['buses']}" if buses else f"still {was['buses']}"
    return (
        f"Route {timetable.routes[plan.route].name}: {'lengthen' if more_s >= 0 else 'shorten'} "
        f"the cycle by {minutes(abs(more_s))}, to {minutes(now['cycle_s'])}. "
        f"Buses at the peak: {fleet}."
    )


def _table(rows: list[dict[str, Any]]) -> Table:
    cells = [
        (
            row["route"],
            number(row["f0"], 3),
            number(row["slack_s"] / 60, 1),
            number(row["recovery_s"] / 60, 1),
            " > ".join(number(row[name]["cycle_s"] / 60, 1) for name in NAMES),
            " > ".join(str(row[name]["buses"]) for name in NAMES),
        )
        for row in rows
    ]
    headings = ("Route", "f0", "Slack a trip", "Recovery a trip", "Cycle time", "Buses at the peak")
    title = f"In minutes: {' > '.join(NAMES.values())}"
    return Table(title, headings, cells, note=defined("f0")[0])


def _cautions(network: Network, plan: RoutePlan, broken_blocks: int) -> list[str]:
    longest_s = max(trip.longest_slack_s for trip in plan.trips)
    cautions = (
        (
            broken_blocks,
            f"re-block the trips ({broken_blocks}) that now end after their bus's next one starts",
        ),
        (
            plan.partly_known,
            f"{plan.partly_known} of {len(plan.trips)} trips keep some or all of their times, "
            "since the log has too little for those legs or hours",
        ),
        (plan.has_transfers, "it has timed transfers, which the new times may move; check them"),
        (
            longest_s > network.controls[plan.route].max_hold_s,
            f"the slack at one checkpoint, {longest_s:.0f} s, is more than max_hold_s",
        ),
    )
    return [f"Route {plan.route}: {words}." for applies, words in cautions if applies]


def _chart(plans: list[RoutePlan]) -> Chart:
    """The busiest pattern of the busiest route."""
    plan = max(plans, key=lambda plan: len(plan.trips))
    first = plan.trips[0].trip
    trips = [
        new
        for new in sorted(plan.trips, key=lambda new: new.trip.start_s)
        if (new.trip.pattern, new.trip.service) == (first.pattern, first.service)
    ]
    hours = [new.trip.start_s / 3600 for new in trips]
    return Chart(
        f"Route {plan.route} from {first.pattern.stops[0]}: time from end to end",
        "Start (hour of the day)",
        "Minutes",
        [
            series(NAMES[name], hours, [duration_s(new) / 60 for new in trips])
            for name, duration_s in fleet.DURATIONS.items()
        ],
    )


def _old_and_new(network: Network, plan: RoutePlan) -> Iterator[Table]:
    """Running times by segment and period: a table for the busiest pattern of each direction."""
    ways: dict[int, dict[Pattern, list[Retimed]]] = defaultdict(lambda: defaultdict(list))
    for new in plan.trips:
        ways[new.trip.direction][new.trip.pattern].append(new)
    for _, patterns in sorted(ways.items()):
        trips = max(patterns.values(), key=len)
        periods: dict[int, list[Retimed]] = defaultdict(list)
        for new in sorted(trips, key=lambda new: new.trip.start_s):
            periods[bisect_right(USUAL_BREAKS_S, new.trip.start_s)].append(new)
        timetable, ends = network.timetable, network.course(trips[0].trip).leg_ends
        names = [stop_name(timetable, stop) for stop in trips[0].trip.pattern.stops]
        segments = {(a, b): f"{names[a]} to {names[b]}" for a, b in pairwise(ends)}
        segments[ends[0], ends[-1]] = "Whole trip"
        yield Table(
            f"Route {timetable.routes[plan.route].name} to {names[-1]}: minutes from departure "
            "to departure, old > new, by when the trip starts",
            ["Segment", *(period_of(*PERIODS[period]) for period in periods)],
            [
                [words, *(_cell(own, *segment) for own in periods.values())]
                for segment, words in segments.items()
            ],
        )


def _cell(trips: Sequence[Retimed], start: int, end: int) -> str:
    old_s = mean(new.trip.departures[end] - new.trip.departures[start] for new in trips)
    new_s = mean(new.departures[end] - new.departures[start] for new in trips)
    return f"{number(old_s / 60, 1)} > {number(new_s / 60, 1)}"
