"""Late starts, parted into coming in late and standing too long."""

import pytest

from controller.measures.routes import scored_routes
from controller.measures.scores import scores_by
from controller.measures.trips import start_terms
from tests.support.timetables import seconds, trip
from tests.support.visits import VisitDesk


def turning(*turns, **control):
    """One bus an hour is due in at ten past, and out at twenty past. Each turn gives how late it
    comes in and leaves. Returns the route."""
    starts = [seconds("06:00") + 3600 * n for n in range(len(turns))]
    trips = [trip(f"in{n}", "F", start_s, "X 0, T 10") for n, start_s in enumerate(starts)]
    trips += [trip(f"out{n}", "R", s + 1200, "T 0, Y 10") for n, s in enumerate(starts)]
    desk = VisitDesk(trips, control={"mode": "shadow", **control})
    for n, (in_late_s, out_late_s) in enumerate(turns):
        hour_at = desk.start + starts[n]
        if in_late_s is not None:
            desk.arrive(f"in{n}", "T", hour_at + 600 + in_late_s, vehicle=str(n))
        desk.depart(f"out{n}", "T", hour_at + 1200 + out_late_s, vehicle=str(n))
    return next(each for each in scored_routes(desk.visits) if each.route.id == "R")


@pytest.mark.parametrize(
    ("turn", "came_late_s", "stood_s"),
    [
        ((0, 20), 0, 0),
        ((0, 330), 0, 300),
        # In at 25 past and rested at 27 past.
        ((900, 440), 420, 0),
        ((900, 550), 420, 100),
        # The driver gave up the rest.
        ((900, 310), 310, 0),
        ((0, -100), 0, 0),
    ],
)
def test_a_late_start_is_parted_at_its_terminal_and_hour(turn, came_late_s, stood_s):
    route = turning(*[(0, 10)] * 10, turn)
    last = scores_by([start_terms(route.starts["T"])], lambda start: start.start_s // 3600)[16]
    assert (last.start_delay_s, last.came_late_s) == (max(turn[1], 0), came_late_s)
    assert last.stood_s == stood_s


def test_a_terminals_usual_pull_out_is_allowed_for_but_not_a_habit_of_leaving_late():
    assert turning(*[(0, 75)] * 5).score.stood_s == 0
    assert turning(*[(0, 480)] * 5).score.stood_s == 480 - 90


def test_a_guaranteed_rest_is_not_standing_too_long():
    score = turning((300, 320), guaranteed_layover_s=600).score
    assert (score.came_late_s, score.stood_s) == (300, 0)


def test_a_start_is_not_parted_if_the_log_does_not_show_the_bus_coming_in():
    score = turning((None, 400)).score
    assert (score.start_delay_s, score.came_late_s, score.stood_s) == (400, None, None)
