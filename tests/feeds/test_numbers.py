import pytest

from feeds.numbers import as_id, large_number, number, whole


@pytest.mark.parametrize(
    ("convert", "given", "expected"),
    [
        (number, "-71,081", -71.081),
        (number, "1.234,5", 1234.5),
        (number, "1,234.5", 1234.5),
        (large_number, "21,368", 21368),
        (large_number, "21368,5", 21368.5),
        (whole, "36.0", 36),
        (whole, "1 200", 1200),
        (as_id, 4170215, "4170215"),
        (as_id, 36.0, "36"),
        (as_id, " 007 ", "007"),
    ],
)
def test_spellings(convert, given, expected):
    assert convert(given) == expected


@pytest.mark.parametrize(
    ("convert", "given"),
    [
        *((number, text) for text in ("nan", "inf", "1_0", "", "1,2,3")),
        *((whole, text) for text in ("-1", "1.5", "1e30")),
        *((as_id, value) for value in (True, 1.5, [], 1e300, "x" * 300)),
    ],
)
def test_refusals(convert, given):
    with pytest.raises(ValueError, match=r"is not|at most"):
        convert(given)
