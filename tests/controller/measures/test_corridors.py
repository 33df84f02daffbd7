from controller.measures.corridors import lay_out
from feeds.timetable import NO_DIRECTION
from tests.support.timetables import timetable, trip


def ways(*patterns, **fields):
    trips = [trip(str(n), "R", "08:00", stops, **fields) for n, stops in enumerate(patterns)]
    return trips, lay_out(trips, timetable(trips))


def test_a_variant_is_pinned_at_shared_stops_and_runs_on_past_them():
    trips, (way,) = ways("A 0, B 10, C 20", "X 0, A 2, Y 4, C 10, Z 13")
    assert way.places[trips[1].pattern] == [-120, 0, 300, 1200, 1380]


def test_without_direction_ids_the_order_of_stops_tells_the_ways_apart():
    _, found = ways("A 0, B 10, C 20", "C 0, B 10, A 20", "B 0, A 10", direction=NO_DIRECTION)
    assert [(way.towards, len(way.places)) for way in found] == [("C", 1), ("A", 2)]


def test_two_ways_to_one_stop_have_different_names():
    _, found = ways("A 0, B 5, H 10", "X 0, Y 5, H 10")
    assert [way.towards for way in found] == ["H via B", "H via Y"]
