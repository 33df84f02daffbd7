"""Settling local times that fall in the hour which is repeated when the clocks go back."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct

from feeds.events import Event, Rejection
from feeds.logs.misreadings import fixed_trip, late_s, named_places
from feeds.timetable import Timetable

NEAR_S = 1500
"""Under half the repeated hour, so that at most one reading is this near to anything."""
USUAL_LATENESS_S = 300
NEAR_SCHEDULE_S = 900
MAX_WITNESSES = 100


class Doubt(Struct, frozen=True, gc=False):
    """The two readings of one report."""

    first: Event
    second: Event
    place: str


def settle(
    doubts: list[Doubt], certain: Iterable[Event], timetable: Timetable
) -> list[Event | Rejection]:
    """Each report takes the reading that lies beside its bus's other reports on that trip.

    Where there are none, the reading that is about on time decides. The rest are rejected.
    """
    runs: dict[tuple[str, str], list[Doubt]] = defaultdict(list)
    for doubt in doubts:
        runs[doubt.first.vehicle, doubt.first.trip].append(doubt)
    known: dict[tuple[str, str], list[float]] = {run: [] for run in runs}
    for event in certain:
        if (times := known.get((event.vehicle, event.trip))) is not None:
            times.append(event.time)
    settled: list[Event | Rejection] = []
    for run, pending in runs.items():
        pending = _chain(pending, known[run], settled)
        for doubt in pending:
            if on_time := [e for e in (doubt.first, doubt.second) if _is_on_time(e, timetable)]:
                known[run].append(on_time[0].time)
                break
        for doubt in _chain(pending, known[run], settled):
            detail = f"{doubt.place}: this local time happens twice, and nothing tells which"
            settled.append(Rejection("ambiguous_time", detail))
    return settled


def _chain(
    pending: list[Doubt], times: list[float], settled: list[Event | Rejection]
) -> list[Doubt]:
    """Settles what it can in the file's order, then against it. Gives back the rest."""
    for _ in ("forwards", "backwards"):
        left = []
        for doubt in pending if times else ():
            # The report settled last is the neighbour in the file, and so the best witness.
            for witnesses in (times[-1:], times[:MAX_WITNESSES] + times[-MAX_WITNESSES:]):
                gaps = [
                    min(abs(e.time - t) for t in witnesses) for e in (doubt.first, doubt.second)
                ]
                if min(gaps) <= NEAR_S < max(gaps):
                    chosen = doubt.first if gaps[0] < gaps[1] else doubt.second
                    settled.append(chosen)
                    times.append(chosen.time)
                    break
            else:
                left.append(doubt)
        pending = left[::-1] if times else pending
    return pending


def _is_on_time(event: Event, timetable: Timetable) -> bool:
    if (trip := fixed_trip(event, timetable)) is None:
        return False
    off_s = late_s(event, trip, named_places(event, trip, timetable), timetable)
    return abs(off_s - USUAL_LATENESS_S) <= NEAR_SCHEDULE_S
