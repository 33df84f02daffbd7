"""What each of the agency's limits costs riders and gains in punctuality."""

from collections.abc import Iterator, Sequence
from typing import Any

from controller.measures.comparison import Comparison
from controller.settings.policy import Policy
from controller.studies.simulate.observed.day import LoggedDay
from controller.studies.simulate.observed.findings import LimitPrice, riders_counted
from controller.studies.simulate.observed.study import compare_days
from feeds.timetable import DAY_S, Timetable

LIFTED: dict[str, Any] = {
    "on_time_early_s": DAY_S,
    "keep_timetable": False,
    "keep_on_time": False,
    "capacity": 10_000,
    "max_relief_delay_s": DAY_S,
    "keep_breaks": False,
    "guaranteed_layover_s": 0,
}
"""For each `[control]` key that is a limit, a value at which it limits nothing."""
STOP_LIMITS = ("max_hold_s", "berths", "guaranteed_layover_s")
MOST_RULES_APART = 5
"""Each limit takes another run of the days, so a longer list of rules is priced as one."""


def without_each_limit(policy: Policy, timetable: Timetable) -> Iterator[tuple[str, Policy]]:
    """For each limit that the configuration sets or run_events.txt brings, the policy less it."""
    controls = [policy.control, *policy.routes.values(), *policy.rules]
    kinds = {relief.kind for trip in timetable.trips.values() for relief in trip.reliefs}
    from_runs = {"max_relief_delay_s": "relief" in kinds, "keep_breaks": "break" in kinds}
    for key, lifted in LIFTED.items():
        is_set = any(each.is_changed(key) and getattr(each, key) != lifted for each in controls)
        if from_runs.get(key, is_set):
            yield key, policy.with_control(**{key: lifted})
    for key in STOP_LIMITS:
        if any(getattr(rule, key) is not None for rule in policy.stops.values()):
            stops = {id_: rule.model_copy(update={key: None}) for id_, rule in policy.stops.items()}
            yield f"stops.{key}", policy.model_copy(update={"stops": stops})
    rules = policy.rules
    if len(rules) > MOST_RULES_APART:
        yield "rules", policy.model_copy(update={"rules": ()})
        return
    for i, rule in enumerate(rules):
        name = f"rules[{i + 1}] {rule.name}".strip()
        yield name, policy.model_copy(update={"rules": rules[:i] + rules[i + 1 :]})


def price_limits(
    comparison: Comparison, law: str, policy: Policy, own: Sequence[str], busiest: LoggedDay
) -> list[LimitPrice]:
    """`comparison` has the `law`, which is `policy`, and that less each of the agency's `own`.

    The limits that apply by default are priced on one day, so as not to slow every study.
    """
    control, usual = policy.control, []
    if control.keep_timetable is None:
        usual.append("on_time_early_s")
    if control.keep_on_time is None and control.keep_timetable is not False:
        usual.append("keep_on_time")
    if riders_counted(comparison.score(law)):
        usual.append("capacity")
    lifted = {key: policy.with_control(**{key: LIFTED[key]}) for key in usual if key not in own}
    cells = {cell: s for cell, s in comparison.cells[law].items() if cell.day == busiest.date}
    one_day = Comparison({law: cells, **compare_days([busiest], lifted).cells})
    return [
        LimitPrice(
            limit,
            compared.days(),
            compared.saving(limit, baseline=law),
            compared.change(law, "on_time_share", baseline=limit),
        )
        for compared, limits in ((comparison, own), (one_day, lifted))
        for limit in limits
    ]
