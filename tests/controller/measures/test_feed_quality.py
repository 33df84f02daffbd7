import pytest

from controller.measures.feed_quality import misspelt_ids
from feeds.events import Event
from feeds.timetable import Affixes
from tests.support.timetables import Desk, timetable, trip


def advice(known, heard, field="trip", **fields):
    trips = [trip(name, "R", "08:00", "A 0, B 5", block=name) for name in known]
    engine = Desk(timetable(trips, **fields)).engine
    return misspelt_ids(engine, [Event("arrival", 0, "bus", **{field: name}) for name in heard])


@pytest.mark.parametrize("field", ["trip", "block"])
@pytest.mark.parametrize(
    ("known", "heard", "setting"),
    [
        ("{}_a", "2008_{}_a", 'strip_prefix = "2008_"'),
        ("{}", "MTA NYCT_{}", 'strip_prefix = "MTA NYCT_"'),
        ("{}", "T{}", 'strip_prefix = "T"'),
        ("{}", "{}-JUNE25", 'strip_suffix = "-JUNE25"'),
        ("de:vbb:{}", "{}", 'add_prefix = "de:vbb:"'),
        ("{}.wk", "{}", 'add_suffix = ".wk"'),
    ],
)
def test_the_setting_is_suggested(known, heard, setting, field):
    numbers = range(100, 110)
    said = advice(map(known.format, numbers), [*map(heard.format, numbers), "stray"], field)
    assert f"{field} ids" in said and f"Set {setting} under [timetable]" in said


def test_nothing_is_suggested_by_chance_or_twice():
    known = [str(n) for n in range(10)]
    assert not advice(known, known)
    assert not advice(known, ["x_1", "y_2", "z_3", "77", "88"])
    assert not advice(known, ["1A"])
    assert not advice(known, ["x_1", "x_2"], affixes=Affixes(strip_prefix="x_"))
