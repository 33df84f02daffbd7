"""The adaptive law: plan the holds of the buses around this one, and give this one its own."""

from typing import Any

from msgspec import Struct

from controller.engine.decide.limits.case import Case
from controller.engine.decide.limits.hold_cap import cap_s
from controller.engine.decide.stretches import FOLLOWERS, Stretches
from controller.engine.network.schedule import Schedule
from controller.engine.observe.legs import usual_dwell_s
from controller.engine.observe.starts import pull_out_s, turned_at, usually_there_at
from controller.engine.predict.demand import timed_shares
from controller.engine.predict.forecaster import Forecaster
from controller.engine.predict.neighbours import Neighbour, Neighbours
from controller.engine.predict.timeline import Expected
from controller.engine.state.memory import State
from controller.laws import linear
from controller.laws.habits import LONGEST_GAP
from controller.laws.plan import Plan

Basis = dict[str, Any]


class Wish(Struct, frozen=True, gc=False):
    """What a law asks for, before any limit."""

    depart_at: float
    plan: Plan | None = None
    ready_at: float = 0.0
    """When the plan takes the hold to start."""
    aboard: float = 0.0

    def account(self, depart_at: float, basis: Basis) -> None:
        """Say what the hold is expected to cost and to save, as the limits have left it."""
        if self.plan is not None:
            hold_s = max(depart_at - self.ready_at, 0)
            costs = self.aboard * hold_s + self.plan.timed_loss(hold_s)
            basis["costs_rider_s"] = round(costs)
            basis["saves_rider_s"] = round(costs + self.plan.gain(hold_s))


class Planner:
    def __init__(self, schedule: Schedule, state: State, forecaster: Forecaster) -> None:
        self._schedule = schedule
        self._state = state
        self._neighbours = Neighbours(schedule, state, forecaster)
        self._stretches = Stretches(schedule, state, forecaster)

    def wish(self, case: Case, basis: Basis) -> Wish | None:
        """None if no hold pays, and then `basis` says why."""
        state, journey, slot, visit = self._state, case.journey, case.slot, case.visit.index
        share, timed = timed_shares(state, journey, visit, slot.headways)
        basis["timed_share"] = round(share, 2)
        headway_s = slot.headways.usual_s or 0.0
        early = timed > 0 and case.free_at < slot.published_at
        if not early and not _might_pay(LONGEST_GAP * headway_s, headway_s, timed):
            basis["why"] = "timed_riders"
            return None
        leaders, followers = case.look_around(self._neighbours, FOLLOWERS, basis)
        if not leaders or not followers:
            return _by_simple_law(case, basis)
        ready_at = self._ready_at(case)
        pull_s = 0.0 if visit else pull_out_s(state, journey)
        uneven_s = _uneven_s(leaders[0], ready_at + pull_s, followers)
        if not early and not _might_pay(uneven_s, headway_s, timed):
            basis["why"] = "timed_riders" if uneven_s > 0 else "no_gap_behind"
            return None
        longest_s = case.free_at + cap_s(journey.course.control, visit) - ready_at
        if longest_s <= 0:
            basis["why"] = "hold_cap"
            return None
        offset_s = slot.published_at - journey.base
        own = Expected(visit, case.order_at, 0.0, ready_at + pull_s, 0.0, offset_s)
        stretches, deciding, aboard = self._stretches.ahead(
            journey, case.run, own, slot.headways, (leaders, followers), longest_s
        )
        plan = Plan(stretches, deciding)
        basis["riders_aboard"] = round(aboard)
        if plan.hold_s < max(journey.course.control.min_hold_s, 1):
            basis["why"] = "costs_more"
            return None
        if plan.hold_s > longest_s - 1:
            basis.setdefault("limited_by", "hold_cap")
        return Wish(ready_at + plan.hold_s, plan, ready_at, aboard)

    def _ready_at(self, case: Case) -> float:
        """When the bus would close its doors if it were told to go."""
        state, journey, visit = self._state, case.journey, case.visit
        if visit.index == 0:
            there_at = usually_there_at(state, journey) if case.run.index < 0 else state.now
            turned = turned_at(self._schedule, state, journey)
            return max(case.free_at, there_at, turned, state.now)
        boarded_at = visit.arrived_at + usual_dwell_s(state, journey, visit.index)
        waits = case.free_at > case.slot.boarded_at
        return max(boarded_at, case.free_at if waits else 0.0, state.now)


def _uneven_s(leader: Neighbour, leaves_at: float, followers: list[Neighbour]) -> float:
    """By how much the widest mean gap behind exceeds the gap ahead."""
    behind_s = max((each.leaves_at - leaves_at) / n for n, each in enumerate(followers, 1))
    return behind_s - (leaves_at - leader.leaves_at)


def _might_pay(uneven_s: float, headway_s: float, timed: float) -> bool:
    """Whether a plan is worth making for a bus that is not early.

    Even on an empty bus, a hold's first second saves those who come at random `uneven_s` for
    each headway that it costs the others. Half is allowed for gaps that grow further on.
    """
    return (1 - timed) * uneven_s > timed * headway_s / 2


def _by_simple_law(case: Case, basis: Basis) -> Wish:
    """With no bus known on one side, only an early bus is held, and never past its time."""
    slot, f0 = case.slot, case.journey.course.control.f0
    basis.update(law="simple", f0=f0, why="no_forecast")
    simple_at = linear.simple_departure(slot.departure_at, f0, slot.deviation_s)
    return Wish(min(simple_at, slot.departure_at))
