import pytest

from controller.studies.trial.periods_file import read_periods, write_periods
from feeds.errors import InputError
from feeds.logs.config import LogSettings
from tests.support.timetables import timetable, trip
from tests.support.trials import TABLE, periods

HEADER = "route,start,end,mode\n"
ROW = "R,2025-06-14T06:00:00-04:00,2025-06-14T12:00:00-04:00,live\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "periods.csv").write_text(text, encoding)
    return read_periods(tmp_path / "periods.csv", TABLE)


def test_a_calendar_reads_back_as_written(tmp_path):
    write_periods(tmp_path / "periods.csv", periods(), TABLE)
    assert read_periods(tmp_path / "periods.csv", TABLE) == {"R": periods()}


def test_a_spreadsheets_file_reads_as_a_clean_one(tmp_path):
    saved = "Mode;Route ID;Start;End\r\nLIVE; R ;14/06/2025 06:00;14/06/2025 12:00\r\n"
    assert read(tmp_path, saved, "utf-16") == read(tmp_path, HEADER + ROW)


@pytest.mark.parametrize(
    "times",
    [
        "2025-06-14,2025-06-14 6:00",
        "14/06/2025,14/06/2025 06:00",
        "20250614,45822.25",
        "45822,45822.25",
    ],
)
def test_a_date_alone_is_its_midnight_and_a_spreadsheets_count_of_days_is_read(tmp_path, times):
    clean = ROW.replace("T06", "T00").replace("T12", "T06")
    assert read(tmp_path, f"{HEADER}R,{times},live\n") == read(tmp_path, HEADER + clean)


def test_a_route_whose_leading_zero_a_spreadsheet_dropped_is_found_if_only_one_fits(tmp_path):
    (path := tmp_path / "periods.csv").write_text(HEADER + ROW.replace("R,", "1,"))
    trips = [trip(route, route, "08:00", "A 0, B 5") for route in ("01", "10", "001")]
    assert list(read_periods(path, timetable(trips[:2]))) == ["01"]
    with pytest.raises(InputError, match="no route_id '1'"):
        read_periods(path, timetable(trips))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + ROW + ROW.replace("T06", "T11"), "line 3: .* overlaps that on line 2"),
        (HEADER + ROW.replace("live", "on"), "line 2: mode is 'on'"),
        (HEADER + ROW.replace("R,", "X,"), "no route_id 'X'"),
        (HEADER + ROW.replace("T06", "T13"), "is not after its start"),
        (HEADER + ROW.replace("2025-06-14T06", "soon"), "line 2: .* not a date"),
        (HEADER + ROW.replace("2025-06-14T12", "2125-06-14T12"), "limit of 728 days"),
        ("route,start,end\n", "no mode column"),
        (HEADER, "no periods"),
        ("", "is empty"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_a_date_that_reads_two_ways_is_settled_as_a_logs_is(tmp_path):
    clean = read(tmp_path, HEADER + ROW.replace("06-14", "06-04"))
    with pytest.raises(InputError, match=r"line 2: .* set date_order"):
        read(tmp_path, HEADER + "R,04/06/2025 06:00,04/06/2025 12:00,live\n")
    settings = LogSettings(date_order="day-first")
    assert read_periods(tmp_path / "periods.csv", TABLE, settings) == clean
