"""The history's size for a fleet, the cost of writing it, and the time to read a route's month.

    python -m benchmarks.history

One route is simulated with every stop reported, with loads and at fractions of a second. Its
days go through the daemon's own recorder, a batch for each event. Routes are stored apart, so
the size scales with the hours that buses are in service.
"""

import argparse
import tempfile
import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from msgspec import structs

from benchmarks.lines import DAY, Line
from controller.engine.core import Engine
from controller.settings.setup import load
from controller.settings.trial import Period
from controller.store.history.dates import ALL_DATES
from controller.store.history.recorder import Packer, Recorder
from controller.store.history.store import History
from controller.store.journal.store import Batch
from controller.store.locations import HISTORY_NAME
from controller.studies.replay.past import Past
from controller.studies.simulate.loop import run
from controller.studies.simulate.scenario import Scenario, Window
from controller.studies.simulate.stage import Stage
from controller.studies.trial.totals import Ledger
from deploy.loopback.gtfs import write_config
from feeds.timetable import DAY_S

CASE = Line("history", 45, 41, (10,)).case()
FLEET_HOURS = 1000 * 18 * 365
"""A year of 1,000 buses, each in service for 18 hours of every day."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    scenario, events = Scenario(loads=True, every_stop=True), []
    stage = Stage(CASE.timetable, CASE.policy, scenario, Window(day=DAY))
    run(stage.draw(1), CASE.policy, listener=lambda event, _: event and events.append(event))
    hours = days * sum(each.arrivals[-1] - each.departures[0] for each in stage.roster.runs) / 3600
    with tempfile.TemporaryDirectory() as name:
        folder, path = Path(name), Path(name) / HISTORY_NAME
        engine, recorder, packer = Engine(CASE.timetable, CASE.policy), Recorder(1), Packer()
        deciding_s = adding_s = storing_s = 0.0
        seq = 0
        with closing(History(path, writable=True)) as history:
            for day in range(days):
                began = time.process_time()
                for place in history.scattered(DAY + timedelta(day - 1)):
                    history.merge(place, packer.join)
                storing_s += time.process_time() - began
                for event in events:
                    moved = {"time": event.time + day * DAY_S}
                    if event.service_date:
                        moved["service_date"] = DAY + timedelta(day)
                    event, seq = structs.replace(event, **moved), seq + 1
                    batch = Batch(seq, event.time, 0, b"[]", b"[]", b"")
                    began = time.process_time()
                    outcome = engine.handle(event, event.time)
                    decided = time.process_time()
                    spell = recorder.add(batch, [outcome], engine)
                    added = time.process_time()
                    if spell:
                        history.append(packer.entry(spell))
                        storing_s += time.process_time() - added
                    deciding_s, adding_s = deciding_s + decided - began, adding_s + added - decided
            history.append(packer.entry(recorder.end()))
        size = path.stat().st_size
        print(f"{seq:,} events, {hours:,.0f} bus-hours: {size / seq:.1f} bytes an event")
        print(f"A year of 1,000 buses: {size / hours * FLEET_HOURS / 1e9:.1f} GB")
        print(f"On the event path: {adding_s / deciding_s:.1%} of the engine's time")
        print(f"On the history's thread: {storing_s / deciding_s:.1%} of the engine's time")
        setup, began = load(write_config(folder, CASE.timetable)), time.process_time()
        ledger = Ledger({r: [Period(r, 0, 2**33, "live")] for r in CASE.timetable.routes})
        for each in Past(setup, [path], ALL_DATES).tables():
            ledger.add(each)
        print(f"Reading and measuring {days} days: {time.process_time() - began:.1f} s")


if __name__ == "__main__":
    main()
