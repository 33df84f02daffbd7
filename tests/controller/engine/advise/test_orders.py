import pytest

from controller.engine.messages import Clear, Compliance
from tests.support.timetables import Desk, every


def holding(headway_s=300, **control):
    desk = Desk(
        every(headway_s, "R", "08:00", 6, "A 0, B 5-6, C 11-12, D 17"),
        control={"law": "simple", **control},
    )
    return desk, desk.arrive("R0", "B", "08:05")


def test_a_release_is_a_go_that_names_the_dispatcher():
    desk, hold = holding()
    (go,) = desk.order("release", "08:05:20", vehicle="bus-R0", command=hold.id).outputs
    assert (go.action, go.reason, go.revision) == ("go", "dispatcher", 2)
    assert go.basis["dispatcher"] == "desk"


def test_a_release_cannot_send_a_bus_early_where_the_timetable_is_kept():
    desk, _ = holding(1800)
    assert desk.order("release", "08:05:20", vehicle="bus-R0").rejected == "timetable_kept"
    desk.order("extend", "08:05:25", vehicle="bus-R0", seconds=120)
    (command,) = desk.order("release", "08:05:30", vehicle="bus-R0").outputs
    assert (command.action, command.depart_at) == ("hold", desk.at("08:06"))


def test_an_extension_survives_ticks_and_has_its_own_cap():
    desk, hold = holding()
    desk.order("extend", "08:05:20", vehicle="bus-R0", seconds=600)
    desk.advance("08:10")
    assert desk.commands("bus-R0")[-1].depart_at == hold.depart_at + 600
    assert desk.order("extend", "08:10", vehicle="bus-R0", seconds=600).rejected == "over_cap"


def test_an_order_for_an_earlier_command_is_refused():
    desk, _ = holding()
    outcome = desk.order("release", "08:05:20", vehicle="bus-R0", command="another")
    assert (outcome.rejected, outcome.outputs) == ("unknown_command", [])


def test_a_bus_told_to_go_is_held_at_its_next_checkpoint_instead():
    desk, _ = holding()
    assert desk.order("hold", "08:06:10", vehicle="bus-R0", seconds=90).outputs == []
    command = desk.arrive("R0", "C", "08:14")
    assert (command.reason, command.hold_s) == ("dispatcher", 90)


def test_shadow_withdraws_live_advice_and_marks_what_follows():
    desk, hold = holding()
    assert desk.order("shadow", "08:05:10", route="R").outputs == [
        Clear(hold.id, "bus-R0", desk.at("08:05:10"), "withdrawn")
    ]
    command = desk.arrive("R1", "B", "08:10")
    assert (command.action, command.shadow) == ("hold", True)


def test_a_cancelled_trip_loses_its_hold_and_can_be_restored():
    desk, _ = holding()
    assert desk.order("cancel", "08:05:10", trip="R0").outputs[0].cause == "withdrawn"
    assert desk.send("arrival", "R0", "C", "08:11").rejected == "cancelled_trip"
    desk.order("restore", "08:11:05", trip="R0")
    assert desk.arrive("R0", "C", "08:11:10").action == "hold"


def test_a_driver_who_cannot_hold_is_released_and_recorded():
    desk, hold = holding()
    outcome = desk.send("ack", "R0", "", "08:05:10", command=hold.id, cannot_hold=True)
    assert [command.action for command in outcome.outputs] == ["go"]
    (record,) = (r for r in desk.depart("R0", "B", "08:05:20").records if type(r) is Compliance)
    assert (record.obeyed, record.declined) == (False, True)


@pytest.mark.parametrize(("left", "obeyed"), [("08:05:20", False), ("08:05:55", True)])
def test_compliance_is_judged_on_leaving(left, obeyed):
    desk, _ = holding()
    records = desk.depart("R0", "B", left).records
    assert [r.obeyed for r in records if isinstance(r, Compliance)] == [obeyed]
