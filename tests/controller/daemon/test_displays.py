"""The retained display, and what an in-cab unit sends back."""

import json
import subprocess
import sys
import time

import pytest
from jsonschema import validate

from controller.daemon.app import Daemon
from deploy.loopback.machine import ROOT
from deploy.loopback.servers import Listener, soon, until
from tests.support.depot import display_of, events_of
from tests.support.pages import blocks
from tests.support.timetables import given


@pytest.fixture
def bus(broker):
    with Listener(broker.port, ["bushold/v1/vehicles/#"]) as listener:
        yield listener


def latest(listener, vehicle):
    return (listener.bodies(display_of(vehicle)) or [None])[-1] or {}


def test_the_manuals_unit_shows_all_and_answers(daemon, depot, broker, bus):
    (source,) = blocks("docs/cab-units.md", "python")
    command = [sys.executable, "-c", source, "127.0.0.1", str(broker.port), "R0"]
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True, bufsize=1) as unit:

        def shows(words, without="\0"):
            assert any(words in line and without not in line for line in unit.stdout)

        try:
            shows("No advice")
            print("trip R0", file=unit.stdin)
            shows("A → D")
            depot.hold(bus, "R0")
            shows("HOLD")
            assert daemon.order(type="message", vehicle="R0", text="Call in") == 200
            shows("Call in")
            print("read", file=unit.stdin)
            shows("HOLD", without="Call in")
            assert daemon.order(type="close", stops=["C"], seconds=3600) == 200
            shows("Do not stop at C")
            print("no", file=unit.stdin)
            shows("GO")
            assert daemon.order(type="cancel", trip="R0") == 200
            shows("Trip cancelled")
        finally:
            unit.kill()
    bus.wait(display_of("R0"))
    schema = json.loads((ROOT / "docs/schemas/display.json").read_text())
    for shown in bus.bodies(display_of("R0")):
        validate(shown, schema)
    served = json.loads(daemon.get("/api/v1/vehicles/R0/display"))
    assert until(lambda: served | {"now": 0} == latest(bus, "R0") | {"now": 0})


async def test_it_is_retained_sent_only_on_a_change_and_made_right_at_a_connection(
    depot, broker, bus
):
    bus.publish(display_of("gone"), {"messages": [{"id": "1", "text": "Old"}]}, retain=True)
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.submit(given("message", vehicle="7", text="Call in"))
        await soon(lambda: latest(bus, "7") and latest(bus, "gone")["messages"] == [])
        sent = len(bus.bodies(display_of("7")))
        # Only a round through the whole fleet finds that the mode has changed this one.
        await daemon.submit(depot.event("R0", "departure", ago_s=1))
        await soon(lambda: latest(bus, "R0").get("late_s"))
        await daemon.submit(given("shadow"))
        await soon(lambda: latest(bus, "R0")["late_s"] is None)
        assert len(bus.bodies(display_of("7"))) == sent
        broker.stop()
        broker.start()
        with Listener(broker.port, [display_of("7")]) as later:
            await soon(lambda: latest(later, "7"))
            assert [message["text"] for message in latest(later, "7")["messages"]] == ["Call in"]


async def test_a_bus_that_goes_on_to_another_daemons_route_is_left_to_it(depot, bus):
    depot.configure(timetable='routes = ["R"]', mqtt='name = "north"')
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.wait_ready()
        for vehicle in ("R0", "R1"):
            depot.report(bus, vehicle, "departure")
            await soon(lambda vehicle=vehicle: latest(bus, vehicle).get("late_s"))
        depot.report(bus, "R0", trip="S0")
        await soon(lambda: daemon.health().rejected)
        for text in ("First", "Second"):
            for vehicle in ("R0", "R1"):
                await daemon.submit(given("message", vehicle=vehicle, text=text))
        await soon(lambda: latest(bus, "R1")["unread"] == 2)
        assert latest(bus, "R0")["unread"] == 0


@pytest.mark.parametrize(
    ("reason", "message"),
    [
        ("missing_field", {"type": "receipt"}),
        ("unknown_command", {"type": "receipt", "id": "none"}),
        ("malformed", {"type": "sign_on", "blok": "7"}),
        ("unknown_block", {"type": "sign_on", "block": 7}),
        ("vehicle_mismatch", {"type": "sign_on", "trip": "R0", "vehicle": "8"}),
        ("stale", {"type": "sign_on", "trip": "R0", "time": "2020-01-01T00:00:00Z"}),
        ("duplicate", {"type": "sign_off"}),
        ("unknown_type", {"type": "off"}),
    ],
)
async def test_a_mistaken_answer_is_counted_and_does_nothing(depot, bus, reason, message):
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.wait_ready()
        bus.publish(events_of("7"), {"time": time.time(), **message})
        assert await soon(lambda: daemon.health().rejected) == {reason: 1}
        assert not daemon.engine.state.identities
