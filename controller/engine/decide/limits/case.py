"""What a limit is asked about."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from msgspec import Struct

from controller.engine.decide.virtual_schedule import Slot
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.predict.feeders import Feeders
from controller.engine.predict.forecaster import Forecaster
from controller.engine.predict.neighbours import Neighbour, Neighbours
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from controller.engine.state.visits import Visit
from controller.settings.control import Control

NO_HOLD, NO_LIMIT = 0.0, math.inf


class Case(Struct, gc=False):
    schedule: Schedule
    state: State
    forecaster: Forecaster
    feeders: Feeders
    journey: Journey
    run: Run
    visit: Visit
    control: Control
    """The settings in force at this visit."""
    slot: Slot
    order_at: float
    """What puts this bus in order among the others at the checkpoint."""
    free_at: float
    """When the bus would leave but for the hold in question."""
    followers: list[Neighbour] = []
    """The buses behind that the law looked at."""

    def look_around(
        self, neighbours: Neighbours, wanted: int, basis: dict[str, Any]
    ) -> tuple[list[Neighbour], list[Neighbour]]:
        """The leaders and followers, with the gaps to the nearest put in `basis`."""
        leaders, self.followers = neighbours.around(
            self.journey, self.run, self.visit.index, self.slot.headways, self.order_at, wanted
        )
        if leaders:
            # At a terminal, the bus ahead may be one that was due out after this one.
            basis["gap_ahead_s"] = max(round(self.order_at - leaders[0].order_at), 0)
            basis["leader_leaves_at"] = round(leaders[0].leaves_at)
        if self.followers:
            basis["gap_behind_s"] = round(self.followers[0].order_at - self.order_at)
            basis["follower_leaves_at"] = round(self.followers[0].leaves_at)
        if further := [b.leaves_at - a.leaves_at for a, b in pairwise(self.followers)]:
            basis["gap_further_back_s"] = round(max(further))
        return leaders, self.followers


Limit = Callable[[Case, float], float]
"""Takes the time at which the bus is wanted to leave."""
