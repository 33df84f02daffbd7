import gzip
import pickle

import msgspec
import pytest

from controller.daemon import timetable_cache
from controller.daemon.timetable_cache import cache_in
from controller.store.timetables import load_for_service
from feeds.gtfs import packing
from tests.support.depot import Depot


@pytest.fixture
def reads(monkeypatch):
    """Each time that the GTFS itself is read."""
    made, read_gtfs = [], packing.read_gtfs
    monkeypatch.setattr(timetable_cache, "LEAST_TRIPS", 1)
    monkeypatch.setattr(packing, "read_gtfs", lambda p: made.append(p) or read_gtfs(p))
    return made


def timetable(depot):
    return load_for_service(depot.config, "start", cache=cache_in).timetable


def test_a_copy_is_the_same_timetable_until_the_files_change(tmp_path, reads):
    depot = Depot(tmp_path)
    first, second = timetable(depot), timetable(depot)
    assert len(reads) == 1
    assert msgspec.to_builtins(first, enc_hook=str) == msgspec.to_builtins(second, enc_hook=str)
    assert second.trips["R0"].pattern is second.trips["R1"].pattern
    assert len(timetable(Depot(tmp_path, trips=5)).trips) == 10


@pytest.mark.parametrize("harm", ["cut short", "a changed byte", "not a timetable"])
def test_a_bad_copy_is_passed_over_and_made_again(tmp_path, reads, capsys, harm):
    class Call:
        def __reduce__(self):
            return print, ("called",)

    depot = Depot(tmp_path)
    timetable(depot)
    (path,) = depot.state.glob("*.cache")
    data = path.read_bytes()
    heading = gzip.decompress(data).partition(b"\n")[0]
    harmed = {
        "cut short": data[:-20],
        "a changed byte": data[:-6] + bytes([data[-6] ^ 1]) + data[-5:],
        "not a timetable": gzip.compress(heading + b"\n" + pickle.dumps(Call())),
    }
    path.write_bytes(harmed[harm])
    assert [len(timetable(depot).trips) for _ in range(2)] == [8, 8]
    assert len(reads) == 2
    assert not capsys.readouterr().out
