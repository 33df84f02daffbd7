"""One decision for one visit: the timetable, the law and transfers, each within its limits."""

import math
from typing import Any

from msgspec import Struct

from controller.engine.decide.limits import caps, doubts, drivers, places, riders
from controller.engine.decide.limits.case import NO_LIMIT, Case, Limit
from controller.engine.decide.not_held import explain
from controller.engine.decide.regularity import Regularity
from controller.engine.decide.transfers import Prospect, Transfers
from controller.engine.decide.virtual_schedule import Slot, find_slot
from controller.engine.messages import Reason
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.calls import last_before, order_time
from controller.engine.observe.starts import rested_at
from controller.engine.predict.feeders import Feeders
from controller.engine.predict.forecaster import Forecaster
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from controller.engine.state.visits import Visit

# A command's `limited_by` is the name of the function in limits/ that cut its hold short.
LAYOVER_LIMITS: tuple[Limit, ...] = (
    places.last_stop,
    doubts.doubtful_trip,
    doubts.retimed_trip,
    doubts.longest_wait,
)
TRANSFER_LIMITS = (*LAYOVER_LIMITS, places.no_boarding, places.no_standing)
TIMETABLE_LIMITS = (*TRANSFER_LIMITS, places.nearly_there)
RELIEF_LIMITS: tuple[Limit, ...] = (drivers.relief, drivers.drivers_break)
"""They also end a wait for a feeder, unless the connection is guaranteed."""
REGULARITY_LIMITS = (
    *TIMETABLE_LIMITS,
    places.only_setting_down,
    riders.full_bus,
    caps.hold_cap,
    caps.trip_budget,
    caps.on_time,
    *RELIEF_LIMITS,
    drivers.drivers_layover,
    riders.onward_connection,
    places.berths,
)


class Decision(Struct, gc=False):
    depart_at: int
    """Not after the present second, if the bus should go."""
    reason: Reason
    slot: Slot
    basis: dict[str, Any]
    earliest_at: float = 0.0
    """How long the bus waits for the timetable, whatever else it waits for."""
    free_at: float = 0.0
    """The end of boarding, of any layover, and of that wait."""
    regular_at: float = 0.0
    """When it would leave if it waited for no feeder, or 0 under a dispatcher's order."""
    prospects: list[Prospect] | None = None


class Decider:
    def __init__(self, schedule: Schedule, state: State, forecaster: Forecaster) -> None:
        self._schedule = schedule
        self._state = state
        self._forecaster = forecaster
        self._feeders = Feeders(schedule, state)
        self._regularity = Regularity(schedule, state, forecaster)
        self.transfers = Transfers(state, forecaster, self._feeders)

    def decide(self, journey: Journey, run: Run, visit: Visit) -> Decision:
        case = self._case(journey, run, visit)
        decision = self._without_feeders(case)
        if visit.index in journey.course.hubs and (
            decision.regular_at or self._state.desk.protects(visit)
        ):
            self._wait_for_feeders(case, decision)
        explain(decision.basis, decision.depart_at > self._state.now, case.slot.headways.usual_s)
        return decision

    def foresee(self, journey: Journey, run: Run, visit: Visit) -> Decision:
        """What the timetable and the law would ask of a bus at a visit still to come."""
        return self._without_feeders(self._case(journey, run, visit))

    def _without_feeders(self, case: Case) -> Decision:
        slot, visit = case.slot, case.visit
        basis: dict[str, Any] = {
            "published_at": slot.published_at,
            "deviation_s": round(slot.deviation_s),
            "boarding_s": round(slot.boarded_at - visit.arrived_at),
            "keep_timetable": slot.keeps_timetable,
        }
        if slot.headways.before_s is not None:
            basis["headway_s"] = round(slot.headways.before_s)
        if rules := case.journey.in_force(visit.index).rules:
            basis["rule"] = ", ".join(rules)
        decision = Decision(int(self._state.now), "regularity", slot, basis, free_at=case.free_at)
        if visit.declined or visit.overridden:
            basis["ended_by"] = "driver" if visit.declined else visit.ordered_by
            basis["why"] = "ended"
            if visit.declined:
                basis["declined"] = True
            else:
                decision.reason, basis["dispatcher"] = "dispatcher", visit.ordered_by
            return decision
        self._wait_for_timetable(case, decision)
        if visit.index == 0:
            self._let_driver_rest(case, decision)
        if visit.ordered_at is not None:
            basis.update(dispatcher=visit.ordered_by, why="ended")
            if visit.ordered_at >= decision.depart_at:
                decision.depart_at, decision.reason = int(visit.ordered_at), "dispatcher"
        else:
            self._hold_for_regularity(case, decision)
            decision.regular_at = decision.depart_at
        return decision

    def _case(self, journey: Journey, run: Run, visit: Visit) -> Case:
        schedule, state, index = self._schedule, self._state, visit.index
        order_at = order_time(journey, run, index, visit.arrived_at)
        leader = last_before(state, journey.course.points[index], run, order_at)
        slot = find_slot(schedule, state, journey, run, index, visit.arrived_at, leader)
        return Case(
            schedule, state, self._forecaster, self._feeders, journey, run, visit,
            journey.control(index), slot, order_at, slot.boarded_at,
        )  # fmt: skip

    def _wait_for_timetable(self, case: Case, decision: Decision) -> None:
        earliest_at = case.slot.earliest_at
        if earliest_at > case.visit.arrived_at:
            limits = LAYOVER_LIMITS if case.slot.layover else TIMETABLE_LIMITS
            earliest_at = math.floor(_within(limits, case, earliest_at, decision.basis))
        decision.earliest_at = earliest_at
        decision.free_at = case.free_at = max(case.free_at, earliest_at)
        if earliest_at > self._state.now:
            decision.depart_at, decision.reason = int(earliest_at), "timetable"

    def _let_driver_rest(self, case: Case, decision: Decision) -> None:
        rests_until = math.floor(rested_at(self._schedule, self._state, case.journey, case.run))
        if rests_until > decision.earliest_at:
            decision.earliest_at = decision.basis["rested_at"] = rests_until
            decision.free_at = case.free_at = max(case.free_at, rests_until)
            if rests_until > decision.depart_at:
                decision.depart_at, decision.reason = rests_until, "timetable"

    def _hold_for_regularity(self, case: Case, decision: Decision) -> None:
        control, free_at, basis = case.control, case.free_at, decision.basis
        barred = "limited_by" in basis
        wish = self._regularity.wish(case, basis)
        if barred:
            # The limit that cut the timetable's wait short is the reason, whatever the law says.
            basis.pop("why", None)
            return
        if wish is None or round(wish.depart_at) <= free_at:
            return
        wanted_at, least_at = round(wish.depart_at), free_at + control.min_hold_s
        if wanted_at < least_at:
            basis["why"] = "too_short"
            return
        basis.pop("why", None)
        depart_at = math.floor(_within(REGULARITY_LIMITS, case, wanted_at, basis))
        if depart_at < wanted_at:
            basis["capped_from_s"] = round(wanted_at - free_at)
        if depart_at >= least_at and depart_at > max(free_at, decision.depart_at, wish.ready_at):
            decision.depart_at = depart_at
            decision.reason = "timetable" if basis["law"] == "timetable" else "regularity"
            wish.account(depart_at, basis)

    def _wait_for_feeders(self, case: Case, decision: Decision) -> None:
        if case.control.transfer_policy == "off":
            return
        free_at = max(decision.depart_at, self._state.now)
        allowed_at = min(limit(case, NO_LIMIT) for limit in TRANSFER_LIMITS)
        relieved_at = min(allowed_at, *(limit(case, NO_LIMIT) for limit in RELIEF_LIMITS))
        wait = self.transfers.decide(
            case.journey, case.run, case.visit, free_at, allowed_at, relieved_at
        )
        decision.prospects = wait.prospects
        decision.basis.update(wait.basis)
        if wait.until is None:
            return
        awaited = [prospect for prospect in wait.prospects if prospect.awaited]
        depart_at = min(math.ceil(wait.until), math.floor(max(p.latest_at for p in awaited)))
        if depart_at > decision.depart_at:
            decision.depart_at, decision.reason = depart_at, "transfer"
            decision.basis["feeders"] = [
                {
                    "route": prospect.planned.journey.trip.route,
                    "trip": prospect.planned.journey.trip.id,
                    "riders": prospect.planned.riders,
                    "expected_at": round(prospect.ready_at or 0),
                    "arrived": prospect.arrived,
                }
                for prospect in awaited
            ]


def _within(limits: tuple[Limit, ...], case: Case, at: float, basis: dict[str, Any]) -> float:
    for limit in limits:
        allowed_at = limit(case, at)
        if allowed_at < at:
            at, basis["limited_by"] = allowed_at, limit.__name__
            if at <= case.free_at:
                break
    return at
