"""The holds that least cost riders, over a few buses and the stretches of route ahead of them.

This is the linear model of Xuan, Argote and Daganzo (2011) with its limits put back: no hold is
negative or above its cap. The result is a small quadratic programme. Costs are rider-seconds.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import piqp
from msgspec import Struct
from numpy.typing import NDArray

from controller.laws.habits import extra_gap
from controller.laws.riders import LEAD_S

Floats = NDArray[np.float64]
RIDGE = 1e-6
"""Makes the least cost unique, where two holds would do the same."""


class Departure(Struct, gc=False):
    """One bus leaving the start of a stretch."""

    bus: Any
    """Whatever names it from one stretch to the next."""
    at: float
    """As forecast, with no more holds."""
    late_s: float
    carried: float
    """The share of a delay on the stretch before that is left here. None is, once it has gone."""
    cap_s: float = 0.0
    price: float = 0.0
    """What each second of a hold here costs those aboard."""
    doubt: float = 0.0
    """How much that price rises with each second, for a hold that may never be made."""


class Stretch(Struct, gc=False):
    """From one checkpoint to a later one."""

    departures: list[Departure]
    """In the order of the forecast."""
    headway_s: float
    weight: float
    """The future counts for less than the present."""
    at_random: float
    """Riders who board each bus on it, having come at random, times the weight of their wait."""
    timed: float
    """The same for those who came for the published time."""
    aboard: float
    beta: float
    """The time that a bus loses over the stretch for each extra second of gap ahead."""


class Plan:
    """The least costly holds, of which only that of the `deciding` departure is of interest."""

    def __init__(self, stretches: Sequence[Stretch], deciding: Departure) -> None:
        held = [each for stretch in stretches for each in stretch.departures if each.cap_s > 0]
        self._own = next(i for i, departure in enumerate(held) if departure is deciding)
        moves, gaps_s, terms = _motion(stretches, len(held))
        spacing, excess_s, self._timed, self._missing, self._late_s = terms
        self._moves = moves
        prices = [departure.price for departure in held]
        self._curvature = gaps_s.T @ (spacing[:, None] * gaps_s)
        self._curvature.flat[:: len(held) + 1] += [departure.doubt + RIDGE for departure in held]
        self._slope = (spacing * excess_s) @ gaps_s + self._timed @ moves + prices
        self.solved = True
        self._holds_s = self._solve([departure.cap_s for departure in held])
        self.hold_s = float(self._holds_s[self._own])

    def gain(self, hold_s: float) -> float:
        """What riders gain on balance by this hold against none, with the others as planned."""
        return self._cost(0.0) - self._cost(hold_s)

    def timed_loss(self, hold_s: float) -> float:
        """What the hold adds to the waits of those who come for a published time."""
        delayed_s = self._late_s + hold_s * self._moves[:, self._own]
        return float(self._timed @ (np.maximum(delayed_s, 0) - np.maximum(self._late_s, 0)))

    def _cost(self, hold_s: float) -> float:
        holds_s = self._holds_s.copy()
        holds_s[self._own] = hold_s
        early_s = np.maximum(-self._late_s - self._moves @ holds_s, 0)
        return float(
            holds_s @ (self._curvature @ holds_s / 2 + self._slope) + self._missing @ early_s
        )

    def _solve(self, caps_s: list[float]) -> Floats:
        """The cost of leaving early has a corner, so each such departure adds an unknown."""
        (early,), count = self._missing.nonzero(), len(caps_s)
        if not len(early) and self._slope.min() >= 0:
            return np.zeros(count)
        size = count + len(early)
        curvature = np.zeros((size, size), order="F")
        curvature[:count, :count] = self._curvature
        slope = np.concatenate((self._slope, self._missing[early]))
        corners: dict[str, Any] = {}
        if len(early):
            corners = {"G": np.eye(len(early), size, count, order="F"), "h_l": -self._late_s[early]}
            corners["G"][:, :count] = self._moves[early]
        most_s = np.array(caps_s + [np.inf] * len(early))
        solver = piqp.DenseSolver()
        solver.setup(curvature, slope, x_l=np.zeros(size), x_u=most_s, **corners)
        if solver.solve() != piqp.PIQP_SOLVED:
            # Fail towards moving.
            self.solved = False
            return np.zeros(count)
        holds_s: Floats = np.minimum(np.maximum(solver.result.x, 0), most_s)[:count]
        return holds_s


def _motion(stretches: Sequence[Stretch], count: int) -> tuple[Floats, Floats, Floats]:
    """How each departure, and the gap ahead of it, moves with each hold, and what that costs.

    A departure keeps the delay of the one before it, plus beta times the excess of its gap there.
    """
    still = [0.0] * count
    moves: list[float] = []
    terms: list[float] = []
    passed_on: dict[Any, tuple[float, float, list[float], list[float]]] = {}
    unknown = 0
    for stretch in stretches:
        headway_s, weight = stretch.headway_s, stretch.weight
        # A long gap keeps more riders waiting for longer, and their boarding delays those aboard.
        spacing = weight * (stretch.at_random + 2 * stretch.aboard * stretch.beta) / headway_s
        ahead_at, ahead = None, still
        for departure in stretch.departures:
            delay_s, move, carried = 0.0, still, departure.carried
            if carried and departure.bus in passed_on:
                delay_s, beta, own, leaders = passed_on[departure.bus]
                delay_s *= carried
                move = [carried * (a + beta * (a - b)) for a, b in zip(own, leaders, strict=True)]
            if departure.cap_s > 0:
                move = move.copy()
                move[unknown] = 1.0
                unknown += 1
            at, late_s = departure.at + delay_s, departure.late_s + delay_s
            excess_s, beta = 0.0, 0.0
            if ahead_at is not None:
                excess_s = at - ahead_at - headway_s
                if carried:
                    beta = stretch.beta
                    delay_s += beta * headway_s * extra_gap(at - ahead_at, headway_s)
            passed_on[departure.bus] = (delay_s, beta, move, ahead)
            timed, missing = weight * stretch.timed, 0.0
            if late_s < 0 and move is not still:
                # Each second early, more of them miss the bus and wait a whole headway.
                missing = timed * (1 + headway_s / max(-late_s, LEAD_S))
            terms += (0.0 if ahead_at is None else spacing, excess_s, timed, missing, late_s)
            moves += move
            ahead_at, ahead = at, move
    moved = np.fromiter(moves, float).reshape(-1, count)
    gaps_s = moved.copy()
    gaps_s[1:] -= moved[:-1]
    return moved, gaps_s, np.fromiter(terms, float).reshape(len(moved), -1).T
