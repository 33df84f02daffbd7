"""What a simulated day is like. Nothing here depends on the law under trial."""

from datetime import date
from typing import Any, Literal

from msgspec import Struct, structs

Shape = Literal["even", "commute", "centre"]


class Window(Struct, frozen=True, kw_only=True):
    """The trips to measure: those that start from `from_s` until before `to_s`, in GTFS seconds."""

    day: date | None = None
    """Unset: the busiest of the timetable's first service dates."""
    from_s: int = 0
    to_s: int = 7 * 86_400
    routes: tuple[str, ...] = ()


class Scenario(Struct, frozen=True, kw_only=True):
    boardings_per_h: float | None = None
    """Riders for each hour that a bus is in service. Unset: the profile's, else a usual figure."""
    shape: Shape = "even"
    """`commute` gathers riders for the end of direction 0, and spreads them from there again."""
    ride_scale_s: float = 1200.0
    """Riders between two stops are fewer by a factor of e for each such time between them."""
    timed_share: float | None = None
    """Riders who come for a published time. Unset: as configured, else more at long headways."""
    capacity: int | None = None
    """Unset: as configured."""
    door_s: float = 8.0
    """Lost by stopping at all."""
    board_s: float = 3.0
    alight_s: float = 1.0
    latecomers_board: bool = True
    """Riders who come while the bus stands get on. The linear control paper assumes not."""
    stranded_s: float = 3600.0
    """The wait charged for a rider whom no bus ever takes."""

    slack: float = 0.03
    """The share of the published running time that an average bus does not need."""
    noise: float = 0.18
    """Standard deviation of five minutes' driving, as a share of it."""
    pace_sd: float = 0.06
    """How much faster or slower one whole trip is driven than another."""
    snags_per_h: float = 0.3
    """Short blockages, such as a ramp or a double-parked van, for each hour of driving."""
    snag_s: float = 90.0
    start_delay_s: float = 45.0
    """The mean time that a driver takes to pull out of a terminal."""

    slowdown: float = 0.0
    """Extra driving time on every road, as a share, over the middle half of the window."""
    stalled: float = 0.0
    """The share of trips that stall on the road."""
    stall_s: float = 600.0
    cancelled: float = 0.0
    announced: bool = True
    """Whether the engine is told of cancellations."""
    ignoring: float = 0.0
    """The share of drivers who ignore every hold."""
    lost: float = 0.0
    """The share of reports, and of commands, that never arrive."""
    delay_s: float = 0.0
    """The mean time that a report or a command takes."""

    unheard_ran: bool = True
    """On a logged day, a trip that was neither heard nor cancelled ran. Otherwise it is a gap."""

    loads: bool = False
    """Buses report how many are aboard."""
    every_stop: bool = False
    """Buses report every stop, and not only checkpoints, hubs and terminals."""

    def but(self, **changes: Any) -> "Scenario":
        return structs.replace(self, **changes)


DISTURBANCES: dict[str, dict[str, Any]] = {
    "ordinary": {},
    "slowdown": {"slowdown": 0.25},
    "stall": {"stalled": 0.04},
    "cancelled": {"cancelled": 0.08},
    "no-show": {"cancelled": 0.08, "announced": False},
    "ignored": {"ignoring": 0.3},
    "lost": {"lost": 0.15},
    "delayed": {"delay_s": 10.0},
}
