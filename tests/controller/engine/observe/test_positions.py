"""What drivers and followers get from a feed of positions."""

import random

import pytest

from controller.engine.messages import Clear
from feeds.events import Event
from feeds.timetable import Frequency
from tests.support.roads import ON_TIME, STOPS, STREET, Road, mapped
from tests.support.timetables import trip

SHAPE = {"s": [(0, 0), (1500, 0), (3000, 0)]}


@pytest.fixture(params=[SHAPE, None], ids=["shape", "no shape"])
def road(request):
    return Road(mapped([trip("T", "R", "8:00", STOPS, shape="s")], shapes=request.param))


def at_b(road):
    """An early bus, standing at B at 8:01:50."""
    road.report("T", "7:59", 0)
    road.drive("T", "8:00", [(0, 0), (1000, 0)], gap_s=10, speed_mps=10)
    road.report("T", "8:01:50", 1000)


@pytest.mark.parametrize("gap_s", [1, 5, 30, 60])
def test_every_stop_is_reached_and_left_once(road, gap_s):
    road.drive("T", "8:00", [(0, 0), (3000, 0)], gap_s)
    assert road.reached() == ["A", "B", "C", "D"]
    assert [p.stop for p in road.stop_events("departure")] == ["A", "B", "C"]
    assert road.stop_events()[2].time == pytest.approx(road.at("8:00") + 2000 / 6, abs=12)


def test_sparse_reports_bring_the_hold_before_the_bus_gets_there(road):
    road.drive("T", "8:00", [(0, 0), (600, 0)], gap_s=30, speed_mps=10)
    road.report("T", "8:01:30", 880)
    [hold] = road.holds()
    assert (hold.stop, hold.depart_at) == ("B", road.at("8:03"))
    assert "B" not in road.reached()


def test_a_stop_passed_between_reports_brings_no_hold(road):
    road.report("T", "8:00:00", 0)
    road.report("T", "8:00:10", 150)
    road.report("T", "8:01:30", 1200)
    assert "B" in road.reached()
    assert "B" not in [hold.stop for hold in road.holds()]


def test_stopped_at_from_a_bus_that_is_moving_off_brings_no_hold(road):
    road.report("T", "8:00:00", 0)
    road.report("T", "8:00:10", 150, speed_mps=9)
    road.report("T", "8:01:30", 1015, speed_mps=6, stop="B", at_stop=True)
    assert road.holds() == []


@pytest.mark.parametrize(("lag_s", "holds"), [(2, 1), (45, 0)])
def test_a_report_that_was_slow_to_come_does_not_show_that_the_bus_is_there(road, lag_s, holds):
    road.report("T", "8:00:00", 0)
    road.report("T", "8:00:10", 150)
    assert road.report("T", "8:01:30", 1000, lag_s=lag_s).rejected is None
    assert "B" in road.reached()
    assert [hold.stop for hold in road.holds()].count("B") == holds


def test_jitter_does_not_end_a_hold_but_leaving_does(road):
    at_b(road)
    rng, before = random.Random(1), len(road.outputs)
    for second in range(1, 70):
        road.report("T", road.at("8:01:50") + second, rng.gauss(1000, 15), rng.gauss(0, 15))
    assert road.outputs[before - 1].action == "hold"
    assert road.outputs[before:] == []
    road.report("T", "8:03:20", 1150)
    assert isinstance(road.outputs[-1], Clear)


def test_one_wild_fix_moves_nothing(road):
    at_b(road)
    assert road.report("T", "8:02:00", 1000, 5000).rejected == "off_route"
    road.report("T", "8:02:10", 2900)
    road.report("T", "8:02:20", 1000)
    assert road.reached() == ["A", "B"]
    assert road.outputs[-1].action == "hold"


def test_repeated_and_late_reports_are_counted(road):
    at_b(road)
    assert road.report("T", "8:01:50", 1000).rejected == "duplicate"
    assert road.report("T", "8:01:00", 600).rejected == "out_of_order"


def test_no_times_are_invented_across_a_long_silence(road):
    road.drive("T", "8:00", [(0, 0), (300, 0)])
    road.drive("T", "8:10", [(2300, 0), (3000, 0)])
    assert road.reached() == ["A", "D"]


def test_a_detour_is_rejoined():
    road = Road(mapped([trip("T", "R", "8:00", STOPS, shape="s")], shapes=SHAPE))
    road.drive("T", "8:00", [(0, 0), (1200, 0), (1200, 300), (1700, 300), (1700, 0), (3000, 0)])
    assert road.reached() == ["A", "B", "C", "D"]


def test_a_bus_first_heard_in_mid_route_is_advised_at_its_next_checkpoint(road):
    road.drive("T", "8:03:30", [(1300, 0), (1900, 0)], gap_s=30, speed_mps=10)
    assert [hold.stop for hold in road.holds()] == ["C"]


def test_a_bus_that_creeps_in_its_terminal_is_late_and_not_early(road):
    for time, x in [("7:50", 0), ("7:55", 120), ("7:56", 121), ("8:00", 119), ("8:02:55", 120)]:
        road.report("T", time, x)
    assert road.stop_events("departure") == []
    road.drive("T", "8:03:10", [(200, 0), (600, 0)])
    [left] = road.stop_events("departure")
    assert left.time == pytest.approx(road.at("8:03"), abs=15)


def test_parking_down_the_road_is_no_start(road):
    parked_at = road.drive("T", "7:40", [(0, 0), (600, 0)])
    for step in range(1, 35):
        road.report("T", parked_at + 30 * step, 600)
    road.drive("T", "7:59", [(600, 0), (0, 0)], speed_mps=10)
    road.report("T", "8:00:30", 0)
    road.drive("T", "8:01", [(0, 0), (500, 0)])
    [left] = road.stop_events("departure")
    assert left.time == pytest.approx(road.at("8:01"), abs=15)
    assert road.reached() == ["A"]


def test_a_bus_signed_on_to_a_much_later_trip_is_flagged_and_not_held(road):
    road.drive("T", "7:30", [(1300, 0), (2100, 0)])
    assert "bus" in road.engine.state.flags
    assert road.outputs == road.records == []


def turning():
    trips = [
        trip("in", "R", "7:49", "D 0, C 3, B 6, A 9", direction=1),
        trip("out", "R", "8:00", STOPS),
    ]
    return Road(mapped(trips))


def test_a_bus_signed_on_while_inbound_finishes_the_trip_that_it_is_on():
    road = turning()
    time = road.drive("in", "7:49", [(3000, 0), (1400, 0)])
    time = road.drive("out", time + 15, [(1310, 0), (0, 0)])
    road.report("out", time + 15, 0)
    assert road.reached("in") == ["D", "C", "B", "A"]
    assert road.reached("out") == ["A"]
    assert {hold.stop for hold in road.holds() if hold.trip == "out"} == {"A"}


def test_a_bus_first_heard_inbound_is_not_taken_to_be_outbound():
    road = turning()
    road.drive("out", "7:59", [(1400, 0), (0, 0)])
    assert road.reached() == ["A"]
    assert road.holds() == []


def test_a_trip_whose_last_reports_are_missing_ends_when_the_next_starts():
    road = turning()
    road.drive("in", "7:49", [(3000, 0), (300, 0)])
    road.report("out", "7:58", 0)
    assert road.reached("in")[-1] == "A"


def test_a_scheduled_dwell_is_waited_out():
    road = Road(mapped([trip("T", "R", "8:00", "A 0, B 3, B 15, C 18, D 21")]))
    time = road.drive("T", "8:00", [(0, 0), (1000, 0)])
    while time < road.at("8:15"):
        road.report("T", time := time + 30, 1000 + 100 * (time > road.at("8:08")))
    road.drive("T", time + 15, [(1200, 0), (2000, 0)])
    assert road.reached() == ["A", "B", "C"]
    assert len({hold.id for hold in road.holds() if hold.stop == "B"}) == 1
    assert road.stop_events("departure")[1].time == pytest.approx(road.at("8:15"), abs=20)


RING = {"A": (0, 0), "B": (800, 0), "C": (800, 800), "D": (0, 800)}
LAP = [*RING.values(), (0, 0)]
LAP_SHAPE = [(0, 0), (400, 0), *LAP[1:]]
LAP_STOPS = "A 0, B 2, C 4, D 6, A 8"


@pytest.mark.parametrize("shape", ["s", ""])
def test_a_loop_ends_at_its_end_even_if_no_report_comes_from_there(shape):
    road = Road(mapped([trip("T", "R", "8:00", LAP_STOPS, shape=shape)], RING, {"s": LAP_SHAPE}))
    time = road.drive("T", "8:00", [*LAP[:-1], (0, 150)], gap_s=30)
    road.report("T", time + 50, 150)
    assert [p.index for p in road.stop_events()] == [0, 1, 2, 3, 4]


def test_the_end_of_the_lap_before_is_not_the_end_of_this_one():
    road = Road(mapped([trip("T", "R", "8:00", LAP_STOPS, shape="s")], RING, {"s": LAP_SHAPE}))
    road.drive("T", "8:00", [(200, 800), (0, 800), (0, 0)])
    assert [p.index for p in road.stop_events()] == [0]


@pytest.mark.parametrize("gap_s", [1, 10, 30])
def test_a_lollipop_visits_its_stick_twice(gap_s):
    places = {"A": (0, 0), "B": (600, 0), "C": (1500, 300), "D": (1500, -300)}
    line = [(0, 0), (1000, 0), (1500, 300), (1500, -300), (1000, 0), (0, 0)]
    lollipop = trip("T", "R", "8:00", "A 0, B 2, C 5, D 7, B 10, A 12", shape="s")
    road = Road(mapped([lollipop], places, {"s": line}))
    road.drive("T", "8:00", line, gap_s)
    assert [p.index for p in road.stop_events()] == [0, 1, 2, 3, 4, 5]
    assert road.stop_events()[4].time == pytest.approx(road.at("8:00") + 3166 / 6, abs=15)


def shuttle():
    loop = trip("F", "R", "6:00", LAP_STOPS, shape="s", frequencies=(Frequency(0, 80_000, 600),))
    return Road(mapped([loop], RING, {"s": LAP_SHAPE}))


def test_each_lap_of_a_frequency_based_loop_is_a_run_of_its_own():
    road = shuttle()
    road.drive("F", "8:00", LAP + LAP[1:] + LAP[1:], gap_s=20)
    laps = {}
    for stop_event in road.stop_events():
        laps.setdefault(stop_event.start_s, []).append(stop_event.index)
    assert [lap[-4:] for lap in laps.values()] == [[1, 2, 3, 4]] * 3


def test_a_frequency_based_run_is_dated_from_where_its_bus_is_found():
    road = shuttle()
    road.drive("F", "8:00", [(800, 400), (800, 800), (0, 800)])
    assert road.reached() == ["C", "D"]
    assert len(road.engine.state.runs) == 1
    assert abs(road.stop_events()[0].time - road.stop_events()[0].published_at) < 90


def test_two_buses_that_name_their_starts_are_two_runs():
    road = shuttle()
    road.drive("F", "8:00", LAP[:3], vehicle="1", start_s=28_800)
    road.drive("F", "8:09", LAP[:3], vehicle="2", start_s=29_340)
    assert [(p.vehicle, p.start_s) for p in road.stop_events() if p.stop == "C"] == [
        ("1", 28_800),
        ("2", 29_340),
    ]


def test_a_stop_and_a_status_are_enough_without_coordinates():
    road = Road([trip("T", "R", "8:00", STOPS)])
    for time, stop, at_stop, speed in [
        ("7:59", "A", True, 0),
        ("8:00:20", "B", False, 9),
        ("8:01:50", "B", True, 6),
        ("8:02:10", "B", True, 0),
        ("8:02:40", "B", True, 0),
        ("8:03:10", "C", False, 9),
    ]:
        road.send("position", "T", stop, time, at_stop=at_stop, speed_mps=speed)
    assert [(p.stop, p.time) for p in road.stop_events()][1:] == [("B", road.at("8:02"))]
    assert [p.stop for p in road.stop_events("departure")] == ["A", "B"]
    assert road.holds()[-1].depart_at == road.at("8:03")


def test_a_report_that_cannot_be_placed_is_counted():
    road = Road([trip("T", "R", "8:00", STOPS)])
    assert road.report("T", "8:00", 0).rejected == "no_position"
    assert road.send("position", "T", "Z", "8:00").rejected == "unknown_stop"


def test_positions_of_a_cancelled_trip_are_counted_but_a_skipped_stop_is_driven_past(road):
    road.send("cancellation", "T", "B", "7:50", skipped=True)
    road.drive("T", "8:00", [(0, 0), (2000, 0)], speed_mps=10)
    assert road.reached() == ["A", "C"]
    assert {hold.stop for hold in road.holds()} == {"C"}
    road.send("cancellation", "T", "", "8:04")
    assert road.report("T", "8:05", 2500).rejected == "cancelled_trip"


def test_a_bus_waits_for_a_feeder_known_only_by_its_positions():
    trips = [trip("T", "R", "8:00", STOPS), trip("X", "Q", "8:10", "D 0, E 9")]
    rule = {"stop": "D", "from_route": "R", "to_route": "Q", "riders": 20}
    road = Road(mapped(trips, STREET | {"E": (3000, 3000)}), control=ON_TIME, transfers=[rule])
    time = road.drive("T", "8:03", [(0, 0), (2160, 0)])
    hold = road.arrive("X", "D", time + 1)
    assert (hold.reason, hold.depart_at > road.at("8:11")) == ("transfer", True)
    arrived_at = road.drive("T", time + 15, [(2250, 0), (3000, 0)])
    assert road.commands("bus-X")[-1].depart_at == pytest.approx(arrived_at, abs=20)


def test_a_restart_in_mid_trip_changes_nothing(road):
    twin = Road(road.table)
    for each in (road, twin):
        at_b(each)
    twin.engine = Road(road.table).engine
    twin.engine.restore(road.engine.snapshot())
    for each in (road, twin):
        each.drive("T", "8:03", [(1000, 0), (3000, 0)], speed_mps=9)
    assert (twin.outputs, twin.records) == (road.outputs, road.records)


@pytest.mark.parametrize("seed", range(30))
def test_any_jumble_of_reports_is_survived(seed):
    trips = [
        trip("T", "R", "8:00", LAP_STOPS, shape="s"),
        trip("U", "R", "8:10", "A 0, B 2, B 6, D 9"),
        trip("F", "Q", "6:00", LAP_STOPS, frequencies=(Frequency(0, 80_000, 600, seed % 2 == 0),)),
    ]
    road, rng = Road(mapped(trips, RING, {"s": LAP_SHAPE})), random.Random(seed)
    time, name, metres = road.at("7:55"), "T", 0
    for _ in range(300):
        time += rng.choice([1, 1, 5, 10, 30, -5, 400 * (rng.random() < 0.05)])
        name = rng.choice("TUF") if rng.random() < 0.05 else name
        metres = (metres + rng.choice([0, 0, 30, 90, 200, -60, 900 * (rng.random() < 0.1)])) % 3200
        (x0, y0), (x1, y1), share = LAP[metres // 800], LAP[metres // 800 + 1], metres % 800 / 800
        extras = {"vehicle": rng.choice(["1", "1", "1", ""]), "speed_mps": rng.choice([None, 0, 8])}
        if rng.random() < 0.85:
            road.report(name, time, x0 + share * (x1 - x0), y0 + share * (y1 - y0), **extras)
        else:
            kind = rng.choice(["position", "arrival", "departure"])
            event = Event(kind, time, trip=name, stop=rng.choice("ABD"), at_stop=True, **extras)
            road.engine.handle(event, time)
    assert all(p.time <= road.engine.now for p in road.stop_events())
    road.advance(time + 86_400)
    assert not road.engine.state.runs


def test_a_bus_that_parks_short_of_its_last_stop_arrived_when_it_stopped(road):
    road.drive("T", "8:00", [(0, 0), (2700, 0)], gap_s=30, speed_mps=6)
    for second in range(0, 300, 30):
        road.report("T", road.at("8:08") + second, 2880)
    assert road.reached()[-1] == "D"
    assert road.stop_events()[-1].time == pytest.approx(road.at("8:08"), abs=31)
