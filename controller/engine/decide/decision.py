"""One decision for one visit: the timetable, the law, transfers and a dispatcher, in that order."""

import math
from typing import Any

from msgspec import Struct

from controller.engine.decide.regularity import Regularity
from controller.engine.decide.transfers import Prospect, Transfers
from controller.engine.decide.virtual_schedule import Slot, find_slot
from controller.engine.messages import Reason
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.calls import last_before, order_time
from controller.engine.predict.forecast import Forecaster
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from controller.engine.state.visits import Visit


class Decision(Struct, gc=False):
    depart_at: int
    """Not after the present second, if the bus should go."""
    reason: Reason
    slot: Slot
    basis: dict[str, Any]
    prospects: list[Prospect] | None = None


class Decider:
    def __init__(self, schedule: Schedule, state: State, forecaster: Forecaster) -> None:
        self._schedule = schedule
        self._state = state
        self._regularity = Regularity(schedule, state, forecaster)
        self.transfers = Transfers(schedule, state, forecaster)

    def decide(self, journey: Journey, run: Run, visit: Visit, paused: bool) -> Decision:
        now, index, control = self._state.now, visit.index, journey.course.control
        order_at = order_time(journey, run, index, visit.arrived_at)
        leader = last_before(self._state, journey.course.points[index], journey, order_at)
        slot = find_slot(self._schedule, journey, run, index, visit.arrived_at, leader)
        basis: dict[str, Any] = {
            "published_at": slot.published_at,
            "deviation_s": round(slot.deviation_s),
            "boarding_s": round(slot.boarded_at - visit.arrived_at),
            "keep_timetable": slot.keeps_timetable,
        }
        if slot.headways.before_s is not None:
            basis["headway_s"] = round(slot.headways.before_s)
        decision = Decision(int(now), "regularity", slot, basis)
        earliest_at = slot.earliest_at
        if earliest_at > now:
            decision.depart_at, decision.reason = int(earliest_at), "timetable"

        if visit.ordered_at is not None:
            basis["dispatcher"] = visit.ordered_by
            if visit.ordered_at >= decision.depart_at:
                decision.depart_at, decision.reason = int(visit.ordered_at), "dispatcher"
        elif paused or visit.declined:
            basis["paused" if paused else "declined"] = True
        else:
            wanted_at = self._regularity.departure(journey, run, index, slot, order_at, basis)
            if wanted_at is not None:
                free_at = max(slot.boarded_at, earliest_at)
                if wanted_at > free_at + control.max_hold_s:
                    basis["capped_from_s"] = round(wanted_at - free_at)
                depart_at = min(round(wanted_at), math.floor(free_at + control.max_hold_s))
                worthwhile = depart_at >= free_at + control.min_hold_s and depart_at > free_at
                if worthwhile and depart_at > decision.depart_at:
                    decision.depart_at = depart_at
                    decision.reason = "timetable" if control.law == "timetable" else "regularity"
            if index in journey.course.hubs:
                self._wait_for_feeders(journey, run, visit, decision)
        return decision

    def _wait_for_feeders(
        self, journey: Journey, run: Run, visit: Visit, decision: Decision
    ) -> None:
        free_at = max(decision.depart_at, self._state.now)
        wait = self.transfers.decide(journey, run, visit, free_at)
        decision.prospects = wait.prospects
        decision.basis.update(wait.basis)
        if wait.until is None:
            return
        awaited = [prospect for prospect in wait.prospects if prospect.awaited]
        cap = decision.slot.published_at + max(p.planned.max_wait_s for p in awaited)
        depart_at = min(math.ceil(wait.until), math.floor(cap))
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
