"""What the city's buses report. They drift from their times, and take no notice of advice."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from benchmarks.speed.city import HUB, STOP_SPACING_M, STOPS, TIMEPOINT_EVERY, City, Line
from feeds.stations import DEGREE_M
from feeds.timetable import DAY_S

FIRST_MIDNIGHT = int(datetime(2025, 2, 3, tzinfo=UTC).timestamp())
TURNAROUND_S = 30
LINK_SD_S = 18
SHORTEST_LINK_S = 10
FIX_EVERY_S = 10
FIX_SCATTER_M = 8


class Report(NamedTuple):
    time: int
    vehicle: str
    json: str
    needs_answer: bool
    """It is an arrival at a checkpoint."""


class Traffic:
    """One day's arrivals and departures, or the positions that go with them."""

    def __init__(self, city: City, day: int = 0) -> None:
        self._city = city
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
        if self._city.mapped:
            return self._positions(from_s, to_s)
        return self._stop_events(from_s, to_s, every_stop)

    def _positions(self, from_s: float, to_s: float) -> Iterator[Report]:
        ways = [(line, way) for line in self._city.lines for way in line.ways.flat]
        began, ended = self._times[:, 0, 0], self._times[:, -1, 1] + TURNAROUND_S
        stops_on, fixes = np.repeat(np.arange(STOPS), 2), []
        for number in np.flatnonzero((began < to_s) & (ended > from_s)).tolist():
            # Each bus keeps its own second of the ten, from trip to trip.
            phase_s = int(self._trips[number][0]) % FIX_EVERY_S
            first = int(max(began[number], from_s))
            times = np.arange(
                first + (phase_s - first) % FIX_EVERY_S, min(ended[number], to_s), FIX_EVERY_S
            )
            at, soon = (np.interp(times + s, self._times[number].flat, stops_on) for s in (0, 1))
            line, way = ways[number]
            scatter = np.random.default_rng([number, first]).normal(0, FIX_SCATTER_M, (2, len(at)))
            place = np.array(line.place(way, at)) + scatter / DEGREE_M
            fixes.append(
                np.vstack([times, np.full(len(at), number), place, (soon - at) * STOP_SPACING_M])
            )
        rows = np.hstack(fixes) if fixes else np.empty((5, 0))
        for second, number, lat, lon, speed in rows.T[np.argsort(rows[0], kind="stable")].tolist():
            time, (vehicle, trip, _) = self.midnight + int(second), self._trips[int(number)]
            yield Report(
                time,
                vehicle,
                f'{{"type":"position","vehicle":"{vehicle}","trip":"{trip}","lat":{lat:.6f},'
                f'"lon":{lon:.6f},"speed":{speed:.1f},"time":"{_stamp(time)}"}}',
                False,
            )

    def _stop_events(self, from_s: float, to_s: float, every_stop: bool) -> Iterator[Report]:
        wanted = (from_s <= self._times) & (self._times < to_s)
        if not every_stop:
            wanted[:, np.arange(STOPS) % TIMEPOINT_EVERY > 0] = False
        times = self._times[wanted] + self.midnight
        rows = np.column_stack([times, *np.nonzero(wanted)])[np.argsort(times, kind="stable")]
        for time, number, place, leaving in zip(*rows.T.tolist(), strict=True):
            vehicle, trip, stops = self._trips[number]
            yield Report(
                time,
                vehicle,
                f'{{"type":"{"departure" if leaving else "arrival"}","vehicle":"{vehicle}",'
                f'"trip":"{trip}","stop":"{stops[place]}","stop_sequence":{place + 1},'
                f'"time":"{_stamp(time)}"}}',
                not leaving and place % TIMEPOINT_EVERY == 0 and place < STOPS - 1,
            )


@lru_cache(maxsize=1)
def _stamp(time: int) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat()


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
