"""Boston's stop times and Washington's positions, run again."""

import csv
import gzip
from collections import Counter
from dataclasses import replace
from datetime import datetime

import pytest

from controller.engine.core import Engine
from controller.engine.messages import Command
from controller.settings.setup import load
from controller.studies.calibrate.fit import fit_profile
from controller.studies.calibrate.journeys import gather
from controller.studies.replay.playback import Replay
from controller.studies.simulate.observed.findings import heard_share
from controller.studies.simulate.observed.study import compare_days
from deploy.loopback.machine import data
from tests.support.logged import logged_days


def set_up(folder, gtfs, toml=""):
    (folder / "bushold.toml").write_text(f"[timetable]\ngtfs = '{data(gtfs)}'\n{toml}")
    return load(folder / "bushold.toml")


@pytest.fixture(scope="module")
def boston(tmp_path_factory):
    toml = '[control]\nlaw = "even"\nmode = "shadow"'
    setup = set_up(tmp_path_factory.mktemp("boston"), "mbta/gtfs.zip", toml)
    return setup, logged_days(setup, [data("mbta/stop_visits.csv")])


def test_with_no_holds_bostons_log_comes_back_to_the_second(boston):
    _, (day,) = boston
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
    rerun = day.run(None, lambda event, _: event and events.append(event))
    assert Counter((e.type, e.vehicle, e.trip, e.stop_sequence, e.time) for e in events) == logged
    assert logged.total() > 25_000
    assert not rerun.held_s
    assert all((times == trip.times).all() for trip, times in rerun.times.items())


def test_until_a_bus_obeys_it_the_engine_advises_just_as_in_a_replay(boston):
    setup, (day,) = boston
    outcomes = []
    day.run(setup.settings, lambda _, outcome: outcomes.append(outcome))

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
    days = logged_days(setup, [data("wmata/vehicle_positions.csv")])
    results = compare_days(days, {"it": setup.settings.with_control(law="timetable")})
    assert heard_share(results.score("it")) > 0.8
    assert results.mean("it", "hold_s").mean > 10
    assert results.change("it", "on_time_share").mean > 0


def test_genevas_riders_are_those_who_were_counted_with_or_without_a_profile(tmp_path):
    with gzip.open(data("geneva/stop_visits.csv.gz"), "rt") as file:
        rows = [row for row in csv.DictReader(file) if row["service_date"] == "2012-10-02"]
    with (log := tmp_path / "tuesday.csv").open("w") as file:
        writer = csv.DictWriter(file, set(rows[0]) - {"departure_load"}, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    setup = set_up(tmp_path, "geneva/gtfs.zip", 'routes = ["3"]')
    profile = fit_profile(gather(Engine.from_setup(setup).network, Replay(setup, [log])))
    for each in (setup, replace(setup, profile=profile)):
        score = compare_days(logged_days(each, [log]), {}).score("none")
        assert score.counted_riders == score.riders == pytest.approx(36_096, rel=0.005)
