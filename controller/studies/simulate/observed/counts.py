"""Riders from the loads that a log reports, in place of invented ones."""

from collections import defaultdict

import numpy as np

from controller.studies.simulate.demand import Demand
from controller.studies.simulate.observed.totals import period
from controller.studies.simulate.observed.trips import LoggedTrip

FEWEST_COUNTED_TRIPS = 3
"""Fewer say little of the rest."""


def fit_to_loads(demand: Demand, trips: list[LoggedTrip]) -> bool:
    """Set the boardings that give the mean loads, if enough were counted. Returns whether it did.

    One trip's load follows the gap that it happened to meet, so only means are used: one along
    the route, and one for how busy each period is. Where riders get off is still invented.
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
        found[period(trip.run)] += sum(loads.values())
        expected[period(trip.run)] += usual[list(loads)].sum()
    busy = [
        found[at] / expected[at] if at in found else 1.0 for at in map(period, demand.variant.runs)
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
