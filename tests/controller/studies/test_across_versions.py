"""Studies of a log that runs across a change of timetable."""

import json
from datetime import date, timedelta

import pytest

from feeds.timetable import Service
from tests.support.gtfs import write_config, write_gtfs
from tests.support.timetables import DAY, every, timetable
from tests.support.warm import bushold

DAYS = [DAY - timedelta(1), DAY]


def version(start, stops, first, last):
    """Both versions use the same trip ids."""
    days = {"all": Service((True,) * 7, first, last)}
    return timetable(every(600, "R", start, 12, stops), services=days)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("versions")
    old = version("8:00", "A 0, B 10, C 20", date(2025, 1, 1), DAYS[0])
    new = version("15:05", "A 0, B 12, X 18, C 25", DAYS[1], date(2026, 1, 1))
    write_gtfs(folder / "old", old)
    config, log = write_config(folder, new, 'earlier = ["old"]'), folder / "log.csv"
    rows = [
        f"{day},{trip.id},bus{trip.id},{stop},{at + n},{at + n + 20}\n"
        for day, table in zip(DAYS, (old, new), strict=True)
        for n, trip in enumerate(table.trips.values())
        for stop, offset in zip(trip.pattern.stops, trip.arrivals, strict=True)
        for at in [table.day_start(day) + trip.start_s + offset]
    ]
    header = "service_date,trip_id,vehicle_id,stop_id,actual_arrival_time,actual_departure_time\n"
    log.write_text(header + "".join(rows))

    def run(command, *flags):
        done = bushold(command, config, *flags, log, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def test_a_replay_reads_each_day_by_its_own_timetable(study, tmp_path):
    found = study("replay", "--report", tmp_path / "report.html")
    assert found["events"]["rejected"] == {}
    assert (found["total"]["trips_seen"], found["total"]["trips_due"]) == (24, 24)
    assert found["total"]["on_time_share"] == 1


def test_a_profile_has_the_legs_of_both(study, tmp_path):
    study("calibrate", "-o", tmp_path / "profile.json")
    profile = json.loads((tmp_path / "profile.json").read_text())
    assert {leg["to_stop"] for leg in profile["legs"]} == {"B", "X", "C"}
    assert profile["services"] == ["all"]


def test_both_days_are_run_again(study):
    assert study("simulate", "--observed")["trips"] == 24
