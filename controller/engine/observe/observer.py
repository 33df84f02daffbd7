"""The way in for every event: match it to a journey, and note what it shows."""

from controller.engine.messages import Outcome
from controller.engine.network.schedule import Schedule
from controller.engine.observe.cancellations import Cancellations
from controller.engine.observe.changes import Change, Seen
from controller.engine.observe.extra_trips import note_extra_bus
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.identify.identifier import Identifier
from controller.engine.observe.matching import Matcher
from controller.engine.observe.positions import Positions
from controller.engine.observe.predictions import Predictions
from controller.engine.observe.stop_events import StopObserver
from controller.engine.observe.tracking.paths import Paths
from controller.engine.observe.trip_changes import TripChanges
from controller.engine.state.memory import State
from feeds.events import Event, Rejection
from feeds.timetable import DAY_S, Affixes

ON_ANOTHER_TRIP = ("unknown_trip", "other_route", "off_schedule")


class Observer:
    def __init__(self, schedule: Schedule, state: State) -> None:
        self._schedule, self._network = schedule, schedule.network
        self._state = state
        self._future_s, self._stale_s = self._network.limits.future_s, self._network.limits.stale_s
        self.matcher = matcher = Matcher(schedule, state)
        self.fleet = fleet = Fleet(schedule, state)
        self.cancellations = Cancellations(state, matcher, fleet)
        self._trips = trips = TripChanges(schedule, state, fleet)
        self._stops = StopObserver(schedule, state, fleet, trips)
        timetable = self._network.timetable
        # With affixes set, even an event that names a known trip may have a stop to respell.
        self._plain_trips = timetable.trips if timetable.affixes == Affixes() else {}
        paths = Paths(timetable)
        self.identifier = Identifier(schedule, state, trips, self._stops, paths)
        self._positions = Positions(schedule, state, fleet, trips, self._stops, paths)
        self._predictions = Predictions(schedule, state, matcher, fleet)

    def take(self, event: Event, outcome: Outcome) -> list[Change]:
        """What has changed. `outcome` gets the records, and the reason for any refusal."""
        seen = Seen(outcome.records)
        try:
            self._take(event, seen)
        except Rejection as rejected:
            outcome.rejected = rejected.reason
            if outcome.rejected in ON_ANOTHER_TRIP:
                self._trips.note_stray(event, seen)
        if event.vehicle in self._state.identities:
            self.identifier.pass_on_doubt(event.vehicle, seen)
        return seen.changes

    def check_time(self, event: Event) -> float:
        """The event's age. Raises Rejection if its clock cannot be right."""
        age_s = self._state.now - event.time
        if age_s < -self._future_s:
            raise Rejection("future")
        if not age_s <= DAY_S:
            raise Rejection("too_old")
        return age_s

    def _take(self, event: Event, seen: Seen) -> None:
        state, kind = self._state, event.type
        refusal = None if self.check_time(event) <= self._stale_s else "stale"
        if event.added:
            note_extra_bus(self._network, state, event)
            raise Rejection("added_trip")
        if event.starts_afresh:
            self.cancellations.lapse(event, self._schedule, seen)
            return
        if event.trip not in self._plain_trips or event.vehicle in state.identities:
            event = self.identifier.name(event, seen)
            if self.identifier.guesses(event):
                # Other buses keep their distance from it, but it gets no advice and no record.
                refusal, seen = "unmatched", Seen([], seen.changes)
        journey, fresh = self.matcher.journey(event), refusal is None
        vehicle = state.vehicle_on.get(journey.key)
        if vehicle != event.vehicle:
            vehicle = self.fleet.vehicle_for(journey, event.vehicle, seen)
        if kind == "arrival" or kind == "departure":
            position = self.matcher.position(event, journey, state.runs.get((journey.key, vehicle)))
            self._stops.take(kind, journey, vehicle, position, event.time, fresh, seen, event)
        elif kind == "position":
            self._positions.take(event, journey, vehicle, fresh, seen)
        elif kind == "prediction":
            self._predictions.take(event, journey, seen)
        else:
            # A cancellation is as true an hour later, so it is never stale.
            self.cancellations.take(event, journey, seen)
            return
        if refusal is not None:
            raise Rejection(refusal)
