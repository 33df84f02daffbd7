"""The settings that shape decisions: laws, caps, transfers and what counts as plausible."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from feeds.section import AnyCase, Id, Section

Law = Literal[
    "adaptive", "simple", "timetable", "forward", "two-way", "backward",
    "linear", "even", "predictive", "off",
]  # fmt: skip
Seconds = Annotated[float, Field(ge=0, le=86_400)]
Riders = Annotated[float, Field(ge=0, le=10_000)]
MAX_KERNEL_REACH = 5


class Control(Section):
    """`[control]`, and each `[routes."<route_id>"]` that overrides it."""

    law: Annotated[Law, AnyCase] = "adaptive"
    """The rule that keeps buses apart."""
    mode: Annotated[Literal["live", "shadow"], AnyCase] = "live"
    """`shadow` decides and records, but tells no driver."""
    f0: float = Field(default=0.5, gt=-1, lt=1)
    """Under `simple`, the share of its earliness or lateness that a bus keeps at a checkpoint. 0
    holds strictly to the timetable, and nearer 1 is gentler."""
    alpha: float = Field(default=0.4, gt=0, lt=1)
    """Under `forward`, `two-way` and `backward`, the seconds of hold for each second that a gap is
    out."""
    kernel: dict[int, float] = {}
    """Coefficients of `linear`: key 0 is this bus, 1 the bus ahead and -1 the bus behind."""
    even_share: float = Field(default=0.8, gt=0, le=2)
    """Under `even`, a bus leaves at most this share of a headway after the bus ahead."""
    wait_weight: float = Field(default=2.0, gt=0, le=100)
    """Minutes of riding that a minute of waiting is worth, under `adaptive`."""
    timed_share: float | None = Field(default=None, ge=0, le=1)
    """Share of riders who come for a published time. Unset: from headway and punctuality."""
    beta: float = Field(default=0.05, ge=0, lt=1)
    """The extra seconds that a bus spends boarding at a checkpoint for each extra second since the
    bus ahead. A profile replaces the default."""
    slack_s: Seconds = 30
    """The slack assumed before a checkpoint whose published arrival and departure are equal. A
    profile replaces the default."""
    max_hold_s: Seconds = 120
    """The longest hold for spacing. It does not limit a wait for the timetable or a feeder."""
    max_trip_hold_s: Seconds | None = None
    """Holds for spacing stop once a trip has been held this long on its way. Unset: 2.5 times
    `max_hold_s` for each hour of the trip, counting at least one; but no limit under `simple`,
    `timetable` and `off`, which limit themselves."""
    least_layover_s: Seconds = 120
    """The rest between trips that holds may not take from a driver, if the timetable gives it."""
    guaranteed_layover_s: Seconds = 0
    """The rest before a trip that even a late bus is given, as for charging."""
    max_terminal_hold_s: Seconds | None = None
    """The longest hold for spacing at a trip's first stop. Unset: 300 under `adaptive` with the
    default `max_hold_s`, and otherwise `max_hold_s`."""
    min_hold_s: Seconds = 5
    """A shorter hold is not worth a driver's attention, and becomes `go`."""
    keep_timetable: bool | None = None
    """Never leave a checkpoint early. Unset: true past ten-minute headways and for last buses, and
    elsewhere a bus leaves at most `on_time_early_s` early. False lets it leave at any time."""
    on_time_early_s: Seconds = 60
    """A bus that leaves up to this long before its published time is on time, for holds and for
    every report."""
    on_time_late_s: Seconds = 300
    """A bus that leaves up to this long after its published time is on time."""
    keep_on_time: bool | None = None
    """No hold for spacing makes an on-time bus late. Unset: true wherever the timetable is
    kept."""
    max_relief_delay_s: Seconds = 120
    """No hold makes a bus later than this for a relief in `run_events.txt`."""
    keep_breaks: bool = True
    """No hold keeps a driver on the road once a break in `run_events.txt` is due."""
    capacity: float = Field(default=80, gt=0, le=10_000)
    """Riders that a bus can carry. A full bus is not held for spacing, and waits for no more riders
    than it has room for."""
    checkpoints: tuple[Id, ...] | None = None
    """Stop ids at which buses may be held. Unset: the GTFS timepoints."""
    checkpoint_spacing_s: Seconds = 240
    """Running time between checkpoints, where bushold has to choose them."""
    line: Id | None = None
    """Routes with the same `line` are spaced as one at the stops that they share."""
    riders_aboard: Riders = 10
    """Riders on a bus whose events carry no load. A profile replaces the default."""
    riders_downstream: Riders | None = None
    """Riders waiting further on, whom a transfer hold delays as well. Unset: the profile's, or
    none."""
    transfer_policy: Annotated[Literal["until-in", "fixed-time", "off"], AnyCase] = "until-in"
    """Whether a wait is costed as ending when the feeders are in, or at a fixed time. `off` never
    waits for feeders."""
    transfer_riders: Riders = 3
    """Riders changing from each feeder, where no `[[transfers]]` entry says."""
    max_wait_s: Seconds = 300
    """The longest wait for a feeder past the published departure, where no entry says."""
    last_trip_miss_s: Seconds = 7200
    """What missing the day's last departure costs a rider, as a wait."""

    def is_changed(self, name: str) -> bool:
        """Whether a key differs from its default. Writing out a default changes nothing."""
        return bool(getattr(self, name) != _DEFAULTS[name])

    def overridden(self, *overrides: "Control") -> "Control":
        """These settings, with the keys that each of the others sets. The last wins."""
        changes = {
            name: getattr(override, name)
            for override in overrides
            for name in override.model_fields_set & _DEFAULTS.keys()
        }
        return self.model_copy(update=changes) if changes else self

    @model_validator(mode="after")
    def _kernel_is_stable(self) -> Self:
        if any(abs(place) > MAX_KERNEL_REACH for place in self.kernel):
            raise ValueError(f"kernel reaches at most {MAX_KERNEL_REACH} buses either way")
        total = sum(abs(weight) for weight in self.kernel.values())
        if total >= 1:
            raise ValueError(
                f"kernel's absolute coefficients sum to {total:g}; "
                "keep the sum below 1, or deviations can grow without bound"
            )
        return self


_DEFAULTS = {name: field.default for name, field in Control.model_fields.items()}


class StopRule(Section):
    """`[stops."<stop_id>"]`: a stop, or a station with all its bays."""

    max_hold_s: Seconds | None = None
    """The longest that a bus may stand here beyond boarding, except on layover. 0 bars holds."""
    berths: int | None = Field(default=None, ge=1, le=1000)
    """Buses that can stand here at once. A hold for spacing is not given, or ends, when a bus of
    any route needs the place. A station's berths are shared by all its bays."""
    guaranteed_layover_s: Seconds | None = None
    """The rest that even a late bus is given before a trip that starts here. Unset: the route's."""


class TransferRule(Section):
    """One `[[transfers]]` entry: departures from `stop` wait for late feeders."""

    stop: Id
    """The stop, or parent station, where the held bus waits."""
    from_stop: Id | None = None
    """Where feeders arrive, if that is another bay or station."""
    from_route: Id | None = None
    """The feeder route. Unset: every other route."""
    to_route: Id | None = None
    """The route that waits. Unset: every route."""
    riders: Riders | None = None
    """Riders changing from each feeder. Unset: the route's `transfer_riders`."""
    walk_s: Seconds | None = None
    """From the feeder's arrival until its riders reach the held bus. Unset: the time in
    `transfers.txt`, or none."""
    max_wait_s: Seconds | None = None
    """The longest wait past the published departure. Unset: the route's `max_wait_s`."""
    guaranteed: bool = False
    """Wait whatever it costs, while the feeder can still arrive within `max_wait_s`."""


class Limits(Section):
    """`[limits]`: what the engine will believe, and how long its advice lasts."""

    stale_s: Seconds = 120
    """An older event updates the state, but brings no command."""
    future_s: Seconds = 90
    """An event further ahead of the clock is rejected."""
    max_early_s: Seconds = 900
    """A bus earlier than this in mid-route is taken to be on the wrong trip."""
    max_late_s: Seconds = 3600
    """A bus later than this is taken to be on the wrong trip."""
    max_layover_s: Seconds = 7200
    """How early a bus may reach its first stop."""
    silent_s: Seconds = 600
    """A bus whose next report is this overdue is not waited for."""
    transfer_window_s: Seconds = 1800
    """A feeder due longer than this before a departure is not its connection."""
    revise_s: Seconds = 30
    """The least change worth revising a countdown for."""
    expiry_s: float = Field(default=120, ge=1, le=3600)
    """How long a command outlasts its `depart_at`."""
    max_dispatcher_hold_s: Seconds = 900
    """The longest hold that a dispatcher can order."""
    max_runs: int = Field(default=200_000, ge=1)
    """Pairs of vehicle and trip tracked at once. Further ones are rejected."""
