"""How many ride a journey, and how they come: from counts where there are any, else assumed."""

import math

from controller.engine.network.headways import Headways
from controller.engine.network.schedule import Journey
from controller.engine.observe.legs import fit_of
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from controller.laws import riders

MEAN_ABOARD = 1 / 3
"""The mean of `riders.aboard` over a trip."""


class Demand:
    __slots__ = ("_boardings", "_length_s", "_loads", "journey", "riders")

    def __init__(self, state: State, journey: Journey) -> None:
        course = journey.course
        self.journey = journey
        self._length_s = max(journey.trip.arrivals[course.last], 1)
        self._loads: dict[int, float] = {}
        self._boardings: dict[int, float] = {}
        """Like the loads, by the start of a leg. It is empty unless every leg has been counted."""
        # The setting counts as one more leg, so that a single odd count cannot set the scale.
        counted, shares = max(journey.control(0).riders_aboard, 1), MEAN_ABOARD
        for leg, name in enumerate(course.legs):
            fit = fit_of(state, journey, leg) if course.calibrated[leg] else state.fits.get(name)
            if fit is not None and fit.load >= 0:
                start = course.leg_ends[leg]
                self._loads[start] = fit.load
                counted += fit.load
                shares += riders.aboard(self.along(start))
            if fit is not None and fit.boardings >= 0:
                self._boardings[course.leg_ends[leg]] = fit.boardings
        if len(self._boardings) < len(course.legs) or sum(self._boardings.values()) < 1:
            self._boardings.clear()
        self.riders = sum(self._boardings.values()) or counted / shares
        """All who board a usual trip."""

    def along(self, visit: int) -> float:
        return self.journey.trip.arrivals[visit] / self._length_s if visit else 0.0

    def aboard(self, visit: int) -> float:
        """The usual riders who would sit through a hold. At a first stop they have yet to board."""
        if visit and visit in self._loads:
            return self._loads[visit]
        return self.riders * riders.aboard(self.along(visit))

    def boarding(self, visit: int, end: int) -> float:
        if self._boardings:
            return sum(each for start, each in self._boardings.items() if visit <= start < end)
        span = self.along(self.journey.course.boarding_ends) or 1.0
        start, stop = min(self.along(visit) / span, 1.0), min(self.along(end) / span, 1.0)
        return self.riders * (riders.yet_to_board(start) - riders.yet_to_board(stop))

    def riding(self, visit: int, end: int) -> float:
        """The usual load half-way between two visits."""
        if self._boardings and visit in self._loads:
            return (self._loads[visit] + self._loads.get(end, 0)) / 2
        return self.riders * riders.aboard((self.along(visit) + self.along(end)) / 2)


def room(journey: Journey, run: Run, visit: int) -> float:
    """How many more riders a bus can take. One that reports no load is never taken to be full."""
    if run.full:
        return 0.0
    return math.inf if run.load is None else max(journey.control(visit).capacity - run.load, 0)


def timed_shares(state: State, journey: Journey, visit: int, gaps: Headways) -> tuple[float, float]:
    """The share of a checkpoint's riders who come for a published time, and who get that bus.

    Riders take the first bus to come, so both it and the one before must keep near their times.
    Where they do not, those riders fare as if at random.
    """
    course, headway_s = journey.course, gaps.usual_s
    if journey.headway_s or not headway_s:
        return (1.0, 1.0) if headway_s is None and not journey.headway_s else (0.0, 0.0)
    fit = state.fits.get(course.legs[course.leg_of[visit]])
    late_sd_s, share = fit.late_sd_s() if fit else 0.0, journey.control(visit).timed_share
    if share is None:
        share = riders.timed_share(headway_s, late_sd_s)
    return share, share * riders.reliability(headway_s, late_sd_s) ** 2
