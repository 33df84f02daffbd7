"""`bushold plan trial`."""

import json
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from controller.engine.core import Engine
from controller.measures.scores import Score
from controller.report.figures import number, plural
from controller.report.model import Report, Table
from controller.settings.setup import Setup
from controller.settings.trial import FORTNIGHT, LONGEST_TRIAL_DAYS, Calendar, SplitAt, Trial
from controller.store.history.dates import Dates
from controller.studies.plan.options import Duration, Question, known_routes
from controller.studies.replay.past import Past
from controller.studies.trial.assignment import Allocation, Spell, from_calendar, times_live
from controller.studies.trial.design import slots_of
from controller.studies.trial.length import (
    FEWEST_DEGREES,
    Noise,
    days_needed,
    least_gain_s,
    noise_of,
    together,
)
from controller.studies.trial.reading import read
from feeds.errors import InputError

USUAL_GAIN = 0.2
"""Of the excess wait, if no gain is named."""
LEAST_GAIN_S = 1.0
LONG_TRIAL_DAYS = 182
"""Most agencies change their timetable at least twice a year."""
DAYS_SHOWN = (14, 28, 56)


class TrialQuestion(Question):
    gain_s: Duration | None = None
    route: tuple[str, ...] = ()
    split_at: SplitAt | None = None


def plan_trial(setup: Setup, logs: Sequence[Path], dates: Dates, asked: TrialQuestion) -> Report:
    timetable = setup.timetable

    def assign(past: Past, seen: Spell) -> Allocation:
        """A calendar laid over the days seen, so that they are measured as a trial's would be."""
        first = max(past.dates[0], past.dates[-1] - timedelta(LONGEST_TRIAL_DAYS - 1))
        days = ((past.dates[-1] - first).days // FORTNIGHT + 1) * FORTNIGHT
        trial = Trial(start=first, days=days, split_at=asked.split_at)
        return from_calendar(Calendar(trial, timetable, dict.fromkeys(timetable.routes)))

    found = read(setup, logs, dates, known_routes(timetable, asked.route), assign, advised=False)
    live = times_live(found.past.modes_and_orders, timetable)
    if found.past.origin == "log" and (drawn := Engine.from_setup(setup).network.trial):
        for route in drawn.routes:
            live[route] = [(p.start, p.end) for p in drawn.periods(route) if p.mode == "live"]
    noises: dict[str, Noise] = {}
    for route, totals in found.totals.items():
        periods = found.assignment.periods[route]
        in_shadow = [
            Score() if any(p.start < end and start < p.end for start, end in live[route]) else each
            for p, each in zip(periods, totals, strict=True)
        ]
        if noise := noise_of(slots_of(periods, timetable), in_shadow):
            noises[route] = noise
    if not noises:
        raise InputError(
            f"{logs[0]}: too few days in shadow to tell how much they differ. A route needs "
            f"{FEWEST_DEGREES + 1} weekdays with no live hour, and buses at most an hour apart; "
            f"this has {plural(len(found.past.dates), 'date')}"
        )
    rows = {route: _row(found.names[route], noise, asked) for route, noise in noises.items()}
    total = _row("All routes", together(list(noises.values())), asked)
    report = Report(
        {**total, "routes": rows}, [_table([total] * (len(rows) > 1) + [*rows.values()])]
    )
    report.conclusions.append(_conclusion(total, asked))
    report.notes += found.past.notes()
    if total["days"]:
        report.notes += _settings(total["days"], found.past.dates[-1], list(rows), asked)
    return report


def _row(name: str, noise: Noise, asked: TrialQuestion) -> dict[str, Any]:
    gain_s = asked.gain_s or max(USUAL_GAIN * noise.level_s, LEAST_GAIN_S)
    return {
        "name": name,
        "days": days_needed(noise, gain_s),
        "gain_s": gain_s,
        "excess_wait_s": noise.level_s,
        "days_seen": noise.days,
        "least_gain_s": {str(days): least_gain_s(noise, days) for days in DAYS_SHOWN},
    }


def _conclusion(total: dict[str, Any], asked: TrialQuestion) -> str:
    gain = f"a cut of {total['gain_s']:.0f} s in an excess wait of {total['excess_wait_s']:.0f} s"
    if total["days"] is None:
        return (
            f"Days differ too much for a trial of up to {LONGEST_TRIAL_DAYS} days to find {gain}."
        )
    text = f"Run the trial for {total['days']} days to find {gain}, at least four times in five."
    if total["days"] > LONG_TRIAL_DAYS:
        text += " That will outlast the timetable, so add routes or look for a larger gain."
    if total["days"] > FORTNIGHT and asked.split_at is None:
        text += " Half-days may be quicker, as they share their weather: try --split-at 13:00."
    return text


def _table(rows: list[dict[str, Any]]) -> Table:
    cells = [
        (
            row["name"],
            *(number(row[key]) for key in ("days_seen", "excess_wait_s", "gain_s", "days")),
            *(number(gain_s if gain_s < 1e9 else None) for gain_s in row["least_gain_s"].values()),
        )
        for row in rows
    ]
    headings = ["Route", "Days seen", "Excess wait", "Gain", "Days needed"]
    headings += [f"Found in {days} days" for days in DAYS_SHOWN]
    return Table("Excess wait and gains, in seconds", headings, cells)


def _settings(days: int, last: date, routes: list[str], asked: TrialQuestion) -> list[str]:
    monday = last + timedelta(7 - last.weekday())
    lines = ["Add this to the configuration, with a start that is still to come:", "[trial]"]
    lines += [f"routes = {json.dumps(routes, ensure_ascii=False)}", f"start = {monday}"]
    return [*lines, f"days = {days}"] + [f'split_at = "{asked.split_at}"'] * bool(asked.split_at)
