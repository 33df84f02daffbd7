"""Re-timing whole routes, and the profile that then goes with them."""

from collections.abc import Collection
from dataclasses import dataclass

from msgspec import structs

from controller.engine.network import Network
from controller.planning.calibration.fit import LegIndex, index_legs
from controller.planning.control import design
from controller.planning.retiming.times import Retimed, line_of, retime, stretches
from controller.settings.profile import Leg, Profile
from feeds.errors import InputError


@dataclass(frozen=True, slots=True)
class RoutePlan:
    route: str
    f0: float
    checkpoints: tuple[str, ...]
    trips: list[Retimed]
    unknown_legs: int
    """Legs of its patterns that the profile lacks."""
    has_transfers: bool


def plan_routes(
    network: Network,
    profile: Profile,
    routes: Collection[str],
    target_s: float | None,
    cover: float,
) -> list[RoutePlan]:
    legs = index_legs(profile.legs)
    return [_plan(network, legs, route, target_s, cover) for route in sorted(routes)]


def _plan(
    network: Network, legs: LegIndex, route: str, target_s: float | None, cover: float
) -> RoutePlan:
    courses = [course for course in network.route_courses(route) if course.last]
    by_trip = {trip: stretches(trip, course, legs) for course in courses for trip in course.trips}
    if not any(leg.known for each in by_trip.values() for leg in each):
        raise InputError(
            f"the profile has none of the legs of route {route}; calibrate again with this "
            "timetable and these checkpoints"
        )
    # One f0 serves the route, so it is the strictest that either direction needs.
    f0s = []
    for direction in {trip.direction for trip in by_trip}:
        busiest = next(c.trips for c in courses if c.trips[0].direction == direction)
        sigmas_s, betas = line_of(
            by_trip[sorted(busiest, key=lambda t: t.start_s)[len(busiest) // 2]]
        )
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
        sum(not leg.known for course in courses for leg in by_trip[course.trips[0]]),
        any(course.hubs or course.feeds for course in courses),
    )


def rebased(profile: Profile, routes: Collection[str]) -> Profile:
    """Lateness is measured against the timetable, so what was fitted to it moves with it."""

    def moved(leg: Leg) -> Leg:
        if leg.route not in routes or leg.running_s is None:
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
