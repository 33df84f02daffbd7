import pytest

from controller.engine.observe.changes import Seen
from controller.outputs.cab.display import Displays
from feeds.events import Rejection
from tests.support.unnamed import Town, shuttle


def bare_round_trip(town):
    return town.play(
        town.standing("08:11", "08:15", 0),
        town.fixes("08:15", 0, 8000, gap_s=5),
        town.standing("08:36", "08:45", 8000),
        town.fixes("08:45", 8000, 1000, gap_s=5),
    )


@pytest.mark.parametrize(
    ("blocks", "work"),
    [(True, {"block": "K1"}), (True, {"trip": "out1"}), (False, {"trip": "out1"})],
    ids=str,
)
def test_a_tablet_that_sends_bare_positions_is_followed_from_trip_to_trip(blocks, work):
    town = Town(shuttle(blocks))
    town.assign("08:05", **work)
    bare_round_trip(town)
    assert town.advised() == ["out1", "back1"] and town.identity().how == "assigned"
    assert town.holds()[0].depart_at == town.at("08:15")


def test_an_assignment_ends_the_doubt_and_puts_the_other_bus_right():
    town = Town()
    town.play(town.fixes("08:33:30", 3000, 3900, route="R"))
    town.play([town.fix("08:35:50", 3950, route="R")])
    assert not town.identity().sure
    town.assign("08:36", trip="out2")
    rival = town.fixes("08:36", 3600, 7000, vehicle="other", route="R")
    town.play(town.fixes("08:36:10", 4000, 7000, route="R"), rival)
    assert town.holds()[-1].depart_at == town.at("08:45")
    assert town.trips_run() == ["out2"] and town.trips_run("other") == ["out1"]


def test_it_outranks_the_wrong_block_until_the_driver_signs_on_to_another():
    town = Town()
    town.call("arrival", "B", "08:20", trip="out0")
    town.assign("08:21", trip="out1")
    assert not town.engine.state.vehicle_on
    town.call("arrival", "C", "08:24", trip="out0")
    town.call("arrival", "E", "08:35", trip="out0")
    town.call("arrival", "D", "08:49", trip="back0")
    town.call("arrival", "C", "08:56", trip="back2")
    assert town.advised()[:3] == ["out0", "out1", "back1"]
    assert town.reached("back1") == ["D"] and not town.engine.state.identities


def test_undoing_it_signs_the_bus_off():
    town = Town()
    town.assign("08:05", block="K1")
    town.play(town.standing("08:11", "08:13", 0))
    identifier = town.engine.observer.identifier
    identifier.unassign("bus", Seen([]))
    assert not town.engine.state.current
    assert town.play([town.fix("08:14", 0)]) == ["not_in_service"]
    with pytest.raises(Rejection, match="not_assigned"):
        identifier.unassign("bus", Seen([]))


def test_it_outlasts_a_long_silence_and_a_restart_but_not_its_block():
    town = Town()
    town.assign("04:00", block="K1")
    town.advance("08:00")
    saved, town.engine = town.engine.snapshot(), Town().engine
    town.engine.restore(saved)
    bare_round_trip(town)
    assert town.advised() == ["out1", "back1"]
    town.advance("13:00")
    assert Displays(town.engine).of("bus", town.at("13:00"), 1, False, None).signed_on is None
    # With no bus heard, the clock may only be ahead, so it is remembered for a week.
    town.advance("190:00")
    assert not town.engine.state.identities


@pytest.mark.parametrize(
    ("time", "work", "reason"),
    [
        ("08:00", {"block": "Q"}, "unknown_block"),
        ("08:00", {"block": ""}, "unknown_block"),
        ("15:00", {"block": "K1"}, "not_running"),
        ("15:00", {"trip": "out1"}, "not_running"),
    ],
)
def test_work_that_cannot_be_run_is_refused(time, work, reason):
    town = Town()
    with pytest.raises(Rejection, match=reason):
        town.assign(time, **work)
    assert not town.engine.state.identities


def test_it_lapses_when_a_new_timetable_lacks_its_block():
    town = Town()
    town.assign("08:05", trip="out1")
    saved, town.engine = town.engine.snapshot(), Town(shuttle(blocks=False, route="S")).engine
    town.engine.restore(saved)
    assert set(bare_round_trip(town)) == {"not_in_service"}
