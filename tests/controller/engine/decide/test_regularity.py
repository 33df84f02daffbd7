import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.engine.messages import Clear
from feeds.timetable import Frequency
from tests.support.timetables import Desk, every, trip

LINE = "A 0, B 5-6, C 11-12, D 17"


def line(headway_s=300, stops=LINE, **control):
    return Desk(every(headway_s, "R", "08:00", 12, stops), control=control)


@given(st.integers(-50, 50), st.integers(-50, 50), st.floats(0, 0.9), st.floats(0, 0.05))
def test_the_hold_is_equation_15a(e, e_leader, f0, beta):
    desk = line(stops="A 0, B 5-7, C 12", law="simple", f0=f0, beta=beta, max_hold_s=600)
    desk.arrive("R0", "B", desk.at("08:05") + e_leader)
    command = desk.arrive("R1", "B", desk.at("08:10") + e)
    slack = 120 - beta * 300
    assert command.action == "hold"
    assert command.hold_s == pytest.approx(slack - ((1 + beta - f0) * e - beta * e_leader), abs=1)
    assert command.depart_at == pytest.approx(desk.at("08:12") + f0 * e, abs=0.5)


def test_hidden_slack_makes_the_virtual_arrival_earlier():
    desk = line(stops="A 0, B 5, C 10", law="simple", f0=0.5, beta=0.05, slack_s=45)
    command = desk.arrive("R1", "B", "08:08:20")
    assert command.basis["deviation_s"] == -40
    assert command.depart_at == desk.at("08:09:40")


def test_a_late_bus_is_told_to_go():
    command = line(law="simple").arrive("R1", "B", "08:14")
    assert (command.action, command.hold_s) == ("go", 0)
    assert command.depart_at <= command.issued_at < command.expires_at


def test_the_cap_runs_from_the_end_of_boarding():
    desk = line(law="timetable", max_hold_s=60, keep_timetable=False)
    command = desk.arrive("R1", "B", "08:06")
    assert (command.depart_at, command.hold_s) == (desk.at("08:07:15"), 60)


def test_the_timetable_is_kept_on_long_headways_whatever_the_cap():
    desk = line(1800, max_hold_s=60)
    command = desk.arrive("R1", "B", "08:30")
    assert (command.depart_at, command.reason) == (desk.at("08:36"), "timetable")


@pytest.mark.parametrize("arrival", ["08:31", "08:35", "08:35:40", "08:39"])
def test_adaptive_keeps_the_timetable_on_infrequent_routes(arrival):
    desk = line(1800)
    assert desk.arrive("R1", "B", arrival).depart_at == max(desk.at("08:36"), desk.at(arrival))


@pytest.mark.parametrize("law", ["adaptive", "simple", "timetable", "off"])
def test_layover_is_neither_earliness_nor_a_hold(law):
    desk = line(law=law)
    command = desk.arrive("R3", "A", "08:01")
    assert command.depart_at == desk.at("08:15")
    assert (command.basis["deviation_s"], command.hold_s - command.layover_s) == (0, 0)


@pytest.mark.parametrize(
    ("control", "after_slot_s"),
    [
        ({"law": "timetable"}, 0),
        ({"law": "forward", "alpha": 0.5}, 0.5 * -30 + 0.5 * 60),
        ({"law": "two-way", "alpha": 0.25}, 0.25 * 120 + 0.5 * -30 + 0.25 * 60),
        ({"law": "backward", "alpha": 0.5}, 0.5 * 120 + 0.5 * -30),
        ({"law": "linear", "kernel": {"0": 0.4, "1": 0.3, "-1": 0.1}}, -12 + 18 + 12),
        ({"law": "even", "even_share": 1.5}, (60 + 90) / 2),
        ({"law": "even", "even_share": 0.8}, 0),
        ({"law": "predictive"}, 60),
    ],
)
def test_each_law_with_a_late_leader_and_follower(control, after_slot_s):
    desk = line(stops="A 0, B 10-11, C 20", beta=0, max_hold_s=600, **control)
    desk.depart("R2", "A", "08:12")
    desk.arrive("R0", "B", "08:11")
    desk.depart("R0", "B", "08:12")
    command = desk.arrive("R1", "B", "08:14:30")
    assert command.depart_at - desk.at("08:16") == after_slot_s


def test_off_never_holds_for_regularity():
    assert line(law="off").arrive("R1", "B", "08:10").action == "go"


def test_the_leader_is_whoever_really_came_first():
    desk = line(law="forward")
    desk.arrive("R2", "B", "08:13")
    assert desk.arrive("R1", "B", "08:13:20").basis["gap_ahead_s"] == 20


def test_events_out_of_order_across_buses_give_no_negative_headway():
    desk = line(law="two-way")
    desk.arrive("R0", "B", "08:05")
    desk.arrive("R2", "B", "08:13")
    basis = desk.arrive("R1", "B", "08:12:30", now="08:13:10").basis
    assert (basis["gap_ahead_s"], basis["gap_behind_s"]) == (450, 30)


def test_routes_on_one_line_are_spaced_together_on_their_trunk():
    trips = every(600, "P", "08:00", 6, "X 0, B 5, C 10, Y 15")
    trips += every(600, "Q", "08:05", 6, "Z 0, B 5, C 10, W 15", direction=1)
    desk = Desk(trips, control={"line": "trunk", "law": "forward"})
    desk.arrive("P1", "B", "08:17")
    basis = desk.arrive("Q1", "B", "08:19").basis
    assert (basis["headway_s"], basis["gap_ahead_s"]) == (300, 120)


def test_a_route_overrides_the_defaults():
    desk = Desk(
        every(300, "R", "08:00", 3, LINE),
        control={"law": "simple", "f0": 0.2},
        routes={"R": {"checkpoints": ["C"]}},
    )
    assert desk.arrive("R1", "B", "08:10") is None
    assert desk.arrive("R1", "C", "08:16").basis["f0"] == 0.2


def test_checkpoints_are_spaced_where_every_stop_is_marked():
    stops = ", ".join(f"S{n} {n}" for n in range(20))
    desk = line(stops=stops)
    for n in range(20):
        desk.arrive("R0", f"S{n}", desk.at("08:00") + 60 * n)
    assert {c.stop for c in desk.commands("bus-R0")} == {"S0", "S4", "S8", "S12", "S16"}


def test_the_command_is_cleared_on_leaving_or_else_on_expiry():
    desk = line(law="simple")
    first = desk.arrive("R0", "B", "08:05")
    assert desk.depart("R0", "B", "08:06").outputs == [
        Clear(first.id, "bus-R0", desk.at("08:06"), "left")
    ]
    desk.arrive("R1", "B", "08:10")
    assert [(o.cause, o.time) for o in desk.advance("12:00").outputs] == [
        ("expired", desk.at("08:13"))
    ]


def loop_every_ten_minutes(exact=False):
    window = (Frequency(7 * 3600, 22 * 3600, 600, exact),)
    return Desk([trip("F", "R", "07:00", "A 0, B 5, C 10, A 20", frequencies=window)])


def test_two_buses_on_one_frequency_based_trip_are_spaced_by_headway():
    desk = loop_every_ten_minutes()
    desk.depart("F", "A", "14:41:04", vehicle="one", start_s=52864)
    desk.depart("F", "B", "14:46:04", vehicle="one", start_s=52864)
    desk.depart("F", "A", "14:50:10", vehicle="two", start_s=53410)
    command = desk.arrive("F", "B", "14:54:10", vehicle="two", start_s=53410)
    assert len(desk.engine.state.runs) == 2
    assert command.action == "hold"
    assert desk.at("14:54:45") < command.depart_at <= desk.at("14:56:30")


def test_laps_without_start_times_are_separate_runs():
    desk = loop_every_ten_minutes()
    ids = set()
    for lap in range(3):
        start = desk.at("09:00") + lap * 1300
        desk.depart("F", "A", start)
        ids.add(desk.arrive("F", "B", start + 300).id)
        desk.arrive("F", "C", start + 600)
        assert desk.arrive("F", "A", start + 1200) is None
    assert len(ids) == 3


def test_exact_frequencies_are_a_timetable():
    desk = loop_every_ten_minutes(exact=True)
    assert desk.arrive("F", 1, "09:06").depart_at == desk.at("09:10")
    late = desk.arrive("F", "C", "09:13", vehicle="other")
    assert late.basis["published_at"] == desk.at("09:10")


def test_a_late_bus_on_exact_frequencies_is_not_held_for_the_next_start():
    desk = loop_every_ten_minutes(exact=True)
    assert desk.arrive("F", 1, "09:04").action == "go"
    desk.arrive("F", 1, "10:06", vehicle="later")
    desk.depart("F", 1, "10:06:20", vehicle="later")
    assert desk.arrive("F", "B", "10:11", vehicle="later").basis["published_at"] == desk.at("10:05")


def test_a_lap_whose_end_went_unreported_is_followed_by_a_new_one():
    desk = loop_every_ten_minutes()
    ids = set()
    for start in ("09:00", "09:25", "09:50"):
        desk.depart("F", 1, start)
        ids.add(desk.arrive("F", 2, desk.at(start) + 300).id)
    assert len(ids) == 3


def test_the_last_bus_of_a_frequent_line_keeps_the_timetable():
    assert line().arrive("R11", "B", "08:56").depart_at == line().at("09:01")


def test_school_trips_in_pairs_are_not_a_frequent_line():
    starts = ["07:00", "07:00", "15:00", "15:05"]
    desk = Desk([trip(f"S{n}", "R", start, "A 0, B 10, C 20") for n, start in enumerate(starts)])
    for n, start in enumerate(starts):
        assert desk.arrive(f"S{n}", "B", desk.at(start) + 300).depart_at == desk.at(start) + 600


def test_by_default_a_bus_late_into_a_long_dwell_still_leaves_on_time():
    desk = line(1800, stops="A 0, B 10-15, C 25")
    assert desk.arrive("R1", "B", "08:43").depart_at == desk.at("08:45")
