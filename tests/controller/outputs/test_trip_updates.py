import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from controller.outputs.trip_updates import parts
from feeds.timetable import Frequency
from tests.support.feeding import FEEDER, ONWARD, WAIT
from tests.support.promises import held_buses
from tests.support.roads import ON_TIME, STOPS, Road, mapped
from tests.support.timetables import Desk, trip

FREE = {"law": "off", "keep_timetable": False, "checkpoints": ["B", "C"]}


def road(**control):
    return Road(mapped([trip("T", "R", "8:00", STOPS)]), control=ON_TIME | control)


def updates(desk):
    before = desk.engine.snapshot()
    message = gtfs.FeedMessage.FromString(b"".join(parts(desk.engine, desk.engine.now)))
    assert desk.engine.snapshot() == before
    assert message.IsInitialized()
    assert (message.header.gtfs_realtime_version, message.header.timestamp) == (
        "2.0",
        desk.engine.now,
    )
    for entity in message.entity:
        stops = entity.trip_update.stop_time_update
        times = [moment.time for s in stops for moment in (s.arrival, s.departure) if moment.time]
        assert times == sorted(times)
        assert [s.stop_sequence for s in stops] == sorted({s.stop_sequence for s in stops})
    return [entity.trip_update for entity in message.entity]


def by_stop(desk):
    [update] = updates(desk)
    return {stop.stop_id: stop for stop in update.stop_time_update}


def held_by_dispatcher(**control):
    desk = road(**FREE, **control)
    desk.depart("T", "A", "8:00")
    desk.order("hold", "8:01", vehicle="bus-T", seconds=240)
    return desk, desk.arrive("T", "B", "8:03")


def test_a_hold_delays_this_departure_and_the_stops_after_it():
    desk, hold = held_by_dispatcher()
    [update], stops = updates(desk), by_stop(desk)
    assert (update.trip.trip_id, update.trip.start_date) == ("T", "20250604")
    assert update.vehicle.id == "bus-T"
    assert stops["B"].departure.time == hold.depart_at >= desk.at("8:07")
    assert stops["D"].arrival.delay >= 240
    assert stops["D"].arrival.time == desk.at("8:09") + stops["D"].arrival.delay


def test_every_remaining_stop_has_a_time():
    desk = Desk([trip("T", "R", "8:00", ", ".join(f"S{n} {2 * n}" for n in range(17)))])
    desk.depart("T", "S0", "8:01")
    assert all(by_stop(desk)[f"S{n}"].arrival.time > desk.engine.now for n in range(1, 17))


def test_a_bus_that_waits_for_a_feeder_has_the_earliest_time_at_which_it_may_leave():
    def onward():
        [update] = [each for each in updates(desk) if each.trip.trip_id == "b"]
        return update.stop_time_update

    desk = Desk([FEEDER, *ONWARD], transfers=[WAIT | {"walk_s": 60}])
    desk.depart("f", "S", "8:06")
    assert desk.arrive("b", "H", "8:07").depart_at > desk.at("8:12")
    assert [stop.departure.time for stop in onward()] == [desk.at("8:10"), desk.at("8:20")]
    desk.advance("8:11")
    assert onward()[0].departure.time == desk.at("8:11:01")
    desk.arrive("f", "H", "8:11:30")
    assert onward()[0].departure.time == desk.commands("bus-b")[-1].depart_at == desk.at("8:12:30")


def test_a_shadow_hold_is_not_published():
    desk = road(law="simple", keep_timetable=False, mode="shadow")
    hold = desk.arrive("T", "B", "8:01")
    assert (hold.action, hold.shadow) == ("hold", True)
    assert by_stop(desk)["B"].departure.time < hold.depart_at - 30


def test_a_hold_advised_on_approach_is_counted():
    desk = road(**FREE)
    desk.drive("T", "8:00", [(0, 0), (450, 0)])
    desk.order("hold", "8:01:20", vehicle="bus", seconds=240)
    desk.drive("T", "8:01:30", [(540, 0), (900, 0)])
    stops = by_stop(desk)
    assert "B" not in desk.reached()
    assert stops["B"].departure.time == desk.holds()[-1].depart_at
    assert stops["C"].arrival.delay >= 200


def test_cancellations_and_skipped_stops_are_published():
    desk = road()
    desk.depart("T", "A", "8:00")
    desk.send("cancellation", "T", "C", "8:01", skipped=True)
    assert by_stop(desk)["C"].schedule_relationship == gtfs.TripUpdate.StopTimeUpdate.SKIPPED
    desk.order("cancel", "8:02", trip="T")
    [update] = updates(desk)
    assert update.trip.schedule_relationship == gtfs.TripDescriptor.CANCELED


def test_a_frequency_based_run_has_a_time_for_every_stop_and_no_delay():
    runs = trip("F", "R", "6:00", STOPS, frequencies=(Frequency(0, 80_000, 600),))
    desk = Road([runs], control=FREE | {"checkpoints": []})
    desk.depart("F", "A", "8:00:10", start_s=28_810)
    [update] = updates(desk)
    assert update.trip.start_time == "08:00:10"
    assert update.trip.schedule_relationship == gtfs.TripDescriptor.UNSCHEDULED
    assert [(s.stop_id, s.arrival.HasField("delay")) for s in update.stop_time_update] == [
        (stop, False) for stop in "BCD"
    ]


@pytest.mark.parametrize(("stop", "until"), [("B", "8:40"), ("D", "8:10")])
def test_nothing_is_said_of_a_bus_that_is_silent_or_has_finished(stop, until):
    desk = road()
    desk.arrive("T", stop, "8:09")
    desk.advance(until)
    assert updates(desk) == []


def test_the_engine_may_run_between_parts():
    desk, _ = held_by_dispatcher()
    desk.send("cancellation", "T", "D", "8:04")
    pieces = parts(desk.engine, desk.engine.now)
    header = next(pieces)
    desk.advance("20:00")
    assert gtfs.FeedMessage.FromString(header + b"".join(pieces)).entity == []


def test_a_held_bus_leaves_before_its_published_time_only_on_later_news():
    holds = held_buses(seed=0, until="8:00")
    assert set().union(*(hold.reasons for hold in holds)) == {"timetable", "regularity", "transfer"}
    assert any(hold.turned_short for hold in holds)
    assert [hold for hold in holds if hold.unexplained_s] == []
