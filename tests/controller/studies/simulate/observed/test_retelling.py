from controller.engine.messages import NotRun
from controller.studies.simulate.observed.retelling import cancellations
from tests.support.logged import FOUR_STOPS
from tests.support.timetables import DAY, Desk, seconds, trip


def test_an_engine_that_is_told_of_each_record_comes_to_the_same_one():
    desk, before = Desk([trip("out", "R", "08:00", FOUR_STOPS)]), None
    now = desk.at("07:30")
    for dropped in [(0, ()), (None, ()), (None, (1,)), (2, (1,)), (3, (2,)), (None, ())]:
        record = NotRun(now, "R", "out", DAY, seconds("08:00"), *dropped)
        outcomes = [desk.engine.handle(e, now) for e in cancellations(record, before, desk.table)]
        assert {outcome.rejected for outcome in outcomes} == {None}
        assert outcomes[-1].records[-1] == record
        before = record
