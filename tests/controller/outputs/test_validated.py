"""What we publish, before the community's validators."""

import json
import shutil
from datetime import UTC, datetime

import pytest
from google.transit import gtfs_realtime_pb2 as gtfs
from gtfs_rt_validator.api import Mode, Request, prepare_feed, resolve, validate
from msgspec.structs import replace

from controller.outputs import service_alerts, trip_updates, vehicle_positions
from deploy.loopback.machine import data
from feeds.gtfs.reader import read_gtfs
from feeds.timetable import Frequency
from tests.support.feeding import Fed, trip_update
from tests.support.gtfs import write_gtfs
from tests.support.realtime import logged
from tests.support.roads import ON_TIME, STOPS, degrees, mapped
from tests.support.timetables import trip

TABLE = mapped(
    [
        trip("T", "R", "8:00", STOPS),
        trip("twice", "S", "8:00", "A 0, B 3, B 5, C 8, D 11"),
        trip("waits", "S", "9:00", "A 0-2, B 5, C 8"),
        trip("loop", "L", "8:00", "A 0, B 3, C 6, A 9"),
        trip("out", "K", "8:00", STOPS, block="1"),
        trip("back", "K", "8:12", "D 0, C 3, B 6, A 9", block="1"),
        trip("F", "Q", "6:00", STOPS, frequencies=(Frequency(21_600, 72_000, 600),)),
        trip("E", "P", "6:00", STOPS, frequencies=(Frequency(21_600, 72_000, 600, True),)),
    ]
)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return zipped(write_gtfs(tmp_path_factory.mktemp("gtfs"), TABLE))


def zipped(folder):
    return folder.parent / shutil.make_archive(folder, "zip", folder)


@pytest.fixture
def desk(archive):
    return Fed(
        read_gtfs(archive),
        control=ON_TIME | {"checkpoints": ["A", "C"]},
        routes={"S": {"checkpoints": ["B"]}},
    )


def notices(timetable, payload, folder):
    (folder / "feed.pb").write_bytes(payload)
    at = datetime.fromtimestamp(gtfs.FeedMessage.FromString(payload).header.timestamp, UTC)
    inputs = resolve(str(folder / "feed.pb"))
    validate(Request(Mode.MODERN, timetable, inputs, at=at, ignore_shapes=True)).write(folder)
    report = json.loads((folder / "report.json").read_text())
    assert report["summary"]["messagesValidated"] == 1
    found = (n for n in report["notices"] if n["code"] not in ALLOWED)
    return {n["code"]: (n["severity"], n["sampleNotices"][0]["prefix"]) for n in found}


ALLOWED = {
    "W002": "a trip that has not started names no vehicle",
    "W003": "nor has it a position",
    "P008": "it, or one that has finished early, has no time still to come",
    "W008": "a bus that reports only at stops was last heard of a while ago",
    "P005": "the same",
    "S025": "an alert has active_period too, for older apps",
}
"""Warnings, and why each is to be expected."""


def whole_feed(engine):
    """The three feeds as one message, so that the validator also compares them."""
    feeds = (trip_updates, vehicle_positions, service_alerts)
    return b"".join(part for feed in feeds for part in feed.parts(engine, engine.now))


def entities(payload, kind):
    return [
        getattr(e, kind) for e in gtfs.FeedMessage.FromString(payload).entity if e.HasField(kind)
    ]


@pytest.fixture
def published(desk, archive, tmp_path):
    def of_kind(kind="trip_update"):
        payload = whole_feed(desk.engine)
        assert notices(archive, payload, tmp_path) == {}
        found = entities(payload, kind)
        return found if kind == "alert" else {each.trip.trip_id: each for each in found}

    return of_kind


def stops(update):
    return {stop.stop_sequence: stop for stop in update.stop_time_update}


def test_the_next_stop_is_there_though_the_bus_is_overdue(desk, published):
    desk.drive("T", "8:00", [(0, 0), (900, 0)])
    desk.advance("8:03:30")
    assert stops(published()["T"])[2].arrival.time > desk.engine.now


def test_a_stop_passed_early_stays_until_its_time(desk, published):
    desk.depart("T", "B", "7:59")
    desk.depart("T", "C", "8:01")
    passed = stops(published()["T"])
    assert passed[2].departure.time < passed[3].departure.time == desk.at("8:01")
    desk.arrive("T", "D", "8:04")
    assert list(stops(published()["T"])) == [3, 4]
    desk.advance("8:10")
    assert published() == {}


def test_a_bus_that_has_not_left_is_not_shown_as_gone(desk, published):
    desk.depart("T", "A", "8:00")
    desk.arrive("T", "C", "8:07")
    desk.advance("8:09")
    assert stops(published()["T"])[3].departure.time > desk.engine.now


def test_a_deleted_trip_stays_deleted(desk, published):
    words = {"T": "DELETED", "waits": "CANCELED"}
    desk.poll("7:00", *(trip_update(name, schedule_relationship=w) for name, w in words.items()))
    names = gtfs.TripDescriptor.ScheduleRelationship.Name
    assert {n: names(u.trip.schedule_relationship) for n, u in published().items()} == words


def test_odd_trips_pass(desk, published):
    desk.arrive("loop", 1, "7:58")
    desk.depart("F", "A", "8:00:10", start_s=28_810)
    desk.arrive("twice", 2, "8:03")
    for name in "FE":
        desk.send("cancellation", name, "", "8:03", vehicle="", start_s=30_600)
    desk.send("cancellation", "T", "B", "8:03", vehicle="", skipped=True)
    found = published()
    assert found.keys() == {"loop", "F", "twice", "E", "T"}
    assert found["F"].trip.start_time == "08:00:10"
    assert stops(found["twice"])[3].departure.time == desk.at("8:05")


def test_a_late_bus_carries_its_delay_into_its_next_trip(desk, published):
    desk.depart("out", "B", "8:21")
    found = published()
    in_at, start = stops(found["out"])[4].arrival.time, stops(found["back"])[1].departure
    assert (start.time, found["back"].vehicle.id) == (in_at, "bus-out")
    assert 840 <= start.delay <= 960
    assert list(stops(found["back"])) == [1, 2, 3, 4]
    desk.arrive("out", "D", "8:27")
    assert stops(published()["back"])[1].departure.time == desk.at("8:27:01")
    desk.order("cancel", "8:28", trip="back")
    assert published()["back"].trip.schedule_relationship == gtfs.TripDescriptor.CANCELED


def test_a_punctual_bus_starts_its_next_trip_on_time_unless_it_turns_short(desk, published):
    desk.depart("out", "A", "8:00")
    assert stops(published()["back"])[1].departure.delay == 0
    desk.order("turn_short", "8:01", trip="out", stop="C")
    assert "back" not in published()


def test_a_bus_that_joins_part_of_the_way_along_skips_the_stops_before(desk, published):
    desk.arrive("T", "C", "8:02")
    listed = stops(published()["T"])
    for sequence in (1, 2):
        assert listed[sequence].schedule_relationship == listed[sequence].SKIPPED
        assert not listed[sequence].HasField("departure")
    assert listed[3].departure.time == desk.at("8:06")


def test_an_extra_trip_from_mid_route_is_a_duplicate_with_its_own_id(
    desk, published, archive, tmp_path
):
    order = {"route": "R", "stop": "B", "departs_at": desk.at("8:33"), "vehicle": "spare"}
    assert desk.order("add_trip", "8:30", **order).rejected is None
    update = published()["T"]
    assert update.trip.schedule_relationship == gtfs.TripDescriptor.DUPLICATED
    assert update.trip_properties.start_time == "08:30:00"
    assert stops(update)[1].schedule_relationship == gtfs.TripUpdate.StopTimeUpdate.SKIPPED
    assert stops(update)[2].departure.time == desk.at("8:33")
    desk.depart("T", "B", "8:33", vehicle="spare")
    payload = whole_feed(desk.engine)
    assert notices(archive, payload, tmp_path).keys() == {"W006", "W009"}, "it names only a route"
    assert [(bus.vehicle.id, bus.trip.route_id) for bus in entities(payload, "vehicle")] == [
        ("spare", "R")
    ]


def test_a_bus_is_where_it_was_last_heard_of_until_it_falls_silent(desk, published):
    desk.drive("T", "8:00", [(0, 0), (450, 0)])
    desk.arrive("out", "B", "8:02", load=20)
    moving, standing = (published("vehicle")[name] for name in ("T", "out"))
    assert (moving.current_status, moving.stop_id) == (moving.IN_TRANSIT_TO, "B")
    assert (moving.position.latitude, moving.position.longitude) == pytest.approx(degrees(450, 0))
    assert (standing.current_status, standing.stop_id) == (standing.STOPPED_AT, "B")
    assert standing.position.longitude == pytest.approx(TABLE.stops["B"].lon)
    assert standing.occupancy_percentage == 25
    desk.advance("8:40")
    assert published("vehicle") == {}


def test_alerts_have_the_dispatchers_words_and_end_with_their_orders(desk, published):
    nights = {"seconds": 3 * 86_400, "daily_from": "22:00", "daily_until": "23:00"}
    orders = [
        ("close", {"stops": ("B",), "route": "R", "text": "Gas works <b>", **nights}),
        ("cancel", {"trip": "waits", "text": "No driver"}),
        ("turn_short", {"trip": "T", "stop": "C"}),
        ("cancel", {"route": "L", "seconds": 3600}),
        ("cancel", {"trip": "twice", "seconds": 86_400}),
    ]
    assert not any(desk.order(kind, "7:30", **fields).rejected for kind, fields in orders)
    alerts = published("alert")
    assert [alert.header_text.translation[0].text for alert in alerts] == [
        "Gas works <b>", "No driver", "Trip cut short", "Trips cancelled", "Trip cancelled",
    ]  # fmt: skip
    concerned = [(s.route_id, s.trip.trip_id, s.stop_id) for a in alerts for s in a.informed_entity]
    assert concerned == [
        ("R", "", "B"), ("", "waits", ""), ("", "T", "D"), ("L", "", ""), ("", "twice", ""),
    ]  # fmt: skip
    assert [period.start - desk.at("22:00") for period in alerts[0].active_period] == [
        days * 86_400 for days in range(3)
    ]
    desk.order("restore", "7:31", trip="waits")
    assert len(published("alert")) == 4
    desk.advance("12:00")
    assert len(published("alert")) == 1, "the one run in that day of cancellation is over too"


def test_washington_passes_and_every_bus_has_all_its_stops(tmp_path):
    desk = Fed(read_gtfs(data("wmata/gtfs.zip")))
    events, seen = logged(data("wmata/vehicle_positions.csv"), desk.table).events[:3000], 0
    # The validator is slow to read a timetable, so it is given only the trips that run.
    blocks = {desk.table.trips[e.trip].block for e in events}
    trips = {name: t for name, t in desk.table.trips.items() if t.block in blocks}
    running = replace(desk.table, trips=trips, shapes={})
    folder = write_gtfs(tmp_path / "gtfs", running)
    prepared = prepare_feed(zipped(folder), mode=Mode.MODERN, ignore_shapes=True)
    for count, event in enumerate(events, start=1):
        desk.engine.handle(event, event.time)
        if count % 500 == 0:
            payload, state = whole_feed(desk.engine), desk.engine.state
            assert notices(prepared, payload, tmp_path) == {}
            runs = {(run.key[1], run.vehicle): run for run in state.runs.values()}
            for update in entities(payload, "trip_update"):
                run = runs.get((update.trip.trip_id, update.vehicle.id))
                remaining = trips[update.trip.trip_id].pattern.sequences[
                    run.index + 1 if run else 0 :
                ]
                assert stops(update).keys() >= set(remaining)
                seen += 1
    assert seen > 100
