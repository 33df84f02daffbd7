"""Several laws on the same logged days, and what to do about each route."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from functools import cached_property
from typing import NamedTuple

from controller.measures.corridors import in_route_order
from controller.report import figures
from controller.settings.policy import Policy
from controller.studies.simulate.comparison import CONFIGURED, NO_CONTROL
from controller.studies.simulate.conclusion import (
    WORTHWHILE_S,
    is_clear,
    law_in_words,
    saving_in_words,
)
from controller.studies.simulate.observed.day import LoggedDay
from controller.studies.simulate.observed.results import Results, unit_of
from controller.studies.simulate.observed.totals import Totals
from feeds.timetable import Route

CONTROL, PROBABLY, RETIME = "Control", "Probably control", "Re-time first"
LEAVE, UNKNOWN = "Leave alone", "No conclusion"
HEADINGS = {
    CONTROL: "control",
    PROBABLY: "control",
    RETIME: "retime",
    LEAVE: "leave",
    UNKNOWN: "unknown",
}
"""In the order in which they are told, each with its verdict."""
TIMED_SHARES = (0.0, 0.3, 0.6, 0.9)
LEAST_HEARD_SHARE = 0.5
"""Below this, most gaps have a bus at one end whose times are made up."""
FEWEST_TRIPS = 6
MISTIMED_SHARE = 0.1
"""Running this much over or under the published time uses up a usual layover."""
LATE_FOR_NEXT_SHARE = 0.25
"""Schedulers give enough layover for 85 to 95% of trips, so this many late is well past that."""


class Conclusion(NamedTuple):
    heading: str
    """One of HEADINGS."""
    law: str | None
    """The best of those that control, if any was run."""
    text: str

    @property
    def verdict(self) -> str:
        return HEADINGS[self.heading]


class Findings:
    """Days are added one at a time, before anything is asked. Only their totals are kept."""

    def __init__(self, laws: Collection[str], policy: Policy) -> None:
        self.laws, self._policy = list(laws), policy
        self.baseline = self.laws[0]
        self.names: dict[str, str] = {}
        """What riders call each route."""
        self.dates: list[date] = []
        self.counted: set[str] = set()
        """Routes whose riders come from counts."""
        self.controlled = False
        self._cells: dict[str, dict[tuple[date, str], Totals]] = defaultdict(dict)

    def add(self, day: LoggedDay, totals: Mapping[str, Mapping[str, Totals]]) -> None:
        """`totals` is by law and route, and always has the day with no control."""
        routes = [route for route in day.routes if totals[NO_CONTROL][route].trips.any()]
        for route in routes:
            self.names[route] = day.timetable.routes[route].name
            for law, by_route in totals.items():
                self._cells[law][day.date, route] = by_route[route]
        self.dates += [day.date] * bool(routes)
        self.counted |= day.counted
        self.controlled |= day.controlled

    def of(self, law: str, baseline: str = NO_CONTROL) -> Results:
        return Results(self._cells[law], self._cells[baseline])

    @property
    def routes(self) -> list[str]:
        return sorted(self.names, key=lambda route: in_route_order(Route(route, self.names[route])))

    def trips(self, routes: Collection[str] = ()) -> int:
        return round(sum(self._cells[NO_CONTROL][key].trips.sum() for key in self._keys(routes)))

    def _keys(self, routes: Collection[str]) -> list[tuple[date, str]]:
        return [key for key in self._cells[NO_CONTROL] if not routes or key[1] in routes]

    def unit(self, routes: Collection[str] = ()) -> str:
        return unit_of(self._keys(routes))

    @cached_property
    def timed_shares(self) -> dict[str, float]:
        """As configured, or else what the route's headways suggest."""
        given = {route: self._policy.control_for(route).timed_share for route in self.names}
        return {
            route: self.logged("usually_timed", route) if share is None else share
            for route, share in given.items()
        }

    def logged(self, measure: str, *routes: str) -> float:
        """A measure of the days as they ran, of those that do not depend on how riders come."""
        found = self.of(NO_CONTROL).mean(measure, 0.0, routes)
        return found.mean if found else 0.0

    def best_law(self, routes: Collection[str] = ()) -> str | None:
        """The configured law, unless another is clearly better: the best of several is lucky."""
        shares, laws = self.timed_shares, [law for law in self.laws if law != NO_CONTROL]
        best = max(laws, key=lambda law: self.of(law).saving(shares, routes).mean, default=None)
        if best is None or CONFIGURED not in laws:
            return best
        lead = self.of(best, CONFIGURED).saving(shares, routes)
        idle = self.of(CONFIGURED).saving(shares, routes).mean < WORTHWHILE_S
        helps = is_clear(self.of(best).saving(shares, routes))
        return best if is_clear(lead) or (idle and helps) else CONFIGURED

    def conclusion(self, route: str) -> Conclusion:
        law, name = self.best_law([route]), self.names[route]
        if lack := self._lack(route):
            return Conclusion(UNKNOWN, law, f"{UNKNOWN} for route {name}: {lack}.")
        if law is None:
            return Conclusion(UNKNOWN, law, f"No law was tried on route {name}.")
        results, shares = self.of(law), self.timed_shares
        saving, cost = results.saving(shares, [route]), self.cost_s([route])
        gain = f"{law_in_words(law)} {saving_in_words(saving, cost)}"
        if saving.mean >= WORTHWHILE_S:
            gain += self._price(results, route)
        mistimed, caution = self._mistimed(route), self._caution(results, route)
        if is_clear(saving):
            also = f" Its timetable needs work as well: {mistimed}." if mistimed else ""
            return Conclusion(CONTROL, law, f"Control route {name}: {gain}.{caution}{also}")
        if mistimed:
            text = f"Re-time route {name} first: {mistimed}. As it stands, {gain}."
            return Conclusion(RETIME, law, text)
        if saving.mean >= WORTHWHILE_S:
            doubt = "That could be luck, so run more days to be sure."
            return Conclusion(PROBABLY, law, f"{PROBABLY} route {name}: {gain}. {doubt}{caution}")
        return Conclusion(LEAVE, law, f"Leave route {name} alone: {gain}.")

    def cost_s(self, routes: Collection[str] = ()) -> float:
        found = self.of(NO_CONTROL).mean("cost_s", self.timed_shares, routes)
        return found.mean if found else 0.0

    def _lack(self, route: str) -> str:
        """Why the log cannot say what holding would do, if it cannot."""
        trips, heard = self.trips([route]), self.logged("heard", route)
        if trips < FEWEST_TRIPS:
            return f"the log has only {trips} of its trips, and {FEWEST_TRIPS} are needed"
        if heard < LEAST_HEARD_SHARE:
            return f"the log has only {trips} of its trips, {heard:.0%} of those in its hours"
        if self.logged("advisable", route) < LEAST_HEARD_SHARE:
            return (
                "most of its trips report no arrival before their last stop, and a bus is advised "
                "as it arrives. Use a log with arrivals or positions"
            )
        return ""

    def _price(self, results: Results, route: str) -> str:
        added_s, lost_s = results.added_trip_s([route]), results.layover_lost_s([route])
        return f", with trips {_changed(added_s)} and layovers {_changed(-lost_s)}"

    def _mistimed(self, route: str) -> str:
        overrun, late = self.logged("overrun", route), self.logged("late_for_next", route)
        faults = []
        if abs(overrun) >= MISTIMED_SHARE:
            than = "longer" if overrun > 0 else "less time"
            faults.append(f"trips take {abs(overrun):.0%} {than} than published")
        if late >= LATE_FOR_NEXT_SHARE:
            faults.append(f"{late:.0%} of buses get in after their next trip is due out")
        return ", and ".join(faults)

    def _caution(self, results: Results, route: str) -> str:
        worst = min(TIMED_SHARES, key=lambda share: results.saving(share, [route]).mean)
        least_s = results.saving(worst, [route]).mean
        if least_s >= WORTHWHILE_S:
            return ""
        does = "does harm" if least_s <= -WORTHWHILE_S else "saves next to nothing"
        who = f"{worst:.0%} of" if worst else "no"
        return f" It {does} if {who} riders time their arrival, so count them first."


def _changed(longer_s: float) -> str:
    if not round(longer_s):
        return "as they are"
    return f"{figures.span(longer_s)} {'longer' if longer_s > 0 else 'shorter'}"
