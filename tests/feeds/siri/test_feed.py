import csv
import gzip
import io
import re
import zipfile
from collections import defaultdict
from contextlib import aclosing

import pytest
from hypothesis import given

from controller.engine.messages import Command
from deploy.loopback.machine import data
from feeds.events import Event
from feeds.gtfs.reader import read_gtfs
from feeds.payloads import MAX_MARKS, MAX_POLL_BYTES
from feeds.sources.build import build_sources
from feeds.sources.config import Source
from feeds.timetable import Stop
from tests.support.feeding import FEEDER, ONWARD, WAIT, Fed
from tests.support.realtime import FeedServer, damaged, logged
from tests.support.roads import STOPS, mapped
from tests.support.siri import SiriFeed, activity, as_json, as_xml, delivery, stamp
from tests.support.timetables import DAY, timetable, trip

TABLE = mapped(
    [
        trip("out", "R", "8:00", STOPS),
        trip("back", "R", "8:00", "D 0, C 3, B 6, A 9", direction=1),
        trip("60", "Q", "9:00", STOPS),
    ]
)
EIGHT = TABLE.day_start(DAY) + 8 * 3600
FRAMED = {"FramedVehicleJourneyRef": {"DataFrameRef": str(DAY), "DatedVehicleJourneyRef": "out"}}
SAMPLE = delivery(EIGHT, [activity(EIGHT, vehicle="büs", LineRef="R", Velocity=4, **FRAMED)])
XML = as_xml(SAMPLE).decode()


def parse(payload):
    return SiriFeed(TABLE).parse(payload)


def located(coordinates):
    given = f"<Coordinates>{coordinates}</Coordinates>"
    return re.sub("<Longitude>.*</Latitude>", given, XML).encode()


@pytest.mark.parametrize(
    "payload",
    [
        as_xml(SAMPLE),
        as_json(SAMPLE),
        as_json(SAMPLE).replace(b'"R"', b'{"value": "R"}').replace(b'"Mon', b'"mon'),
        gzip.compress(as_xml(SAMPLE), mtime=0),
        XML.encode("utf-16"),
        ("\n<?xml version='1.0' encoding='ISO-8859-2'?>" + XML).encode("iso-8859-2"),
        re.sub(r"<(/?)", r"<\1s:", XML).replace("xmlns", "xmlns:s").encode(),
        re.search(r"<VehicleActivity>.*</VehicleActivity>", XML)[0].encode(),
        re.sub(r"<(/?)", r"<\1s-1:", XML).replace("xmlns", "xmlns:s-1").encode(),
        as_json(SAMPLE).replace(b'"out"', b'{"@version": 1, "#text": "out"}'),
        located("-70.0,45.0"),
        located("45 -70"),
    ],
    ids=[
        "xml", "json", "lite", "gzip", "utf-16", "declared", "prefixed", "bare", "hyphen",
        "converted", "east-north", "north-east",
    ],
)  # fmt: skip
def test_an_activity_reads_the_same_in_every_form_live_and_saved(tmp_path, payload):
    expected = Event("position", EIGHT, "büs", "out", "", None, DAY, lat=45, lon=-70, speed_mps=4)
    (tmp_path / "log").write_bytes(payload)
    assert parse(payload) == logged(tmp_path / "log", TABLE).events == [expected]


START = {"LineRef": "R", "OriginAimedDepartureTime": stamp(EIGHT)}


@pytest.mark.parametrize(
    ("journey", "expected"),
    [
        (START | {"DestinationRef": "A"}, ("back", "", None, None)),
        (START | {"DirectionRef": "0"}, ("out", "", None, None)),
        (START | {"DirectionRef": "inbound"}, ("", "R", None, 28_800)),
        ({"LineRef": "R", "DestinationRef": "A"}, ("", "R", 1, None)),
        ({"LineRef": "R", "VehicleJourneyRef": "60"}, ("", "R", None, None)),
        ({"LineRef": "Q", "VehicleJourneyRef": "60"}, ("60", "", None, None)),
        ({"LineRef": "op:7", "PublishedLineName": "r"}, ("", "R", None, None)),
    ],
)
def test_a_trip_is_named_only_where_one_fits(journey, expected):
    [event] = parse(as_xml(delivery(EIGHT, [activity(EIGHT, **journey)])))
    assert (event.trip, event.route, event.direction, event.start_s) == expected


def test_an_activity_is_passed_on_once():
    feed = SiriFeed(TABLE)
    assert [len(feed.parse(as_xml(SAMPLE))) for _ in range(2)] == [1, 0]
    assert feed.parse(as_xml(delivery(EIGHT))) == []


@pytest.mark.parametrize(
    ("payload", "reason", "words"),
    [
        (b'<!DOCTYPE s [<!ENTITY a "b">]><Siri>&a;</Siri>', "not_siri", "DOCTYPE"),
        (b"<html><body>Sign in</body></html>", "not_siri", "no ServiceDelivery"),
        (as_xml(SAMPLE)[:-30], "not_siri", "damaged XML"),
        (as_xml({"Siri": {"ErrorCondition": {"Description": "Bad key"}}}), "not_siri", "Bad key"),
        (b"<Fault><faultstring>Bad key</faultstring></Fault>", "not_siri", "Bad key"),
        (
            b"<Siri><SituationExchangeDelivery><a>1</a></SituationExchangeDelivery></Siri>",
            "not_siri",
            "SIRI-SX",
        ),
        (located("562000 6928000"), "no_position", "'562000 6928000' is not a WGS 84"),
        (b"<a>" * 40, "oversized", "nested"),
        (b"<a>" + b"<" * MAX_MARKS, "oversized", "tags"),
    ],
    ids=["entity", "page", "cut", "error", "fault", "other service", "projected", "deep", "wide"],
)
def test_what_is_no_delivery_is_one_rejection(payload, reason, words):
    [refused] = parse(payload)
    assert refused.reason == reason
    assert words in refused.detail


@pytest.fixture
def hub():
    bays = [Stop("H", parent="station"), Stop("H2", parent="station")]
    desk = Fed(timetable([FEEDER, *ONWARD], stops=bays), transfers=[WAIT])
    feed = SiriFeed(desk.table)

    def estimate(time, *calls, **journey):
        journey = {"LineRef": "F", "EstimatedCalls": {"EstimatedCall": list(calls)}} | journey
        return desk.hear(feed.parse(as_xml(delivery(desk.at(time), (), [journey]))), time)

    desk.estimate = estimate
    return desk


def call(desk, stop, aimed, **times):
    times = {name: stamp(desk.at(time)) for name, time in times.items()}
    return {"StopPointRef": stop, "AimedArrivalTime": stamp(desk.at(aimed)), **times}


@pytest.mark.parametrize("stop", ["H", "H2"])
@pytest.mark.parametrize("reference", ["f", "their-own-id"])
def test_a_bus_waits_for_an_estimated_feeder_until_it_is_in(hub, stop, reference):
    named = {"DatedVehicleJourneyRef": reference}
    assert hub.estimate("8:08", call(hub, stop, "8:08", ExpectedArrivalTime="8:12"), **named) == []
    assert hub.arrive("b", "H", "8:09").depart_at >= hub.at("8:12")
    hub.estimate("8:11:05", call(hub, stop, "8:08", ActualArrivalTime="8:11"), **named)
    assert hub.commands("bus-b")[-1].depart_at <= hub.at("8:11:05")


def test_cancellations_stand_until_the_producer_says_otherwise(hub):
    named = {"DatedVehicleJourneyRef": "f"}
    hub.estimate("7:00", Cancellation=True, **named)
    hub.estimate("7:01", LineRef="R", DatedVehicleJourneyRef="b")
    assert hub.dropped() == {"f": (0, [])}
    hub.estimate("7:02", {"StopPointRef": "H", "Cancellation": True}, **named)
    hub.estimate("7:03", {"StopPointRef": "Q"}, **named)
    assert hub.dropped() == {"f": (None, [3])}
    hub.estimate("7:04", {"StopPointRef": "H"}, **named)
    assert hub.dropped() == {}


def test_journeys_that_the_timetable_lacks_are_counted(hub):
    assert hub.estimate("7:00", call(hub, "H", "8:30")) == ["unknown_trip"]
    assert hub.estimate("7:00", ExtraJourney=True) == ["added_trip"]


ESTIMATED = {"StopPointRef": "B", "Order": 2, "AimedArrivalTime": stamp(EIGHT + 180)}
BOTH = delivery(
    EIGHT,
    [activity(EIGHT, Delay="PT2M", MonitoredCall=ESTIMATED, **START, **FRAMED)],
    [{"LineRef": "R", "EstimatedCalls": {"EstimatedCall": ESTIMATED}}],
)


EXPECTED = ESTIMATED | {"ExpectedArrivalTime": stamp(EIGHT + 300)}
JOURNEY = {"EstimatedCalls": {"EstimatedCall": EXPECTED}, **FRAMED}
SOAP = {
    "ServiceDeliveryInfo": {"ResponseTimestamp": stamp(EIGHT)},
    "Answer": {"EstimatedTimetableDelivery": {"EstimatedVehicleJourney": JOURNEY}},
}


@pytest.mark.parametrize(
    "payload",
    [
        as_xml({"Envelope": {"Body": {"GetEstimatedTimetableResponse": SOAP}}}),
        as_json(delivery(EIGHT, (), [JOURNEY | {"EstimatedCalls": [EXPECTED]}])),
    ],
    ids=["soap", "listed"],
)
def test_an_estimate_is_found_however_it_is_wrapped(payload):
    assert [(e.time, e.calls[0].expected_at) for e in parse(payload)] == [(EIGHT, EIGHT + 300)]


def test_a_delay_serves_where_the_location_does_not_and_without_either_it_is_counted():
    lost = {"VehicleLocation": {"Coordinates": "562000 6928000"}, "MonitoredCall": {"Order": 2}}
    [late] = parse(as_xml(delivery(EIGHT, [activity(EIGHT, Delay="PT2M", **lost, **FRAMED)])))
    [refused] = parse(as_xml(delivery(EIGHT, [activity(EIGHT, **lost, **FRAMED)])))
    assert (late.calls[0].delay_s, refused.reason) == (120, "no_position")


def test_a_log_may_have_one_delivery_to_a_line(tmp_path):
    times = [EIGHT, EIGHT + 9]
    lines = [as_xml(delivery(time, [activity(time, **FRAMED)])) for time in times]
    (tmp_path / "log").write_bytes(b"\n".join(lines))
    assert [event.time for event in logged(tmp_path / "log", TABLE).events] == times


@given(damaged(as_xml(BOTH)) | damaged(as_json(BOTH)))
def test_damage_brings_only_events_and_counted_rejections(payload):
    assert all(reason.isidentifier() for reason in Fed(TABLE).hear(parse(payload), "8:00"))


def test_a_capture_is_read_by_the_source_that_has_its_topic(tmp_path):
    (tmp_path / "log").write_bytes(b"siri/vm " + as_xml(SAMPLE))
    sources = [Source(format="siri", topic="$share/group/siri/#")]
    assert logged(tmp_path / "log", TABLE, sources).events == parse(as_xml(SAMPLE))


@pytest.mark.parametrize(("name", "count"), [("bods-vm", 841), ("example-vm", 2)])
def test_every_real_activity_is_a_position(name, count):
    events = parse(data(f"siri/{name}.xml").read_bytes())
    assert [type(event) for event in events] == [Event] * count
    assert all(event.vehicle and event.lat is not None for event in events)


def test_the_standards_estimated_timetable_is_read():
    calls = "00001 0, 00002 5, 00003 9"
    table = timetable([trip(name, "LZ123", "9:30", calls) for name in ("00008", "00009")])
    events = SiriFeed(table).parse(data("siri/example-et.xml").read_bytes())
    assert ("cancelled", "00009") in {(c.kind, event.trip) for event in events for c in event.calls}


async def test_washington_with_no_trip_ids_brings_holds_when_polled():
    desk, polls = Fed(read_gtfs(data("wmata/gtfs.zip"))), defaultdict(list)
    with data("wmata/vehicle_positions.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: int(row["vehicle.timestamp"]))
    true_trips = defaultdict(set)
    for row in rows[:4000]:
        time, vehicle = int(row["vehicle.timestamp"]), row["vehicle.vehicle.id"]
        point = row["vehicle.position.latitude"], row["vehicle.position.longitude"]
        line = row["vehicle.trip.route_id"]
        polls[-(-time // 10) * 10].append(activity(time, point, vehicle, LineRef=line))
        true_trips[vehicle].add(row["vehicle.trip.trip_id"])
    waiting = (as_xml(delivery(time, activities)) for time, activities in polls.items())
    with FeedServer(lambda _: next(waiting, (304, {}, b""))) as server:
        # Unchecked, since no real server should be polled without a pause.
        source = Source.model_construct(format="siri", url=server.url, interval_s=0)
        [poller] = build_sources([source], desk.table).pollers
        async with aclosing(poller.polls()) as batches:
            while desk.engine.now < max(polls) - 10:
                batch = await anext(batches)
                desk.hear(batch, batch[-1].time)
    held = {(o.vehicle, o.trip) for o in desk.outputs if type(o) is Command and o.action == "hold"}
    assert sum(name in true_trips[vehicle] for vehicle, name in held) >= 0.75 * len(held) > 10


def estimated(stop="B", **changes):
    """The events of a journey that is a minute late at B."""
    times = {"AimedArrivalTime": stamp(EIGHT + 180), "ExpectedArrivalTime": stamp(EIGHT + 240)}
    call = {"StopPointRef": stop, **times, **changes.pop("call", {})}
    journey = {"LineRef": "R", **FRAMED, "EstimatedCalls": {"EstimatedCall": call}, **changes}
    return parse(as_json(delivery(EIGHT, journeys=[journey])))


def framed(day, name):
    return {"FramedVehicleJourneyRef": {"DataFrameRef": day, "DatedVehicleJourneyRef": name}}


@pytest.mark.parametrize(
    "changes",
    [
        {"call": {"ExpectedDepartureTime": "1970-01-01T00:00:00Z"}},
        {"call": {"AimedDepartureTime": "9999-12-31T23:59:59"}},
        {"OriginAimedDepartureTime": "1900-01-01T00:00:00"},
        {"call": {"ExpectedArrivalTime": f"/Date({EIGHT + 240}000-0400)/"}},
        {"LineRef": "?", "FramedVehicleJourneyRef": None, "EstimatedVehicleJourneyCode": "out"},
        {"LineRef": "X:Line::R:", "stop": "X:StopPoint:Q:B:LOC", **framed("any", "?")},
        {"LineRef": "?", **framed(str(DAY), "X:VehicleJourney::out:LOC")},
        framed("2025-06-05", "out"),
        {**framed("2025-06-05", "out"), "OriginAimedDepartureTime": stamp(EIGHT)},
    ],
    ids=[
        "1970", "9999", "1900", "dot-net", "code", "french-line", "french-journey", "day-by-call",
        "day-by-origin",
    ],
)  # fmt: skip
def test_a_journey_reads_the_same_as_other_producers_write_it(changes):
    (usual,) = estimated()
    assert (usual.trip, usual.service_date) == ("out", DAY)
    assert estimated(**changes) == [usual]


def test_a_journey_of_an_unknown_line_says_so():
    (refused,) = estimated(LineRef="L9", **framed("", "J1"))
    assert refused.detail.endswith("neither the line 'L9' nor the journey 'J1'")


def test_a_report_from_a_clock_that_was_never_set_is_not_taken_as_new():
    (refused,) = parse(as_json(delivery(EIGHT, [activity(5, **FRAMED)])))
    assert refused.reason == "bad_time"


def zipped(*contents):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.xml", content)
    return packed.getvalue()


def test_a_poll_may_be_a_zip_of_one_message():
    assert parse(zipped(XML)) == parse(XML.encode())
    assert "must hold one" in parse(zipped(XML, XML))[0].detail
    assert "cut short" in parse(zipped(XML)[:-30])[0].detail
    assert parse(zipped(b" " * (MAX_POLL_BYTES + 1)))[0].reason == "oversized"


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b'{"header": {"gtfsRealtimeVersion": "2.0"}}', 'format = "gtfs-realtime"'),
        (b"\n\x05\n\x032.0", 'format = "gtfs-realtime"'),
        (b"", "it is empty"),
    ],
    ids=["json", "protobuf", "empty"],
)
def test_a_poll_that_is_something_else_says_what(payload, words):
    assert words in parse(payload)[0].detail


def test_foreign_stop_ids_with_no_order_are_matched_by_line_and_aimed_times(hub):
    """As German rail sends them."""
    calls = [
        call(hub, "de:1", "7:56", ExpectedArrivalTime="7:56"),
        call(hub, "de:2", "8:08", ExpectedArrivalTime="8:12"),
    ]
    assert hub.estimate("7:55", *calls, DatedVehicleJourneyRef="theirs") == []
    assert list(hub.engine.state.predictions.values()) == [
        {1: (hub.at("7:55"), 0), 3: (hub.at("7:55"), 240)}
    ]
    assert hub.estimate("7:56", call(hub, "de:1", "7:59")) == ["unknown_trip"]


@pytest.mark.parametrize("hints", [("Order",), ("AimedArrivalTime",), ()])
def test_a_loops_present_call_may_be_both_recorded_and_estimated(hints):
    table = mapped([trip("loop", "R", "8:00", "A 0, B 3, C 6, B 9, D 12")])

    def listed(order, stop, **times):
        given = {"Order": order, "AimedArrivalTime": stamp(EIGHT + 180 * (order - 1))}
        times = {name: stamp(EIGHT + s) for name, s in times.items()}
        return {"StopPointRef": stop, **{name: given[name] for name in hints}, **times}

    onward = [
        listed(2, "B", ExpectedDepartureTime=200),
        listed(3, "C", ExpectedArrivalTime=480),
        listed(4, "B", ExpectedArrivalTime=780),
    ]
    journey = {
        "RecordedCalls": {"RecordedCall": [listed(2, "B", ActualArrivalTime=190)]},
        "EstimatedCalls": {"EstimatedCall": onward},
        **framed(str(DAY), "loop"),
    }
    arrival, update = SiriFeed(table).parse(as_xml(delivery(EIGHT + 195, (), [journey])))
    assert (arrival.type, arrival.stop_sequence) == ("arrival", 2)
    assert [(c.stop_sequence, c.expected_at - EIGHT) for c in update.calls] == [
        (2, 190),
        (3, 480),
        (4, 780),
    ]


def test_an_estimated_call_that_says_arrived_is_one_arrival():
    feed, found = SiriFeed(TABLE), []
    arrived = {"EstimatedCall": {"StopPointRef": "B", "ArrivalStatus": "arrived"}}
    for time in (EIGHT + 170, EIGHT + 180):
        found += feed.parse(as_xml(delivery(time, (), [FRAMED | {"EstimatedCalls": arrived}])))
    assert [(e.stop_sequence, e.time) for e in found if e.type == "arrival"] == [(2, EIGHT + 170)]


@pytest.mark.parametrize(
    ("of_activity", "of_journey", "expected"),
    [
        ({}, {"LocationRecordedAtTime": stamp(EIGHT - 600)}, EIGHT - 600),
        ({"ValidUntilTime": stamp(EIGHT - 60)}, {}, "too_old"),
        ({"ValidUntilTime": stamp(EIGHT)}, {}, EIGHT),
        ({}, {"Monitored": False}, "no_position"),
    ],
)
def test_a_position_has_the_time_of_its_fix_or_is_dropped(of_activity, of_journey, expected):
    given = activity(EIGHT, LineRef="R", **of_journey) | of_activity
    [item] = parse(as_xml(delivery(EIGHT + 5, [given])))
    assert (item.time if isinstance(item, Event) else item.reason) == expected


def test_a_valid_until_time_in_utc_with_no_offset_has_not_passed_east_of_greenwich():
    given = activity(EIGHT, LineRef="R") | {"ValidUntilTime": stamp(EIGHT + 300)[:19]}
    table = mapped([TABLE.trips["out"]], zone="Europe/London")
    assert [item.type for item in SiriFeed(table).parse(as_xml(delivery(EIGHT, [given])))] == [
        "position"
    ]


@pytest.mark.parametrize(
    ("parts", "activities", "expected"),
    [
        ({"MoreData": True}, 1, ["partial_delivery", "position"]),
        ({"Status": False}, 1, ["partial_delivery", "position"]),
        ({"Status": False}, 0, ["not_siri"]),
        ({"Status": False, "ErrorCondition": {"NoInfoForTopicError": ""}}, 0, []),
        ({"ErrorCondition": {"NoInfoForTopicError": {"ErrorText": "None out"}}}, 0, []),
    ],
)
def test_a_delivery_that_is_not_whole_says_so(parts, activities, expected):
    document = delivery(EIGHT, [activity(EIGHT, **FRAMED)] * activities)
    document["Siri"]["ServiceDelivery"] |= parts
    items = parse(as_xml(document))
    assert [item.type if isinstance(item, Event) else item.reason for item in items] == expected
