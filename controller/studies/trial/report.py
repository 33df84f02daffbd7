"""The report of `bushold evaluate`."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from controller.engine.orders import Resume
from controller.outputs.commands import rfc3339
from controller.report import figures
from controller.report.charts import Chart, IntervalBar, Intervals, Series
from controller.report.model import Block, Cell, Paragraph, Report, Table
from controller.report.terms import defined
from controller.store.history.notes import Order
from controller.studies.replay.playback import Origin
from controller.studies.trial.estimate import Change
from controller.studies.trial.evaluation import Evaluation, Result
from controller.studies.trial.measures import (
    CONNECTIONS,
    EXCESS_WAIT,
    MEASURES,
    ON_TIME,
    TRIP_TIME,
    Measure,
)
from feeds.timetable import Timetable

ORDERS_SHOWN = 20
STYLES = {"better": "good", "worse": "bad"}
LOTS = {
    True: " The calendar was drawn by lot beforehand.",
    None: " The periods came from a file, and the intervals hold only if they were drawn by lot.",
    False: "",
}
"""By whether the periods were randomised."""


def as_json(evaluation: Evaluation, orders: list[Order]) -> dict[str, Any]:
    return {
        "conclusion": conclusion(evaluation),
        "randomised": evaluation.randomised,
        "warnings": evaluation.warnings,
        "total": evaluation.total.as_json(),
        "routes": {route: result.as_json() for route, result in evaluation.routes.items()},
        "orders": [
            {
                "time": rfc3339(o.time),
                "type": o.switch.type,
                "route": o.switch.route,
                "by": o.action.by,
            }
            for o in orders
            if o.switch
        ],
    }


def brief(evaluation: Evaluation) -> Report:
    """For a terminal, which has no room for every measure side by side."""
    return Report(
        conclusions=list(filter(None, [conclusion(evaluation), besides(evaluation.total)])),
        blocks=[
            *(Paragraph(warning, "warning") for warning in evaluation.warnings),
            *(_table(name, result) for name, result in _results(evaluation)),
        ],
        notes=defined("Headway CV"),
    )


def page(
    evaluation: Evaluation, orders: list[Order], origin: Origin, timetable: Timetable
) -> Report:
    """One printed page: a sentence, a picture and a table."""
    total, routes = evaluation.total, evaluation.routes
    days = [sample.day for sample in total.samples]
    which = f"{len(routes)} routes" if len(routes) > 1 else _results(evaluation)[0][0]
    warnings = [Paragraph(warning, "warning") for warning in evaluation.warnings]
    return Report(
        title=conclusion(evaluation),
        subtitle=f"Did holding help? {min(days)} to {max(days)} · {which} · {_periods(total)}",
        conclusions=[besides(total)],
        blocks=[*warnings, *_charts(evaluation), _side_by_side(evaluation)],
        notes=[*_method(evaluation, origin), *_orders(evaluation, orders, timetable)],
    )


def _results(evaluation: Evaluation) -> list[tuple[str, Result]]:
    results = [(f"Route {result.name}", result) for result in evaluation.routes.values()]
    return [(evaluation.total.name, evaluation.total)] * (len(results) > 1) + results


def _periods(result: Result) -> str:
    return f"{result.count('live')} live and {result.count('shadow')} shadow periods"


def _table(title: str, result: Result) -> Table:
    rows = [
        (
            measure.label,
            level(measure, change.shadow),
            level(measure, change.live),
            difference(measure, change.change),
            interval(measure, change),
            verdict(measure, change),
        )
        for measure in MEASURES
        if (change := result.changes[measure.key]).change is not None
    ]
    title += f": {_periods(result)}"
    if (obeyed := result.obeyed_share()) is not None:
        title += f"; {figures.percent(obeyed)} of holds kept"
    return Table(title, ("", "Shadow", "Live", "Change", "95% interval", ""), rows)


def _charts(evaluation: Evaluation) -> Iterator[Block]:
    estimates = []
    for name, result in _results(evaluation):
        wait = result.changes[EXCESS_WAIT.key]
        if wait.change is not None:
            text = f"{difference(EXCESS_WAIT, wait.change)}, {interval(EXCESS_WAIT, wait)}"
            style = STYLES.get(verdict(EXCESS_WAIT, wait), "soft")
            estimates.append(IntervalBar(name, wait.change, wait.low, wait.high, text, style))
    if not estimates:
        return
    label = "Seconds, with 95% intervals. A bar that crosses zero cannot tell."
    yield Intervals("Change in a rider's wait", label, estimates)
    # Routes differ too much in their waits for one picture, so the busiest stands for them.
    busiest = max(evaluation.routes.values(), key=lambda r: r.totals("shadow").gaps)
    first = busiest.samples[0]
    lines = []
    for mode in ("live", "shadow"):
        points = [
            (((s.period.start + s.period.end) / 2 - first.period.start) / 86_400, wait_s)
            for s in busiest.samples
            if s.period.mode == mode and (wait_s := EXCESS_WAIT.value(s.totals)) is not None
        ]
        lines.append(Series(mode, points, dots=True))
    title = f"Each period on route {busiest.name}"
    yield Chart(title, f"Days from {first.day}", "Excess wait (s)", lines, y_min=0)


def _side_by_side(evaluation: Evaluation) -> Table:
    def cell(measure: Measure, change: Change) -> Cell:
        if change.change is None:
            return Cell(figures.NONE)
        judged = verdict(measure, change)
        below = [judged, interval(measure, change), f"from {level(measure, change.shadow)}"]
        return Cell(difference(measure, change.change), STYLES.get(judged, "strong"), below)

    total, rows = evaluation.total, []
    measures = [each for each in MEASURES if total.changes[each.key].change is not None]
    for _, result in _results(evaluation):
        periods = f"{result.count('live')} live, {result.count('shadow')} shadow"
        name = Cell(result.name, "" if result is total else "badge", [periods])
        holds = f"of {figures.count(result.totals('live').answered)}"
        kept = Cell(figures.percent(result.obeyed_share()), "strong", [holds])
        rows.append([name, *(cell(each, result.changes[each.key]) for each in measures), kept])
    headings = ["Route", *(each.label for each in measures), "Holds kept"]
    return Table("Live less shadow, with 95% intervals", headings, rows)


def _method(evaluation: Evaluation, origin: Origin) -> Iterator[str]:
    live, shadow = (figures.percent(evaluation.total.seen_share(m)) for m in ("live", "shadow"))
    yield (
        "In live periods drivers were told to hold, and in shadow periods they were not."
        f"{LOTS[evaluation.randomised]} Like periods are compared, whether or not drivers obeyed, "
        "and the first round trip after a switch is left out. The intervals are for these days: "
        f"in another season the change may differ. The feed saw {live} of checkpoint visits when "
        f"live, and {shadow} in shadow."
    )
    yield " ".join(defined("Excess wait", "Headway CV", "On time"))
    if origin == "log":
        yield (
            "The logs do not say what drivers were told, so a hold counts as kept if the bus "
            "stayed as long as bushold would have advised."
        )


def _orders(evaluation: Evaluation, orders: list[Order], timetable: Timetable) -> list[str]:
    names, listed = {route: result.name for route, result in evaluation.routes.items()}, []
    for order in orders[:ORDERS_SHOWN]:
        switch, time = order.switch or Resume(), datetime.fromtimestamp(order.time, timetable.zone)
        scope = f"route {names.get(switch.route, switch.route)}" if switch.route else "all routes"
        listed.append(f"{time:%Y-%m-%d %H:%M} {switch.type}, {scope}, by {order.action.by}")
    if len(orders) > ORDERS_SHOWN:
        listed.append(f"and {len(orders) - ORDERS_SHOWN} more")
    return [f"Dispatchers' orders: {'; '.join(listed)}."] if orders else []


def conclusion(evaluation: Evaluation) -> str:
    wait = evaluation.total.changes[EXCESS_WAIT.key]
    if wait.change is None or wait.low is None or wait.high is None:
        return (
            "The data cannot tell whether holding changed riders' waits: "
            "too few periods had buses that were heard one after another."
        )
    if not wait.sign:
        return (
            "The data cannot tell whether holding changed riders' waits: the average may be "
            f"anywhere from {_seconds(wait.low)} shorter to {_seconds(wait.high)} longer."
        )
    least, most = sorted(map(abs, (wait.low, wait.high)))
    size = f"{_seconds(wait.change)} (95% interval {_seconds(least)} to {_seconds(most)})"
    if evaluation.randomised is False:
        return (
            f"Riders' average wait was {'shorter' if wait.sign < 0 else 'longer'} in live periods "
            f"by {size}, but the periods were not randomised, so holding may not be the cause."
        )
    return f"Holding {'cut' if wait.sign < 0 else 'lengthened'} riders' average wait by {size}."


def besides(result: Result) -> str:
    """What else a manager would ask: the cost to those aboard, and whether drivers took part."""
    sentences = []
    trip = result.changes[TRIP_TIME.key]
    if trip.sign and trip.change is not None:
        sentences.append(
            f"Trips took {figures.span(trip.change)} {'longer' if trip.sign > 0 else 'less'}."
        )
    for measure, subject in ((ON_TIME, "Punctuality"), (CONNECTIONS, "Connections made")):
        if (each := result.changes[measure.key]).sign:
            before, after = level(measure, each.shadow), level(measure, each.live)
            sentences.append(f"{subject} went from {before} to {after}.")
    if (obeyed := result.obeyed_share()) is not None:
        sentences.append(f"Buses kept {figures.percent(obeyed)} of the holds advised.")
    return " ".join(sentences)


def verdict(measure: Measure, change: Change) -> str:
    if not change.sign:
        return "no change" if change.low == change.high == 0 else "cannot tell"
    return "better" if (change.sign > 0) == measure.more_is_better else "worse"


def level(measure: Measure, value: float | None) -> str:
    if measure.unit == "s":
        return figures.minutes(value) if measure is TRIP_TIME else figures.seconds(value)
    if value is not None and measure.unit == "share":
        # Levels are adjusted for the mix of days, which can take one a little out of range.
        return figures.percent(min(max(value, 0), 1))
    return figures.ratio(value)


def difference(measure: Measure, value: float | None, with_unit: bool = True) -> str:
    if value is None:
        return figures.NONE
    text, unit = {
        "s": (f"{value:+z.{0 if abs(value) >= 9.95 else 1}f}", " s"),
        "ratio": (f"{value:+z.2f}", ""),
        "share": (f"{100 * value:+z.1f}", " pts"),
    }[measure.unit]
    return text.replace("-", "\N{MINUS SIGN}") + unit * with_unit


def interval(measure: Measure, change: Change) -> str:
    if change.low is None:
        return "too few periods"
    return " to ".join(difference(measure, end, False) for end in (change.low, change.high))


def _seconds(value_s: float) -> str:
    return f"{abs(value_s):.{0 if abs(value_s) >= 9.95 else 1}f} s"
