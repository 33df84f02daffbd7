"""Every score of a service, made of sums that add across stops, hours, days and routes."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple
from numpy.typing import ArrayLike, NDArray

BUNCHED_SHARE = 0.25
"""A bus is bunched when its gap is under this share of the planned one."""
FREQUENT_S = 1200
"""Up to this headway a line is judged by its gaps, and beyond it by its timetable."""
LONGEST_HEADWAY_S = 3600
"""A longer planned gap is a break in service."""
WAIT_WEIGHT = 2.0
"""Seconds of riding that a second of waiting is worth: the usual figure in appraisal."""

Floats = NDArray[np.float64]
Seconds = TypeVar("Seconds", float, Floats)
Key = TypeVar("Key", bound=Hashable)


def rider_cost_s(wait_s: Seconds, ride_s: Seconds) -> Seconds:
    return WAIT_WEIGHT * wait_s + ride_s


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


@dataclass(frozen=True, slots=True)
class Ratio:
    """A measure that is one of a score's sums over another."""

    part: str
    whole: str

    def __get__(self, score: "Score", _: object = None) -> float | None:
        return share(getattr(score, self.part), getattr(score, self.whole))


class Score(Struct, frozen=True, gc=False):
    """The fields are sums. The measures follow them, and are None where nothing was measured."""

    visits: float = 0
    """At checkpoints, where regularity and punctuality are judged."""
    gaps: float = 0
    """Between two buses with no unheard one between them. `_s2` marks a sum of squares."""
    gap_s: float = 0
    gap_s2: float = 0
    planned_s: float = 0
    planned_s2: float = 0
    error_s2: float = 0
    bunched: float = 0
    due_gaps: float = 0
    """This and the next four count every gap, even one with an unheard bus in it."""
    due_s: float = 0
    due_s2: float = 0
    heard_s: float = 0
    heard_s2: float = 0
    timed: float = 0
    """The visits that have a published time."""
    early: float = 0
    late: float = 0
    late_s: float = 0
    cancelled_visits: float = 0

    trips_due: float = 0
    trips_seen: float = 0
    trips_cancelled: float = 0
    whole_trips: float = 0
    """Trips seen at both ends. The next five are sums over them."""
    total_trip_s: float = 0
    published_trip_s: float = 0
    total_end_late_s: float = 0
    metres: float = 0
    """In straight lines between stops, and the time taken over them."""
    metres_s: float = 0

    starts: float = 0
    """Departures from a first stop that have a published time."""
    total_start_delay_s: float = 0
    explained_starts: float = 0
    """Those of which it is known when the bus came in."""
    total_came_late_s: float = 0
    total_stood_s: float = 0
    layovers: float = 0
    total_layover_s: float = 0
    late_for_next: float = 0
    """Buses that came in after their next trip was due out."""

    holds: float = 0
    advised_s: float = 0
    answered: float = 0
    """Holds whose bus was seen to leave."""
    obeyed: float = 0
    connections_made: float = 0
    """This and the next count what was advised, whatever the buses did."""
    connections_given_up: float = 0
    feeders: float = 0
    """Feeders that came, where the bus that was to wait was seen to leave."""
    feeders_met: float = 0

    # Only a simulation knows the rest.
    held_s: float = 0
    trips_run: float = 0
    """On a logged day, with those that are taken to have run unheard."""
    trips_advisable: float = 0
    """Those heard to arrive before their last stop, which is when a bus is advised."""
    riders: float = 0
    counted_riders: float = 0
    total_wait_s: float = 0
    total_ride_s: float = 0
    total_cost_s: float = 0
    cost_at_random_s: float = 0
    """The total if no rider came for a published time, and next if every rider did."""
    cost_all_timed_s: float = 0
    timed_riders: float = 0
    left_behind: float = 0
    stranded: float = 0
    connections: float = 0
    """Riders who meant to change buses."""
    missed: float = 0
    hub_departures: float = 0
    total_hub_loss_s: float = 0

    headway_s = Ratio("due_s", "due_gaps")
    bunched_share = Ratio("bunched", "gaps")
    early_share = Ratio("early", "timed")
    late_share = Ratio("late", "timed")
    mean_late_s = Ratio("late_s", "timed")
    trip_s = Ratio("total_trip_s", "whole_trips")
    end_late_s = Ratio("total_end_late_s", "whole_trips")
    start_delay_s = Ratio("total_start_delay_s", "starts")
    """How late buses leave their first stop. An early start counts as none."""
    came_late_s = Ratio("total_came_late_s", "explained_starts")
    """The part of the start delay before the bus was in and its driver rested."""
    stood_s = Ratio("total_stood_s", "explained_starts")
    """The part after it, less the time that it takes to pull out of the terminal."""
    layover_s = Ratio("total_layover_s", "layovers")
    late_for_next_share = Ratio("late_for_next", "layovers")
    mean_hold_s = Ratio("advised_s", "holds")
    """Of each hold that was advised."""
    obeyed_share = Ratio("obeyed", "answered")
    hold_s = Ratio("held_s", "trips_seen")
    """How long a bus really stood for holds, on each trip."""
    wait_s = Ratio("total_wait_s", "riders")
    ride_s = Ratio("total_ride_s", "riders")
    cost_s = Ratio("total_cost_s", "riders")
    hub_loss_s = Ratio("total_hub_loss_s", "hub_departures")
    """Riders' time lost to holds and missed connections, for each departure with feeders."""

    @classmethod
    def total(cls, scores: Iterable[Self]) -> Self:
        return cls(*map(sum, zip(*map(astuple, scores), strict=True)))

    @property
    def headway_cv(self) -> float | None:
        """How far gaps stray from the planned ones, as a share of the mean planned gap."""
        return share(math.sqrt(max(self.error_s2 * self.gaps, 0)), self.planned_s)

    @property
    def excess_wait_s(self) -> float | None:
        """For a rider who turns up at random, the mean wait beyond the timetable's."""
        return _excess_wait_s(self.gap_s, self.gap_s2, self.planned_s, self.planned_s2)

    @property
    def excess_wait_at_worst_s(self) -> float | None:
        """The same, if no bus that went unheard ran."""
        return _excess_wait_s(self.heard_s, self.heard_s2, self.due_s, self.due_s2)

    @property
    def on_time_share(self) -> float | None:
        return share(self.timed - self.early - self.late, self.timed)

    @property
    def seen_share(self) -> float | None:
        """Of the trips that were due and not cancelled."""
        return share(self.trips_seen, self.trips_due - self.trips_cancelled)

    @property
    def overrun_share(self) -> float | None:
        """Trip time beyond the published, as a share of it."""
        return share(self.total_trip_s - self.published_trip_s, self.published_trip_s)

    @property
    def speed_kmh(self) -> float | None:
        return share(3.6 * self.metres, self.metres_s)

    def cost_if_timed_s(self, timed_share: float) -> float | None:
        """A rider's cost if that share of them came for a published time."""
        total_s = (1 - timed_share) * self.cost_at_random_s + timed_share * self.cost_all_timed_s
        return share(total_s, self.riders)

    @property
    def timed_share(self) -> float | None:
        """Of the riders who do not change buses, those taken to come for a published time."""
        return share(self.timed_riders, self.riders - self.connections)


def _excess_wait_s(gap_s: float, gap_s2: float, due_s: float, due_s2: float) -> float | None:
    return (gap_s2 / gap_s - due_s2 / due_s) / 2 if gap_s and due_s else None


class Dated(Protocol):
    """Something that happened, or should have, on one trip."""

    @property
    def time(self) -> float: ...

    @property
    def service_date(self) -> date: ...

    @property
    def start_s(self) -> int: ...


class Terms(NamedTuple):
    """What each of some visits, holds or trips adds to a score."""

    items: Sequence[Dated]
    columns: Mapping[str, Floats]
    """By the name of a field of Score, a value for each item."""

    @classmethod
    def of(cls, items: Sequence[Dated], **columns: ArrayLike) -> Self:
        """A single value stands for every item."""
        zeros = np.zeros(len(items))
        return cls(items, {name: zeros + np.asarray(each) for name, each in columns.items()})


def score_of(*terms: Terms) -> Score:
    sums: dict[str, float] = defaultdict(float)
    for each in terms:
        for name, column in each.columns.items():
            sums[name] += float(column.sum())
    return Score(**sums)


def scores_by(terms: Iterable[Terms], key: Callable[[Dated], Key]) -> dict[Key, Score]:
    """A score for each hour, day or whatever else the key tells apart."""
    numbers: dict[Key, int] = {}
    numbered = [
        (each, [numbers.setdefault(key(item), len(numbers)) for item in each.items])
        for each in terms
    ]
    sums = {name: np.zeros(len(numbers)) for name in Score.__struct_fields__}
    for each, groups in numbered:
        for name, column in each.columns.items() if groups else ():
            sums[name] += np.bincount(groups, column, len(numbers))
    rows = np.array(list(sums.values())).T.tolist()
    return {group: Score(*row) for group, row in zip(numbers, rows, strict=True)}
