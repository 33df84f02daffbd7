"""The cheapest coordinated plan: the paper's clustering algorithm, with a wider neighbourhood.

For given multiples and slack, the cost is a / y + b y + c in the cycle y. So the best cycle is
known at once, and steps 3 and 11 need only supply starting points.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize

from controller.studies.plan.hub.model import Hub, HubPlan, Multiples
from controller.studies.plan.numerics import Array

FINALISTS = 3
"""How many of the best clusterings have their slack tuned, in case that changes their order."""
SMALL_HUB = 6
CYCLE_PER_SD = 2.0
"""The costs assume that a bus is seldom a whole cycle late."""
DEMAND_DOUBLINGS = 10
GAIN = 1e-9


@dataclass(frozen=True, slots=True)
class CycleRules:
    most_multiple: int = 8
    cycles_min: tuple[float, ...] = ()
    """The cycles allowed. Empty: any that is not too short."""
    least_cycle_min: float | None = None

    def shortest_cycle_min(self, hub: Hub) -> float:
        usual = self.least_cycle_min or CYCLE_PER_SD * float(hub.sds_min.max())
        return min(self.cycles_min, default=usual)


class PlanSearch:
    def __init__(self, hub: Hub, rules: CycleRules) -> None:
        self._hub = hub
        self._rules = rules
        self._least_cycle = rules.shortest_cycle_min(hub)
        self._valued = hub.wait_value * hub.transfers
        self._per_headway = (hub.wait_value * hub.riders + self._valued.sum(axis=0)) / 2
        self._gcds = np.gcd.outer(*[np.arange(rules.most_multiple + 1)] * 2).astype(float)
        self._ample = np.array([max(each.mean_min + each.sd_min, 0) for each in hub.arrivals])
        self._tuned: dict[tuple[int, ...], HubPlan] = {}

    def common(self) -> HubPlan:
        return self.tune(np.ones(len(self._hub.names), dtype=np.int64))

    def integer_ratio(self) -> HubPlan:
        """Steps 1 to 11."""
        best = self.common()
        # Step 5 starts from no slack. Ample slack often leads elsewhere.
        for slacks in (0 * self._ample, self._ample):
            pairs = self._hub.connections(slacks)
            found = np.unique([self._descend(m, slacks, pairs) for m in self._starts()], axis=0)
            for i in np.argsort(self._totals(found, slacks, pairs)[0])[:FINALISTS]:
                best = min(best, self.tune(found[i]), key=_total)
        # Steps 9 and 10.
        while True:
            multiples = np.rint(best.headways_min / (best.cycle_min or 1)).astype(np.int64)
            slacks, pairs = best.slacks_min, self._hub.connections(best.slacks_min)
            near = self._moves(multiples)
            near = near[np.argsort(self._totals(near, slacks, pairs)[0])[:FINALISTS]]
            rival = min(
                map(self.tune, [self._descend(multiples, slacks, pairs), *near]), key=_total
            )
            if _total(rival) > _total(best) - GAIN:
                return best
            best = rival

    def tune(self, multiples: Multiples) -> HubPlan:
        """Step 8: the best slack and cycle for these multiples.

        The cost often has two valleys: next to no slack on a short cycle, and ample on a long.
        """
        if not self._rules.cycles_min:
            multiples = multiples // np.gcd.reduce(multiples)
        key = tuple(multiples.tolist())
        if key not in self._tuned:
            plans = (self._slide(multiples, start) for start in (0 * self._ample, self._ample))
            self._tuned[key] = min(plans, key=_total)
        return self._tuned[key]

    def _slide(self, multiples: Multiples, start: Array) -> HubPlan:
        hub, size = self._hub, float(self._per_headway @ self._hub.tuned_headways())
        meeting = self._valued * np.gcd.outer(multiples, multiples)
        # In these units the cost curves about equally for busy routes and quiet ones.
        stakes = self._valued.sum(axis=1) + hub.bus_costs / hub.tuned_headways()
        units = np.sqrt(size * hub.sds_min / stakes)

        def cost(scaled: Array) -> tuple[float, Array]:
            slacks = scaled * units
            totals, cycles = self._totals(multiples[None], slacks, hub.connections(slacks))
            slopes = hub.connection_slopes(slacks, meeting * cycles[0], meeting / multiples)
            slopes += self._valued.sum(axis=1) + hub.bus_costs / (multiples * cycles[0])
            return float(totals[0]) / size, slopes * units / size

        found = minimize(
            cost,
            start / units,
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, None)] * len(units),
            options={"ftol": 1e-9, "gtol": 1e-4, "maxiter": 60},
        )
        slacks = found.x * units
        cycle = float(self._totals(multiples[None], slacks, hub.connections(slacks))[1][0])
        return hub.coordinated(cycle, multiples, slacks)

    def _starts(self) -> list[Multiples]:
        """Steps 1 to 4: clusters by (16), for a ladder of cycles."""
        alone = self._hub.tuned_headways()
        cycles = self._rules.cycles_min or np.geomspace(alone.min() / 3, alone.max(), 12).tolist()
        # The least m with h <= y sqrt(m (m + 1)).
        multiples = np.ceil(np.sqrt(0.25 + np.divide.outer(alone, cycles).T ** 2) - 0.5)
        allowed = np.clip(multiples, 1, self._rules.most_multiple).astype(np.int64)
        if self._rules.cycles_min:
            # Every route at the same multiple of a short cycle is a plan of its own.
            level = np.arange(1, self._rules.most_multiple + 1)[:, None].repeat(len(alone), axis=1)
            allowed = np.vstack([allowed, level])
        return list(np.unique(allowed, axis=0))

    def _descend(
        self, multiples: Multiples, slacks: Array, pairs: tuple[Array, Array]
    ) -> Multiples:
        """Steps 6 and 7: move routes between clusters for as long as that lowers the cost."""
        while True:
            near = np.vstack([multiples, self._moves(multiples)])
            totals = self._totals(near, slacks, pairs)[0]
            if totals.min() > totals[0] - GAIN:
                return multiples
            multiples = near[totals.argmin()]

    def _moves(self, multiples: Multiples) -> Multiples:
        """Any route, or any whole cluster, given any other multiple.

        The paper moves only the routes at a boundary, which misses the best plan where a quiet
        route trades most of its riders with a busy one. Small hubs also try routes in pairs.
        """
        count = len(multiples)
        single = np.eye(count, dtype=bool)
        clusters = multiples == np.unique(multiples)[:, None]
        groups = [single, clusters[clusters.sum(axis=1) > (2 if count <= SMALL_HUB else 1)]]
        if count <= SMALL_HUB:
            groups.append(np.array([a | b for i, a in enumerate(single) for b in single[:i]]))
        choices = np.arange(1, self._rules.most_multiple + 1)[:, None, None]
        moved = np.where(np.vstack(groups), choices, multiples)
        moved = moved.reshape(-1, count)
        others = moved[(moved != multiples).any(axis=1)]
        return others if len(others) else multiples[None]

    def _totals(
        self, multiples: Multiples, slacks: Array, pairs: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """For each row of multiples, the cost (less riding) at its best cycle, and that cycle."""
        hub, (missed, waited) = self._hub, pairs
        gcds = self._gcds[multiples[:, :, None], multiples[:, None, :]]
        falling = (1 / multiples) @ (hub.bus_costs * (hub.round_trips_min + slacks))
        rising = multiples @ self._per_headway
        rising += gcds.reshape(len(gcds), -1) @ (self._valued * (missed - 0.5)).ravel()
        fixed = (np.einsum("kij,ij->kj", gcds, self._valued * waited) / multiples).sum(axis=1)
        if self._rules.cycles_min:
            allowed = np.array(self._rules.cycles_min)
            each = falling[:, None] / allowed + rising[:, None] * allowed
            cycles = allowed[each.argmin(axis=1)]
        else:
            # Multiples with a common factor are the same plan on a longer cycle.
            least = self._least_cycle / np.gcd.reduce(multiples, axis=1)
            cycles = np.maximum(np.sqrt(falling / rising), least)
        fixed += self._valued.sum(axis=1) @ slacks
        return falling / cycles + rising * cycles + fixed, cycles


def _total(plan: HubPlan) -> float:
    return plan.costs.total


def saving(hub: Hub, coordinated: HubPlan) -> float:
    """Against the best that the routes can do apart."""
    return hub.uncoordinated(hub.tuned_headways()).costs.total - coordinated.costs.total


def break_even(hub: Hub, rules: CycleRules, best: HubPlan) -> float | None:
    """The nearest multiple of today's demand at which coordination stops or starts to pay."""
    gains = {0.0: saving(hub, best)}

    def gain(doublings: float) -> float:
        if doublings not in gains:
            scaled = hub.with_demand(2**doublings)
            gains[doublings] = saving(scaled, PlanSearch(scaled, rules).integer_ratio())
        return gains[doublings]

    pays, near = gain(0) > 0, 0.0
    if not hub.transfers.any():
        return None
    for reach in (2, 4, 7, DEMAND_DOUBLINGS):
        far = math.copysign(reach, 1 if pays else -1)
        if (gain(far) > 0) != pays:
            return float(2 ** brentq(gain, near, far, xtol=0.01))
        near = far
    return None
