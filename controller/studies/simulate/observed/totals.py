"""What one route got from one day, summed by period so that intervals can be taken."""

import numpy as np

from controller.settings.profile import END_OF_SERVICE_S
from controller.studies.simulate.roster import DatedTrip

PERIOD_S = 7200
"""Longer than most round trips, so that one period's luck says little of the next one's."""
PERIODS = END_OF_SERVICE_S // PERIOD_S


def period(run: DatedTrip) -> int:
    return min(max(run.start_s // PERIOD_S, 0), PERIODS - 1)


class Totals:
    def __init__(self) -> None:
        # If every rider came at random, and then if every rider timed their arrival.
        self.wait_s, self.ride_s, self.stranded = np.zeros((3, 2, PERIODS))
        self.riders, self.usually_timed, self.connections, self.missed = np.zeros((4, PERIODS))
        self.runs, self.heard = np.zeros((2, PERIODS))
        # The rest are of the buses that were heard.
        self.trips, self.trip_s, self.end_late_s, self.hold_s = np.zeros((4, PERIODS))
        self.planned_trip_s, self.metres, self.located_s, self.advisable = np.zeros((4, PERIODS))
        self.layovers, self.layover_s, self.late_for_next = np.zeros((3, PERIODS))
        self.departures, self.punctual = np.zeros((2, PERIODS))
        # Each gap is a share of the planned headway.
        self.gaps, self.gap_sum, self.gap_squares = np.zeros((3, PERIODS))
