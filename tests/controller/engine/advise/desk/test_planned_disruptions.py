"""Closures and cancellations with a period, and extra trips. The first day is a Wednesday."""

from datetime import date, datetime

import pytest

from controller.engine.messages import NotRun
from controller.engine.orders import Close
from feeds.timetable import Frequency
from tests.support.timetables import DAY, every, trip
from tests.support.watched import Watched

local = datetime.fromisoformat
STOPS = "A 0, B 10, C 20, D 30, E 40"
ON_TIME = {"law": "off", "keep_timetable": True}
WEEKS = {"starts_at": local("2025-06-09"), "ends_at": local("2025-06-21")}


@pytest.fixture
def desk():
    return Watched(every(3600, "R", "08:00", 4, STOPS), control=ON_TIME)


def not_run(desk):
    """What was last recorded of each run that was changed, by day of the month and trip."""
    records = {(r.service_date.day, r.trip): r for r in desk.records if isinstance(r, NotRun)}
    return {
        run: (r.from_index, r.skipped)
        for run, r in records.items()
        if r.skipped or r.from_index == 0
    }


def test_a_closure_repeats_on_its_days_and_hours_for_weeks(desk):
    hours = {"days": ("mon", "fri"), "daily_from": "09:00", "daily_until": "10:30"}
    desk.order("close", "07:00", stops=("C",), text="Resurfacing", **WEEKS, **hours)
    (order,) = desk.handover("07:00").standing
    assert (order.status, order.text) == (
        "planned",
        "C closed for all routes, from Mon 9 Jun 00:00 until Sat 21 Jun 00:00, "
        "Mon, Fri 09:00 to 10:30. For riders: “Resurfacing”",
    )
    assert desk.arrive("R1", "C", "09:18").action == "hold"
    monday = f"{5 * 24 + 9}:18"
    desk.advance(monday)
    assert desk.route("R", monday).closed_stops == ["C"]
    assert desk.handover(monday).standing[0].status == "in_force"
    assert desk.send("arrival", "R1", "C", monday).outputs == []
    desk.advance("600:00")
    skipped = {(r.service_date.day, r.trip) for r in desk.records if getattr(r, "skipped", ())}
    assert skipped == {(day, name) for day in (9, 13, 16, 20) for name in ("R1", "R2")}
    assert desk.handover("600:00").standing == []


def test_a_late_bus_skips_a_stop_that_will_have_closed_when_it_gets_there(desk):
    desk.order("close", "07:00", stops=("C",), starts_at=desk.at("08:25"), seconds=1800)
    assert not_run(desk) == {}
    desk.depart("R0", "B", "08:18")
    desk.advance("08:19")
    assert not_run(desk) == {(4, "R0"): (None, (2,))}


def test_hours_pass_midnight_and_keep_to_the_wall_clock(desk):
    zone = desk.table.zone
    night = {"days": ("sat",), "daily_from": "22:00", "daily_until": "05:00"}
    order = Close(stops=("C",), ends_at=local("2025-11-10"), **night)
    after = datetime(2025, 11, 2, 0, 30, tzinfo=zone).timestamp()
    spells = list(order.spells(desk.at("08:00"), zone, after))
    assert [(b - a) / 3600 for a, b in spells] == [8, 7]
    assert {f"{datetime.fromtimestamp(b, zone):%a %H:%M}" for _, b in spells} == {"Sun 05:00"}


def test_a_trip_is_cancelled_on_chosen_days_but_for_a_run_that_is_restored(desk):
    desk.order("cancel", "07:00", trip="R1", days=("tue", "wed"), **WEEKS)
    monday = f"{5 * 24 + 12}:00"
    assert desk.order("restore", monday, trip="R1", service_date=date(2025, 6, 10)).logged
    assert desk.order("restore", monday, trip="R1", service_date=date(2025, 6, 18)).logged
    desk.advance("600:00")
    assert not_run(desk) == {(day, "R1"): (0, ()) for day in (11, 17)}


def test_a_route_is_suspended_for_some_hours_and_undoing_that_leaves_other_orders(desk):
    desk.order("cancel", "07:00", trip="R2")
    desk.depart("R0", "A", "08:00")
    suspension = desk.order("cancel", "08:05", route="R", seconds=7200).logged
    assert set(not_run(desk)) == {(4, "R1"), (4, "R2")}
    desk.order("undo", "08:06", id=suspension.id)
    assert set(not_run(desk)) == {(4, "R2")}


@pytest.mark.parametrize(
    ("period", "reason"),
    [
        ({"ends_at": local("2025-06-03")}, "empty_period"),
        ({"starts_at": local("2025-06-09"), "ends_at": local("2025-06-08")}, "empty_period"),
        ({"seconds": 86_400, "days": ("sun",)}, "empty_period"),
        ({"ends_at": local("9999-12-31")}, "too_far_ahead"),
        ({"starts_at": local("0001-01-01"), "seconds": 60}, "empty_period"),
    ],
)
def test_a_period_that_cannot_be_meant_is_refused(desk, period, reason):
    assert desk.order("close", "07:00", stops=("C",), **period).rejected == reason


def as_run(line):
    return {name: getattr(line.order, name) for name in ("trip", "service_date", "start_s")}


def test_an_extra_trip_is_listed_signed_on_to_and_held_to_its_own_times():
    desk = Watched(every(3600, "R", "08:00", 4, STOPS, block="b"), control=ON_TIME)
    line = desk.order("add_trip", "07:00", route="R", stop="A", departs_at=desk.at("08:20")).logged
    assert desk.log("07:00")[0].text == "Added a trip on route R, leaving A at 08:20"
    assert desk.at("08:20") in [trip.starts_at for trip in desk.route("R", "07:30").departures]
    desk.order("assign", "07:59", vehicle="spare", **as_run(line))
    assert desk.arrive("R0", "B", "08:08").depart_at == desk.at("08:10")
    assert desk.arrive("", "B", "08:27", vehicle="spare").depart_at == desk.at("08:30")
    desk.engine.restore(desk.engine.snapshot())
    assert desk.arrive("R0", "C", "08:37", vehicle="spare").depart_at == desk.at("08:40")
    # The block's next trip is not this bus's to run.
    assert desk.arrive("R0", "E", "08:59", vehicle="spare") is None


@pytest.fixture
def gap():
    """Buses are due at C every six minutes, and the 08:32 is not running."""
    control = {"law": "even", "keep_timetable": False, "beta": 0, "even_share": 1}
    desk = Watched(every(360, "R", "08:00", 8, STOPS), control=control | {"max_hold_s": 600})
    desk.order("cancel", "08:00", trip="R2")
    desk.depart("R4", "A", "08:24")
    desk.arrive("R1", "C", "08:26")
    desk.depart("R1", "C", "08:26")
    desk.depart("R3", "B", "08:28")
    return desk


def test_a_bus_put_into_a_gap_from_mid_route_is_spaced_like_any_other(gap):
    line = gap.order("add_trip", "08:28", route="R", stop="C", vehicle="spare").logged
    assert line.order.departs_at == pytest.approx(gap.at("08:32"), abs=20)
    hold = gap.arrive("", "C", "08:29", vehicle="spare")
    assert (hold.reason, hold.depart_at) == ("regularity", pytest.approx(gap.at("08:32"), abs=20))
    gap.depart("", "C", "08:32", vehicle="spare")
    ahead, behind = gap.arrive("R1", "D", "08:36"), gap.arrive("R3", "C", "08:38")
    assert ahead.basis["gap_behind_s"] == pytest.approx(360, abs=20)
    assert behind.basis["gap_ahead_s"] == 540
    assert "spare" in [bus.vehicle for bus in gap.route("R", "08:38").directions[0].buses]


def test_undoing_an_extra_trip_ends_its_hold_and_leaves_the_trip_that_it_copies(gap):
    line = gap.order("add_trip", "08:28", trip="R3", stop="C", vehicle="spare").logged
    hold = gap.arrive("", "C", "08:29", vehicle="spare")
    assert [(o.id, o.cause) for o in gap.order("undo", "08:30", id=line.id).outputs] == [
        (hold.id, "withdrawn")
    ]
    gap.engine.restore(gap.engine.snapshot())
    assert not gap.engine.state.dropped((DAY.toordinal(), "R3", 29_880), 2)
    assert gap.arrive("R3", "C", "08:38") is not None


@pytest.mark.parametrize("leaves", ["07:50", "08:00", "08:03", "08:15", "08:18", "08:40"])
def test_an_extra_trip_may_come_before_among_or_after_the_timetabled_ones(leaves):
    desk = Watched(every(360, "R", "08:00", 4, STOPS))
    at = desk.at(leaves)
    desk.order("add_trip", at - 300, route="R", stop="A", departs_at=at, vehicle="spare")
    assert desk.arrive("", "A", at - 200, vehicle="spare").depart_at >= at
    desk.depart("", "A", at, vehicle="spare")
    assert desk.arrive("", "B", at + 400, vehicle="spare").action == "hold"


def test_an_extra_trip_needs_a_direction():
    back = trip("back", "R", "08:00", "E 0, C 20, A 40", direction=1)
    desk = Watched([trip("out", "R", "08:00", "A 0, C 20, E 40"), back])
    assert desk.order("add_trip", "08:00", route="R", stop="C").rejected == "which_direction"
    assert desk.order("add_trip", "08:00", route="R", stop="X").rejected == "unknown_stop"
    line = desk.order("add_trip", "08:00", route="R", stop="C", towards="A").logged
    assert line.order.trip == "back"


@pytest.mark.parametrize(
    "named", [{"vehicle": "spare"}, {"vehicle": "spare", "route": "R"}, {"start_s": 29_700}]
)
def test_a_bus_on_an_extra_trip_may_name_the_trip_that_it_copies(desk, named):
    order = {"trip": "R0", "stop_sequence": 3, "departs_at": desk.at("08:35")}
    desk.order("add_trip", "08:10", vehicle=named.get("vehicle", ""), **order)
    desk.depart("R0", "B", "08:11")
    assert desk.arrive("R0", "C", "08:32", **{"vehicle": "spare"} | named).depart_at == desk.at(
        "08:35"
    )
    assert desk.engine.state.vehicle_on[DAY.toordinal(), "R0", 28_800] == "bus-R0"


def test_a_bus_goes_on_with_its_own_trip_when_its_extra_trip_is_undone(desk):
    desk.depart("R0", "A", "08:00")
    order = {"trip": "R1", "departs_at": desk.at("08:30"), "vehicle": "bus-R0"}
    desk.order("undo", "08:02", id=desk.order("add_trip", "08:01", **order).logged.id)
    assert desk.arrive("R0", "B", "08:08").depart_at == desk.at("08:10")


def test_an_extra_trip_may_run_long_after_the_last_timetabled_one(desk):
    desk.order("add_trip", "15:00", route="R", stop="A", departs_at=desk.at("15:10"), vehicle="7")
    assert desk.arrive("", "B", "15:17", vehicle="7").depart_at == desk.at("15:20")


@pytest.fixture
def shuttle():
    """Only a headway of ten minutes is published."""
    loop = trip("L", "L", "08:00", STOPS, frequencies=(Frequency(21_600, 72_000, 600),))
    control = {"law": "even", "beta": 0, "even_share": 1, "max_hold_s": 600}
    return Watched([loop], control=control)


def test_a_bus_is_put_into_a_gap_on_a_route_with_no_published_starts(shuttle):
    shuttle.depart("L", "A", "08:00", vehicle="1")
    shuttle.depart("L", "A", "08:18", vehicle="2")
    shuttle.arrive("L", "C", "08:20", vehicle="1")
    shuttle.depart("L", "C", "08:20", vehicle="1")
    line = shuttle.order("add_trip", "08:21", route="L", stop="C", vehicle="spare").logged
    assert line.order.departs_at == pytest.approx(shuttle.at("08:29"), abs=45)
    hold = shuttle.arrive("L", "C", "08:26", vehicle="spare")
    assert hold.depart_at == pytest.approx(shuttle.at("08:29"), abs=45)
    assert [order.status for order in shuttle.handover("08:26").standing] == ["in_force"]
    assert [out.cause for out in shuttle.order("undo", "08:27", id=line.id).outputs] == [
        "withdrawn"
    ]


def test_a_closure_meets_a_run_with_no_published_start_at_its_first_report(shuttle):
    shuttle.order("close", "08:00", stops=("B",), seconds=7200)
    first = shuttle.send("arrival", "L", "B", "08:10:10", vehicle="1")
    assert (first.rejected, first.outputs) == ("cancelled_trip", [])
    shuttle.depart("L", "A", "08:10:20", vehicle="2")
    state = shuttle.engine.state
    assert state.cancellations[state.current["2"]].skipped == [1]
