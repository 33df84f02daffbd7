"""A whole trial through a real daemon and broker, on the feed's clock."""

import csv
import io
import json
from contextlib import closing

import pytest

from controller.store.journal.store import Journal
from deploy.loopback.servers import DaemonProcess, Listener, Mosquitto, until
from feeds.native import event_message
from tests.support.depot import CLOCK, STATUS, events_of
from tests.support.gtfs import write_config
from tests.support.pages import blocks
from tests.support.trials import TABLE, TRIAL, days_of_events, periods
from tests.support.warm import bushold

DRAWN = periods()
DAYS = days_of_events(period.mode for period in DRAWN)
OVERRIDDEN = next(n for n in range(2, 14) if DRAWN[n].mode == "live")


def send(bus, daemon, events):
    before = daemon.accepted()
    for event in events:
        bus.publish(CLOCK, {"type": "clock", "time": event.time}, wait=False)
        bus.publish(events_of(event.vehicle), event_message(event), wait=False)
    until(lambda: daemon.accepted() == before + len(events))
    # A restart drops unsent commands once they are hours old, and here the days fly by.
    until(lambda: not daemon.metric("bushold_commands_waiting"))


def journal_begins_at(folder):
    with closing(Journal(folder / "state" / "rehearsal.sqlite", writable=False)) as store:
        return next(store.batches(0)).time


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """The daemon is killed within one day, stopped after another, and killed at the end."""
    folder = tmp_path_factory.mktemp("trial")
    with Mosquitto(folder) as broker, Listener(broker.port) as bus:
        text = (
            f'[mqtt]\nurl = "{broker.url}"\n[http]\nlisten = "127.0.0.1:0"\n'
            f'[clock]\nsource = "feed"\n[state]\nretention_days = 2\n{TRIAL}'
        )
        config = write_config(folder, TABLE, text)
        with DaemonProcess(config) as daemon:
            daemon.wait_ready()
            for number, events in enumerate(DAYS):
                send(bus, daemon, events[:10])
                if number == OVERRIDDEN:
                    assert daemon.order(type="shadow", route="R") == 200
                    daemon.kill()
                    daemon.start().wait_ready()
                send(bus, daemon, events[10:])
                if number == OVERRIDDEN:
                    assert daemon.order(type="resume", route="R") == 200
                if number == 9:
                    daemon.stop()
                    daemon.start().wait_ready()
            until(lambda: journal_begins_at(folder) > DRAWN[7].start)
            # An event is counted before it is committed, but an order is answered only after.
            assert daemon.order(type="note", text="The trial is over") == 200
    return config, [each.body for each in bus.heard if each.body and each.topic != STATUS]


def test_drivers_are_told_on_live_days_alone_and_not_under_a_dispatchers_order(trial):
    told = {int(body["issued_at"][8:10]) - 4 for body in trial[1]}
    assert told == {number for number, period in enumerate(DRAWN) if period.mode == "live"}
    that_day = {b["trip"] for b in trial[1] if int(b["issued_at"][8:10]) - 4 == OVERRIDDEN}
    assert "R0" in that_day
    assert "R7" not in that_day


def test_the_whole_trial_is_evaluated_after_the_journal_has_dropped_it(trial):
    done = bushold("evaluate", trial[0], trial[0].with_name("state"), "--json")
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    total = found["total"]
    assert (total["periods"], found["randomised"]) == ({"live": 7, "shadow": 7}, True)
    assert total["excess_wait_s"]["low"] < total["excess_wait_s"]["high"] < 0
    assert [each["type"] for each in found["orders"]] == ["shadow", "resume"]
    assert (
        total["compliance"]["overridden_s"] == DAYS[OVERRIDDEN][-1].time - DAYS[OVERRIDDEN][9].time
    )
    assert "overrode" in found["warnings"][0]


def test_every_visit_is_exported_and_reported_once(trial):
    rows = list(csv.DictReader(io.StringIO(bushold("export", trial[0]).stdout)))
    assert len(rows) == 14 * 8 * 3
    replayed = json.loads(bushold("replay", trial[0], trial[0].with_name("state"), "--json").stdout)
    assert replayed["total"]["visits"] == 14 * 8 * 2
    assert replayed["events"]["read"] < 7 * 32


def test_the_manuals_commands_judge_the_trial_and_find_too_little_shadow_to_plan_one(trial):
    lines = "".join(blocks("docs/getting-started.md", "text", "6. Run a trial")).splitlines()
    planning, judging = (
        bushold(*line.replace("--route 1", "--route R").split()[1:], cwd=trial[0].parent)
        for line in lines
    )
    assert (planning.returncode, "too few days in shadow" in planning.stderr) == (2, True)
    assert judging.stdout.startswith("Holding cut")
    assert "by " in trial[0].with_name("trial.html").read_text("utf-8").split("orders:")[1]
