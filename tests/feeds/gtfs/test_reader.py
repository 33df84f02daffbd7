import shutil
import zipfile
from datetime import date

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feeds.errors import InputError
from feeds.gtfs.reader import read_gtfs
from feeds.timetable import Frequency, Transfer
from tests.support.gtfs import write_gtfs
from tests.support.spellings import TABLES, damaged
from tests.support.timetables import every

TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled,timepoint\n"
FILES = {
    "agency": "agency_name,agency_timezone\nBüs,Europe/Berlin\n",
    "stops": "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
    "01,Rathaus Süd,52.5,13.4,ST\nB,Brücke,52.51,13.4,\nC,Dom,52.54,13.4,\nST,Rathaus,52.5,13.4,\n",
    "routes": "route_id,route_short_name,route_long_name\nR,7,Ring\n",
    "trips": "route_id,service_id,trip_id,direction_id,block_id,shape_id\n"
    "R,week,day,0,b1,s\nR,week,night,1,b1,\n",
    "stop_times": TIMES + "day,6:30:00,6:30:00,01,1,,\nday,,,B,5,,\nday,06:50:00,06:52:00,C,9,,\n"
    "night,28:10:00,28:10:00,C,1,,\nnight,28:20:00,28:20:00,01,2,,\n",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,"
    "end_date\nweek,1,1,1,1,1,0,0,20210101,20211231\n",
    "calendar_dates": "service_id,date,exception_type\nweek,20210328,1\nweek,20210329,2\n",
    "frequencies": "trip_id,start_time,end_time,headway_secs,exact_times\n"
    "day,7:00:00,9:00:00,600,1\n",
    "transfers": "from_stop_id,to_stop_id,transfer_type,min_transfer_time,to_route_id\n"
    "ST,ST,1,,R\nB,C,0,,\n",
    "shapes": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
    "s,52.54,13.4,10\ns,52.5,13.4,2\n",
}


def feed(folder, save=str.encode, **changes):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (FILES | changes).items():
        if text is not None:
            (folder / f"{name}.txt").write_bytes(save(text) if isinstance(text, str) else text)
    return folder


def content(table):
    parts = (table.stops, table.routes, table.trips, table.services, table.transfers, table.shapes)
    return table.zone, msgspec.to_builtins(parts)


def day_trip(tmp_path, *rows):
    """The one trip that these rows of arrival, departure, stop, distance and mark make."""
    times = "".join(
        "day,{},{},{},{n},{},{}\n".format(*row.split(","), n=n) for n, row in enumerate(rows)
    )
    table = read_gtfs(feed(tmp_path, stop_times=TIMES + times))
    return table.trips["day"]


def test_every_table_is_read(tmp_path):
    table = read_gtfs(feed(tmp_path))
    day, night = table.trips["day"], table.trips["night"]
    assert (day.pattern.stops, day.pattern.sequences) == (("01", "B", "C"), (1, 5, 9))
    assert (day.arrivals, day.departures) == ((0, 300, 1200), (0, 300, 1320))
    assert day.pattern.timed == day.pattern.timepoints == (True, False, True)
    assert day.frequencies == (Frequency(25200, 32400, 600, True),)
    assert (night.start_s, night.direction, night.block) == (101400, 1, "b1")
    assert table.day_start(date(2021, 3, 28)) + day.start_s == 1616905800
    running = [bool(table.services_on(date(2021, 3, d))) for d in (27, 28, 29, 30)]
    assert running == [False, True, False, True]
    assert table.transfers == (Transfer("B", "C", 0), Transfer("ST", "ST", 1, to_route="R"))
    assert table.shapes == {"s": ((52.5, 13.4), (52.54, 13.4))}
    assert (table.stops["01"].parent, table.routes["R"].name, table.warnings) == ("ST", "7", ())


@pytest.mark.parametrize("spelling", TABLES)
def test_tables_read_the_same_however_they_were_saved(tmp_path, spelling):
    clean = read_gtfs(feed(tmp_path / "clean"))
    assert content(read_gtfs(feed(tmp_path / "other", TABLES[spelling]))) == content(clean)


def test_a_zip_with_nested_folders_other_case_and_litter(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        archive.writestr("__MACOSX/stop_times.txt", "litter")
        for name, text in FILES.items():
            archive.writestr(f"a/b/{name.upper()}.TXT", text)
    feed(tmp_path / "folder" / "a" / "b")
    assert content(read_gtfs(tmp_path / "feed.zip")) == content(read_gtfs(tmp_path / "folder"))


def test_blank_times_follow_the_distance_travelled_or_else_are_even(tmp_path):
    assert day_trip(tmp_path, "8:00,,01,0,", ",,B,900,", ",8:10,C,1000,").arrivals == (0, 540, 600)
    assert day_trip(tmp_path, "8:00,,B,,", ",,B,,", ",8:10,B,,").arrivals == (0, 300, 600)


def test_blank_marks_count_unless_the_trip_marks_only_its_timepoints(tmp_path):
    for marks, expected in (("1  ", (1, 0, 0)), (" 0 ", (1, 0, 1)), ("   ", (1, 1, 1))):
        rows = [f"8:0{i},,B,,{mark}" for i, mark in enumerate(marks)]
        assert day_trip(tmp_path, *rows).pattern.timepoints == expected


def test_times_that_wrap_at_midnight_or_slip_a_minute_are_mended(tmp_path):
    trip = day_trip(tmp_path, "23:50,,01,,", "0:05,,B,,", "0:04,,C,,", "0:10,,01,,")
    assert trip.arrivals == (0, 900, 900, 1200)
    assert "line 3: trip 'day' steps back" in read_gtfs(tmp_path).warnings[0]


def test_rows_that_are_written_twice_count_once(tmp_path):
    twice = FILES["stop_times"] + FILES["stop_times"].removeprefix(TIMES)
    doubled = read_gtfs(feed(tmp_path / "twice", stop_times=twice))
    assert content(doubled) == content(read_gtfs(feed(tmp_path / "once")))


def test_like_trips_share_their_pattern_and_times(tmp_path):
    trips = every(600, "R", "8:00", 2, "A 0, B 5-6, C 10, A 20")
    first, second = read_gtfs(write_gtfs(tmp_path, trips)).trips.values()
    assert first.pattern is second.pattern
    assert first.departures is second.departures
    assert first.departures == trips[0].departures


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",B,2,", ",Z,2,", "line 3: trip 'R0' calls at stop_id 'Z', which is not in stops.txt"),
        (",B,2,", ",B,1,", "line 3: trip 'R0' has stop_sequence 1 twice"),
        ("08:05:00,08:05:00", "07:05:00,07:05:00", "line 3: trip 'R0' has a time earlier"),
        ("08:00:00,08:00:00", ",", "line 2: trip 'R0' has no time at its first stop"),
    ],
)
def test_a_few_bad_trips_are_left_out_but_many_are_an_error(tmp_path, old, new, cause):
    def read(count):
        trips = every(600, "R", "8:00", count, "A 0, B 5, C 9")
        times = write_gtfs(tmp_path, trips) / "stop_times.txt"
        times.write_text(times.read_text().replace(old, new, 1))
        return read_gtfs(tmp_path)

    table = read(40)
    assert (len(table.trips), "R0" in table.trips) == (39, False)
    assert cause in table.warnings[0]
    with pytest.raises(InputError, match=f"stop_times.txt, {cause}.*1 of 4 trips"):
        read(4)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("agency", "Berlin", "Berln", "agency.txt, line 2: agency_timezone: 'Europe/Berln' is not"),
        ("stops", "52.51", "152.51", "stops.txt, line 3: stop_lat: '152.51' is not between"),
        ("stop_times", "06:50:00", "06:5O:00", "stop_times.txt, line 4: arrival_time: '06:5O:00'"),
        ("stop_times", "stop_sequence", "order", "line 1: no stop_sequence column"),
        ("trips", "R,week,day", "Q,week,day", "trips.txt, line 2: route_id 'Q' of trip 'day'"),
        ("trips", "R,week,day", "R,weak,day", "trips.txt, line 2: service_id 'weak'"),
        ("calendar", "20211231", "20211331", "calendar.txt, line 2: end_date: '20211331'"),
        ("calendar", "20210101", "01/02/2021", "line 2: start_date: '01/02/2021' is ambiguous"),
        ("calendar_dates", "28,1", "28,3", "line 2: exception_type: '3' is not one of 1, 2"),
        ("frequencies", ",600,", ",0,", "frequencies.txt, line 2: headway_secs must be more"),
        ("routes", FILES["routes"], "", "routes.txt: is empty"),
    ],
)
def test_a_broken_table_is_named_with_its_line(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read_gtfs(feed(tmp_path, **{name: FILES[name].replace(old, new)}))


def test_what_is_not_one_timetable_is_named(tmp_path):
    feed(tmp_path / "two" / "a"), feed(tmp_path / "two" / "b")
    (tmp_path / "text.zip").write_text("not a zip")
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("stop_times.txt", bytes(40 * 2**20))
    for path, message in {
        tmp_path / "absent": "no such GTFS zip or folder",
        tmp_path / "two": "several timetables",
        tmp_path / "text.zip": "not a zip",
        tmp_path / "bomb.zip": "too large",
        feed(tmp_path / "x", stops=None): "no stops.txt",
        feed(tmp_path / "y", calendar=None, calendar_dates=None): "no trip ever runs",
        feed(tmp_path / "z", routes=b"route_id\nR\n\xc2\xee\xea\xe7"): "line 3: the encod",
    }.items():
        with pytest.raises(InputError, match=message):
            read_gtfs(path)


def assert_sound_or_refused(path):
    try:
        table = read_gtfs(path)
    except InputError as error:
        assert str(path) in str(error)
        return
    for trip in table.trips.values():
        times = [t for pair in zip(trip.arrivals, trip.departures, strict=True) for t in pair]
        assert times == sorted(times)
        assert set(trip.pattern.stops) <= table.stops.keys()
        assert (trip.route in table.routes, trip.service in table.services) == (True, True)


@pytest.mark.parametrize("name", ["stop_times", "trips", "calendar", "stops", "frequencies"])
@given(st.data())
def test_a_damaged_table_is_sound_or_refused(tmp_path, name, data):
    assert_sound_or_refused(feed(tmp_path, **{name: data.draw(damaged(FILES[name].encode()))}))


@given(st.data())
def test_a_damaged_zip_is_sound_or_refused(tmp_path, data):
    path = tmp_path / "feed.zip"
    shutil.make_archive(tmp_path / "feed", "zip", feed(tmp_path / "folder"))
    path.write_bytes(data.draw(damaged(path.read_bytes())))
    assert_sound_or_refused(path)
