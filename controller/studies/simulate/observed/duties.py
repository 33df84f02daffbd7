"""Each bus's logged day as a chain of steps, and how much of a delay each step passes on."""

from bisect import bisect_right
from collections import defaultdict
from itertools import pairwise

from msgspec import Struct

from controller.engine.network.headways import headways
from controller.engine.network.layover import guaranteed_layover_s
from controller.engine.network.schedule import Journey, Schedule
from controller.measures.trips import deadhead_s
from controller.studies.simulate.observed.logs import DayLog, Received
from controller.studies.simulate.observed.trips import LoggedTrip, by_vehicle

LONGEST_GAP_HEADWAYS = 2.5
"""Boarding stops growing with the gap here. Otherwise one overtaking would run away."""
QUICKEST_TURN_S = 120.0
"""About what the quickest third of Boston's late buses took to turn round."""


class Step(Struct, eq=False):
    """An arrival or a departure at a terminal, a checkpoint, or a stop that was heard."""

    trip: LoggedTrip
    place: int
    """In the trip's times."""
    logged_at: float
    reports: list[Received] = []
    """What is sent because of it."""
    spare_s: float | None = None
    """After a layover or a scheduled wait: the delay that it can take up."""
    order: float = -1
    """Within one second, a bus leaves only after its arrival has been heard."""
    checkpoint: str = ""
    """For a departure: the name that it shares with the buses that it is spaced against."""
    headway_s: float = 0.0
    beta: float = 0.0
    logged_gap_s: float = 0.0

    @property
    def leaves(self) -> bool:
        return self.place % 2 == 1

    def boarding_s(self, gap_s: float) -> float:
        """How much longer the next leg takes than it did, after this gap in place of the logged."""
        longest_s = LONGEST_GAP_HEADWAYS * self.headway_s
        return self.beta * (min(gap_s, longest_s) - min(self.logged_gap_s, longest_s))


def lay_out(trips: list[LoggedTrip], log: DayLog, schedule: Schedule) -> list[list[Step]]:
    """One chain for each vehicle, broken only where its log has it in two places."""
    steps = {trip: _steps(trip, schedule.journey(trip.run.key), schedule) for trip in trips}
    chains = [steps[trip] for trip in trips if not trip.reports]
    strays: dict[str, list[Received]] = defaultdict(list)
    for report in log.refused:
        strays[report.event.vehicle].append(report)
    for vehicle, duty in by_vehicle(trips).items():
        own: list[list[Step]] = []
        for trip in duty:
            chain = next((c for c in own if _join(c[-1], steps[trip], schedule)), None)
            if chain is None:
                own.append(steps[trip])
            else:
                chain += steps[trip]
        _attach([step for chain in own for step in chain], strays[vehicle])
        chains += own
    _note_gaps([step for chain in chains for step in chain if step.checkpoint])
    return chains


def _steps(trip: LoggedTrip, journey: Journey, schedule: Schedule) -> list[Step]:
    run, course, (first, last) = trip.run, journey.course, trip.ends
    times = trip.times.tolist()
    steps: list[Step] = []
    for call in range(first, last + 1):
        row, arrivals = run.variant.first_rows[call], trip.reports.get(2 * call)
        checkpoint = course.points.get(row, "") if trip.served[call] and call < last else ""
        if not (checkpoint or arrivals or 2 * call + 1 in trip.reports or call in (first, last)):
            continue
        arrival = Step(trip, 2 * call, times[2 * call])
        departure = Step(trip, 2 * call + 1, times[2 * call + 1])
        if arrivals:
            departure.order = arrivals[0].number + 0.5
        if call > first and (due_at := run.departures[call]) > run.arrivals[call]:
            waited_s = min(departure.logged_at, due_at) - max(arrival.logged_at, run.arrivals[call])
            departure.spare_s = waited_s if waited_s > 0 else None
        if checkpoint and (usual_s := headways(schedule, journey, row).usual_s):
            departure.checkpoint, departure.headway_s = checkpoint, usual_s
            departure.beta = _beta(journey, row)
        steps += arrival, departure
    return steps


def _beta(journey: Journey, row: int) -> float:
    """Boarding on the leg that starts here, for each second of gap: as set, or else as fitted."""
    course, control = journey.course, journey.course.control
    leg = course.profile_leg(course.leg_of[row], journey.key[2] + journey.trip.departures[row])
    if leg is None or leg.beta is None or control.is_changed("beta"):
        return control.beta
    return leg.beta + (leg.running_beta or 0.0)


def _join(end: Step, steps: list[Step], schedule: Schedule) -> bool:
    """If these steps can follow `end`, note how much of its delay the layover takes up."""
    arrival, departure = steps[:2]
    if end.logged_at > departure.logged_at:
        return False
    run = arrival.trip.run
    ended = end.trip.run.variant.stops[end.place // 2]
    starts = run.variant.stops[arrival.place // 2]
    arrival.logged_at = max(arrival.logged_at, end.logged_at)
    stops = schedule.network.timetable.stops
    there_at = min(end.logged_at + deadhead_s(stops[ended], stops[starts]), arrival.logged_at)
    due_at = run.departures[arrival.place // 2] if run.published else departure.logged_at
    # In Boston's log, buses that came in later did not turn round any faster.
    pull_out_s = departure.logged_at - max(there_at, due_at)
    rest_s = guaranteed_layover_s(schedule.journey(run.key))
    needed_s = max(QUICKEST_TURN_S, rest_s, pull_out_s)
    spare_s = max(departure.logged_at - there_at - needed_s, 0.0)
    arrival.spare_s = min(arrival.logged_at - there_at, spare_s)
    departure.spare_s = spare_s - arrival.spare_s
    return True


def _attach(steps: list[Step], strays: list[Received]) -> None:
    """A report is sent by the step that it speaks of, or else by the last one before it."""
    for step in steps:
        for report in step.trip.reports.get(step.place, ()):
            (step.reports if report.event.time >= step.logged_at else strays).append(report)
    steps = sorted(steps, key=_logged_at)
    for report in strays:
        before = bisect_right(steps, min(report.event.time, report.heard_at), key=_logged_at)
        steps[max(before - 1, 0)].reports.append(report)


def _note_gaps(departures: list[Step]) -> None:
    departures.sort(key=lambda step: (step.checkpoint, step.logged_at))
    for step in departures:
        step.logged_gap_s = float("inf")
    for leader, step in pairwise(departures):
        if leader.checkpoint == step.checkpoint:
            step.logged_gap_s = step.logged_at - leader.logged_at or leader.logged_gap_s


def _logged_at(step: Step) -> float:
    return step.logged_at
