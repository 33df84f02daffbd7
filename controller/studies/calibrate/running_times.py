"""Published running times against those that buses took."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from controller.report.figures import NONE, minutes, number
from controller.report.model import Report, Table
from controller.settings.profile import Leg, Names, Profile, period_of
from controller.studies.calibrate.directions import (
    RouteDirection,
    day_mean,
    legs_by_direction,
    main_legs,
)
from controller.studies.calibrate.legs import THIN

MATTERS_S = 60
"""Timetables are written to the minute."""
NAMED = 5


@dataclass(frozen=True, slots=True)
class Timing:
    """One direction of a route from end to end, over the day."""

    route: str
    direction: int
    published_s: float
    needed_s: float
    legs: list[list[Leg]]

    @property
    def short_s(self) -> float:
        return self.needed_s - self.published_s


def advise(profile: Profile, each_leg: bool, report: Report) -> None:
    names = profile.names
    timings = [
        _timing(direction, main_legs(profile, direction))
        for direction in legs_by_direction(profile)
    ]
    timings.sort(key=lambda timing: -timing.short_s)
    tight = [timing for timing in timings if timing.short_s >= MATTERS_S / 2]
    loose = [timing for timing in reversed(timings) if timing.short_s <= -MATTERS_S]
    whole = f"{len(timings)} direction{'s' * (len(timings) > 1)}"
    if all(sum(leg.samples for leg in each) < THIN for t in timings for each in t.legs):
        report.conclusions.append(
            f"Change no timetable on this log alone: no segment was timed {THIN} times, so what "
            "follows may be luck."
        )
    if tight:
        report.conclusions.append(
            f"{len(tight)} of {whole} {'are' if tight[1:] else 'is'} timed too tightly: buses "
            "need longer than the timetable gives them, and holding cannot make that up."
        )
        report.conclusions += [_advice(timing, names) for timing in tight[:NAMED]]
    if loose:
        report.conclusions.append(
            f"{len(loose)} of {whole} {'have' if loose[1:] else 'has'} a minute or more to spare, "
            "which holding can use."
        )
    if not (tight or loose):
        report.conclusions.append("The timetable gives buses about the time that they need.")
    report.data["timed_too_tightly"] = len(tight)
    report.data["directions"] = [
        {key: getattr(timing, key) for key in ("route", "direction", "published_s", "needed_s")}
        for timing in timings
    ]
    shown = timings if each_leg else tight[:1]
    report.blocks[:0] = [_segments_table(timing.legs, names) for timing in shown]
    if tight:
        report.notes.append(
            "These are measurements. `bushold diagnose` says whether re-timing is what would help "
            "most, and `bushold plan timetable` writes the new times, which add slack for holding."
        )


def _timing(direction: RouteDirection, legs: list[list[Leg]]) -> Timing:
    published_s = sum(day_mean(periods, "scheduled_s") for periods in legs)
    slack_s = sum(day_mean(periods, "slack_s") for periods in legs)
    return Timing(*direction, published_s, published_s - slack_s, legs)


def _advice(timing: Timing, names: Names) -> str:
    text = (
        f"Route {names.route(timing.route)} to {names.stop(timing.legs[-1][0].to_stop)}: "
        f"buses take {minutes(timing.short_s)} longer than its {minutes(timing.published_s)}"
    )
    worst = min(timing.legs, key=lambda periods: day_mean(periods, "slack_s"))
    leg = min(worst, key=lambda leg: (leg.samples < THIN, leg.slack_s or 0))
    return (
        f"{text}, above all from {names.stop(leg.from_stop)} to {names.stop(leg.to_stop)} "
        f"({minutes(-(leg.slack_s or 0))} short, {period_of(leg.start_s, leg.end_s)})."
    )


def _segments_table(legs: Sequence[Sequence[Leg]], names: Names) -> Table:
    periods = sorted({(leg.start_s, leg.end_s) for each in legs for leg in each})
    first, last = legs[0][0], legs[-1][0]
    rows = [
        [
            f"{names.stop(each[0].from_stop)} to {names.stop(each[0].to_stop)}",
            *_cells([each], periods),
        ]
        for each in legs
    ]
    return Table(
        f"Route {names.route(first.route)} to {names.stop(last.to_stop)}: "
        "minutes, published > needed",
        ["Segment", *(period_of(*period) for period in periods)],
        [*rows, ["Whole trip", *_cells(legs, periods)]],
    )


def _cells(legs: Sequence[Sequence[Leg]], periods: list[tuple[int, int]]) -> Iterator[str]:
    for period in periods:
        found = [leg for each in legs for leg in each if (leg.start_s, leg.end_s) == period]
        if len(found) < len(legs) or any(leg.slack_s is None for leg in found):
            yield NONE
            continue
        published_s = sum(leg.scheduled_s or 0 for leg in found)
        needed_s = published_s - sum(leg.slack_s or 0 for leg in found)
        yield f"{number(published_s / 60, 1)} > {number(needed_s / 60, 1)}"
