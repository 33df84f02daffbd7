"""Linear holding (Xuan, Argote and Daganzo, 2011), as a time to leave.

The paper gives a holding time, (4b). Adding the arrival and the boarding time cancels beta and
leaves an absolute departure, which a wrong estimate of demand cannot spoil.
"""

from collections.abc import Mapping

Kernel = Mapping[int, float]
"""The coefficients f_i. Key 0 is this bus, 1 its leader and -1 its follower."""


def departure(virtual_departure: float, kernel: Kernel, deviations: Mapping[int, float]) -> float:
    """(4b). A bus with no known deviation is taken to be on schedule."""
    return virtual_departure + sum(f * deviations.get(i, 0.0) for i, f in kernel.items())


def simple_departure(virtual_departure: float, f0: float, e: float) -> float:
    """(15a), and with f0 = 0 the timetable rule (6a)."""
    return virtual_departure + f0 * e


def forward(alpha: float) -> Kernel:
    """(7)."""
    return {0: 1 - alpha, 1: alpha}


def two_way(alpha: float) -> Kernel:
    """(8)."""
    return {-1: alpha, 0: 1 - 2 * alpha, 1: alpha}


def backward(alpha: float, beta: float) -> Kernel:
    """(9)."""
    return {-1: alpha, 0: 1 + beta - alpha, 1: -beta}
