"""An invented city's timetable, in districts of a hundred buses.

A district has five frequent routes, and seven infrequent ones that meet at its hub. Every bus
works one block, back and forth on its route, and running times change with the hour.
"""

import csv
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from feeds.stations import DEGREE_M
from feeds.times import format_clock

FREQUENT_FLEETS = (18, 15, 15, 12, 10)
PULSED_FLEETS = (6, 6, 6, 3, 3, 3, 3)
FLEETS = FREQUENT_FLEETS + PULSED_FLEETS
DISTRICT_BUSES = sum(FLEETS)
STOPS = 25
TIMEPOINT_EVERY = 4
HUB = 12
HUB_DWELL_S = 120
TRIP_EVERY_S = 45 * 60
WHOLE_DAY_TRIPS = 20
MIDDAY_S = 12 * 3600
"""Service is centred on this, however short the day, and every hub has a pulse then."""
PEAK_HOURS = (8, 17)
STOP_SPACING_M = 400
DISTRICT_DEGREES = 0.2
ACROSS_STREET_M = 15
SHAPE_POINTS = 4 * (STOPS - 1) + 1


@dataclass(frozen=True)
class Line:
    """One route's buses. Times are seconds of the day, indexed by bus, turn and stop."""

    district: int
    name: str
    bearing: float
    pulsed: bool
    ways: np.ndarray
    arrivals: np.ndarray
    departures: np.ndarray

    def vehicle(self, bus: int) -> str:
        return f"{self.name}{bus:02}"

    def trip(self, bus: int, turn: int) -> str:
        return f"{self.name}-{bus:02}-{turn:02}"

    def stops(self, way: int) -> list[str]:
        """The two directions share their terminals and the hub."""
        names = [f"{self.name}{way}{place:02}" for place in range(STOPS)]
        names[0], names[-1] = f"{self.name}T{way}", f"{self.name}T{1 - way}"
        if self.pulsed:
            names[HUB] = hub(self.district)
        return names

    def place(self, way: int, stops_on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude. A route is a straight street through its district's centre."""
        along_m = (stops_on - HUB) * STOP_SPACING_M * (1 - 2 * way)
        across_m = ACROSS_STREET_M * way
        north_m = along_m * math.cos(self.bearing) - across_m * math.sin(self.bearing)
        east_m = along_m * math.sin(self.bearing) + across_m * math.cos(self.bearing)
        # Near the equator, where a degree is as long either way.
        lat, lon = (1 + DISTRICT_DEGREES * part for part in divmod(self.district, 10))
        return lat + north_m / DEGREE_M, lon + east_m / DEGREE_M


def hub(district: int) -> str:
    return f"HUB{district}"


class City:
    def __init__(
        self, vehicles: int, trips_a_bus: int = WHOLE_DAY_TRIPS, mapped: bool = False
    ) -> None:
        """A `mapped` city has shapes, and its buses send positions in place of stop events."""
        self.mapped, self.feed = mapped, "positions" if mapped else "every stop"
        self.districts = max(vehicles // DISTRICT_BUSES, 1)
        self.vehicles = self.districts * DISTRICT_BUSES
        self.stop_times = self.vehicles * trips_a_bus * STOPS
        random = np.random.default_rng(1)
        self.lines = [
            _line(district, number, trips_a_bus, random)
            for district in range(self.districts)
            for number in range(len(FLEETS))
        ]

    def write(self, folder: Path, settings: str = "") -> Path:
        """GTFS and a configuration, whose path is returned. Every default stands."""
        (folder / "gtfs").mkdir(parents=True)
        for name, (header, rows) in self._tables().items():
            with (folder / "gtfs" / f"{name}.txt").open("w", newline="") as file:
                csv.writer(file).writerows([header.split(), *rows])
        with (folder / "gtfs" / "stop_times.txt").open("w") as file:
            file.write("trip_id,arrival_time,departure_time,stop_id,stop_sequence,timepoint\n")
            file.writelines(self._stop_times())
        config = folder / "bushold.toml"
        config.write_text(f'[timetable]\ngtfs = "gtfs"\n{settings}')
        return config

    def _tables(self) -> dict[str, tuple[str, list[tuple]]]:
        ways = [(line, way) for line in self.lines for way in (1, 0)]
        stops = {
            stop: (f"{lat:.6f}", f"{lon:.6f}")
            for line, way in ways
            for stop, lat, lon in zip(
                line.stops(way), *line.place(way, np.arange(STOPS)), strict=True
            )
        }
        along = np.linspace(0, STOPS - 1, SHAPE_POINTS)
        shapes = [
            (f"{line.name}-{way}", f"{lat:.6f}", f"{lon:.6f}", i)
            for line, way in (ways if self.mapped else ())
            for i, (lat, lon) in enumerate(zip(*line.place(way, along), strict=True))
        ]
        return {
            "shapes": ("shape_id shape_pt_lat shape_pt_lon shape_pt_sequence", shapes),
            "agency": (
                "agency_name agency_url agency_timezone",
                [("Invented City", "https://example.org", "Europe/London")],
            ),
            "calendar": (
                "service_id monday tuesday wednesday thursday friday saturday sunday "
                "start_date end_date",
                [("daily", *[1] * 7, 20250101, 20251231)],
            ),
            "stops": (
                "stop_id stop_name stop_lat stop_lon",
                [(stop, f"Stop {stop}", *place) for stop, place in stops.items()],
            ),
            "routes": (
                "route_id route_short_name route_type",
                [(line.name, line.name, 3) for line in self.lines],
            ),
            "trips": (
                "route_id service_id trip_id direction_id block_id shape_id",
                [
                    (
                        line.name,
                        "daily",
                        line.trip(bus, turn),
                        way,
                        line.vehicle(bus),
                        f"{line.name}-{way}" * self.mapped,
                    )
                    for line in self.lines
                    for (bus, turn), way in np.ndenumerate(line.ways)
                ],
            ),
            "transfers": (
                "from_stop_id to_stop_id transfer_type",
                [(hub(district), hub(district), 1) for district in range(self.districts)],
            ),
        }

    def _stop_times(self) -> Iterator[str]:
        clock = cache(format_clock)
        for line in self.lines:
            places = [
                [
                    f"{stop},{i + 1},{int(i % TIMEPOINT_EVERY == 0)}\n"
                    for i, stop in enumerate(line.stops(way))
                ]
                for way in (0, 1)
            ]
            for (bus, turn), way in np.ndenumerate(line.ways):
                trip = line.trip(bus, turn)
                times = line.arrivals[bus, turn].tolist(), line.departures[bus, turn].tolist()
                for arrival, departure, place in zip(*times, places[way], strict=True):
                    yield f"{trip},{clock(arrival)},{clock(departure)},{place}"


def _line(district: int, number: int, trips_a_bus: int, random: np.random.Generator) -> Line:
    fleet, pulsed = FLEETS[number], number >= len(FREQUENT_FLEETS)
    # Each trip is placed by its time at the middle stop, so that pulses survive the peaks.
    rounds, lead_s = np.divmod(np.arange(fleet) * 2 * TRIP_EVERY_S // fleet, TRIP_EVERY_S)
    turns = np.arange(trips_a_bus) - trips_a_bus // 2
    ways = (rounds[:, None] + turns) % 2
    middle_s = MIDDAY_S + lead_s[:, None] + turns * TRIP_EVERY_S
    if pulsed:
        # Both directions of a route call at each pulse.
        middle_s += middle_s % (2 * TRIP_EVERY_S // fleet)
    else:
        middle_s += random.integers(300)
    hours = middle_s // 3600
    pace = 1 + sum(0.12 * np.exp(-((hours - peak) ** 2) / 4) for peak in PEAK_HOURS)
    links_s = random.uniform(50, 110, (2, STOPS))
    departures = np.cumsum(links_s[ways] * pace[..., None], axis=2).astype(int)
    departures += middle_s[..., None] - departures[..., [HUB]]
    arrivals = departures.copy()
    if pulsed:
        arrivals[..., : HUB + 1] -= HUB_DWELL_S
        departures[..., :HUB] -= HUB_DWELL_S
    bearing = math.pi * number / len(FLEETS)
    return Line(
        district, f"{district + 100}{number:02}", bearing, pulsed, ways, arrivals, departures
    )
