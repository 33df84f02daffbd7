from datetime import date
from shutil import make_archive

import pytest

from controller.settings.library import Library
from controller.settings.setup import load
from feeds.errors import InputError
from feeds.gtfs.reader import read_gtfs
from tests.support.gtfs import write_config, write_gtfs
from tests.support.timetables import DAY, trip

HEADER = (
    "service_id,run_id,event_sequence,event_type,trip_id,"
    "start_location,start_time,start_mid_trip,end_location,end_time,end_mid_trip"
)
TRIPS = [
    trip("out", "R", "10:00", "A 0, B 25, C 50", block="1"),
    trip("back", "R", "11:00", "C 0, B 25, A 50", block="1"),
    trip("loop", "R", "13:00", "A 0, B 10, C 20, B 30, A 40", block="1"),
]
OUT, BACK, LOOP = "out,A,10:00,2,C,10:50,2", "back,C,11:00,2,A,11:50,2", "loop,A,13:00,,A,13:40,"


def run(name, *events, service="all"):
    """An event that starts with its type has no trip."""
    typed = (event if event[0].isupper() else f"Operator,{event}" for event in events)
    return [f"{service},{name},{10 * n},{event}" for n, event in enumerate(typed, 1)]


def read(folder, *rows, **files):
    gtfs = write_gtfs(folder / "gtfs", TRIPS)
    for name, text in {"run_events": "\n".join([HEADER, *rows]), **files}.items():
        (gtfs / f"{name}.txt").write_text(text + "\n")
    return read_gtfs(gtfs)


def reliefs(table):
    return [(t.id, r.position, r.kind, r.run) for t in table.trips.values() for r in t.reliefs]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (run("1", OUT, BACK, LOOP), []),
        (run("1", OUT, BACK, LOOP) + run("conductor", OUT, BACK, LOOP), []),
        (run("1", OUT) + run("2", BACK, LOOP), [("out", 2, "relief", "1")]),
        (
            run("1", OUT, "back,C,11:00,2,B,11:25,1") + run("2", "back,B,11:25,1,A,11:50,2", LOOP),
            [("back", 1, "relief", "1")],
        ),
        (run("2", "back,B,11:23,1,A,11:50,2", LOOP), [("back", 1, "relief", "")]),
        (run("1", "loop,A,13:00,,B,13:30,"), [("loop", 3, "relief", "1")]),
        (run("1", "out,A,10:00,,B,10:25,1", "out,B,10:25,1,C,10:50,"), []),
        (
            run("1", OUT, BACK, "Meal Break,,A,11:55,,A,12:55,", LOOP)[::-1],
            [("back", 2, "break", "1")],
        ),
        (run("1", OUT, BACK, "Interest group,,A,11:55,,A,12:55,", LOOP), []),
    ],
)
def test_where_drivers_get_off(tmp_path, rows, expected):
    assert reliefs(read(tmp_path, *rows)) == expected


def test_a_break_is_due_at_its_own_time(tmp_path):
    table = read(tmp_path, *run("1", BACK, "Break,,A,11:55,,A,12:55,", LOOP))
    assert table.trips["back"].reliefs[0].after_s == 300


def test_supplements_add_deadheads_places_and_calendars(tmp_path):
    rows = run("1", OUT, "pull-in,C,10:50,,garage,11:00,")
    rows += run("2", "back,C,11:00,2,depot-gate,11:26,1", service="crew")
    table = read(
        tmp_path,
        *rows,
        trips_supplement="trip_id,route_id\npull-in,deadheads",
        stops_supplement="stop_id\ngarage\ndepot-gate",
        calendar_dates_supplement="service_id,date,exception_type\ncrew,20250604,1",
    )
    assert reliefs(table) == [("back", 1, "relief", "2")]
    service = table.trips["back"].reliefs[0].service
    assert service.runs_on(DAY) and not service.runs_on(date(2025, 6, 5))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("all,2,1,Operator,nope,A,10:00,,C,10:50,", "trip_id 'nope' is not in the timetable"),
        ("all,2,1,Operator,out,A,10:00,,Z,10:25,1", "trip 'out' does not call at 'Z'"),
        ("all,2,1,Operator,out,A,10:00,,B,15:25,1", "trip 'out' is at 'B' at 10:25, not 15:25"),
        ("all,2,1,Break,,A,12:00,,A,11:00,", "end_time is before start_time"),
        ("sat,2,1,Break,,A,11:00,,A,12:00,", "service_id 'sat' is in no calendar"),
    ],
)
def test_a_row_that_does_not_fit_is_named_and_stops_the_reading_unless_it_is_rare(
    tmp_path, row, cause
):
    with pytest.raises(InputError, match=f"run_events.txt, line 3: {cause}"):
        read(tmp_path, *run("1", OUT), row)
    sound = [each for n in range(20) for each in run(f"crew-{n}", OUT)]
    (warning,) = read(tmp_path, row, *sound).warnings
    assert f"run_events.txt, line 2: {cause}" in warning


def test_an_unreadable_cell_is_named(tmp_path):
    with pytest.raises(InputError, match="line 2: start_time"):
        read(tmp_path, *run("1", "out,A,soon,,C,10:50,"))


def test_the_file_may_be_inside_a_zip_or_beside_it(tmp_path):
    read(tmp_path, *run("1", OUT), *run("2", BACK))
    make_archive(tmp_path / "feed", "zip", tmp_path / "gtfs")
    config = write_config(tmp_path, TRIPS)
    config.write_text('[timetable]\ngtfs = "feed.zip"\n')
    assert reliefs(load(config).timetable) == [("out", 2, "relief", "1")]
    beside = tmp_path / "run_events.txt"
    beside.write_text("\n".join([HEADER, *run("7", BACK), *run("8", LOOP)]))
    setup = load(config)
    assert reliefs(setup.timetable) == [("back", 2, "relief", "7")]
    stored = {name: setup.library.file(name) for name in setup.selection.names()}
    beside.unlink()
    assert load(config).selection != setup.selection
    again = Library(stored=stored.get).timetable(setup.selection)
    assert reliefs(again) == reliefs(setup.timetable)
