"""What a logged day's riders lose. They are an even flow, so no luck of the draw enters."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np
from msgspec import Struct
from scipy.special import gammainc

from controller.laws.riders import LEAD_S
from controller.measures.scores import Floats, Terms, rider_cost_s
from controller.studies.simulate.connections import PlannedChange
from controller.studies.simulate.demand import LEAD_SHAPE, Sister, VariantDemand
from controller.studies.simulate.observed.trips import LoggedTrip
from controller.studies.simulate.roster import DatedTrip, Ints, Variant
from controller.studies.simulate.scenario import Scenario
from controller.studies.simulate.world import DOORS_OPEN_S

LEADS_S = np.arange(4 * LEAD_S, -1, -30)
"""Riders who time their arrival come this long before the published time, evenly in between."""
LEAD_SHARES = -np.diff(gammainc(LEAD_SHAPE, LEADS_S * LEAD_SHAPE / LEAD_S))
LEAD_SHARES /= LEAD_SHARES.sum()
STRANDED_S = Scenario().stranded_s
Times = Mapping[Variant, Floats]
"""For each variant, a row of arrivals and departures for each of its logged trips."""


class Option(Struct, frozen=True):
    """The buses of one variant, as they serve some riders."""

    variant: Variant
    call: int
    rows: Ints
    ends: Ints
    """Where the riders get off, as places in the times."""
    shares: Floats
    """By bus, the share of the riders for each of those."""


class Flow(Struct, frozen=True):
    """The riders of one variant from one stop, to the stops that the same buses go to."""

    options: list[Option]
    riders: Floats
    """This and the rest are by the measured run that the riders are counted for."""
    due_at: Floats
    before_s: Floats
    published: np.ndarray
    last: np.ndarray
    planned_s: Floats
    timed_share: Floats


class RiderFlows:
    def __init__(
        self,
        demands: Mapping[Variant, VariantDemand],
        trips: Mapping[Variant, list[LoggedTrip]],
        connections: list[PlannedChange],
    ) -> None:
        self._demands, self._trips = demands, trips
        self._served = {
            variant: np.array([t.served for t in own], bool).reshape(-1, len(variant.stops))
            for variant, own in trips.items()
        }
        self._flows = {variant: list(self._flows_of(each)) for variant, each in demands.items()}
        self._row: dict[DatedTrip, int] = {
            trip.run: row for own in trips.values() for row, trip in reversed(list(enumerate(own)))
        }
        self._connections = [c for c in connections if c.onward.measured and c.feeder in self._row]

    def terms(self, times: Times) -> Iterator[tuple[str, Terms]]:
        """Each with its route."""
        for variant, flows in self._flows.items():
            if flows:
                riders, timed, *outcomes = np.sum([_count_flow(each, times) for each in flows], 0)
                random_s, all_timed_s, wait_s, ride_s, stranded = outcomes
                terms = Terms.of(
                    [run for run in variant.runs if run.measured],
                    riders=riders,
                    counted_riders=riders * self._demands[variant].counted,
                    timed_riders=timed,
                    total_wait_s=wait_s,
                    total_ride_s=ride_s,
                    total_cost_s=rider_cost_s(wait_s, ride_s),
                    cost_at_random_s=random_s,
                    cost_all_timed_s=all_timed_s,
                    stranded=stranded,
                )
                yield variant.route, terms
        for connection in self._connections:
            yield connection.onward.variant.route, self._count_change(connection, times)

    def _flows_of(self, demand: VariantDemand) -> Iterator[Flow]:
        variant = demand.variant
        rows = np.flatnonzero([run.measured for run in variant.runs])
        runs = [variant.runs[row] for row in rows]
        published = np.array([run.published for run in runs], dtype=bool)
        for origin, weights in enumerate(demand.weights if runs else ()):
            groups: dict[tuple[bool, ...], list[int]] = defaultdict(list)
            for end in np.flatnonzero(weights).tolist():
                groups[tuple(sister.serves[origin, end] for sister in demand.sisters)].append(end)
            for serving, ends in groups.items():
                sisters = compress(demand.sisters, serving)
                options = [self._option(demand, origin, ends, sister) for sister in sisters]
                before_s, after_s, last = demand.gaps(
                    rows, np.full(len(rows), origin), np.full(len(rows), ends[0])
                )
                going, due_at = demand.going(runs, origin)[:, ends], demand.departures[rows, origin]
                riders = demand.boarding[rows, origin] * going.sum(axis=1)
                if not demand.by_stop:
                    riders *= 2 * before_s / (before_s + after_s)
                ends_at = np.average(demand.arrivals[rows][:, ends], axis=1, weights=going)
                timed = demand.timed_shares(rows, (before_s + after_s) / 2)
                yield Flow(
                    options, riders, due_at, before_s, published, last & published,
                    ends_at - due_at, timed,
                )  # fmt: skip

    def _option(
        self, demand: VariantDemand, origin: int, ends: list[int], sister: Sister
    ) -> Option:
        variant, call = sister.variant, sister.calls[origin]
        places = np.array([2 * variant.ahead[call][demand.variant.stops[end]] for end in ends])
        served = self._served[variant]
        # A bus that ends its trip here takes nobody on.
        rows = np.flatnonzero(served[:, call] & served[:, call + 1 :].any(axis=1))
        going = demand.going([self._trips[variant][row].run for row in rows], origin)[:, ends]
        return Option(variant, call, rows, places, going / going.sum(axis=1, keepdims=True))

    def _count_change(self, change: PlannedChange, times: Times) -> Terms:
        """They take the first bus of the planned one's pattern that leaves once they are there."""
        inbound, outbound, call = change.feeder.variant, change.onward.variant, change.picks_up
        origins = self._demands[inbound].weights[:, change.sets_down]
        ends = self._demands[outbound].weights[call]
        row = self._row[change.feeder]
        if not (origins.any() and ends.any() and self._served[inbound][row, change.sets_down]):
            return Terms.of([])
        feeder, onward = times[inbound][row], times[outbound]
        came_at = feeder[2 * change.sets_down] + change.walk_s
        ride_s = came_at - feeder[1::2] @ origins / origins.sum()
        left_at = onward[:, 2 * call + 1]
        left_at = np.where(self._served[outbound][:, call] & (left_at >= came_at), left_at, np.inf)
        wait_s, missed = STRANDED_S, True
        if np.isfinite(left_at).any():
            taken = onward[left_at.argmin()]
            boarded_at = max(came_at, _doors_at(taken, call))
            wait_s = boarded_at - came_at
            ride_s += taken[::2] @ ends / ends.sum() - boarded_at
            planned = self._row.get(change.onward)
            missed = planned is None or left_at.min() > onward[planned, 2 * call + 1]
        riders, cost_s = change.riders, change.riders * rider_cost_s(wait_s, ride_s)
        return Terms.of(
            [change.onward],
            riders=riders,
            connections=riders,
            missed=riders * missed,
            total_wait_s=riders * wait_s,
            total_ride_s=riders * ride_s,
            total_cost_s=cost_s,
            cost_at_random_s=cost_s,
            cost_all_timed_s=cost_s,
        )


def _doors_at(times: Floats, call: int) -> Floats:
    """On a layover, riders are let on only shortly before the bus leaves."""
    arrived_at: Floats = times[..., 2 * call]
    return arrived_at if call else np.maximum(arrived_at, times[..., 1] - DOORS_OPEN_S)


def _count_flow(flow: Flow, times: Times) -> Floats:
    """By run: the riders, the timed ones, their cost if none were timed and if all were, and
    their waits, rides and stranded."""
    parts = []
    for option in flow.options:
        own = times[option.variant][option.rows]
        ends_at = (own[:, option.ends] * option.shares).sum(axis=1)
        parts.append([own[:, 2 * option.call + 1], _doors_at(own, option.call), ends_at])
    buses = np.hstack(parts)
    gaps = np.column_stack((flow.due_at - flow.before_s, flow.due_at))
    at_random = mean_outcomes(gaps, *buses)[..., 0]
    timed = mean_outcomes(flow.due_at[:, None] - LEADS_S, *buses) @ LEAD_SHARES
    for outcomes in (at_random, timed):
        # Missing the last bus costs a gap, like any other. Invented late-night riders are too
        # many for a larger charge, which would then make up much of every saving.
        outcomes[:2] += outcomes[2] * np.array([flow.before_s, flow.planned_s])
    # Everyone looks up the day's last bus, and nobody one that has no published time.
    none, every = (np.where(looks, timed, at_random) for looks in (flow.last, flow.published))
    mixed = none + flow.timed_share * (every - none)
    costs_s = [rider_cost_s(outcomes[0], outcomes[1]) for outcomes in (none, every)]
    return flow.riders * np.array([np.ones(len(flow.riders)), flow.timed_share, *costs_s, *mixed])


def mean_outcomes(edges: Floats, left_at: Floats, doors_at: Floats, ends_at: Floats) -> Floats:
    """The wait, the ride and the share stranded, of riders who come between each two `edges`.

    The edges rise along their last axis. Each rider takes the first bus to leave, and is riding
    from when its doors open until it `ends_at` their stop. The stranded add to neither time.
    """
    order = left_at.argsort()
    # An empty bus before all else gives every real one a time at which its riders start to come.
    opens_at = min(edges.min(), left_at.min(initial=np.inf)) - 1
    times = (left_at, doors_at, ends_at)
    left_at, doors_at, ends_at = (np.concatenate(([opens_at], t[order])) for t in times)
    since = np.concatenate(([opens_at], left_at[:-1]))

    def summed(bus: np.ndarray, until: Floats) -> Floats:
        """Over the riders of a bus who come by a time, at one a second."""
        first_s = np.maximum(doors_at[bus] - since[bus], 0)
        last_s = np.maximum(doors_at[bus] - until, 0)
        wait_s = (first_s**2 - last_s**2) / 2
        journey_s = (until - since[bus]) * (ends_at[bus] - (until + since[bus]) / 2)
        return np.array([wait_s, journey_s - wait_s])

    whole = summed(np.arange(len(left_at)), left_at)
    served = np.minimum(edges, left_at[-1])
    bus = np.searchsorted(left_at, served)
    so_far = (whole.cumsum(axis=1) - whole)[:, bus] + summed(bus, served)
    means: Floats = np.diff([*so_far, edges - served]) / np.diff(edges)
    return means
