from datetime import date

import pytest

from controller.engine.messages import StopEvent
from feeds.timetable import Service, Stop
from tests.support.timetables import Desk, every, timetable, trip

SUNDAYS = {"all": Service((False,) * 6 + (True,), date(2020, 1, 1), date(2040, 1, 1))}


def line(**policy):
    return Desk(every(600, "R", "08:00", 9, "A 0, B 5, C 10, D 15, E 20"), **policy)


def stop_events(desk):
    return [record for record in desk.records if isinstance(record, StopEvent)]


@pytest.mark.parametrize("stated", [None, date(2025, 6, 1), date(2025, 6, 2)])
def test_sundays_trip_at_28_10_is_on_time_on_monday(stated):
    table = timetable([trip("N", "R", "28:00", "A 0, B 10, C 20")], services=SUNDAYS)
    desk = Desk(table, day=date(2025, 6, 2))
    desk.advance("01:00")
    desk.arrive("N", "B", "04:10", service_date=stated)
    (seen,) = stop_events(desk)
    assert (seen.service_date, seen.published_at) == (date(2025, 6, 1), seen.time)


def test_times_count_from_noon_less_twelve_hours_when_clocks_change():
    table = timetable([trip("T", "R", "06:30", "A 0, B 10")], zone="Europe/Berlin")
    command = Desk(table).arrive("T", "A", 1616905800 - 120)
    assert (command.depart_at, command.text) == (1616905800, "Hold until 06:30:00")


def test_service_days_roll_over_and_old_ones_are_forgotten():
    desk = line()
    ids = {desk.arrive("R0", "B", desk.at("08:05") + day * 86400).id for day in range(5)}
    assert len(ids) == 5
    assert len(desk.engine.state.runs) == 1


@pytest.mark.parametrize(
    ("stops", "times"),
    [
        ("A 0, B 5, C 10, A 15", ["07:50", "08:05", "08:10", "08:15"]),
        ("A 0, B 5, C 10, A 15", ["08:09", "08:14", "08:19", "08:24"]),
        ("S 0, A 5, B 9, A 13, S 18", ["08:00", "08:13", "08:17", "08:21", "08:26"]),
    ],
)
def test_a_visit_on_a_loop_is_chosen_by_progress(stops, times):
    desk = Desk([trip("L", "R", "08:00", stops)])
    for stop, time in zip(desk.table.trips["L"].pattern.stops, times, strict=True):
        desk.arrive("L", stop, time)
        desk.depart("L", stop, max(desk.at(time) + 20, desk.at("08:00")))
    assert [seen.index for seen in stop_events(desk)] == sorted([*range(len(times))] * 2)


def test_a_layover_written_as_two_rows_is_one_hold():
    desk = Desk([trip("T", "R", "08:00", "A 0, B 10, B 20, C 30")])
    command = desk.arrive("T", 2, "08:10")
    assert command.depart_at == desk.at("08:20")
    assert desk.depart("T", 2, "08:10:30").outputs == []
    assert desk.send("arrival", "T", 3, "08:19").outputs == []
    assert [clear.id for clear in desk.depart("T", 3, "08:20").outputs] == [command.id]


@pytest.mark.parametrize("headway_s", [300, 3600])
def test_a_scheduled_dwell_is_waited_out(headway_s):
    desk = Desk(every(headway_s, "R", "11:50", 4, "A 0, B 10-25, C 35"), control={"law": "simple"})
    command = desk.arrive("R0", "B", "12:00")
    assert (command.depart_at, command.basis["deviation_s"]) == (desk.at("12:15"), 0)
    assert desk.advance("12:15").outputs == []


@pytest.mark.parametrize(("name", "time"), [("R3", "08:05"), ("R0", "11:10")])
def test_a_bus_far_from_its_times_is_flagged_and_leads_nobody(name, time):
    desk = line()
    outcome = desk.send("arrival", name, "C", time)
    assert (outcome.rejected, outcome.outputs) == ("off_schedule", [])
    assert list(desk.engine.state.flags) == [f"bus-{name}"]
    assert desk.engine.state.calls == {}


def test_two_vehicles_on_one_trip_do_not_corrupt_each_other():
    desk = line(control={"law": "forward"})
    real = desk.arrive("R0", "C", "08:10", vehicle="real")
    ghost = desk.arrive("R0", "B", "08:11", vehicle="ghost")
    assert ghost.id != real.id
    assert desk.arrive("R0", "D", "08:15", vehicle="real").stop == "D"
    assert "gap_ahead_s" not in desk.arrive("R1", "B", "08:15").basis


def test_a_vehicle_swapped_in_takes_over_the_trip():
    desk = line(control={"law": "forward"})
    desk.arrive("R0", "B", "08:05", vehicle="broken")
    desk.arrive("R0", "C", "08:16", vehicle="spare")
    assert desk.arrive("R1", "C", "08:20").basis["gap_ahead_s"] == 240


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"trip": "000"}, "unknown_trip"),
        ({"stop": "Z"}, "unknown_stop"),
        ({"stop": 99}, "unknown_stop"),
        ({"stop_sequence": 3}, "stop_mismatch"),
        ({"time": 1000.0}, "too_old"),
        ({"time": 2e9}, "future"),
        ({"service_date": date(2019, 1, 1)}, "not_running"),
        ({"added": True}, "added_trip"),
    ],
)
def test_refusals_are_named_and_leave_the_clock_alone(fields, reason):
    desk = line()
    event = {"trip": "R0", "stop": "B", "time": "08:05", **fields}
    outcome = desk.send("arrival", now="08:05", **event)
    assert (outcome.rejected, outcome.outputs) == (reason, [])
    assert desk.engine.now == desk.at("08:05")


def test_a_trip_on_a_day_without_its_service_is_refused():
    desk = Desk(timetable([trip("T", "R", "08:00", "A 0, B 10")], services=SUNDAYS))
    assert desk.send("arrival", "T", "A", "08:00").rejected == "not_running"


def test_a_stale_event_updates_the_state_but_brings_no_command():
    desk = line(control={"law": "forward"})
    outcome = desk.send("arrival", "R0", "B", "08:05", now="08:10")
    assert (outcome.rejected, outcome.outputs) == ("stale", [])
    assert desk.arrive("R1", "B", "08:14").basis["gap_ahead_s"] == 540


@pytest.mark.parametrize("stop", ["A", "B"])
def test_a_repeated_arrival_brings_one_decision(stop):
    desk = line()
    desk.arrive("R1", stop, "08:09")
    assert desk.send("arrival", "R1", stop, "08:09:20").rejected == "duplicate"
    assert len(desk.commands("bus-R1")) == 1


def test_later_events_close_what_was_left_open():
    desk = line()
    first = desk.arrive("R0", "B", "08:04:40")
    assert desk.depart("R0", "C", "08:06:30").outputs[0].id == first.id
    assert desk.arrive("R0", "E", "08:20") is None
    assert desk.engine.state.visits == {}


def test_no_hold_is_sent_for_a_stop_already_left():
    desk = line()
    desk.depart("R0", "B", "08:04")
    assert desk.send("arrival", "R0", "B", "08:03:30", now="08:04").rejected == "out_of_order"


def test_a_report_that_jumps_ahead_is_outvoted():
    desk = line()
    desk.arrive("R0", "D", "08:04")
    assert desk.send("arrival", "R0", "B", "08:05").rejected == "out_of_order"
    assert desk.arrive("R0", "C", "08:10").stop == "C"
    assert desk.arrive("R0", "D", "08:15").revision == 2


def test_creeping_within_the_terminal_is_not_an_early_start():
    desk = line()
    first = desk.arrive("R0", "A", "07:50")
    desk.depart("R0", "A", "07:55")
    (run,) = desk.engine.state.runs.values()
    assert run.late_s == 0
    again = desk.arrive("R0", "A", "07:56")
    assert (again.id, again.revision, again.depart_at) == (first.id, 2, desk.at("08:00"))
    desk.depart("R0", "A", "08:03")
    assert run.late_s == 180


def test_the_end_of_one_trip_does_not_clear_the_hold_for_the_next():
    desk = Desk([trip("out", "R", "08:00", "A 0, B 10"), trip("back", "R", "08:20", "B 0, A 10")])
    desk.depart("out", "A", "08:00", vehicle="7")
    desk.arrive("back", "B", "08:10", vehicle="7")
    desk.arrive("out", "B", "08:10", vehicle="7")
    assert desk.depart("out", "B", "08:10:05", vehicle="7").outputs == []
    assert list(desk.engine.state.holding) == ["7"]


def test_another_bay_of_the_station_is_the_same_stop():
    bays = [Stop("B", parent="S"), Stop("B2", parent="S"), Stop("S")]
    desk = Desk(timetable([trip("T", "R", "08:00", "A 0, B 10, C 20")], stops=bays))
    assert desk.arrive("T", "B2", "08:09").stop == "B"


def test_the_table_of_runs_is_bounded():
    desk = line(limits={"max_runs": 2})
    results = [desk.send("arrival", "R0", "B", "08:05", vehicle=v).rejected for v in "xyz"]
    assert results == [None, None, "too_many_vehicles"]


def test_a_run_with_no_vehicle_passes_to_the_first_one_named():
    desk = line()
    desk.depart("R0", "B", "08:05", vehicle="")
    assert desk.send("departure", "R0", "B", "08:05:02", vehicle="7").rejected == "duplicate"
    assert desk.arrive("R0", "C", "08:10", vehicle="7").vehicle == "7"
    assert desk.send("arrival", "R0", "C", "08:10:02", vehicle="").rejected == "duplicate"
    assert [run.vehicle for run in desk.engine.state.runs.values() if not run.closed] == ["7"]


@pytest.mark.parametrize("fields", [{"stop": ""}, {"stop": "B", "skipped": True}])
def test_a_feed_can_take_a_cancellation_back(fields):
    desk = line()
    desk.send("cancellation", "R0", time="08:00", **fields)
    assert desk.send("arrival", "R0", "B", "08:05").rejected == "cancelled_trip"
    desk.send("cancellation", "R0", time="08:05:05", reinstated=True, **fields)
    assert desk.arrive("R0", "B", "08:05:10").stop == "B"


def test_a_very_late_start_of_a_loop_is_not_left_for_its_end():
    desk = Desk([trip("L", "R", "08:00", "A 0, B 5, C 10, A 15")])
    desk.arrive("L", "A", "08:13")
    assert desk.arrive("L", "B", "08:18").stop == "B"


def test_a_bus_from_another_trip_starts_a_loop_however_late():
    desk = Desk(every(900, "R", "08:00", 2, "A 0, B 5, C 10, A 15"))
    desk.arrive("R0", "C", "08:23", vehicle="7")
    assert desk.arrive("R1", "A", "08:28", vehicle="7").stop_sequence == 1


def test_an_undated_cancellation_long_before_a_trip_means_the_coming_one():
    desk = Desk([trip("T", "R", "17:50", "A 0, B 10")])
    desk.send("cancellation", "T", "", "05:00")
    assert desk.send("arrival", "T", "A", "17:45").rejected == "cancelled_trip"


def test_a_premature_sign_on_does_not_use_up_the_terminal_visit():
    desk = Desk(
        [trip("out", "R", "08:00", "A 0, M 10, B 20"), trip("back", "R", "08:30", "B 0, A 9")]
    )
    desk.depart("out", "A", "08:00", vehicle="7")
    early = desk.arrive("back", "B", "08:02", vehicle="7")
    desk.arrive("out", "M", "08:10", vehicle="7")
    real = desk.arrive("back", "B", "08:21", vehicle="7")
    assert (real.id, real.revision, real.depart_at) == (early.id, 2, desk.at("08:30"))


@pytest.mark.parametrize(("headway_s", "reason"), [(840, "off_schedule"), (3600, None)])
def test_a_bus_a_whole_headway_early_is_on_the_wrong_trip(headway_s, reason):
    desk = Desk(every(headway_s, "R", "08:00", 4, "A 0, B 20, C 30"))
    assert desk.send("arrival", "R1", "B", desk.at("08:07") + headway_s).rejected == reason
