"""Slack lengthens the ride and shortens the wait: what each method costs riders (Section 5.2),
and what is saved by holding only at every Nth stop (Appendix A).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.laws import linear
from controller.laws.linear import Kernel
from controller.studies.plan.control.design import best_f0, steady_checkpoint, variances
from controller.studies.plan.numerics import least

MOST_STOPS_APART = 25
METHODS: dict[str, Callable[[float, float], Kernel]] = {
    "timetable": lambda gain, beta: {},
    "forward": lambda gain, beta: linear.forward(gain),
    "backward": linear.backward,
    "two-way": lambda gain, beta: linear.two_way(gain),
    "simple": lambda gain, beta: {0: gain},
}
"""Each method's kernel, from its one coefficient and the demand."""
GAINS = np.linspace(0.005, 0.995, 23)


@dataclass(frozen=True, slots=True)
class Spacing:
    stops_apart: int
    f0: float
    slack_s: float
    slack_per_stop_s: float


def noise_growth(stops: int, beta: float) -> float:
    """(A.3): the variance gathered over uncontrolled stops, in units of sigma squared."""
    return stops + stops * (stops - 1) * beta


def possible_spacings(beta: float) -> list[int]:
    """The appendix is first order in beta, and means nothing once N times beta reaches 1."""
    return [n for n in range(1, MOST_STOPS_APART + 1) if n * beta < 1]


def spacings(sigma_s: float, target_s: float, beta: float, cover: float) -> list[Spacing]:
    """(MP4) under the simple law, for each spacing that can meet the schedule target."""
    found = []
    for stops in possible_spacings(beta):
        noise_s = sigma_s * math.sqrt(noise_growth(stops, beta))
        if noise_s <= target_s:
            f0 = best_f0(target_s / noise_s, stops * beta)
            slack_s = cover * steady_checkpoint(f0, noise_s, stops * beta).hold_sd_s
            found.append(Spacing(stops, f0, slack_s, slack_s / stops))
    return found


@dataclass(frozen=True, slots=True)
class Ride:
    sigma_s: float
    beta: float
    headway_s: float
    stops: float
    """l / S: the average ride."""
    cruise_s: float
    """S / v: from one stop to the next."""
    wait_weight: float
    cover: float

    @property
    def fixed_s(self) -> float:
        """(16a)."""
        riding_s = self.stops * (self.cruise_s + self.beta * self.headway_s)
        return self.wait_weight * self.headway_s / 2 + riding_s


@dataclass(frozen=True, slots=True)
class Balance:
    method: str
    stops_apart: int
    gain: float | None
    """f0 or alpha. None for the timetable, which has no choice, and for an unstable method."""
    slack_s: float
    headway_sd_s: float
    added_s: float
    """(16b)."""


def balance(ride: Ride, method: str, stops_apart: int = 1) -> Balance:
    """A method with its coefficient tuned to the least rider time."""
    beta = ride.beta * stops_apart
    growth = [noise_growth(n, ride.beta) for n in range(1, stops_apart + 1)]

    def at(gain: float) -> Balance:
        found = variances(METHODS[method](gain, beta), beta)
        # Stops before the next checkpoint have met only part of the noise.
        mean_headway = (found.headway - 2) * growth[-1] + 2 * sum(growth) / stops_apart
        headway_sd_s = ride.sigma_s * math.sqrt(mean_headway)
        slack_s = ride.cover * ride.sigma_s * math.sqrt(found.hold * growth[-1])
        waiting_s = ride.wait_weight * headway_sd_s**2 / (2 * ride.headway_s)
        added_s = waiting_s + slack_s * ride.stops / stops_apart
        shown = gain if method != "timetable" and math.isfinite(added_s) else None
        return Balance(method, stops_apart, shown, slack_s, headway_sd_s, added_s)

    return at(0 if method == "timetable" else least(lambda g: at(g).added_s, GAINS, 10))


def best_spaced(ride: Ride, method: str) -> Balance:
    """The same, with the spacing of checkpoints chosen too."""
    tuned = [balance(ride, method, stops) for stops in possible_spacings(ride.beta)]
    return min(tuned, key=lambda found: found.added_s)
