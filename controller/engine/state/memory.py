"""Everything that the engine remembers, as plain data that a snapshot can hold."""

from msgspec import Struct, field

from controller.engine.messages import Connection
from controller.engine.network.schedule import Journey, Key
from controller.engine.state.desk import Desk
from controller.engine.state.identity import Identity
from controller.engine.state.runs import (
    DEPARTED,
    Call,
    Cancellation,
    Flag,
    Notice,
    NoticeKey,
    Reporting,
    Run,
)
from controller.engine.state.visits import Visit
from controller.laws.habits import Habits
from controller.laws.lateness import Fit


class Watch(Struct, frozen=True, gc=False, array_like=True):
    """What was expected of a feeder when a hold was last decided."""

    feeder: Key
    visit: int
    walk_s: float
    ready_at: float | None


class Due(Struct):
    """What to look at again when a minute comes, so that no tick scans the fleet."""

    visits: list[str] = []
    vehicles: list[str] = []
    runs: list[tuple[Key, str]] = []
    journeys: list[Key] = []
    notices: list[NoticeKey] = []


class State(Struct):
    now: float = 0.0
    next_tick: float = 0.0
    heard_at: float = 0.0
    """When a bus's report was last accepted, which shows that the clock was right."""
    runs: dict[tuple[Key, str], Run] = {}
    vehicle_on: dict[Key, str] = {}
    """The vehicle that is taken to run each journey, even if several report it."""
    current: dict[str, Key] = {}
    unscheduled: dict[str, list[Key]] = {}
    """The latest frequency-based runs of each line, in the order in which they appeared."""
    calls: dict[str, list[Call]] = {}
    visits: dict[str, Visit] = {}
    holding: dict[str, int] = {}
    """The vehicles with a hold, and when each is next to be reconsidered."""
    reviews: list[tuple[int, str]] = []
    """The same as a heap, with entries that no longer apply left in."""
    watchers: dict[Key, dict[str, Watch | None]] = {}
    """For each feeder, the vehicles whose holds depend on it. None: any news reopens the hold."""
    cancellations: dict[Key, Cancellation] = {}
    notices: dict[NoticeKey, Notice] = {}
    emptied: dict[str, float] = {}
    """The polled series that hold nothing at all, and since when."""
    predictions: dict[Key, dict[int, tuple[float, float | None]]] = {}
    """By visit: when the prediction was made, and the lateness predicted, if any."""
    fits: dict[str, Fit] = {}
    habits: dict[str, Habits] = {}
    """By route."""
    reporting: dict[str, Reporting] = {}
    flags: dict[str, Flag] = {}
    connections: dict[tuple[str, Key], Connection] = {}
    identities: dict[str, Identity] = {}
    """The buses that name no trip, and those that a person has assigned."""
    signed_off_at: dict[str, tuple[str, float]] = {}
    """For a bus signed off at a terminal and not heard since: that stop, and when it came in."""
    signs: dict[str, dict[str, float]] = {}
    """For each sign code, the metres that buses have run with it on each route and direction."""
    due: dict[int, Due] = {}
    desk: Desk = field(default_factory=Desk)

    def run_of(self, key: Key) -> Run | None:
        vehicle = self.vehicle_on.get(key)
        return None if vehicle is None else self.runs[key, vehicle]

    def has_left(self, key: Key, visit: int) -> bool:
        run = self.run_of(key)
        return run is not None and (run.index > visit or bool(run.seen[visit] & DEPARTED))

    def dropped(self, key: Key, visit: int) -> bool:
        cancellation = self.cancellations.get(key)
        return cancellation is not None and cancellation.drops(visit)

    def picks_up(self, key: Key, visit: int) -> bool:
        """So far as feeds and dispatchers say. The timetable's pickup_type is not looked at."""
        changed = self.cancellations.get(key)
        return changed is None or not (changed.drops(visit) or changed.says("no_boarding", visit))

    def sets_down(self, key: Key, visit: int) -> bool:
        changed = self.cancellations.get(key)
        return changed is None or not (changed.drops(visit) or changed.says("no_alighting", visit))

    def has_served(self, key: Key, visit: int) -> bool:
        """Whether the bus was seen at a visit, and has gone on."""
        run = self.run_of(key)
        return run is not None and bool(
            run.seen[visit] & DEPARTED or run.seen[visit] * (run.index > visit)
        )

    def last_stop(self, journey: Journey) -> int:
        """The last visit that will be run, or -1 if none will."""
        course = journey.course
        visit, cancellation = course.last, self.cancellations.get(journey.key)
        while cancellation is not None and visit >= 0 and cancellation.drops(visit):
            visit = course.visit[visit - 1] if visit else -1
        return visit

    def due_at(self, time: float) -> Due:
        """The list for the first tick that is at or after `time`, and still to come."""
        minute = max(int(-(-time // 60)), int(self.now // 60) + 1)
        due = self.due.get(minute)
        if due is None:
            due = self.due[minute] = Due()
        return due
