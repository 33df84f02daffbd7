"""One pattern of stops on one route, with its checkpoints and the legs between them."""

from msgspec import Struct

from controller.engine.network.checkpoints import Choice, choice_of
from controller.settings.control import Control
from controller.settings.profile import Leg
from controller.settings.rules import Rulebook
from feeds.timetable import Trip


class Course(Struct, eq=False):
    """One pattern of one route and direction.

    A stop listed twice running (A-B-B-C) is one visit, known by the first of its positions.
    """

    line: str
    control: Control
    """The route's usual settings. `Journey.control` has those in force at a visit."""
    rulebook: Rulebook
    trips: list[Trip]
    visit: list[int]
    """For each position, the visit that it belongs to."""
    leave: list[int]
    """For each position, the last position of its visit."""
    last: int
    by_sequence: dict[int, int]
    by_stop: dict[str, list[int]]
    points: dict[int, str]
    """Checkpoints by visit. Buses that share the name are spaced against each other."""
    visit_of: dict[str, int]
    """By such a name. It also has the hubs that these trips pass without waiting."""
    regulated: set[int]
    """The checkpoints that hold for regularity; the others are there for transfers alone."""
    regulated_by: dict[Choice, set[int]]
    """Which of those each choice of checkpoints has, if rules change the choice."""
    hubs: set[int]
    """Visits at which the bus waits for feeders."""
    feeds: set[int]
    """Visits at which other buses may wait for this one."""
    boards: set[int]
    """The checkpoints at which riders may board."""
    boarding_ends: int
    """The position after the last at which they may. From there on, the trip only sets down."""
    stop_limits: dict[int, float]
    """The longest hold, at the checkpoints where the agency limits it."""
    terminal_rest_s: float | None
    """The layover that its first stop guarantees, if that has a setting of its own."""
    sets_down: dict[int, str]
    """The visits at which riders may get off, with each one's station."""
    onward: dict[int, frozenset[str]]
    """For each checkpoint, the stations that a rider can reach from it."""
    leg_ends: list[int]
    """The ends of the legs that forecasts step over: terminals and checkpoints."""
    leg_of: list[int]
    legs: list[str]
    calibrated: list[list[Leg]]
    """For each leg, what the profile says of it, by period."""

    def regulates(self, visit: int, control: Control) -> bool:
        by_choice = self.regulated_by
        return visit in (by_choice[choice_of(control)] if by_choice else self.regulated)

    def may_hold(self, visit: int) -> bool:
        return visit in self.boards and self.stop_limits.get(visit) != 0

    def profile_leg(self, leg: int, day_s: float) -> Leg | None:
        periods = self.calibrated[leg]
        for period in periods:
            if period.start_s <= day_s < period.end_s:
                return period
        return min(periods, key=lambda p: abs(p.start_s - day_s)) if periods else None
