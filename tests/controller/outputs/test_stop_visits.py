import io
from datetime import timedelta

import pytest

from controller.outputs.stop_visits import StopVisits
from tests.support.timetables import DAY, Desk, trip


@pytest.mark.parametrize(
    ("only_day", "early", "rows"), [(None, 1, 2), (DAY, 1, 1), (DAY + timedelta(1), 0, 1)]
)
def test_a_trip_is_written_once_it_is_over_if_it_is_of_the_day_asked_for(only_day, early, rows):
    desk, file = Desk([trip("T", "R", "8:00", "A 0, B 3, C 6")]), io.StringIO()
    table = StopVisits(desk.table, file, only_day)
    for time in ("8:03", "32:03"):
        table.add(desk.send("arrival", "T", "B", time), desk.engine)
    assert file.getvalue().count("\n") == 1 + early
    assert table.finish() == rows == file.getvalue().count("\n") - 1
