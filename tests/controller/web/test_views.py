import msgspec
import pytest

from controller.service import Health
from controller.web.history import History
from controller.web.views.buses import Buses
from controller.web.views.compliance import compliance
from controller.web.views.display import display
from controller.web.views.overview import overview
from controller.web.views.ranking import ranking
from controller.web.views.route import route_detail
from tests.support import chaos
from tests.support.timetables import Desk, every, trip

STOPS = "A 0, B 10, C 20, D 30, E 40"
UNCONTROLLED = {"law": "off", "keep_timetable": False}


def finish(steps):
    try:
        while True:
            next(steps)
    except StopIteration as finished:
        return finished.value


class Watched(Desk):
    def __init__(self, trips, **policy):
        super().__init__(trips, **policy)
        self.history, self.buses = History(), Buses(self.engine)

    def _keep(self, outcome):
        self.history.add(outcome, self.engine)
        return super()._keep(outcome)

    def overview(self, time):
        health = Health(status="ok", ready=True)
        return finish(overview(self.engine, self.history, health, self.at(time)))

    def route(self, route, time):
        return finish(route_detail(route, self.buses, self.history, self.at(time)))

    def display(self, vehicle, time, stale=False):
        return display(vehicle, self.buses, self.at(time), 1, stale)


@pytest.fixture
def desk():
    """On route R, R1 is four and a half minutes late, and R2 is right behind it."""
    trips = [t for route in ("10", "9", "Q", "R") for t in every(300, route, "08:00", 6, STOPS)]
    desk = Watched(trips, control=UNCONTROLLED)
    for name, time in [("R0", "08:10"), ("Q0", "08:10"), ("Q1", "08:15"), ("R1", "08:19:30")]:
        desk.depart(name, "B", time)
    desk.depart("R2", "B", "08:20")
    return desk


def test_the_route_with_a_bunch_comes_first_and_idle_routes_last(desk):
    seen = finish(ranking(desk.buses, desk.at("08:20")))
    assert [(route.id, route.text) for route in seen.routes] == [
        ("R", "1 bunched, 1 long gap"),
        ("Q", "Running well"),
        ("9", "No buses reporting"),
        ("10", "No buses reporting"),
    ]
    assert (seen.buses, seen.bunched) == (5, 1)


def test_a_bus_moves_on_between_reports_but_never_past_a_stop_that_it_would_report(desk):
    def last_bus(time):
        return desk.route("R", time).directions[0].buses[-1]

    assert (last_bus("08:20").place, last_bus("08:25").place) == (0.25, 0.375)
    assert (last_bus("08:20").leader, last_bus("08:20").gap_s) == ("bus-R1", 30)
    assert (last_bus("08:33").place, last_bus("08:33").late_s) == (0.5, 180)
    assert last_bus("08:45").condition == "silent"


def test_the_chart_sets_each_bus_beside_the_timetable(desk):
    direction = desk.route("R", "08:25").directions[0]
    trail = next(trail for trail in direction.trails if trail.vehicle == "bus-R2")
    assert trail.points == [(desk.at("08:20"), 0.25), (desk.at("08:25"), 0.375)]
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
    desk.order("pause", "08:21", route="R")
    assert desk.display("bus-R2", "08:21").late_s is None


def test_looking_changes_nothing_in_the_engine(desk):
    before = desk.engine.snapshot()
    desk.overview("08:30"), desk.route("R", "08:30"), desk.display("bus-R2", "08:30")
    assert desk.engine.snapshot() == before


def test_the_engine_may_forget_every_bus_while_a_view_is_half_done(desk):
    steps = route_detail("R", desk.buses, desk.history, desk.at("08:20"))
    for _ in range(3):
        next(steps)
    desk.advance("13:00")
    assert not desk.engine.state.runs
    assert finish(steps).route.id == "R"


def test_the_trend_rises_with_uneven_gaps_and_marks_when_control_was_off():
    desk = Watched(every(120, "R", "08:00", 20, STOPS), control=UNCONTROLLED)
    for n in range(20):
        if n == 10:
            desk.order("pause", "08:30")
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
def test_every_view_survives_a_day_of_faulty_input(seed):
    _, table, policy, inputs = chaos.day(seed)
    desk = Watched(table, **policy.model_dump(exclude_unset=True))
    for number, (now, item) in enumerate(inputs):
        desk._keep(desk.engine.handle(item, now))
        visit = desk.engine.state.visits.get(item.vehicle)
        advice = desk.display(item.vehicle, now).advice
        assert advice is None or (not visit.command.shadow and advice.expires_at > now)
        if number % 5 == 0:
            routes = [desk.route(route, now) for route in table.routes]
            assert msgspec.json.encode([desk.overview(now), routes])
            buses = [bus for route in routes for way in route.directions for bus in way.buses]
            assert all(0 <= bus.place <= 1 and (bus.gap_s or 0) >= 0 for bus in buses)
