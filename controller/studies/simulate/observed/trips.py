"""One day's trips as they ran, with the times that nobody observed filled in."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np
from msgspec import Struct, structs

from controller.engine.state.runs import Cancellation
from controller.measures.scores import Floats
from controller.studies.simulate.observed.logs import DayLog, Received
from controller.studies.simulate.roster import DatedTrip, Roster, Variant

TURNED_SHORT_S = 300
"""An unheard end of a trip that overlaps the bus's other work by more than this was not run."""


class LoggedTrip(Struct, eq=False):
    """One vehicle on one run. With no vehicle, it is a run that nobody heard from."""

    run: DatedTrip
    vehicle: str
    times: Floats
    """Each call's arrival and then its departure, never decreasing."""
    served: np.ndarray
    """By call: whether the bus stopped there."""
    reports: dict[int, list[Received]] = {}
    """By the place in `times` that they speak of."""

    def received(self) -> Iterator[Received]:
        return chain.from_iterable(self.reports.values())

    @property
    def ends(self) -> tuple[int, int]:
        """The first and last calls that it served."""
        calls = np.flatnonzero(self.served)
        return int(calls[0]), int(calls[-1])


def logged_trips(log: DayLog, roster: Roster, unheard_ran: bool) -> list[LoggedTrip]:
    """Every bus of the day. The first of several on one run is the one heard most."""
    planned = {(run.trip.id, run.start_s): run for run in roster.runs}
    pattern_of = {run.trip.id: run for run in roster.runs}
    on_run: dict[DatedTrip, list[LoggedTrip]] = defaultdict(list)
    for (name, start_s, vehicle), reports in log.trips.items():
        if name in pattern_of:
            if (name, start_s) not in planned:
                planned[name, start_s] = _starting(pattern_of[name], start_s)
            run = planned[name, start_s]
            on_run[run].append(_fill(run, vehicle, reports))
    trips = [trip for sharing in on_run.values() for trip in _share_out(sharing)]
    for duty in by_vehicle(trips).values():
        for before, after in pairwise(duty):
            _make_room(before, after)
    if unheard_ran:
        trips += _unheard(roster, [sharing[0] for sharing in on_run.values()])
    for trip in trips:
        _drop_cancelled(trip, log)
    return [trip for trip in trips if trip.served.any()]


def by_vehicle(trips: list[LoggedTrip]) -> dict[str, list[LoggedTrip]]:
    """In order of the middle of what was heard, since the ends of two trips may overlap."""
    duties: dict[str, list[LoggedTrip]] = defaultdict(list)
    heard = [trip for trip in trips if trip.reports]
    for trip in sorted(heard, key=lambda t: t.times[min(t.reports)] + t.times[max(t.reports)]):
        duties[trip.vehicle].append(trip)
    return duties


def planned_times(run: DatedTrip) -> Floats:
    return np.array([run.arrivals, run.departures], dtype=np.float64).T.ravel()


def _starting(run: DatedTrip, start_s: int) -> DatedTrip:
    """A frequency-based run that set out at a time of its own."""
    later_s = start_s - run.start_s
    return structs.replace(
        run,
        start_s=start_s,
        arrivals=[time + later_s for time in run.arrivals],
        departures=[time + later_s for time in run.departures],
        published=False,
    )


def _fill(run: DatedTrip, vehicle: str, reports: list[Received]) -> LoggedTrip:
    """Unobserved times take their neighbours' lateness."""
    call_of = {row: call for call, row in enumerate(run.variant.first_rows)}
    at: dict[int, list[Received]] = defaultdict(list)
    for report in reports:
        if record := report.record:
            at[2 * call_of[record.index] + (record.type == "departure")].append(report)
    places = sorted(at)
    # A bus that creeps within a terminal arrived when it first came, and left when it last went.
    seen = np.array([at[place][-(place % 2)].event.time for place in places])
    planned = planned_times(run)
    late_s = seen - planned[places]
    if places[0] == 0:
        # An early arrival at the first stop is layover, and says nothing of the departure.
        late_s[0] = late_s[1] if len(places) > 1 else max(late_s[0], 0)
    # Published times are often equal, so each step counts for a second at least.
    along = planned + np.arange(len(planned))
    times = (planned + np.interp(along, along[places], late_s)).round()
    last_seen = np.searchsorted(places, np.arange(len(times)), "right") - 1
    times = np.where(last_seen < 0, times, times.clip(min=seen[last_seen]))
    times[places] = seen
    # Of two times that contradict each other, the earlier stands. No report is then heard before
    # what it speaks of has happened.
    times = np.minimum.accumulate(times[::-1])[::-1]
    return LoggedTrip(run, vehicle, times, np.ones(len(run.arrivals), dtype=bool), dict(at))


def _share_out(sharing: list[LoggedTrip]) -> list[LoggedTrip]:
    """The bus that was heard most runs the ends of the trip, unless another was heard there."""
    sharing.sort(key=lambda trip: -len(trip.reports))
    first = min(min(trip.reports) for trip in sharing) // 2
    last = max(max(trip.reports) for trip in sharing) // 2
    for trip in sharing:
        own_first, own_last = min(trip.reports) // 2, max(trip.reports) // 2
        if trip is not sharing[0] or own_first > first:
            trip.served[:own_first] = False
        if trip is not sharing[0] or own_last < last:
            trip.served[own_last + 1 :] = False
    return sharing


def _make_room(before: LoggedTrip, after: LoggedTrip) -> None:
    """A bus is in one place, so what is filled in must fit between what was heard."""
    tail, head = max(before.reports) + 1, min(after.reports)
    ended_at, begun_at = before.times[tail - 1], after.times[head]
    if head == 0:
        # Drivers often sign on to the next trip before they have finished the last.
        begun_at = max(begun_at, min(before.times[-1], after.times[1]))
    if ended_at > begun_at:
        return
    before.served &= before.times[::2] <= begun_at + TURNED_SHORT_S
    before.times[tail:] = np.where(
        before.served.repeat(2), before.times.clip(max=begun_at), before.times
    )[tail:]
    ended_at = before.times[2 * before.ends[1] + 1]
    after.served &= after.times[1::2] >= ended_at - TURNED_SHORT_S
    after.times[:head] = np.where(
        after.served.repeat(2), after.times.clip(min=ended_at), after.times
    )[:head]


def _unheard(roster: Roster, heard: list[LoggedTrip]) -> list[LoggedTrip]:
    """Runs with no report take the lateness of those either side of them, stop by stop."""
    on_variant: dict[Variant, list[LoggedTrip]] = defaultdict(list)
    for trip in sorted(heard, key=lambda trip: trip.run.start_s):
        on_variant[trip.run.variant].append(trip)
    trips = []
    for variant in roster.variants:
        starts = [trip.run.start_s for trip in on_variant[variant]]
        late_s = [trip.times - planned_times(trip.run) for trip in on_variant[variant]]
        taken = {trip.run for trip in on_variant[variant]}
        for run in variant.runs:
            within = bool(starts) and starts[0] <= run.start_s <= starts[-1]
            # Without published starts, nothing says that a run is missing.
            if run in taken or (within and not run.published):
                continue
            times = planned_times(run)
            if within:
                place = float(np.interp(run.start_s, starts, range(len(starts))))
                low, share = int(place), place % 1
                times += (1 - share) * late_s[low] + share * late_s[low + (share > 0)]
            times = np.maximum.accumulate(times.round())
            trips.append(LoggedTrip(run, "", times, np.ones(len(run.arrivals), dtype=bool)))
    return trips


def _drop_cancelled(trip: LoggedTrip, log: DayLog) -> None:
    """A bus that was seen at a stop served it, whatever had been announced."""
    record = log.not_run.get((trip.run.trip.id, trip.run.start_s))
    if record is None:
        return
    cancellation = Cancellation(record.from_index, list(record.skipped))
    for call, row in enumerate(trip.run.variant.first_rows):
        if cancellation.drops(row) and trip.reports.keys().isdisjoint((2 * call, 2 * call + 1)):
            trip.served[call] = False
