"""Small logs of made-up buses, to be run again."""

import json

from controller.settings.setup import load
from controller.studies.simulate.observed.logs import LogReader
from controller.studies.simulate.observed.study import compare_days, each_day
from feeds.events import Event
from feeds.native import event_message
from tests.support.gtfs import write_config
from tests.support.timetables import DAY, timetable

FOUR_STOPS = "A 0, B 5, C 10, D 15"


def reports(trip, late_s=0, day=DAY, vehicle=None, start_s=None, unheard=(), **fields):
    """A bus that is `late_s` late, throughout or stop by stop, and has a minute at its start."""
    stops = trip.pattern.stops
    lates = late_s if isinstance(late_s, list) else [late_s] * len(stops)
    base = timetable([trip]).day_start(day) + (start_s or trip.start_s)
    vehicle = vehicle or f"bus-{trip.id}"
    events = []
    for row, (stop, late) in enumerate(zip(stops, lates, strict=True)):
        times = {"arrival": trip.arrivals[row] - 60 * (row == 0), "departure": trip.departures[row]}
        for kind, offset in times.items() if stop not in unheard else ():
            time = base + offset + late
            events.append(
                Event(kind, time, vehicle, trip.id, stop, row + 1, day, start_s, **fields)
            )
    return events


def write_log(folder, trips, events, toml=""):
    """Returns the configuration and the log."""
    log = folder / "log.jsonl"
    log.write_text("".join(json.dumps(event_message(event)) + "\n" for event in events))
    return write_config(folder, trips, toml), log


def study(folder, trips, events, toml="", **how):
    """The days, ready to be run again, and the configured policy."""
    config, log = write_log(folder, trips, events, toml)
    setup = load(config)
    return logged_days(setup, [log], **how), setup.settings


def change(days, policy, measure, routes=()):
    return compare_days(days, {"it": policy}).change("it", measure, routes).mean


def as_logged(days, measure):
    return compare_days(days, {}).mean("none", measure)


def delays(rerun, name):
    """How much later than logged a trip left each stop."""
    (trip,) = (trip for trip in rerun.times if trip.run.trip.id == name)
    return (rerun.times[trip] - trip.times)[1::2].round(3).tolist()


def logged_days(setup, logs, **how):
    return list(each_day(LogReader(setup, logs), **how))
