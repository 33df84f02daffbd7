"""What several laws did on the same logged days, and whether to control each route."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from controller.measures.comparison import WORTHWHILE_S, Comparison, Estimate
from controller.measures.corridors import in_route_order
from controller.measures.scores import Score, share
from controller.studies.simulate.conclusion import (
    best_law,
    law_in_words,
    price_in_words,
    saving_in_words,
)
from controller.studies.simulate.loop import NO_CONTROL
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
"""In the order in which reports list them, each with its verdict."""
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


class LimitPrice(NamedTuple):
    limit: str
    days: int
    costs_s: Estimate
    """For each rider."""
    on_time_share: Estimate | None
    """How much more of the service is on time with it."""


class Findings:
    """`laws` are those that were asked for, and `routes` has every route that may have been run."""

    def __init__(
        self,
        comparison: Comparison,
        laws: Sequence[str],
        routes: Mapping[str, Route],
        controlled: bool = False,
    ) -> None:
        self.comparison, self.laws, self.controlled = comparison, laws, controlled
        cells = comparison.cells[NO_CONTROL]
        self.dates = sorted({cell.day for cell in cells if isinstance(cell.day, date)})
        run = sorted((routes[name] for name in {cell.route for cell in cells}), key=in_route_order)
        self.names = {route.id: route.name for route in run}
        """What riders call each route."""
        self.routes = list(self.names)
        self.to_retime: Collection[str] = ()
        """Those of the `mistimed` for which `diagnose` finds that best."""
        self.limits: list[LimitPrice] = []
        """Under the last of the laws."""

    def logged(self, *routes: str) -> Score:
        return self.comparison.score(NO_CONTROL, routes)

    def mistimed(self) -> tuple[str, ...]:
        """The routes whose times look wrong, and where holding does not clearly help."""
        unsure = (r for r in self.routes if self.conclusion(r).heading in (PROBABLY, LEAVE))
        return tuple(route for route in unsure if timetable_faults(self.logged(route)))

    def best_law(self, routes: Collection[str] = ()) -> str | None:
        laws = [law for law in self.laws if law != NO_CONTROL]
        return best_law(self.comparison, laws, routes) if laws else None

    def conclusion(self, route: str) -> Conclusion:
        law, name, logged = self.best_law([route]), self.names[route], self.logged(route)
        if lack := too_few_trips(logged) or no_arrivals(logged):
            return Conclusion(UNKNOWN, law, f"{UNKNOWN} for route {name}: {lack}.")
        if law is None:
            return Conclusion(UNKNOWN, law, f"No law was tried on route {name}.")
        saving = self.comparison.saving(law, [route])
        gain = f"{law_in_words(law)} {saving_in_words(self.comparison, law, [route])}."
        if saving.mean >= WORTHWHILE_S:
            gain += price_in_words(self.comparison, law, [route])
        faults = timetable_faults(logged)
        caution = self._caution(law, route) if saving.mean >= WORTHWHILE_S else ""
        if faults and route not in self.to_retime:
            caution += f" Its times are out: {faults}."
        if saving.is_clear:
            return Conclusion(CONTROL, law, f"Control route {name}: {gain}{caution}")
        if route in self.to_retime:
            text = f"Re-time route {name} first: {faults}. As it stands, {gain}"
            return Conclusion(RETIME, law, text)
        if saving.mean >= WORTHWHILE_S:
            doubt = "That could be luck, so run more days to be sure."
            return Conclusion(PROBABLY, law, f"{PROBABLY} route {name}: {gain} {doubt}{caution}")
        return Conclusion(LEAVE, law, f"Leave route {name} alone: {gain}{caution}")

    def _caution(self, law: str, route: str) -> str:
        savings = ((self.comparison.saving(law, [route], timed_share=s), s) for s in TIMED_SHARES)
        least_s, worst = min((saving.mean, timed_share) for saving, timed_share in savings)
        if least_s >= WORTHWHILE_S:
            return ""
        does = "does harm" if least_s <= -WORTHWHILE_S else "saves next to nothing"
        who = f"{worst:.0%} of" if worst else "no"
        return f" It {does} if {who} riders time their arrival, so count them first."


def heard_share(logged: Score) -> float:
    """Of the trips that are taken to have run."""
    return min(share(logged.trips_seen, logged.trips_run) or 0.0, 1.0)


def riders_counted(logged: Score) -> bool:
    return logged.counted_riders > (logged.riders - logged.connections) / 2


def too_few_trips(logged: Score) -> str:
    """Why the log can say nothing of a route, if that is so."""
    has = f"the log has only {logged.trips_seen:.0f} of its trips"
    if logged.trips_seen < FEWEST_TRIPS:
        return f"{has}, and {FEWEST_TRIPS} are needed"
    heard = heard_share(logged)
    return f"{has}, {heard:.0%} of those in its hours" if heard < LEAST_HEARD_SHARE else ""


def no_arrivals(logged: Score) -> str:
    """Why the log cannot say what holding would do. Empty if it can."""
    if logged.trips_advisable >= LEAST_HEARD_SHARE * logged.trips_seen:
        return ""
    return (
        "most of its trips report no arrival before their last stop, and a bus is advised "
        "as it arrives. Use a log with arrivals or positions"
    )


def timetable_faults(logged: Score) -> str:
    overrun, late = logged.overrun_share or 0, logged.late_for_next_share or 0
    faults = []
    if abs(overrun) >= MISTIMED_SHARE:
        than = "longer" if overrun > 0 else "less time"
        faults.append(f"trips take {abs(overrun):.0%} {than} than published")
    if late >= LATE_FOR_NEXT_SHARE:
        faults.append(f"{late:.0%} of buses get in after their next trip is due out")
    return ", and ".join(faults)
