"""What the console says of orders is what the engine does with them."""

import random

import msgspec
import pytest

from controller.engine.orders import KINDS, Given, Order
from controller.web.access import HttpError
from controller.web.views.preview import try_order
from tests.support.timetables import every, given, trip
from tests.support.watched import Watched

STOPS = "A 0, B 10, H 20, D 30, E 40"
TRIPS = [*every(900, "R", "08:00", 4, STOPS), trip("F", "7", "07:50", "X 0, Y 10, H 28")]
BUSES = ["bus-R0", "bus-R1", "bus-F"]


def town(feeder_late_min=12):
    """R0 is at H, due out at 08:20, and F was due in at 08:18. It is 08:18."""
    rule = {"stop": "H", "to_route": "R", "riders": 6, "max_wait_s": 300}
    desk = Watched(TRIPS, control={"law": "off", "keep_timetable": True}, transfers=[rule])
    stop, due = ("Y", "08:00") if feeder_late_min < 18 else ("X", "07:50")
    desk.depart("F", stop, desk.at(due) + 60 * feeder_late_min)
    desk.depart("R1", "A", "08:18")
    desk.arrive("R0", "H", "08:18")
    return desk


def effects(desk, kind, **fields):
    return try_order(desk.engine, given(kind, **fields), desk.engine.now).effects


def test_protect_names_the_expected_wait_and_the_limit_that_the_countdown_shows():
    desk = town()
    (said,) = effects(desk, "protect", trip="R0", feeder="F")
    (hold,) = desk.order("protect", "08:18", trip="R0", feeder="F").outputs
    limit = hold.text.split()[2][:5]
    assert said.startswith(
        f"Bus bus-R0 waits for route 7, expected at 08:27. Its countdown shows the limit: {limit}"
    )
    assert "The countdown is the limit" in desk.overview("08:18").holds[0].explanation


def test_protect_says_so_if_the_feeder_will_come_too_late_even_for_that():
    desk = town(28)
    (said,) = effects(desk, "protect", trip="R0", feeder="F")
    assert "the limit is 08:35, so as things stand they will miss it" in said
    assert desk.order("protect", "08:18", trip="R0", feeder="F").outputs == []


def test_a_preview_names_the_routes_trips_holds_and_orders_that_change():
    desk = town()
    desk.order("shadow", "08:18", route="7")
    assert effects(desk, "live") == ["Still On: route R.", "Still Shadow: route 7."]
    assert effects(desk, "off", route="R") == [
        "Switched to Off: route R.",
        "Bus bus-R0 stops holding at H, 2 min sooner.",
    ]
    assert effects(desk, "close", stops=("D",), seconds=1800) == [
        "2 trips in the coming day will skip stops."
    ]
    assert effects(desk, "live", route="7")[-1] == "This ends the order: Put route 7 in shadow."


@pytest.mark.parametrize(
    ("kind", "fields"),
    [("assign", {"trip": "R2"}), ("assign", {}), ("add_trip", {"route": "R", "stop": "B"})],
)
def test_a_preview_that_gives_a_bus_other_work_changes_nothing(kind, fields):
    desk = town()
    desk.order("assign", "08:18", vehicle="bus-R0", trip="R0")
    before = desk.engine.snapshot()
    said = effects(desk, kind, vehicle="bus-R0", **fields)
    assert said == ["Bus bus-R0 stops holding at H, 2 min sooner."]
    assert desk.engine.snapshot() == before


def any_order(rng, now):
    kind = rng.choice(sorted(KINDS.keys() - {"read", "take", "undo", "reopen", "erase", "assign"}))
    fields = {
        "vehicle": rng.choice(BUSES),
        "trip": rng.choice(["R0", "R0", "R1", "R2"]),
        "stop": "H" if kind in ("protect", "drop", "reset") else rng.choice("BHD"),
        "stops": (rng.choice("BHD"),),
        "route": rng.choice(["", "R", "7"]),
        "feeder": "F",
        "seconds": rng.choice([60, 600]) * (6 if kind == "close" else 1),
        "text": "Roadworks",
    }
    fields = {name: fields[name] for name in KINDS[kind].__struct_fields__ if name in fields}
    if kind == "cancel":
        fields = {"trip": fields["trip"]} if rng.random() < 0.7 else {"route": "R", "seconds": 900}
    if kind == "add_trip":
        fields = {"trip": "R3", "stop": fields["stop"], "departs_at": now + rng.randrange(900)}
    return given(kind, **fields)


def in_force(desk):
    """Everything that standing orders bring about."""
    engine, state = desk.engine, desk.engine.state
    extras = {key: first for key, first in state.desk.extras.items() if first >= 0}
    return {
        "modes": {route: engine.adviser.mode(route) for route in engine.network.controls},
        "excluded": set(state.desk.excluded),
        "promised": {bus: state.desk.promised_s(bus, state.now) for bus in BUSES},
        "choices": state.desk.choices,
        "extras": extras,
        "trips": {
            key: (each.from_index, each.skipped)
            for key, each in state.cancellations.items()
            if (each.from_index is not None or each.skipped)
            and (key in extras or key not in state.desk.extras)
        },
    }


def given_afresh(desk):
    """A new town that is given only the orders that Handover lists, in their order."""
    lines = {line.id: line for line in desk.engine.state.desk.standing()}
    names = {order.undo["id"] for order in desk.handover(desk.engine.now).standing}
    # A route's `resume` is listed within the switch that it is an exception to.
    names |= {name for name, line in lines.items() if line.order.type == "resume"}
    fresh = town()
    for table, own in zip(
        fresh.engine.state.desk.tables, desk.engine.state.desk.tables, strict=True
    ):
        table |= {scope: line for scope, line in own.items() if line.id in names}
    fresh.engine.turn_back(desk.engine.now)
    return fresh


@pytest.mark.parametrize("seed", range(25))
def test_handover_lists_what_is_in_force_and_an_undo_leaves_the_others(seed):
    rng, desk = random.Random(seed), town()
    engine, now, untouched = desk.engine, desk.engine.now, in_force(town())

    def standing():
        return {order.undo["id"]: order for order in desk.handover(now).standing}

    def undo(order):
        others = [line for line in engine.state.desk.standing() if line.id != order.undo["id"]]
        kept = msgspec.json.encode([line for line in others if line.order.type != "resume"])
        before = standing().keys() - {order.undo["id"]}
        ending, saved = Given(msgspec.convert(order.undo, Order), "desk"), engine.snapshot()
        assert try_order(engine, ending, now).effects and engine.snapshot() == saved
        assert engine.handle(ending, now).logged
        left = [line for line in engine.state.desk.standing() if line.order.type != "resume"]
        assert (standing().keys(), msgspec.json.encode(left)) == (before, kept)

    for _ in range(30):
        if standing() and rng.random() < 0.3:
            undo(rng.choice(list(standing().values())))
        else:
            order, before = any_order(rng, now), engine.snapshot()
            try:
                foretold = try_order(engine, order, now).text
            except HttpError as refusal:
                foretold = refusal.reason
            assert engine.snapshot() == before
            outcome = engine.handle(order, now)
            if outcome.rejected != "repeated":
                assert foretold == (outcome.rejected or desk.log(now)[0].text)
            if outcome.rejected:
                assert engine.snapshot() == before
        assert in_force(desk) == in_force(given_afresh(desk))
    while orders := list(standing().values()):
        undo(rng.choice(orders))
    assert in_force(desk) == untouched
