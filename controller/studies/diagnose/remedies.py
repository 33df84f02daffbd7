"""What each remedy does to a logged day."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from msgspec import structs

from controller.measures.trips import Start
from controller.settings.control import Control
from controller.settings.model import Settings
from controller.settings.policy import Policy
from controller.studies.plan.retiming.routes import Retimed, RoutePlan, rebased
from controller.studies.simulate.observed.day import LoggedDay, Rerun
from controller.studies.simulate.observed.fleet import Dispatch, Dispatching
from controller.studies.simulate.observed.logs import DayLog, Received
from controller.studies.simulate.observed.trips import LoggedTrip

Remedy = Literal["hold", "prompt_starts", "retime", "run_all_trips"]
Treatment = Mapping[Remedy, Collection[str]]
"""The routes that get each remedy."""
Starts = Mapping[tuple[str, int], Start]
"""By trip and published start."""


def treat(day: LoggedDay, treatment: Treatment, plans: Mapping[str, RoutePlan]) -> Rerun:
    """`plans` are for the day's own timetable."""
    plans = {route: plans[route] for route in treatment.get("retime", ()) if route in plans}
    new = {each.trip.id: each for plan in plans.values() for each in plan.trips}
    prompt, restored = treatment.get("prompt_starts", ()), treatment.get("run_all_trips", ())
    starts = day.starts() if plans or prompt else {}
    relieved = {key for key, start in starts.items() if _needs_another_bus(start, new)}
    changed = day
    if plans or restored:
        pinned = {route: Control(f0=p.f0, checkpoints=p.checkpoints) for route, p in plans.items()}
        profile = day.setup.profile and rebased(day.setup.profile, plans)
        setup = replace(day.setup, settings=_by_route(day.setup.settings, pinned), profile=profile)
        changed = day.again(setup, _retimed(_all_trips(day.log, restored), new, relieved))
    dispatching = Dispatching()
    for variant, trips in changed.on_variant.items():
        if variant.route in prompt or variant.route in plans:
            dispatching.starts |= _dispatches(trips, starts, relieved, variant.route in prompt)
    for step in (step for chain in changed.chains for step in chain if step.checkpoint):
        run, call = step.trip.run, step.place // 2
        if call and run.published and (times := new.get(run.trip.id)):
            # Drivers keep to the new times as well as they kept to the old, and no better.
            row = run.variant.last_rows[call]
            later_s = times.departures[row] - times.trip.departures[row]
            dispatching.not_before[step] = min(run.departures[call], step.logged_at + later_s)
    return changed.run(_holding(changed, treatment.get("hold", ())), dispatching=dispatching)


def _holding(day: LoggedDay, routes: Collection[str]) -> Policy | None:
    """As configured, or by the default law where holding has yet to be switched on."""
    if not routes:
        return None
    policy = day.setup.settings.with_control(mode="live")
    if policy.control.law == "off":
        policy = policy.with_control(law=Control().law)
    watched = Control(mode="shadow", law="off")
    return _by_route(policy, {route: watched for route in day.routes if route not in routes})


def _by_route(policy: Settings, controls: Mapping[str, Control]) -> Settings:
    own = {r: policy.routes.get(r, Control()).overridden(each) for r, each in controls.items()}
    return policy.model_copy(update={"routes": policy.routes | own})


def _dispatches(
    trips: list[LoggedTrip], starts: Starts, relieved: Collection[tuple[str, int]], prompt: bool
) -> Iterator[tuple[LoggedTrip, Dispatch]]:
    """Of one variant. A start that was not heard gains as much as those either side of it."""
    heard: dict[LoggedTrip, Dispatch] = {}
    for trip in sorted(trips, key=lambda trip: trip.run.start_s):
        key = trip.run.trip.id, trip.run.start_s
        if 1 in trip.reports and (start := starts.get(key)):
            due_at = start.visit.published_at
            stands_s = max(start.left_at - start.ready_at, min(start.left_at - due_at, 0))
            if prompt:
                stands_s = min(stands_s, start.pull_out_s)
            if key in relieved:
                heard[trip] = Dispatch(due_at, stands_s)
            elif start.came_in_at is None:
                heard[trip] = Dispatch(start.ready_at, stands_s)
            else:
                heard[trip] = Dispatch(due_at, stands_s, start.rested_at or 0)
    yield from heard.items()
    times_s = [trip.run.start_s for trip in heard]
    gains_s = [max(trip.times[1] - each.leaves_at(0), 0) for trip, each in heard.items()]
    for trip in trips if heard else ():
        if trip not in heard and trip.run.measured and trip.run.published:
            gain_s = float(np.interp(trip.run.start_s, times_s, gains_s))
            yield trip, Dispatch(max(trip.times[1] - gain_s, trip.run.time), 0)


def _needs_another_bus(start: Start, new: Mapping[str, Retimed]) -> bool:
    """The plan's longer trip before this one, with its recovery time, no longer fits in."""
    inbound = start.visit.inbound
    if inbound is None or start.came_in_at is None or not (times := new.get(inbound.trip)):
        return False
    longer = times.arrivals[-1] > times.trip.arrivals[-1]
    free_s = inbound.start_s + times.arrivals[-1] + times.recovery_s
    return longer and free_s > start.visit.start_s


def _all_trips(log: DayLog, routes: Collection[str]) -> DayLog:
    """Closed stops stay closed."""
    not_run = {
        key: structs.replace(record, from_index=None) if record.route in routes else record
        for key, record in log.not_run.items()
    }
    trips = log.timetable.trips
    notices = [n for n in log.notices if n.event.skipped or trips[n.event.trip].route not in routes]
    return structs.replace(log, not_run=not_run, notices=notices)


def _retimed(
    log: DayLog, new: Mapping[str, Retimed], relieved: Collection[tuple[str, int]]
) -> DayLog:
    """The same buses against new published times. A relief takes over the rest of a duty."""
    trips = dict(log.timetable.trips)
    for name, times in new.items():
        trips[name] = structs.replace(
            times.trip, arrivals=times.arrivals, departures=times.departures
        )

    def moved(report: Received, vehicle: str) -> Received:
        event, record = structs.replace(report.event, vehicle=vehicle), report.record
        if record is not None:
            was, now = log.timetable.trips[record.trip], trips[record.trip]
            row = was.pattern.sequences.index(event.stop_sequence or 0)
            kind = "arrivals" if record.type == "arrival" else "departures"
            published_at = record.published_at + getattr(now, kind)[row] - getattr(was, kind)[row]
            record = structs.replace(record, vehicle=vehicle, published_at=published_at)
        return structs.replace(report, event=event, record=record)

    logged, reliefs = {}, Counter[str]()
    for (name, start_s, vehicle), reports in sorted(log.trips.items(), key=lambda t: t[0][1]):
        reliefs[vehicle] += (name, start_s) in relieved
        suffix = f"+{reliefs[vehicle]}" * bool(reliefs[vehicle])
        if suffix and trips[name].block:
            trips[name] = structs.replace(trips[name], block=trips[name].block + suffix)
        logged[name, start_s, vehicle + suffix] = [
            moved(each, vehicle + suffix) for each in reports
        ]
    return structs.replace(log, timetable=structs.replace(log.timetable, trips=trips), trips=logged)
