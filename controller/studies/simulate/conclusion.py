"""What a comparison of laws comes to, in a sentence that a scheduler can act on."""

import math
from collections.abc import Collection, Sequence

from controller.measures.comparison import WORTHWHILE_S, Comparison, Estimate
from controller.report import figures
from controller.studies.simulate.loop import CONFIGURED, NO_CONTROL

NOTABLE_SHARE = 0.01
"""A smaller change in on-time running is lost in rounding."""


def law_in_words(law: str) -> str:
    return {CONFIGURED: "the configured law", NO_CONTROL: "no control"}.get(law, f"the {law} law")


def best_law(comparison: Comparison, laws: Sequence[str], routes: Collection[str] = ()) -> str:
    """The configured law, unless another is clearly better: the best of several is lucky."""
    savings = {law: comparison.saving(law, routes) for law in laws}
    best = max(laws, key=lambda law: savings[law].mean)
    if CONFIGURED not in laws or comparison.saving(best, routes, CONFIGURED).is_clear:
        return best
    idle = savings[CONFIGURED].mean < WORTHWHILE_S
    return best if idle and savings[best].is_clear else CONFIGURED


def saving_in_words(comparison: Comparison, law: str, routes: Collection[str] = ()) -> str:
    saving = comparison.saving(law, routes)
    cost_s = comparison.score(comparison.baseline, routes).cost_s
    size_s = abs(saving.mean)
    interval = "" if saving.margin is None else f" ± {saving.margin:.0f}"
    share = f" ({size_s / cost_s:.1%})" if cost_s else ""
    verb = "saves" if round(saving.mean) >= 0 else "costs"
    return f"{verb} each rider {size_s:.0f}{interval} s{share}"


def price_in_words(comparison: Comparison, law: str, routes: Collection[str] = ()) -> str:
    """What the agency gives up for it: nothing, or a sentence with a space before it."""
    before, after = (comparison.score(each, routes) for each in (comparison.baseline, law))
    changes = []
    for name, was_s, now_s in (
        ("trips", before.trip_s, after.trip_s),
        ("layovers", before.layover_s, after.layover_s),
    ):
        if was_s is not None and now_s is not None and round(now_s - was_s):
            way = "longer" if now_s > was_s else "shorter"
            changes.append(f"{name} are {figures.span(now_s - was_s)} {way}")
    was, now = before.on_time_share, after.on_time_share
    if was is not None and now is not None and abs(now - was) >= NOTABLE_SHARE:
        way = "rises" if now > was else "falls"
        changes.append(f"on-time running {way} from {was:.0%} to {now:.0%}")
    return f" {figures.sentence(figures.listed(changes))}" if changes else ""


def conclude(comparison: Comparison) -> str:
    """Of invented days."""
    baseline, others = comparison.baseline, comparison.options[1:]
    if comparison.score(baseline).cost_s is None:
        return "Nobody rode, so there is nothing to compare: raise --boardings-per-h."
    if not others:
        return "Only one law was run: name another with --law to see which is better."
    law = best_law(comparison, others)
    saving, best = comparison.saving(law), law_in_words(law)
    gain = f"{saving_in_words(comparison, law)} against {law_in_words(baseline)}"
    if saving.is_clear:
        return f"Use {best}: in this simulation it {gain}.{price_in_words(comparison, law)}"
    if saving.margin is None:
        return f"One day cannot tell, so run again with --seeds 10: on this one, {best} {gain}."
    if saving.mean + saving.margin >= WORTHWHILE_S:
        return (
            f"Change nothing yet, and run again with --seeds {_days_needed(comparison, saving)}: "
            f"{best} {gain}, which is too uncertain to act on."
        )
    keep = (
        "Leave this service alone" if baseline == NO_CONTROL else f"Keep {law_in_words(baseline)}"
    )
    return f"{keep}: {best} {gain}{', and no other is clearly better' * (len(others) > 1)}."


def _days_needed(comparison: Comparison, saving: Estimate) -> int:
    """The interval narrows with the root of the number of days."""
    narrower = (saving.margin or 0) / (max(saving.mean, WORTHWHILE_S) / 2)
    return min(math.ceil(comparison.days() * max(narrower**2, 2)), 10_000)
