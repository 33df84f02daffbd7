"""When each alert begins, and when it ends."""

import pytest
from msgspec.structs import replace

from feeds.timetable import Frequency, Relief
from tests.support.roads import mapped
from tests.support.timetables import EVERY_DAY, every, trip
from tests.support.watched import Watched

STOPS = "A 0, B 10, C 20, D 30, E 40"
ON_TIME = {"law": "off", "keep_timetable": True}


def kinds(desk, time, **options):
    return [alert.kind for alert in desk.alerts(time, **options)]


def one_trip():
    return Watched([trip("R0", "R", "08:00", STOPS)], control=ON_TIME)


def on_a_map():
    return Watched(mapped([trip("R0", "R", "08:00", "A 0, B 3, C 6, D 9")]), control=ON_TIME)


def test_a_declined_hold_stays_with_its_reason_until_it_is_taken():
    desk = one_trip()
    desk.arrive("R0", "B", "08:08")
    desk.send("ack", "R0", "", "08:08:30", cannot_hold=True, why="no_room")
    desk.depart("R0", "B", "08:09")
    (alert,) = desk.alerts("11:00")
    assert alert.text == "Bus bus-R0 declined a hold at B, with 1.5 min to go: No room at the stop"
    desk.take(alert, "11:00")
    assert desk.alerts("11:00") == []


@pytest.mark.parametrize("ending", ["reports", "cancelled"])
def test_a_trip_that_has_not_started(ending):
    desk = one_trip()
    assert (kinds(desk, "08:04"), kinds(desk, "08:05")) == ([], ["not_started"])
    assert kinds(desk, "08:05", stale=True) == kinds(desk, "08:05", routes=["other"]) == []
    if ending == "reports":
        desk.depart("R0", "A", "08:06")
    else:
        desk.order("cancel", "08:06", trip="R0")
    assert kinds(desk, "08:06") == []


def test_a_bus_late_on_its_trip_before_is_named_and_is_not_missing():
    trips = [trip("R0", "R", "08:00", "A 0, B 10, C 20"), trip("R1", "R", "08:22", "C 0, A 20")]
    desk = Watched([replace(each, block="b") for each in trips], control=ON_TIME)
    desk.depart("R0", "B", "08:26")
    (alert,) = desk.alerts("08:28")
    assert alert.text.endswith("waits for bus bus-R0, still on its trip before")
    assert desk.route("R", "08:28").route.missing == 0


def test_many_on_one_route_make_one_alert_and_taking_it_does_not_hide_the_next():
    desk = Watched(every(300, "R", "08:00", 6, STOPS))
    (alert,) = desk.alerts("08:20")
    assert alert.text == "4 trips have not started"
    desk.take(alert, "08:20")
    assert [each.run.trip for each in desk.alerts("08:25")] == ["R4"]


def test_service_by_headway_alone_is_missing_buses_only_beyond_the_usual_swing():
    desk = Watched([trip("L", "L", "08:00", STOPS, frequencies=(Frequency(28_800, 36_000, 600),))])
    for bus, start in enumerate((31_000, 31_600)):
        desk.depart("L", "A", desk.start + start, start_s=start, vehicle=str(bus))
    assert desk.route("L", "08:47").route.missing == 1
    assert "not_started" not in kinds(desk, "08:47")


def test_a_bus_that_falls_silent_again_after_it_was_taken_is_a_new_alert():
    desk = one_trip()
    desk.depart("R0", "A", "08:00")
    assert (kinds(desk, "08:19"), kinds(desk, "08:21")) == ([], ["silent"])
    desk.take(desk.alerts("08:21")[0], "08:21")
    assert kinds(desk, "08:22") == []
    assert [(a.kind, a.taken_by) for a in desk.alerts("08:22", taken=True)] == [("silent", "desk")]
    desk.depart("R0", "B", "08:23")
    assert kinds(desk, "08:50") == ["silent"]
    assert desk.alerts("08:50", taken=True) == []


def test_a_bus_that_is_sent_on_in_place_of_a_long_wait_is_an_alert():
    trips = [trip("R0", "R", "08:00", "A 0, B 40, C 60")]
    desk = Watched(trips, control={"keep_timetable": True}, limits={"max_early_s": 3600})
    assert desk.arrive("R0", "B", "08:10").action == "go"
    desk.depart("R0", "B", "08:11")
    [alert] = desk.alerts("08:12")
    assert (alert.kind, "from B, 30 min early" in alert.text) == ("sent_on", True)


def test_a_bus_is_stuck_in_the_road_but_not_while_it_waits_for_its_time():
    desk = on_a_map()
    now = desk.drive("R0", "08:00", [(0, 0), (500, 0)])
    for step in range(1, 12):
        desk.report("R0", now + 30 * step, 500)
        assert kinds(desk, now + 30 * step) == ["stuck"] * (step >= 10)
    assert kinds(desk, desk.drive("R0", now + 360, [(500, 0), (800, 0)])) == []
    desk = Watched(mapped([trip("R0", "R", "08:00", "A 0, B 15, C 20")]), control=ON_TIME)
    now = desk.drive("R0", "08:00", [(0, 0), (1000, 0)])
    for step in range(1, 20):
        desk.report("R0", now + 30 * step, 1000)
    assert kinds(desk, now + 570) == []


def test_a_bus_off_its_route_is_drawn_where_it_is_and_its_driver_is_not_called_late():
    desk = on_a_map()
    now = desk.drive("R0", "08:00", [(0, 0), (500, 0), (500, 1500)])
    assert kinds(desk, now) == ["off_route"]
    assert desk.detail("bus", now).bus.point[0] == pytest.approx(45.0135, abs=1e-4)
    assert desk.display("bus", now).late_s is None
    now = desk.drive("R0", now + 15, [(500, 1500), (1200, 0), (1500, 0)])
    assert kinds(desk, now) == []
    assert desk.display("bus", now).late_s is not None


@pytest.mark.parametrize(("leaves", "raised"), [("08:20", []), ("08:28", ["gap"])])
def test_a_gap_is_an_alert_only_beyond_what_holding_can_close(leaves, raised):
    desk = Watched(every(300, "R", "08:00", 2, STOPS))
    desk.depart("R0", "B", "08:10")
    desk.depart("R0", "C", "08:20")
    desk.depart("R1", "B", leaves)
    assert kinds(desk, leaves) == raised


@pytest.mark.parametrize(
    ("guaranteed", "buses", "word"), [(True, 2, "guaranteed"), (False, 1, "last")]
)
def test_a_connection_at_risk_ends_when_it_is_protected(guaranteed, buses, word):
    def with_feeder_at(time):
        feeder = trip("F", "7", "07:40", "X 0, Y 10, H 28")
        rule = {"stop": "H", "riders": 6, "max_wait_s": 300, "guaranteed": guaranteed}
        held = every(1800, "R", "08:00", buses, "A 0, H 10, C 20")
        desk = Watched([*held, feeder], transfers=[rule], control={"riders_aboard": 10})
        desk.depart("F", "Y", time)
        desk.depart("R0", "A", "08:00")
        return desk

    assert kinds(with_feeder_at("07:53"), "08:01") == []
    desk = with_feeder_at("08:00")
    (alert,) = desk.alerts("08:01")
    assert alert.text.startswith(f"The {word} connection at H, 08:10, is at risk: route 7 needs")
    (connection,) = desk.scan("08:01").connections
    assert (connection.riders, connection.riders_delayed) == (6, 10)
    assert 240 < connection.wait_s <= 480
    desk.order("protect", "08:01", trip="R0", feeder="F")
    assert kinds(desk, "08:01") == []


def test_a_phone_that_strays_until_its_match_is_lost_is_still_off_its_route():
    desk = Watched(mapped([trip("R0", "R", "08:00", "A 0, B 5, C 10, D 15", block="b")]))
    desk.order("assign", "07:58", vehicle="bus", block="b")
    now = desk.drive("", "08:00", [(0, 0), (700, 0), (700, 3000)])
    assert [(alert.kind, alert.vehicle) for alert in desk.alerts(now)] == [("off_route", "bus")]


def there_and_back(reliefs=(), **control):
    """Bus 7 is due in at C at 08:20, and out again at 08:30."""
    out = trip("out", "R", "08:00", "A 0, B 10, C 20", block="b")
    back = replace(trip("back", "R", "08:30", "C 0, B 10, A 20", block="b"), reliefs=reliefs)
    desk = Watched([out, back], control=ON_TIME | control)
    desk.depart("out", "A", "08:00", vehicle="7")
    return desk


@pytest.mark.parametrize("named", ["out", "back"])
@pytest.mark.parametrize(
    ("control", "raised"),
    [({}, "08:32"), ({"guaranteed_layover_s": 900}, "08:37"), ({"mode": "shadow"}, "08:35")],
    ids=["on time", "resting", "shadow"],
)
def test_a_bus_that_is_in_and_rested_is_overdue_until_it_leaves(named, control, raised):
    desk = there_and_back(**control)
    desk.depart("out", "B", "08:10", vehicle="7")
    desk.arrive("out", "C", "08:20", vehicle="7")
    if named == "back":
        desk.arrive("back", "C", "08:20", vehicle="7")
    for time, expected in [
        (desk.at(raised) - 1, []),
        (raised, ["overdue"]),
        ("08:48", ["overdue"]),
    ]:
        desk.advance(time)
        assert kinds(desk, time) == expected
        route = desk.route("R", time)
        assert [each.bus for each in route.next_departures] == (expected or ["in"])
        assert route.route.missing == 0
    desk.depart("back", "C", "08:48", vehicle="7")
    assert kinds(desk, "08:48") == desk.route("R", "08:48").next_departures == []


@pytest.mark.parametrize(("passes", "state"), [("08:12", "coming"), ("08:24", "late")])
def test_a_terminals_next_departure_says_whether_its_bus_will_be_in(passes, state):
    desk = there_and_back()
    desk.depart("out", "B", passes, vehicle="7")
    (departure,) = desk.route("R", passes).next_departures
    assert (departure.stop_name, departure.vehicle, departure.bus) == ("C", "7", state)
    assert departure.in_at == pytest.approx(desk.at(passes) + 600, abs=120)


@pytest.mark.parametrize(("passes", "raised"), [("08:12", []), ("08:24", ["relief"])])
def test_a_bus_shows_its_next_relief_and_one_that_it_will_miss_is_an_alert(passes, raised):
    desk = there_and_back((Relief(1, "relief", EVERY_DAY, "101"),))
    desk.depart("out", "B", passes, vehicle="7")
    assert desk.detail("7", passes).relief.startswith("Relief at B (run 101): due 08:40, expected")
    assert kinds(desk, passes) == raised


def test_a_trip_has_not_started_once_it_is_outside_the_on_time_window():
    desk = Watched([trip("R0", "R", "08:00", STOPS)], control=ON_TIME | {"on_time_late_s": 180})
    assert (kinds(desk, "08:02"), kinds(desk, "08:03")) == ([], ["not_started"])
