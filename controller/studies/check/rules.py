"""What `[[rules]]` come to: the week that results, and the rules that fit nothing."""

import json
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby, pairwise
from math import inf

from controller.engine.network.lines import Network
from controller.report.model import Table
from controller.settings.control import Control
from controller.settings.rules import Rule, RuledControl
from controller.studies.check.routes import DAYS_SEARCHED
from feeds.times import format_minute
from feeds.timetable import DAY_S, Trip, starts

Stretch = tuple[str, str, str]
"""Hours, the rules that fit then, and what they set."""


class RuleCheck:
    def __init__(self, network: Network, today: date) -> None:
        self._network = network
        first, last = network.timetable.span() or (today, today)
        start = today if first <= today <= last else first
        self._week = [start + timedelta(n) for n in range(7)]
        self._days = [start + timedelta(n) for n in range(-DAYS_SEARCHED, DAYS_SEARCHED)]
        self._routes = [route for route, book in network.rulebooks.items() if book.rules]
        self._times_s: dict[tuple[str, str, str], list[int]] = {}
        self._trips: dict[str, dict[str, list[Trip]]] = defaultdict(lambda: defaultdict(list))
        for trip in network.timetable.trips.values():
            self._trips[trip.route][trip.service].append(trip)

    def week(self) -> Iterator[Table]:
        """Routes whose weeks are alike share their rows, and so do days."""
        weeks: dict[tuple[tuple[str, ...], ...], list[str]] = defaultdict(list)
        for route in self._routes:
            weeks[tuple(self._rows(route, ""))].append(route)
            for trip in self._named_trips(route):
                weeks[tuple(self._rows(route, trip))].append(f"{route}, trip {trip}")
        rows = [
            ("" if i else "; ".join(who), *row)
            for week, who in weeks.items()
            for i, row in enumerate(week)
        ]
        if rows:
            title = f"The week from {self._week[0]}, by published times"
            yield Table(title, ("Route", "Days", "Hours", "Rules", "Settings"), rows, 5, prose=True)

    def cautions(self, rules: tuple[Rule, ...]) -> Iterator[str]:
        for number, rule in enumerate(rules, 1):
            name = f"rules[{number}]" + (f" ({rule.name})" if rule.name else "")
            if not rule.model_fields_set & Control.model_fields.keys():
                yield f"{name} sets nothing"
            elif not any(self._fits(rule, route) for route in rule.routes or self._routes):
                yield f"{name} fits nothing: it covers no checkpoint of a trip controlled here"

    def _named_trips(self, route: str) -> list[str]:
        rules = self._network.rulebooks[route].rules
        named = {trip for _, rule in rules for trip in rule.trips or ()}
        return sorted(named & {t.id for some in self._trips[route].values() for t in some})

    def _rows(self, route: str, trip: str) -> Iterator[tuple[str, ...]]:
        days: dict[tuple[Stretch, ...], list[str]] = defaultdict(list)
        for day in sorted(self._week, key=date.weekday):
            days[tuple(self._day(route, trip, day))].append(f"{day:%a}")
        for stretches, names in days.items():
            label = "Every day" if len(names) == len(self._week) else " ".join(names)
            yield from (("" if i else label, *each) for i, each in enumerate(stretches))

    def _day(self, route: str, trip: str, day: date) -> Iterator[Stretch]:
        """Only the periods in which the route, or the trip, has a checkpoint."""
        book = self._network.rulebooks[route]
        edges_s = book.edges_s(trip, day)
        services = self._network.timetable.services_on(day) & self._trips[route].keys()
        served = [
            (book.at(trip, day, start_s), start_s, end_s)
            for start_s, end_s in pairwise([*edges_s, inf])
            if any(self._calls(route, service, trip, start_s, end_s) for service in services)
        ]
        for each, periods in groupby(served, key=lambda period: period[0]):
            spans = list(periods)
            # Tomorrow's rule is no end to today's hours, if no trip of today runs into it.
            last = each is book.usual and spans[-1] is served[-1] and spans[-1][2] > DAY_S
            hours = _hours(spans[0][1], inf if last else spans[-1][2])
            yield hours, ", ".join(each.rules), self._sets(route, each)

    def _sets(self, route: str, in_force: RuledControl) -> str:
        named = self._network.rulebooks[route].rules
        rules = [rule for name, rule in named if name in in_force.rules]
        keys = [k for k in Control.model_fields if any(k in r.model_fields_set for r in rules)]
        values = (f"{key} = {_spelled(getattr(in_force.control, key))}" for key in keys)
        return ", ".join(values) or "the route's own"

    def _fits(self, rule: Rule, route: str) -> bool:
        services = self._network.timetable.services
        return route in self._network.controls and any(
            self._calls(route, service, trip, *period)
            for day in rule.dates or self._days
            for period in rule.periods_s(day)
            for service in self._trips[route]
            if services[service].runs_on(day)
            for trip in rule.trips or [""]
        )

    def _calls(self, route: str, service: str, trip: str, start_s: float, end_s: float) -> bool:
        """Whether a checkpoint is published in a period. An empty `trip` means any."""
        key = route, service, trip
        if key not in self._times_s:
            self._times_s[key] = sorted(
                first_s + each.departures[course.leave[visit]]
                for each in self._trips[route][service]
                if trip in ("", each.id)
                for course in [self._network.course(each)]
                for visit in course.points
                for first_s in starts(each)
            )
        return bisect_left(self._times_s[key], start_s) < bisect_left(self._times_s[key], end_s)


def _hours(start_s: float, end_s: float) -> str:
    if end_s == inf:
        return f"from {format_minute(int(start_s))}" if start_s else "all day"
    return f"{format_minute(int(start_s))} to {format_minute(int(end_s))}"


def _spelled(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
