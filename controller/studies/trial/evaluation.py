"""Live against shadow, for each route and for all of them, with what a reader must be warned of."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import msgspec
import numpy as np

from controller.measures.scores import Score, share
from controller.report import figures
from controller.settings.trial import Period
from controller.studies.trial.assignment import FEWEST_PERIODS, Allocation
from controller.studies.trial.design import (
    DayPart,
    design_of,
    follows_time_of_day,
    pattern_in,
    slots_of,
)
from controller.studies.trial.estimate import Change, Contrast, combine, contrast
from controller.studies.trial.measures import MEASURES, RANGES
from feeds.errors import InputError
from feeds.timetable import Timetable

UNEVENLY_SEEN = 0.1
UNEVENLY_CANCELLED = 0.02
"""On an even ten-minute line, cancelling this share of trips adds 12 s to the excess wait."""
POORLY_OBEYED = 0.5


@dataclass(frozen=True, slots=True)
class Sample:
    period: Period
    day: date
    totals: Score


@dataclass(frozen=True, slots=True)
class Result:
    """Of one route, or of all."""

    name: str
    changes: dict[str, Change]
    samples: list[Sample]
    """The periods in which buses were seen."""
    overridden_s: float

    def count(self, mode: str) -> int:
        return sum(sample.period.mode == mode for sample in self.samples)

    def totals(self, mode: str) -> Score:
        return Score.total(s.totals for s in self.samples if s.period.mode == mode)

    def obeyed_share(self) -> float | None:
        return self.totals("live").obeyed_share

    def seen_share(self, mode: str) -> float | None:
        """Of the checkpoint visits that were due, and not cancelled."""
        totals = self.totals(mode)
        due = totals.due_gaps - totals.cancelled_visits
        return min(totals.visits / due, 1) if due > 0 else None

    def cancelled_share(self, mode: str) -> float:
        """Of the checkpoint visits that were either seen or cancelled."""
        totals = self.totals(mode)
        return share(totals.cancelled_visits, totals.cancelled_visits + totals.visits) or 0

    def as_json(self) -> dict[str, Any]:
        obeyed, modes = self.obeyed_share(), ("live", "shadow")
        return {
            **msgspec.to_builtins(self.changes),
            "compliance": {
                "holds": int(self.totals("live").answered),
                "obeyed_share": obeyed and round(obeyed, 3),
                "overridden_s": round(self.overridden_s),
            },
            "periods": {mode: self.count(mode) for mode in modes},
            "seen_share": {m: (seen := self.seen_share(m)) and round(seen, 3) for m in modes},
        }


@dataclass(slots=True)
class Evaluation:
    total: Result
    routes: dict[str, Result]
    randomised: bool | None
    """None if the periods came from a file, and show no pattern."""
    warnings: list[str] = field(default_factory=list)


def evaluate(
    assignment: Allocation,
    totals: Mapping[str, Sequence[Score]],
    names: Mapping[str, str],
    timetable: Timetable,
) -> Evaluation:
    """`totals` follows the assignment's periods. Raises InputError if no route can be judged."""
    results: dict[str, Result] = {}
    contrasts: dict[str, list[Contrast]] = defaultdict(list)
    left_out: dict[str, list[str]] = defaultdict(list)
    patterns: dict[str, list[str]] = defaultdict(list)
    for route, own in totals.items():
        periods, name = assignment.periods[route], names.get(route, route)
        slots = slots_of(periods, timetable)
        live = np.array([period.mode == "live" for period in periods])
        seen = np.array([each.visits > 0 for each in own])
        design = design_of(slots, live, seen) if 0 < live[seen].sum() < seen.sum() else None
        if design is None:
            left_out[_why_left_out(slots, live.tolist(), seen.tolist())].append(name)
            continue
        if not assignment.drawn:
            patterns[pattern_in(slots, live.tolist())].append(name)
        changes = {}
        for measure in MEASURES:
            found = list(filter(None, [contrast(design, *measure.of(own))]))
            changes[measure.key] = combine(found, *RANGES[measure.unit])
            contrasts[measure.key] += found
        samples = [Sample(periods[n], slots[n].day, own[n]) for n in range(len(own)) if seen[n]]
        results[route] = Result(name, changes, samples, _overridden_s(assignment, route, samples))
    causes = [f"{figures.routes(routes)}: {cause}" for cause, routes in left_out.items()]
    if not results:
        raise InputError("; ".join(causes) or "there are no live or shadow periods to compare")
    total = Result(
        "All routes",
        {each.key: combine(contrasts[each.key], *RANGES[each.unit]) for each in MEASURES},
        [sample for result in results.values() for sample in result.samples],
        sum(result.overridden_s for result in results.values()),
    )
    signs = [
        f"on {figures.routes(routes)}, {pattern}" for pattern, routes in patterns.items() if pattern
    ]
    evaluation = Evaluation(total, results, False if signs else assignment.drawn)
    if evaluation.randomised is False:
        evaluation.warnings.append(
            f"The periods were not randomised: {'; '.join(signs) or 'people chose the modes'}. "
            "Weather, the season or roadworks may explain the change, and the intervals do not "
            "allow for that."
        )
    evaluation.warnings += [f"Left out {cause}." for cause in causes] + _doubts(total)
    return evaluation


def _why_left_out(slots: list[DayPart], live: list[bool], seen: list[bool]) -> str:
    arms = [arm for arm, there in zip(live, seen, strict=True) if there]
    lives, shadows = sum(arms), len(arms) - sum(arms)
    if len(set(live)) == 1:
        only, other = ("live", "shadow") if live[0] else ("shadow", "live")
        return f"only {only} periods, and no {other} ones to compare them with"
    if not arms:
        return f"no bus was seen in any period from {slots[0].day} to {slots[-1].day}"
    if not (lives and shadows):
        only, other = ("live", "shadow") if lives else ("shadow", "live")
        return f"buses were seen only in {only} periods, and in no {other} one"
    if follows_time_of_day(slots, np.array(live)):
        return "live and shadow never fall at the same time of day, so they cannot be compared"
    half = FEWEST_PERIODS // 2
    return (
        f"too few periods with buses ({lives} live, {shadows} shadow); "
        f"a 95% interval needs at least {half} of each"
    )


def _overridden_s(assignment: Allocation, route: str, samples: list[Sample]) -> float:
    start, end = samples[0].period.start, samples[-1].period.end
    spells = assignment.overridden.get(route, ())
    return sum(max(min(until, end) - max(since, start), 0) for since, until in spells)


def _doubts(total: Result) -> list[str]:
    doubts = []
    if total.overridden_s:
        whole_s = sum(sample.period.end - sample.period.start for sample in total.samples)
        doubts.append(
            f"Dispatchers overrode the calendar for {total.overridden_s / 3600:,.1f} route-hours "
            f"({figures.percent(total.overridden_s / whole_s)} of the trial). Those hours count "
            "as they were drawn, which tends to understate a change."
        )
    if (obeyed := total.obeyed_share()) is not None and obeyed < POORLY_OBEYED:
        doubts.append(
            f"Buses kept {figures.percent(obeyed)} of the holds advised in live periods, so "
            "this says little of what bushold's advice can do."
        )
    live, shadow = total.seen_share("live") or 0, total.seen_share("shadow") or 0
    if abs(live - shadow) > UNEVENLY_SEEN:
        doubts.append(
            f"The feed saw {figures.percent(live)} of visits in live periods and "
            f"{figures.percent(shadow)} in shadow, so they may not be measured alike."
        )
    live, shadow = total.cancelled_share("live"), total.cancelled_share("shadow")
    if abs(live - shadow) > UNEVENLY_CANCELLED:
        doubts.append(
            f"{figures.percent(live)} of service was cancelled in live periods and "
            f"{figures.percent(shadow)} in shadow. The gaps that it left count in the result, "
            "whether or not holding caused them."
        )
    return doubts
