import re

import pytest
from typer.testing import CliRunner

from controller.cli import check, init
from controller.settings.setup import load
from deploy.loopback.machine import data
from feeds.timetable import Stop
from tests.support.gtfs import write_gtfs
from tests.support.timetables import every, timetable
from tests.support.warm import bushold

REAL = [
    "mbta/gtfs.zip", "wmata/gtfs.zip", "gtfs/redding-raba.zip", "gtfs/bullrunner.zip",
    "gtfs/cairns.zip", "gtfs/collins-bom.zip", "gtfs/caltrain-nested.zip",
]  # fmt: skip


def use_every_setting(config):
    config.write_text(re.sub(r"(?m)^# ", "", config.read_text("utf-8")), "utf-8")
    return load(config).settings


@pytest.mark.parametrize("name", REAL)
def test_real_timetables_pass_init_and_check(tmp_path, name):
    config = tmp_path / "bushold.toml"
    assert CliRunner().invoke(init.app, [str(data(name)), "-o", str(config)]).exit_code == 0
    checked = CliRunner().invoke(check.app, [str(config)])
    assert checked.exit_code == 0
    # Three of Caltrain's four routes are trains, which are followed and not held.
    controlled = "1 of 4" if "caltrain" in name else r"(\d+) of \1"
    assert re.search(f"Controlled: {controlled} routes", checked.stdout)
    assert "left out" not in checked.output
    assert use_every_setting(config).control.mode == "shadow"


def test_a_pulse_is_suggested_and_no_name_escapes_its_comment(tmp_path):
    trips = every(3600, "A", "7:40", 6, "X 0, HUB 17") + every(3600, 'R"', "8:00", 6, "HUB 0, Z 9")
    hub = Stop("HUB", 'Centre\n[mqtt]\nprefix = "x"\x7f')
    gtfs = write_gtfs(tmp_path / "my gtfs", timetable(trips, stops=[hub]))
    config = tmp_path / "bushold.toml"
    assert bushold("init", gtfs, "-o", config).returncode == 0
    assert 'gtfs = "my gtfs"' in config.read_text()
    written = load(config).settings
    assert (written.model_fields_set, written.control.mode) == ({"timetable", "control"}, "shadow")
    (rule,) = use_every_setting(config).transfers
    assert (rule.stop, rule.from_route, rule.to_route) == ("HUB", "A", 'R"')


def test_a_file_is_replaced_only_when_asked(tmp_path):
    gtfs = write_gtfs(tmp_path / "gtfs", every(600, "R", "8:00", 2, "A 0, B 9"))
    config = tmp_path / "mine.toml"
    config.write_text("mine")
    refused = bushold("init", gtfs, "-o", config)
    assert (refused.returncode, config.read_text()) == (2, "mine")
    assert "--force" in refused.stderr
    assert bushold("init", gtfs, "-o", config, "--force").returncode == 0
    assert load(config).timetable.trips.keys() == {"R0", "R1"}
