"""Parquet, workbooks, other packings, and the slips that spreadsheets and exports make."""

import bz2
import lzma
import sys
import zipfile
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pyarrow as arrow
import pytest
from pyarrow import parquet

from feeds.errors import InputError
from tests.support.realtime import logged
from tests.support.roads import STOPS, mapped
from tests.support.timetables import DAY, trip

TABLE = mapped([trip("100", "R", "8:00", STOPS)])
EIGHT = TABLE.day_start(DAY) + 8 * 3600
HEADER = ["service_date", "trip_id", "vehicle_id", "stop_id", "arrival_time"]
CSV = ",".join(HEADER) + "\n2025-06-04,100,7,B,08:03:00\n"
AT = datetime.fromtimestamp(EIGHT + 180, UTC)
WALL = AT.astimezone(TABLE.zone).replace(tzinfo=None)


def read(path, content=None):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return logged(path, TABLE)


@pytest.fixture
def expected(tmp_path):
    events = read(tmp_path / "plain.csv", CSV).events
    assert [event.time for event in events] == [EIGHT + 180]
    return events


@pytest.mark.parametrize(
    "content",
    [
        bz2.compress(CSV.encode()),
        lzma.compress(CSV.encode()),
        CSV.replace("08:03:00", "0.335417"),
        CSV.replace("08:03:00", "3.35417E-01"),
        CSV.replace("08:03:00", "45812.335417"),
    ],
    ids=["bzip2", "xz", "share of a day", "scientific", "serial"],
)
def test_a_csv_in_another_form_reads_the_same(tmp_path, expected, content):
    assert read(tmp_path / "log", content).events == expected


@pytest.mark.parametrize(
    "arrival",
    [
        arrow.array([AT], arrow.timestamp("ns", "UTC")),
        arrow.array([WALL]),
        arrow.array([time(8, 3)]),
        arrow.array([timedelta(hours=8, minutes=3)], arrow.duration("ns")),
        arrow.array([EIGHT + 180.0]),
    ],
    ids=lambda column: str(column.type),
)
def test_parquet_reads_as_csv_does(tmp_path, expected, arrival):
    columns = [[DAY], [100.0], [7], arrow.array(["B"]).dictionary_encode(), arrival]
    parquet.write_table(arrow.table(dict(zip(HEADER, columns, strict=True))), tmp_path / "log")
    assert read(tmp_path / "log").events == expected


def test_nested_parquet_is_read_as_flattened_positions(tmp_path):
    report = {"trip": {"trip_id": "100"}, "position": {"latitude": 45.0, "longitude": -70.0}}
    parquet.write_table(arrow.table({"vehicle": [report | {"timestamp": EIGHT}]}), tmp_path / "log")
    assert [(e.trip, e.lat) for e in read(tmp_path / "log").events] == [("100", 45)]


def workbook(path, arrival, stray=None):
    book = openpyxl.Workbook()
    book.active.append(["Monthly report"])
    sheet = book.create_sheet("June")
    for row in (["Arrivals"], [], HEADER, [DAY, 100, 7, "B", arrival], [DAY, 100, 7, "C", "soon"]):
        sheet.append(row)
    if stray:
        sheet[stray] = "x"
    book.save(path)
    return path


@pytest.mark.parametrize("arrival", [WALL, time(8, 3), timedelta(hours=8, minutes=3), "8:03"])
def test_a_workbook_reads_as_csv_does(tmp_path, expected, arrival):
    log = read(workbook(tmp_path / "log.xlsx", arrival))
    assert log.events == expected
    assert "log.xlsx, sheet June, line 5" in log.examples["bad_time"]


def test_a_workbook_of_excel_97_reads_the_same(expected):
    # The header and the one row of CSV, with the date and the time as date cells.
    assert read(Path(__file__).with_name("arrivals.xls")).events == expected


@pytest.mark.parametrize("part", ["content.xml", "xl/workbook.bin"], ids=["ods", "xlsb"])
def test_other_spreadsheets_are_refused_with_what_to_do(tmp_path, part):
    with zipfile.ZipFile(tmp_path / "log", "w") as archive:
        archive.writestr(part, "")
    with pytest.raises(InputError, match=r"save it as \.xlsx or CSV"):
        read(tmp_path / "log")


def test_a_sheet_that_spans_too_much_is_refused_unread(tmp_path):
    with pytest.raises(InputError, match="stray cell"):
        read(workbook(tmp_path / "log.xlsx", WALL, "XFD1048576"))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"bushold\[excel\]"):
        read(workbook(tmp_path / "log.xlsx", WALL))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (",".join(HEADER), "holds no event"),
        (b"PAR1 and no more", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged or locked"),
        (bz2.compress(CSV.encode())[:-20], "cut short"),
    ],
    ids=["empty", "header", "parquet", "workbook", "bzip2"],
)
def test_a_log_that_holds_nothing_readable_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path / "log", content)


def test_swapped_coordinates_are_read_and_said(tmp_path):
    log = read(tmp_path / "log", f"trip,time,lat,lon\n100,{EIGHT},-70,45\n")
    assert [(event.lat, event.lon) for event in log.events] == [(45, -70)]
    assert "swapped" in log.notes[0]
    off_globe = read(tmp_path / "log", f"trip,time,lat,lon\n100,{EIGHT},-122,47\n")
    assert "swapped" in off_globe.examples["malformed"]
