"""The adaptive law, in the situations that it exists for."""

from itertools import pairwise

import piqp
import pytest

from controller.daemon.metrics import Metrics
from controller.engine.decide.decision import REGULARITY_LIMITS
from controller.engine.decide.not_held import REASONS
from controller.engine.messages import Outcome
from controller.engine.state.memory import State
from controller.outputs.health import Health
from feeds.timetable import Frequency
from tests.controller.engine.test_wrong_advice import with_return_trips
from tests.support.street import Street, the_line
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


def test_a_solve_that_fails_lets_the_bus_go_and_is_counted(monkeypatch):
    monkeypatch.setattr(piqp.DenseSolver, "solve", lambda _: piqp.PIQP_MAX_ITER_REACHED)
    command, metrics = between_late_neighbours(line()), Metrics()
    assert (command.action, command.basis["why"]) == ("go", "solver_failed")
    metrics.add(Outcome(outputs=[command]))
    page = metrics.render(Health(status="ok", ready=True), State(), None, 0)
    assert b"bushold_solves_failed_total 1.0" in page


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
    desk = line(keep_timetable=False)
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
    desk = line(timed_share=0)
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


@pytest.mark.parametrize("timed_share", [None, 0, 0.3, 1])
@pytest.mark.parametrize("headway_s", [180, 480, 720, 1800])
def test_a_whole_punctual_day_brings_no_hold(headway_s, timed_share):
    street = Street(with_return_trips(headway_s, 300), control={"timed_share": timed_share})
    for n in range(10):
        street.start_trip(f"R{n}")
        street.start_trip(f"back-R{n}", vehicle=f"bus-R{n}")
    assert street.run().holds() == []


@pytest.mark.parametrize("headway_s", [300, 600])
def test_nor_does_one_of_arrivals_alone(headway_s):
    desk = Desk(the_line(headway_s))
    times = sorted(
        (n * headway_s + i * 300, n, s) for n in range(10) for i, s in enumerate("ABCDEFGH")
    )
    for time, n, stop in times:
        desk.arrive(f"R{n}", stop, desk.at("08:00") + time)
    assert {command.action for n in range(10) for command in desk.commands(f"bus-R{n}")} == {"go"}


@pytest.mark.parametrize("leaves", [11, 12])
def test_a_punctual_bus_keeps_a_short_scheduled_stand(leaves):
    street = Street(the_line(stops=f"A 0, B 5, C 10-{leaves}, D 20, E 25"))
    for n in range(10):
        street.start_trip(f"R{n}")
    assert [(c.stop, c.depart_at) for c in street.run().holds()] == [
        ("C", street.at("08:00") + 480 * n + 60 * leaves) for n in range(10)
    ]


@pytest.mark.parametrize(("ahead_late_s", "held"), [(20, False), (90, True)])
def test_a_start_is_not_put_back_for_next_to_nothing(ahead_late_s, held):
    desk = Desk(the_line(600), control={"timed_share": 0})
    desk.depart("R0", "A", desk.at("08:00") + ahead_late_s)
    desk.depart("R0", "B", desk.at("08:05") + ahead_late_s)
    assert (desk.arrive("R1", "A", "08:09").depart_at > desk.at("08:10")) == held


def behind_a_late_bus(headway_s=600, load=None, **control):
    """R1 is on time at B, and the buses either side are 0.6 of a headway late."""
    desk = line(every(headway_s, "R", "08:00", 8, "A 0, B 35, C 65, D 95"), **control)
    due, late_s = desk.at("08:35") + headway_s, 0.6 * headway_s
    behind, ahead = desk.at("08:00") + 2 * headway_s + late_s, due - headway_s + late_s
    for time, name, stop in sorted([(behind, "R2", "A"), (ahead, "R0", "B")]):
        desk.depart(name, stop, time)
    return desk.arrive("R1", "B", due, load=load)


def test_the_more_riders_time_their_arrival_the_shorter_the_hold():
    holds = [behind_a_late_bus(timed_share=share).hold_s for share in (0, 0.2, 0.4, 1)]
    assert holds[0] > holds[1] > holds[2] > holds[3] == 0


def test_as_service_thins_the_plan_passes_smoothly_into_the_timetable():
    commands = [behind_a_late_bus(60 * minutes) for minutes in range(12, 21)]
    shares = [command.hold_s / (60 * minutes) for minutes, command in enumerate(commands, 12)]
    assert shares == sorted(shares, reverse=True) and shares[2] > 0 == shares[-1]
    assert max(a - b for a, b in pairwise(shares)) < shares[0] / 2
    assert {command.basis["law"] for command in commands} == {"adaptive"}


def test_an_early_bus_waits_for_timed_riders_though_the_timetable_is_not_kept():
    def leaves_s(timed_share):
        desk = line(every(600, "R", "08:00", 8, STOPS), timed_share=timed_share)
        desk.depart("R0", "B", "08:08:30")
        desk.depart("R2", "A", "08:18:20")
        return desk.arrive("R1", "B", "08:18:30").depart_at - desk.at("08:20")

    assert leaves_s(0) < -30 and leaves_s(0.5) == 0


def test_a_hold_says_what_it_saves_and_costs_as_the_limits_leave_it():
    whole = behind_a_late_bus(load=10, timed_share=0)
    cut = behind_a_late_bus(load=10, timed_share=0, max_trip_hold_s=40)
    assert cut.basis["limited_by"] == "trip_budget"
    for command in (whole, cut):
        stands_s = command.depart_at - command.issued_at
        assert command.basis["costs_rider_s"] == pytest.approx(10 * stands_s, abs=10)
    assert whole.basis["saves_rider_s"] > cut.basis["saves_rider_s"] > cut.basis["costs_rider_s"]


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"load": 500}, "costs_more"),
        ({"max_hold_s": 0}, "hold_cap"),
        ({"max_trip_hold_s": 0}, "trip_budget"),
        ({"timed_share": 0.7}, "timed_riders"),
    ],
)
def test_a_bunched_bus_that_is_not_held_is_told_why(changes, why):
    command = behind_a_late_bus(**changes)
    assert (command.action, command.basis["why"]) == ("go", why)
    assert command.basis["not_held_text"] == REASONS[why]


def test_every_limit_has_its_sentence():
    assert {limit.__name__ for limit in REGULARITY_LIMITS} <= REASONS.keys()


def test_with_no_other_bus_known_an_early_bus_is_held_by_the_simple_law():
    ours, simple = (line(law=law).arrive("R4", "C", "08:37") for law in ("adaptive", "simple"))
    assert (ours.basis["law"], ours.depart_at) == ("simple", simple.depart_at)
    assert ours.hold_s > 60


@pytest.mark.parametrize(
    ("control", "cap_s"),
    [
        ({}, 300),
        ({"max_hold_s": 120}, 300),
        ({"max_hold_s": 90}, 90),
        ({"max_terminal_hold_s": 200, "max_hold_s": 60}, 200),
    ],
)
def test_a_terminal_has_a_cap_of_its_own(control, cap_s):
    desk = Desk(every(600, "R", "08:00", 8, STOPS), control=control)
    desk.send("cancellation", "R2", "", "08:01")
    desk.depart("R0", "A", "08:04")
    command = desk.arrive("R1", "A", "08:09")
    assert (command.depart_at - desk.at("08:10"), command.basis["limited_by"]) == (
        cap_s,
        "hold_cap",
    )


def test_a_hold_that_would_make_the_next_trip_late_for_timed_riders_is_shorter():
    def hold_s(layover_s):
        desk = Desk(with_return_trips(480, layover_s), control={"timed_share": 0.5})
        desk.send("cancellation", "R2", "", "08:01")
        desk.depart("R0", "A", "08:02")
        return desk.arrive("R1", "A", "08:07").depart_at - desk.at("08:08")

    assert hold_s(0) < hold_s(900) - 20


def test_a_hold_is_shorter_if_the_layover_will_not_take_it_up():
    def hold_s(layover_s):
        desk = Desk(
            with_return_trips(480, layover_s), control={"timed_share": 0, "max_hold_s": 600}
        )
        desk.depart("R3", "C", "08:39")
        desk.depart("R5", "A", "08:43")
        return desk.arrive("R4", "C", "08:43").hold_s

    assert hold_s(120) < hold_s(1500) - 20


def test_a_bus_ahead_whose_report_was_lost_is_still_the_bus_ahead():
    def gap_ahead_s(heard_at_b):
        desk = line()
        desk.depart("R1", "A", "08:05")
        desk.depart("R0", "B", "08:10")
        if heard_at_b:
            desk.depart("R1", "B", "08:15")
        desk.depart("R1", "C", "08:25")
        return desk.arrive("R2", "B", "08:26").basis["gap_ahead_s"]

    assert gap_ahead_s(False) == gap_ahead_s(True) == 660


def test_a_real_gap_is_closed_though_a_bus_further_back_is_silent():
    desk = Desk(with_return_trips(480, 120), control={"timed_share": 0})
    desk.depart("R2", "F", "08:41")
    desk.depart("R5", "A", "08:46")
    desk.depart("R3", "E", "08:49")
    desk.depart("R5", "B", "08:51")
    # R6 should have started at 08:48.
    assert desk.arrive("R4", "E", "08:52").hold_s > 60
