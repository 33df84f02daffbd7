"""Counting what comes in, and telling from the latest of it what is wrong with the feed."""

from collections import Counter, deque
from collections.abc import Iterator
from datetime import timedelta
from statistics import median

import structlog

from controller.daemon.logs import Throttle
from controller.engine.core import Engine
from controller.measures.feed_quality import (
    ENOUGH_EVENTS,
    contradicted_alerts,
    departures_only,
    lacking_field,
    misspelt_ids,
    swapped_positions,
)
from controller.outputs.health import Alarm
from controller.settings.daemon import AlarmsSection
from feeds.events import SIGHTINGS, Event, Rejection, describe

log = structlog.get_logger()

RECENT_S = 300
SAMPLE = 200
LAG_SAMPLE = 25
UNKNOWN_WORK = ("unknown_route", "unknown_block")
MISFITS = frozenset(
    {"unknown_trip", "not_running", "unknown_stop", "stop_mismatch", "trip_mismatch", *UNKNOWN_WORK}
)
UNREAD = frozenset({"missing_field", "malformed", "bad_time", "unknown_type", "no_position"})


class FeedWatch:
    def __init__(self) -> None:
        self.accepted = 0
        self.rejected: Counter[str] = Counter()
        self.last_event_at: float | None = None
        self._recent: deque[tuple[float, str | None, Event | None]] = deque(maxlen=SAMPLE)
        self._lags: deque[tuple[float, float]] = deque(maxlen=LAG_SAMPLE)
        self._throttle = Throttle()
        self._flood = (float("-inf"), "")
        self._unread = ""
        self._quiet_since: float | None = None
        self._service_checked = (float("-inf"), False)

    def count(self, now: float, event: Event, reason: str | None) -> None:
        """An event that reached the engine."""
        if event.type in SIGHTINGS:
            self.last_event_at = self._quiet_since = now
            self._lags.append((now, now - event.time))
            if reason != "other_route":
                self._recent.append((now, reason, event))
        elif event.withdraws:
            return
        if reason is None:
            self.accepted += event.reports
            return
        self.rejected[reason] += event.reports
        if reason != "other_route" and self._throttle.allows(reason):
            self._log(reason, describe(event))

    def refuse(self, now: float, rejection: Rejection) -> None:
        """Input that never reached it."""
        self.rejected[rejection.reason] += 1
        if rejection.reason in MISFITS:
            self._recent.append((now, rejection.reason, None))
        elif rejection.reason in UNREAD:
            self._recent.append((now, rejection.reason, None))
            self._unread = rejection.detail
        elif rejection.reason == "flood":
            self._flood = (now, rejection.detail)
        if self._throttle.allows(rejection.reason):
            self._log(rejection.reason, rejection.detail)

    def lag_s(self, now: float) -> float | None:
        lags = [lag_s for at, lag_s in self._lags if abs(now - at) <= RECENT_S]
        return median(lags) if lags else None

    def alarms(self, engine: Engine, now: float, settings: AlarmsSection) -> Iterator[Alarm]:
        lag_s, limits = self.lag_s(now), engine.network.limits
        if lag_s is not None and lag_s > limits.stale_s:
            yield Alarm(
                "stale_feed",
                f"Events are arriving {_spoken(lag_s)} late, so no advice is going out. The feed "
                "is delayed, or its clock or time zone differs from this machine's.",
            )
        if lag_s is not None and lag_s < -limits.future_s:
            yield Alarm(
                "future_feed",
                f"Events are stamped {_spoken(-lag_s)} in the future, and are being rejected. "
                "The feed's clock or time zone differs from this machine's.",
            )
        if (silent_s := self._silent_s(engine, now)) > settings.silent_s:
            yield Alarm(
                "silent_feed",
                f"No vehicle has reported for {_spoken(silent_s)}, although buses should be out.",
            )
        recent = [
            ("unknown_trip" if event and _unknown_trip(engine, event) else why, event)
            for at, why, event in self._recent
            if abs(now - at) <= RECENT_S
        ]
        misfits = [(why, event) for why, event in recent if why in MISFITS]
        astray = [event for why, event in recent if why == "off_route" and event]
        # Buses do leave their routes, so that is a fault of the feed only with a cause to name.
        if swapped_positions(engine, astray):
            misfits += [("off_route", event) for event in astray]
        if len(recent) >= ENOUGH_EVENTS and len(misfits) >= settings.unknown_share * len(recent):
            share = f"{len(misfits) / len(recent):.0%} of recent events do not fit the timetable."
            yield Alarm("unknown_trips", f"{share} {_likely_cause(misfits, engine, now)}")
        unread = sum(why in UNREAD and event is None for why, event in recent)
        if len(recent) >= ENOUGH_EVENTS and unread >= settings.unknown_share * len(recent):
            share = f"{unread / len(recent):.0%} of recent events cannot be read"
            yield Alarm(
                "missing_field", f"{share}, as after a vendor's change: {self._unread[:200]}"
            )
        elif (field := lacking_field(engine, [e for _, e in recent if e])) and _buses_out(
            engine, now
        ):
            yield Alarm("missing_field", f"No recent event gives {field}, so no driver is advised.")
        if cause := contradicted_alerts(engine):
            yield Alarm("contradicted_alert", cause)
        if cause := departures_only(engine):
            yield Alarm("no_arrivals", cause)
        if abs(now - self._flood[0]) < 60:
            yield Alarm("flood", f"Messages are being dropped: {self._flood[1]}.")

    def _log(self, reason: str, detail: str) -> None:
        log.warning("rejected", reason=reason, detail=detail[:300], total=self.rejected[reason])

    def _silent_s(self, engine: Engine, now: float) -> float:
        """The night, when no bus is due, does not count as silence."""
        if self._quiet_since is None or self._quiet_since > now:
            self._quiet_since = now
        if now - self._quiet_since > 30 and abs(now - self._service_checked[0]) > 60:
            self._service_checked = (now, _buses_out(engine, now))
            if not self._service_checked[1]:
                self._quiet_since = now
        return now - self._quiet_since


def _unknown_trip(engine: Engine, event: Event) -> bool:
    """A wrong id is worth mending, even while the trip is being found without it."""
    timetable = engine.network.timetable
    name = timetable.affixes.own(event.trip, timetable.trips)
    return bool(name) and name not in timetable.trips and not event.added


def _buses_out(engine: Engine, now: float) -> bool:
    timetable, controls = engine.network.timetable, engine.network.controls
    today = timetable.local_date(now)
    for day in (today, today - timedelta(days=1)):
        services, day_s = timetable.services_on(day), now - timetable.day_start(day)
        for trip in timetable.trips.values():
            if trip.service in services and trip.route in controls:
                if trip.frequencies:
                    if any(f.start_s <= day_s <= f.end_s for f in trip.frequencies):
                        return True
                elif 0 <= day_s - trip.start_s <= trip.arrivals[-1]:
                    return True
    return False


def _likely_cause(misfits: list[tuple[str, Event | None]], engine: Engine, now: float) -> str:
    timetable = engine.network.timetable
    span, today = timetable.span(), timetable.local_date(now)
    if span and not span[0] <= today <= span[1]:
        return f"The timetable covers {span[0]} to {span[1]}, and not today: load the current one."
    reason = Counter(why for why, _ in misfits).most_common(1)[0][0]
    events = [event for why, event in misfits if why == reason and event is not None]
    if reason == "off_route":
        return swapped_positions(engine, events)
    if advice := misspelt_ids(engine, events):
        return advice
    if reason in UNKNOWN_WORK:
        return f"Their {reason.removeprefix('unknown_')} ids may be of another timetable version."
    if reason == "not_running":
        return "Their trips do not run today: the timetable's calendar may be missing a holiday."
    if reason == "trip_mismatch":
        return (
            "Their trips belong to other routes: the feed may be using another timetable version."
        )
    if reason != "unknown_trip":
        return (
            "Their stops are not on their trips: the feed may be using another timetable version."
        )
    for trip, count in Counter(event.trip for event in events).most_common(1):
        vehicles = {event.vehicle for event in events if event.trip == trip}
        if 2 * count > len(events) and len(vehicles) > 2:
            return (
                f"{len(vehicles)} vehicles all report trip {trip[:60]!r}, which looks like a "
                "placeholder: drivers may not be signed on."
            )
    example = f", such as {events[-1].trip[:60]!r}," if events else ""
    return f"Their trip ids{example} probably belong to another version of the timetable."


def _spoken(seconds: float) -> str:
    for unit, size_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.0f} {unit}"
    return f"{seconds:.0f} seconds"
