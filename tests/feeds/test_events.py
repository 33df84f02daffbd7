from feeds.events import Event, describe


def test_an_event_is_described_by_whatever_it_names():
    assert describe(Event("arrival", 0, "7", stop="H", route="77")) == (
        "arrival of vehicle '7' on route '77' at stop 'H'"
    )
    assert describe(Event("position", 0, "7")) == "position of vehicle '7' on no trip"
