"""Applying a route's law: the time at which a bus should leave to keep the line even."""

from controller.engine.decide.limits.case import Case
from controller.engine.decide.planning import Basis, Wish, planned_wish
from controller.engine.decide.virtual_schedule import Slot
from controller.engine.network.schedule import Schedule
from controller.engine.predict.forecaster import Forecaster
from controller.engine.predict.neighbours import Neighbour, Neighbours
from controller.engine.state.memory import State
from controller.laws import headway, linear
from controller.settings.control import Control

FOLLOWERS_NEEDED = {"even": 1, "predictive": 3}
DECIDE_DISPATCH_S = 120
"""Until this near its start, a bus on layover is simply told its time: forecasts would jitter."""


class Regularity:
    def __init__(self, schedule: Schedule, state: State, forecaster: Forecaster) -> None:
        self._state = state
        self._neighbours = Neighbours(schedule, state, forecaster)

    def wish(self, case: Case, basis: Basis) -> Wish | None:
        """What the law asks for, before any limit, if anything. Fills in `basis`."""
        control, slot, visit = case.control, case.slot, case.visit.index
        law = basis["law"] = control.law if case.journey.course.regulates(visit, control) else "off"
        if law == "off":
            return None
        if law in ("simple", "timetable"):
            basis["f0"] = f0 = control.f0 if law == "simple" else 0.0
            return Wish(linear.simple_departure(slot.departure_at, f0, slot.deviation_s))
        if visit == 0 and slot.published_at > self._state.now + DECIDE_DISPATCH_S:
            return Wish(slot.departure_at)
        if law == "adaptive":
            return planned_wish(case, self._neighbours, basis)
        depart_at = self._by_neighbours(case, basis)
        return None if depart_at is None else Wish(depart_at)

    def _by_neighbours(self, case: Case, basis: Basis) -> float | None:
        control, slot = case.control, case.slot
        kernel = None if control.law in FOLLOWERS_NEEDED else _kernel(control, slot.beta)
        wanted = FOLLOWERS_NEEDED[control.law] if kernel is None else max(0, -min(kernel))
        leaders, followers = case.look_around(self._neighbours, wanted, basis)
        if kernel is not None:
            deviations = _deviations(slot, case.order_at, leaders, followers)
            return linear.departure(slot.departure_at, kernel, deviations)
        if not leaders or not followers:
            basis["why"] = "no_forecast"
            return None
        left_at = leaders[0].leaves_at
        if control.law == "predictive":
            return headway.predictive_departure(left_at, [call.order_at for call in followers])
        longest_gap_s = control.even_share * (slot.headways.usual_s or 0)
        # A command is the time to start pulling out of a terminal, not to be gone from it.
        next_at = followers[0].leaves_at if case.visit.index else followers[0].order_at
        return headway.even_departure(left_at, next_at, longest_gap_s)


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
