"""Holding only at every Nth stop (Appendix A)."""

import math
from dataclasses import dataclass

from controller.studies.plan.control.design import best_f0, steady_checkpoint

MOST_STOPS_APART = 25


@dataclass(frozen=True, slots=True)
class Spacing:
    stops_apart: int
    f0: float
    slack_s: float
    slack_per_stop_s: float


def noise_growth(stops: int, beta: float) -> float:
    """(A.3): the variance gathered over uncontrolled stops, in units of sigma squared."""
    return stops + stops * (stops - 1) * beta


def choices(beta: float) -> list[int]:
    """The appendix is first order in beta, and means nothing once N times beta reaches 1."""
    return [n for n in range(1, MOST_STOPS_APART + 1) if n * beta < 1]


def spacings(sigma_s: float, target_s: float, beta: float, cover: float) -> list[Spacing]:
    """(MP4) under the simple law, for each spacing that can meet the schedule target."""
    found = []
    for stops in choices(beta):
        noise_s = sigma_s * math.sqrt(noise_growth(stops, beta))
        if noise_s <= target_s:
            f0 = best_f0(target_s / noise_s, stops * beta)
            slack_s = cover * steady_checkpoint(f0, noise_s, stops * beta).hold_sd_s
            found.append(Spacing(stops, f0, slack_s, slack_s / stops))
    return found
