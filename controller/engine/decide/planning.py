"""The adaptive law: plan the holds of the buses around this one, and give this one its own."""

from typing import Any

from msgspec import Struct

from controller.engine.decide.limits.caps import cap_s
from controller.engine.decide.limits.case import Case
from controller.engine.decide.stretches import (
    FOLLOWERS,
    HORIZON_S,
    Place,
    chance_carried,
    next_start,
    stretches_ahead,
)
from controller.engine.network.checkpoints import DWELL_WORTH_USING_S
from controller.engine.observe.legs import usual_dwell_s
from controller.engine.observe.starts import pull_out_s, turned_at, usually_there_at
from controller.engine.predict.demand import Demand, timed_shares
from controller.engine.predict.neighbours import Neighbour, Neighbours
from controller.engine.predict.timeline import Expected
from controller.laws import linear, prices
from controller.laws.habits import LONGEST_GAP
from controller.laws.plan import Plan, Stretch

Basis = dict[str, Any]
GROWTH = 1.6
NEXT_TRIP = 0.15
"""Allowances in deciding whether to plan at all: for gaps that grow further on, and for the share
of the next trip's riders who gain too. Planning for every bus saves under 1% more."""
LEAST_GAIN_S = 1.0
"""An empty bus costs nothing to hold, so a late start must save each of its riders this much."""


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


def planned_wish(case: Case, neighbours: Neighbours, basis: Basis) -> Wish | None:
    """None if no hold pays, and then `basis` says why."""
    wish, stands_until = _if_it_pays(case, neighbours, basis), _stands_until(case)
    if stands_until > (case.free_at if wish is None else wish.depart_at):
        return Wish(stands_until)
    return wish


def _stands_until(case: Case) -> float:
    """A stand that the timetable gives is kept, as far as the bus is in time for it."""
    published_at, visit = case.slot.published_at, case.visit
    stand_s = published_at - case.journey.arrival(visit.index)
    return min(published_at, visit.arrived_at + stand_s) if stand_s >= DWELL_WORTH_USING_S else 0


def _if_it_pays(case: Case, neighbours: Neighbours, basis: Basis) -> Wish | None:
    """Most buses need no plan to show that it does not."""
    state, journey, slot, visit = case.state, case.journey, case.slot, case.visit.index
    share, timed = timed_shares(state, journey, visit, slot.headways)
    basis["timed_share"] = round(share, 2)
    headway_s = slot.headways.usual_s or HORIZON_S
    early = timed > 0 and case.free_at < slot.published_at
    if not early and _first_gain(LONGEST_GAP, timed) <= 0:
        basis["why"] = "timed_riders"
        return None
    leaders, followers = case.look_around(neighbours, FOLLOWERS, basis)
    if not leaders or not followers:
        return _by_simple_law(case, basis)
    ready_at = _ready_at(case)
    leaves_at = ready_at if visit else ready_at + pull_out_s(state, journey)
    uneven = _uneven_s(leaders[0], leaves_at, followers) / headway_s
    if not early and _first_gain(uneven, timed) <= 0:
        basis["why"] = "timed_riders" if uneven > 0 else "no_gap_behind"
        return None
    own = Expected(visit, case.order_at, 0.0, leaves_at, 0.0, slot.published_at - journey.base)
    here = Place(Demand(state, journey), own, slot.headways, leaders, followers)
    aboard = here.demand.aboard(visit) if case.run.load is None else case.run.load
    basis["riders_aboard"] = round(aboard)
    price = prices.for_those_aboard(aboard) + _price_of_lateness(here, headway_s)
    timeline = case.forecaster.if_leaving(journey, case.run, visit, leaves_at)
    if onward := next_start(case, timeline):
        price += prices.for_later_trips(here.demand.riders, chance_carried(onward[1]))
    further_on = here.demand.boarding(visit, journey.course.last) + NEXT_TRIP * here.demand.riders
    most = case.control.wait_weight * further_on * _first_gain(uneven, timed)
    if not early and most <= price:
        basis["why"] = "costs_more"
        return None
    stretches = stretches_ahead(case, neighbours, here, timeline, onward)
    plan = _solve(case, stretches, ready_at, price, basis)
    if plan is None:
        return None
    if visit == 0 and plan.gain(plan.hold_s) < LEAST_GAIN_S * here.demand.riders:
        basis["why"] = "too_short"
        return None
    return Wish(ready_at + plan.hold_s, plan, ready_at, aboard)


def _solve(
    case: Case, stretches: list[Stretch], ready_at: float, price: float, basis: Basis
) -> Plan | None:
    control = case.control
    longest_s = case.free_at + cap_s(control, case.visit.index) - ready_at
    if longest_s <= 0:
        basis["why"] = "hold_cap"
        return None
    deciding = stretches[0].departures[1]
    deciding.cap_s, deciding.price, deciding.doubt = longest_s, price, 0.0
    plan = Plan(stretches, deciding)
    if not plan.solved:
        basis["why"] = "solver_failed"
        return None
    if plan.hold_s > longest_s - 1:
        basis.setdefault("limited_by", "hold_cap")
    if plan.hold_s < max(control.min_hold_s, 1):
        basis["why"] = "hold_cap" if plan.hold_s > longest_s - 1 else "costs_more"
        return None
    return plan


def _ready_at(case: Case) -> float:
    """When the bus would close its doors if it were told to go."""
    state, journey, visit = case.state, case.journey, case.visit
    if visit.index == 0:
        there_at = usually_there_at(state, journey) if case.run.index < 0 else state.now
        return max(case.free_at, there_at, turned_at(case.schedule, state, journey), state.now)
    boarded_at = visit.arrived_at + usual_dwell_s(state, journey, visit.index)
    waits = case.free_at > case.slot.boarded_at
    return max(boarded_at, case.free_at if waits else 0.0, _stands_until(case), state.now)


def _price_of_lateness(here: Place, headway_s: float) -> float:
    """At a terminal there is none, as a late start costs what it passes on to later trips."""
    own, journey = here.expected, here.demand.journey
    if own.visit == 0:
        return 0.0
    line_late_s = min(each.leaves_at - each.slot_at for each in (here.leaders[0], *here.followers))
    late_s = own.leaves_at - journey.departure(own.visit)
    return prices.for_lateness(here.demand.riders, late_s, line_late_s, headway_s)


def _uneven_s(leader: Neighbour, leaves_at: float, followers: list[Neighbour]) -> float:
    """By how much the widest mean gap behind exceeds the gap ahead."""
    behind_s = max((each.leaves_at - leaves_at) / n for n, each in enumerate(followers, 1))
    return behind_s - (leaves_at - leader.leaves_at)


def _first_gain(uneven: float, timed: float) -> float:
    """The most that a hold's first second can save each rider further on, if the bus is not early.

    Those who come at random gain `uneven`, which is in headways. The others lose the second.
    """
    return GROWTH * (1 - timed) * uneven - timed


def _by_simple_law(case: Case, basis: Basis) -> Wish:
    """With no bus known on one side, only an early bus is held, and never past its time."""
    slot, f0 = case.slot, case.control.f0
    basis.update(law="simple", f0=f0, why="no_forecast")
    simple_at = linear.simple_departure(slot.departure_at, f0, slot.deviation_s)
    return Wish(min(simple_at, slot.departure_at))
