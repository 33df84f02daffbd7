"""One bus's run over one leg, measured."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from controller.engine.network.headways import LONGEST_BOARDING_GAP_S
from controller.engine.network.layover import LAYOVER_S
from controller.studies.calibrate.journeys import SeenTrip

LegKey = tuple[str, int, str, str]
"""Route, direction and the two stops."""

LONGEST_GAP = 3.0
"""In planned headways. After a longer gap, the bus before more likely went unrecorded."""


@dataclass(frozen=True, slots=True)
class LegTime:
    day_s: int
    """The published departure, in GTFS seconds."""
    scheduled_s: int
    stand_s: int
    """The published dwell at the end."""
    late_s: float
    """On leaving."""
    running_s: float
    exact: bool
    """Timed from a departure to an arrival. Otherwise the time includes one dwell."""
    dwell_s: float | None
    start_delay_s: float | None
    planned_gap_s: float | None
    gap_out_s: float | None
    gap_in_s: float | None
    load: float | None
    boardings: float | None
    has_dwell: bool
    """False where the leg ends the trip."""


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
    first, last = journey.visits.get(start), journey.visits.get(end)
    if first is None or last is None:
        return None
    due_s, goes_on = journey.due_out_s(start), end != journey.course.last
    stand_s = journey.due_out_s(end) - journey.trip.arrivals[end]
    left_at, arrived_at = first.left_at, last.arrived_at
    exact = left_at is not None and arrived_at is not None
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
    unhindered = goes_on and end not in journey.held and stand_s <= LAYOVER_S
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
        load=first.load,
        boardings=_boardings(journey, start, end),
        has_dwell=goes_on,
    )


def _boarding_gap(journey: SeenTrip, index: int) -> float | None:
    """The headway, where riders come at random and so pile up in proportion to it."""
    gap_s, planned_s = journey.gaps_s.get(index), journey.visits[index].headway_s
    if gap_s is None or not planned_s or planned_s > 1.5 * LONGEST_BOARDING_GAP_S:
        return None
    return gap_s if gap_s <= LONGEST_GAP * planned_s else None


def _boardings(journey: SeenTrip, start: int, end: int) -> float | None:
    """As counted after `start`, up to `end`. Failing that, the rises in load if every stop has
    one, which miss the riders who take another's place."""
    visits = [journey.visits.get(i) for i in sorted(set(journey.course.visit[start : end + 1]))]
    if counts := [v.boardings for v in visits[1:] if v and v.boardings is not None]:
        return sum(counts)
    loads = [visit.load for visit in visits if visit and visit.load is not None]
    if len(loads) < len(visits):
        return None
    return sum(max(after - before, 0) for before, after in pairwise(loads))
