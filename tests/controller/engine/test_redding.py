"""The Redding Area Bus Authority's downtown pulse, with nothing but its own transfers.txt."""

from datetime import date

import pytest

from deploy.loopback import machine
from feeds.gtfs.reader import read_gtfs
from tests.support.timetables import Desk, seconds

HUB = "2000"


@pytest.fixture
def pulse():
    table = read_gtfs(machine.data("gtfs/redding-raba.zip"))
    day = date(2025, 6, 4)
    running = [t for t in table.trips.values() if t.service in table.services_on(day)]
    (held,) = (
        t
        for t in running
        if (t.route, t.pattern.stops[0], t.start_s) == ("151", HUB, seconds("11:20"))
    )
    (feeder,) = (
        t
        for t in running
        if (t.route, t.pattern.stops[-1]) == ("157", HUB)
        and t.start_s + t.arrivals[-1] == seconds("11:17")
    )
    desk = Desk(table, day)

    def run_feeder(late_s, until):
        for sequence, offset_s in zip(feeder.pattern.sequences, feeder.departures, strict=True):
            time = desk.at("00:00") + feeder.start_s + offset_s + late_s
            if desk.engine.now < time <= desk.at(until):
                desk.arrive(feeder.id, sequence, time)

    return desk, held, run_feeder


def test_the_bus_is_held_for_a_late_feeder_and_released_when_it_arrives(pulse):
    desk, held, run_feeder = pulse
    run_feeder(300, until="11:19")
    hold = desk.arrive(held.id, HUB, "11:19")
    assert (hold.action, hold.reason) == ("hold", "transfer")
    assert desk.at("11:22") <= hold.depart_at <= desk.at("11:25")
    run_feeder(300, until="11:30")
    go = desk.commands(f"bus-{held.id}")[-1]
    assert (go.action, go.id, go.issued_at) == ("go", hold.id, desk.at("11:22"))


def test_the_bus_is_not_held_for_a_feeder_that_is_too_late(pulse):
    desk, held, run_feeder = pulse
    run_feeder(1200, until="11:19")
    desk.arrive(held.id, HUB, "11:19")
    run_feeder(1200, until="11:40")
    assert [c.depart_at for c in desk.commands(f"bus-{held.id}")] == [desk.at("11:20")]
