from shutil import make_archive

import pytest

from tests.support.gtfs import write_gtfs
from tests.support.timetables import every
from tests.support.warm import bushold


@pytest.mark.parametrize(
    ("command", "target"), [("calibrate", "log.csv"), ("calibrate", "t.zip"), ("export", "t.zip")]
)
def test_force_does_not_let_an_output_replace_an_input(tmp_path, command, target):
    gtfs = write_gtfs(tmp_path / "gtfs", every(600, "R", "8:00", 3, "A 0, B 9"))
    make_archive(tmp_path / "t", "zip", gtfs)
    config, log = tmp_path / "bushold.toml", tmp_path / "log.csv"
    config.write_text('[timetable]\ngtfs = "t.zip"\n')
    log.write_text("trip_id,stop_id,time\n")
    kept = (tmp_path / target).read_bytes()
    done = bushold(command, config, log, "-o", tmp_path / target, "--force")
    assert (done.returncode, (tmp_path / target).read_bytes()) == (2, kept)
    assert "this run already uses the file" in done.stderr
