"""Boston's stop times and Washington's positions, run again."""

import csv
from collections import Counter
from datetime import datetime

import pytest

from controller.engine.messages import Command
from controller.settings.setup import load
from controller.studies.replay.playback import Replay
from controller.studies.simulate.loop import watching, with_settings
from controller.studies.simulate.observed.study import Study, hear
from deploy.loopback.machine import data


def set_up(folder, gtfs, toml=""):
    (folder / "bushold.toml").write_text(f"[timetable]\ngtfs = '{data(gtfs)}'\n{toml}")
    return load(folder / "bushold.toml")


@pytest.fixture(scope="module")
def boston(tmp_path_factory):
    toml = '[control]\nlaw = "even"\nmode = "shadow"'
    setup = set_up(tmp_path_factory.mktemp("boston"), "mbta/gtfs.zip", toml)
    return setup, hear(setup, [data("mbta/stop_visits.csv")])


def test_with_no_holds_bostons_log_comes_back_to_the_second(boston):
    setup, heard = boston
    with data("mbta/stop_visits.csv").open() as file:
        logged = Counter(
            (
                kind,
                row["vehicle_id"],
                row["trip_id_performed"],
                int(row["scheduled_stop_sequence"]),
                time,
            )
            for row in csv.DictReader(file)
            for kind in ("arrival", "departure")
            if (text := row[f"actual_{kind}_time"])
            for time in [datetime.fromisoformat(text).timestamp()]
        )
    events = []
    (day,) = Study(setup, heard).days
    rerun = day.run(watching(setup.settings), lambda event, _: event and events.append(event))
    assert Counter((e.type, e.vehicle, e.trip, e.stop_sequence, e.time) for e in events) == logged
    assert logged.total() > 25_000
    assert not rerun.held_s
    assert all((times == trip.times).all() for trip, times in rerun.times.items())


def test_until_a_bus_obeys_it_the_engine_advises_just_as_in_a_replay(boston):
    setup, heard = boston
    outcomes = []
    Study(setup, heard).days[0].run(setup.settings, lambda _, outcome: outcomes.append(outcome))

    def holds(outcomes):
        outputs = (output for outcome in outcomes for output in outcome.outputs)
        return {
            (o.id, o.issued_at, o.depart_at) for o in outputs if type(o) is Command and o.hold_s
        }

    replayed = holds(Replay(setup, [data("mbta/stop_visits.csv")]))
    assert holds(outcomes) == replayed
    assert len(replayed) > 1000


def test_washingtons_positions_are_run_again_and_early_buses_held(tmp_path):
    setup = set_up(tmp_path, "wmata/gtfs.zip", 'routes = ["D96"]')
    days = Study(setup, hear(setup, [data("wmata/vehicle_positions.csv")]))
    results = days.run(with_settings(setup.settings, law="timetable"))
    assert results.mean("heard", 0).mean > 0.8
    assert results.mean("hold_s", 0).mean > 10
    assert results.change("punctual", 0).mean > 0
