"""New times for routes: observed running and dwell, slack at each checkpoint, and their profile."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

from msgspec import structs

from controller.engine.network.course import Course
from controller.engine.network.headways import LONGEST_BOARDING_GAP_S
from controller.engine.network.lines import Network
from controller.settings.profile import Leg, Profile
from controller.studies.calibrate.directions import well_seen
from controller.studies.calibrate.fit import LegIndex, index_legs
from controller.studies.calibrate.legs import NO_DWELL
from controller.studies.plan.control import design
from controller.studies.plan.from_profile import in_period, whole_beta
from feeds.errors import InputError
from feeds.timetable import Trip

BLEND_S = 1800
"""Periods fade into each other over twice this, or a step between them would open a gap."""
RECOVERY_SDS = 2.0
"""Layover long enough for 98 buses in 100 to start their next trip on time."""
USUAL_COVER = 1.0
"""The paper's 3 keeps its mathematics linear; in simulation, riders gain little beyond 1."""


@dataclass(frozen=True, slots=True)
class TripLeg:
    """One leg of one trip, between two of its visits."""

    start: int
    end: int
    running_s: float
    dwell_s: float
    sigma_s: float
    beta: float
    known: bool


@dataclass(frozen=True, slots=True)
class Retimed:
    trip: Trip
    arrivals: tuple[int, ...]
    departures: tuple[int, ...]
    """Seconds after the trip's start, which does not move."""
    slack_s: float
    longest_slack_s: float
    recovery_s: float


def trip_legs(trip: Trip, course: Course, legs: LegIndex) -> list[TripLeg]:
    """A leg that the profile lacks, at that time of day, keeps its published time."""
    found, stops = [], trip.pattern.stops
    for start, end in pairwise(course.leg_ends):
        due_s = trip.departures[course.leave[start]]
        periods = legs.get((trip.route, trip.direction, stops[start], stops[end]), [])
        periods = [leg for leg in periods if leg.running_s is not None]
        # A frequency-based trip has one set of times for the whole day.
        near = periods if trip.frequencies else _around(periods, trip.start_s + due_s)
        if not near:
            found.append(TripLeg(start, end, max(trip.arrivals[end] - due_s, 0), 0, 0, 0, False))
            continue
        running_s, dwell_s, sigma_s, beta = (
            sum(values) / len(near)
            for values in zip(*(_measures(leg, course) for leg in near), strict=True)
        )
        found.append(TripLeg(start, end, running_s, dwell_s, sigma_s, beta, True))
    return found


def _around(periods: Sequence[Leg], day_s: float) -> list[Leg]:
    """The periods near a time, each as often as its weight. None if that time was not seen."""
    own = next((leg for leg in periods if leg.start_s <= day_s < leg.end_s), None)
    if own is None:
        return []
    if own.start_s + BLEND_S <= day_s < own.end_s - BLEND_S:
        return [own]
    return [in_period(periods, day_s + BLEND_S * n / 5) for n in range(-5, 6)]


def _measures(leg: Leg, course: Course) -> tuple[float, float, float, float]:
    dwell_s = leg.dwell_s or 0.0
    if NO_DWELL in leg.fallback:
        # Every bus held there, so the boarding that the engine assumes must stand in.
        dwell_s = course.control.beta * min(leg.headway_s or 0, LONGEST_BOARDING_GAP_S)
    return leg.running_s or 0, dwell_s, leg.running_sd_s or 0, whole_beta(leg)


def line_of(legs: Sequence[TripLeg]) -> tuple[list[float], list[float]]:
    """Sigma and beta by leg. A leading zero says that the line starts, on time, somewhere."""
    return [0.0, *(leg.sigma_s for leg in legs)], [0.0, *(leg.beta for leg in legs)]


def retime(trip: Trip, course: Course, legs: Sequence[TripLeg], f0: float, cover: float) -> Retimed:
    arrivals, departures = list(trip.arrivals), list(trip.departures)
    checkpoints = design.along_line(f0, *line_of(legs))[1:]
    slacks_s, leaves_s = [0.0], float(trip.departures[course.leave[0]])
    for leg, checkpoint in zip(legs, checkpoints, strict=True):
        first, last = course.leave[leg.start], course.leave[leg.end]
        was_s = trip.arrivals[leg.end] - trip.departures[first]
        # The stops on the way keep their shares of the leg.
        for row in range(first + 1, leg.end):
            for new, old in ((arrivals, trip.arrivals), (departures, trip.departures)):
                gone_s = old[row] - trip.departures[first]
                share = gone_s / was_s if was_s else (row - first) / (leg.end - first)
                new[row] = round(leaves_s + share * leg.running_s)
        arrives_s = leaves_s + leg.running_s
        # A published stand may be there for a transfer or a driver's break, and is never cut.
        stand_s: float = trip.departures[last] - trip.arrivals[leg.end]
        if leg.end != course.last:
            held = leg.known and leg.end in course.regulated
            usual_s = max(stand_s, leg.dwell_s)
            stand_s = max(stand_s, leg.dwell_s + held * cover * checkpoint.hold_sd_s)
            slacks_s.append(stand_s - usual_s)
        leaves_s = arrives_s + stand_s
        arrivals[leg.end : last + 1] = [round(arrives_s)] * (last + 1 - leg.end)
        departures[leg.end : last + 1] = [*arrivals[leg.end : last], round(leaves_s)]
    recovery_s = math.ceil(RECOVERY_SDS * checkpoints[-1].schedule_sd_s)
    return Retimed(
        trip, tuple(arrivals), tuple(departures), sum(slacks_s), max(slacks_s), recovery_s
    )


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
