"""One report in, and the journey that the bus is now taken to be on out."""

from controller.engine.messages import Rejected
from controller.engine.network.schedule import Key, Schedule
from controller.engine.observe.identify import stop_trails, trails
from controller.engine.observe.identify.claims import HIGHEST_BID
from controller.engine.observe.identify.clues import ClueReader, Clues
from controller.engine.observe.identify.ways import ANY_START, Way, Ways
from controller.engine.observe.identify.weighing import Scales
from controller.engine.observe.tracking.geometry import metres_apart
from controller.engine.state.identity import Belief, Identity, Status, Trail
from controller.engine.state.memory import State
from feeds.events import Event

TAKEN, KEPT, SURE = 0.8, 0.3, 0.9
"""The chance at which a match is made, down to which it stands, and from which it is trusted."""
MOST_MISFIT = 2.0
"""A bus is not matched by its route alone until it has run some 300 m along it."""
WEIGH_EVERY_S = 20.0
TURNING_S = 600.0
"""For this long after its last stop, a bus is taken to be on its way to the next trip's first."""
PARKED_S = 900.0
"""Longer than any jam or hold, but for a layover."""


class Search:
    def __init__(self, schedule: Schedule, state: State, ways: Ways, clues: ClueReader) -> None:
        self._schedule = schedule
        self._network = schedule.network
        self._state = state
        self._ways = ways
        self._clues = clues
        self._scales = Scales(schedule, state, ways)

    def take(self, identity: Identity, clues: Clues, event: Event) -> None:
        offered = self._clues.ways(clues, event)
        ways = {way.name: way for way in offered if self._ways.in_use(way, event.time)}
        self._keep_trails(identity, ways, clues)
        if event.type == "position" and event.lat is not None and event.lon is not None:
            if event.time == identity.time and identity.point:
                return
            changed = self._at_position(identity, ways, event, (event.lat, event.lon))
        elif event.stop or event.stop_sequence is not None:
            changed = self._at_stop(identity, ways, clues, event)
        else:
            raise Rejected("no_position" if event.type == "position" else "unknown_stop")
        if changed or event.time - identity.weighed_at >= WEIGH_EVERY_S:
            identity.weighed_at = event.time
            self._choose(identity, self._scales.weigh(identity, ways, clues, event), clues, event)

    def settle(self, vehicle: str, identity: Identity, key: Key | None) -> None:
        """There is no doubt of the journey, or that there is none."""
        identity.key, identity.sure, identity.chance = key, key is not None, float(key is not None)
        identity.guess = None
        identity.status = "searching" if key is None else "matched"
        self._scales.claims.bid(vehicle, identity, {} if key is None else {key: HIGHEST_BID})

    def has_run(self, vehicle: str, identity: Identity, key: Key, time: float) -> bool:
        """Whether a journey that a bus was told to run is behind it."""
        if key[2] == ANY_START:
            return identity.key is not None
        journey, run = self._schedule.journey(key), self._state.runs.get((key, vehicle))
        last = journey.course.last
        if time > journey.arrival(last) + self._network.limits.max_late_s:
            return True
        moved_on = identity.sure and identity.key not in (None, key)
        return run is not None and (run.index == last or (moved_on and 2 * run.index > last))

    def _keep_trails(self, identity: Identity, ways: dict[str, Way], clues: Clues) -> None:
        """Drop those that the clues now rule out, and add the ways of the rest."""
        for trail in identity.trails if clues.how == "place" else ():
            route = trail.way.rsplit("\n", 2)[0]
            if route in self._network.controls and trail.way in self._ways.of_route(route):
                ways[trail.way] = self._ways.of_route(route)[trail.way]
        identity.trails = [trail for trail in identity.trails if trail.way in ways]

    def _at_position(
        self, identity: Identity, ways: dict[str, Way], event: Event, where: tuple[float, float]
    ) -> bool:
        """Whether the trails have changed so that they should be weighed at once."""
        time, before = event.time, identity.point
        silent = time - identity.time > trails.HEARD_S
        identity.trails = [t for t in identity.trails if not (t.ended or silent)]
        if time - identity.moved_at > PARKED_S and not self._waits_for_its_time(identity, time):
            identity.trails = [t for t in identity.trails if t.waiting or t.starting]
        moved = trails.follow_position(identity, ways, self._ways, where, time)
        on = [trail for trail in identity.trails if trails.running(trail)]
        astray = all(trail.last.time < time for trail in identity.trails)
        if event.sign and before and identity.moved_at == time and not silent and (on or astray):
            way = ways[on[0].way] if on else None
            self._scales.signs.learn(event.sign, way, metres_apart(before, where))
        mid_trip = any(trails.left_s(ways[t.way], t) > 2 * trails.LAST_STRETCH_S for t in on)
        if identity.sure and mid_trip:
            return False
        if moved:
            for way in ways.values():
                if (path := self._ways.path(way)) is not None:
                    self._add(identity, ways, trails.found_at_position(way, path, where, time))
        return moved or any(trail.ended for trail in identity.trails)

    def _at_stop(
        self, identity: Identity, ways: dict[str, Way], clues: Clues, event: Event
    ) -> bool:
        stations = self._network.stations
        stop_trails.follow_stop(identity, ways, event, stations)
        identity.moved_at = event.time
        turning = event.time - identity.ended_at <= trails.HEARD_S or _at_terminal(identity)
        misfit = trails.UNSEEN if clues.how == "place" else 0.0
        for way in ways.values():
            found = stop_trails.found_at_stop(way, event, stations, misfit)
            self._add(identity, ways, [t for t in found if not (t.ended and turning)])
        return True

    def _add(self, identity: Identity, ways: dict[str, Way], found: list[Trail]) -> None:
        for trail in found:
            rival = next((old for old in identity.trails if trails.same(old, trail)), None)
            if rival is not None and rival.misfit <= trail.misfit:
                continue
            trail.after = identity.beliefs
            trail.joined = trails.joins_midway(identity, ways, trail)
            if rival is not None:
                identity.trails.remove(rival)
            identity.trails.append(trail)
        if len(identity.trails) > trails.MOST_TRAILS:
            identity.trails.sort(key=lambda trail: trail.misfit)
            del identity.trails[trails.MOST_TRAILS :]

    def _waits_for_its_time(self, identity: Identity, time: float) -> bool:
        if identity.key is None or identity.key[2] == ANY_START or not identity.beliefs:
            return False
        journey, belief = self._schedule.journey(identity.key), identity.beliefs[0]
        visit = min(round(belief.place), journey.course.last)
        return time < journey.departure(visit) + PARKED_S

    def _choose(
        self, identity: Identity, found: list[tuple[Belief, Trail]], clues: Clues, event: Event
    ) -> None:
        if sum(belief.chance for belief, _ in found) > 0.5:
            identity.beliefs, identity.way = tuple(belief for belief, _ in found), found[0][1].way
            if trails.inbound(identity, found[0][1], event.time):
                for trail in identity.trails:
                    if trail.waiting:
                        trail.after = identity.beliefs
        named = bool(clues.block or clues.trip)
        for belief, trail in found:
            fits, same = trail.misfit <= MOST_MISFIT, belief.key == identity.key
            sure = fits and belief.chance >= (TAKEN if same and identity.sure else SURE)
            likely = belief.chance >= KEPT if same else belief.chance >= TAKEN and (fits or named)
            # A bus in doubt is told to go, which would send one off early from its terminal.
            if sure or (likely and not (trail.waiting or trail.starting)):
                identity.sure = sure
                identity.key, identity.guess, identity.chance = belief.key, None, belief.chance
                identity.status, identity.ended_at = "matched", event.time if trail.ended else 0.0
                return
        identity.guess = _guess(identity.guess or identity.key, found)
        identity.key, identity.chance, identity.sure = None, 0.0, False
        identity.status = _status(identity, event.time)


def _at_terminal(identity: Identity) -> bool:
    return bool(identity.beliefs) and identity.beliefs[0].place == 0


def _guess(before: Key | None, found: list[tuple[Belief, Trail]]) -> Key | None:
    """The likeliest journey of a bus that is surely running one of several."""
    chances = {
        b.key: b.chance for b, trail in found if trails.running(trail) and not trail.starting
    }
    if sum(chances.values()) < TAKEN:
        return None
    return max(chances, key=lambda key: chances[key] * (2 if key == before else 1))


def _status(identity: Identity, time: float) -> Status:
    """Why a bus has no match."""
    if time - identity.moved_at > PARKED_S:
        return "parked"
    turning = time - identity.ended_at <= TURNING_S and not any(
        map(trails.running, identity.trails)
    )
    if turning or (identity.trails and all(t.ended or t.waiting for t in identity.trails)):
        return "between_trips"
    on_route = any(trail.last.time >= identity.moved_at for trail in identity.trails)
    return "searching" if on_route else "off_route"
