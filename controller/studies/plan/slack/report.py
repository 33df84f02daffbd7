"""`bushold plan slack`."""

import math
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from controller.report.charts import Chart, series
from controller.report.figures import min_sec, minutes, number
from controller.report.model import Report, Table
from controller.studies.plan.options import Duration, Listed, Question, Weight
from controller.studies.plan.slack import delay
from controller.studies.plan.slack.loop import LEAST_SLACK_SDS, Loop, LoopService, simulate
from controller.studies.plan.slack.running import RunningTime, Shape
from feeds.errors import InputError
from feeds.section import AnyCase

MOST_CHECKPOINTS = 20
LEAST_SAMPLES = 5


class SlackQuestion(Question):
    mean_s: Duration | None = None
    sd_s: Duration | None = None
    round_trips_s: tuple[Duration, ...] = ()
    distribution: Annotated[Shape | None, AnyCase] = None
    buses: int = Field(default=1, ge=1, le=200)
    checkpoints: int = Field(default=1, ge=1, le=MOST_CHECKPOINTS)
    legs: Annotated[tuple[Duration, ...], Listed, Field(max_length=MOST_CHECKPOINTS)] = ()
    riders: Annotated[Literal["random", "timetable"], AnyCase] = "random"
    utility_a: float = Field(default=-1, ge=-100, le=0)
    utility_b: float = Field(default=0.55, gt=0, le=5)
    ride_share: float = Field(default=0.25, ge=0, le=1)
    wait_weight: Weight = 2
    slack_ratio: float | None = Field(default=None, le=10)
    departures: int = Field(default=100_000, ge=0, le=5_000_000)
    seed: int = Field(default=1, ge=0)

    @property
    def shape(self) -> Shape:
        return self.distribution or ("empirical" if self.round_trips_s else "exponential")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.round_trips_s or self.shape == "empirical":
            if len(self.round_trips_s) < LEAST_SAMPLES:
                raise ValueError(
                    f"an empirical distribution needs at least {LEAST_SAMPLES} round trips, "
                    "from --round-trips or --profile"
                )
            if len(set(self.round_trips_s)) == 1:
                raise ValueError("the round trips are all the same, so they need no slack")
        elif self.mean_s is None or self.sd_s is None:
            raise ValueError("--mean-s and --sd-s are needed, or --round-trips, or --profile")
        if self.legs and "checkpoints" in self.model_fields_set:
            raise ValueError("give --checkpoints for equal legs or --legs for unequal, not both")
        return self

    def loop(self) -> Loop:
        seen = RunningTime.observed(self.round_trips_s or [0])
        mean_s, sd_s = self.mean_s or seen.mean_s, self.sd_s or seen.sd_s
        if sd_s > mean_s:
            raise InputError(
                f"a round trip of {mean_s:g} s cannot have a standard deviation of {sd_s:g} s: "
                "--sd-s must not exceed --mean-s"
            )
        empirical = self.shape == "empirical"
        legs = self.legs or (1.0,) * self.checkpoints
        return Loop(
            seen.rescaled(mean_s, sd_s)
            if empirical
            else RunningTime.shaped(self.shape, mean_s, sd_s),
            self.buses,
            tuple(leg / sum(legs) for leg in legs),
            (self.utility_a, self.utility_b) if self.riders == "timetable" else None,
            self.ride_share,
            self.wait_weight,
        )


def plan_slack(asked: SlackQuestion) -> Report:
    loop = asked.loop()
    floor = loop.ratio_of(LEAST_SLACK_SDS)
    if asked.slack_ratio is not None and asked.slack_ratio < floor:
        raise InputError(
            f"--slack-ratio {asked.slack_ratio:g} is next to no slack: delays would still be "
            f"growing at the end of the day. Give at least {floor:.2g}"
        )
    chosen = loop.service(asked.slack_ratio or loop.best_ratio())
    ratio, mean_s = chosen.slack_ratio, loop.round_trip.mean_s
    ratios = [near for near in _round_ratios(ratio) if near >= floor]
    curve = [loop.service(near) for near in ratios]
    checked = [
        simulate(loop, near, asked.departures, asked.seed)
        for near in (ratios if asked.departures else ())
    ]
    report = Report(
        {
            **asdict(chosen),
            "slack_s": ratio * mean_s,
            "cycle_s": (1 + ratio) * mean_s,
            "mean_s": mean_s,
            "sd_s": loop.round_trip.sd_s,
            "buses": loop.buses,
            "distribution": asked.shape,
            "checkpoint_slack_s": [time_s - leg.mean_s for leg, time_s in loop.timed_legs(ratio)],
            "curve": list(map(asdict, curve)),
            "simulated": list(map(asdict, checked)),
        },
        chart=lambda: _chart(loop, chosen, ratios, checked),
    )
    _summary(asked, chosen, report)
    report.blocks.append(_curve_table(curve, checked))
    if checked:
        best = min(checked, key=lambda service: service.cost_s).slack_ratio
        report.data["simulated_slack_ratio"] = best
        report.notes.append(f"Of the ratios in the table, the simulation prefers {best:g}.")
    _one_bus(loop, ratio, report)
    if chosen.delay_95_s > chosen.headway_s or ratio < 1.01 * floor:
        report.notes.append(
            "Round trips vary widely for this headway, which strains the approximation: "
            "go by the simulation."
        )
    return report


def _round_ratios(ratio: float) -> list[float]:
    """Round figures on both sides, closest together near the answer."""
    step = 10 ** math.floor(math.log10(ratio / 4))
    step *= max(size for size in (1, 2, 5) if size == 1 or size * step <= ratio / 8)
    multiples = {round(ratio * factor / step) for factor in (0.45, 0.7, 1.35, 1.8, 2.25)}
    multiples |= {round(ratio / step) + near for near in (-2, -1, 0, 1)}
    return [round(multiple * step, 12) for multiple in sorted(multiples)]


def _summary(asked: SlackQuestion, chosen: LoopService, report: Report) -> None:
    data = report.data
    rows = [
        ("Slack ratio", number(chosen.slack_ratio, 3)),
        ("Slack in each round trip", min_sec(data["slack_s"])),
        ("Cycle time", min_sec(data["cycle_s"])),
        ("Headway", min_sec(chosen.headway_s)),
        ("Riders' mean wait", min_sec(chosen.wait_s)),
        ("Mean delay at the terminal", min_sec(chosen.delay_mean_s)),
        ("95% of departures are within", min_sec(chosen.delay_95_s)),
    ]
    if len(data["checkpoint_slack_s"]) > 1:
        rows.append(("Slack by checkpoint", ", ".join(map(min_sec, data["checkpoint_slack_s"]))))
    report.conclusions.append(
        f"{'With' if asked.slack_ratio else 'Allow'} {minutes(data['slack_s'])} of slack in "
        f"each round trip{',' if asked.slack_ratio else ':'} a cycle of "
        f"{minutes(data['cycle_s'])} gives a bus every {minutes(chosen.headway_s)}, and "
        f"riders wait {minutes(chosen.wait_s)} on average."
    )
    title = (
        f"{'Given' if asked.slack_ratio else 'Best'} slack for a fleet of {asked.buses} on a round "
        f"trip of {min_sec(data['mean_s'])} (sd {min_sec(data['sd_s'])}, {asked.shape}), in min:s"
    )
    report.blocks.append(Table(title, (), rows))


def _curve_table(curve: list[LoopService], checked: list[LoopService]) -> Table:
    def cells(service: LoopService) -> tuple[str, ...]:
        spread_s = math.sqrt(service.delay_variance_s2)
        return number(service.delay_mean_s), number(spread_s), number(service.wait_s, 1)

    headings = ["Ratio", "Headway", "Delay", "Delay sd", "Wait"]
    rows = [[f"{each.slack_ratio:g}", number(each.headway_s), *cells(each)] for each in curve]
    if checked:
        headings += ["Simulated delay", "Simulated sd", "Simulated wait"]
        rows = [[*row, *cells(each)] for row, each in zip(rows, checked, strict=True)]
    return Table("Other ratios, in seconds", headings, rows)


def _one_bus(loop: Loop, ratio: float, report: Report) -> None:
    running, slack_s = loop.round_trip, ratio * loop.round_trip.mean_s
    alone = Loop(running, 1).service(ratio)
    lower, upper = delay.bounds(running, slack_s)
    found: dict[str, delay.Moments | None] = {
        "numerical": delay.Moments(alone.delay_mean_s, alone.delay_variance_s2),
        "lower_bound": lower,
        "upper_bound": upper,
    }
    for name, mu in delay.exponential_roots(running.sd_s, slack_s).items():
        found[f"exponential_{name}"] = delay.exponential_delay(running.sd_s, mu)
    data: dict[str, Any] = {name: each and asdict(each) for name, each in found.items()}
    report.data["one_bus"] = data
    rows = [
        (
            name.replace("_", " ").capitalize(),
            number(each.mean_s if each else None, 1),
            number(math.sqrt(each.variance_s2) if each else None, 1),
        )
        for name, each in found.items()
    ]
    title = "The delay of one bus with one checkpoint at this ratio, in seconds"
    report.blocks.append(Table(title, ("Method", "Mean", "Sd"), rows))


def _chart(
    loop: Loop, chosen: LoopService, ratios: list[float], checked: list[LoopService]
) -> Chart:
    """The paper's Figure 4."""
    fine = np.linspace(ratios[0], ratios[-1], 40).tolist()
    return Chart(
        "Riders' wait against slack",
        "Slack ratio",
        "Mean wait (s)" if len(loop.shares) == 1 else "Mean wait and weighted holding (s)",
        [
            series("calculated", fine, [loop.service(ratio).cost_s for ratio in fine]),
            series("simulated", ratios[: len(checked)], [s.cost_s for s in checked], dots=True),
        ],
        ((chosen.slack_ratio, chosen.cost_s), f"{chosen.slack_ratio:.3f}"),
    )
