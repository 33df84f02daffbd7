"""A week at a glance: each day's service, and the whole against the period before."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from controller.measures.routes import ScoredRoute, scored_routes
from controller.measures.scores import Score, scores_by
from controller.measures.summary import RouteMeasures, measures
from controller.measures.visits import VisitTable
from controller.report import figures
from controller.report.model import Cell, Table
from controller.settings.setup import Setup
from controller.store.history.dates import Dates
from controller.studies.replay.past import Past
from controller.studies.replay.report.overview import cells, headings
from feeds.timetable import Route

WEEK = timedelta(7)
OF_DAYS = (
    "seen_share", "excess_wait_s", "headway_cv", "on_time_share", "start_delay_s", "holds",
    "obeyed_share",
)  # fmt: skip
IN_WORDS = {
    "excess_wait_s": "excess wait",
    "on_time_share": "on-time running",
    "start_delay_s": "start delay",
}

RouteDays = Mapping[tuple[date, str], Score]


def route_days(routes: Iterable[ScoredRoute]) -> dict[tuple[date, str], Score]:
    return {
        (day, scored.route.id): score
        for scored in routes
        for day, score in scores_by(scored.terms, attrgetter("service_date")).items()
        if score.visits
    }


def by_date(days: RouteDays) -> dict[date, Score]:
    dates = sorted({day for day, _ in days})
    return {day: Score.total(s for key, s in days.items() if key[0] == day) for day in dates}


def _shift_of(first: date, last: date) -> timedelta:
    """From a period back to the one before: whole weeks, so that like days are compared."""
    return ((last - first) // WEEK + 1) * WEEK


def period_before(setup: Setup, logs: Sequence[Path], table: VisitTable) -> RouteDays:
    """From the same logs as the table, unless one is a pipe, which can be read only once."""
    if not all(log.is_file() or log.is_dir() for log in logs):
        return {}
    first, last = min(table.hours), max(table.hours)
    shift = _shift_of(first, last)
    tables = Past(setup, logs, Dates(first - shift, last - shift)).tables()
    return route_days(scored for each in tables for scored in scored_routes(each))


class Trend(NamedTuple):
    """Of the routes and days that were seen in both periods."""

    shift: timedelta
    now: RouteDays
    before: RouteDays
    """Under the keys of the days that they are compared with."""

    @classmethod
    def of(cls, days: RouteDays, earlier: RouteDays) -> "Trend":
        """With no `earlier` days, the last week of `days` is set against the one before."""
        first, last = min(days)[0], max(days)[0]
        shift = _shift_of(first, last) if earlier else WEEK
        known = {**days, **earlier}
        before = {
            (day, route): known[day - shift, route]
            for day, route in days
            if day > last - shift and (day - shift, route) in known
        }
        return cls(shift, {key: days[key] for key in before}, before)

    @property
    def ago(self) -> str:
        return "a week before" if self.shift == WEEK else f"{self.shift // WEEK} weeks before"

    def in_words(self) -> str:
        now, before = Score.total(self.now.values()), Score.total(self.before.values())
        compared = zip(
            IN_WORDS.values(),
            cells(_rounded(before), IN_WORDS),
            cells(_rounded(now), IN_WORDS),
            strict=True,
        )
        changes = [
            f"{name} stayed at {a}" if a == b else f"{name} went from {a} to {b}"
            for name, a, b in compared
            if figures.NONE not in (a, b)
        ]
        return f"Against the same days {self.ago}, {figures.listed(changes)}." if changes else ""


def days_table(days: RouteDays, trend: Trend, holds_sent: bool) -> Table:
    def row(name: str, score: Score, before: Score | None = None) -> list[str | Cell]:
        if before is None:
            return [name, *cells(_rounded(score), OF_DAYS)]
        pairs = zip(cells(_rounded(score), OF_DAYS), cells(_rounded(before), OF_DAYS), strict=True)
        return [name, *(Cell(now, below=[f"was {was}"]) for now, was in pairs)]

    earlier, matched = by_date(trend.before), by_date(trend.now)
    rows = [
        # A day is set against an earlier one only if the same routes were seen on both.
        row(f"{day:%a} {day}", score, earlier[day] if matched.get(day) == score else None)
        for day, score in by_date(days).items()
    ]
    if trend.now:
        name = f"{figures.plural(len(matched), 'day')} compared"
        total = row(name, Score.total(trend.now.values()), Score.total(trend.before.values()))
        note = f'"Was" is the same routes on the same weekday {trend.ago}. '
        note += "Weather and traffic differ too: only a trial shows what holding did."
    else:
        total = row("All days", Score.total(days.values()))
        note = "The logs have no earlier week to compare these days with."
    if not holds_sent:
        note += " A hold counts as kept if the bus stayed that long, told or not."
    return Table("Day by day", ["Day", *headings(OF_DAYS)], rows, note=note, total=total)


def _rounded(score: Score) -> RouteMeasures:
    """As the figures at the top of the page are, or the two could differ in the last digit."""
    return measures(Route("", ""), score)
