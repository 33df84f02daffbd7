"""The schemas and the manual, against what is really sent and accepted."""

import json
import re
import sqlite3
from contextlib import closing
from datetime import UTC

import pytest
from jsonschema import Draft202012Validator

from controller.daemon.app import Daemon
from controller.daemon.schemas import MESSAGES, Command, schema_text
from controller.engine.core import Engine
from controller.outputs.commands import command_json
from controller.report.reasons import EXPLANATIONS
from controller.settings.setup import load
from controller.studies.demo.town import config_folder
from deploy.loopback.machine import ROOT
from deploy.loopback.servers import soon
from feeds.events import Event, Rejection
from feeds.native import parse_event
from tests.support.depot import STATUS, command_of
from tests.support.pages import blocks, first_column
from tests.support.timetables import given


def fits(name, message):
    schema = json.loads((ROOT / f"docs/schemas/{name}.json").read_text())
    return Draft202012Validator(schema).is_valid(message)


@pytest.mark.parametrize("name", MESSAGES)
def test_the_committed_schemas_are_current(name):
    assert (ROOT / f"docs/schemas/{name}.json").read_text() == schema_text(name)


@pytest.mark.parametrize(
    ("sound", "fields"),
    [
        (True, {"type": "arrival", "stop": "A", "service_date": "2025-06-04", "load": 3}),
        (True, {"type": "departure", "stop_sequence": 2, "added": True, "route": "R"}),
        (True, {"type": "position", "lat": 1, "lon": 2, "speed": 3, "at_stop": False}),
        (True, {"type": "cancellation", "stop": "A", "skipped": True, "start_time": "25:00:00"}),
        (True, {"type": "prediction", "stop": "A", "delay_s": 40}),
        (True, {"type": "update", "calls": [{"kind": "moved", "stop": "A", "moved_to": "B"}]}),
        (False, {"type": "update", "calls": [{"kind": "flew", "stop": "A"}]}),
        (True, {"type": "ack", "id": "x", "unknown": 1}),
        (False, {"type": "arrival"}),
        (False, {"type": "position", "lat": 1}),
        (False, {"type": "position", "lat": 91, "lon": 0}),
        (False, {"type": "teleport", "stop": "A"}),
    ],
)
def test_the_event_schema_and_the_parser_agree(sound, fields):
    message = {"time": 1_750_000_000, "trip": "T", **fields}
    assert fits("event", message) == sound
    assert isinstance(parse_event(json.dumps(message), UTC, "bus"), Event if sound else Rejection)


def test_the_manual_s_conversation_is_a_real_one():
    arrival, update, shown, ack, status, clock = map(json.loads, blocks("docs/messages.md", "json"))
    assert fits("event", arrival) and fits("event", ack) and fits("command", shown)
    assert fits("event", update) and parse_event(json.dumps(update), UTC, "701").calls
    assert fits("status", status) and fits("clock", clock)
    engine = Engine.from_setup(load(config_folder() / "demo/bushold.toml"))
    events = [parse_event(json.dumps(each), UTC, "701") for each in (arrival, ack)]
    hold, revised = (json.loads(command_json(engine.handle(e, e.time).outputs[0])) for e in events)
    assert shown.pop("basis").items() <= hold.pop("basis").items()
    assert hold == shown
    assert (revised["id"], revised["revision"]) == (hold["id"], 2)


def test_the_manual_lists_every_rejection():
    table = (ROOT / "docs/messages.md").read_text().split("## Rejections")[1]
    assert first_column(table) == EXPLANATIONS.keys()


async def test_what_a_daemon_sends_serves_and_stores_is_as_documented(depot, bus, monkeypatch):
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.submit(depot.event("R0"))
        await daemon.submit(given("extend", vehicle="R0", seconds=40))
        (hold, *_) = await soon(lambda: bus.bodies(command_of("R0")))
        served = re.findall(r"# TYPE (bushold_\w+)", daemon.metrics().decode())
    assert fits("command", hold) and fits("status", bus.wait(STATUS))
    assert hold.keys() == Command.model_fields.keys() - {"shadow"}
    listed = first_column((ROOT / "docs/runbook.md").read_text().split("## Metrics")[1])
    assert listed == {name for name in served if not name.endswith("_created")}

    monkeypatch.chdir(depot.state)
    (orders,) = blocks("docs/runbook.md", "sql")
    with closing(sqlite3.connect("journal.sqlite")) as db:
        assert [row[1:] for row in db.execute(orders)] == [("desk", "extend")]
