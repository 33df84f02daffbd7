"""What the engine will do on each route, asked of the engine's own schedule."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import median

from controller.engine.network.course import Course
from controller.engine.network.headways import FREQUENT_HEADWAY_S, headways
from controller.engine.network.schedule import Journey, Schedule, starts
from controller.settings.control import Control
from feeds.timetable import Route, Timetable

DAYS_SEARCHED = 400


class Days:
    """The dates that stand for a timetable. Those from today on are preferred."""

    def __init__(self, timetable: Timetable, today: date) -> None:
        self._runs: dict[str, Counter[str]] = defaultdict(Counter)
        for trip in timetable.trips.values():
            self._runs[trip.route][trip.service] += len(starts(trip))
        days: set[date] = set()
        for service in timetable.services.values():
            days |= service.added
            if service.first <= service.last:
                begin = today if service.first <= today <= service.last else service.first
                length = min((service.last - begin).days + 1, DAYS_SEARCHED)
                days.update(begin + timedelta(days=n) for n in range(length))
        nearest = sorted(days, key=lambda day: (day < today, abs(day - today)))
        self.kinds: dict[frozenset[str], date] = {}
        """The nearest date on which each set of services runs."""
        for day in nearest[: DAYS_SEARCHED * 2]:
            if 1980 <= day.year < 2200:
                self.kinds.setdefault(timetable.services_on(day), day)

    def busiest(self, route: str | None = None) -> date | None:
        """The day with the most runs of a route, or of them all. None if there is never one."""
        runs = self._runs[route] if route else sum(self._runs.values(), Counter())
        totals = {
            day: sum(runs[service] for service in services & runs.keys())
            for services, day in self.kinds.items()
        }
        best = max(totals, key=totals.__getitem__, default=None)
        return best if best and totals[best] else None


@dataclass(frozen=True, slots=True)
class RouteSummary:
    """The figures are for the route's busiest day."""

    route: Route
    control: Control
    held: bool
    """False for a route that is followed only as a feeder."""
    on_trial: bool
    runs: int
    headway_s: float | None
    kept_share: float
    """The share of runs that may not leave early."""
    checkpoints: tuple[str, ...]
    """Of every pattern, the busiest first, each in the order of travel."""
    per_trip: tuple[int, int]
    """The fewest and most checkpoints that a trip has."""
    hubs: tuple[str, ...]
    stands: tuple[str, ...]
    """The checkpoints in mid-route at which nothing limits a hold."""


def summarise_routes(schedule: Schedule, days: Days) -> list[RouteSummary]:
    network = schedule.network
    return [
        _summarise(schedule, route, courses, days.busiest(route))
        for route in network.controls
        if (courses := network.route_courses(route))
    ]


def _summarise(
    schedule: Schedule, route: str, courses: list[Course], day: date | None
) -> RouteSummary:
    control = courses[0].control
    journeys = list(_journeys(schedule, courses, day)) if day else []
    gaps = [_usual_headway_s(schedule, journey) for journey in journeys]
    kept = sum(
        not journey.headway_s and (gap_s is None or gap_s > FREQUENT_HEADWAY_S)
        for journey, gap_s in zip(journeys, gaps, strict=True)
    )
    runs, known = len(journeys), [gap_s for gap_s in gaps if gap_s is not None]
    counts = [len(course.points) for course in courses]
    return RouteSummary(
        schedule.network.timetable.routes[route],
        control,
        route not in schedule.network.unheld,
        schedule.network.trial is not None and route in schedule.network.trial.routes,
        runs,
        median(known) if known else None,
        kept / max(runs, 1) if control.keep_timetable is None else float(control.keep_timetable),
        _stops((course, course.regulated) for course in courses),
        (min(counts), max(counts)),
        _stops((course, course.hubs) for course in courses),
        _stops((course, course.boards - {0, *course.stop_limits}) for course in courses),
    )


def _stops(chosen: Iterable[tuple[Course, set[int]]]) -> tuple[str, ...]:
    ids = (course.trips[0].pattern.stops[i] for course, visits in chosen for i in sorted(visits))
    return tuple(dict.fromkeys(ids))


def _journeys(schedule: Schedule, courses: list[Course], day: date) -> Iterator[Journey]:
    services = schedule.day(day.toordinal()).services
    for course in courses:
        for trip in course.trips:
            for start_s in starts(trip) if trip.service in services else ():
                yield schedule.journey((day.toordinal(), trip.id, start_s))


def _usual_headway_s(schedule: Schedule, journey: Journey) -> float | None:
    """In mid-route, where branches and short workings have joined."""
    visits = list(journey.course.points)
    return headways(schedule, journey, visits[len(visits) // 2]).usual_s if visits else None
