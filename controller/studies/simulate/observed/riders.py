"""What a logged day's riders lose. They are an even flow, so no luck of the draw enters."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from msgspec import Struct
from scipy.special import gammainc

from controller.studies.simulate.connections import PlannedChange
from controller.studies.simulate.demand import LEAD_S, LEAD_SHAPE, Demand, usual_timed_share
from controller.studies.simulate.observed.totals import Totals, period
from controller.studies.simulate.observed.trips import LoggedTrip
from controller.studies.simulate.roster import DatedTrip, Floats, Ints, Variant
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


class Flow(Struct, frozen=True):
    """The riders of one variant from one stop, to the stops that the same buses go to."""

    route: str
    options: list[Option]
    shares: Floats
    """By destination."""
    periods: Ints
    """This and the rest are by the published run that the riders are counted for."""
    riders: Floats
    due_at: Floats
    before_s: Floats
    published: np.ndarray
    last: np.ndarray
    planned_s: Floats
    usually_timed: Floats
    """The share who time their arrival at such a headway, if nobody has counted them."""


class RiderFlows:
    def __init__(
        self,
        demands: Mapping[Variant, Demand],
        trips: Mapping[Variant, list[LoggedTrip]],
        connections: list[PlannedChange],
    ) -> None:
        self._demands, self._trips = demands, trips
        self._served = {
            variant: np.array([trip.served for trip in own], dtype=bool).reshape(
                -1, len(variant.stops)
            )
            for variant, own in trips.items()
        }
        self._flows = [flow for demand in demands.values() for flow in self._flows_of(demand)]
        self._row: dict[DatedTrip, int] = {
            trip.run: row for own in trips.values() for row, trip in reversed(list(enumerate(own)))
        }
        self._connections = [c for c in connections if c.onward.measured and c.feeder in self._row]

    def count(self, times: Times, totals: Mapping[str, Totals]) -> None:
        for flow in self._flows:
            _count_flow(flow, times, totals[flow.route])
        for connection in self._connections:
            self._count_change(connection, times, totals[connection.onward.variant.route])

    def _flows_of(self, demand: Demand) -> list[Flow]:
        variant, flows = demand.variant, []
        rows = np.flatnonzero([run.measured for run in variant.runs])
        periods = np.array([period(variant.runs[row]) for row in rows], dtype=np.int64)
        published = np.array([variant.runs[row].published for row in rows], dtype=bool)
        for origin, weights in enumerate(demand.weights if len(rows) else ()):
            groups: dict[tuple[bool, ...], list[int]] = defaultdict(list)
            for end in np.flatnonzero(weights).tolist():
                groups[tuple(sister.serves[origin, end] for sister in demand.sisters)].append(end)
            for serving, ends in groups.items():
                options = [
                    self._option(
                        sister.variant, sister.calls[origin], [variant.stops[e] for e in ends]
                    )
                    for sister, serves in zip(demand.sisters, serving, strict=True)
                    if serves
                ]
                before_s, after_s, last = demand.gaps(
                    rows, np.full(len(rows), origin), np.full(len(rows), ends[0])
                )
                shares, due_at = (
                    weights[ends] / weights[ends].sum(),
                    demand.departures[rows, origin],
                )
                riders = demand.boarding[rows, origin] * weights[ends].sum() / weights.sum()
                riders *= 2 * before_s / (before_s + after_s)
                planned_s = demand.arrivals[rows][:, ends] @ shares - due_at
                flows.append(
                    Flow(
                        variant.route, options, shares, periods, riders, due_at, before_s,
                        published, last & published, planned_s,
                        usual_timed_share((before_s + after_s) / 2),
                    )
                )  # fmt: skip
        return flows

    def _option(self, variant: Variant, call: int, stops: list[str]) -> Option:
        ends = np.array([2 * variant.ahead[call][stop] for stop in stops])
        served = self._served[variant]
        # A bus that ends its trip here takes nobody on.
        rows = np.flatnonzero(served[:, call] & served[:, call + 1 :].any(axis=1))
        return Option(variant, call, rows, ends)

    def _count_change(self, change: PlannedChange, times: Times, totals: Totals) -> None:
        """They take the first bus of the planned one's pattern that leaves once they are there."""
        inbound, outbound, call = change.feeder.variant, change.onward.variant, change.picks_up
        origins = self._demands[inbound].weights[:, change.sets_down]
        ends = self._demands[outbound].weights[call]
        row = self._row[change.feeder]
        if not (origins.any() and ends.any() and self._served[inbound][row, change.sets_down]):
            return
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
        at = period(change.onward)
        totals.connections[at] += change.riders
        totals.missed[at] += change.riders * missed
        totals.riders[at] += change.riders
        totals.wait_s[:, at] += change.riders * wait_s
        totals.ride_s[:, at] += change.riders * ride_s


def _doors_at(times: Floats, call: int) -> Floats:
    """On a layover, riders are let on only shortly before the bus leaves."""
    arrived_at: Floats = times[..., 2 * call]
    return arrived_at if call else np.maximum(arrived_at, times[..., 1] - DOORS_OPEN_S)


def _count_flow(flow: Flow, times: Times, totals: Totals) -> None:
    variants = []
    for option in flow.options:
        own = times[option.variant][option.rows]
        ends_at = own[:, option.ends] @ flow.shares
        variants.append([own[:, 2 * option.call + 1], _doors_at(own, option.call), ends_at])
    buses = np.hstack(variants)
    gaps = np.c_[flow.due_at - flow.before_s, flow.due_at]
    at_random = mean_outcomes(gaps, *buses)[..., 0]
    timed = mean_outcomes(flow.due_at[:, None] - LEADS_S, *buses) @ LEAD_SHARES
    # Everyone looks up the day's last bus, and nobody one that has no published time.
    both = [np.where(looks_up, timed, at_random) for looks_up in (flow.last, flow.published)]
    wait_s, ride_s, stranded = np.stack(both, axis=2)
    riders = flow.riders[:, None]
    # Missing the last bus costs a gap, like any other. Invented late-night riders are too many
    # for a larger charge, which would then make up much of every saving.
    np.add.at(totals.wait_s.T, flow.periods, riders * (wait_s + stranded * flow.before_s[:, None]))
    np.add.at(totals.ride_s.T, flow.periods, riders * (ride_s + stranded * flow.planned_s[:, None]))
    np.add.at(totals.stranded.T, flow.periods, riders * stranded)
    np.add.at(totals.riders, flow.periods, flow.riders)
    np.add.at(totals.usually_timed, flow.periods, flow.riders * flow.usually_timed * flow.published)


def mean_outcomes(edges: Floats, left_at: Floats, doors_at: Floats, ends_at: Floats) -> Floats:
    """The wait, the ride and the share stranded, of riders who come between each two `edges`.

    The edges rise along their last axis. Each rider takes the first bus to leave, and is riding
    from when its doors open until it `ends_at` their stop. The stranded add to neither time.
    """
    order = left_at.argsort()
    # An empty bus before all else gives every real one a time at which its riders start to come.
    opens_at = min(edges.min(), left_at.min(initial=np.inf)) - 1
    left_at, doors_at, ends_at = (np.r_[opens_at, t[order]] for t in (left_at, doors_at, ends_at))
    since = np.r_[opens_at, left_at[:-1]]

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
