from controller.settings.setup import load
from controller.studies.check.division import divide
from feeds.timetable import Transfer
from tests.support.gtfs import write_config
from tests.support.timetables import timetable, trip


def divided(tmp_path, daemons, toml="", blocks="123456", **fields):
    trips = [
        trip(route, route, 28_800 + 3600 * i, f"{route}1 0, HUB 5, {route}2 9", block=block)
        for i, (route, block) in enumerate(zip("ABCDEF", blocks, strict=True))
    ]
    return divide(load(write_config(tmp_path, timetable(trips, **fields), toml)), daemons)


def test_transfers_lines_and_blocks_keep_routes_together(tmp_path):
    toml = (
        '[routes.C]\nline = "x"\n[routes.D]\nline = "x"\n'
        '[[transfers]]\nstop = "HUB"\nfrom_route = "A"\nto_route = "B"\n'
    )
    division = divided(tmp_path, 3, toml, blocks="123455")
    assert sorted(division.shares) == [["A", "B"], ["C", "D"], ["E", "F"]]
    assert division.split_blocks == 0


def test_blocks_are_split_rather_than_overload_a_daemon(tmp_path):
    division = divided(tmp_path, 2, blocks="111111")
    assert (division.loads, division.split_blocks) == ([0.5, 0.5], 1)


def test_a_hub_of_every_route_cannot_be_divided(tmp_path):
    division = divided(tmp_path, 3, transfers=(Transfer("HUB", "HUB", 1),))
    assert division.shares == [list("ABCDEF")]
