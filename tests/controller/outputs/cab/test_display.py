"""What a driver is shown, at fixed times."""

import pytest

from tests.support.roads import mapped
from tests.support.timetables import every, trip
from tests.support.watched import Watched

STOPS = "A 0, B 10, C 20, D 30, E 40"
TIMED = {"law": "off", "keep_timetable": True, "beta": 0}


def shuttle(**control):
    """Bus 7 is due in at B at 08:20, and out again at 08:30."""
    trips = [
        trip("out", "R", "08:00", "A 0, B 20", block="b"),
        trip("back", "S", "08:30", "B 0, M 10, A 20", block="b"),
        trip("other", "S", "08:40", "B 0, M 10, A 20"),
        trip("far", "R", "08:35", "A 0, B 20"),
    ]
    desk = Watched(trips, control=TIMED | control)
    desk.depart("out", "A", "08:00", vehicle="7")
    return desk


def times(desk, now):
    start = desk.display("7", now).start
    return start and [each - desk.at("08:30") for each in (start.warn_at, start.leave_at)]


@pytest.mark.parametrize("name", ["out", "back"])
def test_a_layover_ends_in_a_prompt_that_outlasts_its_command_until_the_bus_has_gone(name):
    desk = shuttle()
    desk.arrive(name, "B", "08:20", vehicle="7")
    shown = desk.display("7", "08:21")
    assert (shown.route_name, shown.towards, shown.advice.reason) == ("S", "A", "layover")
    assert not desk.detail("7", "08:21").hold.releasable
    assert times(desk, "08:21") == [-60, 0]
    desk.advance("08:35")
    assert desk.display("7", "08:35").advice is None
    assert times(desk, "08:35") == [-60, 0]
    assert desk.display("7", "08:35").late_s is None
    desk.depart("back", "B", "08:35", vehicle="7")
    assert times(desk, "08:35") is None


@pytest.mark.parametrize(
    ("control", "leave_s"), [({}, 60), ({"guaranteed_layover_s": 300}, 240)], ids=["turn", "rest"]
)
def test_a_bus_that_is_late_in_is_not_urged_before_it_has_turned_and_rested(control, leave_s):
    desk = shuttle(**control)
    desk.arrive("out", "B", "08:29", vehicle="7")
    assert times(desk, "08:29") == [leave_s - 60, leave_s]


@pytest.mark.parametrize(("rest_s", "earlier"), [(0, True), (590, False)])
def test_the_usual_pull_out_brings_the_warning_forward_but_never_into_a_rest(rest_s, earlier):
    desk = Watched(
        every(600, "R", "07:40", 6, STOPS), control=TIMED | {"guaranteed_layover_s": rest_s}
    )
    for n in range(5):
        desk.arrive(f"R{n}", "A", desk.at("07:30") + 600 * n + 41 * bool(n))
        desk.depart(f"R{n}", "A", desk.at("07:40:40") + 600 * n)
    desk.arrive("R5", "A", "08:20:05", vehicle="7", now="08:20:41")
    warn_s, leave_s = times(desk, "08:21")
    assert leave_s == 0
    assert -100 <= warn_s <= -85 if earlier else warn_s == -60
    assert desk.display("7", "08:21").start.remind_at > desk.at("08:30")


def test_a_dispatchers_hold_puts_the_prompt_back_even_after_it_has_expired():
    desk = shuttle()
    desk.arrive("back", "B", "08:25", vehicle="7")
    desk.order("extend", "08:26", vehicle="7", seconds=180)
    desk.advance("08:37")
    assert times(desk, "08:37") == [120, 180]


@pytest.mark.parametrize(
    ("kind", "fields"), [("shadow", {}), ("off", {}), ("exclude", {"vehicle": "7"})]
)
def test_a_bus_that_gets_no_advice_gets_no_prompt(kind, fields):
    desk = shuttle()
    desk.order(kind, "08:10", **fields)
    desk.arrive("out", "B", "08:20", vehicle="7")
    assert times(desk, "08:29:30") is times(desk, "08:31") is None


def test_where_nothing_would_say_that_a_bus_has_left_it_is_not_urged_on_the_road():
    desk = Watched(every(1800, "R", "08:00", 2, STOPS), control=TIMED)
    for stop, time in zip("ABCD", ["07:59", "08:10", "08:20", "08:28"], strict=True):
        desk.arrive("R0", stop, time)
    desk.arrive("R1", "A", "08:28", vehicle="7")
    assert desk.display("7", "08:31").start.remind_at is None
    assert times(desk, "08:32") is None
    assert "overdue" not in [alert.kind for alert in desk.alerts("08:34")]


@pytest.mark.parametrize("first", [{}, {"trip": "other"}, {"trip": "far"}], ids=str)
@pytest.mark.parametrize("then", [{"trip": "back"}, {"block": "b"}], ids=str)
@pytest.mark.parametrize("named", ["out", "back"])
def test_signing_on_again_at_a_terminal_brings_back_the_trip_and_its_hold(first, then, named):
    desk = shuttle()
    desk.order("assign", "08:10", vehicle="7", block="b")
    held = desk.arrive(named, "B", "08:20", vehicle="7")
    desk.order("assign", "08:21", vehicle="7", **first)
    desk.order("assign", "08:22", vehicle="7", **then)
    shown = desk.display("7", "08:22")
    assert (shown.route_name, shown.advice.depart_at) == ("S", desk.at("08:30"))
    assert shown.advice.id == held.id and shown.advice.revision > held.revision
    assert shown.signed_on_text == ("08:30 B → A" if "trip" in then else "")
    desk.depart("", "B", "08:30", vehicle="7")
    assert desk.arrive("", "M", "08:38", vehicle="7").depart_at == desk.at("08:40")


def test_a_phone_that_is_signed_on_again_gets_its_hold_without_moving():
    desk = Watched(mapped([trip("R0", "R", "08:00", "A 0, B 5, C 10")]), control=TIMED)
    for minute, work in [(50, {"trip": "R0"}), (52, {}), (54, {"trip": "R0"})]:
        desk.order("assign", f"07:{minute}", vehicle="bus", **work)
        for second in ("03", "06"):
            desk.report("", f"07:{minute}:{second}", 0, speed_mps=0)
        advice = desk.display("bus", f"07:{minute}:06").advice
        assert (advice and advice.depart_at) == (desk.at("08:00") if work else None)


def test_a_bus_signed_off_at_a_terminal_is_forgotten_in_time():
    desk = shuttle()
    desk.arrive("out", "B", "08:20", vehicle="7")
    desk.order("assign", "08:21", vehicle="7", trip="far")
    assert desk.engine.state.signed_off_at
    desk.advance("10:21")
    assert not desk.engine.state.signed_off_at


@pytest.mark.parametrize("named", ["out", "back"])
def test_a_cancelled_trip_is_said_to_be_and_is_no_longer_offered(named):
    desk = shuttle()
    desk.arrive(named, "B", "08:20", vehicle="7")
    assert "back" in desk.offered("", "08:21")
    desk.order("cancel", "08:21", trip="back")
    shown = desk.display("7", "08:21")
    assert (shown.cancelled, shown.route_name, shown.advice, shown.start) == (True, "S", None, None)
    assert "back" not in desk.offered("", "08:21")
    desk.order("restore", "08:22", trip="back")
    shown = desk.display("7", "08:22")
    assert (shown.cancelled, shown.start.leave_at) == (False, desk.at("08:30"))


@pytest.mark.parametrize(
    ("closed", "text"),
    [("BFK", "B, F, K"), ("BCD", "B, C, D"), ("BCDEGIJ", "B … E, G, I, J")],
)
def test_closed_stops_are_named_so_as_to_take_in_no_open_one(closed, text):
    stops = ", ".join(f"{name} {2 * n}" for n, name in enumerate("ABCDEFGHIJKL"))
    desk = Watched([trip("R0", "R", "08:00", stops)])
    desk.depart("R0", "A", "08:00")
    desk.order("close", "08:00", stops=tuple(closed), seconds=3600)
    shown = desk.display("bus-R0", "08:00")
    assert (shown.skipped, shown.skipped_text) == (list(closed), text)


@pytest.mark.parametrize(
    ("kind", "fields", "stands"),
    [
        ("extend", {"vehicle": "bus-R0", "seconds": 10}, False),
        ("turn_short", {"trip": "R0", "stop": "D"}, False),
        ("message", {"vehicle": "bus-R0", "text": "Hello"}, True),
    ],
)
def test_a_longer_hold_or_a_changed_trip_needs_a_fresh_ok(kind, fields, stands):
    desk = Watched(every(1800, "R", "08:00", 2, STOPS), control=TIMED)
    desk.arrive("R0", "B", "08:07")
    desk.send("ack", "R0", "", "08:07")
    desk.order(kind, "08:08", **fields)
    assert desk.display("bus-R0", "08:08").advice.acknowledged is stands


@pytest.mark.parametrize(("departures", "later"), [(True, True), (False, None)])
def test_a_message_shows_only_to_a_bus_that_is_known_to_stand(departures, later):
    desk = Watched(every(1800, "R", "08:00", 2, STOPS), control=TIMED)

    def standing(time, **tablet):
        shown = desk.display("bus-R0", time, **tablet)
        assert [message.text for message in shown.messages] == ["Call in"]
        assert shown.message == (shown.messages[0] if shown.standing else None)
        return shown.standing

    desk.order("message", "07:50", vehicle="bus-R0", text="Call in")
    desk.arrive("R0", "A", "07:50")
    assert standing("07:59") is True
    if departures:
        desk.depart("R0", "A", "08:00")
        assert (standing("08:01"), standing("08:01", standing=True)) == (False, True)
    desk.arrive("R0", "B", "08:10")
    assert (standing("08:10:10"), standing("08:11")) == (True, later)


@pytest.mark.parametrize(("window_s", "on_time"), [(300, True), (120, False)])
def test_on_time_means_the_agencys_window_in_the_cab_and_the_console(window_s, on_time):
    control = TIMED | {"on_time_late_s": window_s}
    desk = Watched(every(1800, "R", "08:00", 2, STOPS), control=control)
    desk.depart("R0", "B", "08:13")
    bus = desk.detail("bus-R0", "08:13").bus
    assert desk.display("bus-R0", "08:13").on_time is bus.on_time is on_time
    assert bus.condition == ("fine" if on_time else "late")
