"""Words for a feed that is understood, but could bring more advice than it does."""

import json
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from operator import attrgetter
from typing import get_args

from controller.engine.core import Engine
from controller.engine.observe.identify.clues import Field
from controller.engine.observe.reporting import without_arrivals
from feeds.events import Event
from feeds.logs.misreadings import are_swapped
from feeds.numbers import quoted

NAMED = 8
SAMPLED = 200
ENOUGH_EVENTS = 10


def departures_only(engine: Engine) -> str:
    """Empty unless some route's buses report leaving checkpoints, and never reaching them."""
    routes = [route for route in without_arrivals(engine.state) if route in engine.network.controls]
    if not routes:
        return ""
    named = ", ".join(routes[:NAMED]) + ", ..." * (len(routes) > NAMED)
    return (
        f"Buses on route{'s' * (len(routes) > 1)} {named} report departures but no arrivals, so "
        "they get no advice: a bus is held when it arrives. Send arrivals or positions too."
    )


def contradicted_alerts(engine: Engine) -> str:
    """Empty unless some alert of no service has been set aside."""
    routes = engine.network.timetable.routes
    for (source, _, entity), notice in engine.state.notices.items():
        for seen in notice.doubts.values():
            route = routes[seen.route].name if seen.route in routes else seen.route
            return (
                f"Alert {quoted(entity)} of {source} says that there is no service, but bus "
                f"{quoted(seen.vehicle)} of route {route} has been seen running. The buses are "
                "believed. Correct the alert's period, or what it selects."
            )
    return ""


def lacking_field(engine: Engine, events: Sequence[Event]) -> str:
    """Empty unless all these sightings leave out something without which there is no advice."""
    own = [
        event
        for event in events
        if event.trip.partition(":")[0] not in engine.network.timetable.others
    ]
    if len(own) < ENOUGH_EVENTS:
        return ""
    if not any(event.vehicle for event in own):
        return "a vehicle"
    signed_on = engine.state.identities
    named = (e.trip or e.route or e.block or e.sign or e.vehicle in signed_on for e in own)
    return "" if any(named) else "a trip, block, route or sign"


def swapped_positions(engine: Engine, events: Sequence[Event]) -> str:
    """Empty unless these positions lie among the stops only when read the other way round."""
    swapped = are_swapped(events, engine.network.timetable)
    return "The feed's latitude and longitude are swapped." if swapped else ""


def misspelt_ids(engine: Engine, events: Collection[Event]) -> str:
    """Empty unless most unknown ids of some kind are the timetable's but for one affix."""
    clues, own = engine.observer.identifier.clues, engine.network.timetable.affixes.own
    for field in get_args(Field):
        names = dict.fromkeys(map(attrgetter(field), events))
        known = clues.known(field) if any(names) else ()
        unknown = list(islice((n for n in names if n and own(n, known) not in known), SAMPLED))
        found = {name: one for name in unknown if (one := clues.respelling(field, name))}
        kinds = Counter((one.affix, one.prefix, one.surplus) for one in found.values())
        for kind, count in kinds.most_common(1):
            name, one = next(
                (n, o) for n, o in found.items() if (o.affix, o.prefix, o.surplus) == kind
            )
            if 2 * count > len(unknown) and (count > 1 or one.marked):
                end = "prefix" if one.prefix else "suffix"
                setting = f"{'strip' if one.surplus else 'add'}_{end}"
                return (
                    f"The feed's {field} ids differ from the timetable's by a {end}: "
                    f"{quoted(name)} is {quoted(one.known)} there. "
                    f"Set {setting} = {json.dumps(one.affix)} under [timetable]."
                )
    return ""
