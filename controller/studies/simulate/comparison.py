"""Several laws on the same days, and what each gains over the first."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from controller.settings.policy import Policy
from controller.settings.profile import Profile
from controller.studies.replay.report.context import Table
from controller.studies.simulate.intervals import Estimate, estimate, paired
from controller.studies.simulate.loop import simulate, with_settings
from controller.studies.simulate.measures import Measures
from controller.studies.simulate.stage import Stage

NO_CONTROL, CONFIGURED = "none", "configured"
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


def policy_for(law: str, policy: Policy) -> Policy | None:
    """Simulated drivers hear the advice even where the configuration says shadow."""
    if law == NO_CONTROL:
        return None
    return with_settings(policy, mode="live", **({} if law == CONFIGURED else {"law": law}))


@dataclass(frozen=True, slots=True)
class Comparison:
    days: Mapping[str, list[Measures]]
    """By law, in order of seed. The first law is the baseline."""

    @property
    def baseline(self) -> str:
        return next(iter(self.days))

    def mean(self, law: str, measure: str) -> Estimate | None:
        return estimate(self._values(law, measure))

    def change(self, law: str, measure: str) -> Estimate | None:
        return paired(self._values(law, measure), self._values(self.baseline, measure))

    def as_json(self) -> dict[str, Any]:
        def each(find: Finder, law: str) -> Any:
            return msgspec.to_builtins(
                {name: find(law, name) for name in Measures.__struct_fields__}
            )

        laws = {
            law: {"measures": each(self.mean, law), "change": each(self.change, law)}
            for law in self.days
        }
        return {"baseline": self.baseline, "laws": laws}

    def table(self, title: str) -> Table:
        note = (
            "Means for each rider, trip or day, with 95% confidence intervals over seeds. "
            "Rider cost is twice the wait plus the ride. "
            f"Savings are against {self.baseline}, seed by seed."
        )
        return Table(
            title, ["", *self.days], measure_rows(list(self.days), self.mean, self.change), note
        )

    def _values(self, law: str, measure: str) -> list[float | None]:
        return [getattr(day, measure) for day in self.days[law]]


def compare(
    stage: Stage,
    policies: Mapping[str, Policy | None],
    seeds: Iterable[int],
    profile: Profile | None = None,
) -> Comparison:
    days: dict[str, list[Measures]] = {law: [] for law in policies}
    for seed in seeds:
        draws = stage.draw(seed)
        for law, policy in policies.items():
            days[law].append(simulate(draws, policy, profile))
    return Comparison(days)
