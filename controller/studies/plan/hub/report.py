"""`bushold plan hub`."""

from dataclasses import asdict
from typing import Any

import numpy as np

from controller.report.charts import Chart, series
from controller.report.figures import minutes, number
from controller.report.model import Report, Table
from controller.studies.plan.hub.file import HubCase
from controller.studies.plan.hub.model import Hub, HubPlan
from controller.studies.plan.hub.search import DEMAND_DOUBLINGS, PlanSearch, break_even, saving

TITLES = {
    "uncoordinated": "Uncoordinated",
    "uncoordinated_tuned": "Uncoordinated, tuned",
    "common_headway": "Common headway",
    "integer_ratio": "Integer ratio",
    "given": "Given",
}
COSTS = {
    "operating": "Running buses (Co)",
    "waiting": "Waiting to board (Cw)",
    "riding": "Riding (Cv)",
    "random_transfer": "Changing at random (CF)",
    "slack": "Slack (Cs)",
    "missed": "Missed connections (Cm)",
    "connection": "Waiting for late buses (Cd)",
    "between_cycles": "Waiting between cycles (Cp)",
}


def plan_hub(case: HubCase) -> Report:
    hub, search = case.hub, PlanSearch(case.hub, case.rules)
    plans = {
        "uncoordinated": hub.uncoordinated(hub.independent_headways()),
        "uncoordinated_tuned": hub.uncoordinated(hub.tuned_headways()),
        "common_headway": search.common(),
        "integer_ratio": search.integer_ratio(),
    }
    # Of plans that cost the same, the simplest comes first and wins.
    best = min(plans, key=lambda name: round(plans[name].costs.total, 6))
    factor = break_even(hub, case.rules, plans["integer_ratio"])
    pays = best in ("common_headway", "integer_ratio")
    if case.given is not None:
        plans["given"] = case.given
    report = Report(
        {
            "best": best,
            "break_even_demand": factor,
            "plans": {name: _described(hub, plan) for name, plan in plans.items()},
        },
        [_timings(hub, plans), _costs(plans)],
        [f"Cheapest: {TITLES[best].lower()}."],
        lambda: _chart(case, factor),
        [_advice(hub, plans[best], plans["uncoordinated_tuned"], pays)],
    )
    if factor is None:
        reach = f"{'up to' if pays else 'down to one part in'} {2**DEMAND_DOUBLINGS:,}"
        verdict = "pays" if pays else "does not pay"
        report.notes.append(f"Coordination {verdict} at any multiple of this demand {reach}.")
    else:
        report.notes.append(f"Coordination stops paying above {factor:.3g} times this demand.")
    report.notes.append(
        f"No cycle under {case.rules.shortest_cycle_min(hub):.3g} min is tried: "
        "the costs hold only while buses are seldom a whole cycle late."
    )
    return report


def _advice(hub: Hub, best: HubPlan, untimed: HubPlan, pays: bool) -> str:
    routes = [
        f"route {name} every {minutes(60 * headway)}"
        + (f" with {minutes(60 * slack)} of slack" if pays and round(slack, 1) else "")
        for name, headway, slack in zip(hub.names, best.headways_min, best.slacks_min, strict=True)
    ]
    if not pays:
        return f"Do not time these routes to meet. Run {', '.join(routes)}."
    saved = 1 - best.costs.total / untimed.costs.total
    return f"Time these routes to meet, which costs {saved:.1%} less. Run {', '.join(routes)}."


def _described(hub: Hub, plan: HubPlan) -> dict[str, Any]:
    buses = (hub.round_trips_min + plan.slacks_min) / plan.headways_min
    return {
        "total": plan.costs.total,
        "cycle_min": plan.cycle_min,
        "costs": asdict(plan.costs),
        "routes": [
            {"name": name, "headway_min": headway, "slack_min": slack, "buses": fleet}
            for name, headway, slack, fleet in zip(
                hub.names, plan.headways_min, plan.slacks_min, buses, strict=True
            )
        ],
    }


def _timings(hub: Hub, plans: dict[str, HubPlan]) -> Table:
    def cell(plan: HubPlan, i: int) -> str:
        slack = f" + {plan.slacks_min[i]:.2f}" if plan.cycle_min else ""
        return f"{plan.headways_min[i]:.2f}{slack}"

    rows = [[name, *(cell(p, i) for p in plans.values())] for i, name in enumerate(hub.names)]
    headings = ["Route", *(TITLES[name] for name in plans)]
    return Table("Headway + slack at the hub, in minutes", headings, rows)


def _costs(plans: dict[str, HubPlan]) -> Table:
    rows = [
        [title, *(number(getattr(plan.costs, key) or None, 3) for plan in plans.values())]
        for key, title in COSTS.items()
    ]
    rows.append(["Total", *(number(plan.costs.total, 3) for plan in plans.values())])
    return Table("Cost each minute", ["", *(TITLES[name] for name in plans)], rows)


def _chart(case: HubCase, factor: float | None) -> Chart:
    """The paper's Figure 5, as a saving: the costs themselves are too close to tell apart."""
    widest = max(1.5 * (factor or 1), 1.2)
    factors = np.linspace(widest / 15, widest, 15).tolist()
    common, integer_ratio = [], []
    for hub in map(case.hub.with_demand, factors):
        search = PlanSearch(hub, case.rules)
        common.append(saving(hub, search.common()))
        integer_ratio.append(saving(hub, search.integer_ratio()))
    return Chart(
        "What coordination saves",
        "Demand, as a multiple of the file's",
        "Saving against no coordination (cost each minute)",
        [
            series("integer ratio", factors, integer_ratio),
            series("common headway", factors, common),
        ],
        ((factor, 0.0), f"break-even: {factor:.3g}") if factor else None,
    )
