"""Days of a small line whose buses stray less when live, for trials to find."""

import random
from datetime import timedelta

import msgspec

from controller.settings.trial import Calendar, Trial
from feeds.events import Event
from feeds.native import event_message
from tests.support.timetables import DAY, every, timetable

TABLE = timetable(every(600, "R", "08:00", 8, "A 0, B 10, C 20"))
STRAY_S = {"live": 70, "shadow": 200}
TRIAL = f"[trial]\nstart = {DAY}\ndays = 14\n"


def periods(days=14, route="R", table=TABLE, **more):
    return Calendar(Trial(start=DAY, days=days, **more), table, {route: None}).periods(route)


def day_of_events(number, stray_s, table=TABLE):
    """Every bus leaves on time, and is up to `stray_s` early or late from there on."""
    dice, zero, events = random.Random(number), table.day_start(DAY + timedelta(number)), []
    for n, trip in enumerate(table.trips.values()):
        late_s, start = dice.randint(-stray_s, stray_s), zero + trip.start_s
        for kind, stop, time in (
            ("departure", "A", start),
            ("arrival", "B", start + 600 + late_s),
            ("departure", "B", start + 610 + late_s),
            ("arrival", "C", start + 1200 + late_s),
        ):
            events.append(Event(kind, time, f"bus{n}", trip.id, stop))
    return sorted(events, key=lambda event: event.time)


def days_of_events(modes):
    return [day_of_events(number, STRAY_S[mode]) for number, mode in enumerate(modes)]


def write_log(path, days):
    lines = (msgspec.json.encode(event_message(event)) + b"\n" for day in days for event in day)
    path.write_bytes(b"".join(lines))
    return path
