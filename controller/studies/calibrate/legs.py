"""Fitting one leg, period by period.

A period borrows from the leg's whole day, and the day from the whole route, in proportion to
how little it has of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.engine.network.headways import LONGEST_BOARDING_GAP_S
from controller.laws import lateness
from controller.settings.profile import Leg
from controller.studies.calibrate import robust
from controller.studies.calibrate.journeys import LegTime
from controller.studies.calibrate.robust import Parameter
from controller.studies.calibrate.samples import LegKey
from controller.studies.plan.from_profile import MOST_BETA
from controller.studies.plan.numerics import Array

THIN = 8
"""Fewer samples than this are said to be thin."""
BORROWED_MEAN = 3
BORROWED_VARIANCE = 8
"""What is borrowed counts as this many samples. A variance needs more than a mean."""
RECOVERY_BY_LEG = 0.1
RECOVERY_BY_PERIOD = 0.05
"""How much Hall's b is expected to differ between a route's legs, and a leg's periods."""

NO_DWELL = "no dwell without a hold"

Period = tuple[int, int]


@dataclass(frozen=True, slots=True)
class RouteHabits:
    """What a route's legs have in common, for a leg with too little of its own."""

    overrun: float = 0.0
    """Running time beyond the published, as a share of it."""
    variance_per_s: float = lateness.PAPER_DELTA2_S2 / lateness.PAPER_SEGMENT_S
    recovery: float = 0.0
    seen: bool = False

    @classmethod
    def of(cls, legs: Sequence[Sequence[LegTime]]) -> "RouteHabits":
        usable = [kept for samples in legs if len(kept := trusted(samples)) >= THIN]
        if not usable:
            return cls()
        scheduled_s = sum(max(column(leg, "scheduled_s").mean(), 1) for leg in usable)
        slopes = [robust.slope(column(leg, "late_s"), _gained(leg)) for leg in usable]
        return cls(
            sum(_gained(leg).mean() for leg in usable) / scheduled_s,
            sum(_gained(leg).var(ddof=1) for leg in usable) / scheduled_s,
            robust.pooled(slopes).towards(0, RECOVERY_BY_LEG).value,
            seen=True,
        )


def column(samples: Sequence[LegTime], name: str) -> Array:
    """One measure of the samples that have it."""
    return np.array([x for sample in samples if (x := getattr(sample, name)) is not None], float)


def _gained(samples: Sequence[LegTime]) -> Array:
    return column(samples, "running_s") - column(samples, "scheduled_s")


def _slope(samples: Sequence[LegTime], x: str, y: str) -> Parameter:
    both = [each for each in samples if None not in (getattr(each, x), getattr(each, y))]
    return robust.slope(column(both, x), column(both, y))


def trusted(samples: Sequence[LegTime]) -> list[LegTime]:
    """Without outliers, and without roughly timed runs if there are enough of the others."""
    exact = [sample for sample in samples if sample.exact]
    chosen = exact if len(exact) >= min(THIN, len(samples) / 2) else list(samples)
    return [s for s, keep in zip(chosen, robust.inliers(_gained(chosen)), strict=True) if keep]


class LegFit:
    def __init__(
        self, key: LegKey, samples: Sequence[LegTime], periods: Sequence[Period], route: RouteHabits
    ) -> None:
        self._key, self._route = key, route
        # Outliers are judged within a period where it has the numbers: a slow peak is no outlier.
        whole_day = set(map(id, trusted(samples)))
        self._periods: dict[Period, list[LegTime]] = {}
        for start_s, end_s in periods:
            own = [sample for sample in samples if start_s <= sample.day_s < end_s]
            within = set(map(id, trusted(own))) if len(own) >= THIN // 2 else set()
            usual_ids = within if len(own) >= 3 * THIN else within | whole_day
            kept = [sample for sample in own if id(sample) in usual_ids]
            if kept:
                self._periods[start_s, end_s] = kept
        self._day = [sample for own in self._periods.values() for sample in own]
        scheduled_s = max(float(column(self._day, "scheduled_s").mean()), 1)
        self._overrun_s = _blend(_gained(self._day), route.overrun * scheduled_s, 1)
        self._recovery = robust.slope(self._centred("late_s"), self._centred("gained")).towards(
            route.recovery, RECOVERY_BY_LEG
        )
        usual = max(route.variance_per_s * scheduled_s, lateness.LEAST_VARIANCE_S2)
        # Centring each period uses up one sample of it.
        scale = math.sqrt(len(self._day) / max(len(self._day) - len(self._periods) + 1, 1))
        residuals = self._centred("gained") - self._recovery.value * self._centred("late_s")
        self._noise = robust.variance(scale * self._centred("running_s"), usual, 2).value
        self._unexplained = robust.variance(scale * residuals, usual, 2).value
        # The more the periods are seen to differ, the less they borrow from each other.
        between = float(_gained(self._day).var() - (scale * self._centred("gained")).var())
        self._borrowed = self._noise / max(between, self._noise / BORROWED_MEAN)
        self._slopes = {
            time: {period: _slope(own, gap, time) for period, own in self._periods.items()}
            for gap, time in (("gap_in_s", "dwell_s"), ("gap_out_s", "running_s"))
        }

    def legs(self) -> list[Leg]:
        return [self._leg(period, own) for period, own in self._periods.items()]

    def _centred(self, name: str) -> Array:
        parts = [
            _gained(own) if name == "gained" else column(own, name)
            for own in self._periods.values()
        ]
        return np.concatenate([part - part.mean() for part in parts])

    def _leg(self, period: Period, own: list[LegTime]) -> Leg:
        late, gained = column(own, "late_s"), _gained(own)
        scheduled_s = float(column(own, "scheduled_s").mean())
        noise = robust.variance(column(own, "running_s"), self._noise, BORROWED_VARIANCE)
        sd_s = math.sqrt(noise.value)
        overrun_s = _blend(gained, self._overrun_s, self._borrowed)
        running = Parameter(max(scheduled_s + overrun_s, 0), sd_s / math.sqrt(len(own)))
        b = robust.slope(late, gained).towards(self._recovery.value, RECOVERY_BY_PERIOD)
        b = b.within(-0.9, 0.5)
        usual_late_s = _blend(late, float(column(self._day, "late_s").mean()), BORROWED_MEAN)
        left = robust.variance(gained - b.value * late, self._unexplained, BORROWED_VARIANCE)
        drift_error = math.hypot(math.sqrt(left.value / len(own)), b.error * usual_late_s)
        found = {
            "running_s": running,
            "running_sd_s": Parameter(sd_s, noise.error / (2 * sd_s)),
            "drift_s": Parameter(overrun_s - b.value * usual_late_s, drift_error),
            "recovery": b,
            "variance_s2": left,
        }
        gaps = column(own, "planned_gap_s")
        headway_s = float(np.median(gaps)) if len(gaps) else None
        found |= self._boarding(period, headway_s)
        dwell = found.get("dwell_s", Parameter(0, 0))
        allowed_s = scheduled_s + float(column(own, "stand_s").mean())
        error = math.hypot(running.error, dwell.error)
        found["slack_s"] = Parameter(allowed_s - running.value - dwell.value, error)
        reached = self._enough(own)
        arriving = column(reached, "late_s") + _gained(reached)
        values: dict[str, Any] = {name: _rounded(name, each.value) for name, each in found.items()}
        route, direction, from_stop, to_stop = self._key
        return Leg(
            route=route,
            direction=direction,
            from_stop=from_stop,
            to_stop=to_stop,
            start_s=period[0],
            end_s=period[1],
            samples=len(own),
            headway_s=headway_s,
            scheduled_s=round(scheduled_s, 1),
            late_sd_s=round(float(arriving.std(ddof=1)), 1) if len(reached) >= THIN else None,
            errors={n: _rounded(n, e.error) for n, e in found.items() if math.isfinite(e.error)},
            fallback=self._fallback(own),
            **values,
        )

    def _boarding(self, period: Period, headway_s: float | None) -> dict[str, Parameter]:
        own, found = self._periods[period], {}
        for name in ("dwell_s", "start_delay_s", "load", "boarded", "boardings"):
            values = column(self._enough(own, name), name)
            if len(values) >= 3:
                # A crowd is no outlier.
                values = values[robust.inliers(values)] if name.endswith("_s") else values
                found[name] = robust.mean(values)
                if name.endswith("_s"):
                    found[f"{name[:-2]}_sd_s"] = Parameter(float(values.std(ddof=1)), math.inf)
        if (each := found.pop("boarded", None)) and headway_s:
            per_h = 3600 / headway_s
            found["boardings_per_h"] = Parameter(each.value * per_h, each.error * per_h)
        if "dwell_s" in found and headway_s:
            # Without evidence from uneven headways, half of the dwell is put down to boarding.
            guess = found["dwell_s"].value / min(headway_s, LONGEST_BOARDING_GAP_S) / 2
            found["beta"] = self._per_gap(period, "dwell_s", guess, guess)
            # Where early buses hold, the dwells left are those of late ones, with longer queues.
            stood = [s for s in self._enough(own, "dwell_s") if s.dwell_s is not None]
            extra = [s.gap_in_s - (s.planned_gap_s or 0) for s in stood if s.gap_in_s is not None]
            dwell, extra_s = found["dwell_s"], sum(extra) / len(stood)
            usual_s = max(dwell.value - found["beta"].value * extra_s, 0)
            error = math.hypot(dwell.error, found["beta"].error * extra_s)
            found["dwell_s"] = Parameter(usual_s, error)
        if len(column(self._day, "gap_out_s")) >= THIN:
            found["running_beta"] = self._per_gap(period, "running_s", 0, 0.1)
        return found

    def _per_gap(self, period: Period, time: str, guess: float, guess_sd: float) -> Parameter:
        slopes = self._slopes[time]
        day = robust.pooled(list(slopes.values())).towards(guess, guess_sd)
        # Demand can well be half or double the day's mean.
        spread = math.hypot(day.error, day.value / 2)
        return slopes[period].towards(day.value, spread).within(0, MOST_BETA)

    def _enough(self, own: list[LegTime], name: str = "running_s") -> list[LegTime]:
        return own if len(column(own, name)) >= THIN else self._day

    def _fallback(self, own: list[LegTime]) -> str:
        notes = []
        if len(self._day) < THIN:
            notes.append("other legs" if self._route.seen else "timetable")
        elif len(own) < THIN:
            notes.append("whole day")
        if own[0].exact and own[0].has_dwell:
            if len(column(self._day, "dwell_s")) < 3:
                notes.append(NO_DWELL)
            elif len(column(own, "dwell_s")) < THIN and not notes:
                notes.append("whole day for dwell")
        if not own[0].exact:
            notes.append("dwell is in the running time")
        return "; ".join(notes)


def _blend(values: Array, borrowed: float, count: float) -> float:
    """The mean of the values and of `count` more at the borrowed value."""
    return (float(values.sum()) + count * borrowed) / (len(values) + count)


def _rounded(name: str, value: float) -> float:
    return round(float(value), 4 if name in ("recovery", "beta", "running_beta") else 1) + 0.0
