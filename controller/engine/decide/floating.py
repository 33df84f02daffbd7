"""Putting the adaptive law's question: how late are the neighbours, and who is aboard."""

from typing import Any

from controller.engine.decide.virtual_schedule import Slot
from controller.engine.network.headways import FREQUENT_HEADWAY_S
from controller.engine.network.schedule import Journey
from controller.engine.observe.legs import usual_dwell_s
from controller.engine.predict.forecaster import Forecaster
from controller.engine.predict.neighbours import Neighbour, Neighbours
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from controller.laws import adaptive, linear

USUAL_RIDE_S = 900.0
"""Counts show only the net change in load, so turnover is taken from a usual length of ride."""
THROUGH_BURDEN = 0.2
"""Even at a first stop, riders who are counted aboard lose by a hold."""


class Floating:
    def __init__(self, state: State, forecaster: Forecaster, neighbours: Neighbours) -> None:
        self._state = state
        self._forecaster = forecaster
        self._neighbours = neighbours

    def departure(
        self,
        journey: Journey,
        run: Run,
        visit: int,
        slot: Slot,
        order_at: float,
        leaders: list[Neighbour],
        followers: list[Neighbour],
        basis: dict[str, Any],
    ) -> float:
        headway_s, slot_at = slot.headways.usual_s or FREQUENT_HEADWAY_S, slot.departure_at
        # A neighbour of whom nothing is known is taken to be on time.
        leader_late_s = follower_late_s = next_gap_s = 0.0
        if leaders:
            gained_s = self._neighbours.pulled_away_s(journey, visit, leaders[0])
            left_at = leaders[0].leaves_at - adaptive.NEWS_SHARE * gained_s
            leader_late_s = left_at + headway_s - slot_at
        if followers:
            follower_late_s = followers[0].leaves_at - headway_s - slot_at
            if len(followers) > 1:
                next_gap_s = followers[1].leaves_at - followers[0].leaves_at - headway_s
        line_late_s = min([c.leaves_at - c.slot_at for c in leaders[:3] + followers] or [0])
        gains = adaptive.ON_LAYOVER if slot.layover else adaptive.EN_ROUTE
        ready_at, burden = order_at, 0.0
        if visit or run.load:
            ready_at += usual_dwell_s(self._state, journey, visit)
            burden = adaptive.with_next_trip(
                self._burden(journey, run, visit, headway_s), line_late_s
            )
        shift_s = adaptive.floating_shift(
            gains, leader_late_s, follower_late_s, next_gap_s, line_late_s
        )
        cut_s = adaptive.shortening(gains, headway_s, burden, journey.course.control.wait_weight)
        basis["shift_s"], basis["shortened_s"] = round(shift_s), round(cut_s)
        floated_at = slot_at + shift_s
        return linear.simple_departure(floated_at, gains.f0, ready_at - floated_at) - cut_s

    def _burden(self, journey: Journey, run: Run, visit: int, headway_s: float) -> float:
        """Riders aboard for each who has yet to board: by counts, the profile, or position."""
        course, trip = journey.course, journey.trip
        first, usual = course.leg_of[visit], None
        if run.load is not None or course.calibrated[first]:
            usual = self._usual_load(journey, first)
        if usual is None:
            burden = adaptive.burden_by_position(trip.arrivals[visit] / (trip.arrivals[-1] or 1))
            # Until this line's own loads are known, a count is set against a typical one.
            typical = course.control.riders_aboard + 1
            if run.load is None:
                return burden
            return max(burden, THROUGH_BURDEN) * (run.load + 1) / typical
        aboard, boarding = usual if run.load is None else run.load, 0.0
        for leg in range(first, len(course.legs)):
            start, end = course.leg_ends[leg : leg + 2]
            known = course.profile_leg(leg, journey.key[2] + trip.departures[start])
            onward = usual / 2 if end == course.last else self._usual_load(journey, leg + 1)
            onward = usual if onward is None else onward
            if known is not None and known.boardings_per_h is not None:
                boarding += known.boardings_per_h * headway_s / 3600
            else:
                leaving = min((trip.arrivals[end] - trip.departures[start]) / USUAL_RIDE_S, 1)
                boarding += max(onward - usual * (1 - leaving), usual * leaving / 4)
            usual = onward
        return adaptive.burden_by_count(aboard, boarding)

    def _usual_load(self, journey: Journey, leg: int) -> float | None:
        course = journey.course
        fit = self._state.fits.get(course.legs[leg])
        if fit is not None and fit.load >= 0:
            return fit.load
        known = course.profile_leg(
            leg, journey.key[2] + journey.trip.departures[course.leg_ends[leg]]
        )
        return None if known is None else known.load
