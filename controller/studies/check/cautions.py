"""What is valid in a set-up, but probably not what its owner wants."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from controller.report import figures
from controller.settings.setup import Setup
from controller.studies.check.division import TiedRoutes
from controller.studies.check.routes import Days, RouteSummary
from feeds.timetable import Stop, Timetable, Trip, overlapping

ENDS_SOON_DAYS = 14
LIKELY_NO_STOP = re.compile(
    r"\b(no[tn]?[- ]?(a )?stop(ping)?|tim(e|ing) ?point|waypoint|dummy|virtual|toll (plaza|booth)|"
    r"(tunnel|bridge|ramp|viaduct|portal)(?! (st|street|rd|road|ave?|avenue|lane|ln|way)\b))\b",
    re.I,
)
"""Bridge Street is an ordinary street."""


def cautions(setup: Setup, routes: list[RouteSummary], today: date) -> Iterator[str]:
    timetable, settings = setup.timetable, setup.settings
    yield from timetable.warnings
    if trial := settings.trial:
        last, span = trial.start + timedelta(trial.days - 1), timetable.span()
        if last < today:
            yield f"the trial ended on {last}; remove [trial], or give it new dates"
        elif span and not (span[0] <= max(trial.start, today) and last <= span[1]):
            yield f"the trial runs from {trial.start} to {last}, beyond this timetable's dates"
    if idle := [summary.route.id for summary in routes if not summary.runs]:
        yield f"no date in the calendar has a trip of {figures.routes(idle)}"
    if bare := [summary.route.id for summary in routes if summary.held and not summary.per_trip[1]]:
        yield f"no bus will be held on {figures.routes(bare)}, for want of a checkpoint"
    if not any(summary.held for summary in routes):
        yield (
            "no route is run by our own buses or trams, so nothing will be held; to hold one, "
            'give it a table such as [routes."<route_id>"]'
        )
    for name, other in timetable.others.items():
        yield from (f"{name}: {each}" for each in calendar_cautions(other.timetable, today))
        if not any(source.timetable == name for source in settings.sources):
            yield f'no source has timetable = "{name}", so its trips will not be waited for'
    if doubted := unlikely_stands(timetable, (stop for route in routes for stop in route.stands)):
        named = figures.listed([f"{stop.id} ({stop.name})" for stop in doubted])
        yield (
            f"buses will be held at {named}. Where a bus cannot stand, "
            f'add [stops."{doubted[0].id}"] with max_hold_s = 0, and likewise for the others'
        )
    controlled = {summary.route.id for summary in routes}
    if unused := [route for route in settings.routes if route not in controlled]:
        yield f"the settings for {figures.routes(unused)} have no effect on the trips run here"
    if settings.timetable.routes is not None:
        tied = {r for group in TiedRoutes(setup).groups() if controlled & group for r in group}
        if apart := sorted(tied - controlled):
            yield (
                f"timetable.routes leaves out {figures.routes(apart)}, whose transfers or line are "
                "shared with routes controlled here; those buses will not be seen"
            )
    if setup.profile and not any(leg.route in controlled for leg in setup.profile.legs):
        yield "the profile has nothing on the routes controlled here; is it for this timetable?"


def block_cautions(timetable: Timetable, days: Days) -> Iterator[str]:
    blocks: dict[str, list[Trip]] = defaultdict(list)
    for trip in timetable.trips.values():
        if trip.block and not trip.frequencies:
            blocks[trip.block].append(trip)
    for services, day in days.kinds.items():
        running = ([trip for trip in own if trip.service in services] for own in blocks.values())
        if clashes := [found for found in map(overlapping, running) if found]:
            one, other = sorted(clashes[0], key=lambda trip: (trip.start_s, trip.id))[:2]
            more = f" (and {len(clashes) - 1:,} more blocks like it)" if clashes[1:] else ""
            yield (
                f"trips {one.id} and {other.id} of block {one.block} overlap in time on {day}, "
                f"so they are taken for two buses, and no delay is carried to or from them{more}"
            )
            return


def calendar_cautions(timetable: Timetable, today: date) -> Iterator[str]:
    span = timetable.span()
    if span is None:
        yield "the calendar has no dates, so no trip ever runs"
    elif span[1] < today:
        if span[1] == timetable.good_until:
            yield f"the timetable expired on {span[1]}, its feed_end_date; get the current one"
        else:
            yield (
                f"the calendar expired on {span[1]}: logs can be replayed, "
                "but no bus controlled live"
            )
    elif span[0] > today:
        yield f"the calendar does not start until {span[0]}"
    elif (span[1] - today).days < ENDS_SOON_DAYS:
        what = "feed_end_date is" if span[1] == timetable.good_until else "the calendar ends on"
        yield f"{what} {span[1]}; have the next timetable ready"


def unlikely_stands(timetable: Timetable, checkpoints: Iterable[str]) -> list[Stop]:
    """Those whose names suggest that a bus cannot stand there."""
    stops = [timetable.stops[stop] for stop in dict.fromkeys(checkpoints)]
    return [stop for stop in stops if LIKELY_NO_STOP.search(stop.name)]
