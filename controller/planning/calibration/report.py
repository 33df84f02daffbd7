"""`bushold calibrate`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from itertools import accumulate, pairwise

import msgspec
import numpy as np

from controller.planning.calibration.fit import index_legs
from controller.planning.calibration.holdout import Score
from controller.planning.calibration.legs import THIN
from controller.planning.chart import Chart, line
from controller.planning.findings import Findings, Table, number
from controller.settings.profile import END_OF_SERVICE_S, Leg, Profile
from feeds.times import format_minute

HORIZONS = {"next_checkpoint": "Next checkpoint", "all_ahead": "All checkpoints ahead"}


def describe(profile: Profile, scores: dict[str, Score], each_leg: bool) -> Findings:
    ways: dict[tuple[str, int], list[Leg]] = defaultdict(list)
    for leg in profile.legs:
        ways[leg.route, leg.direction].append(leg)
    findings = Findings(
        {
            "holdout": {name: asdict(score) for name, score in scores.items()},
            "legs": msgspec.to_builtins(profile.legs),
        },
        chart=lambda: _chart(profile),
    )
    if each_leg:
        findings.tables += [_legs_table(way, legs) for way, legs in ways.items()]
    else:
        findings.tables.append(_ways_table(profile, ways))
        findings.notes.append("Pass --route to see a route leg by leg, with standard errors.")
    if scores:
        findings.tables.append(_scores_table(scores))
    else:
        findings.notes.append("Too few departures and arrivals to test forecasts on half of them.")
    if thin := sum(leg.samples < THIN for leg in profile.legs):
        findings.notes.append(
            f"{thin} of {len(profile.legs)} periods of legs have fewer than {THIN} samples, and "
            "lean on other data; each says which in its `fallback`."
        )
    return findings


def _day_mean(periods: Sequence[Leg], name: str) -> float:
    known = [(x, leg.samples) for leg in periods if (x := getattr(leg, name)) is not None]
    return float(np.average([x for x, _ in known], weights=[n for _, n in known])) if known else 0.0


def _main_legs(profile: Profile, way: tuple[str, int]) -> list[list[Leg]]:
    """The periods of each leg of a direction's busiest pattern."""
    index = index_legs([leg for leg in profile.legs if (leg.route, leg.direction) == way])
    stops = next((t.stops for t in profile.trips if (t.route, t.direction) == way), None)
    if stops is None:
        return list(index.values())
    return [index[(*way, *ends)] for ends in pairwise(stops)]


def _ways_table(profile: Profile, ways: dict[tuple[str, int], list[Leg]]) -> Table:
    rows = []
    for way, legs in ways.items():
        main = _main_legs(profile, way)
        totals = [
            sum(_day_mean(periods, name) for periods in main)
            for name in ("scheduled_s", "running_s", "dwell_s", "slack_s")
        ]
        rows.append(
            [
                way[0],
                str(way[1]) if way[1] >= 0 else "-",
                str(len(main)),
                number(sum(leg.samples for leg in legs)),
                *(number(total / 60, 1) for total in totals),
                number(_day_mean(legs, "running_sd_s")),
                number(_day_mean(legs, "beta"), 3),
                number(_day_mean(legs, "recovery"), 3),
            ]
        )
    headings = (
        "Route", "Dir.", "Legs", "Samples", "Published", "Running", "Dwell", "Slack",
        "Noise (s)", "Beta", "b",
    )  # fmt: skip
    return Table("Minutes from end to end, and the mean leg, over the whole day", headings, rows, 2)


def _legs_table(way: tuple[str, int], legs: list[Leg]) -> Table:
    def cell(leg: Leg, name: str, digits: int = 0) -> str:
        error = leg.errors.get(name)
        value = number(getattr(leg, name), digits)
        return value if error is None else f"{value}±{number(error, digits)}"

    rows = [
        [
            f"{leg.from_stop} > {leg.to_stop}",
            f"{format_minute(leg.start_s)}-"
            f"{format_minute(leg.end_s) if leg.end_s < END_OF_SERVICE_S else 'end'}",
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
    title = f"Route {way[0]}{f', direction {way[1]}' if way[1] >= 0 else ''}: times in seconds"
    return Table(title, headings, rows, labels=3)


def _scores_table(scores: dict[str, Score]) -> Table:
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


def _chart(profile: Profile) -> Chart:
    """Where the timetable gives a bus time, and where it takes it away."""
    busiest: dict[tuple[str, int], int] = defaultdict(int)
    for leg in profile.legs:
        busiest[leg.route, leg.direction] += leg.samples
    lines = []
    for way in sorted(busiest, key=lambda way: -busiest[way])[:6]:
        main = _main_legs(profile, way)
        across = accumulate((_day_mean(leg, "scheduled_s") / 60 for leg in main), initial=0.0)
        up = accumulate((_day_mean(leg, "slack_s") / 60 for leg in main), initial=0.0)
        lines.append(line(f"{way[0][:10]}, direction {way[1]}", across, up))
    return Chart(
        "Slack gathered along the route",
        "Published time from the start (minutes)",
        "Slack so far (minutes)",
        lines,
    )
