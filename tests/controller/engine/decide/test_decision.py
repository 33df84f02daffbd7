"""What a command says once a limit has cut its hold short."""

from tests.support.street import the_line
from tests.support.timetables import Desk


def test_an_early_bus_that_may_not_be_held_is_given_the_limit_as_the_reason():
    desk = Desk(the_line(1800))
    desk.depart("R0", "B", "08:35", vehicle="7")
    told = desk.arrive("R1", "C", "08:38", vehicle="7")
    assert (told.action, told.basis["why"]) == ("go", "doubtful_trip")
