"""`bushold calibrate`."""

from collections.abc import Iterable
from dataclasses import asdict
from itertools import accumulate

import msgspec

from controller.report.charts import Chart, series
from controller.report.figures import number, routes
from controller.report.model import Report, Table
from controller.report.terms import defined
from controller.settings.profile import Leg, Profile, period_of
from controller.studies.calibrate.directions import (
    RouteDirection,
    day_mean,
    legs_by_direction,
    main_legs,
)
from controller.studies.calibrate.holdout import Accuracy
from controller.studies.calibrate.legs import THIN
from controller.studies.calibrate.running_times import advise

HORIZONS = {"next_checkpoint": "Next checkpoint", "all_ahead": "All checkpoints ahead"}


def describe(profile: Profile, scores: dict[str, Accuracy], each_leg: bool) -> Report:
    directions = legs_by_direction(profile)
    report = Report(
        {
            "holdout": {name: asdict(score) for name, score in scores.items()},
            "legs": msgspec.to_builtins(profile.legs),
        },
        chart=lambda: _chart(profile, directions),
    )
    if each_leg:
        report.blocks += [
            _legs_table(profile, direction, legs) for direction, legs in directions.items()
        ]
    else:
        report.blocks.append(_directions_table(profile, directions))
        report.notes.append(
            "Pass --route to see any route segment by segment, with standard errors."
        )
    if scores:
        report.blocks.append(_scores_table(scores))
    else:
        report.notes.append("Too few departures and arrivals to test forecasts on half of them.")
    if thin := sum(leg.samples < THIN for leg in profile.legs):
        report.notes.append(
            f"{thin} of {len(profile.legs)} periods of legs have fewer than {THIN} samples, and "
            "lean on other data; each says which in its `fallback`."
        )
    timed = {leg.route for leg in profile.legs if leg.dwell_s is not None}
    if untimed := dict.fromkeys(leg.route for leg in profile.legs if leg.route not in timed):
        report.notes.append(
            f"Dwell and beta cannot be measured on {routes([*map(profile.names.route, untimed)])}: "
            "that takes an arrival and a later departure by buses that are not holding. The "
            "configured values stay in force."
        )
    advise(profile, each_leg, report)
    return report


def _has(legs: Iterable[Leg], name: str) -> bool:
    return any(getattr(leg, name) is not None for leg in legs)


def _directions_table(profile: Profile, directions: dict[RouteDirection, list[Leg]]) -> Table:
    rows = []
    for direction, legs in directions.items():
        main = main_legs(profile, direction)
        totals = [
            sum(day_mean(periods, name) for periods in main) if _has(legs, name) else None
            for name in ("scheduled_s", "running_s", "dwell_s", "slack_s")
        ]
        rows.append(
            [
                profile.names.route(direction[0]),
                profile.names.stop(main[-1][0].to_stop),
                str(len(main)),
                number(sum(leg.samples for leg in legs)),
                *(number(None if total is None else total / 60, 1) for total in totals),
                number(day_mean(legs, "running_sd_s")),
                number(day_mean(legs, "beta") if _has(legs, "beta") else None, 3),
                number(day_mean(legs, "recovery"), 3),
            ]
        )
    headings = (
        "Route", "To", "Legs", "Samples", "Published", "Running", "Dwell", "Slack",
        "Noise (s)", "Beta", "b",
    )  # fmt: skip
    return Table(
        "Minutes from end to end, and the mean leg, over the whole day",
        headings,
        rows,
        2,
        note=defined("Beta")[0],
    )


def _legs_table(profile: Profile, direction: RouteDirection, legs: list[Leg]) -> Table:
    names = profile.names

    def cell(leg: Leg, name: str, digits: int = 0) -> str:
        error = leg.errors.get(name)
        value = number(getattr(leg, name), digits)
        return value if error is None else f"{value}±{number(error, digits)}"

    rows = [
        [
            f"{names.stop(leg.from_stop)} > {names.stop(leg.to_stop)}",
            period_of(leg.start_s, leg.end_s),
            leg.fallback,
            str(leg.samples),
            *(cell(leg, name) for name in ("running_s", "running_sd_s", "dwell_s", "slack_s")),
            cell(leg, "beta", 3),
            cell(leg, "drift_s"),
            cell(leg, "recovery", 2),
            number((leg.variance_s2 or 0) ** 0.5),
            cell(leg, "load"),
        ]
        for leg in legs
    ]
    headings = (
        "Leg", "Period", "Fallback", "n", "Running", "Noise", "Dwell", "Slack", "Beta", "a", "b",
        "Delta", "Load",
    )  # fmt: skip
    end = names.stop(main_legs(profile, direction)[-1][0].to_stop)
    title = f"Route {names.route(direction[0])} to {end}: times in seconds"
    return Table(title, headings, rows, labels=3, note=defined("Beta")[0])


def _scores_table(scores: dict[str, Accuracy]) -> Table:
    rows = [
        (
            HORIZONS[name],
            number(score.forecasts),
            number(score.profile_error_s, 1),
            number(score.stays_late_error_s, 1),
            number(score.timetable_error_s, 1),
            f"{score.covered:.1%}",
        )
        for name, score in scores.items()
    ]
    headings = ("Forecast of", "Count", "Profile", "Stays as late", "Timetable", "In 80% interval")
    return Table(
        "Each half of the trips forecast from the other: mean error, in seconds", headings, rows
    )


def _chart(profile: Profile, directions: dict[RouteDirection, list[Leg]]) -> Chart:
    """Where the timetable gives a bus time, and where it takes it away."""
    samples = {key: sum(leg.samples for leg in legs) for key, legs in directions.items()}
    lines = []
    for direction in sorted(samples, key=lambda direction: -samples[direction])[:6]:
        main = main_legs(profile, direction)
        across = accumulate((day_mean(leg, "scheduled_s") / 60 for leg in main), initial=0.0)
        up = accumulate((day_mean(leg, "slack_s") / 60 for leg in main), initial=0.0)
        lines.append(series(f"{direction[0][:10]}, direction {direction[1]}", across, up))
    return Chart(
        "Slack gathered along the route",
        "Published time from the start (minutes)",
        "Slack so far (minutes)",
        lines,
    )
