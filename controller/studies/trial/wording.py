"""A trial's results in words: the conclusion, and the cells of its tables."""

from controller.report import figures
from controller.studies.trial.estimate import Change
from controller.studies.trial.evaluation import Evaluation, Result
from controller.studies.trial.measures import CONNECTIONS, EXCESS_WAIT, ON_TIME, TRIP_TIME, Measure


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
    if change.change is None:
        return "not measured"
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
        return "" if change.change is None else "too few periods"
    return " to ".join(difference(measure, end, False) for end in (change.low, change.high))


def _seconds(value_s: float) -> str:
    return f"{abs(value_s):.{0 if abs(value_s) >= 9.95 else 1}f} s"
