"""Applying a route's law: the time at which a bus should leave to keep the line even."""

from typing import Any

from controller.engine.decide.floating import Floating
from controller.engine.decide.limits.case import Case
from controller.engine.decide.virtual_schedule import Slot
from controller.engine.network.schedule import Schedule
from controller.engine.predict.forecaster import Forecaster
from controller.engine.predict.neighbours import Neighbour, Neighbours
from controller.engine.state.memory import State
from controller.laws import headway, linear
from controller.settings.control import Control

Basis = dict[str, Any]
FOLLOWERS_NEEDED = {"even": 1, "adaptive": 2, "predictive": 3}
FLOATING_HEADWAY_S = 800
"""Up to here most riders still come at random, so gaps matter even if the timetable is kept."""
DECIDE_DISPATCH_S = 120
"""Until this near its start, a bus on layover is simply told its time: forecasts would jitter."""


class Regularity:
    def __init__(self, schedule: Schedule, state: State, forecaster: Forecaster) -> None:
        self._state = state
        self._neighbours = Neighbours(schedule, state, forecaster)
        self._floating = Floating(state, forecaster, self._neighbours)

    def departure(self, case: Case, basis: Basis) -> float | None:
        """The law's time, before any limit, or None if it asks for nothing. Fills in `basis`."""
        journey, run, visit = case.journey, case.run, case.visit.index
        slot, order_at = case.slot, case.order_at
        control = journey.course.control
        law = control.law if visit in journey.course.regulated else "off"
        infrequent = slot.headways.usual_s is None or slot.headways.usual_s > FLOATING_HEADWAY_S
        if law == "adaptive" and infrequent and slot.keeps_timetable:
            law = "timetable"
        basis["law"] = law
        if law == "off":
            return None
        if law in ("simple", "timetable"):
            basis["f0"] = f0 = control.f0 if law == "simple" else 0.0
            return linear.simple_departure(slot.departure_at, f0, slot.deviation_s)
        if visit == 0 and slot.published_at > self._state.now + DECIDE_DISPATCH_S:
            return slot.departure_at
        kernel = None if law in FOLLOWERS_NEEDED else _kernel(control, slot.beta)
        wanted = FOLLOWERS_NEEDED[law] if kernel is None else max(0, -min(kernel))
        leaders, followers = self._neighbours.around(
            journey, run, visit, slot.headways, order_at, wanted
        )
        case.followers = followers
        if leaders:
            basis["gap_ahead_s"] = round(order_at - leaders[0].order_at)
        if followers:
            basis["gap_behind_s"] = round(followers[0].order_at - order_at)
        if kernel is not None:
            deviations = _deviations(slot, order_at, leaders, followers)
            return linear.departure(slot.departure_at, kernel, deviations)
        if law == "adaptive":
            return self._floating.departure(
                journey, run, visit, slot, order_at, leaders, followers, basis
            )
        if not leaders or not followers:
            return None
        left_at = leaders[0].leaves_at
        if law == "predictive":
            return headway.predictive_departure(left_at, [call.order_at for call in followers])
        longest_gap_s = control.even_share * (slot.headways.usual_s or 0)
        return headway.even_departure(left_at, followers[0].leaves_at, longest_gap_s)


def _kernel(control: Control, beta: float) -> linear.Kernel:
    if control.law == "forward":
        return linear.forward(control.alpha)
    if control.law == "two-way":
        return linear.two_way(control.alpha)
    if control.law == "backward":
        return linear.backward(control.alpha, beta)
    return control.kernel or {0: control.f0}


def _deviations(
    slot: Slot, order_at: float, leaders: list[Neighbour], followers: list[Neighbour]
) -> dict[int, float]:
    """Each neighbour against this bus's slot moved by whole headways, since buses overtake."""
    deviations = {0: slot.deviation_s}
    usual_s = slot.headways.usual_s or 0.0
    for side, calls, first_s in (
        (1, leaders, slot.headways.before_s),
        (-1, followers, slot.headways.after_s),
    ):
        for place, call in enumerate(calls):
            planned_s = (usual_s if first_s is None else first_s) + place * usual_s
            deviations[side * (place + 1)] = (
                slot.deviation_s + call.order_at - order_at + side * planned_s
            )
    return deviations
