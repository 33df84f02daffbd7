"""The TOML file that describes a hub."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from controller.settings.loader import TomlFile
from controller.studies.plan.from_profile import RouteProfile
from controller.studies.plan.hub.model import Arrivals, Hub, HubPlan
from controller.studies.plan.hub.search import CycleRules
from feeds.section import Id, Section

HUB_VERSION = 1
MOST_ROUTES = 60
LEAST_OBSERVATIONS = 5

Minutes = Annotated[float, Field(ge=0.01, le=1440)]
Lateness = Annotated[float, Field(ge=-1440, le=1440)]
Margin = Annotated[float, Field(ge=0, le=1440)]
Money = Annotated[float, Field(ge=1e-6, le=1e6)]


class HubRoute(Section):
    name: Id
    riders_per_min: float = Field(ge=1e-6, le=1e4)
    round_trip_min: Minutes | None = None
    ride_min: Margin | None = None
    arrival_sd_min: Margin | None = None
    late_min: tuple[Lateness, ...] | None = Field(
        default=None, min_length=LEAST_OBSERVATIONS, max_length=10_000
    )
    stop: Id | None = None
    bus_cost_per_min: Money | None = None
    headway_min: Minutes | None = None
    slack_min: Margin = 0


class HubFile(Section):
    version: int = Field(default=HUB_VERSION, ge=1)
    bus_cost_per_min: Money = 0.667
    wait_cost_per_min: Money = 0.2
    ride_cost_per_min: float = Field(default=0.1, ge=0, le=1e6)
    most_multiple: int = Field(default=8, ge=1, le=12)
    cycles_min: tuple[Minutes, ...] = Field(default=(), max_length=60)
    least_cycle_min: Minutes | None = None
    transfers_per_min: tuple[tuple[Annotated[float, Field(ge=0, le=1e4)], ...], ...]
    routes: tuple[HubRoute, ...]

    @field_validator("version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > HUB_VERSION:
            raise ValueError(f"{version} is from a later bushold; this one reads {HUB_VERSION}")
        return version


@dataclass(frozen=True, slots=True)
class HubCase:
    hub: Hub
    rules: CycleRules
    given: HubPlan | None
    """The plan in the file, if it has one."""


def read_hub(path: Path, fitted: Callable[[str], RouteProfile] | None = None) -> HubCase:
    """`fitted` supplies, by route name, what the file leaves out. Raises InputError."""
    file = TomlFile(path)
    described = file.validate(HubFile)
    routes = described.routes
    _check_shape(file, described)
    trips_min, arrivals = zip(
        *(_running(file, i, route, fitted) for i, route in enumerate(routes)), strict=True
    )
    rides_min = [
        t if r.ride_min is None else r.ride_min for r, t in zip(routes, trips_min, strict=True)
    ]
    hub = Hub(
        names=tuple(route.name for route in routes),
        riders=np.array([route.riders_per_min for route in routes]),
        round_trips_min=np.array(trips_min),
        rides_min=np.array(rides_min),
        bus_costs=np.array([r.bus_cost_per_min or described.bus_cost_per_min for r in routes]),
        arrivals=arrivals,
        transfers=np.array(described.transfers_per_min, dtype=float),
        wait_value=described.wait_cost_per_min,
        ride_value=described.ride_cost_per_min,
    )
    rules = CycleRules(described.most_multiple, described.cycles_min, described.least_cycle_min)
    return HubCase(hub, rules, _given_plan(file, routes, hub))


def _check_shape(file: TomlFile, described: HubFile) -> None:
    count, rows = len(described.routes), described.transfers_per_min
    if not 2 <= count <= MOST_ROUTES:
        raise file.error(("routes",), f"a hub has from 2 to {MOST_ROUTES} routes, not {count}")
    names = [route.name for route in described.routes]
    if len(rows) != count:
        cause = f"has {len(rows)} rows for {count} routes; give one row for each"
        raise file.error(("transfers_per_min",), cause)
    for i, (name, row) in enumerate(zip(names, rows, strict=True)):
        if name in names[:i]:
            raise file.error(("routes", i, "name"), "another route has this name")
        if len(row) != count:
            cause = f"the matrix is ragged: route {name} has {len(row)} values for {count} routes"
            raise file.error(("transfers_per_min", i), cause)
        if row[i]:
            cause = f"riders cannot change from route {name} to itself; write 0 there"
            raise file.error(("transfers_per_min", i), cause)


def _running(
    file: TomlFile, i: int, route: HubRoute, fitted: Callable[[str], RouteProfile] | None
) -> tuple[float, Arrivals]:
    def profile(key: str) -> RouteProfile:
        if fitted is None:
            raise file.error(("routes", i), f"route {route.name} needs {key}, or pass --profile")
        return fitted(route.name)

    trip_min = (
        route.round_trip_min or float(np.mean(profile("round_trip_min").round_trips_s())) / 60
    )
    if route.late_min is not None and route.arrival_sd_min is not None:
        raise file.error(("routes", i, "late_min"), "give this or arrival_sd_min, not both")
    if route.late_min is not None:
        return trip_min, Arrivals.observed(route.late_min)
    if route.arrival_sd_min is not None:
        return trip_min, Arrivals.normal(route.arrival_sd_min)
    return trip_min, Arrivals.normal(profile("arrival_sd_min").late_sd_s(route.stop) / 60)


def _given_plan(file: TomlFile, routes: tuple[HubRoute, ...], hub: Hub) -> HubPlan | None:
    if not any(route.headway_min for route in routes):
        return None
    for i, route in enumerate(routes):
        if route.headway_min is None:
            raise file.error(("routes", i), "give headway_min for every route, or for none")
    hundredths = np.array([round(100 * (route.headway_min or 0)) for route in routes])
    cycle = int(np.gcd.reduce(hundredths))
    return hub.coordinated(
        cycle / 100, hundredths // cycle, np.array([r.slack_min for r in routes])
    )
