import pytest

from feeds.logs.config import LogSettings
from feeds.logs.reader import read_logs
from tests.support.timetables import DAY, every, timetable

TABLE = timetable(every(600, "R", "8:00", 4, "A 0, B 10, C 20"))
EIGHT = TABLE.day_start(DAY) + 8 * 3600
TRIPS = """\
service_date,trip_id_performed,vehicle_id,trip_id_scheduled,route_id,trip_type,schedule_relationship
2025-06-04,p0,1,R0,R,In service,Scheduled
2025-06-04,p1,,R1,R,In service,Canceled
2025-06-04,p2,3,R0,,In service,Duplicated
2025-06-04,R2,4,,R,In service,
2025-06-04,p4,5,,,Deadhead,
2025-06-04,p5,6,R3,R,In service,Canceled
2025-06-04,p6,7,R3,R,In service,Scheduled
"""
VISITS = "service_date,trip_id_performed,stop_id,actual_departure_time,schedule_relationship\n"
LOCATIONS = (
    "location_ping_id,service_date,event_timestamp,trip_id_performed,trip_id_scheduled,vehicle_id,"
    "stop_id,current_status,latitude,longitude,speed\n"
)


@pytest.fixture
def read(tmp_path):
    def read_it(text, trips=TRIPS):
        if trips:
            (tmp_path / "trips_performed.csv").write_text(trips)
        (tmp_path / "log.csv").write_text(text)
        return read_logs([tmp_path / "log.csv"], TABLE, LogSettings())

    return read_it


def test_trips_are_cancelled_added_or_passed_over_as_trips_performed_says(read):
    rows = (
        f"2025-06-04,{name},A,08:3{n}:00,\n"
        for n, name in enumerate(["p0", "p2", "R2", "p4", "p6"])
    )
    log = read(VISITS + "".join(rows))
    assert [(e.type, e.vehicle, e.trip, e.added, e.route) for e in log.events] == [
        ("cancellation", "", "R1", False, ""),
        ("departure", "1", "R0", False, ""),
        ("departure", "3", "p2", True, "R"),
        ("departure", "4", "R2", True, "R"),
        ("departure", "7", "R3", False, ""),
    ]
    assert (log.events[0].time, log.rejected) == (EIGHT + 600, {"not_in_service": 1})


@pytest.mark.parametrize(("passed", "time"), [("", EIGHT + 600), ("08:11:00", EIGHT + 660)])
def test_a_skipped_visit_is_no_stop_event(read, passed, time):
    log = read(f"{VISITS}2025-06-04,R0,B,{passed},Skipped\n2025-06-04,R0,C,,Missing\n", None)
    assert [(e.type, e.skipped, e.stop, e.time) for e in log.events] == [
        ("cancellation", True, "B", time)
    ]


def test_a_location_has_its_speed_and_status_and_may_leave_the_scheduled_trip_blank(read):
    log = read(
        f"{LOCATIONS}1,2025-06-04,2025-06-04T08:00:00,p0,R0,1,A,Stopped at,45,-70,0\n"
        "2,2025-06-04,2025-06-04T08:01:00,p0,,1,B,In transit to,45,-70,7.5\n"
        "3,2025-06-04,2025-06-04T08:09:00,p0,,1,B,Stopped at,,,\n"
    )
    assert [(e.trip, e.at_stop, e.speed_mps) for e in log.events if e.vehicle] == [
        ("R0", True, 0),
        ("R0", False, 7.5),
        ("R0", True, None),
    ]
