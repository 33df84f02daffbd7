"""The night on which one version of the timetable gives way to the next."""

from datetime import date, timedelta

from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor

from controller.engine.core import Engine
from controller.outputs import service_alerts, trip_updates, vehicle_positions
from controller.settings.policy import Policy
from feeds.realtime.feed import RealtimeReader
from feeds.timetable import TIMED, Transfer
from feeds.versions import splice
from tests.support.timetables import DAY, Desk, timetable, trip

NEXT_DAY = DAY + timedelta(1)
POLICY = {"control": {"law": "timetable", "keep_timetable": True}}
# The new version uses the same two ids for other trips.
OLD = timetable(
    [trip("1", "R", "8:00", "A 0, B 10, C 20"), trip("2", "R", "23:50", "A 0, B 20, C 40")]
)
NEW = timetable(
    [trip("2", "R", "0:15", "C 0, D 10, A 20"), trip("1", "R", "8:05", "A 0, D 10, C 20")]
)
REROUTED = timetable([trip("1", "S", "8:00", "X 0, Y 10, Z 20")])


def both(old=OLD, new=NEW):
    return splice([old, new], [(DAY, 0), (NEXT_DAY, 1)])


def test_an_id_means_the_trip_of_its_own_day():
    desk = Desk(both(), **POLICY)
    assert desk.arrive("1", "B", "8:08").depart_at == desk.at("8:10")
    assert desk.arrive("1", "D", "32:13", vehicle="next").depart_at == desk.at("32:15")
    assert desk.send("arrival", "1", "B", "32:14", vehicle="lost").rejected == "unknown_stop"


def test_an_id_with_a_prefix_points_to_the_route_of_its_own_day():
    desk = Desk(both(new=REROUTED), NEXT_DAY, **POLICY)
    assert desk.arrive("agency_1", "Y", "8:08").depart_at == desk.at("8:10")


def test_a_duplicated_trip_is_on_the_route_of_its_own_day():
    table, message = both(new=REROUTED), FeedMessage()
    message.header.gtfs_realtime_version = "2.0"
    message.header.timestamp = table.day_start(NEXT_DAY) + 8 * 3600
    report = message.entity.add(id="extra").vehicle
    report.stop_id, report.trip.trip_id = "Y", "1"
    report.trip.schedule_relationship = TripDescriptor.DUPLICATED
    [record] = RealtimeReader(table).read(message.SerializeToString()).records
    assert [event.route for event in record.read()] == ["S"]


def test_a_date_at_either_end_of_the_calendar_is_refused():
    desk = Desk(both(), **POLICY)
    for day in (date.min, date.max):
        assert desk.send("arrival", "1", "B", "8:08", service_date=day).rejected == "not_running"


def test_a_trip_past_midnight_finishes_on_its_own_version_beside_its_namesake():
    desk = Desk(both(), **POLICY)
    assert desk.arrive("2", "B", "24:08", vehicle="owl").depart_at == desk.at("24:10")
    early = desk.arrive("2", "D", "24:23", vehicle="lark", service_date=NEXT_DAY)
    assert early.depart_at == desk.at("24:25")
    desk.arrive("2", "C", "24:30", vehicle="owl")
    arrivals = [(r.vehicle, r.service_date) for r in desk.records if r.type == "arrival"]
    assert arrivals == [("owl", DAY), ("lark", NEXT_DAY), ("owl", DAY)]


def test_a_run_on_the_new_version_outlives_the_old_one():
    desk = Desk(both(), **POLICY)
    held = desk.arrive("1", "D", "32:13")
    alone = Engine(NEW, Policy.model_validate(POLICY))
    alone.restore(desk.engine.snapshot())
    assert alone.state.current["bus-1"] == (NEXT_DAY.toordinal(), "1", NEW.trips["1"].start_s)
    visit = alone.state.visits["bus-1"]
    assert (visit.command, visit.frozen) == (held, False)


def test_what_was_learned_of_a_leg_carries_over():
    again = timetable([trip("new", "R", "8:00", "A 0, B 10, C 20")])
    desk = Desk(both(new=again), **POLICY)
    desk.depart("1", "A", "8:00")
    desk.arrive("1", "B", "8:13")
    legs = desk.engine.network.course(desk.table.trip("new", NEXT_DAY)).legs
    assert legs[0] in desk.engine.state.fits


def test_a_timed_transfer_holds_only_in_the_version_that_has_it():
    trips = [trip("f", "F", "7:50", "P 0, Q 9, H 18"), trip("b", "B", "8:10", "H 0, Z 30")]
    timed = timetable(trips, transfers=(Transfer("H", "H", TIMED),))

    def reason(day: date) -> str:
        desk = Desk(both(timetable(trips), timed), day, **POLICY)
        desk.depart("f", "Q", "8:04")
        return desk.arrive("b", "H", "8:09").reason

    assert (reason(DAY), reason(NEXT_DAY)) == ("timetable", "transfer")


def test_orders_given_under_the_old_version_stand_through_the_changeover():
    stops = "A 0, B 10, C 20"
    old = timetable([trip("a", "R", "8:00", stops), trip("b", "R", "9:00", stops)])
    new = timetable([trip("x", "R", "8:00", stops), trip("a", "R", "9:00", stops)])
    desk = Desk(old, **POLICY)
    desk.order("close", "7:00", stops=("B",), seconds=7 * 86_400)
    desk.order("cancel", "7:00", trip="a", service_date=NEXT_DAY)
    for table, time in ((both(old, new), "20:00"), (new, "30:00")):
        before, desk = desk.engine, Desk(table, **POLICY)
        desk.engine.take_over(before, desk.at(time))
        desk.advance("31:00" if table is new else time)
        changed = desk.engine.state.cancellations
        tomorrow = {key[1]: changed[key] for key in changed if key[0] == NEXT_DAY.toordinal()}
        assert {name: (each.from_index, each.skipped) for name, each in tomorrow.items()} == {
            "x": (0, [1]),
            "a": (None, [1]),
        }


def entities(desk, feed):
    return FeedMessage.FromString(b"".join(feed.parts(desk.engine, desk.engine.now))).entity


def test_alerts_name_each_cancelled_run_as_its_own_day_has_it():
    old = timetable([trip("a", "R", "8:00", "A 0, C 20"), trip("b", "R", "9:00", "C 0, A 20")])
    new = timetable([trip("b", "R", "8:00", "A 0, C 20"), trip("a", "R", "9:00", "C 0, D 20")])
    desk = Desk(both(old, new), **POLICY)
    desk.order("cancel", "7:00", trip="a", seconds=3 * 86_400)
    desk.order("restore", "7:00", trip="b", service_date=NEXT_DAY + timedelta(1))
    desk.order("cancel", "7:00", trip="a", service_date=NEXT_DAY)
    daily, once = (entity.alert for entity in entities(desk, service_alerts))
    runs = [(each.trip.trip_id, each.trip.start_date) for each in daily.informed_entity]
    assert runs == [("a", "20250604"), ("b", "20250605")]
    assert once.description_text.translation[0].text == "The 09:00 to D on route R is cancelled."


def test_an_extra_trip_and_a_closure_are_published_with_their_own_days_stops():
    desk = Desk(both(), **POLICY)
    desk.order("close", "20:00", stops=("B", "D"), starts_at=desk.at("32:16"), seconds=3600)
    desk.order("add_trip", "31:00", trip="1", departs_at=desk.at("32:30"), vehicle="spare")
    desk.arrive("1", "D", "32:13")
    desk.arrive("", "A", "32:14", vehicle="spare", stop_sequence=1)
    updates = {e.trip_update.vehicle.id: e.trip_update for e in entities(desk, trip_updates)}
    assert {
        bus: [(stop.stop_id, stop.schedule_relationship) for stop in updates[bus].stop_time_update]
        for bus in ("bus-1", "spare")
    } == {"bus-1": [("D", 0), ("C", 0)], "spare": [("A", 0), ("D", 1), ("C", 0)]}
    assert [e.vehicle.stop_id for e in entities(desk, vehicle_positions)] == ["D", "A"]


def test_a_bus_that_is_signed_on_is_placed_by_its_own_days_stop_numbers():
    new = timetable([trip("1", "R", "8:05", "X 0, A 5, B 10, Y 15, B 20, C 25")])
    desk = Desk(both(new=new), **POLICY)
    desk.order("assign", "32:00", vehicle="7", trip="1")
    assert desk.arrive("", "B", "32:23", vehicle="7").stop_sequence == 5
