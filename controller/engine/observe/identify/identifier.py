"""The step before all others: give an event that names no known trip the one that it is on."""

import math
from contextlib import suppress
from datetime import date

from msgspec.structs import replace

from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.changes import News, Seen
from controller.engine.observe.identify.assignments import Assignments
from controller.engine.observe.identify.choice import TURNING_S
from controller.engine.observe.identify.clues import ClueReader, Clues
from controller.engine.observe.identify.routings import ANY_START, Routings
from controller.engine.observe.identify.search import Search
from controller.engine.observe.stop_events import StopObserver
from controller.engine.observe.tracking.paths import Paths
from controller.engine.observe.trip_changes import TripChanges
from controller.engine.state.identity import Assignment, Belief, Identity
from controller.engine.state.memory import State
from feeds.events import SIGHTINGS, Event, Rejection
from feeds.timetable import DAY_S

FORGOTTEN_S = 7200.0
"""A bus that has been silent this long may have been given any other work."""
UNPROVEN_S = 7 * DAY_S
"""How long a sign-on outlasts its end while no bus at all is heard."""


class Identifier:
    def __init__(
        self,
        schedule: Schedule,
        state: State,
        trips: TripChanges,
        stops: StopObserver,
        paths: Paths,
    ) -> None:
        self._schedule = schedule
        self._network = schedule.network
        self._state = state
        self._trips, self._stops = trips, stops
        routings = Routings(schedule, paths)
        self.clues = ClueReader(schedule, routings)
        self._search = Search(schedule, state, routings, self.clues)
        self._assignments = Assignments(schedule, state, routings)

    def name(self, event: Event, seen: Seen) -> Event:
        """The event with its trip, date and start. Raises Rejection if they cannot be told."""
        identity, event = self._state.identities.get(event.vehicle), self.clues.respelt(event)
        known = event.trip in self._network.timetable.trips
        if event.type not in SIGHTINGS or not event.vehicle:
            return event if known else self._name_news(identity, event)
        self._state.signed_off_at.pop(event.vehicle, None)
        assignment = identity.assignment if identity else None
        if identity and assignment and not self._assignments.stands(assignment, event):
            self._forget(event.vehicle)
            identity = assignment = None
        if known and assignment is None:
            if identity is not None:
                self._forget(event.vehicle)
            return event
        clues = self.clues.read(event, assignment)
        identity = identity or self._enrol(event.vehicle)
        if event.time >= identity.time:
            self._follow(identity, clues, event, seen)
        elif event.time < identity.since:
            raise Rejection("out_of_order")
        return self._name_sighting(identity, event)

    def guesses(self, event: Event) -> bool:
        """Whether the trip that an event has been given is no more than the likeliest."""
        identity = self._state.identities.get(event.vehicle)
        return identity is not None and identity.guess is not None and event.type in SIGHTINGS

    def pass_on_doubt(self, vehicle: str, seen: Seen) -> None:
        """A run in doubt is not held, and no other bus waits for it."""
        identity, key = self._state.identities[vehicle], self._state.current.get(vehicle)
        if key is None or identity.followed is None or key[:2] != identity.followed[:2]:
            return
        run = self._state.runs[key, vehicle]
        until = -1 if identity.sure else len(run.seen)
        if run.doubtful_until != until:
            run.doubtful_until = until
            seen.changes.append(News(key))

    def assign_trip(
        self, vehicle: str, journey: Journey, by: str, seen: Seen, extra: bool = False
    ) -> None:
        """`extra` says that the journey is about to be added as an extra trip."""
        extra = extra or journey.key in self._state.desk.extras
        self._assign(vehicle, self._assignments.to_trip(journey, by, extra), seen)

    def assign_block(self, vehicle: str, block: str, by: str, seen: Seen) -> None:
        self._assign(vehicle, self._assignments.to_block(self.clues.block(block), by), seen)

    def unassign(self, vehicle: str, seen: Seen) -> None:
        identity = self._state.identities.get(vehicle)
        if identity is None or identity.assignment is None:
            raise Rejection("not_assigned")
        self._forget(vehicle)
        self._trips.change_work(vehicle, seen)

    def expire(self, vehicle: str) -> None:
        """Forget a bus that has long been silent, or see that it is looked at again."""
        _, since = self._state.signed_off_at.get(vehicle, ("", math.inf))
        if since + self._network.limits.max_layover_s <= self._state.now:
            del self._state.signed_off_at[vehicle]
        identity = self._state.identities.get(vehicle)
        if identity is None or identity.look_at > self._state.now:
            return
        assignment = identity.assignment
        identity.look_at = max(identity.time + FORGOTTEN_S, assignment.until if assignment else 0)
        if assignment and self._state.heard_at < assignment.until > self._state.now - UNPROVEN_S:
            # No bus has reported since the sign-on ended, so our clock may just be running ahead.
            identity.look_at = max(identity.look_at, self._state.now + FORGOTTEN_S)
        if identity.look_at > self._state.now:
            self._state.due_at(identity.look_at).vehicles.append(vehicle)
        else:
            self._forget(vehicle)

    def _follow(self, identity: Identity, clues: Clues, event: Event, seen: Seen) -> None:
        before, assignment = identity.followed, identity.assignment
        identity.trip, identity.route, identity.block = event.trip, event.route, event.block
        if assignment is None and (key := self.clues.by_start(clues, event)):
            identity.how, identity.trails, identity.beliefs = "start", [], ()
            self._search.settle(event.vehicle, identity, key)
        else:
            identity.how = clues.how
            self._search.take(identity, clues, event)
        if assignment is not None and assignment.key is not None:
            if self._assignments.has_run(identity, assignment.key, event):
                assignment.key = None
            else:
                self._search.settle(event.vehicle, identity, assignment.key)
        identity.time = event.time
        if before is not None and identity.followed != before:
            identity.since = event.time
            self._leave(event.vehicle, identity, seen)

    def _leave(self, vehicle: str, identity: Identity, seen: Seen) -> None:
        """The match has changed: either the bus has ended a trip, or it was never on it."""
        key, followed = self._state.current.get(vehicle), identity.followed
        if key is None or key == followed:
            return
        journey, run = self._schedule.journey(key), self._state.runs[key, vehicle]
        if followed is None:
            ended = identity.status == "between_trips" or run.index == journey.course.last
        else:
            place = next((one.place for one in identity.beliefs if one.key == followed), 0.0)
            ended = 2 * place < run.index
        if not (ended and 2 * run.index >= journey.course.last):
            self._trips.sign_off(vehicle, seen)

    def _name_sighting(self, identity: Identity, event: Event) -> Event:
        key = identity.followed
        if key is None and event.type == "position" and event.time - identity.ended_at <= TURNING_S:
            # As with a bus that names its trip, reports belong to it until the next one begins.
            key = self._state.current.get(event.vehicle)
        if key is None:
            raise Rejection(_refusal(identity, event))
        place = next(
            (b.place for b in identity.beliefs if (b.key, b.time) == (key, event.time)), None
        )
        if event.type == "position":
            run = self._state.runs.get((key, event.vehicle))
            tracked = run is not None and run.track is not None and run.track.fix is not None
            wanted = identity.sure and not tracked
        else:
            course = self._schedule.journey(key).course
            visits = course.by_stop.get(event.stop, ())
            wanted = event.stop_sequence is None and len(visits) > 1
        return on_journey(self._schedule.journey(key), event, place if wanted else None)

    def _name_news(self, identity: Identity | None, event: Event) -> Event:
        """A prediction or a cancellation needs its trip's start, or a bus that we are sure of."""
        key = None
        if event.start_s is not None:
            key = self.clues.by_start(self.clues.read(event, None), event)
        elif identity is not None and identity.sure and event.trip == identity.trip:
            key = identity.key
        if key is None:
            raise Rejection("unknown_trip")
        return on_journey(self._schedule.journey(key), event)

    def _assign(self, vehicle: str, assignment: Assignment, seen: Seen) -> None:
        identity = self._state.identities.get(vehicle) or self._enrol(vehicle)
        identity.assignment, identity.how = assignment, "assigned"
        identity.beliefs = ()
        identity.searched_at = identity.weighed_at = identity.ended_at = 0.0
        for trail in identity.trails:
            trail.after, trail.joined = (), False
        current = self._state.current.get(vehicle)
        in_block = current and self._schedule.journey(current).trip.block == assignment.block
        key = assignment.key or (current if in_block else None)
        self._search.settle(vehicle, identity, key)
        if current is not None and current != key:
            self._trips.change_work(vehicle, seen)
        if vehicle in self._state.signed_off_at:
            self._resume_layover(vehicle, identity, assignment, seen)
        self.pass_on_doubt(vehicle, seen)

    def _resume_layover(
        self, vehicle: str, identity: Identity, work: Assignment, seen: Seen
    ) -> None:
        """A standing bus sends no second arrival, so the first is taken again for its new trip."""
        state = self._state
        journey = self._trips.waiting_for(vehicle, self._assignments.journeys(work))
        if journey is not None:
            since = state.signed_off_at[vehicle][1]
            with suppress(Rejection):
                self._stops.take("arrival", journey, vehicle, 0, since, True, seen)
                identity.beliefs = (Belief(journey.key, 1.0, 0, state.now),)
                self._search.settle(vehicle, identity, journey.key)

    def _enrol(self, vehicle: str) -> Identity:
        state = self._state
        if len(state.identities) >= self._network.limits.max_runs:
            raise Rejection("too_many_vehicles")
        identity = state.identities[vehicle] = Identity(look_at=state.now + FORGOTTEN_S)
        state.due_at(identity.look_at).vehicles.append(vehicle)
        if (key := state.current.get(vehicle)) is not None:
            # It has named its trip until now, so that trip is the first belief.
            run = state.runs[key, vehicle]
            identity.beliefs = (Belief(key, 1.0, max(run.index, 0), run.time),)
        return identity

    def _forget(self, vehicle: str) -> None:
        self._search.settle(vehicle, self._state.identities.pop(vehicle), None)
        if (key := self._state.current.get(vehicle)) is not None:
            self._state.runs[key, vehicle].doubtful_until = -1


def _refusal(identity: Identity, event: Event) -> str:
    if event.trip and identity.assignment is None:
        return "unknown_trip"
    if identity.status == "searching":
        return "unmatched"
    return "off_route" if identity.status == "off_route" else "not_in_service"


def on_journey(journey: Journey, event: Event, place: float | None = None) -> Event:
    """`place` spares later steps a search for the bus, and a choice between two visits."""
    trip, key = journey.trip, journey.key
    stop, number = event.stop, event.stop_sequence
    if place is not None:
        stop, number = "", trip.pattern.sequences[math.ceil(place)]
    elif stop and number is not None:
        # The number may be that of another trip, or of another version of the timetable.
        position = journey.course.by_sequence.get(number)
        if position is None or trip.pattern.stops[position] != stop:
            number = None
    return replace(
        event,
        trip=trip.id,
        service_date=date.fromordinal(key[0]),
        start_s=None if key[2] == ANY_START else key[2],
        stop=stop,
        stop_sequence=number,
    )
