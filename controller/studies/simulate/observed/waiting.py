"""The waits and rides of an even flow of riders at one stop, worked out exactly."""

import numpy as np

from controller.studies.simulate.roster import Floats


def mean_outcomes(edges: Floats, left_at: Floats, doors_at: Floats, ends_at: Floats) -> Floats:
    """The wait, the ride and the share stranded, of riders who come between each two `edges`.

    The edges rise along their last axis. Each rider takes the first bus to leave, and is riding
    from when its doors open until it `ends_at` their stop. The stranded add to neither time.
    """
    order = left_at.argsort()
    # An empty bus before all else gives every real one a time at which its riders start to come.
    opens_at = min(edges.min(), left_at.min(initial=np.inf)) - 1
    left_at, doors_at, ends_at = (np.r_[opens_at, t[order]] for t in (left_at, doors_at, ends_at))
    since = np.r_[opens_at, left_at[:-1]]

    def summed(bus: np.ndarray, until: Floats) -> Floats:
        """Over the riders of a bus who come by a time, at one a second."""
        first_s = np.maximum(doors_at[bus] - since[bus], 0)
        last_s = np.maximum(doors_at[bus] - until, 0)
        wait_s = (first_s**2 - last_s**2) / 2
        journey_s = (until - since[bus]) * (ends_at[bus] - (until + since[bus]) / 2)
        return np.array([wait_s, journey_s - wait_s])

    whole = summed(np.arange(len(left_at)), left_at)
    served = np.minimum(edges, left_at[-1])
    bus = np.searchsorted(left_at, served)
    so_far = (whole.cumsum(axis=1) - whole)[:, bus] + summed(bus, served)
    means: Floats = np.diff([*so_far, edges - served]) / np.diff(edges)
    return means
