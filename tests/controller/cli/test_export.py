import asyncio
import csv
import io
import json
import shutil
import sqlite3
from contextlib import closing

import frictionless
import pytest

from controller.daemon.app import Daemon
from controller.settings.setup import load
from deploy.loopback.machine import ROOT, data
from feeds.events import Event
from feeds.timetable import Frequency
from tests.support.gtfs import write_config
from tests.support.timetables import DAY, seconds, timetable, trip
from tests.support.warm import bushold

STOPS = "A 0, B 3, C 6"
TABLE = timetable(
    [
        trip("T", "R", "8:00", STOPS),
        trip("F", "Q", "6:00", STOPS, frequencies=(Frequency(21_600, 72_000, 600),)),
    ]
)
REPORTS = [
    ("arrival", "7:50", "1", "T", "A", {}),
    ("departure", "7:55", "1", "T", "A", {}),
    ("departure", "8:01", "1", "T", "A", {"load": 12}),
    ("arrival", "8:04", "1", "T", "B", {}),
    ("arrival", "8:08", "=2+2", "T", "B", {}),
    ("arrival", "8:11", "=2+2", "T", "C", {}),
    ("departure", "8:12", "3", "F", "A", {"start_s": 29_520}),
    ("departure", "8:21", "4", "F", "A", {"start_s": 30_060}),
]
SETTINGS = '[mqtt]\nembedded_port = 0\n[clock]\nsource = "feed"'


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("export"), REPORTS)


def recorded(folder, reports):
    path = write_config(folder, TABLE, SETTINGS)

    async def record():
        async with Daemon(load(path), http=False) as daemon:
            await daemon.wait_ready()
            for kind, clock, *ids, extras in reports:
                await daemon.submit(
                    Event(kind, TABLE.day_start(DAY) + seconds(clock), *ids, **extras)
                )

    asyncio.run(record())
    return path


@pytest.fixture(scope="module")
def exported(config):
    done = bushold(*documented("export"), cwd=config.parent)
    assert done.returncode == 0, done.stderr
    return config.with_name("stop_visits.csv")


def documented(command):
    lines = (ROOT / "docs/feeds.md").read_text().splitlines()
    return next(line.split()[1:] for line in lines if line.startswith(f"bushold {command} "))


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_each_visit_is_a_row(exported):
    found = rows(exported.read_text())
    columns = ("trip_id_performed", "trip_stop_sequence", "vehicle_id", "stop_id")
    assert [tuple(row[name] for name in columns) for row in found] == [
        ("T", "1", "1", "A"),
        ("T", "2", "1", "B"),
        ("T", "3", "'=2+2", "B"),
        ("T", "4", "'=2+2", "C"),
        ("F@08:12:00", "1", "3", "A"),
        ("F@08:21:00", "1", "4", "A"),
    ]
    assert found[0]["actual_departure_time"] == "2025-06-04T08:01:00-04:00"
    assert (found[0]["dwell"], found[0]["departure_load"]) == ("660", "12")


def test_the_table_follows_the_tides_schema(exported):
    schema = json.loads(data("tides/stop_visits.schema.json").read_text())
    # TIDES lets a table leave out the columns that are not required.
    header = list(rows(exported.read_text())[0])
    required = [field for field in schema["fields"] if field.get("constraints", {}).get("required")]
    assert {field["name"] for field in required} <= set(header)
    schema["fields"] = [field for field in schema["fields"] if field["name"] in header]
    schema.pop("foreignKeys", None)
    table = frictionless.Resource(
        exported.name,
        basepath=str(exported.parent),
        schema=frictionless.Schema.from_descriptor(schema),
    )
    report = table.validate()
    assert (report.flatten(["type", "note"]), report.tasks[0].stats["rows"]) == ([], 6)


def test_the_table_replays(config, exported, tmp_path):
    done = bushold(
        *documented("replay"), "--json", "--commands", tmp_path / "sent", cwd=config.parent
    )
    assert json.loads(done.stdout)["events"] == {"read": 7, "accepted": 7, "rejected": {}}
    sent = map(json.loads, (tmp_path / "sent").read_text().splitlines())
    assert {command["vehicle"] for command in sent} <= {"1", "=2+2"}


def test_with_no_options_the_table_goes_to_stdout(config, exported):
    assert bushold("export", config).stdout == exported.read_text()


def test_a_backup_is_read_without_the_history_that_lies_beside_it(config, tmp_path):
    other = recorded(tmp_path, REPORTS[-1:])
    backup = shutil.copytree(config.with_name("state"), tmp_path / "kept") / "backup.sqlite"
    with closing(sqlite3.connect(tmp_path / "state/rehearsal.sqlite")) as journal:
        journal.execute("VACUUM INTO ?", (str(backup),))
    (backup.parent / "rehearsal-history.sqlite").rename(backup.parent / "history.sqlite")
    assert [row["vehicle_id"] for row in rows(bushold("export", other, backup).stdout)] == ["4"]


def test_mistakes_are_named_and_nothing_is_lost(config, exported, tmp_path):
    before = exported.read_bytes()
    for arguments, words in [(["-o", exported], "--force"), ([tmp_path], "no journal here")]:
        done = bushold("export", config, *arguments)
        assert (done.returncode, words in done.stderr) == (2, True)
    assert exported.read_bytes() == before
