"""What a comparison of laws comes to, in a sentence that a scheduler can act on."""

import math

from controller.studies.simulate.comparison import CONFIGURED, NO_CONTROL, Comparison
from controller.studies.simulate.intervals import Estimate

WORTHWHILE_S = 10.0
"""Of rider cost: about 1% of a usual journey's. Less is not worth a driver's attention."""


def is_clear(saving: Estimate) -> bool:
    """Worth having, and more than luck."""
    return saving.mean >= WORTHWHILE_S and saving.margin is not None and saving.mean > saving.margin


def law_in_words(law: str) -> str:
    return {CONFIGURED: "the configured law", NO_CONTROL: "no control"}.get(law, f"the {law} law")


def saving_in_words(saving: Estimate, cost_s: float) -> str:
    size_s = abs(saving.mean)
    interval = "" if saving.margin is None else f" ± {saving.margin:.0f}"
    share = f" ({size_s / cost_s:.1%})" if cost_s else ""
    verb = "saves" if round(saving.mean) >= 0 else "costs"
    return f"{verb} each rider {size_s:.0f}{interval} s{share}"


def conclude(comparison: Comparison) -> str:
    baseline, seeds = comparison.baseline, len(comparison.days[comparison.baseline])
    changes = {law: comparison.change(law, "cost_s") for law in list(comparison.days)[1:]}
    savings = {law: Estimate(-c.mean, c.margin) for law, c in changes.items() if c}
    cost = comparison.mean(baseline, "cost_s")
    if cost is None:
        return "Nobody rode, so there is nothing to compare: raise --boardings-per-h."
    if not savings:
        return "Only one law was run: name another with --law to see which is better."
    law = max(savings, key=lambda name: savings[name].mean)
    saving, best = savings[law], law_in_words(law)
    gain = f"{saving_in_words(saving, cost.mean)} against {law_in_words(baseline)}"
    if is_clear(saving):
        hold = comparison.mean(law, "hold_s")
        price = f", and holds a bus {hold.mean:.0f} s a trip" if hold and round(hold.mean) else ""
        return f"Use {best}: in this simulation it {gain}{price}."
    if saving.margin is None:
        return f"One day cannot tell, so run again with --seeds 10: on this one, {best} {gain}."
    if saving.mean + saving.margin >= WORTHWHILE_S:
        # The interval narrows with the root of the number of days.
        wanted = max(
            math.ceil(seeds * (saving.margin / max(saving.mean / 2, WORTHWHILE_S / 2)) ** 2),
            2 * seeds,
        )
        return (
            f"Change nothing yet, and run again with --seeds {min(wanted, 10_000)}: "
            f"{best} {gain}, which is too uncertain to act on."
        )
    keep = (
        "Leave this service alone" if baseline == NO_CONTROL else f"Keep {law_in_words(baseline)}"
    )
    return f"{keep}: the best of the rest, {best}, {gain}."
