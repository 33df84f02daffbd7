import json

import pytest

from deploy.loopback.machine import data
from feeds.gtfs.reader import read_gtfs
from feeds.logs.config import LogSettings
from feeds.logs.reader import read_logs
from tests.support.unnamed import Agreement, thinned, with_only
from tests.support.warm import bushold


def test_washington_with_only_the_route_and_a_fix_every_two_minutes():
    table = read_gtfs(data("wmata/gtfs.zip"))
    events = read_logs([data("wmata/vehicle_positions.csv")], table, LogSettings(), ()).events
    events = thinned(events, 120)
    result = Agreement.of(table, events, lambda e: with_only(e, route=table.trips[e.trip].route))
    assert len(result.named) > 100 and result.true >= 0.95 and result.found >= 0.85


@pytest.mark.parametrize("route", ["3T", "5A", "S2"])
def test_a_trace_that_names_only_its_block_replays(route, tmp_path):
    config = tmp_path / "bushold.toml"
    config.write_text(f"[timetable]\ngtfs = '{data(f'wmata-2016/{route}-gtfs.zip')}'\n")
    done = bushold("replay", config, data(f"wmata-2016/{route}-positions.csv"), "--json")
    result = json.loads(done.stdout)
    assert result["events"]["accepted"] >= 0.9 * result["events"]["read"] > 0
    assert sum(result["commands"].values())
