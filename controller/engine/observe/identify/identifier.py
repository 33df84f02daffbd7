"""The step before all others: give an event that names no known trip the one that it is on."""

from datetime import date

from msgspec.structs import replace

from controller.engine.messages import Rejected
from controller.engine.network.schedule import Journey, Key, Schedule
from controller.engine.observe.changes import News, Seen
from controller.engine.observe.identify.clues import ClueReader, Clues
from controller.engine.observe.identify.search import TURNING_S, Search
from controller.engine.observe.identify.ways import ANY_START, Ways
from controller.engine.observe.tracking.paths import Paths
from controller.engine.observe.trip_changes import TripChanges
from controller.engine.state.identity import Assignment, Belief, Identity
from controller.engine.state.memory import State
from feeds.events import Event

FORGOTTEN_S = 7200.0
"""A bus that has been silent this long may have been given any other work."""
SIGHTINGS = ("position", "arrival", "departure")


class Identifier:
    def __init__(self, schedule: Schedule, state: State, trips: TripChanges, paths: Paths) -> None:
        self._schedule = schedule
        self._network = schedule.network
        self._state = state
        self._trips = trips
        self._ways = Ways(schedule, paths)
        self.clues = ClueReader(schedule, self._ways)
        self._search = Search(schedule, state, self._ways, self.clues)

    def name(self, event: Event, seen: Seen) -> Event:
        """The event with its trip, date and start. Raises Rejected if they cannot be told."""
        identity, event = self._state.identities.get(event.vehicle), self.clues.respelt(event)
        sighting = event.type in SIGHTINGS and bool(event.vehicle)
        assignment = self._assignment(identity, event) if identity and sighting else None
        if assignment is None and event.trip in self._network.timetable.trips:
            if identity is not None and sighting:
                self._forget(event.vehicle)
            return event
        clues = self.clues.read(event, assignment)
        key = None if assignment else self.clues.by_start(clues, event)
        if not sighting:
            key = key or _own_journey(identity, event)
            if key is None:
                raise Rejected("unknown_trip")
            return self._on(key, event)
        identity = identity or self._enrol(event.vehicle)
        before = identity.followed
        if key is not None:
            identity.how, identity.trails, identity.beliefs = "start", [], ()
            self._search.settle(event.vehicle, identity, key)
        elif event.time >= identity.time:
            self._follow(identity, clues, event)
        identity.time = max(identity.time, event.time)
        identity.trip, identity.route, identity.block = event.trip, event.route, event.block
        if before is not None and identity.followed != before:
            self._leave(event.vehicle, identity, seen)
        if identity.guess is not None:
            return self._on(identity.guess, event)
        if identity.key is None:
            ended = self._state.current.get(event.vehicle)
            if ended and event.type == "position" and event.time - identity.ended_at <= TURNING_S:
                # As with a bus that names its trip, reports belong to it until the next begins.
                return self._on(ended, event)
            raise Rejected(_refusal(identity, event))
        return self._placed(self._on(identity.key, event), identity)

    def guesses(self, event: Event) -> bool:
        """Whether the trip that an event has been given is no more than the likeliest."""
        identity = self._state.identities.get(event.vehicle)
        return identity is not None and identity.guess is not None and event.type in SIGHTINGS

    def pass_on_doubt(self, vehicle: str, seen: Seen) -> None:
        """A run in doubt is not held, and no other bus waits for it."""
        identity = self._state.identities[vehicle]
        key = self._state.current.get(vehicle)
        if key is None or identity.followed is None or key[:2] != identity.followed[:2]:
            return
        run = self._state.runs[key, vehicle]
        until = -1 if identity.sure else len(run.seen)
        if run.doubtful_until != until:
            run.doubtful_until = until
            seen.changes.append(News(key))

    def assign_trip(self, vehicle: str, journey: Journey, by: str, seen: Seen) -> None:
        """The bus runs this journey, and then the rest of its block or else of its route."""
        trip, limits = journey.trip, self._network.limits
        if self._state.now > journey.arrival(journey.course.last) + limits.max_late_s:
            raise Rejected("not_running")
        ends_s = self._network.latest_s
        if trip.block:
            ends_s = self._block_end_s(trip.block, journey.key[0]) or ends_s
        until = self._schedule.day(journey.key[0]).start + ends_s + limits.max_late_s
        key = (journey.key[0], trip.id, ANY_START) if journey.headway_s else journey.key
        route = "" if trip.block else trip.route
        self._assign(vehicle, Assignment(by, until, key, trip.block, route), seen)

    def assign_block(self, vehicle: str, block: str, by: str, seen: Seen) -> None:
        block, now = self.clues.block(block), self._state.now
        if not block:
            raise Rejected("unknown_block")
        today = self._network.timetable.local_date(now).toordinal()
        for ordinal in (today - 1, today):
            if ends_s := self._block_end_s(block, ordinal):
                until = self._schedule.day(ordinal).start + ends_s + self._network.limits.max_late_s
                if until > now:
                    self._assign(vehicle, Assignment(by, until, block=block), seen)
                    return
        raise Rejected("not_running")

    def unassign(self, vehicle: str, seen: Seen) -> None:
        identity = self._state.identities.get(vehicle)
        if identity is None or identity.assignment is None:
            raise Rejected("not_assigned")
        self._forget(vehicle)
        self._trips.sign_off(vehicle, seen)

    def expire(self, vehicle: str) -> None:
        """Forget a bus that has long been silent, or see that it is looked at again."""
        identity = self._state.identities.get(vehicle)
        if identity is None or identity.look_at > self._state.now:
            return
        assignment = identity.assignment
        identity.look_at = max(identity.time + FORGOTTEN_S, assignment.until if assignment else 0)
        if identity.look_at > self._state.now:
            self._state.due_at(identity.look_at).vehicles.append(vehicle)
        else:
            self._forget(vehicle)

    def _leave(self, vehicle: str, identity: Identity, seen: Seen) -> None:
        """The match has changed: either the bus has ended a trip, or it was never on it."""
        key = self._state.current.get(vehicle)
        if key is None or key == identity.followed:
            return
        journey, run = self._schedule.journey(key), self._state.runs[key, vehicle]
        if identity.followed is None:
            ended = identity.status == "between_trips" or run.index == journey.course.last
        else:
            trip = self._network.timetable.trips[identity.followed[1]]
            ended = trip.pattern is not journey.trip.pattern or _place(identity) < run.index / 2
        if not (ended and 2 * run.index >= journey.course.last):
            self._trips.sign_off(vehicle, seen)

    def _follow(self, identity: Identity, clues: Clues, event: Event) -> None:
        identity.how, assignment = clues.how, identity.assignment
        self._search.take(identity, clues, event)
        if assignment is None or assignment.key is None:
            return
        if self._search.has_run(event.vehicle, identity, assignment.key, event.time):
            assignment.key = None
        else:
            self._search.settle(event.vehicle, identity, assignment.key)

    def _assignment(self, identity: Identity, event: Event) -> Assignment | None:
        """It lapses with its block, or when the driver signs on to some other trip."""
        assignment = identity.assignment
        if assignment is None:
            return None
        known = event.trip in self._network.timetable.trips
        if known and assignment.overrides is None:
            assignment.overrides = event.trip
        if event.time > assignment.until or (known and event.trip != assignment.overrides):
            identity.assignment = None
        return identity.assignment

    def _assign(self, vehicle: str, assignment: Assignment, seen: Seen) -> None:
        state = self._state
        identity = state.identities.get(vehicle) or self._enrol(vehicle)
        current = state.current.get(vehicle)
        identity.assignment, identity.how, identity.weighed_at = assignment, "assigned", 0.0
        identity.beliefs = ()
        for trail in identity.trails:
            trail.after, trail.joined = (), False
        in_block = current and self._schedule.journey(current).trip.block == assignment.block
        key = assignment.key or (current if in_block else None)
        self._search.settle(vehicle, identity, key)
        if current is not None and current != key:
            self._trips.sign_off(vehicle, seen)

    def _block_end_s(self, block: str, ordinal: int) -> int:
        """0 if the block does not run that day."""
        services = self._schedule.day(ordinal).services
        return max(
            (
                max((f.end_s for f in trip.frequencies), default=trip.start_s) + trip.arrivals[-1]
                for trip in self._ways.blocks[block]
                if trip.service in services
            ),
            default=0,
        )

    def _enrol(self, vehicle: str) -> Identity:
        state = self._state
        if len(state.identities) >= self._network.limits.max_runs:
            raise Rejected("too_many_vehicles")
        identity = state.identities[vehicle] = Identity(look_at=state.now + FORGOTTEN_S)
        state.due_at(identity.look_at).vehicles.append(vehicle)
        if (key := state.current.get(vehicle)) is not None:
            # Until now it has named its trip.
            run = state.runs[key, vehicle]
            identity.beliefs = (Belief(key, 1.0, max(run.index, 0), run.time),)
        return identity

    def _forget(self, vehicle: str) -> None:
        self._search.settle(vehicle, self._state.identities.pop(vehicle), None)
        if (key := self._state.current.get(vehicle)) is not None:
            self._state.runs[key, vehicle].doubtful_until = -1

    def _on(self, key: Key, event: Event) -> Event:
        trip = self._network.timetable.trips[key[1]]
        start_s = key[2] if trip.frequencies and key[2] != ANY_START else None
        # A stop's number may be that of another version of the timetable.
        number = None if event.stop else event.stop_sequence
        position = self._network.course(trip).by_sequence.get(event.stop_sequence or -1)
        if position is not None and trip.pattern.stops[position] == event.stop:
            number = event.stop_sequence
        day = date.fromordinal(key[0])
        return replace(event, trip=trip.id, service_date=day, start_s=start_s, stop_sequence=number)

    def _placed(self, event: Event, identity: Identity) -> Event:
        """Pass on where the bus was found, which spares the tracker a search of its own."""
        belief = identity.beliefs[0] if identity.beliefs else None
        if belief is None or belief.key != identity.key or belief.time != event.time:
            return event
        trip = self._network.timetable.trips[event.trip]
        if event.type == "position":
            run = self._state.runs.get((identity.key, event.vehicle))
            found = run is not None and run.track is not None and run.track.fix is not None
            if found or event.lat is None or not identity.sure:
                return event
        elif (
            event.stop_sequence is not None
            or len(self._network.course(trip).by_stop.get(event.stop, ())) < 2
        ):
            return event
        return replace(
            event, stop="", stop_sequence=trip.pattern.sequences[-int(-belief.place // 1)]
        )


def _place(identity: Identity) -> float:
    return next(
        (belief.place for belief in identity.beliefs if belief.key == identity.followed), 0.0
    )


def _own_journey(identity: Identity | None, event: Event) -> Key | None:
    """News of a trip that comes from a bus is of the one that it is on, if we are sure of that."""
    if identity is None or not identity.sure or event.trip != identity.trip:
        return None
    return identity.key


def _refusal(identity: Identity, event: Event) -> str:
    if event.trip and identity.how == "place":
        return "unknown_trip"
    if identity.status == "searching":
        return "unmatched"
    return "off_route" if identity.status == "off_route" else "not_in_service"
