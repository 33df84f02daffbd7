"""Each route's remedies, ranked by what they save riders."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

from msgspec import Struct

from controller.engine.messages import Outcome
from controller.engine.network.lines import Network
from controller.measures.comparison import WORTHWHILE_S, Comparison
from controller.measures.corridors import in_route_order
from controller.measures.scores import Score
from controller.studies.calibrate.fit import fit_profile
from controller.studies.calibrate.journeys import gather
from controller.studies.diagnose.remedies import Remedy, Treatment, treat
from controller.studies.parallel import Progress, quietly
from controller.studies.plan.retiming import fleet
from controller.studies.plan.retiming.routes import USUAL_COVER, RoutePlan, plan_routes
from controller.studies.simulate.loop import NO_CONTROL
from controller.studies.simulate.observed.day import LoggedDay, Rerun
from controller.studies.simulate.observed.findings import heard_share, no_arrivals, too_few_trips
from controller.studies.simulate.observed.study import run_days
from feeds.errors import InputError
from feeds.timetable import Route

REMEDIES: tuple[Remedy, ...] = get_args(Remedy)
CEILINGS: dict[Remedy, str] = {
    "prompt_starts": "every bus that is in and rested leaves when it is due",
    "run_all_trips": "a bus and a driver are found for every trip",
}
"""A log does not say why a bus left late or never ran, so these remedies assume the best."""
TOGETHER = "together"
LEAST_STARTS_SHARE = 0.25
"""A judgement: with fewer of its starts heard, a route's are mostly made up."""
ALL_HEARD_SHARE = 0.98
"""Cancelling the rest would cost the riders of a ten-minute line about 24 s each."""

Plans = dict[date, dict[str, RoutePlan]]


class Effect(Struct, frozen=True):
    """What a remedy would do for one route."""

    saved_s: float
    """Of rider cost, for each rider."""
    low: float | None
    """The ends of its 95% interval. None if the log has only one period."""
    high: float | None
    rider_hours: float
    """The same three figures for all of a day's riders."""
    rider_hours_low: float | None
    rider_hours_high: float | None
    trip_s: float | None
    """This and the next two are changes: in the mean trip, the share on time and the peak fleet."""
    on_time_share: float | None
    buses: int
    ceiling: bool
    """It is the most that could be gained, and not what is likely."""
    clear: bool
    """Worth having, and more than luck."""
    cannot_tell: str
    """Why the log cannot say what it would do, as a clause. Empty if it can."""


@dataclass(frozen=True, slots=True)
class RouteDiagnosis:
    route: Route
    logged: Score
    """The days as they ran: riders, on_time_share, start_delay_s, came_late_s, stood_s and more."""
    days: int
    intervals_over: str
    best: Remedy | Literal["none"]
    """The one that saves most, of those whose saving is clear."""
    remedies: dict[Remedy, Effect]
    """The greatest saving first."""
    combined: tuple[Remedy, ...]
    """Those that are best used together. It may be one, or none."""
    together: Effect | None
    cycle_s: float | None
    """What `plan timetable` adds to a round trip."""


def diagnose(
    days: Sequence[LoggedDay], remedies: Collection[Remedy] = REMEDIES, show: Progress = quietly
) -> dict[str, RouteDiagnosis]:
    """Of the routes on which a trip was heard, by id."""
    plans, routes = retiming_plans(days), {route for day in days for route in day.routes}
    cancelling = {r.route for day in days for r in day.log.not_run.values()}
    singly = {NO_CONTROL: treating({}, plans)}
    # Holding takes longest, and what is listed last is begun first.
    for remedy in sorted(remedies, key="hold".__eq__):
        treated = routes & cancelling if remedy == "run_all_trips" else routes
        singly[remedy] = treating({remedy: treated}, plans)
    cells = run_days(days, singly, lambda done: show(done / 2))
    comparison = Comparison(cells)
    helpful = {
        route: tuple(r for r in remedies if comparison.saving(r, [route]).mean >= WORTHWHILE_S)
        for route in {cell.route for cell in cells[NO_CONTROL]}
    }
    several = {route: own for route, own in helpful.items() if len(own) > 1}
    if several:
        treatment = {r: [route for route in several if r in several[route]] for r in remedies}
        cells |= run_days(
            days, {TOGETHER: treating(treatment, plans)}, lambda done: show((1 + done) / 2)
        )
    comparison = Comparison(cells)
    named = {name: day.timetable.routes[name] for day in days for name in day.routes}
    return {
        route.id: _diagnosis(route, days, plans, comparison, remedies, helpful[route.id])
        for route in sorted((named[name] for name in helpful), key=in_route_order)
    }


def treating(treatment: Treatment, plans: Plans) -> Callable[[LoggedDay], Rerun]:
    return lambda day: treat(day, treatment, plans[day.date])


def retiming_plans(days: Sequence[LoggedDay]) -> Plans:
    """What `calibrate` and then `plan timetable` make of these days, for each day's timetable."""
    alike: dict[int, list[LoggedDay]] = {}
    for day in days:
        alike.setdefault(id(day.timetable.trips), []).append(day)
    networks = {key: Network(own[0].timetable, own[0].setup.settings) for key, own in alike.items()}
    trips = [
        seen
        for key, own in alike.items()
        for seen in gather(networks[key], (Outcome(records=[*day.records()]) for day in own))
    ]
    profile, plans = fit_profile(trips), Plans()
    for key, own in alike.items():
        planned = {}
        for route in {route for day in own for route in day.routes}:
            with suppress(InputError):  # None of its legs was timed.
                (planned[route],) = plan_routes(networks[key], profile, [route], None, USUAL_COVER)
        plans |= {day.date: planned for day in own}
    return plans


def _diagnosis(
    route: Route,
    days: Sequence[LoggedDay],
    plans: Plans,
    comparison: Comparison,
    remedies: Collection[Remedy],
    helpful: tuple[Remedy, ...],
) -> RouteDiagnosis:
    routes, logged = [route.id], comparison.score(NO_CONTROL, [route.id])
    buses = dict.fromkeys(REMEDIES, 0) | {"run_all_trips": _most_cancelled_at_once(days, route.id)}
    cycle_s = None
    if latest := next((day for day in reversed(days) if route.id in plans[day.date]), None):
        trips = plans[latest.date][route.id].trips
        needs = fleet.needs(trips, fleet.service_days(latest.timetable))
        buses["retime"] = needs["retimed"].buses - needs["published"].buses
        cycle_s = needs["retimed"].cycle_s - needs["published"].cycle_s
    doubts = _doubts(logged, planned=latest is not None)

    def effect(option: str, parts: Sequence[Remedy]) -> Effect:
        saving, doubt = comparison.saving(option, routes), too_few_trips(logged)
        doubt = doubt or next(filter(None, map(doubts.get, parts)), "")
        mean, margin = saving.mean, saving.margin
        low, high = (None, None) if margin is None else (mean - margin, mean + margin)
        hours = logged.riders / comparison.days(routes) / 3600
        trip, on_time = (comparison.change(option, m, routes) for m in ("trip_s", "on_time_share"))
        return Effect(
            mean, low, high, mean * hours, low and low * hours, high and high * hours,
            trip.mean if trip else None, on_time.mean if on_time else None,
            sum(buses[part] for part in parts), any(part in CEILINGS for part in parts),
            saving.is_clear and not doubt, doubt,
        )  # fmt: skip

    effects = {remedy: effect(remedy, [remedy]) for remedy in remedies}
    effects = dict(sorted(effects.items(), key=lambda item: -item[1].saved_s))
    combined = tuple(remedy for remedy in effects if remedy in helpful)
    together = effects[combined[0]] if combined else None
    if together and combined[1:]:
        both = effect(TOGETHER, combined)
        combined, together = (
            (combined, both) if both.saved_s > together.saved_s else (combined[:1], together)
        )
    clear = [remedy for remedy, each in effects.items() if each.clear]
    return RouteDiagnosis(
        route, logged, comparison.days(routes), comparison.unit(routes),
        clear[0] if clear else "none", effects, combined, together, cycle_s,
    )  # fmt: skip


def _doubts(logged: Score, planned: bool) -> dict[Remedy, str]:
    doubts: dict[Remedy, str] = {"hold": no_arrivals(logged)}
    if logged.starts < LEAST_STARTS_SHARE * logged.trips_seen:
        doubts["prompt_starts"] = (
            "few of its trips are heard to leave a first stop at a published time"
        )
    if not planned:
        doubts["retime"] = "no bus was timed between two of its checkpoints"
    if not logged.cancelled_visits and (heard := heard_share(logged)) < ALL_HEARD_SHARE:
        doubts["run_all_trips"] = (
            f"{1 - heard:.0%} of its trips were not heard and none was announced as cancelled, "
            "so the log does not show whether they ran"
        )
    return doubts


def _most_cancelled_at_once(days: Sequence[LoggedDay], route: str) -> int:
    return fleet.most_at_once(
        (start_at, day.timetable.trips[record.trip].arrivals[-1])
        for day in days
        for record in day.log.not_run.values()
        if record.route == route and record.from_index is not None
        for start_at in [day.timetable.day_start(day.date) + record.start_s]
    )
