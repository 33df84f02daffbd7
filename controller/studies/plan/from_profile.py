"""What a profile says about one route, as answers to the planning commands' questions."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from controller.settings.profile import END_OF_SERVICE_S, EndToEnd, Fitted, Leg, Profile
from controller.studies.plan.transfer import Segment
from feeds.errors import InputError
from feeds.numbers import quoted
from feeds.times import format_minute

Row = TypeVar("Row", bound=Fitted)

MOST_BETA = 0.9


def in_period(rows: Sequence[Row], day_s: float) -> Row:
    """The row whose period holds a time of day, or else the nearest."""
    for row in rows:
        if row.start_s <= day_s <= row.end_s - 1:
            return row
    return min(rows, key=lambda row: max(row.start_s - day_s, day_s - row.end_s + 1))


def whole_beta(leg: Leg) -> float:
    """Boarding at every stop of a leg, as if it all took place at the checkpoint."""
    return min((leg.beta or 0) + (leg.running_beta or 0), MOST_BETA)


class RouteProfile:
    """A route at one time of day: by default, in the period with the most trips seen."""

    def __init__(self, path: Path, profile: Profile, route: str, day_s: int | None) -> None:
        self._name = f"{path}: route {quoted(route)}"
        trips = [trip for trip in profile.trips if trip.route == route]
        if not trips:
            known = ", ".join(sorted({trip.route for trip in profile.trips}))[:300] or "none"
            raise InputError(f"{self._name} is not in the profile; its routes are: {known}")
        busiest = max(trips, key=lambda trip: trip.samples)
        self._day_s = (busiest.start_s + busiest.end_s) // 2 if day_s is None else day_s
        self._legs = [leg for leg in profile.legs if leg.route == route]
        self._ways = {
            direction: in_period([t for t in trips if t.direction == direction], self._day_s)
            for direction in sorted({trip.direction for trip in trips})
        }
        self._asked_s, self._names = day_s, profile.names
        self._used: dict[int, EndToEnd] = {}

    def used(self) -> list[str]:
        """The directions and periods that the answers so far have come from."""
        notes = []
        for way in self._used.values():
            period = f"{format_minute(way.start_s)} to {format_minute(way.end_s)}"
            if (way.start_s, way.end_s) == (0, END_OF_SERVICE_S):
                period = "all day"
            note = f"From the profile: route {way.route}, direction {way.direction}, {period}."
            if self._asked_s is not None and not way.start_s <= self._asked_s < way.end_s:
                note += f" It has nothing nearer to {format_minute(self._asked_s)}."
            notes.append(note)
        return notes

    def control(self, direction: int | None) -> dict[str, Any]:
        way = self._way(direction)
        # A bus is not held at its last stop, so the last leg needs no slack of this kind.
        legs = self._legs_of(way)[:-1] or self._legs_of(way)
        return {
            "stops": [leg.to_stop for leg in legs],
            "stop_names": [self._names.stop(leg.to_stop) for leg in legs],
            "sigma_s": [max(leg.running_sd_s or 0, 1) for leg in legs],
            "beta": [whole_beta(leg) for leg in legs],
            "headway_s": way.headway_s,
            "cruise_s": max(sum(leg.running_s or 0 for leg in legs) / len(legs), 1),
            "ride_stops": (len(way.stops) - 1) / 2,
        }

    def slack(self) -> dict[str, Any]:
        times_s = self.round_trips_s()
        headway_s = next((way.headway_s for way in self._ways.values() if way.headway_s), None)
        # The fleet that keeps today's headway, with one standard deviation to spare.
        cycle_s = float(np.mean(times_s) + np.std(times_s))
        return {"round_trips_s": times_s, "buses": headway_s and math.ceil(cycle_s / headway_s)}

    def transfer(self, stop: str | None, direction: int | None) -> dict[str, Any]:
        """The legs that lead to a stop: by default, the end of the trip."""
        way = self._way(direction) if stop is None else self._way_to(stop, direction)
        legs = self._legs_of(way)[: way.stops.index(stop or way.stops[-1], 1)]
        approach: list[Segment] = []
        for leg in reversed(legs):
            # Hall's a runs to the arrival, and a bus that goes on must board its riders first.
            dwell_s = (leg.dwell_s or 0) if approach else 0
            a_s, b = (leg.drift_s or 0) + dwell_s, leg.recovery or 0
            approach.append(Segment(max(leg.scheduled_s or 0, 1), a_s, b, leg.variance_s2 or 1))
        return {"approach": approach}

    def round_trips_s(self) -> list[float]:
        """Every pairing of a trip out with a trip back."""
        ways = list(self._ways.values())
        if len(ways) == 1 and ways[0].stops[0] != ways[0].stops[-1]:
            # Only one way was seen, or the feed has no directions: the way back is its like.
            ways *= 2
        totals = np.zeros(1)
        for way in ways[-2:]:
            self._used[way.direction] = way
            if not way.times_s:
                raise InputError(f"{self._name} has no trip that was seen from end to end")
            totals = np.add.outer(totals, way.times_s).ravel()
        return [float(total) for total in totals]

    def late_sd_s(self, stop: str | None) -> float:
        """At a stop: by default, the less punctual end of the route."""
        ways = self._ways.values() if stop is None else [self._way_to(stop, None)]
        legs = [self._legs_of(way)[way.stops.index(stop or way.stops[-1], 1) - 1] for way in ways]
        known = [leg.late_sd_s for leg in legs if leg.late_sd_s is not None]
        if not known:
            raise InputError(f"{self._name} has too few arrivals there to tell their spread")
        return max(known)

    def _way(self, direction: int | None) -> EndToEnd:
        if direction is not None and direction not in self._ways:
            known = ", ".join(map(str, self._ways))
            raise InputError(f"{self._name} has no direction {direction}; it has {known}")
        return self._ways[min(self._ways) if direction is None else direction]

    def _way_to(self, stop: str, direction: int | None) -> EndToEnd:
        ways = list(self._ways.values()) if direction is None else [self._way(direction)]
        for way in ways:
            if stop in way.stops[1:]:
                return way
        known = ", ".join(dict.fromkeys(name for way in ways for name in way.stops[1:]))
        raise InputError(f"{self._name} reaches no checkpoint {quoted(stop)}; it reaches {known}")

    def _legs_of(self, way: EndToEnd) -> list[Leg]:
        self._used[way.direction] = way
        legs = []
        for ends in pairwise(way.stops):
            periods = [
                leg
                for leg in self._legs
                if leg.direction == way.direction and (leg.from_stop, leg.to_stop) == ends
            ]
            if not periods:
                raise InputError(f"{self._name} has no leg from {ends[0]} to {ends[1]}")
            legs.append(in_period(periods, self._day_s))
        return legs
