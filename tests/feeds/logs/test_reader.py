import json
import random
import re
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feeds.errors import InputError
from feeds.events import Event
from feeds.logs.config import LogSettings
from feeds.logs.reader import read_logs
from feeds.native import event_message
from feeds.timetable import Route
from feeds.versions import splice
from tests.support.spellings import ENCODINGS, TABLES, damaged
from tests.support.timetables import DAY, timetable, trip

TABLE = timetable(
    [
        trip("T", "R", "8:00", "A 0, B 10, C 20"),
        trip("back", "R", "8:20", "C 0, B 10, A 20"),
        trip("owl", "R", "23:50", "A 0, B 20, C 40"),
        trip("fall", "R", "24:50", "A 0, B 20, C 40, D 60, E 80, F 100"),
    ]
)
EIGHT = TABLE.day_start(DAY) + 8 * 3600
SEEN = [
    ("departure", EIGHT + 5, "é1", "T", "A"),
    ("arrival", EIGHT + 600, "é1", "T", "B"),
    ("departure", EIGHT + 630, "é1", "T", "B"),
]
WIDE = (
    "service_date,trip_id,vehicle_id,stop_id,arrival_time,departure_time\n"
    "2025-06-04,T,é1,A,,08:00:05\n2025-06-04,T,é1,B,08:10:00,08:10:30\n"
)


def json_lines(events):
    return "".join(json.dumps(event_message(e), ensure_ascii=False) + "\n" for e in events)


@pytest.fixture
def read(tmp_path):
    def read_them(*contents, **settings):
        paths = [tmp_path / f"log{n}" for n in range(len(contents))]
        for path, data in zip(paths, contents, strict=True):
            path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_logs(paths, TABLE, LogSettings(**settings))

    return read_them


def seen(log):
    assert not log.rejected
    return [(e.type, e.time, e.vehicle, e.trip, e.stop) for e in log.events]


@pytest.mark.parametrize("spelling", TABLES)
def test_a_csv_log_reads_the_same_however_it_was_saved(read, spelling):
    assert seen(read(TABLES[spelling](WIDE))) == SEEN


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_json_lines_read_the_same_however_they_were_saved(read, encoding):
    assert seen(read(ENCODINGS[encoding](json_lines(Event(*row) for row in SEEN)))) == SEEN


@pytest.mark.parametrize(
    ("day", "times"),
    [
        ("", ("2025-06-04T12:00:05Z", "2025-06-04 08:10:00", "2025-06-04T08:10:30-04:00")),
        ("NA", (EIGHT + 5, (EIGHT + 600) * 1000, f"{EIGHT + 630}.0")),
        ("20250604", (28805, "29400.0", '"29,430"')),
        ("45812", ("45812.333391", "45812.340278", "45812.340625")),
        ("4.6.2025", ("8:00:05 AM", "8:10", "08:10:30")),
    ],
)
def test_long_rows_with_each_kind_of_time(read, day, times):
    rows = zip(("DEP", "Arrive", "departure"), "ABB", times, strict=True)
    text = "".join(f"{day},é1,T,{stop},{word},{time}\n" for word, stop, time in rows)
    assert seen(read("Date,Bus,Trip,Stop,Event,Timestamp\n" + text)) == SEEN


def test_columns_and_words_can_be_mapped(read):
    text = "Wagen;Fahrt;Halt;Art;Zeit;trip\né1;T;A;ab;2025-06-04 08:00:05;wrong\n"
    columns = {"vehicle": "wagen", "trip": "Fahrt", "stop": "Halt", "type": "Art", "time": "Zeit"}
    assert seen(read(text, columns=columns, types={"AB": "departure"})) == SEEN[:1]
    assert read(text, columns=columns).rejected == {"unknown_type": 1}
    assert seen(read(WIDE, columns=columns)) == SEEN
    with pytest.raises(InputError, match=r"no column 'Wagn', which logs\.columns\.vehicle names"):
        read(text, columns=columns | {"vehicle": "Wagn"})


def test_tides_uses_the_scheduled_sequence_and_trip(read, tmp_path):
    (tmp_path / "trips_performed.csv").write_text(
        "service_date,trip_id_performed,vehicle_id,trip_id_scheduled\n2025-06-04,run-9,36,T\n"
    )
    log = read(
        "service_date,trip_id_performed,trip_stop_sequence,scheduled_stop_sequence,departure_load,"
        "schedule_arrival_time,actual_arrival_time,actual_departure_time\n"
        "2025-06-04,run-9,1,2.0,14,2025-06-04T08:09:00,2025-06-04T08:10:00,2025-06-04T08:10:30\n"
        "2025-06-04,run-9,2,3,NA,2025-06-04T08:20:00,NA,\n"
    )
    assert log.events == [
        Event("arrival", EIGHT + 600, "36", "T", "", 2, DAY),
        Event("departure", EIGHT + 630, "36", "T", "", 2, DAY, load=14),
    ]


@pytest.mark.parametrize("time", ["00:10:00", "24:10:00", "600", "87000"])
def test_a_time_after_midnight_belongs_to_the_morning_after_its_service_date(read, time):
    log = read(f"service_date,trip,stop,arrival\n2025-06-04,owl,B,{time}\n")
    assert log.events[0].time == TABLE.day_start(DAY) + 87000


def test_dates_that_could_go_either_way(read):
    text = "date,trip,stop,arrival\n04/06/2025,T,B,8:10\n"
    with pytest.raises(InputError, match=r"line 2: '04/06/2025' is ambiguous.*date_order"):
        read(text)
    assert read(text, date_order="day-first").events[0].time == EIGHT + 600
    assert read(text + "13/06/2025,T,B,8:10\n").events[0].time == EIGHT + 600


@pytest.mark.parametrize("as_json", [False, True])
@pytest.mark.parametrize("first", [0, 1])
def test_the_repeated_autumn_hour_is_settled_by_order_or_rejected(read, as_json, first):
    clocks = ("00:50", "01:10", "01:30", "01:50", "01:10", "01:30")
    rows = [("fall", stop, f"2025-11-02 {c}") for stop, c in zip("ABCDEF", clocks, strict=True)]
    rows = [*rows[first:], ("T", "A", "2025-11-02 01:20")]
    text = "vehicle,trip,stop,arrival\n" + "".join(f"1,{','.join(row)}\n" for row in rows)
    if as_json:
        line = '{{"type":"arrival","vehicle":"1","trip":"{}","stop":"{}","time":"{}"}}\n'
        text = "".join(line.format(*row) for row in rows)
    log, start = read(text), TABLE.day_start(date(2025, 11, 1)) + 89400
    assert [event.time - start for event in log.events] == list(range(1200 * first, 7200, 1200))
    assert log.rejected == {"ambiguous_time": 1}


def test_ties_come_out_in_one_order_whatever_the_files(read):
    events = [
        Event("arrival", EIGHT, "1", "T", "B"),
        Event("departure", EIGHT, "1", "T", "B"),
        Event("arrival", EIGHT, "1", "T", stop_sequence=3),
        Event("arrival", EIGHT, "1", "back", "C"),
        Event("arrival", EIGHT, "2", "T", "A"),
        Event("arrival", EIGHT + 1, "0", "T", "A"),
    ]
    for seed in range(5):
        mixed = random.Random(seed).sample(events, len(events))
        assert read(json_lines(mixed[:3]), json_lines(mixed[3:])).events == events


def test_a_lone_time_far_from_the_body_is_rejected_but_a_sparse_log_is_kept(read):
    def log(*days):
        return read(json_lines(Event("arrival", EIGHT + d * 86400, "1", "T", "B") for d in days))

    assert log(0, 365, 0, -365, 1, -20_000).rejected == {"future": 1, "too_old": 1, "bad_time": 1}
    assert len(log(0, 100, 200).events) == 3


def test_a_published_arrival_beside_an_events_own_time_is_ignored(read):
    text = "bus,trip,stop,event,event_time,arrival_time\né1,T,A,dep,2025-06-04 8:00:05,8:00\n"
    assert seen(read(text)) == SEEN[:1]


def test_a_rejection_names_its_line(read):
    log = read(WIDE + "2025-06-04,T,é1,C,soon,\n")
    assert log.examples["bad_time"].endswith("log0, line 4: arrival: 'soon' is not a number")


@pytest.mark.parametrize("date_column", ["date", "remark"])
def test_a_round_time_among_a_spreadsheets_days_is_not_taken_for_seconds(read, date_column):
    rows = "".join(f"2025-06-04,T,B,{days}\n" for days in ("45812.333333", "45812.375"))
    events = read(f"{date_column},trip,stop,arrival\n{rows}").events
    assert [event.time for event in events] == [EIGHT, EIGHT + 3600]


def test_a_log_with_only_a_header_is_remarked_on_beside_a_good_one(tmp_path):
    (tmp_path / "good").write_text(WIDE)
    (tmp_path / "bare").write_text(WIDE.splitlines()[0])
    log = read_logs([tmp_path / "good", tmp_path / "bare"], TABLE, LogSettings())
    assert log.notes == [f"{tmp_path / 'bare'}: is empty, or holds no event"]


def test_flattened_positions_may_name_only_a_block(read):
    header = "vehicle_id,block_id,latitude,longitude,timestamp,current_status\n"
    [event] = read(f"{header}7,12.0,45,-70,{EIGHT},STOPPED_AT\n").events
    assert (event.vehicle, event.block) == ("7", "12")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("dear diary\n", "not JSON Lines, a journal"),
        ("<html><body>Sign in</body></html>", "is XML or a web page"),
        ("trip,stop,when\nT,A,8:00\n", "no arrival, departure or time column; the header has"),
        ("trip,stop,time\nT,A,8:00\n", "no type column"),
        (
            "trip,stop,arrival\nT,A,8:00\n",
            "line 2: '8:00' is a time of day, and the row has no date",
        ),
        ('[\n  {"type": "arrival"}\n]', "not JSON Lines"),
    ],
)
def test_a_file_that_is_no_log_says_what_it_lacks(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(st.data())
def test_every_damaged_json_line_is_an_event_or_counted(read, data):
    clean = json_lines(Event(*row) for row in SEEN).encode()
    broken = data.draw(damaged(clean))
    log = read(clean + broken)
    lines = [line for line in broken.splitlines() if line.decode(errors="replace").strip()]
    assert len(log.events) >= len(SEEN)
    assert len(log.events) + log.rejected.total() == len(SEEN) + len(lines)


@given(damaged((WIDE + WIDE.partition("\n")[2]).encode(), after=len(WIDE.encode())))
def test_damaged_csv_rows_are_counted_and_spare_the_others(read, content):
    log = read(content)
    assert set(SEEN) <= {(e.type, e.time, e.vehicle, e.trip, e.stop) for e in log.events}
    assert log.rejected.keys() == log.examples.keys()


def test_a_row_with_neither_trip_nor_vehicle_is_told_so(read):
    log = read("route,stop,arrival\n77,A,2025-06-04T08:00:00-04:00\n")
    assert "no vehicle" in log.examples["missing_field"]


@pytest.mark.parametrize(
    "spelling",
    [
        "04-JUN-25 {}.{}.{}.000000 AM",
        "2025-06-04-{}.{}.{}.000000",
        "4.6.2025 {}.{}.{}",
        "{}.{}.{}",
        "2025-06-04 {}:{}:{} EDT",
        "2025-06-04T{}:{}:{}-04:00[America/New_York]",
        "12/30/1899 {}:{}:{}",
        "1900-01-01 {}:{}:{}.000",
        "0 days {}:{}:{}",
    ],
)
def test_times_are_read_as_databases_export_them(read, spelling):
    respelt = re.sub(r"(08):(\d\d):(\d\d)", lambda clock: spelling.format(*clock.groups()), WIDE)
    assert seen(read(respelt)) == SEEN


def test_a_zones_abbreviation_settles_the_repeated_hour_and_another_zones_is_refused(read):
    rows = "".join(f"fall,C,2025-11-02 01:30:00 {name}\n" for name in ("EDT", "EST", "CET"))
    log = read("trip,stop,arrival\n" + rows)
    assert log.events[1].time - log.events[0].time == 3600
    assert "is not on CET" in log.examples["bad_time"]


@pytest.mark.parametrize("spelling", ["{:02}{:02}{:02}", "{}{:02}{:02}", "{3}"])
def test_hhmmss_is_told_from_a_count_of_seconds(read, spelling):
    times = range(8 * 3600, 9 * 3600, 60)
    cells = (spelling.format(s // 3600, s // 60 % 60, s % 60, s) for s in times)
    log = read("date,trip,stop,arrival\n" + "".join(f"{DAY},T,B,{cell}\n" for cell in cells))
    assert [event.time - TABLE.day_start(DAY) for event in log.events] == list(times)


@pytest.mark.parametrize("cell", ["2025-06-05 04:10:00", "04:10:00", "2025-06-05T00:10:00-04:00"])
def test_a_column_named_utc_is_in_utc(read, cell):
    log = read(f"service_date,trip,stop,Arrival time (UTC)\n{DAY},owl,B,{cell}\n")
    assert [event.time for event in log.events] == [EIGHT + 16 * 3600 + 600]


def test_real_times_are_preferred_to_those_that_may_be_published(read):
    log = read(f"date,trip,stop,arrival_time,real_arrival_time\n{DAY},T,B,08:10:00,08:11:00\n")
    assert [event.time for event in log.events] == [EIGHT + 660]


def test_a_load_that_is_no_number_does_not_cost_the_visit(read):
    (event,) = read(f"trip,stop,arrival,load\nT,B,{EIGHT},FEW_SEATS\n").events
    assert event.load is None


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        ("1,7,000020", ("01", "007", "20")),
        ('="01",="007",="20"', ("01", "007", "20")),
        ("2,8,3", ("2", "8", "3")),
    ],
    ids=["zeros", "formulas", "a name, unknown, and one of two"],
)
def test_ids_that_lost_or_gained_zeros_are_the_timetables_if_only_one_fits(tmp_path, cells, meant):
    table = timetable([trip(r, r, "8:00", "20 0, 03 5, 003 9", block="007") for r in ("01", "02")])
    table.routes["X"] = Route("X", "2")
    (path := tmp_path / "log").write_text(f"route,block,stop,bus,arrival\n{cells},1,{EIGHT}\n")
    (event,) = read_logs([path], table, LogSettings()).events
    assert (event.route, event.block, event.stop) == meant


@pytest.mark.parametrize(
    ("late_s", "sequence", "words"),
    [
        (0, "", "planned and not observed"),
        (3660, "", "about 1.0 h after"),
        (-4 * 3600, "", "about 4.0 h before"),
        (60, 9, 'set stop_sequence = ""'),
        (900, "", None),
    ],
)
def test_a_log_that_cannot_mean_what_it_says_is_remarked_on(read, late_s, sequence, words):
    rows = (f"T,B,{sequence},{EIGHT + 600 + day * 86_400 + late_s}\n" for day in range(40))
    notes = read("trip,stop,seq,arrival\n" + "".join(rows)).notes
    assert [words in note for note in notes] == ([True] if words else [])


@pytest.mark.parametrize(
    ("apart_s", "second_bus", "remarks"), [(5, "0", 1), (5, "1", 0), (1200, "0", 0)]
)
def test_one_vehicle_on_several_trips_at_once_is_remarked_on(read, apart_s, second_bus, remarks):
    rows = (
        f"{bus},{name},45,-70,{EIGHT + 30 * n + late_s}\n"
        for bus, name, late_s in (("0", "T", 0), (second_bus, "back", apart_s))
        for n in range(40)
    )
    notes = read("vehicle,trip,lat,lon,time\n" + "".join(rows)).notes
    assert ["placeholder" in note for note in notes] == [True] * remarks


@pytest.mark.parametrize(
    ("other", "directions"), [("0", [1, None, 0]), ("2", [None] * 3), ("2.0", [None] * 3)]
)
def test_directions_that_count_from_1_are_not_taken_for_the_timetables(read, other, directions):
    rows = (f"7,R,{way},45,-70,{EIGHT + n}\n" for n, way in enumerate(["1", "", other]))
    events = read("vehicle,route,direction,lat,lon,time\n" + "".join(rows)).events
    assert [event.direction for event in events] == directions


@pytest.mark.parametrize(
    "text",
    [
        "vehicle.id,trip_id,position.latitude,longitude,timestamp,speed\n{},unknown",
        "vehicle.id,trip_id,position.latitude,longitude,timestamp,direction_id\n{},-1",
        "vehicle.id,trip_id,position.latitude,longitude,timestamp,current_stop_sequence\n{},-1",
        "bus,trip_id,latitude,longitude,timestamp,current_status\n{},IN_TRANSIT_TO",
        "bus,trip_id,latitude,longitude,timestamp,stop_sequence\n{},-1",
    ],
)
def test_a_position_keeps_its_bus_and_place_whatever_else_its_row_lacks(read, text):
    (event,) = read(text.format(f"7,T,45,-70,{EIGHT}")).events
    assert (event.vehicle, event.trip, event.lat, event.stop_sequence) == ("7", "T", 45, None)


def test_tides_counts_of_both_doors_are_added(read):
    head = "trip_id,stop_id,arrival_time,departure_time,boarding_1,boarding_2,alighting_1\n"
    times = "2025-06-04 08:10:00,2025-06-04 08:10:30"
    log = read(f"{head}T,B,{times},3,2,\n")
    assert [(e.boardings, e.alightings) for e in log.events] == [(5, None)] * 2


def test_a_stated_date_order_holds_for_flattened_positions(read):
    text = "vehicle.id,trip_id,position.latitude,longitude,timestamp\n7,T,45,-70,04/06/2025 8:00\n"
    assert [event.time for event in read(text, date_order="day-first").events] == [EIGHT]


def test_a_trip_is_looked_up_in_the_version_of_its_day(tmp_path):
    earlier = timetable([trip("owl", "R", "0:00", "A 0, B 20"), trip("T", "R", "5:00", "C 0, A 9")])
    spliced = splice([earlier, TABLE], [(date.min, 0), (DAY, 1)])
    rows = (
        f"{DAY + timedelta(n)},T,B,08:11:00\n{DAY + timedelta(n)},owl,B,00:10:00\n"
        for n in range(40)
    )
    (path := tmp_path / "log").write_text("service_date,trip,stop,arrival\n" + "".join(rows))
    log = read_logs([path], spliced, LogSettings())
    assert [event.time - EIGHT for event in log.events[:2]] == [660, 16 * 3600 + 600]
    assert log.notes == []
