"""What the standing changes to trips, stops and connections come to, under today's timetable.

Nothing here changes an order. Each journey's cancelled stops, its connections and the extra trips
are worked out afresh from the orders, so no reload, clock step or undo leaves a trace in them.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from functools import lru_cache
from itertools import takewhile

from controller.engine.advise.commands import Adviser
from controller.engine.advise.reactions import follow
from controller.engine.messages import Outcome
from controller.engine.network.course import Course
from controller.engine.network.schedule import Journey, Key, starts
from controller.engine.observe.changes import AtStop, Change, Seen
from controller.engine.observe.observer import Observer
from controller.engine.orders import (
    AddTrip,
    Cancel,
    Close,
    ConnectionOrder,
    Hold,
    Logged,
    Protect,
    PublishedTrip,
    Restore,
    TurnShort,
)
from controller.engine.state.desk import PROMISE_LIFE_S, WITHDRAWN, Choice
from controller.engine.state.runs import ORDER, Statement
from feeds.events import Event
from feeds.timetable import DAY_S, Trip

HOUR_S = 3600
AHEAD_S = 25 * HOUR_S
"""Orders with a period are applied to journeys this far from the last full hour: a day at least."""
WATCH_S = 2 * HOUR_S
"""From this long before a stop closes or opens, a bus's lateness decides whether it calls there."""
UNHEARD_LATE_S = 900
"""A trip with no bus heard on it may be this late, and so still meet a closure that has begun."""
LISTED_DAYS = 14
"""A cancellation with a period is listed run by run for this long, so as to have every weekday."""
RETIMED_S = 1800
"""A trip that keeps its id and moves by more than this is taken for another trip."""


def published(trip: Trip) -> PublishedTrip:
    return PublishedTrip(trip.route, trip.start_s, trip.pattern.stops[0], trip.pattern.stops[-1])


def with_period(line: Logged) -> Close | Cancel | None:
    order = line.order
    return order if isinstance(order, Close | Cancel) and order.has_period else None


class InForce:
    def __init__(self, observer: Observer, adviser: Adviser) -> None:
        self._schedule, self._state = adviser.schedule, adviser.state
        self._network = adviser.schedule.network
        self._zone = self._network.timetable.zone
        self._observer = observer
        self._adviser = adviser
        self._calling = lru_cache(maxsize=256)(self._find_calling)

    def journey(self, line: Logged) -> Journey | None:
        """The one journey that an order is about, if the timetable has it."""
        order = line.order
        if not isinstance(order, Cancel | TurnShort | Restore | AddTrip | ConnectionOrder):
            return None
        if order.service_date is None or order.start_s is None:
            return None
        if (trip := self._trip(line, order.trip, order.service_date)) is None:
            return None
        key, then = (order.service_date.toordinal(), trip.id, order.start_s), line.trips
        if trip.frequencies or isinstance(order, AddTrip) or key in self._state.desk.extras:
            return self._schedule.journey(key)
        if order.trip in then and then[order.trip].start_s != order.start_s:
            # It was about an extra trip, which has been withdrawn.
            return None
        return self._schedule.journey((key[0], trip.id, trip.start_s))

    def index(self, line: Logged, journey: Journey) -> int | None:
        """The visit that an order names. A new timetable may have numbered the stops anew."""
        order, course = line.order, journey.course
        if not isinstance(order, TurnShort | AddTrip | ConnectionOrder):
            return 0
        visits = course.by_stop.get(order.stop, [])
        if order.stop_sequence in course.by_sequence:
            numbered = course.visit[course.by_sequence[order.stop_sequence]]
            visits = [numbered] if numbered in visits else visits
        return visits[0] if visits else None

    def feeder(self, line: Logged, journey: Journey, index: int) -> Journey | None:
        if isinstance(line.order, ConnectionOrder) and index in journey.course.hubs:
            for planned in self._adviser.transfers.feeders.into(journey, index):
                meant = self._trip(line, line.order.feeder, planned.journey.date)
                if meant is not None and meant.id == planned.journey.trip.id:
                    return planned.journey
        return None

    def on(self, journey: Journey, *kinds: type) -> list[Logged]:
        """The standing orders of some kinds that are about this journey alone."""
        lines = (each for each in self._state.desk.changes.values() if type(each.order) in kinds)
        return [line for line in lines if (own := self.journey(line)) and own.key == journey.key]

    def cancelling(self, journey: Journey, lines: Iterable[Logged]) -> list[Logged]:
        """Those of the cancellations with a period that take in this journey."""
        found = []
        for line in lines:
            if not isinstance(order := with_period(line), Cancel):
                continue
            if order.trip:
                trip = self._trip(line, order.trip, journey.date)
                named = trip is not None and trip.id == journey.trip.id and not journey.extra
            else:
                named = order.route == journey.trip.route and not journey.extra
            if named and (order.start_s in (None, journey.key[2]) or not journey.trip.frequencies):
                spell = next(order.spells(line.at, self._zone, journey.base), None)
                if spell and spell[0] <= journey.base:
                    found.append(line)
        return found

    def cancelled_runs(self, line: Logged, order: Cancel) -> Iterator[Journey]:
        """The coming runs that a trip's cancellation with a period leaves out."""
        for journey in self._coming_runs(line, order):
            if journey.arrival(-1) > self._state.now and self.cancelling(journey, [line]):
                restored = self.on(journey, Restore)
                if all(each.number < line.number for each in restored):
                    yield journey

    def closed_now(self, route: str, now: float) -> list[str]:
        """The bays at which a route does not stop."""
        closed: set[str] = set()
        for line in self._state.desk.changes.values():
            if isinstance(order := line.order, Close) and order.route in ("", route):
                spell = next(order.spells(line.at, self._zone, now), None)
                if spell and spell[0] <= now:
                    closed |= self._bays(order.stops)
        return sorted(closed)

    def fits(self, line: Logged) -> bool:
        """Whether the timetable and the settings still have what an order is about."""
        network, order = self._network, line.order
        if (route := getattr(order, "route", "")) and route not in network.controls:
            return False
        if isinstance(order, Close):
            return bool(self._calling(order.route, order.stops))
        if isinstance(order, Cancel) and order.has_period:
            return not order.trip or any(self._coming_runs(line, order))
        if line.id not in self._state.desk.changes:
            return True
        journey = self.journey(line)
        if journey is None or (index := self.index(line, journey)) is None:
            return False
        return not isinstance(order, ConnectionOrder) or bool(self.feeder(line, journey, index))

    def ends_at(self, line: Logged) -> float:
        """When an order's period is over. Some stand until they are undone."""
        order = line.order
        if isinstance(order, Hold):
            return line.at + PROMISE_LIFE_S
        if planned := with_period(line):
            return planned.period(line.at, self._zone)[1]
        if (journey := self.journey(line)) is None:
            day: date | None = getattr(order, "service_date", None)
            return self._network.timetable.day_start(day) + 1.5 * DAY_S if day else math.inf
        if isinstance(order, ConnectionOrder) and (index := self.index(line, journey)) is not None:
            if self._state.has_left(journey.key, index):
                return min(journey.departure(index), self._state.now)
            return journey.departure(index) + self._network.limits.max_dispatcher_hold_s
        return self._observer.fleet.forget_at(journey)

    def touched(self, line: Logged, since: float = 0, until: float = math.inf) -> Iterator[Journey]:
        """The journeys that an order may change: if it has a period, those due in that spell."""
        if (order := with_period(line)) is None:
            yield from filter(None, [self.journey(line)])
            return
        state, network = self._state, self._network
        begins, ends = order.period(line.at, self._zone)
        late_s = network.limits.max_late_s
        since = max(since, state.now - late_s - HOUR_S, begins - late_s)
        until = min(until, self._horizon(), ends + WATCH_S)
        if since > until:
            return
        yield from (self._schedule.journey(key) for key in self.unpublished())
        first, last = (network.timetable.local_date(at).toordinal() for at in (since, until))
        days = list(map(self._schedule.day, range(first - network.latest_s // DAY_S, last + 1)))
        route = order.route or next((trip.route for trip in line.trips.values()), "")
        for course, earliest, latest in self._calling(route, getattr(order, "stops", ())):
            yield from (
                day.journey(trip, course, start_s)
                for day in days
                for trip in course.trips
                if trip.service in day.services and all(f.exact for f in trip.frequencies)
                for start_s in starts(trip)
                if day.start + start_s + trip.arrivals[earliest] <= until
                and day.start + start_s + trip.departures[latest] >= since
            )

    def unpublished(self) -> list[Key]:
        """The journeys that are out, though the timetable has no start for them."""
        state = self._state
        return [*(key for out in state.unscheduled.values() for key in out), *state.desk.extras]

    def apply_all(self, outcome: Outcome, under_way_too: bool) -> None:
        """After a change of timetable or clock."""
        state = self._state
        for line in state.desk.changes.values():
            # Earlier releases did not note what an order's trip ids meant.
            day = getattr(line.order, "service_date", None)
            for name in {getattr(line.order, f, "") for f in ("trip", "feeder")} - set(line.trips):
                if day and (trip := self._network.timetable.trip(name, day)):
                    line.trips[name] = published(trip)
        self._work_out_extras()
        journeys = [*map(self._schedule.journey, (*state.cancellations, *state.desk.extras))]
        journeys += (each for line in state.desk.changes.values() for each in self.touched(line))
        self.apply((j for j in journeys if under_way_too or j.key not in state.vehicle_on), outcome)

    def tick(self, outcome: Outcome) -> None:
        """Bring in the journeys that time has brought within an order's reach."""
        state, now = self._state, self._state.now
        journeys: list[Journey] = []
        for line in self._running():
            if now % HOUR_S == 0:
                journeys += self.touched(line, self._horizon() - HOUR_S)
            if self._needs_watching(line):
                journeys += self.touched(line, until=now + WATCH_S)
            elif state.unscheduled:
                journeys += map(self._schedule.journey, self.unpublished())
        if journeys:
            self.apply(journeys, outcome)
        else:
            self._plan_tick()

    def take_in(self, event: Event, changes: list[Change], outcome: Outcome) -> None:
        """A run has been enrolled. If it had no published start, no order has reached it yet."""
        journey = self._schedule.journey(next(reversed(self._state.runs))[0])
        if journey.headway_s and any(self._running()):
            self.apply([journey], outcome)
            stops = (c for c in changes if type(c) is AtStop and c.kind == event.type)
            if any(self._state.dropped(stop.run.key, stop.index) for stop in stops):
                outcome.rejected = "cancelled_trip"

    def apply(self, journeys: Iterable[Journey], outcome: Outcome) -> None:
        """Make these journeys, and all connections and extra trips, as the orders have them."""
        state, seen = self._state, Seen(outcome.records)
        self._work_out_extras()
        own: dict[Key, list[Logged]] = defaultdict(list)
        closures: dict[str, list[Logged]] = defaultdict(list)
        planned = []
        for line in state.desk.changes.values():
            if isinstance(line.order, Close):
                for bay in self._bays(line.order.stops):
                    closures[bay].append(line)
            elif with_period(line):
                planned.append(line)
            elif journey := self.journey(line):
                own[journey.key].append(line)
        before, state.desk.choices = state.desk.choices, self._choices(own)
        # No order with a period reaches these by itself, though it may take them in.
        distant = (j for j in map(self._schedule.journey, own) if j.base > self._horizon())
        for key, journey in {journey.key: journey for journey in (*journeys, *distant)}.items():
            if state.now < self._observer.fleet.forget_at(journey):
                lines = [*own.get(key, ()), *self.cancelling(journey, planned)]
                said = self._ends(journey, lines) + self._skips(journey, closures)
                runs = journey.trip.service in self._schedule.day(key[0]).services
                self._observer.cancellations.say(journey, ORDER, said if runs else [], seen)
        self._adviser.forget_forecasts()
        follow(self._adviser, seen.changes, outcome)
        for key in dict.fromkeys([*before, *state.desk.choices]):
            visit = state.visits.get(state.vehicle_on.get(key, ""))
            if visit and visit.key == key and before.get(key) != state.desk.choices.get(key):
                self._adviser.reconsider(visit, outcome)
        self._plan_tick()

    def _bays(self, stops: tuple[str, ...]) -> set[str]:
        return {bay for stop in stops for bay in self._network.stations.within(stop)}

    def _find_calling(self, route: str, stops: tuple[str, ...]) -> list[tuple[Course, int, int]]:
        """Each course's first and last visits to some stops or, with none, its start."""
        network, bays, found = self._network, self._bays(stops), []
        for name in (name for name in network.controls if route in ("", name)):
            for course in network.route_courses(name):
                if visits := [v for b in bays for v in course.by_stop.get(b, ())] if stops else [0]:
                    found.append((course, min(visits), max(visits)))
        return found

    def _trip(self, line: Logged, name: str, on: date) -> Trip | None:
        """The trip that an order meant by an id, if it runs on that day under any id."""
        network, then = self._network, line.trips.get(name)
        services = self._schedule.day(on.toordinal()).services
        trip = network.timetable.trip(name, on)
        if trip is not None and not (trip.service in services and trip.route in network.controls):
            trip = None
        if then is None or (trip is not None and published(trip) == then):
            return trip
        for course, *_ in self._calling(then.route, ()):
            for other in course.trips:
                if other.service in services and published(other) == then:
                    return other
        if trip and trip.route == then.route and abs(trip.start_s - then.start_s) <= RETIMED_S:
            return trip
        return None

    def _coming_runs(self, line: Logged, order: Cancel) -> Iterator[Journey]:
        first = max(order.period(line.at, self._zone)[0], self._state.now)
        today = self._network.timetable.local_date(first).toordinal()
        for day in map(self._schedule.day, range(today - 1, today + LISTED_DAYS)):
            if trip := self._trip(line, order.trip, day.date):
                yield from (day.journey(trip, self._network.course(trip), s) for s in starts(trip))

    def _work_out_extras(self) -> None:
        state, extras = self._state, {}
        for key in state.desk.extras:
            # One that is no longer ordered is known as an extra until it is over.
            known = self._network.timetable.trip(key[1], date.fromordinal(key[0]))
            over = self._schedule.day(key[0]).start + key[2] + DAY_S < state.now
            if known and known.route in self._network.controls and not over:
                extras[key] = WITHDRAWN
        for line in state.desk.changes.values():
            journey = self.journey(line) if isinstance(line.order, AddTrip) else None
            if journey and (index := self.index(line, journey)) is not None:
                extras[journey.key] = index
        state.desk.extras = extras

    def _choices(self, own: dict[Key, list[Logged]]) -> dict[Key, list[Choice]]:
        choices: dict[Key, list[Choice]] = {}
        longest_s = self._network.limits.max_dispatcher_hold_s
        for key, lines in own.items():
            journey = self._schedule.journey(key)
            for line in lines:
                index = self.index(line, journey)
                if index is not None and (feeder := self.feeder(line, journey, index)):
                    wait_s = longest_s if isinstance(line.order, Protect) else None
                    choices.setdefault(key, []).append(Choice(index, feeder.key, wait_s))
        return choices

    def _ends(self, journey: Journey, lines: list[Logged]) -> list[Statement]:
        """Where a journey is cancelled from. A `restore` outranks earlier cancellations."""
        ends: list[Statement] = []
        if self._state.desk.extras.get(journey.key) == WITHDRAWN:
            return [Statement(ORDER, "deleted", 0, 0)]
        for line in sorted(lines, key=lambda line: line.number):
            if isinstance(line.order, Restore):
                ends = [end for end in ends if end.index]
                ends.append(Statement(ORDER, "restored", 0, line.at))
            elif isinstance(line.order, Cancel):
                ends.append(Statement(ORDER, "cancelled", 0, 0))
            elif isinstance(line.order, TurnShort) and (index := self.index(line, journey)):
                ends.append(Statement(ORDER, "cancelled", journey.course.leave[index] + 1, 0))
        return [end for end in ends if end.index <= journey.course.last]

    def _skips(self, journey: Journey, closures: dict[str, list[Logged]]) -> list[Statement]:
        state, course = self._state, journey.course
        long_gone = state.now - self._network.limits.max_late_s

        def is_past(index: int) -> bool:
            if journey.key in state.vehicle_on:
                return state.has_left(journey.key, index)
            return journey.arrival(index) < long_gone

        # A bus that has gone by has skipped a stop for good, or called there.
        before = state.cancellations.get(journey.key)
        skips = {
            said.index
            for said in (before.statements if before else ())
            if (said.source, said.kind) == (ORDER, "skipped") and is_past(said.index)
        }
        skips.update(course.visit[: max(state.desk.extras.get(journey.key, 0), 0)])
        for bay in closures.keys() & course.by_stop.keys():
            for index in course.by_stop[bay]:
                closed = (self._closes(line, journey, index) for line in closures[bay])
                if not is_past(index) and any(closed):
                    skips.add(index)
        return [Statement(ORDER, "skipped", index, 0) for index in sorted(skips)]

    def _closes(self, line: Logged, journey: Journey, index: int) -> bool:
        """Whether a stop is closed at any time from when a bus is due until it is expected."""
        order, now, run = line.order, self._state.now, self._state.run_of(journey.key)
        due_at = journey.arrival(index)
        if not isinstance(order, Close) or order.route not in ("", journey.trip.route):
            return False
        first, last = sorted((due_at, due_at + run.late_s if run else due_at))
        spell = next(order.spells(line.at, self._zone, max(first - 1, now)), None)
        # A bus that is overdue has still to come, unless it is unheard and long overdue.
        last = max(last, now if run else min(now, due_at + UNHEARD_LATE_S))
        return spell is not None and spell[0] <= last and due_at <= self._horizon()

    def _horizon(self) -> float:
        return self._state.now // HOUR_S * HOUR_S + AHEAD_S

    def _running(self) -> Iterator[Logged]:
        """The orders with a period that had not ended at the tick before."""
        lines = filter(with_period, self._state.desk.changes.values())
        return (line for line in lines if self.ends_at(line) > self._state.now - 60)

    def _needs_watching(self, line: Logged) -> bool:
        if not isinstance(line.order, Close):
            return False
        since, until = self._state.now - HOUR_S, self._state.now + WATCH_S
        spells = takewhile(lambda s: s[0] <= until, line.order.spells(line.at, self._zone, since))
        return any(since < edge <= until for spell in spells for edge in spell)

    def _plan_tick(self) -> None:
        """The engine skips the minutes in which nothing is due."""
        state = self._state
        for line in self._running():
            state.due_at(state.now // HOUR_S * HOUR_S + HOUR_S)
            if self._needs_watching(line):
                state.due_at(state.now)
