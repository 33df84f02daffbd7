"""From a state folder or logs to the totals of each period."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from controller.measures.corridors import in_route_order
from controller.measures.scores import Score
from controller.settings.setup import Setup
from controller.settings.trial import DAY_BEGINS_S
from controller.store.history.dates import Dates
from controller.store.locations import is_state
from controller.studies.replay.past import Past
from controller.studies.trial.assignment import Allocation, Spell
from controller.studies.trial.totals import Ledger
from feeds.errors import InputError
from feeds.timetable import DAY_S, Route


@dataclass(frozen=True, slots=True)
class Reading:
    assignment: Allocation
    totals: dict[str, list[Score]]
    """By route, for each of its periods."""
    names: dict[str, str]
    past: Past


def read(
    setup: Setup,
    paths: Sequence[Path],
    dates: Dates,
    routes: Collection[str],
    assign: Callable[[Past, Spell], Allocation],
    advised: bool = True,
) -> Reading:
    """`assign` is given the past, and the time that its service dates span. Raises InputError."""
    if not any(is_state(path, setup.settings) for path in paths):
        # Logged buses are set against the advice that a live engine would have given them.
        setup = replace(setup, settings=setup.settings.with_control(mode="live"))
    past, timetable = Past(setup, paths, dates, routes), setup.timetable
    if not advised:
        past.watch_only()
    days = past.tables()
    first = next(days, None)
    if first is None:
        which = " of the routes named" if routes else ""
        why = "".join(f"; {note}" for note in past.notes())
        where = ", ".join(map(str, paths[:3]))
        raise InputError(f"{where}: no bus{which} was seen{dates.in_words()}{why}")
    start, end = (timetable.day_start(past.dates[n]) + DAY_BEGINS_S for n in (0, -1))
    assignment = assign(past, (start, end + DAY_S))
    assignment.periods = {
        route: own for route, own in assignment.periods.items() if not routes or route in routes
    }
    ledger = Ledger(assignment.periods)
    for day in chain([first], days):
        ledger.add(day)
    names = {route.id: route.name for route in timetable.routes.values()} | ledger.names
    judged = sorted((Route(r, names.get(r, r)) for r in assignment.periods), key=in_route_order)
    return Reading(assignment, {route.id: ledger.totals[route.id] for route in judged}, names, past)
