"""Sign-ons: what a dispatcher or a driver says that a bus is running, and for how long."""

from controller.engine.network.schedule import Journey, Key, Schedule
from controller.engine.observe.identify.routings import ANY_START, Routings
from controller.engine.state.identity import Assignment, Identity
from controller.engine.state.memory import State
from feeds.events import Event, Rejection

CORRECTION_S = 600.0
"""A trip that the bus names this soon after the order is the one that the order corrects."""


class Assignments:
    def __init__(self, schedule: Schedule, state: State, routings: Routings) -> None:
        self._schedule = schedule
        self._network = schedule.network
        self._state = state
        self._routings = routings

    def to_trip(self, journey: Journey, by: str, extra: bool) -> Assignment:
        """The bus runs this journey, and then the rest of its block or else of its route."""
        trip, ordinal, now = journey.trip, journey.key[0], self._state.now
        if now > self._too_late(journey):
            raise Rejection("not_running")
        key = (ordinal, trip.id, ANY_START) if journey.headway_s and not extra else journey.key
        if trip.block:
            return Assignment(by, now, self._block_over(trip.block, ordinal), key, trip.block)
        ends_at = max(
            self._schedule.day(ordinal).start + self._network.latest_s, journey.arrival(-1)
        )
        until = ends_at + self._network.limits.max_late_s
        return Assignment(by, now, until, key, route=trip.route)

    def to_block(self, block: str, by: str) -> Assignment:
        if block not in self._routings.blocks:
            raise Rejection("unknown_block")
        now = self._state.now
        today = self._network.timetable.local_date(now).toordinal()
        for ordinal in (today - 1, today):
            if (until := self._block_over(block, ordinal)) > now:
                return Assignment(by, now, until, block=block)
        raise Rejection("not_running")

    def journeys(self, assignment: Assignment) -> list[Journey]:
        """Those with a published start that the bus may run next."""
        if key := assignment.key:
            return [] if key[2] == ANY_START else [self._schedule.journey(key)]
        today = self._network.timetable.local_date(self._state.now).toordinal()
        return [
            self._schedule.journey((ordinal, trip.id, trip.start_s))
            for ordinal in (today - 1, today)
            for trip in self._routings.blocks[assignment.block]
            if trip.service in self._schedule.day(ordinal).services and not trip.frequencies
        ]

    def stands(self, assignment: Assignment, event: Event) -> bool:
        """It lapses with its block, or when the driver signs on to other work."""
        network = self._network
        if (
            assignment.block not in self._routings.blocks
            and assignment.route not in network.controls
        ):
            # The timetable has been replaced.
            return False
        named, key = network.timetable.trip_near(event.trip, event.time), assignment.key
        # A bus on an extra trip names the trip that it copies, as its commands do.
        if named is not None and not (
            key and key in self._state.desk.extras and key[1] == named.id
        ):
            work = named.block or named.id
            if not assignment.overrides and event.time - assignment.at <= CORRECTION_S:
                assignment.overrides = work
            if work != assignment.overrides:
                return False
        return event.time <= assignment.until

    def has_run(self, identity: Identity, key: Key, event: Event) -> bool:
        """Whether the journey that a bus was told to run is behind it."""
        if key[2] == ANY_START:
            return identity.key is not None
        journey, run = self._schedule.journey(key), self._state.runs.get((key, event.vehicle))
        if event.time > self._too_late(journey):
            return True
        last, moved_on = journey.course.last, identity.sure and identity.key != key
        return run is not None and (run.index == last or (moved_on and 2 * run.index > last))

    def _too_late(self, journey: Journey) -> float:
        return journey.arrival(journey.course.last) + self._network.limits.max_late_s

    def _block_over(self, block: str, ordinal: int) -> float:
        """When even a late bus has finished a block, or 0 if it does not run that day."""
        day = self._schedule.day(ordinal)
        ends_s = [
            max((f.end_s for f in trip.frequencies), default=trip.start_s) + trip.arrivals[-1]
            for trip in self._routings.blocks[block]
            if trip.service in day.services
        ]
        return day.start + max(ends_s) + self._network.limits.max_late_s if ends_s else 0.0
