"""From journeys to a profile."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from msgspec import structs

from controller.measures.corridors import stop_name
from controller.settings.profile import END_OF_SERVICE_S, EndToEnd, Leg, Names, Profile
from controller.studies.calibrate import robust
from controller.studies.calibrate.journeys import SeenTrip, by_route
from controller.studies.calibrate.legs import THIN, LegFit, Period, RouteHabits
from controller.studies.calibrate.samples import LegKey, legs_of, measure, samples_by_leg
from controller.studies.parallel import in_parallel
from controller.studies.plan.from_profile import in_period
from feeds.timetable import Timetable, plain_id

USUAL_BREAKS_S = (6 * 3600, 9 * 3600, 12 * 3600, 15 * 3600, 19 * 3600)
QUANTILES = 50

LegIndex = dict[LegKey, list[Leg]]


def index_legs(legs: Sequence[Leg]) -> LegIndex:
    """Each leg's periods."""
    index: LegIndex = defaultdict(list)
    for leg in legs:
        index[leg.route, leg.direction, leg.from_stop, leg.to_stop].append(leg)
    return dict(index)


def fit_profile(journeys: Sequence[SeenTrip], breaks_s: Sequence[int] = USUAL_BREAKS_S) -> Profile:
    """`breaks_s` are the times of day at which one period gives way to the next."""
    periods = list(pairwise(sorted({0, *breaks_s, END_OF_SERVICE_S})))
    routes = by_route(journeys)
    fits = in_parallel(lambda route: _fit_route(routes[route], periods), sorted(routes))
    return Profile(
        services=tuple(sorted({plain_id(journey.trip.service) for journey in journeys})),
        legs=tuple(leg for legs, _ in fits for leg in legs),
        trips=tuple(trip for _, trips in fits for trip in trips),
    )


def _fit_route(own: list[SeenTrip], periods: list[Period]) -> tuple[list[Leg], list[EndToEnd]]:
    samples = samples_by_leg(own)
    habits = RouteHabits.of(list(samples.values()))
    counts = Counter(journey.course for journey in own)
    # Legs are listed along each direction's busiest pattern, then along its branches.
    own = sorted(own, key=lambda journey: (journey.trip.direction, -counts[journey.course]))
    keys = dict.fromkeys(key for journey in own for key, _, _ in legs_of(journey))
    fitted = [
        leg
        for key in keys
        if key in samples
        for leg in LegFit(key, samples[key], periods, habits).legs()
    ]
    index, trips = index_legs(fitted), list[EndToEnd]()
    for direction in sorted({journey.trip.direction for journey in own}):
        busiest = next(j.course for j in own if j.trip.direction == direction)
        trips += _end_to_end([j for j in own if j.course is busiest], periods, index)
    persistence = _persistence(own, index)
    return [structs.replace(leg, persistence=persistence) for leg in fitted], trips


def named(profile: Profile, timetable: Timetable) -> Profile:
    """So that plans made from the profile alone can speak of places by name."""
    stops = sorted({stop for leg in profile.legs for stop in (leg.from_stop, leg.to_stop)})
    names = Names(
        {leg.route: timetable.routes[leg.route].name for leg in profile.legs},
        {stop: stop_name(timetable, stop) for stop in stops},
    )
    return structs.replace(profile, names=names)


def _persistence(journeys: list[SeenTrip], legs: LegIndex) -> float | None:
    """The correlation between the errors of Hall's recursion on two legs of one trip."""
    products = squares = 0.0
    pairs = count = 0
    for journey in journeys:
        surprises = []
        for key, start, end in legs_of(journey):
            if key in legs and (sample := measure(journey, start, end)):
                leg = in_period(legs[key], sample.day_s)
                expected_s = (leg.drift_s or 0) + (leg.recovery or 0) * sample.late_s
                surprise_s = sample.running_s - sample.scheduled_s - expected_s
                surprises.append(surprise_s / math.sqrt(leg.variance_s2 or 1))
        kept = [z for z in surprises if abs(z) < robust.FAR_SDS]
        own = sum(z * z for z in kept)
        products, squares = products + sum(kept) ** 2 - own, squares + own
        pairs, count = pairs + len(kept) * (len(kept) - 1), count + len(kept)
    if pairs < THIN**2 or not squares:
        return None
    return round(min(max(products / pairs / (squares / count), 0), 1), 3)


def _end_to_end(
    journeys: list[SeenTrip], periods: list[Period], legs: LegIndex
) -> Iterator[EndToEnd]:
    trip = journeys[0].trip
    # A terminal that the log never shows, as when it has only arrivals, is left off.
    seen = [key for key, _, _ in legs_of(journeys[0]) if key in legs]
    if not seen or any(before[3] != after[2] for before, after in pairwise(seen)):
        return
    taken = [(j, time_s) for j in journeys if (time_s := _unheld_s(j, legs)) is not None]
    for start_s, end_s in periods:
        own = [journey for journey in journeys if start_s <= journey.start_s < end_s]
        if not own:
            continue
        within = [time_s for journey, time_s in taken if start_s <= journey.start_s < end_s]
        times = np.sort(within if len(within) >= THIN else [time_s for _, time_s in taken])
        times = times[robust.inliers(times)]
        if len(times) > QUANTILES:
            times = np.quantile(times, (np.arange(QUANTILES) + 0.5) / QUANTILES)
        gaps = [call.headway_s for j in own for call in j.visits.values() if call.headway_s]
        yield EndToEnd(
            route=trip.route,
            direction=trip.direction,
            start_s=start_s,
            end_s=end_s,
            samples=len(within),
            headway_s=float(np.median(gaps)) if gaps else None,
            stops=(seen[0][2], *(key[3] for key in seen)),
            times_s=tuple(round(time) for time in times.tolist()),
        )


def _unheld_s(journey: SeenTrip, legs: LegIndex) -> float | None:
    """The trip's time with each hold replaced by the usual dwell. None if much went unseen."""
    total_s, guessed, count = 0.0, 0, 0
    for key, start, end in legs_of(journey):
        count += 1
        if key not in legs:
            total_s += journey.trip.arrivals[end] - journey.due_out_s(start)
            continue
        usual = in_period(legs[key], journey.start_s + journey.due_out_s(start))
        sample = measure(journey, start, end)
        if sample is None:
            guessed += 1
            total_s += (usual.running_s or 0) + (usual.dwell_s or 0)
        elif sample.exact and sample.dwell_s is None:
            total_s += sample.running_s + (usual.dwell_s or 0)
        else:
            total_s += sample.running_s + (sample.dwell_s or 0)
    return total_s if guessed <= count // 4 else None
