"""From a bus's trails to the chance that it is running each journey."""

import math
from collections.abc import Iterator

from controller.engine.network.schedule import Key, Schedule
from controller.engine.observe.identify import odds
from controller.engine.observe.identify.claims import Claims
from controller.engine.observe.identify.clues import Clues
from controller.engine.observe.identify.routings import ANY_START, Routing, Routings, due_s
from controller.engine.observe.identify.signs import Signs
from controller.engine.observe.identify.trails import UNSEEN, inbound
from controller.engine.state.identity import Belief, Identity, Trail
from controller.engine.state.memory import State
from feeds.events import Event
from feeds.timetable import NO_DIRECTION

NAMED = 300.0
"""How much likelier a trip is for being in the block that the bus names, or nearly named itself."""
RIGHT_DIRECTION, WRONG_DIRECTION = 2.0, 0.05
"""What a reported direction counts for, until the bus's movement speaks for itself."""
CANCELLED = 0.02
KEPT_TO_BLOCK = 0.9
BELIEFS_KEPT = 4
LEAST_CHANCE = 0.01


class Weigher:
    def __init__(self, schedule: Schedule, state: State, routings: Routings) -> None:
        self._schedule = schedule
        self._limits = schedule.network.limits
        self._state = state
        self._routings = routings
        self.claims = Claims(state)
        self.signs = Signs(state)

    def weigh(
        self, identity: Identity, routings: dict[str, Routing], clues: Clues, event: Event
    ) -> list[tuple[Belief, Trail]]:
        """Likeliest first, each with the trail that speaks most for it. Renews the bus's bids."""
        signs = self.signs.weights(event.sign, list(routings.values())) if event.sign else {}
        on_trip = any(inbound(identity, trail, event.time) for trail in identity.trails)
        weights: dict[Key, float] = {}
        best: dict[Key, tuple[float, Trail]] = {}
        for trail in identity.trails:
            routing = routings[trail.way]
            fit = signs.get(routing.name, 1.0) * _fit(trail, routing, event, on_trip)
            for key, weight in self._candidates(identity, trail, routing, clues) if fit else ():
                weights[key] = weights.get(key, 0.0) + fit * weight
                if key not in best or fit * weight > best[key][0]:
                    best[key] = fit * weight, trail
        shares = {key: w * self.claims.free(key, event.vehicle) for key, w in weights.items()}
        total = odds.NO_TRIP + sum(shares.values())
        bids = {key: w / max(total - shares[key], odds.NO_TRIP) for key, w in weights.items()}
        found = []
        for key in sorted(shares, key=lambda key: (-shares[key], key))[:BELIEFS_KEPT]:
            chance, trail = shares[key] / total, best[key][1]
            if chance >= LEAST_CHANCE:
                found.append((Belief(key, chance, trail.last.place, trail.last.time), trail))
        for belief, _ in found:
            if following := self.following(belief.key):
                chance = KEPT_TO_BLOCK * belief.chance
                bids[following] = max(bids.get(following, 0.0), chance / (1 - chance))
        self.claims.bid(event.vehicle, identity, bids)
        return found

    def following(self, key: Key) -> Key | None:
        if key[2] == ANY_START:
            return None
        later = self._schedule.later_in_block(self._schedule.journey(key))
        return later.key if later else None

    def _candidates(
        self, identity: Identity, trail: Trail, routing: Routing, clues: Clues
    ) -> Iterator[tuple[Key, float]]:
        limits, seen, assignment = self._limits, trail.last, identity.assignment
        at_start = trail.waiting or trail.starting
        early_s = limits.max_layover_s if at_start else limits.max_early_s
        plans, unplanned = self._plans(trail)
        # Trips on one routing differ in their running times, so the spell is a generous one.
        into_s = due_s(routing.sample, seen.place)[0]
        from_at = seen.time - limits.max_late_s - 1.5 * into_s
        ready = _readiness(identity, trail, clues) if at_start else 1.0
        unscheduled = []
        for key, trip, base in self._routings.starting(
            routing, from_at, seen.time + early_s - into_s / 2
        ):
            if clues.block not in ("", trip.block):
                continue
            named = bool(clues.block) or clues.trip == trip.id
            if key[2] == ANY_START:
                weight = odds.unscheduled(trail, trip, self._schedule.day(key[0]).start)
                unscheduled.append((weight * (NAMED if named else ready), key))
                continue
            if not -early_s <= odds.lateness_s(seen, trip, base) <= limits.max_late_s:
                continue
            planned, free_at = plans.get(key, (0.0, 0.0))
            if planned < 0:
                continue
            prior = planned + unplanned * (odds.joined(trail, trip) if trail.joined else 1)
            held_up_s = max(free_at - base, 0.0)
            weight = 0.0 if trail.waiting else prior * odds.running(trail, trip, base, held_up_s)
            if at_start:
                waits = planned * odds.waiting(seen.time, base, held_up_s, True)
                spare = (prior - planned) * (1 if named else ready)
                waits += spare * odds.waiting(seen.time, base, held_up_s, False)
                weight += waits * (1 if trail.along_m is None else odds.LAYING_OVER)
            if named or (assignment is not None and assignment.key == key):
                weight *= NAMED
            if self._state.dropped(key, int(seen.place)) and not self._only_by_notice(key):
                weight *= CANCELLED
            yield key, weight
        if unscheduled:
            # They differ only in their hours, so there is nothing to be in doubt of.
            yield max(unscheduled)[::-1]

    def _only_by_notice(self, key: Key) -> bool:
        """Where a bus is seen to go outranks an alert."""
        said = self._state.cancellations[key].statements
        return bool(said) and all(each.selector is not None for each in said)

    def _plans(self, trail: Trail) -> tuple[dict[Key, tuple[float, float]], float]:
        """What the bus's past leads to, and the weight of any other journey.

        For each journey: its chance, which is negative if the bus has run it already, and when
        the bus was free to start it.
        """
        plans: dict[Key, tuple[float, float]] = {}
        known = 0.0
        for belief in trail.after:
            if belief.key[2] == ANY_START:
                continue
            journey = self._schedule.journey(belief.key)
            last = journey.course.last
            if belief.place > last:
                # A new timetable has shortened the trip.
                continue
            if trail.last.place >= belief.place - 1 and belief.place < last:
                plans[belief.key] = plans.get(belief.key, (0.0, 0.0))[0] + belief.chance, 0.0
            elif belief.place > last / 2 and belief.chance > 0.5:
                plans[belief.key] = -1.0, 0.0
            if (following := self.following(belief.key)) and belief.place > 0:
                left_s = journey.trip.arrivals[-1] - due_s(journey.trip, belief.place)[0]
                free_at = min(belief.time + left_s, trail.first.time) + odds.LEAST_TURN_S
                plans[following] = plans.get(following, (0.0, 0.0))[0] + belief.chance, free_at
            known += belief.chance if journey.trip.block else 0.0
        return plans, known * odds.OFF_PLAN + (1 - known) * odds.NOTHING_KNOWN


def _readiness(identity: Identity, trail: Trail, clues: Clues) -> float:
    """How much it says that a bus is at a terminal, for a trip that nothing else points to."""
    if trail.along_m is None or not trail.waiting:
        return 1.0
    time = trail.last.time
    # A bus that has only just come in may be about to leave for the depot.
    stayed = min(max((time - identity.ended_at) / odds.STAYING_S, odds.JOINED), 1.0)
    # The longer it stands, the likelier it is to be parked.
    idle = 1 + ((time - identity.moved_at) / odds.LONG_LAYOVER_S) ** 2
    # Terminals are shared, so one that names no route may be there for any.
    return stayed / idle * (odds.JOINED if clues.how == "place" else 1.0)


def _fit(trail: Trail, routing: Routing, event: Event, on_trip: bool) -> float:
    """How well a trail's movement fits, whatever the trip."""
    if trail.ended and trail.last.time < event.time:
        return 0.0
    misfit = trail.misfit + UNSEEN * (on_trip and trail.last.place == 0)
    fit = math.exp(-misfit)
    unproven = trail.misfit or trail.waiting or trail.first == trail.last
    if unproven and event.direction is not None and routing.sample.direction != NO_DIRECTION:
        fit *= RIGHT_DIRECTION if event.direction == routing.sample.direction else WRONG_DIRECTION
    return fit
