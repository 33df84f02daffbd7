"""Who wants to travel: origins, destinations, and when riders come to their stops."""

import zlib
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from msgspec import Struct

from controller.engine.network.schedule import Schedule
from controller.laws.riders import LEAD_S, RANDOM_UP_TO_S, TIMED_FROM_S
from controller.measures.scores import Floats
from controller.studies.simulate.roster import Calibrated, DatedTrip, Ints, Variant
from controller.studies.simulate.scenario import Scenario

FREQUENT_BOARDINGS_PER_H = 80.0
INFREQUENT_BOARDINGS_PER_H = 20.0
LEAD_SHAPE = 3.0
"""Riders who use the timetable come early, by a gamma-distributed time with a mean of LEAD_S."""
LONGEST_GAP_S = 3600.0
POPULARITY_SD = 0.5
FOCUS = 0.45
"""The share of riders whom the centre, or the commuters' terminal, draws."""


class Travellers(Struct, frozen=True):
    """Riders of one variant, as arrays. `rows` index its runs; the next two, its calls."""

    rows: Ints
    origins: Ints
    destinations: Ints
    came_at: Floats


def longest_ride_s(planned_s: Floats) -> Floats:
    """A rider takes any bus to the right stop, unless it goes a long way round."""
    return 1.25 * planned_s + 180


class Sister(Struct, frozen=True):
    """A variant that serves some of another's riders, or that variant itself."""

    variant: Variant
    calls: dict[int, int]
    """Its call at each of the other's origins."""
    serves: np.ndarray
    """By origin and destination."""
    before_s: Floats
    """By run and origin: the time since this variant's last departure, and until its next."""
    after_s: Floats


class VariantDemand:
    """The riders of one variant."""

    def __init__(
        self,
        variant: Variant,
        others: list[Variant],
        scenario: Scenario,
        calibrated: Calibrated,
        schedule: Schedule,
    ) -> None:
        self.variant, given = variant, scenario.timed_share
        configured = (schedule.journey(run.key).control(0).timed_share for run in variant.runs)
        self._timed_shares = np.array(
            [own if given is None else given for own in configured], float
        )
        self.arrivals = np.array([run.arrivals for run in variant.runs], dtype=np.float64)
        self.departures = np.array([run.departures for run in variant.runs], dtype=np.float64)
        self._published = np.array([run.published for run in variant.runs])
        self.sisters = [s for other in others if (s := self._sister(other)).serves.any()]
        self.weights = _weights(variant, scenario)
        """By origin and destination."""
        leaving = self.weights.sum(axis=1)
        onward = self.weights / np.maximum(leaving, 1e-300)[:, None]
        # Each row's distribution is lifted by its number, so one search serves every origin.
        self._ladder = (
            onward.cumsum(axis=1).clip(max=1) + np.arange(len(leaving))[:, None]
        ).ravel()
        self.boarding = self._boarding(leaving, scenario, calibrated)
        """Expected riders, by run and call."""
        self.alighting = self.boarding @ onward
        self.onward = onward[None]
        """By hour, origin and destination: where riders go. The last hour stands for later ones."""
        legs = calibrated.legs(variant.runs[0]) if scenario.boardings_per_h is None else ()
        self.counted = any(leg.boardings_per_h for *_, leg in legs)
        """The numbers of riders come from counts, and are not invented."""
        self.by_stop = False
        """They were counted on at each stop, and so already follow the gaps before each run."""

    def going(self, runs: Sequence[DatedTrip], origin: int) -> Floats:
        """For each run, the share of those who board at a call that gets off at each other."""
        hours = np.array([run.start_s // 3600 for run in runs], dtype=np.int64)
        return np.asarray(self.onward[hours.clip(0, len(self.onward) - 1), origin])

    def draw(self, random: np.random.Generator) -> Travellers:
        calls = len(self.variant.stops)
        # Twice too many are drawn, then thinned, so that a longer gap gathers more riders.
        counts = random.poisson(2 * self.boarding).ravel()
        rows, origins = np.divmod(np.repeat(np.arange(counts.size), counts), calls)
        steps = origins + random.uniform(1e-9, 1 - 1e-9, len(rows))
        destinations = np.searchsorted(self._ladder, steps) - origins * calls
        before_s, after_s, _ = self.gaps(rows, origins, destinations)
        kept = random.random(len(rows)) * (before_s + after_s) < before_s
        return self.timed(rows[kept], origins[kept], destinations[kept], random)

    def timed(
        self, rows: Ints, origins: Ints, destinations: Ints, random: np.random.Generator
    ) -> Travellers:
        """Give riders who mean to catch these runs the times at which they come."""
        before_s, after_s, last = self.gaps(rows, origins, destinations)
        share = self.timed_shares(rows, (before_s + after_s) / 2)
        # Everyone looks up the day's last bus.
        looks_up = last | (random.random(len(rows)) < share)
        early_s = np.where(
            looks_up,
            random.gamma(LEAD_SHAPE, LEAD_S / LEAD_SHAPE, len(rows)),
            random.random(len(rows)) * before_s,
        )
        return Travellers(rows, origins, destinations, self.departures[rows, origins] - early_s)

    def timed_shares(self, rows: Ints, headways_s: Floats) -> Floats:
        """Of the riders for these runs, those who come for the published time, if there is one."""
        usual = np.interp(headways_s, (RANDOM_UP_TO_S, TIMED_FROM_S), (0, 1))
        given = self._timed_shares[rows]
        return np.asarray(np.where(np.isnan(given), usual, given) * self._published[rows])

    def gaps(
        self, rows: Ints, origins: Ints, destinations: Ints
    ) -> tuple[Floats, Floats, np.ndarray]:
        """The planned gaps either side, among all buses that would do, and whether none follows."""
        before_s, after_s = np.full(len(rows), np.inf), np.full(len(rows), np.inf)
        for sister in self.sisters:
            serves = sister.serves[origins, destinations]
            np.minimum(before_s, sister.before_s[rows, origins], out=before_s, where=serves)
            np.minimum(after_s, sister.after_s[rows, origins], out=after_s, where=serves)
        last = np.isinf(after_s)
        before_s = np.where(before_s > LONGEST_GAP_S, after_s, before_s).clip(max=LONGEST_GAP_S)
        return before_s, np.where(after_s > LONGEST_GAP_S, before_s, after_s), last

    def _sister(self, other: Variant) -> Sister:
        variant, calls = self.variant, len(self.variant.stops)
        own, theirs = variant.runs[0], other.runs[0]
        serves = np.zeros((calls, calls), dtype=bool)
        before_s, after_s = (np.full(self.departures.shape, np.inf) for _ in range(2))
        places = {stop: at for at, stop in reversed(list(enumerate(other.stops)))}
        shared = {
            origin: origin if other is variant else places[stop]
            for origin, stop in enumerate(variant.stops)
            if stop in places
        }
        for origin, at in shared.items():
            for name, destination in variant.ahead[origin].items():
                if (end := other.ahead[at].get(name)) is not None:
                    planned_s = np.float64(own.arrivals[destination] - own.departures[origin])
                    ride_s = theirs.arrivals[end] - theirs.departures[at]
                    serves[origin, destination] = ride_s <= longest_ride_s(planned_s)  # type: ignore[arg-type]
            times = np.sort([-np.inf, *(run.departures[at] for run in other.all_day), np.inf])
            due = self.departures[:, origin]
            before_s[:, origin] = due - times[np.searchsorted(times, due) - 1]
            after_s[:, origin] = times[np.searchsorted(times, due, "right")] - due
        return Sister(other, shared, serves, before_s, after_s)

    def _boarding(self, leaving: Floats, scenario: Scenario, calibrated: Calibrated) -> Floats:
        runs, calls = self.departures.shape
        rows, origins = np.divmod(np.arange(runs * calls), calls)
        before_s, after_s, _ = self.gaps(rows, origins, np.minimum(origins + 1, calls - 1))
        headways_s = ((before_s + after_s) / 2).reshape(runs, calls)
        per_h = scenario.boardings_per_h
        usual = np.interp(
            np.median(headways_s[:, :-1], axis=1),
            (RANDOM_UP_TO_S, 1.5 * TIMED_FROM_S),
            (FREQUENT_BOARDINGS_PER_H, INFREQUENT_BOARDINGS_PER_H),
        )
        hours = (self.arrivals[:, -1] - self.departures[:, 0]) / 3600
        boarding = np.outer(hours * (usual if per_h is None else per_h), leaving)
        if per_h is None:
            for run, riders, headway_s in zip(self.variant.runs, boarding, headways_s, strict=True):
                _calibrate(run, riders, headway_s, scenario, calibrated)
        return boarding


def _calibrate(
    run: DatedTrip, riders: Floats, headway_s: Floats, scenario: Scenario, calibrated: Calibrated
) -> None:
    """Counted riders replace the guess. Without counts, they follow from boarding times."""
    for start, end, leg in calibrated.legs(run):
        if start == 0 and leg.load is not None and riders[0]:
            riders[0] = leg.load
        part = slice(start + 1, end + 1)
        if leg.boardings_per_h is not None and (guessed := riders[part].sum()):
            riders[part] *= leg.boardings_per_h * headway_s[part] / 3600 / guessed
        elif scenario.board_s:
            # Where the timetable lists no stop on the way, the checkpoint stands for them all.
            on_the_way = slice(start + 1, end) if riders[start + 1 : end].any() else part
            shares = _shares(riders[on_the_way])
            if leg.beta is not None and riders[end]:
                riders[end] = max(leg.beta, 0) * headway_s[end] / scenario.board_s
            if leg.running_beta is not None:
                riders[start + 1 : end] = 0
                boarding_s = max(leg.running_beta, 0) * headway_s[on_the_way]
                riders[on_the_way] += shares * boarding_s / scenario.board_s


def _weights(variant: Variant, scenario: Scenario) -> Floats:
    """The share of the variant's riders between each pair of its calls."""
    times = np.array(variant.runs[0].departures, dtype=np.float64)
    times -= times[0]
    # A stop stands for the stretch of road around it, and some are always busier than others.
    size = (np.gradient(times) + 15) * [_popularity(stop) for stop in variant.stops]
    allowed = np.zeros((len(times), len(times)))
    for origin, ahead in enumerate(variant.ahead):
        allowed[origin, list(ahead.values())] = 1
    allowed *= np.not_equal.outer(variant.stops, variant.stops)
    nearness = np.exp(-abs(times - times[:, None]) / scenario.ride_scale_s)
    weights = _shares(allowed * np.outer(size, size) * nearness)
    if scenario.shape == "even":
        return weights
    along = times / max(times[-1], 1)
    focus = 0.5 if scenario.shape == "centre" else float(variant.direction != 1)
    near = np.exp(-abs(along - focus) / 0.05)
    drawn = _shares(allowed * (np.outer(size, near) + np.outer(near, size)))
    return (1 - FOCUS) * weights + FOCUS * drawn


def _shares(weights: Floats) -> Floats:
    return weights / (float(weights.sum()) or 1.0)


def _popularity(stop: str) -> float:
    rank = (zlib.crc32(stop.encode(errors="replace")) % 1000 + 0.5) / 1000
    return float(np.exp(POPULARITY_SD * NormalDist().inv_cdf(rank)))
