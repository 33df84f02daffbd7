"""Whether a bus at a hub should wait for its feeders, and until when."""

from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from controller.engine.network.schedule import Journey, Key
from controller.engine.observe.legs import fit_of
from controller.engine.predict.demand import room
from controller.engine.predict.feeders import Feeders, Planned
from controller.engine.predict.forecast import Forecast, predicted_at, presumed_in_at
from controller.engine.predict.forecaster import Forecaster
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from controller.engine.state.visits import Visit
from controller.laws.arrival import Mixture
from controller.laws.transfer import Curve, Feeder, best_dispatch, in_by

SEARCH_STEP_S = 5.0
MOST_STEPS = 120
NEARLY_BEST = 0.02
"""A countdown shows the earliest time that keeps all but this share of the saving."""
LEAST_SAVING_S = 10.0
GUARANTEE_WEIGHT = 1000.0
WORTH_A_GUARANTEE = 0.1
"""A guaranteed feeder that is expected too late is given up once its chance falls below this."""
STEADY_FOR_S = 600
"""Over so much running, the feeders of Hall et al. make up half of their lateness."""
_STEPS = np.arange(MOST_STEPS + 1, dtype=np.float64)


class Prospect(Struct, gc=False):
    """One feeder as it looks now."""

    planned: Planned
    ready_at: float | None = None
    """When its riders can board, if it is in or on its way."""
    arrived: bool = False
    why_not: str = ""
    carrier: Key | None = None
    forecast: Forecast | None = None
    awaited: bool = False
    latest_at: float = 0.0
    """How long the limits let the bus wait for it."""


class Wait(Struct, frozen=True):
    until: float | None
    prospects: list[Prospect]
    basis: dict[str, Any]


class Transfers:
    def __init__(self, state: State, forecaster: Forecaster, feeders: Feeders) -> None:
        self._state = state
        self._forecaster = forecaster
        self.feeders = feeders
        self._chances: dict[tuple[Key, int], Mixture] = {}
        self._curves: dict[tuple[object, ...], Curve] = {}

    def forget_forecasts(self) -> None:
        """Buses at one hub share their feeders' forecasts, until time passes or news comes."""
        self._forecaster.made.clear()
        self._chances.clear()
        self._curves.clear()

    def prospects(self, journey: Journey, visit: Visit, only: Key | None = None) -> list[Prospect]:
        planned = self.feeders.into(journey, visit.index)
        if only is not None:
            planned = [p for p in planned if p.journey.key == only]
        found = [prospect for p in planned if (prospect := self.look(p, visit)) is not None]
        if journey.key in self._state.desk.choices:
            return [self._as_ordered(prospect, visit) for prospect in found]
        return found

    def _as_ordered(self, prospect: Prospect, visit: Visit) -> Prospect:
        """A protected connection is a guaranteed one, with as long a wait as can be ordered."""
        planned, now = prospect.planned, self._state.now
        choice = self._state.desk.choice(visit.key, visit.index, planned.journey.key)
        if choice is None or (prospect.arrived and (prospect.ready_at or 0) <= now):
            return prospect
        if choice.longest_wait_s is None:
            return Prospect(planned, why_not="dropped")
        longest_s = max(planned.max_wait_s, choice.longest_wait_s)
        return replace(prospect, planned=replace(planned, guaranteed=True, max_wait_s=longest_s))

    def decide(
        self,
        journey: Journey,
        run: Run,
        visit: Visit,
        free_at: float,
        allowed_at: float,
        relieved_at: float,
    ) -> Wait:
        """The bus would leave at `free_at` if it waited for nobody, and must by `allowed_at`.

        Only a guaranteed connection keeps it past `relieved_at`.
        """
        prospects = self.prospects(journey, visit)
        published_at = journey.departure(visit.index)
        aboard = self.riders_delayed(journey, run, visit.index)
        places, pending = room(journey, run, visit.index), []
        for prospect in prospects:
            if prospect.ready_at is None:
                continue
            planned = prospect.planned
            limit_at = allowed_at if planned.guaranteed else relieved_at
            prospect.latest_at = min(published_at + planned.max_wait_s, limit_at)
            if prospect.arrived and prospect.ready_at <= free_at:
                # A count taken after they boarded has them already.
                if run.load is None or visit.index == 0 or prospect.ready_at > visit.arrived_at:
                    aboard, places = aboard + planned.riders, places - planned.riders
            elif prospect.latest_at > free_at and not self._hopeless(prospect):
                pending.append(prospect)
        pending.sort(key=lambda p: p.ready_at or 0)
        riders = _taken(pending, places)
        del pending[len(riders) :]
        # Feeders due in before the bus is free need no decision until the last review before then.
        can_defer = free_at - self._state.now > 60
        if not pending or (can_defer and all((p.ready_at or 0) <= free_at for p in pending)):
            return Wait(None, prospects, {})
        control = journey.control(visit.index)
        next_bus_at = self.feeders.next_bus_at(journey, visit.index)
        next_bus_s = control.last_trip_miss_s if next_bus_at is None else next_bus_at - free_at
        feeders = [
            _as_feeder(p, self._arrival(p, free_at), free_at, taken, next_bus_s)
            for p, taken in zip(pending, riders, strict=True)
        ]
        longest_s = max(feeder.latest for feeder in feeders)
        steps = min(MOST_STEPS, max(1, int(longest_s / SEARCH_STEP_S)))
        times = _STEPS[: steps + 1] * (longest_s * (1 - 1e-12) / steps)
        until_in = control.transfer_policy == "until-in"
        best = best_dispatch(
            times, aboard, feeders, until_in, NEARLY_BEST, self._in_by(times, feeders)
        )
        basis: dict[str, Any] = {
            "riders_delayed": round(aboard, 1),
            "next_bus_s": round(next_bus_s),
            "last_trip": next_bus_at is None,
        }
        if best.saving < LEAST_SAVING_S:
            return Wait(None, prospects, basis)
        awaited = [pending[i] for i in best.awaited]
        for prospect in awaited:
            prospect.awaited = True
        until = free_at + best.time
        if all(prospect.arrived for prospect in awaited):
            until = min(max(p.ready_at or 0 for p in awaited), free_at + longest_s)
        if any(prospect.planned.guaranteed for prospect in awaited):
            basis["guaranteed"] = True
        else:
            basis["saving_rider_s"] = round(best.saving)
        return Wait(until, prospects, basis)

    def _hopeless(self, prospect: Prospect) -> bool:
        """Whether a feeder would have to make up time, and has shown that it does not."""
        state, planned, feeder = self._state, prospect.planned, prospect.planned.journey
        run = state.run_of(feeder.key)
        if run is None or planned.guaranteed or prospect.arrived:
            return False
        to_run_s = feeder.trip.arrivals[planned.visit] - run.offset_s
        if run.offset_s - run.steady_from_s < max(to_run_s, STEADY_FOR_S):
            return False
        # Slack just before the hub shows in what other buses have gained there.
        slack_s = max(-fit_of(state, feeder, feeder.course.leg_of[planned.visit - 1]).a, 0)
        in_at = predicted_at(state, feeder, planned.visit)
        in_at = in_at or feeder.arrival(planned.visit) + run.late_s - slack_s
        return in_at + planned.walk_s >= prospect.latest_at

    def _arrival(self, prospect: Prospect, free_at: float) -> Mixture:
        """When a feeder's riders can board, counted from `free_at`."""
        planned, chances = prospect.planned, None
        if prospect.forecast is not None:
            name = planned.journey.key, planned.visit
            if (chances := self._chances.get(name)) is None:
                chances = self._chances[name] = prospect.forecast.chances(planned.visit)
        if not chances:
            return [(1.0, (prospect.ready_at or 0) - free_at - 0.5, 0.01)]
        return [(weight, mean + planned.walk_s - free_at, sd) for weight, mean, sd in chances]

    def _in_by(self, times: Curve, feeders: list[Feeder]) -> Curve:
        """Buses that leave together have the same curve for each feeder that they share."""
        longest_s, curves = float(times[-1]), self._curves
        names = [(longest_s, *feeder.arrival) for feeder in feeders]
        if new := {n: feeder for n, feeder in zip(names, feeders, strict=True) if n not in curves}:
            curves.update(zip(new, in_by(times, list(new.values())), strict=True))
        return np.array([curves[name] for name in names])

    def riders_delayed(self, journey: Journey, run: Run | None, visit: int) -> float:
        """Everyone whom a wait delays: those on the bus, and those waiting further on."""
        course, control = journey.course, journey.control(visit)
        day_s = journey.key[2] + journey.trip.departures[visit]
        known = course.profile_leg(course.leg_of[visit], day_s)
        aboard = control.riders_aboard
        if known and known.load is not None and not control.is_changed("riders_aboard"):
            aboard = known.load
        # A bus comes empty to its first stop, so a zero there says nothing of who will board.
        if run is not None and run.load is not None and (visit or run.load):
            aboard = run.load
        if control.riders_downstream is not None or known is None:
            return aboard + (control.riders_downstream or 0)
        next_bus_at = self.feeders.next_bus_at(journey, visit)
        hours = min((next_bus_at or 0) - journey.departure(visit), 3600) / 3600
        kept = 1.0
        for leg in range(course.leg_of[visit], len(course.legs)):
            if onward := course.profile_leg(leg, day_s):
                aboard += kept * (onward.boardings_per_h or 0) * (hours if hours > 0 else 0.5)
                kept *= min(max(1 + (onward.recovery or 0), 0), 1)
        return aboard

    def look(self, planned: Planned, visit: Visit) -> Prospect | None:
        """Whatever a dispatcher has ordered. None if the feeder is this same bus."""
        state, feeder = self._state, planned.journey
        driver = state.vehicle_on.get(feeder.key)
        if driver == visit.vehicle:
            return None
        run = None if driver is None else state.runs[feeder.key, driver]
        if state.cancellations and not state.sets_down(feeder.key, planned.visit):
            return Prospect(planned, why_not="cancelled")
        if run is not None and run.index >= planned.visit:
            reached_at = (run.reached or {}).get(planned.visit, run.arrived_at - planned.walk_s)
            return Prospect(planned, reached_at + planned.walk_s, arrived=True)
        if run is not None and run.closed:
            return Prospect(planned, why_not="cancelled")
        if run is not None and run.doubtful:
            return Prospect(planned, why_not="silent")
        forecast = self._forecaster.of(feeder)
        heard = forecast is not None and _is_heard(forecast)
        if state.predictions and (in_at := presumed_in_at(state, feeder, planned.visit, heard)):
            return Prospect(planned, in_at + planned.walk_s, arrived=True)
        if forecast is None or not counted_on(forecast, planned.visit):
            return Prospect(planned, why_not="silent")
        carrier = (forecast.carrier or feeder).key
        if (inbound := state.run_of(carrier)) is not None and inbound.doubtful:
            return Prospect(planned, why_not="silent")
        if self._waits_for(carrier, visit.vehicle):
            return Prospect(planned, why_not="mutual", carrier=carrier)
        ready_at = max(forecast.at(planned.visit).arrives_at, state.now) + planned.walk_s
        return Prospect(planned, ready_at, carrier=carrier, forecast=forecast)

    def _waits_for(self, journey: Key, vehicle: str) -> bool:
        """Whether a journey's bus is this vehicle, or waits for it through any chain of holds."""
        driver = self._state.vehicle_on.get(journey)
        if driver not in self._state.holding:
            return driver == vehicle
        queue, visited = [journey], {journey}
        while queue:
            driver = self._state.vehicle_on.get(queue.pop())
            if driver == vehicle:
                return True
            if driver in self._state.holding:
                onward = [k for k in self._state.visits[driver].awaiting if k not in visited]
                visited.update(onward)
                queue += onward
        return False


def counted_on(forecast: Forecast, visit: int) -> bool:
    """A bus that is silent, or has never been heard, is awaited only on its feed's word."""
    return _is_heard(forecast) or bool(forecast.chances(visit))


def _is_heard(forecast: Forecast) -> bool:
    return forecast.carrier is not None and not forecast.silent


def _taken(pending: list[Prospect], places: float) -> list[float]:
    """The riders for whom there is room, from each feeder in turn until the bus is full."""
    taken = []
    for prospect in pending:
        if places <= 0:
            prospect.why_not = "full"
        else:
            taken.append(min(prospect.planned.riders, places))
            places -= taken[-1]
    return taken


def _as_feeder(
    prospect: Prospect, arrival: Mixture, free_at: float, riders: float, next_bus_s: float
) -> Feeder:
    latest_s = prospect.latest_at - free_at
    if prospect.planned.guaranteed:
        within_reach = (prospect.ready_at or 0) < free_at + latest_s
        in_time = sum(w for w, mean, sd in arrival if mean - sd < latest_s)
        if within_reach or in_time >= WORTH_A_GUARANTEE:
            riders, next_bus_s = max(riders, 1), max(next_bus_s, latest_s) * GUARANTEE_WEIGHT
    return Feeder(riders, arrival, next_bus_s, latest_s)
