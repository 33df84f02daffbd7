"""Alerts and detours. They stand in the engine, and are laid on each day's trips as it nears.

A bus that is seen running outranks an alert. That part of the alert is then in doubt, and is set
aside until no bus has contradicted it for `DOUBT_S`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from zlib import crc32

from msgspec.structs import replace

from controller.engine.network.schedule import Journey, Key, Schedule, starts
from controller.engine.observe.cancellations import Cancellations
from controller.engine.observe.changes import Seen
from controller.engine.state.memory import State
from controller.engine.state.runs import Contradiction, Notice, NoticeKey, Statement
from feeds.events import Event, Origin, Rejection, Selector
from feeds.timetable import DAY_S, Trip

DOUBT_S = 3600
"""Longer than the headway of most routes, so that the next bus renews it."""
REVIEW_S = 1800
UNHEARD_S = 30 * DAY_S
"""A notice whose source has not mentioned it for so long, or has been removed, is forgotten."""
EMPTY_FOR_S = 120
"""A server that restarts may send nothing for a poll or two."""
MAX_NOTICES = 20_000


class Notices:
    def __init__(self, schedule: Schedule, state: State, cancellations: Cancellations) -> None:
        self._schedule, self._network = schedule, schedule.network
        self._state = state
        self._cancellations = cancellations

    def take(self, event: Event, seen: Seen) -> None:
        state, origin = self._state, event.origin or Origin()
        key = (event.source, origin.series, origin.entity)
        notice = state.notices.get(key)
        if not event.selectors:
            if notice is not None:
                self._end(key, seen)
            return
        if notice is None:
            if len(state.notices) >= MAX_NOTICES:
                raise Rejection("oversized")
            notice = state.notices[key] = Notice((), (), self._cancellations.heard_at(event))
        notice.heard_at = state.now
        if (notice.selectors, notice.periods) != (event.selectors, event.periods):
            places = {selector: n for n, selector in enumerate(event.selectors)}
            doubted = ((places.get(notice.selectors[n]), by) for n, by in notice.doubts.items())
            notice.doubts = {n: by for n, by in doubted if n is not None}
            notice.selectors, notice.periods = event.selectors, event.periods
            notice.said_at = self._cancellations.heard_at(event)
            self._apply(key, notice, seen)

    def withdraw(self, event: Event, seen: Seen) -> None:
        """Take back a deleted entity, or all that a full dataset has left out."""
        state, whole, keeps = self._state, event.origin or Origin(), set(event.keeps)
        series = f"{event.source}\n{whole.series}"
        if len(state.emptied) >= MAX_NOTICES:
            state.emptied.clear()
        if event.empty and state.now - state.emptied.setdefault(series, state.now) < EMPTY_FOR_S:
            return
        state.emptied.pop(series, None)

        def withdrawn(source: str, origin: Origin | None, time: float) -> bool:
            if source.partition("\n")[0] != event.source or origin is None or origin in keeps:
                return False
            if whole.entity:
                return origin.entity == whole.entity
            # A journal of 0.2.0 keeps what has been said again by its time alone.
            older = time <= event.time if event.origin else time < event.time
            return older and origin.series == whole.series

        def gone(said: Statement) -> bool:
            return said.selector is None and withdrawn(said.source, said.origin, said.time)

        for name, notice in list(state.notices.items()):
            if withdrawn(name[0], Origin(*name[1:]), notice.said_at):
                self._end(name, seen)
        touched = [k for k, each in state.cancellations.items() if any(map(gone, each.statements))]
        for key in touched:
            self._cancellations.replace(self._schedule.journey(key), gone, (), seen)

    def contradict(self, event: Event, journey: Journey, visit: int | None, seen: Seen) -> None:
        """A bus is on a journey and, unless it has only given its position, at a visit."""
        state, limits = self._state, self._network.limits
        ends_at = journey.arrival(journey.course.last) + limits.max_late_s
        if not journey.base - limits.max_early_s <= event.time <= ends_at:
            return
        for said in state.cancellations[journey.key].statements:
            if said.origin is None or said.selector is None or event.time < said.time:
                continue
            key = (said.source, said.origin.series, said.origin.entity)
            notice = state.notices.get(key)
            if notice is None or notice.selectors[said.selector].detour:
                continue
            if said.kind == "cancelled" or said.index == visit:
                by = Contradiction(event.time, event.vehicle, journey.trip.route)
                notice.doubts[said.selector] = by
                self._apply(key, notice, seen)

    def review(self, key: NoticeKey, seen: Seen) -> None:
        notice, now = self._state.notices.get(key), self._state.now
        if notice is not None and notice.review_at <= now:
            if now - max([notice.heard_at, *map(max, notice.periods)]) > UNHEARD_S:
                self._end(key, seen)
            else:
                self._apply(key, notice, seen)

    def _end(self, key: NoticeKey, seen: Seen) -> None:
        self._apply(key, replace(self._state.notices.pop(key), selectors=()), seen)

    def _apply(self, key: NoticeKey, notice: Notice, seen: Seen) -> None:
        state, origin = self._state, Origin(*key[1:])
        said: dict[Key, list[Statement]] = {
            k: [] for k in notice.journeys if k in state.cancellations
        }
        for number, selector in enumerate(notice.selectors):
            base = Statement(key[0], "cancelled", 0, notice.said_at, origin, number)
            found = list(self._selected(selector, notice, base))
            if not self._in_doubt(notice, number, found):
                for journey, statement in found:
                    if selector.detour or not self._seen_since(journey, statement):
                        said.setdefault(journey.key, []).append(statement)

        def gone(old: Statement) -> bool:
            return old.selector is not None and (old.source, old.origin) == (key[0], origin)

        for name, statements in said.items():
            with suppress(Rejection):
                self._cancellations.replace(self._schedule.journey(name), gone, statements, seen)
        notice.journeys = [name for name, statements in said.items() if statements]
        if notice.selectors:
            # The notices of one poll are not all reviewed in the same minute.
            notice.review_at = state.now + REVIEW_S + crc32(ascii(key).encode()) % REVIEW_S
            state.due_at(notice.review_at).notices.append(key)

    def _in_doubt(
        self, notice: Notice, number: int, found: list[tuple[Journey, Statement]]
    ) -> bool:
        if (last := notice.doubts.pop(number, None)) is None:
            return False
        for journey, statement in found:
            if (later := self._seen_since(journey, statement)) and later.time > last.time:
                last = later
        if self._state.now - last.time < DOUBT_S:
            notice.doubts[number] = last
        return number in notice.doubts

    def _seen_since(self, journey: Journey, said: Statement) -> Contradiction | None:
        """A bus that has run where an alert says that none does."""
        run = self._state.run_of(journey.key)
        if run is None:
            return None
        ran = run.time > said.time or run.index == journey.course.last
        if ran if said.kind == "cancelled" else self._state.has_served(journey.key, said.index):
            return Contradiction(run.time, run.vehicle, journey.trip.route)
        return None

    def _selected(
        self, selector: Selector, notice: Notice, said: Statement
    ) -> Iterator[tuple[Journey, Statement]]:
        bays = self._network.stations.within(selector.stop)
        periods = [(start, end or math.inf) for start, end in notice.periods] or [(0, math.inf)]
        said = replace(said, kind="skipped") if selector.stop else said
        for journey in self._journeys(selector):
            course = journey.course
            if selector.detour:
                yield from ((journey, each) for each in _detoured(journey, selector, said))
                continue
            visits = sorted(visit for bay in bays for visit in course.by_stop.get(bay, ()))
            for visit in visits if selector.stop else [0]:
                whole_trip = selector.trips and not selector.stop
                last_at = journey.departure(course.last if whole_trip else visit)
                # An alert about one dated trip is often shown only until it would have left.
                shown_at = notice.said_at if selector.dates else math.inf
                first_at = min(journey.arrival(visit), shown_at)
                if any(start <= last_at and first_at < end for start, end in periods):
                    yield journey, replace(said, index=visit)

    def _journeys(self, selector: Selector) -> Iterator[Journey]:
        """Those that are not long over, and start within a day."""
        network, now = self._network, self._state.now
        today, trips = network.timetable.local_date(now).toordinal(), self._trips
        places = [("route", route) for route in selector.routes]
        if selector.stop and not places:
            places = [("stop", bay) for bay in sorted(network.stations.within(selector.stop))]
        for day in map(self._schedule.day, (today - 1, today, today + 1)):
            if selector.dates and day.date not in selector.dates:
                continue
            named = [network.timetable.trip(name, day.date) for name in selector.trips]
            for trip in filter(
                None, named or (t for place in places for t in trips.get(place, ()))
            ):
                runs = trip.service in day.services and trip.route in network.controls
                if not runs or selector.direction not in (None, trip.direction):
                    continue
                # Service without exact times has no runs to name until they start.
                planned = starts(trip) if all(window.exact for window in trip.frequencies) else []
                for start_s in (trip.frequencies and selector.starts_s) or planned:
                    starts_in_s = day.start + start_s - now
                    if -trip.arrivals[-1] - network.limits.max_late_s <= starts_in_s < DAY_S:
                        yield day.journey(trip, network.course(trip), start_s)

    @cached_property
    def _trips(self) -> dict[tuple[str, str], list[Trip]]:
        index = defaultdict(list)
        for trip in self._network.timetable.trips.values():
            index["route", trip.route].append(trip)
            for stop in set(trip.pattern.stops):
                index["stop", stop].append(trip)
        return dict(index)


def _detoured(journey: Journey, selector: Selector, said: Statement) -> Iterator[Statement]:
    yield replace(said, kind="detoured")
    served = {stop.stop_sequence for stop in selector.detour}
    for position, sequence in enumerate(journey.trip.pattern.sequences):
        if sequence not in served:
            yield replace(said, kind="skipped", index=journey.course.visit[position])
    # After a short cut the old times would hold a bus that is on time. After a longer way round
    # they hold nobody.
    if any(stop.delay_s < 0 for stop in selector.detour):
        yield replace(said, kind="retimed")
