"""The examples in docs/feeds.md."""

import re
import shutil

from controller.settings.setup import load
from deploy.loopback.machine import ROOT
from feeds.sources.build import build_sources
from tests.support.gtfs import write_config, write_gtfs
from tests.support.realtime import logged
from tests.support.timetables import trip


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/feeds.md").read_text(), re.DOTALL)


def test_the_sources_build_and_the_captured_line_reads_as_described(tmp_path, monkeypatch):
    monkeypatch.setenv("FEED_KEY", "key")
    (tmp_path / "feed-key.txt").write_text("key")
    (tmp_path / "capture").write_text(*blocks("text"))
    trips = [trip("T", "R", "8:00", "A 0, HUB 5")]
    rail = write_gtfs(tmp_path / "rail", [trip("T", "S1", "7:00", "A 0, 8503000 50")])
    shutil.make_archive(rail, "zip", rail)
    setup = load(write_config(tmp_path, trips, "\n".join(blocks("toml"))))
    # Building opens no connection.
    built = build_sources(setup.settings.sources, setup.timetable)
    assert (len(built.pollers), len(built.subscriptions)) == (2, 3)
    [event] = logged(tmp_path / "capture", setup.timetable, setup.settings.sources).events
    assert (event.type, event.vehicle, event.trip, event.stop) == ("arrival", "1862", "T", "A")
