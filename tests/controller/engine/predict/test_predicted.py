"""How long a bus waits on the word of a feed that has stopped predicting."""

from tests.support.timetables import Desk, every, timetable

RULE = {"stop": "H", "from_route": "F", "to_route": "R", "riders": 6, "max_wait_s": 900}


def hub(**rule):
    """R0 leaves H at 09:00, and F0 is due there two minutes before."""
    trips = every(3600, "R", "09:00", 2, "H 0, P 10")
    trips += every(3600, "F", "08:28", 2, "X 0, Y 10, Z 25, H 30")
    return Desk(timetable(trips), transfers=[RULE | rule])


def last_word(desk):
    desk.advance("09:30")
    return desk.commands("bus-R0")[-1]


def test_a_delay_that_is_told_once_is_waited_out_with_the_walk():
    desk = hub(walk_s=120)
    desk.send("prediction", "F0", "H", "08:55", delay_s=240)
    desk.arrive("R0", "H", "08:57")
    assert last_word(desk).depart_at == desk.at("09:04")


def test_a_prediction_too_old_to_mean_anything_holds_nobody():
    desk = hub()
    desk.send("prediction", "F0", "H", "08:45", delay_s=240)
    assert desk.arrive("R0", "H", "08:57").depart_at == desk.at("09:00")


def test_a_later_report_from_the_bus_outlasts_a_prediction():
    desk = hub()
    desk.send("prediction", "F0", "H", "08:52", delay_s=600)
    desk.depart("F0", "Z", "08:53")
    assert desk.arrive("R0", "H", "08:57").depart_at == desk.at("09:00")


def test_a_stops_own_prediction_lapses_when_only_an_earlier_one_is_renewed():
    desk = hub()
    desk.send("prediction", "F0", "H", "08:52", delay_s=300)
    desk.send("prediction", "F0", "Z", "08:56", delay_s=0)
    assert desk.arrive("R0", "H", "08:57").depart_at == desk.at("09:00")
