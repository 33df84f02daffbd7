import pytest

from controller.engine.observe.tracking.paths import Paths
from feeds.timetable import Stop
from tests.support.roads import STOPS, STREET, mapped
from tests.support.timetables import timetable, trip


def path(stops, places, shape):
    table = mapped([trip("T", "R", "8:00", stops, shape="s")], places, {"s": shape})
    return Paths(table).of(table.trips["T"])


def test_stops_on_a_street_run_both_ways_keep_their_order():
    places = {"A": (0, 5), "B": (700, 5), "C": (1000, 0), "D": (400, -5)}
    laid = path("A 0, B 1, C 2, D 3, A 4", places, [(0, 0), (1000, 0), (0, 0)])
    assert laid.stops_m == pytest.approx([0, 700, 1000, 1600, 2000], abs=2)
    assert laid.loop


@pytest.mark.parametrize(
    "shape",
    [[(3000, 0), (1500, 0), (0, 0)], [(0, 900), (3000, 900)], [(0, 0), (1500, 0)], [(5, 5)] * 2],
    ids=["backwards", "elsewhere", "cut short", "one point"],
)
def test_a_shape_that_does_not_fit_gives_way_to_the_stops(shape):
    laid = path(STOPS, STREET, shape)
    assert laid.line.chords
    assert laid.stops_m == pytest.approx([0, 1000, 2000, 3000], abs=2)


def test_a_stop_with_no_coordinates_goes_between_its_neighbours():
    laid = path(STOPS, {name: STREET[name] for name in "ACD"}, [])
    assert laid.stops_m[1] == pytest.approx(1000, abs=2)


def test_a_route_may_cross_the_date_line():
    stops = [Stop("A", "", -16.8, 179.995), Stop("B", "", -16.8, -179.995)]
    table = timetable([trip("T", "R", "8:00", "A 0, B 3")], stops=stops)
    assert Paths(table).of(table.trips["T"]).stops_m[1] == pytest.approx(1064, abs=2)
