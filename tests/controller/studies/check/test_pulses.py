from datetime import date

from controller.studies.check.pulses import find_pulses
from controller.studies.check.routes import Days
from deploy.loopback.machine import data
from feeds.gtfs.reader import read_gtfs
from feeds.timetable import Stop
from tests.support.timetables import DAY, every, timetable

FEEDER = every(3600, "A", "7:40", 6, "X 0, HUB 17")


def pulses(trips, **fields):
    return [(p.from_stop, p.stop, p.meetings) for p in find_pulses(timetable(trips, **fields), DAY)]


def test_departures_just_after_arrivals_are_a_pulse():
    held = every(3600, "R", "8:00", 6, "HUB 0, Z 20")
    assert pulses(FEEDER + held) == [("HUB", "HUB", {("A", "R"): 6})]


def test_long_waits_frequent_buses_and_the_same_bus_are_not():
    assert pulses(FEEDER + every(3600, "R", "8:25", 6, "HUB 0, Z 20")) == []
    assert pulses(FEEDER + every(300, "R", "8:00", 70, "HUB 0, Z 20")) == []
    through = every(3600, "A", "7:40", 6, "X 0, HUB 17", block="1")
    assert pulses(through + every(3600, "R", "8:00", 6, "HUB 0, Z 20", block="1")) == []


def test_routes_that_share_a_street_do_not_pulse_along_it():
    first = every(3600, "A", "8:00", 6, "V 0, P 5, Q 10, S 15, W 20")
    assert pulses(first + every(3600, "R", "8:02", 6, "Y 0, P 5, Q 10, S 15, Z 20")) == []


def test_bays_count_as_one_place_by_station_or_by_distance():
    trips = FEEDER + every(3600, "R", "8:00", 6, "BAY 0, Z 20")
    station = [Stop("HUB", parent="ST"), Stop("BAY", parent="ST"), Stop("ST")]
    assert pulses(trips, stops=station) == [("ST", "ST", {("A", "R"): 6})]
    near = [Stop("HUB", "", 40.0, -70.0), Stop("BAY", "", 40.0005, -70.0)]
    assert pulses(trips, stops=near) == [("HUB", "BAY", {("A", "R"): 6})]


def test_the_busiest_pulses_found_in_redding_are_ones_that_it_declares():
    table = read_gtfs(data("gtfs/redding-raba.zip"))
    found = find_pulses(table, Days(table, date(2025, 1, 1)).busiest())
    assert [pulse.stop for pulse in found[:2]] == ["2000", "4000"]
