"""Updating, with each report, the journey that a bus is taken to be on."""

from controller.engine.network.schedule import Key, Schedule
from controller.engine.observe.identify import stop_trails, trails
from controller.engine.observe.identify.choice import PARKED_S, choose
from controller.engine.observe.identify.claims import HIGHEST_BID
from controller.engine.observe.identify.clues import ClueReader, Clues
from controller.engine.observe.identify.routings import ANY_START, Routing, Routings
from controller.engine.observe.identify.weighing import Weigher
from controller.engine.observe.tracking.geometry import Point
from controller.engine.state.identity import Identity, Trail
from controller.engine.state.memory import State
from feeds.events import Event, Rejection
from feeds.stations import metres_apart

WEIGH_EVERY_S = 20.0
SEARCH_EVERY_S, SEARCH_ANYWHERE_EVERY_S = 15.0, 60.0
"""How often new trails are looked for: on a bus's own routings, or on all that pass near it."""


class Search:
    def __init__(
        self, schedule: Schedule, state: State, routings: Routings, clues: ClueReader
    ) -> None:
        self._schedule = schedule
        self._network = schedule.network
        self._routings = routings
        self._clues = clues
        self._weigher = Weigher(schedule, state, routings)

    def take(self, identity: Identity, clues: Clues, event: Event) -> None:
        route = self._weigher.signs.route(event.sign) if clues.how == "place" else ""
        if route in self._network.controls:
            clues = Clues("route", route)
        routings = {routing.name: routing for routing in self._clues.routings(clues, event)}
        self._keep_trails(identity, routings, clues)
        if event.type == "position" and event.lat is not None and event.lon is not None:
            if event.time == identity.time and identity.point:
                return
            changed = self._at_position(identity, routings, clues, event, (event.lat, event.lon))
        elif event.stop or event.stop_sequence is not None:
            changed = self._at_stop(identity, routings, clues, event)
        else:
            raise Rejection("no_position" if event.type == "position" else "unknown_stop")
        if changed or event.time - identity.weighed_at >= WEIGH_EVERY_S:
            identity.weighed_at = event.time
            found = self._weigher.weigh(identity, routings, clues, event)
            choose(identity, found, bool(clues.block or clues.trip), event.time)

    def settle(self, vehicle: str, identity: Identity, key: Key | None) -> None:
        """There is no doubt of the journey, or that there is none."""
        identity.key, identity.sure, identity.chance = key, key is not None, float(key is not None)
        identity.guess = None
        identity.status = "searching" if key is None else "matched"
        self._weigher.claims.bid(vehicle, identity, {} if key is None else {key: HIGHEST_BID})

    def _keep_trails(self, identity: Identity, routings: dict[str, Routing], clues: Clues) -> None:
        """Drop those that the clues now rule out, and add the routings of the rest."""
        for trail in identity.trails if clues.how == "place" else ():
            route = trail.way.rsplit("\n", 2)[0]
            if route in self._network.controls and trail.way in self._routings.of_route(route):
                routings[trail.way] = self._routings.of_route(route)[trail.way]
        identity.trails = [trail for trail in identity.trails if trail.way in routings]

    def _at_position(
        self,
        identity: Identity,
        routings: dict[str, Routing],
        clues: Clues,
        event: Event,
        where: Point,
    ) -> bool:
        """Whether the trails have changed so that they should be weighed at once."""
        time, before = event.time, identity.point
        silent = time - identity.time > trails.HEARD_S
        identity.trails = [t for t in identity.trails if not (t.ended or silent)]
        if time - identity.moved_at > PARKED_S and not self._waits_for_its_time(identity, time):
            identity.trails = [t for t in identity.trails if t.waiting or t.starting]
        trails.follow_position(identity, routings, self._routings, where, time)
        on = [trail for trail in identity.trails if trails.running(trail)]
        astray = all(trail.last.time < time for trail in identity.trails)
        if event.sign and before and identity.moved_at == time and not silent and (on or astray):
            routing = routings[on[0].way] if on else None
            self._weigher.signs.learn(event.sign, routing, metres_apart(before, where))
        mid_trip = any(trails.left_s(routings[t.way], t) > 2 * trails.LAST_STRETCH_S for t in on)
        ended = any(trail.ended for trail in identity.trails)
        every_s = SEARCH_ANYWHERE_EVERY_S if clues.how == "place" else SEARCH_EVERY_S
        moved = identity.moved_at > identity.searched_at or not identity.trails
        due = ended or (moved and time - identity.searched_at >= every_s)
        if not due or (identity.sure and mid_trip):
            return False
        identity.searched_at = time
        for routing in routings.values():
            if (path := self._routings.path(routing)) is not None:
                found = trails.found_at_position(routing, path, where, time)
                self._add(identity, routings, clues, found)
        return True

    def _at_stop(
        self, identity: Identity, routings: dict[str, Routing], clues: Clues, event: Event
    ) -> bool:
        stations = self._network.stations
        visits = (stop_trails.visits(routing, event, stations) for routing in routings.values())
        if routings and not any(visits):
            raise Rejection("unknown_trip" if event.trip and not identity.key else "unknown_stop")
        stop_trails.follow_stop(identity, routings, event, stations)
        identity.moved_at = event.time
        at_terminal = bool(identity.beliefs) and identity.beliefs[0].place == 0
        turning = at_terminal or event.time - identity.ended_at <= trails.HEARD_S
        misfit = trails.UNSEEN if clues.how == "place" else 0.0
        for routing in routings.values():
            found = stop_trails.found_at_stop(routing, event, stations, misfit)
            self._add(identity, routings, clues, [t for t in found if not (t.ended and turning)])
        return True

    def _add(
        self, identity: Identity, routings: dict[str, Routing], clues: Clues, found: list[Trail]
    ) -> None:
        for trail in found:
            rival = next((old for old in identity.trails if trails.same(old, trail)), None)
            if rival is not None and rival.misfit <= trail.misfit:
                continue
            trail.after = identity.beliefs
            # A bus that names no route may be on one that only shares a street with ours.
            stranger = clues.how == "place" and trail.last.place > 0
            trail.joined = stranger or trails.joins_midway(identity, routings, trail)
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
