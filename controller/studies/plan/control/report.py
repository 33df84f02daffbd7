"""`bushold plan control`."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from controller.laws.linear import Kernel
from controller.report.charts import Chart, series
from controller.report.figures import NONE, minutes, number
from controller.report.model import Lines, Report, Table
from controller.report.terms import defined
from controller.settings.control import MAX_KERNEL_REACH
from controller.studies.plan.control import design, tradeoff
from controller.studies.plan.options import Duration, Listed, Question, Weight
from feeds.section import AnyCase

MOST_CHECKPOINTS = 200
Z_95 = 1.96

Place = Annotated[int, Field(ge=-MAX_KERNEL_REACH, le=MAX_KERNEL_REACH)]


def _pairs(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    pairs = [part.replace(":", "=").split("=") for part in value.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError("write each coefficient as place=value, as in 0=0.6,1=0.2")
    return {place.strip(): coefficient.strip() for place, coefficient in pairs}


class ControlQuestion(Question):
    sigma_s: Annotated[tuple[Duration, ...], Listed, Field(min_length=1)]
    target_s: Duration | None = None
    target_on: Annotated[Literal["schedule", "headway"], AnyCase] = "schedule"
    beta: Annotated[
        tuple[Annotated[float, Field(ge=0, lt=1)], ...], Listed, Field(min_length=1)
    ] = (0.05,)
    cover: float = Field(default=design.PAPER_COVER, gt=0, le=10)
    reach: int = Field(default=1, ge=0, le=MAX_KERNEL_REACH)
    kernel: Annotated[
        dict[Place, Annotated[float, Field(ge=-100, le=100)]] | None, BeforeValidator(_pairs)
    ] = None
    headway_s: Duration | None = None
    ride_stops: float = Field(default=10, gt=0, le=1000)
    cruise_s: Duration = 72
    wait_weight: Weight = 2
    stops: tuple[str, ...] = ()
    stop_names: tuple[str, ...] = ()

    @property
    def scale(self) -> float:
        return design.HEADWAY_PER_SCHEDULE if self.target_on == "headway" else 1.0

    @property
    def schedule_target_s(self) -> float:
        if self.target_s is None:
            return design.usual_target_s(self.sigma_s, self.betas)
        return max(self.target_s / self.scale, *self.sigma_s)

    @property
    def betas(self) -> tuple[float, ...]:
        return self.beta * len(self.sigma_s) if len(self.beta) == 1 else self.beta

    @property
    def typical_sigma_s(self) -> float:
        return math.sqrt(sum(sigma**2 for sigma in self.sigma_s) / len(self.sigma_s))

    @property
    def typical_beta(self) -> float:
        return sum(self.beta) / len(self.beta)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if len(self.betas) > MOST_CHECKPOINTS:
            raise ValueError(f"a line has at most {MOST_CHECKPOINTS} checkpoints")
        if len(self.sigma_s) not in (1, len(self.betas)):
            raise ValueError(
                f"--sigma-s has {len(self.sigma_s)} values and --beta has {len(self.beta)}; "
                "give one of each for every checkpoint, or one for them all"
            )
        floor_s = self.scale * max(self.sigma_s)
        if self.target_s is not None and self.target_s < floor_s * (1 - 1e-9):
            raise ValueError(
                f"--target-s {self.target_s:g} is below the noise: with sigma at "
                f"{max(self.sigma_s):g} s, no holding keeps the {self.target_on} steadier than "
                f"{floor_s:.4g} s. Loosen the target, or put checkpoints closer together"
            )
        return self


def plan_control(asked: ControlQuestion) -> Report:
    report = _simple_law(asked)
    _kernels(asked, report)
    _spacing(asked, report)
    if asked.headway_s is not None:
        _rider_time(asked, asked.headway_s, report)
    report.blocks.append(Lines(defined("f0", "Beta", "Sigma")))
    return report


def _simple_law(asked: ControlQuestion) -> Report:
    def mean_slack_s(f0: float) -> float:
        stops = design.along_line(f0, asked.sigma_s, asked.betas)
        return asked.cover * sum(stop.hold_sd_s for stop in stops) / len(stops)

    target_s = asked.schedule_target_s
    f0 = design.best_f0_for_line(target_s, asked.sigma_s, asked.betas)
    stops = design.along_line(f0, asked.sigma_s, asked.betas)
    schedule_sd_s = max(stop.schedule_sd_s for stop in stops)
    headway_sd_s = design.HEADWAY_PER_SCHEDULE * schedule_sd_s
    slack_s, timetable_s = mean_slack_s(f0), mean_slack_s(0)
    names = asked.stops or [str(n + 1) for n in range(len(stops))]
    sigmas_s = asked.sigma_s * (len(stops) // len(asked.sigma_s))
    each: list[dict[str, Any]] = [
        {"stop": name, "sigma_s": sigma_s, "beta": beta, "slack_s": asked.cover * stop.hold_sd_s}
        for name, sigma_s, beta, stop in zip(names, sigmas_s, asked.betas, stops, strict=True)
    ]
    report = Report(
        {
            "f0": f0,
            "slack_s": slack_s,
            "target_s": target_s * asked.scale,
            "target_on": asked.target_on,
            "schedule_sd_s": schedule_sd_s,
            "headway_sd_s": headway_sd_s,
            "timetable_slack_s": timetable_s,
            "checkpoints": each,
        },
        chart=lambda: _chart(asked, headway_sd_s, slack_s, f0),
    )
    places = asked.stop_names or names
    slacks_s = [row["slack_s"] for row in each]
    report.conclusions.append(_advice(places, slacks_s, f0, schedule_sd_s))
    rows = [
        ("f0", number(f0, 3)),
        ("Slack at each checkpoint" + (", on average" if stops[1:] else ""), f"{slack_s:.1f} s"),
        ("Deviation from the schedule (sd)", f"{schedule_sd_s:.1f} s"),
        ("Deviation of headways (sd)", f"{headway_sd_s:.1f} s"),
        ("Slack that timetable holding needs", f"{timetable_s:.1f} s"),
        ("Slack saved", f"{1 - slack_s / timetable_s:.0%}"),
    ]
    title = f"The simple law, for a {asked.target_on} target of {target_s * asked.scale:.4g} s"
    report.blocks.append(Table(title, (), rows))
    if len(stops) > 1:
        cells = [
            (place, number(row["sigma_s"], 1), f"{row['beta']:.3f}", f"{row['slack_s']:.1f}")
            for place, row in zip(places, each, strict=True)
        ]
        headings = ("Checkpoint", "Sigma (s)", "Beta", "Slack (s)")
        report.blocks.append(Table("Slack along the line", headings, cells))
    if schedule_sd_s < 0.999 * target_s:
        report.notes.append("This beats the target: a looser law would need no less slack.")
    return report


def _advice(places: Sequence[str], slacks_s: list[float], f0: float, sd_s: float) -> str:
    where = f"{slacks_s[0]:.0f} s of slack before each checkpoint"
    if len(places) > 1:
        most_s, place = max(zip(slacks_s, places, strict=True))
        where = (
            f"{minutes(sum(slacks_s))} of slack over the {len(places)} checkpoints, most of all "
            f"before {'checkpoint ' * place.isdigit()}{place} ({most_s:.0f} s)"
        )
    return (
        f'Allow {where}, and set law = "simple" with f0 = {f0:.2f}: 19 buses in 20 then stay '
        f"within {Z_95 * sd_s:.0f} s of their schedule."
    )


def _kernels(asked: ControlQuestion, report: Report) -> None:
    ratio = asked.schedule_target_s * asked.scale / asked.typical_sigma_s
    best = design.best_kernel(ratio, asked.beta, asked.reach, asked.target_on == "headway")
    rows = []
    for name, kernel in (("best", best), ("given", asked.kernel)):
        if kernel is not None:
            row = report.data[f"{name}_kernel"] = _judge(asked, kernel)
            written = ", ".join(f"{i}={round(f, 4) + 0.0:g}" for i, f in sorted(kernel.items()))
            sizes = (number(row[key], 1) for key in ("slack_s", "schedule_sd_s", "headway_sd_s"))
            rows.append((name, written, row["keeps"], f"{row['absolute_sum']:.3f}", *sizes))
    headings = (
        "Kernel", "Coefficients", "Keeps", "Sum |f|", "Slack (s)", "Schedule sd (s)",
        "Headway sd (s)",
    )  # fmt: skip
    report.blocks.append(
        Table("For comparison: general kernels, far down a long line", headings, rows, 3)
    )
    if asked.kernel is not None and design.absolute_sum(asked.kernel) >= 1:
        report.notes.append("The `linear` law refuses the given kernel: Sum |f| is not below 1.")


def _judge(asked: ControlQuestion, kernel: Kernel) -> dict[str, Any]:
    found, sigma_s = design.variances(kernel, asked.typical_beta), asked.typical_sigma_s
    keeps = "headways" if math.isfinite(found.headway) else "nothing"
    return {
        "coefficients": dict(kernel),
        "absolute_sum": design.absolute_sum(kernel),
        "keeps": "schedule" if math.isfinite(found.schedule) else keeps,
        "slack_s": asked.cover * sigma_s * design.hold_sd(kernel, asked.beta),
        "schedule_sd_s": sigma_s * math.sqrt(found.schedule),
        "headway_sd_s": sigma_s * math.sqrt(found.headway),
    }


def _spacing(asked: ControlQuestion, report: Report) -> None:
    target_s = max(asked.schedule_target_s, asked.typical_sigma_s)
    found = tradeoff.spacings(asked.typical_sigma_s, target_s, asked.typical_beta, asked.cover)
    best = min(found, key=lambda choice: choice.slack_per_stop_s)
    report.data |= {"stops_apart": best.stops_apart, "spacings": list(map(asdict, found))}
    rows = [
        (
            f"{choice.stops_apart}{' (best)' if choice is best else ''}",
            number(choice.f0, 3),
            number(choice.slack_s, 1),
            number(choice.slack_per_stop_s, 1),
        )
        for choice in found
    ]
    headings = ("Stops apart", "f0", "Slack (s)", "Slack per stop (s)")
    report.blocks.append(Table("For comparison: other spacings of checkpoints", headings, rows))


def _rider_time(asked: ControlQuestion, headway_s: float, report: Report) -> None:
    ride = tradeoff.Ride(
        asked.typical_sigma_s, asked.typical_beta, headway_s,
        asked.ride_stops, asked.cruise_s, asked.wait_weight, asked.cover,
    )  # fmt: skip
    everywhere = [tradeoff.balance(ride, method) for method in tradeoff.METHODS]
    spaced = [tradeoff.best_spaced(ride, method) for method in tradeoff.METHODS]
    report.data["rider_time"] = {
        "fixed_s": ride.fixed_s,
        "every_stop": list(map(asdict, everywhere)),
        "best_spacing": list(map(asdict, spaced)),
    }
    rows = [
        (
            each.method,
            number(each.gain, 2),
            number(each.slack_s, 1),
            number(each.headway_sd_s, 1),
            number(100 * each.added_s / ride.fixed_s, 1),
            str(apart.stops_apart) if math.isfinite(apart.added_s) else NONE,
            number(100 * apart.added_s / ride.fixed_s, 1),
        )
        for each, apart in zip(everywhere, spaced, strict=True)
    ]
    headings = (
        "Method", "f0 or alpha", "Slack (s)", "Headway sd (s)", "Added (%)", "Best stops apart",
        "Added then (%)",
    )  # fmt: skip
    title = f"Rider time added to an undisturbed journey that costs {ride.fixed_s:,.0f} s"
    report.blocks.append(Table(title, headings, rows))


def _chart(asked: ControlQuestion, headway_sd_s: float, slack_s: float, f0: float) -> Chart:
    """The paper's Figure 5."""
    sigma_s, beta, lines = asked.typical_sigma_s, asked.typical_beta, []
    widest_s = max(4 * sigma_s, 1.2 * headway_sd_s)
    for method in reversed(tradeoff.METHODS):
        gains = np.linspace(0, 0.995, 400).tolist() if method != "timetable" else [0.0]
        found = [design.variances(tradeoff.METHODS[method](gain, beta), beta) for gain in gains]
        found = [each for each in found if sigma_s * math.sqrt(each.headway) <= widest_s]
        across = [sigma_s * math.sqrt(each.headway) for each in found]
        up = [asked.cover * sigma_s * math.sqrt(each.hold) for each in found]
        lines.append(series(method, across, up))
    return Chart(
        "Slack against regularity",
        "Deviation of headways (sd, s)",
        "Slack at each checkpoint (s)",
        lines,
        ((headway_sd_s, slack_s), f"f0 = {f0:.3f}"),
        y_max=1.2 * asked.cover * sigma_s * math.hypot(1 + beta, beta),
    )
