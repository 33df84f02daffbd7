"""Re-timing whole routes, and the profile that then goes with them."""

from collections.abc import Collection
from dataclasses import dataclass

from msgspec import structs

from controller.engine.network.lines import Network
from controller.settings.profile import Leg, Profile
from controller.studies.calibrate.directions import well_seen
from controller.studies.calibrate.fit import index_legs
from controller.studies.plan.control import design
from controller.studies.plan.retiming.times import Retimed, TripLeg, line_of, retime, trip_legs
from feeds.errors import InputError
from feeds.timetable import Trip

USUAL_COVER = 1.0
"""The paper's 3 keeps its mathematics linear; in simulation, riders gain little beyond 1."""


@dataclass(frozen=True, slots=True)
class RoutePlan:
    route: str
    f0: float
    checkpoints: tuple[str, ...]
    trips: list[Retimed]
    """On the days that the profile covers."""
    partly_known: int
    """How many of them have a leg that keeps its published time."""
    has_transfers: bool


def plan_routes(
    network: Network,
    profile: Profile,
    routes: Collection[str],
    target_s: float | None,
    cover: float,
) -> list[RoutePlan]:
    legs, plans = well_seen(index_legs(profile.legs)), []
    for route in sorted(routes):
        by_trip = {
            trip: trip_legs(trip, course, legs)
            for course in network.route_courses(route)
            for trip in course.trips
            if course.last and (trip.service in profile.services or not profile.services)
        }
        if not any(leg.known for each in by_trip.values() for leg in each):
            raise InputError(
                f"the profile has none of the legs of route {route} on this timetable's services; "
                "calibrate again with this timetable and these checkpoints, or pass --all-days"
            )
        plans.append(_plan(network, route, by_trip, target_s, cover))
    return plans


def _plan(
    network: Network,
    route: str,
    by_trip: dict[Trip, list[TripLeg]],
    target_s: float | None,
    cover: float,
) -> RoutePlan:
    courses = network.route_courses(route)
    # One f0 serves the route, so it is the strictest that either direction needs on its worst trip.
    f0s = []
    for direction in {trip.direction for trip in by_trip}:
        own = (each for trip, each in by_trip.items() if trip.direction == direction)
        sigmas_s, betas = line_of(max(own, key=lambda each: sum(leg.sigma_s**2 for leg in each)))
        if target_s is not None and target_s < max(sigmas_s):
            raise InputError(
                f"--target-s {target_s:g} is below the noise: a leg of route {route} varies by "
                f"{max(sigmas_s):.0f} s, and no holding can do better"
            )
        if max(sigmas_s):
            wanted_s = target_s or design.usual_target_s(sigmas_s, betas)
            f0s.append(design.best_f0_for_line(wanted_s, sigmas_s, betas))
    f0 = round(min(f0s, default=0.0), 3)
    stops = (c.trips[0].pattern.stops[visit] for c in courses for visit in sorted(c.regulated))
    return RoutePlan(
        route,
        f0,
        tuple(dict.fromkeys(stops)),
        [retime(trip, network.course(trip), each, f0, cover) for trip, each in by_trip.items()],
        sum(not all(leg.known for leg in each) for each in by_trip.values()),
        any(course.hubs or course.feeds for course in courses),
    )


def rebased(profile: Profile, routes: Collection[str]) -> Profile:
    """Lateness is measured against the timetable, so what was fitted to it moves with it."""
    retimed = {key for key in well_seen(index_legs(profile.legs)) if key[0] in routes}

    def moved(leg: Leg) -> Leg:
        key = leg.route, leg.direction, leg.from_stop, leg.to_stop
        if key not in retimed or leg.running_s is None:
            return leg
        # The new times are the mean ones, and publish their slack as a stand at the checkpoint.
        errors = {name: e for name, e in leg.errors.items() if name != "slack_s"}
        drift_s = None
        if leg.drift_s is not None and leg.scheduled_s is not None:
            drift_s = round(leg.drift_s + leg.scheduled_s - leg.running_s, 1)
        return structs.replace(
            leg, scheduled_s=leg.running_s, drift_s=drift_s, slack_s=None, errors=errors
        )

    return structs.replace(profile, legs=tuple(map(moved, profile.legs)))
