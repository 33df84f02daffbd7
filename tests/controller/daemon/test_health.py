import json
from datetime import UTC, date

import pytest

from controller.daemon.health import FeedWatch
from controller.settings.daemon import AlarmsSection
from feeds.events import Event, Selector
from feeds.native import parse_event
from tests.support.roads import STOPS, mapped
from tests.support.timetables import Desk, every


class Room:
    def __init__(self, **options):
        self.desk = Desk(every(60, "R", "08:00", 60, "A 0, B 10, C 20"), **options)
        self.watch = FeedWatch()

    def hear(self, trips, stop="A", behind_s=0):
        now = self.desk.at("08:10")
        for n, trip in enumerate(trips):
            event = Event("arrival", now - behind_s, f"bus{n}", trip, stop)
            self.watch.count(now, event, self.desk.engine.handle(event, now).rejected)

    def alarms(self, time="08:10"):
        found = self.watch.alarms(self.desk.engine, self.desk.at(time), AlarmsSection())
        return {alarm.name: alarm.text for alarm in found}


GOOD = [f"R{n}" for n in range(20)]


def test_a_few_strays_raise_nothing():
    room = Room()
    room.hear([*GOOD, "x", "y"])
    assert room.alarms() == {}


def test_a_feed_five_minutes_behind_is_stale_until_it_catches_up():
    room = Room()
    room.hear(GOOD, behind_s=300)
    assert "5 minutes late" in room.alarms()["stale_feed"]
    room.hear(GOOD, "B")
    assert room.alarms() == {}


def test_a_feed_in_another_time_zone():
    room = Room()
    room.hear(GOOD, behind_s=-7200)
    assert "2 hours in the future" in room.alarms()["future_feed"]


@pytest.mark.parametrize(
    ("trips", "stop", "day", "cause"),
    [
        (["0"] * 20, "A", date(2025, 6, 4), "20 vehicles all report trip '0'"),
        ([f"v2-{n}" for n in range(20)], "A", date(2025, 6, 4), "another version of the timetable"),
        (GOOD, "Z", date(2025, 6, 4), "stops are not on their trips"),
        (GOOD, "A", date(2041, 6, 4), "covers 2020-01-01 to 2040-01-01, and not today"),
    ],
)
def test_unknown_trips_name_the_likely_cause(trips, stop, day, cause):
    room = Room(day=day)
    room.hear(trips, stop)
    assert cause in room.alarms()["unknown_trips"]
    assert "unknown_trips" not in room.alarms("08:20")


@pytest.mark.parametrize(("lat", "lon", "said"), [(-70, 45, True), (45.1, -70.1, False)])
def test_positions_off_the_route_are_an_alarm_only_if_they_are_swapped(lat, lon, said):
    desk, watch = Desk(mapped(every(60, "R", "08:00", 20, STOPS))), FeedWatch()
    now = desk.at("08:10")
    for trip in GOOD:
        event = Event("position", now, f"bus{trip}", trip, lat=lat, lon=lon)
        watch.count(now, event, desk.engine.handle(event, now).rejected)
    assert watch.rejected == {"off_route": 20}
    alarms = watch.alarms(desk.engine, now, AlarmsSection())
    assert ["longitude are swapped" in alarm.text for alarm in alarms] == [True] * said


def test_silence_is_an_alarm_only_while_buses_should_be_out():
    room = Room()
    room.hear(GOOD)
    assert "10 minutes" in room.alarms("08:20")["silent_feed"]
    assert room.alarms("23:00") == {}


def test_ids_with_a_prefix_are_matched_and_the_alarm_names_the_setting():
    room = Room()
    room.hear([f"2008_{name}" for name in GOOD])
    assert room.watch.accepted
    assert 'Set strip_prefix = "2008_" under [timetable]' in room.alarms()["unknown_trips"]


def test_a_field_that_every_event_lacks_is_named():
    room = Room()
    for n in range(20):
        message = {
            "type": "arrival",
            "vehicle": f"bus{n}",
            "trip": f"R{n}",
            "stopId": "A",
            "time": 2e9,
        }
        room.watch.refuse(room.desk.at("08:10"), parse_event(json.dumps(message), UTC))
    assert "no stop or stop_sequence" in room.alarms()["missing_field"]
    room.hear(GOOD * 10)
    assert room.alarms() == {}


@pytest.mark.parametrize(("field", "named"), [("trip", "a trip, block"), ("vehicle", "a vehicle")])
def test_so_is_one_that_events_can_be_read_without(field, named):
    room, now = Room(), Room().desk.at("08:10")
    for n in range(20):
        event = Event(
            "position", now, stop="A", **{"vehicle": f"bus{n}", "trip": f"R{n}", field: ""}
        )
        room.watch.count(now, event, room.desk.engine.handle(event, now).rejected)
    assert named in room.alarms()["missing_field"]


def test_an_alert_that_buses_contradict_raises_an_alarm():
    room, now = Room(), Room().desk.at("07:00")
    room.desk.engine.handle(Event("notice", now, selectors=(Selector(routes=("R",)),)), now)
    assert room.alarms("07:00") == {}
    room.hear(GOOD)
    assert list(room.alarms()) == ["contradicted_alert"]
