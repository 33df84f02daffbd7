import pytest

from controller.settings.setup import load
from controller.studies.check.cautions import unlikely_stands
from deploy.loopback.machine import bushold, data
from feeds.timetable import Stop
from tests.support.timetables import timetable


@pytest.mark.parametrize(
    ("name", "doubted"),
    [
        ("Harbour Tunnel North", True),
        ("NOT A STOP", True),
        ("Bridge St", False),
        ("Cambridge", False),
    ],
)
def test_names_that_suggest_no_standing(name, doubted):
    assert bool(unlikely_stands(timetable([], stops=[Stop("1", name)]), ["1"])) == doubted


def test_check_points_out_bostons_tunnel_and_init_bars_it(tmp_path):
    gtfs, plain, made = data("mbta/gtfs.zip"), tmp_path / "plain.toml", tmp_path / "made.toml"
    plain.write_text(f'[timetable]\ngtfs = "{gtfs}"\n')
    checked = bushold("check", plain)
    assert "Not a Stop" in checked.stdout + checked.stderr
    assert bushold("init", gtfs, "-o", made).returncode == 0
    assert load(made).settings.stops["12008"].max_hold_s == 0
    checked = bushold("check", made)
    assert "Not a Stop" not in checked.stdout + checked.stderr
