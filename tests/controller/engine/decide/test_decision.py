"""What a command says once a limit has cut its hold short."""

from tests.support.street import the_line
from tests.support.timetables import Desk


def test_an_early_bus_that_may_not_be_held_is_given_the_limit_as_the_reason():
    desk = Desk(the_line(1800))
    desk.depart("R0", "B", "08:35", vehicle="7")
    told = desk.arrive("R1", "C", "08:38", vehicle="7")
    assert (told.action, told.basis["why"]) == ("go", "doubtful_trip")


def test_a_hold_that_a_limit_ends_within_the_usual_dwell_is_not_given():
    def told(budget_s):
        desk = Desk(the_line(), control={"max_trip_hold_s": budget_s, "beta": 0})
        desk.depart("R3", "B", "08:36")
        desk.arrive("R3", "C", "08:40")
        desk.depart("R3", "C", "08:40:25")
        desk.depart("R5", "A", "08:41")
        return desk.arrive("R4", "C", "08:41:30")

    assert (told(20).action, told(20).basis["why"]) == ("go", "trip_budget")
    assert told(60).basis["saves_rider_s"] > told(60).basis["costs_rider_s"] > 0
