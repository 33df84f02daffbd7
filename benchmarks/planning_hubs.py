"""Invented hubs of any size, with uneven demand and lopsided transfers."""

import numpy as np

from controller.studies.plan.hub.model import Arrivals, Hub


def invented_hub(routes: int, seed: int) -> Hub:
    random = np.random.default_rng(seed)
    riders = np.exp(random.uniform(-2.5, 1, routes))
    transfers = random.random((routes, routes)) ** 3 * np.sqrt(np.outer(riders, riders))
    np.fill_diagonal(transfers, 0)
    transfers *= (riders * random.uniform(0.2, 1, routes) / transfers.sum(axis=1))[:, None]
    round_trips_min = random.uniform(25, 100, routes)
    arrivals = tuple(
        Arrivals.normal(sd) if random.random() < 0.7 else Arrivals.observed(late.tolist())
        for sd in random.uniform(0.5, 4, routes)
        for late in [random.exponential(sd, 30)]
    )
    return Hub(
        names=tuple(str(n + 1) for n in range(routes)),
        riders=riders,
        round_trips_min=round_trips_min,
        rides_min=round_trips_min / 3,
        bus_costs=np.full(routes, 0.667),
        arrivals=arrivals,
        transfers=transfers,
        wait_value=0.2,
        ride_value=0.1,
    )


def hub_file(hub: Hub) -> str:
    """The same hub as `bushold plan hub` reads it, with normal arrivals."""
    routes = (
        f'[[routes]]\nname = "{name}"\nriders_per_min = {riders}\nround_trip_min = {trip_min}\n'
        f"ride_min = {ride_min}\narrival_sd_min = {sd_min}\n"
        for name, riders, trip_min, ride_min, sd_min in zip(
            hub.names, hub.riders, hub.round_trips_min, hub.rides_min, hub.sds_min, strict=True
        )
    )
    return "\n".join([f"transfers_per_min = {hub.transfers.tolist()}", *routes])
