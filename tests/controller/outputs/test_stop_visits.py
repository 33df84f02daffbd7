import csv
import io

from controller.measures.visits import VisitTable
from controller.outputs.stop_visits import write_stop_visits
from controller.settings.policy import Policy
from tests.support.timetables import Desk, trip


def exported(*arrivals):
    desk, file = Desk([trip("T", "R", "8:00", "A 0, B 1, C 6")]), io.StringIO()
    for vehicle, stop, time in arrivals:
        desk.send("arrival", "T", stop, time, vehicle=vehicle)
    table = VisitTable(desk.table, Policy(), every_stop=True)
    table.add_records(desk.records)
    write_stop_visits(file, [table])
    return list(csv.DictReader(io.StringIO(file.getvalue())))


def test_the_last_stop_is_a_timepoint():
    rows = exported(("1", "A", "8:00"), ("1", "B", "8:01"), ("1", "C", "8:06"))
    assert [row["timepoint"] for row in rows] == ["true", "false", "true"]


def test_two_buses_on_one_trip_are_listed_as_they_came():
    rows = exported(("z", "A", "8:00"), ("z", "B", "8:01"), ("a", "A", "8:02"), ("a", "B", "8:04"))
    assert [(row["trip_stop_sequence"], row["vehicle_id"]) for row in rows] == [
        *zip("1234", "zzaa", strict=True)
    ]
