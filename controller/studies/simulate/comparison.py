"""Several laws on the same days, and what each gains over the first."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from controller.settings.policy import Policy
from controller.settings.profile import Profile
from controller.studies.simulate.intervals import Estimate, estimate, paired
from controller.studies.simulate.loop import simulate, with_settings
from controller.studies.simulate.measures import Measures
from controller.studies.simulate.stage import Stage

NO_CONTROL, CONFIGURED = "none", "configured"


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
