"""Orders in combination, sent twice, and through reloads and steps of the clock."""

import pytest
from msgspec.structs import replace

from controller.engine.advise.orders import CARRIED_OUT_BY
from controller.engine.core import Engine
from controller.engine.messages import Command
from controller.engine.orders import KINDS
from controller.outputs.stop_times import times_under_way
from controller.settings.policy import Policy
from tests.support.timetables import every, trip
from tests.support.watched import Watched

STOPS = "A 0, B 10, C 20, D 30, E 40"
TRIPS = [*every(1800, "R", "08:00", 4, STOPS), *every(1800, "S", "08:00", 2, "X 0, C 15, Y 30")]
RENAMED = [replace(each, id=f"new-{each.id}") for each in TRIPS]
ON_TIME = {"law": "off", "keep_timetable": True}


@pytest.fixture
def desk():
    return Watched(TRIPS, control=ON_TIME)


def reloaded(old, time, trips=TRIPS, only_routes=None, **policy):
    new = Watched(trips, **{"control": ON_TIME} | policy)
    if only_routes:
        new.engine = Engine(new.table, Policy(control=ON_TIME), only_routes=only_routes)
    new.outputs = new.engine.take_over(old.engine, new.at(time)).outputs
    return new


def changed(desk):
    """For each trip: where it is cancelled from, and the stops that it skips."""
    return {
        key[1]: (each.from_index, each.skipped)
        for key, each in desk.engine.state.cancellations.items()
        if each.from_index is not None or each.skipped
    }


def listed(desk, time):
    return {order.text: order.status for order in desk.handover(time).standing}


def modes(desk):
    return [desk.engine.adviser.mode(route) for route in "RS"]


def disrupt(desk):
    desk.order("cancel", "07:50", trip="R2")
    desk.order("turn_short", "07:50", trip="R3", stop="D")
    desk.order("close", "07:50", stops=("B",), seconds=3600)
    assert changed(desk) == DISRUPTED


DISRUPTED = {"R0": (None, [1]), "R1": (None, [1]), "R2": (0, []), "R3": (4, [])}


@pytest.mark.parametrize("back_on", ["resume", "live"])
def test_a_route_in_shadow_is_still_in_shadow_after_all_are_switched_off_and_on(desk, back_on):
    desk.order("shadow", "08:00", route="S")
    desk.order("off", "08:01")
    assert modes(desk) == ["off", "off"]
    assert "Shadow for route S, once “Off” for all routes is ended" in listed(desk, "08:01")
    desk.order(back_on, "08:02")
    assert modes(desk) == ["live", "shadow"]


@pytest.mark.parametrize("on", ["resume", "live"])
def test_a_route_switched_on_is_listed_as_an_exception_to_off_for_all(desk, on):
    desk.order("off", "08:00")
    desk.order(on, "08:01", route="R")
    assert modes(desk) == ["live", "off"]
    assert desk.overview("08:01").switch.text == "Off for all routes except route R (On)"
    desk.order("off", "08:02")
    assert modes(desk) == ["off", "off"]
    assert "Off for all routes" in listed(desk, "08:02")


def test_with_no_switch_for_all_routes_resume_returns_each_to_its_configured_mode(desk):
    desk.order("off", "08:00", route="R")
    desk.order("resume", "08:01")
    assert modes(desk) == ["live", "live"]


def test_a_short_turn_stays_when_a_later_cancellation_is_undone(desk):
    desk.order("turn_short", "07:50", trip="R0", stop="C")
    desk.order("cancel", "07:51", trip="R0")
    desk.order("restore", "07:52", trip="R0")
    assert changed(desk) == {"R0": (3, [])}
    desk.order("restore", "07:53", trip="R0")
    assert changed(desk) == {}
    assert desk.order("restore", "07:54", trip="R0").rejected == "not_cancelled"


def test_a_restore_overrules_a_feed_until_it_is_undone(desk):
    desk.send("cancellation", "R0", "", "07:50", vehicle="")
    restored = desk.order("restore", "07:51", trip="R0").logged
    assert changed(desk) == {}
    desk.order("undo", "07:52", id=restored.id)
    assert changed(desk) == {"R0": (0, [])}


def test_an_order_with_a_key_is_carried_out_once_even_across_a_restart(desk):
    held = desk.arrive("R0", "B", "08:07")
    extend = {"vehicle": "bus-R0", "seconds": 60, "key": "k"}
    first = desk.order("extend", "08:08", **extend)
    desk = reloaded(desk, "08:08:01")
    again = desk.order("extend", "08:08:02", **extend)
    assert (again.rejected, again.logged, again.outputs) == ("repeated", first.logged, [])
    assert desk.order("extend", "08:08:03", **extend | {"seconds": 30}).rejected == "key_reused"
    assert desk.engine.state.visits["bus-R0"].command.depart_at == held.depart_at + 60


def test_a_closure_or_note_sent_twice_with_no_key_counts_once(desk):
    for time in ("08:00:00", "08:00:01"):
        closure = desk.order("close", time, stops=("B",), seconds=3600).logged
        desk.order("note", time, text="Roadworks")
    desk.order("reopen", "08:01", id=closure.id)
    assert (changed(desk), len(desk.handover("08:01").notes)) == ({}, 1)


def test_a_double_click_with_no_key_extends_once_and_sends_one_message(desk):
    held = desk.arrive("R0", "B", "08:07")

    def extend(time, **more):
        desk.order("extend", time, vehicle="bus-R0", seconds=60, **more)
        return desk.engine.state.visits["bus-R0"].command.depart_at - held.depart_at

    assert [extend("08:08:00"), extend("08:08:01"), extend("08:08:30")] == [60, 60, 120]
    assert [extend("08:08:31", key="new"), extend("08:08:32", by="another")] == [180, 240]
    for time in ("08:09:00", "08:09:01"):
        desk.order("message", time, vehicle="bus-R0", text="Call control")
    assert len(desk.handover("08:10").messages) == 1


def test_what_is_a_repeat_and_what_is_a_new_order(desk):
    def repeats(kind, time, **fields):
        return desk.order(kind, time, **fields).rejected == "repeated"

    assert [repeats("close", t, stops=("B",), seconds=30) for t in ("8:00", "8:01")] == [False] * 2
    dated = {"stops": ("B",), "ends_at": desk.at("12:00")}
    assert [repeats("close", t, key=t, **dated) for t in ("8:02", "8:30")] == [False, True]
    assert [repeats("note", "8:31", key=key, text="Checked") for key in "ab"] == [False] * 2


def test_every_kind_of_order_is_carried_out_by_something():
    assert CARRIED_OUT_BY.keys() == KINDS.keys()


@pytest.mark.parametrize("wrong_time", ["10:00", "56:00", "9000:00"])
def test_orders_stand_after_a_clock_that_was_ahead_is_put_back(desk, wrong_time):
    desk.depart("S0", "X", "07:50")
    disrupt(desk)
    desk.order("hold", "07:51", vehicle="bus-S0", seconds=60)
    desk.order("assign", "07:51", by="its driver", vehicle="7", trip="S1")
    before = listed(desk, "07:55")
    desk.order("note", wrong_time, text="Is that the time?")
    desk.engine.turn_back(desk.at("07:55"))
    assert (changed(desk), listed(desk, "07:55")) == (DISRUPTED, before)
    assert len(desk.log("07:55")) == 5
    if wrong_time != "9000:00":
        assert desk.arrive("", "C", "08:42", vehicle="7").trip == "S1"


def test_a_closure_given_while_the_clock_was_ahead_runs_from_its_correction(desk):
    desk.order("close", "56:00", stops=("B",), seconds=1800)
    desk.engine.turn_back(desk.at("08:00"))
    assert changed(desk)["R0"] == (None, [1])
    assert list(listed(desk, "08:00")) == ["B closed for all routes, until 08:30"]


def test_orders_follow_trips_that_a_reload_renames(desk):
    disrupt(desk)
    desk = reloaded(desk, "07:52", RENAMED)
    assert changed(desk) == {f"new-{name}": change for name, change in DISRUPTED.items()}
    assert set(listed(desk, "07:52").values()) == {"in_force"}


def test_an_order_does_not_pass_to_another_trip_that_is_given_its_id(desk):
    desk.order("cancel", "07:50", trip="R2")
    shifted = [replace(each, id=f"R{3 - n}") for n, each in enumerate(TRIPS[:4])]
    assert changed(reloaded(desk, "07:52", shifted)) == {"R1": (0, [])}


def test_orders_that_do_not_fit_are_listed_so_and_act_again_with_the_right_file(desk):
    disrupt(desk)
    broken = reloaded(desk, "07:52", [trip("R0", "R", "08:00", "A 0, E 40"), *TRIPS[4:]])
    assert changed(broken) == {}
    assert list(listed(broken, "07:52").values()) == ["unfit"] * 3
    mended = reloaded(broken, "07:54")
    assert (changed(mended), listed(mended, "07:54")) == (DISRUPTED, listed(desk, "07:54"))


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {"only_routes": ["S"]},
        {"stops": {"B": {"max_hold_s": 0}}},
        {"routes": {"R": {"checkpoints": ["C"]}}},
    ],
)
def test_a_hold_that_new_settings_forbid_ends_at_the_reload(desk, settings, ordered):
    held = desk.arrive("R0", "B", "08:07")
    if ordered:
        desk.order("extend", "08:07", vehicle="bus-R0", seconds=60)
    desk = reloaded(desk, "08:07:10", **settings)
    assert desk.outputs[-1].id == held.id
    assert not isinstance(desk.outputs[-1], Command) or desk.outputs[-1].action == "go"
    assert not desk.engine.state.holding


def test_a_reload_that_changes_nothing_leaves_a_hold_alone(desk):
    desk.arrive("R0", "B", "08:07")
    assert reloaded(desk, "08:07:10").outputs == []


def hub(late_min):
    """R0 is at H, to leave at 08:10 or wait five minutes for F, which is due at 08:08."""
    trips = [
        *every(1800, "R", "08:00", 2, "A 0, H 10, C 20"),
        trip("F", "7", "07:40", "X 0, Y 10, H 28"),
    ]
    desk = Watched(
        trips, transfers=[{"stop": "H", "to_route": "R", "riders": 6, "max_wait_s": 300}]
    )
    desk.depart("F", "Y", desk.at("07:50") + late_min * 60)
    desk.arrive("R0", "H", "08:08")
    return desk


def leaves_at(desk):
    return desk.commands("bus-R0")[-1].depart_at


CONNECTION = {"trip": "R0", "feeder": "F"}


@pytest.mark.parametrize("released", [False, True])
def test_protect_acts_after_an_extension_or_a_release(released):
    desk = hub(12)
    desk.order("extend", "08:08:10", vehicle="bus-R0", seconds=60)
    if released:
        desk.order("release", "08:08:15", vehicle="bus-R0")
    before = leaves_at(desk)
    protection = desk.order("protect", "08:08:20", **CONNECTION).logged
    assert leaves_at(desk) >= desk.at("08:18")
    desk.order("undo", "08:08:30", id=protection.id)
    assert leaves_at(desk) == before


def test_drop_acts_after_an_extension():
    desk = hub(4)
    desk.order("extend", "08:08:10", vehicle="bus-R0", seconds=60)
    desk.order("drop", "08:08:20", **CONNECTION)
    assert leaves_at(desk) == desk.at("08:10")


def test_release_acts_after_protect_and_ends_it():
    desk = hub(12)
    desk.order("protect", "08:08:10", **CONNECTION)
    (command,) = desk.order("release", "08:08:20", vehicle="bus-R0").outputs
    assert (command.depart_at, listed(desk, "08:09")) == (desk.at("08:10"), {})


@pytest.mark.parametrize(
    ("kind", "fields", "reason"),
    [
        ("off", {"route": "R"}, "route_off"),
        ("exclude", {"vehicle": "bus-R0"}, "excluded"),
        ("cancel", {"trip": "R0"}, "cancelled_trip"),
        ("release", {"vehicle": "bus-R0", "override": True}, "told_to_go"),
    ],
)
def test_protect_is_refused_where_no_bus_would_wait(kind, fields, reason):
    desk = hub(12)
    desk.order(kind, "08:08:10", **fields)
    assert desk.order("protect", "08:08:20", **CONNECTION).rejected == reason


def test_protect_is_refused_for_a_bus_that_stands_there_full():
    desk = hub(12)
    desk.send("position", "R0", "H", "08:08:10", load=80)
    assert desk.order("protect", "08:08:20", **CONNECTION).rejected == "full"


@pytest.mark.parametrize("stop", ["A", "B"])
@pytest.mark.parametrize("order", [("off", {"route": "R"}), ("exclude", {"vehicle": "bus-R1"})])
def test_riders_are_no_longer_told_of_a_hold_that_is_withdrawn(desk, stop, order):
    def published():
        run = desk.engine.state.runs[desk.engine.state.current["bus-R1"], "bus-R1"]
        journey = desk.engine.schedule.journey(run.key)
        return times_under_way(desk.engine, journey, run, desk.engine.now)[2]

    now = desk.arrive("R1", stop, "08:28" if stop == "A" else "08:38").issued_at
    unextended = published()
    desk.order("extend", now + 1, vehicle="bus-R1", seconds=300)
    assert published()[1] > unextended[1] + 200
    desk.order(order[0], now + 2, **order[1])
    assert published() == unextended


def test_an_order_for_a_trip_that_a_rule_puts_in_shadow_says_so():
    desk = Watched(TRIPS, control=ON_TIME, rules=[{"trips": ["R1"], "mode": "shadow"}])
    for name, time in (("R0", "08:08"), ("R1", "08:38")):
        desk.arrive(name, "B", time)
        desk.order("extend", time, vehicle=f"bus-{name}", seconds=60)
    assert ["shadow" in line.remarks for line in desk.engine.state.desk.log] == [False, True]
