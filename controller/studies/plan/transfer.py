"""`bushold plan transfer`: whether to wait for a feeder (Hall, Dessouky and Lu, 2001)."""

import math
from dataclasses import asdict, dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from controller.engine.predict.timeline import MOST_RECOVERY
from controller.laws import lateness
from controller.laws.transfer import Feeder, best_dispatch, wait_curve, wait_if_leaving_now
from controller.report.charts import Chart, series
from controller.report.figures import NONE, min_sec, minutes, number
from controller.report.model import Report, Table
from controller.settings.control import Riders, Seconds
from controller.studies.plan.numerics import Array
from controller.studies.plan.options import Duration, Question

POLICIES = {"fixed-time": False, "until-in": True}
FLAT = 0.001
"""Under (4) the curve ends flat, so the earliest time this close to the best saving is given."""
STOPS_SHOWN = 8
MOST_CARD_ROWS = 40


@dataclass(frozen=True, slots=True)
class Segment:
    scheduled_s: float
    a_s: float
    b: float
    delta2_s2: float


@dataclass(frozen=True, slots=True)
class HoldChoice:
    hold_s: float
    wait_rider_s: float


@dataclass(frozen=True, slots=True)
class TransferCase:
    """A feeder's forecast, counted from when the bus could leave, and what to do about it."""

    arrival_s: float
    variance_s2: float
    leave_now_rider_s: float
    fixed_time: HoldChoice
    until_in: HoldChoice


class TransferQuestion(Question):
    aboard: Riders
    changing: Riders
    next_bus_s: Duration
    feeders: int = Field(default=1, ge=1, le=50)
    stops_away: int = Field(default=1, ge=1, le=100)
    late_s: Annotated[float, Field(ge=-86_400, le=86_400)] = 0
    segment_s: Duration = 150
    drift_s: Annotated[float, Field(ge=-3600, le=3600)] = lateness.PAPER_A_S
    recovery: float = Field(default=lateness.PAPER_B, ge=-1, le=1)
    variance_s2: float = Field(default=lateness.PAPER_DELTA2_S2, gt=0, le=1e8)
    walk_s: Seconds = 0
    margin_s: Seconds = 0
    max_wait_s: Seconds | None = None
    approach: tuple[Segment, ...] = ()
    """From a profile: the feeder's legs, nearest the hub first."""

    def segment(self, from_hub: int) -> Segment:
        """What a flag says outright outranks the profile."""
        typed = Segment(self.segment_s, self.drift_s, self.recovery, self.variance_s2)
        if not self.approach:
            return typed
        fitted = self.approach[min(from_hub, len(self.approach) - 1)]
        given = self.model_fields_set
        return Segment(
            (typed if "segment_s" in given else fitted).scheduled_s,
            (typed if "drift_s" in given else fitted).a_s,
            (typed if "recovery" in given else fitted).b,
            (typed if "variance_s2" in given else fitted).delta2_s2,
        )

    def times_s(self) -> Array:
        return np.linspace(0, self.next_bus_s, 3601)

    def incoming(self, arrival_s: float, variance_s2: float) -> list[Feeder]:
        arrival = [(1.0, arrival_s, max(math.sqrt(variance_s2), 1.0))]
        latest_s = math.inf if self.max_wait_s is None else self.max_wait_s
        feeder = Feeder(self.changing / self.feeders, arrival, self.next_bus_s, latest_s)
        return [feeder] * self.feeders


def from_stop(asked: TransferQuestion, stops_away: int) -> TransferCase:
    """The feeder is leaving a stop now, `late_s` behind its timetable."""
    late_s, variance, scheduled_s = asked.late_s, 0.0, 0.0
    for segment in map(asked.segment, reversed(range(stops_away))):
        late_s, variance = lateness.step(
            late_s, variance, segment.a_s, segment.b, segment.delta2_s2
        )
        scheduled_s += segment.scheduled_s
    return _decide(asked, scheduled_s + late_s - asked.late_s, variance)


def running_late(asked: TransferQuestion, now_late_s: float) -> TransferCase:
    """It is time to leave, and the feeder is as far short of the hub as its lateness implies."""
    away_s = left_s = max(now_late_s - asked.margin_s, 0)
    parts: list[tuple[Segment, float]] = []
    while left_s > 0:
        segment = asked.segment(len(parts))
        length_s = max(segment.scheduled_s, away_s / 1000)
        parts.append((segment, min(left_s / length_s, 1)))
        left_s -= length_s
    late_s, variance = now_late_s, 0.0
    for segment, share in reversed(parts):
        # Unchecked, the recursion has a very late bus covering ten minutes' road in three.
        b = max(segment.b, -MOST_RECOVERY * segment.scheduled_s / max(late_s, 1))
        late_s, variance = lateness.step(
            late_s, variance, segment.a_s * share, b * share, segment.delta2_s2 * share
        )
    return _decide(asked, away_s + late_s - now_late_s, variance)


def _decide(asked: TransferQuestion, arrival_s: float, variance_s2: float) -> TransferCase:
    arrival_s = max(arrival_s, 0) + asked.walk_s
    feeders = asked.incoming(arrival_s, variance_s2)
    now = wait_if_leaving_now(feeders)
    if arrival_s >= asked.next_bus_s:
        # These riders miss the next bus as well, so what this one does is nothing to them.
        return TransferCase(arrival_s, variance_s2, 0.0, HoldChoice(0.0, 0.0), HoldChoice(0.0, 0.0))
    choices = []
    for until_in in POLICIES.values():
        best = best_dispatch(asked.times_s(), asked.aboard, feeders, until_in, FLAT * until_in)
        choices.append(HoldChoice(best.time, now - best.saving))
    return TransferCase(arrival_s, variance_s2, now, *choices)


def plan_transfer(asked: TransferQuestion) -> Report:
    case = from_stop(asked, asked.stops_away)
    distances = range(1, (len(asked.approach) or STOPS_SHOWN) + 1)
    by_stop = {stops: from_stop(asked, stops) for stops in distances}
    card = _card(asked)
    report = Report(
        {
            **asdict(case),
            "by_stops_away": [{"stops_away": n, **asdict(each)} for n, each in by_stop.items()],
            "card": [
                {"late_s": late_s, "action": "hold" if each.until_in.hold_s else "go"}
                | asdict(each)
                for late_s, each in card.items()
            ],
        },
        chart=lambda: _chart(asked, case),
    )
    report.conclusions += _advice(case, card)
    policies = [
        ("Leave now", "0:00", _rider_minutes(case.leave_now_rider_s)),
        ("Hold to a fixed time", *_cells(case.fixed_time)),
        ("Hold until the feeders are in, at most", *_cells(case.until_in)),
    ]
    title = (
        f"Riders are ready to change in {min_sec(case.arrival_s)} "
        f"(sd {min_sec(math.sqrt(case.variance_s2))}); times in min:s, waits in rider-minutes"
    )
    stops = [
        (
            str(n),
            min_sec(each.arrival_s),
            _rider_minutes(each.leave_now_rider_s),
            *_cells(each.fixed_time),
            *_cells(each.until_in),
        )
        for n, each in by_stop.items()
    ]
    headings = ("Stops away", "Ready in", "Wait if gone", "Fixed time", "Wait", "Until in", "Wait")
    report.blocks += [
        Table(title, ("Policy", "Hold", "Wait"), policies),
        Table("By the feeder's distance", headings, stops),
        Table(
            "Card: it is time to leave, and the feeder is not in",
            ("Feeder is late by", "Do this", "Rider-minutes saved"),
            [_card_row(late_s, each, late_s == max(card)) for late_s, each in card.items()],
            labels=2,
        ),
    ]
    return report


def _advice(case: TransferCase, card: dict[int, TransferCase]) -> list[str]:
    now = "Leave now: waiting would cost more than it saves."
    if hold_s := case.until_in.hold_s:
        saved = _rider_minutes(case.leave_now_rider_s - case.until_in.wait_rider_s)
        now = (
            f"Hold until the feeder is in, for at most {minutes(hold_s)}: "
            f"that saves {saved} rider-minutes."
        )
    worth_s = max((late_s for late_s, each in card.items() if each.until_in.hold_s), default=0)
    rule = f"wait for a feeder up to {minutes(worth_s)} late" if worth_s else "do not wait"
    return [now, f"As a rule, when it is time to leave, {rule}."]


def _card(asked: TransferQuestion) -> dict[int, TransferCase]:
    """A row for each minute of lateness, up to the first that is not worth waiting for."""
    step_s = 60 * math.ceil(asked.next_bus_s / 60 / MOST_CARD_ROWS / 2)
    first_s = int(asked.margin_s // 60 + 1) * 60
    card = {}
    for late_s in range(first_s, first_s + 4 * MOST_CARD_ROWS * step_s, step_s):
        card[late_s] = running_late(asked, late_s)
        if not card[late_s].until_in.hold_s:
            break
    return card


def _card_row(late_s: int, case: TransferCase, last: bool) -> tuple[str, str, str]:
    if not case.until_in.hold_s:
        return f"{late_s // 60} min{' or more' if last else ''}", "GO", NONE
    saved = _rider_minutes(case.leave_now_rider_s - case.until_in.wait_rider_s)
    return (
        f"{late_s // 60} min",
        f"HOLD until it is in, at most {min_sec(case.until_in.hold_s)}",
        saved,
    )


def _cells(choice: HoldChoice) -> tuple[str, str]:
    return min_sec(choice.hold_s) if choice.hold_s else "go", _rider_minutes(choice.wait_rider_s)


def _rider_minutes(rider_s: float) -> str:
    return number(rider_s / 60, 1)


def _chart(asked: TransferQuestion, case: TransferCase) -> Chart:
    """The paper's Figures 2 and 8."""
    times_s, feeders = asked.times_s(), asked.incoming(case.arrival_s, case.variance_s2)
    shown = slice(0, int(np.searchsorted(times_s, 2 * case.until_in.hold_s or math.inf)), 5)
    curves = {name: wait_curve(times_s, asked.aboard, feeders, on) for name, on in POLICIES.items()}
    best = case.until_in
    answer = f"at most {min_sec(best.hold_s)}" if best.hold_s else "leave now"
    return Chart(
        "Riders' wait against the hold",
        "Latest departure (minutes from now)",
        "Expected wait (rider-minutes)",
        [series(name, times_s[shown] / 60, curve[shown] / 60) for name, curve in curves.items()],
        ((best.hold_s / 60, best.wait_rider_s / 60), answer),
    )
