import json
from datetime import timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from controller.engine.core import Engine
from controller.settings.profile_file import write_profile
from controller.settings.setup import load
from controller.studies.calibrate.fit import fit_profile
from controller.studies.calibrate.journeys import gather
from controller.studies.replay.playback import Replay
from tests.support.gtfs import write_config
from tests.support.timetables import DAY, every, timetable


class Street:
    """Route R, every ten minutes each way, timetabled at 300 s a leg and driven in 330 s."""

    def __init__(self, folder):
        self.folder = folder
        out = every(600, "R", "6:00", 60, "A 0, B 5, C 10, D 15")
        back = every(600, "back", "6:16", 60, "D 0, E 5, F 10, A 15", direction=1)
        trips = [
            replace(t, route="R", block=f"b{n % 4}") for n, t in [*enumerate(out), *enumerate(back)]
        ]
        self.table = timetable([*trips, *every(1800, "Q", "6:00", 3, "X 0, B 7, Y 12")])
        self.config = write_config(
            folder, self.table, '[control]\nlaw = "timetable"\nmax_hold_s = 200'
        )

    def log(
        self, running_s=lambda trip, leg: 330, waits=False, kinds=("arrival", "departure"), days=1
    ):
        random, lines = np.random.default_rng(1), []
        for day in range(days):
            for trip in (t for t in self.table.trips.values() if t.route == "R"):
                due = self.table.day_start(DAY + timedelta(day)) + trip.start_s
                time = due + random.uniform(0, 30)
                for n, stop in enumerate(trip.pattern.stops):
                    event = {"vehicle": trip.id, "trip": trip.id, "stop": stop}
                    if n:
                        time += running_s(trip, n) + random.normal(0, 20)
                        lines.append(event | {"type": "arrival", "time": time})
                        time += 20
                    if n < 3:
                        time = max(time, due + trip.departures[n]) if waits else time
                        lines.append(event | {"type": "departure", "time": time})
        path = self.folder / "log.jsonl"
        path.write_text("".join(json.dumps(e) + "\n" for e in lines if e["type"] in kinds))
        return path

    def fit(self, breaks_s=(), **how):
        setup = load(self.config)
        return fit_profile(
            gather(Engine.from_setup(setup).network, Replay(setup, [self.log(**how)])), breaks_s
        )

    def profile(self, **how):
        write_profile(path := self.folder / "fitted.json", self.fit(**how))
        return path


@pytest.fixture
def street(tmp_path):
    return Street(tmp_path)
