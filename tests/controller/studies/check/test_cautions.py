import pytest

from controller.studies.check.cautions import unlikely_stands
from feeds.timetable import Stop
from tests.support.timetables import timetable


@pytest.mark.parametrize(
    ("name", "doubted"),
    [
        ("Harbour Tunnel North", True),
        ("NOT A STOP", True),
        ("Bridge St", False),
        ("Cambridge", False),
    ],
)
def test_names_that_suggest_no_standing(name, doubted):
    assert bool(unlikely_stands(timetable([], stops=[Stop("1", name)]), ["1"])) == doubted
