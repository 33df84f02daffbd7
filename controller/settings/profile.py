"""The calibration profile: what `bushold calibrate` learned, for the other commands to use."""

from msgspec import Struct

PROFILE_VERSION = 1


class Leg(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """From leaving one checkpoint to arriving at the next, in one period of the day.

    A value is None where the log could not tell.
    """

    route: str
    direction: int
    from_stop: str
    to_stop: str
    start_s: int = 0
    """The period, in GTFS seconds, that the published departure from `from_stop` falls in."""
    end_s: int = 172_800
    samples: int = 0
    running_s: float | None = None
    running_sd_s: float | None = None
    drift_s: float | None = None
    """Hall's a: lateness gained by a bus that leaves on time."""
    recovery: float | None = None
    """Hall's b: lateness gained for each second of lateness on leaving."""
    variance_s2: float | None = None
    """Hall's delta squared: what those two leave unexplained."""
    beta: float | None = None
    """Seconds of boarding at `to_stop` for each second of headway."""
    dwell_s: float | None = None
    """The usual time at `to_stop` for a bus that is not holding."""
    slack_s: float | None = None
    """Slack that the timetable hides in this leg."""
    load: float | None = None
    """Riders aboard on leaving `from_stop`."""
    boardings_per_h: float | None = None
    """Riders who turn up in an hour at the stops after `from_stop`, up to `to_stop`."""
    errors: dict[str, float] = {}
    """Standard errors, by field name."""
    fallback: str = ""
    """What stood in for thin data, if anything."""


class Profile(Struct, frozen=True, kw_only=True):
    version: int = PROFILE_VERSION
    legs: tuple[Leg, ...] = ()
