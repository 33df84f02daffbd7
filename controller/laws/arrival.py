"""When a bus will arrive: a heavy-tailed forecast, conditioned on what has not happened."""

import math

Mixture = list[tuple[float, float, float]]
"""Normal components, each a weight, a mean and a standard deviation."""

SLOW_SHARE = 0.10
"""Runs that go worse than the normal model allows."""
BREAKDOWN_EVERY_S = 40_000.0
BREAKDOWN_MEAN_S = 900.0
BREAKDOWN_SD_S = 600.0
LEAST_LOST_SHARE, MOST_LOST_SHARE = 0.02, 0.3
"""Bounds on the share of reports that never come. A feed is distrusted until it has been heard."""


def _survival(z: float) -> float:
    return 0.5 * math.erfc(z / math.sqrt(2))


def _beyond(mean: float, sd: float, floor: float) -> tuple[float, float, float]:
    """The chance that a normal variable exceeds `floor`, and its mean and variance if it does."""
    z = (floor - mean) / sd
    if z < -4:
        return 1.0, mean, sd * sd
    if z > 8:
        return 0.0, floor, 1.0
    chance = _survival(z)
    hazard = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / chance
    return chance, mean + sd * hazard, max(1.0, sd * sd * (1 + z * hazard - hazard * hazard))


def _bounded(lost_share: float) -> float:
    return min(max(lost_share, LEAST_LOST_SHARE), MOST_LOST_SHARE)


def _runs(
    report_variance: float, running_s: float, onward_sd: float
) -> tuple[tuple[float, float, float, float, float], ...]:
    """An ordinary run, a slow one and a breakdown: the weight, the delay to the next report and
    its spread, then the delay beyond that and the factor on its variance."""
    report_sd = math.sqrt(max(report_variance, 25.0))
    broken = min(0.2, 0.002 + running_s / BREAKDOWN_EVERY_S)
    return (
        (1 - SLOW_SHARE - broken, -0.1 * report_sd, 0.9 * report_sd, -0.1 * onward_sd, 0.8),
        (SLOW_SHARE, report_sd + 15, 2 * report_sd + 15, onward_sd, 4.0),
        (broken, BREAKDOWN_MEAN_S, BREAKDOWN_SD_S, 0.0, 1.0),
    )


def chance_unheard(overdue_s: float, variance: float, running_s: float, lost_share: float) -> float:
    """The chance that an overdue report was lost, and that the bus itself is not delayed."""
    delayed = sum(
        weight * _survival((overdue_s - shift) / sd)
        for weight, shift, sd, _, _ in _runs(variance, running_s, 0.0)
    )
    return _bounded(lost_share) / (_bounded(lost_share) + delayed)


def arrival_mixture(
    now: float,
    report: tuple[float, float],
    arrival: tuple[float, float],
    running_s: float,
    lost_share: float = LEAST_LOST_SHARE,
) -> Mixture:
    """The arrival of a bus whose next report has not come by `now`.

    `report` and `arrival` are the mean and variance of the two times. The longer the report is
    overdue, the more weight passes from an ordinary run to a slow one and then to a breakdown.
    """
    report_at, report_variance = report
    onward_s = arrival[0] - report_at
    onward_variance = max(arrival[1] - report_variance, 0.0)
    onward_sd = math.sqrt(onward_variance)
    mixture: Mixture = []
    for weight, shift, sd, onward_shift, spread in _runs(report_variance, running_s, onward_sd):
        chance, mean, variance = _beyond(report_at + shift, sd, now)
        if chance > 0:
            spread_sd = math.sqrt(variance + spread * onward_variance)
            mixture.append((weight * chance, mean + onward_s + onward_shift, spread_sd))
    if onward_s > 0:
        # Or the bus is running well, and only its report was lost.
        chance, mean, variance = _beyond(arrival[0], math.sqrt(max(arrival[1], 25.0)), now)
        mixture.append((_bounded(lost_share) * chance, mean, math.sqrt(variance)))
    total = sum(weight for weight, _, _ in mixture)
    return [(w / total, mean, sd) for w, mean, sd in mixture if w > 1e-4 * total]
