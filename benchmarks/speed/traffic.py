"""What the city's buses report. They drift from their times, and take no notice of advice."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.speed.city import HUB, STOPS, TIMEPOINT_EVERY, City, Line
from feeds.timetable import DAY_S

FIRST_MIDNIGHT = int(datetime(2025, 2, 3, tzinfo=UTC).timestamp())
TURNAROUND_S = 30
LINK_SD_S = 18
SHORTEST_LINK_S = 10


class Report(NamedTuple):
    time: int
    vehicle: str
    json: str
    needs_answer: bool
    """It is an arrival at a checkpoint."""


class Traffic:
    """One day's arrivals and departures."""

    def __init__(self, city: City, day: int = 0) -> None:
        self.midnight = FIRST_MIDNIGHT + day * DAY_S
        random = np.random.default_rng(day)
        self._trips = [
            (line.vehicle(bus), line.trip(bus, turn), stops[way])
            for line in city.lines
            for stops in [(line.stops(0), line.stops(1))]
            for (bus, turn), way in np.ndenumerate(line.ways)
        ]
        driven = (_drive(line, random) for line in city.lines)
        self._times = np.concatenate([times.reshape(-1, STOPS, 2) for times in driven])

    def reports(
        self, from_s: float = 0, to_s: float = 2 * DAY_S, every_stop: bool = True
    ) -> Iterator[Report]:
        """In time order, between two times of the day. Without `every_stop`, timepoints only."""
        wanted = (from_s <= self._times) & (self._times < to_s)
        if not every_stop:
            wanted[:, np.arange(STOPS) % TIMEPOINT_EVERY > 0] = False
        times = self._times[wanted] + self.midnight
        rows = np.column_stack([times, *np.nonzero(wanted)])[np.argsort(times, kind="stable")]
        stamp = cache(lambda time: datetime.fromtimestamp(time, UTC).isoformat())
        for time, number, place, leaving in zip(*rows.T.tolist(), strict=True):
            vehicle, trip, stops = self._trips[number]
            yield Report(
                time,
                vehicle,
                f'{{"type":"{"departure" if leaving else "arrival"}","vehicle":"{vehicle}",'
                f'"trip":"{trip}","stop":"{stops[place]}","stop_sequence":{place + 1},'
                f'"time":"{stamp(time)}"}}',
                not leaving and place % TIMEPOINT_EVERY == 0 and place < STOPS - 1,
            )


def _drive(line: Line, random: np.random.Generator) -> np.ndarray:
    """Seconds of the day by bus, turn and stop: the arrival, then the departure."""
    shape = line.arrivals.shape
    dwells_s = random.integers(5, 26, shape)
    links_s = line.arrivals[..., 1:] - line.departures[..., :-1] - 15
    links_s = np.maximum(random.normal(links_s, LINK_SD_S), SHORTEST_LINK_S).astype(int)
    starts = line.departures[..., 0] + random.exponential(20, shape[:2]).astype(int)
    times = np.empty((*shape, 2), dtype=np.int32)
    free_at = starts[:, 0] - 300
    for turn in range(shape[1]):
        steps_s = dwells_s[:, turn].copy()
        steps_s[:, 0] = np.maximum(starts[:, turn], free_at + dwells_s[:, turn, 0])
        steps_s[:, 1:] += links_s[:, turn]
        left = np.cumsum(steps_s, axis=1)
        arrived = left - dwells_s[:, turn]
        arrived[:, 0] = free_at
        if line.pulsed:
            waits_s = np.maximum(line.departures[:, turn, [HUB]] - left[:, [HUB]], 0)
            left[:, HUB:] += waits_s
            arrived[:, HUB + 1 :] += waits_s
        times[:, turn] = np.stack([arrived, left], axis=2)
        free_at = left[:, -1] + TURNAROUND_S
    return times
