"""The way in for every event: match it to a journey, and note what it shows."""

from controller.engine.messages import Outcome
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.calls import note_extra_bus
from controller.engine.observe.cancellations import Cancellations
from controller.engine.observe.changes import Change, Seen
from controller.engine.observe.detours import unmodified
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.identify.identifier import Identifier
from controller.engine.observe.matching import Matcher
from controller.engine.observe.notices import Notices
from controller.engine.observe.positions import Positions
from controller.engine.observe.predictions import Predictions
from controller.engine.observe.stop_events import StopObserver
from controller.engine.observe.tracking.paths import Paths
from controller.engine.observe.trip_changes import TripChanges
from controller.engine.state.memory import State
from controller.engine.state.runs import Statement
from feeds.events import SIGHTINGS, Event, Rejection
from feeds.timetable import DAY_S, Affixes

ON_ANOTHER_TRIP = ("unknown_trip", "other_route", "off_schedule", "trip_mismatch")
REPLACED = Statement("\npositions", "retimed", 0, 0)
"""A position may say that its trip has been replaced by one with other times."""


class Observer:
    def __init__(self, schedule: Schedule, state: State) -> None:
        self._network = schedule.network
        self._state = state
        self._future_s, self._stale_s = self._network.limits.future_s, self._network.limits.stale_s
        self.matcher = matcher = Matcher(schedule, state)
        self.fleet = fleet = Fleet(schedule, state)
        self.cancellations = Cancellations(schedule, state, matcher, fleet)
        self.notices = Notices(schedule, state, self.cancellations)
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
        if kind not in SIGHTINGS and (kind == "notice" or event.withdraws):
            # A file of alerts may lie unchanged for weeks, and is as true as ever.
            if event.time > state.now:
                self.check_time(event)
            (self.notices.take if kind == "notice" else self.notices.withdraw)(event, seen)
            return
        refusal = None if self.check_time(event) <= self._stale_s else "stale"
        if event.added:
            # An accepted arrival would have to be answered.
            if not note_extra_bus(self._network, state, event) or kind == "arrival":
                raise Rejection("added_trip")
            return
        if event.trip not in self._plain_trips or event.vehicle in state.identities:
            event = self.identifier.name(event, seen)
            if self.identifier.guesses(event):
                # Other buses keep their distance from it, but it gets no advice and no record.
                refusal, seen = "unmatched", Seen([], seen.changes)
        identified = event.vehicle in state.identities and kind in SIGHTINGS
        if (event.route or event.start_s is not None) and not identified:
            event = self.matcher.checked(event, self.identifier.clues.route(event.route))
        journey, fresh = self.matcher.journey(event), refusal is None
        if event.on_detour:
            event = unmodified(state, event, journey)
        vehicle = state.vehicle_on.get(journey.key)
        if vehicle != event.vehicle:
            vehicle = self.fleet.vehicle_for(journey, event.vehicle, seen)
        alerted = state.notices and refusal != "unmatched" and journey.key in state.cancellations
        if kind == "arrival" or kind == "departure":
            position = self.matcher.position(event, journey, state.runs.get((journey.key, vehicle)))
            if alerted:
                self.notices.contradict(event, journey, journey.course.visit[position], seen)
            self._stops.take(kind, journey, vehicle, position, event.time, fresh, seen, event)
        elif kind == "position":
            if alerted:
                self.notices.contradict(event, journey, None, seen)
            if event.retimed:
                self.cancellations.say(journey, REPLACED.source, [REPLACED], seen)
            self._positions.take(event, journey, vehicle, fresh, seen)
        else:
            self._take_news(event, journey, seen)
            if event.is_advance_news:
                # A cancellation is as true an hour later, so it is never stale.
                return
        if refusal is not None:
            raise Rejection(refusal)

    def _take_news(self, event: Event, journey: Journey, seen: Seen) -> None:
        if event.type == "prediction":
            self._predictions.take(event, journey, seen)
        elif event.type == "cancellation":
            self.cancellations.take(event, journey, seen)
        else:
            self.cancellations.update(event, journey, seen)
            self._predictions.update(event, journey, seen)
