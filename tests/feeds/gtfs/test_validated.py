"""The timetables that bushold ships or writes, before the community's validator."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from controller.studies.plan.retiming.routes import Retimed
from controller.studies.plan.retiming.writing import write_gtfs
from deploy.loopback.machine import ROOT
from feeds.gtfs.reader import read_gtfs


def errors(path, folder):
    command = [Path(sys.executable).with_name("gtfs-validator"), "-i", path, "-o", folder / "out"]
    subprocess.run(command, capture_output=True, check=False)
    notices = json.loads((folder / "out" / "report.json").read_text())["notices"]
    return {n["code"]: n["sampleNotices"][0] for n in notices if n["severity"] == "ERROR"}


@pytest.mark.parametrize("town", ["example", "demo"])
def test_a_shipped_timetable_has_no_errors(tmp_path, town):
    assert errors(ROOT / "config" / town / "gtfs", tmp_path) == {}


def test_nor_has_one_that_was_retimed(tmp_path):
    source = ROOT / "config" / "example" / "gtfs"
    slower = []
    for trip in read_gtfs(source).trips.values():
        times = (tuple(s + s // 60 for s in each) for each in (trip.arrivals, trip.departures))
        slower.append(Retimed(trip, *times, 0, 0, 0))
    write_gtfs(source, tmp_path / "gtfs.zip", slower)
    assert errors(tmp_path / "gtfs.zip", tmp_path) == {}
