"""Riders from the counts that a log has, in place of invented ones.

One bus's count follows the gap that it happened to meet, so only sums and means are used.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from controller.measures.comparison import PERIOD_H, hour_of_start
from controller.measures.scores import Floats
from controller.settings.profile import END_OF_SERVICE_S
from controller.studies.simulate.demand import VariantDemand
from controller.studies.simulate.observed.trips import LoggedTrip
from controller.studies.simulate.roster import DatedTrip, Variant

FEWEST_COUNTED_TRIPS = 3
"""Fewer say little of the rest."""
HOURS = END_OF_SERVICE_S // 3600
TRACE = 1e-6
"""The weight of invented journeys, which give destinations in an hour with no counts."""


def use_counts(
    demands: Mapping[Variant, VariantDemand], trips: Mapping[Variant, list[LoggedTrip]]
) -> None:
    """A route's boardings outrank a profile's figures, which outrank what loads imply."""
    counts = Counter(
        v.route for v, own in trips.items() for t in own if _counts(t, "boardings").any()
    )
    for variant, demand in demands.items():
        heard = [trip for trip in trips[variant] if trip.reports]
        counted = [t for t in heard if any(r.event.boardings is not None for r in t.received())]
        if counts[variant.route] < FEWEST_COUNTED_TRIPS or (heard and not counted):
            demand.counted = demand.counted or _use_loads(demand, heard)
        else:
            demand.counted = demand.by_stop = True
            demand.boarding = _boardings(demand, heard, counted) if heard else 0 * demand.boarding
            _use_alightings(demand, counted)


def _counts(trip: LoggedTrip, name: str) -> Floats:
    """By call. Many counters report only the stops at which somebody got on or off."""
    counts = np.zeros(len(trip.served))
    for place in sorted(trip.reports):
        for report in trip.reports[place]:
            if (count := getattr(report.event, name)) is not None:
                counts[place // 2] = count
    return counts


def _boardings(demand: VariantDemand, trips: list[LoggedTrip], counted: list[LoggedTrip]) -> Floats:
    """Each stop's riders in each hour are shared among the runs due, by the gaps before them.

    A bus that was heard and has no counter is taken to carry as many as the others in its hour.
    """
    runs, calls = demand.departures.shape
    first_h = min(int(demand.departures.min()), *(t.run.departures[0] for t in trips)) // 3600

    def hours(departures: object) -> np.ndarray:
        return (np.asarray(departures, np.int64) // 3600 - first_h).clip(max=HOURS - 1)

    def by_hour(departures: object, values: object) -> Floats:
        sums = np.zeros((HOURS, calls))
        np.add.at(sums, (hours(departures), np.arange(calls)), np.asarray(values, float))
        return sums

    due = [trip.run.departures for trip in counted]
    riders = by_hour(due, [_counts(trip, "boardings") for trip in counted])
    buses = by_hour(due, [trip.served for trip in counted])
    usual = riders.sum(axis=0) / np.maximum(buses.sum(axis=0), 1)
    each = np.where(buses > 0, riders / np.maximum(buses, 1), usual)
    ran = by_hour([trip.run.departures for trip in trips], [trip.served for trip in trips])
    rows, origins = np.divmod(np.arange(runs * calls), calls)
    gaps_s = demand.gaps(rows, origins, np.minimum(origins + 1, calls - 1))[0].reshape(runs, calls)
    rates = each * ran / np.maximum(by_hour(demand.departures, gaps_s), 1)
    return np.asarray(gaps_s * rates[hours(demand.departures), np.arange(calls)])


def _use_alightings(demand: VariantDemand, counted: list[LoggedTrip]) -> None:
    """Those who get off are drawn evenly from those aboard, by the hour of the trip's start."""
    on, off = np.zeros((2, HOURS, len(demand.weights)))
    for trip in counted:
        hour = min(max(trip.run.start_s // 3600, 0), HOURS - 1)
        on[hour] += _counts(trip, "boardings")
        off[hour] += _counts(trip, "alightings")
    if not off.any():
        return
    allowed, aboard = demand.weights > 0, np.zeros(on.shape)
    journeys = np.zeros((HOURS, *allowed.shape))
    for call in range(len(allowed)):
        free = aboard * allowed[:, call]
        leaving = (off[:, call] / np.maximum(free.sum(axis=1), TRACE)).clip(max=1)
        # Counters miss some riders, and whoever is left gets off at the last stop that they can.
        ends_here = ~allowed[:, call + 1 :].any(axis=1)
        journeys[..., call] = free * np.where(ends_here, 1, leaving[:, None])
        aboard -= journeys[..., call]
        aboard[:, call] = on[:, call]
    journeys += TRACE * demand.onward
    demand.onward = journeys / np.maximum(journeys.sum(axis=2, keepdims=True), TRACE**2)


def _use_loads(demand: VariantDemand, trips: list[LoggedTrip]) -> bool:
    """Set the boardings that give the mean loads, if enough were counted. Returns whether it did.

    There is one mean along the route, and one for how busy each period is. Where riders get off
    is still invented.
    """
    counted = [(trip, loads) for trip in trips if any((loads := _loads(trip)).values())]
    if len(counted) < FEWEST_COUNTED_TRIPS:
        return False
    by_call: dict[int, list[float]] = defaultdict(list)
    for _, loads in counted:
        for call, load in loads.items():
            by_call[call].append(load)
    calls, seen = len(demand.variant.stops), sorted(by_call)
    usual = np.interp(range(calls), seen, [np.mean(by_call[call]) for call in seen])
    boarding, getting_off = np.zeros(calls), np.zeros(calls)
    for call, weights in enumerate(demand.weights):
        if weights.any():
            boarding[call] = max(usual[call] - getting_off[call + 1 :].sum(), 0)
            getting_off += boarding[call] * weights / weights.sum()
    found: dict[int, float] = defaultdict(float)
    expected: dict[int, float] = defaultdict(float)
    for trip, loads in counted:
        found[_period(trip.run)] += sum(loads.values())
        expected[_period(trip.run)] += usual[list(loads)].sum()
    busy = [
        found[at] / expected[at] if at in found else 1.0 for at in map(_period, demand.variant.runs)
    ]
    demand.boarding = np.outer(busy, boarding)
    return True


def _loads(trip: LoggedTrip) -> dict[int, float]:
    """On leaving each call. An arrival's load is the one that left the call before."""
    return {
        (place - 1) // 2: report.event.load
        for place in sorted(trip.reports, key=lambda place: place % 2)
        for report in trip.reports[place]
        if place and report.event.load is not None
    }


def _period(run: DatedTrip) -> int:
    return hour_of_start(run) // PERIOD_H
