"""The adaptive law, in the situations that it exists for."""

import pytest

from feeds.timetable import Frequency
from tests.support.timetables import Desk, every, trip

STOPS = "A 0, B 10, C 20, D 30, E 40"


def line(trips=None, **control):
    return Desk(
        trips or every(300, "R", "08:00", 12, STOPS), control={"max_hold_s": 600, **control}
    )


def between_late_neighbours(desk, stop="B", **fields):
    """R1 is two minutes late, but the buses either side of it are five minutes late."""
    due = desk.at("08:05") + 600 * "ABCD".index(stop)
    desk.depart("R0", stop, due)
    desk.depart("R2", "ABCD"["ABCD".index(stop) - 1], due)
    return desk.arrive("R1", stop, due + 120, **fields)


def test_a_punctual_line_is_left_alone():
    desk = line()
    desk.depart("R0", "B", "08:10")
    desk.depart("R2", "A", "08:10")
    assert desk.arrive("R1", "B", "08:15").action == "go"


def test_a_late_bus_is_held_when_the_whole_line_is_later_still():
    assert between_late_neighbours(line(law="simple")).action == "go"
    command = between_late_neighbours(line())
    assert 60 < command.hold_s < 180
    assert command.basis["saves_rider_s"] > command.basis["costs_rider_s"] > 0


def test_a_bus_near_the_end_of_its_trip_is_held_less():
    early, late = (between_late_neighbours(line(), stop).hold_s for stop in "BD")
    assert late < early - 20


def test_a_full_bus_is_held_less_than_an_empty_one():
    empty, full = (between_late_neighbours(line(), load=load).hold_s for load in (0, 70))
    assert full < empty - 45


def test_dearer_waiting_means_longer_holds():
    cheap, dear = (between_late_neighbours(line(wait_weight=w), "C").hold_s for w in (1, 4))
    assert dear > cheap + 30


def test_the_bus_before_a_cancelled_trip_shares_out_the_gap_from_its_terminal():
    desk = line()
    desk.depart("R0", "A", "08:00")
    desk.send("cancellation", "R2", "", "08:01")
    assert desk.arrive("R1", "A", "08:01").depart_at == desk.at("08:05")
    desk.advance("08:04")
    assert desk.at("08:07") < desk.commands("bus-R1")[-1].depart_at <= desk.at("08:07:30")


def test_uneven_planned_headways_are_evened_out():
    starts = ["08:00", "08:02", "08:10", "08:12", "08:20"]
    desk = line([trip(f"R{n}", "R", start, STOPS) for n, start in enumerate(starts)])
    desk.depart("R0", "A", "08:00")
    assert desk.arrive("R1", "A", "08:01").depart_at > desk.at("08:03")


def test_a_leader_delayed_further_on_lengthens_the_hold():
    holds = []
    for at_c in ("08:20", "08:24"):
        desk = line(every(300, "R", "08:00", 12, "A 0, B 16, C 20, D 30, E 60"))
        desk.depart("R0", "B", "08:16")
        desk.depart("R0", "C", at_c)
        desk.depart("R3", "A", "08:24", now="08:24")
        holds.append(desk.arrive("R2", "B", "08:24:30").hold_s)
    assert holds[1] > holds[0] + 20


def test_a_punctual_bus_leaves_a_scheduled_layover_on_time():
    desk = line(every(300, "R", "11:50", 4, "A 0, B 10-25, C 35"), max_hold_s=120)
    assert desk.arrive("R0", "B", "12:00").depart_at == desk.at("12:15")


@pytest.mark.parametrize("law", ["adaptive", "even", "predictive", "two-way"])
def test_a_lone_reporting_bus_is_not_held_for_the_silence_of_the_others(law):
    assert line(law=law).arrive("R4", "C", "08:40").action == "go"


def test_nor_is_one_on_frequency_based_service():
    desk = line([trip("F", "R", "07:00", STOPS, frequencies=(Frequency(25_200, 72_000, 300),))])
    desk.depart("F", "A", "08:20")
    assert desk.arrive("F", "C", "08:40").action == "go"


def test_one_silent_trip_among_buses_that_report_is_perhaps_a_gap():
    desk = line()
    desk.depart("R2", "B", "08:20")
    desk.depart("R3", "B", "08:25")
    desk.depart("R6", "A", "08:30")
    assert 30 < desk.arrive("R4", "B", "08:30").hold_s < 90


def test_a_twelve_minute_line_is_planned_but_keeps_its_timetable():
    desk = line(every(720, "R", "08:00", 8, STOPS))
    desk.depart("R2", "B", "08:34")
    desk.depart("R4", "A", "08:42")
    command = desk.arrive("R3", "B", "08:42")
    assert (command.basis["law"], command.depart_at) == ("adaptive", desk.at("08:46"))
