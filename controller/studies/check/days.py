"""Choosing the dates that stand for a timetable."""

from collections import Counter, defaultdict
from datetime import date, timedelta

from controller.engine.network.schedule import starts
from feeds.timetable import Timetable

DAYS_SEARCHED = 400


class Days:
    """Dates from today on are preferred, since those are the ones that will be controlled."""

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
        self._kinds: dict[frozenset[str], date] = {}
        for day in nearest[: DAYS_SEARCHED * 2]:
            if 1980 <= day.year < 2200:
                self._kinds.setdefault(timetable.services_on(day), day)

    def busiest(self, route: str | None = None) -> date | None:
        """The day with the most runs of a route, or of them all. None if there is never one."""
        runs = self._runs[route] if route else sum(self._runs.values(), Counter())
        totals = {
            day: sum(runs[service] for service in services & runs.keys())
            for services, day in self._kinds.items()
        }
        best = max(totals, key=totals.__getitem__, default=None)
        return best if best and totals[best] else None
