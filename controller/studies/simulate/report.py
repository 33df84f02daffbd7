"""A comparison of laws, as a table and as JSON."""

from collections.abc import Callable
from typing import Any

import msgspec

from controller.report.model import Table
from controller.studies.simulate.comparison import Comparison
from controller.studies.simulate.intervals import Estimate
from controller.studies.simulate.measures import Measures

ROWS = (
    # The measure, its heading, decimal places and scale.
    ("wait_s", "Wait, s", 1, 1),
    ("ride_s", "Ride, s", 1, 1),
    ("cost_s", "Rider cost, s", 1, 1),
    ("headway_cv", "Headway CV", 2, 1),
    ("punctual", "On time, %", 1, 100),
    ("hold_s", "Hold a trip, s", 0, 1),
    ("speed_kmh", "Speed, km/h", 1, 1),
    ("left_behind", "Left behind", 0, 1),
    ("stranded", "Stranded", 1, 1),
    ("missed", "Missed connections", 1, 1),
    ("hub_loss_s", "Hub loss, rider-min", 1, 1 / 60),
)
Finder = Callable[[str, str], Estimate | None]
"""From a law and a measure."""


def measure_rows(laws: list[str], mean: Finder, change: Finder) -> list[list[str]]:
    """A row for each measure that is not zero under every law."""
    rows = []
    for measure, heading, digits, scale in ROWS:
        cells = [mean(law, measure) for law in laws]
        if any(cell and cell.mean for cell in cells):
            rows.append([heading, *(cell.text(digits, scale) if cell else "" for cell in cells)])
        if measure == "cost_s" and len(laws) > 1:
            changes = [change(law, measure) for law in laws[1:]]
            rows.append(["Cost saved, s", "", *(c.text(1, -1) if c else "" for c in changes)])
    return rows


def as_json(comparison: Comparison) -> dict[str, Any]:
    def each(find: Finder, law: str) -> Any:
        return msgspec.to_builtins({name: find(law, name) for name in Measures.__struct_fields__})

    laws = {
        law: {"measures": each(comparison.mean, law), "change": each(comparison.change, law)}
        for law in comparison.days
    }
    return {"baseline": comparison.baseline, "laws": laws}


def table(comparison: Comparison, title: str) -> Table:
    note = (
        "Means for each rider, trip or day, with 95% confidence intervals over seeds. "
        "Rider cost is twice the wait plus the ride. "
        f"Savings are against {comparison.baseline}, seed by seed."
    )
    return Table(
        title,
        ["", *comparison.days],
        measure_rows(list(comparison.days), comparison.mean, comparison.change),
        note=note,
    )
