"""One bus and one checkpoint in closed form: the exponential solution, and the bounds."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import lambertw

from controller.studies.plan.slack.running import Running


@dataclass(frozen=True, slots=True)
class Moments:
    mean_s: float
    variance_s2: float


def exponential_roots(sd_s: float, slack_s: float) -> dict[str, float]:
    """Mu from (12), (16) and (17)."""
    rate, room_s = 1 / sd_s, sd_s + slack_s
    load = rate * room_s
    return {
        "exact": -float(lambertw(-load * math.exp(-load)).real) / room_s - rate,
        "first_order": 1 / room_s - rate,
        "second_order": (1 - math.sqrt((1 + load / 2) ** 2 - 2)) / room_s - rate / 2,
    }


def exponential_delay(sd_s: float, mu: float) -> Moments | None:
    """(14) and (15). None where an approximate root would make the delay negative."""
    if mu * sd_s < -1 - 1e-12:
        return None
    return Moments(max(-1 / mu - sd_s, 0), max(mu**-2 - sd_s**2, 0))


def bounds(running: Running, slack_s: float) -> tuple[Moments, Moments]:
    """Lower, by (22) and (23), and upper, by (21) and (24)."""
    scheduled_s = running.mean_s + slack_s
    overrun = float(running.chances @ np.maximum(running.times_s - scheduled_s, 0) ** 2)
    shared = (
        running.moment(3, scheduled_s) / (3 * slack_s)
        + (running.moment(2, scheduled_s) / (2 * slack_s)) ** 2
    )
    idle = min(2 * scheduled_s**2, scheduled_s**3 / (3 * slack_s))
    return (
        Moments(overrun / (2 * slack_s), max(shared + slack_s**2 / 12, 0)),
        Moments(running.sd_s**2 / (2 * slack_s), shared + idle - slack_s**2 / 4),
    )
