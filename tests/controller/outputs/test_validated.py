"""What we publish, before the community's validators."""

import json
import shutil
from datetime import UTC, datetime

import pytest
from google.transit import gtfs_realtime_pb2 as gtfs
from gtfs_rt_validator.api import Mode, Request, prepare_feed, resolve, validate
from msgspec.structs import replace

from controller.outputs.trip_updates import parts
from deploy.loopback.machine import data
from feeds.gtfs.reader import read_gtfs
from feeds.timetable import Frequency
from tests.support.feeding import Fed, trip_update
from tests.support.gtfs import write_gtfs
from tests.support.realtime import logged
from tests.support.roads import ON_TIME, STOPS, mapped
from tests.support.timetables import trip

TABLE = mapped(
    [
        trip("T", "R", "8:00", STOPS),
        trip("twice", "S", "8:00", "A 0, B 3, B 5, C 8, D 11"),
        trip("waits", "S", "9:00", "A 0-2, B 5, C 8"),
        trip("loop", "L", "8:00", "A 0, B 3, C 6, A 9"),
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


# Warnings that a trip which has not started names no vehicle, and that it, or one which has
# finished early, has no time still to come.
ALLOWED = {"W002", "P008"}


@pytest.fixture
def published(desk, archive, tmp_path):
    def by_trip():
        payload = b"".join(parts(desk.engine, desk.engine.now))
        assert notices(archive, payload, tmp_path) == {}
        updates = [entity.trip_update for entity in gtfs.FeedMessage.FromString(payload).entity]
        return {update.trip.trip_id: update for update in updates}

    return by_trip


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


def test_washington_passes_and_every_bus_has_its_next_stop(tmp_path):
    desk = Fed(read_gtfs(data("wmata/gtfs.zip")))
    events, seen = logged(data("wmata/vehicle_positions.csv"), desk.table).events[:3000], 0
    # The validator is slow to read a timetable, so it is given only the trips that run.
    running = replace(
        desk.table, trips={e.trip: desk.table.trips[e.trip] for e in events}, shapes={}
    )
    folder = write_gtfs(tmp_path / "gtfs", running)
    prepared = prepare_feed(zipped(folder), mode=Mode.MODERN, ignore_shapes=True)
    for count, event in enumerate(events, start=1):
        desk.engine.handle(event, event.time)
        if count % 500 == 0:
            payload = b"".join(parts(desk.engine, event.time))
            assert notices(prepared, payload, tmp_path) == {}
            for entity in gtfs.FeedMessage.FromString(payload).entity:
                update, state = entity.trip_update, desk.engine.state
                [run] = [
                    r
                    for r in state.runs.values()
                    if (r.key[1], r.vehicle) == (update.trip.trip_id, update.vehicle.id)
                ]
                following = desk.table.trips[run.key[1]].pattern.sequences[run.index + 1 :][:1]
                assert stops(update).keys() >= set(following)
                seen += 1
    assert seen > 100
