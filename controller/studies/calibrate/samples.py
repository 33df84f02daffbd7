"""One bus's run over one leg, measured."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from controller.engine.network.headways import LONGEST_BOARDING_GAP_S
from controller.engine.network.layover import LAYOVER_S
from controller.studies.calibrate.journeys import LegTime, SeenTrip

LegKey = tuple[str, int, str, str]
"""Route, direction and the two stops."""

LONGEST_GAP = 3.0
"""In planned headways. After a longer gap, the bus before more likely went unrecorded."""


def samples_by_leg(journeys: Iterable[SeenTrip]) -> dict[LegKey, list[LegTime]]:
    found: dict[LegKey, list[LegTime]] = defaultdict(list)
    for journey in journeys:
        for key, start, end in legs_of(journey):
            if sample := measure(journey, start, end):
                found[key].append(sample)
    return found


def legs_of(journey: SeenTrip) -> Iterator[tuple[LegKey, int, int]]:
    trip, stops = journey.trip, journey.trip.pattern.stops
    for start, end in pairwise(journey.course.leg_ends):
        if end > start:
            yield (trip.route, trip.direction, stops[start], stops[end]), start, end


def measure(journey: SeenTrip, start: int, end: int) -> LegTime | None:
    if start not in journey.leg_times:
        journey.leg_times[start] = _measure(journey, start, end)
    return journey.leg_times[start]


def _measure(journey: SeenTrip, start: int, end: int) -> LegTime | None:
    first, last = journey.visits.get(start), journey.visits.get(end)
    if first is None or last is None:
        return None
    due_s, goes_on = journey.due_out_s(start), end != journey.course.last
    stand_s = journey.due_out_s(end) - journey.trip.arrivals[end]
    left_at, arrived_at = first.left_at, last.arrived_at
    exact = left_at is not None and arrived_at is not None and journey.timed_dwells
    # Some logs have only one kind of event. The other will do where the bus did not wait.
    if (
        left_at is None
        and start
        and start not in journey.held
        and due_s == journey.trip.arrivals[start]
    ):
        left_at = first.arrived_at
    if arrived_at is None and end not in journey.held and not stand_s:
        arrived_at = last.left_at
    if left_at is None or arrived_at is None or arrived_at < left_at:
        return None
    dwell_s = None
    unhindered = (
        journey.timed_dwells and goes_on and end not in journey.held and stand_s <= LAYOVER_S
    )
    if unhindered and last.arrived_at is not None and last.left_at is not None:
        dwell_s = max(last.left_at - last.arrived_at, 0)
    return LegTime(
        day_s=journey.start_s + due_s,
        scheduled_s=journey.trip.arrivals[end] - due_s,
        stand_s=stand_s,
        late_s=left_at - journey.base - due_s,
        running_s=arrived_at - left_at,
        exact=exact,
        dwell_s=dwell_s,
        start_delay_s=None if start else left_at - max(journey.base, first.arrived_at or 0),
        planned_gap_s=first.headway_s or last.headway_s,
        gap_out_s=_boarding_gap(journey, start),
        gap_in_s=_boarding_gap(journey, end),
        load=first.load if first.load is not None else _counted_aboard(journey, start),
        boarded=_boardings(journey, start, end),
        boardings=_counted(journey, "boardings", range(start, end)),
        has_dwell=goes_on,
    )


def _boarding_gap(journey: SeenTrip, index: int) -> float | None:
    """The headway, where riders come at random and so pile up in proportion to it."""
    gap_s, planned_s = journey.gaps_s.get(index), journey.visits[index].headway_s
    if gap_s is None or not planned_s or planned_s > 1.5 * LONGEST_BOARDING_GAP_S:
        return None
    return gap_s if gap_s <= LONGEST_GAP * planned_s else None


def _counted(journey: SeenTrip, name: str, positions: range) -> int | None:
    counts = (getattr(journey.visits.get(position), name, None) for position in positions)
    known = [count for count in counts if count is not None]
    return sum(known) if known else None


def _counted_aboard(journey: SeenTrip, position: int) -> int | None:
    on, off = (_counted(journey, n, range(position + 1)) for n in ("boardings", "alightings"))
    return None if on is None or off is None else max(on - off, 0)


def _boardings(journey: SeenTrip, start: int, end: int) -> float | None:
    """Without counts, the rises in load if every stop has one. Those miss the riders who take
    another's place."""
    if (counted := _counted(journey, "boardings", range(start + 1, end + 1))) is not None:
        return counted
    visits = [journey.visits.get(i) for i in sorted(set(journey.course.visit[start : end + 1]))]
    loads = [visit.load for visit in visits if visit and visit.load is not None]
    if len(loads) < len(visits):
        return None
    return sum(max(after - before, 0) for before, after in pairwise(loads))
