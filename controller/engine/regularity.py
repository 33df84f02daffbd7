"""Applying a route's law: the time at which a bus should leave to keep the line even."""

from typing import Any

from controller.engine.neighbours import Neighbours
from controller.engine.schedule import Journey
from controller.engine.slots import FREQUENT_HEADWAY_S, Slot
from controller.engine.state import Call, Run
from controller.laws import adaptive, headway, linear
from controller.settings.control import Control

Basis = dict[str, Any]


def regular_departure(
    neighbours: Neighbours,
    journey: Journey,
    run: Run,
    visit: int,
    slot: Slot,
    order_at: float,
    basis: Basis,
) -> float | None:
    """The law's time, before any cap, or None if it asks for nothing. Fills in `basis`."""
    control = journey.course.control
    law = control.law if visit in journey.course.regulated else "off"
    infrequent = slot.usual_s is None or slot.usual_s > FREQUENT_HEADWAY_S
    if law == "adaptive" and infrequent and slot.keeps_timetable:
        law = "simple"
    basis["law"] = law
    if law == "off":
        return None
    if law in ("simple", "timetable"):
        basis["f0"] = f0 = control.f0 if law == "simple" else 0.0
        return linear.simple_departure(slot.departure_at, f0, slot.deviation_s)
    if law in ("forward", "two-way", "backward", "linear"):
        kernel = _kernel(control, slot.beta)
        wanted = max(0, -min(kernel, default=0))
        leaders, followers = neighbours.around(journey, visit, slot, order_at, wanted)
        _note(basis, order_at, leaders, followers)
        return linear.departure(
            slot.departure_at, kernel, _deviations(slot, order_at, leaders, followers)
        )
    wanted = 3 if law == "predictive" else 1
    leaders, followers = neighbours.around(journey, visit, slot, order_at, wanted)
    _note(basis, order_at, leaders, followers)
    if law == "adaptive":
        late = [c.leaves_at - slot.departure_at + (slot.before_s or 0) for c in leaders[:1]]
        late += [c.leaves_at - slot.departure_at - (slot.after_s or 0) for c in followers[:1]]
        return adaptive.adaptive_departure(slot.departure_at, late, 0.0)
    if not leaders or not followers:
        return None
    if law == "predictive":
        return headway.predictive_departure(leaders[0].leaves_at, [c.order_at for c in followers])
    longest_gap_s = control.even_share * (slot.usual_s or 0)
    return headway.even_departure(leaders[0].leaves_at, followers[0].leaves_at, longest_gap_s)


def _kernel(control: Control, beta: float) -> linear.Kernel:
    if control.law == "forward":
        return linear.forward(control.alpha)
    if control.law == "two-way":
        return linear.two_way(control.alpha)
    if control.law == "backward":
        return linear.backward(control.alpha, beta)
    return control.kernel or {0: control.f0}


def _deviations(
    slot: Slot, order_at: float, leaders: list[Call], followers: list[Call]
) -> dict[int, float]:
    """Each neighbour against this bus's slot moved by whole headways, since buses overtake."""
    deviations = {0: slot.deviation_s}
    usual_s = slot.usual_s or 0.0
    for side, calls, first_s in ((1, leaders, slot.before_s), (-1, followers, slot.after_s)):
        for place, call in enumerate(calls):
            planned_s = (usual_s if first_s is None else first_s) + place * usual_s
            deviations[side * (place + 1)] = (
                slot.deviation_s + call.order_at - order_at + side * planned_s
            )
    return deviations


def _note(basis: Basis, order_at: float, leaders: list[Call], followers: list[Call]) -> None:
    if leaders:
        basis["gap_ahead_s"] = round(order_at - leaders[0].order_at)
    if followers:
        basis["gap_behind_s"] = round(followers[0].order_at - order_at)
