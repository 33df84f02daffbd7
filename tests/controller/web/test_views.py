import msgspec
import pytest
from pytest import approx

from controller.engine.orders import Given, Order
from controller.web.views.overview import compliance
from controller.web.views.route import route_detail
from tests.support import chaos
from tests.support.timetables import every, trip
from tests.support.watched import Watched, finish

STOPS = "A 0, B 10, C 20, D 30, E 40"
UNCONTROLLED = {"law": "off", "keep_timetable": False}
HALFWAY = approx(0.375, abs=0.02)
"""From B to C, give or take what the forecast has learnt."""


@pytest.fixture
def desk():
    """On route R, R1 is four and a half minutes late, and R2 is right behind it."""
    trips = [t for route in ("10", "9", "Q", "R") for t in every(300, route, "08:00", 6, STOPS)]
    desk = Watched(trips, control=UNCONTROLLED)
    for name, time in [("R0", "08:10"), ("Q0", "08:10"), ("Q1", "08:15"), ("R1", "08:19:30")]:
        desk.depart(name, "B", time)
    desk.depart("R2", "B", "08:20")
    return desk


def test_routes_are_ranked_by_their_troubles_and_missing_buses_count(desk):
    seen = desk.scan("08:20").ranking
    assert [(route.id, route.text) for route in seen.routes] == [
        ("9", "4 missing"),
        ("10", "4 missing"),
        ("R", "1 missing, 1 bunched, 1 long gap"),
        ("Q", "2 missing"),
    ]
    assert (seen.buses, seen.bunched) == (5, 1)
    missing = desk.route("Q", "08:20").directions[0].missing
    assert [(bus.run.trip, bus.place) for bus in missing] == [("Q2", 0.25), ("Q3", 0.125)]


def test_a_bus_moves_on_between_reports_but_never_past_a_stop_that_it_would_report(desk):
    def last_bus(time):
        return desk.route("R", time).directions[0].buses[-1]

    assert (last_bus("08:20").place, last_bus("08:25").place) == (0.25, HALFWAY)
    assert (last_bus("08:20").leader, last_bus("08:20").gap_s) == ("bus-R1", approx(30, abs=5))
    assert (last_bus("08:33").place, last_bus("08:33").late_s) == (0.5, approx(180, abs=60))
    assert last_bus("08:45").condition == "silent"


def test_the_chart_sets_each_bus_beside_the_timetable(desk):
    direction = desk.route("R", "08:25").directions[0]
    trail = next(trail for trail in direction.trails if trail.vehicle == "bus-R2")
    assert trail.points == [(desk.at("08:20"), 0.25), (desk.at("08:25"), HALFWAY)]
    assert direction.planned[0][:2] == [(desk.at("08:00"), 0), (desk.at("08:10"), 0.25)]


def test_a_cancelled_trip_leaves_the_strip_and_stays_listed_to_be_restored(desk):
    desk.order("cancel", "08:21", trip="R2")
    route = desk.route("R", "08:21")
    assert "bus-R2" not in [bus.vehicle for bus in route.directions[0].buses]
    listed = [(departure.run.trip, departure.cancelled) for departure in route.departures]
    assert listed == [("R2", True), ("R3", False), ("R4", False), ("R5", False)]


def test_on_a_frequent_line_early_means_close_to_the_bus_ahead(desk):
    shown = desk.display("bus-R2", "08:21")
    assert (shown.late_s, shown.against, shown.next_checkpoint) == (-270, "headway", "C")


def test_no_bar_is_shown_on_old_news_or_without_live_control(desk):
    assert desk.display("bus-R2", "08:21", stale=True).late_s is None
    assert desk.display("bus-R2", "08:35").late_s is None
    desk.order("off", "08:21", route="R")
    assert desk.display("bus-R2", "08:21").late_s is None


def test_the_engine_may_forget_every_bus_while_a_view_is_half_done(desk):
    steps = route_detail("R", desk.buses, desk.history, desk.at("08:20"))
    for _ in range(3):
        next(steps)
    desk.advance("13:00")
    assert not desk.engine.state.runs
    assert finish(steps).route.id == "R"


def test_a_route_in_shadow_is_not_counted_as_controlled_in_the_trend():
    def last_point(routes):
        trips = [each for route in routes for each in every(120, route, "08:00", 10, STOPS)]
        desk = Watched(trips, control=UNCONTROLLED, routes={"S": {"mode": "shadow"}})
        for n in range(10):
            for route in routes:
                late_s = 60 * (route == "S" and n % 2)
                desk.depart(f"{route}{n}", "B", desk.at("08:10") + 120 * n + late_s)
        point = desk.overview("08:30").trend[-1]
        return point.headway_cv, point.controlled

    assert last_point("S") == (0.5, False)
    assert last_point("RS") == (0, True)


def test_the_trend_rises_with_uneven_gaps_and_marks_when_control_was_off():
    desk = Watched(every(120, "R", "08:00", 20, STOPS), control=UNCONTROLLED)
    for n in range(20):
        if n == 10:
            desk.order("off", "08:30")
        desk.depart(f"R{n}", "B", desk.at("08:10") + 120 * n + 60 * (n > 10 and n % 2))
    trend = {point.at: point for point in desk.overview("08:50").trend}
    before, after = trend[desk.at("08:28")], trend[desk.at("08:49")]
    assert (before.headway_cv, before.controlled) == (0, True)
    assert (after.headway_cv, after.controlled) == (0.5, False)


def test_a_wait_for_a_feeder_is_explained_to_dispatcher_and_driver_and_shown_on_the_hub_board():
    trips = [
        *every(1800, "R", "08:00", 2, "A 0, H 10, C 20"),
        trip("F", "7", "07:50", "X 0, Y 10, H 18"),
    ]
    desk = Watched(trips, transfers=[{"stop": "H", "to_route": "R", "riders": 6}])
    desk.depart("F", "Y", "08:04")
    desk.arrive("R0", "H", "08:10")
    seen = desk.overview("08:10")
    assert seen.holds[0].explanation.startswith("Waiting for about 6 riders from route 7, due in")
    assert [feeder.state for feeder in seen.hubs[0].feeders] == ["waiting"]
    advice = desk.display("bus-R0", "08:10").advice
    assert (advice.reason, advice.feeders) == ("transfer", ("7",))
    desk.arrive("F", "H", "08:11")
    assert [feeder.state for feeder in desk.overview("08:11").hubs[0].feeders] == ["made"]


def test_layover_is_no_hold_and_does_not_count_towards_compliance():
    control = {"law": "timetable", "beta": 0}
    desk = Watched(every(1800, "R", "08:00", 2, STOPS), control=control)
    desk.arrive("R0", "A", "07:55")
    assert desk.overview("07:56").holding == 0
    assert desk.display("bus-R0", "07:56").advice.reason == "layover"
    desk.depart("R0", "A", "08:00")
    for stop, arrives, leaves in [("B", "08:08", "08:10"), ("C", "08:18", "08:18:30")]:
        desk.arrive("R0", stop, arrives)
        assert not desk.overview(arrives).holds[0].releasable
        desk.depart("R0", stop, leaves)
    (record,) = finish(compliance(desk.engine, desk.history, desk.at("08:20"))).vehicles
    assert (record.name, record.obeyed, record.left_early) == ("bus-R0", 1, 1)
    assert desk.overview("08:20").obeyed_share == 0.5


@pytest.mark.parametrize("seed", range(6))
def test_every_view_survives_a_day_of_faulty_input_and_changes_nothing(seed):
    _, table, policy, inputs = chaos.day(seed)
    desk = Watched(table, **policy.model_dump(exclude_unset=True))
    for number, (now, item) in enumerate(inputs):
        desk._keep(desk.engine.handle(item, now))
        vehicle = getattr(getattr(item, "order", item), "vehicle", "")
        visit = desk.engine.state.visits.get(vehicle)
        advice = desk.display(vehicle, now).advice
        assert advice is None or (not visit.command.shadow and advice.expires_at > now)
        if number % 5 == 0:
            before = desk.engine.snapshot()
            routes = [desk.route(route, now) for route in table.routes]
            lists = desk.overview(now), desk.alerts(now), desk.handover(now), desk.log(now)
            assert msgspec.json.encode([lists, routes, desk.detail(vehicle, now)])
            assert desk.engine.snapshot() == before
            buses = [bus for route in routes for way in route.directions for bus in way.buses]
            assert all(0 <= bus.place <= 1 and (bus.gap_s or 0) >= 0 for bus in buses)


def test_a_hold_for_spacing_gives_the_gaps_to_the_second_before_and_after():
    control = {"law": "even", "keep_timetable": False, "beta": 0, "even_share": 1}
    desk = Watched(every(240, "R", "08:00", 4, STOPS), control=control)
    desk.arrive("R0", "B", "08:10")
    desk.depart("R0", "B", "08:10")
    desk.depart("R2", "A", "08:08", now="08:10")
    held_s = desk.arrive("R1", "B", "08:13:20").hold_s
    assert 30 <= held_s < 60
    assert desk.overview("08:13:20").holds[0].explanation == (
        "It would leave with 3:20 ahead and 4:40 behind, for 4:00 planned. "
        f"Waiting 0:{held_s} more makes that 4:00 and 4:00."
    )


def test_the_chart_shows_where_a_bus_will_be_held():
    desk = Watched(every(1800, "R", "08:00", 2, STOPS), control={"law": "off"})
    desk.depart("R0", "B", "08:07")
    (outlook,) = desk.route("R", "08:08").directions[0].expected
    assert [(until, place) for _, until, place in outlook.holds] == [(desk.at("08:20"), 0.5)]
    desk.order("hold", "08:08", vehicle="bus-R0", seconds=120)
    (outlook,) = desk.route("R", "08:08").directions[0].expected
    assert outlook.holds[0][1] == desk.at("08:22") and outlook.points == sorted(outlook.points)


def test_the_cab_names_closed_stops_and_a_new_last_stop(desk):
    desk.order("close", "08:21", stops=("C",), seconds=3600)
    desk.order("turn_short", "08:21", trip="R2", stop="D")
    shown = desk.display("bus-R2", "08:21")
    assert (shown.skipped, shown.turns_short, shown.towards) == (["C"], True, "D")
    assert shown.next_checkpoint == "D"


def test_every_standing_order_is_handed_over_with_the_order_that_ends_it(desk):
    desk.order("shadow", "08:21", route="Q")
    desk.order("close", "08:21", stops=("B", "C", "D"), seconds=600, route="9")
    desk.order("exclude", "08:21", vehicle="bus-R1")
    desk.order("hold", "08:21", vehicle="bus-R2", seconds=60)
    desk.order("cancel", "08:21", trip="R4")
    standing = desk.handover("08:22").standing
    assert [order.text for order in standing] == [
        "Shadow for route Q",
        "3 stops from B to D closed for route 9, until 08:31",
        "Bus bus-R1 is out of control",
        "Bus bus-R2 is to hold for 60 s at its next checkpoint",
        "Cancelled trip R4, the 08:20 to E on route R",
    ]
    for order in standing:
        undo = Given(msgspec.convert(order.undo, Order), "desk")
        assert desk.engine.handle(undo, desk.at("08:22")).rejected is None
    assert desk.handover("08:22").standing == []


def test_search_puts_whole_names_first_and_a_block_finds_the_bus_now_on_it():
    trips = every(3000, "R", "08:00", 2, "Église 0, B12 20, C 40", block="12")
    desk = Watched([*trips, trip("120", "S", "08:30", "X 0, Y 9")])
    desk.depart("R0", "B12", "08:20", vehicle="512")
    found = [(each.kind, each.name, each.vehicle) for each in desk.search(" 12", "08:21")]
    assert found == [
        ("block", "12", "512"),
        ("bus", "512", "512"),
        ("trip", "120", ""),
        ("stop", "B12", ""),
    ]
    assert [each.route for each in desk.search("EGLISE", "08:21")] == ["R"]


def test_a_bus_closing_on_its_leader_is_told_to_ease_off_and_its_hold_is_on_the_chart():
    desk = Watched(every(300, "R", "08:00", 6, STOPS))
    for name, time in [("R0", "08:00"), ("R1", "08:09"), ("R2", "08:10")]:
        desk.depart(name, "A", time)
    assert desk.display("bus-R2", "08:11").ease_off_s >= 10
    assert desk.display("bus-R1", "08:11").ease_off_s is None
    expected = {each.vehicle: each for each in desk.route("R", "08:11").directions[0].expected}
    assert expected["bus-R2"].holds[0][2] == 0.25 and not expected["bus-R1"].holds


def test_why_a_bunched_bus_was_not_held_is_still_told_after_it_has_left():
    desk = Watched(every(300, "R", "08:00", 6, STOPS), stops={"B": {"max_hold_s": 0}})
    for name, time in [("R0", "08:10"), ("R1", "08:19:30"), ("R2", "08:20")]:
        desk.arrive(name, "B", time)
        desk.depart(name, "B", time)
    assert desk.detail("bus-R2", "08:21").not_held == "At B: Buses may not stand here."
    assert desk.detail("bus-R1", "08:21").not_held == ""


def test_a_driver_is_offered_the_nearest_trips_or_a_block_with_its_trips():
    trips = [
        *every(1800, "R", "08:00", 3, "A 0, B 25", block="7"),
        trip("S0", "S", "08:25", "X 0, Y 9"),
    ]
    desk = Watched(trips)

    def offered(sought):
        return list(desk.offered(sought, "08:29").items())

    assert offered("") == [("R1", "08:30"), ("S0", "08:25"), ("R0", "08:00"), ("R2", "09:00")]
    assert offered("7")[:2] == [("7", "08:30"), ("R1", "08:30")]
    assert offered("s") == [("S0", "08:25")]


def test_a_route_on_trial_says_what_the_trial_has_chosen_whatever_is_ordered():
    desk = Watched(every(300, "R", "08:00", 2, STOPS), trial={"start": "2025-06-02", "days": 14})
    desk.advance("08:00")
    chosen = desk.route("R", "08:00").route.mode
    desk.order("off", "08:00", route="R")
    trial = desk.route("R", "08:00").route.trial
    assert (trial.day, trial.days, trial.mode, trial.until) == (3, 14, chosen, desk.at("27:00"))


def test_holds_that_drivers_were_told_come_before_those_in_shadow():
    desk = Watched([trip(name, name, "08:00", "A 0, B 20, C 40") for name in "RS"])
    desk.order("shadow", "08:00", route="R")
    desk.arrive("R", "B", "08:15")
    desk.arrive("S", "B", "08:16")
    assert [hold.driver for hold in desk.overview("08:16").holds] == ["told", "not_told"]


def test_an_early_bus_that_nobody_has_told_to_wait_is_shown_early():
    desk = Watched(every(1800, "R", "08:00", 2, STOPS))
    desk.order("shadow", "07:59", route="R")

    def shown(time):
        (bus,) = desk.route("R", time).directions[0].buses
        return bus.condition, bus.late_s

    desk.arrive("R0", "A", "07:59")
    assert shown("07:59") == ("layover", 0)
    desk.depart("R0", "A", "08:00")
    desk.arrive("R0", "B", "08:05")
    assert shown("08:05") == ("early", -300)
    assert shown("08:08") == ("early", -120)
    assert shown("08:10") == ("fine", 0)
    desk.order("live", "08:10", route="R")
    desk.depart("R0", "B", "08:10")
    desk.arrive("R0", "C", "08:16")
    assert shown("08:16") == ("holding", 0)


@pytest.mark.parametrize(
    ("sought", "found"),
    [
        ("Bus  101", [("bus", "101")]),
        ("block 7", [("block", "7")]),
        ("07:42", [("trip", "R1")]),
        ("7.42", [("trip", "R1")]),
        ("stop mill", [("stop", "Mill")]),
        ("bus", [("stop", "Busway")]),
    ],
)
def test_search_takes_a_kind_before_a_name_and_a_time_of_day(sought, found):
    desk = Watched(every(720, "R", "07:30", 2, "Busway 0, Mill 5, C 10", block="7"))
    desk.depart("R0", "Mill", "07:35", vehicle="101")
    assert [(each.kind, each.name) for each in desk.search(sought, "07:36")] == found


def test_a_bus_keeps_its_trip_in_the_console_when_that_is_cancelled_or_has_ended_short(desk):
    desk.order("cancel", "08:21", trip="R1")
    desk.order("turn_short", "08:21", trip="R2", stop="C")
    desk.arrive("R2", "C", "08:30")
    cancelled, short = (desk.detail(bus, "08:30") for bus in ("bus-R1", "bus-R2"))
    assert (cancelled.run.trip, cancelled.cancelled, cancelled.turns_at) == ("R1", True, "")
    assert (short.run.trip, short.cancelled, short.turns_at) == ("R2", False, "C")
