"""A comparison of laws, as a table and as JSON."""

from collections.abc import Collection, Sequence
from typing import Any

import msgspec

from controller.measures.comparison import Comparison
from controller.report.model import Table
from controller.report.terms import TERMS, defined

MEASURES = (
    "riders", "wait_s", "ride_s", "cost_s", "headway_cv", "excess_wait_s", "bunched_share",
    "punctual", "hold_s", "speed_kmh", "trip_s", "end_late_s", "layover_s", "start_delay_s",
    "left_behind", "stranded", "connections", "missed", "hub_loss_s",
)  # fmt: skip
IN_SCORE = {"punctual": "on_time_share"}
"""Where the name that users know differs."""
ROWS = (
    # The measure, its heading, decimal places and scale.
    ("wait_s", "Wait, s", 1, 1),
    ("ride_s", "Ride, s", 1, 1),
    ("cost_s", "Rider cost, s", 1, 1),
    ("headway_cv", "Headway CV", 2, 1),
    ("on_time_share", "On time, %", 1, 100),
    ("hold_s", "Hold a trip, s", 0, 1),
    ("speed_kmh", "Speed, km/h", 1, 1),
    ("left_behind", "Left behind", 0, 1),
    ("stranded", "Stranded", 1, 1),
    ("missed", "Missed connections", 1, 1),
    ("hub_loss_s", "Hub loss, rider-min", 1, 1 / 60),
)


def table(comparison: Comparison, laws: Sequence[str], title: str, unit: str) -> Table:
    """A row for each measure that is not zero under every law. The first law is the baseline."""
    rows = []
    for measure, heading, digits, scale in ROWS:
        cells = [comparison.mean(law, measure) for law in laws]
        if any(cell and cell.mean for cell in cells):
            rows.append([heading, *(cell.text(digits, scale) if cell else "" for cell in cells)])
        if measure == "cost_s" and any(cells) and laws[1:]:
            savings = (comparison.saving(law, baseline=laws[0]) for law in laws[1:])
            rows.append(["Cost saved, s", "", *(saving.text() for saving in savings)])
    note = (
        f"Means for each rider, trip or day, with 95% intervals over {unit}. "
        f"Rider cost is twice the wait plus the ride. Savings are against {laws[0]}."
    )
    note = " ".join([note, *defined(*(row[0] for row in rows if row[0] in TERMS))])
    return Table(title, ["", *laws], rows, note=note)


def laws_json(
    comparison: Comparison, laws: Sequence[str], routes: Collection[str] = ()
) -> dict[str, dict[str, Any]]:
    names = {name: IN_SCORE.get(name, name) for name in MEASURES}
    found = {
        law: {
            "measures": {n: comparison.mean(law, own, routes) for n, own in names.items()},
            "change": {n: comparison.change(law, own, routes, laws[0]) for n, own in names.items()},
        }
        for law in laws
    }
    return dict(msgspec.to_builtins(found))
