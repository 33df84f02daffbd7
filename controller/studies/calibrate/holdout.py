"""A fair test of a calibration: fit half of the trips, and forecast the arrivals of the rest."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from controller.laws import lateness
from controller.measures.scores import Floats
from controller.studies.calibrate.fit import LegIndex, fit_profile, index_legs
from controller.studies.calibrate.journeys import SeenTrip, by_route
from controller.studies.calibrate.samples import legs_of
from controller.studies.parallel import Progress, in_parallel
from controller.studies.plan.from_profile import in_period

Z_80 = 1.2816
FEWEST_FORECASTS = 30


@dataclass(frozen=True, slots=True)
class Accuracy:
    """Errors are mean absolute errors."""

    forecasts: int
    profile_error_s: float
    stays_late_error_s: float
    timetable_error_s: float
    covered: float
    """The share of arrivals inside the 80% interval."""


def split(journeys: Sequence[SeenTrip]) -> tuple[list[SeenTrip], list[SeenTrip]]:
    """Alternate trips of each route and direction, so that both halves span the day."""
    halves: tuple[list[SeenTrip], list[SeenTrip]] = ([], [])
    counts: Counter[tuple[str, int]] = Counter()
    sides: dict[tuple[float, str], int] = {}
    for journey in journeys:
        # Two vehicles that report one trip stay on the same side.
        run = journey.base, journey.trip.id
        direction = journey.trip.route, journey.trip.direction
        if run not in sides:
            sides[run] = counts[direction] % 2
            counts[direction] += 1
        halves[sides[run]].append(journey)
    return halves


def check(
    journeys: Sequence[SeenTrip], breaks_s: Sequence[int], show: Progress
) -> dict[str, Accuracy]:
    """Each half forecasts the other. Scores by horizon; none if the log is too short to tell."""
    routes = by_route(journeys)

    def of_route(own: list[SeenTrip]) -> Floats:
        forecasts = []
        for known, unseen in permutations(split(own)):
            legs = index_legs(fit_profile(known, breaks_s).legs)
            forecasts += [row for journey in unseen for row in _forecasts(journey, legs)]
        return np.array(forecasts).reshape(-1, 5)

    rows = np.vstack([np.empty((0, 5)), *in_parallel(of_route, list(routes.values()), show)])
    scores = {}
    for name, chosen in (("next_checkpoint", rows[rows[:, 0] == 1]), ("all_ahead", rows)):
        if len(chosen) >= FEWEST_FORECASTS:
            _, was, expected, sd, came = chosen.T
            fitted_s, stays_s, timetable_s = (
                float(np.abs(came - guess).mean()) for guess in (expected, was, 0)
            )
            covered = float(np.mean(np.abs(came - expected) <= Z_80 * sd))
            scores[name] = Accuracy(len(chosen), fitted_s, stays_s, timetable_s, covered)
    return scores


def _forecasts(journey: SeenTrip, legs: LegIndex) -> Iterator[tuple[float, ...]]:
    """From each departure to each later arrival, by Hall's recursion.

    Each is: legs ahead, lateness on leaving, the forecast's mean and sd, and the true lateness.
    """
    route, arrivals = list(legs_of(journey)), journey.trip.arrivals
    for first, (_, origin, _) in enumerate(route):
        call = journey.visits.get(origin)
        if call is None or call.left_at is None:
            continue
        was = late = call.left_at - journey.base - journey.due_out_s(origin)
        variance = shared_sd = 0.0
        for ahead, (key, start, end) in enumerate(route[first:], 1):
            if key not in legs:
                break
            leg = in_period(legs[key], journey.start_s + journey.due_out_s(start))
            # The fit is itself uncertain, which matters where it rests on few trips.
            delta2 = (leg.variance_s2 or 0) + leg.errors.get("running_s", 0) ** 2
            delta2 += (leg.errors.get("recovery", 0) * (leg.late_sd_s or 0)) ** 2
            a, b, alike = leg.drift_s or 0, leg.recovery or 0, leg.persistence or 0
            late, variance = lateness.step(late, variance, a, b, (1 - alike) * delta2)
            # What all legs of a trip have in common adds up as a deviation, not as a variance.
            shared_sd = (1 + b) * shared_sd + math.sqrt(alike * delta2)
            reached = journey.visits.get(end)
            if reached is not None and reached.arrived_at is not None:
                came = reached.arrived_at - journey.base - arrivals[end]
                yield ahead, was, late, math.sqrt(variance + shared_sd**2), came
            stand_s = journey.due_out_s(end) - arrivals[end]
            late += (leg.dwell_s or 0) - stand_s
            variance += (leg.dwell_sd_s or 0) ** 2
            if stand_s:
                late = max(late, 0)
