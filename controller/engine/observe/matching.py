"""Finding the journey and the visit that an event speaks of."""

from msgspec.structs import replace

from controller.engine.network.course import Course
from controller.engine.network.schedule import Journey, Key, Schedule, starts
from controller.engine.state.memory import State
from controller.engine.state.runs import DEPARTED, Run
from feeds.events import CallUpdate, Event, Rejection
from feeds.naming import TripFinder
from feeds.timetable import DAY_S, Trip

EARLINESS_WEIGHT = 3
"""Buses are late far more often than early, which settles a choice between two visits."""
MISSED_LAP_S = 1800
LAYOVER_WEIGHT = 1.25
"""At a terminal, being early is nearly as likely as being late."""
SHORTEST_LAP_S = 300
BYGONE_WEIGHT = 3
"""A cancellation is more often about the next run of a trip than about the last."""
NOTICE_DAYS = 400
"""A trip may be cancelled as far ahead as a timetable reaches, which is about a year."""


class Matcher:
    def __init__(self, schedule: Schedule, state: State) -> None:
        self._schedule = schedule
        self._network = schedule.network
        self._around = schedule.network.stations.around
        self._state = state
        self._finder = TripFinder(self._network.timetable)

    def checked(self, event: Event, route: str) -> Event:
        """If the route or start names another trip than the id, use that. Raises Rejection."""
        time, day, start_s = event.time, event.service_date, event.start_s
        trip = self._network.timetable.trip_near(event.trip, time, day)
        if (
            trip is None
            or self._extra(event)
            or not self._finder.contradict(trip, route, start_s, day, time)
        ):
            return event
        ahead = event.is_advance_news
        run = self._finder.run(trip.id, route, event.direction, start_s, day, time, ahead)
        return replace(event, **run.fields)

    def journey(self, event: Event) -> Journey:
        if event.start_s is not None and (extra := self._extra(event)):
            return self._schedule.journey(extra)
        key = self._state.current.get(event.vehicle)
        if key is not None and key[1] == event.trip:
            journey = self._schedule.journey(key)
            same_day = event.service_date is None or event.service_date.toordinal() == key[0]
            if same_day and (not journey.trip.frequencies or self._same_lap(event, journey)):
                return journey
        trip = self._network.timetable.trip_near(event.trip, event.time, event.service_date)
        if trip is None:
            raise Rejection("unknown_trip")
        if trip.route not in self._network.controls:
            raise Rejection("other_route")
        ordinal = self._service_day(event, trip)
        start_s = self._start(event, trip, ordinal) if trip.frequencies else trip.start_s
        return self._schedule.journey((ordinal, trip.id, start_s))

    def position(self, event: Event, journey: Journey, run: Run | None) -> int:
        """The position in the pattern, which for a stop listed twice running may be either."""
        options = self._options(event, journey.trip, journey.course)
        if len(options) == 1:
            return options[0]
        late_s = run.late_s if run else 0.0

        def misfit(visit: int) -> float:
            off_s = event.time - journey.arrival(visit) - late_s
            return off_s if off_s >= 0 else -off_s * (EARLINESS_WEIGHT if visit else 0)

        if run is None or run.index < 0 or event.time < run.time:
            # A bus that is leaving, or has come from another trip, is not ending this one.
            other = self._state.current.get(event.vehicle, journey.key)
            changed = (run is None or run.index < 0) and other != journey.key
            changed = changed and event.time >= self._state.runs[other, event.vehicle].time
            starting = (changed or event.type == "departure") and options[-1] == journey.course.last
            return min(options[:-1] if starting else options, key=misfit)
        ahead = [visit for visit in options if visit > run.index]
        if run.index in options:
            leaving = event.type == "departure" and not run.seen[run.index] & DEPARTED
            return run.index if leaving else min([run.index, *ahead], key=misfit)
        if not ahead:
            return options[-1]
        return ahead[0] if misfit(ahead[0]) < MISSED_LAP_S else min(ahead, key=misfit)

    def visit(self, event: Event, journey: Journey) -> int:
        """The visit that news of a trip is about: the first, unless it names a stop."""
        if not event.stop and event.stop_sequence is None:
            return 0
        return journey.course.visit[self.position(event, journey, self._state.run_of(journey.key))]

    def listed(self, call: CallUpdate, journey: Journey) -> int:
        """The position that a call is about: on a loop, the next that the bus comes to."""
        if not call.stop and call.stop_sequence is None:
            return 0
        options = self._options(call, journey.trip, journey.course)
        run = self._state.run_of(journey.key)
        return next((i for i in options if run is None or i >= run.index), options[-1])

    def _extra(self, event: Event) -> Key | None:
        """The extra trip whose start the event gives."""
        extras = self._state.desk.extras
        if not extras or event.start_s is None:
            return None
        day = event.service_date or self._network.timetable.local_date(event.time)
        overnight = event.start_s >= DAY_S and event.service_date is None
        keys = ((day.toordinal() - n, event.trip, event.start_s) for n in range(1 + overnight))
        return next((key for key in keys if key in extras), None)

    def _options(self, event: Event | CallUpdate, trip: Trip, course: Course) -> list[int]:
        if event.stop_sequence is not None:
            position = course.by_sequence.get(event.stop_sequence)
            if position is None:
                raise Rejection("unknown_stop")
            planned = trip.pattern.stops[position]
            if event.stop not in ("", planned) and planned not in self._around(event.stop):
                raise Rejection("stop_mismatch")
            return [position]
        visits = course.by_stop.get(event.stop)
        if visits is None:
            # A bus sent to another bay of a station is still at that station.
            visits = sorted(v for s in self._around(event.stop) for v in course.by_stop.get(s, ()))
        if not visits:
            raise Rejection("unknown_stop")
        return visits

    def _service_day(self, event: Event, trip: Trip) -> int:
        windows = trip.frequencies
        first_s = min(f.start_s for f in windows) if windows else trip.start_s
        last_s = (max(f.end_s for f in windows) if windows else trip.start_s) + trip.arrivals[-1]
        if windows and event.is_advance_news and event.start_s is not None:
            # One run is meant, and the nearest day for it may not be the nearest for the trip.
            first_s = _start_on_service_day(trip, event.start_s)
            last_s = first_s + trip.arrivals[-1]
        today = self._network.timetable.local_date(event.time).toordinal()
        if event.service_date is None:
            ordinals = range(today - 1 - last_s // DAY_S, today + 2)
        else:
            stated = event.service_date.toordinal()
            ahead_days = NOTICE_DAYS if event.is_advance_news else 8
            if not -ahead_days <= today - stated <= 8:
                raise Rejection("not_running")
            # Some feeds give the calendar date for a trip that runs past midnight.
            ordinals = range(stated - (last_s >= DAY_S and not event.is_advance_news), stated + 1)

        past_weight = BYGONE_WEIGHT if event.is_advance_news else 1

        def distance(ordinal: int) -> float:
            day_s = event.time - self._schedule.day(ordinal).start
            return max(first_s - day_s, (day_s - last_s) * past_weight, 0)

        # The nearest day is the one meant, even if the trip runs only on another.
        nearest = min(ordinals, key=distance)
        if trip.service not in self._schedule.day(nearest).services:
            raise Rejection("not_running")
        return nearest

    def _same_lap(self, event: Event, journey: Journey) -> bool:
        """Whether an event on a frequency-based trip continues the vehicle's present run."""
        if event.start_s is not None:
            return (event.start_s - journey.key[2]) % DAY_S == 0
        run = self._state.runs[journey.key, event.vehicle]
        course = journey.course
        if event.time - run.time > self._network.limits.max_late_s:
            return False
        if event.type == "position":
            return run.index < course.last
        if event.type not in ("arrival", "departure") or event.time < run.time:
            return True
        options = self._options(event, journey.trip, course)
        if run.index == course.last and options[0] < course.last:
            # At the end of a loop, anything but an exact repeat opens the next lap.
            return event.type == "arrival" and event.time == run.time and len(options) > 1
        furthest = course.visit[options[-1]]
        if event.type == "departure" and len(options) > 1 and furthest == course.last:
            furthest = options[-2]
        if furthest == run.index == 0 and event.type == "departure" and not journey.headway_s:
            return not self._is_the_start_before(event, journey)
        # A small step back is a late or repeated message. A large one is the next lap, and so
        # is a small one after long enough to have gone round.
        half_s = journey.trip.arrivals[-1] / 2
        back_s = journey.trip.arrivals[max(run.index, 0)] - journey.trip.arrivals[furthest]
        gone_round = event.time - run.time > max(half_s, SHORTEST_LAP_S)
        left = furthest < run.index or (furthest == run.index and run.seen[furthest] & DEPARTED)
        return back_s <= half_s and not (gone_round and left)

    def _is_the_start_before(self, event: Event, journey: Journey) -> bool:
        """Whether a bus taken to be early for one start shows, by leaving, that it was late."""
        ordinal, name, own_s = journey.key
        before_s = max((start for start in starts(journey.trip) if start < own_s), default=None)
        if before_s is None or (ordinal, name, before_s) in self._state.vehicle_on:
            return False
        early_s = journey.base - event.time
        return own_s - before_s - early_s < early_s * EARLINESS_WEIGHT

    def _start(self, event: Event, trip: Trip, ordinal: int) -> int:
        """The start of a new run of a frequency-based trip."""
        day_s = event.time - self._schedule.day(ordinal).start
        position = 0
        if event.start_s is not None and event.is_advance_news:
            # It may come long before the run, so its own time says nothing of the start.
            start_s = _start_on_service_day(trip, event.start_s)
        elif event.start_s is not None:
            start_s = event.start_s + DAY_S * round((day_s - event.start_s) / DAY_S)
        else:
            if event.is_advance_news:
                raise Rejection("no_start_time")
            if event.stop or event.stop_sequence is not None:
                position = self._options(event, trip, self._network.course(trip))[0]
            start_s = int(day_s - trip.arrivals[position])
        window = min(trip.frequencies, key=lambda f: max(f.start_s - start_s, start_s - f.end_s))
        if max(window.start_s - start_s, start_s - window.end_s) > self._network.limits.max_late_s:
            raise Rejection("not_running")
        laying_over = event.start_s is None and position == 0 and event.type != "departure"
        if window.exact:
            return self._exact_start(event, trip, ordinal, start_s, laying_over)
        if laying_over:
            start_s = max(start_s, window.start_s)
        while event.start_s is None and (ordinal, trip.id, start_s) in self._state.vehicle_on:
            start_s += 1
        return start_s

    def _exact_start(
        self, event: Event, trip: Trip, ordinal: int, start_s: int, laying_over: bool
    ) -> int:
        if event.start_s is not None:
            return min(starts(trip), key=lambda planned: abs(planned - start_s))

        def misfit(planned: int) -> tuple[bool, float]:
            early_weight = LAYOVER_WEIGHT if laying_over else EARLINESS_WEIGHT
            taken = (ordinal, trip.id, planned) in self._state.vehicle_on
            return taken, max(start_s - planned, (planned - start_s) * early_weight)

        return min(starts(trip), key=misfit)


def _start_on_service_day(trip: Trip, start_s: int) -> int:
    """Feeds write a start after midnight as 00:30 as well as 24:30."""
    first, last = trip.frequencies[0], trip.frequencies[-1]
    return start_s + DAY_S * (start_s < first.start_s and start_s + DAY_S < last.end_s)
