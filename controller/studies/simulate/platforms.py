"""Buses at stops, and riders getting on and off them."""

from bisect import insort

from msgspec import Struct

from controller.studies.simulate.riders import Trace
from controller.studies.simulate.roster import DatedTrip
from controller.studies.simulate.scenario import Scenario


class InventedBus(Struct, eq=False):
    name: str
    later: list[DatedTrip]
    """The rest of its duty, last first."""
    obeys: bool
    run: DatedTrip
    capacity: float = 0
    call: int = 0
    """The call of the run that it is at, or on its way to."""
    standing: bool = False
    doors_at: float = 0.0
    ready_at: float = 0.0
    """When those who have come so far are on and off."""
    stopped: bool = False
    """It has opened its doors for someone, rather than rolling by."""
    rested_at: float = 0.0
    """The end of any layover that its driver is guaranteed."""
    held_until: float = 0.0
    revision: int = 0
    wakes_at: float = 0.0
    load: int = 0
    getting_off: dict[int, list[int]] = {}


class Platform(Struct):
    coming: list[int]
    """Rides that have yet to start here, last first."""
    waiting: list[int] = []
    buses: list[InventedBus] = []


class Platforms:
    def __init__(self, scenario: Scenario, trace: Trace) -> None:
        self._scenario = scenario
        self._trace = trace
        self._riders = trace.riders
        self._stops: dict[str, Platform] = {}

    def pull_in(self, bus: InventedBus, now: float, doors_at: float) -> None:
        bus.standing, bus.doors_at, bus.ready_at, bus.stopped = True, doors_at, now, bus.call == 0
        rides = bus.getting_off.pop(bus.call, None)
        if rides:
            self._set_down(bus, rides, now)
        if bus.run.variant.ahead[bus.call]:
            platform = self._platform(bus.run.variant.stops[bus.call])
            insort(platform.buses, bus, key=_doors_at)
            self._take_on(platform, now)

    def top_up(self, bus: InventedBus, now: float) -> None:
        """Board those who have come since the bus pulled in."""
        if bus.run.variant.ahead[bus.call] and (self._scenario.latecomers_board or bus.call == 0):
            self._take_on(self._stops[bus.run.variant.stops[bus.call]], now)

    def pull_out(self, bus: InventedBus) -> None:
        bus.standing = False
        if bus.run.variant.ahead[bus.call]:
            self._stops[bus.run.variant.stops[bus.call]].buses.remove(bus)

    def _platform(self, stop: str) -> Platform:
        platform = self._stops.get(stop)
        if platform is None:
            platform = self._stops[stop] = Platform(self._riders.coming.get(stop, [])[::-1])
        return platform

    def _set_down(self, bus: InventedBus, rides: list[int], now: float) -> None:
        came_at, changes = self._trace.came_at, self._riders.changes
        bus.load -= len(rides)
        bus.stopped = True
        bus.ready_at += self._scenario.door_s + self._scenario.alight_s * len(rides)
        for change in [changes[ride] for ride in rides if ride in changes] if changes else ():
            connection = change.connection
            came_at[change.ride] = now + connection.walk_s
            platform = self._platform(connection.onward.variant.stops[connection.picks_up])
            insort(platform.coming, change.ride, key=lambda ride: -came_at[ride])

    def _take_on(self, platform: Platform, now: float) -> None:
        """Riders take the first bus to have opened its doors that will do and has room."""
        came_at, coming, waiting = self._trace.came_at, platform.coming, platform.waiting
        while coming and came_at[coming[-1]] <= now:
            waiting.append(coming.pop())
        for bus in platform.buses:
            if not platform.waiting or bus.doors_at > now:
                break
            if self._scenario.latecomers_board or bus.doors_at == now or bus.call == 0:
                platform.waiting = self._board(bus, platform.waiting)

    def _board(self, bus: InventedBus, waiting: list[int]) -> list[int]:
        """Returns those who stay on the platform."""
        scenario, trace, riders, run = self._scenario, self._trace, self._riders, bus.run
        ahead, due_at = run.variant.ahead[bus.call], run.departures[bus.call]
        staying = []
        for ride in waiting:
            end = ahead.get(riders.destination[ride])
            if end is None or run.arrivals[end] - due_at > riders.longest_s[ride]:
                staying.append(ride)
            elif bus.load >= bus.capacity:
                staying.append(ride)
                trace.left_behind.add(ride)
            else:
                boarded_at = trace.came_at[ride]
                if boarded_at < bus.doors_at:
                    boarded_at = bus.doors_at
                if not bus.stopped:
                    bus.stopped = True
                    bus.ready_at += scenario.door_s
                if bus.ready_at < boarded_at:
                    bus.ready_at = boarded_at
                bus.ready_at += scenario.board_s
                bus.load += 1
                bus.getting_off.setdefault(end, []).append(ride)
                trace.boarded_at[ride] = boarded_at
                trace.got_on[ride], trace.got_off[ride] = run.first + bus.call, run.first + end
        return staying


def _doors_at(bus: InventedBus) -> float:
    return bus.doors_at
