from datetime import date
from zoneinfo import ZoneInfo

import pytest

from feeds.times import (
    AmbiguousDate,
    AmbiguousTime,
    DateOrder,
    parse_clock,
    parse_date,
    parse_time,
)

BOSTON = ZoneInfo("America/New_York")


@pytest.mark.parametrize(
    "value",
    [
        "2024-08-13T17:56:08-04:00", "2024-08-13T21:56:08Z", "2024-08-13t21:56:08z",
        "2024-08-13 21:56:08 UTC", "2024-08-13 17:56:08 -0400", "2024-08-13 17:56:08",
        "20240813T175608", "20240813175608", "8/13/2024 5:56:08 PM", "13.08.2024 17:56:08",
        "13-AUG-24 17:56:08", "2024/08/13 17:56:08.000", 1723586168, 1723586168000,
        "1723586168.0", "1,723,586,168", 1723586168 * 10**6, "1723586168000000000",
    ],
)  # fmt: skip
def test_one_instant_in_many_spellings(value):
    assert parse_time(value, BOSTON) == 1723586168


@pytest.mark.parametrize(
    "value",
    [
        0, -1, 1e300, 10**400, float("nan"), "1970-01-01T00:00:00Z", "0001-01-01T00:00:00",
        "2024-08-13", "17:56:08", "soon", "2024-02-30 10:00", "2024-03-10 02:30:00",
    ],
    ids=lambda value: str(value)[:24],
)  # fmt: skip
def test_what_is_no_usable_time(value):
    with pytest.raises(ValueError, match=r"not"):
        parse_time(value, BOSTON)


def test_the_repeated_hour_needs_a_fold():
    with pytest.raises(AmbiguousTime):
        parse_time("2024-11-03 01:30", BOSTON)
    first, second = (parse_time("2024-11-03 01:30", BOSTON, fold=fold) for fold in (0, 1))
    assert (first, second) == (1730611800, 1730615400)


@pytest.mark.parametrize(
    "value",
    [20240813, "20240813.0", "2024-8-13", "13/08/24", "Aug 13, 2024", "2024-08-13 00:00:00"],
)
def test_one_date_in_many_spellings(value):
    assert parse_date(value) == date(2024, 8, 13)


def test_an_ambiguous_date_is_never_guessed():
    def among(others):
        return DateOrder(lambda: [others]).read(parse_date, "01/02/2024")

    with pytest.raises(AmbiguousDate):
        parse_date("01/02/2024")
    assert among("a,13/02/2024\n") == date(2024, 2, 1)
    assert among("a,02/13/2024\n") == date(2024, 1, 2)
    with pytest.raises(AmbiguousDate):
        among("13/02/2024,02/13/2024")


def test_a_stated_order_holds_however_the_date_is_parted():
    for text in ("03.04.2026", "03/04/2026", "3-4-2026", "03.04.26"):
        assert parse_date(text, day_first=False) == date(2026, 3, 4)
        assert parse_date(text, day_first=True) == date(2026, 4, 3)
    assert parse_date("03.04.2026") == date(2026, 4, 3)
    assert parse_date("2026/03/04", day_first=True) == date(2026, 3, 4)


@pytest.mark.parametrize(
    "text",
    [
        "13.04.2026",
        "Aug 2024",
        "13 August",
        "Monday",
        "24-08-11",
        "240811",
        "2024/13/08",
        "Tue 1/2/2024",
    ],
)
def test_a_date_is_never_completed_or_turned_round(text):
    with pytest.raises(ValueError, match="not a date"):
        parse_date(text, day_first=False)


def test_clock_times():
    texts = ("5:07", "28:10:00", "12:05 AM", "12:05:00 pm")
    assert list(map(parse_clock, texts)) == [18420, 101400, 300, 43500]
    for text in ("8:61:00", "13:00 PM", "830", "-1:00:00"):
        with pytest.raises(ValueError, match="not a time of day"):
            parse_clock(text)
