import gzip
from datetime import date

import pytest
from hypothesis import given, settings
from msgspec.structs import replace

from feeds.events import Event, Rejection
from feeds.payloads import MAX_POLL_BYTES
from feeds.timetable import Affixes, Frequency
from tests.support.feeding import Fed
from tests.support.realtime import RealtimeFeed, bus, damaged, logged, poll
from tests.support.roads import STOPS, Road, mapped
from tests.support.timetables import DAY, trip

TABLE = mapped(
    [
        trip("T", "R", "8:00", STOPS),
        trip("L", "R", "9:00", "A 0, B 3, C 6, A 9"),
        trip("F", "Q", "6:00", STOPS, frequencies=(Frequency(21_600, 72_000, 600),)),
    ]
)
EIGHT = TABLE.day_start(DAY) + 8 * 3600


@pytest.fixture
def parse():
    feed = RealtimeFeed(TABLE)
    return lambda *parts, **named: feed.parse(poll(*parts, **named))


def update(*stops, trip="T", relationship="SCHEDULED", **fields):
    descriptor = {"trip_id": trip, "schedule_relationship": relationship}
    return {"trip": descriptor, "stop_time_update": stops, **fields}


def late(*delays_s):
    return update(
        *({"stop_sequence": n, "arrival": {"delay": s}} for n, s in enumerate(delays_s, 2))
    )


def reasons(items):
    return [item.reason if isinstance(item, Rejection) else item.type for item in items]


def test_a_position_becomes_an_event(parse):
    descriptor = {"trip_id": "F", "start_date": "20250604", "start_time": "07:58:10"}
    report = bus(descriptor, EIGHT, 0, "18/679", stop_id="A", current_status="STOPPED_AT")
    report["position"]["speed"] = 1.5
    assert parse(EIGHT + 5, [report]) == [
        Event(
            "position", EIGHT, "18-679", "F", "A", None, date(2025, 6, 4), 28_690,
            lat=45, lon=-70, speed_mps=1.5, at_stop=True,
        )
    ]  # fmt: skip


def test_a_report_is_passed_on_once_however_many_polls_carry_it(parse):
    times = [EIGHT, EIGHT, EIGHT + 30, EIGHT, EIGHT + 30]
    assert [len(parse(EIGHT + 40, [bus("T", time)])) for time in times] == [1, 0, 1, 0, 0]


def test_a_report_with_no_time_takes_the_headers_and_is_not_renewed_by_it(parse):
    assert parse(EIGHT, [bus("T", None)])[0].time == EIGHT
    assert parse(EIGHT + 10, [bus("T", None)]) == []
    assert len(parse(EIGHT + 20, [bus("T", None, 50)])) == 1


def test_a_timestamp_from_next_year_does_not_silence_the_bus(parse):
    parse(EIGHT, [bus("T", EIGHT + 365 * 86_400)])
    assert parse(EIGHT, [bus("T", EIGHT * 1000)])[0].time == EIGHT


def test_a_trip_may_be_named_by_route_direction_and_start(parse):
    descriptor = {"route_id": "R", "direction_id": 0, "start_time": "08:00:00"}
    assert parse(EIGHT, [bus(descriptor, EIGHT)])[0].trip == "T"


def test_the_label_can_be_the_vehicles_name():
    payload = poll(EIGHT, [bus("T", EIGHT, vehicle={"id": "y1862", "label": "1862"})])
    assert RealtimeFeed(TABLE, "label").parse(payload)[0].vehicle == "1862"


@pytest.mark.parametrize(
    ("report", "reason"),
    [
        (bus({}, EIGHT, name=""), "not_in_service"),
        (bus("T", 12), "bad_time"),
        (bus("T", EIGHT, name="a\nb"), "bad_vehicle"),
        (bus("T", EIGHT, position={"latitude": 0, "longitude": 0}), "no_position"),
        (bus("T", EIGHT, position={"latitude": float("nan"), "longitude": 1}), "no_position"),
        (bus({"trip_id": "T", "start_date": "20251345"}, EIGHT), "malformed"),
        (bus({"trip_id": "T", "schedule_relationship": "CANCELED"}, EIGHT), "cancelled_trip"),
    ],
)
def test_a_bad_entity_is_counted_and_spoils_no_other(parse, report, reason):
    assert reasons(parse(EIGHT, [report, bus("T", EIGHT, name="good")])) == [reason, "position"]


def test_an_added_trip_has_left_a_stop_when_it_names_the_next(parse):
    extra = {"trip_id": "extra", "route_id": "R", "schedule_relationship": "ADDED"}
    assert reasons(parse(EIGHT, updates=[{"trip": extra}])) == ["added_trip"]
    road = Road(mapped([TABLE.trips["T"]]))
    for after_s in (30, 60):
        [event] = parse(EIGHT + after_s, [bus(extra, EIGHT + after_s, stop_id="C")])
        assert road.engine.handle(event, event.time).outputs == []
    [(point, [call])] = road.engine.state.calls.items()
    assert ("B" in point.split(), call.leaves_at) == (True, EIGHT + 30)


@pytest.mark.parametrize("word", ["CANCELED", "DELETED"])
def test_a_cancellation_is_told_once_and_can_be_taken_back(parse, word):
    road = Road(TABLE)
    cancelled = update(relationship=word, timestamp=EIGHT - 200_000)
    [event, _] = parse(EIGHT, updates=[cancelled])
    assert road.engine.handle(event, EIGHT).rejected is None
    assert parse(EIGHT + 10, updates=[cancelled]) == []
    assert parse(EIGHT + 5, updates=[update()]) == []
    assert road.send("arrival", "T", "A", "8:00:15").rejected == "cancelled_trip"
    [event, _] = parse(EIGHT + 20, updates=[update()])
    road.engine.handle(event, EIGHT + 20)
    assert road.arrive("T", "A", "8:00:25").action == "go"


def test_a_skipped_stop_is_taken_back_unless_the_bus_has_passed_it():
    desk = Fed(TABLE)

    def skipped(time, *stops):
        desk.poll(time, updates=[update(*stops, trip="L")])
        return desk.dropped()["L"][1]

    b, c, a = ({"stop_id": stop, "schedule_relationship": "SKIPPED"} for stop in "BCA")
    assert skipped(EIGHT, b, c, a) == [1, 2, 3]
    assert skipped(EIGHT + 10, c, a) == [1, 2, 3]
    assert skipped(EIGHT + 20, c) == [1, 2]
    assert skipped(EIGHT + 30, {"stop_id": "A", "stop_sequence": 4}) == [1, 2]


def test_only_predictions_that_say_something_new_are_passed_on(parse):
    def told(after_s, *delays_s):
        found = parse(EIGHT + after_s, updates=[late(*delays_s)])
        return [(call.stop_sequence, call.delay_s) for event in found for call in event.calls]

    assert told(0, 60, 65, 200) == [(2, 60), (4, 200)]
    assert told(30, 70, 70, 205) == []
    assert told(60, 70, 70, 70) == [(2, 70)]
    assert told(70, 70, 70, 70) == []
    assert told(150, 70, 70, 70) == [(2, 70)]


def test_an_old_prediction_is_not_passed_on(parse):
    assert parse(EIGHT, updates=[late(60) | {"timestamp": EIGHT - 600}])[0].calls == ()


def test_a_prediction_informs_a_transfer_but_is_no_sighting(parse):
    trips = [TABLE.trips["T"], trip("X", "Q", "8:10", "D 0, A 9")]
    rule = {"stop": "D", "from_route": "R", "to_route": "Q", "riders": 20}
    road = Road(mapped(trips), transfers=[rule])
    coming = update({"stop_id": "D", "arrival": {"time": EIGHT + 720}})
    for event in parse(EIGHT + 540, updates=[coming]):
        outcome = road.engine.handle(event, event.time)
        assert (outcome.rejected, outcome.outputs, outcome.records) == (None, [], [])
    hold = road.arrive("X", "D", "8:09:10")
    assert (hold.reason, hold.depart_at >= EIGHT + 720) == ("transfer", True)


def at(stop, arrival=None, departure=None, **certainty):
    times = {"arrival": arrival, "departure": departure}
    given = {name: {"time": EIGHT + s, **certainty} for name, s in times.items() if s is not None}
    return {"stop_id": stop, **given}


def test_a_prediction_that_has_come_due_is_still_no_arrival(parse):
    assert reasons(parse(EIGHT + 200, updates=[update(at("B", 180, 190))])) == ["update"]


def test_a_past_time_that_is_certain_is_an_observation(parse):
    stops = update(at("A", 0, 10, uncertainty=0), at("B", 180, uncertainty=0))
    found = parse(EIGHT + 200, updates=[stops])
    assert [(e.type, e.stop_sequence) for e in found[:2]] == [("departure", 1), ("arrival", 2)]
    assert parse(EIGHT + 210, updates=[stops]) == []


def test_an_update_that_is_certain_of_the_whole_future_is_not_believed_about_the_past(parse):
    stops = update(
        *(at(stop, s, uncertainty=0) for stop, s in zip("BCD", (180, 400, 600), strict=True))
    )
    assert reasons(parse(EIGHT + 200, updates=[stops])) == ["update"]


def test_an_update_of_only_the_stop_just_served_is_an_observation(parse):
    """As Auckland sends them."""
    served = update(at("B", 190), timestamp=EIGHT + 190)
    assert reasons(parse(EIGHT + 200, updates=[served])) == ["arrival", "update"]
    left = update(at("B", 190, 215, uncertainty=20), timestamp=EIGHT + 215)
    assert reasons(parse(EIGHT + 220, updates=[left]))[0] == "departure"
    coming = update(at("C", 400), timestamp=EIGHT + 230)
    assert reasons(parse(EIGHT + 240, updates=[coming])) == ["update"]


def test_one_fast_clock_does_not_silence_its_bus(parse):
    parse(EIGHT, [bus("T", EIGHT + 100)])
    assert [event.time for event in parse(EIGHT + 10, [bus("T", EIGHT + 10)])] == [EIGHT + 10]


def test_predictions_hours_ahead_are_no_sign_of_a_wrong_zone(tmp_path):
    """As Caltrain sends them."""
    table = mapped([trip(f"T{n}", "R", 36_000 + 60 * n, STOPS) for n in range(40)])
    updates = [late(0) | {"trip": {"trip_id": name}} for name in table.trips]
    (tmp_path / "poll.pb").write_bytes(poll(EIGHT, updates=updates))
    log = logged(tmp_path / "poll.pb", table)
    assert (len(log.events), log.notes) == (40, [])


@pytest.mark.parametrize(
    ("name", "stop", "number", "expected"),
    [("T", "B", 0, 2), ("T", "B", 1, 2), ("T", "bay", 2, 2), ("L", "A", 3, 4), ("T", "x:B", 9, 2)],
)
def test_a_stops_id_outranks_its_number_where_the_trip_has_it(name, stop, number, expected):
    feed = RealtimeFeed(replace(TABLE, affixes=Affixes(strip_prefix="x:")))
    stated = {"stop_id": stop, "stop_sequence": number, "arrival": {"delay": 60}}
    [event] = feed.parse(poll(EIGHT, updates=[update(stated, trip=name)]))
    assert [call.stop_sequence for call in event.calls] == [expected]


def test_times_in_milliseconds_are_read_as_seconds_would_be():
    def read(unit):
        start, soon = int(EIGHT * unit), int((EIGHT + 300) * unit)
        stops = update({"stop_id": "B", "arrival": {"time": soon}})
        closed = {"effect": "NO_SERVICE", "informed_entity": [{"trip": {"trip_id": "L"}}]}
        alert = {"alert": closed | {"active_period": [{"start": start}]}}
        return RealtimeFeed(TABLE).parse(poll(start, updates=[stops], entities=[alert]))

    assert read(1000) == read(1)
    assert set(reasons(read(1))) == {"notice", "update", "withdrawal"}


def test_stops_that_the_trip_lacks_are_counted(parse):
    assert reasons(parse(EIGHT, updates=[update(at("Z", 60), at("B", 200))])) == [
        "unknown_stop",
        "update",
    ]


@pytest.mark.parametrize(
    "payload",
    [b"", b"<html>Sign in</html>", b'{"error": 1}', gzip.compress(poll(EIGHT))[:-9]],
    ids=["empty", "page", "error", "cut gzip"],
)
def test_what_is_no_message_is_one_rejection(payload):
    assert reasons(RealtimeFeed(TABLE).parse(payload)) == ["not_protobuf"]


def test_gzip_is_unpacked_only_within_the_limit():
    feed = RealtimeFeed(TABLE)
    assert reasons(feed.parse(gzip.compress(poll(EIGHT, [bus("T", EIGHT)])))) == ["position"]
    assert reasons(feed.parse(gzip.compress(bytes(MAX_POLL_BYTES + 1), 1))) == ["oversized"]


SAMPLE = poll(
    EIGHT,
    [
        bus(
            {"trip_id": "F", "start_date": "20250604", "start_time": "07:58:10"}, EIGHT, stop_id="B"
        ),
        bus({"route_id": "R", "start_date": "20250604", "start_time": "08:00:00"}, EIGHT, 9, "2"),
    ],
    [late(60, 200), update(at("A", -9, uncertainty=0), at("B", 300), trip="L", delay=5)],
)


@settings(max_examples=500)
@given(damaged(SAMPLE))
def test_damage_brings_only_events_and_counted_rejections(payload):
    engine = Road(TABLE).engine
    for item in RealtimeFeed(TABLE).parse(payload):
        reason = engine.handle(item, EIGHT).rejected if isinstance(item, Event) else item.reason
        assert reason is None or reason.isidentifier()
