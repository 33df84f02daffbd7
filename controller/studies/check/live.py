"""The words of `bushold check --live`: what came, what matched, how old it is, what to change."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from controller.engine.core import Engine
from controller.measures.feed_quality import departures_only, misspelt_ids
from controller.report.reasons import explain
from controller.studies.check.listening import SourceCheck
from feeds.logs.misreadings import are_swapped

SPARSE_S = 45
"""With reports further apart, a bus often passes a checkpoint unseen."""
_SAID_ELSEWHERE = ("stale", "too_old", "future", "unmatched")
_REMEDIES = {
    "unknown_trip": "Check that the timetable is the version that the feed uses.",
    "unknown_route": "Check that the timetable is the version that the feed uses.",
    "unknown_block": "Check that the timetable has block_id, and is the feed's version.",
    "unknown_stop": "Check that the timetable is the version that the feed uses.",
    "not_running": "Check the timetable's dates and time zone.",
    "off_schedule": "Check the time zone of the timetable, and of the feed's times.",
    "other_route": "Add the routes to timetable.routes, or ask the feed for fewer.",
    "retained": "Have the vehicles publish without the retain flag.",
}


def describe_sources(heard: list[SourceCheck], engine: Engine) -> Iterator[str]:
    spoken = any(source.total for source in heard)
    shown = [source for source in heard if source.total or not (source.optional and spoken)]
    for source in shown:
        yield from _source(source, engine)
    changes = [f"{s.name}: {change}" for s in shown for change in _changes(s, engine)]
    changes += _across(heard, engine)
    yield "To change:" if changes else "Nothing needs changing."
    yield from (f"  {change}" for change in changes)


def _source(heard: SourceCheck, engine: Engine) -> Iterator[str]:
    yield f"{heard.name}:"
    if not heard.total:
        yield "  Nothing came."
        return
    vehicles = {event.vehicle for event in heard.events} - {""}
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in heard.kinds.most_common())
    yield f"  Came: {kinds or 'nothing readable'}, from {len(vehicles):,} vehicles"
    yield f"  Accepted: {heard.accepted:,} of {heard.total:,}"
    for reason, count in heard.rejected.most_common():
        yield f"    {count:,} {reason}: {explain(reason)} (first: {heard.examples[reason]})"
    if vehicles:
        found = Counter(_matched(vehicle, engine) for vehicle in vehicles)
        yield "  Vehicles: " + ", ".join(f"{count:,} {how}" for how, count in found.most_common())
    if ages_s := sorted(heard.ages_s):
        slowest_s = ages_s[len(ages_s) * 9 // 10]
        yield f"  Age on arrival: median {median(ages_s):,.0f} s, 90% within {slowest_s:,.0f} s"
    if (gap_s := _gap_s(heard)) is not None:
        yield f"  A vehicle reports its position every {gap_s:.0f} s"


def _matched(vehicle: str, engine: Engine) -> str:
    identity = engine.state.identities.get(vehicle)
    if identity is None:
        return "on the trip that they name" if vehicle in engine.state.current else "not followed"
    if identity.status == "matched":
        return f"matched by {identity.how}"
    if identity.status == "searching":
        return "still being matched, which takes a few hundred metres of travel"
    return identity.status.replace("_", " ")


def _gap_s(heard: SourceCheck) -> float | None:
    times = defaultdict(set)
    for event in heard.events:
        if event.type == "position":
            times[event.vehicle].add(event.time)
    gaps = [b - a for each in times.values() for a, b in pairwise(sorted(each))]
    return median(gaps) if gaps else None


def _changes(heard: SourceCheck, engine: Engine) -> Iterator[str]:
    limits, timetable = engine.network.limits, engine.network.timetable
    if heard.failure:
        yield f"{heard.failure.rstrip('.')}."
    elif not heard.total:
        yield "Check the address or topic, and that vehicles are out; or listen for longer."
    age_s = median(heard.ages_s) if heard.ages_s else 0
    if age_s > limits.stale_s:
        yield (
            f"Its reports are {age_s:,.0f} s old, and no advice is given past {limits.stale_s:g} "
            "s. Check both clocks and the feed's time zone, or poll more often."
        )
    elif age_s < -limits.future_s:
        yield f"Its reports are dated {-age_s:,.0f} s ahead. Check both clocks and its time zone."
    if are_swapped(heard.events, timetable):
        yield "Its latitude and longitude are swapped."
    if misspelt := misspelt_ids(engine, heard.events):
        yield misspelt
    elif heard.total and (heard.kinds or not heard.failure):
        for reason, count in heard.rejected.most_common(1):
            if 2 * count > heard.total and reason not in _SAID_ELSEWHERE:
                remedy = _REMEDIES.get(reason, "See the first example above.")
                yield f"Most of what came is {reason}. {remedy}"
    if (_gap_s(heard) or 0) > SPARSE_S:
        yield "Have positions sent or polled every 30 s or less, or some holds will come too late."


def _across(heard: list[SourceCheck], engine: Engine) -> Iterator[str]:
    kinds = sum((source.kinds for source in heard), Counter[str]())
    if kinds and not (kinds["position"] or kinds["arrival"]):
        yield departures_only(engine) or (
            "No positions or arrivals came, and a bus is held only on those. Add a source of them."
        )
    runs = Counter(key for key, vehicle in engine.state.runs if not vehicle.startswith("trip-"))
    if len(heard) > 2 and 2 * sum(count > 1 for count in runs.values()) > len(runs):
        yield (
            "Most trips have two vehicles, so the sources seem to name them differently. "
            'Try vehicle_key = "label".'
        )
