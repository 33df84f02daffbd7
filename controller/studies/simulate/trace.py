"""What happened on a simulated day."""

import math

from controller.studies.simulate.riders import Riders


class Trace:
    """Times are NaN, and calls -1, for what never happened."""

    def __init__(self, calls: int, riders: Riders) -> None:
        # By call.
        self.arrived_at = [math.nan] * calls
        self.free_at = [math.nan] * calls
        """When the bus would have left if nobody had held it."""
        self.left_at = [math.nan] * calls
        # By ride.
        self.riders = riders
        self.came_at = list(riders.came_at)
        self.boarded_at = [math.nan] * len(self.came_at)
        self.got_on = [-1] * len(self.came_at)
        self.got_off = [-1] * len(self.came_at)
        self.left_behind: set[int] = set()
        """Rides that a full bus refused at least once."""
