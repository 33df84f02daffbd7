"""What the GTFS reference says of transfers, linked trips, Flex and modes, as advice."""

from datetime import date

import pytest

from controller.studies.check.cautions import calendar_cautions
from feeds.gtfs.reader import read_gtfs
from feeds.timetable import Route, Transfer
from tests.support.feeding import FEEDER, ONWARD, WAIT
from tests.support.gtfs import write_gtfs
from tests.support.timetables import Desk, every, timetable, trip

MANY = {"transfer_riders": 20}


def row(kind, walk_s=0, **names):
    return Transfer("H", "H", kind, walk_s, **names)


@pytest.fixture
def desk(tmp_path):
    def through_files(trips, *rows, **policy):
        table = read_gtfs(write_gtfs(tmp_path, timetable(trips, transfers=rows)))
        return Desk(table, **{"control": MANY, **policy})

    return through_files


def test_one_routes_minimum_time_is_not_anothers(desk):
    rows = row(1, from_route="F", to_route="R"), row(2, 300, from_route="G", to_route="R")
    hub = desk([FEEDER, trip("g", "G", "7:50", "Y 0, H 10"), *ONWARD], *rows)
    hub.arrive("f", "H", "8:08")
    assert hub.arrive("b", "H", "8:09").depart_at == hub.at("8:10")


RANKED = [
    {},
    {"from_route": "F"},
    {"from_route": "F", "to_route": "R"},
    {"from_trip": "f", "from_route": "F"},
    {"from_route": "F", "to_trip": "b"},
    {"from_trip": "f", "to_trip": "b"},
]


@pytest.mark.parametrize("level", range(1, len(RANKED)))
@pytest.mark.parametrize(("broad", "narrow"), [(1, 0), (1, 2), (1, 3), (0, 1), (2, 1), (3, 1)])
def test_the_most_specific_row_decides_in_either_order(level, broad, narrow):
    rows = [row(broad, 600 * (broad == 2), **RANKED[level - 1]), row(narrow, **RANKED[level])]
    for ordered in (rows, rows[::-1]):
        hub = Desk(timetable([FEEDER, *ONWARD], transfers=tuple(ordered)), control=MANY)
        hub.depart("f", "S", "8:06")
        assert (hub.arrive("b", "H", "8:09").reason == "transfer") == (narrow == 1)


def test_a_row_for_one_trip_makes_a_checkpoint_for_that_trip_alone(desk):
    trips = [
        FEEDER,
        *every(1200, "R", "8:09", 2, "W 0, H 1, X 9"),
        trip("o", "O", "8:09", "V 0, H 1, X 9"),
    ]
    hub = desk(trips, row(1, from_trip="f", to_trip="R0"))
    hub.depart("f", "S", "8:06")
    hold = hub.arrive("R0", "H", "8:10")
    assert (hold.reason, hold.basis["last_trip"]) == ("transfer", False)
    assert hub.arrive("o", "H", "8:10") is None
    assert hub.arrive("R1", "H", "8:30") is None


@pytest.mark.parametrize("blocks", [("", ""), ("1", ""), ("1", "2")])
@pytest.mark.parametrize("kind", [4, 5])
def test_linked_trips_are_one_vehicle(desk, blocks, kind):
    trips = [
        trip("in", "F", "7:50", "P 0, S 12, H 18", block=blocks[0]),
        trip("on", "R", "8:10", "H 0, X 10", block=blocks[1]),
    ]
    hub = desk(trips, Transfer("", "", kind, from_trip="in", to_trip="on"))
    hub.depart("in", "S", "8:12")
    onward = hub.engine.schedule.journey((date(2025, 6, 4).toordinal(), "on", 29_400))
    assert hub.engine.forecaster.of(onward).at(1).arrives_at > hub.at("8:25")


def test_rows_served_on_demand_are_passed_over(tmp_path):
    folder = write_gtfs(tmp_path, [trip(name, "R", "8:00", "A 0, B 5, C 9") for name in "TUV"])
    (folder / "stop_times.txt").write_text(
        "trip_id,stop_sequence,stop_id,location_id,arrival_time,departure_time,"
        "start_pickup_drop_off_window,end_pickup_drop_off_window\n"
        "T,1,A,,8:00:00,8:00:00,,\nT,2,,zone,,,8:00:00,8:09:00\nT,3,C,,8:09:00,8:09:00,,\n"
        "U,1,A,,,,8:00:00,9:00:00\nU,2,B,,,,8:00:00,9:00:00\n"
        "V,1,A,,,,7:00:00,8:00:00\nV,2,B,,8:05:00,8:05:00,,\nV,3,C,,8:09:00,8:09:00,,\n"
    )
    table = read_gtfs(folder)
    found = {t.id: (t.start_s, t.pattern.stops) for t in table.trips.values()}
    assert found == {"T": (28_800, ("A", "C")), "V": (29_100, ("B", "C"))}
    assert "line 3: 4 rows are served on demand" in table.warnings[0]


@pytest.mark.parametrize(
    ("kind", "routes", "held"),
    [(2, {}, False), (4, {}, False), (109, {}, False), (2, {"F": {}}, True), (0, {}, True)],
)
def test_trains_and_ferries_feed_connections_and_are_held_only_if_asked(
    tmp_path, kind, routes, held
):
    table = timetable([FEEDER, *ONWARD])
    table.routes["F"] = Route("F", "F", kind=kind)
    hub = Desk(read_gtfs(write_gtfs(tmp_path, table)), transfers=[WAIT], routes=routes)
    assert (hub.arrive("f", "P", "7:45") is not None) == held
    hub.depart("f", "S", "8:06")
    assert hub.arrive("b", "H", "8:09").reason == "transfer"


def test_the_feeds_end_date_is_warned_of_though_the_calendar_runs_on(tmp_path):
    folder = write_gtfs(tmp_path, [FEEDER])
    (folder / "feed_info.txt").write_text("feed_publisher_name,feed_end_date\nTest,20250531\n")
    [caution] = calendar_cautions(read_gtfs(folder), date(2025, 6, 4))
    assert "expired on 2025-05-31, its feed_end_date" in caution
