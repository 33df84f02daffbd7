"""The timetable as the engine sees it on any day: lines, courses and checkpoints."""

from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import pairwise

from controller.engine.network.checkpoints import NO_STOP, Choice, choice_of, choose
from controller.engine.network.course import Course
from controller.engine.network.stop_rules import StopRules
from controller.engine.network.transfer_rules import TransferRules
from controller.settings.control import Control
from controller.settings.policy import Policy
from controller.settings.profile import Leg, Profile
from feeds.stations import Stations
from feeds.timetable import NO_DIRECTION, Pattern, Timetable, Trip

Stopping = tuple[str, int, Pattern, int]
"""A route, a direction, a pattern and a version of the timetable."""
CourseKey = tuple[Stopping, frozenset[str]]
"""What a course's trips share: those, and the hubs where a rule names the trip itself."""


def unheld_routes(timetable: Timetable, policy: Policy) -> frozenset[str]:
    """Trains, ferries and other operators' routes, unless the configuration asks to hold them."""
    asked = {*policy.routes, *(rule.to_route for rule in policy.transfers)}
    return frozenset(r.id for r in timetable.routes.values() if not r.is_own_bus) - asked


class Network:
    """Courses are worked out a line at a time, when the line is first needed."""

    def __init__(
        self,
        timetable: Timetable,
        policy: Policy,
        profile: Profile | None = None,
        only_routes: Collection[str] | None = None,
    ) -> None:
        self.timetable = timetable
        self.limits = policy.limits
        self.stations = Stations(timetable)
        self.transfer_rules = TransferRules(timetable, policy.transfers)
        self.stop_rules = StopRules(policy.stops, self.stations)
        self._no_stops = {s.id for s in timetable.stops.values() if NO_STOP.search(s.name)}
        self.berths = self.stop_rules.berths
        self.has_reliefs = any(trip.reliefs for trip in timetable.trips.values())
        self.unheld = unheld_routes(timetable, policy)
        """Routes that are followed only as feeders."""
        feeding = self._feeding(self.unheld) if only_routes is not None else set()
        self.rulebooks = {
            route: policy.rulebook(route)
            for route in timetable.routes
            if only_routes is None or route in only_routes or route in feeding
        }
        self.controls = {route: book.usual.control for route, book in self.rulebooks.items()}
        self.trial = policy.calendar(timetable, [r for r in self.controls if r not in self.unheld])
        self.linked: dict[tuple[Trip, int], list[Trip]] = defaultdict(list)
        """By trip and a step of -1 or 1, the trips that its vehicle runs before or after."""
        for row in timetable.transfers:
            if row.links_trips:
                first, then = (
                    timetable.trip_in(t, row.version) for t in (row.from_trip, row.to_trip)
                )
                assert first and then
                self.linked[then, -1].append(first)
                self.linked[first, 1].append(then)
        self._trips: dict[str, dict[Stopping, list[Trip]]] = {}
        self.blocks: dict[str, list[Trip]] = defaultdict(list)
        self.earliest_s, self.latest_s = _span_s(timetable.trips.values())
        """No published time of any service day lies outside these."""
        for trip in timetable.trips.values():
            if trip.route in self.controls:
                variants = self._trips.setdefault(self.line_of(trip.route), {})
                variants.setdefault(_stopping(trip), []).append(trip)
                if trip.block and not trip.frequencies:
                    self.blocks[trip.block].append(trip)
        self._profile: dict[tuple[str, int, str, str], list[Leg]] = defaultdict(list)
        for leg in profile.legs if profile else ():
            self._profile[leg.route, leg.direction, leg.from_stop, leg.to_stop].append(leg)
        self._lines: dict[str, dict[CourseKey, Course]] = {}
        self.lines_at: dict[str, list[str]] = defaultdict(list)
        """For each stop where riders change or berths are counted, the lines that call there."""
        changing = self.transfer_rules.feeder_stops | self.transfer_rules.hub_stops
        changing |= frozenset(self.berths)
        for line, variants in self._trips.items() if changing else ():
            served = {stop for _, _, pattern, _ in variants for stop in pattern.stops}
            for stop in served & changing:
                self.lines_at[stop].append(line)

    def line_of(self, route: str) -> str:
        shared = self.controls[route].line
        return f"line {shared}" if shared else f"route {route}"

    def course(self, trip: Trip) -> Course:
        return self._line(self.line_of(trip.route))[self._course_key(trip)]

    def courses(self, line: str) -> list[Course]:
        """Of each version of the timetable in turn, the most frequent first."""
        return list(self._line(line).values())

    def route_courses(self, route: str) -> list[Course]:
        return [c for c in self.courses(self.line_of(route)) if c.trips[0].route == route]

    def _feeding(self, routes: frozenset[str]) -> set[str]:
        """Those that call where riders change. Every daemon that shares a network follows them."""
        trips = self.timetable.trips.values() if routes else ()
        patterns = {(trip.route, trip.pattern) for trip in trips if trip.route in routes}
        feeder_stops = self.transfer_rules.feeder_stops
        return {route for route, pattern in patterns if not feeder_stops.isdisjoint(pattern.stops)}

    def _course_key(self, trip: Trip) -> CourseKey:
        return _stopping(trip), self.transfer_rules.own_hubs(trip)

    def _line(self, line: str) -> dict[CourseKey, Course]:
        if line not in self._lines:
            taken: dict[tuple[int, int], set[str]] = defaultdict(set)
            courses = self._lines[line] = {}
            for _, trips in sorted(self._trips.get(line, {}).items(), key=_busiest_first):
                trip = trips[len(trips) // 2]
                control = self.controls[trip.route]
                sisters = taken[trip.version, NO_DIRECTION if control.line else trip.direction]
                chosen = self._checkpoints(trip, sisters)
                sisters.update(trip.pattern.stops[i] for i in chosen[choice_of(control)])
                alike: dict[CourseKey, list[Trip]] = defaultdict(list)
                for each in trips:
                    alike[self._course_key(each)].append(each)
                for key, some in sorted(alike.items(), key=_busiest_first):
                    courses[key] = self._course(line, some, chosen)
        return self._lines[line]

    def _checkpoints(self, trip: Trip, taken: set[str]) -> dict[Choice, set[int]]:
        """For each choice that the route's settings may make at some time."""
        choices = {choice_of(control): control for control in self.rulebooks[trip.route].possible}
        held = trip.route not in self.unheld
        return {
            choice: choose(trip, self._with_bays(control), taken, self._no_stops) if held else set()
            for choice, control in choices.items()
        }

    def _with_bays(self, control: Control) -> Control:
        if control.checkpoints is None:
            return control
        bays = [bay for place in control.checkpoints for bay in self.stations.within(place)]
        return control.model_copy(update={"checkpoints": tuple(bays)})

    def _course(self, line: str, trips: list[Trip], chosen: dict[Choice, set[int]]) -> Course:
        trip, control = trips[0], self.controls[trips[0].route]
        pattern, stops = trip.pattern, trip.pattern.stops
        visit, leave = _visits(stops)
        last = visit[-1]
        by_stop: dict[str, list[int]] = {}
        for i in sorted(set(visit)):
            by_stop.setdefault(stops[i], []).append(i)
        regulated_by = {key: {visit[i] for i in some} - {last} for key, some in chosen.items()}
        regulated = {i for some in regulated_by.values() for i in some}
        rulebook, longest_s = self.rulebooks[trip.route], self.stop_rules.longest_hold_s
        may_wait = any(each.transfer_policy != "off" for each in rulebook.possible)
        hubs = {
            visit[i]
            for i in range(last)
            if pattern.pickups[i]
            and may_wait
            and trip.route not in self.unheld
            and self.transfer_rules.waits_at(stops[i], trip)
        }
        # Where only some trips wait, the others are still the next bus for a rider who is late.
        passed = {visit[i] for i in range(last) if stops[i] in self.transfer_rules.hub_stops}
        names = {}
        for i in sorted(regulated | passed):
            # Direction ids mean nothing across routes, but the next stop tells the way.
            by_next = control.line or trip.direction == NO_DIRECTION
            way = stops[leave[i] + 1] if by_next else trip.direction
            names[i] = f"{line}\n{way}\n{stops[i]}\n{by_stop[stops[i]].index(i)}"
        points = {i: names[i] for i in sorted(regulated | hubs)}
        feeds = {
            visit[i]
            for i, stop in enumerate(stops)
            if visit[i] and pattern.drop_offs[i] and stop in self.transfer_rules.feeder_stops
        }
        sets_down = {
            visit[i]: self.stations.station(stop)
            for i, stop in enumerate(stops)
            if pattern.drop_offs[i]
        }
        leg_ends = sorted({0, *points, last}) if last else [0, 0]
        ends = [(stops[a], stops[b]) for a, b in pairwise(leg_ends)]
        leg_of, leg = [], 0
        for i in range(len(stops)):
            leg += leg + 1 < len(ends) and i >= leg_ends[leg + 1]
            leg_of.append(leg)
        return Course(
            line=line,
            control=control,
            rulebook=rulebook,
            trips=trips,
            visit=visit,
            leave=leave,
            last=last,
            by_sequence={sequence: i for i, sequence in enumerate(pattern.sequences)},
            by_stop=by_stop,
            points=points,
            visit_of={name: i for i, name in names.items()},
            regulated=regulated,
            regulated_by=regulated_by if len(regulated_by) > 1 else {},
            hubs=hubs,
            feeds=feeds,
            boards={i for i in points if any(pattern.pickups[i : leave[i] + 1])},
            boarding_ends=max((i + 1 for i in range(last) if pattern.pickups[i]), default=last),
            stop_limits={i: longest_s[stops[i]] for i in points if stops[i] in longest_s},
            terminal_rest_s=self.stop_rules.layover_s.get(stops[0]),
            sets_down=sets_down,
            onward={i: frozenset(s for at, s in sets_down.items() if at > i) for i in names},
            leg_ends=leg_ends,
            leg_of=leg_of,
            legs=[f"{trip.route}\n{a}\n{b}" for a, b in ends],
            calibrated=[self._profile.get((trip.route, trip.direction, *e), []) for e in ends],
        )


def _stopping(trip: Trip) -> Stopping:
    return trip.route, trip.direction, trip.pattern, trip.version


def _span_s(trips: Collection[Trip]) -> tuple[int, int]:
    spans = [(t.start_s + t.arrivals[0], t.start_s + t.departures[-1]) for t in trips]
    spans += [
        (f.start_s + t.arrivals[0], f.end_s + t.departures[-1])
        for t in trips
        for f in t.frequencies
    ]
    return min(spans, default=(0, 0))[0], max((end_s for _, end_s in spans), default=0)


def _visits(stops: tuple[str, ...]) -> tuple[list[int], list[int]]:
    visit: list[int] = []
    for i, stop in enumerate(stops):
        visit.append(visit[-1] if i and stop == stops[i - 1] else i)
    lengths = Counter(visit)
    return visit, [first + lengths[first] - 1 for first in visit]


def _busiest_first(item: tuple[object, list[Trip]]) -> tuple[int, int, str]:
    trips = item[1]
    runs = sum(
        sum((f.end_s - f.start_s) // f.headway_s for f in trip.frequencies) or 1 for trip in trips
    )
    return trips[0].version, -runs, min(trip.id for trip in trips)
