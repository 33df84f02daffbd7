"""A trial's report: one page with a sentence, a picture and a table."""

import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from controller.report import figures
from controller.report.html import template
from controller.report.saving import saving
from controller.store.history.notes import Order
from controller.studies.replay.report.context import Origin
from controller.studies.trial import wording
from controller.studies.trial.evaluation import Evaluation, Result
from controller.studies.trial.measures import EXCESS_WAIT, MEASURES
from feeds.timetable import Timetable

MOST_TICKS = 5
ORDERS_SHOWN = 20


class Axis(NamedTuple):
    ticks: list[float]

    @classmethod
    def around(cls, values: Sequence[float]) -> "Axis":
        """Round numbers that take in the values and zero."""
        low, high = min(0, *values, 0), max(1, *values, 0)
        least = (high - low) / MOST_TICKS
        tens = 10 ** math.floor(math.log10(least))
        step = next(size * tens for size in (1, 2, 5, 10) if size * tens >= least)
        return cls([n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)])

    def at(self, value: float) -> float:
        """From 0 to 100."""
        return round(100 * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 2)


class Dot(NamedTuple):
    mode: str
    along: float
    """From 0 to 100."""
    wait_s: float


def write_page(
    path: Path, evaluation: Evaluation, orders: list[Order], origin: Origin, timetable: Timetable
) -> None:
    total, rows = evaluation.total, list(evaluation.routes.values())
    if len(rows) > 1:
        rows.insert(0, total)
    waits = [row.changes[EXCESS_WAIT.key] for row in rows]
    figures_s = [x for wait in waits for x in (wait.low, wait.change, wait.high) if x is not None]
    days = [sample.day for sample in total.samples]
    # Routes differ too much in their waits for one picture, so the busiest stands for them.
    busiest = max(evaluation.routes.values(), key=lambda r: r.totals("shadow").score.gaps)
    dots = _dots(busiest)
    page = template("trial.html").render(
        evaluation=evaluation,
        total=total,
        rows=rows,
        first_day=min(days),
        last_day=max(days),
        wait=EXCESS_WAIT,
        measures=[m for m in MEASURES if total.changes[m.key].change is not None],
        axis=Axis.around(figures_s) if figures_s else None,
        busiest=busiest,
        dots=dots,
        heights=Axis.around([dot.wait_s for dot in dots]),
        orders=[(datetime.fromtimestamp(o.time, timetable.zone), o.action) for o in orders],
        orders_shown=ORDERS_SHOWN,
        names={route: result.name for route, result in evaluation.routes.items()},
        origin=origin,
        wording=wording,
        figures=figures,
    )
    with saving(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _dots(result: Result) -> list[Dot]:
    start, end = result.samples[0].period.start, result.samples[-1].period.end
    return [
        Dot(
            s.period.mode, 100 * ((s.period.start + s.period.end) / 2 - start) / (end - start), wait
        )
        for s in result.samples
        if (wait := EXCESS_WAIT.value(s.totals)) is not None
    ]
