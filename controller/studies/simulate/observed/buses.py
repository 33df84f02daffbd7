"""What the buses of a logged day did under one policy. Only those that were heard count."""

from itertools import pairwise

import numpy as np

from controller.studies.simulate.measures import EARLY_S, LATE_S, LONGEST_HEADWAY_S
from controller.studies.simulate.observed.duties import Step
from controller.studies.simulate.observed.fleet import LoggedFleet
from controller.studies.simulate.observed.totals import Totals, period
from controller.studies.simulate.observed.trips import LoggedTrip
from controller.studies.simulate.roster import Floats

LONGEST_LAYOVER_S = 3600
"""A longer stay is time off between two pieces of work."""


def count_steps(chain: list[Step], fleet: LoggedFleet, by_route: dict[str, Totals]) -> None:
    ended_at = ended_logged_at = due_in_at = -np.inf
    for arrival, step in pairwise(chain):
        trip, run = step.trip, step.trip.run
        if arrival.trip is not trip:
            ended_logged_at, due_in_at = arrival.logged_at, arrival.trip.run.arrivals[-1]
            ended_at = arrival.logged_at + fleet.delay_s[arrival]
        if not (step.leaves and run.measured and trip.reports):
            continue
        totals, at = by_route[run.variant.route], period(run)
        left_at = step.logged_at + fleet.delay_s[step]
        due_at = run.departures[step.place // 2]
        totals.hold_s[at] += fleet.held_s.get(step, 0.0)
        if step.logged_at - ended_logged_at <= LONGEST_LAYOVER_S:
            totals.layovers[at] += 1
            totals.layover_s[at] += left_at - ended_at
            # A through-routed bus has no layover to be late for.
            totals.late_for_next[at] += run.published and due_in_at < due_at < ended_at
        ended_logged_at = -np.inf
        if step.checkpoint and run.published:
            totals.departures[at] += 1
            totals.punctual[at] += -EARLY_S <= left_at - due_at <= LATE_S
        if step.checkpoint and step.logged_gap_s <= LONGEST_HEADWAY_S:
            share = fleet.gap_s[step] / step.headway_s
            if share < np.inf:
                totals.gaps[at] += 1
                totals.gap_sum[at] += share
                totals.gap_squares[at] += share**2


def count_trip(trip: LoggedTrip, times: Floats, totals: Totals) -> None:
    run, at, (first, last) = trip.run, period(trip.run), trip.ends
    totals.runs[at] += run.measured
    totals.heard[at] += run.measured and bool(trip.reports)
    if run.measured and trip.reports and last > first:
        trip_s = times[2 * last] - times[2 * first + 1]
        totals.trips[at] += 1
        # Advice answers an arrival, at any stop but the last.
        totals.advisable[at] += any(2 * call in trip.reports for call in range(first, last))
        totals.trip_s[at] += trip_s
        totals.planned_trip_s[at] += run.arrivals[last] - run.departures[first]
        totals.end_late_s[at] += times[2 * last] - run.arrivals[last]
        if run.variant.metres and trip.served.all():
            totals.metres[at] += run.variant.metres
            totals.located_s[at] += trip_s
