import gzip
import json
import shutil
import tarfile
from collections import Counter

import pytest
from hypothesis import given

from feeds.errors import InputError
from feeds.events import Event
from feeds.payloads import MAX_POLL_BYTES
from feeds.sources.config import Source
from tests.support.realtime import bus, damaged, logged, poll
from tests.support.roads import STOPS, mapped
from tests.support.timetables import DAY, trip

TABLE = mapped([trip("100", "R", "8:00", STOPS)])
EIGHT = TABLE.day_start(DAY) + 8 * 3600
TIMES = [EIGHT + 30 * n for n in range(12)]
SOURCES = [Source(format="json", topic="avl/{vehicle}/stop")]


def read(path):
    log = logged(path, TABLE, SOURCES)
    return [*(event.time for event in log.events), *log.rejected.elements()]


@pytest.fixture
def folder(tmp_path):
    polls = tmp_path / "polls"
    (polls / "day").mkdir(parents=True)
    for n, time in enumerate(TIMES):
        payload = poll(time, [bus("100", time)])
        (polls / "day" / f"poll{n}").write_bytes(gzip.compress(payload) if n % 2 else payload)
    (polls / "README.txt").write_text("Saved every 30 s")
    (polls / ".DS_Store").write_bytes(b"\0\1")
    return polls


@pytest.mark.parametrize("packing", [None, "zip", "tar", "gztar", "bztar", "xztar"])
def test_polls_are_read_in_the_order_of_their_times(folder, packing, tmp_path):
    if packing:
        folder = tmp_path / shutil.make_archive(tmp_path / "saved", packing, folder)
    assert read(folder) == TIMES


def test_one_poll_is_a_log(folder):
    assert read(folder / "day" / "poll1") == [TIMES[1]]


def test_a_bad_poll_is_counted_and_the_rest_are_read(folder):
    (folder / "empty.pb").write_bytes(b"")
    (folder / "cut.gz").write_bytes((folder / "day" / "poll1").read_bytes()[:30])
    (folder / "huge.pb.gz").write_bytes(gzip.compress(bytes(MAX_POLL_BYTES + 1), 1))
    found = read(folder)
    assert Counter(found) == Counter(["not_protobuf", "not_protobuf", "oversized", *TIMES])


@pytest.mark.parametrize("packing", ["zip", "xztar", "gztar"])
def test_an_archive_that_was_cut_short_is_refused(folder, packing, tmp_path):
    path = tmp_path / shutil.make_archive(tmp_path / "saved", packing, folder)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_an_archive_is_refused_by_the_size_that_it_declares(tmp_path):
    member = tarfile.TarInfo("poll.pb")
    member.size = 40 * 2**30
    (tmp_path / "bomb.tar").write_bytes(member.tobuf(tarfile.GNU_FORMAT) + bytes(1024))
    with pytest.raises(InputError, match="the limit is 32 GiB"):
        read(tmp_path / "bomb.tar")


FLATTENED = f"""\
,vehicle.trip.trip_id,vehicle.trip.start_date,vehicle.position.latitude,\
vehicle.position.longitude,vehicle.current_stop_sequence,vehicle.current_status,\
vehicle.timestamp,vehicle.vehicle.id
0,100,20250604,45.0,-70.5,2.0,1.0,{EIGHT},007
1,100.0,20250604.0,,,3,IN_TRANSIT_TO,2025-06-04 08:00:30,007
"""


@pytest.mark.parametrize(
    "saved",
    [
        FLATTENED.encode(),
        gzip.compress(FLATTENED.encode()),
        ("Positions\n\n" + FLATTENED.upper().replace(",", " ; ")).encode("utf-16"),
        FLATTENED.replace("vehicle.", "").replace(",id", ",vehicle_id").encode("utf-8-sig"),
    ],
)
def test_flattened_positions_read_the_same_however_they_were_saved(tmp_path, saved):
    (tmp_path / "log").write_bytes(saved)
    assert logged(tmp_path / "log", TABLE).events == [
        Event("position", EIGHT, "007", "100", "", 2, DAY, lat=45, lon=-70.5, at_stop=True),
        Event("position", EIGHT + 30, "007", "100", "", 3, DAY, at_stop=False),
    ]


ARRIVAL = json.dumps({"type": "arrival", "trip": "100", "stop": "A", "time": EIGHT})
CAPTURE = f"""\
avl/bus 1/stop {ARRIVAL}
2025-06-04T08:00:01-0400 avl/2/stop {ARRIVAL}
1749038401.25 avl/3/stop [{ARRIVAL}]
avl/3/engine {{}}
"""


def test_a_capture_is_read_by_the_source_that_has_its_topic(tmp_path):
    (tmp_path / "log").write_text(CAPTURE + "noise\n", encoding="utf-16")
    assert read(tmp_path / "log") == [EIGHT, EIGHT, EIGHT, "unknown_topic", "malformed"]


@given(rows=damaged(FLATTENED.partition("\n")[2].encode()), lines=damaged(CAPTURE.encode()))
def test_damaged_lines_are_counted_and_spoil_none_before_them(tmp_path, rows, lines):
    for clean, added in ((FLATTENED, rows), (CAPTURE, lines)):
        (tmp_path / "log").write_bytes(clean.encode())
        before = read(tmp_path / "log")
        (tmp_path / "log").write_bytes(clean.encode() + added)
        assert Counter(read(tmp_path / "log")) >= Counter(before)


def test_our_own_events_are_not_taken_for_polls_by_their_unknown_fields(tmp_path):
    event = json.loads(ARRIVAL) | {"vehicle": "1", "via": "siri", "entity": []}
    (tmp_path / "log").write_text(json.dumps(event))
    assert read(tmp_path / "log") == [EIGHT]
