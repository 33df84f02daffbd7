"""Trips that are listed twice, and blocks that cannot be one bus."""

from datetime import date, timedelta

import pytest
from msgspec.structs import replace

from feeds.gtfs.reader import read_gtfs
from feeds.timetable import TIMED, Service, Transfer
from tests.support.feeding import FEEDER, ONWARD, WAIT, Fed, trip_update
from tests.support.gtfs import write_config, write_gtfs
from tests.support.timetables import DAY, EVERY_DAY, Desk, every, timetable
from tests.support.warm import bushold

LINE = every(300, "R", "8:00", 6, "A 0, B 10, C 20, D 30")
WEEKDAYS = replace(EVERY_DAY, weekdays=(True,) * 5 + (False,) * 2)
SUNDAYS = Service((False,) * 6 + (True,), date(2020, 1, 1), date(2040, 1, 1))
SERVICES = {"all": EVERY_DAY, "weekdays": WEEKDAYS, "sundays": SUNDAYS}


@pytest.fixture
def read(tmp_path_factory):
    def through_files(trips, **fields):
        table = timetable(trips, services=SERVICES, **fields)
        return read_gtfs(write_gtfs(tmp_path_factory.mktemp("gtfs"), table))

    return through_files


def copied(trips, **changes):
    return [replace(trip, id=f"{trip.id}x", **changes) for trip in trips]


def morning(table, suffix=""):
    """The commands of a day on which only R2 is out of step."""
    desk = Desk(table, control={"law": "simple", "keep_timetable": False})
    calls = sorted(
        (trip.start_s + offset_s - 100 * (trip.id == "R2"), trip.id, stop)
        for trip in LINE
        for stop, offset_s in zip("BC", trip.arrivals[1:], strict=False)
    )
    return [desk.arrive(n + suffix, stop, desk.start + s, vehicle=n) for s, n, stop in calls]


@pytest.mark.parametrize("suffix", ["", "x"])
@pytest.mark.parametrize("changes", [{}, {"service": "weekdays"}], ids=["same days", "some days"])
def test_buses_are_advised_as_without_the_copies_whichever_id_they_name(read, changes, suffix):
    table = read(LINE + copied(LINE, **changes))
    expected = morning(read(LINE))
    assert {command.action for command in expected} == {"hold", "go"}
    assert morning(table, suffix) == expected
    assert "'R0x' has the route, stops, times" in table.warnings[0]


def test_a_bus_named_by_route_and_start_is_matched(read):
    desk = Fed(read(LINE + copied(LINE)))
    named = {"route_id": "R", "direction_id": 0, "start_time": "08:05:00"}
    cancel = {"schedule_relationship": "CANCELED"}
    assert desk.poll("8:00", trip_update("", **named, **cancel), trip_update("R3x", **cancel)) == []
    assert desk.dropped().keys() == {"R1", "R3"}


def test_a_copy_runs_on_the_days_that_its_original_does_not(read):
    table = read([replace(trip, service="weekdays") for trip in LINE] + copied(LINE))
    saturday = DAY + timedelta(3)
    for day, meant in ((DAY, "R0"), (saturday, "R0x")):
        assert table.trip_near("R0x", table.day_start(day) + 8 * 3600).id == meant
        assert sum(t.service in table.services_on(day) for t in table.trips.values()) == len(LINE)


def test_like_trips_on_other_days_or_by_a_second_bus_are_no_copies(read):
    line = [replace(trip, service="weekdays", block=trip.id) for trip in LINE]
    second_bus = replace(line[0], id="school", block="extra")
    assert read([*line, *copied(line, service="sundays"), second_bus]).warnings == ()


def test_a_transfer_that_names_a_copy_holds_for_its_original(read):
    row = Transfer("H", "H", TIMED, from_trip="fx", to_trip="bx")
    table = read([FEEDER, *ONWARD, *copied([FEEDER, *ONWARD])], transfers=(row,))
    assert replace(row, from_trip="f", to_trip="b") in table.transfers


def test_trips_of_one_block_that_overlap_are_two_buses():
    def answer(block):
        trips = [replace(trip, block=block) for trip in (FEEDER, *ONWARD)]
        desk = Desk(trips, transfers=[WAIT])
        desk.depart("f", "S", "8:06")
        return desk.arrive("b", "H", "8:07")

    assert answer("1") == answer("")
    assert answer("1").reason == "transfer"


def test_check_warns_of_both(tmp_path):
    trips = [replace(trip, block="1") for trip in LINE]
    result = bushold("check", write_config(tmp_path, trips + copied(trips)))
    said = " ".join((result.stdout + result.stderr).split())
    assert result.returncode == 0
    assert "trips R0 and R1 of block 1 overlap in time" in said
    assert "taken for one bus (and 5 more like it)" in said
